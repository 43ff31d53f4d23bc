"""Turns messages into sentences, for the API, the command line and the pages."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, TypeVar

from pydantic import BaseModel

from models.answer import Worded
from models.messages import Message, StoredMessage
from models.schema.features import Feature, Schema
from models.spec import FeatureSpec
from models.wording.catalogue import Catalogue, catalogue_of
from models.wording.formats import OF_FEATURE, PLAIN

_Worded = TypeVar("_Worded", bound=Worded)
# Most of an answer's fields, and `messages` itself.
_WITHOUT_MESSAGES = frozenset({str, float, int, bool, dict, type(None)})


class Renderer:
    """Words messages about the features of `schema`. One that it lacks is shown with no unit or labels."""

    def __init__(self, schema: Schema | None = None, catalogue: Catalogue | None = None) -> None:
        self._schema, self._catalogue = schema, catalogue or catalogue_of()

    def __call__(self, key: str, /, **values: Any) -> str:
        return self._fill(key, values)

    def has(self, key: str) -> bool:
        return key in self._catalogue

    def say(self, message: Any) -> str:
        """A message, as it is made or as it is stored. Anything else, such as a finished sentence, is left as it is."""
        stored = message.stored if isinstance(message, Message) else message
        return self._fill(stored["key"], stored) if isinstance(stored, dict) else str(stored)

    def word(self, result: _Worded) -> _Worded:
        """Replaces each message in `result`, at any depth, by its sentence, and keeps it in `messages`."""
        self._word_fields(result, "", result.messages)
        return result

    def reword(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """A stored answer or plan in this renderer's language. A sentence with no message stays as it was stored."""
        copy = deepcopy(dict(document))
        self._reword(copy)
        return copy

    def _fill(self, key: str, values: Mapping[str, Any]) -> str:
        forms, text = self._catalogue[key], ""
        template = forms["one"] if "one" in forms and values["count"] == 1 else forms["other"]
        for literal, name, spec in template:
            text += literal
            if name is None:
                continue
            if spec in OF_FEATURE:
                text += OF_FEATURE[spec](
                    self, self._feature(values[name if spec == "name" else "feature"]), values[name]
                )
            elif spec in PLAIN:
                text += PLAIN[spec](self, values[name])
            else:
                text += format(values[name], spec) if spec else self.say(values[name])
        return text

    def _feature(self, name: str) -> Feature:
        if self._schema is None or (node := self._schema.find(name)) is None:
            return Feature(name, "continuous", FeatureSpec())
        return self._schema[node]

    def _word_fields(self, part: BaseModel, path: str, kept: dict[str, StoredMessage]) -> None:
        fields = vars(part)
        for name, value in fields.items():
            if type(value) not in _WITHOUT_MESSAGES:
                fields[name] = self._worded(value, path + name, kept)

    def _worded(self, value: Any, path: str, kept: dict[str, StoredMessage]) -> Any:
        if isinstance(value, Message):
            kept[path] = value.stored
            return self.say(value)
        if isinstance(value, list):
            return [self._worded(item, f"{path}.{index}", kept) for index, item in enumerate(value)]
        if isinstance(value, Worded):
            self.word(value)
        elif isinstance(value, BaseModel):
            self._word_fields(value, f"{path}.", kept)
        return value

    def _reword(self, part: Any) -> None:
        for path, message in (part.get("messages") or {}).items():
            *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
            holder = part
            for step in steps:
                holder = holder[step]
            holder[last] = self.say(message)
        # Only plans and answers are looked into: a request may have a feature called `messages`.
        for value in part.values():
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, dict) and isinstance(item.get("messages"), dict):
                    self._reword(item)


def say(message: str | StoredMessage) -> str:
    """In English, for a message that needs no model."""
    return Renderer().say(message)
