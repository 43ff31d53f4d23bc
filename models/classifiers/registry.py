"""Saves classifiers, and finds the class of a stored one."""

from importlib import import_module

from models.artefact import State
from models.classifiers.base import Classifier
from models.errors import FormatError
from models.schema.features import Schema

# Imported on demand, so that no model pays for another's libraries.
_CLASSES = {
    "network": ("network", "Network"),
    "ensemble": ("ensemble", "Ensemble"),
    "blend": ("blend", "Blend"),
    "onnx": ("onnx_graph", "OnnxGraph"),
}


def save_classifier(classifier: Classifier) -> State:
    return {"kind": classifier.kind, "margin": classifier.margin, "state": classifier.state()}


def load_classifier(state: State, schema: Schema) -> Classifier:
    if state["kind"] not in _CLASSES:
        raise FormatError(f"The stored classifier is of kind '{state['kind']}', which this release lacks. Upgrade.")
    module, name = _CLASSES[state["kind"]]
    classifier = getattr(import_module(f"{__package__}.{module}"), name).from_state(state["state"], schema)
    classifier.margin = state["margin"]
    return classifier
