"""The contract of a kind of job."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from sqlalchemy import Connection

from app.errors import ModelGoneError
from app.jobs.tasks.cache import ModelCache
from app.settings import Settings
from app.storage.database import Database
from app.storage.jobs import Job
from models.errors import InputError, RecourseError, ScoreMismatchError

# Writes a job's result and names its outcome in one word. It runs in the transaction that ends the job.
Store: TypeAlias = Callable[[Connection], str]


@dataclass(frozen=True)
class Context:
    """What a worker process lends to its jobs."""

    settings: Settings
    database: Database
    models: ModelCache


@dataclass(frozen=True)
class Failure:
    message: str  # for the user
    cause: Literal["input", "score", "model_deleted", "service"] = "service"

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        # PostgreSQL's text cannot hold a NUL, and a message may quote a damaged file.
        message = str(error).replace("\0", "")
        if isinstance(error, ScoreMismatchError):
            return cls(message, "score")
        if isinstance(error, InputError):
            return cls(message, "input")
        if isinstance(error, ModelGoneError):
            return cls(message, "model_deleted")
        if isinstance(error, RecourseError):
            return cls(message)
        if isinstance(error, MemoryError):
            return cls("The worker ran out of memory. Send less data, or give it more memory.")
        return cls(f"An unexpected {type(error).__name__} stopped the work. The service's log says where.")


@dataclass(frozen=True)
class Task:
    run: Callable[[Context, Job], Store]  # may start more than once, so only its `Store` writes a result
    fail: Callable[[Connection, Job, Failure], None]
    seconds: Callable[[Settings], float]  # the time limit of one attempt
