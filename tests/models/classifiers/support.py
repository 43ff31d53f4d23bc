"""A small, awkward loan book, and the lenders' models that are fitted on it."""

import json
import re
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from models.artefact import pack, unpack
from models.classifiers.registry import load_classifier, save_classifier
from models.dataset import prepare
from models.files.read import read_table
from models.importers import build
from models.importers.objects import classifier_file
from models.importers.upload import read_upload
from models.spec import ModelSpec

NUMBERS = ["net income", "debt", "months"]


def loan_book(size=500, seed=0, blanks=False):
    """`region` is a category coded as integers; `debt` is often exactly zero."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "housing": random.choice(["own", "Rent", "café", "with parents"], size),
            "debt": (random.gamma(2, 2000, size) * (random.random(size) < 0.7)).round(2),
            "region": random.choice([3, 7, 8, 20], size),
            "net income": random.lognormal(10, 0.4, size).round(2),
            "months": random.integers(6, 61, size),
        }
    )
    odds = (frame["net income"] - 23000) / 5000 - frame.debt / 3000 + (30 - frame.months) / 20
    odds += 2 * frame.housing.isin(["own", "café"]) - 2 * (frame.region == 7)
    if blanks:
        for column, effect in (("debt", 2), ("housing", -2)):
            blank = random.random(size) < 0.12
            frame.loc[blank, column], odds = np.nan, odds + effect * blank
    return frame, (random.logistic(size=size) < odds).to_numpy().astype(int)


def as_categories(frame):
    return frame.astype({"housing": "category", "region": "category"})


def dataset_of(frame, classifier, features=None, outcome=None, **fields):
    nodes = sorted(set(frame.columns) - {"score"})
    usual = {name: {"actionable": True} for name in nodes if "income" in name}
    usual |= {name: {"type": "categorical"} for name in nodes if name in ("region", "grade")}
    # The graph lists the features in another order than any model takes them.
    graph, features = {"nodes": nodes}, usual | (features or {})
    if outcome is not None:
        frame, fields["label"] = frame.assign(good=outcome), {"column": "good", "favourable": 1}
    spec = ModelSpec(graph=graph, features=features, classifier=classifier, **fields)
    return prepare(spec, read_table(frame.to_csv(index=False).encode()))


def encode(schema, frame):
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return np.array([schema.encode(record)[0] for record in records])


def stored(classifier):
    return load_classifier(unpack(pack(save_classifier(classifier))), classifier.schema)


@dataclass
class Read:
    classifier: object
    report: dict

    def h(self, frame):
        classifier = self.classifier
        features = (
            replace(feature, further=tuple(classifier.further.get(i, ())), takes_unseen=classifier.accepts_unseen(i))
            for i, feature in enumerate(classifier.schema)
        )
        return classifier.score(encode(replace(classifier.schema, features=tuple(features)), frame))

    def points(self, frame):
        return self.classifier.points(self.h(frame))

    def approves(self, frame):
        return self.h(frame) >= self.classifier.threshold

    @property
    def warnings(self):
        """But for those that every file without reference scores or a label gets."""
        return [
            text
            for text in self.report["warnings"]
            if not re.search("not verified|^Class .* was taken as the good outcome\\.", text)
        ]

    def agrees(self, frame, expected):
        assert np.ptp(expected) > 0.2
        assert self.h(frame) == pytest.approx(expected, abs=1e-5)


def without_sandbox():
    """The sandbox has its own tests, and takes seconds to start."""
    return mock.patch.object(build, "read_in_sandbox", read_upload)


def read(file, frame, kind, features=None, outcome=None, spec=None, **classifier):
    """`file` may be a fitted object. `spec` has further fields of the whole spec."""
    dataset = dataset_of(frame, {"kind": kind, **classifier}, features, outcome, **(spec or {}))
    source = classifier_file(file, {"kind": kind})[0]
    with without_sandbox():
        result, report = build.build_classifier(dataset.blueprint, dataset.rows, dataset.labels, source, dataset.scores)
    return Read(stored(result), json.loads(json.dumps(report)))
