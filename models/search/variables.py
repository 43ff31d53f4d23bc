"""What one applicant may do to each feature: the model's limits, narrowed by the request's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.query import Constraint, Question, by_feature
from models.schema.blueprint import Blueprint
from models.schema.features import Feature

_UNCONSTRAINED = Constraint()


@dataclass(frozen=True)
class Lever:
    """An actionable feature with a known value. All values are encoded."""

    node: int
    feature: Feature
    before: float
    low: float  # the least and the most that an action may choose; `before` may lie outside them
    high: float
    step: float  # values are `origin` plus a multiple of this; 0 where any will do
    origin: float
    choices: Array | None  # every level that an ordinal or categorical may take
    price: float  # the cost of a change of one unit, or of a switch of category
    holdable: bool
    ends: tuple[str, str]  # the limits that set `low` and `high`

    def offers(self, value: float) -> bool:
        """Whether an action may choose `value`."""
        if self.choices is not None:
            return value in self.choices
        steps = (value - self.origin) / self.step if self.step else 0.0
        return self.low <= value <= self.high and (value == self.before or abs(steps - round(steps)) < 1e-6)


def levers_of(blueprint: Blueprint, applicant: Array, question: Question) -> tuple[Lever, ...]:
    schema = blueprint.schema
    constraints = by_feature(schema, question.constraints, "constraints")
    weights = by_feature(schema, question.weights, "weights")
    levers = []
    for node in blueprint.actionable:
        own = constraints.get(node, _UNCONSTRAINED)
        if own.actionable is not False and not math.isnan(applicant[node]):
            lever = _lever(node, schema[node], float(applicant[node]), own, _price(schema[node], weights.get(node)))
            if lever is not None:
                levers.append(lever)
    return tuple(levers)


def open_levers(blueprint: Blueprint, applicant: Array, question: Question, nodes: Sequence[int]) -> list[Lever]:
    """Levers without limits, for actions that are given rather than sought."""
    weights, levers = by_feature(blueprint.schema, question.weights, "weights"), []
    for node in nodes:
        feature, before = blueprint.schema[node], float(applicant[node])
        price = _price(feature, weights.get(node))
        levers.append(Lever(node, feature, before, -math.inf, math.inf, 0.0, 0.0, None, price, True, ("min", "max")))
    return levers


def _price(feature: Feature, weight: float | None) -> float:
    return (weight or feature.spec.weight) / (1.0 if feature.type == "categorical" else feature.scale)


def tidy(value: float) -> float:
    """Without the last bits of floating-point error: 0.3, not 0.30000000000000004."""
    return float(f"{value:.14g}") + 0.0


def _lever(node: int, feature: Feature, before: float, own: Constraint, price: float) -> Lever | None:
    """None where the limits leave no value to choose."""
    spec = feature.spec
    (low, low_end), (high, high_end) = _ends(feature, before, own)
    step = own.step or spec.step or (0.0 if feature.type == "continuous" else 1.0)
    origin = before if own.step or spec.step else 0.0
    if feature.type == "integer":
        origin = float(round(origin))
    if step:
        first, last = math.ceil((low - origin) / step - 1e-9), math.floor((high - origin) / step + 1e-9)
        if first > last:
            return None
        low, high = (
            before if origin + count * step == before else min(max(tidy(origin + count * step), low), high)
            for count in (first, last)
        )
    choices = None
    if not feature.is_numeric:
        choices = np.arange(low, high + 0.5, step)
        for allowed in (spec.allowed, own.allowed):
            if allowed is not None:
                choices = np.intersect1d(choices, [feature.encode(value, "allowed") for value in allowed])
        if not len(choices):
            return None
        low_end, high_end = low_end if choices[0] == low else "allowed", high_end if choices[-1] == high else "allowed"
        low, high = float(choices[0]), float(choices[-1])
    if low > high:
        return None
    holdable = spec.holdable and own.holdable is not False
    return Lever(node, feature, before, low, high, step, origin, choices, price, holdable, (low_end, high_end))


def _ends(feature: Feature, before: float, own: Constraint) -> tuple[tuple[float, str], tuple[float, str]]:
    """The tightest lower and upper limits, each with its name."""
    lows, highs = [], []
    for limits in (own, feature.spec):
        if limits.min is not None:
            lows.append((feature.encode(limits.min, "min"), "min"))
        if limits.max is not None:
            highs.append((feature.encode(limits.max, "max"), "max"))
        if limits.max_change is not None:
            lows.append((min(tidy(before - limits.max_change), before), "max_change"))
            highs.append((max(tidy(before + limits.max_change), before), "max_change"))
        if limits.direction in ("increase", "decrease"):
            (lows if limits.direction == "increase" else highs).append((before, "direction"))
    if feature.spec.min is None:
        lows.append((min(feature.low, before), "range"))
    if feature.spec.max is None:
        highs.append((max(feature.high, before), "range"))
    return max(lows, key=lambda end: end[0]), min(highs, key=lambda end: end[0])


def unused_constraints(blueprint: Blueprint, question: Question) -> list[str]:
    """Warnings for constraints that have no effect, so that none is ignored silently."""
    warnings = []
    for node, own in by_feature(blueprint.schema, question.constraints, "constraints").items():
        feature = blueprint.schema[node]
        if not feature.spec.actionable:
            if own.model_dump(exclude_none=True).keys() - {"actionable", "holdable"}:
                warnings.append(
                    f"constraints.{feature.name} limits actions, and '{feature.name}' is not actionable. "
                    "To bound a value that moves downstream, use `limits`."
                )
        elif wider := _wider_fields(feature, own):
            warnings.append(
                f"constraints.{feature.name} is wider than the model's limits in {' and '.join(wider)}, "
                "so the model's still apply."
            )
    return warnings


def _wider_fields(feature: Feature, own: Constraint) -> list[str]:
    spec = feature.spec
    low = feature.low if spec.min is None else feature.encode(spec.min, "min")
    high = feature.high if spec.max is None else feature.encode(spec.max, "max")
    permitted = {feature.encode(value, "allowed") for value in spec.allowed or feature.levels}
    wider = {
        "min": own.min is not None and feature.encode(own.min, "min") < low,
        "max": own.max is not None and feature.encode(own.max, "max") > high,
        "max_change": (own.max_change or 0) > (spec.max_change or math.inf),
        "direction": own.direction == "any" != spec.direction,
        "allowed": any(feature.encode(value, "allowed") not in permitted for value in own.allowed or ()),
    }
    return [f"`{field}`" for field, is_wider in wider.items() if is_wider]
