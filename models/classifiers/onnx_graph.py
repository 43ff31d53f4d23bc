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
from models.classifiers.columns import Input, matrix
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


def run(session: Any, ports: Sequence[InputTensor], rows: Array, output: str | None = None) -> Any:
    """The named output, or the first."""
    return session.run([output] if output else None, {port.name: port.tensor(rows) for port in ports})[0]


def pick(probabilities: Array, favourable: int) -> Array:
    """`[n, classes]` to h `[n]`; a single column is the probability of the second of two classes."""
    table = np.asarray(probabilities, float).reshape(len(probabilities), -1)
    return table[:, favourable] if table.shape[1] > 1 else table[:, 0] if favourable else 1 - table[:, 0]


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

    @cached_property
    def _session(self) -> Any:
        return session_of(self.graph)

    def score(self, rows: Array) -> Array:
        h = np.empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK].copy()
            for index in self.refuses_missing:
                block[np.isnan(block[:, index]), index] = self.typical[index]
            for index, values in self.listed:
                nearest = values[np.searchsorted((values[1:] + values[:-1]) / 2, block[:, index])]
                block[:, index] = np.where(np.isnan(block[:, index]), np.nan, nearest)
            h[start : start + _BLOCK] = pick(run(self._session, self.ports, block), self.favourable)
        # A row that the model cannot score is not approved.
        return np.clip(np.nan_to_num(h), 0.0, 1.0)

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
