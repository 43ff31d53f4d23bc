"""Fitted scikit-learn estimators as plain arrays, which outlive any version of scikit-learn."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import ensemble
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.tree import BaseDecisionTree

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.blend import Blend
from models.classifiers.links import Link, log_odds_link
from models.classifiers.trees import LEAF, TreeBuilder, bit_positions, membership
from models.importers.pipelines import steps_of, unwrapped
from models.importers.probing import InputDomain, UnconvertibleError
from models.importers.to_curves import to_network
from models.importers.to_trees import to_ensemble

ToInput = Callable[[Array], Any]  # encoded rows `[n, d]` to an estimator's input: an array, sparse matrix or data frame

_LINEAR = ("sklearn.linear_model", "sklearn.svm", "sklearn.discriminant_analysis")
_FORESTS = (
    BaseDecisionTree,
    ensemble.RandomForestClassifier,
    ensemble.RandomForestRegressor,
    ensemble.ExtraTreesClassifier,
    ensemble.ExtraTreesRegressor,
)


def convert(
    estimator: Any, to_input: ToInput, domain: InputDomain, favourable: int, link: Link | None = None
) -> Classifier:
    """h is the probability of class number `favourable`; or `link` of the decision function or regression."""
    estimator = unwrapped(estimator)
    library = type(estimator).__module__
    if isinstance(estimator, Pipeline):
        *front, head = steps_of(estimator)

        def prepared(rows: Array) -> Any:
            return reduce(lambda values, step: step.transform(values), front, to_input(rows))

        return convert(head, prepared, domain, favourable, link)
    if isinstance(estimator, CalibratedClassifierCV):
        return _calibrated(estimator, to_input, domain, favourable)
    if isinstance(estimator, ensemble.VotingClassifier):
        weights = np.ones(len(estimator.estimators)) if estimator.weights is None else estimator.weights
        kept = [weight for weight, (_, voter) in zip(weights, estimator.estimators, strict=True) if voter != "drop"]
        members = [convert(voter, to_input, domain, favourable) for voter in estimator.estimators_]
        return Blend(members, kept, [Link("identity")] * len(members))
    is_linear = library.startswith(_LINEAR) and hasattr(estimator, "coef_")
    if is_linear or isinstance(estimator, MLPClassifier | MLPRegressor):
        layers, own_link, activation = dense_layers(estimator, favourable)
        return to_network(layers, link or own_link, activation, lambda rows: _dense(to_input(rows)), domain)
    if isinstance(estimator, _FORESTS):
        return _forest(estimator, to_input, domain, favourable, link)
    if isinstance(estimator, ensemble.GradientBoostingClassifier | ensemble.GradientBoostingRegressor):
        return _boosting(estimator, to_input, domain, favourable, link)
    if isinstance(estimator, ensemble.HistGradientBoostingClassifier | ensemble.HistGradientBoostingRegressor):
        return _histogram_boosting(estimator, to_input, domain, favourable, link)
    if (booster := booster_of(estimator)) is None:
        raise UnconvertibleError(f"{type(estimator).__name__} is not made of layers or trees")
    if not library.startswith("xgboost"):
        lists = booster.booster.pandas_categorical if library.startswith("lightgbm") else None
        return booster.convert(lambda rows: _coded(to_input(rows), lists), domain, favourable, link)

    def as_xgboost_sees_it(rows: Array) -> Array:
        values = _coded(given := to_input(rows))
        return np.where((values == estimator.missing) | (sparse.issparse(given) & (values == 0)), np.nan, values)

    return booster.convert(as_xgboost_sees_it, booster.best_rounds, domain, favourable, link)


def booster_of(estimator: Any) -> Any:
    """The loaded model of an XGBoost or LightGBM estimator; None for any other. Either library may be absent."""
    library = type(estimator).__module__.partition(".")[0]
    if library == "xgboost":
        from models.importers.formats.xgboost_file import XGBoostModel

        return XGBoostModel(estimator.get_booster())
    if library == "lightgbm":
        from models.importers.formats.lightgbm_file import LightGBMModel

        return LightGBMModel(estimator.booster_)
    return None


def _coded(values: Any, lists: Sequence[Sequence[Any]] | None = None) -> Array:
    """With each pandas category as its position in `lists`, or else in its own categories."""
    if not isinstance(values, pd.DataFrame):
        return _dense(values)
    own, columns = iter(lists or ()), []
    for _, column in values.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = column.cat.set_categories(next(own, column.cat.categories)).cat.codes
            column = codes.where(codes >= 0)
        columns.append(column.to_numpy(float))
    return np.stack(columns, axis=1)


def dense_layers(estimator: Any, favourable: int) -> tuple[list[tuple[Array, Array]], Link, str]:
    """The layers, link and activation of a linear model or a perceptron."""
    if isinstance(estimator, MLPClassifier | MLPRegressor):
        pairs = [(weights.T, bias) for weights, bias in zip(estimator.coefs_, estimator.intercepts_, strict=True)]
    else:
        weights = np.atleast_2d(_dense(estimator.coef_))
        pairs = [(weights, np.zeros(len(weights)) + estimator.intercept_)]
    layers = [(np.array(weights, float), np.array(bias, float)) for weights, bias in pairs]
    return layers, log_odds_link(len(layers[-1][1]), favourable), getattr(estimator, "activation", "identity")


def _dense(values: Any) -> Array:
    return np.asarray(values.toarray() if sparse.issparse(values) else values, float)


def _calibrated(estimator: CalibratedClassifierCV, to_input: ToInput, domain: InputDomain, favourable: int) -> Blend:
    if len(estimator.classes_) != 2:
        raise UnconvertibleError("it calibrates more than two classes")
    members, links, sign = [], [], 1 if favourable else -1
    for fold in estimator.calibrated_classifiers_:
        raw = Link("identity") if hasattr(fold.estimator, "decision_function") else None
        members.append(convert(fold.estimator, to_input, domain, 1, raw))
        calibrator = fold.calibrators[0]
        if hasattr(calibrator, "X_thresholds_"):
            h = calibrator.y_thresholds_ if favourable else 1 - calibrator.y_thresholds_
            links.append(Link("interpolated", knots=np.array([calibrator.X_thresholds_, h], float)))
        elif hasattr(calibrator, "a_"):
            links.append(Link("logistic", -sign / (float(calibrator.a_) or 1e-300), -sign * float(calibrator.b_)))
        else:
            links.append(Link("logistic", sign / (2 * float(calibrator.beta_))))
    return Blend(members, [1.0] * len(members), links)


def _add_tree(builder: TreeBuilder, tree: Any, leaves: Array, output: int = 0) -> None:
    is_leaf = tree.children_left < 0
    column, number = np.where(is_leaf, LEAF, tree.feature), np.where(is_leaf, leaves, tree.threshold)
    builder.add(column, number, tree.children_left, tree.children_right, tree.missing_go_to_left, output)


def _forest(estimator: Any, to_input: ToInput, domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
    builder, members = TreeBuilder(), getattr(estimator, "estimators_", [estimator])
    for member in members:
        values = member.tree_.value[:, 0]
        _add_tree(
            builder, member.tree_, values[:, 0] / len(members) if link else values[:, favourable] / values.sum(axis=1)
        )
    link = link or Link("probability", len(members))
    return to_ensemble(builder.trees(), np.zeros(1), link, lambda rows: _dense(to_input(rows)).astype("f4"), domain)


def _boosting(estimator: Any, to_input: ToInput, domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
    def transform(rows: Array) -> Array:
        return _dense(to_input(rows)).astype("f4")

    builder, typical = TreeBuilder(), domain.typical[None]
    for (_, output), member in np.ndenumerate(estimator.estimators_):
        _add_tree(builder, member.tree_, estimator.learning_rate * member.tree_.value[:, 0, 0], output)
    trees, raw = builder.trees(), estimator.decision_function if is_classifier(estimator) else estimator.predict
    base = raw(to_input(typical)).ravel() - trees.sums(transform(typical)[0])
    link = link or log_odds_link(len(base), favourable, 0.5 if estimator.loss == "exponential" else 1.0)
    return to_ensemble(trees, base, link, transform, domain)


def _histogram_boosting(
    estimator: Any, to_input: ToInput, domain: InputDomain, favourable: int, link: Link | None
) -> Classifier:
    # scikit-learn has no public view of these trees. Every conversion is checked against its own predictions.
    builder = TreeBuilder()
    for predictors in estimator._predictors:
        for output, predictor in enumerate(predictors):
            nodes, bitsets = predictor.nodes, predictor.raw_left_cat_bitsets
            is_leaf = nodes["is_leaf"] > 0
            ranges = {
                int(node): membership(bit_positions(bitsets[nodes["bitset_idx"][node]]), go_left=True)
                for node in np.flatnonzero((nodes["is_categorical"] > 0) & ~is_leaf)
            }
            column = np.where(is_leaf, LEAF, nodes["feature_idx"])
            number = np.where(is_leaf, nodes["value"], nodes["num_threshold"])
            builder.add(column, number, nodes["left"], nodes["right"], nodes["missing_go_to_left"], output, ranges)
    base = np.ravel(estimator._baseline_prediction).astype(float)
    link = link or log_odds_link(len(base), favourable)
    return to_ensemble(builder.trees(), base, link, lambda r: estimator._preprocess_X(to_input(r), reset=False), domain)
