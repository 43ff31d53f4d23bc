"""A feature that is an exact function of others."""

from tests.models.random_specs.case import pick


def spec(case, random):
    if formula := pick(random, None, None, "amount / income", "income - 0.3 * amount"):
        case.put("derived", case.table.eval(formula), ["amount", "income"], formula=formula)


def check(case, question, plan):
    values = question.applicant | {action.feature: action.after for action in plan.actions}
    effects = {effect.feature: effect for effect in plan.effects}
    if "derived" in effects and not effects.keys() & {"amount", "income"} and values["amount"] and values["income"]:
        expected = eval(case.features["derived"]["formula"], {}, values)
        assert abs(effects["derived"].expected - expected) <= 1e-3 * abs(expected) + 0.01
