"""What plans ask of people, in the features' own units."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median_low
from typing import Literal, TypeAlias

from models.answer import Action, Plan
from models.diagnostics.audit_report import Effort
from models.model import RecourseModel
from models.schema.features import Feature
from models.spec.language import ENGLISH
from models.wording import formats
from models.wording.renderer import Renderer

_Direction: TypeAlias = Literal["increase", "decrease", "change"]


def efforts(model: RecourseModel, plans: Sequence[Plan]) -> list[Effort]:
    """The commonest first. Holding a feature still is left out."""
    sizes: dict[tuple[int, _Direction], list[float]] = defaultdict(list)
    for action in (action for plan in plans for action in plan.actions if action.after != action.before):
        node = model.schema.index(action.feature, "actions")
        change = _change(model.schema[node], action)
        sizes[node, "increase" if change > 0 else "decrease" if change < 0 else "change"].append(abs(change))
    words = Renderer.of(model.blueprint, ENGLISH)
    found = [_effort(words, model.schema[node], direction, own) for (node, direction), own in sorted(sizes.items())]
    return sorted(found, key=lambda effort: -effort.people)


def _change(feature: Feature, action: Action) -> float:
    """In the feature's units or in levels; 0 for a change that has no size."""
    if feature.type == "categorical" or action.before is None:
        return 0.0
    before, after = feature.encode(action.before, "from"), feature.encode(action.after, "to")
    return 0.0 if before in feature.special else after - before


def _effort(words: Renderer, feature: Feature, direction: _Direction, sizes: list[float]) -> Effort:
    # The lower median is a change that somebody was really asked for, so it is whole where they all are.
    size, asked = median_low(sizes), "changed"
    if direction != "change":
        levels = f"{size:g} level{'' if size == 1 else 's'}"
        amount = formats.difference(words, feature, size, rough=True) if feature.is_numeric else levels
        asked = f"{'up' if direction == 'increase' else 'down'} {amount}"
    return Effort(
        feature=feature.name,
        direction=direction,
        people=len(sizes),
        median_change=size or None,
        words=f"{formats.name(words, feature)} {asked}",
    )
