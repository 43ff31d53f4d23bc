"""Makes the stand-ins for the lender's next model, where the classifier and the table allow it."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.metrics import log_loss
from threadpoolctl import threadpool_limits

from models.arrays import Array
from models.availability import NO_LABEL
from models.classifiers.base import Classifier
from models.classifiers.blend import Blend
from models.classifiers.ensemble import Ensemble
from models.classifiers.network import Network
from models.dataset import Dataset
from models.fitting.calibration import calibrate
from models.fitting.halves import Learner, fit_half_refits
from models.fitting.label_model import fit_label_model, usable
from models.fitting.networks import train_networks
from models.importers.build import auc
from models.model import RecourseModel
from models.stand_ins.forecast import FLOOR, log_odds
from models.stand_ins.linear import MOST_COEFFICIENTS, Design, fit_linear_refits, recalibrated
from models.stand_ins.recipe import recipe_of
from models.stand_ins.stored import StandIns

_FEWEST_OF_A_CLASS = 16
_FEW_ROWS = f"the table needs at least {_FEWEST_OF_A_CLASS} rows of each outcome. Send more rows."
# Below this the label is hardly what the classifier was trained on.
_LEAST_AUC = 0.55
_CHECKED_ROWS = 5000
_STREAM = 13
# Past these, rows are left out and the stand-ins' noise is scaled down to the table's size. Cells are rows × columns.
_MOST_ROWS = 16_000
_MOST_CELLS = 300_000


class _UnavailableError(Exception):
    """Says why there can be no stand-ins, and what to supply."""


def fit_stand_ins(dataset: Dataset, model: RecourseModel) -> tuple[StandIns | None, str | None]:
    """The stand-ins behind a plan's `retraining`, or None and the reason, which says what they need.

    Args:
        dataset: the table, whose labelled rows are taken to be as many as the classifier was trained on.
        model: fitted on it, with its classifier and mechanisms.
    """
    try:
        # One thread, so that the result does not depend on the machine.
        with threadpool_limits(1):
            return _fit(dataset, model), None
    except _UnavailableError as reason:
        return None, str(reason)


def _fit(dataset: Dataset, model: RecourseModel) -> StandIns:
    if dataset.labels is None:
        raise _UnavailableError(NO_LABEL)
    classifier, rng = model.classifier, np.random.default_rng([model.blueprint.spec.seed, _STREAM])
    order = rng.permutation(np.flatnonzero(~np.isnan(dataset.labels)))
    rows, labels = dataset.rows[order], dataset.labels[order].astype(float)
    if min(labels.sum(), len(labels) - labels.sum()) < _FEWEST_OF_A_CLASS:
        raise _UnavailableError(_FEW_ROWS)
    if (auc(classifier.score(rows[:_CHECKED_ROWS]), labels[:_CHECKED_ROWS]) or 0) < _LEAST_AUC:
        raise _UnavailableError("the classifier hardly predicts the label. Supply the outcome that it was trained on.")
    like = _main_member(classifier)
    if isinstance(like, Network) and len(like.layers) == 1:
        if (design := Design.of(like)).size > MOST_COEFFICIENTS:
            raise _UnavailableError(
                f"the classifier has over {MOST_COEFFICIENTS:,} coefficients. Supply a smaller one."
            )
        linear, simulate = fit_linear_refits(classifier, design, rows, labels, rng)
        # A linear score has no local errors for a harder search to find.
        found = calibrate(model, simulate, rng, generations=0)
        # The next model's own error, and the share of this one's that the forecast keeps, are independent.
        least = float(np.sqrt(1 + found.own + found.mean))
        # Simulated lenders who err on the strict side deny more people, which says nothing in favour of this one.
        found = replace(found, spread=min(found.spread, 0.0), deviation=max(found.deviation, least), discount=0.0)
        return StandIns(found, linear=linear)
    total, kept = len(rows), min(_MOST_ROWS, _MOST_CELLS // len(classifier.scored))
    rows, labels = rows[:kept], labels[:kept]
    learn = _learner(classifier, like, rows, labels, rng)
    # The next model sees only what this one scores.
    smooth = model.label_model if set(classifier.scored) == set(usable(model)) else None
    if (smooth := smooth or fit_label_model(dataset, model, classifier.scored)) is None:
        raise _UnavailableError(_FEW_ROWS)
    halves, simulate = fit_half_refits(classifier, learn, smooth, rows, labels, total, rng)
    return StandIns(calibrate(model, simulate, rng), halves=halves)


def _learner(classifier: Classifier, like: Classifier, rows: Array, labels: Array, rng: np.random.Generator) -> Learner:
    if isinstance(like, Ensemble):
        from models.fitting.boosting import TreeLearner  # it loads LightGBM

        learner = TreeLearner(classifier.schema, classifier.scored, rows, labels, rng)
        return partial(learner.like, recipe_of(like, rows, labels))
    if isinstance(like, Network):
        _, chances = recalibrated(log_odds(classifier.score(rows), FLOOR), labels)
        return partial(train_networks, like, rows, labels, float(log_loss(labels, chances)), rng)
    raise _UnavailableError(
        "the classifier is a graph that can be run here but not trained. Supply it in its own library's format."
    )


def _main_member(classifier: Classifier) -> Classifier:
    """Of a calibrated or voting model, the member that varies most when trained again: trees, if it has any."""
    if not isinstance(classifier, Blend):
        return classifier
    members = [_main_member(member) for member in classifier.members]
    return next((member for member in members if isinstance(member, Ensemble)), members[0])
