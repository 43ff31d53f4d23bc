import pytest

from models import fit
from models.answer import Action, Effect, Plan
from models.outcomes.progress import Present, action_progress, months_left
from tests.models.outcomes import world


def present(schema, applicant):
    return Present(schema, schema.encode(applicant)[0])


@pytest.mark.parametrize(
    ("feature", "before", "after", "until", "now", "status", "share", "remaining"),
    [
        ("income", 20, 30, None, 24, "partly_done", 0.4, 6),
        ("income", 20, 30, None, "30", "done", 1, 0),
        ("income", 20, 30, None, 45, "done", 1, 0),
        ("income", 20, 30, 40, 40, "done", 1, 0),
        ("income", 20, 30, 40, 45, "too_far", 1, -5),
        ("income", 20, 30, None, 20, "not_started", 0, 10),
        ("income", 20, 30, None, 18, "moved_away", 0, 12),
        ("income", 20, 30, None, None, "unknown", None, None),
        ("income", 20, 20, None, 20.01, "done", 1, 0),
        ("income", 20, 20, None, 25, "moved_away", 0, -5),
        ("late", 4, 0, None, 1, "partly_done", 0.75, -1),
        ("late", 4, 0, None, -7, "unknown", None, None),
        ("grade", "C", "A", None, "b", "partly_done", 0.5, None),
        ("grade", "C", "B", None, "A", "done", 1, None),
        ("housing", "rent", "own", None, "OWN", "done", 1, None),
        ("housing", "rent", "own", None, "family", "moved_away", 0, None),
        ("dropped since", 1, 2, None, 2, "unknown", None, None),
    ],
)
def test_progress_of_each_kind_of_action(feature, before, after, until, now, status, share, remaining):
    action = Action(feature=feature, before=before, after=after, works_until=until, sentence="Do it.")

    progress = action_progress(action, present(world.model().schema, {**world.person(), feature: now}))

    assert (progress.status, progress.share, progress.remaining) == (status, share, remaining)
    assert progress.done == (status == "done")


@pytest.mark.parametrize(("savings", "months_passed", "left"), [(10, 0, 9), (14, 4.2, 5), (19, 0, 0), (12, 9.1, 0)])
def test_a_wait_is_over_by_the_calendar_or_by_the_values_that_age(savings, months_passed, left):
    spec = world.spec(graph={"nodes": ["income", "savings"]})
    spec["features"] = {"income": {"actionable": True}, "savings": {"per_month": 1}}
    schema = fit(world.table(100), spec).schema
    effect = Effect(feature="savings", before=10, expected=19, low=19, high=19, sentence="")
    plan = Plan.model_construct(actions=[], effects=[effect], months=9)

    assert months_left(plan, present(schema, {"income": 20, "savings": savings}), months_passed) == left


def test_a_feature_that_has_had_no_time_to_move_does_not_end_the_wait():
    spec = world.spec(graph={"nodes": ["income", "savings", "late"]})
    spec["features"] = {"income": {"actionable": True}, "late": {"type": "integer", "per_month": 1 / 12}}
    schema = fit(world.table(100), spec).schema
    action = Action(feature="income", before=20, after=30, sentence="")
    effect = Effect(feature="late", before=2, expected=2, low=2, high=3, sentence="")
    plan = Plan.model_construct(actions=[action], effects=[effect], months=3)

    left = [months_left(plan, present(schema, {"income": now, "savings": 1, "late": 2}), 1) for now in (20, 30)]

    assert left == [2, 0]
