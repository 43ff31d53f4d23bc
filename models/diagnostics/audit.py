"""Who among the denied has a way to approval, and at what cost, by the groups of each protected feature."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from models.answer import Answer
from models.arrays import Array
from models.diagnostics.dependence import ranks
from models.diagnostics.intervals import Estimate, student, wilson
from models.model import RecourseModel, approved
from models.schema.features import Feature
from models.spec.document import Value
from models.wording.sentences import amount, span

_BINS = 4
_LEVEL = 0.05
_SHUFFLES = 2000
# Of a person's cheapest plan. The cost is NaN where there is none, and the months also in a model without time.
_OUTCOME = np.dtype([("cost", float), ("months", float), ("proved", bool)])


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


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
    proved_without_plan: int | None = None
    """Those for whom an exhaustive search showed that no plan exists within the limits."""
    median_months: float | None = None
    """Until they can apply again, among those with a plan; null in a model without time."""


class Proved(_Part):
    """Answers from an exhaustive search."""

    cheapest: int
    """Plans that are the cheapest there is."""
    none_exists: int
    """People for whom no plan exists within the limits. For the others in `no_plan`, none was found."""


class FeatureAudit(_Part):
    """One protected feature's groups, and the chance of differences as large as theirs if groups did not matter."""

    feature: str
    groups: list[Group]
    p_value_share: float | None
    p_value_cost: float | None


class WithoutPlan(_Part):
    """A person for whom no plan was found."""

    index: int
    """Their place among the audited applicants, from 0."""
    applicant: dict[str, Value | None]
    h: float
    best_lcb: float | None
    """How far the closest plan gets."""
    binding: list[str]
    """The limits that stop it."""
    proved: bool = False
    """Whether it is certain that no plan exists."""
    broken_rules: list[str] = []


class AuditReport(_Part):
    """Access to recourse among denied applicants."""

    denied: int
    unanswered: int
    """Applicants whose search failed or timed out. They are in no other count."""
    overall: Group
    by_feature: list[FeatureAudit]
    no_plan: list[WithoutPlan]
    findings: list[str]
    proved: Proved | None = None


def denied_rows(model: RecourseModel, most: int, seed: int = 0) -> list[dict[str, Value | None]]:
    """Up to `most` random training rows that the score or a rule denies, as applicants."""
    denied = np.flatnonzero(~approved(model, model.sample))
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
    outcomes = np.array([_outcome(answer) for _, _, answer in denied], _OUTCOME)
    rows = np.array([model.schema.encode(person)[0] for _, person, _ in denied]).reshape(-1, len(model.schema))
    by_feature = [
        _audit_feature(feature, rows[:, node], outcomes)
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
            proved=answer.proved,
            broken_rules=answer.broken_rules,
        )
        for index, person, answer in denied
        if not answer.plans
    ]
    none_exists = sum(person.proved for person in no_plan)
    return AuditReport(
        denied=len(denied),
        unanswered=sum(answer is None or answer.status == "timed_out" for answer in answers),
        overall=_group("everyone", outcomes),
        by_feature=by_feature,
        no_plan=no_plan,
        findings=_findings(by_feature) if denied else ["No applicant was denied, so there is nothing to compare."],
        proved=Proved(cheapest=int(outcomes["proved"].sum()) - none_exists, none_exists=none_exists),
    )


def _outcome(answer: Answer) -> tuple[float, float, bool]:
    if not answer.plans:
        return np.nan, np.nan, answer.proved
    plan = answer.plans[0]
    return plan.cost, np.nan if plan.months is None else plan.months, answer.proved


def _audit_feature(feature: Feature, values: Array, outcomes: Array) -> FeatureAudit:
    """`values` and `outcomes` are `[n]`."""
    members, costs = _members(feature, values), outcomes["cost"]
    has_plan = ~np.isnan(costs)
    return FeatureAudit(
        feature=feature.name,
        groups=[_group(name, outcomes[rows]) for name, rows in members.items()],
        p_value_share=_p_value(has_plan.astype(float), list(members.values())),
        p_value_cost=_p_value(ranks(costs[has_plan]), [rows[has_plan] for rows in members.values()]),
    )


def _members(feature: Feature, values: Array) -> dict[str, Array]:
    """Each group's name and mask `[n]`. A number with many values is cut at its quartiles."""
    unknown = np.isnan(values)
    states = {_name(feature, code): values == code for code in feature.special if (values == code).any()}
    values = np.where(feature.is_special(values), np.nan, values)
    known = values[~np.isnan(values)]
    distinct = np.unique(known)
    if not feature.is_numeric or len(distinct) <= 2 * _BINS:
        members = {_name(feature, value): values == value for value in distinct}
    else:
        band = np.searchsorted(np.quantile(known, np.arange(1, _BINS) / _BINS, method="lower"), values)
        masks = [(band == index) & ~np.isnan(values) for index in range(_BINS)]
        members = {_span(feature, values[mask]): mask for mask in masks if mask.any()}
    return {**members, **states, **({"(unknown)": unknown} if unknown.any() else {})}


def _name(feature: Feature, encoded: float) -> str:
    value = feature.decode(encoded)
    assert value is not None
    plain = amount(feature, value) if feature.is_numeric and encoded not in feature.special else str(value)
    words = feature.words(value)
    # Two values may have the same words, and must still be two groups.
    return f"{words} ({plain})" if words else plain


def _span(feature: Feature, values: Array) -> str:
    return span(feature, feature.decode(float(values.min())), feature.decode(float(values.max())), "to")


def _group(name: str, outcomes: Array) -> Group:
    costs, months = outcomes["cost"], outcomes["months"]
    paid, waits = costs[~np.isnan(costs)], months[~np.isnan(months)]
    return Group(
        group=name,
        denied=len(costs),
        with_plan=len(paid),
        share=wilson(len(paid), len(costs)) if len(costs) else None,
        mean_cost=_mean_cost(paid) if len(paid) else None,
        median_cost=float(np.median(paid)) if len(paid) else None,
        proved_without_plan=int(np.count_nonzero(outcomes["proved"] & np.isnan(costs))),
        median_months=float(np.median(waits)) if len(waits) else None,
    )


def _mean_cost(costs: Array) -> Estimate:
    mean = student(costs)
    return mean if mean.low is None else mean.model_copy(update={"low": max(0.0, mean.low)})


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
