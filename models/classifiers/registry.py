"""Saves classifiers, and finds the class of a stored one."""

from importlib import import_module

from models.artefact import State, state_of
from models.classifiers.base import Classifier
from models.classifiers.points import PointScale
from models.errors import FormatError
from models.schema.features import Schema
from models.spec.classifier import ClassifierSpec

# Imported on demand, so that no model pays for another's libraries.
_CLASSES = {
    "network": ("network", "Network"),
    "ensemble": ("ensemble", "Ensemble"),
    "blend": ("blend", "Blend"),
    "onnx": ("onnx_graph", "OnnxGraph"),
    "pmml": ("pmml.classifier", "PmmlClassifier"),
}


def save_classifier(classifier: Classifier) -> State:
    return {
        "kind": classifier.kind,
        "margin": classifier.margin,
        "scale": state_of(classifier.scale),
        "further": [[feature, list(known)] for feature, known in classifier.further.items()],
        "unseen": list(classifier.unseen),
        "imputed": list(classifier.imputed),
        "state": classifier.state(),
    }


def load_classifier(state: State, schema: Schema, spec: ClassifierSpec | None = None) -> Classifier:
    """`spec` gives its points to a scorecard of format 1, which did not store them."""
    if state["kind"] not in _CLASSES:
        raise FormatError(f"The stored classifier is of kind '{state['kind']}', which this release lacks. Upgrade.")
    module, name = _CLASSES[state["kind"]]
    classifier = getattr(import_module(f"{__package__}.{module}"), name).from_state(state["state"], schema)
    classifier.margin = state["margin"]
    classifier.further = dict(state.get("further", []))
    classifier.unseen, classifier.imputed = state.get("unseen", []), state.get("imputed", [])
    if state.get("scale"):
        classifier.scale = PointScale.from_state(state["scale"])
    elif spec is not None:
        classifier.scale = PointScale.of(spec, classifier.threshold)
    return classifier
