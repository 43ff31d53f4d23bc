"""Lenders' own models: each is fitted on a data frame, exported, and still scores with its own library."""

from collections.abc import Callable
from dataclasses import dataclass

import lightgbm
import numpy as np
import onnxruntime
import pandas as pd
import skl2onnx
import skops.io
import xgboost
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from models.spec.classifier import TRAINED


@dataclass
class Lender:
    spec: dict  # the spec's `classifier`
    file: bytes | None = None
    score: Callable | None = None  # a data frame to h; None for a classifier trained here


def lender_of(kind, frame, good, categories, threshold=0.5, favourable=1, seed=0, rounds=25):
    """`categories` are the columns that are not amounts. With `favourable` 0, the model predicts default."""
    if kind in TRAINED:
        return Lender({"kind": kind, "threshold": threshold})
    if kind in ("weights", "bins"):
        return _scorecard(frame, good, categories, threshold, binned=kind == "bins")
    library, _, estimator = kind.partition(" ")
    y = good if favourable else 1 - good
    if estimator:
        file, probabilities = _pipeline(library, estimator, frame, y, categories, seed)
    else:
        file, probabilities = _booster(library, frame, y, categories, seed, rounds)
    spec = {"kind": library, "favourable": favourable, "threshold": threshold}
    return Lender(spec, file, lambda rows: np.asarray(probabilities(rows), float)[:, favourable])


def _booster(library, frame, y, categories, seed, rounds):
    types = {name: pd.CategoricalDtype(sorted(frame[name].dropna().unique())) for name in categories}

    def typed(rows):
        return rows[list(frame)].astype({name: types.get(name, float) for name in frame})

    options = {"n_estimators": rounds, "max_depth": 4, "learning_rate": 0.2, "n_jobs": 1, "random_state": seed}
    if library == "xgboost":
        model = xgboost.XGBClassifier(enable_categorical=True, **options).fit(typed(frame), y)
        file = bytes(model.get_booster().save_raw("ubj" if seed % 2 else "json"))
    else:
        model = lightgbm.LGBMClassifier(min_data_per_group=10, verbose=-1, **options).fit(typed(frame), y)
        file = model.booster_.model_to_string().encode()
    return file, lambda rows: model.predict_proba(typed(rows))


def _pipeline(library, estimator, frame, y, categories, seed):
    amounts = [name for name in frame if name not in categories]

    def typed(rows):
        words = {name: rows[name].map(lambda value: "" if pd.isna(value) else str(value)) for name in categories}
        number = "float32" if library == "onnx" else float
        return rows[list(frame)].assign(**words).astype({name: object if name in words else number for name in frame})

    last = {
        "logistic": LogisticRegression(),
        "mlp": MLPClassifier((8,), solver="lbfgs", alpha=1, max_iter=60, random_state=seed),
        "forest": RandomForestClassifier(15, min_samples_leaf=4, random_state=seed),
        "boosting": GradientBoostingClassifier(n_estimators=25, learning_rate=0.2, random_state=seed),
    }[estimator]
    parts = [(make_pipeline(SimpleImputer(), StandardScaler()), amounts)]
    parts += [(OneHotEncoder(handle_unknown="ignore"), list(categories))] if categories else []
    model = make_pipeline(make_column_transformer(*parts, sparse_threshold=0), last).fit(typed(frame), y)
    if library == "skops":
        return skops.io.dumps(model), lambda rows: model.predict_proba(typed(rows))
    file = skl2onnx.to_onnx(model, typed(frame)[:1]).SerializeToString()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(file, options)

    def probabilities(rows):
        rows = typed(rows)
        feed = {end.name: rows[[name]].to_numpy() for end, name in zip(session.get_inputs(), frame, strict=True)}
        return [[row[0], row[1]] for row in session.run(None, feed)[1]]

    return file, probabilities


def _scorecard(frame, good, categories, threshold, binned):
    """Weights of evidence. A binned card has whole points, so that many totals fall on the cut-off itself."""

    def evidence(members):
        members = pd.Series(members).to_numpy(bool, na_value=False)
        return float(np.log((good[members].sum() + 3) / ((1 - good[members]).sum() + 3)))

    terms, earners = {}, {}
    for name, column in frame.items():
        blank = {"missing": True, "points": round(30 * evidence(column.isna()))}
        if name in categories:
            table = {value: evidence(column == value) for value in column.dropna().unique().tolist()}
            table = {value: round(30 * weight) for value, weight in table.items()} if binned else table
            bins = [*({"values": [value], "points": points} for value, points in table.items()), blank]
            terms[name] = bins if binned else {str(value): weight for value, weight in table.items()}
            earners[name] = lambda x, table=table, blank=blank: x.map(table).astype(float).fillna(blank["points"])
        elif binned:
            edges = np.unique(np.nanquantile(column.astype(float), [0.2, 0.4, 0.6, 0.8], method="lower"))
            place = np.where(column.isna(), -1, np.searchsorted(edges, column.astype(float), "right"))
            points = np.array([round(30 * evidence(place == index)) for index in range(len(edges) + 1)])
            ranges = [{"below": edge, "points": p} for edge, p in zip(edges.tolist(), points.tolist(), strict=False)]
            terms[name] = [*ranges, {"points": int(points[-1])}, blank]
            earners[name] = lambda x, edges=edges, points=points, blank=blank: np.where(
                x.isna(), blank["points"], points[np.searchsorted(edges, x.astype(float), "right")]
            )
        else:
            terms[name] = float(4 * column.astype(float).corr(pd.Series(good)) / column.astype(float).std())
            earners[name] = lambda x, weight=terms[name]: weight * x.astype(float)

    def total(rows):
        return sum(np.asarray(earn(rows[name]), float) for name, earn in earners.items())

    middle = float(np.nanquantile(total(frame), 0.5, method="lower"))
    spec = {"kind": "scorecard", "terms": terms, "threshold": threshold}
    if not binned:
        return Lender({**spec, "intercept": -middle}, None, lambda rows: expit(total(rows) - middle))
    odds = threshold / (1 - threshold)

    def score(rows):
        surplus = total(rows) - middle
        return np.where(surplus == 0, threshold, 1 / (1 + 2 ** (-surplus / 20) / odds))

    return Lender({**spec, "cutoff": middle}, None, score)
