"""Lays the causal graph out in columns, causes on the left: a layered (Sugiyama) drawing.

A slot is a place in a column. It holds a feature's box, or a lane through which a longer edge passes.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

from app.pages.charts import Point, shorten

NODE_WIDTH, NODE_HEIGHT = 190, 44
_COLUMN, _GAP, _LANE, _MARGIN = NODE_WIDTH + 60, 14, 4, 8
_CHARACTERS = 23
_SWEEPS = 4
# Past this many, edges run straight behind the boxes instead of between them.
_MOST_LANES = 2000


@dataclass(frozen=True)
class Node:
    name: str
    label: str
    role: str
    scored: bool
    x: float  # of its top left corner
    y: float


@dataclass(frozen=True)
class Arrow:
    cause: str
    effect: str
    path: str  # in SVG's notation


@dataclass(frozen=True)
class Drawing:
    nodes: list[Node]
    edges: list[Arrow]
    width: float
    height: float
    node_width, node_height = NODE_WIDTH, NODE_HEIGHT


def roles(features: Sequence[dict[str, Any]]) -> dict[str, str]:
    """`features` are a model's, causes before their effects."""
    found: dict[str, str] = {}
    moving: set[str] = set()
    for feature in features:
        name = feature["name"]
        if feature["actionable"] or feature.get("per_month") or moving.intersection(feature["parents"]):
            moving.add(name)
        declared = (role for role in ("protected", "actionable", "formula") if feature.get(role))
        found[name] = next(declared, "ages" if feature.get("per_month") else "follows" if name in moving else "fixed")
    return found


def draw_graph(features: Sequence[dict[str, Any]], scored: Collection[str]) -> Drawing:
    index = {feature["name"]: node for node, feature in enumerate(features)}
    edges = [(index[parent], node) for node, feature in enumerate(features) for parent in feature["parents"]]
    column = _columns(len(features), edges)
    routes = _routes(edges, column)
    middle, height = _heights(column, routes, len(features))

    def left(slot: int) -> float:
        return _MARGIN + column[slot] * _COLUMN

    role = roles(features)
    nodes = [
        Node(
            name,
            shorten(features[node].get("display_name") or name, _CHARACTERS),
            role[name],
            name in scored,
            left(node),
            middle[node] - NODE_HEIGHT / 2,
        )
        for name, node in index.items()
    ]
    # Arrows into one box arrive side by side, in the order that keeps them from crossing.
    arrivals = defaultdict(list)
    for route in sorted(routes, key=lambda route: middle[route[-2]]):
        arrivals[route[-1]].append(route)
    arrows = []
    for arriving in arrivals.values():
        for rank, route in enumerate(arriving):
            stops = [(left(slot), middle[slot]) for slot in route]
            offset = (rank - (len(arriving) - 1) / 2) * min(11, (NODE_HEIGHT - 10) / len(arriving))
            path = _path([*stops[:-1], (stops[-1][0] - 7, stops[-1][1] + offset)])
            arrows.append(Arrow(features[route[0]]["name"], features[route[-1]]["name"], path))
    return Drawing(nodes, arrows, 2 * _MARGIN + max(column) * _COLUMN + NODE_WIDTH, height)


def _columns(count: int, edges: list[tuple[int, int]]) -> list[int]:
    """Each feature stands just right of its last cause, and one with no cause just left of its first effect."""
    column, children = [0] * count, defaultdict(list)
    for parent, child in edges:
        column[child] = max(column[child], column[parent] + 1)
        children[parent].append(child)
    caused = {child for _, child in edges}
    for node in children.keys() - caused:
        column[node] = min(column[child] for child in children[node]) - 1
    # Features with no edge fill the shortest columns.
    linked = caused | children.keys()
    sizes = [sum(column[node] == place for node in linked) for place in range(max(*column, min(count - 1, 2)) + 1)]
    for node in sorted(set(range(count)) - linked):
        column[node] = sizes.index(min(sizes))
        sizes[column[node]] += 1
    return column


def _routes(edges: list[tuple[int, int]], column: list[int]) -> list[list[int]]:
    """Each edge's slots: its ends, and a lane in every column that it crosses. The lanes are added to `column`."""
    if sum(column[child] - column[parent] - 1 for parent, child in edges) > _MOST_LANES:
        return [list(edge) for edge in edges]
    routes = []
    for parent, child in edges:
        first = len(column)
        column += range(column[parent] + 1, column[child])
        routes.append([parent, *range(first, len(column)), child])
    return routes


def _heights(column: list[int], routes: list[list[int]], boxes: int) -> tuple[dict[int, float], float]:
    """Each slot's middle, and the drawing's height. Sorting slots by barycentre reduces edge crossings."""
    before, after, stacks = defaultdict(list), defaultdict(list), defaultdict(list)
    for start, end in (pair for route in routes for pair in pairwise(route)):
        before[end].append(start)
        after[start].append(end)
    for slot, place in enumerate(column):
        stacks[place].append(slot)
    size = [_GAP + (NODE_HEIGHT if slot < boxes else _LANE) for slot in range(len(column))]
    height = max(sum(size[slot] for slot in stack) for stack in stacks.values())
    middle: dict[int, float] = {}

    def position(stack: list[int]) -> None:
        top = (height - sum(size[slot] for slot in stack)) / 2
        for slot in stack:
            middle[slot], top = top + size[slot] / 2, top + size[slot]

    def barycentre(slot: int, near: list[int]) -> float:
        near = near or before[slot] or after[slot]
        return fmean(middle[other] for other in near) if near else height

    for stack in stacks.values():
        position(stack)
    for neighbours, backwards in [(after, True), (before, False)] * _SWEEPS:
        for place in sorted(stacks, reverse=backwards):
            stacks[place] = [slot for _, slot in sorted((barycentre(s, neighbours[s]), s) for s in stacks[place])]
            position(stacks[place])
    return middle, height


def _path(stops: list[Point]) -> str:
    """`stops` are the left middles of the cause's box, of the lanes, and of the effect's box."""
    steps = [f"M{stops[0][0] + NODE_WIDTH},{stops[0][1]:.1f}"]
    for (x, y), (next_x, next_y) in pairwise(stops):
        bend = (x + NODE_WIDTH + next_x) / 2
        steps.append(f"H{x + NODE_WIDTH}C{bend},{y:.1f} {bend},{next_y:.1f} {next_x},{next_y:.1f}")
    return "".join(steps)
