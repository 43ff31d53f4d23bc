"""Reads the table of a spec's `history`, and learns from it the paces that the spec leaves open."""

from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.dataset.dates import distinct_texts, months_of
from models.dataset.panel import Pairs, Panel
from models.errors import InputError, listing, suggest
from models.files.table import Table
from models.schema.blueprint import Blueprint
from models.schema.derived import derive
from models.schema.features import MAX_MAGNITUDE, Feature
from models.spec.options import SearchOptions

LEAST_PAIRS = 30
# Beside how far people's files move by themselves, the default `gamma` would leave hardly any plan.
DEFAULT_CHANCE = 0.8
_PAIRS = 50_000
# A pace is the change that one person in ten makes over about a year, by the month.
_PACE_QUANTILE, _PACE_MONTHS, _LEAST_MOVERS = 0.9, 12, 10


def read_panel(blueprint: Blueprint, table: Table, rows: Array | None, warnings: list[str]) -> Panel:
    """`rows` `[n, d]` are those of `table`, where they are encoded already."""
    spec = blueprint.spec.history
    assert spec is not None
    person_column, date_column = (_column(blueprint, table, field) for field in ("person", "date"))
    if person_column == date_column:
        raise InputError(f"history: `person` and `date` both name the column '{date_column}'. Name two columns.")
    month = months_of(table, date_column, spec.unit)
    ids, person = distinct_texts(table, person_column)
    usable = ~np.isnan(month) & (person != (ids.index("") if "" in ids else -1))
    if lost := int(np.count_nonzero(~usable)):
        warnings.append(f"The history leaves out the rows that have no person or no date ({lost:,} of {len(month):,}).")
    # By the ids' own order first, so that the order of the rows does not change the model.
    person = np.random.default_rng(blueprint.spec.seed).permutation(len(ids))[np.argsort(np.argsort(ids))][person]
    order = np.flatnonzero(usable)[np.lexsort((month[usable], person[usable]))]
    if len(twice := np.flatnonzero((np.diff(person[order]) == 0) & (np.diff(month[order]) == 0))):
        first, second = sorted(table.row_number(row) for row in order[twice[0] : twice[0] + 2])
        raise InputError(
            f"history: rows {first} and {second} have the same person ('{person_column}') and the same date "
            f"('{date_column}'){f', as do {len(twice) - 1:,} more' * (len(twice) > 1)}. Remove each duplicate, so that "
            "a person has one row for a date."
        )
    rows = _encoded(blueprint, table, warnings) if rows is None else rows
    panel = Panel(rows[order], person[order], month[order])
    if not len(panel.continued):
        raise InputError(
            f"history: no person in column '{person_column}' has two rows, so nothing shows how features move. "
            "Give each customer's rows at several dates, or remove `history`."
        )
    if (count := len(panel.pairs(_PAIRS))) < LEAST_PAIRS:
        raise InputError(
            f"history: too few rows. Only {count} pairs of one person's rows lie a month or more apart, and a fit "
            f"needs at least {LEAST_PAIRS}. Check `history.unit`, or give more rows."
        )
    return panel


def _column(blueprint: Blueprint, table: Table, field: str) -> str:
    name = getattr(blueprint.spec.history, field)
    if (column := table.find(name)) is None:
        hint = suggest(name, table.names) or f" Its columns are {listing(table.names)}."
        raise InputError(f"history.{field}: the history has no column '{name}'.{hint}")
    if any(table.find(feature) == column for feature in blueprint.schema.names):
        raise InputError(f"history.{field}: '{name}' is a node of the graph, and must be no feature. Remove the node.")
    return column


def _encoded(blueprint: Blueprint, table: Table, warnings: list[str]) -> Array:
    """`[n, d]`, in the codes of the applications' table."""
    schema, missing = blueprint.schema, blueprint.spec.missing_values
    rows, absent = np.full((table.n_rows, len(schema)), np.nan), []
    for node, feature in enumerate(schema):
        if feature.spec.formula:
            rows[:, node] = derive(schema, feature, rows.T)
        elif (column := table.find(feature.name)) is None:
            absent += [feature.name] * (not feature.spec.choice)
        elif feature.is_numeric:
            if feature.percent:
                table.set_percent_unit(column, feature.percent)
            values = table.numbers(column, missing)
            rows[:, node] = np.where(np.abs(values) > MAX_MAGNITUDE, np.nan, values)
        else:
            seen, codes = table.categories(column, missing, feature.levels)
            if strays := [level for level in seen if feature.code(level) is None]:
                warnings.append(f"In the history, {listing(strays)} of '{feature.name}' count as unknown.")
            rows[:, node] = np.array([*map(feature.code, seen), None], float)[codes]
    if np.isnan(rows).all():
        raise InputError(f"history: it has no column for any feature. Its columns are {listing(table.names)}.")
    if absent:
        warnings.append(f"The history has no column for {listing(absent)}, so these are taken to stay as they are.")
    return rows


def with_history_defaults(blueprint: Blueprint, panel: Panel, warnings: list[str]) -> Blueprint:
    """`blueprint` with each unset `pace` learned, and a chance as its default caution."""
    pairs, features, unpaced = panel.pairs(_PAIRS), list(blueprint.schema), []
    # The pairs whose horizon is nearest to that of a pace.
    distance = np.abs(np.log(pairs.months / np.clip(_PACE_MONTHS, *panel.horizons(pairs))))
    pairs = pairs.take(distance <= np.quantile(distance, 0.15))
    for node in blueprint.actionable:
        spec = features[node].spec
        if spec.pace is None and not (spec.choice or spec.per_month):
            if pace := _pace(features[node], panel.rows[:, node], pairs):
                features[node] = replace(features[node], spec=spec.model_copy(update={"pace": pace}))
            else:
                unpaced.append(features[node].name)
    if unpaced:
        warnings.append(
            f"Too few people in the history changed {listing(unpaced)} for a pace to be learnt, so a plan may change "
            "these at once. Set a `pace`, or mark a term of the loan as a `choice`."
        )
    whole, given = blueprint.spec, blueprint.spec.defaults.model_dump(exclude_unset=True)
    if not given.keys() & {"gamma", "min_success_probability"}:
        whole = whole.model_copy(update={"defaults": SearchOptions(**given, min_success_probability=DEFAULT_CHANCE)})
    return Blueprint(whole, replace(blueprint.schema, features=tuple(features)), blueprint.graph)


def _pace(feature: Feature, values: Array, pairs: Pairs) -> float | None:
    before, after = values[pairs.first], values[pairs.later]
    rates = ((after - before) / pairs.months)[feature.is_plain(before) & feature.is_plain(after)]
    rates = {"increase": rates, "decrease": -rates, "any": np.abs(rates)}[feature.spec.direction]
    if np.count_nonzero(rates > 0) < _LEAST_MOVERS:
        return None
    if feature.type == "categorical":
        return float(len(feature.levels))  # any switch takes a month
    # Where most people stay put, those who move show what a change takes.
    pace = max(np.quantile(rates, _PACE_QUANTILE), np.median(rates[rates > 0]))
    return float(f"{1.005 * pace:.3g}")  # rounded up, so that a whole step stays within its months
