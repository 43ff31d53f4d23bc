"""Turns the classifier that a Python caller passes into the file that an upload would be."""

from os import PathLike
from pathlib import Path
from typing import Any

from models.errors import InputError

_SUFFIXES = {".onnx": "onnx", ".json": "xgboost", ".ubj": "xgboost", ".txt": "lightgbm", ".skops": "skops"}


def classifier_file(classifier: Any, section: dict[str, Any]) -> tuple[bytes, dict[str, Any]]:
    """The file's bytes, and the spec's `classifier` section with its `kind`."""
    if isinstance(classifier, bytes):
        return classifier, section
    if isinstance(classifier, str | PathLike):
        kind = section.get("kind") or _SUFFIXES.get(Path(classifier).suffix.lower())
        if kind is None:
            raise InputError("classifier.kind: the file's name does not tell its format. Give the kind in the spec.")
        return Path(classifier).read_bytes(), {**section, "kind": kind}
    kind, file = _exported(classifier)
    return file, {**section, "kind": kind}


def _exported(model: Any) -> tuple[str, bytes]:
    library = type(model).__module__.partition(".")[0]
    if library == "xgboost":
        booster = model.get_booster() if hasattr(model, "get_booster") else model
        return "xgboost", bytes(booster.save_raw("ubj"))
    if library == "lightgbm":
        return "lightgbm", getattr(model, "booster_", model).model_to_string().encode()
    if not hasattr(model, "predict_proba"):
        raise InputError(f"classifier: a {type(model).__name__} gives no probabilities. Pass a fitted classifier.")
    import skops.io

    return "skops", skops.io.dumps(model)
