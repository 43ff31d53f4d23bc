"""Says why a model's plans have no `retraining`. Its summary keeps the reason, as `classifier.no_retraining`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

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


def refuse_retraining(reason: str) -> NoReturn:
    raise InputError(f"withstand.retraining: it cannot be judged, as {reason}")


def require_retraining(summary: Mapping[str, Any], warnings: Iterable[str]) -> None:
    """Raises `InputError` if the fitted model with this summary cannot judge `withstand.retraining`."""
    classifier = summary.get("classifier", {})
    if "retraining" not in classifier:
        refuse_retraining(OLDER_RELEASE)
    if not classifier["retraining"]:
        refuse_retraining(classifier.get("no_retraining") or _reason_in(warnings))


def _reason_in(warnings: Iterable[str]) -> str:
    """For a model stored before `no_retraining`, which kept the reason only after a warning's opening."""
    return next((reason for warning in warnings if (reason := warning.partition(_OPENING)[2])), NO_LABEL)
