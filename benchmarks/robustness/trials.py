"""One lender's applicants ask for plans, follow them, and come back."""

import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import models
from benchmarks.robustness.books import PUBLIC, Book, public_book, simulated_book
from benchmarks.robustness.lenders import Scorer
from models.answer import Plan
from models.model import complete
from models.query import Query
from models.recourse import pose
from models.search.given import judge_given
from models.spec.options import Options

WITHSTAND = {"retraining": 0.8, "shortfall": 0.1, "confounding": 0.2}
_DENIED = 0.25  # of a public book

Record = dict[str, Any]


class Trial:
    def __init__(self, book: Book, kind: str) -> None:
        self.book, self.own = book, Scorer(kind, book, 0)
        self.threshold = 0.5 if book.world else round(float(np.quantile(self.own(book.applicants), _DENIED)), 2)
        spec = {**book.spec, "classifier": {"threshold": self.threshold, "favourable": 1}}
        starts, began = dict[str, float](), time.perf_counter()

        def note(share: float, stage: str) -> None:
            starts.setdefault(stage, time.perf_counter())

        self.model = models.fit(book.tables[0], spec, self.own.estimator, progress=note)
        spent = starts["diagnostics"] - starts["stand-ins"]
        self.fit_growth = (starts["done"] - began) / (starts["done"] - began - spent)

    def denied(self, count: int) -> list[int]:
        return np.flatnonzero(self.own(self.book.applicants) < self.threshold)[:count].tolist()

    def plan(self, row: int, condition: str | None = None) -> Plan | None:
        withstand = {condition: WITHSTAND[condition]} if condition else None
        try:
            plans = self.model.recourse(self.book.applicants.iloc[row], withstand=withstand).plans
        except models.InputError:
            if condition:
                raise
            return None  # a category that the lender's table lacks
        return plans[0] if plans else None

    def approval(self, scorers: list[Scorer], row: int, plan: Plan, done: float = 1.0) -> float:
        """The share of `scorers` that approve once the share `done` of every change is made."""
        actions = {
            action.feature: self._reached(action.feature, action.before, action.after, done) for action in plan.actions
        }
        after = self.book.truth(row, actions) if self.book.world else self._forecast(row, actions, plan.months)
        return float(np.mean([scorer(after) >= self.threshold for scorer in scorers]))

    def _reached(self, name: str, before: Any, after: Any, done: float) -> Any:
        """Whole numbers and levels go to the nearest."""
        feature = self.model.schema[self.model.schema.index(name, "")]
        if feature.type == "categorical" or done == 1:
            return after
        start, end = feature.encode(before, ""), feature.encode(after, "")
        change = done * (end - start)
        whole = np.sign(change) * np.ceil(abs(change) - 0.5 - 1e-9)
        return feature.decode(start + (change if feature.type == "continuous" else whole))

    def _forecast(self, row: int, actions: Mapping[str, Any], months: int | None) -> pd.DataFrame:
        """A public book has no true counterfactuals, so these are the model's own, on other draws."""
        schema, given = self.model.schema, self.book.applicants.iloc[row]
        applicant = complete(self.model.blueprint, schema.encode(json.loads(given.to_json()))[0])
        problem = pose(self.model, Query(applicant=schema.decode(applicant), samples=100, seed=1))
        encoded = {schema.index(name, ""): value for name, value in actions.items()}
        _, outcome = judge_given(
            problem, Options(), {node: schema[node].encode(v, "") for node, v in encoded.items()}, months
        )
        rows = np.tile(applicant, (len(outcome.batch.h[0]), 1))
        for node, column in outcome.batch.columns.items():
            rows[:, node] = column[0] if not np.isnan(applicant[node]) else np.nan
        return pd.DataFrame([schema.decode(each) for each in rows])


def retraining_and_shortfall(name: str, kind: str, seed: int, applicants: int, data: Path) -> list[Record]:
    book = public_book(name, data, seed) if name in PUBLIC else simulated_book(name, seed)
    trial, records = Trial(book, kind), []
    retrained = [Scorer(kind, book, table) for table in range(1, len(book.tables))]
    about = {"book": name, "model": kind, "seed": seed, "fit growth": trial.fit_growth}
    for row in trial.denied(applicants):
        if (cheapest := trial.plan(row)) is None:
            continue
        for condition, scorers, done in (
            ("retraining", retrained, 1),
            ("shortfall", [trial.own], 1 - WITHSTAND["shortfall"]),
        ):
            if condition == "shortfall" or trial.model.stand_ins is not None:
                records.append({**about, **_compared(trial, row, cheapest, condition, scorers, done)})
    return records


def confounding(name: str, edge: tuple[str, str, int], kind: str, seed: int, applicants: int) -> list[Record]:
    cause, effect, sign = edge
    trial = Trial(simulated_book(name, seed, (cause, effect, sign * WITHSTAND["confounding"])), kind)
    about = {"book": f"{name}, {cause} → {effect}", "model": kind, "seed": seed, "fit growth": trial.fit_growth}
    plans = ((row, trial.plan(row)) for row in trial.denied(applicants))
    return [{**about, **_compared(trial, row, plan, "confounding", [trial.own], 1)} for row, plan in plans if plan]


def _compared(trial: Trial, row: int, cheapest: Plan, condition: str, scorers: list[Scorer], done: float) -> Record:
    record: Record = {"condition": condition}
    for which, plan in (("cheapest", cheapest), ("safer", trial.plan(row, condition))):
        robustness = plan and plan.robustness
        record[f"{which} cost"] = plan.cost if plan else np.nan
        record[f"{which} reported"] = robustness and robustness.retraining
        record[f"{which} approved"] = trial.approval(scorers, row, plan, done) if plan else np.nan
    return record
