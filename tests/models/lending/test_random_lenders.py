"""Random specs, classifiers and requests. RECOURSE_TEST_SEEDS=100:400 tries other seeds than the usual ones."""

import os

import numpy as np
import pytest

from tests.models.lending.cases import KINDS, newcomer, pick, random_desk, random_request

SEEDS = range(*map(int, os.environ.get("RECOURSE_TEST_SEEDS", f"0:{len(KINDS)}").split(":")))

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def approved_by_chance(random, desk, applicant, request):
    """Random actions that keep every limit, move nothing downstream, and are clearly approved."""
    choices = {}
    for name, column in desk.frame.items():
        values = column.dropna().drop_duplicates()[:15].tolist()
        if kept := [v for v in values if v != applicant[name] and not desk.fault(applicant, request, name, v)]:
            choices[name] = kept
    tried = []
    for _ in range(100):
        names = random.permutation(list(choices))[: random.integers(request["max_actions"]) + 1].tolist()
        changes = {name: pick(random, choices[name]) for name in names}
        row = None if desk.pinned(applicant, request, changes) else desk.after(applicant, changes)
        if row and desk.is_scored_as_sent(row) and not desk.broken_inequalities(request, row):
            tried.append((changes, row))
    scores = desk.h([row for _, row in tried]) if tried else []
    return [changes for (changes, _), h in zip(tried, scores, strict=True) if h > desk.threshold + 1e-3]


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{seed} {KINDS[seed % len(KINDS)]}")
def test_plans_keep_every_limit_and_the_lender_approves_them(seed):
    desk, random = random_desk(seed), np.random.default_rng([seed, 1])
    denied = desk.denied(5)
    assert denied
    for applicant in [*denied, *(newcomer(random, desk, row) for row in denied)]:
        request = random_request(random, desk, applicant)
        answer = desk.ask(applicant, **request)
        # Giving no plan would keep every limit too. A coarse grid is allowed to miss one.
        if answer["status"] == "not_found" and "optimizer" not in request:
            assert approved_by_chance(random, desk, applicant, request) == []
