"""Checks the parts of a spec that can be judged only once its features' types are known."""

import numpy as np

from models.arrays import Array
from models.errors import Faults, InputError, listing
from models.query import check_listed, check_options
from models.schema.acts import Act, acts_of
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, text_key
from models.schema.formula import Inequality
from models.schema.rules import Rule


def check_limits(feature: Feature) -> None:
    """Refuses limits that do not suit the feature's type, or that contradict each other."""
    spec, where = feature.spec, f"features.{feature.name}"
    if feature.type == "categorical":
        for field in ("direction", "min", "max", "step", "max_change", "scale", "per_month", "pace", "signs"):
            if getattr(spec, field) not in (None, "any", {}):
                raise InputError(
                    f"{where}.{field}: '{feature.name}' is categorical, so it has no order. "
                    'Use `allowed`, or give it `"type": "ordinal"` and `levels`.'
                )
    if feature.is_numeric and (spec.levels or (spec.allowed is not None and not spec.choice)):
        raise InputError(
            f"{where}: `levels` and `allowed` need type categorical or ordinal, not {feature.type}. "
            "Of numbers, only a `choice` takes `allowed`."
        )
    if feature.is_numeric and spec.allowed:
        check_listed(feature, spec.allowed, f"{where}.allowed")
    if spec.window_months and not feature.is_numeric:
        raise InputError(f"{where}.window_months: '{feature.name}' is {feature.type}, and only a count can expire.")
    if feature.type in ("integer", "ordinal") and spec.step and spec.step % 1:
        raise InputError(f"{where}.step: '{feature.name}' is {feature.type}, so its step must be a whole number.")
    if feature.type == "ordinal" and isinstance(spec.max_change, str):
        raise InputError(f"{where}.max_change: '{feature.name}' is ordinal. Give a number of levels, not a share.")
    if feature.type == "ordinal" and spec.per_month:
        raise InputError(f"{where}.per_month: '{feature.name}' is ordinal, and only a number can move with time.")
    if spec.pace and not spec.actionable:
        raise InputError(f"{where}.pace: it limits actions, and '{feature.name}' is not actionable. Use `per_month`.")
    if spec.step and isinstance(spec.max_change, float) and spec.step > spec.max_change:
        raise InputError(f"{where}: step {spec.step:g} is above max_change {spec.max_change:g}, so it cannot move.")
    low = -np.inf if spec.min is None else feature.encode(spec.min, f"{where}.min")
    high = np.inf if spec.max is None else feature.encode(spec.max, f"{where}.max")
    if low > high:
        raise InputError(f"{where}: min {spec.min!r} is above max {spec.max!r}. Swap or change them.")
    if spec.allowed is not None:
        codes = [feature.encode(value, f"{where}.allowed") for value in spec.allowed]
        if not any(low <= code <= high for code in codes):
            raise InputError(f"{where}.allowed: it leaves nothing to choose. List a level within its limits.")


def check_references(blueprint: Blueprint, faults: Faults) -> None:
    """Whatever names a feature must suit it: signs, limits, rules, acts and defaults."""
    spec, schema = blueprint.spec, blueprint.schema
    for feature in schema:
        for parent in feature.signs:
            if schema[schema.index(parent, "signs")].type == "categorical":
                faults.add(f"features.{feature.name}.signs: '{parent}' is categorical, so it neither rises nor falls.")
    for position, text in enumerate(spec.limits):
        with faults.gathered():
            _check_inequality(blueprint, text, f"limits[{position}]")
    for position, rule in enumerate(spec.rules):
        with faults.gathered():
            Rule(rule.require, rule.reason, schema, f"rules[{position}].require")
    known = len(faults.messages)
    for name, act in spec.acts.items():
        with faults.gathered():
            Act(name, act, schema)
    if len(faults.messages) > known:
        return
    with faults.gathered():
        acts_of(spec.acts, schema)
        try:
            check_options(blueprint, spec.defaults)
        except InputError as error:
            faults.add(f"defaults.{error}")


def check_acts(blueprint: Blueprint, rows: Array, faults: Faults, warnings: list[str]) -> None:
    """Whether each act could be done by anyone in `rows` `[n, d]`."""
    for act in blueprint.acts.values():
        least, most = (end(rows.T) if end else usual for end, usual in ((act.least, 0.0), (act.most, np.inf)))
        if np.any(least > most) and not np.any((least <= most) & (most > 0)):
            faults.add(f"acts.{act.name}: its `max` is below its `min` for everyone in the data. Swap or change them.")
        tried = [act.results(rows.T, size) for size in (0.0, 1.0, act.spec.step or 1e6)]
        if not any(np.any(np.abs(values - rows[:, node]) > 0) for each in tried for node, values in each.items()):
            faults.add(f"acts.{act.name}.changes: they leave every feature as it is, for everyone in the data.")
        if not np.any(act.is_open(rows.T)):
            warnings.append(f"The `when` of the act '{act.name}' holds for nobody in the data.")


def _check_inequality(blueprint: Blueprint, text: str, where: str) -> None:
    for name in Inequality(text, where).names:
        feature = blueprint.schema[blueprint.schema.index(name, where)]
        if not feature.is_numeric:
            raise InputError(f"{where}: '{name}' is {feature.type}, and a limit compares only numeric features.")


def feature_warnings(feature: Feature) -> list[str]:
    """What in a feature's spec or data the lender may not have meant."""
    warnings, spec = [], feature.spec
    if feature.suspects:
        codes = ", ".join(f"{code:.15g}" for code in feature.suspects)
        warnings.append(
            f"'{feature.name}' holds numbers that look like codes and not amounts: {codes}. No plan sets them or "
            "steps from them. List them in its `special`, or in `missing_values` if your model takes them as missing; "
            'or give it `"special": []` if they are amounts.'
        )
    if spec.actionable and spec.per_month and not spec.pace:
        warnings.append(
            f"'{feature.name}' has `per_month` and no `pace`, so plans move it by waiting alone. "
            "Give it a `pace` if an action can move it as well."
        )
    if spec.actionable and spec.window_months:
        warnings.append(f"'{feature.name}' counts past events, so plans move it by waiting alone, not by an action.")
    if not feature.is_numeric:
        declared = set(map(text_key, spec.special or ()))
        if strays := [key for key in spec.labels if feature.code(key) is None and text_key(key) not in declared]:
            warnings.append(f"The `labels` of '{feature.name}' name values that it does not have: {listing(strays)}.")
    return warnings
