"""Reference scores: the lender's own h for some applicants, which prove that we score as it does."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.errors import InputError
from models.schema.blueprint import Blueprint
from models.schema.derived import derive
from models.spec.classifier import AGREEMENT

_MOST_ROWS = 20_000


def listed_references(blueprint: Blueprint) -> tuple[Array, Array]:
    """The encoded rows `[n, d]` and scores `[n]` that the spec itself lists."""
    schema, given = blueprint.schema, blueprint.spec.classifier.reference_scores
    references = given if isinstance(given, list) else []
    rows = np.empty((len(references), len(schema)))
    for position, reference in enumerate(references):
        try:
            rows[position] = schema.encode(reference.applicant)[0]
        except InputError as error:
            raise InputError(f"classifier.reference_scores[{position}].{error}") from None
    for index, feature in enumerate(schema):
        if feature.spec.formula and references:
            rows[:, index] = np.where(np.isnan(rows[:, index]), derive(schema, feature, rows.T), rows[:, index])
    return rows, np.array([reference.h for reference in references])


def check_references(blueprint: Blueprint, classifier: Classifier, rows: Array, scores: Array | None) -> dict[str, Any]:
    """`scores` `[n]` is the table's column of them, with NaN in rows that have none."""
    column = blueprint.spec.classifier.reference_column
    if column is None:
        rows, scores = listed_references(blueprint)
    if scores is None or np.isnan(scores).all():
        raise InputError(f"classifier.reference_scores: the column '{column}' holds no scores. Fill in at least one.")
    used = np.flatnonzero(~np.isnan(scores))[:_MOST_ROWS]
    ours, theirs = classifier.score(rows[used]), scores[used]
    differences = np.abs(ours - theirs)
    if differences.max() > AGREEMENT:
        worst = int(differences.argmax())
        place = f"entry {worst}" if column is None else f"data row {used[worst] + 1}"
        raise InputError(
            f"classifier.reference_scores: {np.count_nonzero(differences > AGREEMENT)} of {len(used)} differ from the "
            f"classifier's h by more than {AGREEMENT:g}; {place} is {theirs[worst]:.6g}, and h is {ours[worst]:.6g}. "
            f"{_likely_cause(ours, theirs)}"
        )
    return {"rows": len(used), "largest_difference": float(differences.max())}


def _likely_cause(ours: Array, theirs: Array) -> str:
    if theirs.min() < 0 or theirs.max() > 1:
        return "They must be probabilities of the favourable outcome, from 0 to 1."
    if np.abs(ours - theirs).max() < 0.01:
        return "They may have been rounded; send at least six decimals."
    if np.abs(1 - ours - theirs).max() < 0.01:
        return "They are the probability of the other class: change `classifier.favourable`, or send 1 minus each."
    return "Check the order of `inputs`, the `codes` of categories, and that the export kept all of the model."
