"""The fields that a model can read: its inputs as the schema treats them, and what is derived from those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml.document import Field, children, constant, local_name, required, type_of, unsupported
from models.classifiers.pmml.functions import call
from models.errors import InputError

_TREATMENTS = ("missingValueReplacement", "outliers")


@dataclass
class Scope:
    """One model's fields for `n` rows, each computed when it is first read."""

    root: Element
    invalid: Array  # [n] rows that get no score; all scopes of an evaluation share it
    sources: dict[str, Callable[[], Field]] = field(default_factory=dict)
    parent: "Scope | None" = None
    _computed: dict[str, Field] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, root: Element, model: Element, inputs: Mapping[str, Array], size: int) -> Self:
        """Of the top `model`. `inputs` are `[n]` numbers, or objects with None where missing."""
        scope = cls(root, np.zeros(size, bool))
        described = {entry.attrib["name"]: entry for entry in required(root, "DataDictionary")}
        for entry in active_fields(model):
            if (name := entry.attrib["name"]) in inputs:
                given = Field(inputs[name], "string" if inputs[name].dtype == object else "double")
                scope._computed[name] = _treated(scope._validated(given, described[name], entry), entry)
        scope._define(
            root.findall("TransformationDictionary/DerivedField") + model.findall("LocalTransformations/DerivedField")
        )
        return scope

    def __len__(self) -> int:
        return len(self.invalid)

    def __getitem__(self, name: str) -> Field:
        if name not in self._computed:
            if name in self.sources:
                self._computed[name] = self.sources[name]()
            elif self.parent is not None:
                return self.parent[name]
            else:
                raise KeyError(f"it reads the field {name}, which it does not define")
        return self._computed[name]

    def child(self) -> Self:
        return replace(self, sources={}, parent=self)

    def enter(self, model: Element) -> Self:
        """The scope of a model inside this one's."""
        if not has_own_fields(model):
            return self
        scope = self.child()
        for entry in active_fields(model):
            if any(name in entry.attrib for name in _TREATMENTS):
                scope._computed[entry.attrib["name"]] = _treated(self[entry.attrib["name"]], entry)
        scope._define(model.findall("LocalTransformations/DerivedField"))
        return scope

    def _define(self, definitions: list[Element]) -> None:
        self.sources.update({entry.attrib["name"]: partial(self.derived, entry) for entry in definitions})

    def derived(self, definition: Element) -> Field:
        """The value of an element that holds one expression."""
        expression = next(
            child for child in children(definition) if child.tag not in ("Value", "Interval", "Decisions")
        )
        result = evaluate(expression, self).cast(definition.get("dataType"))
        if result.type != "string":
            self.invalid |= np.isinf(result.values)
        return result

    def _validated(self, given: Field, described: Element, entry: Element) -> Field:
        listed: dict[str, list[str]] = {"valid": [], "invalid": [], "missing": []}
        for value in described.findall("Value"):
            listed[value.get("property", "valid")].append(value.attrib["value"])
        cells = given.cast(described.get("dataType"))
        cells = cells.where(cells.among(listed["missing"]), None)
        intervals = [within(cells, interval) for interval in described.findall("Interval")]
        is_valid = np.any([*intervals, cells.among(listed["valid"])], axis=0) if intervals or listed["valid"] else True
        is_invalid = ~cells.missing & (np.logical_not(is_valid) | cells.among(listed["invalid"]))
        treatment = entry.get("invalidValueTreatment", "returnInvalid")
        if treatment == "returnInvalid":
            self.invalid |= is_invalid
        elif treatment != "asIs":
            cells = cells.where(is_invalid, entry.get("invalidValueReplacement"))
        elif "invalidValueReplacement" in entry.attrib or "x-invalidValueReplacement" in entry.attrib:
            unsupported("a replacement for invalid values that are also kept")
        if entry.get("missingValueTreatment") in ("returnInvalid", "x-returnInvalid"):
            self.invalid |= cells.missing
        return cells


def active_fields(model: Element) -> list[Element]:
    return [
        entry for entry in model.findall("MiningSchema/MiningField") if entry.get("usageType", "active") == "active"
    ]


def has_own_fields(model: Element) -> bool:
    is_treated = any(name in entry.attrib for entry in active_fields(model) for name in _TREATMENTS)
    return is_treated or model.find("LocalTransformations") is not None


def _treated(cells: Field, entry: Element) -> Field:
    if (outliers := entry.get("outliers", "asIs")) != "asIs":
        kept = np.clip(cells.values, float(entry.get("lowValue", "-inf")), float(entry.get("highValue", "inf")))
        cells = Field(
            kept if outliers == "asExtremeValues" else np.where(kept == cells.values, kept, np.nan), cells.type
        )
    return cells.where(cells.missing, entry.get("missingValueReplacement"))


