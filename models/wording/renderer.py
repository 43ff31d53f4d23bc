"""Turns messages into sentences, for the API, the command line and the pages."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Self, TypeVar

from pydantic import BaseModel

from models.answer import Worded
from models.messages import TRANSLATIONS, Message, StoredMessage, Translations
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.spec import FeatureSpec
from models.spec.language import ENGLISH, locale_of, narrowing
from models.wording.catalogue import catalogue_of
from models.wording.formats import OF_ACT, OF_FEATURE, PLAIN

_Worded = TypeVar("_Worded", bound=Worded)
# Most of an answer's fields, and `messages` itself.
_WITHOUT_MESSAGES = frozenset({str, float, int, bool, dict, type(None)})


class Renderer:
    """Words messages about the features of `schema`. One that it lacks is shown with no unit or labels."""

    def __init__(
        self, schema: Schema | None = None, language: str = ENGLISH, currency: str | None = None, usual: str = ENGLISH
    ) -> None:
        """`usual` is the language of a lender's text that is not given in `language`."""
        self._schema, self._catalogue, self._usual = schema, catalogue_of(language), usual
        self.language, self.locale, self.currency = language, locale_of(language), currency

    @classmethod
    def of(cls, blueprint: Blueprint, language: str | None = None) -> Self:
        """In the spec's language unless another is given."""
        usual = blueprint.spec.language or ENGLISH
        return cls(blueprint.schema, language or usual, blueprint.spec.currency, usual)

    def __call__(self, key: str, /, **values: Any) -> str:
        return self._fill(key, values)

    def has(self, key: str) -> bool:
        return key in self._catalogue

    def say(self, message: Any) -> str:
        """A message, as it is made or as it is stored. Anything else, such as a finished sentence, is left as it is."""
        stored = message.stored if isinstance(message, Message | Translations) else message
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
        if key == TRANSLATIONS:
            return self._chosen(values["texts"])
        if key not in self._catalogue and self.language != ENGLISH:
            # Wholly in English, so that 1.500 is not misread in an English sentence.
            return Renderer(self._schema, ENGLISH, self.currency, self._usual)._fill(key, values)
        forms, text = self._catalogue[key], ""
        form = self.locale.plural_form(values.get("count", 0)) if len(forms) > 1 else "other"
        for literal, name, spec in forms.get(form) or forms["other"]:
            text += literal
            if name is None:
                continue
            if spec in OF_FEATURE:
                feature = self._feature(values[name if spec in ("name", "title") else "feature"])
                text += OF_FEATURE[spec](self, feature, values[name])
            elif spec in OF_ACT:
                text += OF_ACT[spec](self, values, values[name])
            elif spec in PLAIN:
                text += PLAIN[spec](self, values[name])
            else:
                text += format(values[name], spec) if spec else self.say(values[name])
        return text

    def _chosen(self, texts: Mapping[str, str]) -> str:
        for language in (self.language, self._usual, ENGLISH):
            wanted = narrowing(language)
            regional = (name for name in texts if narrowing(name)[0] == wanted[0])
            if found := next((name for name in (*reversed(wanted), *regional) if name in texts), None):
                return texts[found]
        return next(iter(texts.values()))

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
        if isinstance(value, Message | Translations):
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
