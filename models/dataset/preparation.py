"""Checks a spec against its table and encodes the rows. Nothing here is slow, so it runs before a fit is queued."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from models.arrays import Array
from models.artefact import pack, state_of, unpack
from models.dataset.checks import check_acts, check_limits, check_references, feature_warnings
from models.dataset.columns import numeric_feature, read_feature
from models.dataset.effort import range_warning, with_typical_effort
from models.dataset.history import read_panel, with_history_defaults
from models.dataset.one_hot import with_one_hot_limits
from models.dataset.panel import Panel
from models.errors import Faults, InputError, listing, suggest
from models.files.table import Table
from models.schema.blueprint import Blueprint
from models.schema.derived import derive, disagrees
from models.schema.features import Feature, Schema, text_key
from models.schema.formula import Formula
from models.schema.structure import Structure, structure_of
from models.spec import MAX_FEATURES, FeatureSpec, LabelSpec, ModelSpec

MIN_ROWS = 30
# A formula that misses more of the rows than this is not the column's definition.
_FORMULA_MISSES = 0.01
# A history repeats its people, so this many of its rows show all there is to know about one day.
_MOST_HISTORY_ROWS = 100_000


@dataclass(frozen=True)
class Dataset:
    blueprint: Blueprint
    rows: Array  # [n, d] encoded
    labels: Array | None  # [n]: 1 favourable, 0 not, NaN unknown
    warnings: list[str]
    reading: dict[str, Any]  # how the file was read and what was left out
    scores: Array | None = None  # [n] the lender's own h, to check its classifier against
    panel: Panel | None = None  # where the spec has a `history`
    other_scores: dict[str, Array] = field(default_factory=dict)  # as `scores`, by the name of another classifier

    def to_bytes(self) -> bytes:
        return pack({**vars(self), "blueprint": self.blueprint.to_json(), "panel": state_of(self.panel)})

    @classmethod
    def from_bytes(cls, blob: bytes) -> Self:
        state = unpack(blob)
        panel = state.get("panel") and Panel.from_state(state["panel"])
        return cls(**{**state, "blueprint": Blueprint.from_json(state["blueprint"]), "panel": panel})


def prepare(spec: ModelSpec, table: Table, history: Table | None = None) -> Dataset:
    """Raises one `InputError` with all that it finds in the spec and the tables that would stop a fit.

    The rows of the spec's `history` are those of `history`, or else of `table`.
    """
    faults = Faults()
    if history is not None and spec.history is None:
        faults.add('history: a history was sent, so the spec needs `"history": {"person": ..., "date": ...}`.')
    structure = structure_of(spec, faults)
    warnings = list(structure.warnings)
    columns = _columns(structure, table, spec, faults)
    if table.n_rows < MIN_ROWS:
        faults.add(f"data: too few rows. It has {table.n_rows}, and a fit needs at least {MIN_ROWS}.")
        faults.check()
    features, rows = _features(structure, columns, table, spec, warnings, faults)
    labels, scores, reference = None, None, spec.classifier.reference_column
    with faults.gathered():
        labels = _labels(spec, table, warnings)
    with faults.gathered():
        scores = _reference_scores(reference, table, spec, "classifier") if reference else None
    other_columns = {other.name: column for other in spec.other_classifiers if (column := other.reference_column)}
    other_scores = {}
    for name, column in other_columns.items():
        with faults.gathered():
            other_scores[name] = _reference_scores(column, table, spec, f"other_classifiers.{name}")
    if len(features) < len(columns):
        faults.check()

    blueprint = Blueprint(spec, Schema(tuple(features), tuple(spec.missing_values)), structure.graph)
    check_references(blueprint, faults)
    unknown = np.isnan(rows).sum(axis=0)
    for index in blueprint.modelled:
        if (count := table.n_rows - unknown[index] - features[index].is_special(rows[:, index]).sum()) < MIN_ROWS:
            faults.add(
                f"column '{features[index].name}': too few rows. Only {count} have a value, "
                f"and its mechanism needs at least {MIN_ROWS}."
            )
    panel, named = None, [spec.label and spec.label.column, reference, *other_columns.values()]
    if spec.history:
        named += [spec.history.person, spec.history.date]
        with faults.gathered():
            panel = read_panel(blueprint, history or table, None if history else rows, warnings)
    faults.check()
    check_acts(blueprint, rows, faults, warnings)
    faults.check()
    blueprint = with_one_hot_limits(blueprint, rows, warnings)
    if panel is not None:
        blueprint = with_history_defaults(blueprint, panel, warnings)

    used = {*columns.values(), *(table.find(name) for name in named if name)}
    if skipped := [entry["row"] for entry in table.reading.get("rows_left_out", [])]:
        warnings.append(f"Rows that are not applications were left out: {listing(skipped)}. `reading` says why.")
    left_out = [name for name in table.names if name not in used]
    if left_out:
        warnings.append(f"Columns that are not nodes of the graph were left out: {listing(left_out, 40)}.")
    reading = {
        **table.reading,
        "rows": table.n_rows,
        "columns_left_out": left_out,
        "unknown_values": {f.name: int(count) for f, count in zip(features, unknown, strict=True) if count},
    }
    if panel is not None and history is None and len(rows) > _MOST_HISTORY_ROWS:
        kept = np.sort(np.random.default_rng(spec.seed).choice(len(rows), _MOST_HISTORY_ROWS, replace=False))
        rows, labels, scores = rows[kept], *(None if each is None else each[kept] for each in (labels, scores))
        other_scores = {name: each[kept] for name, each in other_scores.items()}
    return Dataset(blueprint, rows, labels, warnings, reading, scores, panel, other_scores)


def _reference_scores(name: str, table: Table, spec: ModelSpec, where: str) -> Array:
    column = table.find(name)
    if column is None:
        raise InputError(f"{where}.reference_column: the data has no column '{name}'.{suggest(name, table.names)}")
    return table.numbers(column, spec.missing_values)


def _columns(structure: Structure, table: Table, spec: ModelSpec, faults: Faults) -> dict[str, str | None]:
    """Each feature's column. They are found however they are spelt, so two names can mean one."""
    columns = {name: table.find(name) for name in structure.features}
    owners = {table.find(spec.label.column) if spec.label else None: "the label"}
    absent = [name for name, column in columns.items() if column is None and not structure.features[name].formula]
    if len(absent) == 1:
        hint = suggest(absent[0], table.names) or f" The columns are {listing(table.names)}."
        faults.add(f"graph: the node '{absent[0]}' has no column in the data, and every node must be observed.{hint}")
    elif absent:
        hints = "".join(f" For '{name}':{hint}" for name in absent[:20] if (hint := suggest(name, table.names)))
        faults.add(
            f"graph: each of the nodes {listing(absent, MAX_FEATURES)} has no column in the data, and every node must "
            f"be observed.{hints} The columns are {listing(table.names, 40)}."
        )
    for name, column in columns.items():
        if column is not None and (owner := owners.setdefault(column, f"'{name}'")) != f"'{name}'":
            faults.add(f"graph: '{name}' and {owner} both name the column '{column}'. Spell them alike.")
    return columns


