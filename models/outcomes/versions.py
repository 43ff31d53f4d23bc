"""Carries a request over to another version of its model, which may have other features and limits."""

from collections.abc import Mapping
from typing import Any

from models.errors import InputError
from models.query import check_options
from models.schema.blueprint import Blueprint
from models.spec.options import SearchOptions
from models.spec.parsing import validate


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
