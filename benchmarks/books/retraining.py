"""Plans judged by the lender's next models, on public loan books: `python -m benchmarks.books.retraining`.

Each book is dealt into disjoint tables. The lender trains on the first, and the others give its next models.
"""

import argparse
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy.special import logit

import models
from benchmarks.books.lenders import BOOKS, CLASSIFIERS, DATA, Lender, Variant
from benchmarks.harness import RESULTS, markdown, run_all
from models.arrays import Array
from models.query import Query
from models.recourse import pose
from models.search.given import judge_given
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.spec.options import Options

CHANCE = 0.8
# The stand-ins were developed on these books, and on simulated worlds. The others are held out.
DEVELOPED_ON = ("taiwan", "credit_scoring")
_APPLYING, _MOST_ROWS, _MOST_TABLES = 0.15, 5000, 4
# The baseline takes the best of its random actions by (mean logit − threshold) / deviation among bootstrap refits.
_REFITS, _ACTIONS, _LEAST_DEVIATIONS = 12, 600, 0.5
# So often that every plan, however short, meets a retrained model.
_RETRAINED_EVERY = 0.01

Record = dict[str, Any]


@dataclass(frozen=True)
class Dealt(Lender):
    """A lender with one of a book's disjoint tables, or a bootstrap sample of it."""

    part: int = 0
    resample: int | None = None

    @cached_property
    def size(self) -> int:
        return min(_MOST_ROWS, int((1 - _APPLYING) * len(self.table)) // 2)

    @cached_property
    def uploaded(self) -> pd.DataFrame:
        rows = self.table[self.part * self.size :][: self.size]
        return rows if self.resample is None else rows.sample(frac=1, replace=True, random_state=self.resample)

    @cached_property
    def applying(self) -> pd.DataFrame:
        return self.table[-int(_APPLYING * len(self.table)) :]

    def sibling(self, part: int, resample: int | None = None) -> "Dealt":
        other = Dealt(self.book, self.classifier, self.data, self.seed, self.most_rows, part, resample)
        other.__dict__["table"] = self.table
        return other


def run(lender: Dealt, variant: Variant, applicants: int) -> list[Record]:
    model, rng = lender.fit(variant, retrained_every=_RETRAINED_EVERY), np.random.default_rng(lender.seed)
    tables = min(_MOST_TABLES, (len(lender.table) - len(lender.applying)) // lender.size)
    later = [lender.sibling(part) for part in range(1, tables)]
    refits = [lender.sibling(0, resample) for resample in range(_REFITS)]
    records = []
    for _, applicant in lender.denied(applicants).iterrows():
        try:
            # A plan of choices alone is decided today.
            answer = model.recourse(applicant, min_success_probability=CHANCE, keep_choices=True)
        except models.InputError:
            continue  # a category that the lender's table lacks
        known = {name: None if pd.isna(value) else value for name, value in applicant.to_dict().items()}
        problem = pose(model, Query(applicant=known, samples=100, seed=1, keep_choices=True))
        record: Record = {"book": lender.book, "model": lender.classifier, "spec": variant}
        if answer.plans and (repayment := (plan := answer.plans[0]).repayment):
            h = _scores(later, _rows(problem, _judged(problem, plan.actions, plan.months).batch.columns, 100))
            record |= {"said": plan.success_probability, "survived": np.mean(h >= lender.threshold)}
            record |= {"before": repayment.before - _scores(later, pd.DataFrame([applicant])).mean()}
            record |= {"after": repayment.after - h.mean()}
        if (best := _baseline(problem, refits, lender.threshold, rng)) is not None:
            record["baseline"] = np.mean(_scores(later, best) >= lender.threshold)
        records.append(record)
    return records


def _judged(problem: Problem, actions: list[Any], months: int | None) -> Outcome:
    """A public book has no true counterfactuals, so these are the model's own, on other draws than the plan's."""
    schema = problem.simulator.model.schema
    nodes = {schema.index(action.feature, ""): action.after for action in actions}
    return judge_given(problem, Options(), {n: schema[n].encode(value, "") for n, value in nodes.items()}, months)[1]


def _rows(problem: Problem, columns: dict[int, Array], count: int) -> pd.DataFrame:
    """The applicant with each of `count` values of the `columns`. What is unknown stays so."""
    applicant, schema = problem.simulator.applicant, problem.simulator.model.schema
    rows = np.tile(applicant, (count, 1))
    for node, column in columns.items():
        rows[:, node] = np.nan if np.isnan(applicant[node]) else np.resize(column, count)
    return pd.DataFrame([schema.decode(row) for row in rows])


def _scores(lenders: list[Dealt], rows: pd.DataFrame) -> Array:
    """h `[lenders, n]`."""
    return np.array([lender.h(rows) for lender in lenders])


def _baseline(problem: Problem, refits: list[Dealt], threshold: float, rng: np.random.Generator) -> pd.DataFrame | None:
    """The row after its best action, within the product's limits and on the last day; None if that is not enough."""
    space, shape = problem.space, (_ACTIONS, len(problem.space))
    if not len(space):
        return None
    values = rng.uniform(space.low, space.high, shape)
    for slot, variable in enumerate(space.variables):
        if variable.choices is not None:
            values[:, slot] = rng.choice(variable.choices, _ACTIONS)
        elif variable.feature.type == "integer":
            values[:, slot] = values[:, slot].round()
    acted = rng.random(shape).argsort(1) < rng.integers(1, space.max_actions + 1, (_ACTIONS, 1))
    batch = problem.sampler(1).run(np.where(acted, values, space.before), acted, space.max_months)
    rows = _rows(problem, batch.columns, _ACTIONS)
    margins = logit(_scores(refits, rows)) - logit(threshold)
    deviations = np.where(batch.approved()[:, 0], margins.mean(0) / (margins.std(0, ddof=1) + 1e-12), -np.inf)
    return rows.iloc[[deviations.argmax()]] if deviations.max() > _LEAST_DEVIATIONS else None


def summary(records: pd.DataFrame) -> dict[str, object]:
    """Repayment is the plans' mean figure less the mean h of the next models."""
    return {
        "applicants": len(records),
        "plans": records["said"].count(),
        "said": f"{records['said'].mean():.0%}",
        "survived": f"{records['survived'].mean():.0%}",
        "baseline's plans": records["baseline"].count(),
        "those survived": f"{records['baseline'].mean():.0%}",
        "repayment: before, after": f"{records['before'].mean():+.3f}, {records['after'].mean():+.3f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds the tables")
    parser.add_argument("--books", nargs="+", choices=BOOKS, default=[b for b in BOOKS if b != "german_small"])
    parser.add_argument("--classifiers", nargs="+", choices=CLASSIFIERS, default=["boosted"])
    parser.add_argument("--spec", nargs="+", choices=get_args(Variant), default=["full", "draft"])
    parser.add_argument("--applicants", type=int, default=30)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    trials = product(args.books, args.classifiers, args.seeds, args.spec)
    tasks = [(Dealt(book, kind, args.data, seed), spec, args.applicants) for book, kind, seed, spec in trials]
    names = ["book", "model", "spec", "said", "survived", "before", "after", "baseline"]
    records = pd.DataFrame(chain.from_iterable(run_all("lenders", run, tasks, args.jobs)), columns=names)
    records["held out"] = np.where(records["book"].isin(DEVELOPED_ON), "no", "yes")
    RESULTS.mkdir(exist_ok=True)
    records.to_csv(RESULTS / "retraining.csv", index=False)
    for by in (["held out", "book", "model", "spec"], ["held out"]):
        rows = [dict(zip(by, key, strict=True)) | summary(group) for key, group in records.groupby(by)]
        print(markdown(list(rows[0]), [list(row.values()) for row in rows]), end="\n\n")


if __name__ == "__main__":
    main()
