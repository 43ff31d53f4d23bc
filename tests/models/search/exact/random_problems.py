"""Small random lenders with a brute force that shares no code with the search."""

import itertools
from dataclasses import dataclass

import numpy as np

from models.classifiers.ensemble import Ensemble
from models.classifiers.links import Link
from models.classifiers.scorecard import build_scorecard
from models.classifiers.trees import LEAF, TreeBuilder
from models.dataset import prepare
from models.files.table import Table
from models.model import RecourseModel
from models.query import Query
from models.spec import ModelSpec

HOUSING = ["free", "own", "rent"]
RANGES = {"income": (1, 12), "debt": (0, 6), "cards": (0, 7), "savings": (0, 9), "age": (20, 30), "fixed": (0, 5)}
SCALES = {"income": 7.0, "debt": 3.0, "cards": 11.0, "savings": 5.0}
ACTIONABLE = [*SCALES, "housing"]
SPLIT_RANGES = {**RANGES, "housing": (0, 2), "ratio": (0, 2)}
MONTHS = 5


@dataclass
class Case:
    model: RecourseModel
    query: Query
    log_odds: object  # from columns by name, with housing as its index
    spec: dict
    person: dict

    def plans(self):
        """Every action that is approved: its cost, its months, and its values `[n, 5]` in the order of ACTIONABLE."""
        features, person, extras = self.spec["features"], self.person, self.spec
        options = [_options(name, features[name], person[name]) for name in ACTIONABLE]
        months = range(MONTHS + 1) if "per_month" in features["age"] else [0]
        *columns, month = np.array(list(itertools.product(*options, months)), float).T
        x = {name: np.full(len(month), float(value)) for name, value in person.items()}
        x.update(zip(ACTIONABLE, columns, strict=True))
        change = {name: np.abs(x[name] - person[name]) for name in ACTIONABLE}
        efforts = [change[name] / SCALES[name] * features[name]["weight"] for name in SCALES]
        efforts += [(change["housing"] > 0) * features["housing"]["weight"], month * 0.6 / 12]
        allowed = sum(each > 0 for each in change.values()) <= self.query.max_actions
        if "pace" in features["savings"]:
            allowed &= change["savings"] <= features["savings"]["pace"] * month
            drift = np.minimum(features["savings"].get("per_month", 0) * month, 9 - person["savings"])
            x["savings"] = np.minimum(x["savings"] + drift, 9)
        x["age"] = x["age"] + month
        x["ratio"] = x["debt"] / x["income"]
        if extras["rules"]:
            allowed &= (x["ratio"] <= 0.61) | (x["housing"] == HOUSING.index("own"))
        if self.query.limits:
            allowed &= x["savings"] + x["debt"] <= 1.5 * x["income"] + 3
        allowed &= self.log_odds(x) >= 0
        costs = np.linalg.norm(efforts, ord=1 if extras["norm"] == "l1" else 2, axis=0)
        return costs[allowed], month[allowed], np.column_stack(columns)[allowed]


def _options(name, feature, before):
    if name == "housing":
        return sorted({before, *(HOUSING.index(level) for level in feature.get("allowed", HOUSING))})
    (low, high), step = RANGES[name], feature.get("step", 1)
    values = before + step * np.arange(-30, 31)
    low = before if feature.get("direction") == "increase" else low
    return [value for value in values if low <= value <= high and (value != 4 or name != "cards")]


