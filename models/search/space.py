"""The actions open to one applicant, and their cost.

A batch of `B` actions over `A` variables is `values` `[B, A]`, encoded, with a mask `acted` `[B, A]` and the whole
`months` `[B]` until the applicant returns. A variable that is not acted on has its present value. One that is acted
on and has its present value is held still. Values leave out a variable's own drift, which is free.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from models.arrays import Array, Tensor
from models.model import RecourseModel
from models.schema.blueprint import Blueprint
from models.search.grid import VARIABLE, Grid, efforts_of
from models.search.variables import Variable, tidy
from models.spec.options import Options

DEFAULT_MONTHS = 24
# A search tries every month up to this many, and thins out the later ones of a longer deadline.
_MOST_WAITS = 60
# One more thing to do must save at least this share of the cost, by the spec's `effort`.
ACTION_PENALTY = {"range": 0.002, "typical": 0.01}
# float32 and float64 may disagree on a value this close to a tree's split, relatively.
_SPLIT_MARGIN = 1e-6


@dataclass(frozen=True)
class Wait:
    """How long a plan may take, and what that costs."""

    max_months: int
    price: float  # of a month
    ageing: tuple[int, ...] = ()  # the features that move by themselves
    unpaced: tuple[Variable, ...] = ()  # the variables before any pace narrowed their bounds
    forecast: tuple[int, ...] = ()  # the features that a history moves
    least_months: int = 0  # of any wait at all: the shortest that the history has seen


class ActionSpace:
    def __init__(
        self, variables: Sequence[Variable], blueprint: Blueprint, max_actions: int, wait: Wait | None = None
    ) -> None:
        graph, norm = blueprint.graph, blueprint.spec.norm
        self.variables, self.norm, self.wait, self._blueprint = tuple(variables), norm, wait, blueprint
        self.penalty = ACTION_PENALTY[blueprint.spec.effort]
        self.max_actions = min(max_actions, len(variables))
        self.max_months, self.wait_price = (wait.max_months, wait.price) if wait else (0, 0.0)
        self.ages = bool(
            wait and (wait.ageing or wait.forecast) and wait.max_months
        )  # whether waiting changes anything
        self.least_months = min(wait.least_months, wait.max_months) if wait else 0
        self.power = 1 if norm == "l1" else 2
        # The variables are first features, then acts.
        self.nodes = [variable.node for variable in variables if variable.act is None]
        self.acts = [variable.act for variable in variables if variable.act is not None]
        self.sets = [variable.sets for variable in variables]
        # Each [A].
        numbers = np.array([(v.before, v.low, v.high, v.step, v.price, v.pace) for v in variables], float)
        self.before, self.low, self.high, self.step, self.price, self.pace = numbers.reshape(-1, 6).T.copy()
        self.range = np.array([v.feature.high - v.feature.low or v.feature.scale for v in variables])
        self.numeric = np.array([variable.choices is None for variable in variables], bool)
        self.categorical = np.array([variable.feature.type == "categorical" for variable in variables], bool)
        self.holdable = np.array([variable.holdable for variable in variables], bool)
        self.is_choice = np.array([variable.feature.spec.choice for variable in variables], bool)
        self._ones = np.ones(len(variables))
        below = [{*graph.descendants(nodes)} for nodes in (*self.sets, wait.ageing if wait else ())]
        below[-1].update(wait.forecast if wait else ())
        # [A + 1, A + 1]: whether the first variable would move the second. The wait is the last.
        self.causes = np.array([[*(v.node in nodes for v in variables), False] for nodes in below], bool)
        self.causes[-1, :-1] &= self.holdable

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def has_time(self) -> bool:
        return self.wait is not None

    @cached_property
    def waits(self) -> Array:
        """`[M]`: the numbers of months that a search chooses from."""
        waits, half = np.arange(self.max_months + 1), _MOST_WAITS // 2
        if self.max_months > _MOST_WAITS:
            waits = np.append(np.arange(half), np.geomspace(half, self.max_months, half + 1).round().astype(int))
        return waits[(waits == 0) | (waits >= self.least_months)]

    def at(self, months: int) -> "ActionSpace":
        """What each `pace` leaves within `months`. It lacks the variables that have no value left to choose."""
        narrowed = [variable for variable in (_within(each, months) for each in self.variables) if variable]
        wait = self.wait and replace(self.wait, max_months=months)
        return ActionSpace(narrowed, self._blueprint, self.max_actions, wait)

    def months_needed(self, values: Array) -> Array:
        """`[...]`: the fewest whole months in which each `pace` allows the actions `[..., A]`."""
        if self.wait is None:
            return np.zeros(values.shape[:-1], int)
        needed = np.abs(values - self.before) / np.maximum(self.pace, 1e-300)
        return np.ceil(np.minimum(needed.max(-1, initial=0), 1e6) - 1e-9).astype(int)

    @cached_property
    def grid(self) -> Grid:
        records, end, spec = list[tuple[float, ...]](), 0, self._blueprint.spec
        for v, extent in zip(self.variables, self.range.tolist(), strict=True):
            unit = v.step or 10.0 ** math.floor(math.log10(0.01 * extent))
            # Sums of decimals leave noise in the last bits, so values keep 13 digits of the variable's own size.
            digits = 10.0 ** min(max(12 - math.floor(math.log10(abs(v.before) + extent + v.step)), 0), 22)
            kind = v.step > 0, v.choices is None, v.feature.type == "categorical", v.holdable, v.redraws
            start, end = end, end + len(v.splits)
            records.append(
                (v.before, *v.readable_ends(), v.origin, v.price, v.pace, extent, unit, digits, *kind, start, end)
            )
        records.append((0, 0, self.max_months, 0, self.wait_price or 1, np.inf, 1, 1, 1, True, 0, 0, 0, 0, 0, 0))
        barred = [(slot, *pair) for slot, variable in enumerate(self.variables) for pair in variable.barred()]
        return Grid(
            np.array(records, VARIABLE),
            self.causes,
            np.concatenate([np.empty(0), *(variable.splits for variable in self.variables)]),
            np.array(barred, float).reshape(-1, 3),
            0.0
            if all(each.kind == "scorecard" for each in (spec.classifier, *spec.other_classifiers))
            else _SPLIT_MARGIN,
            self.power,
            self.max_actions,
            self.penalty,
            self.ages,
            self.least_months,
        )

    def efforts(self, values: Array) -> Array:
        """The signed cost `[..., A]` of each variable's change."""
        rows = np.array(values, float, order="C").reshape(math.prod(values.shape[:-1]), len(self))
        return efforts_of(self.grid.variables, rows).reshape(values.shape)

    def length(self, efforts: Array, wait: Array | float = 0.0) -> Array:
        """The norm `[...]` of `efforts` `[..., A]` together with the effort of waiting."""
        terms = np.abs(efforts) if self.norm == "l1" else efforts * efforts
        # NumPy sums short rows several times faster as a product.
        total: Tensor = terms @ self._ones if terms.ndim > 1 else np.float64(math.fsum(terms))
        if self.wait is not None:
            total = total + (np.abs(wait) if self.norm == "l1" else wait * wait)
        return total if self.norm == "l1" else np.sqrt(total)

    def cost(self, values: Array, months: Array | int = 0) -> Array:
        """`[..., A]` to `[...]`. The wait is one more term of the norm, and holding a feature still is free."""
        return self.length(self.efforts(values), months * self.wait_price if self.wait else 0.0)

    def permits(self, acted: Array) -> Array:
        """`[B]`: whether a target set is small enough, and pins no feature that must follow its causes."""
        pinned = acted & ~self.holdable & (acted @ self.causes[:-1, :-1])
        return (acted.sum(-1) <= self.max_actions) & ~pinned.any(-1)

    def target_sets(self) -> Iterator[Array]:
        """Every permitted mask `[A]`, smallest first. There may be very many."""
        for size in range(1, self.max_actions + 1):
            for members in combinations(range(len(self)), size):
                acted = np.zeros(len(self), bool)
                acted[list(members)] = True
                if self.permits(acted):
                    yield acted


