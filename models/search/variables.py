"""What one applicant may do to each feature: the model's limits, narrowed by the request's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from models.arrays import Array
from models.model import RecourseModel
from models.query import by_feature
from models.schema.acts import Act
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.schema.steps import common_step, fine_step
from models.search.peers import Peers, peers_of
from models.search.typical import round_step, typical_ends
from models.spec.options import Constraint, Options
from models.spec.types import share_of

UNCONSTRAINED = Constraint()
NO_NODE = -1
# A round step is fine enough for a slow pace to cover it in this many months.
_MONTHS_FOR_A_STEP = 3

# The lower and the upper limit, each with its name.
_Ends: TypeAlias = tuple[tuple[float, str], tuple[float, str]]


@dataclass(frozen=True)
class Variable:
    """An actionable feature with a known value, or the size of an act. All values are encoded."""

    node: int
    feature: Feature
    before: float
    low: float  # the least and the most that an action may choose; `before` may lie outside them
    high: float
    step: float  # values are `origin` plus a multiple of this; 0 where any will do
    origin: float
    choices: Array | None  # every level that an ordinal or categorical may take, or every listed number
    price: float  # the cost of a change of one unit, or of a switch of category
    holdable: bool
    ends: tuple[str, str]  # the limits that set `low` and `high`
    pace: float = math.inf  # the largest change in a month
    splits: Array = field(default_factory=lambda: np.empty(0))  # sorted values at which the classifier jumps
    redraws: bool = False  # any action on it has some descendant's noise drawn anew
    act: Act | None = None  # then `node` is `NO_NODE`, and `feature` describes the size

    @property
    def sets(self) -> tuple[int, ...]:
        """The features that acting on it sets."""
        return (self.node,) if self.act is None else tuple(self.act.changes)

    @property
    def is_listed(self) -> bool:
        """Whether it is a choice among `allowed` values."""
        spec = self.feature.spec
        return spec.choice and self.choices is not None and (self.feature.is_numeric or spec.allowed is not None)

    def offers(self, value: float) -> bool:
        """Whether an action may choose `value`."""
        if self.choices is not None:
            return value in self.choices
        steps = (value - self.origin) / self.step if self.step else 0.0
        on_grid = abs(steps - round(steps)) < 1e-6 and value not in (*self.feature.special, *self.feature.suspects)
        return self.low <= value <= self.high and (value == self.before or on_grid)

    def readable_ends(self) -> tuple[float, float]:
        """The end of a training range has many digits and no meaning, so it is rounded inwards."""
        low, high, width = self.low, self.high, self.feature.high - self.feature.low
        if self.step or not width:
            return low, high
        decimals = 4 - math.floor(math.log10(width))
        half = 0.4999 * 10.0**-decimals
        if self.ends[0] == "range" and low < self.before:
            low = min(round(low + half, decimals), self.before, high)
        if self.ends[1] == "range" and high > self.before:
            high = max(round(high - half, decimals), self.before, low)
        return max(low, self.low), min(high, self.high)

    def barred(self) -> list[tuple[float, float]]:
        """Each level that is not allowed, and each special code, with the nearest that is: further out if it can."""
        if self.choices is not None:
            step = self.step if self.feature.is_numeric else 1
            between = (tidy(self.low + step * count) for count in range(round((self.high - self.low) / step)))
            levels = sorted({self.before, *between} - {*self.choices.tolist()})
            return [(level, self.choices[np.abs(self.choices - level).argmin()]) for level in levels]
        codes, found = {*self.feature.special, *self.feature.suspects}, list[tuple[float, float]]()
        for code in codes:
            if self.low <= code <= self.high:
                unit = self.step or 10.0 ** math.floor(math.log10(1e-3 * self.feature.scale))
                away = math.copysign(unit, code - self.before)
                near = (code + way * count * away for way in (1, -1) for count in range(1, len(codes) + 1))
                found.append((code, next(filter(self.offers, near), self.before)))
        return found


def variables_of(model: RecourseModel, applicant: Array, question: Options) -> tuple[Variable, ...]:
    blueprint, schema, mechanisms = model.blueprint, model.schema, model.causal(question.method).mechanisms
    redrawn = {node for node, (_, noise) in mechanisms.items() if noise == "redrawn"}
    constraints = by_feature(schema, question.constraints, "constraints", blueprint.acts)
    weights = by_feature(schema, question.weights, "weights", blueprint.acts)
    variables, is_typical = [], blueprint.spec.effort == "typical"
    for node in blueprint.actionable:
        feature, before, own = schema[node], float(applicant[node]), constraints.get(node, UNCONSTRAINED)
        if own.actionable is not False and closed_by(feature, before) is None:
            peers = (
                peers_of(model, applicant, node) if is_typical and feature.bulk and not feature.spec.choice else None
            )
            ends = _ends(feature, before, own, model.sample[:, node], default_ends(feature, before, is_typical, peers))
            variable = _variable(node, feature, before, own, _price(feature, weights.get(node)), ends, is_typical)
            if variable is not None and variable.choices is None:
                redraws = bool(redrawn) and not redrawn.isdisjoint(model.graph.descendants([node]))
                variable = replace(variable, splits=model.splits(node), redraws=redraws)
            if variable is not None:
                variables.append(variable)
    return tuple(variables)


def closed_by(feature: Feature, before: float) -> Literal["unknown", "code", "unseen", "time"] | None:
    """Why no action can start from the encoded value `before`, whatever the limits."""
    if math.isnan(before):
        return "unknown"
    if feature.is_unseen(before):
        return "unseen"
    if feature.type != "categorical" and before in (*feature.special, *feature.suspects):
        return "code"
    return "time" if feature.spec.window_months or (feature.spec.per_month and not feature.spec.pace) else None


def open_variables(blueprint: Blueprint, applicant: Array, question: Options, nodes: Sequence[int]) -> list[Variable]:
    """Variables without limits, for actions that are given rather than sought."""
    weights, variables = by_feature(blueprint.schema, question.weights, "weights", blueprint.acts), []
    constraints = by_feature(blueprint.schema, question.constraints, "constraints", blueprint.acts)
    for node in nodes:
        feature, before = blueprint.schema[node], float(applicant[node])
        price, pace = _price(feature, weights.get(node)), _pace(feature, constraints.get(node, UNCONSTRAINED))
        variables.append(
            Variable(node, feature, before, -math.inf, math.inf, 0.0, 0.0, None, price, True, ("min", "max"), pace)
        )
    return variables


def _price(feature: Feature, weight: float | None) -> float:
    return (weight or feature.spec.weight) / (1.0 if feature.type == "categorical" else feature.scale)


def _pace(feature: Feature, own: Constraint) -> float:
    paces = () if feature.spec.choice else (feature.spec.pace, own.pace)
    return min(pace for pace in (*paces, math.inf) if pace is not None)


def tidy(value: float) -> float:
    """Without the last bits of floating-point error: 0.3, not 0.30000000000000004."""
    return float(f"{value:.14g}") + 0.0


def _variable(
    node: int, feature: Feature, before: float, own: Constraint, price: float, limits: _Ends, is_typical: bool
) -> Variable | None:
    """None where the limits leave no value to choose."""
    spec = feature.spec
    (low, low_end), (high, high_end) = limits
    holdable, pace = spec.holdable and own.holdable is not False, _pace(feature, own)
    if feature.is_numeric and (spec.allowed is not None or own.allowed is not None):
        lists = [
            {feature.encode(v, "allowed") for v in each.allowed} for each in (spec, own) if each.allowed is not None
        ]
        values, step = (
            sorted(value for value in set.intersection(*lists) if low <= value <= high),
            own.step or spec.step,
        )
        if not (
            values := [value for value in values if not step or abs(math.remainder(value - before, step)) < 1e-6 * step]
        ):
            return None
        grid = values[0], values[-1], common_step(values), values[0], np.array(values)
        return Variable(node, feature, before, *grid, price, holdable, ("allowed", "allowed"), pace)
    step = own.step or spec.step or (0.0 if feature.type == "continuous" else 1.0)
    origin = before if own.step or spec.step else 0.0
    if feature.is_numeric and not (own.step or spec.step):
        if spec.choice and (is_typical or not step):
            step = fine_step(max(abs(before), feature.scale / 2), feature.type == "integer")
        elif is_typical:
            step = round_step(feature, before, min(high - low, pace * _MONTHS_FOR_A_STEP))
    if feature.type == "integer":
        origin = float(round(origin))
    if step:
        first, last = math.ceil((low - origin) / step - 1e-9), math.floor((high - origin) / step + 1e-9)
        ends = [before] if low <= before <= high else []  # off the grid, a feature may still be held where it is
        for count in (first, last) if first <= last else ():
            ends.append(before if origin + count * step == before else min(max(tidy(origin + count * step), low), high))
        if not ends:
            return None
        low, high = min(ends), max(ends)
    choices = None
    if not feature.is_numeric:
        choices = np.arange(low, high + 0.5, step)
        choices = choices[~feature.is_special(choices) | (choices == before)]
        for allowed in (spec.allowed, own.allowed):
            if allowed is not None:
                choices = np.intersect1d(choices, [feature.encode(value, "allowed") for value in allowed])
        if not len(choices):
            return None
        low_end, high_end = low_end if choices[0] == low else "allowed", high_end if choices[-1] == high else "allowed"
        low, high = float(choices[0]), float(choices[-1])
    if low > high:
        return None
    return Variable(node, feature, before, low, high, step, origin, choices, price, holdable, (low_end, high_end), pace)


def _ends(feature: Feature, before: float, own: Constraint, column: Array, default: tuple[float, float, str]) -> _Ends:
    """The tightest limits. `column` holds the feature's training values, and `default` is its `default_ends`."""
    lows, highs = [], []
    for limits in (own, feature.spec):
        if limits.min is not None:
            lows.append((feature.encode(limits.min, "min"), "min"))
        if limits.max is not None:
            highs.append((feature.encode(limits.max, "max"), "max"))
        if limits.max_change is not None:
            change = largest_change(feature, limits.max_change, before, column)
            lows.append((min(tidy(before - change), before), "max_change"))
            highs.append((max(tidy(before + change), before), "max_change"))
        if limits.direction in ("increase", "decrease"):
            (lows if limits.direction == "increase" else highs).append((before, "direction"))
    least, most, name = default
    if feature.spec.min is None:
        lows.append((least, name))
    if feature.spec.max is None:
        highs.append((most, name))
    return max(lows, key=lambda end: end[0]), min(highs, key=lambda end: end[0])


def largest_change(feature: Feature, given: float | str, before: float, column: Array) -> float:
    """A share of nothing would be nothing, so from 0 it is a share of the median of those who have any, or one step."""
    if not isinstance(given, str):
        return given
    if not (share := share_of(given)) or before:
        return share * abs(before)
    sizes = np.abs(column[feature.is_plain(column) & (column != 0)])
    step = feature.spec.step or float(feature.type == "integer")
    return max(share * float(np.median(sizes)) if len(sizes) else 0.0, step)


def default_ends(
    feature: Feature, before: float, is_typical: bool, peers: Peers | None = None
) -> tuple[float, float, str]:
    """The bounds that apply where the spec gives no `min` or `max`, and their name."""
    if feature.is_numeric and feature.spec.allowed:
        return -math.inf, math.inf, "allowed"
    # A term of the loan takes no effort to reach, however unusual it is.
    if is_typical and feature.bulk and not feature.spec.choice:
        return *typical_ends(feature, before, peers), "typical"
    least, most = feature.extent if feature.suspects and feature.extent else (feature.low, feature.high)
    return min(least, before), max(most, before), "range"
