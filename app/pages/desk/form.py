"""What the desk's form shows: a model's fields, filled in from a request."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from models.outcomes.versions import carry_over, known_features
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.spec.document import Value
from models.spec.language import ENGLISH, languages, locale_of
from models.wording import formats
from models.wording.renderer import Renderer

_USUAL_CHANCES = (0.99, 0.95, 0.9, 0.8)
_OPTIONS_SHOWN = 3


@dataclass(frozen=True)
class Field:
    feature: Feature
    label: str
    unit: str
    hint: str
    options: list[tuple[Value, str]]  # each level with its words; empty for a number

    @property
    def name(self) -> str:
        return self.feature.name

    @property
    def blank(self) -> str:
        """What the empty option is called. The lender's own level "unknown" is scored, and a blank is not."""
        return "not given" if any("unknown" in words.casefold() for _, words in self.options) else "unknown"

    def choices(self, value: Value | None) -> list[tuple[str, str, bool]]:
        """Each option's JSON, words, and whether it is `value`, which is added if the model has no such level."""
        code = None if value is None else self.feature.code(value)
        listed = [(json.dumps(level), words, place == code) for place, (level, words) in enumerate(self.options)]
        return listed if value in (None, "") or code is not None else [*listed, (json.dumps(value), str(value), True)]


@dataclass(frozen=True)
class ActField:
    name: str
    label: str
    has_size: bool


@dataclass(frozen=True)
class Form:
    model: str  # the id or name that it asks
    blueprint: Blueprint
    fields: list[Field]
    acts: list[ActField]
    applicant: dict[str, Any]
    earlier: list[dict[str, Any]]
    reference: str | None
    options: dict[str, Any]  # those that the form has no field for are sent again as they are

    @property
    def actionable(self) -> list[Field]:
        return self._among(self.blueprint.actionable)

    @property
    def settable(self) -> list[Field]:
        """A limit on a feature also binds the acts that change it."""
        return self._among(self.blueprint.settable)

    def _among(self, nodes: Sequence[int]) -> list[Field]:
        return [field for field in self.fields if self.blueprint.schema.find(field.name) in nodes]

    @property
    def has_choices(self) -> bool:
        return any(field.feature.spec.choice for field in self.fields)

    @property
    def chances(self) -> list[float]:
        return sorted({*_USUAL_CHANCES, self.options.get("min_success_probability") or _USUAL_CHANCES[0]}, reverse=True)

    @property
    def languages(self) -> dict[str, str]:
        codes = dict.fromkeys([*languages(), *filter(None, [self.options.get("language")])])
        return {code: locale_of(code).get_display_name(ENGLISH) or code for code in codes}


def form_of(
    model: str, blueprint: Blueprint, request: Mapping[str, Any], shows_ranges: bool, also: Sequence[Feature] = ()
) -> Form:
    """`also` are further features to ask for. A range describes the training rows, which not every key may see."""
    schema, words = blueprint.schema, Renderer.of(blueprint, ENGLISH)
    features = [*schema, *(feature for feature in also if schema.find(feature.name) is None)]
    defaults = blueprint.spec.defaults.model_dump(mode="json", exclude_unset=True)
    options, _ = carry_over(blueprint, {"alternatives": _OPTIONS_SHOWN, **defaults, **request})
    limits = options["constraints"]
    options["constraints"] = {k: v for k, v in limits.items() if schema.find(k) is None} | known_features(
        schema, limits
    )
    applicant = request.get("applicant", {})
    return Form(
        model=model,
        blueprint=blueprint,
        fields=[_field(words, feature, shows_ranges) for feature in features if not feature.spec.formula],
        acts=[
            ActField(act.name, words.say(act.spec.sentence).replace("{size}", "…"), act.has_size)
            for act in blueprint.acts.values()
        ],
        applicant={**applicant, **known_features(schema, applicant)},
        earlier=[{**row, **known_features(schema, row)} for row in request.get("earlier", [])],
        reference=request.get("reference"),
        options=options,
    )


def _field(words: Renderer, feature: Feature, shows_range: bool) -> Field:
    def level(value: Value) -> str:
        if given := feature.words(value):
            return words.say(given)
        return words("value.yes" if value else "value.no") if isinstance(value, bool) else str(value)

    unit = words.say(feature.spec.unit or "")
    return Field(
        feature=feature,
        label=formats.name(words, feature),
        unit={"money": words.currency or "", "share": "0.5 is 50%"}.get(unit, unit),
        hint=" to ".join(formats.number(words, end) for end in (feature.low, feature.high)) if shows_range else "",
        options=[] if feature.is_numeric else [(value, level(value)) for value in feature.levels],
    )
