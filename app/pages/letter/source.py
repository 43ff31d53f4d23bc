"""What a letter is written from: a record in the letter's language, and what is known of its model."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from models.assess.statements import action_message, effect_message, stated_reason
from models.messages import Message, Translations
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.spec import ModelSpec
from models.spec.language import ENGLISH
from models.wording.renderer import Renderer

Json: TypeAlias = dict[str, Any]


def language_of(record: Json) -> str:
    """That of its stored sentences."""
    return record["request"].get("language") or ENGLISH


@dataclass(frozen=True)
class Source:
    record: Json
    words: Renderer
    spec: ModelSpec  # for the lender and the notice
    blueprint: Blueprint | None  # None once the model is deleted; the record's sentences then stay as they are

    @classmethod
    def of(cls, record: Json, blueprint: Blueprint, language: str | None = None) -> Self:
        words = Renderer.of(blueprint, language or record["request"].get("language"))
        return cls(words.reword(_with_messages(record, blueprint.schema)), words, blueprint.spec, blueprint)

    @classmethod
    def without_model(cls, record: Json, spec: ModelSpec) -> Self:
        return cls(record, Renderer(None, language_of(record)), spec, None)

    def feature(self, name: str | None) -> Feature | None:
        if self.blueprint is None or name is None or (node := self.blueprint.schema.find(name)) is None:
            return None
        return self.blueprint.schema[node]


def key_of(part: Json, path: str) -> str:
    """The key of a sentence of a plan or an answer; empty if it has no message."""
    return (part.get("messages") or {}).get(path, {}).get("key", "")


def _with_messages(record: Json, schema: Schema) -> Json:
    """Earlier releases stored sentences with no messages. Their values say enough to word them anew."""
    if "messages" in record:
        return record

    def plan_with_messages(plan: Json) -> Json:
        return {**plan, "messages": _plan_messages(plan, schema)}

    if "actions" in record:
        return plan_with_messages(record)
    messages = {}
    for index, reason in enumerate(record.get("reasons", [])):
        text = stated_reason(schema[schema.index(reason["feature"], "reasons")], reason["value"], None)
        if isinstance(text, Message | Translations):
            messages[f"reasons.{index}.sentence"] = text.stored
    plans, closest = [plan_with_messages(plan) for plan in record.get("plans", [])], record.get("closest")
    return {**record, "plans": plans, "closest": closest and plan_with_messages(closest), "messages": messages}


def _plan_messages(plan: Json, schema: Schema) -> Json:
    messages = {}
    for index, action in enumerate(plan["actions"]):
        feature = schema[schema.index(action["feature"], "actions")]
        months = (plan.get("months") or 0) if feature.spec.pace else 0
        messages[f"actions.{index}.sentence"] = action_message(feature, action["from"], action["to"], months)
        if action.get("caution"):
            caution = Message("action.works_until", feature=feature.name, end=action["works_until"])
            messages[f"actions.{index}.caution"] = caution
    for index, effect in enumerate(plan["effects"]):
        values = (effect[name] for name in ("from", "expected", "low", "high"))
        messages[f"effects.{index}.sentence"] = effect_message(
            schema[schema.index(effect["feature"], "effects")], *values
        )
    return {path: message.stored for path, message in messages.items()}
