"""A safe arithmetic language, for formula features and for limits between features.

Numbers, feature names (in backticks if they hold spaces or signs), `+ - * / **`, brackets, and the functions
`min`, `max`, `abs`, `sqrt`, `log` and `exp`. The text is parsed, never executed.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from models.arrays import Tensor, namespace
from models.errors import InputError

_MAX_NODES = 300
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_UNARY = {"abs", "sqrt", "log", "exp"}
_VARIADIC = {"min": "minimum", "max": "maximum"}

Term: TypeAlias = Callable[[Any, Mapping[str, Tensor]], Tensor]


class Parser:
    """`tree` is the parsed text, and `names` the features in the terms made of it so far."""

    def __init__(self, text: str, where: str) -> None:
        self.text, self.where = text, where
        self.names: list[str] = []
        self._quoted: dict[str, str] = {}
        try:
            self.tree = ast.parse(re.sub(r"`([^`]+)`", self._quote, text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.refusal("cannot be read. Put names that hold spaces or signs in backticks") from None
        if sum(1 for _ in ast.walk(self.tree)) > _MAX_NODES:
            raise self.refusal("is too long")

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.where}: '{self.text}' {reason}.")

    def _quote(self, match: re.Match[str]) -> str:
        alias = f"__quoted_{len(self._quoted)}"
        self._quoted[alias] = match[1]
        return alias

    def name(self, node: ast.Name) -> str:
        """As the user wrote it, without its backticks."""
        return self._quoted.get(node.id, node.id)

    def term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return lambda xp, values: xp.asarray(float(number), dtype=xp.float64)
            case ast.Name():
                name = self.name(node)
                if name not in self.names:
                    self.names.append(name)
                return lambda xp, values: (
                    values[name] if namespace(values[name]) is not np else xp.asarray(values[name], dtype=xp.float64)
                )
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                inner, sign = self.term(operand), -1.0 if isinstance(op, ast.USub) else 1.0
                return lambda xp, values: sign * inner(xp, values)
            case ast.BinOp(left=left, op=binary, right=right) if type(binary) in _OPERATORS:
                first, second, apply = self.term(left), self.term(right), _OPERATORS[type(binary)]
                return lambda xp, values: apply(first(xp, values), second(xp, values))
            case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]) if function in _UNARY:
                inner = self.term(argument)
                return lambda xp, values: getattr(xp, function)(inner(xp, values))
            case ast.Call(func=ast.Name(id=function), args=[_, _, *_] as args, keywords=[]) if function in _VARIADIC:
                terms = [self.term(argument) for argument in args]
                return lambda xp, values: reduce(getattr(xp, _VARIADIC[function]), [t(xp, values) for t in terms])
        raise self.refusal("may hold only numbers, feature names, + - * / **, and min, max, abs, sqrt, log, exp")


def run(term: Term, values: Mapping[str, Tensor]) -> Tensor:
    xp = namespace(*values.values())
    with np.errstate(all="ignore"):
        result = term(xp, values)
    return xp.where(xp.isfinite(result), result, xp.nan)


class Formula:
    """An arithmetic expression over features. `where` names the field in an error."""

    def __init__(self, text: str, where: str = "formula") -> None:
        parser = Parser(text, where)
        self._term = parser.term(parser.tree)
        self.text, self.names = text, tuple(parser.names)

    def evaluate(self, values: Mapping[str, Tensor]) -> Tensor:
        """Broadcasts over `values`, keyed by `names`. NaN where undefined, as after a division by zero."""
        return run(self._term, values)


class Inequality:
    """A comparison of two expressions, such as `amount <= 0.8 * value`."""

    def __init__(self, text: str, where: str = "limits") -> None:
        parser = Parser(text, where)
        match parser.tree:
            case (
                ast.Compare(left=low, ops=[ast.LtE() | ast.Lt() as op], comparators=[high])
                | ast.Compare(left=high, ops=[ast.GtE() | ast.Gt() as op], comparators=[low])
            ):
                self._low, self._high = parser.term(low), parser.term(high)
            case _:
                raise parser.refusal("must compare two sides with one of <=, <, >= and >")
        self.text, self.names = text, tuple(parser.names)
        self.strict = isinstance(op, ast.Lt | ast.Gt)

    def slack(self, values: Mapping[str, Tensor]) -> Tensor:
        """The room left: negative where the limit is broken, NaN where a side is undefined."""
        return run(self._high, values) - run(self._low, values)

    def holds(self, values: Mapping[str, Tensor]) -> Tensor:
        slack = self.slack(values)
        return slack > 0 if self.strict else slack >= 0
