"""The search for margins that have slopes: sequential linearisation in every branch at once.

It lists the branches, or grows them by beam search where there are too many. In each, it linearises the margins on
the point estimate and jumps to their cheapest root (a Hasofer-Lind step). Uncertainty only adds to the cost,
so a branch that is dearer than the best even without it is dropped. One evaluation on samples ranks the rest, and the
best few repeat that step on those samples until they converge.
"""

from models.search.smooth.screening import search

__all__ = ["search"]
