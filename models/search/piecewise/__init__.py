"""The search for margins that jump, as with trees and bins: an evolution strategy with successive halving.

The population starts from single moves, random actions and any that are given. Each generation mutates its fittest
members into offspring that cost a little less than the best plan so far, and rounds them, mostly back to the
classifier's splits. All are scored on the point estimate, the best on a small sample, and the very best on a large
one. It stops when the plan no longer improves. Each further alternative repeats this, with the plans before it and
their copies ruled out.
"""

from models.search.piecewise.evolution import search

__all__ = ["search"]
