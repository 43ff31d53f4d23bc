"""Evaluates a document's model, with its segments, targets and outputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml import regressions
from models.classifiers.pmml import segments as _segments
from models.classifiers.pmml.document import Field, listed_values, parse, required, unsupported
from models.classifiers.pmml.fields import Scope, active_fields
from models.classifiers.pmml.normal_form import normalise
from models.classifiers.pmml.predicates import predicate_of, truth
from models.classifiers.pmml.segments import METHODS, SELECTIONS, VOTES, Aggregate, segments_of, treatment_of
from models.classifiers.pmml.trees import tree_values
from models.errors import InputError
from models.schema.features import text_key

SUMS_AND_LINKS = {
    "RegressionModel": (regressions.regression_sums, regressions.regression_prediction),
    "GeneralRegressionModel": (regressions.general_sums, regressions.general_prediction),
    "Scorecard": (regressions.scorecard_sums, regressions.scorecard_prediction),
    "NeuralNetwork": (regressions.network_sums, regressions.network_prediction),
}
OUTPUT_FEATURES = ("predictedValue", "probability", "transformedValue", "decision")
_RESCALINGS = {"min", "max", "rescaleFactor", "rescaleConstant", "castInteger"}
_ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    "round": lambda x: np.floor(x + 0.5),
    "ceiling": np.ceil,
    "floor": np.floor,
}


class Result(NamedTuple):
    values: Array  # [n, 1] for a regression, or [n, classes] of probabilities; NaN where there is none
    scope: Scope  # with the model's output fields


# Gives `[n, classes]`: 1 for the predicted class, which for a tree need not be the likeliest. Few callers need it.
Votes = Callable[[], Array]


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


def target_of(model: Element) -> Element | None:
    """The `Target` of the field that the model predicts."""
    names = {None, *_target_names(model)}
    return next(
        (entry for entry in model.findall("Targets/Target") if len(names) == 1 or entry.get("field") in names), None
    )


def _target_names(model: Element) -> list[str]:
    usages = model.findall("MiningSchema/MiningField")
    return [entry.attrib["name"] for entry in usages if entry.get("usageType") in ("target", "predicted")]


def default_of(model: Element, classes: Sequence[str] | None) -> Array | None:
    """`[outputs]`: what the model's Target gives where the model itself gives nothing, before any rescaling."""
    entries = (
        model.findall("Targets/Target") and (target := target_of(model)) is not None and target.findall("TargetValue")
    )
    if not entries:
        return None
    if classes is None:
        return next((np.array([float(e.attrib["defaultValue"])]) for e in entries if "defaultValue" in e.attrib), None)
    priors = {text_key(entry.get("value")): float(entry.get("priorProbability", 0)) for entry in entries}
    shares = np.array([priors.get(text_key(name), 0.0) for name in classes])
    return shares / shares.sum() if shares.any() else None


def _categories_in(model: Element) -> set[str]:
    outputs = model.iterfind(".//NeuralOutput/DerivedField/NormDiscrete")
    return {entry.attrib["targetCategory"] for entry in model.iter() if "targetCategory" in entry.attrib} | {
        entry.attrib["value"] for entry in (*model.iter("ScoreDistribution"), *outputs)
    }


def rescaled(model: Element, values: Array) -> Array:
    """A regression's `values` as its Target has them."""
    if model.find("Targets") is not None and (target := target_of(model)) is not None:
        values = np.clip(values, float(target.get("min", "-inf")), float(target.get("max", "inf")))
        values = values * float(target.get("rescaleFactor", 1)) + float(target.get("rescaleConstant", 0))
        values = _ROUNDINGS[target.attrib["castInteger"]](values) if "castInteger" in target.attrib else values
    return values


