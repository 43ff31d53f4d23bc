import gc
import weakref
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

from models.assess.reasons import reasons
from models.assess.statements import stated_reason
from models.schema.features import Feature, Schema
from models.spec import FeatureSpec
from models.wording.renderer import Renderer, say
from tests.models.small_books import model_of, row

RNG = np.random.default_rng(0)
COLUMNS = {
    **{name: RNG.normal(size=2000) for name in ("income", "late", "tenure", "unscored")},
    "housing": RNG.choice(["own", "rent"], 2000, p=[0.8, 0.2]),
}
TERMS = {"income": 1.0, "late": -2.0, "tenure": 0.5, "housing": {"own": 0.0, "rent": -1.0}}


@pytest.fixture(scope="module")
def model():
    return model_of(COLUMNS, terms=TERMS)


def test_an_additive_score_gives_the_points_lost_against_those_just_approved(model):
    points = sum(TERMS[name] * COLUMNS[name] for name in ("income", "late", "tenure")) - (COLUMNS["housing"] == "rent")
    peers = (points >= 0) & (points <= np.quantile(points[points >= 0], 0.2))
    lost = {
        "late": 2 * (1.5 - COLUMNS["late"][peers].mean()),
        "income": COLUMNS["income"][peers].mean() + 1.5,
        "housing": (COLUMNS["housing"][peers] == "own").mean(),
    }
    gained = 0.5 * (2 - COLUMNS["tenure"][peers].mean())
    scale = (expit(points[peers]).mean() - expit(-1.5 - 3 + 1 - 1)) / (sum(lost.values()) - gained)

    found = reasons(model, row(model, income=-1.5, late=1.5, tenure=2.0, unscored=-9.0, housing="rent"))

    assert [reason.feature for reason in found] == list(lost)
    assert [reason.impact for reason in found] == pytest.approx([scale * value for value in lost.values()], abs=0.01)
    assert [reason.actionable for reason in found] == [False, True, False]
    assert (found[2].value, found[2].typical) == ("rent", "own")
    assert "“rent”" in say(found[2].sentence)


def test_an_unknown_value_that_the_classifier_never_sees_is_no_reason(model):
    found = reasons(model, row(model, income=None, late=0.3, tenure=-1.0, unscored=0.0, housing="own"))
    assert {reason.feature for reason in found} == {"late", "tenure"}


def test_features_that_deny_only_together_share_the_blame():
    columns = {name: np.random.default_rng(seed).normal(size=600) for seed, name in enumerate("abc")}
    fitted = model_of(columns)
    # Approval needs both, so for this applicant mending either alone changes nothing.
    both = SimpleNamespace(
        scored=(0, 1, 2), threshold=0.5, score=lambda rows: np.where((rows[:, :2] > 0).all(axis=1), 0.9, 0.1)
    )
    found = reasons(replace(fitted, classifier=both), row(fitted, a=-1.5, b=-1.5, c=0.0))
    assert {reason.feature for reason in found} == {"a", "b"}
    assert [reason.impact for reason in found] == pytest.approx([0.4, 0.4], abs=0.1)
    assert sum(reason.impact for reason in found) == pytest.approx(0.8)


def test_the_value_quoted_for_comparison_scores_better_than_the_applicants_own():
    housing = np.random.default_rng(1).choice(["hostel", "own", "rent"], 2000, p=[0.6, 0.3, 0.1])
    terms = {"income": 1.0, "housing": {"hostel": -0.05, "own": 0.5, "rent": 0.0}}
    model = model_of({"income": COLUMNS["income"], "housing": housing}, terms=terms)
    _, reason = reasons(model, row(model, income=-1.0, housing="rent"))
    assert (reason.typical, say(reason.sentence)) == ("own", "Your housing (“rent”) lowered your score.")


def test_there_are_reasons_even_where_nobody_is_approved():
    model = model_of(COLUMNS, terms={"income": 1.0}, intercept=-20.0)
    found = reasons(model, row(model, income=0.0, late=0.0, tenure=0.0, unscored=0.0, housing="own"))
    assert [reason.feature for reason in found] == ["income"]


def test_the_cache_lets_a_model_go():
    model = model_of({"income": COLUMNS["income"]})
    assert reasons(model, np.array([-1.0]))
    watcher = weakref.ref(model)
    del model
    gc.collect()
    assert watcher() is None


def test_features_with_the_same_words_make_one_reason(model):
    words = {"reason": "Too short a record.", "reason_code": "R7"}
    grouped = model_of(COLUMNS, features={"income": {"actionable": True}, "late": words, "tenure": words}, terms=TERMS)
    applicant = {"income": -1.5, "late": 0.4, "tenure": -2.0, "unscored": 0.0, "housing": "own"}
    apart = {reason.feature: reason.impact for reason in reasons(model, row(model, **applicant))}

    first, second = reasons(grouped, row(grouped, **applicant))

    assert next(iter(apart)) == "income"
    assert (first.sentence, first.code, set(first.features)) == ("Too short a record.", "R7", {"late", "tenure"})
    assert first.impact == pytest.approx(apart["late"] + apart["tenure"])
    assert second.features == ["income"]


RISING = {"actionable": True, "direction": "increase"}


@pytest.mark.parametrize(
    ("kind", "spec", "value", "typical", "ending"),
    [
        ("integer", RISING, 2, 8, "(2) lowered your score. Applicants who were narrowly approved typically have 8."),
        ("integer", RISING, 8, 2, "(8) lowered your score."),
        ("integer", {"actionable": True}, 2, 8, "(2) lowered your score."),
        ("integer", {"protected": True}, 23, 45, "(23) lowered your score."),
        ("integer", RISING, None, 8, "no value for your thing, and that lowered your score."),
        ("ordinal", RISING, "none", "overdrawn", "(“none”) lowered your score."),
        ("categorical", {}, "repaid", "critical", "(“repaid”) lowered your score."),
        ("categorical", {}, 2, 3, "Your thing lowered your score."),
        ("categorical", {}, "A32", "A34", "Your thing lowered your score."),
        ("categorical", {"labels": {"2": "skilled"}}, 2, 3, "(“skilled”) lowered your score."),
    ],
)
def test_a_reason_holds_up_only_what_the_lender_wants_copied_and_quotes_no_code(kind, spec, value, typical, ending):
    feature = Feature("thing", kind, FeatureSpec(**spec), () if kind == "integer" else (value, typical), high=10)
    assert Renderer(Schema((feature,))).say(stated_reason(feature, value, typical)).endswith(ending)


@pytest.mark.parametrize(("bulk", "quoted"), [((1, 4), False), ((0, 4), True), ((1, 60), True)])
def test_a_code_that_is_scored_as_a_number_is_not_quoted(bulk, quoted):
    job = Feature("job", "integer", FeatureSpec(), high=bulk[1], bulk=bulk)

    assert ("(2)" in Renderer(Schema((job,))).say(stated_reason(job, 2, 1))) == quoted
