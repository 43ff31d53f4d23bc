"""The loans that would be approved today, as their applicant reads them."""

from collections.abc import Iterator
from dataclasses import dataclass

from app.pages.letter.plan import is_least
from app.pages.letter.source import Json, Source
from models.assess.figures import is_certain
from models.schema.precision import is_money, is_readable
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
    if source.blueprint is None:
        yield from (action["sentence"] for action in offer["actions"])
        return
    changed = {action["feature"]: (index, action["to"]) for index, action in enumerate(offer["actions"])}
    for feature in (feature for feature in source.blueprint.schema if feature.name in asked):
        index, value = changed.get(feature.name, (None, asked[feature.name]))
        is_coded = feature.type == "categorical" and not is_readable(feature, value)
        if index is not None:
            case = "ask" if is_coded else "at_least" if is_least(offer, index, feature) else "exact"
            yield source.words(f"letter.term.{case}", feature=feature.name, value=value)
        elif value and not is_coded:
            yield source.words("letter.term.exact", feature=feature.name, value=value)


def _payments(source: Source, offer: Json) -> Iterator[str]:
    """The sums that follow exactly from the terms, such as the monthly payment."""
    for effect in offer["effects"]:
        feature = source.feature(effect["feature"])
        if feature and feature.spec.formula and is_money(feature) and effect["low"] == effect["high"]:
            yield source.words("letter.term.follows", feature=feature.name, value=effect["expected"])
