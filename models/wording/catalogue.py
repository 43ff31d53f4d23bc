"""The templates of a language: every TOML file in its folders, merged."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from string import Formatter
from typing import Any, TypeAlias

from models.errors import InputError, listing, suggest
from models.spec.language import ENGLISH, catalogue_folders, narrowing

# Pieces of literal text, each followed by a value's name and format, or by None.
Template: TypeAlias = tuple[tuple[str, str | None, str], ...]
# By plural form. A template that has no plural is under `other`.
Forms: TypeAlias = Mapping[str, Template]
Catalogue: TypeAlias = Mapping[str, Forms]


def catalogue_of(language: str = ENGLISH) -> Catalogue:
    """A region's sentences replace its language's, and the lender's replace ours."""
    return _merged(language, catalogue_folders())


@lru_cache(256)
def _merged(language: str, folders: tuple[Path, ...]) -> Catalogue:
    ours, *lenders = folders
    names = narrowing(language)
    found = {key: forms for name in names for key, forms in _read(ours / name).items()}
    for folder in (folder / name for folder in lenders for name in names):
        own = _read(folder)
        for key, forms in own.items():
            _check(folder, key, forms, _merged(ENGLISH, (ours,)))
        found |= own
    return found


def _read(folder: Path) -> dict[str, Forms]:
    found: dict[str, Forms] = {}
    for path in sorted(folder.glob("*.toml")):
        try:
            for key, forms in _entries(tomllib.loads(path.read_text("utf-8-sig"))):
                if key in found:
                    raise ValueError(f"another file has the key '{key}' too")
                found[key] = {form: _parse(text) for form, text in forms.items()}
        except (ValueError, TypeError) as error:
            raise InputError(f"The catalogue {folder.name}/{path.name} cannot be read: {error}.") from None
    return found


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Mapping[str, str]]]:
    """A table with the member `other` holds the plural forms of one key."""
    for name, entry in table.items():
        if isinstance(entry, str):
            yield prefix + name, {"other": entry}
        elif not isinstance(entry, dict):
            raise ValueError(f"'{prefix}{name}' is not text in quotes")
        elif "other" in entry:
            yield prefix + name, entry
        else:
            yield from _entries(entry, f"{prefix}{name}.")


def _parse(text: str) -> Template:
    return tuple((literal, name, spec or "") for literal, name, spec, _ in Formatter().parse(text))


def placeholders(forms: Forms) -> set[str]:
    """As they are written. `title` is `name` with a capital, so either may stand for the other."""
    pieces = ((name, "name" if spec == "title" else spec) for form in forms.values() for _, name, spec in form)
    return {f"{{{name}:{spec}}}" if spec else f"{{{name}}}" for name, spec in pieces if name is not None}


def _check(folder: Path, key: str, forms: Forms, english: Catalogue) -> None:
    """A lender's template may use only the values that ours has. It may add units."""
    model = english.get("unit.months" if key.startswith("unit.") else key)
    if model is None:
        raise InputError(f"The catalogue '{folder.name}' has '{key}', which is no sentence.{suggest(key, english)}")
    if strays := placeholders(forms) - placeholders(model):
        raise InputError(
            f"In the catalogue '{folder.name}', '{key}' has {listing(sorted(strays))}. "
            f"It may have {listing(sorted(placeholders(model))) or 'no value'}."
        )
