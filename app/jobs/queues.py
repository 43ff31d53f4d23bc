"""The queues. Each has its own worker processes, so that no fit or batch stands in front of an applicant."""

from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.settings import Settings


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


# Of a batch or an audit: enough that a job's overhead does not count, and few enough that every worker gets a share.
ROWS_PER_JOB = 25
