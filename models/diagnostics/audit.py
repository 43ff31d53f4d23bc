"""Who among the denied has a way to approval, and at what cost, by the groups of each protected feature."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import stdtrit

from models.answer import Answer
from models.arrays import Array
from models.diagnostics.dependence import ranks
from models.explain.sentences import amount, span
from models.model import RecourseModel
from models.schema.features import Feature
from models.spec.document import Value

_Z = 1.959964
_BINS = 4
_LEVEL = 0.05
_SHUFFLES = 2000


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Estimate(_Part):
    """A figure with its 95% interval, whose ends are null where one person is too few."""

    value: float
    low: float | None
    high: float | None


class Group(_Part):
    """Denied applicants who share a category or a band of a protected feature."""

    group: str
    denied: int
    with_plan: int
    share: Estimate | None
    """The share with a plan."""
    mean_cost: Estimate | None
    """Of the cheapest plan, among those who have one."""
    median_cost: float | None


class FeatureAudit(_Part):
    """One protected feature's groups, and the chance of differences as large as theirs if groups did not matter."""

    feature: str
    groups: list[Group]
    p_value_share: float | None
    p_value_cost: float | None


class WithoutPlan(_Part):
    """A person for whom nothing is feasible."""

    index: int
    """Their place among the audited applicants, from 0."""
    applicant: dict[str, Value | None]
    h: float
    best_lcb: float | None
    """How far the closest plan gets."""
    binding: list[str]
    """The limits that stop it."""


class AuditReport(_Part):
    """Access to recourse among denied applicants."""

    denied: int
    unanswered: int
    """Applicants whose search failed or timed out. They are in no other count."""
    overall: Group
    by_feature: list[FeatureAudit]
    no_plan: list[WithoutPlan]
    findings: list[str]


def denied_rows(model: RecourseModel, most: int, seed: int = 0) -> list[dict[str, Value | None]]:
    """Up to `most` random training rows that the classifier denies, as applicants."""
    denied = np.flatnonzero(model.classifier.score(model.sample) < model.classifier.threshold)
    chosen = np.sort(np.random.default_rng(seed).permutation(denied)[:most])
    return [model.schema.decode(row) for row in model.sample[chosen]]


def summarise(
    model: RecourseModel, applicants: Sequence[Mapping[str, Any]], answers: Sequence[Answer | None]
) -> AuditReport:
    """`answers` match `applicants`, with None for a row that failed. The already approved are left out."""
    pairs = enumerate(zip(applicants, answers, strict=True))
    denied = [
        (i, person, answer) for i, (person, answer) in pairs if answer and answer.status in ("found", "not_found")
    ]
    costs = np.array([answer.plans[0].cost if answer.plans else np.nan for _, _, answer in denied])
    rows = np.array([model.schema.encode(person)[0] for _, person, _ in denied]).reshape(-1, len(model.schema))
    by_feature = [
        _audit_feature(feature, rows[:, node], costs)
        for node, feature in enumerate(model.schema)
        if feature.spec.protected
    ]
    no_plan = [
        WithoutPlan(
            index=index,
            applicant=dict(person),
            h=answer.h,
            best_lcb=answer.closest.lcb if answer.closest else None,
            binding=[limit.sentence for limit in answer.binding],
        )
        for index, person, answer in denied
        if not answer.plans
    ]
    return AuditReport(
        denied=len(denied),
        unanswered=sum(answer is None or answer.status == "timed_out" for answer in answers),
        overall=_group("everyone", costs),
        by_feature=by_feature,
        no_plan=no_plan,
        findings=_findings(by_feature) if denied else ["No applicant was denied, so there is nothing to compare."],
    )


def _audit_feature(feature: Feature, values: Array, costs: Array) -> FeatureAudit:
    """`values` and `costs` are `[n]`; a cost is NaN where there is no plan."""
    members = _members(feature, values)
    has_plan = ~np.isnan(costs)
    return FeatureAudit(
        feature=feature.name,
        groups=[_group(name, costs[rows]) for name, rows in members.items()],
        p_value_share=_p_value(has_plan.astype(float), list(members.values())),
        p_value_cost=_p_value(ranks(costs[has_plan]), [rows[has_plan] for rows in members.values()]),
    )


