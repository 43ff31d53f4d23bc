"""Inequalities that plans keep."""

from tests.models.random_specs.case import certain_values, holds, pick


def spec(case, random):
    if random.random() < 0.3:
        case.spec["limits"] = [f"amount <= {pick(random, 1, 2, 3)} * income"]


def request(case, question, random):
    if random.random() < 0.25:
        name = pick(random, *case.numbers())
        sign, share = pick(random, ("<=", 0.9), (">=", 0.1))
        question.options["limits"] = [f"{name} {sign} {case.quantile(name, share)}"]


def check(case, question, plan):
    for text in [*case.spec.get("limits", []), *question.options.get("limits", [])]:
        assert holds(text, certain_values(case, question, plan)) is not False, text
