"""The queues. Each has its own worker processes, so that no fit or batch stands in front of an applicant."""

from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.settings import Settings

# The matrices are small: more threads would only fight the other workers for the cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Queue(StrEnum):
    RECOURSE = "recourse"
    BATCH = "batch"
    FIT = "fit"

    def processes(self, settings: "Settings") -> int:
        counts = {"recourse": settings.answer_workers, "batch": settings.batch_workers, "fit": settings.fit_workers}
        return counts[self]

    def starts_early(self, settings: "Settings") -> bool:
        """Whether its workers start with the service, rather than with its first job."""
        return self is Queue.RECOURSE or (self is Queue.FIT and settings.preload_fit)
