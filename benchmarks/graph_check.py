"""How often the graph check is silent on a true graph, and how often it names an edge that was removed.

Run `python -m benchmarks.graph_check`.
"""

import argparse
import sys
from typing import TypeAlias

from benchmarks.worlds import WORLDS, World
from models.diagnostics.graph_check import check_graph

Edge: TypeAlias = tuple[str, str]

# The targets, on the loan world.
_QUIET, _NAMED, _EDGE = 0.9, 0.9, ("income", "savings")


def named_pairs(world: World, rows: int, seed: int, removed: Edge | None = None) -> list[set[str]]:
    graph = {"edges": [edge for edge in world.edges if edge != removed], "nodes": list(world.names)}
    dataset = world.dataset(world.sample(rows, [seed, rows]), graph=graph)
    return [set(edge["features"]) for edge in check_graph(dataset.blueprint, dataset.rows)[0]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS))
    parser.add_argument("--rows", nargs="+", type=int, default=[250, 1000, 5000])
    parser.add_argument("--sets", type=int, default=100, help="training sets for each figure")
    parser.add_argument("--seed", type=int, default=0, help="that of the first training set")
    options = parser.parse_args()
    seeds, met = range(options.seed, options.seed + options.sets), True

    print("| world | rows | true graph: nothing named | a removed edge named | income and savings named |")
    print("| --- | --- | --- | --- | --- |")
    for name in options.worlds:
        world = WORLDS[name]
        for rows in options.rows:
            quiet = sum(not named_pairs(world, rows, seed) for seed in seeds) / len(seeds)
            # Each training set loses another edge, in turn.
            turns = [(seed, world.edges[seed % len(world.edges)]) for seed in seeds]
            found = sum(set(edge) in named_pairs(world, rows, seed, edge) for seed, edge in turns) / len(seeds)
            last = ""
            if name == "loan":
                named = sum(set(_EDGE) in named_pairs(world, rows, seed, _EDGE) for seed in seeds) / len(seeds)
                met, last = met and quiet >= _QUIET and named >= _NAMED, f"{named:.0%}"
            print(f"| {name} | {rows:,} | {quiet:.0%} | {found:.0%} | {last} |", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
