"""Random loan books, specs and requests."""

from itertools import combinations

import numpy as np
import pandas as pd

from tests.models.lending.desk import Desk
from tests.models.lending.lenders import lender_of

KINDS = (
    *("logistic", "mlp", "forest", "boosting", "weights", "bins", "xgboost", "lightgbm"),
    *("skops logistic", "skops mlp", "skops forest", "onnx logistic", "onnx mlp", "onnx boosting"),
)
GRADES = ["poor", "fair", "good", "best"]
# Each sort of feature from a standard normal cause, and the steps that suit it.
SORTS = {
    "money": (lambda z: np.exp(9 + 0.6 * z).round(2), (0.01, 50, 250)),
    "share": (lambda z: (1 / (1 + np.exp(-z))).round(4), (0.01, 0.05, 0.1)),
    "balance": (lambda z: 3e5 * z, (100, 2500.5)),
    "arrears": (lambda z: (800 * np.maximum(z, 0)).round(2), (10, 25)),
    "months": (lambda z: np.maximum(36 + 12 * z, 3).astype(int), (1, 3, 6)),
    "count": (lambda z: np.exp(0.5 + 0.6 * z).astype(int), (1, 2)),
    "flag": (lambda z: (z > 0.2).astype(int), ()),
    "grade": (lambda z: np.array(GRADES)[np.digitize(z, [-0.8, 0, 0.9])], ()),
    "home": (lambda z: np.array(["rent", "None", "own"])[np.digitize(z, [-0.4, 0.5])], ()),
    "region": (lambda z: np.array([20, 3, 8, 7])[np.digitize(z, [-0.7, 0, 0.7])], ()),
}
TYPES = {"grade": {"type": "ordinal", "levels": GRADES}, "home": {}, "region": {"type": "categorical"}}


def sort_of(name):
    return name.partition("_")[0]


def pick(random, options):
    return options[random.integers(len(options))]


def random_desk(seed):
    random, size = np.random.default_rng(seed), 240
    sorts = ["money", *random.choice(list(SORTS), random.integers(3, 8))]
    names = [f"{sort}_{index}" for index, sort in enumerate(random.permutation(sorts))]
    density = pick(random, (0, 0, 0.15, 0.3))
    edges = [pair for pair in combinations(names, 2) if random.random() < density]
    causes = {}
    for name in names:
        z = random.normal(size=size) + sum(random.normal() * causes[a] for a, b in edges if b == name)
        causes[name] = (z - z.mean()) / z.std()
    odds = sum(random.normal(0, 1.2) * z for z in causes.values()) + causes[names[0]] * causes[names[1]] / 2
    good = (random.logistic(size=size) < odds - np.median(odds)).astype(int)

    frame = pd.DataFrame({name: SORTS[sort_of(name)][0](z) for name, z in causes.items()})
    frame = frame.astype({name: "Int64" for name in frame.select_dtypes(int)})
    features = {name: dict(TYPES.get(sort_of(name), {})) for name in names}
    for name in random.choice(names, random.integers(2, len(names) + 1), replace=False).tolist():
        features[name] |= {"actionable": True, **_limits(random, name, frame[name]), **_price(random, frame[name])}
    if random.random() < 0.4:
        for name in random.choice(names, 2, replace=False):
            frame[name] = frame[name].mask(random.random(size) < 0.12)

    amounts = [name for name in names if sort_of(name) in ("money", "months", "share")]
    spec = {"graph": {"edges": edges, "nodes": names}, "features": features, "norm": pick(random, ("l1", "l2"))}
    if len(amounts) > 1:
        top, bottom = random.choice(amounts, 2, replace=False).tolist()
        ratio = frame[top].astype(float) / frame[bottom].astype(float)
        if random.random() < 0.5:
            frame["ratio"], features["ratio"] = ratio, {"formula": f"{top} / {bottom}"}
            edges += [(top, "ratio"), (bottom, "ratio")]
        if random.random() < 0.5:
            spec["limits"] = [f"{top} <= {ratio.quantile(0.8):.3g} * {bottom}"]
    spec["methods"] = [pick(random, ("auto", "auto", "auto", "gp", "cate_gp", "linear", "kernel_ridge"))]
    spec["label"] = {"column": "decision", "favourable": "yes"}

    scored = frame[random.permutation(list(frame))]
    categories = [name for name in scored if sort_of(name) in TYPES]
    threshold, favourable = pick(random, (0.3, 0.5, 0.62, 0.7)), int(random.integers(2))
    lender = lender_of(KINDS[seed % len(KINDS)], scored, good, categories, threshold, favourable, seed)
    table = frame.assign(decision=np.where(good, "yes", "no")).to_csv(index=False).encode()
    return Desk.open(spec, frame, lender, table)


