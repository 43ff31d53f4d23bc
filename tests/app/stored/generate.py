"""Makes the fixture of this format version: a database with a model of every kind, and its answers as records.

    python -m tests.app.stored.generate [FILE]

Once a format has been released, its fixture is never made again. `FILE` takes its place, for a trial.
"""

import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from app.example.generate import as_csv, loan_book
from benchmarks.history.worlds import NAMES, PanelWorld
from benchmarks.service import Server
from models.artefact import FORMAT_VERSION
from models.spec import METHODS

FIXTURE = Path(__file__).with_name(f"format-{FORMAT_VERSION}.db.xz")

ROWS = 160
SCORED = ["income", "savings", "amount", "months"]
APPLICANT = {
    **{"age": 34, "income": 29000, "savings": 2900, "amount": 19000, "months": 55, "burden": 19 / 29},
    **{"housing": "rent", "contract": "fixed-term", "late_payments": 1, "overdraft": 900},
    **{"windfall": 2.0, "since_late": -7},
}
ACTIONS = {"income": 38000, "amount": 9000}

SMALL = {
    "graph": {"edges": [["income", "savings"], ["amount", "months"]]},
    "features": {
        "income": {"type": "continuous", "actionable": True, "direction": "increase", "step": 100},
        "amount": {"type": "continuous", "actionable": True, "direction": "decrease", "step": 100},
    },
    "label": {"column": "approved", "favourable": 1},
    "methods": ["linear"],
}
# A descendant for each kind of mechanism.
FULL = {
    **SMALL,
    "graph": {
        "edges": [
            *(["income", effect] for effect in ("savings", "housing", "contract", "late_payments", "overdraft")),
            *(["age", "savings"], ["amount", "burden"], ["income", "burden"]),
        ]
    },
    "features": {
        **SMALL["features"],
        "contract": {"type": "ordinal", "levels": ["temporary", "fixed-term", "permanent"]},
        "burden": {"formula": "amount / income"},
    },
    "methods": list(METHODS),
}
SCORECARD = {
    "kind": "scorecard",
    "intercept": -1.0,
    "terms": {
        "savings": 0.0001,
        "months": [{"below": 40, "points": 1}, {"points": -1}, {"missing": True, "points": -2}],
    },
}
# Time, rules, codes, signs and points.
DETAILED = {
    **SMALL,
    "effort": "typical",
    "defaults": {"max_actions": 2},
    "special_values": {"-7": "never late"},
    "rules": [{"require": "amount <= 0.6 * income", "reason": "The loan is too large for your income."}],
    "graph": {"edges": [*SMALL["graph"]["edges"], ["since_late", "savings"]], "nodes": ["age"]},
    "features": {
        "age": {"protected": True, "per_month": 1 / 12},
        "income": {**SMALL["features"]["income"], "pace": 1000},
        "amount": SMALL["features"]["amount"],
        "months": {"signs": {"amount": "+"}, "reason_code": "R12"},
    },
    "classifier": {"kind": "scorecard", "intercept": 600, "cutoff": 620, "terms": {"income": 0.002, "months": -1}},
}
# A tail so long that the GP gives way to a rank regression.
SKEWED = {**SMALL, "graph": {"edges": [*SMALL["graph"]["edges"], ["income", "windfall"]]}, "methods": ["gp"]}
# Choices, an act, a window, a second classifier, retraining, and a letter in two languages.
OFFERED = {
    "graph": {"edges": [["income", "savings"]], "nodes": ["amount", "months", "card_debt", "late_payments"]},
    "label": SMALL["label"],
    "methods": ["linear"],
    "features": {
        "income": {**SMALL["features"]["income"], "pace": 1500, "unit": "money"},
        "savings": {"display_name": {"en": "savings", "es": "ahorros"}, "reason": "Your savings are low."},
        "amount": {"choice": True, "direction": "decrease", "step": 100, "unit": "money"},
        "months": {"choice": True, "allowed": [36, 60]},
        "late_payments": {"window_months": 12},
    },
    "acts": {
        "pay_down": {
            "sentence": "Pay {size} of your card debt from your savings.",
            "changes": {"card_debt": "card_debt - size", "savings": "savings - size"},
            **{"max": "min(savings, card_debt)", "step": 100},
        }
    },
    "other_classifiers": [
        {"name": "affordability", "reason": "The loan is not affordable.", "kind": "pmml", "favourable": 1}
    ],
    "retrained_every": 12,
    "currency": "EUR",
    "notice": {"law": "eu", "creditor": {"name": "Example Bank", "address": "1 Example Street"}},
}
RETURNING = {"income": 2500, "savings": 4500, "debt": 5000, "late": 2}
EARLIER = [{"months_ago": 1, "income": 2900, "debt": 4700}, {"months_ago": 4, "income": 3000}]
# Its ratio makes it a document that is interpreted, and not converted.
PMML = b"""<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4"><Header/>
<DataDictionary><DataField name="income" optype="continuous" dataType="double"/>
<DataField name="amount" optype="continuous" dataType="double"/>
<DataField name="good" optype="categorical" dataType="integer"><Value value="0"/><Value value="1"/></DataField>
</DataDictionary>
<TransformationDictionary><DerivedField name="ratio" optype="continuous" dataType="double">
<Apply function="/"><FieldRef field="amount"/><FieldRef field="income"/></Apply></DerivedField>
</TransformationDictionary>
<RegressionModel functionName="classification" normalizationMethod="logit">
<MiningSchema><MiningField name="income"/><MiningField name="amount"/>
<MiningField name="good" usageType="target"/></MiningSchema>
<RegressionTable intercept="4" targetCategory="1"><NumericPredictor name="ratio" coefficient="-10"/></RegressionTable>
<RegressionTable intercept="0" targetCategory="0"/></RegressionModel></PMML>"""


