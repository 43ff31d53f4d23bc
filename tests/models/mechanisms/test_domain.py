"""Signs, codes and the data's range hold in every sample."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from models.draws import Draws
from models.mechanisms.choice import fit_mechanism
from models.mechanisms.observations import observations
from models.query import Evaluation
from models.recourse import evaluate
from models.scm.domain import bind_within_domain, keep_signs
from tests.models.mechanisms.paper_data import stored
from tests.models.small_books import dataset_of, model_of

A, B, C, U, V = np.random.default_rng(0).normal(size=(5, 400))


def rows_of(columns, **features):
    """The last column follows from the others."""
    *causes, effect = columns
    features = {causes[0]: {"actionable": True, **features.pop(causes[0], {})}, **features}
    dataset = dataset_of(columns, [(cause, effect) for cause in causes], features)
    return observations(dataset, dataset.blueprint.schema.names.index(effect))


def samples(mechanism, data, old, value, new, noise="kept"):
    """`[len(new), 200]`, with the parents by name."""
    names = [parent.name for parent in data.parents]
    before = np.array([[old[name] for name in names]], float)
    response = bind_within_domain(
        mechanism, data.feature, data.parents, before, np.array([float(value)]), Draws(200), noise
    )
    return np.broadcast_to(
        response([np.array([[{**old, **each}[n]] for each in new], float) for n in names]), (len(new), 200)
    )


@pytest.mark.parametrize("noise", ["kept", "redrawn"])
@pytest.mark.parametrize(
    ("family", "y", "value"),
    [
        ("auto", A + B + np.exp(0.5 * A) * U, 0.3),
        ("gp", A + B + U, 0.3),
        ("kernel_ridge", np.sin(2 * A) + B + 0.3 * U, 0.3),
        ("linear", A + B + U, 0.3),
        ("auto", np.digitize(A + B + U, [-1, 0, 1]), 1),
        ("linear", np.maximum(A + B + U, 0), 0.3),
    ],
    ids=["auto", "gp", "kernel_ridge", "linear", "count", "often zero"],
)
def test_a_sign_holds_in_every_sample_against_the_data(family, y, value, noise):
    data = rows_of({"a": A[:150], "b": B[:150], "y": y[:150]}, y={"signs": {"a": "-"}})
    mechanism, old = fit_mechanism(data, family), {"a": 0, "b": 0}
    moves = [{"a": 0.01}, {"a": 2}, {"a": -2}, {"b": 1.5}, {"b": 1.5, "a": 1}]
    nudged, raised, lowered, other, both = samples(mechanism, data, old, value, moves, noise)
    assert max(nudged.max(), raised.max()) <= value <= lowered.min()
    assert (both <= other + 1e-9).all()
    assert other.mean() > value + 0.3


def test_the_fit_itself_follows_a_sign_and_keeps_the_part_that_agrees():
    data = rows_of({"a": A, "y": np.abs(A) + 0.2 * U}, y={"signs": {"a": "+"}})
    curve = fit_mechanism(data, "auto").redrawn(np.linspace(-2, 2.2, 15)[:, None], 200).mean(axis=1)
    assert np.diff(curve).min() > -0.05
    assert curve[-1] - curve[7] > 0.8


def test_opposed_signs_are_applied_in_turn_and_pass_gradients():
    data = rows_of({"a": A, "b": B, "y": U}, y={"signs": {"a": "+", "b": "-"}})
    a, b = np.array([[1.0], [1.0], [0.0]]), np.array([[0.0], [3.0], [3.0]])

    def signed(response):
        return keep_signs(response, data.feature, data.parents, np.zeros((1, 2)), np.zeros(1))

    assert signed(lambda x: 2 * x[0] - x[1])([a, b]).ravel().tolist() == [2, -1, -3]
    assert signed(lambda x: 2 * x[0] + x[1])([a, b]).ravel().tolist() == [2, 2, 0]
    moved = torch.tensor(a, requires_grad=True)
    signed(lambda x: 2 * x[0] - x[1])([moved, torch.tensor(b)])[:2].sum().backward()
    assert moved.grad.ravel().tolist() == [2, 2, 0]


@pytest.mark.parametrize("family", ["auto", "gp", "linear"])
@pytest.mark.parametrize("declared", [[99999], None], ids=["declared", "undeclared"])
def test_a_parents_code_is_a_state_with_its_own_level(family, declared):
    a = np.where(C > 1, 99999, 10 + A)
    data = rows_of({"a": a, "y": np.where(C > 1, -4, 2 * A) + 0.3 * U}, a={"special": declared} if declared else {})
    mechanism = stored(fit_mechanism(data, family))
    assert samples(mechanism, data, {"a": 10}, 0, [{"a": 11}]).mean() == pytest.approx(2, abs=0.2)
    assert mechanism.redrawn(np.array([[99999.0]]), 200).mean() == pytest.approx(-4, abs=0.2)


def test_an_applicant_keeps_a_code_and_no_sample_lands_on_one():
    y = np.round(50 + 8 * A + 2 * U)
    data = rows_of({"a": A, "y": np.where(C > 1, -9, y)}, y={"special": [-9, 55, 56]})
    mechanism, moves = fit_mechanism(data, "auto"), [{"a": a} for a in np.linspace(0, 1.5, 20)]
    for noise in ("kept", "redrawn"):
        assert (samples(mechanism, data, {"a": 0}, -9, moves, noise) == -9).all()
        assert {54, 57} <= set(drawn := samples(mechanism, data, {"a": 0}, 50, moves, noise).ravel())
        assert not np.isin(drawn, [-9, 55, 56]).any()
    assert samples(mechanism, data, {"a": 0}, 50, [{"a": 1.5}]).mean() == pytest.approx(62, abs=1)


def test_no_sample_goes_far_beyond_the_data_and_the_applicant():
    data = rows_of({"a": A, "y": A + 0.1 * U})
    mechanism, span = fit_mechanism(data, "linear"), np.ptp(data.y)
    assert samples(mechanism, data, {"a": 0}, 0, [{"a": 1e6}]).max() == pytest.approx(data.y.max() + span / 2)
    assert samples(mechanism, data, {"a": 50}, 50, [{"a": 51}]).mean() == pytest.approx(51, abs=0.1)


def test_a_balance_that_is_seldom_negative_is_not_driven_far_below_zero():
    data = rows_of({"a": np.exp(1.5 * A), "y": np.exp(1.5 * A) + 0.3 * U})
    drawn = samples(fit_mechanism(data, "linear"), data, {"a": 20}, 1, [{"a": 0}])
    assert drawn.min() == pytest.approx(1.5 * data.y.min())


def test_a_category_that_training_lacks_stays():
    data = rows_of({"a": A, "y": np.array(["p", "q", "r"])[np.digitize(A + U, [-1, 1])]})
    data = replace(data, feature=replace(data.feature, takes_unseen=True))
    assert (samples(fit_mechanism(data, "auto"), data, {"a": 0}, 3, [{"a": 0}, {"a": 2}]) == 3).all()


def test_undeclared_bureau_codes_among_counts_give_a_plain_forecast():
    rng, n = np.random.default_rng(0), 1500
    months = rng.geometric(0.25, n) - 1
    inquiries = np.where(months < 6, rng.negative_binomial(1, 0.2, n) + 1, 0)
    recent = inquiries - (rng.random(n) < 0.04) * (inquiries > 0)
    columns = {"months": np.where(rng.random(n) < 0.2, -7, months), "inquiries": inquiries, "recent": recent}
    no_file = rng.random(n) < 0.06
    columns = {name: np.where(no_file, -9, values) for name, values in columns.items()}
    model = model_of(columns, [("months", "inquiries"), ("inquiries", "recent")], methods=["auto"])
    plan = evaluate(model, Evaluation(applicant={"months": 0, "inquiries": 4, "recent": 4}, actions={"months": 8}))
    assert [effect.feature for effect in plan.effects] == ["inquiries", "recent"]
    assert all(0 <= effect.low <= effect.expected < 1 and effect.high <= 4 for effect in plan.effects)
