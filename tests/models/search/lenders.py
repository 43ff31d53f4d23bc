"""Small lenders whose best plans can be worked out on paper, or by trying everything."""

from itertools import combinations

import numpy as np

from benchmarks.harness import fit
from models.dataset import prepare
from models.files.table import Table
from models.query import Query
from models.recourse import find_recourse
from models.spec import ModelSpec

GRADES = ["low", "medium", "high", "top"]
HOMES = ["family", "own", "rent"]
APPLICANT = {"income": 30.0, "debt": 60.0, "savings": 15.0, "cards": 5, "grade": "low", "home": "rent"}


def lender(terms, intercept, features, *, edges=(), noise=0.01, threshold=0.5, columns=None, **fields):
    """A scorecard over a book in which every amount costs its change over 100, and savings are half of income."""
    rng, n = np.random.default_rng(0), 200
    income = np.r_[0, 100, rng.uniform(0, 100, n - 2)]
    book = {
        "income": income,
        "debt": np.r_[100, 0, rng.uniform(0, 100, n - 2)],
        "savings": 0.5 * income + rng.normal(0, noise, n),
        "cards": np.r_[0, 20, rng.integers(0, 21, n - 2)],
        "grade": rng.choice(GRADES, n),
        "home": rng.choice(HOMES, n),
    }
    book.update(columns(book, rng) if columns else {})
    nodes = [name for name in book if name != fields.get("label", {}).get("column")]
    fixed = {"savings": {"scale": 100}, "grade": {"type": "ordinal", "levels": GRADES}}
    given = {name: {"actionable": "formula" not in entry, **entry} for name, entry in features.items()}
    spec = {
        "graph": {"edges": list(edges), "nodes": nodes},
        "features": {name: {**fixed.get(name, {}), **given.get(name, {})} for name in nodes},
        "classifier": {"kind": "scorecard", "terms": terms, "intercept": intercept, "threshold": threshold},
        "methods": ["linear"],
    }
    return fit(prepare(ModelSpec.model_validate({**spec, **fields}), Table.from_columns(book)))


def ask(model, applicant=None, **fields):
    return find_recourse(model, Query(applicant={**APPLICANT, **(applicant or {})}, **fields))


def actions(plan):
    return {action.feature: action.after for action in plan.actions}


def best(model, applicant=None, **fields):
    answer = ask(model, applicant, **fields)
    assert answer.status == "found", answer
    return answer.plans[0]


def cheapest_by_brute_force(model, choices, keeps=lambda row: True):
    """Over all `choices` of any three features, for a model in which nothing moves downstream."""
    schema = model.schema
    before, _ = schema.encode(APPLICANT)
    nodes = [schema.find(name) for name in choices]
    encoded = [[schema[n].encode(v, "") for v in values] for n, values in zip(nodes, choices.values(), strict=True)]
    blocks = []
    for targets in combinations(range(len(nodes)), min(3, len(nodes))):
        grid = np.meshgrid(*(encoded[target] for target in targets))
        blocks.append(np.tile(before, (grid[0].size, 1)))
        blocks[-1][:, [nodes[target] for target in targets]] = np.stack(grid, axis=-1).reshape(-1, len(targets))
    rows = np.concatenate(blocks)
    efforts = np.abs(rows - before) / [feature.scale for feature in schema]
    efforts = np.where([f.type == "categorical" for f in schema], efforts > 0, efforts) * [
        f.spec.weight for f in schema
    ]
    costs = np.linalg.norm(efforts, ord=int(model.blueprint.spec.norm[1]), axis=1)
    approved = model.classifier.score(rows) >= model.classifier.threshold
    usable = approved & keeps(dict(zip(schema.names, rows.T, strict=True)))
    return costs[usable].min(initial=np.inf)
