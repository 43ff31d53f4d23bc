import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import expit

from models.errors import InputError
from models.importers.build import build_classifier, check_classifier
from models.spec.classifier import ClassifierSpec
from tests.models.classifiers.support import Read, dataset_of, loan_book, stored

FRAME, _ = loan_book(blanks=True)
CARD = {
    "intercept": 500,
    "cutoff": 560.3,
    "points_to_double_odds": 10,
    "terms": {
        "net income": [{"below": 20000, "points": 0}, {"at_most": 30000, "points": 30.1}, {"points": 50}],
        "debt": [
            {"values": [0], "points": 25},
            {"below": 5000, "points": 20.2},
            {"points": 0},
            {"missing": True, "points": 7},
        ],
        "months": [{"at_least": 12, "at_most": 24, "points": 10}, {"at_least": 25, "at_most": 48, "points": -10}],
        "housing": [{"values": ["OWN", "café"], "points": 0, "missing": True}, {"points": -15}],
    },
}
BASE = {"net income": 20000, "debt": 100, "months": 24, "housing": "own", "region": 3}


def scorecard(**card):
    dataset = dataset_of(FRAME, {"kind": "scorecard", **card})
    classifier, report = build_classifier(dataset.blueprint, dataset.rows, None, None)
    return Read(stored(classifier), report)


def h_of(card, **changes):
    return card.classifier.score(card.classifier.schema.encode(BASE | changes)[0][None])[0]


def test_h_is_the_logistic_function_of_the_sum():
    card = scorecard(
        intercept=-1.2, terms={"net income": 0.00004, "housing": {"own": 0.4, "rent": -0.1}, "region": 0.1}
    )
    frame = FRAME.dropna()
    total = -1.2 + 0.00004 * frame["net income"] + frame.housing.map({"own": 0.4, "Rent": -0.1}).fillna(0)
    assert card.h(frame) == pytest.approx(expit(total + 0.1 * frame.region), abs=1e-12)
    assert card.report["scored"] == ["housing", "net income", "region"]
    assert card.classifier.differentiable


@pytest.mark.parametrize(
    ("changes", "points"),
    [
        ({}, 560.3),
        ({"net income": 19999.99}, 530.2),
        ({"net income": 30000}, 560.3),
        ({"net income": 30000.01}, 580.2),
        ({"debt": 0}, 565.1),
        ({"debt": -5}, 560.3),
        ({"debt": 5000}, 540.1),
        ({"debt": None}, 547.1),
        ({"months": 6}, 560.3),
        ({"months": 25}, 540.3),
        ({"months": 60}, 540.3),
        ({"housing": "Rent"}, 545.3),
        ({"housing": None}, 560.3),
    ],
    ids=str,
)
def test_bins_and_their_ends(changes, points):
    assert h_of(scorecard(**CARD), **changes) == pytest.approx(1 / (1 + 2 ** ((560.3 - points) / 10)), abs=1e-8)


@pytest.mark.parametrize("threshold", [0.3, 0.5, 0.7])
def test_a_total_on_the_cutoff_is_approved_and_one_below_is_not(threshold):
    assert h_of(scorecard(**CARD, threshold=threshold)) >= threshold
    assert h_of(scorecard(**CARD | {"cutoff": 560.31}, threshold=threshold)) < threshold


def test_it_tells_the_search_its_edges_and_which_values_may_be_unknown():
    classifier = scorecard(**CARD).classifier
    income, debt = map(classifier.schema.find, ("net income", "debt"))
    assert classifier.splits(income).tolist() == [20000, np.nextafter(30000, np.inf)]
    assert classifier.accepts_missing(debt)
    assert not classifier.accepts_missing(income)
    assert not classifier.differentiable


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"incme": 1}, "Did you mean 'net income'"),
        ({"housing": 1}, "named categories"),
        ({"housing": {"owned": 1}}, "Did you mean 'own'"),
        ({"housing": [{"values": ["own"], "points": 1}]}, "no bin holds 'café'"),
        ({"housing": [{"values": ["own"], "points": 1}, {"values": ["Own"], "points": 2}]}, "points twice"),
        ({"debt": [{"below": 10, "points": 1}, {"at_least": 11, "points": 2}]}, "leave a gap between 10 and 11"),
        ({"months": [{"below": 10, "points": 1}, {"at_least": 11, "points": 2}]}, "leave a gap"),
        ({"debt": [{"at_most": 10, "points": 1}, {"at_least": 10, "points": 2}]}, "overlap"),
        ({"debt": [{"below": 10, "points": 1}, {"below": 5, "points": 2}]}, "out of order"),
        ({"debt": [{"points": 1}, {"points": 2}]}, "where range 2 starts"),
        ({"debt": [{"missing": True, "points": 1}]}, "need ranges"),
    ],
)
def test_a_faulty_term_is_refused_before_the_fit(terms, message):
    with pytest.raises(InputError, match=message):
        check_classifier(dataset_of(FRAME, {"kind": "scorecard", "terms": terms}).blueprint, None)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "scorecard", "terms": {}}, "needs `terms`"),
        ({"terms": {"debt": 1}}, "`terms` is for kind scorecard, not logistic"),
        ({"kind": "scorecard", "terms": {"debt": 1}, "points_to_double_odds": 20}, "needs a `cutoff`"),
        ({"kind": "scorecard", "terms": {"debt": [{"upto": 3, "points": 1}]}}, "upto"),
    ],
)
def test_fields_that_do_not_suit_the_kind_are_errors(fields, message):
    with pytest.raises(ValidationError, match=message):
        ClassifierSpec(**fields)
