"""Generated requests seldom name a real feature, so they stop at the door. These reach the worker."""

import pytest

from app.example import example_applicant
from tests.app.support import WAIT, question

VALUES = [0, -1, 1e-300, 1e15, -1e18, 1e308, 10**400, True, None, "", " ", "\0", "1e999", "nan", "💶", [], {}]

PLACES = {
    "a number": lambda value: {"applicant": {**example_applicant(), "income": value}},
    "a descendant": lambda value: {"applicant": {**example_applicant(), "months": value}},
    "a level": lambda value: {"applicant": {**example_applicant(), "contract": value}},
    "an extra key": lambda value: {"applicant": {**example_applicant(), str(value): value}},
    "a bound": lambda value: {"constraints": {"income": {"max": value}, "amount": {"min": value}}},
    "a change": lambda value: {"constraints": {"income": {"max_change": value}}},
    "a step": lambda value: {"constraints": {"income": {"step": value}}},
    "a weight": lambda value: {"weights": {"amount": value}},
    "a limit": lambda value: {"limits": [f"amount / {value} <= income"]},
    "a probability": lambda value: {"min_success_probability": value},
    "a seed": lambda value: {"seed": value},
    "an action": lambda value: {"actions": {"income": value}},
}


@pytest.mark.parametrize("place", PLACES)
def test_an_extreme_value_is_answered_or_refused_and_never_a_server_error(celery, place):
    for value in VALUES:
        body = question(celery.example, **PLACES[place](value))
        response = celery.client.post(
            "/recourse/evaluate" if "actions" in body else "/recourse", json=body, headers=WAIT
        )

        assert response.status_code in (200, 422), (value, response.text)
        for plan in response.json().get("plans", []):
            assert plan["lcb"] >= response.json()["threshold"] or "min_success_probability" in body
            assert None not in (plan["cost"], plan["expected_h"], plan["std_h"])
