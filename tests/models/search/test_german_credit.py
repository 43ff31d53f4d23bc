import json

import numpy as np

from benchmarks.harness import fit
from models.dataset import prepare
from models.files.read import read_table
from models.query import Query
from models.recourse import find_recourse
from models.spec import ModelSpec


def test_denied_rows_get_plans_within_their_limits(public_data):
    document = json.loads((public_data / "german_credit.spec.json").read_text())
    spec, limits = ModelSpec.model_validate(document), document["features"]
    dataset = prepare(spec, read_table((public_data / "german_credit.csv").read_bytes()))
    model, levels = fit(dataset), limits["savings_balance"]["levels"]
    denied = dataset.rows[model.classifier.score(dataset.rows) < 0.6][::4]
    applicants = [{f.name: f.decode(value) for f, value in zip(model.schema, row, strict=True)} for row in denied]
    answers = [find_recourse(model, Query(applicant=applicant)) for applicant in applicants]

    assert len(answers) > 50
    assert np.mean([answer.status == "found" for answer in answers]) >= 0.9
    for plan in (plan for answer in answers for plan in answer.plans):
        assert plan.lcb >= 0.6
        assert 1 <= len(plan.actions) <= 3
        for action in plan.actions:
            if action.feature == "amount":
                assert 250 <= action.after < action.before
                assert (action.before - action.after) % 50 == 0
            elif action.feature == "savings_balance":
                assert levels.index(action.after) > levels.index(action.before)
            else:
                assert action.after in limits[action.feature]["allowed"]
