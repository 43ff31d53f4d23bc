"""Rebuilds the paper's Tables 1, 2 and 3, its counts of target sets, and its plot of validity against cost."""

import argparse
import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import RESULTS, run_all
from benchmarks.paper import report
from benchmarks.paper.experiments import TABLES, Experiment, Run, run_experiment, write_whole

_TITLES = {
    "1": "Table 1: three variables, gradient method, γ = 2",
    "2": "Table 2: the loan world, γ = 2.5",
    "3": "Table 3: three variables, brute force with 20 bins, γ = 2",
}


def main(arguments: Sequence[str] | None = None) -> report.Results:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=TABLES, default=list(TABLES), help="default: all")
    parser.add_argument("--sets", type=int, default=10, help="training sets for each world (default: 10)")
    parser.add_argument("--applicants", type=int, default=10, help="denied rows of each set (default: 10)")
    parser.add_argument("--quick", action="store_true", help="one training set and two applicants")
    parser.add_argument("--resume", action="store_true", help="keep the fits and plans of the last run in --out")
    parser.add_argument("--seed", type=int, default=0, help="of the training sets (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument("--out", type=Path, default=RESULTS, help="folder for the report and the plot")
    options = parser.parse_args(arguments)
    if min(options.sets, options.applicants, options.jobs) < 1 or options.seed < 0:
        parser.error("--sets, --applicants and --jobs must be at least 1, and --seed at least 0")
    sets, applicants = (1, 2) if options.quick else (options.sets, options.applicants)

    folder = options.out / "cache" / "paper"
    if not options.resume:
        shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    experiments = [experiment for part in TABLES if part in options.parts for experiment in TABLES[part]]
    tasks = [(experiment, i, applicants, options.seed, folder) for experiment in experiments for i in range(sets)]
    results: dict[Experiment, list[Run]] = {experiment: [] for experiment in experiments}
    for (experiment, *_), runs in zip(tasks, run_all("experiments", _run_once, tasks, options.jobs), strict=True):
        results[experiment] += runs

    sections = [f"{sets} × {applicants} applicants, seed {options.seed}. The paper's figures are in brackets."]
    sections += [f"## {title}\n\n{report.table(n, results)}" for n, title in _TITLES.items() if n in options.parts]
    if "1" in options.parts:
        sections.append(f"## Target sets in Table 1, per 100 applicants\n\n{report.target_counts(results)}")
    if "gamma" in options.parts:
        report.gamma_plot(results, options.out / "paper-gamma.png")
    text = "\n\n".join(sections)
    (options.out / "paper.md").write_text(text + "\n", encoding="utf-8")
    print(text)
    return results


def _run_once(experiment: Experiment, index: int, applicants: int, seed: int, folder: Path) -> list[Run]:
    path = folder / f"{experiment.name}-{seed}-{index}-{applicants}.json"
    if not path.exists():
        write_whole(path, json.dumps(run_experiment(experiment, index, applicants, seed, folder)).encode())
    return [Run(*fields) for fields in json.loads(path.read_bytes())]


if __name__ == "__main__":
    main()
