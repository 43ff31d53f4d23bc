"""Reads a column's name as words."""

import re
import unicodedata

_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])|[\W_]+")
_ABBREVIATIONS = {
    "acc": "accounts",
    "acct": "account",
    "amnt": "amount",
    "amt": "amount",
    "avg": "average",
    "bal": "balance",
    "cc": "credit card",
    "cnt": "count",
    "delinq": "delinquencies",
    "delq": "delinquencies",
    "emp": "employment",
    "hist": "history",
    "inc": "income",
    "inq": "inquiries",
    "int": "interest",
    "mo": "months",
    "mos": "months",
    "mth": "months",
    "mths": "months",
    "num": "number of",
    "pct": "percent",
    "pmt": "payment",
    "pymnt": "payment",
    "rev": "revolving",
    "revol": "revolving",
    "tot": "total",
    "util": "utilisation",
    "yr": "years",
    "yrs": "years",
}


def _tokens(name: str) -> list[str]:
    return [_ABBREVIATIONS.get(token.lower(), token.lower()) for token in _BOUNDARY.split(name) if token]


def words(name: str) -> str:
    """Lower case, without accents or abbreviations: "loan amount" for `LoanAmt`."""
    letters = unicodedata.normalize("NFKD", name.replace("ß", "ss"))
    return " ".join(_tokens("".join(letter for letter in letters if not unicodedata.combining(letter))))


def readable(name: str) -> str:
    """The name as a sentence would have it."""
    return re.sub(r"(?<=\d) (?=\d)", "-", " ".join(_tokens(name))).replace(" of of ", " of ")


def says(pattern: str, text: str) -> bool:
    """Whether `text` has whole words that match `pattern`."""
    return re.search(rf"\b(?:{pattern})\b", text) is not None


def period(name: str) -> tuple[str, int] | None:
    """The stem and number of a name that could be one of a monthly series, such as `balance_m3`."""
    match = re.fullmatch(r"(\D+?) (?:(?:m|t|month|months|lag) )?(\d{1,2})", words(name))
    return (match[1], int(match[2])) if match else None
