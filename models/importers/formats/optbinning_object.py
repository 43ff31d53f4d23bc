"""A fitted optbinning `Scorecard`, passed from Python. It is run, since its table rounds the bins' edges."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.links import Link, log_odds_link
from models.importers.frames import user_frame
from models.importers.loaded import LoadedModel, Reading
from models.importers.matching import Matcher
from models.importers.probing import InputDomain
from models.importers.to_curves import to_additive


class OptbinningScorecard(LoadedModel):
    kind = "skops"
    has_points = is_exact = True

    def __init__(self, card: Any) -> None:
        self._card, process = card, card.binning_process_
        self.names = [str(name) for name in process.variable_names]
        self.count, self.size = len(self.names), {"family": "scorecard"}
        self.unused = np.flatnonzero(~process.get_support()).tolist()
        self.classes = card.estimator_.classes_.tolist() if hasattr(card.estimator_, "classes_") else None

    def read(self, matcher: Matcher) -> Reading:
        columns = matcher.connect(self.names, self.count, self.unused)
        for name in self._card.binning_process_.get_support(names=True):
            binning = self._card.binning_process_.get_binned_variable(name)
            codes = binning.special_codes
            for marks in (binning.splits, *(codes.values() if isinstance(codes, dict) else [codes])):
                if binning.dtype == "numerical" and marks is not None:
                    matcher.marked.update(np.ravel(marks).astype(float).tolist())
        predict = self._card.score if matcher.in_points else self._card.predict_proba

        def total(rows: Array) -> Array:
            frame = user_frame(columns, matcher, rows)
            return self._card.score(frame) if matcher.in_points else self._card.decision_function(frame)

        def convert(domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
            return to_additive(total, link or log_odds_link(1, favourable), domain)

        return Reading(columns, predict, [convert])
