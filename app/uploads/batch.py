"""Turns a batch's body into one request for each row. A fault in one row is that row's alone."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from app.requests import BatchOptions, BatchRequest, RecourseRequest, TableBatchOptions, check_options, search_options
from app.settings import Settings
from app.storage.batches import NewRow
from app.uploads.model import Part, errors_about, for_second_table
from app.uploads.questions import MONTHS_AGO, feature_test, features_only, known_fields, stored_request
from models.errors import InputError, TooLargeError, listing, suggest
from models.files.read import read_table
from models.files.table import Table
from models.query import with_defaults
from models.schema.blueprint import Blueprint
from models.spec.document import Name, Value
from models.spec.parsing import parse_object, validate

_REFERENCE = "reference"
_NAME: TypeAdapter[str] = TypeAdapter(Name)
_EARLIER_PER_ROW = 12
_TRUTHS = {"true": True, "false": False}
_MODEL_FIRST = re.compile(rb'\s*\{\s*"model"\s*:\s*"([ !#-\[\]-~]{1,200})"')


@dataclass(frozen=True)
class Limits:
    rows: int
    row_bytes: int
    total_bytes: int

    @classmethod
    def of(cls, settings: Settings) -> "Limits":
        return cls(settings.max_batch_rows, settings.max_request_bytes, settings.max_upload_bytes)

    def check_rows(self, count: int, where: str) -> None:
        if count > self.rows:
            raise TooLargeError(
                f"{where}: there are {count:,} rows, and the limit is {self.rows:,} (RECOURSE_MAX_BATCH_ROWS). "
                "Send several batches."
            )

    def check_bytes(self, count: int) -> None:
        if count > self.total_bytes:
            raise TooLargeError(
                f"body: with the options repeated in each row's record, the batch is past the limit of "
                f"{self.total_bytes:,} bytes (RECOURSE_MAX_UPLOAD_BYTES). Send several batches."
            )


@dataclass(frozen=True)
class Submission:
    options: dict[str, Any]  # those that the rows share
    rows: list[NewRow]
    warnings: list[str] = field(default_factory=list)
    reading: dict[str, Any] | None = None


def model_named_first(body: bytes) -> str | None:
    """The model of a JSON batch, where it can be seen without parsing the rows."""
    match = _MODEL_FIRST.match(body)
    return match[1].decode() if match else None


def model_named(body: bytes, limits: Limits) -> str:
    return _parse(body, limits).model


def _parse(body: bytes, limits: Limits) -> BatchRequest:
    request = validate(BatchRequest, parse_object(body, "body"))
    limits.check_rows(len(request.applicants), "applicants")
    return request


def from_json(body: bytes, blueprint: Blueprint, limits: Limits) -> Submission:
    request = _parse(body, limits)
    key = request.reference_column or _REFERENCE
    for option, name in (("reference_column", request.reference_column), ("score_column", request.score_column)):
        if name and not any(isinstance(entry, dict) and name in entry for entry in request.applicants):
            raise InputError(f"{option}: no applicant has the key '{name}'.")
    options = _options(blueprint, request)
    entries = (_own_fields(entry, key, request.score_column) for entry in request.applicants)
    return Submission(options, _rows(request.model, blueprint, options, enumerate(entries, 1), limits))


def from_form(parts: dict[str, Part], model: str, blueprint: Blueprint, limits: Limits) -> Submission:
    from models.dataset.percentages import match_percent_units  # loads NetworkX

    given = parse_object(parts["options"].content, "options") if "options" in parts else {}
    request = validate(TableBatchOptions, given)
    options = _options(blueprint, request)
    try:
        data = parts["data"]
        table = read_table(data.content, data.filename, request.table, keep_ragged=True, max_rows=limits.rows)
        limits.check_rows(table.n_rows, "data")
        columns, reference = _feature_columns(table, blueprint), _reference_column(table, blueprint, request)
        warnings = [] if request.table.percent else match_percent_units(table, blueprint, columns)
        numeric = {feature.name for feature in blueprint.schema if feature.is_numeric}
        score = _named_column(table, request.score_column, "score_column") if request.score_column else None
        numbers = [columns[name] for name in columns if name in numeric] + ([score] if score else [])
        cells = table.records(numbers, blueprint.schema.missing_values)
        # Exactly as written, since records are found and erased by them.
        references = table.texts(reference) if reference else [None] * table.n_rows
        earlier = {}
        if "earlier" in parts:
            with errors_about("earlier"):
                earlier = _earlier_rows(parts["earlier"], blueprint, request, references, limits, warnings)
    except InputError as error:
        raise type(error)(str(error).replace(" in the spec", " in the options")) from None

    def own_fields(index: int, row: dict[str, Value | None]) -> dict[str, Any]:
        own: dict[str, Any] = {"applicant": _values(row, columns, numeric), _REFERENCE: references[index]}
        if references[index] in earlier:
            own["earlier"] = earlier[references[index]]
        return {**own, "score": row[score]} if score else own

    numbered = ((table.row_number(index), own_fields(index, row)) for index, row in enumerate(cells))
    rows = _rows(model, blueprint, options, numbered, limits)
    for index, fault in table.faults.items():
        rows[index] = rows[index]._replace(error=f"row {rows[index].number}: {fault}")
    if skipped := [entry["row"] for entry in table.reading.get("rows_left_out", [])]:
        warnings.append(f"Rows that are not applications were left out: {listing(skipped)}. `reading` says why.")
    if left_out := [name for name in table.names if name not in (reference, score, *columns.values())]:
        warnings.append(f"Columns that are not features of the model were left out: {listing(left_out, 40)}.")
    return Submission(options, rows, warnings, table.reading)


def _earlier_rows(
    part: Part,
    blueprint: Blueprint,
    request: TableBatchOptions,
    references: Sequence[str | None],
    limits: Limits,
    warnings: list[str],
) -> dict[str | None, list[dict[str, Any]]]:
    """The rows of the table `earlier`, by the reference of their applicant, who must be among `references`."""
    from models.dataset.percentages import match_percent_units  # loads NetworkX

    if not any(references):
        raise InputError("its rows are matched to applicants by their references, and `data` has no column of those.")
    most = limits.rows * _EARLIER_PER_ROW
    table = read_table(part.content, part.filename, for_second_table(request.table), max_rows=most)
    if table.n_rows > most:
        raise TooLargeError(f"there are {table.n_rows:,} rows, and the limit is {most:,}. Send several batches.")
    needed = (request.reference_column or _REFERENCE, MONTHS_AGO)
    reference, months_ago = (_named_column(table, name, "data") for name in needed)
    columns = {name: column for name in blueprint.schema.names if (column := table.find(name))}
    if not columns:
        raise InputError(f"no column is a feature of the model, which has {listing(blueprint.schema.names)}.")
    warnings += [] if request.table.percent else match_percent_units(table, blueprint, columns)
    numeric = {feature.name for feature in blueprint.schema if feature.is_numeric} & columns.keys()
    cells = table.records([months_ago, *(columns[name] for name in numeric)], blueprint.schema.missing_values)
    rows: dict[str | None, list[dict[str, Any]]] = defaultdict(list)
    known, strays = set(references) - {None}, []
    for index, (owner, row) in enumerate(zip(table.texts(reference), cells, strict=True)):
        if owner in known:
            rows[owner].append({**_values(row, columns, numeric), MONTHS_AGO: row[months_ago]})
        else:
            strays.append(table.row_number(index))
    if strays:
        warnings.append(f"Rows of `earlier` with no applicant's reference were left out: {listing(strays)}.")
    return rows


def _values(row: dict[str, Value | None], columns: dict[str, str], numeric: set[str]) -> dict[str, Value | None]:
    """`columns` gives each feature's column."""
    return {name: _truth(row[column]) if name in numeric else row[column] for name, column in columns.items()}


