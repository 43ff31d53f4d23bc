"""Chooses what a letter says. A template only lays it out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from app.pages.letter.notice import Clause, clauses_of, party_lines
from app.pages.letter.offers import Offers, offers_of
from app.pages.letter.plan import LIKELY, Advice, advice_of
from app.pages.letter.source import Json, Source
from models.messages import Message

_DENIED = ("found", "not_found", "timed_out")
# The kinds of `binding` that say how far a feature was tried.
_STOPS = ("min", "max", "range", "typical", "direction", "max_change", "allowed", "pace")


@dataclass
class Letter:
    """Each part is in the letter's language, and is empty where the letter lacks it."""

    language: str
    heading: str
    decision: list[str]
    lender: str
    logo: str | None
    address: list[str]
    dateline: str
    footer: list[str]
    not_ready: bool = False
    offers: Offers | None = None
    plan_heading: str = ""
    plan_introduction: str = ""
    plan: Advice | None = None
    obstacles: list[str] = field(default_factory=list)
    next_steps: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    points: str = ""
    contact: str = ""
    notice: list[Clause] = field(default_factory=list)


def is_withheld(record: Json) -> bool:
    return (record.get("reviewed") or {}).get("decision") == "withhold"


def sent_plan(record: Json) -> int:
    """The option that a reviewer chose, or else the cheapest."""
    return (record.get("reviewed") or {}).get("plan") or 0


def letter_of(source: Source, option: int = 0, is_broken: bool = False) -> Letter:
    """`option` is a place in the record's `plans`. It `is_broken` if it fails under the model that decides now."""
    record, words, status = source.record, source.words, source.record["status"]
    letter = _frame(source)
    # A decision to send clears the option that was chosen, and no other.
    is_cleared = record.get("reviewed") and (is_withheld(record) or option == sent_plan(record))
    letter.not_ready = bool(record.get("review")) and not is_cleared
    letter.missing = list(_missing(source))
    if status in _DENIED:
        letter.reasons, letter.notice = _reasons(source), clauses_of(source)
        if record.get("points") is not None and record["points"] < record["cutoff"]:
            letter.points = words("letter.points", points=record["points"], cutoff=record["cutoff"])
    if is_withheld(record) or is_broken:
        letter.next_steps = _next_steps(source) if status in _DENIED else []
        return letter
    letter.offers = offers_of(source)
    _add_plan(source, letter, option)
    if letter.plan:
        letter.footer.insert(0, words("letter.estimate"))
    elif status in _DENIED and not record.get("plans"):
        letter.obstacles, letter.next_steps = list(_obstacles(source)), _next_steps(source)
    return letter


def _frame(source: Source) -> Letter:
    record, words, lender, notice = source.record, source.words, source.spec.lender, source.spec.notice
    case = record["status"] if record["finished_at"] else "waiting"
    case = "denied" if case in _DENIED else case
    if record["kind"] == "follow_up" and case in ("denied", "already_approved"):
        case += "_now"
    creditor = party_lines(words, notice.creditor if notice else None)
    name = words.say(lender.name) if lender and lender.name else "".join(creditor[:1])
    day, reference = record["created_at"].date().isoformat(), record["reference"]
    return Letter(
        language=words.language,
        heading=words(f"letter.heading.{case}"),
        decision=[words(f"letter.decision.{case}")],
        lender=name,
        logo=lender.logo if lender else None,
        address=[line for line in creditor if line != name],
        dateline=words(
            "letter.dateline.referenced" if reference else "letter.dateline.plain", day=day, reference=reference
        ),
        footer=[words("letter.record", id=record["id"])],
        contact=words.say(lender.contact) if lender and lender.contact else "",
    )


def _add_plan(source: Source, letter: Letter, option: int) -> None:
    record, words = source.record, source.words
    closest = record.get("closest")
    if record["status"] == "evaluated":
        plan, heading = record, "given"
    elif record.get("plans"):
        plan = record["plans"][option]
        is_as_asked = not any(action.get("choice") and action["to"] != action["from"] for action in plan["actions"])
        heading = "only" if not letter.offers else "as_asked" if is_as_asked else "later"
    elif closest and closest["success_probability"] >= LIKELY and not any(b.get("broken") for b in record["binding"]):
        # Only the lender's caution holds it back.
        plan, heading = closest, "closest"
        letter.plan_introduction = words("letter.closest")
    else:
        return
    # Where the plan is one of the offers, it has been said.
    terms = {action["feature"]: action["to"] for action in plan["actions"]}
    offered = ({action["feature"]: action["to"] for action in offer["actions"]} for offer in record.get("offers", []))
    if plan.get("months") or terms not in offered:
        letter.plan_heading, letter.plan = words(f"letter.plan.{heading}"), advice_of(source, plan)


def _reasons(source: Source) -> list[str]:
    record = source.record
    stated = [*record.get("broken_rules", []), *(reason["sentence"] for reason in record["reasons"])]
    return list(dict.fromkeys(stated)) or [source.words("letter.reason.overall")]


def _names(source: Source, features: list[str]) -> list[Message]:
    return [Message("letter.name", feature=name) for name in dict.fromkeys(features) if source.feature(name)]


def _missing(source: Source) -> Iterator[str]:
    """Never with the value that would help, which would invite the applicant to state it."""
    record = source.record
    features = [entry["feature"] for entry in record.get("worth_providing", [])]
    if not features and record["status"] == "undecided":
        features = record["unknown"]
    if names := _names(source, features):
        yield source.words("letter.missing.named", names=names, count=len(names))
    elif features:
        yield source.words("letter.missing.unnamed")


def _obstacles(source: Source) -> Iterator[str]:
    record, words = source.record, source.words
    if record["status"] == "timed_out":
        yield words("letter.obstacle.timed_out")
        return
    yield words("letter.obstacle.none_enough")
    binding = record["binding"]
    if tried := _names(source, [entry["feature"] for entry in binding if entry["limit"] in _STOPS]):
        yield words("letter.obstacle.tried", names=tried)
    if fixed := [reason["feature"] for reason in record["reasons"] if _is_fixed(source, reason)]:
        yield words("letter.obstacle.fixed", names=_names(source, fixed))
    if any(entry["limit"] == "rules" and entry.get("broken") for entry in binding):
        yield words("letter.obstacle.rule")
    for entry in binding:
        if entry["limit"] == "within_months" and entry["value"]:
            yield words("letter.obstacle.months", count=entry["value"])


def _is_fixed(source: Source, reason: Json) -> bool:
    """Whether to name it as beyond any plan. A protected trait is stated as a reason, but never as an obstacle."""
    if (feature := source.feature(reason["feature"])) is None or reason["value"] is None:
        return False
    spec = feature.spec
    # A lender that gives only a `reason` has not meant the column's name to be read.
    has_name = bool(spec.display_name or not spec.reason)
    return has_name and not (spec.actionable or spec.protected or spec.formula)


def _next_steps(source: Source) -> list[str]:
    notice = source.spec.notice
    steps = ["check", "talk", "later", *([] if notice and notice.law == "eu" else ["debt_advice"])]
    return [source.words(f"letter.next.{step}") for step in steps]
