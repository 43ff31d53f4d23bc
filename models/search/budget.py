"""Keeps acts that draw on the same features, such as two payments from savings, within what the person has."""

from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar

import numpy as np

from models.arrays import Array
from models.model import RecourseModel
from models.schema.acts import perform
from models.search.acts import Bounds, bounds_of
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace
from models.spec.options import Options

# Logits for a feature's whole scale: steep, so that the goal's margin is the lesser wherever there is room.
_LOGITS, _AMPLE = 100.0, 100.0


@dataclass(frozen=True)
class Budget:
    """Each act keeps its `max`, its `when` and the features' bounds on what the acts before it have left."""

    name: ClassVar[str] = "acts"
    bounds: Bounds

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        schema, first = simulator.model.schema, len(space.nodes)
        state, room = dict(enumerate(simulator.applicant)), np.full(len(batch.values), np.inf)
        for slot, act in enumerate(space.acts, first):
            size, done = batch.values[:, slot], batch.acted[:, slot]
            rooms = [np.where(act.is_open(state), np.inf, -0.1)]
            rooms += [(act.most(state) - size) / space.range[slot]] if act.most else []
            state = perform([act], state, [size], [done], True)
            for node in act.changes:
                low, high = self.bounds[node]
                rooms.append(np.minimum(state[node] - low, high - state[node]) / schema[node].scale)
            follows = done & batch.acted[:, first:slot].any(1)
            room = np.where(follows, np.minimum(room, np.min(np.broadcast_arrays(*rooms), axis=0)), room)
        return np.clip(_LOGITS * (np.nan_to_num(room, nan=-1, posinf=1) + 1e-9), -_AMPLE, _AMPLE)


def budgets_of(model: RecourseModel, applicant: Array, question: Options) -> tuple[Budget, ...]:
    """None is needed where no act reads what an earlier one sets."""
    for earlier, later in combinations(model.blueprint.acts.values(), 2):
        if earlier.changes.keys() & {*later.reads, *(later.when.nodes if later.when else ())}:
            return (Budget(bounds_of(model, applicant, question)),)
    return ()
