"""Carries a request over to another version of its model, which may have other features and limits."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from models.errors import InputError
from models.query import check_options
from models.schema.blueprint import Blueprint
from models.schema.features import Schema
from models.spec.options import SearchOptions
from models.spec.parsing import validate
from models.spec.types import MAX_MONTHS

_MONTH = timedelta(days=365.25 / 12)


def carry_over(blueprint: Blueprint, request: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The search options of a stored request that suit `blueprint`, and the names of those that do not."""
    options = {name: value for name, value in request.items() if name in SearchOptions.model_fields}
    dropped: list[str] = []

    def suits(name: str, **option: Any) -> bool:
        try:
            check_options(blueprint, validate(SearchOptions, option))
        except InputError:
            dropped.append(name)
            return False
        return True

    if not suits("method", method=options.get("method")):
        del options["method"]
    for field in ("constraints", "weights"):
        entries = options.get(field, {}).items()
        options[field] = {name: entry for name, entry in entries if suits(f"{field}.{name}", **{field: {name: entry}})}
    limits = enumerate(options.get("limits", []))
    options["limits"] = [text for place, text in limits if suits(f"limits[{place}]", limits=[text])]
    return options, dropped


def months_between(start: datetime, end: datetime) -> float:
    return (end - start) / _MONTH


def known_features(schema: Schema, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that are features of `schema`, under its own spelling."""
    return {schema.names[node]: value for name, value in values.items() if (node := schema.find(name)) is not None}


def earlier_rows(blueprint: Blueprint, rows: Sequence[Mapping[str, Any]], later_by: int = 0) -> list[dict[str, Any]]:
    """A stored request's `earlier` rows, `later_by` months on, as far as `blueprint` can read them."""
    if blueprint.spec.history is None:
        return []
    schema = blueprint.schema
    return [
        {
            name: value if _is_readable(schema, name, value) else None
            for name, value in known_features(schema, row).items()
        }
        | {"months_ago": row["months_ago"] + later_by}
        for row in rows
        if row["months_ago"] + later_by <= MAX_MONTHS
    ]


def rows_since(
    blueprint: Blueprint, request: Mapping[str, Any], months_passed: int, own: Sequence[Mapping[str, Any]]
) -> list[Mapping[str, Any]]:
    """A follow-up's `earlier` rows: its `own`, and for other months the stored `request` and the rows that it had."""
    stored = [{**request["applicant"], "months_ago": 0}, *request.get("earlier", [])]
    taken = {0, *(row.get("months_ago") for row in own)}
    inherited = [row for row in earlier_rows(blueprint, stored, months_passed) if row["months_ago"] not in taken]
    return [*own, *inherited][:MAX_MONTHS]


def _is_readable(schema: Schema, name: str, value: Any) -> bool:
    try:
        schema.encode(dict.fromkeys(schema.names) | {name: value})
    except InputError:
        return False
    return True
