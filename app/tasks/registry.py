"""The kinds of job. Their names are stored in job rows, so a name is never changed."""

from app.tasks.base import Task
from app.tasks.fit import FIT
from app.tasks.recourse import ANSWER

TASKS: dict[str, Task] = {"fit": FIT, "recourse": ANSWER, "evaluation": ANSWER}
