"""Fits a model: the classifier, then one mechanism per feature that an action can move, in parallel."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import threadpool_limits

from models.availability import unavailable
from models.classifiers.base import Classifier
from models.dataset import Dataset
from models.dataset.panel import Panel
from models.diagnostics.diagnose import diagnose
from models.errors import FitError
from models.fitting.history import describe_history, fit_history, history_warnings
from models.fitting.label_model import fit_label_model
from models.fitting.others import build_other_classifiers
from models.fitting.stand_ins import fit_stand_ins
from models.importers.build import build_classifier
from models.importers.objects import ClassifierSource
from models.mechanisms.base import Mechanism, Observations
from models.mechanisms.choice import discrete_kind, fit_mechanism
from models.mechanisms.observations import observations
from models.model import RecourseModel
from models.schema.blueprint import Blueprint
from models.spec import METHODS, Family

SAMPLE_ROWS = 5000

# Told the share of the work that is done, and the stage that it has reached.
Progress: TypeAlias = Callable[[float, str], None]


def fit_model(
    dataset: Dataset,
    classifier_file: ClassifierSource | None = None,
    *,
    other_files: Mapping[str, ClassifierSource] | None = None,
    progress: Progress | None = None,
    n_jobs: int = 1,
) -> RecourseModel:
    """Builds or reads the classifiers, fits the mechanisms in `n_jobs` processes (-1 for all cores), and checks them.

    `other_files` are those of the spec's `other_classifiers`, by name.
    """
    report = progress or (lambda share, stage: None)
    blueprint, rows, labels = dataset.blueprint, dataset.rows, dataset.labels
    report(0.0, "classifier")
    classifier, classifier_report = build_classifier(blueprint, rows, labels, classifier_file, dataset.scores)
    others, other_reports = build_other_classifiers(dataset, other_files or {})
    report(0.1, "mechanisms")
    mechanisms = fit_mechanisms(dataset, lambda share, stage: report(0.1 + 0.75 * share, stage), n_jobs)

    kept = np.sort(np.random.default_rng(blueprint.spec.seed).permutation(len(rows))[:SAMPLE_ROWS])
    blueprint = _with_unseen_categories(blueprint, classifier)
    model = RecourseModel(blueprint, classifier, mechanisms, rows[kept], None if labels is None else labels[kept])
    model.other_classifiers = others
    model.warnings = [*dataset.warnings, *(each for r in (classifier_report, *other_reports) for each in r["warnings"])]
    report(0.85, "stand-ins")
    model.label_model = fit_label_model(dataset, model)
    model.stand_ins, no_retraining = fit_stand_ins(dataset, model)
    model.warnings += [unavailable(no_retraining)] if no_retraining else []
    model.summary = {
        "methods": list(blueprint.methods),
        "features": [_describe(model, node) for node in range(len(blueprint.schema))],
        "edges": [[blueprint.schema.names[node] for node in edge] for edge in blueprint.graph.edges],
        "classifier": {
            "kind": blueprint.spec.classifier.kind,
            "threshold": classifier.threshold,
            "retraining": model.stand_ins is not None,
            "no_retraining": no_retraining,
            **classifier_report,
        },
        "other_classifiers": other_reports,
        "reading": dataset.reading,
    }
    report(0.9, "diagnostics")
    model.diagnostics = diagnose(model, dataset)
    model.warnings += model.diagnostics["warnings"]
    if dataset.panel is not None:
        report(0.93, "history")
        model = _with_history(model, dataset.panel)
    report(1.0, "done")
    return model


def _with_history(model: RecourseModel, panel: Panel) -> RecourseModel:
    history, tested = fit_history(model, panel)
    model = replace(model, history=history)
    model.summary["history"], model.diagnostics["backtest"] = describe_history(model, panel), tested
    model.warnings += history_warnings(model.summary["history"], tested)
    return model


def _with_unseen_categories(blueprint: Blueprint, classifier: Classifier) -> Blueprint:
    """Lets requests hold the categories that the table lacks and the classifier scores."""
    features = tuple(
        replace(feature, further=tuple(classifier.further.get(node, ())), takes_unseen=classifier.accepts_unseen(node))
        for node, feature in enumerate(blueprint.schema)
    )
    return replace(blueprint, schema=replace(blueprint.schema, features=features))


def fit_mechanisms(dataset: Dataset, report: Progress, n_jobs: int) -> dict[tuple[int, Family], Mechanism]:
    blueprint = dataset.blueprint
    tasks = [(node, families) for node in modelled(blueprint) for families in _family_groups(dataset, node)]
    mechanisms: dict[tuple[int, Family], Mechanism] = {}
    # Unmapped arrays, since a memory-mapped file would leave applicants' data on the disk of a killed worker.
    with parallel_config("loky", inner_max_num_threads=1, max_nbytes=None):
        fitted = Parallel(
            max(1, min(effective_n_jobs(n_jobs or 1), len(tasks))), return_as="generator_unordered", batch_size=1
        )(delayed(_fit_one)(observations(dataset, node), node, families) for node, families in tasks)
        for done, (node, families, mechanism) in enumerate(fitted, 1):
            mechanisms.update(((node, family), mechanism) for family in families)
            report(done / len(tasks), "mechanisms")
    return dict(sorted(mechanisms.items(), key=lambda item: item[0]))


def modelled(blueprint: Blueprint) -> list[int]:
    """The features that need a mechanism."""
    return list(blueprint.modelled)


def _family_groups(dataset: Dataset, node: int) -> list[list[Family]]:
    """The families that `node` needs, grouped by the fit that they share."""
    chosen = dataset.blueprint.schema[node].spec.mechanism
    families = list(dict.fromkeys(chosen or METHODS[method][0] for method in dataset.blueprint.methods))
    if len(families) == 1 or discrete_kind(observations(dataset, node)):
        return [families]
    return [[family] for family in families]


def _fit_one(data: Observations, node: int, families: list[Family]) -> tuple[int, list[Family], Mechanism]:
    try:
        # One thread, so that the result does not depend on how the work is shared out.
        with threadpool_limits(1):
            return node, families, fit_mechanism(data, families[0])
    except (FitError, np.linalg.LinAlgError) as error:
        raise FitError(f"The {families[0]} mechanism of '{data.feature.name}' could not be fitted: {error}") from error


def _describe(model: RecourseModel, node: int) -> dict[str, Any]:
    feature = model.schema[node]
    extent = {"range": [feature.decode(feature.low), feature.decode(feature.high)]}
    return {
        "name": feature.name,
        **feature.spec.model_dump(mode="json", exclude_defaults=True),
        **{
            name: str(text)
            for name in ("display_name", "unit", "reason", "keep_up")
            if (text := getattr(feature.spec, name))
        },
        **({"labels": {value: str(text) for value, text in labels.items()}} if (labels := feature.spec.labels) else {}),
        "type": feature.type,
        "actionable": feature.spec.actionable,
        "protected": feature.spec.protected,
        **(extent if feature.is_numeric else {"levels": list(feature.levels)}),
        "parents": [model.schema.names[parent] for parent in model.graph.parents[node]],
        "mechanisms": {
            family: {"kind": mechanism.kind, **mechanism.describe()}
            for (index, family), mechanism in model.mechanisms.items()
            if index == node
        },
    }
