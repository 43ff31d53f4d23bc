"""What an audit reports."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from models.diagnostics.intervals import Estimate
from models.spec.document import Value


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Effort(_Part):
    """What a group's cheapest plans ask of one feature, in one direction."""

    feature: str
    direction: Literal["increase", "decrease", "change"]
    people: int
    median_change: float | None
    """Its size, in the feature's own units or in levels; null for a category."""
    words: str
    """Such as "savings up €2,000"."""


class Group(_Part):
    """Applicants who share a category or a band of a protected feature."""

    group: str
    applicants: int = 0
    """Approved or denied."""
    denial_rate: Estimate | None = None
    """Among `applicants`."""
    denied: int
    """Those whose plans were looked for, who may be a sample of the denied."""
    with_plan: int
    share: Estimate | None
    """The share with a plan."""
    mean_cost: Estimate | None
    """Of the cheapest plan, among those who have one."""
    median_cost: float | None
    median_cost_interval: Estimate | None = None
    effort: list[Effort] = []
    """The commonest first."""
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
    p_value_denial: float | None = None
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


class Sample(_Part):
    """Whom the figures are about."""

    training_rows: int
    applicants: int
    """The random rows behind the denial rates."""
    denied: int
    """Of `applicants`."""
    audited: int
    """The denied whose plans were looked for."""
    is_whole: bool
    """Whether that is every denied row of the table."""


class FeatureGain(_Part):
    """One feature's mean part in the gain of the plans that change it."""

    feature: str
    people: int
    implied_gain: float
    """In the chance of repayment, going by the rise in score."""
    gain: Estimate
    """In the chance of repayment, by an estimate that does not share the classifier's noise."""
    score_only: bool
    """Whether plans gain score on it with little or no gain in repayment."""


class Borrowers(_Part):
    """The mean chance of the favourable outcome, among those with a plan."""

    people: int
    before: float
    after: float
    gain: Estimate
    approved: float | None
    """The same chance among the training rows that are approved as they stand."""
    by_feature: list[FeatureGain]
    """Those that plans lean on most come first."""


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
    sample: Sample | None = None
    repayment: Borrowers | None = None
