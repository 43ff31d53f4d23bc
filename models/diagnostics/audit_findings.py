"""What an audit's report, as JSON, holds against the model."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from models.diagnostics.finding import Finding

Facts: TypeAlias = Mapping[str, Any]

_LEVEL = 0.05


class _Comparison(NamedTuple):
    id: str
    subject: str
    p_value: str  # the keys of the test,
    figure: str  # of each group's figure,
    size: str  # and of the people behind it
    people: str
    form: str
    fix: str


_COMPARISONS = (
    _Comparison(
        "denial_gap",
        "denial rate",
        "p_value_denial",
        "denial_rate",
        "applicants",
        "applicants",
        ".0%",
        "Find the scored features and rules that make the gap, and have your counsel judge whether they are needed.",
    ),
    _Comparison(
        "plan_gap",
        "share with a plan",
        "p_value_share",
        "share",
        "denied",
        "denied",
        ".0%",
        "Read which limits stop the people with no plan, and open an action that their group can take.",
    ),
    _Comparison(
        "cost_gap",
        "median cost",
        "p_value_cost",
        "median_cost",
        "with_plan",
        "with a plan",
        ".3f",
        "Compare what each group is asked to do, and open an action that the dearer group can take.",
    ),
)


def audit_findings(report: Facts) -> list[Finding]:
    return [*differences(report["by_feature"]), *_few_plans(report["overall"])]


def differences(by_feature: list[Facts]) -> Iterator[Finding]:
    """Between the groups of each protected feature, where chance does not explain them."""
    tests = [(test, entry) for test in _COMPARISONS for entry in by_feature if entry.get(test.p_value) is not None]
    for test, entry in tests:
        if entry[test.p_value] >= _LEVEL / len(tests):  # Bonferroni
            continue
        groups = [group for group in entry["groups"] if group[test.figure] is not None]
        # A handful of people has the most extreme figure by chance, and is not what the test found.
        large = [group for group in groups if group[test.size] >= 10]
        ends = sorted(
            (_value(group[test.figure]), f"{group['group']} ({group[test.size]:,} {test.people})")
            for group in (large if len(large) > 1 else groups)
        )
        (least, low), (most, high) = ends[0], ends[-1]
        yield Finding(
            id=f"{test.id}:{entry['feature']}",
            level="doubtful",
            sentence=f"The {test.subject} differs by '{entry['feature']}': from {least:{test.form}} for {low} to "
            f"{most:{test.form}} for {high}.",
            fix=test.fix,
            about="audit",
        )


def _value(figure: Facts | float) -> float:
    return figure["value"] if isinstance(figure, Mapping) else figure


def _few_plans(overall: Facts) -> Iterator[Finding]:
    if overall["share"] and overall["share"]["high"] < 0.5:
        yield Finding(
            id="few_plans",
            level="doubtful",
            sentence=f"Only {overall['with_plan']:,} of {overall['denied']:,} denied applicants get a plan.",
            fix="Read which limits stop the others. Widen those that are tighter than life, or open more actions.",
            about="audit",
        )
