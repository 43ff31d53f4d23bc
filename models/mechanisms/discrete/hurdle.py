"""An amount that is often exactly zero: whether there is any, and if so how much."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.artefact import State
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response
from models.mechanisms.discrete.ordered_probit import Threshold
from models.mechanisms.registry import load_mechanism, mechanism_class, save_mechanism
from models.spec import Family, Noise


@dataclass(frozen=True)
class Hurdle(Mechanism):
    kind = "hurdle"
    traceable = True

    gate: Threshold  # 1 where the amount is not zero
    amount: Mechanism  # fitted on those rows

    @classmethod
    def fit(cls, data: Observations, family: Family = "auto") -> Self:
        return cls(fit_gate(data), mechanism_class(family).fit(data.take(data.y != 0)))

    @property
    def has_jumps(self) -> bool:
        return True

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        had = value != 0
        gate = self.gate.bind(parents, had.astype(float), draws.stream(2), noise)
        # A zero says nothing about how much there would be, so that noise is drawn anew.
        kept = self.amount.bind(parents, value, draws.stream(3), noise) if had.any() else None
        fresh = self.amount.bind(parents, value, draws.stream(3), "redrawn") if not had.all() else None

        def response(columns: Sequence[Tensor]) -> Tensor:
            xp = namespace(*columns)
            amounts = [part(columns) for part in (kept, fresh) if part]
            amount = xp.where(xp.asarray(had[None]), *amounts) if len(amounts) > 1 else amounts[0]
            return amount * xp.asarray(gate([detach(column) for column in columns])) + 0.0

        return response

    def held_out(self, data: Observations, samples: int) -> Array:
        some = data.y != 0
        amounts = np.empty((len(some), samples))
        if some.any():
            amounts[some] = self.amount.held_out(data.take(some), samples)
        if not some.all():
            amounts[~some] = self.amount.redrawn(data.x[~some], samples, data.seed)
        return amounts * self.gate.held_out(replace(_gate_rows(data), seed=data.seed + 1), samples)

    def describe(self) -> dict[str, Any]:
        return {"model": "zero or an amount", "amount": {"kind": self.amount.kind, **self.amount.describe()}}

    def state(self) -> State:
        return {"gate": self.gate.state(), "amount": save_mechanism(self.amount)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(Threshold.from_state(state["gate"]), load_mechanism(state["amount"]))


def fit_gate(data: Observations) -> Threshold:
    rows = _gate_rows(data)
    if data.y.min() < 0:
        # A sign says nothing about leaving zero, where that may be in either direction.
        rows = replace(rows, feature=replace(data.feature, spec=data.feature.spec.model_copy(update={"signs": {}})))
    return Threshold.fit(rows)


def _gate_rows(data: Observations) -> Observations:
    return replace(data, y=(data.y != 0).astype(float))
