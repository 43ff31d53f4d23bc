"""Compiles the kernels, or loads them from Numba's cache: `python -m models.warm_up`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from models.classifiers.curves import Curve
from models.classifiers.ensemble import Ensemble
from models.classifiers.links import Link
from models.classifiers.network import Network
from models.classifiers.trees import LEAF, Trees
from models.compiled.margins import margins_of
from models.model import RecourseModel
from models.query import Query
from models.recourse import find_recourse, pose
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.schema.graph import CausalGraph
from models.search import piecewise, smooth
from models.search.actions import waiting
from models.spec import ModelSpec


def warm_up() -> None:
    """Answers a request to a tree and to a line on one feature, so that no applicant waits for the compiler."""
    document = {"name": "x", "graph": {"edges": [], "nodes": ["x"]}, "features": {"x": {"actionable": True}}}
    spec = ModelSpec.model_validate({**document, "classifier": {"kind": "xgboost"}})
    schema = Schema((Feature("x", "continuous", spec.features["x"], high=1.0),))
    first, column = np.zeros(1, np.int32), np.array([0, LEAF, LEAF], np.int32)
    left, right = np.array([[1, 0, 0], [2, 0, 0]], np.int32)
    stump = Trees(first, first, column, np.array([0.5, 0.1, 0.9]), left, right, np.zeros(3, bool))
    line = Curve.line(0, 0.0, np.ones(1), np.zeros(1), False)
    classifiers = (
        Ensemble(schema, 0.5, stump, np.zeros(1), Link("identity"), []),
        Network(schema, 0.5, [line], [(np.ones((1, 1)), np.array([-0.4321]))], Link("logistic")),
    )
    blueprint, query = Blueprint(spec, schema, CausalGraph(((),))), Query(applicant={"x": 0.0})
    with _one_process_at_a_time():
        margins_of(np.ones((1, 1)), np.ones((0, 1, 1)), np.ones(0, bool), 0.5, 0.0, 0.0, False)  # for uncompiled models
        for classifier in classifiers:
            model = RecourseModel(blueprint, classifier, {}, np.array([[0.0], [1.0]]))
            find_recourse(model, query, deadline_seconds=np.inf)
            # That was solved exactly, which leaves out the other searches.
            problem = pose(model, query)
            smooth.search(problem)
            piecewise.search(problem, waiting(problem.space, ()))


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """Where the cache is cold, one worker compiles and the others then load its work."""
    with open(__file__, "rb") as file:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def main() -> None:
    warm_up()


if __name__ == "__main__":
    main()
