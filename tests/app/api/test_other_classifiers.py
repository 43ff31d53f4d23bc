"""The files of a spec's `other_classifiers`, as parts of an upload."""

import pytest

from app.example import example_applicant
from recourse_client import Client, RefusedError
from tests.app.stored.generate import PMML
from tests.app.support import quick_spec, quick_table

# The file approves up to an amount of 0.4 times the income.
OTHER = {"name": "loan.size", "reason": "The loan is too large.", "kind": "pmml", "favourable": 1}
SPEC = quick_spec("two-models", other_classifiers=[OTHER])


@pytest.fixture
def client(embedded):
    with Client(embedded.url, trust_env=False) as client:
        yield client


def test_an_uploaded_second_classifier_must_approve_too(client):
    client.fit(quick_table(), SPEC, other_classifiers={"loan.size": PMML})

    answer = client.recourse("two-models", example_applicant())

    after = example_applicant() | {effect.feature: effect.expected for effect in answer.plans[0].effects}
    after |= {action.feature: action.after for action in answer.plans[0].actions}
    assert answer.broken_rules == [OTHER["reason"]]
    assert after["amount"] <= 0.4 * after["income"]


@pytest.mark.parametrize(
    ("files", "words"), [({}, "part `classifier.loan.size`"), ({"loan.sise": PMML}, "Did you mean 'loan.size'")]
)
def test_a_missing_or_misnamed_file_is_refused_before_the_fit(client, files, words):
    with pytest.raises(RefusedError, match=words):
        client.fit(quick_table(), SPEC, other_classifiers=files)
