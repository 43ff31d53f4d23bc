"""The acts open to one applicant, as variables of the search whose value is the size.

Shapes: `d` features, `n` sizes.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from models.arrays import Array
from models.model import RecourseModel
from models.query import by_act, by_feature
from models.schema.acts import Act
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.schema.steps import fine_step
from models.search.variables import NO_NODE, UNCONSTRAINED, Variable, largest_change, tidy
from models.spec import FeatureSpec
from models.spec.options import Constraint, Options

# The least and the most at which acts may leave each feature.
Bounds: TypeAlias = Mapping[int, tuple[float, float]]

_SCANNED = 256  # sizes at a time
_SWITCH_WEIGHT = {"range": 1.0, "typical": 0.5}  # of an act that is done or not, as for a switch of category


def act_variables(model: RecourseModel, applicant: Array, question: Options) -> list[Variable]:
    """In the spec's order."""
    blueprint, variables = model.blueprint, []
    if not blueprint.acts:
        return []
    bounds, constraints = bounds_of(model, applicant, question), by_act(blueprint, question.constraints, "constraints")
    features = by_feature(blueprint.schema, question.constraints, "constraints", blueprint.acts)
    for act in blueprint.acts.values():
        own, others = constraints.get(act.name, UNCONSTRAINED), {n: features[n] for n in act.changes if n in features}
        is_shut = any(each.actionable is False for each in (own, *others.values()))
        if is_shut or act.lacks(applicant) is not None or not act.is_open(applicant):
            continue
        variable = _bounded(blueprint, applicant, open_act(blueprint, applicant, question, act), own, bounds)
        if variable is not None and _takes_allowed(blueprint, act.results(applicant, variable.low), others):
            variables.append(replace(variable, splits=_splits(model, applicant, variable)))
    return variables


def open_act(blueprint: Blueprint, applicant: Array, question: Options, act: Act) -> Variable:
    """Without limits. Its feature stands for the size, and spans what would take a real one across its range."""
    schema, spec = blueprint.schema, act.spec
    none, one = act.results(applicant, 0.0, True), act.results(applicant, 1.0, True)
    slopes = {node: slope for node in act.changes if (slope := abs(float(one[node] - none[node]))) > 0}
    scale = spec.scale or min((schema[node].scale / slope for node, slope in slopes.items()), default=1.0)
    span = min(((schema[n].high - schema[n].low or schema[n].scale) / s for n, s in slopes.items()), default=1.0)
    is_whole = not act.has_size or any(schema[n].type == "integer" and s < 1 + 1e-9 for n, s in slopes.items())
    is_whole &= (spec.step or 1) % 1 == 0
    unit = spec.unit or next((schema[n].spec.unit for n, slope in slopes.items() if abs(slope - 1) < 1e-6), None)
    # A sum that is paid or put by can be given as so much a month. A rise in a rate, such as a salary, cannot.
    own = FeatureSpec.model_construct(unit=unit, accumulates=any(schema[node].accumulates for node in slopes))
    feature = Feature(act.name, "integer" if is_whole else "continuous", own, high=span)
    weight = spec.weight
    if not (act.has_size or spec.scale or "weight" in spec.model_fields_set):
        weight = _SWITCH_WEIGHT[blueprint.spec.effort]
    price = by_act(blueprint, question.weights, "weights").get(act.name, weight) / scale
    asked = by_act(blueprint, question.constraints, "constraints").get(act.name, UNCONSTRAINED)
    pace = min(pace for pace in (spec.pace, asked.pace, math.inf) if pace is not None)
    return Variable(NO_NODE, feature, 0.0, 0.0, math.inf, 0.0, 0.0, None, price, True, ("min", "max"), pace, act=act)


