"""An ONNX graph, run as it is by onnxruntime. ONNX is a versioned standard, so later runtimes still open it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import onnxruntime

from models.arrays import Array
from models.artefact import State, restore, state_of
from models.classifiers.base import Classifier
from models.classifiers.columns import Input, h_from, matrix, within_domain
from models.classifiers.links import Link
from models.schema.features import Schema, text_key

_BLOCK = 4096


@dataclass(frozen=True)
class InputTensor:
    """One input tensor of a graph."""

    name: str
    dtype: str  # as NumPy names it; "object" for text
    columns: list[Input]
    is_vector: bool  # `[n]` rather than `[n, columns]`

    def tensor(self, rows: Array) -> Array:
        if self.dtype == "object":
            values = np.stack([_texts(column, rows) for column in self.columns], axis=1)
        else:
            values = matrix(self.columns, rows)
            if not self.dtype.startswith("float"):
                if np.isnan(values).any():
                    raise ValueError(f"the input '{self.name}' takes whole numbers, which cannot be missing")
                limit = 1 if self.dtype == "bool" else np.iinfo(self.dtype).max / 2
                values = np.clip(np.rint(values), -limit, limit)
        return (values[:, 0] if self.is_vector else values).astype(self.dtype)


def _texts(column: Input, rows: Array) -> Array:
    if column.is_text:
        return column.values(rows, blank="")
    numbers, position = np.unique(column.values(rows), return_inverse=True)
    return np.array(["" if np.isnan(number) else text_key(number) for number in numbers], object)[position]


def session_of(graph: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # or each loaded model would keep the memory of its largest batch
    options.log_severity_level = 4  # its messages quote inputs
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


def run(session: Any, ports: Sequence[InputTensor], rows: Array) -> Any:
    """The first output."""
    return session.run(None, {port.name: port.tensor(rows) for port in ports})[0]


@dataclass
class OnnxGraph(Classifier):
    kind = "onnx"

    schema: Schema
    threshold: float
    graph: bytes  # with one output, the probabilities
    ports: list[InputTensor]
    favourable: int
    typical: Array  # [d] stands in for an unknown value that the graph cannot take
    refuses_missing: list[int]
    listed: list[tuple[int, Array]]  # features that it takes only at these values
    link: Link | None = None  # from points to h, where the graph gives points

    @cached_property
    def _session(self) -> Any:
        return session_of(self.graph)

    def score(self, rows: Array) -> Array:
        h = np.empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = within_domain(rows[start : start + _BLOCK], self.typical, self.refuses_missing, self.listed)
            outputs = np.asarray(run(self._session, self.ports, block), float).reshape(len(block), -1)
            h[start : start + _BLOCK] = h_from(outputs, self.favourable, self.link)
        return h

    @property
    def scored(self) -> Sequence[int]:
        return sorted({column.feature for port in self.ports for column in port.columns if column.keys != []})

    def accepts_missing(self, feature: int) -> bool:
        return feature not in self.refuses_missing

    def state(self) -> State:
        return {field.name: state_of(getattr(self, field.name)) for field in fields(self) if field.name != "schema"}

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        return restore(cls, state, schema=schema)
