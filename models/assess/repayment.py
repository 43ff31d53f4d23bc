"""Whether a plan makes a better borrower, by the model of the label that was made at fit time."""

import numpy as np

from models.answer import Repayment
from models.arrays import Array
from models.model import RecourseModel
from models.search.outcome import Outcome
from models.search.simulator import Simulator

_MOST_SAMPLES = 64


def repayment(model: RecourseModel, rows: Array) -> Array | None:
    """The chance `[n]` of the favourable outcome for the encoded `rows` `[n, d]`; None without a label."""
    if model.label_model is None:
        return None
    return model.label_model.bind(np.zeros(rows.shape[1]), range(rows.shape[1]))(dict(enumerate(rows.T)))


def repayment_of(simulator: Simulator, outcome: Outcome) -> Repayment | None:
    if (label_model := simulator.model.label_model) is None:
        return None
    applicant, batch = simulator.applicant, outcome.batch
    stride = max(1, batch.h.shape[1] // _MOST_SAMPLES)
    # The first entry is the applicant as they stand. What is unknown stays so.
    known = [node for node in batch.columns if not np.isnan(applicant[node])]
    rows = np.empty((len(known), 1 + len(batch.h[0, ::stride])))
    for row, node in zip(rows, known, strict=True):
        row[0], row[1:] = applicant[node], batch.columns[node][0, ::stride]
    columns = dict(zip(known, rows, strict=True))
    chances = np.ravel(label_model.bind(applicant, known)(columns))
    before, after = chances[0], chances[1:].mean() if known else chances[0]
    return Repayment(before=round(float(before), 4), after=round(float(after), 4))
