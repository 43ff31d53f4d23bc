"""What the lender's classifier says about the table's columns, and the spec's `classifier` section."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from models.arrays import Array
from models.draft.partial import Given
from models.draft.proposal import Proposal, Usage
from models.errors import InputError, listing, suggest
from models.files.table import Table
from models.importers.objects import classifier_file
from models.importers.sandbox import describe_classifier
from models.spec.classifier import TRAINED

Description: TypeAlias = Mapping[str, Any]


def describe(classifier: Any) -> Description | None:
    if classifier is None:
        return None

    return describe_classifier(classifier_file(classifier, {})[0])


def read_inputs(table: Table, given: Given, file: Description | None) -> dict[str, Usage]:
    """The columns that the classifier is known to read, and how. Raises `InputError` if the table lacks one."""
    section = given.classifier
    inputs: dict[str, Usage] = {}
    columns = {_letters(name): name for name in (*table.names, *given.wanted)}
    names = (file or {}).get("inputs") or []
    if not any(_column_of(name, columns)[0] for name in names):
        names = section.get("inputs") or list(section.get("terms") or ())
    absent = []
    for name in names:
        column, is_indicator = _column_of(name, columns)
        term = (section.get("terms") or {}).get(name)
        if column is None:
            absent.append(name)
        elif name in (file or {}).get("categories", ()) or isinstance(term, dict):
            inputs[column] = "category"
        else:
            inputs[column] = "number" if (file or term is not None) and not is_indicator else None
    if absent:
        raise InputError(
            f"classifier: it reads {listing(absent, 20)}, which the data lacks. Add each as a column, or as a "
            f"feature with a `formula`.{suggest(absent[0], table.names)}"
        )
    if both := [name for name in inputs if name in given.leave_out]:
        raise InputError(f"leave_out: the classifier reads {listing(both)}, so each must stay a feature.")
    return inputs


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _column_of(name: str, columns: Mapping[str, str]) -> tuple[str | None, bool]:
    """The column behind one of a file's inputs, and whether the input is an indicator of one of its categories."""
    # scikit-learn's column transformers put their own name in front, as in `numeric__income`.
    spellings = [name, name.partition("__")[2] or name]
    if whole := next((columns[key] for key in map(_letters, spellings) if key in columns), None):
        return whole, False
    stems = [_letters(text[: cut.start()]) for text in spellings for cut in re.finditer(r"[_= ]", text)]
    return next((columns[stem] for stem in sorted(stems, key=len, reverse=True) if stem in columns), None), True


def inputs_by_position(file: Description, candidates: Sequence[Sequence[str]]) -> list[str]:
    """For a file that does not name its columns: the first of `candidates` that has as many."""
    for names in candidates:
        if len(names) == file["n_inputs"]:
            return list(names)
    raise InputError(
        f"classifier.inputs: the file does not name its {file['n_inputs']} columns after the table's, and the table "
        f"has {len(candidates[0])} features. List them in the order that it takes them."
    )


def uploaded_section(stated: Mapping[str, Any], file: Description, notes: list[str]) -> dict[str, Any]:
    section = {"kind": file["kind"], **stated}
    if file["gives_points"] and "cutoff" not in section:
        notes.append("The classifier gives points. Set `classifier.cutoff` to the fewest that you approve.")
    elif not {"threshold", "cutoff"} & section.keys() and file["threshold"] is None:
        notes.append(
            "The classifier is taken to approve from a probability of 0.5. Set `classifier.threshold` to your own "
            "cut-off, or plans will aim at the wrong one."
        )
    if "reference_scores" not in section:
        notes.append(
            "Name a column of your own scores in `classifier.reference_scores`, and the fit confirms that it scores "
            "as you do."
        )
    return section


def trained_section(
    stated: Mapping[str, Any], features: Sequence[Proposal], good: Array | None, notes: list[str]
) -> dict[str, Any]:
    section = {"kind": "scorecard" if "terms" in stated else "logistic", **stated}
    if section["kind"] not in TRAINED or good is None:
        return section
    if "kind" not in stated:
        notes.append(
            "No classifier was sent, so a logistic one will be trained on the label. Plans hold for your real "
            "decisions only if you send the model that makes them."
        )
    permitted = [feature.name for feature in features if not feature.spec.get("protected")]
    if "inputs" not in section and len(permitted) < len(features):
        section["inputs"] = permitted
    if "threshold" not in section and not np.isnan(good).all():
        # At 0.5, a book in which nine loans in ten are repaid would have almost no one denied.
        section["threshold"] = float(np.clip(round(float(np.nanmean(good)), 2), 0.5, 0.99))
        notes.append(
            f"The threshold is {section['threshold']:g}, where {np.nanmean(good):.0%} of outcomes are good, so that "
            "applicants who are clearly riskier than average are denied. Set `classifier.threshold` to your own."
        )
    return section
