"""What is said, as data: a key and its values. `models.wording` turns it into a sentence.

To add a sentence:
1. Write it whole, under a new key, in a topic's file in `models/wording/catalogues/en/`:
   `action.keep = "Keep your {feature:name} at {before:amount}."`. `models/wording/formats.py` lists the formats.
2. Where the fact is found, put `Message("action.keep", feature=feature.name, before=before)` in a field of type `Text`.
3. Give raw JSON values, lists and other messages, never words. Stored records hold keys and names, so keep both.
4. If an applicant can read it, add it to the other languages too.
"""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

# As records hold it: `{"key": "action.keep", "feature": "savings", "before": 400}`.
StoredMessage: TypeAlias = dict[str, Any]
# The key of stored `Translations`, which no catalogue has.
TRANSLATIONS = "translations"


class Message(str):
    """It is a `str` so that it can hold the place of its sentence, and two are equal if they say the same."""

    stored: StoredMessage

    def __new__(cls, key: str, /, **values: Any) -> Self:
        stored = {"key": key, **{name: _stored(value) for name, value in values.items()}}
        message = super().__new__(cls, stored)
        message.stored = stored
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.key,), {name: value for name, value in self.stored.items() if name != "key"}

    @property
    def key(self) -> str:
        return str(self.stored["key"])


class Translations(str):
    """A lender's text in several languages. As a `str` it is the English one, or else the first."""

    by_language: dict[str, str]

    def __new__(cls, by_language: dict[str, str]) -> Self:
        text = super().__new__(cls, by_language.get("en") or next(iter(by_language.values())))
        text.by_language = by_language
        return text

    def __getnewargs__(self) -> tuple[dict[str, str]]:  # type: ignore[override]
        return (self.by_language,)

    @property
    def stored(self) -> StoredMessage:
        return {"key": TRANSLATIONS, "texts": self.by_language}


def _stored(value: Any) -> Any:
    if isinstance(value, Message | Translations):
        return value.stored
    return [_stored(item) for item in value] if isinstance(value, list | tuple) else value


# A sentence, or until it is worded its message, which a plain `str` field would strip of its data.
_TEXT = core_schema.json_or_python_schema(core_schema.str_schema(), core_schema.is_instance_schema(str))
Text: TypeAlias = Annotated[str, GetPydanticSchema(lambda *_: _TEXT.copy())]
