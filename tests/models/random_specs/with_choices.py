"""Terms of the loan that the applicant chooses, and the offers that they give."""

import pytest

from tests.models.random_specs.case import certain_values, holds, pick


def columns(case, random):
    if random.random() < 0.4:
        case.add(random, "duration", lambda z: 12 * (3 + z.clip(-2, 2).round()).astype(int), type="integer")


def classifier(case, random):
    """After every `spec`, which may have given the amount a pace."""
    if "duration" in case.features:
        case.features["duration"] |= {"choice": True, "actionable": True, "allowed": [24, 36, 60]}
    if random.random() < 0.4 and "pace" not in case.features["amount"]:
        case.features["amount"]["choice"] = True


def request(case, question, random):
    if any(own.get("choice") for own in case.features.values()):
        question.search["keep_choices"] = pick(random, False, False, True)


def check(case, question, plan):
    assert not any(case.features[effect.feature].get("choice") for effect in plan.effects)
    for action in plan.actions:
        assert not (action.choice and question.search.get("keep_choices"))


def check_answer(case, model, question, answer):
    assert [offer.cost for offer in answer.offers] == sorted(offer.cost for offer in answer.offers)
    for offer in answer.offers:
        assert offer.months == 0
        assert offer.lcb >= answer.threshold
        assert offer.actions
        assert all(case.features[action.feature].get("choice") for action in offer.actions)
        for rule in case.spec["rules"]:
            assert holds(rule["require"], certain_values(case, question, offer)) is not False
        again = model.evaluate(
            question.applicant, {a.feature: a.after for a in offer.actions}, months=0, **question.options
        )
        assert (again.lcb, again.success_probability) == pytest.approx((offer.lcb, offer.success_probability))
