"""A few customers followed over uneven steps, and applicants with earlier rows."""

import numpy as np
import pandas as pd

from tests.models.random_specs.case import pick

PEOPLE = 30


def history(case, random):
    if case.seed % 8 != 1:
        return
    rows, frames, month = case.table.head(PEOPLE), [], np.zeros(PEOPLE)
    for _ in range(3):
        frames.append(rows.assign(customer=range(PEOPLE), month=month))
        others = case.table.sample(PEOPLE, random_state=random.integers(1000)).set_axis(rows.index)
        rows, month = rows.mask(random.random(rows.shape) < 0.4, others), month + random.integers(1, 5, PEOPLE)
    case.history = pd.concat(frames).drop(columns=pick(random, [], [case.table.columns[0]]))
    case.spec["history"] = {"person": "customer", "date": "month"}


def request(case, question, random):
    if case.history is not None and random.random() < 0.5:
        question.options["earlier"] = [question.applicant | {"months_ago": ago} for ago in (1, 5)]


def check(case, question, plan):
    assert (plan.chance_without_plan is None) == (case.history is None)
    assert plan.precedent is None or 0 <= plan.precedent.share <= 1
