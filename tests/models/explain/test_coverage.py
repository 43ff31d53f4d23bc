import numpy as np
import pytest

from models.assess.coverage import coverage_warnings
from models.wording.renderer import Renderer
from tests.models.small_books import model_of, row

FEATURES = {"income": {"actionable": True}, "amount": {"actionable": True}, "tier": {"actionable": True}}


def book(rows, seed):
    rng = np.random.default_rng(seed)
    income = 30_000 * np.exp(rng.normal(0, 0.5, rows))
    tier = np.where(np.arange(rows) == 0, "gold", "plain")
    return {"income": income, "amount": 0.3 * income * np.exp(rng.normal(0, 0.1, rows)), "tier": tier}


@pytest.fixture(scope="module", params=[[("income", "amount")], []], ids=["by an edge", "only in the data"])
def model(request):
    return model_of(book(1500, 0), request.param, FEATURES)


def warnings_of(model, **actions):
    before = {"income": 30_000.0, "amount": 9000.0, "tier": "plain"}
    acted = [model.schema.find(name) for name in actions]
    found = coverage_warnings(model, row(model, **before), row(model, **{**before, **actions}), acted)
    return [Renderer(model.schema).say(message) for message in found]


def test_ordinary_values_in_an_unseen_combination_are_flagged(model):
    (warning,) = warnings_of(model, amount=4000.0)
    assert "combine income 30,000 and amount 4,000" in warning
    assert not warnings_of(model, amount=4000.0, income=13_500.0)


def test_a_value_beyond_the_range_is_flagged_once(model):
    (warning,) = warnings_of(model, amount=900_000.0)
    assert "amount is outside the range" in warning


def test_a_category_that_hardly_anyone_has_is_flagged(model):
    (warning,) = warnings_of(model, tier="gold")
    assert "tier “gold”" in warning


def test_becoming_an_ordinary_person_is_hardly_ever_flagged(model):
    people = book(500, 1)
    pairs = zip(people["income"].tolist(), people["amount"].tolist(), strict=True)
    assert sum(bool(warnings_of(model, income=income, amount=amount)) for income, amount in pairs) <= 10


def test_an_unknown_partner_gives_no_warning(model):
    before, after = (row(model, income=None, amount=amount, tier="plain") for amount in (9000.0, 4000.0))
    assert coverage_warnings(model, before, after, [model.schema.find("amount")]) == []
