"""English for one feature at a time, for callers that have no answer to word."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec

from models.assess import statements
from models.messages import Message
from models.schema.features import Feature, Schema
from models.spec.document import Value
from models.wording import formats
from models.wording.renderer import Renderer

_Values = ParamSpec("_Values")


def spoken(feature: Feature) -> str:
    return formats.name(Renderer(), feature)


def amount(feature: Feature, value: Value | None, rough: bool = False) -> str:
    return formats.amount(Renderer(), feature, value, rough)


def span(feature: Feature, low: Value | None, high: Value | None, link: str, rough: bool = False) -> str:
    """`link` is "to" or "and"."""
    return formats.span(Renderer(), feature, (low, high), "span.between" if link == "and" else "span.range", rough)


def _worded(state: Callable[Concatenate[Feature, _Values], Message]) -> Callable[Concatenate[Feature, _Values], str]:
    def sentence(feature: Feature, /, *args: _Values.args, **kwargs: _Values.kwargs) -> str:
        return Renderer(Schema((feature,))).say(state(feature, *args, **kwargs))

    return sentence


def wait_sentence(months: int, has_actions: bool) -> str | None:
    message = statements.wait_message(months, has_actions)
    return message and Renderer().say(message)


def overshoot_sentence(feature: Feature, end: Value | None) -> str:
    return Renderer(Schema((feature,)))("action.works_until", feature=feature.name, end=end)


action_sentence = _worded(statements.action_message)
ageing_sentence = _worded(statements.ageing_message)
effect_sentence = _worded(statements.effect_message)
reason_sentence = _worded(statements.reason_message)
