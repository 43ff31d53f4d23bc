"""Mechanisms, and how sure a plan must be."""

from tests.models.random_specs.case import pick


def spec(case, random):
    case.spec["methods"] = [pick(random, "auto", "auto", "auto", "linear", "kernel_ridge")]


def request(case, question, random):
    question.options |= pick(random, {}, {"gamma": 0}, {"gamma": 1}, {"min_success_probability": 0.8})
    question.options["seed"] = int(random.integers(1000))


def check(case, question, plan):
    assert plan.success_probability >= question.options.get("min_success_probability", 0)
