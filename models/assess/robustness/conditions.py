"""A request's `withstand`, as constraints of the search."""

from models.assess.robustness.confounding import Confounding
from models.assess.robustness.retraining import Retraining
from models.assess.robustness.shortfall import Shortfall
from models.availability import OLDER_RELEASE, refuse_retraining, require_retraining
from models.model import RecourseModel
from models.query import Question
from models.search.constraints import Condition


def conditions_of(model: RecourseModel, question: Question) -> tuple[Condition, ...]:
    """Raises `InputError` for a condition that this model cannot judge."""
    asked, conditions = question.withstand, list[Condition]()
    if asked is None:
        return ()
    if asked.shortfall:
        conditions.append(Shortfall(asked.shortfall))
    if asked.retraining:
        if model.stand_ins is None:
            require_retraining(model.summary, model.warnings)
            refuse_retraining(OLDER_RELEASE)
        conditions.append(Retraining(asked.retraining))
    if asked.confounding:
        conditions.append(Confounding(asked.confounding))
    return tuple(conditions)
