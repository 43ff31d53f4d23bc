"""Blanks in the table, and applicants who leave a value out."""

from tests.models.random_specs.case import ROWS, pick


def spec(case, random):
    if random.random() < 0.35:
        # A formula's column would have to be blank with its inputs.
        name = pick(random, *(name for name in case.causes if name not in ("income", "amount")))
        case.table[name] = case.table[name].mask(random.random(ROWS) < 0.12)


def request(case, question, random):
    if random.random() < 0.25:
        question.applicant[pick(random, *case.features)] = None


def check(case, question, plan):
    assert all(question.applicant[action.feature] is not None for action in plan.actions)
