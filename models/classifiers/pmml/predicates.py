"""Predicates, in PMML's logic of three values: 1 for true, 0 for false and NaN for unknown."""

from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml.document import constant, items, parsed, required, unsupported
from models.classifiers.pmml.fields import Scope
from models.classifiers.pmml.functions import COMPARISONS, compare
from models.errors import InputError

_PREDICATES = ("SimplePredicate", "SimpleSetPredicate", "CompoundPredicate", "True", "False")


def predicate_of(holder: Element) -> Element:
    for child in holder:
        if child.tag in _PREDICATES:
            return child
    raise InputError(f"classifier: a {holder.tag} of the PMML file lacks its predicate. Export it again.")


def truth(predicate: Element, scope: Scope, rows: Array) -> Array:
    """At the positions `rows`."""
    if predicate.tag in ("True", "False"):
        return np.full(len(rows), float(predicate.tag == "True"))
    if predicate.tag == "CompoundPredicate":
        return _compound(predicate, scope, rows)
    cells = scope.read(predicate.attrib["field"], rows)
    if predicate.tag == "SimpleSetPredicate":
        holds = cells.among(items(required(predicate, "Array"))) == (predicate.get("booleanOperator") == "isIn")
    elif (operator := predicate.attrib["operator"]) in ("isMissing", "isNotMissing"):
        return 1.0 * (cells.missing == (operator == "isMissing"))
    elif operator not in ("equal", "notEqual") and cells.order:
        return compare(operator, cells, constant(predicate.attrib["value"], cells.type, 1))
    elif operator not in ("equal", "notEqual") and cells.type == "string":
        unsupported(f"{operator} on the text of '{predicate.get('field')}', which has no order")
    else:
        holds = COMPARISONS[operator](cells.compared, parsed(predicate.attrib["value"], cells.type))
    return np.where(cells.missing, np.nan, holds)


def _compound(predicate: Element, scope: Scope, rows: Array) -> Array:
    operator = predicate.attrib["booleanOperator"]
    if operator == "surrogate":  # a row reads no part after the first that it knows
        result = np.full(len(rows), np.nan)
        for part in predicate:
            is_open = np.isnan(result)
            result[is_open] = truth(part, scope, rows[is_open])
        return result
    parts = np.array([truth(part, scope, rows) for part in predicate])
    if operator == "xor":
        return parts.sum(axis=0) % 2
    decisive = float(operator == "or")
    return np.where((parts == decisive).any(axis=0), decisive, parts.max(axis=0))
