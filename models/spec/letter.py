"""What the applicant's page takes from the spec and the request: the lender, the legal notice and a bureau's score."""

import base64
import datetime
import re
from typing import Annotated, Literal, Self, TypeAlias

from babel.numbers import is_currency
from pydantic import AfterValidator, Field, model_validator

from models.spec.document import Document, Name
from models.spec.language import Phrase, Sentence

MAX_LOGO_CHARACTERS = 300_000

_LOGO = re.compile(r"data:image/(?:png|jpeg|gif|webp|svg\+xml);base64,(.+)")


def _currency(code: str) -> str:
    if not is_currency(code.upper()):
        raise ValueError(f"'{code}' is not the code of a currency; use one such as USD, EUR or CHF")
    return code.upper()


def _logo(address: str) -> str:
    match = _LOGO.fullmatch(address)
    try:
        base64.b64decode(match[1] if match else "?", validate=True)
    except ValueError:
        raise ValueError("give the picture itself, as data:image/png;base64,… (or jpeg, gif, webp, svg+xml)") from None
    return address


Currency: TypeAlias = Annotated[str, Field(max_length=20), AfterValidator(_currency)]


class LenderSpec(Document):
    """The head of the applicant's page."""

    name: Phrase | None = None
    """The notice's creditor when absent."""
    logo: Annotated[str, Field(max_length=MAX_LOGO_CHARACTERS), AfterValidator(_logo)] | None = None
    """A picture as a `data:` address, since the page loads nothing from elsewhere."""
    contact: Sentence | None = None
    """How to reach you, such as "Call 0800 123 456, or visit any branch."."""


class Party(Document):
    """Someone whom a notice names."""

    name: Phrase
    address: Sentence
    phone: Name | None = None


class NoticeSpec(Document):
    """Adds the parts that a law asks of a notice of denial to the applicant's page."""

    law: Literal["us", "eu"]
    creditor: Party
    agency: Party | None = None
    """Who supervises the creditor. The law `us` needs it."""
    bureau: Party | None = None
    """The credit bureau, if its report is used."""

    @model_validator(mode="after")
    def _names_the_agency(self) -> Self:
        if self.law == "us" and self.agency is None:
            raise ValueError("a notice under the law `us` names the federal agency that supervises you; add `agency`")
        return self


class BureauScore(Document):
    """The credit score that a bureau gave for this applicant, which a notice quotes."""

    score: float = Field(ge=-1e9, le=1e9)
    low: float = Field(ge=-1e9, le=1e9)
    """The lowest possible score."""
    high: float = Field(ge=-1e9, le=1e9)
    """The highest possible score."""
    date: datetime.date
    """When the bureau made it."""
    factors: list[Sentence] = Field(default=[], max_length=5)
    """The bureau's key factors that lowered it."""
    bureau: Party | None = None
    """Who gave it, if not the notice's `bureau`."""

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        if not self.low <= self.score <= self.high:
            raise ValueError(
                f"the score {self.score:g} is not between `low` and `high`, {self.low:g} and {self.high:g}"
            )
        return self
