"""The kinds of job. Their names are stored in job rows, so a name is never changed."""

from app.tasks.audit import AUDIT_PART, AUDIT_REPORT
from app.tasks.base import Task
from app.tasks.batch import BATCH
from app.tasks.fit import FIT
from app.tasks.recourse import ANSWER

TASKS: dict[str, Task] = {
    "fit": FIT,
    "recourse": ANSWER,
    "evaluation": ANSWER,
    "batch": BATCH,
    "audit_part": AUDIT_PART,
    "audit_report": AUDIT_REPORT,
}
