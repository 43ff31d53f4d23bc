"""Languages, and the lender's texts that may be given in several."""

import os
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from babel import Locale, UnknownLocaleError, localedata
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo, WrapSerializer

from models.errors import listing
from models.messages import Translations
from models.spec.document import Name
from models.spec.types import Expression

ENGLISH = "en"
MAX_LANGUAGES = 50
# The context of a validation of what a user has just sent. What was stored opens whichever catalogues are left.
SENT = "sent"

_CATALOGUES = Path(__file__).parents[1] / "wording" / "catalogues"


def lenders_folder() -> Path | None:
    """Where the lender keeps its own catalogues, template and style sheet."""
    return Path(folder) if (folder := os.environ.get("RECOURSE_LETTERS")) else None


def catalogue_folders() -> tuple[Path, ...]:
    """Each has a folder for each language. The later one's sentences win."""
    return (_CATALOGUES, own) if (own := lenders_folder()) else (_CATALOGUES,)


def languages() -> list[str]:
    """Those that have a catalogue."""
    names = {path.parent.name for folder in catalogue_folders() for path in folder.glob("*/*.toml")}
    return sorted(name for name in names if "_" not in name and localedata.exists(name.replace("-", "_")))


def narrowing(language: str) -> list[str]:
    """`["de", "de-CH"]` for `de-CH`."""
    parts = language.split("-")
    return ["-".join(parts[:length]) for length in range(1, len(parts) + 1)]


@lru_cache(256)
def locale_of(language: str) -> Locale:
    try:
        return Locale.parse(language.replace("_", "-"), sep="-")
    except (UnknownLocaleError, ValueError):
        raise ValueError(f"'{language}' is not a known locale; use one such as en, es or de-CH") from None


def _canonical(language: str) -> str:
    return str(locale_of(language)).replace("_", "-")


def _with_catalogue(language: str, info: ValidationInfo) -> str:
    folders = (folder / name for folder in catalogue_folders() for name in narrowing(language))
    if info.context == SENT and not any(folder.is_dir() for folder in folders):
        raise ValueError(
            f"there is no catalogue for '{language}'. Use one of {listing(languages())}, or add its sentences to the "
            "folder that RECOURSE_LETTERS names"
        )
    return language


_Locale: TypeAlias = Annotated[str, Field(min_length=2, max_length=35), AfterValidator(_canonical)]
Language: TypeAlias = Annotated[_Locale, AfterValidator(_with_catalogue)]


def _by_language(text: Any) -> Any:
    """The type of one `text`, or of one for each language, which is read as `Translations`."""
    several = Annotated[dict[_Locale, text], Field(min_length=1, max_length=MAX_LANGUAGES), Tag("object")]
    return Annotated[
        Annotated[text, Tag("text")] | several,
        Discriminator(lambda value: "object" if isinstance(value, dict) else "text"),
        BeforeValidator(_as_written),
        AfterValidator(lambda value: Translations(value) if isinstance(value, dict) else value),
        WrapSerializer(lambda value, _: _as_written(value)),
    ]


def _as_written(text: Any) -> Any:
    return text.by_language if isinstance(text, Translations) else text


if TYPE_CHECKING:
    Phrase: TypeAlias = str
    Sentence: TypeAlias = str
else:
    Phrase = _by_language(Name)
    Sentence = _by_language(Expression)
