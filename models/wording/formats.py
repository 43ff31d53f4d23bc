"""How a template writes a value: `{before:amount}` calls `amount`. Any other format is Python's, such as `.2f`.

The formats of a feature's values take the feature from the message's value `feature`.
"""

import datetime
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from babel import Locale
from babel.numbers import get_currency_precision, get_currency_symbol

from models.messages import Translations
from models.schema.features import Feature
from models.schema.precision import decimals, is_amount, is_code, is_currency_sign
from models.spec import FeatureSpec
from models.spec.document import Value
from models.wording import locales

_MOST_LISTED = 12
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")


class Words(Protocol):
    """What a format needs of the renderer."""

    locale: Locale
    currency: str | None

    def __call__(self, key: str, /, **values: Any) -> str: ...
    def has(self, key: str) -> bool: ...
    def say(self, message: Any) -> str: ...


def name(words: Words, feature: Feature, _: object = None) -> str:
    """The feature's display name, or else its own name as words."""
    if feature.spec.display_name:
        return words.say(feature.spec.display_name)
    spaced, joints = _CAMEL_CASE.subn(" ", feature.name)
    return " ".join((spaced.lower() if joints else spaced).replace("_", " ").split()) or feature.name


def title(words: Words, feature: Feature, _: object = None) -> str:
    """The name, to start a sentence."""
    text = name(words, feature)
    return text[0].upper() + text[1:]


def amount(words: Words, feature: Feature, value: Value | None, rough: bool = False) -> str:
    """A decoded value with its unit."""
    if value is None:
        return words("value.unknown")
    if label := feature.words(value):
        return words("value.quoted", text=words.say(label))
    if is_code(feature, value):
        return words("value.code")
    if isinstance(value, bool):
        return words("value.yes" if value else "value.no")
    if isinstance(value, str):
        return words("value.quoted", text=value)
    return difference(words, feature, value, rough)


def difference(words: Words, feature: Feature, value: float, rough: bool = False) -> str:
    """A number in the feature's unit, which no label or code describes."""
    places = decimals(feature, value, rough)
    number = round(float(value), places)
    locale, unit = words.locale, words.say(feature.spec.unit or "")
    if unit == "share":
        return locales.per_cent(locale, locales.digits(locale, 100 * number, min(max(places - 2, 0), 2)))
    if unit == "money" and words.currency:
        symbol = get_currency_symbol(words.currency, locale)
        return locales.money(locale, number, symbol, get_currency_precision(words.currency))
    if is_currency_sign(unit):
        return locales.money(locale, number, unit, 2)
    digits = locales.digits(locale, number, max(places, 0))
    if unit == "%":
        return locales.per_cent(locale, digits)
    if words.has(f"unit.{unit}"):
        return words(f"unit.{unit}", number=digits, count=abs(number))
    return digits if unit in ("", "money") else f"{digits} {unit}"


def rough(words: Words, feature: Feature, value: Value | None) -> str:
    """With only the digits that matter, as for a forecast."""
    return amount(words, feature, value, rough=True)


def estimate(words: Words, feature: Feature, value: Value | None) -> str:
    """Rough, and said to be so if it is a number."""
    text = rough(words, feature, value)
    return words("value.about", amount=text) if is_amount(feature, value) else text


def present(words: Words, feature: Feature, value: Value | None) -> str:
    """An applicant's own value: as they gave it, or rough if a formula did."""
    return amount(words, feature, value, rough=bool(feature.spec.formula))


def span(words: Words, feature: Feature, ends: Sequence[Value | None], key: str, rough: bool = False) -> str:
    """Two values joined by the template `key`, with the unit said once."""
    first, last = (amount(words, feature, end, rough) for end in ends)
    if first == last:
        return first
    if is_amount(feature, *ends) and " " in last:  # a sign is set off by a space that does not break
        first = first.partition(" ")[0]
    return words(key, first=first, last=last)


def between(words: Words, feature: Feature, ends: Sequence[Value | None]) -> str:
    """Rough: "24 and 30 months"."""
    return span(words, feature, ends, "span.between", rough=True)


def extent(words: Words, feature: Feature, ends: Sequence[Value | None]) -> str:
    """Rough: "24 to 30 months"."""
    return span(words, feature, ends, "span.range", rough=True)


def chance(words: Words, probability: float) -> str:
    """Rounded down, and never a certainty: it is a promise to a person, made from samples."""
    if probability > 0.99:
        return words("chance.highest")
    return words("chance.lowest") if probability < 0.01 else share(words, probability)


def share(words: Words, value: float) -> str:
    """In whole per cent, rounded down. 100 × 0.29 is just under 29 in floating point."""
    return locales.per_cent(words.locale, str(math.floor(100 * value + 1e-9)))


def percent(words: Words, value: float) -> str:
    """In whole per cent, rounded to the nearest."""
    return locales.per_cent(words.locale, f"{100 * value:z.0f}")


def number(words: Words, value: float) -> str:
    """Six significant digits, and every whole one."""
    if not 1e-4 <= abs(value) < math.inf:
        return f"{value:.6g}"
    return locales.digits(words.locale, value, max(5 - math.floor(math.log10(abs(value))), 0))


def date(words: Words, day: str) -> str:
    """Of a day in ISO form."""
    return locales.day(words.locale, datetime.date.fromisoformat(day))


def figure(words: Words, value: float) -> str:
    """Three significant digits below 1, and at most two decimals above."""
    return f"{value:.3g}" if abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")


def quoted(words: Words, value: object) -> str:
    """As a programmer would write it."""
    return repr(value)


def listing(words: Words, values: Sequence[object]) -> str:
    """Quoted, and cut short when there are many."""
    shown, more = ", ".join(map(repr, values[:_MOST_LISTED])), len(values) - _MOST_LISTED
    return words("list.more", items=shown, count=more) if more > 0 else shown


def all_of(words: Words, messages: Sequence[Any]) -> str:
    """As in "a, b and c"."""
    *others, last = map(words.say, messages)
    return words("list.and", items=", ".join(others), last=last) if others else last


def clauses(words: Words, messages: Sequence[Any]) -> str:
    """As in "a; b; c"."""
    return "; ".join(map(words.say, messages))


def size(words: Words, act: Mapping[str, Any], value: float) -> str:
    """In the `unit` that the message of an act has."""
    unit = act.get("unit")
    spec = FeatureSpec.model_construct(unit=Translations(unit["texts"]) if isinstance(unit, dict) else unit)
    return difference(words, Feature("size", "continuous", spec), value)


def sized(words: Words, act: Mapping[str, Any], sentence: Any) -> str:
    """The lender's sentence for an act, with the message's `size` in place of `{size}`."""
    text = words.say(sentence)
    return text if act.get("size") is None else text.replace("{size}", size(words, act, act["size"]))


OF_ACT: dict[str, Callable[..., str]] = {"size": size, "sized": sized}
OF_FEATURE: dict[str, Callable[..., str]] = {
    function.__name__: function
    for function in (name, title, amount, difference, rough, estimate, present, between, extent)
}
PLAIN: dict[str, Callable[..., str]] = {
    function.__name__: function
    for function in (chance, share, percent, number, date, figure, quoted, listing, all_of, clauses)
}
