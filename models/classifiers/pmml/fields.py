"""The fields that a model can read: its inputs as the schema treats them, and what is derived from those.

Every expression is computed for all rows at once, but the standard computes only what a row needs. So an invalid
result counts only in the rows that read it: see `Scope.only`.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml.document import (
    Field,
    constant,
    listed_values,
    local_name,
    parsed,
    required,
    type_of,
    unsupported,
)
from models.classifiers.pmml.functions import checked_call
from models.errors import InputError

# With these values, an inner model takes a field as the model around it has it.
_UNTREATED = {
    "missingValueReplacement": (None,),
    "missingValueTreatment": (None, "asIs", "asMean", "asMode", "asMedian", "asValue"),
    "invalidValueTreatment": (None,),
    "outliers": (None, "asIs"),
}


@dataclass
class Scope:
    """One model's fields for `n` rows, each computed when it is first read."""

    root: Element
    invalid: Array  # [n] rows that get no score; all scopes of an evaluation share it
    sources: dict[str, Callable[[], Field]] = field(default_factory=dict)
    parent: "Scope | None" = None
    described: Mapping[str, Element] = field(default_factory=dict)  # the data dictionary
    _computed: dict[str, tuple[Field, Array | None]] = field(default_factory=dict, init=False)  # and where invalid

    @classmethod
    def of(cls, root: Element, model: Element, inputs: Mapping[str, Array], size: int) -> Self:
        """Of the top `model`. `inputs` are `[n]` numbers, or objects with None where missing."""
        described = {entry.attrib["name"]: entry for entry in required(root, "DataDictionary").findall("DataField")}
        scope = cls(root, np.zeros(size, bool), described=described)
        for entry in active_fields(model):
            if (name := entry.attrib["name"]) in inputs:
                given = Field(inputs[name], "string" if inputs[name].dtype == object else "double")
                scope._computed[name] = scope._admitted(given, entry), None
        scope._define(
            root.findall("TransformationDictionary/DerivedField") + model.findall("LocalTransformations/DerivedField")
        )
        return scope

    def __len__(self) -> int:
        return len(self.invalid)

    def __getitem__(self, name: str) -> Field:
        return self.read(name, slice(None))

    def read(self, name: str, rows: Array | slice) -> Field:
        """At the positions `rows`, which become invalid where the field is."""
        if name not in self._computed:
            if name not in self.sources:
                if self.parent is None:
                    raise KeyError(f"it reads the field {name}, which it does not define")
                return self.parent.read(name, rows)
            with self.only(False):
                self.invalid[:] = False
                self._computed[name] = self.sources[name](), self.invalid.copy() if self.invalid.any() else None
        cells, invalid = self._computed[name]
        if invalid is not None:
            self.invalid[rows] |= invalid[rows]
        return cells._replace(values=cells.values[rows])

    @contextmanager
    def only(self, needed: Array | bool) -> Iterator[None]:
        """Within this, rows become invalid only where `needed` `[n]` holds."""
        before = self.invalid.copy()
        try:
            yield
        finally:
            self.invalid[:] = before | (self.invalid & needed)

    def child(self) -> Self:
        return replace(self, sources={}, parent=self)

    def enter(self, model: Element) -> Self:
        """The scope of a model inside this one's."""
        if not has_own_fields(model):
            return self
        scope = self.child()
        if treated := list(filter(_is_treated, active_fields(model))):
            # The document's derived fields follow the treated values, unless the model takes them as its inputs.
            taken = {entry.get("name") for entry in active_fields(model)}
            shared = self.root.iterfind("TransformationDictionary/DerivedField")
            scope._define([entry for entry in shared if entry.get("name") not in taken])
        for entry in treated:
            scope.sources[entry.attrib["name"]] = partial(self._passed_in, entry)
        scope._define(model.findall("LocalTransformations/DerivedField"))
        return scope

    def _passed_in(self, entry: Element) -> Field:
        return self._admitted(self[entry.attrib["name"]], entry)

    def _define(self, definitions: list[Element]) -> None:
        self.sources.update({entry.attrib["name"]: partial(self.derived, entry) for entry in definitions})

    def derived(self, definition: Element) -> Field:
        """The value of an element that holds one expression."""
        result = evaluate(expression_of(definition), self).cast(definition.get("dataType"))
        is_ordinal = definition.get("optype") == "ordinal"
        return result._replace(order=(tuple(listed_values(definition)) or result.order) if is_ordinal else ())

    def _admitted(self, cells: Field, entry: Element) -> Field:
        """A field's values as a `MiningField` treats those that are invalid, outlying or missing."""
        is_invalid = np.zeros(len(self), bool)
        if (described := self.described.get(entry.attrib["name"])) is not None:
            valid, cells = listed_values(described), cells.cast(described.get("dataType"))
            if entry.get("optype", described.get("optype")) == "ordinal":
                cells = cells._replace(order=tuple(valid))
            cells = cells.where(cells.among(listed_values(described, "missing")), None)
            spaces = [*(within(cells, interval) for interval in described.findall("Interval")), cells.among(valid)]
            is_outside = ~np.any(spaces, axis=0) & bool(valid or len(spaces) > 1)
            is_invalid = ~cells.missing & (is_outside | cells.among(listed_values(described, "invalid")))
        if (outliers := entry.get("outliers", "asIs")) != "asIs":
            kept = np.clip(
                cells.values,
                parsed(entry.get("lowValue", "-inf"), cells.type),
                parsed(entry.get("highValue", "inf"), cells.type),
            )
            kept = kept if outliers == "asExtremeValues" else np.where(kept == cells.values, kept, np.nan)
            cells = Field(np.where(is_invalid, cells.values, kept), "double").cast(cells.type)
        treatment, replacement = (
            entry.get("invalidValueTreatment", "returnInvalid"),
            entry.get("invalidValueReplacement"),
        )
        if treatment == "returnInvalid":
            self.invalid |= is_invalid
        elif treatment == "asMissing":
            cells = cells.where(is_invalid, None)
        elif replacement is not None:  # JPMML wrote `asIs` with a replacement before the standard had `asValue`
            cells = cells.where(is_invalid, replacement)
        if entry.get("missingValueTreatment") == "returnInvalid":
            self.invalid |= cells.missing
        return cells.where(cells.missing, entry.get("missingValueReplacement"))


