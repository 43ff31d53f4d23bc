"""Opens a lender's model with its own library, converts it, and checks the result against that library.

For an upload, this is the part that runs inside the sandbox.
"""

import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.points import PointScale
from models.classifiers.tolerance import tolerance
from models.errors import InputError, listing
from models.importers.agreement import trial_rows
from models.importers.decision import Decision, as_it_predicts, decision_of, own_decisions
from models.importers.library_scores import LibraryScores
from models.importers.loaded import Conversion, LoadedModel
from models.importers.probing import InputDomain, UnconvertibleError, brief
from models.importers.readings import likely_cause, settled
from models.importers.references import References
from models.schema.blueprint import Blueprint
from models.spec.classifier import AGREEMENT, LIBRARIES

_NOTABLE_MARGIN = 1e-3


def load_file(kind: str, file: bytes) -> LoadedModel:
    loader = import_module(f"models.importers.formats.{kind}_file")
    with warnings.catch_warnings(action="ignore"):
        try:
            return loader.load(file)
        except (InputError, MemoryError, ImportError):
            raise
        except Exception as error:  # each library has errors of its own
            raise InputError(
                f"classifier: {LIBRARIES[kind]} cannot read the file ({brief(error)}). It may be cut short, or from "
                "another version; export it again."
            ) from error


def read_upload(
    blueprint: Blueprint,
    file: bytes | LoadedModel,
    rows: Array,
    labels: Array | None = None,
    references: References | None = None,
) -> tuple[Classifier, dict[str, Any]]:
    """The classifier, and a report as JSON. `rows` `[n, d]` and `labels` `[n]` are a sample of the table."""
    spec = blueprint.spec.classifier
    model = load_file(spec.kind, file) if isinstance(file, bytes) else file
    if model.classes is None and spec.cutoff is None:
        raise InputError(
            "classifier.cutoff: the model gives no probabilities. If it gives points, set `cutoff` to the fewest that "
            "are approved. Otherwise send a classifier that gives probabilities."
        )
    with warnings.catch_warnings(action="ignore"):
        try:
            return _read(blueprint, model, rows, labels, references)
        except (MemoryError, ImportError):
            raise
        except InputError as error:
            if model.outdated is None or str(error).startswith("classifier."):  # a field of the spec is at fault
                raise
            raise InputError(f"classifier: {model.outdated} ({str(error).removeprefix('classifier: ')})") from error
        except Exception as error:  # each library has errors of its own
            mend = model.outdated or "Check `inputs` and the features' types, or export it again."
            raise InputError(f"classifier: it cannot score the rows of the data ({brief(error)}). {mend}") from error


def _read(
    blueprint: Blueprint, model: LoadedModel, rows: Array, labels: Array | None, references: References | None
) -> tuple[Classifier, dict[str, Any]]:
    spec, schema = blueprint.spec.classifier, blueprint.schema
    good = None if blueprint.spec.label is None else blueprint.spec.label.favourable
    first = LibraryScores.of(model, spec, schema, rows)
    domain = first.domain()
    decision = decision_of(first, domain.filled(rows), labels, good)
    references = references and replace(references, rows=domain.filled(references.rows))
    library = settled(first, decision, trial_rows(domain, rows), references)
    if library is not first:
        domain = library.domain()
        decision = decision_of(library, domain.filled(rows), labels, good)
    domain.threshold = as_it_predicts(library, decision, trial_rows(domain, rows))
    if not decision.in_points:
        decision = replace(decision, threshold=domain.threshold, scale=PointScale.of(spec, domain.threshold))

    classifier, checked = _first_that_agrees(library, decision, domain, rows)
    for index, feature in enumerate(schema):
        codes = domain.probes[index]
        if feature.type == "categorical" and len(feature.levels) in codes:
            classifier.unseen = [*classifier.unseen, index]
        if index in library.matcher.further and codes[-1] > len(feature.levels):
            classifier.further = {**classifier.further, index: library.matcher.further[index]}
    known = domain.filled(rows)
    report = own_decisions(library, decision, classifier.score(known) >= classifier.threshold, known)
    report |= {
        "inputs": library.matcher.inputs,
        "size": model.size,
        "checked_against_library": checked,
        "gives_points": decision.in_points,
        "warnings": [*dict.fromkeys(library.matcher.warnings), *_findings(classifier, domain)],
    }
    if model.classes and not decision.in_points:
        report["favourable"] = model.classes[decision.favourable]
    if references is not None and (cause := likely_cause(library, decision, references)):
        report["likely_cause"] = cause
    return classifier, report