def columns():
    book, rng = loan_book(ROWS, seed=1), np.random.default_rng(1)
    book["overdraft"] = np.maximum(0, 0.1 * (36_000 - book["income"]) + rng.normal(0, 400, ROWS)).round()
    book["burden"] = book["amount"] / book["income"]
    odds = 5 - 12 * book["burden"] + 0.0002 * book["savings"] - 0.04 * book["months"]
    book["approved"] = (rng.logistic(size=ROWS) < odds).astype(int)
    book["windfall"] = np.exp(book["income"] / 20_000 + 2.5 * rng.normal(size=ROWS))
    book["since_late"] = np.where(rng.random(ROWS) < 0.4, -7, rng.integers(0, 60, ROWS))
    return book


def lenders_files(book):
    """By kind. Between them they need every stored form of classifier."""
    import catboost
    import lightgbm
    import skl2onnx
    import skops.io
    import xgboost
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    x, y = np.column_stack([book[name] for name in SCORED]).astype(np.float32), book["approved"]
    few = {"n_estimators": 8, "max_depth": 3, "random_state": 0, "n_jobs": 1}
    kernel = make_pipeline(StandardScaler(), CalibratedClassifierCV(SVC(), ensemble=False)).fit(x, y)
    with tempfile.NamedTemporaryFile() as file:
        quiet = {"verbose": False, "allow_writing_files": False, "thread_count": 1}
        catboost.CatBoostClassifier(iterations=8, depth=3, **quiet).fit(x, y).save_model(file.name)
        symmetric_trees = Path(file.name).read_bytes()
    return {
        "catboost": symmetric_trees,
        "xgboost": bytes(xgboost.XGBClassifier(**few).fit(x, y).get_booster().save_raw("json")),
        "lightgbm": lightgbm.LGBMClassifier(**few, verbose=-1).fit(x, y).booster_.model_to_string().encode(),
        "skops": skops.io.dumps(CalibratedClassifierCV(RandomForestClassifier(**few), cv=2).fit(x, y)),
        "onnx": skl2onnx.to_onnx(kernel, x[:1]).SerializeToString(),
    }


