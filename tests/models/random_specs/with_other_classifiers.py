"""A scorecard of affordability, which must approve too."""

from tests.models.random_specs.case import certain_values


def spec(case, random):
    if random.random() < 0.25:
        card = {"kind": "scorecard", "terms": {"income": 0.001, "amount": -0.0004}, "intercept": -1}
        case.spec["other_classifiers"] = [{"name": "affordability", "reason": "Too little is left.", **card}]


def check(case, question, plan):
    values = certain_values(case, question, plan)
    if "other_classifiers" in case.spec and {"income", "amount"} <= values.keys():
        assert 0.001 * values["income"] - 0.0004 * values["amount"] - 1 >= -1e-9
