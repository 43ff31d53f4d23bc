"""Finds mechanisms by their stored kind, importing each only when a model needs it."""

from importlib import import_module

from models.artefact import State
from models.errors import FormatError
from models.mechanisms.base import Mechanism

# A kind is stored in fitted models, so it never changes. Its module and class may.
_CLASSES = {
    "auto": ("auto.mechanism", "Auto"),
    "gp": ("gp.mechanism", "GP"),
    "cvae": ("cvae.mechanism", "CVAE"),
    "linear": ("baselines.linear", "Linear"),
    "kernel_ridge": ("baselines.kernel_ridge", "KernelRidge"),
    "threshold": ("discrete.ordered_probit", "Threshold"),
    "rank": ("discrete.rank", "RankRegression"),
    "gumbel": ("discrete.gumbel", "GumbelMax"),
    "hurdle": ("discrete.hurdle", "Hurdle"),
    "censored": ("discrete.censored", "Censored"),
}


def mechanism_class(kind: str) -> type[Mechanism]:
    if kind not in _CLASSES:
        raise FormatError(f"The stored model has a mechanism, '{kind}', that this release does not know. Upgrade.")
    module, name = _CLASSES[kind]
    return getattr(import_module(f"models.mechanisms.{module}"), name)


def save_mechanism(mechanism: Mechanism) -> State:
    return {"kind": mechanism.kind, "state": mechanism.state()}


def load_mechanism(saved: State) -> Mechanism:
    return mechanism_class(saved["kind"]).from_state(saved["state"])