class Document:
    def __init__(self, file: bytes) -> None:
        self.root = parse(file)
        normalise(self.root)
        self.model = model_of(self.root)
        self.fields = {
            entry.attrib["name"]: entry for entry in required(self.root, "DataDictionary").findall("DataField")
        }
        self.inputs = [entry.attrib["name"] for entry in active_fields(self.model)]
        targets = _target_names(self.model)
        if len(targets) > 1:
            unsupported("several targets")
        self.target = targets[0] if targets else "predictedValue"
        listed = listed_values(self.fields[self.target]) if self.target in self.fields else []
        self.classes: list[str] = listed or sorted(_categories_in(self.model))
        self._other_classes: dict[Element, list[str]] = {}
        for chain in self.model.iterfind(".//Segmentation[@multipleModelMethod='modelChain']"):
            for segment in chain.findall("Segment")[:-1]:
                self._note_classes(model_of(segment))

    def _note_classes(self, model: Element) -> None:
        """An early model in a chain may classify something else, such as the kind of customer."""
        own = _categories_in(model) | {name for name in [model.get("targetReferenceCategory")] if name}
        for tree in model.iterfind(".[@functionName='classification']") if model.tag == "TreeModel" else ():
            own |= {node.attrib["score"] for node in tree.iter("Node") if "score" in node.attrib}
        if not set(map(text_key, own)) <= set(map(text_key, self.classes)):
            self._other_classes |= {inner: sorted(own) for inner in model.iter() if "functionName" in inner.attrib}

    def classes_of(self, model: Element) -> list[str] | None:
        return self._other_classes.get(model, self.classes) if model.get("functionName") == "classification" else None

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
        """`scope` is the model's own. `as_vote` gives 1 for the predicted class, and 0 for the others."""
        values, votes, outputs = self._predicted(model, scope)
        return Result(votes() if as_vote else values, outputs)

    def _predicted(self, model: Element, scope: Scope) -> tuple[Array, Votes, Scope]:
        classes = self.document.classes_of(model)
        own_votes: Votes | None = None
        if model in self.given:
            sums = self.given[model]
        elif model.tag == "TreeModel":
            sums, own_votes = tree_values(model, scope, classes), partial(tree_values, model, scope, classes, True)
        elif model.tag == "MiningModel":
            sums, own_votes, scope = self._combined(model, scope)
        else:
            sums = SUMS_AND_LINKS[model.tag][0](model, scope)
        values = sums
        if model.tag in SUMS_AND_LINKS:
            prediction = SUMS_AND_LINKS[model.tag][1](model, sums, classes or [])
            if isinstance(prediction, dict):
                shares = {text_key(name): share for name, share in prediction.items()}
                values = np.stack([shares.get(text_key(name), 0 * sums[:, 0]) for name in classes or []], axis=1)
            else:
                values = prediction[:, None]
            is_missing = np.asarray(np.isnan(sums).any(axis=1, keepdims=True))
            scope.invalid |= np.isnan(values).any(axis=1) & ~is_missing[:, 0]
            values = np.where(is_missing, np.nan, values)
        if (default := default_of(model, classes)) is not None:
            values = np.where(np.isnan(values[:, :1]), default, values)
        if classes is None:
            values = rescaled(model, values)

        def votes() -> Array:
            likeliest = _likeliest(values)
            return likeliest if own_votes is None else np.where(np.isnan(own := own_votes()), likeliest, own)

        self.sums[model], self.values[model] = sums, values
        return values, votes, self.with_outputs(model, values, scope, votes)

    def with_outputs(self, model: Element, values: Array, scope: Scope, votes: Votes | None = None) -> Scope:
        if not (entries := model.findall("Output/OutputField")):
            return scope
        scope, votes = scope.child(), votes or partial(_likeliest, values)
        scope.sources = {e.attrib["name"]: partial(self._output, e, model, values, votes, scope) for e in entries}
        return scope

    def _output(self, entry: Element, model: Element, values: Array, votes: Votes, scope: Scope) -> Field:
        feature, classes = entry.get("feature", "predictedValue"), self.document.classes_of(model)
        if "segmentId" in entry.attrib or feature not in OUTPUT_FEATURES:
            unsupported(f"the output '{entry.get('name')}' ({feature})")
        if feature in ("transformedValue", "decision") and any(e.tag not in ("Decisions", "Value") for e in entry):
            return scope.derived(entry)
        if classes is None:
            result = Field(values[:, 0], "double")
        elif feature != "probability":
            result = Field(np.array(classes, object)[votes().argmax(axis=1)], "string")
            result = result.where(np.isnan(values[:, 0]), None)
        elif "value" in entry.attrib:
            result = Field(values[:, list(map(text_key, classes)).index(text_key(entry.get("value")))], "double")
        else:
            result = Field((values * votes()).sum(axis=1), "double")
        return result.cast(entry.get("dataType"))

    def _combined(self, model: Element, scope: Scope) -> tuple[Array, Votes | None, Scope]:
        method, segments = segments_of(model)
        if method not in METHODS[model.attrib["functionName"]]:
            unsupported(f"the method {method} for several {model.get('functionName')} models")
        if method in SELECTIONS:
            return self._selected(model, scope)
        rows = np.arange(len(scope))
        aggregate = Aggregate(model, len(rows), len(self.document.classes_of(model) or [0]))
        for segment in segments:
            applies, inner = truth(predicate_of(segment), scope, rows) == 1, model_of(segment)
            with scope.only(applies):
                aggregate.add(segment, applies, self.result(inner, scope.enter(inner), method in VOTES).values)
        return aggregate.result(), None, scope

    def _selected(self, model: Element, scope: Scope) -> tuple[Array, Votes, Scope]:
        """The result of the first segment that applies or, in a chain, of the last."""
        (method, segments), treatment = segments_of(model), treatment_of(model)
        if any(_RESCALINGS & target.attrib.keys() for target in model.findall("Targets/Target")):
            unsupported(f"a rescaled Target over {method} segments (evaluators differ on whether it applies)")
        classes, is_open = self.document.classes_of(model), np.ones(len(scope), bool)
        total, chosen = np.full((len(scope), len(classes or [0])), np.nan), []
        for segment in segments:
            applies, inner = is_open.copy(), model_of(segment)
            applies[is_open] = truth(predicate_of(segment), scope, np.flatnonzero(is_open)) == 1
            with scope.only(applies):
                values, votes, outputs = self._predicted(inner, scope.enter(inner))
            abstains = applies & np.isnan(values[:, 0])
            if treatment == "skipSegment":
                applies &= ~abstains
            is_alike = self.document.classes_of(inner) == classes
            total = np.where(applies[:, None], values if is_alike else np.nan, total)
            chosen += [(applies, votes)] if is_alike else []
            if method == "selectFirst":
                is_open &= ~applies
            else:
                scope = _passed_on(inner, outputs, scope, applies)
                is_open &= ~abstains | (treatment != "returnMissing")

        def votes_of_chosen() -> Array:
            picked = np.select([mask[:, None] for mask, _ in chosen[::-1]], [own() for _, own in chosen[::-1]], np.nan)
            return picked + 0 * total

        return total, votes_of_chosen, scope


def _likeliest(values: Array) -> Array:
    return np.eye(values.shape[1])[values.argmax(axis=1)] + 0 * values


def _passed_on(model: Element, outputs: Scope, before: Scope, applies: Array) -> Scope:
    """What the next segment of a chain can read: the outputs of this one's `model`, in the rows where it applies."""
    scope, level = before.child(), outputs
    names = {entry.get("name") for entry in model.iter("OutputField")}
    while level is not before and level.parent is not None:
        for name in names.intersection(level.sources):
            scope.sources.setdefault(str(name), partial(_output_where, outputs, before, str(name), applies))
        level = level.parent
    return scope


def _output_where(outputs: Scope, before: Scope, name: str, applies: Array) -> Field:
    with outputs.only(applies):
        result = outputs[name]
    if applies.all():
        return result
    try:
        with before.only(~applies):
            return Field(np.where(applies, result.values, before[name].values), result.type)
    except KeyError:
        return result.where(~applies, None)


Evaluation = ScoringPass  # its released name
MEANS, SUMS, weight_of = _segments.MEANS, _segments.SUMS, _segments.weight_of  # released here
