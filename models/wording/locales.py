"""Numbers, money, shares and dates as a locale writes them."""

import datetime
from functools import cache

from babel import Locale
from babel.numbers import NumberPattern, get_decimal_symbol, get_group_symbol, parse_pattern


@cache
def _pattern(locale: Locale, least: int, most: int) -> NumberPattern:
    whole = locale.decimal_formats[None].pattern.partition(".")[0]
    return parse_pattern(f"{whole}.{'0' * least}{'#' * (most - least)}" if most else whole)


def digits(locale: Locale, value: float, most: int = 0, least: int = 0) -> str:
    """With between `least` and `most` decimals."""
    most = max(most, least)
    value = round(value, most) or 0
    if (symbols := _symbols(locale)) is None or abs(value) >= 1e9 or most > 6:
        return _pattern(locale, least, most).apply(value, locale)
    whole, _, decimals = f"{value:,.{most}f}".partition(".")
    decimals = decimals.rstrip("0").ljust(least, "0")
    return (f"{whole}.{decimals}" if decimals else whole).translate(symbols)


@cache
def _symbols(locale: Locale) -> dict[int, str] | None:
    """For a locale that groups digits in threes, as Python's own formatting does in a tenth of Babel's time."""
    if _pattern(locale, 0, 0).grouping != (3, 3):
        return None
    return str.maketrans({",": get_group_symbol(locale), ".": get_decimal_symbol(locale)})


def money(locale: Locale, value: float, symbol: str, decimals: int) -> str:
    """A whole amount has no decimals."""
    value = round(value, decimals)
    pattern, number = locale.currency_formats["standard"], digits(locale, abs(value), least=decimals * bool(value % 1))
    prefix, suffix = pattern.prefix[value < 0], pattern.suffix[value < 0]
    # Letters do not touch the digits: CHF 400, but $400.
    gap = "\N{NO-BREAK SPACE}" if prefix.endswith("¤") and symbol[-1].isalpha() else ""
    return f"{prefix}{gap}{number}{suffix}".replace("¤", symbol)


def per_cent(locale: Locale, number: str) -> str:
    pattern = locale.percent_formats[None]
    return f"{pattern.prefix[0]}{number}{pattern.suffix[0]}"


def day(locale: Locale, date: datetime.date) -> str:
    from babel.dates import format_date  # it loads the time zones, which no answer needs

    return format_date(date, "long", locale)
