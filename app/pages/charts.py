"""The geometry of the charts. Templates draw it, so that every label passes through their escaping."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

Point: TypeAlias = tuple[float, float]
Tick: TypeAlias = tuple[float, str]

WIDTH, HEIGHT = 320, 220
_TOP, _RIGHT, _BOTTOM = 10, WIDTH - 16, HEIGHT - 48
_CHARACTER = 6.2  # the width of one character in a tick's label
_MOST_LEVELS = 8


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[Tick]

    @classmethod
    def of_numbers(cls, values: Sequence[float], percent: bool = False) -> "Axis":
        low, high = min(values), max(values)
        room = 0.04 * (high - low) or 0.05 * abs(high) or 0.5
        low, high = low - room, high + room
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit * 5.5 >= high - low)
        marks = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
        return cls(low, high, [(mark, f"{100 * mark:.4g}%" if percent else _tick_label(mark, step)) for mark in marks])

    @classmethod
    def of_levels(cls, levels: Sequence[Any], characters: int) -> "Axis":
        """`characters` is the room for one label."""
        every = math.ceil(len(levels) / _MOST_LEVELS)
        ticks: list[Tick] = [(code, shorten(str(level), characters)) for code, level in enumerate(levels)]
        return cls(-0.5, len(levels) - 0.5, ticks[::every])

    def place(self, value: float, start: float, end: float) -> float:
        return round(start + (value - self.low) / (self.high - self.low) * (end - start), 1)


def _tick_label(mark: float, step: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if step >= size and mark:
            return f"{mark / size:,.10g}{suffix}"
    return f"{mark:,.10g}"


@dataclass
class Chart:
    """In the SVG's own coordinates."""

    x: Axis
    y: Axis
    line: list[Point] = field(default_factory=list)
    band: list[Point] = field(default_factory=list)  # an outline
    bars: list[tuple[float, float, float]] = field(default_factory=list)  # x, top and bottom
    marks: list[Point] = field(default_factory=list)
    dots: list[Point] = field(default_factory=list)
    width, height, top, right, bottom = WIDTH, HEIGHT, _TOP, _RIGHT, _BOTTOM

    @property
    def left(self) -> float:
        return round(26 + _CHARACTER * max((len(label) for _, label in self.y.ticks), default=0))

    @property
    def x_ticks(self) -> list[Tick]:
        return [(self.x.place(value, self.left, self.right), label) for value, label in self.x.ticks]

    @property
    def is_crowded(self) -> bool:
        """Whether the labels along the bottom need two rows."""
        return any(b - a < (len(one) + len(two) + 2) * _CHARACTER / 2 for (a, one), (b, two) in pairwise(self.x_ticks))

    @property
    def y_ticks(self) -> list[Tick]:
        return [(self.y.place(value, self.bottom, self.top), label) for value, label in self.y.ticks]

    def at(self, xs: Sequence[float], ys: Sequence[float]) -> list[Point]:
        left, pairs = self.left, zip(xs, ys, strict=True)
        return [(self.x.place(x, left, self.right), self.y.place(y, self.bottom, self.top)) for x, y in pairs]


def mechanism_chart(curve: dict[str, Any]) -> Chart:
    """A feature against one parent, from an entry of the diagnostics' `curves`."""
    xs, levels = curve["x"], curve["parent_levels"]
    if levels:
        x = Axis.of_levels(levels, min(60 // min(len(levels), _MOST_LEVELS), 16))
    else:
        x = Axis.of_numbers([*xs, *_trimmed([point[0] for point in curve["points"]])])
    heights = [*curve["low"], *curve["high"], *curve["observed"], *_trimmed([point[1] for point in curve["points"]])]
    y = Axis.of_levels(curve["levels"], 11) if curve["levels"] else Axis.of_numbers(heights, curve["level"] is not None)
    chart = Chart(x, y)
    low, expected, high = (chart.at(xs, curve[name]) for name in ("low", "expected", "high"))
    if levels or len(xs) == 1:
        chart.bars = [(across, top, bottom) for (across, top), (_, bottom) in zip(high, low, strict=True)]
        chart.marks = expected
    else:
        chart.band, chart.line = [*high, *reversed(low)], expected
    rows = curve["points"] or list(zip(xs, curve["observed"], strict=True))
    # Rows that share a level are spread a little, so that their number shows.
    x_spread, y_spread = (0.3 if curve["points"] and spread else 0 for spread in (levels, curve["levels"]))
    rows = [(a + x_spread * _jitter(i, 0.618), b + y_spread * _jitter(i, 0.755)) for i, (a, b) in enumerate(rows)]
    inside = [(a, b) for a, b in rows if x.low <= a <= x.high and y.low <= b <= y.high]
    chart.dots = chart.at([a for a, _ in inside], [b for _, b in inside])
    return chart


def _trimmed(values: list[float]) -> list[float]:
    """Without the few extremes that would squeeze everything else into a corner."""
    trimmed = len(values) // 50
    return sorted(values)[trimmed : len(values) - trimmed]


def _jitter(index: int, stride: float) -> float:
    return index * stride % 1 - 0.5


def confidence_chart(curve: list[dict[str, Any]]) -> Chart | None:
    """Cost against the chance of approval, from an answer's `curve`. None unless there is a choice to show."""
    plans = sorted({(point["success_probability"], point["cost"]) for point in curve if point["cost"] is not None})
    if len(plans) < 2:
        return None
    chances, costs = [chance for chance, _ in plans], [cost for _, cost in plans]
    chart = Chart(Axis.of_numbers(chances, percent=True), Axis.of_numbers(costs))
    chart.line = chart.dots = chart.at(chances, costs)
    return chart


def calibration_chart(calibration: list[dict[str, Any]]) -> Chart | None:
    """The share approved against the chance that was said, from a backtest. The line is where they are equal."""
    if not (bins := [entry for entry in calibration if entry["people"]]):
        return None
    axis = Axis.of_numbers([0, 1], percent=True)
    chart = Chart(axis, axis)
    chart.line = chart.at([0, 1], [0, 1])
    chart.dots = chart.at([entry["said"] for entry in bins], [entry["got"] for entry in bins])
    return chart
