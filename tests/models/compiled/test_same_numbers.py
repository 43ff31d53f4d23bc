import numpy as np
import pytest

from models.draws import Draws
from models.query import Query
from models.recourse import find_recourse, pose
from models.scm import counterfactual


def both(monkeypatch, run):
    compiled = run()
    with monkeypatch.context() as patch:
        patch.setattr(counterfactual, "MAX_COMPILED_SAMPLES", 0)
        return compiled, run()


def test_every_mechanism_but_the_cvae_compiles(model):
    kinds = {"auto", "gp", "linear", "kernel_ridge", "rank", "censored", "hurdle", "threshold", "gumbel"}
    assert {mechanism.kind for mechanism in model.mechanisms.values()} == kinds
    for method in model.blueprint.methods:
        for size in (1, 16):
            assert not model.causal(method).program(Draws(size), False).uncompiled, method


@pytest.mark.parametrize("size", [1, 16, 50, 300])
@pytest.mark.parametrize("unknown", [None, "late", "region"])
def test_the_compiled_pass_gives_numpys_samples(model, monkeypatch, size, unknown):
    rng, names = np.random.default_rng(size), model.schema.names
    targets, rows = [names.index("income"), names.index("savings")], 200 if size == 1 else 6
    for method, applicant in zip([*model.blueprint.methods] * 2, model.sample.copy(), strict=False):
        if unknown:
            applicant[names.index(unknown)] = np.nan
        values, acted = applicant[targets] * rng.choice([0, 0.5, 1, 1.3, 3], (rows, 2)), rng.random((rows, 2)) < 0.6
        shifts, smooth = (
            {names.index("debt"): rng.random((rows, size))} if rng.random() < 0.3 else None,
            rng.random() < 0.5,
        )

        def run():
            world = model.counterfactual(applicant, method, targets, Draws(size, (3, 1)), smooth)  # noqa: B023
            return world(values, acted, shifts)  # noqa: B023

        compiled, plain = both(monkeypatch, run)
        assert compiled.keys() == plain.keys()
        for node, column in plain.items():
            np.testing.assert_allclose(
                *np.broadcast_arrays(compiled[node], column), 1e-6, 1e-6, err_msg=f"{method} {names[node]}"
            )
        assert (compiled.undefined is None) == (plain.undefined is None)
        assert plain.undefined is None or (compiled.undefined == plain.undefined).all()


@pytest.mark.parametrize("kind", ["logistic", "mlp", "forest", "boosting"])
@pytest.mark.parametrize(("size", "unknown", "chance"), [(1, None, None), (40, "late", None), (200, None, 0.8)])
def test_the_compiled_pass_gives_numpys_scores_and_margins(scored_by, monkeypatch, kind, size, unknown, chance):
    model, rng = scored_by(kind), np.random.default_rng(size)
    applicant = model.schema.decode(model.sample[size]) | ({unknown: None} if unknown else {})
    query = Query(applicant=applicant, limits=["debt <= 0.3 * savings"], min_success_probability=chance)
    values, acted = rng.choice([0, 5, 20, 45, 90], (9, 2)) * 1.0, rng.random((9, 2)) < 0.6

    def run():
        sampler = pose(model, query).sampler(size)
        return sampler.run(values, acted), sampler.counterfactual.compiled and sampler.criteria.compiled

    (compiled, was_compiled), (plain, not_compiled) = both(monkeypatch, run)
    assert was_compiled and not not_compiled
    assert compiled.margins.shape == (9, 3)
    for name in ("h", "slacks", "margins"):
        np.testing.assert_allclose(getattr(compiled, name), getattr(plain, name), 1e-5, 1e-6, err_msg=name)


def test_a_request_gives_the_same_plans_compiled_or_not(model, monkeypatch):
    denied = model.sample[model.classifier.score(model.sample) < 0.4][:4]
    queries = [Query(applicant=model.schema.decode(row), gamma=1) for row in denied]
    compiled, plain = both(monkeypatch, lambda: [find_recourse(model, query).plans for query in queries])
    assert any(plain)
    for ours, theirs in zip(compiled, plain, strict=True):
        assert [plan.actions for plan in ours] == [plan.actions for plan in theirs]
        assert [plan.lcb for plan in ours] == pytest.approx([plan.lcb for plan in theirs])
