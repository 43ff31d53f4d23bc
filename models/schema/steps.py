"""The steps on which numbers lie."""

import math
from collections.abc import Sequence
from fractions import Fraction


def common_step(values: Sequence[float]) -> float:
    """The largest step that leads from each of `values`, as written in decimals, to the others. 1 for a single one."""
    gaps = [Fraction(repr(value)) - Fraction(repr(values[0])) for value in values]
    return math.gcd(*(gap.numerator for gap in gaps)) / math.lcm(*(gap.denominator for gap in gaps)) or 1.0


def fine_step(size: float, is_whole: bool) -> float:
    """The power of ten that gives a number of this `size` three significant digits."""
    step = float(f"1e{math.floor(math.log10(size)) - 2}")
    return max(step, 1.0) if is_whole else step
