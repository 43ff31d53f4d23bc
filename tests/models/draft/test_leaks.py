"""The columns' names say nothing here, so only the data can tell."""

import numpy as np
import pytest
from scipy.special import expit

from models import draft_spec
from tests.models.draft.support import note_on

N = 1500
rng = np.random.default_rng(5)
HONEST = {
    "a": rng.lognormal(10, 0.5, N).round(),
    "b": rng.lognormal(9, 0.6, N).round(),
    "c": rng.poisson(0.4, N),
    "d": rng.beta(2, 5, N).round(3),
    "e": rng.lognormal(16, 0.5, N).round(),
}
LOGIT = 2.6 + 1.5 * np.log(HONEST["a"] / HONEST["b"]) - 1.2 * HONEST["c"] - 6 * HONEST["d"]
GOOD = rng.random(N) < expit(LOGIT)
LOSS = rng.lognormal(8, 1, N).round()


def draft_with(spec=None, label="y", **columns):
    return draft_spec({**HONEST, **columns, label: GOOD.astype(int)}, spec)


def left_out(draft):
    return {column["name"]: column["why"] for column in draft["columns"] if column["use"] == "left_out"}


@pytest.mark.parametrize(
    ("values", "why"),
    [
        (np.where(~GOOD | (rng.random(N) < 0.008), LOSS, 0), "afterwards"),
        (np.where(~GOOD & (rng.random(N) < 0.4), LOSS, 0), "afterwards"),
        (np.where(GOOD, np.nan, rng.integers(1, 36, N)), "afterwards"),
        (np.where(GOOD, rng.integers(0, 30, N), rng.integers(28, 200, N)), "afterwards"),
        (np.where(~GOOD & (rng.random(N) < 0.5), "legal", rng.choice(["branch", "online"], N)), "afterwards"),
        ((HONEST["b"] * np.where(GOOD, rng.uniform(1.05, 1.4, N), rng.uniform(0.4, 1, N))).round(2), "afterwards"),
        (expit(-LOGIT + rng.normal(0, 0.3, N)).round(4), "score"),
        ((600 + 29 * LOGIT).round(), "score"),
        (np.sort(rng.choice(8 * 10**9, N, replace=False)) + 10**9, "an id"),
        (rng.choice(3 * N, N, replace=False), "an id"),
        (rng.choice(10**6, N, replace=False), "an id"),
    ],
    ids=["loss", "recovery", "blank", "days", "stage", "repaid", "chance", "points", "sorted", "dense", "random"],
)
def test_what_was_not_known_at_the_application_is_left_out(values, why):
    found = left_out(draft_with(z=values))

    assert list(found) == ["z"]
    assert why in found["z"]


def test_strong_honest_columns_stay():
    bureau = (650 + 25 * (LOGIT + rng.normal(0, 2, N))).round()

    assert left_out(draft_with(z=bureau, r=(HONEST["b"] / HONEST["a"]).round(4))) == {}


def test_a_rule_of_the_lenders_is_no_leak_where_the_label_is_its_decision():
    barred = (~GOOD & (rng.random(N) < 0.4)).astype(int)

    assert list(left_out(draft_with(label="approved", z=barred, paid_out=GOOD * LOSS))) == ["paid_out"]


def test_a_leak_that_the_spec_uses_stays_and_is_asked_about():
    draft = draft_with({"graph": {"nodes": ["z"]}}, z=np.where(GOOD, 0, LOSS))

    assert "z" in draft["spec"]["features"]
    assert note_on(draft, "Was 'z' known when people applied?")
