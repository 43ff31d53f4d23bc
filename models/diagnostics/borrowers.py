"""Whether people who follow the plans are better borrowers, and on which features plans gain score without that.

Shapes: `n` people with a plan, `k` features that one plan changes, `d` features.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, logit

from models.answer import Plan
from models.arrays import Array
from models.assess.repayment import repayment
from models.diagnostics.audit_report import Borrowers, FeatureGain
from models.diagnostics.intervals import student
from models.model import RecourseModel, approved, complete

_EDGE = 1e-4  # keeps the log-odds of a certainty finite
_FEWEST_PEOPLE, _LEAST_GAIN = 5, 0.01
# Other models confirm a little over half of an ordinary tree plan's gain, so a gain is empty only well below that.
_USUAL_SHARE, _EMPTY_SHARE = 1 / 2, 1 / 3


def borrowers(model: RecourseModel, rows: Array, plans: Sequence[Plan]) -> Borrowers | None:
    """`rows` `[n, d]` are the applicants of `plans`. None without a label or without a plan."""
    stated = np.array([(plan.repayment.before, plan.repayment.after) for plan in plans if plan.repayment])
    if not len(stated) or (of_sample := repayment(model, model.sample)) is None:
        return None
    implied, passes = _calibration(model, of_sample), approved(model, model.sample)
    gains: dict[int, list[Array]] = defaultdict(list)
    for row, plan in zip(rows, plans, strict=True):
        for node, gain in _gains(model, implied, row, plan).items():
            gains[node].append(gain)
    features = [_feature(model.schema.names[node], np.array(own)) for node, own in sorted(gains.items())]
    return Borrowers(
        people=len(stated),
        before=float(stated[:, 0].mean()),
        after=float(stated[:, 1].mean()),
        gain=student(stated[:, 1] - stated[:, 0]),
        approved=float(of_sample[passes].mean()) if passes.any() else None,
        by_feature=sorted((f for f in features if f.implied_gain), key=lambda f: -f.people * f.implied_gain),
    )


def _log_odds(chances: Array) -> Array:
    return logit(np.clip(chances, _EDGE, 1 - _EDGE))


def _calibration(model: RecourseModel, of_sample: Array) -> Callable[[Array], Array]:
    """From rows to the repayment that is usual at their score. A score in points is no probability by itself."""
    scores = _log_odds(model.classifier.score(model.sample))
    line = np.linalg.lstsq(np.column_stack([scores, np.ones(len(scores))]), _log_odds(of_sample))[0]
    return lambda rows: expit(line[0] * _log_odds(model.classifier.score(rows)) + line[1])


def _gains(model: RecourseModel, implied: Callable[[Array], Array], before: Array, plan: Plan) -> dict[int, Array]:
    """`[2]` for each feature that the plan changes: its part in the implied and in the estimated gain in repayment.

    That is the mean of its gain as the first change and as the last, which is its Shapley value where there are two.
    """
    schema, after = model.schema, before.copy()
    ends = {effect.feature: effect.expected for effect in plan.effects} | {a.feature: a.after for a in plan.actions}
    for name, value in ends.items():
        node = schema.index(name, "plan")
        # An integer's expected value need not be whole.
        after[node] = float(value) if schema[node].is_numeric else schema[node].encode(value, "plan")
    formulas = [node for node, feature in enumerate(schema) if feature.spec.formula]
    changed = [node for node in np.flatnonzero(np.abs(after - before) > 0).tolist() if node not in formulas]
    if not changed:
        return {}
    alone = np.eye(len(schema), dtype=bool)[changed]  # [k, d]
    rows = np.vstack([before, after, np.where(alone, after, before), np.where(alone, before, after)])
    rows[:, formulas] = np.nan
    rows = np.array([complete(model.blueprint, row) for row in rows])
    estimated = repayment(model, rows)
    assert estimated is not None
    chances = np.column_stack([implied(rows), estimated])
    first, without = np.split(chances[2:], 2)
    return dict(zip(changed, (first - chances[0] + chances[1] - without) / 2, strict=True))


def _feature(name: str, gains: Array) -> FeatureGain:
    """`gains` is `[n, 2]`."""
    implied, estimated = gains.T
    excess = student(estimated - _USUAL_SHARE * implied).high
    is_material = len(gains) >= _FEWEST_PEOPLE and implied.mean() >= _LEAST_GAIN
    is_small = estimated.mean() < _EMPTY_SHARE * implied.mean() and excess is not None and excess < 0
    return FeatureGain(
        feature=name,
        people=len(gains),
        implied_gain=round(float(implied.mean()), 4),
        gain=student(estimated),
        score_only=bool(is_material and is_small),
    )
