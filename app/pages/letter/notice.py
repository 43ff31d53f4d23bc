"""The parts that US and EU rules ask of a notice of denial, besides the decision and its reasons."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from app.pages.letter.source import Source
from models.spec.letter import BureauScore, NoticeSpec, Party
from models.wording.renderer import Renderer


@dataclass(frozen=True)
class Clause:
    """A heading, paragraphs, a list, and whom to turn to."""

    name: str
    heading: str
    paragraphs: list[str]
    items: list[str] = field(default_factory=list)
    party: list[str] = field(default_factory=list)


def party_lines(words: Renderer, party: Party | None) -> list[str]:
    if party is None:
        return []
    phone = [words("notice.phone", phone=party.phone)] if party.phone else []
    return [words.say(party.name), *filter(None, map(str.strip, words.say(party.address).splitlines())), *phone]


def clauses_of(source: Source) -> list[Clause]:
    if (notice := source.spec.notice) is None:
        return []
    sent = source.record["request"].get("bureau_score")
    score = BureauScore.model_validate(sent) if sent else None
    return list((_us if notice.law == "us" else _eu)(source.words, notice, score))


def _clause(
    words: Renderer, name: str, *paragraphs: str, items: tuple[str, ...] = (), party: Party | None = None
) -> Clause:
    def said(keys: tuple[str, ...]) -> list[str]:
        return [words(f"notice.{name}.{key}") for key in keys]

    return Clause(name, words(f"notice.{name}.heading"), said(paragraphs), said(items), party_lines(words, party))


def _us(words: Renderer, notice: NoticeSpec, score: BureauScore | None) -> Iterator[Clause]:
    if bureau := (score and score.bureau) or notice.bureau:
        yield _clause(words, "report", "used", "rights", party=bureau)
    if score:
        yield _score(words, score, bureau)
    yield _clause(words, "questions", "ask", party=notice.creditor)
    yield _clause(words, "equal_credit", "statement", "agency", party=notice.agency)


def _eu(words: Renderer, notice: NoticeSpec, score: BureauScore | None) -> Iterator[Clause]:
    yield _clause(words, "automated", "statement", items=("explanation", "view", "review"))
    yield _clause(words, "contest", "how", party=notice.creditor)
    if bureau := (score and score.bureau) or notice.bureau:
        yield _clause(words, "database", "used", party=bureau)
    if score:
        yield _score(words, score, bureau)
    yield _clause(words, "debt_advice", "where")
    if notice.agency:
        yield _clause(words, "complaint", "where", party=notice.agency)


def _score(words: Renderer, score: BureauScore, bureau: Party | None) -> Clause:
    paragraphs = [
        words("notice.score.value", score=score.score, low=score.low, high=score.high, day=score.date.isoformat()),
        *([words("notice.score.source", bureau=bureau.name)] if bureau else []),
        words("notice.score.meaning"),
        *([words("notice.score.factors")] if score.factors else []),
    ]
    return Clause("score", words("notice.score.heading"), [" ".join(paragraphs)], [*map(words.say, score.factors)])