def newcomer(random, desk, applicant):
    """Like `applicant`, but no row of the table, and now and then outside its range."""
    row = dict(applicant)
    for name, value in applicant.items():
        if value and sort_of(name) in ("money", "balance", "arrears", "months"):
            factor = pick(random, (0.2, 4)) if random.random() < 0.15 else random.uniform(0.9, 1.1)
            row[name] = max(1, round(value * factor)) if isinstance(value, int) else round(value * factor, 2)
    if row.get("ratio"):
        top, bottom = desk.spec["features"]["ratio"]["formula"].split(" / ")
        row["ratio"] = row[top] / row[bottom]
    return row


def random_request(random, desk, applicant):
    request = {"max_actions": pick(random, (1, 2, 3, 3, 5)), "alternatives": pick(random, (1, 1, 3))}
    request |= pick(random, ({}, {}, {"gamma": 0}, {"gamma": 1}, {"min_success_probability": 0.9}))
    request |= {"constraints": {}, "weights": {}, "seed": int(random.integers(1000))}
    if request["max_actions"] < 3 and random.random() < 0.2:
        request |= {"optimizer": "grid", "bins": 8}
    for name, feature in desk.spec["features"].items():
        if not feature.get("actionable"):
            continue
        if random.random() < 0.15:
            request["constraints"][name] = {"actionable": False}
        elif random.random() < 0.4:
            # Bounds that contradict the model's are an error, which is tested elsewhere.
            clashing = {"min", "max", "allowed"} if feature.keys() & {"min", "max", "allowed"} else set()
            own = _limits(random, name, desk.frame[name])
            request["constraints"][name] = {key: own[key] for key in own.keys() - clashing - feature.keys()}
        if random.random() < 0.2:
            request["weights"][name] = pick(random, (0.2, 5))
        if sort_of(name) in ("money", "months") and applicant[name] and random.random() < 0.15:
            request["limits"] = [f"{name} {pick(random, ('<= 1.3', '> 0.7'))} * {applicant[name]}"]
    return request


def _limits(random, name, column):
    sort, values = sort_of(name), sorted(set(column.dropna().tolist()))
    limits = {"holdable": False} if random.random() < 0.2 else {}
    if sort in TYPES and random.random() < 0.4:
        return {**limits, "allowed": random.permutation(values)[:2].tolist()}
    if sort in ("home", "region"):
        return limits
    options = {"direction": pick(random, ("increase", "decrease"))}
    if sort == "grade":
        options |= {"min": "fair", "max": "good", "max_change": 1}
    elif sort != "flag":
        low, high = (np.quantile(values, share, method="lower").item() for share in (0.15, 0.85))
        reach = high - low if sort in ("months", "count") else (high - low) * 0.6
        options |= {"min": low, "max": high, "step": pick(random, SORTS[sort][1]), "max_change": reach or 1}
    return limits | {key: value for key, value in options.items() if random.random() < 0.3}


def _price(random, column):
    price = {"weight": pick(random, (0.5, 3))} if random.random() < 0.3 else {}
    return price | ({"scale": float(column.std())} if column.dtype == float and random.random() < 0.2 else {})
