"""Regressions, scorecards and neural networks: each gives raw sums `[n, k]`, and then a link turns those to results."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from scipy import special

from models.arrays import Array
from models.classifiers.pmml.document import children, required, unsupported
from models.classifiers.pmml.fields import Scope, normalised
from models.classifiers.pmml.predicates import predicate_of, truth

_LINKS: dict[str, Callable[[Array], Array]] = {
    **dict.fromkeys(("none", "identity"), lambda z: z),
    **dict.fromkeys(("logit", "logistic", "softmax"), special.expit),
    **dict.fromkeys(("exp", "log", "exponential"), np.exp),
    "probit": special.ndtr,
    "cloglog": lambda z: -np.expm1(-np.exp(z)),
    "loglog": lambda z: np.exp(-np.exp(-z)),
    "cauchit": lambda z: 0.5 + np.arctan(z) / np.pi,
    "tanh": np.tanh,
    "rectifier": lambda z: np.maximum(z, 0),
}

# A regression's value `[n]`, or the probability `[n]` of each class.
Prediction = Array | dict[str, Array]


def _linked(name: str, z: Array) -> Array:
    if name not in _LINKS:
        unsupported(f"the link or activation {name}")
    with np.errstate(over="ignore"):
        return _LINKS[name](z)


def _by_class(classes: Sequence[str], sums: Array, link: str) -> Prediction:
    """`sums` `[n, classes]`. With two classes, every link but these two looks only at the first."""
    if link == "softmax":
        shares = special.softmax(sums, axis=1)
    elif link == "simplemax":
        shares = sums / sums.sum(axis=1, keepdims=True)
    elif len(classes) == 2 or link == "none":
        first = _linked(link, sums[:, :-1])
        first = np.clip(first, 0, 1) if len(classes) == 2 else first
        shares = np.c_[first, 1 - first.sum(axis=1)]
    else:
        unsupported(f"the link {link} with {len(classes)} classes")
    return dict(zip(classes, shares.T, strict=True))


def _number(scope: Scope, name: str) -> Array:
    return scope[name].cast("double").values


def regression_sums(model: Element, scope: Scope) -> Array:
    sums = []
    for table in model.findall("RegressionTable"):
        total = np.full(len(scope), float(table.get("intercept", 0)))
        for term in children(table):
            if term.tag == "NumericPredictor":
                value = _number(scope, term.attrib["name"]) ** float(term.get("exponent", 1))
            elif term.tag == "CategoricalPredictor":
                value = scope[term.attrib["name"]].among([term.attrib["value"]])
            else:
                value = np.prod([_number(scope, factor.attrib["field"]) for factor in children(term)], axis=0)
            total += float(term.attrib["coefficient"]) * value
        sums.append(total)
    return np.stack(sums, axis=1)


def regression_prediction(model: Element, sums: Array, _: Sequence[str]) -> Prediction:
    link = model.get("normalizationMethod", "none")
    if model.get("functionName") == "regression":
        return _linked(link, sums[:, 0])
    return _by_class([table.attrib["targetCategory"] for table in model.findall("RegressionTable")], sums, link)


def _modelled_classes(model: Element) -> list[str | None]:
    return list(dict.fromkeys(cell.get("targetCategory") for cell in required(model, "ParamMatrix").iter("PCell")))


def general_sums(model: Element, scope: Scope) -> Array:
    """Of a GeneralRegressionModel, as R, SAS and SPSS write a generalised linear model."""
    if model.find("FactorList/Predictor/Matrix") is not None or "offsetVariable" in model.attrib:
        unsupported("a contrast matrix or an offset variable")
    factors = {entry.get("name") for entry in model.findall("FactorList/Predictor")}
    terms = {entry.attrib["name"]: np.ones(len(scope)) for entry in model.findall("ParameterList/Parameter")}
    for cell in model.findall("PPMatrix/PPCell"):
        name, value = cell.attrib["predictorName"], cell.attrib["value"]
        if name in factors:
            terms[cell.attrib["parameterName"]] *= np.where(scope[name].missing, np.nan, scope[name].among([value]))
        else:
            terms[cell.attrib["parameterName"]] *= _number(scope, name) ** float(value)
    classes = _modelled_classes(model)
    sums = np.full((len(scope), len(classes)), float(model.get("offsetValue", 0)))
    for cell in model.findall("ParamMatrix/PCell"):
        sums[:, classes.index(cell.get("targetCategory"))] += (
            float(cell.attrib["beta"]) * terms[cell.attrib["parameterName"]]
        )
    return sums


def general_prediction(model: Element, sums: Array, classes: Sequence[str]) -> Prediction:
    kind = model.attrib["modelType"]
    if kind not in ("regression", "generalLinear", "generalizedLinear", "multinomialLogistic"):
        unsupported(f"the model type {kind}")
    link = "softmax" if kind == "multinomialLogistic" else model.get("linkFunction", "identity")
    if model.get("functionName") == "regression":
        return _linked(link, sums[:, 0])
    reference = model.get("targetReferenceCategory")
    if reference is None and None in _modelled_classes(model):
        unsupported("coefficients that do not say which class they are for")
    others = [name for name in classes if name != reference]
    modelled = [name or others[0] for name in _modelled_classes(model)]
    rest = [name for name in classes if name not in modelled]
    return _by_class([*modelled, *rest], np.c_[sums, np.zeros((len(sums), len(rest)))], link)


def scorecard_sums(model: Element, scope: Scope) -> Array:
    total, rows = np.full(len(scope), float(model.get("initialScore", 0))), np.arange(len(scope))
    for characteristic in model.findall("Characteristics/Characteristic"):
        points = np.full(len(scope), np.nan)
        for attribute in reversed(characteristic.findall("Attribute")):  # the first that holds counts
            formula = attribute.find("ComplexPartialScore")
            earned = float(attribute.attrib["partialScore"]) if formula is None else scope.derived(formula).values
            points = np.where(truth(predicate_of(attribute), scope, rows) == 1, earned, points)
        total += points
    return total[:, None]


def scorecard_prediction(model: Element, sums: Array, _: Sequence[str]) -> Prediction:
    return sums[:, 0]


def network_inputs(model: Element, scope: Scope) -> Array:
    inputs = model.findall("NeuralInputs/NeuralInput")
    return np.stack([scope.derived(required(entry, "DerivedField")).cast("double").values for entry in inputs], axis=1)


def network_layers(model: Element) -> tuple[list[tuple[Array, Array]], list[str], int]:
    """Each layer's weights `[out, in]` and bias, and its activation; and how many layers lead to the raw sums.

    Those are the hidden layers, which share an activation, and the one after them.
    """
    below, layers, activations = [entry.get("id") for entry in model.findall("NeuralInputs/NeuralInput")], [], []
    for layer in model.findall("NeuralLayer"):
        neurons = layer.findall("Neuron")
        weights = np.zeros((len(neurons), len(below)))
        for position, neuron in enumerate(neurons):
            for connection in neuron.findall("Con"):
                if connection.get("from") not in below:
                    unsupported("a connection that skips a layer")
                weights[position, below.index(connection.get("from"))] = float(connection.attrib["weight"])
        layers.append((weights, np.array([float(neuron.get("bias", 0)) for neuron in neurons])))
        activations.append(layer.get("activationFunction") or model.attrib["activationFunction"])
        below = [neuron.get("id") for neuron in neurons]
    hidden = next((i for i, name in enumerate(activations) if name != activations[0]), len(layers) - 1)
    return layers, activations, hidden + 1


def network_sums(model: Element, scope: Scope) -> Array:
    layers, activations, count = network_layers(model)
    values = network_inputs(model, scope)
    for (weights, bias), activation in zip(layers[:count], ["identity", *activations], strict=False):
        values = _linked(activation, values) @ weights.T + bias
    return values


def network_prediction(model: Element, sums: Array, _: Sequence[str]) -> Prediction:
    layers, activations, count = network_layers(model)
    values = _linked(activations[count - 1], sums)
    for (weights, bias), activation in zip(layers[count:], activations[count:], strict=True):
        values = _linked(activation, values @ weights.T + bias)
    *inner, last = model.findall("NeuralLayer")
    if any(layer.get("normalizationMethod", model.get("normalizationMethod", "none")) != "none" for layer in inner):
        unsupported("a normalised hidden layer")
    method = last.get("normalizationMethod", model.get("normalizationMethod", "none"))
    if method != "none":
        values = special.softmax(values, axis=1) if method == "softmax" else values / values.sum(axis=1, keepdims=True)
    by_neuron = dict(zip((neuron.get("id") for neuron in last.findall("Neuron")), values.T, strict=True))
    shares = {}
    for output in model.findall("NeuralOutputs/NeuralOutput"):
        expression, value = next(children(required(output, "DerivedField"))), by_neuron[output.get("outputNeuron")]
        if expression.tag == "NormContinuous":
            return normalised(expression, value, ("norm", "orig"))
        if expression.tag != "NormDiscrete":
            return value
        shares[expression.attrib["value"]] = value
    return shares
