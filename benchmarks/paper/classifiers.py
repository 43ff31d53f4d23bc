"""The classifiers of the paper's experiments: scikit-learn's defaults, on class-balanced rows of their own."""

import warnings

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from benchmarks.worlds import World
from models.classifiers.base import Classifier
from models.importers.formats.estimators import convert
from models.importers.probing import InputDomain
from models.schema.blueprint import Blueprint

_ROWS_PER_CLASS = 3000


def paper_classifier(world: World, blueprint: Blueprint, seed: list[int]) -> Classifier:
    people = world.sample(4 * _ROWS_PER_CLASS, seed)
    people = people.take(np.concatenate([np.flatnonzero(people.labels == y)[:_ROWS_PER_CLASS] for y in (0, 1)]))
    rows, spec = people.ordered(blueprint.schema.names), blueprint.spec.classifier
    estimator = {
        "logistic": LogisticRegression(),
        "mlp": MLPClassifier((10, 10), random_state=0),
        "forest": RandomForestClassifier(random_state=0),
    }[spec.kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator.fit(rows, people.labels)
    domain = InputDomain.of(blueprint.schema, spec.threshold, rows, refuses_missing=range(len(blueprint.schema)))
    return convert(estimator, lambda rows: rows, domain, favourable=1)
