"""The lender's rules: comparisons, categories, `and` and `or`, over encoded columns.

A rule is a tree of `Junction`s whose leaves are `Comparison`s and `Membership`s. Each gives its slack, which is at
least 0 where it holds. A leaf that needs an unknown value, or an amount where there is a special code, is undecided.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from models.arrays import Tensor, detach, namespace
from models.errors import listing
from models.schema.derived import amounts
from models.schema.features import Feature, Schema
from models.schema.formula import Parser, Term, run
from models.spec.document import Value

# The slack of a strict comparison at a tie, and of one that is undefined, as after a division by zero.
_TIE, _UNDEFINED = -1e-12, -1e3
_OPERATORS: dict[type, str] = {ast.LtE: "<=", ast.Lt: "<", ast.GtE: ">=", ast.Gt: ">", ast.Eq: "==", ast.NotEq: "!="}
_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
}
_MIRRORED = {"<=": ">=", "<": ">", ">=": "<=", ">": "<"}

# Encoded columns by feature index, which broadcast together.
Columns: TypeAlias = Mapping[int, Tensor]


@dataclass(frozen=True)
class Comparison:
    """Two arithmetic expressions over numeric features."""

    left: Term
    operator: str
    right: Term
    inputs: dict[str, tuple[int, Feature]]  # by the name in the text
    scale: float  # a usual size of the gap between the sides, which makes comparisons commensurate

    def slack(self, columns: Columns, undecided: float) -> Tensor:
        values = {name: amounts(feature, columns[node]) for name, (node, feature) in self.inputs.items()}
        xp = namespace(*values.values())
        gap = (run(self.right, values) - run(self.left, values)) / self.scale
        slack = gap if self.operator[0] == "<" else -gap if self.operator[0] == ">" else xp.abs(gap)
        if self.operator == "==":
            slack = -slack
        elif self.operator in ("<", ">", "!="):
            slack = xp.where(slack == 0, _TIE, slack)
        unknown = reduce(operator.or_, (np.isnan(detach(column)) for column in values.values()))
        return xp.where(xp.asarray(unknown), undecided, xp.where(xp.isnan(slack), _UNDEFINED, slack))


@dataclass(frozen=True)
class Membership:
    """A feature has one of some encoded values or, if `negated`, none of them."""

    node: int
    values: tuple[float, ...]
    negated: bool
    scale: float | None  # of a number, whose slack then slopes towards the nearest value

    def slack(self, columns: Columns, undecided: float) -> Tensor:
        xp = namespace(columns[self.node])
        column = columns[self.node] if xp is not np else np.asarray(columns[self.node])
        distance = reduce(xp.minimum, (xp.abs(column - value) for value in self.values), xp.abs(column) + xp.inf)
        outside = -distance / self.scale if self.scale and not self.negated else -1.0
        slack = xp.where((distance == 0) != self.negated, xp.ones_like(distance), outside)
        return xp.where(xp.isnan(column), undecided, slack)


@dataclass(frozen=True)
class Junction:
    """`and` if `needs_all`, else `or`."""

    parts: tuple["Condition", ...]
    needs_all: bool

    def slack(self, columns: Columns, undecided: float) -> Tensor:
        slacks = [part.slack(columns, undecided) for part in self.parts]
        xp = namespace(*slacks)
        return reduce(
            xp.minimum if self.needs_all else xp.maximum, (s if namespace(s) is xp else xp.asarray(s) for s in slacks)
        )


Condition: TypeAlias = Comparison | Membership | Junction


class Rule:
    """A condition of approval. `where` names the field in an error."""

    def __init__(self, text: str, reason: str, schema: Schema, where: str = "rules") -> None:
        reader = _Reader(Parser(text, where), schema)
        self.text, self.reason = text, reason
        self.condition = reader.condition(reader.parser.tree)
        self.nodes = tuple(sorted(reader.nodes))

    def slack(self, columns: Columns) -> Tensor:
        """At least 0 unless the rule is known to be broken."""
        return self.condition.slack(columns, 1.0)

    def is_undecided(self, columns: Columns) -> Tensor:
        return (self.slack(columns) >= 0) & (self.condition.slack(columns, -1.0) < 0)


class _Reader:
    def __init__(self, parser: Parser, schema: Schema) -> None:
        self.parser, self.schema = parser, schema
        self.nodes: set[int] = set()

    def condition(self, node: ast.expr) -> Condition:
        match node:
            case ast.BoolOp(op=op, values=values):
                return Junction(tuple(map(self.condition, values)), isinstance(op, ast.And))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                parts = [self._leaf(a, op, b) for op, (a, b) in zip(ops, pairwise([left, *rest]), strict=True)]
                return parts[0] if len(parts) == 1 else Junction(tuple(parts), True)
        raise self.parser.refusal("must compare with <=, <, >=, >, ==, != or in, and join comparisons with and, or")

    def _leaf(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Condition:
        if isinstance(op, ast.In | ast.NotIn):
            listed = getattr(right, "elts", [right])
            values = [value for entry in listed if (value := self._constant(entry)) is not None]
            if not isinstance(left, ast.Name) or not values or len(values) < len(listed):
                raise self.parser.refusal("needs a feature before `in` and values after it, as in housing in ['own']")
            return self._membership(self._node(left), values, isinstance(op, ast.NotIn))
        if type(op) not in _OPERATORS:
            raise self.parser.refusal("may compare only with <=, <, >=, >, ==, != and in")
        symbol = _OPERATORS[type(op)]
        if self._constant(left) is not None:
            left, right, symbol = right, left, _MIRRORED.get(symbol, symbol)
        if isinstance(left, ast.Name) and (value := self._constant(right)) is not None:
            node = self._node(left)
            if symbol not in _ORDERS:
                return self._membership(node, [value], symbol == "!=")
            if not self.schema[node].is_numeric:
                return self._levels(node, symbol, value)
        return self._comparison(left, symbol, right)

    def _node(self, name: ast.Name) -> int:
        node = self.schema.index(self.parser.name(name), self.parser.where)
        self.nodes.add(node)
        return node

    def _constant(self, node: ast.expr) -> Value | None:
        match node:
            case ast.Constant(value=bool() | int() | float() | str() as value):
                return value
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
                return -number
            case ast.Name(id="true" | "false" as word) if self.schema.find(word) is None:
                return word == "true"
        return None

    def _membership(self, node: int, values: list[Value], negated: bool) -> Membership:
        feature = self.schema[node]
        if not feature.is_numeric and (
            strays := [v for v in values if feature.code(v) is None and not isinstance(v, bool)]
        ):
            raise self.parser.refusal(
                f"names {strays[0]!r}, which is not a category of '{feature.name}' ({listing(feature.levels)}). "
                "Mend it, or list it in that feature's `levels`"
            )
        encoded = tuple(feature.encode(value, self.parser.where) for value in values)
        return Membership(node, encoded, negated, feature.scale if feature.is_numeric else None)

    def _levels(self, node: int, symbol: str, value: Value) -> Membership:
        feature = self.schema[node]
        if feature.type == "categorical":
            raise self.parser.refusal(f"orders '{feature.name}', which is categorical. Use ==, != or in")
        # Levels that are numbers compare as numbers, in whichever order they are listed.
        by_value = not any(isinstance(level, str) for level in (*feature.levels, value))
        ranks = feature.levels if by_value else range(len(feature.levels))
        bound = value if by_value else feature.encode(value, self.parser.where)
        return Membership(
            node, tuple(float(c) for c, rank in enumerate(ranks) if _ORDERS[symbol](rank, bound)), False, None
        )

    def _comparison(self, left: ast.expr, symbol: str, right: ast.expr) -> Comparison:
        self.parser.names.clear()
        sides = self.parser.term(left), self.parser.term(right)
        inputs = {}
        for name in self.parser.names:
            if (node := self.schema.find(name)) is not None and not self.schema[node].is_numeric:
                raise self.parser.refusal(
                    f"does arithmetic on '{name}', which is {self.schema[node].type}. Compare it with a value in quotes"
                )
            node = self.schema.index(name, self.parser.where)
            inputs[name] = node, self.schema[node]
            self.nodes.add(node)
        if not inputs:
            raise self.parser.refusal("has a comparison that uses no feature")
        return Comparison(sides[0], symbol, sides[1], inputs, _gap_scale(*sides, inputs))


def _gap_scale(left: Term, right: Term, inputs: dict[str, tuple[int, Feature]]) -> float:
    """How far the gap between the sides moves when each feature in turn moves by its own scale."""
    steps = np.eye(len(inputs) + 1)[1:]
    values = {
        name: sum(feature.bulk or (feature.low, feature.high)) / 2 + feature.scale * step
        for step, (name, (_, feature)) in zip(steps, inputs.items(), strict=True)
    }
    gap = run(right, values) - run(left, values)
    return float(np.nansum(np.abs(gap[1:] - gap[0]))) or 1.0
