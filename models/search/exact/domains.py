"""The values that each variable may take, as ascending segments.

The inputs of the exact search are the `A` variables, then the month, then the `D` derived features. A box is
`[2, A + 1 + D]`: the least and the greatest value of each input.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.classifiers.curves import Curve
from models.compiled.jit import helper
from models.search.grid import Grid, term_of
from models.search.variables import Variable

LOW, HIGH, INTERCEPT, SLOPE = range(4)
# In steps: a value this close to a multiple is on it.
_ON_STEP, _SAME_STEP = 1e-9, 1e-6


class Domains(NamedTuple):
    """Input j has `segments[starts[j]:starts[j + 1]]`. The present value is a segment of its own."""

    starts: Array  # [inputs + 1]
    segments: Array  # [n, 4] the ends, which may be chosen, and the line that the input adds to an additive score
    variables: Array  # [A] the action space's records
    power: int  # of the norm. Costs are raised to it, so that they add up
    max_actions: int


def domains_of(variables: Sequence[Variable], grid: Grid, curves: Sequence[Curve | None]) -> Domains:
    """`curves` has an entry for each input."""
    spans = [*map(_spans, variables), *[[(-np.inf, np.inf)]] * (len(curves) - len(variables))]
    owners = [*variables, *[None] * (len(curves) - len(variables))]
    segments = list(map(_segments, spans, curves, owners, [*grid.variables["digits"].tolist(), *[1.0] * len(curves)]))
    table = np.array([segment for own in segments for segment in own], float)
    starts = np.cumsum([0, *map(len, segments)])
    return Domains(starts, table, grid.variables[:-1], grid.power, grid.max_actions)


def _spans(variable: Variable) -> list[tuple[float, float]]:
    """Closed ranges, which leave out special codes."""
    before, feature = variable.before, variable.feature
    if variable.choices is not None:
        return [(value, value) for value in sorted({*variable.choices.tolist(), before})]
    # A value that differs from a code or the present value only by rounding is no other value.
    spans, low, near = [(before, before)], variable.low, variable.step * _SAME_STEP
    for gap in sorted({before, *feature.special, *feature.suspects, np.inf}):
        spans.append((low, min(math.nextafter(gap - near, -np.inf), variable.high)))
        low = max(math.nextafter(gap + near, np.inf), low)
    return sorted(span for span in spans if span[0] <= span[1])


def _segments(
    spans: list[tuple[float, float]], curve: Curve | None, variable: Variable | None, digits: float
) -> list[tuple[float, ...]]:
    """`spans` cut at the starts of the curve's pieces, and shrunk to the variable's steps."""
    pieces = [(-np.inf, np.inf, 0.0, 0.0)] if curve is None else curve.pieces
    segments: list[tuple[float, ...]] = []
    for low, high in spans:
        for start, end, intercept, slope in pieces:
            least, most = max(low, start), min(high, end)
            if least <= most and variable is not None and variable.step and low < high:
                grid = variable.step, variable.origin, digits
                # The variable's own ends are on its steps already.
                least = least if least in (variable.low, variable.high) else on_step.py_func(least, 1, *grid)
                most = most if most in (variable.low, variable.high) else on_step.py_func(most, -1, *grid)
                if 0 < least - most < variable.step * _SAME_STEP:
                    least = most = most if most == variable.high else least
            if least <= most:
                segments.append((least, most, intercept, slope))
    return segments


@helper
def on_step(value: float, heading: int, step: float, origin: float, tens: float) -> float:
    """The first multiple of `step` from `origin` at or beyond `value`: upwards for `heading` 1, downwards for -1."""
    count = heading * float(math.ceil(heading * (value - origin) / step - _ON_STEP))
    found = round((origin + count * step) * tens, 0) / tens
    return found if heading * (found - value) >= 0 else round((origin + (count + heading) * step) * tens, 0) / tens


@helper
def snap(domains: Domains, slot: int, value: float, heading: int) -> float:
    """The first value that the variable may take at or beyond `value`; infinite if there is none."""
    first, end, own = domains.starts[slot], domains.starts[slot + 1], domains.variables
    for offset in range(end - first):
        at = first + offset if heading > 0 else end - 1 - offset
        near, far = (
            domains.segments[at, LOW if heading > 0 else HIGH],
            domains.segments[at, HIGH if heading > 0 else LOW],
        )
        if heading * (near - value) >= 0:
            return near
        if heading * (far - value) >= 0:
            step = own[slot].unit * own[slot].has_step
            found = on_step(value, heading, step, own[slot].origin, own[slot].digits) if step else value
            return found if heading * (far - found) > step * _SAME_STEP else far
    return heading * np.inf


@helper
def cost_of(domains: Domains, slot: int, value: float) -> float:
    """Raised to the norm's power. It is above 0 for any change, however small."""
    own = domains.variables[slot]
    return 0.0 if value == own.before else max(term_of(own, value, domains.power), 1e-300)


@helper
def nearest(domains: Domains, slot: int, low: float, high: float) -> float:
    return min(max(domains.variables[slot].before, low), high)
