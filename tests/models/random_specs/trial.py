"""Builds the case of a seed from every `with_*.py`, asks it questions, and checks the answers."""

import importlib
import json
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from models import InputError, fit
from tests.models.random_specs.case import ROWS, Case, Question

QUESTIONS = 6
FIGURES = {"cost", "expected_h", "std_h", "lcb", "success_probability", "months"}
CAPABILITIES = [
    importlib.import_module(f"{__package__}.{path.stem}") for path in sorted(Path(__file__).parent.glob("with_*.py"))
]


def steps(name, *seed):
    """Each capability's function of this name, with a generator that no other capability draws from."""
    for module in CAPABILITIES:
        if step := getattr(module, name, None):
            label = f"{module.__name__.rpartition('.')[2]}.{name}"
            yield step, np.random.default_rng([*seed, zlib.crc32(label.encode())])


def random_case(seed):
    case = Case(seed)
    for step, random in steps("columns", seed):
        step(case, random)
    noise = np.random.default_rng(seed).logistic(size=ROWS)
    case.repaid = (noise < case.merit - np.median(case.merit)).astype(int)
    case.spec["label"] = {"column": "repaid", "favourable": 1}
    for step, random in (*steps("spec", seed), *steps("classifier", seed), *steps("history", seed)):
        step(case, random)
    return case


def random_question(case, number):
    """About one of the weaker half of the rows."""
    place = np.random.default_rng([case.seed, number]).choice(np.argsort(case.merit)[: ROWS // 2])
    question = Question(json.loads(case.table.iloc[[place]].to_json(orient="records"))[0])
    for step, random in steps("request", case.seed, number):
        step(case, question, random)
    return question


def check(case, model, question, answer):
    assert answer.status != "timed_out"
    assert (answer.status == "found") == bool(answer.plans)
    assert len(answer.plans) <= question.search.get("alternatives", 1)
    assert [plan.cost for plan in answer.plans] == sorted(plan.cost for plan in answer.plans)
    for step, _ in steps("check_answer"):
        step(case, model, question, answer)
    for plan in answer.plans:
        assert plan.lcb >= answer.threshold
        for step, _ in steps("check"):
            step(case, question, plan)
        actions = {action.feature: action.after for action in plan.actions}
        acts = {act.name: act.size for act in plan.acts}
        again = model.evaluate(question.applicant, actions, acts=acts, months=plan.months, **question.options)
        assert again.model_dump(include=FIGURES) == pytest.approx(plan.model_dump(include=FIGURES), abs=1e-9)


def run(seed):
    """How often each status came up. An exception carries what reproduces it."""
    case, statuses = random_case(seed), Counter()
    question = answer = None
    try:
        try:
            model = fit(case.table.assign(repaid=case.repaid), case.spec, case.classifier, history=case.history)
        except InputError:
            return Counter(refused=QUESTIONS)
        for number in range(QUESTIONS):
            question, answer = random_question(case, number), None
            try:
                answer = model.recourse(question.applicant, **question.options, **question.search)
            except InputError:
                statuses["refused"] += 1
            else:
                statuses[answer.status] += 1
                check(case, model, question, answer)
    except Exception as error:
        error.add_note(f"Seed {seed}: {json.dumps(case.spec)}\n{question}\n{answer!r}")
        raise
    return statuses
