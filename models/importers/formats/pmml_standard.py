"""Checks an uploaded PMML document against what the evaluator honours, so that nothing in a score is ignored.

Only the parts that the score reads are checked: a file may define fields, functions and outputs that it never needs.
"""

from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element

from models.classifiers.pmml.document import NUMERIC, unsupported
from models.classifiers.pmml.evaluation import OUTPUT_FEATURES, Document
from models.classifiers.pmml.functions import COMPARISONS, FUNCTIONS
from models.classifiers.pmml.trees import AVERAGING

_MODEL = "functionName isScorable"
_ABOUT_A_MODEL = "modelName algorithmName mathContext"

# For each element that is read: the attributes that are honoured, and those that cannot affect a score or a predicted
# class. Some are so because what they qualify is refused, as a `width` belongs to the activation `radialBasis`.
# `mathContext` is JPMML's, and moves a score by float32 rounding at most.
ATTRIBUTES = {
    "DataField": ("name optype dataType", "displayName taxonomy isCyclic"),
    "Value": ("value property", "displayValue"),
    "Interval": ("closure leftMargin rightMargin", ""),
    "MiningSchema": ("", ""),
    "MiningField": (
        "name usageType optype outliers lowValue highValue missingValueReplacement missingValueTreatment "
        "invalidValueTreatment invalidValueReplacement",
        "importance",
    ),
    "DefineFunction": ("name optype dataType", ""),
    "ParameterField": ("name dataType", "optype displayName"),
    "DerivedField": ("name optype dataType", "displayName"),
    "Constant": ("dataType missing", ""),
    "FieldRef": ("field mapMissingTo", ""),
    "NormContinuous": ("field mapMissingTo outliers", ""),
    "LinearNorm": ("orig norm", ""),
    "NormDiscrete": ("field value mapMissingTo method", ""),
    "Discretize": ("field mapMissingTo defaultValue dataType", ""),
    "DiscretizeBin": ("binValue", ""),
    "MapValues": ("outputColumn mapMissingTo defaultValue dataType", ""),
    "FieldColumnPair": ("field column", ""),
    "Apply": ("function mapMissingTo defaultValue invalidValueTreatment", ""),
    "True": ("", ""),
    "False": ("", ""),
    "SimplePredicate": ("field operator value", ""),
    "SimpleSetPredicate": ("field booleanOperator", ""),
    "CompoundPredicate": ("booleanOperator", ""),
    "Array": ("", "n type"),
    "Targets": ("", ""),
    "Target": ("field castInteger min max rescaleConstant rescaleFactor", "optype"),
    "TargetValue": ("value priorProbability defaultValue", "displayValue"),
    "OutputField": (
        "name optype dataType feature value rank isFinalResult",
        "displayName targetField reportField ruleFeature algorithm rankBasis rankOrder isMultiValued",
    ),
    "RegressionModel": (f"{_MODEL} normalizationMethod", f"{_ABOUT_A_MODEL} modelType targetFieldName"),
    "RegressionTable": ("intercept targetCategory", "targetField"),
    "NumericPredictor": ("name exponent coefficient", ""),
    "CategoricalPredictor": ("name value coefficient", ""),
    "PredictorTerm": ("coefficient", "name"),
    "GeneralRegressionModel": (
        f"{_MODEL} modelType targetReferenceCategory linkFunction trialsValue offsetVariable offsetValue",
        f"{_ABOUT_A_MODEL} targetVariableName distribution modelDF cumulativeLink linkParameter distParameter "
        "endTimeVariable startTimeVariable subjectIDVariable statusVariable baselineStrataVariable",
    ),
    "FactorList": ("", ""),
    "CovariateList": ("", ""),
    "Predictor": ("name", "contrastMatrixType"),
    "ParameterList": ("", ""),
    "Parameter": ("name", "label referencePoint"),
    "PPMatrix": ("", ""),
    "PPCell": ("value predictorName parameterName targetCategory", ""),
    "ParamMatrix": ("", ""),
    "PCell": ("targetCategory parameterName beta", "df"),
    "Scorecard": (
        f"{_MODEL} initialScore",
        f"{_ABOUT_A_MODEL} useReasonCodes reasonCodeAlgorithm baselineScore baselineMethod",
    ),
    "Characteristics": ("", ""),
    "Characteristic": ("", "name reasonCode baselineScore"),
    "Attribute": ("partialScore", "reasonCode"),
    "ComplexPartialScore": ("", ""),
    "NeuralNetwork": (
        f"{_MODEL} activationFunction normalizationMethod",
        f"{_ABOUT_A_MODEL} threshold width altitude numberOfLayers",
    ),
    "NeuralInputs": ("", "numberOfInputs"),
    "NeuralInput": ("id", ""),
    "NeuralLayer": ("activationFunction normalizationMethod", "numberOfNeurons threshold width altitude"),
    "Neuron": ("id bias", "width altitude"),
    "Con": ("from weight", ""),
    "NeuralOutputs": ("", "numberOfOutputs"),
    "NeuralOutput": ("outputNeuron", ""),
    "TreeModel": (
        f"{_MODEL} missingValueStrategy noTrueChildStrategy",
        f"{_ABOUT_A_MODEL} missingValuePenalty splitCharacteristic",  # the penalty lowers only a confidence
    ),
    "Node": ("id score recordCount defaultChild", ""),
    "ScoreDistribution": ("value recordCount confidence probability", ""),
    "MiningModel": (_MODEL, _ABOUT_A_MODEL),
    "Segmentation": ("multipleModelMethod missingPredictionTreatment missingThreshold", ""),
    "Segment": ("weight", "id"),
}
REFUSED = {
    "GeneralRegressionModel": ("trialsVariable",),
    "NeuralNetwork": ("leakage",),
    "NeuralLayer": ("leakage",),
    "OutputField": ("segmentId",),
}
_LINKS = ("logit", "probit", "cloglog", "loglog", "cauchit")
_OUTLIERS = ("asIs", "asMissingValues", "asExtremeValues")
# The values that are honoured, by attribute or by element and attribute.
_VALUES: dict[str, Collection[str]] = {
    "activationFunction": ("identity", "logistic", "tanh", "rectifier", "exponential"),
    "closure": ("openOpen", "openClosed", "closedOpen", "closedClosed"),
    "castInteger": ("round", "ceiling", "floor"),
    "dataType": (*NUMERIC, "string"),
    "feature": OUTPUT_FEATURES,
    "method": ("indicator",),
    "missingPredictionTreatment": ("returnMissing", "skipSegment", "continue"),
    "missingValueStrategy": ("none", "lastPrediction", "nullPrediction", "defaultChild", *AVERAGING),
    "missingValueTreatment": ("asIs", "asMean", "asMode", "asMedian", "asValue", "returnInvalid"),
    "noTrueChildStrategy": ("returnNullPrediction", "returnLastPrediction"),
    "normalizationMethod": ("none", "simplemax", "softmax"),
    "operator": (*COMPARISONS, "isMissing", "isNotMissing"),
    "outliers": _OUTLIERS,
    "property": ("valid", "invalid", "missing"),
    "rank": ("1",),
    "usageType": ("active", "target", "predicted", "supplementary", "frequencyWeight", "analysisWeight"),
    "Apply invalidValueTreatment": ("returnInvalid", "asIs", "asMissing"),
    "CompoundPredicate booleanOperator": ("and", "or", "xor", "surrogate"),
    "MiningField invalidValueTreatment": ("returnInvalid", "asIs", "asMissing", "asValue"),
    "RegressionModel normalizationMethod": ("none", "simplemax", "softmax", "exp", *_LINKS),
    "Scorecard functionName": ("regression",),
    "SimpleSetPredicate booleanOperator": ("isIn", "isNotIn"),
}
# Read by name or as data, or with no part in a score.
_NOT_WALKED = {"LocalTransformations", "Output", "InlineTable", "ModelVerification", "Decisions", "Categories"}
_NOT_WALKED |= {"PCovMatrix", "EventValues"}
_KNOWN = {tag: frozenset(" ".join(groups).split()) for tag, groups in ATTRIBUTES.items()}


