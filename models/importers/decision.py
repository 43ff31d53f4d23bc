"""From a model's outputs to the lender's decision: the favourable class, the threshold and the scale of points."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.points import POINTS_TO_DOUBLE_ODDS, PointScale
from models.classifiers.ranking import BACKWARDS_AUC, auc, check_direction
from models.errors import InputError, listing
from models.importers.library_scores import LibraryScores
from models.importers.spelling import class_key
from models.spec.classifier import AGREEMENT
from models.spec.document import Value

_TIE = 1e-7  # h this near the threshold is on it, but for float32 rounding
_NO_PROBABILITY = 0.01  # outputs this far outside 0 to 1, or from adding up to 1
_MOST_DOUBLINGS = 35  # of the odds, beyond which h is too near 1 to give the points back


@dataclass(frozen=True)
class Decision:
    favourable: int  # the position of the good outcome among the classes; 0 for points
    threshold: float
    scale: PointScale | None
    in_points: bool

    def h(self, outputs: Array) -> Array:
        """`[n, outputs]` to `[n]`."""
        return self.scale.h_of(outputs[:, 0]) if self.scale and self.in_points else outputs[:, self.favourable]


def decision_of(library: LibraryScores, rows: Array, labels: Array | None, label: Value | None) -> Decision:
    """`rows` `[n, d]` are ones that the library can score, and `label` is the label's favourable value."""
    spec, outputs = library.matcher.spec, library.outputs(rows)
    is_scored = np.isfinite(outputs).all(axis=1)
    outputs, labels = outputs[is_scored], None if labels is None else labels[is_scored]
    if library.matcher.in_points:
        return _in_points(library, outputs[:, 0], labels)
    if max(np.nanmax(np.abs(outputs - 0.5)) - 0.5, np.nanmax(np.abs(outputs.sum(axis=1) - 1))) > _NO_PROBABILITY:
        raise InputError(
            f"classifier: its output is not a probability (it runs from {np.nanmin(outputs[:, -1]):.4g} to "
            f"{np.nanmax(outputs[:, -1]):.4g}). If it gives points, set `cutoff` to the fewest that are approved. "
            "Otherwise export it with its final sigmoid or softmax, and without `raw_scores`."
        )
    favourable, threshold = _favourable(library, outputs, labels, label), spec.threshold
    if library.model.threshold is not None:
        position, least = library.model.threshold
        own = least if position == favourable else round(1 - least, 15)
        if not spec.has_threshold:
            threshold = float(np.clip(own, _TIE, 1 - _TIE))
        elif abs(own - threshold) > _TIE:
            library.matcher.warnings.append(
                f"The classifier's own `predict` approves from h = {own:.6g}, and the spec's threshold of "
                f"{threshold:g} was used in its place. Leave `threshold` out to decide as the file does."
            )
    elif spec.cutoff is not None and not spec.has_threshold:
        raise InputError(
            "classifier.cutoff: the model gives probabilities, not points. Set `threshold` to the probability of the "
            f"good outcome at which your score is {spec.cutoff:g}, and `points_to_double_odds`."
        )
    return Decision(favourable, threshold, PointScale.of(spec, threshold), False)


def as_it_predicts(library: LibraryScores, decision: Decision, rows: Array) -> float:
    """The threshold at which h gives the model's own `predict` on `rows`, where the spec leaves that to the model."""
    threshold = decision.threshold
    if library.matcher.spec.has_threshold or (predicted := library.decisions(rows)) is None:
        return threshold
    h, approved = decision.h(library.outputs(rows)), predicted == decision.favourable
    denied_above, approved_below = ~approved & (h > threshold + AGREEMENT), approved & (h < threshold - AGREEMENT)
    if denied_above.any():
        low, high = np.nanmax(h[~approved]), np.nanmin(h[approved], initial=1)
        finding = (
            f"its own `predict` approves from an h between {low:.6g} and {high:.6g}, not {threshold:g}"
            if low < high
            else f"its own `predict` does not follow its probabilities, and denies an h of {low:.3g}"
        )
        raise InputError(f"classifier.threshold: {finding}. Set it to the least probability that you approve.")
    if approved_below.any():
        library.matcher.warnings.append(
            f"The classifier's own `predict` also approves some applicants whose h is below {threshold:g}, down to "
            f"{h[approved_below].min():.6g}. They count as denied here; set `classifier.threshold` to what you use."
        )
    # Where a forest's votes are tied, `predict` gives the first class.
    return threshold + 2 * _TIE if (~approved & (np.abs(h - threshold) <= _TIE)).any() else threshold


