"""ONNX models: one matrix or named inputs, and probabilities as a tensor or a ZipMap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import AttributeProto, TensorProto, helper, numpy_helper

from models.arrays import Array
from models.classifiers.columns import Input
from models.classifiers.links import Link
from models.classifiers.onnx_graph import InputTensor, OnnxGraph, run, session_of
from models.errors import InputError, listing
from models.importers.coding import inputs_of
from models.importers.formats.onnx_heads import attributes, convert_head, size_of
from models.importers.loaded import LoadedModel, Reading
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain
from models.importers.spelling import shared_words
from models.schema.features import text_key
from models.spec.document import Value

_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
_RANDOM = ("RandomNormal", "RandomNormalLike", "RandomUniform", "RandomUniformLike", "Bernoulli", "Multinomial")
_FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)


def load(file: bytes) -> "OnnxModel":
    return OnnxModel(file)


class OnnxModel(LoadedModel):
    kind = "onnx"
    way_out = "Export it with a free batch dimension."

    def __init__(self, file: bytes) -> None:
        self._model = model = onnx.load_model_from_string(file)
        _refuse_unsafe(model)
        self._session, self._entries = session_of(file), graph_inputs(model)
        for entry in self._entries:
            if not entry.type.HasField("tensor_type") or len(_dimensions(entry)) > 2:
                raise InputError(
                    f"classifier: the ONNX input '{entry.name}' is not a column or a matrix. Export it as one."
                )
        self._output, self._tensor = scores_of(model)
        named, width = _classes(model), sum(_dimensions(self._output)[1:2])
        # A single column with no classes is a probability or points: the spec's `cutoff` tells which.
        self.has_points = not named and width <= 1
        is_regression = self.has_points and model.graph.node[-1].op_type.endswith("Regressor")
        self.classes = None if is_regression else named or list(range(max(2, width)))
        self._label = next((entry.name for entry in model.graph.output if named and "label" in entry.name), None)
        self.size = size_of(model)

        # 0 where the graph leaves the number of columns open.
        self._widths = [1 if len(sizes := _dimensions(entry)) == 1 else sum(sizes[1:]) for entry in self._entries]
        if len(self._widths) > 1:
            self._widths = [width or 1 for width in self._widths]
        self.count = sum(self._widths) or None
        self.names = [entry.name for entry in self._entries] if set(self._widths) == {1} else None
        read = {name for node in model.graph.node for name in node.input}
        self.unused = [position for position, name in enumerate(self.names or []) if name not in read]
        self._dtypes = [helper.tensor_dtype_to_np_dtype(e.type.tensor_type.elem_type).name for e in self._entries]
        self.categories = {i: [] for i, dtype in enumerate(self._dtypes) if self.names and dtype == "object"}

    def read(self, matcher: Matcher) -> Reading:
        is_single = self.count is None and not matcher.spec.inputs
        connected = matcher.connect([self._entries[0].name] if is_single else self.names, self.count, self.unused)
        widths = [width or len(connected) for width in self._widths]
        spans = [slice(end - width, end) for width, end in zip(widths, np.cumsum(widths).tolist(), strict=True)]
        vocabularies = _vocabularies(self._model)
        dtypes = np.repeat(self._dtypes, widths)
        columns = [_typed(c, dtype, vocabularies, matcher) for c, dtype in zip(connected, dtypes, strict=True)]
        inputs = [
            Input(column.name, 0, [], [], 0, 0) if column.feature is None else sent
            for column, sent in zip(columns, inputs_of(columns, matcher), strict=True)
        ]
        ports = [
            InputTensor(entry.name, dtype, inputs[span], len(_dimensions(entry)) == 1)
            for entry, dtype, span in zip(self._entries, self._dtypes, spans, strict=True)
        ]

        def predict(frame: Any) -> Array:
            result = self._run(frame, spans, self._output.name)
            if isinstance(result[0], dict):
                return np.array([[scores[name] for name in self.classes or []] for scores in result])
            return np.array(result)

        def decide(frame: Any) -> Array:
            positions = {text_key(name): position for position, name in enumerate(self.classes or [])}
            return np.array([positions[text_key(name)] for name in np.ravel(self._run(frame, spans, self._label))])

        def transform_to(name: str) -> Any:
            front = session_of(ending_at(self._model, name))
            return lambda rows: run(front, ports, rows).reshape(len(rows), -1)

        conversions = [
            lambda *wanted: convert_head(self._model, transform_to, *wanted),
            lambda *wanted: as_graph(ending_at(self._model, self._tensor), ports, *wanted),
        ]
        return Reading(columns, predict, conversions, decide if self._label else None)

    def _run(self, frame: Any, spans: Sequence[slice], output: str | None) -> list[Any]:
        """The output for each row of the frame, from the graph as it came."""
        feed = {}
        for entry, dtype, span in zip(self._entries, self._dtypes, spans, strict=True):
            cells = frame.iloc[:, span]
            if dtype == "object":
                cells = cells.map(
                    lambda cell: cell if isinstance(cell, str) else "" if cell != cell else text_key(cell)
                )
            elif self._entries.index(entry) in self.unused:
                cells = cells.fillna(0)
            elif not dtype.startswith("float"):
                limit = 1 if dtype == "bool" else np.iinfo(dtype).max / 2
                cells = cells.round().clip(-limit, limit).astype("int64")  # which refuses a missing value
            tensor = cells.to_numpy(dtype)
            feed[entry.name] = tensor[:, 0] if len(_dimensions(entry)) == 1 else tensor
        # A graph exported for one row at a time is asked that way, and its stored copy is opened up to batches.
        step = 1 if any(_dimensions(entry)[:1] == [1] for entry in self._entries) else len(frame)
        results: list[Any] = []
        for start in range(0, len(frame), step):
            [result] = self._session.run([output], {name: part[start : start + step] for name, part in feed.items()})
            results.extend(result if isinstance(result, list) else np.reshape(result, (step, -1)))
        return results


def as_graph(
    graph: bytes, ports: list[InputTensor], domain: InputDomain, favourable: int, link: Link | None
) -> OnnxGraph:
    refusing, listed = sorted(domain.refuses_missing), [(i, domain.probes[i]) for i in sorted(domain.listed)]
    return OnnxGraph(domain.schema, domain.threshold, graph, ports, favourable, domain.typical, refusing, listed, link)


def _refuse_unsafe(model: onnx.ModelProto) -> None:
    if not model.graph.node:
        raise InputError("classifier: the file holds no ONNX graph. Export the model again, and send all of it.")
    tensors = [*model.graph.initializer]
    scattered = [*model.graph.sparse_initializer]
    for node in model.graph.node:
        if node.domain not in _DOMAINS or model.functions:
            raise InputError(
                f"classifier: the ONNX graph has custom operators ({node.domain or 'its own functions'}). "
                "Export it with the standard domains ai.onnx and ai.onnx.ml alone."
            )
        if node.op_type in _RANDOM:
            raise InputError(f"classifier: the ONNX graph is random ({node.op_type}). Export it in evaluation mode.")
        for attribute in node.attribute:
            if attribute.HasField("g") or attribute.graphs or attribute.type == AttributeProto.GRAPH:
                raise InputError(
                    f"classifier: the ONNX graph has a loop or branch ({node.op_type}), which might never end. "
                    "Export it without Loop, Scan and If."
                )
            tensors += [attribute.t, *attribute.tensors]
            scattered += [attribute.sparse_tensor, *attribute.sparse_tensors]
    tensors += [part for entry in scattered for part in (entry.values, entry.indices)]
    if any(tensor.data_location == TensorProto.EXTERNAL or tensor.external_data for tensor in tensors):
        raise InputError(
            "classifier: the ONNX graph keeps its weights as external data. Save it as one file: "
            "onnx.save(onnx.load('model.onnx'), 'whole.onnx', save_as_external_data=False)"
        )


def graph_inputs(model: onnx.ModelProto) -> list[onnx.ValueInfoProto]:
    weights = {tensor.name for tensor in model.graph.initializer}
    return [entry for entry in model.graph.input if entry.name not in weights]


def _dimensions(entry: onnx.ValueInfoProto) -> list[int]:
    """0 for a size that is left open."""
    return [max(dimension.dim_value, 0) for dimension in entry.type.tensor_type.shape.dim]


def scores_of(model: onnx.ModelProto) -> tuple[onnx.ValueInfoProto, str]:
    """The output that holds the probabilities or points, and the tensor that it is made from."""
    outputs = model.graph.output
    zipped = [node.input[0] for node in model.graph.node if node.op_type == "ZipMap"]
    maps = [entry for entry in outputs if not entry.type.HasField("tensor_type")]
    if len(zipped) == len(maps) == 1:
        return maps[0], zipped[0]
    floats = [entry for entry in outputs if entry.type.tensor_type.elem_type in _FLOATS]
    floats = [entry for entry in floats if "prob" in entry.name.lower()] or floats
    if len(floats) != 1:
        raise InputError(
            "classifier: the ONNX graph needs one output of probabilities, and has "
            f"{listing(o.name for o in outputs)}. Export it with one, named `probabilities`."
        )
    return floats[0], floats[0].name


def _classes(model: onnx.ModelProto) -> list[Value]:
    # The last node to name classes has the lender's own names; earlier ones may be a calibration's parts.
    constants = {tensor.name: tensor for tensor in model.graph.initializer}
    for node in reversed(model.graph.node):
        for attribute in node.attribute:
            if attribute.name.startswith("classlabels_") and (attribute.ints or attribute.strings):
                return [*attribute.ints, *(name.decode() for name in attribute.strings)]
        if node.op_type == "ArrayFeatureExtractor" and node.input[0] in constants:
            return numpy_helper.to_array(constants[node.input[0]]).ravel().tolist()
    return []


def _vocabularies(model: onnx.ModelProto) -> list[list[Value]]:
    return [
        [word.decode() for word in words]
        for node in model.graph.node
        if node.op_type in ("OneHotEncoder", "LabelEncoder", "CategoryMapper")
        for key, words in attributes(node).items()
        if key in ("cats_strings", "keys_strings")
    ]


def _typed(column: Column, dtype: str, vocabularies: Sequence[Sequence[Value]], matcher: Matcher) -> Column:
    if dtype != "object":
        return matcher.as_numbers(column)
    values = matcher.values(column)
    nearest = max(vocabularies, key=lambda words: shared_words(values, words), default=[])
    return matcher.with_words(column, nearest) if shared_words(values, nearest) else column


def ending_at(model: onnx.ModelProto, tensor: str) -> bytes:
    """The part of the graph that computes `tensor`, for any number of rows."""
    needed, nodes = {tensor}, []
    for node in reversed(model.graph.node):
        if needed.intersection(node.output):
            needed.update(node.input)
            nodes.append(node)
    inputs = [onnx.ValueInfoProto.FromString(entry.SerializeToString()) for entry in graph_inputs(model)]
    for entry in inputs:
        for dimension in entry.type.tensor_type.shape.dim[:1]:
            dimension.dim_param = "rows"
    weights = [entry for entry in model.graph.initializer if entry.name in needed]
    graph = helper.make_graph(nodes[::-1], "classifier", inputs, [onnx.ValueInfoProto(name=tensor)], weights)
    return helper.make_model(
        graph, opset_imports=model.opset_import, ir_version=max(model.ir_version, 4)
    ).SerializeToString()