def check_document(document: Document, outputs: Collection[str | None]) -> list[str]:
    """Refuses what the model and these `outputs` use and is not honoured. Gives the attributes that PMML lacks."""
    functions = {entry.get("name") for entry in document.root.iter("DefineFunction")}
    foreign = set()
    for element in _needed(document, outputs):
        tag = element.tag
        if tag not in _KNOWN:
            unsupported(tag)
        for name, value in element.attrib.items():
            if name in REFUSED.get(tag, ()):
                unsupported(f"{name} in a {tag}")
            if name not in _KNOWN[tag] and ":" not in name and name != "xmlns":
                foreign.add(f"{tag} {name}")
            if (allowed := _VALUES.get(f"{tag} {name}") or _VALUES.get(name)) and value not in allowed:
                unsupported(f'{name}="{value[:80]}" in a {tag}')
        if tag == "Apply" and (function := element.get("function")) not in FUNCTIONS and function not in functions:
            unsupported(f"the function {function}")
        if tag == "RegressionModel" and len(element.findall("RegressionTable")) > 2 and _is_ordinal(document):
            unsupported("a RegressionModel of an ordinal target with more than two classes")
    return sorted(foreign)


def _is_ordinal(document: Document) -> bool:
    holders = [*document.model.iter("Target"), *document.model.iter("MiningField"), *document.fields.values()]
    return any(e.get("optype") == "ordinal" and e.get("field", e.get("name")) == document.target for e in holders)


def _needed(document: Document, outputs: Collection[str | None]) -> Iterator[Element]:
    """The model's own elements, and the definitions of the fields and functions that they come to read."""
    definitions: dict[str | None, list[Element]] = {}
    for tag in ("DataField", "DerivedField", "OutputField", "DefineFunction"):
        for entry in document.root.iter(tag):
            if "name" in entry.attrib:
                definitions.setdefault(entry.get("name"), []).append(entry)
    waiting = [document.model, *(entry for name in (*outputs, *document.inputs) for entry in definitions.pop(name, ()))]
    while waiting:
        yield (element := waiting.pop())
        waiting += (child for child in element if child.tag not in _NOT_WALKED)
        for key in ("field", "function", "predictorName", "offsetVariable", *["name"] * ("Predictor" in element.tag)):
            waiting += definitions.pop(element.get(key), ())
