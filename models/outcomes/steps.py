"""A plan's steps as the applicant sees them, each an act or an action of its own, and what is left of them."""

import math
from dataclasses import dataclass
from typing import Any

from models.answer import Plan
from models.arrays import Array
from models.model import RecourseModel
from models.outcomes.influence import gain
from models.outcomes.progress import Present, act_progress, action_progress, encoded
from models.outcomes.results import ActionProgress, ActProgress
from models.outcomes.scoring import set_by_acts
from models.spec.document import Value


@dataclass(frozen=True)
class Steps:
    actions: list[ActionProgress]  # without the side effects of acts
    acts: list[ActProgress]

    @property
    def done(self) -> bool:
        return all(action.done for action in self.actions)

    @property
    def own(self) -> list[ActionProgress]:
        """The actions that belong to no act."""
        return [action for action in self.actions if action.act is None]

    def actions_left(self) -> dict[str, Value]:
        """A feature that was to be held still stays a step."""
        return {
            action.feature: action.now if action.done and action.now is not None else action.after
            for action in self.own
            if not action.done or action.before == action.after
        }

    def actions_reached(self) -> dict[str, Value]:
        """Of finished actions, and of what finished acts were meant to improve."""
        finished = {None, *(act.name for act in self.acts if act.done)}
        return {a.feature: a.now for a in self.actions if a.done and a.act in finished and a.now is not None}

    def acts_left(self, model: RecourseModel) -> dict[str, Any]:
        """The size that is left of each, rounded up to its step and its `min`."""
        sizes: dict[str, Any] = {}
        for act in (act for act in self.acts if not act.done):
            spec, size = model.blueprint.spec.acts.get(act.name), (act.size or 0) * (1 - (act.share or 0))
            size = spec.step * math.ceil(size / spec.step - 1e-9) if spec and spec.step else size
            size = max(size, spec.min) if spec and isinstance(spec.min, float) else size
            sizes[act.name] = 1 if act.size is None else size
        return sizes

    def acts_taken(self) -> dict[str, Any]:
        taken = {act.name: int(act.done) if act.size is None else act.size * (act.share or 0) for act in self.acts}
        return {name: size for name, size in taken.items() if size}


def steps_of(model: RecourseModel, plan: Plan, now: Array) -> Steps:
    """`now` `[d]` is the applicant, encoded."""
    present = Present(model.schema, now)
    progress = {action.feature: action_progress(action, present) for action in plan.actions}
    acts, by_acts = [], set[str]()
    for act in plan.acts:
        features = [name for name in progress if name in set_by_acts(model, [act.name])]
        # Paying a debt from savings is done when the debt is paid, whatever has become of the savings.
        helping = [name for name in features if _helps(model, plan, now, progress[name])] or features
        acts.append(act_progress(act, [progress[name] for name in helping]))
        for name in helping:
            progress[name].act = act.name
        by_acts.update(features)
    return Steps([entry for name, entry in progress.items() if entry.act or name not in by_acts], acts)


def _helps(model: RecourseModel, plan: Plan, now: Array, action: ActionProgress) -> bool:
    """Whether the finished plan would do worse without this one change."""
    schema, without = model.schema, now.copy()
    ends = {e.feature: e.expected for e in plan.effects} | {a.feature: a.after for a in plan.actions}
    for name, value in (ends | {action.feature: action.before}).items():
        if (node := schema.find(name)) is not None:
            without[node] = encoded(schema[node], value)
    node = schema.index(action.feature, "actions")
    return gain(model, without, node, encoded(schema[node], action.after)) > (False, 0.0)