def within(cells: Field, interval: Element) -> Array:
    low, high = (
        constant(interval.get(side, end), cells.type, 1).values
        for side, end in (("leftMargin", "-inf"), ("rightMargin", "inf"))
    )
    closure, values = interval.attrib["closure"], cells.compared
    return (values >= low if closure.startswith("closed") else values > low) & (
        values <= high if closure.endswith("Closed") else values < high
    )


def evaluate(expression: Element, scope: Scope) -> Field:
    if expression.tag == "Constant":
        text = None if expression.get("missing") == "true" else expression.text or ""
        return constant(text, expression.get("dataType") or type_of(text), len(scope))
    if expression.tag == "Apply":
        return _applied(expression, scope)
    if expression.tag == "MapValues":
        return _looked_up(expression, scope)
    if expression.tag not in ("FieldRef", "NormDiscrete", "NormContinuous", "Discretize"):
        unsupported(expression.tag)
    result = source = scope[expression.attrib["field"]]
    if expression.tag == "NormDiscrete":
        result = Field(1.0 * source.among([expression.attrib["value"]]), "double")
    elif expression.tag == "NormContinuous":
        result = Field(normalised(expression, source.values), "double")
    elif expression.tag == "Discretize":
        bins = expression.findall("DiscretizeBin")
        default, names = expression.get("defaultValue"), [entry.attrib["binValue"] for entry in bins]
        result = constant(default, expression.get("dataType", "string"), len(scope))
        for entry, name in reversed(list(zip(bins, names, strict=True))):
            result = result.where(within(source, required(entry, "Interval")), name)
    return result.where(source.missing, expression.get("mapMissingTo"))


def normalised(expression: Element, values: Array, ends: tuple[str, str] = ("orig", "norm")) -> Array:
    """A `NormContinuous`, or with `ends` reversed its inverse."""
    x, y = (np.array([float(knot.attrib[end]) for knot in expression.findall("LinearNorm")]) for end in ends)
    x, y = np.sort(x), y[np.argsort(x, kind="stable")]
    inside, outliers = np.interp(values, x, y), expression.get("outliers", "asIs")
    if outliers == "asIs":
        below, above = np.minimum(values - x[0], 0), np.maximum(values - x[-1], 0)
        return inside + below * (y[1] - y[0]) / (x[1] - x[0]) + above * (y[-1] - y[-2]) / (x[-1] - x[-2])
    return inside if outliers == "asExtremeValues" else np.where((values < x[0]) | (values > x[-1]), np.nan, inside)


def _applied(expression: Element, scope: Scope) -> Field:
    name, arguments = expression.attrib["function"], [evaluate(child, scope) for child in children(expression)]
    defined = scope.root.findall("TransformationDictionary/DefineFunction")
    if (function := next((entry for entry in defined if entry.get("name") == name), None)) is None:
        result = call(name, arguments)
    else:
        inner = scope.child()
        for parameter, argument in zip(function.findall("ParameterField"), arguments, strict=True):
            inner.sources[parameter.attrib["name"]] = partial(argument.cast, parameter.get("dataType"))
        result = evaluate(list(children(function))[-1], inner).cast(function.get("dataType"))
    default, treatment = expression.get("defaultValue"), expression.get("invalidValueTreatment", "returnInvalid")
    if treatment == "asMissing" and result.type != "string":
        result = result.where(np.isinf(result.values), None)
    result = result.where(result.missing, default)
    if "mapMissingTo" in expression.attrib:
        # Of an `if`, only the condition counts.
        counted = arguments[:1] if name == "if" else arguments
        result = result.where(
            np.any([argument.missing for argument in counted], axis=0), expression.get("mapMissingTo")
        )
    return result


def table_rows(holder: Element) -> list[dict[str, str]]:
    if holder.find("InlineTable") is None:
        raise InputError(f"classifier: the PMML file's {holder.tag} has no InlineTable. Export it with its tables.")
    return [{cell.tag: cell.text or "" for cell in row} for row in holder.findall("InlineTable/row")]


def _looked_up(expression: Element, scope: Scope) -> Field:
    keys = {
        local_name(pair.attrib["column"]): scope[pair.attrib["field"]] for pair in expression.findall("FieldColumnPair")
    }
    output = local_name(expression.attrib["outputColumn"])
    result = constant(expression.get("defaultValue"), expression.get("dataType", "string"), len(scope))
    for row in reversed(table_rows(expression)):
        result = result.where(
            np.all([cells.among([row[column]]) for column, cells in keys.items()], axis=0), row[output]
        )
    return result.where(np.any([cells.missing for cells in keys.values()], axis=0), expression.get("mapMissingTo"))
