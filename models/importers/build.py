"""Builds the classifier that a spec asks for, and reports on it."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.points import PointScale
from models.classifiers.ranking import BACKWARDS_AUC, auc
from models.classifiers.scorecard import build_scorecard
from models.errors import InputError, listing
from models.importers.file_kind import EXPORT_LINES, check_file, kind_of, unwrapped
from models.importers.objects import ClassifierSource
from models.importers.points_table import read_points_table
from models.importers.references import References, check_references, listed_references, references_of
from models.importers.sandbox import read_in_sandbox
from models.schema.blueprint import Blueprint
from models.schema.features import text_key
from models.schema.notation import is_number

_IMPORT_ROWS = 2000
_REPORTED_ROWS = 20_000


def check_classifier(blueprint: Blueprint, file: ClassifierSource | None) -> None:
    """Raises `InputError` for whatever can be seen to be wrong without opening the file."""
    spec, schema = blueprint.spec.classifier, blueprint.schema
    if spec.kind == "scorecard" and (file is None) == (spec.terms is None):
        raise InputError(
            "classifier: a scorecard needs either `terms`, with the points of at least one feature, or a table of "
            "points as the `classifier` file."
        )
    if file is None:
        if spec.needs_file:
            raise InputError(
                f"classifier: kind {spec.kind} needs the model's file, as the part `classifier` of a multipart "
                f"request. Export it with: {EXPORT_LINES[spec.kind]}"
            )
    elif isinstance(file, bytes):
        check_file(None if spec.needs_label else spec.kind, file)
        if spec.needs_label:
            raise InputError(
                f"classifier.kind: a classifier file was sent, which kind {spec.kind} would not use. Set `kind` to "
                f"{kind_of(file)}, or leave the file out."
            )
    if spec.terms:
        build_scorecard(spec, schema)
    if spec.needs_label:
        _trained_inputs(blueprint)
    for name in spec.codes or {}:
        schema.index(name, "classifier.codes")
    listed_references(blueprint)


def build_classifier(
    blueprint: Blueprint, rows: Array, labels: Array | None, file: ClassifierSource | None, scores: Array | None = None
) -> tuple[Classifier, dict[str, Any]]:
    """`rows` `[n, d]`; `labels` `[n]`; `scores` `[n]` is the column of reference scores. The report is JSON."""
    check_classifier(blueprint, file)
    spec, schema = blueprint.spec.classifier, blueprint.schema
    order = np.random.default_rng(blueprint.spec.seed).permutation(len(rows))
    references = references_of(blueprint, rows, scores)
    report: dict[str, Any] = {"warnings": []}
    classifier: Classifier
    held_out = None
    if file is not None:
        chosen = _with_every_value(rows, order[:_IMPORT_ROWS])
        classifier, report = _imported(
            blueprint, file, rows[chosen], None if labels is None else labels[chosen], references
        )
        report["verified"] = references is not None
    elif spec.kind == "scorecard":
        classifier = build_scorecard(spec, schema)
    elif labels is None:
        raise InputError(f"label: a {spec.kind} classifier is trained here from past outcomes, and there are none.")
    else:
        from models.importers.training import train  # loads scikit-learn

        classifier, held_out = train(blueprint, _trained_inputs(blueprint), rows, labels)
        classifier.scale = PointScale.of(spec, spec.threshold)
    gives_points, cause = report.pop("gives_points", spec.kind == "scorecard"), report.pop("likely_cause", None)
    if references is not None:
        report["checked_against_references"] = check_references(blueprint, classifier, references, gives_points, cause)

    sample = order[:_REPORTED_ROWS]
    h = classifier.score(rows[sample])
    report["scored"] = [schema.names[index] for index in classifier.scored]
    report["approval_rate"] = float(np.mean(h >= classifier.threshold))
    if classifier.scale is not None:
        report["cutoff"] = classifier.scale.cutoff
    if labels is not None:
        report["auc"] = auc(h, labels[sample]) if held_out is None else auc(held_out, labels)
        report["auc_is_held_out"] = held_out is not None
    report["warnings"] += _findings(blueprint, classifier, report)
    if report.get("verified") is False:
        report["warnings"] += _doubts(blueprint, classifier, rows, report)
    return classifier, report


def _imported(
    blueprint: Blueprint, file: ClassifierSource, rows: Array, labels: Array | None, references: References | None
) -> tuple[Classifier, dict[str, Any]]:
    if not isinstance(file, bytes):  # the caller's own object, which is in this process already
        from models.importers.upload import read_upload  # loads pandas

        return read_upload(blueprint, file, rows, labels, references)
    if blueprint.spec.classifier.kind == "scorecard":
        return read_points_table(blueprint, file, rows, labels)
    return read_in_sandbox(blueprint, unwrapped(file), rows, labels, references)


def _trained_inputs(blueprint: Blueprint) -> list[int]:
    names = blueprint.spec.classifier.inputs or blueprint.schema.names
    return sorted({blueprint.schema.index(name, "classifier.inputs") for name in names})


def _with_every_value(rows: Array, chosen: Array) -> Array:
    """Adds to the `chosen` rows one for each value of a column that has few, since the model may list them."""
    extra = [np.unique(column, return_index=True)[1] for column in rows.T if len(np.unique(column[chosen])) <= 200]
    return np.unique(np.concatenate([chosen, *(first for first in extra if len(first) <= 400)]))


def _findings(blueprint: Blueprint, classifier: Classifier, report: dict[str, Any]) -> list[str]:
    spec, schema, findings = blueprint.spec.classifier, blueprint.schema, []
    if not spec.needs_label and report.get("auc") is not None and report["auc"] < BACKWARDS_AUC:
        finding = f"The classifier scores the label's good outcomes below its bad ones (AUC {report['auc']:.2f})."
        if "favourable" in report and spec.favourable is None and spec.reference_scores is None:
            raise InputError(f"classifier.favourable: say which of the file's classes is the good outcome. {finding}")
        findings.append(
            f"{finding} Check that h is the probability of the favourable outcome, and the order of `inputs`."
        )
    if protected := [schema.names[index] for index in classifier.scored if schema[index].spec.protected]:
        mend = " To train it without, list the other features in `classifier.inputs`." if spec.needs_label else ""
        findings.append(f"The classifier scores the protected {listing(protected)}, which the law may forbid.{mend}")
    if not {*blueprint.settable, *blueprint.graph.descendants(blueprint.settable)} & {*classifier.scored}:
        findings.append("The classifier scores nothing that an action can move, so no plan can exist.")
    if report["approval_rate"] in (0, 1):
        verdict = "approves" if report["approval_rate"] else "denies"
        findings.append(f"At threshold {classifier.threshold:g} the classifier {verdict} every row of the data.")
    return findings


def _doubts(blueprint: Blueprint, classifier: Classifier, rows: Array, report: dict[str, Any]) -> list[str]:
    """What reference scores would have settled."""
    spec, schema, doubts = blueprint.spec.classifier, blueprint.schema, []
    if "favourable" in report and spec.favourable is None and "auc" not in report:
        doubts.append(f"Class {report['favourable']!r} was taken as the good outcome. Set `classifier.favourable`.")
    codes = [
        code for code in schema.missing_values if is_number(str(code)) and text_key(code) != text_key(spec.missing)
    ]
    blank = [schema.names[i] for i in classifier.scored if schema[i].is_numeric and np.isnan(rows[:, i]).any()]
    if codes and blank:
        doubts.append(
            f"The codes {listing(codes)} are in `missing_values`, so the classifier gets them as missing, not as "
            f"numbers, in {listing(blank, 5)}. If it was fitted on the codes as they stand, its scores here are wrong: "
            "move them to `special_values`."
        )
    doubts.append(
        "The classifier is not verified: nothing shows that the file, its columns and its codes give the scores that "
        "you decide with. Send `classifier.reference_scores` from your own system."
    )
    return doubts