def fill(server):
    book = columns()
    table = as_csv(book)
    fitted = [server.fit({**FULL, "name": "logistic"}, table)]
    for classifier in ({"kind": "mlp"}, {"kind": "forest"}, {"kind": "boosting"}, SCORECARD):
        fitted.append(server.fit({**SMALL, "name": classifier["kind"], "classifier": classifier}, table))
    for kind, file in lenders_files(book).items():
        classifier = {"kind": kind, "inputs": SCORED, "favourable": 1}
        fitted.append(server.fit({**SMALL, "name": kind, "classifier": classifier}, table, classifier=file))
    classifier = {"kind": "pmml", "favourable": 1}
    fitted.append(server.fit({**SMALL, "name": "pmml", "classifier": classifier}, table, classifier=PMML))
    fitted += [server.fit({**spec, "name": name}, table) for name, spec in (("skewed", SKEWED), ("detailed", DETAILED))]
    for model in fitted:
        applicant = {feature["name"]: APPLICANT[feature["name"]] for feature in model["features"]}
        for method in model["methods"]:
            body = {"model": model["id"], "applicant": applicant, "method": method}
            answer = server.client.post("/recourse", json=body).json()
            if answer["status"] != "found":
                raise RuntimeError(f"{model['name']} with {method} has no plan to keep: {answer}")
            server.client.post("/recourse/evaluate", json={**body, "actions": ACTIONS}).raise_for_status()

    returned = {"applicant": {**applicant, **ACTIONS}}
    server.client.post(f"/recourse/{answer['id']}/follow-up", json=returned).raise_for_status()
    stricter = {**DETAILED, "name": "detailed", "classifier": {**DETAILED["classifier"], "cutoff": 640}}
    newer = server.fit(stricter, table)
    server.client.post(f"/models/{newer['id']}/recheck", json={}, headers={"Prefer": "wait=60"}).raise_for_status()
    # A rollback, and a candidate.
    post(server, f"/models/{fitted[-1]['id']}/promote", None)
    server.fit({**stricter, "live": False, "accepted": ["no_backtest"]}, table)


def post(server, path, body):
    response = server.client.post(path, json=body)
    if not response.is_success or response.json().get("plans") == []:
        raise RuntimeError(f"{path} gave nothing to keep: {response.text}")
    return response.json()


def fill_with_offers(server):
    model = server.fit({**OFFERED, "name": "offered"}, as_csv(columns()), **{"classifier.affordability": PMML})
    person = {**APPLICANT, "card_debt": 2500, "months": 60}
    body = {"model": model["id"], "applicant": {item["name"]: person[item["name"]] for item in model["features"]}}
    post(server, "/recourse/evaluate", {**body, "actions": ACTIONS, "acts": {"pay_down": 1000}, "months": 6})
    answer = post(server, "/recourse", {**body, "alternatives": 2, "language": "es", "reference": "APP-1"})
    if not answer["offers"]:
        raise RuntimeError(f"There is no offer to keep: {answer}")
    post(server, f"/recourse/{answer['id']}/review", {"decision": "withhold", "note": "Check the income."})
    post(server, f"/recourse/{answer['id']}/review", {"decision": "send", "plan": 0, "reviewer": "Desk 4"})


def fill_with_a_history(server):
    world = PanelWorld(0)
    rows, _ = world.history(400, 8)
    data, history = (table.to_csv(index=False).encode() for table in (rows[rows.month == 7][list(NAMES)], rows))
    model = server.fit({**world.spec(), "name": "dated", "methods": ["linear"]}, data, history=history)
    body = {"model": model["id"], "applicant": RETURNING, "earlier": EARLIER}
    post(server, "/recourse", {**body, "min_success_probability": 0.7})
    post(server, "/recourse/evaluate", {**body, "actions": {"debt": 4000}, "months": 3})


def main(fixture=FIXTURE):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Server(folder, background_nice=0, answer_workers=1, fit_cores=1) as server:
            server.wait_until_ready()
            for add in (fill_with_offers, fill_with_a_history, fill):
                add(server)
            server.stop()
        with closing(sqlite3.connect(folder / "recourse.db")) as connection:
            connection.execute("VACUUM INTO ?", [str(folder / "packed.db")])
        fixture.write_bytes(lzma.compress((folder / "packed.db").read_bytes()))
    print(f"Wrote {fixture}, {fixture.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