def _members(feature: Feature, values: Array) -> dict[str, Array]:
    """Each group's name and mask `[n]`. A number with many values is cut at its quartiles."""
    known = values[~np.isnan(values)]
    distinct = np.unique(known)
    if not feature.is_numeric:
        members = {str(feature.decode(code)): values == code for code in distinct}
    elif len(distinct) <= 2 * _BINS:
        members = {amount(feature, feature.decode(value)): values == value for value in distinct}
    else:
        band = np.searchsorted(np.quantile(known, np.arange(1, _BINS) / _BINS, method="lower"), values)
        masks = [(band == index) & ~np.isnan(values) for index in range(_BINS)]
        members = {_span(feature, values[mask]): mask for mask in masks if mask.any()}
    return {**members, "(unknown)": np.isnan(values)} if len(known) < len(values) else members


def _span(feature: Feature, values: Array) -> str:
    return span(feature, feature.decode(float(values.min())), feature.decode(float(values.max())), "to")


def _group(name: str, costs: Array) -> Group:
    paid = costs[~np.isnan(costs)]
    return Group(
        group=name,
        denied=len(costs),
        with_plan=len(paid),
        share=_wilson(len(paid), len(costs)) if len(costs) else None,
        mean_cost=_mean(paid) if len(paid) else None,
        median_cost=float(np.median(paid)) if len(paid) else None,
    )


def _wilson(hits: int, n: int) -> Estimate:
    centre = (hits + _Z**2 / 2) / (n + _Z**2)
    half_width = _Z * math.sqrt(hits * (n - hits) / n + _Z**2 / 4) / (n + _Z**2)
    return Estimate(
        value=hits / n, low=centre - half_width if hits else 0.0, high=centre + half_width if hits < n else 1.0
    )


def _mean(costs: Array) -> Estimate:
    mean = float(costs.mean())
    if len(costs) < 2:
        return Estimate(value=mean, low=None, high=None)
    half_width = float(stdtrit(len(costs) - 1, 0.975) * costs.std(ddof=1) / math.sqrt(len(costs)))
    return Estimate(value=mean, low=max(0.0, mean - half_width), high=mean + half_width)


def _p_value(outcome: Array, masks: list[Array]) -> float | None:
    """A permutation test that the groups' means of `outcome` `[n]` are equal. It holds for small groups too."""
    masks = [mask for mask in masks if mask.any()]
    if len(masks) < 2:
        return None
    weights = np.column_stack([mask / math.sqrt(mask.sum()) for mask in masks])
    centred, rng = outcome - outcome.mean(), np.random.default_rng(0)
    seen = ((centred @ weights) ** 2).sum()
    as_large = sum(((rng.permutation(centred) @ weights) ** 2).sum() >= seen * (1 - 1e-9) for _ in range(_SHUFFLES))
    return float((1 + as_large) / (1 + _SHUFFLES))


def _findings(audits: list[FeatureAudit]) -> list[str]:
    if not audits:
        return ["No feature is marked `protected`, so there are no groups to compare."]
    level, found = _LEVEL / (2 * len(audits)), []  # Bonferroni, over both tests of every feature
    for audit in audits:
        shares = {group.group: group.share.value for group in audit.groups if group.share}
        costs = {group.group: group.median_cost for group in audit.groups if group.median_cost is not None}
        sizes = {group.group: group.denied for group in audit.groups}
        for subject, figures, p_value, form in (
            ("share with a plan", shares, audit.p_value_share, ".0%"),
            ("median cost", costs, audit.p_value_cost, ".3f"),
        ):
            if p_value is not None and p_value < level:
                low, *_, high = sorted(figures, key=figures.__getitem__)
                found.append(
                    f"The {subject} differs by '{audit.feature}': from {figures[low]:{form}} for {low} "
                    f"({sizes[low]} denied) to {figures[high]:{form}} for {high} ({sizes[high]} denied)."
                )
    return found or ["No difference between groups is larger than chance explains. Small groups can hide one."]
