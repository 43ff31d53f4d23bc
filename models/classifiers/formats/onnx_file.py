"""ONNX models: one matrix or named inputs, and probabilities as a tensor or a ZipMap."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from onnx import AttributeProto, TensorProto, helper, numpy_helper

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import Input
from models.classifiers.formats.onnx_heads import attributes, convert_head
from models.classifiers.importers.loaded import LoadedModel
from models.classifiers.importers.matching import Matcher, shared_words
from models.classifiers.importers.probing import InputDomain
from models.classifiers.onnx_graph import InputTensor, OnnxGraph, pick, run, session_of
from models.errors import InputError, listing
from models.spec.document import Value

_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
_RANDOM = ("RandomNormal", "RandomNormalLike", "RandomUniform", "RandomUniformLike", "Bernoulli", "Multinomial")
_FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)


def open_file(file: bytes, matcher: Matcher) -> LoadedModel:
    model = onnx.load_model_from_string(file)
    _refuse_unsafe(model)
    session = session_of(file)
    output, tensor = probabilities_of(model)
    classes = _classes(model) or list(range(max(2, *_dimensions(output)[1:2], 0)))
    favourable, ports = matcher.favourable(classes), _ports(model, matcher)
    # A graph exported for one row at a time is asked that way, and its stored copy is opened up to batches.
    one_by_one = any(_dimensions(entry)[:1] == [1] for entry in inputs_of(model))

    def score(rows: Array) -> Array:
        result = [run(session, ports, part, output.name) for part in (rows[:, None] if one_by_one else [rows])]
        if isinstance(result[0], list):
            table = np.array([[scores[name] for name in classes] for part in result for scores in part])
        else:
            table = np.concatenate([np.atleast_1d(part) for part in result]).reshape(len(rows), -1)
        known = table[np.isfinite(table).all(axis=1) & np.isfinite(rows).all(axis=1)]
        if (np.abs(known - 0.5) > 0.501).any() or (table.shape[1] > 1 and (np.abs(known.sum(axis=1) - 1) > 0.01).any()):
            raise InputError(
                f"classifier: the ONNX output '{output.name}' is not a probability. Export the model with its final "
                "sigmoid or softmax, and without `raw_scores`."
            )
        return pick(table, favourable)

    def plain(domain: InputDomain) -> Classifier:
        def transform_to(name: str) -> Any:
            front = session_of(ending_at(model, name))
            return lambda rows: run(front, ports, rows).reshape(len(rows), -1)

        return convert_head(model, transform_to, domain, favourable)

    return LoadedModel(score, [plain, lambda domain: as_graph(ending_at(model, tensor), ports, favourable, domain)])


def as_graph(graph: bytes, ports: list[InputTensor], favourable: int, domain: InputDomain) -> OnnxGraph:
    refusing, listed = sorted(domain.refuses_missing), [(i, domain.points[i]) for i in sorted(domain.listed)]
    return OnnxGraph(domain.schema, domain.threshold, graph, ports, favourable, domain.typical, refusing, listed)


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


def inputs_of(model: onnx.ModelProto) -> list[onnx.ValueInfoProto]:
    weights = {tensor.name for tensor in model.graph.initializer}
    return [entry for entry in model.graph.input if entry.name not in weights]


def _dimensions(entry: onnx.ValueInfoProto) -> list[int]:
    """0 for a size that is left open."""
    return [max(dimension.dim_value, 0) for dimension in entry.type.tensor_type.shape.dim]


def probabilities_of(model: onnx.ModelProto) -> tuple[onnx.ValueInfoProto, str]:
    """The output that holds them, and the tensor that it is made from."""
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


def _ports(model: onnx.ModelProto, matcher: Matcher) -> list[InputTensor]:
    entries = inputs_of(model)
    for entry in entries:
        if not entry.type.HasField("tensor_type") or len(_dimensions(entry)) > 2:
            raise InputError(
                f"classifier: the ONNX input '{entry.name}' is not a column or a matrix. Export it as one."
            )
    open_width = len(matcher.spec.inputs or [0]) if len(entries) == 1 else 1
    widths = [1 if len(sizes := _dimensions(entry)) == 1 else sum(sizes[1:]) or open_width for entry in entries]
    read = {name for node in model.graph.node for name in node.input}
    if set(widths) == {1}:
        unused = [position for position, entry in enumerate(entries) if entry.name not in read]
        columns = matcher.connect([entry.name for entry in entries], len(entries), unused)
    else:
        columns = matcher.connect(None, sum(widths))
    vocabularies = [
        [word.decode() for word in words]
        for node in model.graph.node
        if node.op_type in ("OneHotEncoder", "LabelEncoder", "CategoryMapper")
        for key, words in attributes(node).items()
        if key in ("cats_strings", "keys_strings")
    ]
    ports = []
    for entry, width, end in zip(entries, widths, np.cumsum(widths), strict=True):
        dtype = helper.tensor_dtype_to_np_dtype(entry.type.tensor_type.elem_type).name
        own = [_typed(column, dtype, vocabularies, matcher) for column in columns[end - width : end]]
        ports.append(InputTensor(entry.name, dtype, own, len(_dimensions(entry)) == 1))
    return ports


def _typed(column: Input, dtype: str, vocabularies: Sequence[Sequence[Value]], matcher: Matcher) -> Input:
    if column.keys == [] and column.other is None:
        return replace(column, other=0, unknown=0)
    if dtype != "object":
        return matcher.as_numbers(column)
    nearest = max(vocabularies, key=lambda words: shared_words(column, words), default=[])
    return matcher.respelled(column, nearest) if shared_words(column, nearest) else column


def ending_at(model: onnx.ModelProto, tensor: str) -> bytes:
    """The part of the graph that computes `tensor`, for any number of rows."""
    needed, nodes = {tensor}, []
    for node in reversed(model.graph.node):
        if needed.intersection(node.output):
            needed.update(node.input)
            nodes.append(node)
    inputs = [onnx.ValueInfoProto.FromString(entry.SerializeToString()) for entry in inputs_of(model)]
    for entry in inputs:
        for dimension in entry.type.tensor_type.shape.dim[:1]:
            dimension.dim_param = "rows"
    weights = [entry for entry in model.graph.initializer if entry.name in needed]
    graph = helper.make_graph(nodes[::-1], "classifier", inputs, [onnx.ValueInfoProto(name=tensor)], weights)
    return helper.make_model(
        graph, opset_imports=model.opset_import, ir_version=max(model.ir_version, 4)
    ).SerializeToString()