def random_case(kind, seed):
    """`kind` is trees, scorecard or linear. Each of a formula, a rule, a limit and time is in some of the cases."""
    rng = np.random.default_rng([seed, len(kind)])
    has_formula, has_rule, has_limit, has_time = rng.random(4) < [0.5, 0.3, 0.3, 0.3]
    features = {
        name: {
            "actionable": True,
            "scale": scale,
            "weight": rng.uniform(0.5, 2),
            "min": RANGES[name][0],
            "max": RANGES[name][1],
        }
        for name, scale in SCALES.items()
    }
    for name in RANGES:
        features.setdefault(name, {})["type"] = "integer"
    features["debt"].update(type="continuous", step=rng.choice([0.5, 0.75]))
    features["income"].update(step=int(rng.choice([1, 2])), direction=str(rng.choice(["any", "increase"])))
    features["cards"]["special"] = [4]
    features["housing"] = {"actionable": True, "weight": rng.uniform(0.2, 1), "type": "categorical", "levels": HOUSING}
    if rng.random() < 0.3:
        features["housing"]["allowed"] = ["free", "rent"]
    features["ratio"] = {"formula": "debt / income"}
    if has_time:
        features["age"]["per_month"] = 1
        features["savings"].update(pace=1.9, **({"per_month": 1} if rng.random() < 0.5 else {}))
    person = {name: int(rng.integers(low, high + 1)) for name, (low, high) in RANGES.items()}
    person.update(housing=int(rng.integers(3)), cards=int(rng.choice([0, 2, 3, 5, 7])))
    scored = [name for name in SPLIT_RANGES if name != "ratio" or has_formula]
    raw, parts = (_trees if kind == "trees" else _terms)(kind, scored, rng)
    present = {
        name: np.array([float(value)]) for name, value in {**person, "ratio": person["debt"] / person["income"]}.items()
    }
    intercept = -float(raw(present)[0]) - rng.uniform(0.2, 5)
    spec = {
        "name": "random",
        "graph": {"edges": [["debt", "ratio"], ["income", "ratio"]], "nodes": list(SPLIT_RANGES)},
        "features": features,
        "classifier": {"kind": "scorecard", "terms": {"age": 1} if kind == "trees" else parts, "intercept": intercept},
        "norm": str(rng.choice(["l1", "l2"])),
        "wait_weight": 0.6,
        "rules": [{"require": "ratio <= 0.61 or housing == 'own'", "reason": "Too much debt."}] * int(has_rule),
    }
    table = {name: rng.integers(low, high + 1, 60) for name, (low, high) in RANGES.items()}
    table["age"] = np.arange(60) + 18  # with no heap at the top, which would be taken for a cap on ageing
    dataset = prepare(ModelSpec.model_validate(spec), Table.from_columns({**table, "housing": np.array(HOUSING * 20)}))
    schema = dataset.blueprint.schema
    if kind == "trees":
        classifier = _ensemble(schema, parts, intercept, float(rng.choice([-1, 1])))
    else:
        classifier = build_scorecard(dataset.blueprint.spec.classifier, schema)
    query = Query(
        applicant={**person, "housing": HOUSING[person["housing"]]},
        max_actions=int(rng.integers(1, 5)),
        alternatives=3,
        limits=["savings + debt <= 1.5 * income + 3"] * int(has_limit),
        within_months=MONTHS if has_time else None,
    )
    model = RecourseModel(dataset.blueprint, classifier, {}, dataset.rows)
    return Case(model, query, lambda x: raw(x) + intercept, spec, person)


def _trees(_, scored, rng):
    def grow(depth):
        if not depth or rng.random() < 0.1:
            return rng.normal(0, 0.5)
        name = str(rng.choice(scored))
        # Half of the splits lie exactly on a value that can be chosen.
        split = np.round(rng.uniform(*SPLIT_RANGES[name]) * 2) / 2 + 0.013 * (name == "ratio")
        return name, split, grow(depth - 1), grow(depth - 1)

    def value(tree, x):
        if not isinstance(tree, tuple):
            return np.full(len(x["age"]), tree)
        return np.where(x[tree[0]] <= tree[1], value(tree[2], x), value(tree[3], x))

    trees = [grow(4) for _ in range(12)]
    return lambda x: sum(value(tree, x) for tree in trees), trees


def _ensemble(schema, trees, intercept, sign):
    """With `sign` -1 the trees give the log-odds of denial."""
    builder = TreeBuilder()
    for tree in trees:
        nodes, rows = [tree], []
        for node in nodes:
            if isinstance(node, tuple):
                rows.append((schema.names.index(node[0]), node[1], len(nodes), len(nodes) + 1))
                nodes += node[2:]
            else:
                rows.append((LEAF, sign * node, 0, 0))
        builder.add(*map(np.array, zip(*rows, strict=True)), np.zeros(len(rows), bool))
    return Ensemble(schema, 0.5, builder.trees(), np.array([sign * intercept]), Link("logistic", sign), [])


def _terms(kind, scored, rng):
    terms, functions = {}, {}
    for name in scored:
        low, high = SPLIT_RANGES[name]
        if name == "housing":
            points = rng.normal(size=3)
            terms[name], functions[name] = dict(zip(HOUSING, points, strict=True)), lambda x, p=points: p[x.astype(int)]
        elif kind == "linear":
            terms[name] = slope = rng.normal() * 3 / (high - low)
            functions[name] = lambda x, slope=slope: slope * x
        else:
            edges = np.unique(np.round(rng.uniform(low, high, 3) * 2) / 2) + 0.013 * (name == "ratio")
            points = rng.normal(size=len(edges) + 1)
            terms[name] = [
                *({"below": e, "points": p} for e, p in zip(edges, points, strict=False)),
                {"points": points[-1]},
            ]
            functions[name] = lambda x, e=edges, p=points: p[(x[:, None] >= e).sum(1)]
    return lambda x: sum(function(x[name]) for name, function in functions.items()), terms
