"""What a case measures, and the two tables that show it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmarks.harness import markdown


@dataclass
class Series:
    """One solver's answers in one case. Each list has an entry for each applicant."""

    case: str
    solver: str
    milliseconds: list[float] = field(default_factory=list)
    valid: list[bool] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)  # NaN without a plan
    oracle_costs: list[float] = field(default_factory=list)  # infinite where no plan exists; NaN where not sought

    @property
    def median(self) -> float:
        return float(np.median(self.milliseconds))

    @property
    def p99(self) -> float:
        return float(np.quantile(self.milliseconds, 0.99))

    @property
    def validity(self) -> float:
        """No plan counts as invalid, unless the oracle has none either."""
        return float(np.mean(self.valid | (np.isnan(self.costs) & np.isinf(self.oracle_costs))))

    @property
    def cost_ratio(self) -> float:
        both = np.isfinite(self.costs) & np.isfinite(self.oracle_costs)
        return float(np.sum(self.costs, where=both) / np.sum(self.oracle_costs, where=both)) if both.any() else np.nan


@dataclass(frozen=True)
class Check:
    case: str
    target: str
    measured: str
    met: bool


@dataclass(frozen=True)
class Result:
    checks: list[Check]
    series: list[Series] = field(default_factory=list)


def tables(results: Sequence[Result]) -> str:
    checks = [(c.case, c.target, c.measured, "met" if c.met else "MISSED") for r in results for c in r.checks]
    series = [
        (
            s.case,
            s.solver,
            len(s.valid),
            f"{s.median:,.1f}",
            f"{s.p99:,.1f}",
            f"{s.validity:.0%}",
            "" if np.isnan(s.cost_ratio) else f"{s.cost_ratio:.2f}",
        )
        for result in results
        for s in result.series
    ]
    header = ("case", "solver", "applicants", "median ms", "p99 ms", "truly valid", "cost ÷ oracle")
    parts = [markdown(("case", "target", "measured", ""), checks), markdown(header, series) if series else ""]
    return "\n\n".join(parts).strip()
