"""Finds mechanisms by their stored kind, importing each only when a model needs it."""

from importlib import import_module

from models.artefact import State
from models.errors import FormatError
from models.mechanisms.base import Mechanism

# Each kind is also the name of its module.
_CLASSES = {
    "auto": "Auto",
    "gp": "GP",
    "cvae": "CVAE",
    "linear": "Linear",
    "kernel_ridge": "KernelRidge",
    "threshold": "Threshold",
    "gumbel": "GumbelMax",
    "hurdle": "Hurdle",
    "censored": "Censored",
}


def mechanism_class(kind: str) -> type[Mechanism]:
    if kind not in _CLASSES:
        raise FormatError(f"The stored model has a mechanism, '{kind}', that this release does not know. Upgrade.")
    return getattr(import_module(f"models.mechanisms.{kind}"), _CLASSES[kind])


def save_mechanism(mechanism: Mechanism) -> State:
    return {"kind": mechanism.kind, "state": mechanism.state()}


def load_mechanism(saved: State) -> Mechanism:
    return mechanism_class(saved["kind"]).from_state(saved["state"])