def _features(
    structure: Structure,
    columns: dict[str, str | None],
    table: Table,
    spec: ModelSpec,
    warnings: list[str],
    faults: Faults,
) -> tuple[list[Feature], Array]:
    """The features that can be read, and their encoded values in the first columns of `[n, d]`."""
    rows, features = np.empty((table.n_rows, len(columns))), list[Feature]()
    for name, feature_spec in structure.features.items():
        column, index = columns[name], len(features)
        with faults.gathered():
            if feature_spec.formula:
                above = Schema(tuple(features))
                if any(
                    above.find(cause) is None
                    for cause in Formula(feature_spec.formula, f"features.{name}.formula").names
                ):
                    continue  # the fault in that input is reported already
                rows[:, index] = _derived(above, name, feature_spec, rows, table, spec, warnings)
                feature = numeric_feature(name, feature_spec, rows[:, index], spec)
            elif column is None:
                continue
            else:
                feature, rows[:, index] = read_feature(name, feature_spec, table, column, spec)
            with faults.gathered():
                check_limits(feature)
            features.append(with_typical_effort(feature, rows[:, index]) if spec.effort == "typical" else feature)
            warnings += _column_warnings(features[-1], rows[:, index])
    return features, rows


def _derived(
    above: Schema, name: str, feature: FeatureSpec, rows: Array, table: Table, spec: ModelSpec, warnings: list[str]
) -> Array:
    """A formula's values `[n]`, checked against its column if it has one."""
    where = f"features.{name}.formula"
    if feature.type in ("ordinal", "categorical"):
        raise InputError(f"{where}: a formula gives numbers, so '{name}' cannot be {feature.type}.")
    values = derive(above, Feature(name, "continuous", feature), rows.T)
    if undefined := int(np.isnan(values).sum()):
        warnings.append(
            f"The formula of '{name}' has no value in {undefined} rows (an unknown input or a division by zero)."
        )
    column = table.find(name)
    if column is None:
        return values
    given = table.numbers(column, spec.missing_values)
    is_code = np.isin(given, [float(code) for code in (*spec.special_values, *(feature.special or ()))])
    wrong = disagrees(given, values) & ~is_code
    if wrong.any():
        row = int(wrong.argmax())
        finding = (
            f"'{feature.formula}' does not match column '{column}' in {wrong.sum()} of {len(wrong)} rows; in row "
            f"{table.row_number(row)} it gives {values[row]:.6g}, not {given[row]:.6g}."
        )
        if wrong.mean() > _FORMULA_MISSES:
            raise InputError(f"{where}: {finding} Mend the formula or the data.")
        warnings.append(f"The formula {finding} The formula's values were used.")
    return np.where(np.isnan(given) | wrong, values, given)


