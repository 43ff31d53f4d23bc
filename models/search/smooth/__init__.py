"""The search for margins that have slopes: sequential linearisation in many branches at once.

A branch is a target set, with a level for each ordinal or categorical in it. A step linearises the margins and jumps to
their cheapest root (Hasofer and Lind). Beam search adds one target at a time, with one step in each new branch on the
point estimate. Uncertainty only adds to the cost, so a branch that is dearer than the best even without it is dropped.
The others take further steps on samples, cheapest first, until they stop moving.
"""

from models.search.smooth.beam import search

__all__ = ["search"]