def _options(blueprint: Blueprint, request: BatchOptions) -> dict[str, Any]:
    """What every row's query starts from."""
    options = search_options(with_defaults(blueprint, request).model_dump(mode="json", exclude={"applicants"}))
    check_options(blueprint, options)
    return options


def _feature_columns(table: Table, blueprint: Blueprint) -> dict[str, str]:
    found = {name: column for name in blueprint.schema.names if (column := table.find(name))}
    if absent := [f.name for f in blueprint.schema if f.name not in found and not f.spec.formula]:
        spare = [name for name in table.names if name not in found.values()]
        raise InputError(
            f"data: there is no column for {listing(absent)}. Send every feature, with blank cells where it is "
            f"unknown.{suggest(absent[0], spare)}"
        )
    return found


def _reference_column(table: Table, blueprint: Blueprint, request: TableBatchOptions) -> str | None:
    if (name := request.reference_column) is None:
        return table.find(_REFERENCE) if blueprint.schema.find(_REFERENCE) is None else None
    return _named_column(table, name, "reference_column")


def _named_column(table: Table, name: str, option: str) -> str:
    if column := table.find(name):
        return column
    raise InputError(f"{option}: the data has no column '{name}'.{suggest(name, table.names)}")


def _truth(cell: Value | None) -> Value | None:
    """A spreadsheet writes a 0/1 feature as TRUE and FALSE."""
    return _TRUTHS.get(cell.lower(), cell) if isinstance(cell, str) else cell


