"""Finds categories that a table spells as several 0/1 columns, so that no plan turns two of them on."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.errors import InputError, listing
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, text_key
from models.schema.formula import Inequality
from models.spec import ModelSpec

# Rare flags may never meet by chance. These would have met in at least this many rows, were they unrelated.
_EXPECTED_MEETINGS = 5


def with_one_hot_limits(blueprint: Blueprint, rows: Array, warnings: list[str]) -> Blueprint:
    """Adds limits for each group of such columns that holds an actionable one. `rows` is `[n, d]`."""
    limits: list[str] = []
    for group, is_complete in _groups(blueprint, rows):
        names = [blueprint.schema.names[index] for index in group]
        total = " + ".join(name if name.isidentifier() and "_" in name else f"`{name}`" for name in names)
        own = [f"{total} <= 1", *[f"{total} >= 1"] * is_complete]
        finding = f"{listing(names)} look like the one-hot columns of one category"
        if not _are_valid(blueprint.spec, [*limits, *own]):
            raise InputError(f"features: {finding}, too many to keep apart. Send them as one categorical column.")
        limits += own
        warnings.append(
            f"{finding}, so plans keep {'exactly' if is_complete else 'at most'} one of them on, and a switch may take "
            "two actions. One categorical column gives plainer plans, and works with the same classifier file."
        )
    if not limits:
        return blueprint
    return replace(blueprint, spec=blueprint.spec.model_copy(update={"limits": [*blueprint.spec.limits, *limits]}))


def _groups(blueprint: Blueprint, rows: Array) -> Iterator[tuple[list[int], bool]]:
    """Flags whose names start alike and of which no row has two on; and whether every row has one."""
    by_stem = defaultdict(list)
    for index, feature in enumerate(blueprint.schema):
        if _is_flag(feature):
            for separator in re.finditer(r"[_=:. ]", feature.name):
                by_stem[feature.name[: separator.start()]].append(index)
    taken: set[int] = set()
    for stem in sorted(by_stem, key=len):
        group = by_stem[stem]
        if len(group) < 2 or taken.intersection(group) or not set(group) & set(blueprint.actionable):
            continue
        flags = rows[:, group][~np.isnan(rows[:, group]).any(axis=1)]
        if not len(flags) or (on := flags.sum(axis=1)).max() > 1:
            continue
        shares = flags.mean(axis=0)
        if on.min() == 1 or len(flags) * (shares.sum() ** 2 - shares @ shares) / 2 >= _EXPECTED_MEETINGS:
            taken.update(group)
            yield group, bool(on.min() == 1)


def _is_flag(feature: Feature) -> bool:
    """Whether it is encoded as 0 for off and 1 for on."""
    if feature.is_numeric:
        return feature.type == "integer" and (feature.low, feature.high) == (0, 1)
    return [text_key(level) for level in feature.levels] in (["0", "1"], ["false", "true"])


def _are_valid(spec: ModelSpec, limits: list[str]) -> bool:
    """They are stored in the spec, which bounds their number and length."""
    try:
        ModelSpec(limits=[*spec.limits, *(Inequality(text).text for text in limits)])
    except (InputError, ValueError):
        return False
    return True
