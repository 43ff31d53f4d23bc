"""Finds the parts of a fitted scikit-learn model: its first step, encoders, final estimators and threshold."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from models.importers.loaded import tree_size
from models.spec.document import Value

_THRESHOLDED = ("FixedThresholdClassifier", "TunedThresholdClassifierCV")
_SEARCHES = ("GridSearchCV", "RandomizedSearchCV", "HalvingGridSearchCV", "HalvingRandomSearchCV")
# Estimators whose probabilities are those of the one that they hold.
_WRAPPED = {
    "FrozenEstimator": "estimator",
    **dict.fromkeys(_SEARCHES, "best_estimator_"),
    **dict.fromkeys(_THRESHOLDED, "estimator_"),
}


def _held(estimator: Any) -> Any:
    """The estimator that a wrapper holds, or None if it is no wrapper."""
    attribute = _WRAPPED.get(type(estimator).__name__)
    return attribute and getattr(estimator, attribute, estimator.estimator)


def unwrapped(estimator: Any) -> Any:
    return estimator if (held := _held(estimator)) is None else unwrapped(held)


def steps_of(pipeline: Pipeline) -> list[Any]:
    """Those that a prediction goes through, which a sampler is not."""
    steps = [step for _, step in pipeline.steps if step is not None and not isinstance(step, str)]
    return [step for step in steps[:-1] if not hasattr(step, "fit_resample")] + steps[-1:]


def members_of(estimator: Any) -> list[Any]:
    """The calibrated folds or the voters; none for any other estimator."""
    if type(estimator).__name__ in ("VotingClassifier", "VotingRegressor"):
        return getattr(estimator, "estimators_", [])
    return [fold.estimator for fold in getattr(estimator, "calibrated_classifiers_", [])]


def first_step(model: Any) -> Any:
    """The part that meets the table."""
    model = unwrapped(model)
    inner = steps_of(model) if isinstance(model, Pipeline) else members_of(model)
    return first_step(inner[0]) if inner else model


def heads(model: Any) -> list[Any]:
    """The estimators at the end of each path."""
    model = unwrapped(model)
    inner = steps_of(model)[-1:] if isinstance(model, Pipeline) else members_of(model)
    return [head for member in inner for head in heads(member)] or [model]


def is_fitted(model: Any) -> bool:
    try:
        for head in heads(model):
            if isinstance(head, BaseEstimator):
                check_is_fitted(head)
    except NotFittedError:
        return False
    return True


def parts(node: Any) -> Iterator[BaseEstimator]:
    """Every estimator in it, at any depth."""
    if isinstance(node, BaseEstimator):
        yield node
    is_open = isinstance(node, Pipeline) or type(node).__module__.startswith("sklearn")
    for child in node if isinstance(node, list | tuple) else getattr(node, "__dict__", {}).values() if is_open else ():
        yield from parts(child)


def has_foreign_steps(model: Any) -> bool:
    """Whether any transformer is the caller's own, or another library's."""
    steps = (part for part in parts(model) if hasattr(part, "transform") and not isinstance(part, Pipeline))
    return any(not type(step).__module__.startswith("sklearn") or hasattr(step, "func") for step in steps)


def has_foreign_head(model: Any) -> bool:
    """Whether it ends in an estimator that is no library's that is read here, nor made from one."""
    bases = (base.__module__ for head in heads(model) for base in type(head).__mro__)
    return not any(re.match(r"sklearn\.(?!base|utils)|xgboost|lightgbm|catboost", module) for module in bases)


def vocabularies(part: Any) -> list[tuple[str | None, list[Value]]]:
    """An encoder's categories for each of its columns, with the column's name where it knows that."""
    lists = getattr(part, "categories_", [])
    names = getattr(part, "feature_names_in_", [None] * len(lists))
    return [
        (name, [word for word in np.asarray(words).tolist() if not pd.isna(word)])
        for name, words in zip(names, lists, strict=False)
    ]


def dropped_columns(first: Any) -> set[int]:
    """The columns that a pipeline was fitted with and never reads, such as an id."""
    if not isinstance(first, ColumnTransformer):
        return set()
    positions = getattr(first, "_transformer_to_input_indices", {})
    read = [positions.get(name, range(first.n_features_in_)) for name, step, _ in first.transformers_ if step != "drop"]
    return set(range(first.n_features_in_)).difference(*read)


def own_threshold(model: Any) -> tuple[int, float] | None:
    """The position of a class, and the least probability at which `predict` gives it, if the model sets one."""
    if type(model).__name__ not in _THRESHOLDED:
        inner = steps_of(model)[-1] if isinstance(model, Pipeline) else _held(model)
        return None if inner is None else own_threshold(inner)
    is_tuned = hasattr(model, "best_threshold_")
    least = model.best_threshold_ if is_tuned else model.threshold
    label = model._curve_scorer._get_pos_label() if is_tuned else model.pos_label
    if isinstance(least, str):
        return None
    # A decision function is taken for log-odds, which the comparison with `predict` then confirms or not.
    least = expit(least) if model.response_method == "decision_function" else least
    return 1 if label is None else model.classes_.tolist().index(label), float(least)


def size_of(head: Any) -> dict[str, Any]:
    rate = getattr(head, "learning_rate", None)
    if hasattr(head, "coefs_"):
        return {"family": "mlp", "layers": [len(bias) for bias in head.intercepts_[:-1]]}
    if hasattr(head, "_predictors"):
        grown = [predictor for predictors in head._predictors for predictor in predictors]
        leaves = [tree.get_n_leaf_nodes() for tree in grown]
        return tree_size("boosting", leaves, max(tree.get_max_depth() for tree in grown), rate)
    members = head.estimators_.ravel() if isinstance(getattr(head, "estimators_", None), np.ndarray) else None
    members = getattr(head, "estimators_", [head]) if members is None else members
    if all(hasattr(member, "tree_") for member in members):
        trees = [member.tree_ for member in members]
        depth = max(tree.max_depth for tree in trees)
        return tree_size("boosting" if rate else "forest", [int(tree.n_leaves) for tree in trees], depth, rate)
    return {"family": "linear" if hasattr(head, "coef_") else "other"}
