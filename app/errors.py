"""Failures of the service itself, as opposed to those of a user's input."""

from models.errors import RecourseError


class SetupError(RecourseError):
    """The service cannot start as it is configured."""


class ModelGoneError(RecourseError):
    """A model was deleted while work on it was waiting."""


class QueueFullError(RecourseError):
    """A queue is at its limit."""
