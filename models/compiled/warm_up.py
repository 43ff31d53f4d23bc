"""Compiles the kernels, or loads them from Numba's cache: `python -m models.compiled.warm_up`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from models.classifiers.ensemble import Ensemble
from models.classifiers.links import Link
from models.classifiers.trees import LEAF, Trees
from models.model import RecourseModel
from models.query import Query
from models.recourse import find_recourse, pose
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.schema.graph import CausalGraph
from models.search import piecewise, smooth
from models.search.actions import Actions
from models.spec import ModelSpec


def warm_up() -> None:
    """Answers one request to a model of one feature and one split, so that no applicant waits for the compiler."""
    document = {"name": "x", "graph": {"edges": [], "nodes": ["x"]}, "features": {"x": {"actionable": True}}}
    spec = ModelSpec.model_validate({**document, "classifier": {"kind": "xgboost"}})
    schema = Schema((Feature("x", "continuous", spec.features["x"], high=1.0),))
    first, column = np.zeros(1, np.int32), np.array([0, LEAF, LEAF], np.int32)
    left, right = np.array([[1, 0, 0], [2, 0, 0]], np.int32)
    stump = Trees(first, first, column, np.array([0.5, 0.1, 0.9]), left, right, np.zeros(3, bool))
    classifier = Ensemble(schema, 0.5, stump, np.zeros(1), Link("identity"), [])
    model = RecourseModel(Blueprint(spec, schema, CausalGraph(((),))), classifier, {}, np.array([[0.0], [1.0]]))
    query = Query(applicant={"x": 0.0})
    with _one_process_at_a_time():
        problem = pose(model, query)
        smooth.search(problem)
        piecewise.search(problem, Actions.waiting(problem.space, ()))
        find_recourse(model, query, deadline_seconds=np.inf)


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """Where the cache is cold, one worker compiles and the others then load its work."""
    with open(__file__, "rb") as file:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


if __name__ == "__main__":
    from models.robustness.stand_ins import grower

    warm_up()
    grower.warm_up()  # which only a fit needs
