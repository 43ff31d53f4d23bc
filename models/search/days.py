"""The applicant's counterfactuals on one set of draws: today's and, with a history, each later day's."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array
from models.draws import Draws
from models.model import RecourseModel
from models.scm.counterfactual import Counterfactual, Unknowns
from models.search.course import Course
from models.spec import Method, Noise


class Days:
    def __init__(
        self,
        model: RecourseModel,
        applicant: Array,
        targets: Sequence[int],
        course: Course | None,
        draws: Draws,
        method: Method | None,
        noise: Noise | None,
        smooth: bool,
    ) -> None:
        self.course, self._targets, self._draws, self._smooth = course, targets, draws, smooth
        self._known, self._unknowns = model.unknowns(applicant, draws)
        if course is not None:
            # To the mechanisms, a value that is forecast is one more that is sampled.
            self._known, self._later = self._known.copy(), model.causal(method, noise, later=True)
            self._known[course.varying] = np.nan
        self.today = model.causal(method, noise).bind(self._known, targets, draws, smooth, self._unknowns)
        self._worlds = {0: self.today}

    def after(self, months: Sequence[int]) -> list[Counterfactual]:
        if self.course is None:
            return [self.today] * len(months)
        if new := [month for month in months if month not in self._worlds]:
            today, hidden = self._unknowns.factual, self._unknowns.hidden
            for month, rows in zip(new, self.course.rows(new, today, self._draws), strict=True):
                unknowns = Unknowns(np.hstack([rows, np.broadcast_to(today, rows.shape)]), hidden)
                self._worlds[month] = self._later.bind(self._known, self._targets, self._draws, self._smooth, unknowns)
        return [self._worlds[month] for month in months]