def wait_of(model: RecourseModel, variables: Sequence[Variable], months: int) -> Wait | None:
    """Of up to `months`. There is time where the model has it, or where the request gives a variable a `pace`."""
    blueprint, dynamics = model.blueprint, model.history and model.history.dynamics
    if not (blueprint.has_time or any(math.isfinite(variable.pace) for variable in variables)):
        return None
    wait = Wait(months, blueprint.spec.wait_weight / 12, (*blueprint.ageing, *blueprint.expiring), tuple(variables))
    return replace(wait, forecast=tuple(dynamics.nodes), least_months=dynamics.shortest) if dynamics else wait


def action_space(model: RecourseModel, variables: Sequence[Variable], question: Options) -> ActionSpace:
    """The space of a request."""
    months = DEFAULT_MONTHS if question.within_months is None else question.within_months
    if wait := wait_of(model, variables, months):
        variables = [variable for variable in (_within(each, months) for each in variables) if variable]
    return ActionSpace(variables, model.blueprint, question.max_actions, wait)


def _within(variable: Variable, months: int) -> Variable | None:
    """`variable` with the values that its pace reaches in `months`; None if there are none."""
    if math.isinf(variable.pace):
        return variable
    reach, step, origin = variable.pace * months, variable.step, variable.origin
    low, high = variable.before - reach, variable.before + reach
    if step:
        low = min(origin + step * math.ceil((low - origin) / step - 1e-9), variable.before)
        high = max(origin + step * math.floor((high - origin) / step + 1e-9), variable.before)
    low, high = (end if abs(end - variable.before) > 1e-9 * reach else variable.before for end in (low, high))
    low, high = (end if end == variable.before else tidy(end) for end in (low, high))
    ends = ("pace" if low > variable.low else variable.ends[0], "pace" if high < variable.high else variable.ends[1])
    low, high, choices = max(low, variable.low), min(high, variable.high), variable.choices
    if choices is not None:
        choices = choices[(low <= choices) & (choices <= high)]
        low, high = float(choices.min(initial=np.inf)), float(choices.max(initial=-np.inf))
    return replace(variable, low=low, high=high, choices=choices, ends=ends) if low <= high else None
