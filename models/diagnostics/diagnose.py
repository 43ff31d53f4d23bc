"""The diagnostics of a fitted model, as JSON."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from models.arrays import Array
from models.assess.doubts import Report, doubts, of_method
from models.dataset import Dataset
from models.diagnostics.advice import advice, findings, replacement_warning
from models.diagnostics.curves import curves
from models.diagnostics.decision_check import check_decision
from models.diagnostics.graph_check import check_graph
from models.diagnostics.held_out import assess, held_out_draws
from models.diagnostics.incentives import perverse_incentives
from models.diagnostics.wording_check import unnamed
from models.mechanisms.observations import observations
from models.model import RecourseModel

# The held-out rows of all mechanisms together, and the least and most for each.
_ROW_BUDGET, _FEWEST_ROWS, _MOST_ROWS = 20_000, 400, 1500

_log = logging.getLogger(__name__)


def diagnose(model: RecourseModel, dataset: Dataset) -> dict[str, Any]:
    """The same on every run. A check that cannot be made is named in `warnings`, and the others go on."""
    unchecked: dict[str, str] = {}  # the type of error, by what was being checked
    decision: Report = {}
    missing_edges: list[Report] = []
    perverse: list[Report] = []
    scope = None
    with threadpool_limits(1), np.errstate(all="ignore"):
        reports, drawn = _mechanisms(model, dataset, unchecked)
        with _optional("The graph", unchecked):
            missing_edges, scope = check_graph(model.blueprint, dataset.rows)
        with _optional("What the classifier rewards", unchecked):
            perverse = perverse_incentives(model)
        with _optional("The label", unchecked):
            decision = check_decision(model, dataset.labels)
    warnings = _replacements(model)
    warnings += [f"{subject} could not be checked on these data ({error})." for subject, error in unchecked.items()]
    warnings += [entry["sentence"] for entry in perverse]
    if missing_edges:
        warnings.append(_graph_warning(missing_edges))
    for report in of_method(model.blueprint, reports):
        if doubts(report):
            warnings += report["findings"]
    return {
        "classifier": {
            "kind": model.blueprint.spec.classifier.kind,
            "threshold": model.classifier.threshold,
            **{key: model.summary.get("classifier", {}).get(key) for key in ("auc", "auc_is_held_out")},
            "perverse": perverse,
            **decision,
        },
        "mechanisms": reports,
        "missing_edges": missing_edges,
        "graph_check": scope,
        "advice": advice(model.blueprint, reports, missing_edges),
        "curves": drawn,
        "unnamed": unnamed(model),
        "unchecked": list(unchecked),
        "warnings": warnings,
    }


def _replacements(model: RecourseModel) -> list[str]:
    described = [(model.schema.names[node], mechanism.describe()) for (node, _), mechanism in model.mechanisms.items()]
    return list(dict.fromkeys(replacement_warning(name, own) for name, own in described if "replaces" in own))


def _mechanisms(model: RecourseModel, dataset: Dataset, unchecked: dict[str, str]) -> tuple[list[Report], list[Report]]:
    """A report on each mechanism, and the curves of those that the default method uses."""
    rows = int(np.clip(_ROW_BUDGET // max(len(model.mechanisms), 1), _FEWEST_ROWS, _MOST_ROWS))
    reports, drawn = [], []
    draws: dict[int, Array] = {}  # of the current feature; a discrete one's mechanism serves every family
    data = None
    for (node, family), mechanism in sorted(model.mechanisms.items(), key=lambda item: item[0]):
        feature = model.schema[node]
        with _optional(f"The {family} mechanism of '{feature.name}'", unchecked):
            if data is None or data.feature is not feature:
                data, draws = observations(dataset, node).without_codes().subsample(rows), {}
            if id(mechanism) not in draws:
                draws[id(mechanism)] = held_out_draws(mechanism, data)
            subject = {"feature": feature.name, "family": family, "kind": mechanism.kind}
            report = {**subject, "parents": [p.name for p in data.parents], **assess(data, draws[id(mechanism)])}
            report["replaces"] = mechanism.describe().get("replaces")
            reports.append({**report, "findings": findings(report)})
            if of_method(model.blueprint, [report]):
                drawn += curves(data, draws[id(mechanism)])
    return reports, drawn


@contextmanager
def _optional(subject: str, unchecked: dict[str, str]) -> Iterator[None]:
    """A model that works must not be lost because a check of it broke down."""
    try:
        yield
    except Exception as error:
        # Only the type, as a message may quote the data.
        _log.warning("A diagnostic failed with %s", type(error).__name__)
        unchecked[subject] = type(error).__name__


def _graph_warning(missing_edges: list[Report]) -> str:
    pairs = "; ".join(" and ".join(f"'{name}'" for name in edge["features"]) for edge in missing_edges[:3])
    more = f"; and {len(missing_edges) - 3} more pairs" if len(missing_edges) > 3 else ""
    return (
        f"The graph may lack an edge. It says that these are independent, and the data disagree: {pairs}{more}. "
        "See `missing_edges` in the diagnostics."
    )
