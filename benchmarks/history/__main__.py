"""`python -m benchmarks.history [panels] [worlds] [scale]`.

The targets: on the panels, intervals cover 90% or more, those told 80% or more are approved within 5 points of what was
said, and the Brier score is within 1.05 times a direct classifier's. In the worlds, both chances are within 4 points.
A million rows fit in 180 s and 2,048 MB, and an answer takes at most twice as long as one without a history.
"""

import argparse
from typing import Any

from benchmarks.history.panels import PANELS
from benchmarks.history.trials import delivered, held_out, scale
from benchmarks.history.worlds import PanelWorld

_WORLDS: dict[str, dict[str, Any]] = {
    "linear": {},
    "log-normal": {"skewed": True},
    "long gaps": {"kept": 0.25},
    "lasting hidden cause": {"confounded": True},
}


def _show(name: str, row: dict[str, Any]) -> None:
    print(f"{name}: " + ", ".join(f"{key} {value}" for key, value in row.items()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scale", "panels", "worlds"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pairs", type=int, default=2000, help="the most to test on in each panel")
    parser.add_argument("--people", type=int, default=2000, help="in each world's history")
    parser.add_argument("--applicants", type=int, default=150, help="in each world")
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the history that is timed")
    options = parser.parse_args()
    # First, while the process's peak memory is still its own.
    if "scale" in options.parts:
        _show("scale", scale(options.rows))
    for name, panel in PANELS.items() if "panels" in options.parts else ():
        _show(name, held_out(panel(), options.pairs, options.seed))
    for index, (name, kind) in enumerate(_WORLDS.items() if "worlds" in options.parts else ()):
        world = PanelWorld(10 * options.seed + index, **kind)
        _show(name, delivered(world, options.people, options.applicants))
        if not kind:
            _show(f"{name}, with earlier rows", delivered(world, options.people, options.applicants, True))


if __name__ == "__main__":
    main()