def bounds_of(model: RecourseModel, applicant: Array, question: Options) -> Bounds:
    """Each feature's domain, its `min` and `max`, and the request's limits. Whoever is outside them goes no further."""
    blueprint, bounds = model.blueprint, {}
    constraints = by_feature(blueprint.schema, question.constraints, "constraints", blueprint.acts)
    for node in {node for act in blueprint.acts.values() for node in act.changes}:
        feature, before, own = blueprint.schema[node], float(applicant[node]), constraints.get(node, UNCONSTRAINED)
        lows = [feature.encode(each.min, "min") for each in (feature.spec, own) if each.min is not None]
        highs = [feature.encode(each.max, "max") for each in (feature.spec, own) if each.max is not None]
        # An amount that the data never has at 0 can still be spent or paid off.
        lows += [] if feature.floor is None else [min(feature.floor, 0.0)]
        highs += [1.0] if feature.ceiling == 1 else []
        if own.max_change is not None:
            change = largest_change(feature, own.max_change, before, model.sample[:, node])
            lows, highs = [*lows, before - change], [*highs, before + change]
        lows, highs = lows + [before] * (own.direction == "increase"), highs + [before] * (own.direction == "decrease")
        bounds[node] = min(max(lows, default=-math.inf), before), max(min(highs, default=math.inf), before)
    return bounds


def _bounded(
    blueprint: Blueprint, applicant: Array, size: Variable, own: Constraint, bounds: Bounds
) -> Variable | None:
    """`size` with the first run of steps that keeps every limit; None if there is none."""
    act, schema = size.act, blueprint.schema
    assert act is not None
    least = float(act.least(applicant)) if act.least else 0.0
    most = float(act.most(applicant)) if act.most else size.feature.high
    if not (most > 0 and most >= least):
        return None
    step = own.step or act.spec.step or fine_step(most, size.feature.type == "integer")
    least = max(least, float(own.min or 0))
    limit = min(float(end) for end in (most, own.max, own.max_change) if end is not None)

    def is_within(counts: Array) -> Array:
        within, moves = np.ones(len(counts), bool), np.zeros(len(counts), bool)
        for node, values in act.results(applicant, counts * step).items():
            feature, (low, high) = schema[node], bounds[node]
            if act.has_size and act.most is None:
                low, high = (
                    max(low, min(feature.low, applicant[node], 0)),
                    min(high, max(feature.high, applicant[node])),
                )
            slack = 1e-9 * feature.scale
            within &= (low - slack <= values) & (values <= high + slack) & ~feature.is_special(values)
            moves |= values != applicant[node]
        return within & moves

    if (run := _first_run(is_within, max(math.ceil(least / step - 1e-9), 1), math.floor(limit / step + 1e-9))) is None:
        return None
    low, high = (tidy(count * step) for count in run)
    feature, choices = replace(size.feature, high=high), None if act.has_size else np.ones(1)
    return replace(size, feature=feature, low=low, high=high, step=step, choices=choices)


def _first_run(holds: Callable[[Array], Array], first: int, last: int) -> tuple[float, float] | None:
    """The ends of the first run of whole numbers from `first` to `last` that a scan finds to hold."""

    def scan(start: float, end: float) -> tuple[Array, Array]:
        counts = np.linspace(start, end, int(min(abs(end - start) + 1, _SCANNED))).round()
        return counts, holds(counts)

    def edge(inside: float, outside: float) -> float:
        while abs(outside - inside) > max(1, 1e-12 * abs(inside)):
            counts, held = scan(inside, outside)
            inside, outside = counts[held.argmin() - 1], counts[held.argmin()]
        return float(inside)

    if first > last:
        return None
    counts, held = scan(float(first), float(last))
    if not held.any():
        return None
    start = int(held.argmax())
    end = start + int(np.append(held[start:], False).argmin()) - 1
    return edge(counts[start], counts[max(start - 1, 0)]), edge(counts[end], counts[min(end + 1, len(counts) - 1)])


def _takes_allowed(blueprint: Blueprint, results: Mapping[int, Array], own: Mapping[int, Constraint]) -> bool:
    return all(
        results[node] in [blueprint.schema[node].encode(value, "allowed") for value in constraint.allowed]
        for node, constraint in own.items()
        if constraint.allowed is not None
    )


def _splits(model: RecourseModel, applicant: Array, size: Variable) -> Array:
    """The sizes at which a feature that moves one way with the size crosses a split."""
    assert size.act is not None
    sizes, found = np.linspace(0, size.high, _SCANNED), [np.empty(0)]
    for node, values in size.act.results(applicant, sizes, True).items() if size.choices is None else ():
        if np.ndim(values) and len(splits := model.splits(node)):
            way = 1 if values[-1] > values[0] else -1
            if (way * np.diff(values) >= 0).all():
                found.append(np.interp(splits, values[::way], sizes[::way], left=np.nan, right=np.nan))
    splits = np.unique(np.concatenate(found))
    return splits[~np.isnan(splits)]
