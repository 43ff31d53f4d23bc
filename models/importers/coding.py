"""Tables from encoded values to what each of a model's columns holds, for conversions and stored graphs."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from models.classifiers.columns import Input
from models.errors import InputError
from models.importers.matching import Column, Matcher
from models.importers.spelling import blank_among, class_key, respelling, unseen_among
from models.schema.spelling import PLACEHOLDERS
from models.spec.document import Value


def inputs_of(columns: Sequence[Column], matcher: Matcher, by_position: bool = False) -> list[Input]:
    """With `by_position`, a pandas category is sent as its position in the model's list, as boosters store it."""
    return [_input(column, matcher, by_position and column.is_category) for column in columns]


def _input(column: Column, matcher: Matcher, by_position: bool) -> Input:
    if column.feature is None:
        return Input(column.name, 0, [])
    index, feature = column.feature, matcher.schema[column.feature]
    if column.indicates is not None:
        is_blank = np.isnan(column.indicates)
        keys = [] if is_blank else [float(column.indicates)]
        return Input(column.name, index, keys, [1] * len(keys), 0, int(is_blank))

    sent_for: dict[Value, Value] = dict(column.codes) if column.codes else {word: word for word in column.words}
    if by_position:
        sent_for = {word: position for position, word in enumerate(column.words)}
    is_text = any(isinstance(value, str) for value in sent_for.values() or feature.levels)
    is_closed = by_position or column.codes is not None  # so a value that it lacks is sent as missing
    missing = None if is_text or column.is_category else matcher.spec.missing
    blank = blank_among(matcher.schema, feature, sent_for)
    unknown = missing if blank is None else sent_for[blank]
    if feature.is_numeric:
        if not (is_closed or is_text):
            return Input(column.name, index, unknown=missing)
        pairs = {}
        for word, sent in sent_for.items():
            with suppress(InputError):  # a word such as the blank is no number
                pairs[feature.encode(word, "classifier")] = sent
        keys = sorted(key for key in pairs if not np.isnan(key))
        other = missing if is_closed else unseen_among(sent_for)
        return Input(column.name, index, keys, [pairs[key] for key in keys], other, unknown)

    levels = [*feature.levels, unseen_among(sent_for or feature.levels), *matcher.further.get(index, ())]
    words = respelling(levels, sent_for)

    def send(level: Value) -> Value | None:
        if level in words:
            return sent_for[words[level]]
        if is_closed or (sent_for and class_key(level) in PLACEHOLDERS):
            return missing
        return str(level) if is_text else level  # an encoder cannot compare numbers with text

    return Input(column.name, index, list(map(float, range(len(levels)))), list(map(send, levels)), None, unknown)
