"""Who is denied, who among them has a way to approval, and at what cost, by the groups of each protected feature.

Shapes: `n` audited applicants, `m` rows of the model's sample.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from models.answer import Answer, Plan
from models.arrays import Array
from models.diagnostics.audit_findings import differences
from models.diagnostics.audit_report import AuditReport, FeatureAudit, Group, Proved, Sample, WithoutPlan
from models.diagnostics.borrowers import borrowers
from models.diagnostics.dependence import ranks
from models.diagnostics.effort import efforts
from models.diagnostics.groups import members, p_value
from models.diagnostics.intervals import Estimate, median, student, wilson
from models.model import RecourseModel, approved
from models.spec.document import Value

# Of a person's cheapest plan. The cost is NaN where there is none, and the months also in a model without time.
_OUTCOME = np.dtype([("cost", float), ("months", float), ("proved", bool), ("plan", object)])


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
    refused = ~approved(model, model.sample)
    rows = np.array([model.schema.encode(person)[0] for _, person, _ in denied]).reshape(-1, len(model.schema))
    by_feature = [
        _audit_feature(model, node, rows[:, node], refused, outcomes)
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
    has_plan = ~np.isnan(outcomes["cost"])
    training_rows = model.summary["reading"]["rows"]
    return AuditReport(
        denied=len(denied),
        unanswered=sum(answer is None or answer.status == "timed_out" for answer in answers),
        overall=_group(model, "everyone", refused, outcomes),
        by_feature=by_feature,
        no_plan=no_plan,
        findings=_findings(by_feature) if denied else ["No applicant was denied, so there is nothing to compare."],
        proved=Proved(cheapest=int(outcomes["proved"].sum()) - none_exists, none_exists=none_exists),
        repayment=borrowers(model, rows[has_plan], outcomes["plan"][has_plan].tolist()),
        sample=Sample(
            training_rows=training_rows,
            applicants=len(refused),
            denied=int(refused.sum()),
            audited=len(applicants),
            is_whole=len(refused) == training_rows and len(applicants) >= refused.sum(),
        ),
    )


def _outcome(answer: Answer) -> tuple[float, float, bool, Plan | None]:
    if not answer.plans:
        return np.nan, np.nan, answer.proved, None
    plan = answer.plans[0]
    return plan.cost, np.nan if plan.months is None else plan.months, answer.proved, plan


def _audit_feature(model: RecourseModel, node: int, values: Array, refused: Array, outcomes: Array) -> FeatureAudit:
    """`values` and `outcomes` are `[n]`, and `refused` is `[m]`."""
    m, costs = len(refused), outcomes["cost"]
    groups = members(model.schema[node], np.concatenate([model.sample[:, node], values]), m)
    audited, has_plan = [rows[m:] for rows in groups.values()], ~np.isnan(costs)
    of_all, of_audited = _design_effect(model, 1), _design_effect(model, len(costs) / max(refused.sum(), 1))
    return FeatureAudit(
        feature=model.schema.names[node],
        groups=[_group(model, name, refused[rows[:m]], outcomes[rows[m:]]) for name, rows in groups.items()],
        p_value_denial=p_value(refused.astype(float), [rows[:m] for rows in groups.values()], of_all),
        p_value_share=p_value(has_plan.astype(float), audited, of_audited),
        p_value_cost=p_value(ranks(costs[has_plan]), [rows[has_plan] for rows in audited], of_audited),
    )


def _design_effect(model: RecourseModel, share: float) -> float:
    """For a random `share` of the sample. Where the table is its own history, a person's rows are taken to be alike."""
    history, rows = model.summary.get("history"), model.summary["reading"]["rows"]
    if not history or not np.isclose(history["rows"], rows, rtol=0.05):
        return 1.0
    return 1 + (history["rows"] / history["people"] - 1) * min(share, 1) * len(model.sample) / rows


def _group(model: RecourseModel, name: str, refused: Array, outcomes: Array) -> Group:
    costs, months = outcomes["cost"], outcomes["months"]
    paid, waits = costs[~np.isnan(costs)], months[~np.isnan(months)]
    return Group(
        group=name,
        applicants=len(refused),
        denial_rate=wilson(int(refused.sum()), len(refused)) if len(refused) else None,
        denied=len(costs),
        with_plan=len(paid),
        share=wilson(len(paid), len(costs)) if len(costs) else None,
        mean_cost=_mean_cost(paid) if len(paid) else None,
        median_cost=float(np.median(paid)) if len(paid) else None,
        median_cost_interval=median(paid) if len(paid) else None,
        effort=efforts(model, [plan for plan in outcomes["plan"] if plan]),
        proved_without_plan=int(np.count_nonzero(outcomes["proved"] & np.isnan(costs))),
        median_months=float(np.median(waits)) if len(waits) else None,
    )


def _mean_cost(costs: Array) -> Estimate:
    mean = student(costs)
    return mean if mean.low is None else mean.model_copy(update={"low": max(0.0, mean.low)})


def _findings(audits: list[FeatureAudit]) -> list[str]:
    if not audits:
        return ["No feature is marked `protected`, so there are no groups to compare."]
    return [finding.sentence for finding in differences([audit.model_dump() for audit in audits])] or [
        "No difference between groups, in denials, plans or their cost, is larger than chance explains. Small groups "
        "can hide one."
    ]