def own_decisions(library: LibraryScores, decision: Decision, approves: Array, rows: Array) -> dict[str, Any]:
    """For the report: the `rows` that get no prediction, and those whose predicted class is not as `approves` says."""
    outputs, warnings, report = library.outputs(rows), library.matcher.warnings, dict[str, Any]()
    is_scored = np.isfinite(outputs).all(axis=1)
    if not is_scored.all():
        report["unscored_share"] = float(np.mean(~is_scored))
        warnings.append(
            f"The classifier gives no prediction for {np.count_nonzero(~is_scored)} of {len(rows)} rows of the data, "
            "as where a tree has no branch for them. Such an applicant counts as denied."
        )
    if (predicted := library.decisions(rows)) is None:
        return report
    outputs, predicted, approves = outputs[is_scored], predicted[is_scored], approves[is_scored]
    h, theirs = decision.h(outputs), predicted == decision.favourable
    here, there = int(np.count_nonzero(approves & ~theirs)), int(np.count_nonzero(theirs & ~approves))
    is_likeliest = (outputs[np.arange(len(outputs)), predicted] >= outputs.max(axis=1) - AGREEMENT).all()
    follows_h = bool(is_likeliest or h[~theirs].max(initial=0) <= h[theirs].min(initial=1) + AGREEMENT)
    has_threshold = library.matcher.spec.has_threshold
    if has_threshold and not follows_h and here + there:
        warnings.append(
            f"The classifier's own predicted class does not follow its probabilities. Of {len(h)} rows of the data, "
            f"the threshold approves {here} that it denies, and denies {there} that it approves. Make sure that you "
            "decide by the probability."
        )
    counts = {"rows": len(h), "approved_only_here": here, "approved_only_there": there}
    return report | {"checked_against_predictions": counts | {"by_threshold": has_threshold and follows_h}}


def _favourable(library: LibraryScores, outputs: Array, labels: Array | None, label: Value | None) -> int:
    spec, classes = library.matcher.spec, library.model.classes or []
    keys = [class_key(name) for name in classes]
    wanted = spec.favourable
    if wanted is None:
        wanted = _from_label(library, outputs, labels, label) if keys == ["0", "1"] else label
    if wanted is None or class_key(wanted) not in keys:
        fault = "say which class is the good outcome" if spec.favourable is None else f"{wanted!r} is no class"
        raise InputError(f"classifier.favourable: {fault}. The file's classes are {listing(classes)}.")
    return keys.index(class_key(wanted))


def _from_label(library: LibraryScores, outputs: Array, labels: Array | None, label: Value | None) -> int | None:
    """The classes 0 and 1 may be a recoding of the label, so what counts is which ranks good outcomes higher."""
    ranking = None if labels is None else auc(outputs[:, 1], labels)
    if ranking is not None and ranking < BACKWARDS_AUC and class_key(label) != "1":
        if class_key(label) != "0":
            library.matcher.warnings.append(
                f"Class 0 was taken as the good outcome, since it goes with {label!r} in the label (AUC "
                f"{1 - ranking:.2f}). Set `classifier.favourable` to confirm it."
            )
        return 0
    is_unclear = class_key(label) == "0" and (ranking is None or ranking <= 1 - BACKWARDS_AUC)
    return None if is_unclear else 1


def _in_points(library: LibraryScores, points: Array, labels: Array | None) -> Decision:
    spec = library.matcher.spec
    check_direction(spec, points, labels)
    # The usual doubling, moved by powers of ten for scores that span far more or less than a scorecard's.
    doublings = float(np.nanmax(np.abs(points - spec.cutoff))) / POINTS_TO_DOUBLE_ODDS or 1.0
    power = 0 if 0.1 <= doublings <= _MOST_DOUBLINGS else math.ceil(math.log10(doublings / _MOST_DOUBLINGS))
    return Decision(0, spec.threshold, PointScale.of(spec, spec.threshold, POINTS_TO_DOUBLE_ODDS * 10.0**power), True)
