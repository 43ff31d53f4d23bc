"""Builds the classifier that a spec asks for, and reports on it."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.importers.file_kind import EXPORT_LINES, check_file, kind_of
from models.classifiers.importers.references import check_references, listed_references
from models.classifiers.importers.sandbox import read_in_sandbox
from models.classifiers.scorecard import build_scorecard
from models.errors import InputError, listing
from models.schema.blueprint import Blueprint

_SANDBOX_ROWS = 2000
_REPORTED_ROWS = 20_000
# Below this, the classifier ranks the label's good outcomes under its bad ones by more than chance would.
_BACKWARDS_AUC = 0.4


def check_classifier(blueprint: Blueprint, file: bytes | None) -> None:
    """Raises `InputError` for whatever can be seen to be wrong without opening the file."""
    spec, schema = blueprint.spec.classifier, blueprint.schema
    if spec.needs_file:
        if file is None:
            raise InputError(
                f"classifier: kind {spec.kind} needs the model's file, as the part `classifier` of a multipart "
                f"request. Export it with: {EXPORT_LINES[spec.kind]}"
            )
        check_file(spec.kind, file)
    elif file is not None:
        found = kind_of(file)
        if found is None:
            check_file("skops", file)
        raise InputError(
            f"classifier.kind: a classifier file was sent, which kind {spec.kind} would not use. Set `kind` to "
            f"{found}, or leave the file out."
        )
    if spec.kind == "scorecard":
        if not spec.terms:
            raise InputError("classifier: a scorecard needs `terms`, with the points of at least one feature.")
        build_scorecard(spec, schema)
    if spec.needs_label:
        _trained_inputs(blueprint)
    for name in spec.codes or {}:
        schema.index(name, "classifier.codes")
    listed_references(blueprint)


def build_classifier(
    blueprint: Blueprint, rows: Array, labels: Array | None, file: bytes | None, scores: Array | None = None
) -> tuple[Classifier, dict[str, Any]]:
    """`rows` `[n, d]`; `labels` `[n]`; `scores` `[n]` is the column of reference scores. The report is JSON."""
    check_classifier(blueprint, file)
    spec, schema = blueprint.spec.classifier, blueprint.schema
    order = np.random.default_rng(blueprint.spec.seed).permutation(len(rows))
    report: dict[str, Any] = {"warnings": []}
    held_out = None
    if file is not None:
        classifier, report = read_in_sandbox(blueprint, file, rows[_with_every_value(rows, order[:_SANDBOX_ROWS])])
    elif spec.kind == "scorecard":
        classifier = build_scorecard(spec, schema)
    elif labels is None:
        raise InputError(f"label: a {spec.kind} classifier is trained here from past outcomes, and there are none.")
    else:
        from models.classifiers.training import train

        classifier, held_out = train(blueprint, _trained_inputs(blueprint), rows, labels)
    if spec.reference_scores is not None:
        report["checked_against_references"] = check_references(blueprint, classifier, rows, scores)

    sample = order[:_REPORTED_ROWS]
    h = classifier.score(rows[sample])
    report["scored"] = [schema.names[index] for index in classifier.scored]
    report["approval_rate"] = float(np.mean(h >= classifier.threshold))
    if labels is not None:
        report["auc"] = auc(h, labels[sample]) if held_out is None else auc(held_out, labels)
        report["auc_is_held_out"] = held_out is not None
    report["warnings"] += _findings(blueprint, classifier, report)
    return classifier, report


def auc(h: Array, labels: Array) -> float | None:
    """The chance that a favourable row outscores an unfavourable one, with ties as half; NaN in either is skipped."""
    good, bad = (np.sort(h[(labels == label) & ~np.isnan(h)]) for label in (1, 0))
    if not (len(good) and len(bad)):
        return None
    return float((np.searchsorted(bad, good, "left") + np.searchsorted(bad, good, "right")).mean() / (2 * len(bad)))


def _trained_inputs(blueprint: Blueprint) -> list[int]:
    names = blueprint.spec.classifier.inputs or blueprint.schema.names
    return sorted({blueprint.schema.index(name, "classifier.inputs") for name in names})


def _with_every_value(rows: Array, chosen: Array) -> Array:
    """Adds to the `chosen` rows one for each value of a column that has few, since the model may list them."""
    extra = [np.unique(column, return_index=True)[1] for column in rows.T if len(np.unique(column[chosen])) <= 200]
    return np.unique(np.concatenate([chosen, *(first for first in extra if len(first) <= 400)]))


def _findings(blueprint: Blueprint, classifier: Classifier, report: dict[str, Any]) -> list[str]:
    spec, schema, findings = blueprint.spec.classifier, blueprint.schema, []
    if not spec.needs_label and report.get("auc") is not None and report["auc"] < _BACKWARDS_AUC:
        finding = f"The classifier scores the label's good outcomes below its bad ones (AUC {report['auc']:.2f})."
        if spec.needs_file and spec.favourable is None and spec.reference_scores is None:
            raise InputError(f"classifier.favourable: say which of the file's classes is the good outcome. {finding}")
        findings.append(
            f"{finding} Check that h is the probability of the favourable outcome, and the order of `inputs`."
        )
    if spec.needs_file and spec.favourable is None and "auc" not in report and spec.reference_scores is None:
        findings.append(f"Class {report['favourable']!r} was taken as the good outcome. Set `classifier.favourable`.")
    if protected := [schema.names[index] for index in classifier.scored if schema[index].spec.protected]:
        mend = " To train it without, list the other features in `classifier.inputs`." if spec.needs_label else ""
        findings.append(f"The classifier scores the protected {listing(protected)}, which the law may forbid.{mend}")
    if not {*blueprint.actionable, *blueprint.graph.descendants(blueprint.actionable)} & {*classifier.scored}:
        findings.append("The classifier scores nothing that an action can move, so no plan can exist.")
    if report["approval_rate"] in (0, 1):
        verdict = "approves" if report["approval_rate"] else "denies"
        findings.append(f"At threshold {classifier.threshold:g} the classifier {verdict} every row of the data.")
    return findings
