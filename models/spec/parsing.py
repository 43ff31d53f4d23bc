"""Reads users' JSON into pydantic models, with errors that name the field."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from models.encoding import to_utf8
from models.errors import InputError, listing, suggest
from models.spec.language import SENT
from models.spec.table import TableOptions

M = TypeVar("M", bound=BaseModel)

MAX_DEPTH = 32

_ERRORS_SHOWN = 20
_ENCODING = re.compile(rb'"table"\s*:\s*\{[^{}]{0,2000}?"encoding"\s*:\s*"([\w -]{1,40})"')
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def parse_object(content: bytes, what: str, warnings: list[str] | None = None) -> dict[str, Any]:
    """`what` names the document in an error. `warnings` is told how text that is not Unicode was read."""
    too_deep = InputError(f"{what}: the JSON is nested more than {MAX_DEPTH} deep, which is the limit.")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{what}: the key '{repeated}' is given twice in one object. Keep one.")
        return members

    try:
        text = _decode(content, what, warnings)
        document = json.loads(text, object_pairs_hook=without_repeats)
        if _depth(document) > MAX_DEPTH:
            raise too_deep
        if _SURROGATE.search(text):
            json.dumps(document, ensure_ascii=False).encode()
    except InputError:
        raise
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        fault = f"{error.msg} at line {error.lineno}, column {error.colno}" if content.strip() else "it is empty"
        raise InputError(f"{what}: not valid JSON ({fault}).") from None
    except UnicodeError:
        raise InputError(f"{what}: not valid JSON, since it is not valid Unicode text. Send it as UTF-8.") from None
    except ValueError:
        raise InputError(f"{what}: a number has too many digits.") from None
    if not isinstance(document, dict):
        raise InputError(f"{what}: send a JSON object, in braces.")
    return document


def validate(model: type[M], document: dict[str, Any]) -> M:
    try:
        return model.model_validate(document, context=SENT)
    except ValidationError as error:
        # A union fails once for each of its members, all at one place.
        places: dict[tuple[Any, ...], list[ErrorDetails]] = {}
        for entry in error.errors(include_url=False):
            places.setdefault(_place(document, entry), []).append(entry)
        faults = [_fault(model, place, entries) for place, entries in list(places.items())[:_ERRORS_SHOWN]]
        more = len(places) - len(faults)
        raise InputError(" ".join(faults) + (f" There are {more} more faults." if more else "")) from None


def _decode(content: bytes, what: str, warnings: list[str] | None) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        # A lender's spec and table come from one system, so the table's encoding is likely the spec's too.
        named = _ENCODING.search(content)
        declared = validate(TableOptions, {"encoding": named[1].decode()}).encoding if named else None
    text, encoding = to_utf8(content, declared, what, "Save it as UTF-8.")
    if warnings is not None and (words := re.findall(r"\w*[^\x00-\x7f]\w*", text.decode())):
        examples = listing(word[:40] for word in list(dict.fromkeys(words))[:5])
        warnings.append(
            f"The {what} is not UTF-8, and was read as {encoding}, giving {examples}. If that is wrong, save it as "
            "UTF-8 and send it again."
        )
    return text.decode()


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [node for node in level if isinstance(node, dict | list)]:
        depth += 1
        level = [child for node in level for child in (node.values() if isinstance(node, dict) else node)]
    return depth


def _place(document: Any, entry: ErrorDetails) -> tuple[Any, ...]:
    """The error's path in the document, without the steps that name a member of a union."""
    place, node = [], document
    for step in entry["loc"]:
        if (isinstance(node, dict) and step in node) or (isinstance(node, list) and step in range(len(node))):
            place.append(step)
            node = node[step]  # type: ignore[index]
    return (*place, entry["loc"][-1]) if entry["type"] == "missing" else tuple(place)


def _fault(model: type[BaseModel], place: tuple[Any, ...], entries: list[ErrorDetails]) -> str:
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:200]}" for step in place).removeprefix(".")
    kinds = {entry["type"] for entry in entries}
    if "missing" in kinds:
        message = "this is required."
    elif "extra_forbidden" in kinds:
        known = list(dict.fromkeys(_field_names(model, place[:-1])))
        message = f"unknown field.{suggest(place[-1], known) or f' The fields here are {listing(known, 30)}.'}"
    elif "finite_number" in kinds:
        message = "NaN and infinity are not allowed. Give a finite number, or null for an unknown value."
    elif {"bool_type", "int_type", "string_type"} <= kinds:
        message = "give one number, text or boolean."
    elif "string_pattern_mismatch" in kinds:
        message = "control characters, such as line ends and tabs, are not allowed here."
    else:
        entry = next((entry for entry in entries if not entry["type"].endswith("_type")), entries[0])
        text = entry["msg"].removeprefix("Value error, ").rstrip(".")
        message = f"{text}, not {entry['input']!r:.80}." if entry["type"] == "literal_error" else f"{text}."
    return f"{path or 'body'}: {message}"


def _field_names(annotation: Any, place: Sequence[Any]) -> Iterator[str]:
    """The fields that an object at `place` may have."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (dict, list) and place:
        yield from _field_names(arguments[-1], place[1:])
    elif origin:
        for argument in arguments:
            yield from _field_names(argument, place)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not place:
            yield from fields
        elif place[0] in fields:
            yield from _field_names(fields[place[0]].annotation, place[1:])
