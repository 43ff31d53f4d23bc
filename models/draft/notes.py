"""Says what a draft guessed, and why."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from models.draft.columns import Profile
from models.draft.graph import Edge
from models.draft.proposal import Proposal
from models.errors import listing

PROPOSAL = (
    "This draft is a proposal for you to confirm. It rests on the columns' names and values and on what is usual in "
    "lending, and data alone cannot show what causes what."
)
_SHOWN = 20
_WEAK = 0.7
_VERBS = {"increase": "raise it", "decrease": "lower it"}


def on_columns(left_out: Mapping[str, str], features: Sequence[Proposal]) -> list[str]:
    by_reason = defaultdict(list)
    for name, why in left_out.items():
        by_reason[why].append(name)
    notes = [f"Left out, as {why}: {listing(names, _SHOWN)}." for why, names in by_reason.items()]
    for feature in features:
        guessed, name = feature.guessed, feature.name
        if feature.guess("special"):
            notes.append(
                f"'{name}' seems to hold codes, which stand apart from its amounts: {listing(guessed['special'])}. "
                "Say what each means in `special`."
            )
        if "formula" in guessed:
            notes.append(f"'{name}' equals {guessed['formula']} in the data, so it follows that formula.")
    guessed_types = [(f, f.column) for f in features if f.column and "type" not in f.stated]
    ordinals = [(f.name, f.column) for f in features if f.column and f.guess("levels")]
    if bands := [name for name, column in ordinals if column.bands]:
        notes.append(f"Ordered from low to high by the wording of their `levels`: {listing(bands, _SHOWN)}.")
    if worded := [name for name, column in ordinals if len(column.bands) < len(column.levels)]:
        notes.append(
            "Check the order of their `levels`, since those that give no size are placed by their outcomes, where "
            f"there is a label: {listing(worded, _SHOWN)}."
        )
    if coded := [f.name for f, column in guessed_types if not column.levels and f.spec.get("type") == "categorical"]:
        notes.append(f"Taken for categories that are coded as numbers: {listing(coded, _SHOWN)}. `labels` names codes.")
    few = [
        f.name
        for f, column in guessed_types
        if f.spec.get("type") == "integer"
        and f.concept is None
        and column.suits("category")
        and column.distinct[2:].size
    ]
    if few:
        notes.append(f"Taken for counts, though they may be codes of categories: {listing(few, _SHOWN)}.")
    if uncoded := [f.name for f, column in guessed_types if column.levels and f.usage == "number"]:
        notes.append(
            f"The classifier seems to take {listing(uncoded, _SHOWN)} as numbers. If so, give the number of each "
            "category in `classifier.codes`."
        )
    return notes


def on_roles(features: Sequence[Proposal], placeholders: Sequence[Proposal]) -> list[str]:
    protected = [feature.name for feature in features if feature.guess("protected")]
    found = (
        f"Protected, by their names or values: {listing(protected, _SHOWN)}"
        if protected
        else "No name was taken for a trait"
    )
    notes = [f"{found}. Mark every trait that the law protects."]
    if placeholders:
        notes.insert(
            0,
            f"No name says what an applicant can change. {listing(f.name for f in placeholders)} are actionable only "
            "so that a model can be fitted. Choose the real ones before you read any plan.",
        )
    acted = [f for f in features if f.concept and f.spec.get("actionable") and f.concept.direction]
    acted = [feature for feature in acted if "actionable" in feature.guessed]
    notes += [f"'{feature.name}': {_why(feature)} {_what_a_plan_may_do(feature.spec)}" for feature in acted[:_SHOWN]]
    if any(feature.stated.get("actionable") for feature in features):
        others = [f.name for f in features if f.concept and f.concept.direction and not _has_role(f)]
        if others:
            notes.append(f"Only what you marked is actionable. Applicants can often change {listing(others)} too.")
    if earlier := [feature.name for feature in features if feature.lag]:
        notes.append(
            f"In a numbered series the lowest number is taken for the latest month, so these are past and fixed: "
            f"{listing(earlier, _SHOWN)}."
        )
    if choices := [feature.name for feature in features if feature.guess("choice")]:
        notes.append(
            f"Taken for terms of the loan, which change at once and make offers for today: {listing(choices, _SHOWN)}."
        )
    if paced := [feature.name for feature in features if feature.guess("pace")]:
        notes.append(
            f"Each `pace` is a guess from the usual income and sizes in the table: {listing(paced, _SHOWN)}. Set your "
            "own, or send a history to learn them from."
        )
    if windows := [f"{f.name} ({months})" for f in features if (months := f.guess("window_months"))]:
        notes.append(f"Taken for counts over so many months, whose events expire: {', '.join(windows[:_SHOWN])}.")
    if ageing := [feature.name for feature in features if feature.guess("per_month")]:
        notes.append(
            f"Taken to grow by themselves as months pass, so that waiting can help: {listing(ageing, _SHOWN)}."
        )
    if unknown := [f.name for f in features if f.concept is None and not _has_role(f)]:
        notes.append(f"Not recognised, so no plan acts on them: {listing(unknown, _SHOWN)}.")
    return notes


def _has_role(feature: Proposal) -> bool:
    return any(field in feature.spec for field in ("actionable", "choice", "protected", "formula"))


def _why(feature: Proposal) -> str:
    spec = feature.spec
    if spec.get("formula"):
        return f"It equals {spec['formula']}."
    if "actionable" in feature.guessed and not (feature.concept and feature.concept.direction):
        return "It is actionable only as a placeholder."
    if feature.concept is None:
        return "As the spec says." if feature.stated else "It was not recognised."
    return f"It looks like {feature.concept.what}."


def _what_a_plan_may_do(spec: Mapping[str, Any]) -> str:
    spec = {name: value for name, value in spec.items() if value is not None}
    verb = _VERBS.get(spec.get("direction", "")) or ("allowed" in spec and f"set it to {listing(spec['allowed'])}")
    limit = f", by at most {spec['max_change']}" if "max_change" in spec else ""
    cost = f", at {spec['weight']:g} times the usual cost" if "weight" in spec else ""
    step = f", in steps of {spec['step']}" if "step" in spec else ""
    pace = ""
    if "pace" in spec:
        is_banded = spec.get("type") == "ordinal"
        pace = (
            f", by a level in {1 / spec['pace']:.2g} months"
            if is_banded
            else f", by up to {spec['pace']:,.10g} a month"
        )
    return f"A plan may {verb or 'change it'}{limit}{step}{pace}{cost}."


def on_graph(edges: Sequence[Edge]) -> list[str]:
    kept = [edge for edge in edges if edge.kept]
    groups = {
        "The data cannot settle which way these edges point. Check each, or give `tiers`": [
            edge for edge in kept if edge.direction == "guess"
        ],
        "These edges point the way that fits the data best, which a cause missing from the table can overturn": [
            edge for edge in kept if edge.direction == "data"
        ],
        "These edges point the way that is usual in lending: traits and history before money, and money before the "
        "loan": [edge for edge in kept if edge.direction == "knowledge"],
        f"Under {_WEAK:.0%} of resamples of the rows support these edges": [
            edge for edge in kept if edge.support is not None and edge.support < _WEAK
        ],
        "These pairs depend on each other, but the first is not known to move the second, so they are only "
        "`associations`, and no plan leans on them. Make an edge of any that is a real effect": [
            edge for edge in edges if not edge.kept and edge.direction != "given"
        ],
    }
    notes = [f"{heading}: {_arrows(group)}." for heading, group in groups.items() if group]
    return notes if edges else ["No feature depends on another in the data, so the graph has no edge."]


def _arrows(edges: Sequence[Edge]) -> str:
    more = f" and {len(edges) - _SHOWN} more" if edges[_SHOWN:] else ""
    return ", ".join(f"{edge.cause} -> {edge.effect}" for edge in edges[:_SHOWN]) + more


def columns(
    names: Sequence[str],
    features: Sequence[Proposal],
    label: Profile | None,
    left_out: Mapping[str, str],
    questions: Mapping[str, str],
) -> list[dict[str, Any]]:
    """What was made of each column. Nothing of a column that is left out is repeated, as it may identify people."""
    by_name = {feature.name: feature for feature in features}
    described: list[dict[str, Any]] = []
    for name in dict.fromkeys([*names, *by_name]):
        if feature := by_name.get(name):
            asked = {"question": questions[name]} if name in questions else {}
            described.append({"name": name, "use": "feature", "why": _why(feature), **_extent(feature), **asked})
        elif label and name == label.name:
            described.append(
                {"name": name, "use": "label", "why": "It is the label.", "values": label.classes[:_SHOWN]}
            )
        else:
            described.append({"name": name, "use": "left_out", "why": f"Left out, as {left_out[name]}."})
    return described


def _extent(feature: Proposal) -> dict[str, Any]:
    column = feature.column
    if column is None or not len(column.known):
        return {}
    if column.levels or column.suits("category"):
        rest = [level for level in column.classes if level not in column.bands]
        return {
            "values": (feature.guess("levels") or [*column.bands, *rest])[:_SHOWN],
            "distinct": len(column.distinct),
        }
    return {"range": column.distinct[[0, -1]].tolist(), "distinct": len(column.distinct)}