def _own_fields(entry: Any, reference_key: str, score_key: str | None) -> dict[str, Any]:
    """A JSON row as the fields of a single request. No feature's value is an object, which tells the forms apart."""
    if not isinstance(entry, dict):
        return {"applicant": entry}
    fields = dict(entry)
    reference = fields.pop(reference_key, None)
    # Ids are often numbers.
    reference = str(reference) if type(reference) is int else reference
    own = {"score": fields.pop(score_key)} if score_key in fields else {}
    for name in ("earlier", "bureau_score"):
        if isinstance(fields.get(name), list | dict):
            own[name] = fields.pop(name)
    return {
        _REFERENCE: reference,
        **own,
        **(fields if isinstance(fields.get("applicant"), dict) else {"applicant": fields}),
    }


def _rows(
    model: str,
    blueprint: Blueprint,
    options: dict[str, Any],
    entries: Iterable[tuple[int, dict[str, Any]]],
    limits: Limits,
) -> list[NewRow]:
    rows, size = [], 0
    for number, own in entries:
        document = {"model": model, **options, **own}
        # Each way of stating caution replaces the other.
        for given, replaced in (("gamma", "min_success_probability"), ("min_success_probability", "gamma")):
            if own.get(given) is not None and replaced not in own:
                document[replaced] = RecourseRequest.model_fields[replaced].default
        rows.append(_row(number, document, model, blueprint, options["seed"], limits))
        limits.check_bytes(size := size + len(rows[-1].request_json))
    return rows


def _row(number: int, document: dict[str, Any], model: str, blueprint: Blueprint, seed: int, limits: Limits) -> NewRow:
    try:
        if document["model"] != model:
            raise InputError("model: a batch asks one model. Remove it from this row.")
        request = validate(RecourseRequest, document)
        if len(stored := to_json(stored_request(blueprint, request)).decode()) > limits.row_bytes:
            raise InputError(f"The row is past the limit of {limits.row_bytes:,} bytes (RECOURSE_MAX_REQUEST_BYTES).")
        return NewRow(number, request.reference, request.seed, stored, None)
    except InputError as error:
        # PostgreSQL's text cannot hold a NUL, and the message may quote a key.
        message = str(error).replace("\0", "")
        kept = features_only(known_fields(document), feature_test(blueprint.schema))
        stored = to_json(kept, inf_nan_mode="strings").decode()
        return NewRow(number, _usable_reference(document), seed, stored, message)


def _usable_reference(document: dict[str, Any]) -> str | None:
    """A bad row is still its applicant's, and must be erased with their other records."""
    try:
        return _NAME.validate_python(document.get(_REFERENCE))
    except ValidationError:
        return None
