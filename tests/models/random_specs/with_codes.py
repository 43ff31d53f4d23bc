"""Numbers that are states and not amounts."""

import numpy as np

from tests.models.random_specs.case import ROWS, moves

CODE = -7


def columns(case, random):
    def months_or_never(z):
        return np.where(random.random(ROWS) < 0.2, CODE, np.maximum(30 + 10 * z, 0).astype(int))

    if random.random() < 0.35:
        case.add(random, "since_late", months_or_never, type="integer", special=[CODE], actionable=True)


def check(case, question, plan):
    for action in moves(plan):
        assert not {action.before, action.after} & set(case.features[action.feature].get("special", []))
