"""Names the terms of a fitted function, for the model's report."""

from collections import defaultdict

from models.mechanisms.regression.averaging import Average
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.terms import Shape

_LIKELY = 0.4
_LABELS = {
    Shape.LINE: "{0}",
    Shape.KINK: "kink in {0}",
    Shape.STEP: "step in {0}",
    Shape.PRODUCT: "{0} × {1}",
    Shape.MAXIMUM: "kink in {0} and {1}",
    Shape.GATE: "step in {0} × step in {1}",
    Shape.SWITCH: "step in {0} × {1}",
    Shape.JOINT_STEP: "step in {0} and {1}",
    Shape.POWER: "exponential in {0} and {1}",
}


def likely_terms(axes: Axes, parents: list[str], average: Average) -> list[str]:
    """The kinds of term that the posterior probably includes."""
    names = [f"log {parents[p]}" if knee else parents[p] for p, knee in zip(axes.parent, axes.knee, strict=True)]
    terms, chances = average.posterior.terms, defaultdict[str, float](float)
    for shape, axis, other, chance in list(zip(terms.shape, terms.axis, terms.other, average.inclusion, strict=True))[
        1:
    ]:
        is_square = shape == Shape.PRODUCT and axis == other
        label = f"{names[axis]} squared" if is_square else _LABELS[shape].format(names[axis], names[other])
        chances[label] += float(chance)
    return [label for label, chance in chances.items() if chance > _LIKELY]
