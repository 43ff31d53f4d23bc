"""A lender's classifier, trained with its own library."""

import warnings
from typing import Any

import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from xgboost import XGBClassifier

from benchmarks.robustness.books import Book
from benchmarks.worlds import LABEL
from models.arrays import Array

ESTIMATORS = {
    "logistic": lambda: LogisticRegression(max_iter=1000),
    "xgboost": lambda: XGBClassifier(max_depth=4, learning_rate=0.1, enable_categorical=True, n_jobs=1),
    "lightgbm": lambda: LGBMClassifier(n_jobs=1, verbose=-1),
    "forest": lambda: RandomForestClassifier(min_samples_leaf=5),
    "mlp": lambda: MLPClassifier((16,), alpha=1.0, learning_rate_init=0.01),
}


class Scorer:
    def __init__(self, kind: str, book: Book, table: int) -> None:
        rows, given = book.tables[table], book.spec["features"]
        self._names, self._is_booster = list(book.applicants), kind in ("xgboost", "lightgbm")
        self._categories = {
            name: pd.CategoricalDtype(sorted(rows[name].dropna().unique()))
            for name in self._names
            if given.get(name, {}).get("type") == "categorical" or not pd.api.types.is_numeric_dtype(rows[name])
        }
        self.estimator: Any = ESTIMATORS[kind]().set_params(random_state=table)
        if not self._is_booster:
            numbers = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
            words = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
            front = make_column_transformer((words, list(self._categories)), remainder=numbers)
            self.estimator = make_pipeline(front, self.estimator)
        with warnings.catch_warnings(action="ignore"):
            self.estimator.fit(self._inputs(rows), rows[LABEL])

    def __call__(self, rows: pd.DataFrame) -> Array:
        """h `[n]`."""
        return self.estimator.predict_proba(self._inputs(rows))[:, 1]

    def _inputs(self, rows: pd.DataFrame) -> pd.DataFrame:
        inputs = rows[self._names].astype({name: float for name in self._names if name not in self._categories})
        if not self._is_booster:
            return inputs.fillna(float("nan"))
        known = {name: inputs[name].where(inputs[name].isin(t.categories)) for name, t in self._categories.items()}
        return inputs.assign(**known).astype(self._categories)
