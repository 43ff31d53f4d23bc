"""Sends requests and batches in Celery mode while workers are killed and Redis and PostgreSQL restart and freeze.

    python -m benchmarks.chaos [--requests 5000] [--rows 95000] [--faults 12]

It starts its own PostgreSQL and Redis, and exits with 1 if a job was lost, doubled, stuck or failed.
"""

import argparse

from benchmarks.backends import missing_backends
from benchmarks.chaos.trial import DEFECTS, run
from benchmarks.harness import markdown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--requests", type=int, default=5000, help="single requests")
    parser.add_argument("--rows", type=int, default=95_000, help="rows of batches")
    parser.add_argument("--faults", "--kills", type=int, default=12, help="of six kinds, in turn")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if missing := missing_backends():
        parser.error(f"install the server of {' and '.join(missing)}")
    if min(arguments.requests, arguments.rows, arguments.faults) < 0 or not arguments.requests + arguments.rows:
        parser.error("give counts of 0 or more, and some work")
    counts = run(arguments.requests, arguments.rows, arguments.faults, arguments.seed)
    print(markdown(["", "result"], counts.items()))
    raise SystemExit(any(counts[name] for name in DEFECTS))


if __name__ == "__main__":
    main()
