"""A small evolutionary search that finds plans for simulated lenders, all at once.

It must select for a forecast's errors as hard as the real search does, and random actions alone do not.

Shapes: `P` simulated lenders, `M` applicants, `C` candidate actions for each, `A` variables, `d` features.
"""

from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.draws import Draws
from models.model import RecourseModel
from models.query import Question
from models.search.space import ActionSpace
from models.search.variables import Variable, default_ends, open_variables, variables_of
from models.stand_ins.forecast import mixed_rows

_APPLICANTS, _DRAWN = 72, 1000
_MOST_ACTIONS = 3
_SMALLEST_CHANGE = 0.01  # of the way to a bound
# An offspring scales each change with this chance, by a log-normal factor, and takes it from a random action with this.
_SCALED, _FACTOR, _REPLACED = 0.6, (-0.1, 0.3), 0.15


class Applicant:
    """One simulated applicant, and the actions `[C, A]` tried so far. The first is to do nothing."""

    def __init__(self, model: RecourseModel, row: Array, space: ActionSpace, rng: np.random.Generator) -> None:
        self.row, self._space, self._rng = row, space, rng
        self._world = model.counterfactual(row, None, space.nodes, Draws(1))
        self._tried = np.empty((0, len(space)))

    def first(self, count: int) -> tuple[Array, Array]:
        """The rows `[count, d]` that random actions lead to, and their costs `[count]`."""
        return self._try(np.r_[self._space.before[None], self._random(count - 1)])

    def offspring(self, parents: Array) -> tuple[Array, Array]:
        """The same for one mutation of each of the tried actions `parents` `[count]`."""
        space, rng, values = self._space, self._rng, self._tried[parents]
        factors = np.where(
            (rng.random(values.shape) < _SCALED) & space.numeric, rng.lognormal(*_FACTOR, values.shape), 1
        )
        values = space.before + factors * (values - space.before)
        return self._try(np.where(rng.random(values.shape) < _REPLACED, self._random(len(values)), values))

    def _try(self, values: Array) -> tuple[Array, Array]:
        space, step = self._space, np.where(self._space.step > 0, self._space.step, 1)
        change = values - space.before
        change = np.where(
            (space.step > 0) & space.numeric, np.sign(change) * np.ceil(abs(change) / step - 1e-9) * step, change
        )
        values = np.where(change != 0, np.clip(space.before + change, space.low, space.high), space.before)
        acted, rows = values != space.before, np.tile(self.row, (len(values), 1))
        for node, column in self._world(values, acted).items():
            rows[:, node] = column[:, 0]
        self._tried = np.r_[self._tried, values]
        return rows, np.where(acted.sum(1) <= space.max_actions, space.cost(values), np.inf)

    def _random(self, count: int) -> Array:
        """`[count, A]`: a few features each, moved towards a bound by a share that is uniform in its logarithm."""
        space, rng, shape = self._space, self._rng, (count, len(self._space))
        acted = rng.random(shape).argsort(1) < rng.integers(1, space.max_actions + 1, (count, 1))
        rises = rng.random(shape) < (space.high - space.before) / (space.high - space.low + 1e-300)
        way = np.where(rises, space.high, space.low) - space.before
        values = space.before + _SMALLEST_CHANGE ** rng.random(shape) * way
        for slot, variable in enumerate(space.variables):
            if variable.choices is not None:
                values[:, slot] = variable.choices[rng.integers(len(variable.choices), size=count)]
        return np.where(acted, values, space.before)


def applicants_of(model: RecourseModel, rng: np.random.Generator) -> list[Applicant]:
    """People whom a half of the table may deny, and who can do something."""
    people = mixed_rows(model.sample, _DRAWN, rng)
    h = model.classifier.score(people)
    # The classifier has seen both halves, so its own denials would reveal the verdict.
    denied = people[h <= np.quantile(h, min(1.0, 2 * np.mean(h < model.classifier.threshold) + 0.05))]
    return [
        Applicant(model, row, ActionSpace(variables, model.blueprint, _MOST_ACTIONS), rng)
        for row in rng.permutation(denied)[:_APPLICANTS]
        if (variables := _variables(model, row))
    ]


def _variables(model: RecourseModel, row: Array) -> list[Variable]:
    """An act is imitated by free changes in the numbers that it sets."""
    question, blueprint = Question.model_construct(), model.blueprint
    numbers = [n for n in blueprint.settable if model.schema[n].is_numeric and model.schema[n].is_plain(row[n])]
    variables = list(variables_of(model, row, question))
    for free in open_variables(blueprint, row, question, [n for n in numbers if n not in blueprint.actionable]):
        low, high, _ = default_ends(free.feature, free.before, blueprint.spec.effort == "typical")
        variables.append(replace(free, low=low, high=high))
    return variables
