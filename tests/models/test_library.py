"""The Python interface, and the import paths that releases have promised."""

import io
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import models
from app.example import example_table
from models import InputError, fit, load
from models.moved import MOVED

ROOT = Path(__file__).parents[2]
INPUTS = ["income", "savings", "amount"]
SPEC = {
    "graph": {"edges": [["income", "savings"]], "nodes": ["amount"]},
    "features": {"income": {"actionable": True, "direction": "increase"}, "amount": {"actionable": True}},
    "label": {"column": "repaid", "favourable": "yes"},
}
RELEASED = {
    "app.example": ["example_applicant", "example_spec", "example_table"],
    "examples.loan_backend": ["from_environment"],
    "examples.recourse_client": ["RecourseClient"],
    "models.classifiers.ensemble": ["warm_up"],
    "models.classifiers.formats.skops_file": ["TRUSTED"],
    "models.dataset": ["prepare", "Dataset"],
    "models.files.read": ["read_table"],
    "models.files.table": ["Table"],
    "models.fit": ["fit_model"],
    "models.mechanisms.base": ["Mechanism", "Observations"],
    "models.mechanisms.registry": ["mechanism_class"],
    "models.model": ["RecourseModel"],
    "models.query": ["Query", "Evaluation", "Constraint"],
    "models.recourse": ["find_recourse", "evaluate"],
    "models.spec": ["ModelSpec", "FeatureSpec", "GraphSpec", "LabelSpec"],
}


def python(code):
    return subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def lender():
    frame = pd.read_csv(io.BytesIO(example_table())).dropna(subset=INPUTS).head(300)
    pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(frame[INPUTS], frame["repaid"])
    chances = pipeline.predict_proba(frame[INPUTS])[:, 1]
    denied = frame.iloc[int(abs(chances - 0.4).argmin())]
    return pipeline, denied, fit(frame, SPEC, classifier=pipeline)


def test_a_frame_and_a_fitted_object_give_a_plan_that_the_object_approves(lender):
    pipeline, denied, model = lender
    plan = model.recourse(denied).plans[0]

    after = {**denied[INPUTS], **{a.feature: a.after for a in plan.actions}}
    after |= {effect.feature: effect.expected for effect in plan.effects}
    assert pipeline.predict(pd.DataFrame([denied[INPUTS], pd.Series(after)])).tolist() == ["no", "yes"]
    assert model.evaluate(denied, {a.feature: a.after for a in plan.actions}).expected_h == plan.expected_h


def test_a_saved_model_gives_the_same_answer(lender, tmp_path):
    _, denied, model = lender
    model.save(tmp_path / "loans.model")

    assert load(tmp_path / "loans.model").recourse(denied, gamma=1) == model.recourse(denied, gamma=1)


def test_a_misspelt_option_is_named(lender):
    with pytest.raises(InputError, match=r"gama: unknown field.*gamma"):
        lender[2].recourse(lender[1], gama=1)


def test_released_import_paths_work():
    for module, names in RELEASED.items():
        assert all(hasattr(import_module(module), name) for name in names), module
    for old, new in MOVED.items():
        assert import_module(old) is import_module(new)
    assert all(getattr(models, name).__doc__ for name in models.__all__)


def test_the_imports_in_the_docs_work():
    pages = "\n".join(page.read_text() for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    imports = re.findall(r"^from ((?:models|app)[\w.]*) import ([\w, ]+)$", pages, re.MULTILINE)

    assert imports
    for module, names in imports:
        assert all(hasattr(import_module(module), name) for name in names.split(", ")), module


def test_fit_is_the_function_even_after_its_namesake_module_and_loads_no_torch():
    code = """
import sys, models
print("numpy" in sys.modules)
import models.fit
from models import fit
print(callable(fit), callable(models.fit.fit_model), "torch" in sys.modules)
"""
    assert python(code).split() == ["False", "True", "True", "False"]
