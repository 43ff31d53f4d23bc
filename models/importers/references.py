"""Reference scores: the lender's own h or points for some applicants, which prove that we score as it does."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.base import Classifier
from models.classifiers.points import PointScale
from models.classifiers.tolerance import tolerance
from models.errors import InputError, listing
from models.schema.blueprint import Blueprint
from models.schema.derived import derive
from models.schema.features import Schema

_MOST_ROWS = 20_000
# In doublings of the odds: two decimals of the usual points are enough.
_POINTS_AGREEMENT = 0.006 / 20
_FEWEST_FOR_A_PATTERN = 20
_MOST_CODES = 3


@dataclass(frozen=True)
class References(Stored):
    rows: Array  # [n, d] encoded
    scores: Array  # [n]
    in_points: Array  # [n] whether each score is in points, and not h
    numbers: Array  # [n] the place of each in the spec's list, or in the table

    def take(self, which: Array | slice) -> Self:
        return type(self)(self.rows[which], self.scores[which], self.in_points[which], self.numbers[which])

    def h(self, scale: PointScale | None) -> Array:
        return self.scores if scale is None else np.where(self.in_points, scale.h_of(self.scores), self.scores)


def references_of(blueprint: Blueprint, rows: Array, scores: Array | None) -> References | None:
    """`scores` `[n]` is the table's column of them, with NaN in rows that have none."""
    spec = blueprint.spec.classifier
    if isinstance(spec.reference_scores, list):
        return listed_references(blueprint)
    if scores is None and spec.reference_column is None:
        return None
    if scores is None or np.isnan(scores).all():
        raise InputError(
            f"classifier.reference_scores: the column '{spec.reference_column}' holds no scores. Fill in at least one."
        )
    used = np.flatnonzero(~np.isnan(scores))[:_MOST_ROWS]
    in_points = spec.cutoff is not None and bool((np.abs(scores[used] - 0.5) > 0.5).any())
    return References(rows[used], scores[used], np.full(len(used), in_points), used + 1)


def listed_references(blueprint: Blueprint) -> References:
    """Those that the spec itself lists."""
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
    scores = np.array([entry.points if entry.h is None else entry.h for entry in references], float)
    in_points = np.array([entry.h is None or not 0 <= entry.h <= 1 for entry in references], bool)
    return References(rows, scores, in_points, np.arange(len(references)))


def check_references(
    blueprint: Blueprint, classifier: Classifier, references: References, gives_points: bool, cause: str | None
) -> dict[str, Any]:
    """Raises unless all agree. `cause` is what trying other readings of the file found."""
    is_imputed = np.isnan(references.rows[:, list(classifier.imputed)]).any(axis=1)
    references = references if is_imputed.all() else references.take(np.flatnonzero(~is_imputed))
    scale, ours = classifier.scale, classifier.score(references.rows)
    allowed = tolerance(classifier, references.rows, gives_points)
    if scale is not None:
        # Points between 0 and 1 cannot be told from h but by trying both.
        as_points = np.abs(ours - scale.h_of(references.scores)).mean() < np.abs(ours - references.scores).mean()
        if gives_points and as_points:
            references = replace(references, in_points=np.ones(len(ours), bool))
        allowed += references.in_points * _POINTS_AGREEMENT * math.log(2) * ours * (1 - ours)
    theirs = references.h(scale)
    differences = np.abs(ours - theirs)
    wrong = differences > allowed
    if wrong.any():
        worst = int((differences * wrong).argmax())
        place = "entry" if isinstance(blueprint.spec.classifier.reference_scores, list) else "data row"
        own = classifier.points(ours[worst]) if references.in_points[worst] else ours[worst]
        cause = cause or _cause_in_scores(classifier, references, ours)
        cause = cause or _cause_in_rows(blueprint.schema, references.rows, wrong)
        raise InputError(
            f"classifier.reference_scores: {wrong.sum()} of {len(wrong)} differ from our scores by more than rounding; "
            f"{place} {references.numbers[worst]} is {references.scores[worst]:.6g}, and ours is {own:.6g}. "
            f"{cause}"
        )
    return {"rows": len(wrong), "largest_difference": float(differences.max())}


def _cause_in_scores(classifier: Classifier, references: References, ours: Array) -> str | None:
    theirs, is_many = references.scores, len(np.unique(ours)) >= _FEWEST_FOR_A_PATTERN
    if references.in_points.all():
        gaps = theirs - classifier.points(ours)
        if np.abs(gaps).max() <= 0.5:
            return (
                "They may have been rounded; send at least two decimals. If you decide on rounded points, move "
                "`cutoff` by half a point."
            )
        if len(gaps) > 1 and np.ptp(gaps) < 0.01:
            return f"Each is {gaps.mean():+.6g} points from ours, so the base points differ."
    elif theirs.min() < 0 or theirs.max() > 1:
        return "They must be probabilities of the favourable outcome, from 0 to 1; or points, with a `cutoff`."
    elif np.abs(ours - theirs).max() < 0.01:
        return "They may have been rounded; send at least six decimals."
    elif np.abs(1 - ours - theirs).max() < 0.01:
        return "They are the probability of the other class: change `classifier.favourable`, or send 1 minus each."
    if is_many and (np.diff(theirs[np.lexsort((theirs, ours.round(6)))]) > -1e-5).all():
        return "They rank the applicants as we do, so the file lacks a calibration or scaling. Export all of it."
    return None


def _cause_in_rows(schema: Schema, rows: Array, wrong: Array) -> str:
    """What the rows that differ have in common, if they are few enough for that to mean something."""
    blank = np.isnan(rows)
    if blank[wrong].any(axis=1).all() and not blank.any(axis=1).all():
        names = [name for name, cells in zip(schema.names, blank[wrong].T, strict=True) if cells.any()]
        return (
            f"They differ only where {listing(names, 5)} is unknown. If your model gets a code there, move it from "
            "`missing_values` to `special_values`; if it gets one number for every blank, set `classifier.missing`."
        )
    for feature, column in zip(schema, rows.T, strict=True):
        values = np.unique(column[wrong])
        is_few = feature.levels or len(values) <= _MOST_CODES
        if is_few and wrong.sum() >= 5 and np.isin(column, values).sum() <= min(1.1 * wrong.sum(), len(wrong) - 5):
            mend = "If that is a code, list it in `special_values`."
            return (
                f"They differ where '{feature.name}' is {listing(map(feature.decode, values), 5)}. "
                f"{mend if feature.is_numeric else 'Check how that is spelt or coded for the model.'}"
            )
    return "Check the order of `inputs`, the `codes` of categories, and that the export kept all of the model."
