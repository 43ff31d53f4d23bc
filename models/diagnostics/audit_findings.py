"""What an audit's report, as JSON, holds against the model."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from models.diagnostics.finding import Finding

Facts: TypeAlias = Mapping[str, Any]

_LEVEL = 0.05
_FEWEST_PEOPLE = 10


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
    return [*_repayment(report.get("repayment")), *differences(report["by_feature"]), *_few_plans(report["overall"])]


def _repayment(borrowers: Facts | None) -> Iterator[Finding]:
    if not borrowers:
        return
    if borrowers["people"] >= _FEWEST_PEOPLE and borrowers["gain"]["low"] <= 0:
        yield Finding(
            id="no_better_borrowers",
            level="unfit" if borrowers["gain"]["high"] < 0 else "doubtful",
            sentence="People who follow the plans are not shown to be better borrowers: their chance of a good outcome "
            f"goes from {borrowers['before']:.1%} to {borrowers['after']:.1%}.",
            fix="Let plans change only what bears on repayment, or decide with a smoother classifier.",
            about="audit",
        )
    for entry in borrowers["by_feature"]:
        if entry["score_only"]:
            yield Finding(
                id=f"score_only:{entry['feature']}",
                level="doubtful",
                sentence=f"Plans gain score on '{entry['feature']}' with little or no gain in repayment: "
                f"{100 * entry['gain']['value']:+z.1f} percentage points, where the score implies "
                f"{100 * entry['implied_gain']:+.1f} ({entry['people']:,} plans).",
                fix="Keep plans from changing it, or train a smoother classifier, or one without it.",
                about="audit",
            )


def differences(by_feature: list[Facts]) -> Iterator[Finding]:
    """Between the groups of each protected feature, where chance does not explain them."""
    tests = [(test, entry) for test in _COMPARISONS for entry in by_feature if entry.get(test.p_value) is not None]
    for test, entry in tests:
        if entry[test.p_value] >= _LEVEL / len(tests):  # Bonferroni
            continue
        groups = [group for group in entry["groups"] if group[test.figure] is not None]
        # A handful of people has the most extreme figure by chance, and is not what the test found.
        large = [group for group in groups if group[test.size] >= _FEWEST_PEOPLE]
        ends = sorted(
            (_value(group[test.figure]), f"{_quoted(group['group'])} ({group[test.size]:,} {test.people})")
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


def _quoted(group: str) -> str:
    """A bare code would read as a figure."""
    return f"'{group}'" if group.isdigit() else group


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
