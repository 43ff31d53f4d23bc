"""The templates of a language: every TOML file in its folder, merged."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, TypeAlias

ENGLISH = "en"
FOLDER = Path(__file__).with_name("catalogues")

# Pieces of literal text, each followed by a value's name and format, or by None.
Template: TypeAlias = tuple[tuple[str, str | None, str], ...]
# By key, then by plural form. A template that has no plural is under `other`.
Catalogue: TypeAlias = Mapping[str, Mapping[str, Template]]


@cache
def catalogue_of(language: str = ENGLISH, folder: Path = FOLDER) -> Catalogue:
    """English stands in for whatever a language lacks."""
    found: dict[str, Mapping[str, Template]] = {}
    for path in sorted((folder / language).glob("*.toml")):
        for key, forms in _entries(tomllib.loads(path.read_text("utf-8"))):
            if key in found:
                raise ValueError(f"{path.name}: another file of '{language}' has the key '{key}' too.")
            found[key] = {form: _parse(text) for form, text in forms.items()}
    return found if (language, folder) == (ENGLISH, FOLDER) else {**catalogue_of(), **found}


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Mapping[str, str]]]:
    """A table with the member `other` holds the plural forms of one key."""
    for name, entry in table.items():
        if isinstance(entry, str):
            yield prefix + name, {"other": entry}
        elif "other" in entry:
            yield prefix + name, entry
        else:
            yield from _entries(entry, f"{prefix}{name}.")


def _parse(text: str) -> Template:
    return tuple((literal, name, spec or "") for literal, name, spec, _ in Formatter().parse(text))
