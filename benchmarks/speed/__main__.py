"""Times the service over real HTTP beside DiCE and the paper's optimiser, with each plan's true validity and cost."""

import argparse
import json
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from rich.console import Console
from threadpoolctl import threadpool_limits

from benchmarks.harness import RESULTS
from benchmarks.service import Server, running_service
from benchmarks.speed import beside, latency, load, offers
from benchmarks.speed.latency import Run
from benchmarks.speed.results import Check, Result, tables
from models.warm_up import warm_up

_WITH_DICE: dict[str, Callable[[Server, Run], Result]] = {
    "logistic": latency.logistic,
    "mlp": latency.mlp,
    "cvae": latency.cvae,
    "forest": latency.forest,
    "boosting": latency.boosting,
}
_SHARING_A_SERVICE = {
    **_WITH_DICE,
    "features-40": latency.features_40,
    "features-100": latency.features_100,
    "offers": offers.offers,
    "clients": load.clients,
    "rows": load.rows,
    "during-fit": load.during_fit,
}
_WITH_THEIR_OWN = {"fit": load.large_fit, "start": load.start, "memory": load.memory}
CASES = [*_SHARING_A_SERVICE, *_WITH_THEIR_OWN]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(dict.fromkeys([*CASES, *beside.CASES])), help="default: all")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="compare with the release checked out there")
    parser.add_argument("--share", type=float, default=1.0, help="of the applicants, rows and models (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="of the worlds, books and applicants (default: 0)")
    parser.add_argument("--out", type=Path, default=RESULTS, help="folder for the report and every timing")
    options = parser.parse_args(arguments)
    if not 0.01 <= options.share <= 1 or options.seed < 0:
        parser.error("--share must be between 0.01 and 1, and --seed at least 0")
    known = list(beside.CASES) if options.beside else CASES
    options.cases = options.cases or known
    if strays := [name for name in options.cases if name not in known]:
        parser.error(f"{', '.join(strays)} cannot run {'with' if options.beside else 'without'} --beside")
    if options.beside and not (options.beside / "app" / "__main__.py").is_file():
        parser.error(f"--beside: {options.beside} is no checkout of this project")
    if not options.beside and _WITH_DICE.keys() & options.cases and not find_spec("dice_ml"):
        parser.error("these cases need DiCE: run `make dice`")

    options.out.mkdir(parents=True, exist_ok=True)
    warm_up()  # so that no service compiles while it is timed
    if options.beside:
        _compare(options.beside, options.cases, Run(options.seed, options.share), options.out)
        return
    results, console, started = [], Console(stderr=True), time.monotonic()
    # One thread for DiCE, as each of the service's workers has.
    with threadpool_limits(1):
        for result in _measure(options.cases, Run(options.seed, options.share)):
            results.append(result)
            console.print(
                f"{len(results)}/{len(options.cases)} {result.checks[0].case}: {time.monotonic() - started:.0f} s"
            )
            (options.out / "speed.md").write_text(tables(results) + "\n", encoding="utf-8")
            (options.out / "speed.json").write_text(json.dumps([asdict(each) for each in results], default=float))
    print(tables(results))


def _compare(checkout: Path, cases: Sequence[str], run: Run, out: Path) -> None:
    rows, console, started = [], Console(stderr=True), time.monotonic()
    with threadpool_limits(1), beside.running_pair(checkout, run) as pair:
        for done, name in enumerate(cases, 1):
            try:
                rows += beside.CASES[name](pair)
            except Exception as error:
                traceback.print_exc()
                rows.append(beside.Row(name, f"broke off with {type(error).__name__}", "", ""))
            console.print(f"{done}/{len(cases)} {name}: {time.monotonic() - started:.0f} s")
            (out / "beside.md").write_text(beside.table(rows) + "\n", encoding="utf-8")
    print(beside.table(rows))


def _measure(cases: Sequence[str], run: Run) -> Iterator[Result]:
    if sharing := [name for name in _SHARING_A_SERVICE if name in cases]:
        with running_service() as server:
            yield from (_attempt(name, _SHARING_A_SERVICE[name], server, run) for name in sharing)
    yield from (_attempt(name, case, run) for name, case in _WITH_THEIR_OWN.items() if name in cases)


def _attempt(name: str, case: Callable[..., Result], *arguments: object) -> Result:
    """A case that breaks counts as missed, and the others still run."""
    try:
        return case(*arguments)
    except Exception as error:
        traceback.print_exc()
        return Result([Check(name, "runs to its end", type(error).__name__, False)])


if __name__ == "__main__":
    main()
