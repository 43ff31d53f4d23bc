"""Each trial gives one row of a table."""

import io
import resource
import time
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer

from benchmarks.history.panels import Frame, Panel
from benchmarks.history.worlds import NAMES, PanelWorld
from models import Model, fit
from models.arrays import Array

HISTORY = {"person": "person", "date": "month"}
ASKED = 0.8
_MONTHS = 18


def held_out(panel: Panel, most: int, seed: int) -> dict[str, Any]:
    """Fits on half of the people. For the others, takes what they really did as a plan, and compares."""
    people = np.random.default_rng(seed).permutation(panel.rows.person.unique())
    is_fitted = panel.rows.person.isin(people[: len(people) // 2])
    training, tested = panel.rows[is_fitted], panel.pairs(panel.rows[~is_fitted])
    tested = tested.sample(min(most, len(tested)), random_state=seed)
    got, direct = panel.approved(panel.later(tested)), _direct(panel, panel.pairs(training), tested)
    said, covered = _evaluated(fit(training, panel.spec | {"history": HISTORY}, panel.classifier), panel, tested)
    without, _ = _evaluated(fit(training[panel.features], panel.spec, panel.classifier), panel, tested)
    brier, is_told = np.mean((said - got) ** 2), said >= ASKED
    return {
        "pairs": len(got),
        "intervals cover": f"{covered:.1%}",
        "told 80% or more": int(is_told.sum()),
        "said": f"{said[is_told].mean():.1%}",
        "approved": f"{got[is_told].mean():.1%}",
        "Brier": f"{brier:.3f}",
        "without a history": f"{np.mean((without - got) ** 2):.3f}",
        "over a direct classifier's": f"{brier / min(np.mean((each - got) ** 2) for each in direct):.2f}",
    }


def _evaluated(model: Model, panel: Panel, pairs: Frame) -> tuple[Array, float]:
    """Each pair's chance, and the share of the effects' intervals that hold the later value."""
    said, covered = [], []
    for row in pairs.to_dict("records"):
        actions = {name: row[f"later_{name}"] for name in panel.actionable}
        plan = model.evaluate({name: row[name] for name in panel.features}, actions, months=panel.months)
        said.append(plan.success_probability)
        covered += [e.low <= row[f"later_{e.feature}"] <= e.high for e in plan.effects if e.low is not None]
    return np.array(said), float(np.mean(covered))


def _direct(panel: Panel, training: Frame, tested: Frame) -> list[Array]:
    """The chances of two classifiers that are fitted straight to the pairs, on what a request knows."""

    def inputs(pairs: Frame) -> Frame:
        acted = pairs[panel.features].assign(**{name: pairs[f"later_{name}"] for name in panel.actionable})
        changes = {f"change_{name}": pairs[f"later_{name}"] - pairs[name] for name in panel.actionable}
        later = [f"later_{name}" for name in panel.actionable]
        return pairs[[*panel.features, *later]].assign(**changes, passes=panel.approved(acted))

    learners = (
        HistGradientBoostingClassifier(learning_rate=0.05, max_leaf_nodes=15, early_stopping=True, random_state=0),
        make_pipeline(QuantileTransformer(n_quantiles=100, output_distribution="normal"), LogisticRegression()),
    )
    got = panel.approved(panel.later(training))
    return [learner.fit(inputs(training), got).predict_proba(inputs(tested))[:, 1] for learner in learners]


def delivered(world: PanelWorld, people: int, applicants: int, with_earlier: bool = False) -> dict[str, Any]:
    """Plans that were asked for at 80%, against their true chances."""
    model, (rows, states) = fit(world.history(people, _MONTHS)[0], world.spec()), world.history(5 * applicants, 7, 2)
    today, results = rows[rows.month == 6], []
    for row in today[world.h(today) < 0.5].head(applicants).to_dict("records"):
        own = rows[(rows.person == row["person"]) & (rows.month < 6) & with_earlier]
        earlier = own[list(NAMES)].assign(months_ago=6 - own.month).to_dict("records")
        answer = model.recourse({name: row[name] for name in NAMES}, min_success_probability=ASKED, earlier=earlier)
        for plan in answer.plans:
            steps = {action.feature: action.after for action in plan.actions}
            true = (world.chance(states[row["person"]], 3, plan.months or 0, each) for each in (steps, {}))
            results.append((plan.success_probability, plan.chance_without_plan, *true))
    names = "said", "said without the plan", "delivered", "true without the plan"
    return {"plans": len(results)} | {
        name: f"{mean:.1%}" for name, mean in zip(names, np.array(results).mean(0), strict=True)
    }


def scale(rows: int) -> dict[str, Any]:
    """The time and memory of a fit, and of answers beside those of the same model without a history."""
    world, file = PanelWorld(0, skewed=True), io.BytesIO()
    table = world.history(round(rows / (1 + world.kept * (_MONTHS - 1))), _MONTHS)[0]
    table.to_csv(file, index=False)
    started, spec = time.perf_counter(), world.spec()
    model = fit(file.getvalue(), spec)
    seconds, megabytes = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    del spec["history"]
    for name, pace in model.summary["history"]["paces"].items():
        spec["features"][name]["pace"] = pace
    plain, applicants = (
        fit(table.head(5000), spec),
        table[world.h(table) < 0.5][list(NAMES)].head(41).to_dict("records"),
    )
    times = np.array([[_milliseconds(each, applicant) for each in (model, plain)] for applicant in applicants])[1:]
    ours, theirs = np.median(times, axis=0)
    return {
        "rows": f"{len(table):,}",
        "fit, s": round(seconds),
        "peak MB": round(megabytes),
        "answer, ms": f"{ours:.1f}",
        "without a history": f"{theirs:.1f}",
    }


def _milliseconds(model: Model, applicant: dict[str, Any]) -> float:
    started = time.perf_counter()
    model.recourse(applicant, min_success_probability=ASKED)
    return 1000 * (time.perf_counter() - started)
