"""Plans under one hidden cause, which stands behind whichever learned effect hurts most, in whichever direction.

Shapes: `B` candidate actions, `R` variants of them, `S` samples, `m` parents.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from models.arrays import Array
from models.assess.robustness.bias import Bias, bias_of
from models.assess.robustness.variants import expected_margin, goal_margin, rerun
from models.cache import per_model
from models.model import RecourseModel
from models.scm.domain import bounds
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace

# Every effect is tried at the first correlation, where most plans fail, and the two that hurt most at the others.
_FIRST, _LATER = 0.15, np.array([0.25, 0.4, 0.6, 0.8, 0.99])
_MOST_CELLS = 16_384  # variants times samples in one pass
_GOLDEN = (5**0.5 - 1) / 2
_UNAFFECTED = 10.0  # the margin of an action that leans on no learned effect

_Measure: TypeAlias = Callable[[Batch], Array]


class _Effect(NamedTuple):
    node: int
    bias: Bias
    exposure: Array  # [B, m]


@dataclass(frozen=True)
class Confounding:
    """The plan meets its goal under a hidden cause of up to this `correlation`."""

    name: ClassVar[str] = "confounding"
    correlation: float

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        # Trees may deny under a weaker cause what they approve under the strongest.
        shares = [1.0] if simulator.model.classifier.differentiable else [0.5, 1.0]
        signed = self.correlation * np.r_[shares, np.negative(shares)]
        # The goal's own margin, where nothing can be biased, keeps this continuous.
        margin = np.minimum(batch.margins[:, 0], _UNAFFECTED)
        for effect in _effects(simulator, batch):
            rows = np.flatnonzero(effect.exposure.any(1))
            each = np.zeros(len(rows) * len(signed), int)
            variants = _measured(
                goal_margin, simulator, batch, [effect], each, rows.repeat(len(signed)), np.tile(signed, len(rows))
            )
            margin[rows] = np.minimum(margin[rows], variants.reshape(len(rows), -1).min(1))
        return margin


def least_confounding(simulator: Simulator, batch: Batch, room: float) -> float | None:
    """The correlation at which the expected score of the one action in `batch` fails; 1 if it never does.

    Args:
        room: the action's `expected_margin` on more samples than `batch` has, which corrects their noise.
    """
    effects = _effects(simulator, batch)
    if not effects or room < 0:
        return 0.0 if effects else None

    def margins(which: Array, signed: Array) -> Array:
        return _measured(expected_margin, simulator, batch, effects, which, np.zeros(len(which), int), signed)

    own = float(expected_margin(batch)[0])
    offset = room - own if np.isfinite(own) else 0.0
    which, signs = np.arange(len(effects)).repeat(2), np.array([1.0, -1.0] * len(effects))
    probed = margins(which, _FIRST * signs) + offset
    grid, found = np.array([0.0, _FIRST]), np.array([room, probed.min()])
    if not 0 > found[1] > -np.inf or not simulator.model.classifier.differentiable:
        # A margin that is not smooth may fall anywhere before the first.
        rest = _LATER if found[1] >= 0 else _FIRST * np.arange(1, 4) / 4
        worst = np.argsort(probed, kind="stable")[:2]
        more = margins(which[worst].repeat(len(rest)), np.outer(signs[worst], rest).ravel()).reshape(2, -1).min(0)
        order = (grid := np.concatenate([grid, rest])).argsort()
        grid, found = grid[order], np.concatenate([found, more + offset])[order]
    if not (fails := found < 0).any():
        return 1.0
    # The bias, and so nearly the margin, is linear in ρ / sqrt(1 − ρ²), the tangent of arcsin ρ.
    first = int(fails.argmax())
    low, high = np.tan(np.arcsin(grid[first - 1 : first + 1]))
    tangent = low + (high - low) * found[first - 1] / (found[first - 1] - found[first])
    return round(float(np.sin(np.arctan(tangent))), 3)


@per_model
def _influential(model: RecourseModel) -> list[int]:
    """The features with a learned mechanism on which approval depends."""
    judged = {*model.classifier.scored, *(node for rule in model.blueprint.rules for node in rule.nodes)}
    judged.update(node for other in model.others for node in other.nodes)
    nodes = sorted({node for node, _ in model.mechanisms})
    return [node for node in nodes if not judged.isdisjoint([node, *model.graph.descendants([node])])]


def _effects(simulator: Simulator, batch: Batch) -> list[_Effect]:
    """The learned effects that any action in `batch` sets off."""
    model, applicant, count = simulator.model, simulator.applicant, len(batch.values)
    _, is_set = simulator.drift.intervention(batch.values, batch.acted, batch.months)
    slots = {node: slot for slot, node in enumerate(simulator.targets)}
    reached = set(model.graph.descendants([simulator.targets[slot] for slot in np.flatnonzero(is_set.any(0))]))
    effects = []
    for node in _influential(model):
        feature = model.schema[node]
        if node in reached and applicant[node] not in (*feature.special, *feature.suspects):
            bias = bias_of(model, node)
            exposure = bias.exposure(applicant, batch.columns, count)
            if node in slots:
                exposure[is_set[:, slots[node]]] = 0.0
            if exposure.any():
                effects.append(_Effect(node, bias, exposure))
    return effects


def _measured(
    measure: _Measure,
    simulator: Simulator,
    batch: Batch,
    effects: list[_Effect],
    which: Array,
    rows: Array,
    signed: Array,
) -> Array:
    """`[R]`: `measure` of the actions `rows`, each with the effect `which` biased by the correlation `signed`."""
    size, results = batch.sampler.size, []
    for start in range(0, len(rows), step := max(1, _MOST_CELLS // size)):
        part, shifts = slice(start, start + step), {}
        for index in sorted(set(which[part].tolist())):
            node, bias, exposure = effects[index]
            mine = np.flatnonzero(which[part] == index)
            actions, rho = rows[part][mine], signed[part][mine]
            amounts = (np.sign(rho) * bias.at(exposure[actions], np.abs(rho)))[:, None]
            shifts[node] = np.zeros((len(rows[part]), size))
            shifts[node][mine] = (_shift if bias.latent is None else _latent_shift)(
                simulator, batch, node, actions, amounts
            )
        results.append(measure(rerun(batch, rows[part], shifts=shifts)))
    return np.concatenate(results)


def _shift(simulator: Simulator, batch: Batch, node: int, rows: Array, amounts: Array) -> Array:
    """`amounts` `[R, 1]`, as far as the samples of `node` in the actions `rows` `[R]` stay within their bounds."""
    if node not in batch.columns or np.isnan(simulator.applicant[node]):
        return amounts
    samples = _rows(batch.columns[node], rows)
    low, high = bounds(simulator.model.schema[node], simulator.applicant[node : node + 1])
    return np.minimum(np.maximum(samples + amounts, low), high) - samples


def _latent_shift(simulator: Simulator, batch: Batch, node: int, rows: Array, shares: Array) -> Array:
    """How the samples of a discrete `node` move if its parents' change counts for `shares` `[R, 1]` more."""
    model, shares = simulator.model, np.clip(shares, -1, 1)
    respond = partial(batch.sampler.respond, months=np.broadcast_to(batch.months, len(batch.values))[rows])
    moved = {p: _rows(batch.columns[p], rows) for p in model.graph.parents[node] if p in batch.columns}
    scaled = dict(moved)
    for parent, after in moved.items():
        if np.isnan(before := simulator.applicant[parent]):
            continue
        if model.schema[parent].type == "categorical":
            # A switch cannot be scaled, so it counts in fewer of the samples.
            uniform = (0.5 + _GOLDEN * np.arange(batch.sampler.size)) % 1
            scaled[parent] = np.where(uniform < -shares, before, after)
        else:
            scaled[parent] = after + shares * (after - before)
    return respond(node, scaled) - (_rows(batch.columns[node], rows) if node in batch.columns else respond(node, moved))


def _rows(column: Array, rows: Array) -> Array:
    return column[rows] if len(column) > 1 else column
