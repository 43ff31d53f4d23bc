"""Evaluates a document's model, with its segments, targets and outputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml import regressions
from models.classifiers.pmml.document import Field, children, parse, required, unsupported
from models.classifiers.pmml.fields import Scope, active_fields
from models.classifiers.pmml.predicates import predicate_of, truth
from models.classifiers.pmml.trees import tree_values
from models.errors import InputError
from models.schema.features import text_key

SUMS_AND_LINKS = {
    "RegressionModel": (regressions.regression_sums, regressions.regression_prediction),
    "GeneralRegressionModel": (regressions.general_sums, regressions.general_prediction),
    "Scorecard": (regressions.scorecard_sums, regressions.scorecard_prediction),
    "NeuralNetwork": (regressions.network_sums, regressions.network_prediction),
}
VOTES = ("majorityVote", "weightedMajorityVote")
MEANS = ("average", "weightedAverage", *VOTES)
SUMS = ("sum", "weightedSum", "x-weightedSum")
_RESCALINGS = {"min", "max", "rescaleFactor", "rescaleConstant", "castInteger"}
_ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    "round": lambda x: np.floor(x + 0.5),
    "ceiling": np.ceil,
    "floor": np.floor,
}


class Result(NamedTuple):
    values: Array  # [n, 1] for a regression, or [n, classes] of probabilities; NaN where there is none
    scope: Scope  # with the model's output fields


def model_of(holder: Element) -> Element:
    """The one model in a document or a segment."""
    models = [child for child in holder if "functionName" in child.attrib and child.get("isScorable") != "false"]
    if len(models) != 1:
        raise InputError(
            f"classifier: the PMML file's {holder.tag} holds {len(models)} models. Export the one that decides."
        )
    if models[0].tag not in (*SUMS_AND_LINKS, "TreeModel", "MiningModel"):
        unsupported(f"a {models[0].tag}")
    if models[0].get("functionName") not in ("regression", "classification"):
        unsupported(f"a model for {models[0].get('functionName')}")
    return models[0]


def segments_of(model: Element) -> tuple[str, list[Element]]:
    """How a MiningModel combines its segments, and those."""
    segmentation = required(model, "Segmentation")
    return segmentation.attrib["multipleModelMethod"], segmentation.findall("Segment")


def weight_of(segment: Element, method: str) -> float:
    if segment.find("VariableWeight") is not None:
        unsupported("a VariableWeight")
    return float(segment.get("weight", 1)) if "weighted" in method else 1.0


def rescaled(model: Element, values: Array) -> Array:
    """A regression's `values` as its Target has them."""
    for target in model.findall("Targets/Target")[:1]:
        values = np.clip(values, float(target.get("min", "-inf")), float(target.get("max", "inf")))
        values = values * float(target.get("rescaleFactor", 1)) + float(target.get("rescaleConstant", 0))
        values = _ROUNDINGS[target.attrib["castInteger"]](values) if "castInteger" in target.attrib else values
    return values


class Document:
    def __init__(self, file: bytes) -> None:
        self.root = parse(file)
        self.model = model_of(self.root)
        self.fields = {
            entry.attrib["name"]: entry for entry in required(self.root, "DataDictionary").findall("DataField")
        }
        self.inputs = [entry.attrib["name"] for entry in active_fields(self.model)]
        usages = self.model.findall("MiningSchema/MiningField")
        targets = [entry.attrib["name"] for entry in usages if entry.get("usageType") in ("target", "predicted")]
        if len(targets) > 1:
            unsupported("several targets")
        self.target = targets[0] if targets else "predictedValue"
        listed = self.fields[self.target].findall("Value") if self.target in self.fields else []
        names = [entry.attrib["value"] for entry in listed if entry.get("property", "valid") == "valid"] or sorted(
            {entry.get("targetCategory") or "" for entry in self.model.iter() if "targetCategory" in entry.attrib}
            | {entry.attrib["value"] for entry in self.model.iter("ScoreDistribution")}
        )
        self.classes: list[str] = names  # of every classification in the file

    def classes_of(self, model: Element) -> list[str] | None:
        return self.classes if model.get("functionName") == "classification" else None

    def outputs(self) -> list[Element]:
        """The output fields of the model, and of the last in a chain."""
        found, model = [], self.model
        while True:
            found += [entry for entry in model.findall("Output/OutputField") if entry.get("isFinalResult") != "false"]
            if model.tag != "MiningModel" or segments_of(model)[0] != "modelChain":
                return found
            model = model_of(segments_of(model)[1][-1])

    def scope(self, inputs: Mapping[str, Array]) -> Scope:
        return Scope.of(self.root, self.model, inputs, len(next(iter(inputs.values()))))

    def scores(self, inputs: Mapping[str, Array], output: str | None = None) -> Array:
        """`[n, outputs]` of the model's result or of the named output field; NaN where a row gets none."""
        return ScoringPass(self).scores(self.scope(inputs), output)


