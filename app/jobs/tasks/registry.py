"""The kinds of job. Their names are stored in job rows, so a name is never changed."""

from app.jobs.tasks.audit import AUDIT_PART, AUDIT_REPORT
from app.jobs.tasks.base import Task
from app.jobs.tasks.batch import BATCH
from app.jobs.tasks.denied import DENIED_ROWS
from app.jobs.tasks.draft import DRAFT
from app.jobs.tasks.fit import FIT
from app.jobs.tasks.follow_up import FOLLOW_UP
from app.jobs.tasks.recheck import RECHECK
from app.jobs.tasks.recourse import ANSWER

TASKS: dict[str, Task] = {
    "fit": FIT,
    "recourse": ANSWER,
    "evaluation": ANSWER,
    "batch": BATCH,
    "audit_part": AUDIT_PART,
    "audit_report": AUDIT_REPORT,
    "draft": DRAFT,
    "denied_rows": DENIED_ROWS,
    "follow_up": FOLLOW_UP,
    "recheck": RECHECK,
}
