"""Regressions, scorecards and neural networks: each gives raw sums `[n, k]`, and then a link turns those to results."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from scipy import special

from models.arrays import Array
from models.classifiers.pmml.document import required, unsupported
from models.classifiers.pmml.fields import Scope, evaluate, expression_of, normalised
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


class _Terms:
    """Reads a model's terms in order. A row reads none after its first missing one, which leaves it no prediction."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._missing = scope, np.zeros(len(scope), bool)

    def read(self, term: Callable[..., Array], *arguments: object, needed: Array | bool = True) -> Array:
        """`[n]` from `term(*arguments, scope)`; 0 where it is not `needed`."""
        with self._scope.only(~self._missing & needed):
            values = np.where(needed, term(*arguments, self._scope), 0.0)
        self._missing |= np.isnan(values)
        return values

    def checked(self, sums: Array) -> Array:
        """`[n, k]`. A sum that is no number although no term is missing, such as of opposite infinities, is invalid."""
        self._scope.invalid |= np.isnan(sums).any(axis=1) & ~self._missing
        return sums


def _predictor(term: Element, scope: Scope) -> Array:
    if term.tag == "NumericPredictor":
        return _power(term.attrib["name"], term.get("exponent", "1"), scope)
    if term.tag == "CategoricalPredictor":
        return scope[term.attrib["name"]].among([term.attrib["value"]])
    return np.prod([evaluate(factor, scope).cast("double").values for factor in term], axis=0)


def _power(name: str, exponent: str, scope: Scope) -> Array:
    return scope[name].cast("double").values ** float(exponent)


def _level(name: str, value: str, scope: Scope) -> Array:
    return np.where(scope[name].missing, np.nan, scope[name].among([value]))


def regression_sums(model: Element, scope: Scope) -> Array:
    sums, terms = [], _Terms(scope)
    for table in model.findall("RegressionTable"):
        total = np.full(len(scope), float(table.get("intercept", 0)))
        for term in table:
            total += float(term.attrib["coefficient"]) * terms.read(_predictor, term)
        sums.append(total)
    return terms.checked(np.stack(sums, axis=1))


def regression_prediction(model: Element, sums: Array, _: Sequence[str]) -> Prediction:
    link = model.get("normalizationMethod", "none")
    if model.get("functionName") == "regression":
        return _linked(link, sums[:, 0])
    return _by_class([table.attrib["targetCategory"] for table in model.findall("RegressionTable")], sums, link)


def _modelled_classes(model: Element) -> list[str | None]:
    return list(dict.fromkeys(cell.get("targetCategory") for cell in required(model, "ParamMatrix").iter("PCell")))


def general_sums(model: Element, scope: Scope) -> Array:
    """Of a GeneralRegressionModel, as R, SAS and SPSS write a generalised linear model."""
    if model.find("FactorList/Predictor/Matrix") is not None:
        unsupported("a contrast matrix")
    factors = {entry.get("name") for entry in model.findall("FactorList/Predictor")}
    cells: dict[str, list[Element]] = {}
    for cell in sorted(model.findall("PPMatrix/PPCell"), key=lambda cell: cell.get("predictorName") not in factors):
        cells.setdefault(cell.attrib["parameterName"], []).append(cell)
    classes, terms = _modelled_classes(model), _Terms(scope)
    sums = np.zeros((len(scope), len(classes)))
    for coefficient in model.findall("ParamMatrix/PCell"):
        category, product = coefficient.get("targetCategory"), np.ones(len(scope))
        for cell in cells.get(coefficient.attrib["parameterName"], ()):
            if cell.get("targetCategory", category) == category:
                # A factor that does not match makes its term 0, whatever the covariates in it are.
                name = cell.attrib["predictorName"]
                product *= terms.read(
                    _level if name in factors else _power, name, cell.get("value"), needed=product != 0
                )
        sums[:, classes.index(category)] += float(coefficient.attrib["beta"]) * product
    if model.get("modelType") == "generalizedLinear":
        variable = model.get("offsetVariable")
        sums += float(model.get("offsetValue", 0)) if variable is None else terms.read(_power, variable, "1")[:, None]
    return terms.checked(sums)


