"""Measures plans' true validity and cost against an oracle, in worlds whose equations are known."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from benchmarks.harness import RESULTS, run_all
from benchmarks.quality import report
from benchmarks.quality.trials import CASES, Ask, Case, run_training_set
from models.spec import METHODS

STUDIES = ("table", "calibration", "optimisers")
# The paper's optimisers are slow, so they see only the first few applicants of each training set.
_COMPARED = 3


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("--worlds", nargs="+", choices=CASES, default=list(CASES), help="default: all")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES, help="default: all")
    parser.add_argument("--sets", type=int, default=12, help="training sets for each world (default: 12)")
    parser.add_argument("--applicants", type=int, default=12, help="new applicants for each set (default: 12)")
    parser.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    parser.add_argument("--seed", type=int, default=0, help="of the training sets and the applicants (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument("--out", type=Path, default=RESULTS, help="folder for the report, the plot and each trial")
    options = parser.parse_args(arguments)
    if min(options.sets, options.applicants, options.jobs) < 1 or options.seed < 0:
        parser.error("--sets, --applicants and --jobs must be at least 1, and --seed at least 0")

    cases = [CASES[name] for name in options.worlds]
    tasks = [
        (case, index, _asks(case, options.studies, options.applicants), options.method, options.seed)
        for case in cases
        for index in range(options.sets)
    ]
    cache = options.out / "cache"
    finished = run_all("training sets", run_training_set, [(*task, cache) for task in tasks], options.jobs)
    trials = [trial for own in finished for trial in own]

    options.out.mkdir(parents=True, exist_ok=True)
    sections = [f"Method {options.method}, seed {options.seed}, {options.sets} training sets of each world."]
    if "table" in options.studies:
        sections.append(report.quality_table(cases, trials))
    if "calibration" in options.studies:
        sections.append(report.calibration_table(cases, trials))
        report.calibration_plot(cases, trials, options.out / "calibration.png")
    if "optimisers" in options.studies:
        sections.append(report.optimiser_table(cases, trials))
    text = "\n\n".join(sections)
    (options.out / "quality.md").write_text(text + "\n", encoding="utf-8")
    (options.out / "quality.json").write_text(json.dumps([asdict(trial) for trial in trials]))
    print(text)


def _asks(case: Case, studies: Sequence[str], applicants: int) -> list[Ask]:
    asks = [Ask(case.gamma, "auto", applicants)]
    if "calibration" in studies:
        asks += [Ask(gamma, "auto", applicants) for gamma in report.GAMMAS]
    # The wide world's grid is past the limit.
    if "optimisers" in studies and case.world != "wide":
        asks.append(Ask(case.gamma, "grid", min(applicants, _COMPARED)))
    if "optimisers" in studies and case.classifier != "forest":
        asks.append(Ask(case.gamma, "lagrangian", 1 if case.world == "wide" else min(applicants, _COMPARED)))
    return asks


if __name__ == "__main__":
    main()
