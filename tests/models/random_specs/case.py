"""One random lender, and one question to its model."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

ROWS = 240


def pick(random, *options):
    return options[random.integers(len(options))]


def standardised(values):
    return (values - values.mean()) / values.std()


@dataclass
class Case:
    seed: int
    table: pd.DataFrame = field(default_factory=pd.DataFrame)  # the features alone
    spec: dict = field(default_factory=lambda: {"graph": {"edges": [], "nodes": []}, "features": {}})
    causes: dict = field(default_factory=dict)  # by feature, the standard normal behind it
    merit: np.ndarray = field(default_factory=lambda: np.zeros(ROWS))  # the log odds of repaying, up to a shift
    repaid: np.ndarray | None = None  # known once every column is there
    classifier: object = None  # a lender's fitted object
    history: pd.DataFrame | None = None

    @property
    def features(self):
        return self.spec["features"]

    def add(self, random, name, shape, **fields):
        """A feature `shape(z)`, where z is normal and may depend on the features before it."""
        parents = [other for other in self.causes if random.random() < (0, 0.2, 0.4)[self.seed % 3]]
        z = standardised(random.normal(size=ROWS) + sum(random.normal() * self.causes[other] for other in parents))
        self.causes[name] = z
        self.merit += pick(random, 1, 1, -1) * random.uniform(0.4, 1.6) * z
        self.put(name, shape(z), parents, **fields)

    def put(self, name, column, parents, **fields):
        self.table[name], self.features[name] = column, fields
        self.spec["graph"]["nodes"].append(name)
        self.spec["graph"]["edges"] += [[parent, name] for parent in parents]

    def numbers(self):
        """The numeric features that have no formula."""
        kinds = ("continuous", "integer")
        return [name for name, own in self.features.items() if own.get("type") in kinds and "formula" not in own]

    def actionable(self):
        return [name for name, own in self.features.items() if own.get("actionable")]

    def amounts(self, name):
        """A numeric feature's values in the table, without blanks and codes."""
        column = self.table[name].dropna()
        return column[~column.isin(self.features[name].get("special", []))]

    def quantile(self, name, share):
        return np.quantile(self.amounts(name), share, method="lower").item()


@dataclass
class Question:
    applicant: dict
    options: dict = field(default_factory=lambda: {"constraints": {}})  # those that `evaluate` takes too
    search: dict = field(default_factory=dict)  # those of a search alone

    def limits_on(self, case, name):
        """The model's limits on a feature, and the applicant's own."""
        return case.features[name], self.options["constraints"].get(name, {})


def moves(plan):
    return [action for action in plan.actions if action.after != action.before and not action.act]


def certain_values(case, question, plan):
    """By feature, the amounts and categories after a plan, where they are known and leave nothing to chance."""
    values = question.applicant | {action.feature: action.after for action in plan.actions}
    for effect in plan.effects:
        values[effect.feature] = None
    return {
        name: value
        for name, value in values.items()
        if value is not None and value not in case.features[name].get("special", [])
    }


def holds(text, values):
    """The tests' own limits and rules are also Python. None where a value is lacking."""
    try:
        return eval(text, {}, values)
    except NameError:
        return None
