"""All that a model keeps of its history."""

from dataclasses import dataclass
from typing import Self

from models.artefact import State, Stored
from models.history.dynamics import Dynamics
from models.history.precedents import Precedents
from models.mechanisms.base import Mechanism
from models.mechanisms.registry import load_mechanism, save_mechanism


@dataclass(frozen=True)
class History(Stored):
    dynamics: Dynamics
    precedents: Precedents | None
    # By feature: its equation on a later day, which also reads these features' values of today. They stand for the
    # noise that lasts, so the effects are those within one person.
    mechanisms: dict[int, tuple[Mechanism, list[int]]]

    def state(self) -> State:
        mechanisms = [
            {"feature": n, "lagged": lagged, **save_mechanism(m)} for n, (m, lagged) in self.mechanisms.items()
        ]
        precedents = self.precedents and self.precedents.state()
        return {"dynamics": self.dynamics.state(), "precedents": precedents, "mechanisms": mechanisms}

    @classmethod
    def from_state(cls, state: State) -> Self:
        mechanisms = {entry["feature"]: (load_mechanism(entry), entry["lagged"]) for entry in state["mechanisms"]}
        precedents = state["precedents"] and Precedents.from_state(state["precedents"])
        return cls(Dynamics.from_state(state["dynamics"]), precedents, mechanisms)
