"""Decides what each column is: a feature, the label, part of a history's key, or none of these."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from models.arrays import Array
from models.draft.classifier import Description, inputs_by_position, read_inputs
from models.draft.columns import Profile, read_profile, stray_words, why_no_feature
from models.draft.formulas import Found, find_formulas
from models.draft.history import find_history
from models.draft.label import find_favourable, find_label, outcomes, unsettled
from models.draft.leaks import Leaks, find_leaks
from models.draft.partial import Given
from models.draft.proposal import Usage, recognise
from models.errors import Faults, InputError, listing
from models.files.table import Table
from models.schema.features import text_key
from models.spec import MAX_FEATURES, MAX_LEVELS
from models.spec.classifier import TRAINED
from models.spec.document import Value


@dataclass(frozen=True)
class Selection:
    features: dict[str, Profile | None]  # None for a formula without a column
    usage: dict[str, Usage]
    label: Profile | None
    good: Array | None  # [n] from `outcomes`
    left_out: dict[str, str]  # why, by column
    formulas: list[Found]  # that hold among the features
    leaks: Leaks


def select(
    table: Table, history: Table | None, given: Given, file: Description | None, spec: dict[str, Any], notes: list[str]
) -> Selection:
    """Adds the `label`, `history` and `missing_values` that it finds to `spec`, and says so in `notes`."""
    inputs, seed = read_inputs(table, given, file), spec.get("seed", 0)
    columns, left_out = _read_columns(table, given, inputs, spec, notes)
    used = {*given.wanted, *inputs}
    for name, why in _history(history or table, None if history else columns, used, spec, notes).items():
        if (column := table.find(name)) and column not in used:
            left_out[column] = why

    trained = file is None and "terms" not in given.classifier and given.classifier.get("kind", "logistic") in TRAINED
    label = _label(given, columns, {*used, *left_out}, trained, spec, notes)
    if label and "missing_values" not in given.document:
        label = _without_running_loans(table, label, columns, spec, notes)
    good = outcomes(label, spec["label"]) if label else None
    columns = {name: column for name, column in columns.items() if not label or name != label.name}
    if given.confirmed:
        left_out |= {name: "the spec says so" for name in columns if name not in used and name not in left_out}
    candidates = {name: column for name, column in columns.items() if name not in left_out}
    usage: dict[str, Usage] = {**inputs, **dict.fromkeys(given.compared, "number")}

    def formulas_among() -> list[Found]:
        _check_count(len(kept := [c for name, c in columns.items() if name not in left_out or name in inputs]), 0)
        return find_formulas([column for column in kept if usage.get(column.name) != "category"], seed)

    formulas, leaks = formulas_among(), Leaks()
    if label and good is not None:
        leaks = find_leaks(candidates, label, good, formulas, seed)
        left_out |= {name: why for name, why in leaks.why.items() if name not in used}
    if file and not inputs:
        inputs = _unnamed_inputs(file, list(columns), left_out, spec, notes)
        usage |= inputs
    left_out = {name: left_out[name] for name in table.names if name in left_out and name not in inputs}
    if any(name in left_out for found in formulas for name in (found.name, *found.formula.names)):
        formulas = formulas_among()
    features = {name: columns.get(name) for name in (*columns, *given.wanted) if name not in left_out}
    _check_count(len(features), 1)
    return Selection(features, usage, label, good, left_out, formulas, leaks)


def _check_count(count: int, least: int) -> None:
    if not least <= count <= MAX_FEATURES:
        raise InputError(
            f"data: {count} of its columns could be features, and a model has from 1 to {MAX_FEATURES}. "
            "List those that are no features in `leave_out`, and those that are in `graph.nodes`."
        )


def _history(
    table: Table, columns: Mapping[str, Profile] | None, used: set[str], spec: dict[str, Any], notes: list[str]
) -> dict[str, str]:
    """Why the person and the date are no features, by column. `columns` is None for a history that was sent apart."""
    if "history" in spec:
        key = spec["history"] or {}
    else:
        is_apart = columns is None
        if columns is None:
            columns = _profiles(table, spec.get("missing_values", ()))
        found = find_history(table, columns, {table.find(name) or name for name in used})
        if found is None and is_apart:
            raise InputError(
                "history: no two of its columns look like a person and a date, with several rows for each person. "
                "Name them in `history.person` and `history.date`."
            )
        if found is None:
            return {}
        key = {"person": found.person, "date": found.date, **({"unit": found.unit} if found.unit else {})}
        seen = f"The rows look like a history, with the person in '{found.person}' and the date in '{found.date}'"
        if found.fault and not is_apart:
            notes.append(f"{seen}, but {found.fault}. Mend that, and the fit can learn how features move over time.")
        else:
            spec["history"] = key
            notes.append(f"{seen}. The fit will learn from it how features move over time, and each `pace`.")
        if found.unit or found.is_count:
            reading = {"dmy": "have the day first", "days": "count days"}.get(found.unit or "")
            reading = reading or "count months, unless its name gives another unit"
            notes.append(f"'{found.date}' is taken to {reading}. If that is wrong, set `history.unit`.")
    return {key[part]: f"it is the {part} of a history" for part in ("person", "date") if part in key}


def _profiles(table: Table, missing: list[Value]) -> dict[str, Profile]:
    columns = {}
    for name in table.names:
        with suppress(InputError):
            columns[name] = read_profile(table, name, missing, {"special": []}, ())
    return columns


def _read_columns(
    table: Table, given: Given, inputs: Mapping[str, Usage], spec: dict[str, Any], notes: list[str]
) -> tuple[dict[str, Profile], dict[str, str]]:
    """Every column that can be read, and why each of those that are no features is left out."""
    needed = {*given.wanted, *inputs, given.label}
    left_out = dict.fromkeys(sorted(given.leave_out), "the spec says so")
    if isinstance(name := given.classifier.get("reference_scores"), str) and (scores := table.find(name)):
        left_out[scores] = "it holds the reference scores"
    names = [name for name in table.names if name not in left_out]
    missing: list[Value] = list(spec.get("missing_values", ()))
    if "missing_values" not in spec and (found := stray_words(table, names)):
        spec["missing_values"] = missing = list(found)
        notes.append(f"Words among numbers are taken to mean unknown: {listing(found)}.")
    columns, faults = {}, Faults()
    for name in names:
        stated = given.features.get(name, {})
        special = [float(code) for codes in (spec.get("special_values"), stated.get("special")) for code in codes or ()]
        try:
            columns[name] = read_profile(table, name, missing, stated, special)
        except InputError as error:
            if name in needed:
                faults.add(str(error))
            left_out[name] = f"it cannot be read ({str(error).rstrip('.')})"
        else:
            concept = recognise(columns[name])
            if name not in needed and (
                why := why_no_feature(columns[name], bool(concept and concept.shape == "amount"))
            ):
                left_out[name] = why
    faults.check()
    return columns, left_out


def _label(
    given: Given, columns: Mapping[str, Profile], taken: set[str], needed: bool, spec: dict[str, Any], notes: list[str]
) -> Profile | None:
    stated = spec.get("label") or {}
    if given.label:
        column = columns[given.label]
    elif given.confirmed and not needed:
        spec.pop("label", None)
        return None
    elif found := find_label([column for name, column in columns.items() if name not in taken], needed):
        column, reason = found
        notes.append(f"'{column.name}' is taken for the label, since {reason}.")
    elif needed:
        raise InputError(
            "label: no column looks like the outcome of past loans, and no classifier was sent. "
            "Name it in `label.column`, or send your own classifier."
        )
    else:
        notes.append("No column looks like a label. With one, each plan also says whether it would survive retraining.")
        spec.pop("label", None)
        return None
    spec["label"] = {"column": column.name, **stated}
    if "favourable" not in stated:
        if not len(column.known):
            raise InputError(f"label: every value of column '{column.name}' is unknown.")
        spec["label"]["favourable"], reason = find_favourable(column)
        notes.append(
            f"{spec['label']['favourable']!r} is taken for the good outcome, since {reason}. If that is wrong, every "
            "plan is."
        )
    return column


def _without_running_loans(
    table: Table, label: Profile, columns: Mapping[str, Profile], spec: dict[str, Any], notes: list[str]
) -> Profile:
    # `missing_values` hold for every column, so a word that another one uses must stay.
    taken = {text_key(level) for c in columns.values() if c is not label for level in c.levels[:MAX_LEVELS]}
    taken.add(text_key(spec["label"]["favourable"]))
    if not (running := [level for level in unsettled(label) if text_key(level) not in taken]):
        return label
    spec["missing_values"] = [*spec.get("missing_values", ()), *running]
    notes.append(f"Loans that are {listing(running)} have no outcome yet, so `missing_values` has that as unknown.")
    return read_profile(table, label.name, spec["missing_values"], {}, ())


def _unnamed_inputs(
    file: Description, names: list[str], left_out: Mapping[str, str], spec: dict[str, Any], notes: list[str]
) -> dict[str, Usage]:
    inputs = inputs_by_position(file, [[name for name in names if name not in left_out], names])
    spec["classifier"] = {**(spec.get("classifier") or {}), "inputs": inputs}
    notes.append(
        "The classifier file does not name its columns. It takes as many as the table has features, so they are "
        "listed in the table's order in `classifier.inputs`. If it was trained on another order, every score is wrong."
    )
    return dict.fromkeys(inputs, "number")
