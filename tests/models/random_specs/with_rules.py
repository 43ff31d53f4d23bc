"""Conditions that approval needs besides the score."""

from tests.models.random_specs.case import certain_values, holds


def spec(case, random):
    texts = ["amount <= 2 * income", f"income >= {case.quantile('income', 0.2)}"]
    if "home" in case.features:
        texts.append(f"home in ['own', 'family'] or amount < {case.quantile('amount', 0.5)}")
    case.spec["rules"] = [{"require": text, "reason": f"Needs {text}."} for text in texts if random.random() < 0.2]


def check(case, question, plan):
    # A rule on a value that is sampled counts in the success probability instead.
    for rule in case.spec["rules"]:
        assert holds(rule["require"], certain_values(case, question, plan)) is not False, rule
