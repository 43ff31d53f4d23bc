"""The loans that would be approved today, as their applicant reads them."""

from collections.abc import Iterator
from dataclasses import dataclass

from app.pages.letter.source import Json, Source
from models.assess.figures import is_certain
from models.schema.features import Feature
from models.schema.precision import is_amount, is_money, is_readable
from models.spec.document import Value


@dataclass(frozen=True)
class Offer:
    terms: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Offers:
    introduction: str
    loans: list[Offer]


def offers_of(source: Source) -> Offers | None:
    if not (offers := source.record.get("offers")):
        return None
    # A term that one offer changes is stated in all, so that they can be compared.
    asked = {action["feature"]: action["from"] for offer in offers for action in offer["actions"]}
    are_certain = all(map(is_certain, offers))
    loans = []
    for offer in offers:
        notes = (
            []
            if are_certain
            else [source.words("letter.offer.certain" if is_certain(offer) else "letter.offer.likely")]
        )
        loans.append(Offer(list(_terms(source, offer, asked)), [*_payments(source, offer), *notes]))
    return Offers(
        source.words("letter.offers.certain" if are_certain else "letter.offers.likely", count=len(loans)), loans
    )


def _terms(source: Source, offer: Json, asked: dict[str, Value]) -> Iterator[str]:
    changed = {action["feature"]: action for action in offer["actions"]}
    for name, before in asked.items():
        feature, action = source.feature(name), changed.get(name)
        if feature is None:
            yield from [action["sentence"]] if action else []
        elif action and action["to"] != before:
            yield source.words(f"letter.term.{_change(feature, action)}", feature=name, value=action["to"])
        elif before and _can_be_named(feature, before):
            yield source.words("letter.term.exact", feature=name, value=before)


def _can_be_named(feature: Feature, value: Value) -> bool:
    return feature.type != "categorical" or is_readable(feature, value)


def _change(feature: Feature, action: Json) -> str:
    if not _can_be_named(feature, action["to"]):
        return "ask"
    # More of a deposit, or of a co-applicant's income, does no harm unless the plan says where it would.
    is_open = is_amount(feature, action["to"]) and not feature.spec.allowed and action.get("works_until") is None
    return "at_least" if is_open and feature.spec.direction == "increase" else "exact"


def _payments(source: Source, offer: Json) -> Iterator[str]:
    """The sums that follow exactly from the terms, such as the monthly payment."""
    for effect in offer["effects"]:
        feature = source.feature(effect["feature"])
        if feature and feature.spec.formula and is_money(feature) and effect["low"] == effect["high"]:
            yield source.words("letter.term.follows", feature=feature.name, value=effect["expected"])
