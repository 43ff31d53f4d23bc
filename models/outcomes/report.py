"""Promised against delivered, over the follow-ups of one model's plans."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np
from scipy.special import bdtr, stdtrit

from models.diagnostics.intervals import Estimate, student, wilson
from models.outcomes.results import Observation, ObservedEffect, Result, Treatment
from models.spec import Noise

# Fewer follow-ups than this give figures, but no finding.
MIN_FOLLOW_UPS = 10
_COVERAGE = 0.95
_TAIL = 0.025


class Approval(Result):
    """Among applicants who completed their plan."""

    count: int
    promised: float | None
    """Their plans' mean chance."""
    delivered: Estimate
    """The share who were approved."""


class EffectOutcome(Result):
    """One feature, against the forecasts for the changes that were really made."""

    feature: str
    noise: Treatment
    """The treatment that the plans used."""
    count: int
    promised_change: float | None
    """The mean, in the feature's units or in levels; null for a categorical."""
    delivered_change: Estimate | None
    coverage: dict[Treatment, Estimate]
    """The share of 95% intervals that held the value, under each treatment; empty for a categorical."""
    better_noise: Noise | None
    """The treatment whose forecasts had the lower CRPS; null where chance explains the difference."""


class OutcomeReport(Result):
    """Every interval is a 95% one."""

    returned: int
    """Plans with a follow-up."""
    completed: int
    approval: Approval | None
    """By the model that gave the plans."""
    approval_by_newer: Approval | None
    """By a newer version, against the plans' `robustness.retraining`."""
    effects: list[EffectOutcome]
    findings: list[str]


def one_for_each_plan(observations: Iterable[tuple[str, Observation]]) -> list[Observation]:
    """From each plan's id and observations, oldest first: the first that completed it, or else the last.

    Counting every visit would count people twice, and the last alone would favour those who return until they pass.
    """
    chosen: dict[str, Observation] = {}
    for plan, observation in observations:
        if plan not in chosen or not chosen[plan].completed:
            chosen[plan] = observation
    return list(chosen.values())


def summarise(observations: Sequence[Observation]) -> OutcomeReport:
    completed = [entry for entry in observations if entry.completed]
    approval = _approval([(entry.promised, entry.approved) for entry in completed])
    by_newer = _approval(
        [(e.promised_after_retraining, e.approved_by_newer) for e in completed if e.approved_by_newer is not None]
    )
    groups: dict[tuple[str, Treatment], list[ObservedEffect]] = defaultdict(list)
    for observation in observations:
        for effect in observation.effects:
            groups[effect.feature, effect.noise].append(effect)
    # Bonferroni's correction, so that many features do not make findings by chance.
    tail = _TAIL / max(len(groups), 1)
    effects = [_effect(group, tail) for group in groups.values()]
    findings = [
        _approval_finding(approval, "this model"),
        _approval_finding(by_newer, "a newer version"),
        *(_effect_finding(outcome, group, tail) for outcome, group in zip(effects, groups.values(), strict=True)),
    ]
    return OutcomeReport(
        returned=len(observations),
        completed=len(completed),
        approval=approval,
        approval_by_newer=by_newer,
        effects=effects,
        findings=[finding for finding in findings if finding],
    )


def _approval(pairs: Sequence[tuple[float | None, bool]]) -> Approval | None:
    if not pairs:
        return None
    chances = [chance for chance, _ in pairs if chance is not None]
    delivered = wilson(sum(approved for _, approved in pairs), len(pairs))
    return Approval(count=len(pairs), promised=fmean(chances) if chances else None, delivered=delivered)


def _sign(pairs: Sequence[tuple[float, float]], tail: float) -> int:
    """Of the mean of differences, or 0 where a t-test puts it down to chance.

    Each comes with the variance that the forecast gives it. That is a floor, or else a rare event that has not
    happened yet would look like a certain bias.
    """
    if (count := len(pairs)) < MIN_FOLLOW_UPS:
        return 0
    differences, variances = np.array(pairs).T
    error = np.sqrt(max(differences.var(ddof=1), variances.mean()) / count)
    mean = differences.mean()
    return int(np.sign(mean)) if abs(mean) > stdtrit(count - 1, 1 - tail) * error + 1e-9 else 0


def _effect(group: Sequence[ObservedEffect], tail: float) -> EffectOutcome:
    first, ordered = group[0], group[0].observed_change is not None
    compared = [entry for entry in group if entry.noise != "history"]
    gaps = [((e.scores["kept"].crps or 0) - (e.scores["redrawn"].crps or 0), e.score_variance) for e in compared]
    kept_is_worse = _sign(gaps, tail)
    covered = {noise: sum(bool(entry.scores[noise].covered) for entry in group) for noise in first.scores}
    return EffectOutcome(
        feature=first.feature,
        noise=first.noise,
        count=len(group),
        promised_change=fmean(entry.forecast_change or 0 for entry in group) if ordered else None,
        delivered_change=student([entry.observed_change or 0 for entry in group]) if ordered else None,
        coverage={noise: wilson(hits, len(group)) for noise, hits in covered.items()} if ordered else {},
        better_noise="redrawn" if kept_is_worse > 0 else "kept" if kept_is_worse < 0 else None,
    )


def _falls_short(delivered: Estimate, promised: float, count: int, tail: float = _TAIL) -> bool:
    """An exact binomial test, which stays valid for promises near 1."""
    hits = round(delivered.value * count)
    return count >= MIN_FOLLOW_UPS and float(bdtr(hits, count, promised)) < tail


def _approval_finding(approval: Approval | None, judge: str) -> str | None:
    if not approval or approval.promised is None:
        return None
    if not _falls_short(approval.delivered, approval.promised, approval.count):
        return None
    return (
        f"Of {approval.count:,} applicants who completed their plan, {judge} approved {approval.delivered.value:.0%}, "
        f"where {approval.promised:.0%} was promised. Ask for more caution, or use `withstand`."
    )


def _effect_finding(outcome: EffectOutcome, group: Sequence[ObservedEffect], tail: float) -> str | None:
    name, used, better = outcome.feature, outcome.noise, outcome.better_noise
    parts = []
    errors = [((e.observed_change or 0) - (e.forecast_change or 0), e.change_variance) for e in group]
    if outcome.delivered_change and _sign(errors, tail):
        parts.append(
            f"'{name}' moved by {outcome.delivered_change.value:+,.4g} on average, where "
            f"{outcome.promised_change:+,.4g} was forecast. Check its edges, and look for a common cause."
        )
    if outcome.coverage and _falls_short(outcome.coverage[used], _COVERAGE, outcome.count, tail):
        parts.append(
            f"The 95% intervals of '{name}' held {outcome.coverage[used].value:.0%} of {outcome.count:,} outcomes."
        )
    if better and better != used:
        held = f", and its intervals would have held {outcome.coverage[better].value:.0%}" if outcome.coverage else ""
        parts.append(f"`noise: {better}` would fit '{name}' better{held}. Set it on that feature, and fit again.")
    return " ".join(parts) or None