def active_fields(model: Element) -> list[Element]:
    return [
        entry for entry in model.findall("MiningSchema/MiningField") if entry.get("usageType", "active") == "active"
    ]


def _is_treated(entry: Element) -> bool:
    return len(entry.attrib) > 1 and any(entry.get(name) not in usual for name, usual in _UNTREATED.items())


def has_own_fields(model: Element) -> bool:
    return any(map(_is_treated, active_fields(model))) or model.find("LocalTransformations") is not None


def expression_of(definition: Element) -> Element:
    return next(child for child in definition if child.tag not in ("Value", "Interval", "Decisions", "ParameterField"))


def within(cells: Field, interval: Element) -> Array:
    """Margins are doubles, whatever the field's type."""
    low, high = float(interval.get("leftMargin", "-inf")), float(interval.get("rightMargin", "inf"))
    closure, values = (
        interval.attrib["closure"],
        cells.cast("double").values if cells.type == "string" else cells.compared,
    )
    above = values >= low if closure.startswith("closed") or "leftMargin" not in interval.attrib else values > low
    return above & (
        values <= high if closure.endswith("Closed") or "rightMargin" not in interval.attrib else values < high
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
        result = Field(normalised(expression, source.cast("double").values), "double")
    elif expression.tag == "Discretize":
        bins = expression.findall("DiscretizeBin")
        default, names = expression.get("defaultValue"), [entry.attrib["binValue"] for entry in bins]
        result = constant(default, expression.get("dataType", "string"), len(scope))
        for entry, name in reversed(list(zip(bins, names, strict=True))):
            result = result.where(within(source, required(entry, "Interval")), name)
    return _replaced(result, source.missing, expression.get("mapMissingTo"))


def _replaced(cells: Field, mask: Array, text: str | None) -> Field:
    """As `Field.where`, but a replacement keeps its own value: 2.5 stays so in a field of whole numbers."""
    if text is not None and cells.type == "integer" and type_of(text) == "double":
        cells = Field(cells.values, "double")
    return cells.where(mask, text)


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
    name, if_missing = expression.attrib["function"], expression.get("mapMissingTo")
    arguments: list[Field] = []
    is_mapped = np.zeros(len(scope), bool)  # an argument is missing, so the function is not applied
    for position, child in enumerate(expression):
        needed = ~is_mapped
        if name == "if" and position:
            needed &= arguments[0].cast("boolean").values == (position == 1)
        with scope.only(needed):
            arguments.append(evaluate(child, scope))
        if if_missing is not None:
            is_mapped |= needed & arguments[-1].missing
    with scope.only(False):
        scope.invalid[:] = False
        result = _called(name, arguments, scope)
        invalid = scope.invalid & ~is_mapped
    if expression.get("invalidValueTreatment") == "asMissing":
        result = result.where(invalid, None)
    else:
        scope.invalid |= invalid
    return _replaced(_replaced(result, result.missing, expression.get("defaultValue")), is_mapped, if_missing)


def _called(name: str, arguments: list[Field], scope: Scope) -> Field:
    if (function := defined_function(scope.root, name)) is None:
        result, invalid = checked_call(name, arguments)
        scope.invalid |= invalid
        return result
    inner = scope.child()
    for parameter, argument in zip(function.findall("ParameterField"), arguments, strict=True):
        inner.sources[parameter.attrib["name"]] = partial(argument.cast, parameter.get("dataType"))
    return inner.derived(function)


def defined_function(root: Element, name: str) -> Element | None:
    defined = root.iterfind("TransformationDictionary/DefineFunction")
    return next((entry for entry in defined if entry.get("name") == name), None)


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
