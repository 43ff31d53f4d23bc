"""PMML documents. Their library is the evaluator in `classifiers/pmml`, since the usual one needs Java."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.links import Link
from models.classifiers.pmml.classifier import PmmlClassifier
from models.classifiers.pmml.document import NUMERIC, Field, items, listed_values, local_name, parsed
from models.classifiers.pmml.evaluation import Document, ScoringPass
from models.classifiers.pmml.fields import Scope, active_fields, table_rows
from models.classifiers.pmml.segments import SUMS
from models.errors import InputError, listing
from models.files.column import as_value
from models.importers.coding import inputs_of
from models.importers.formats.pmml_conversion import PmmlConversion
from models.importers.formats.pmml_standard import check_document
from models.importers.loaded import LoadedModel, Reading, tree_size
from models.importers.matching import Ambiguity, Column, Matcher
from models.importers.probing import InputDomain
from models.importers.spelling import class_key, shared_words
from models.spec.classifier import AGREEMENT
from models.spec.document import Value

_FAMILIES = {
    "Scorecard": "scorecard",
    "NeuralNetwork": "mlp",
    "RegressionModel": "linear",
    "GeneralRegressionModel": "linear",
}
_NUMBERS = ("value", "leftMargin", "rightMargin", "lowValue", "highValue")


def load(file: bytes) -> "PmmlModel":
    return PmmlModel(file)


class PmmlModel(LoadedModel):
    kind = "pmml"
    way_out = "Send the model in its library's own format, or as ONNX."

    def __init__(self, file: bytes) -> None:
        self._file, self._document = file, Document(file)
        document, root = self._document, self._document.root
        check_document(document, ())
        self.names, self.count = document.inputs, len(document.inputs)
        self._words: dict[str, list[str]] = {}
        for name, word in _mentions(root):
            self._words.setdefault(name, []).extend(word)
        self.unused = [position for position, name in enumerate(self.names) if name not in self._words]
        self.categories = {
            position: self._categories(name)[0]
            for position, name in enumerate(self.names)
            if document.fields[name].get("optype") != "continuous"
        }
        derived = [e for e in document.outputs() if e.get("feature") in ("transformedValue", "decision")]
        self._scores = [
            e.attrib["name"]
            for e in derived
            if e.get("dataType") in NUMERIC[:3]
            and e.get("optype", "continuous") == "continuous"
            and e.get("feature") != "decision"
        ]
        self._is_regression = document.classes_of(document.model) is None
        self.has_points = self._is_regression or bool(self._scores)
        # A regression's value may be a probability: the spec's `cutoff` tells.
        self.classes = [0, 1] if self._is_regression else [_typed(name) for name in document.classes]
        self._decision = next((e.attrib["name"] for e in derived if self._decides(e)), None)
        self.threshold = self._own_threshold()
        self.size = _size(document)
        self.is_exact = self.size["family"] in ("scorecard", "linear")
        _verify(document)

    def describe(self) -> dict[str, Any]:
        return super().describe() | ({"classes": None, "gives_points": True} if self._is_regression else {})

    def _categories(self, name: str) -> tuple[list[Value], bool]:
        """An input's categories, and whether the file lists them all."""
        field = self._document.fields[name]
        listed = listed_values(field)
        words = dict.fromkeys(listed or self._words.get(name, []))
        return [word if field.get("dataType") == "string" else _typed(word) for word in words], bool(listed)

    def read(self, matcher: Matcher) -> Reading:
        document, output = self._document, self._output(matcher)
        columns = [self._spelt(column, matcher) for column in matcher.connect(self.names, self.count, self.unused)]
        matcher.warnings += self._findings(output, columns, matcher)
        inputs = inputs_of(columns, matcher)
        marked = np.array(list(_marked(document.root)))
        matcher.marked.update(np.r_[marked, np.nextafter(marked, np.inf), np.nextafter(marked, -np.inf)].tolist())

        def cells(frame: Any) -> dict[str, Array]:
            return {
                name: column.to_numpy(na_value=None if column.dtype == object else np.nan)
                for name, column in frame.items()
            }

        def converted(domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
            def to_inputs(rows: Array) -> dict[str, Array]:
                return {sent.name: sent.values(rows, None) for sent in inputs}

            return PmmlConversion(document, to_inputs, output, matcher.rows, domain, favourable, link).classifier()

        def as_it_is(domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
            refusing, listed = sorted(domain.refuses_missing), [(i, domain.probes[i]) for i in sorted(domain.listed)]
            return PmmlClassifier(
                domain.schema,
                domain.threshold,
                self._file,
                inputs,
                output,
                favourable,
                link,
                domain.typical,
                refusing,
                listed,
            )

        return Reading(
            columns,
            lambda frame: document.scores(cells(frame), output),
            [converted, as_it_is],
            None if self._is_regression or output else lambda frame: self._decide(cells(frame)),
        )

    def _findings(self, output: str | None, columns: Sequence[Column], matcher: Matcher) -> Iterator[str]:
        document = self._document
        if foreign := check_document(document, [output, self._decision]):
            yield (
                f"The PMML file has attributes that the standard lacks ({listing(foreign, 5)}), which were passed "
                "over. Send `reference_scores` to prove that they do not change its scores."
            )
        decisions = [entry.get("name") for entry in document.outputs() if entry.get("feature") == "decision"]
        if unused := [name for name in decisions if name != self._decision]:
            yield (
                f"The PMML file's own decision {listing(unused)} is not used, since it is no threshold on the "
                "probability. Check that `threshold` or `cutoff`, and the spec's `rules`, decide as it does."
            )
        treatments = {
            e.get("name"): e.get("invalidValueTreatment", "returnInvalid") for e in active_fields(document.model)
        }
        ranges = []
        for column in columns:
            intervals = document.fields[column.name].findall("Interval")
            if column.feature is not None and intervals and treatments[column.name] == "returnInvalid":
                low = min(float(interval.get("leftMargin", "-inf")) for interval in intervals)
                high = max(float(interval.get("rightMargin", "inf")) for interval in intervals)
                feature = matcher.schema[column.feature]
                least, most = feature.spec.min, feature.spec.max
                if (isinstance(least, int | float) and least < low) or (isinstance(most, int | float) and most > high):
                    ranges.append(f"'{feature.name}' outside {low:g} to {high:g}")
        if ranges:
            yield (
                f"The PMML file declares {', '.join(ranges)} invalid, so your own engine gives no score there, though "
                "the spec's `min` and `max` let a plan go there. Narrow them."
            )

    def _output(self, matcher: Matcher) -> str | None:
        """The output field that decides, or None for the model's own result."""
        target, wanted = self._document.target, matcher.spec.output
        options = [*([target] if self._is_regression or not matcher.in_points else []), *self._scores]
        if wanted is not None and wanted not in options:
            raise InputError(f"classifier.output: the file has no score '{wanted}'. Use one of {listing(options)}.")
        if wanted is None and len(options) > 1:
            doubt = f"the PMML file gives several scores ({listing(options)})"
            matcher.questions.append(Ambiguity(doubt, [{"output": name} for name in options]))
        return None if (chosen := wanted or options[0]) == target else chosen

    def _spelt(self, column: Column, matcher: Matcher) -> Column:
        field, values = self._document.fields[column.name], matcher.values(column)
        is_text = field.get("dataType") == "string"
        if not values or matcher.codes_of(column) is not None or (matcher.is_text(column) and not is_text):
            return matcher.as_numbers(column)
        words, lists_all = self._categories(column.name)
        if not (is_text or (lists_all and field.get("optype") != "continuous")):
            return column
        if not lists_all and (not words or shared_words(values, words)):
            known = set(map(class_key, words))
            words += [str(value) for value in values if class_key(value) not in known]
        # An expression may single out words that are not found here, so a new one might not be unseen to it.
        is_hidden = not lists_all and any(e.get("field") == column.name for e in self._document.root.iter("FieldRef"))
        return matcher.with_words(column, words, takes_unseen=not is_hidden)

    def _decision_at(self, name: str, chances: Array) -> Field:
        """An output field, where the second class has these probabilities."""
        document = self._document
        scope = Scope(document.root, np.zeros(len(chances), bool))
        for model in [element for element in document.model.iter() if "functionName" in element.attrib]:
            if document.classes_of(model):
                scope = ScoringPass(document).with_outputs(model, np.c_[1 - chances, chances], scope)
        return scope[name]

    def _decides(self, entry: Element) -> bool:
        """Whether an output field is a decision of two values that follows from the probability alone."""
        if self._is_regression or len(self._document.classes) != 2 or entry.get("name") in self._scores:
            return False
        with suppress(KeyError):
            values = list(map(class_key, self._decision_at(entry.attrib["name"], np.linspace(0, 1, 101)).values))
            is_class = set(values) == set(map(class_key, self._document.classes))
            return len(set(values)) == 2 and (is_class or entry.get("feature") == "decision")
        return False

    def _is_second_class(self, decisions: Field) -> Array:
        return decisions.values == self._decision_at(str(self._decision), np.ones(1)).values[0]

    def _own_threshold(self) -> tuple[int, float] | None:
        if self._decision is None:
            return None
        low, high = 0.0, 1.0
        while low < (middle := (low + high) / 2) < high:
            is_second = self._is_second_class(self._decision_at(self._decision, np.array([middle])))[0]
            low, high = (low, middle) if is_second else (middle, high)
        return 1, round(high, 12)

    def _decide(self, inputs: Mapping[str, Array]) -> Array:
        """The position `[n]` of the class that the file predicts, or -1 for none."""
        document, scope = self._document, self._document.scope(inputs)
        votes, outputs = ScoringPass(document).result(document.model, scope, as_vote=True)
        chosen = votes.argmax(axis=1) if self._decision is None else self._is_second_class(outputs[self._decision])
        return np.where(scope.invalid | np.isnan(votes[:, 0]), -1, chosen)


def _typed(word: str) -> Value:
    with suppress(ValueError):
        return word if np.isnan(number := float(word)) else as_value(number)
    return word


def _mentions(root: Element) -> Iterator[tuple[str, list[str]]]:
    """Each field that is read somewhere, with the values that it is compared with there."""
    for element in root.iter():
        if element.tag == "MapValues":
            for pair in element.findall("FieldColumnPair"):
                yield pair.attrib["field"], [row[local_name(pair.attrib["column"])] for row in table_rows(element)]
        if "offsetVariable" in element.attrib:
            yield element.attrib["offsetVariable"], []
        is_predictor = element.tag in ("NumericPredictor", "CategoricalPredictor")
        name = element.get("name") if is_predictor else element.get("field") or element.get("predictorName")
        if name and element.tag != "VerificationField":
            listed = [item for array in element.findall("Array") for item in items(array)]
            yield name, [element.attrib["value"]] if "value" in element.attrib else listed


def _marked(root: Element) -> Iterator[float]:
    """The numbers at which the model may jump, but for trees' thresholds, which are read from the trees."""
    thresholds = {
        test
        for node in root.iter("Node")
        for test in node.findall("SimplePredicate")
        if test.get("operator") not in ("equal", "notEqual")
    }
    skipped = {*thresholds, *root.iter("ScoreDistribution")}
    for element in (element for element in root.iter() if element not in skipped):
        texts = items(element) if element.tag == "Array" else [element.text] if element.tag == "Constant" else []
        for text in filter(None, (*texts, *map(element.get, _NUMBERS))):
            if abs(number := parsed(text, "double")) < 1e18:
                yield number


def _size(document: Document) -> dict[str, Any]:
    trees = [tree.findall("Node")[0] for tree in document.root.iter("TreeModel")]
    if not trees:
        return {"family": _FAMILIES.get(document.model.tag, "other")}

    def depth(node: Element) -> int:
        return max((1 + depth(child) for child in node.findall("Node")), default=0)

    # Some exporters leave one side of a split as its parent's own score, so every such node counts.
    leaves = [sum(len(node.findall("Node")) < 2 for node in tree.iter("Node")) for tree in trees]
    is_sum = any(entry.get("multipleModelMethod") in SUMS for entry in document.root.iter("Segmentation"))
    return tree_size("boosting" if is_sum else "forest", leaves, max(map(depth, trees)))


def _verify(document: Document) -> None:
    """Scores the records that the exporter put in the file with its own results, if it did."""
    if (verification := document.model.find("ModelVerification")) is None:
        return
    rows, cells, precisions = table_rows(verification), {}, {}
    for entry in verification.findall("VerificationFields/VerificationField"):
        name, column = entry.attrib["field"], local_name(entry.get("column") or entry.attrib["field"])
        cells[name] = np.array([row.get(column) or None for row in rows], object)
        precisions[name] = max(float(entry.get("precision", 0)), AGREEMENT)
    if not rows:
        return
    inputs = {name: cells.get(name, np.full(len(rows), None)) for name in document.inputs}
    numeric = [entry.get("name") for entry in document.outputs() if entry.get("dataType") in ("double", "float")]
    for name in cells.keys() & {*numeric, *([] if document.classes_of(document.model) else [document.target])}:
        theirs, ours = Field(cells[name], "string").cast("double").values, document.scores(inputs, name)[:, 0]
        if not (np.abs(ours - theirs) <= precisions[name] * np.maximum(1, np.abs(theirs)))[~np.isnan(theirs)].all():
            raise InputError(
                f"classifier: the PMML file's own verification records have another '{name}' than its model gives "
                "here. Export it again, or send the model in its library's own format."
            )
