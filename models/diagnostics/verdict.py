"""Whether a model is fit to advise people. It needs only what is stored as JSON, by this release or an earlier one."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict

from models.diagnostics.audit_findings import audit_findings
from models.diagnostics.classifier_findings import classifier_findings
from models.diagnostics.finding import Finding, Level, named
from models.diagnostics.forecast_findings import forecast_findings

_WORST_FIRST: tuple[Level, ...] = get_args(Level)


class Verdict(BaseModel):
    """Whether the model is fit to advise people, and what to mend first."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    level: Level
    """That of the worst finding that is not accepted."""
    findings: list[Finding]
    """Worst first."""


def verdict(
    spec: Mapping[str, Any],
    summary: Mapping[str, Any],
    diagnostics: Mapping[str, Any],
    audit: Mapping[str, Any] | None = None,
) -> Verdict:
    """`audit` is the report of the model's newest audit."""
    # Within a level, a wrong decision harms more people than a wrong forecast, so the order here is kept.
    findings = [
        *classifier_findings(summary, diagnostics),
        *(audit_findings(audit) if audit else ()),
        *forecast_findings(spec, summary, diagnostics),
        *([_unnamed(diagnostics["unnamed"])] if diagnostics.get("unnamed") else ()),
    ]
    for finding in findings:
        finding.accepted = finding.id in spec.get("accepted", ())
    findings.sort(key=lambda finding: (_WORST_FIRST.index(finding.level), finding.accepted))
    return Verdict(level=next((f.level for f in findings if not f.accepted), "ready"), findings=findings)


def _unnamed(names: list[str]) -> Finding:
    return Finding(
        id="unnamed",
        level="ready",
        sentence=f"Applicants' letters have no plain words for {named(names)}, or for their categories.",
        fix="Give each a `display_name`, and `labels` for its codes.",
        about="features",
    )
