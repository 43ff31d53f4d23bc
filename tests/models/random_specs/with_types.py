"""Features of every type, and which of them are actionable."""

import numpy as np

from tests.models.random_specs.case import pick

GRADES = ["poor", "fair", "good", "best"]
SORTS = {
    "balance": (lambda z: (3e5 * z).round(2), {"type": "continuous"}),
    "share": (lambda z: (1 / (1 + np.exp(-z))).round(4), {"type": "continuous"}),
    "arrears": (lambda z: (800 * np.maximum(z, 0)).round(2), {"type": "continuous"}),
    "term": (lambda z: np.maximum(36 + 12 * z, 3).astype(int), {"type": "integer"}),
    "cards": (lambda z: np.exp(0.5 + 0.6 * z).astype(int), {"type": "integer"}),
    "flag": (lambda z: (z > 0.2).astype(int), {"type": "integer"}),
    "grade": (lambda z: np.array(GRADES)[np.digitize(z, [-0.8, 0, 0.9])], {"type": "ordinal", "levels": GRADES}),
    "home": (lambda z: np.array(["rent", "family", "own"])[np.digitize(z, [-0.4, 0.5])], {"type": "categorical"}),
}


def columns(case, random):
    """Every case has `income` and `amount`, both positive."""
    for name in ("income", "amount"):
        case.add(random, name, lambda z: np.exp(9 + 0.6 * z).round(2), type="continuous", actionable=True)
    for name in random.permutation(list(SORTS))[: random.integers(1, 6)].tolist():
        shape, fields = SORTS[name]
        case.add(random, name, shape, **fields, actionable=pick(random, True, True, False))


def check(case, question, plan):
    for action in plan.actions:
        own = case.features[action.feature]
        assert action.before == question.applicant[action.feature]
        assert own["type"] != "integer" or type(action.after) is int
        assert own["type"] not in ("ordinal", "categorical") or action.after in set(case.table[action.feature])
