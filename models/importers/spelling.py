"""When a word of the table and a word of a lender's model mean the same category."""

from collections.abc import Collection, Iterable

from models.schema.features import Feature, Schema
from models.schema.spelling import spelling_key, text_key
from models.spec.document import Value

# What `fillna` or `str` leaves of a blank.
BLANKS = ("", "nan", "<na>", "none")
_UNSEEN = "(an unseen category)"


def class_key(value: object) -> str:
    key = spelling_key(value)
    return {"true": "1", "false": "0"}.get(key, key)


def respelling(values: Collection[Value], words: Collection[Value]) -> dict[Value, Value]:
    """The model's word for each of the table's `values` that it knows.

    A word that is written exactly as one value stands for no other, since `010` and `10` may be two categories.
    """
    texts, exact = set(map(str, values)), {str(word): word for word in words}
    loose = {class_key(word): word for word in words if not (isinstance(word, str) and word in texts)}
    found = {value: exact.get(str(value), loose.get(class_key(value))) for value in values}
    return {value: word for value, word in found.items() if word is not None}


def shared_words(ours: Iterable[object], theirs: Iterable[object]) -> float:
    """How alike two lists of categories are, from 0 to 1."""
    first, second = set(map(class_key, ours)), set(map(class_key, theirs))
    return len(first & second) / max(len(first | second), 1)


def blank_among(schema: Schema, feature: Feature, words: Iterable[Value]) -> Value | None:
    """The category that a model has for a blank, which may be a code in `missing_values`."""
    spelt = {text_key(word): word for word in words if feature.code(word) is None}
    return next((spelt[key] for key in (*map(text_key, schema.missing_values), *BLANKS) if key in spelt), None)


def unseen_among(words: Iterable[Value]) -> Value:
    """A value of the same type as `words` that is none of them."""
    numbers = [word for word in words if not isinstance(word, str)]
    return int(max(numbers)) + 1_000_003 if numbers else _UNSEEN
