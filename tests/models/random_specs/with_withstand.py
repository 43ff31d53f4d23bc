"""What a plan must survive."""

from tests.models.random_specs.case import pick


def request(case, question, random):
    if random.random() < 0.25:
        question.options["withstand"] = pick(random, {"shortfall": 0.2}, {"retraining": 0.6}, {"confounding": 0.2})


def check(case, question, plan):
    asked = question.options.get("withstand", {})
    if "retraining" in asked:
        assert plan.robustness.retraining >= asked["retraining"]
