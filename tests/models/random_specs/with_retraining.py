"""A lender who trains its classifier again."""

import pytest

from tests.models.random_specs.case import pick


def spec(case, random):
    if random.random() < 0.3:
        case.spec["retrained_every"] = pick(random, 3, 12, 60)


def check(case, question, plan):
    assert 0 < plan.repayment.before < 1 and 0 < plan.repayment.after < 1
    every, robustness = case.spec.get("retrained_every"), plan.robustness
    if not every or robustness.retraining is None:
        assert not robustness.retraining_counted
    elif plan.months is None or plan.months >= every:
        assert robustness.retraining_counted
        assert plan.success_probability == pytest.approx(robustness.retraining, abs=1e-9)
