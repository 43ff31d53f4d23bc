"""How the pages write numbers and messages. Each filter takes None for a figure that does not exist."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from markupsafe import Markup, escape

from models.wording import formats
from models.wording.renderer import Renderer, say

words = Renderer()

_NONE = "–"
_CODE = re.compile("`([^`]+)`")
_STRESS = re.compile(r"\*([^*]+)\*")


def number(value: float | None, decimals: int = 2) -> str:
    return _NONE if value is None else f"{value:z,.{decimals}f}"


def percent(share: float | None) -> str:
    return _NONE if share is None else formats.percent(words, share)


def chance(probability: float) -> str:
    return formats.chance(words, probability)


def points(score: float, threshold: float) -> str:
    """A score out of 100, with as many decimals as keep it from reading like a threshold that it misses."""
    for decimals in range(7):
        shown, needed = round(100 * score, decimals), round(100 * threshold, decimals)
        if math.isclose(needed, 100 * threshold) and (score >= threshold or shown < needed):
            break
    return f"{shown:.10g}"


def p_value(value: float | None) -> str:
    return _NONE if value is None else "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def cell(value: Any) -> str:
    """A feature's value, or any other member of a JSON document."""
    if value is None:
        return "unknown"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return formats.number(words, value)
    if isinstance(value, dict):
        return "; ".join(f"{key.replace('_', ' ')}: {cell(entry)}" for key, entry in value.items())
    if isinstance(value, list):
        return ", ".join(f"({cell(entry)})" if isinstance(entry, dict) else cell(entry) for entry in value) or "none"
    return str(value)


def day(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %Y}"


def prose(message: str) -> Markup:
    """A message whose `backticks` become code. It is escaped first, so what it quotes stays text."""
    return Markup(_CODE.sub(r"<code>\1</code>", str(escape(message))))


def stressed(sentence: str, style: str = "") -> Markup:
    """One of our own sentences, whose *stars* become a `strong` element of the class `style`."""
    opening = f'<strong class="{style}">' if style else "<strong>"
    return Markup(_STRESS.sub(rf"{opening}\1</strong>", str(escape(sentence))))


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (number, percent, chance, points, p_value, cell, day, prose, say, stressed)
}
