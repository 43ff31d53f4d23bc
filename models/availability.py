"""Says why a model's plans have no `retraining`. The reason is kept among its warnings, where the API can read it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from models.errors import InputError

_OPENING = "Plans cannot say whether they survive retraining (`robustness.retraining` is null): "
NO_LABEL = "the model has no label. Fit it again with the column of past outcomes named in the spec's `label`."
OLDER_RELEASE = "the model was fitted by an earlier release. Fit it again, with a `label`."


def unavailable(reason: str) -> str:
    """The model's warning. `reason` ends with what to supply."""
    return _OPENING + reason


def with_release_warning(summary: Mapping[str, Any], warnings: Sequence[str]) -> list[str]:
    """The stored warnings of a fitted model, and one more if it is from before there were stand-ins."""
    return [*warnings] if "retraining" in summary.get("classifier", {}) else [*warnings, unavailable(OLDER_RELEASE)]


def check_retraining(warnings: Iterable[str]) -> None:
    """Raises `InputError` if a model with these warnings cannot judge `withstand.retraining`."""
    for warning in warnings:
        if warning.startswith(_OPENING):
            raise InputError(f"withstand.retraining: it cannot be judged, as {warning.removeprefix(_OPENING)}")
