"""Measures how quickly a spec is drafted, and how good the plans from a drafted graph are."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.draft import plans, timing
from benchmarks.harness import RESULTS, run_all
from benchmarks.worlds import WORLDS

STUDIES = ("plans", "timing")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.draft", description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES, help="default: all")
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS), help="default: all")
    parser.add_argument("--told", nargs="+", choices=plans.KNOWLEDGE, default=plans.KNOWLEDGE, help="default: all")
    parser.add_argument("--rows", type=int, default=2000, help="in each training set (default: 2000)")
    parser.add_argument("--sets", type=int, default=5, help="training sets for each world (default: 5)")
    parser.add_argument("--applicants", type=int, default=12, help="new applicants for each set (default: 12)")
    parser.add_argument("--seed", type=int, default=0, help="of the training sets and the applicants (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument("--out", type=Path, default=RESULTS, help="folder for the report")
    options = parser.parse_args(arguments)
    if min(options.sets, options.applicants, options.jobs) < 1 or options.seed < 0:
        parser.error("--sets, --applicants and --jobs must be at least 1, and --seed at least 0")

    sections = []
    if "plans" in options.studies:
        shared = (options.told, options.rows, options.applicants, options.seed)
        tasks = [(world, index, *shared) for world in options.worlds for index in range(options.sets)]
        finished = run_all("training sets", plans.run_training_set, tasks, options.jobs)
        sections.append(f"Seed {options.seed}, {options.sets} training sets of {options.rows:,} rows for each world.")
        sections.append(plans.table([result for own in finished for result in own]))
    if "timing" in options.studies:
        sections.append(timing.table(options.seed))
    text = "\n\n".join(sections)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "draft.md").write_text(text + "\n", encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
