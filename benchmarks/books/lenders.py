"""The lenders that the benchmark plays: a public table, a spec for it, and a model trained with their own library."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import models
from models.arrays import Array

DATA = Path(os.environ.get("RECOURSE_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))
# Each book's file, and its separator.
BOOKS = {
    "german": ("german_credit.csv", ","),
    "german_small": ("german_credit_small.csv", ","),
    "south_german": ("south_german_credit.asc", " "),
    "credit_scoring": ("credit_scoring.csv", ","),
    "taiwan": ("taiwan_default.csv", ","),
    "give_me_some_credit": ("give_me_some_credit_sample.csv", ";"),
}
CLASSIFIERS = ("boosted", "linear")
# `full` is the spec as it stands; `bare` keeps only its graph, types and directions; `draft` is drafted from the table.
Variant: TypeAlias = Literal["full", "bare", "draft"]

_UPLOADED, _DENIED = 0.7, 0.25
_BARE_FIELDS = {"type", "levels", "actionable", "protected", "direction", "allowed", "display_name", "unit"}


@dataclass(frozen=True)
class Lender:
    book: str
    classifier: str = "boosted"
    data: Path = DATA
    seed: int = 0
    most_rows: int | None = None

    @cached_property
    def spec(self) -> dict[str, Any]:
        return json.loads((Path(__file__).parent / "specs" / f"{self.book}.json").read_text(encoding="utf-8"))

    @cached_property
    def features(self) -> list[str]:
        graph = self.spec["graph"]
        return list(dict.fromkeys([*(name for edge in graph["edges"] for name in edge), *graph["nodes"]]))

    @cached_property
    def table(self) -> pd.DataFrame:
        """In a random order, with the features and the label alone."""
        file, separator = BOOKS[self.book]
        unknown = ["", "NA", *map(str, self.spec.get("missing_values", []))]
        whole = pd.read_csv(self.data / file, sep=separator, na_values=unknown, keep_default_na=False)
        table = whole[[*self.features, self.spec["label"]["column"]]].sample(frac=1, random_state=self.seed)
        return table[: self.most_rows].reset_index(drop=True)

    @cached_property
    def uploaded(self) -> pd.DataFrame:
        """The past applications, on which the lender's model is also trained."""
        return self.table[: round(_UPLOADED * len(self.table))]

    @cached_property
    def applying(self) -> pd.DataFrame:
        return self.table[len(self.uploaded) :]

    @cached_property
    def _categories(self) -> dict[str, pd.CategoricalDtype]:
        coded = [name for name, given in self.spec["features"].items() if given.get("type") == "categorical"]
        names = [n for n in self.features if n in coded or not pd.api.types.is_numeric_dtype(self.table[n])]
        return {name: pd.CategoricalDtype(sorted(self.uploaded[name].dropna().unique())) for name in names}

    def _inputs(self, rows: pd.DataFrame) -> pd.DataFrame:
        inputs = rows[self.features].astype({name: float for name in self.features if name not in self._categories})
        if self.classifier == "linear":
            # A column of one blank would otherwise pass for numbers.
            text = [name for name in self._categories if not pd.api.types.is_numeric_dtype(self.table[name])]
            return inputs.fillna(np.nan).astype(dict.fromkeys(text, object))
        known = {
            name: inputs[name].where(inputs[name].isin(kind.categories)) for name, kind in self._categories.items()
        }
        return inputs.assign(**known).astype(self._categories)

    @cached_property
    def estimator(self) -> Any:
        if self.classifier == "boosted":
            estimator: Any = LGBMClassifier(num_leaves=15, learning_rate=0.05, n_jobs=1, verbose=-1)
        else:
            numbers = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
            words = OneHotEncoder(handle_unknown="ignore")
            front = make_column_transformer((words, list(self._categories)), remainder=numbers)
            estimator = make_pipeline(front, LogisticRegression(max_iter=1000))
        label = self.spec["label"]
        return estimator.fit(self._inputs(self.uploaded), (self.uploaded[label["column"]] == label["favourable"]) * 1)

    def h(self, rows: pd.DataFrame) -> Array:
        """`[n]`, by the lender's own library."""
        return self.estimator.predict_proba(self._inputs(rows))[:, 1]

    @cached_property
    def threshold(self) -> float:
        return round(float(np.quantile(self.h(self.uploaded), _DENIED)), 2)

    def denied(self, count: int) -> pd.DataFrame:
        """Applicants who are not among the uploaded rows."""
        return self.applying[self.h(self.applying) < self.threshold][self.features][:count]

    def fit(self, variant: Variant = "full", **fields: Any) -> models.Model:
        """`fields` replace those of the spec."""
        spec = {**self.spec, "classifier": {"threshold": self.threshold, "favourable": 1}}
        if variant == "bare":
            bare = {n: {k: v for k, v in given.items() if k in _BARE_FIELDS} for n, given in spec["features"].items()}
            spec = {key: spec[key] for key in ("name", "graph", "label", "classifier")} | {"features": bare}
        elif variant == "draft":
            partial = {key: spec[key] for key in ("name", "label", "classifier")}
            spec = models.draft_spec(self.uploaded, partial, self.estimator)["spec"]
        return models.fit(self.uploaded, spec | fields, self.estimator)
