"""The lenders that the benchmark plays: a loan book, their own classifier, and new applicants whom it denies."""

import io
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
import skops.io
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

from benchmarks.worlds import LABEL, People, World
from models.arrays import Array

# A lender's classifier has seen more than the rows that they upload, and its trees are the deeper for it.
_CLASSIFIER_ROWS = 5000
_MOST_H = 0.4

# Each with its library's defaults, which for both ensembles is 100 trees.
ESTIMATORS = {
    "logistic": lambda: LogisticRegression(max_iter=1000),
    "mlp": lambda: make_pipeline(StandardScaler(), MLPClassifier(random_state=0)),
    "forest": lambda: RandomForestClassifier(random_state=0),
    "boosting": lambda: XGBClassifier(n_jobs=1),
}


@dataclass(frozen=True)
class Book:
    world: World
    seed: tuple[int, ...]
    rows: int = 250
    classifier: str = "logistic"
    method: str = "auto"

    @cached_property
    def training(self) -> People:
        return self.world.sample(self.rows, [*self.seed, 0])

    @cached_property
    def estimator(self) -> Any:
        people = self.world.sample(_CLASSIFIER_ROWS, [*self.seed, 1])
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return ESTIMATORS[self.classifier]().fit(self.frame(people.values), people.labels)

    def frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, columns=list(self.world.names))

    def h(self, values: Array) -> Array:
        """`[n, d]` to `[n]`, by the lender's own library."""
        return self.estimator.predict_proba(self.frame(values))[:, 1]

    def denied(self, count: int) -> People:
        people = self.world.sample(max(1000, 10 * count), [*self.seed, 2])
        return people.take(np.flatnonzero(self.h(people.values) <= _MOST_H)[:count])

    def upload(self) -> tuple[dict[str, Any], bytes, bytes]:
        """The spec, the table as CSV with five decimals, and the classifier's file."""
        if self.classifier == "boosting":
            kind, file = "xgboost", bytes(self.estimator.get_booster().save_raw("json"))
        else:
            kind, file = "skops", skops.io.dumps(self.estimator)
        spec = self.world.spec({"kind": kind, "favourable": 1}, methods=[self.method])
        table, columns = io.BytesIO(), [*self.training.values.round(5).T, self.training.labels]
        pyarrow.csv.write_csv(pyarrow.table(columns, names=[*self.world.names, LABEL]), table)
        return spec.model_dump(mode="json", exclude_unset=True), table.getvalue(), file
