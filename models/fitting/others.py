"""Builds the spec's `other_classifiers`, each just as the model's own classifier is built and checked."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from models.classifiers.base import Classifier
from models.dataset import Dataset
from models.errors import InputError, suggest
from models.importers.build import build_classifier, check_classifier
from models.importers.objects import ClassifierSource
from models.schema.blueprint import Blueprint
from models.spec.acts import OtherClassifierSpec
from models.spec.classifier import ClassifierSpec


def check_other_classifiers(blueprint: Blueprint, files: Mapping[str, ClassifierSource]) -> None:
    """Raises `InputError` for whatever can be seen to be wrong without opening the `files`, which go by name."""
    names = [other.name for other in blueprint.spec.other_classifiers]
    if stray := next((name for name in files if name not in names), None):
        raise InputError(
            f"other_classifiers: a file was sent for '{stray}', which is none of them.{suggest(stray, names)}"
        )
    for other in blueprint.spec.other_classifiers:
        if other.needs_file and other.name not in files:
            raise InputError(
                f"other_classifiers.{other.name}: kind {other.kind} needs the model's file, as the part "
                f"`classifier.{other.name}` of a multipart request."
            )
        with errors_about(other.name):
            check_classifier(_decided_by(blueprint, other), files.get(other.name))


def build_other_classifiers(
    dataset: Dataset, files: Mapping[str, ClassifierSource]
) -> tuple[list[Classifier], list[dict[str, Any]]]:
    """In the spec's order, with a report on each."""
    check_other_classifiers(dataset.blueprint, files)
    classifiers, reports = [], []
    for other in dataset.blueprint.spec.other_classifiers:
        blueprint, name = _decided_by(dataset.blueprint, other), other.name
        with errors_about(name):
            classifier, report = build_classifier(
                blueprint, dataset.rows, dataset.labels, files.get(name), dataset.other_scores.get(name)
            )
        report["warnings"] = [f"Of the other classifier '{name}': {warning}" for warning in report["warnings"]]
        classifiers.append(classifier)
        reports.append({"name": name, "kind": other.kind, "threshold": classifier.threshold, **report})
    return classifiers, reports


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """The importers take every classifier for the model's own."""
    try:
        yield
    except InputError as error:
        message = str(error)
        own = (
            message.removeprefix("classifier") if message.startswith(("classifier:", "classifier.")) else f": {message}"
        )
        error.args = (f"other_classifiers.{name}{own}",)
        raise


def _decided_by(blueprint: Blueprint, other: OtherClassifierSpec) -> Blueprint:
    given = {field: getattr(other, field) for field in other.model_fields_set & ClassifierSpec.model_fields.keys()}
    spec = blueprint.spec.model_copy(update={"classifier": ClassifierSpec(**given), "other_classifiers": []})
    return replace(blueprint, spec=spec)