@dataclass
class ScoringPass:
    """One pass over a document. A conversion puts raw sums in `given`, to see what the rest makes of them."""

    document: Document
    given: Mapping[Element, Array] = field(default_factory=dict)  # by model
    sums: dict[Element, Array] = field(default_factory=dict)  # each model's raw sums, as they were computed
    values: dict[Element, Array] = field(default_factory=dict)  # and its result

    def scores(self, scope: Scope, output: str | None = None) -> Array:
        values, outputs = self.result(self.document.model, scope)
        if output not in (None, self.document.target):
            values = outputs[str(output)].cast("double").values[:, None]
        return np.where(scope.invalid[:, None] | np.isinf(values), np.nan, values)

    def result(self, model: Element, scope: Scope, as_vote: bool = False) -> Result:
        """`scope` is the model's own."""
        classes = self.document.classes_of(model)
        if model in self.given:
            sums = self.given[model]
        elif model.tag == "TreeModel":
            sums = tree_values(model, scope, classes, as_vote)
        elif model.tag == "MiningModel":
            sums, scope = self._combined(model, scope)
        else:
            sums = SUMS_AND_LINKS[model.tag][0](model, scope)
        values = sums
        if model.tag in SUMS_AND_LINKS:
            prediction = SUMS_AND_LINKS[model.tag][1](model, sums, self.document.classes)
            if isinstance(prediction, dict):
                shares = {text_key(name): share for name, share in prediction.items()}
                values = np.stack(
                    [shares.get(text_key(name), 0 * sums[:, 0]) for name in self.document.classes], axis=1
                )
            else:
                values = prediction[:, None]
        if classes is None:
            values = rescaled(model, values)
        elif as_vote:
            values = np.eye(len(classes))[values.argmax(axis=1)] + 0 * values
        self.sums[model], self.values[model] = sums, values
        return Result(values, self.with_outputs(model, values, scope))

    def with_outputs(self, model: Element, values: Array, scope: Scope) -> Scope:
        if not (entries := model.findall("Output/OutputField")):
            return scope
        scope = scope.child()
        scope.sources = {entry.attrib["name"]: partial(self._output, entry, model, values, scope) for entry in entries}
        return scope

    def _output(self, entry: Element, model: Element, values: Array, scope: Scope) -> Field:
        feature, classes = entry.get("feature", "predictedValue"), self.document.classes_of(model)
        if "segmentId" in entry.attrib or feature not in (
            "predictedValue",
            "probability",
            "transformedValue",
            "decision",
        ):
            unsupported(f"the output '{entry.get('name')}' ({feature})")
        if feature in ("transformedValue", "decision") and next(children(entry), None) is not None:
            return scope.derived(entry)
        if classes is None:
            result = Field(values[:, 0], "double")
        elif feature != "probability":
            result = Field(np.array(classes, object)[values.argmax(axis=1)], "string").where(
                np.isnan(values[:, 0]), None
            )
        elif "value" in entry.attrib:
            result = Field(values[:, list(map(text_key, classes)).index(text_key(entry.get("value")))], "double")
        else:
            result = Field(values.max(axis=1), "double")
        return result.cast(entry.get("dataType"))

    def _combined(self, model: Element, scope: Scope) -> Result:
        method, segments = segments_of(model)
        if method not in (*MEANS, *SUMS, "median", "selectFirst", "modelChain"):
            unsupported(f"the method {method} for several models")
        is_rescaled = any(_RESCALINGS & target.attrib.keys() for target in model.findall("Targets/Target"))
        if is_rescaled and method in ("selectFirst", "modelChain"):
            unsupported(f"a rescaled Target over {method} segments (evaluators differ on whether it applies)")
        treatment = required(model, "Segmentation").get("missingPredictionTreatment")
        rows, width = np.arange(len(scope)), len(self.document.classes_of(model) or [0])
        total, weights, parts = np.zeros((len(rows), width)), np.zeros((len(rows), 1)), []
        for segment in segments:
            applies = (truth(predicate_of(segment), scope, rows) == 1)[:, None]
            inner = model_of(segment)
            values, outputs = self.result(inner, scope.enter(inner), method in VOTES)
            if method == "modelChain":
                scope = _passed_on(outputs, scope, applies[:, 0])
                if values.shape[1] == width:  # the last segment that applies gives the result
                    total, weights = np.where(applies, values, total), np.where(applies, 1.0, weights)
                continue
            if treatment == "skipSegment":
                applies &= ~np.isnan(values[:, :1])
            if method == "selectFirst":
                applies &= weights == 0
            elif method == "median":
                parts.append(np.where(applies, values, np.nan))
            total += np.where(applies, weight_of(segment, method) * values, 0)
            weights += applies * weight_of(segment, method)
        if method == "median":
            total = np.nanmedian(parts, axis=0) + 0 * total
        weights = np.where(weights > 0, weights, np.nan)
        return Result(total / weights if method in MEANS else total + 0 * weights, scope)


def _passed_on(outputs: Scope, before: Scope, applies: Array) -> Scope:
    """What the next segment of a chain can read: the outputs of this one, in the rows where it applies."""
    scope, level = before.child(), outputs
    while level is not before and level.parent is not None:
        for name in level.sources:
            scope.sources.setdefault(name, partial(_output_where, outputs, before, name, applies))
        level = level.parent
    return scope


def _output_where(outputs: Scope, before: Scope, name: str, applies: Array) -> Field:
    result = outputs[name]
    if applies.all():
        return result
    try:
        return Field(np.where(applies, result.values, before[name].values), result.type)
    except KeyError:
        return result.where(~applies, None)


Evaluation = ScoringPass  # its released name