def _column_warnings(feature: Feature, values: Array) -> list[str]:
    if np.nanmin(values) == np.nanmax(values):
        return [f"'{feature.name}' has the same value in every row, so nothing can be learnt about its effects."]
    warning = range_warning(feature, values)
    return [*([warning] if warning else []), *feature_warnings(feature)]


def _labels(spec: ModelSpec, table: Table, warnings: list[str]) -> Array | None:
    if spec.label is None:
        if spec.classifier.needs_label:
            raise InputError(
                f"label: a {spec.classifier.kind} classifier is trained here from past outcomes. "
                'Give `"label": {"column": ..., "favourable": ...}`, or send your own classifier.'
            )
        return None
    column = table.find(spec.label.column)
    if column is None:
        hint = suggest(spec.label.column, table.names)
        raise InputError(f"label.column: the data has no column '{spec.label.column}'.{hint}")
    levels, codes = table.categories(column, spec.missing_values)
    if len(levels) < 2:
        finding = f"column '{column}' has only one class ({listing(levels) or 'every value is unknown'})."
        if spec.classifier.needs_label:
            raise InputError(f"label: {finding} Training needs both favourable and unfavourable rows.")
        warnings.append(f"The label {finding} It was not used.")
        return None
    if len(levels) > 2:
        warnings.append(f"The label has {len(levels)} values; all but {spec.label.favourable!r} count as unfavourable.")
    return np.where(codes < 0, np.nan, codes == _favourable_code(spec.label, levels))


def _favourable_code(label: LabelSpec, levels: list[Any]) -> int:
    keys = [text_key(level) for level in levels]
    wanted = text_key(label.favourable)
    for key in (wanted, {"true": "1", "false": "0", "1": "true", "0": "false"}.get(wanted)):
        if key in keys:
            return keys.index(key)
    raise InputError(
        f"label.favourable: {label.favourable!r} never occurs in '{label.column}', which holds {listing(levels)}."
    )