def general_prediction(model: Element, sums: Array, classes: Sequence[str]) -> Prediction:
    kind = model.attrib["modelType"]
    if kind not in ("regression", "generalLinear", "generalizedLinear", "multinomialLogistic"):
        unsupported(f"the model type {kind}")
    is_linked = kind == "generalizedLinear"
    link = model.get("linkFunction", "identity") if is_linked else "softmax" if "Logistic" in kind else "identity"
    if model.get("functionName") == "regression":
        return _linked(link, sums[:, 0]) * (float(model.get("trialsValue", 1)) if is_linked else 1)
    reference = model.get("targetReferenceCategory")
    if reference is None and None in _modelled_classes(model):
        unsupported("coefficients that do not say which class they are for")
    others = [name for name in classes if name != reference]
    modelled = [name or others[0] for name in _modelled_classes(model)]
    rest = [name for name in classes if name not in modelled]
    return _by_class([*modelled, *rest], np.c_[sums, np.zeros((len(sums), len(rest)))], link)


def scorecard_sums(model: Element, scope: Scope) -> Array:
    total = np.full(len(scope), float(model.get("initialScore", 0)))
    for characteristic in model.findall("Characteristics/Characteristic"):
        is_open = ~np.isnan(total)
        for attribute in characteristic.findall("Attribute"):  # the first that holds counts
            holds = is_open.copy()
            holds[is_open] = truth(predicate_of(attribute), scope, np.flatnonzero(is_open)) == 1
            if (formula := attribute.find("ComplexPartialScore")) is None:
                total[holds] += float(attribute.attrib["partialScore"])
            else:
                with scope.only(holds):
                    total[holds] += scope.derived(formula).cast("double").values[holds]
            is_open &= ~holds
        total[is_open] = np.nan
    scope.invalid |= np.isnan(total)
    return total[:, None]


def scorecard_prediction(model: Element, sums: Array, _: Sequence[str]) -> Prediction:
    return sums[:, 0]


def _neural_input(entry: Element, scope: Scope) -> Array:
    return scope.derived(required(entry, "DerivedField")).cast("double").values


def network_inputs(model: Element, scope: Scope) -> Array:
    terms = _Terms(scope)
    return np.stack([terms.read(_neural_input, entry) for entry in model.findall("NeuralInputs/NeuralInput")], axis=1)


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
                weights[position, below.index(connection.get("from"))] += float(connection.attrib["weight"])
        layers.append((weights, np.array([float(neuron.get("bias", 0)) for neuron in neurons])))
        activations.append(layer.get("activationFunction") or model.attrib["activationFunction"])
        below = [neuron.get("id") for neuron in neurons]
    hidden = next((i for i, name in enumerate(activations) if name != activations[0]), len(layers) - 1)
    return layers, activations, hidden + 1


def network_sums(model: Element, scope: Scope) -> Array:
    layers, activations, count = network_layers(model)
    values = inputs = network_inputs(model, scope)
    for (weights, bias), activation in zip(layers[:count], ["identity", *activations], strict=False):
        values = _linked(activation, values) @ weights.T + bias
    scope.invalid |= np.isnan(values).any(axis=1) & ~np.isnan(inputs).any(axis=1)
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
        expression, value = expression_of(required(output, "DerivedField")), by_neuron[output.get("outputNeuron")]
        if model.get("functionName") == "classification" and expression.tag == "NormDiscrete":
            shares[expression.attrib["value"]] = value
        elif model.get("functionName") == "regression" and expression.tag in ("FieldRef", "NormContinuous"):
            return value if expression.tag == "FieldRef" else normalised(expression, value, ("norm", "orig"))
        else:
            unsupported(f"a {expression.tag} as the output of a network for {model.get('functionName')}")
    return shares
