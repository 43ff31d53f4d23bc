"""What plans say of their robustness and what `withstand` delivers: `python -m benchmarks.robustness`."""

import argparse
from itertools import chain, product
from pathlib import Path

import pandas as pd

from benchmarks.books.lenders import DATA
from benchmarks.harness import RESULTS, markdown, run_all
from benchmarks.robustness.books import HIDDEN_CAUSES, PUBLIC, SIMULATED
from benchmarks.robustness.lenders import ESTIMATORS
from benchmarks.robustness.trials import WITHSTAND, confounding, retraining_and_shortfall

TARGETS = {
    "retraining": "reported within 10 points of approved; the safer plans deliver 75%, and 40% keep a plan",
    "shortfall": "the safer plans deliver 95%, at no more than 1.15 times the cost",
    "confounding": "the safer plans deliver 95%, at no more than 1.3 times the cost",
}


def summary(records: pd.DataFrame, condition: str) -> dict[str, str]:
    """Of applicants who have a plan. The cost is the ratio of the totals among those who keep one."""
    kept = records.dropna(subset="safer cost")
    shares = ["cheapest reported", "cheapest approved", "safer reported", "safer approved"]
    shown = [name for name in shares if condition == "retraining" or "approved" in name]
    return {
        "plans": str(len(records)),
        **{name: f"{records[name].astype(float).mean():.0%}".replace("nan%", "") for name in shown},
        "keep a plan": f"{len(kept) / len(records):.0%}",
        "cost": f"{kept['safer cost'].sum() / kept['cheapest cost'].sum():.2f}" if len(kept) else "",
    }


def report(records: pd.DataFrame) -> str:
    sections = []
    for condition, of_condition in records.groupby("condition", sort=False):
        sections.append(f"## {condition} {WITHSTAND[condition]}\n\nTarget: {TARGETS[condition]}.")
        for by in (["model"], ["source", "model"], ["book"]):
            rows = [
                {**dict(zip(by, key, strict=True)), **summary(group, condition)}
                for key, group in of_condition.groupby(by)
            ]
            rows.append({**dict.fromkeys(by, "all"), **summary(of_condition, condition)})
            sections.append(markdown(list(rows[0]), [list(row.values()) for row in rows]))
    growth = records.groupby(["model", "book", "seed"])["fit growth"].first().groupby("model").agg(["median", "max"])
    sections += ["## A fit's time, as a multiple of that without stand-ins", "Target: at most 2."]
    sections.append(markdown(["model", "median", "most"], growth.round(2).itertuples()))
    return "\n\n".join(sections) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds the public tables")
    parser.add_argument("--books", nargs="*", choices=[*PUBLIC, *SIMULATED], default=[*PUBLIC, *SIMULATED])
    parser.add_argument("--confounded", nargs="*", choices=HIDDEN_CAUSES, default=list(HIDDEN_CAUSES))
    parser.add_argument("--classifiers", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--applicants", type=int, default=20, help="denied by each lender")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    lenders = [(*each, args.applicants, args.data) for each in product(args.books, args.classifiers, args.seeds)]
    edges = [(name, edge) for name in args.confounded for edge in HIDDEN_CAUSES[name]]
    kinds = [kind for kind in args.classifiers if kind in ("logistic", "xgboost")]
    hidden = [(*edge, kind, seed, args.applicants) for edge, kind, seed in product(edges, kinds, args.seeds)]
    results = run_all("books", retraining_and_shortfall, lenders, args.jobs)
    results += run_all("hidden causes", confounding, hidden, args.jobs)
    records = pd.DataFrame(chain.from_iterable(results))
    records["source"] = ["public" if book in PUBLIC else "simulated" for book in records["book"]]
    RESULTS.mkdir(exist_ok=True)
    records.to_csv(RESULTS / "robustness.csv", index=False)
    (RESULTS / "robustness.md").write_text(text := report(records), encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
