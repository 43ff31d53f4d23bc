"""Best-first branch and bound over boxes of actions, exact where nothing uncertain lies between an action and h.

The score is a sum of trees (`trees`) or of one curve for each feature (`additive`), and each gives a lower bound on
the cost of passing within a box. Formulas, ageing, limits and rules are bounded by interval arithmetic (`derived`,
`intervals`). `branch` takes the box with the lowest bound, tries its best point, and splits it. When no box is left
that could hold a cheaper plan, the result is proved.
"""

from models.search.exact.solver import Exact, solve

__all__ = ["Exact", "solve"]
