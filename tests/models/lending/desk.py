"""A fitted model beside what its lender knows, so that answers are judged without the product's own code."""

import json
import math
from dataclasses import dataclass
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from models.dataset import prepare
from models.files.read import read_table
from models.fit import fit_model
from models.importers import build
from models.importers.upload import read_upload
from models.model import RecourseModel
from models.query import Query
from models.recourse import find_recourse
from models.spec import ModelSpec
from tests.models.lending.lenders import Lender


@dataclass
class Desk:
    spec: dict
    frame: pd.DataFrame  # the features, formulas included
    lender: Lender
    model: RecourseModel

    @classmethod
    def open(cls, spec, frame, lender, table, sandbox=False):
        """Fits on the file `table`, then stores and loads the model. The sandbox takes seconds to start."""
        spec = {**spec, "classifier": lender.spec}
        dataset = prepare(ModelSpec.model_validate(spec), read_table(table))
        with mock.patch.object(build, "read_in_sandbox", build.read_in_sandbox if sandbox else read_upload):
            model = fit_model(dataset, lender.file)
        return cls(spec, frame, lender, RecourseModel.from_bytes(model.to_bytes()))

    @property
    def threshold(self):
        return self.lender.spec["threshold"]

    def h(self, applicants):
        """By the lender's own library, where it has one."""
        if self.lender.score:
            return self.lender.score(pd.DataFrame(applicants, dtype=object))
        return self.model.classifier.score(np.array([self.model.schema.encode(row)[0] for row in applicants]))

    def denied(self, count):
        rows = self.frame[: 40 * count].astype(object)
        rows = rows.where(rows.notna(), None).to_dict("records")
        return [row for row, h in zip(rows, self.h(rows), strict=True) if not h >= self.threshold][:count]

    def ask(self, applicant, **request):
        """The answer as JSON carries it, once every promise in it has been checked."""
        query = Query.model_validate_json(json.dumps({"applicant": applicant, **request}))
        answer = json.loads(find_recourse(self.model, query, 600).model_dump_json(by_alias=True))
        plans = answer["plans"]
        assert answer["status"] in ("found", "not_found", "already_approved")
        assert (answer["status"] == "found") == (0 < len(plans) <= request.get("alternatives", 1))
        assert answer["threshold"] == self.threshold
        assert sorted(answer["unknown"]) == sorted(name for name, value in applicant.items() if value is None)
        if self.is_scored_as_sent(applicant):
            assert answer["h"] == pytest.approx(self.h([applicant])[0], abs=1e-5)
        assert [plan["cost"] for plan in plans] == sorted(plan["cost"] for plan in plans)
        for plan in filter(None, [*plans, answer["closest"]]):
            self._check_limits(applicant, request, plan)
        for plan in plans:
            self._check_outcome(applicant, request, plan)
        return answer

    def is_scored_as_sent(self, applicant):
        schema, classifier = self.model.schema, self.model.classifier
        return all(classifier.accepts_missing(schema.find(name)) for name in applicant if applicant[name] is None)

    def after(self, applicant, changes):
        """The applicant with these changes and the formulas that follow; None if anything else may move."""
        graph = nx.DiGraph(self.spec["graph"].get("edges", []))
        moved, row = {name for name in changes if changes[name] != applicant[name]}, {**applicant, **changes}
        for name in nx.topological_sort(graph):
            if name not in changes and moved & set(graph.predecessors(name)):
                if not (formula := self._feature(name).get("formula")):
                    return None
                row[name] = _arithmetic(formula, row)
                moved.add(name)
        return row

    def fault(self, applicant, request, name, value):
        """The limit that rules out this action, if any."""
        feature, before = self._feature(name), applicant[name]
        own = request.get("constraints", {}).get(name, {})
        if not (feature.get("actionable") and own.get("actionable", True)) or before is None:
            return "actionable"
        if self._is_whole(name) and type(value) is not int:
            return "type"
        if value not in (feature.get("levels") or [value]) or not self._is_in_data(name, value):
            return "levels"
        if value == before:
            return None if feature.get("holdable", True) and own.get("holdable", True) else "holdable"
        if any(value not in limits.get("allowed", [value]) for limits in (feature, own)):
            return "allowed"
        if self._is_category(name):
            return None
        place = feature["levels"].index if "levels" in feature else float
        seen = feature.get("levels") or [*self.frame[name].dropna(), before]
        change = place(value) - place(before)
        for limits in ({"min": min(seen, key=place), "max": max(seen, key=place), **feature}, own):
            steps = change / limits.get("step", change)
            kept = {
                "min": place(value) >= place(limits.get("min", value)),
                "max": place(value) <= place(limits.get("max", value)),
                "direction": limits.get("direction") != ("decrease" if change > 0 else "increase"),
                "step": abs(steps - round(steps)) < 1e-6,
                "max_change": abs(change) <= limits.get("max_change", math.inf) * (1 + 1e-9),
            }
            if not all(kept.values()):
                return min(kept, key=kept.get)
        return None

    def pinned(self, applicant, request, changes):
        """The features that cannot be held at a value, and that these actions set while moving a cause of theirs."""
        below = self._downstream(name for name in changes if changes[name] != applicant[name])
        limits = {name: (self._feature(name), request.get("constraints", {}).get(name, {})) for name in changes}
        return [name for name in below & set(changes) if not all(own.get("holdable", True) for own in limits[name])]

    def broken_inequalities(self, request, row):
        texts = [*self.spec.get("limits", []), *request.get("limits", [])]
        return [text for text in texts if _arithmetic(text, row) is False]

    def cost(self, applicant, request, changes):
        efforts = []
        for name, value in changes.items():
            feature, before = self._feature(name), applicant[name]
            if self._is_category(name):
                effort = value != before
            elif levels := feature.get("levels"):
                effort = (levels.index(value) - levels.index(before)) / feature.get("scale", len(levels) - 1)
            else:
                effort = (value - before) / feature.get("scale", np.ptp(self.frame[name].dropna()))
            efforts.append(effort * request.get("weights", {}).get(name, feature.get("weight", 1)))
        return np.linalg.norm([0.0, *efforts], 1 if self.spec.get("norm") == "l1" else 2)

    def _check_limits(self, applicant, request, plan):
        changes = changes_of(plan)
        assert len(changes) == len(plan["actions"]) <= request.get("max_actions", 3)
        for action in plan["actions"]:
            assert action["from"] == applicant[action["feature"]]
            assert self.fault(applicant, request, action["feature"], action["to"]) is None, action
        assert plan["cost"] == pytest.approx(self.cost(applicant, request, changes), rel=1e-6)
        assert self.pinned(applicant, request, changes) == []
        for effect in plan["effects"]:
            name = effect["feature"]
            assert name in self._downstream(changes) - set(changes)
            for value in {effect[key] for key in ("low", "expected", "high")} - {None}:
                assert self._is_in_data(name, value), effect
                assert type(value) is int or not self._is_whole(name), effect
                assert isinstance(value, str) or value >= 0 or self.frame[name].min() < 0, effect

    def _check_outcome(self, applicant, request, plan):
        assert plan["actions"] and plan["lcb"] >= self.threshold
        assert plan["success_probability"] >= request.get("min_success_probability", 0)
        row = self.after(applicant, changes_of(plan))
        if row is not None:
            assert self.broken_inequalities(request, row) == [], plan
        if row is not None and self.is_scored_as_sent(row):
            [h] = self.h([row])
            assert h >= self.threshold, plan
            assert plan["expected_h"] == pytest.approx(h, abs=1e-5), plan

    def _downstream(self, names):
        graph = nx.DiGraph(self.spec["graph"].get("edges", []))
        return {node for name in names if name in graph for node in nx.descendants(graph, name)}

    def _feature(self, name):
        return self.spec["features"].get(name, {})

    def _is_category(self, name):
        kind = self._feature(name).get("type")
        return kind == "categorical" or (kind is None and self.frame[name].dtype.kind not in "iuf")

    def _is_whole(self, name):
        return pd.api.types.is_integer_dtype(self.frame[name]) and self._feature(name).get("type") != "continuous"

    def _is_in_data(self, name, value):
        """Only categories and 0/1 features have to be."""
        values = set(self.frame[name].dropna())
        return value in values or not (self._is_category(name) or values == {0, 1})


def changes_of(plan):
    return {action["feature"]: action["to"] for action in plan["actions"]}


def _arithmetic(text, row):
    """The tests' own formulas and limits are also Python. None where a value is unknown or a divisor is zero."""
    try:
        return eval(text, {}, row)
    except (TypeError, ZeroDivisionError):
        return None
