"""PMML's trees, with their compound predicates and strategies for unknown values, as trees of plain thresholds."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml.document import items, parsed, required
from models.classifiers.pmml.fields import Scope
from models.classifiers.pmml.predicates import predicate_of, truth
from models.classifiers.pmml.trees import default_child, keeps_last_prediction
from models.classifiers.trees import TreeBuilder
from models.importers.diagrams import NodeTable

# The models that a tree lies in and that have fields of their own, from the outside in.
Path: TypeAlias = tuple[Element, ...]

# Whether the values that go left make it true, and whether the limit itself goes left.
_ORDERS = {
    "lessThan": (True, False),
    "lessOrEqual": (True, True),
    "greaterThan": (False, True),
    "greaterOrEqual": (False, False),
}


class PmmlTrees:
    """Collects trees, and the columns that they test: a numeric field, or the truth of any other simple predicate."""

    def __init__(self, sample: Scope) -> None:
        """`sample` is the top model's scope for any rows, which tells each field's type."""
        self.builder = TreeBuilder()
        self._sample = _scopes(sample)
        self._columns: dict[tuple[object, ...], tuple[int, Path, Element]] = {}

    def columns(self, top: Scope) -> Array:
        """`[n, columns]`."""
        scope_at, rows = _scopes(top), np.arange(len(top))
        cells = [
            scope_at(path)[test.attrib["field"]].compared
            if self._is_threshold(path, test)
            else truth(test, scope_at(path), rows)
            for _, path, test in self._columns.values()
        ]
        return np.stack(cells or [np.zeros(len(top))], axis=1)

    def add(
        self, model: Element, path: Path, value_of: Callable[[Element | None], float], output: int, denial: float = 0.0
    ) -> None:
        """`value_of` gives the leaf for a row that stops at a node, or at none. Where that is NaN, `denial` stands."""
        table, root, strategy = NodeTable(), required(model, "Node"), model.get("missingValueStrategy", "none")

        def leaf(node: Element | None) -> int:
            return table.leaf(denial if np.isnan(value := value_of(node)) else value)

        nothing = leaf(None)

        def subtree(node: Element) -> int:
            below = node.findall("Node")
            if not below:
                return leaf(node)
            ends, tests = list(map(subtree, below)), list(map(predicate_of, below))
            if (default := default_child(model, node)) is not None:
                unknown = ends[below.index(default)]
            else:
                unknown = leaf(node) if strategy == "lastPrediction" else nothing
            rest = no_child = leaf(node) if keeps_last_prediction(model) else nothing
            if len(below) == 2 and _are_opposites(*tests):
                return self._test(table, path, tests[0], ends[0], ends[1], no_child if strategy == "none" else unknown)
            for test, end in zip(reversed(tests), reversed(ends), strict=True):
                rest = self._test(table, path, test, end, rest, rest if strategy == "none" else unknown)
            return rest

        table.add_to(self.builder, self._test(table, path, predicate_of(root), subtree(root), nothing, nothing), output)

    def _test(self, table: NodeTable, path: Path, test: Element, yes: int, no: int, unknown: int) -> int:
        """The node that goes on to one of these three, as the predicate says."""
        if test.tag in ("True", "False"):
            return yes if test.tag == "True" else no
        if test.tag == "CompoundPredicate":
            return self._compound(table, path, test.attrib["booleanOperator"], list(test), yes, no, unknown)
        name = test.attrib["field"]
        if not self._is_threshold(path, test):
            key = (
                path,
                *sorted(test.attrib.items()),
                *(item for array in test.findall("Array") for item in items(array)),
            )
            return table.fork(self._column(key, path, test), 0.5, no, yes, unknown)
        order = _ORDERS[test.attrib["operator"]]
        limit = float(parsed(test.attrib["value"], self._sample(path)[name].type))
        limit = limit if order[1] else float(np.nextafter(limit, -np.inf))
        left, right = (yes, no) if order[0] else (no, yes)
        return table.fork(self._column((path, name), path, test), limit, left, right, unknown)

    def _compound(
        self, table: NodeTable, path: Path, operator: str, parts: Sequence[Element], yes: int, no: int, unknown: int
    ) -> int:
        @cache
        def from_part(position: int, yes: int, no: int) -> int:
            if position == len(parts):
                return {"and": yes, "surrogate": unknown}.get(operator, no)
            rest = from_part(position + 1, yes, no)
            # After an unknown part, `and` can still turn out false, and `or` true.
            if operator == "and":
                ends = rest, no, from_part(position + 1, unknown, no)
            elif operator == "or":
                ends = yes, rest, from_part(position + 1, yes, unknown)
            elif operator == "xor":
                ends = from_part(position + 1, no, yes), rest, unknown
            else:
                ends = yes, no, rest
            return self._test(table, path, parts[position], *ends)

        return from_part(0, yes, no)

    def _is_threshold(self, path: Path, test: Element) -> bool:
        return test.get("operator") in _ORDERS and not self._sample(path)[test.attrib["field"]].order

    def _column(self, key: tuple[object, ...], path: Path, test: Element) -> int:
        return self._columns.setdefault(key, (len(self._columns), path, test))[0]


def _scopes(top: Scope) -> Callable[[Path], Scope]:
    @cache
    def scope_at(path: Path) -> Scope:
        return scope_at(path[:-1]).enter(path[-1]) if path else top

    return scope_at


def _are_opposites(first: Element, second: Element) -> bool:
    one, other = (_ORDERS.get(test.get("operator", "")) for test in (first, second))
    is_same_limit = all(first.get(name) == second.get(name) for name in ("field", "value"))
    return one is not None and is_same_limit and other == (not one[0], one[1])
