"""XGBoost models, saved as JSON or UBJ."""

import codecs
import json
from itertools import pairwise
from typing import Any

import numpy as np
import xgboost

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import matrix
from models.classifiers.importers.loaded import LoadedModel
from models.classifiers.importers.matching import Matcher
from models.classifiers.importers.probing import InputDomain
from models.classifiers.importers.to_curves import to_network
from models.classifiers.importers.to_trees import Transform, to_ensemble
from models.classifiers.links import log_odds_link
from models.classifiers.trees import LEAF, TreeBuilder, membership
from models.errors import InputError
from models.schema.features import Feature
from models.spec.document import Value

_OBJECTIVES = ("binary:logistic", "reg:logistic", "multi:softprob")


def open_file(file: bytes, matcher: Matcher) -> LoadedModel:
    booster = xgboost.Booster(model_file=bytearray(file.removeprefix(codecs.BOM_UTF8).lstrip()))
    best, rounds = booster.attr("best_iteration"), booster.num_boosted_rounds()
    if best is not None and int(best) + 1 < rounds:
        # As each interface predicts: XGBClassifier stops at its best round, and a Booster does not.
        if booster.attr("scikit_learn"):
            booster = booster[: int(best) + 1]
        else:
            matcher.warnings.append(
                f"All {rounds} rounds of the XGBoost model are used, as `Booster.predict` does, though round {best} "
                "was its best. To stop there, export `booster[: booster.best_iteration + 1]`."
            )
    return open_booster(booster, matcher)


def booster_of(estimator: Any) -> xgboost.Booster:
    """The rounds that an XGBClassifier predicts with."""
    booster = estimator.get_booster()
    return booster[: int(best) + 1] if (best := booster.attr("best_iteration")) is not None else booster


def open_booster(booster: xgboost.Booster, matcher: Matcher) -> LoadedModel:
    learner = _learner(booster)
    if (objective := learner["objective"]["name"]) not in _OBJECTIVES:
        raise InputError(
            f"classifier: the XGBoost model's objective is {objective}, which gives no probability. "
            "Send one fitted with binary:logistic or multi:softprob."
        )
    if int(learner["learner_model_param"].get("num_target", 1)) > 1:
        raise InputError("classifier: the XGBoost model predicts several targets. Send one that predicts the decision.")
    favourable = matcher.favourable(list(range(max(2, int(learner["learner_model_param"]["num_class"])))))
    model, count = _model(learner), booster.num_features()
    tested = {
        j
        for tree in model.get("trees", [])
        for j, below in zip(tree["split_indices"], tree["left_children"], strict=True)
        if below >= 0
    }
    inputs = matcher.connect(booster.feature_names, count, set(range(count)) - tested if "trees" in model else ())
    stored = model.get("cats", {}).get("enc") or [{}] * count
    inputs = [
        matcher.as_numbers(column, _categories(entry, matcher.schema[column.feature]) if column.keys != [] else None)
        for column, entry in zip(inputs, stored, strict=True)
    ]

    def score(rows: Array) -> Array:
        h = _predict(booster, matrix(inputs, rows))
        return h[:, favourable] if h.ndim == 2 else h if favourable else 1 - h

    return LoadedModel(score, [lambda domain: convert(booster, lambda rows: matrix(inputs, rows), domain, favourable)])


def convert(booster: xgboost.Booster, to_input: Transform, domain: InputDomain, favourable: int) -> Classifier:
    def transform(rows: Array) -> Array:
        return to_input(rows).astype(np.float32)

    learner, typical = _learner(booster), transform(domain.typical[None])
    model = _model(learner)
    # Versions keep the base score in different ways, so it is taken from a prediction.
    margin = _predict(booster, typical, output_margin=True).ravel()
    link = log_odds_link(len(margin), favourable)
    if "trees" not in model:
        weights = np.array(model["weights"]).reshape(-1, len(margin))[:-1].T
        layer = weights, margin - weights @ np.nan_to_num(typical[0])
        return to_network([layer], link, "identity", lambda rows: np.nan_to_num(to_input(rows)), domain)
    builder = TreeBuilder()
    shares = learner["gradient_booster"].get("weight_drop") or model.get("weight_drop") or [1.0] * len(model["trees"])
    for tree, output, weight in zip(model["trees"], model["tree_info"], shares, strict=True):
        is_leaf = np.array(tree["left_children"]) < 0
        conditions = np.array(tree["split_conditions"], np.float32).astype(float)
        # XGBoost goes left below the condition, not at it, and right for the categories that it lists.
        number = np.where(is_leaf, weight * conditions, np.nextafter(conditions, -np.inf))
        sets = (tree.get(key, []) for key in ("categories_nodes", "categories_segments", "categories_sizes"))
        ranges = {
            node: membership(tree["categories"][start : start + size], go_left=False)
            for node, start, size in zip(*sets, strict=True)
            if not is_leaf[node]
        }
        sides = (np.array(tree[key]) for key in ("left_children", "right_children", "default_left"))
        left, right, missing_left = sides
        builder.add(np.where(is_leaf, LEAF, tree["split_indices"]), number, left, right, missing_left, output, ranges)
    trees = builder.trees()
    return to_ensemble(trees, margin - trees.sums(typical[0]), link, transform, domain)


def _learner(booster: xgboost.Booster) -> dict[str, Any]:
    return json.loads(booster.save_raw("json"))["learner"]


def _model(learner: dict[str, Any]) -> dict[str, Any]:
    booster = learner["gradient_booster"]
    return booster.get("gbtree", booster)["model"]


def _predict(booster: xgboost.Booster, values: Array, output_margin: bool = False) -> Array:
    table = xgboost.DMatrix(values, feature_types=booster.feature_types, enable_categorical=True, nthread=1)
    return booster.predict(table, output_margin=output_margin, validate_features=False).astype(float)


def _categories(stored: dict[str, Any], feature: Feature) -> list[Value] | None:
    """The categories of a pandas column, which XGBoost keeps from version 3.1."""
    if not stored.get("values"):
        return None
    if "offsets" not in stored:
        return stored["values"]
    text, spans = bytes(byte % 256 for byte in stored["values"]), list(pairwise(stored["offsets"]))
    by_bytes: list[Value] = [text[start:stop].decode(errors="replace") for start, stop in spans]
    # Some versions count offsets in characters, and so also cut the end off text that is not ASCII.
    by_characters: list[Value] = []
    for start, stop in spans:
        name = text.decode(errors="ignore")[start:stop]
        whole = sorted(str(level) for level in feature.levels if level not in by_characters)
        cut_from = (level for level in whole if len(name) < len(level) == stop - start and level.startswith(name))
        by_characters.append(next(cut_from, name))
    return max(by_bytes, by_characters, key=lambda names: sum(feature.code(name) is not None for name in names))