def _first_that_agrees(
    library: LibraryScores, decision: Decision, domain: InputDomain, rows: Array
) -> tuple[Classifier, dict[str, Any]]:
    faults: list[str] = []
    for conversion in library.reading.conversions:
        try:
            classifier = _converted(conversion, library, decision, domain, rows)
            known = replace(domain, refuses_missing={*domain.refuses_missing, *classifier.imputed})
            trials = trial_rows(known, rows, classifier)
            ours, theirs = classifier.score(trials), decision.h(library.outputs(trials))
            # Where the lender's model gives no score, any will do that is no approval.
            differences = np.abs(ours - np.where(np.isfinite(theirs), theirs, ours * (ours < domain.threshold)))
        except (InputError, MemoryError):
            raise
        except UnconvertibleError as error:
            faults.append(str(error))
            continue
        except Exception as error:  # the next conversion may manage, and only the first one's fault tells the cause
            faults += [] if faults else [brief(error)]
            continue
        largest = float(differences.max())
        if (differences <= tolerance(classifier, trials, decision.in_points)).all():
            # Rows that were not tried may be rounded a little worse.
            is_exact = library.model.is_exact and largest < 1e-12
            classifier.margin = 0.0 if is_exact else max(AGREEMENT, 2 * largest)
            return classifier, {"rows": len(trials), "largest_difference": largest}
        faults += [] if faults else [f"its scores would be off by up to {largest:.2g}"]
    raise InputError(
        f"classifier: it cannot be stored in a form that scores as it does ({'; '.join(dict.fromkeys(faults))}). "
        f"{library.model.way_out}"
    )


def _converted(
    conversion: Conversion, library: LibraryScores, decision: Decision, domain: InputDomain, rows: Array
) -> Classifier:
    link = decision.scale.link if decision.scale and decision.in_points else None
    classifier, imputed = conversion(domain, decision.favourable, link), []
    if library.model.imputes:
        # An imputer does nothing to a complete applicant, so the conversion holds wherever a value is known.
        complete = np.where(np.isnan(rows), domain.typical, rows)[:100]
        for index in set(range(rows.shape[1])) - domain.refuses_missing:
            blanked = np.where(np.arange(rows.shape[1]) == index, np.nan, complete)
            if np.abs(classifier.score(blanked) - decision.h(library.outputs(blanked))).max() > AGREEMENT:
                imputed.append(index)
    if imputed:
        without = replace(domain, refuses_missing={*domain.refuses_missing, *imputed})
        classifier = conversion(without, decision.favourable, link)
    classifier.scale, classifier.imputed = decision.scale, sorted(imputed)
    return classifier


def _findings(classifier: Classifier, domain: InputDomain) -> list[str]:
    names, findings = domain.schema.names, []
    if domain.listed:
        findings.append(
            f"The classifier takes only certain values of {listing(names[i] for i in sorted(domain.listed))}, "
            "so any other is scored as the nearest in the data. Give such a feature the type categorical or ordinal."
        )
    if classifier.kind == "pmml":
        findings.append(
            "The PMML model combines features before it weighs them, picks a model for each applicant, or falls back "
            "on a default or an average where a value is unknown. It is evaluated as it is, which is slower, and "
            "proves no plan the cheapest. Products and ratios are better as `formula` features."
        )
    if classifier.imputed:
        findings.append(
            f"The classifier fills in an unknown {listing(names[i] for i in classifier.imputed)} from other features. "
            "Here plausible values are sampled instead, so h can differ from yours for an applicant who lacks one. "
            "Send such an applicant with the value that your imputer gives."
        )
    if classifier.margin > _NOTABLE_MARGIN:
        findings.append(
            f"The classifier's own rounding moves h by up to {classifier.margin / 2:.2g}, as a steep isotonic "
            "calibration can. Plans keep twice that above the threshold."
        )
    return findings
