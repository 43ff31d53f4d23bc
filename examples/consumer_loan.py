"""The consumer loan of docs/offers.md: `python -m examples.consumer_loan`."""

import json
from pathlib import Path

import numpy as np

import models
from models.answer import Plan

APPLICANT = {"income": 42000, "savings": 4000, "card_debt": 7000, "inquiries": 3, "amount": 25000, "term": 36}


def past_applications(count: int = 1000) -> dict[str, np.ndarray]:
    """Simulated."""
    rng = np.random.default_rng(0)
    income = rng.lognormal(10.7, 0.35, count).round(-2)
    return {
        "income": income,
        "savings": (0.15 * income * rng.lognormal(0, 0.6, count)).round(),
        "card_debt": rng.gamma(2, 2500, count).round(),
        "inquiries": rng.poisson(1.5, count),
        "amount": 100 * rng.integers(10, 350, count),
        "term": rng.choice([36, 60], count),
    }


def in_words(plan: Plan) -> str:
    steps = [*(act.sentence for act in plan.acts), *(action.sentence for action in plan.actions if not action.act)]
    return " ".join([*steps, *plan.keep_up, *filter(None, [plan.timing]), f"({plan.success_probability:.0%})"])


def main() -> None:
    spec = json.loads(Path(__file__).with_name("consumer_loan.spec.json").read_text(encoding="utf-8"))
    answer = models.fit(past_applications(), spec).recourse(APPLICANT, keep_choices=True)
    for offer in answer.offers:
        print("Today:", in_words(offer))
    print("In full:", in_words(answer.plans[0]))


if __name__ == "__main__":
    main()
