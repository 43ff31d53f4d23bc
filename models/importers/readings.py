"""Other ways to read a file: those that it leaves open, and those that could explain the reference scores.

Each is a few more fields of the spec, so a message can say exactly what to add.
"""

import json
import time
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from models.arrays import Array
from models.errors import InputError
from models.importers.decision import Decision
from models.importers.library_scores import LibraryScores
from models.importers.matching import Patch
from models.importers.references import References
from models.spec.classifier import AGREEMENT
from models.spec.document import Value

_USUAL_MISSING = (0, -1, -99, -999, -9999, -99999)
_MOST_CATEGORIES = 50
_ROWS_FOR_A_CAUSE = 200
_SECONDS_FOR_A_CAUSE = 20
_CLOSE = 1e-3  # in h: a reading this near to the references explains them, rounded or not


def settled(library: LibraryScores, decision: Decision, rows: Array, references: References | None) -> LibraryScores:
    """Answers each open question by the references. Raises where answers that they allow differ on `rows`."""
    for question in list(library.matcher.questions):
        options = [(answer, library.patched(answer)) for answer in question.answers]
        if references is not None:
            errors = [_error(option, decision, references) for _, option in options]
            options = [pair for pair, error in zip(options, errors, strict=True) if error <= min(errors) + AGREEMENT]
        scores = [decision.h(option.outputs(rows)) for _, option in options]
        if (gap := np.nanmax(np.ptp(scores, axis=0))) > AGREEMENT:
            choices = " or ".join(_as_json(answer) for answer, _ in options if answer)
            raise InputError(
                f"classifier: {question.doubt}, and the readings differ by up to {gap:.2g} in h. Say which you use by "
                f"adding to `classifier`: {choices}. Or send `reference_scores` that tell them apart."
            )
        library = options[0][1]
    return library


def likely_cause(library: LibraryScores, decision: Decision, references: References) -> str | None:
    """If another reading of the file gives the reference scores and this one does not, a sentence that names it."""
    differences = np.abs(decision.h(library.outputs(references.rows)) - references.h(decision.scale))
    if not (differences > _CLOSE).any():
        return None
    worst_first = np.argsort(-differences)
    some = references.take(
        np.r_[worst_first[: _ROWS_FOR_A_CAUSE // 2], : min(len(differences), _ROWS_FOR_A_CAUSE // 2)]
    )
    deadline = time.monotonic() + _SECONDS_FOR_A_CAUSE
    for patch in _other_readings(library):
        if time.monotonic() > deadline:
            break
        try:
            outputs = library.patched(patch).outputs(some.rows)
        except Exception:  # the library refuses this reading, in a way of its own
            continue
        if np.abs(decision.h(outputs) - some.h(decision.scale)).max() <= _CLOSE:
            return f"They agree if `classifier` has {_as_json(patch)}."
    return None


def _error(library: LibraryScores, decision: Decision, references: References) -> float:
    return float(np.nanmean(np.abs(decision.h(library.outputs(references.rows)) - references.h(decision.scale))))


def _as_json(patch: Patch) -> str:
    return json.dumps(patch, ensure_ascii=False)[1:-1]


def _other_readings(library: LibraryScores) -> Iterator[Patch]:
    matcher = library.matcher
    codes = [value for value in matcher.schema.missing_values if isinstance(value, int | float)]
    yield from ({"missing": number} for number in dict.fromkeys([*codes, *_USUAL_MISSING]))
    if matcher.spec.kind == "xgboost":
        yield from ({"rounds": rounds} for rounds in ("best", "all"))

    codings: dict[str, list[dict[str, float]]] = {}
    for column in library.reading.columns:
        values = matcher.values(column)
        if column.feature is not None and not column.words and 1 < len(values) <= _MOST_CATEGORIES:
            cells = matcher.rows[:, column.feature]
            first_seen = np.argsort(np.unique(cells[~np.isnan(cells)], return_index=True)[1])
            codings[matcher.name_of(column)] = _codings(values, [values[position] for position in first_seen])
    categorical = [name for name in codings if matcher.schema[matcher.schema.index(name, "classifier")].levels]
    for name, options in codings.items():
        yield from ({"codes": {name: option}} for option in options)
    if len(categorical) > 1:
        for together in zip(*(codings[name] for name in categorical), strict=True):
            yield {"codes": dict(zip(categorical, together, strict=True))}

    if given := matcher.spec.inputs:
        yield from ({"inputs": order} for order in (given[::-1], sorted(given)))
        for first, second in combinations(range(len(given)), 2):
            order = list(given)
            order[first], order[second] = order[second], order[first]
            yield {"inputs": order}


def _codings(values: list[Value], as_first_seen: list[Value]) -> list[dict[str, float]]:
    """The usual ways to number categories: sorted, as listed, backwards and as they come, from 0 and from 1."""
    ascending = sorted(values, key=lambda value: (isinstance(value, str), value))
    orders = ascending, values, values[::-1], as_first_seen
    return [{str(value): code for code, value in enumerate(order, start)} for start in (0, 1) for order in orders]
