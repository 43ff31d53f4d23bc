"""Takes a spec, a table or a row in any of the forms that a Python caller may pass."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from models.errors import InputError
from models.files.read import read_table
from models.files.table import Table
from models.spec import ModelSpec, TableOptions
from models.spec.parsing import parse_object

FilePath: TypeAlias = str | PathLike[str]


def spec_document(spec: ModelSpec | Mapping[str, Any] | FilePath, warnings: list[str] | None = None) -> dict[str, Any]:
    if isinstance(spec, ModelSpec):
        return spec.model_dump(mode="json", exclude_unset=True)
    if isinstance(spec, Mapping):
        return json.loads(json.dumps(dict(spec), default=_plain))
    return parse_object(Path(spec).read_bytes(), "spec", warnings)


def table_of(source: Any, options: TableOptions) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, str | PathLike | bytes):
        return read_table(source if isinstance(source, bytes) else Path(source).read_bytes(), options=options)
    return Table.from_columns(source)


def row_values(row: Any) -> dict[str, Any]:
    if getattr(row, "ndim", 1) == 2:
        if len(row) != 1:
            raise InputError(f"applicant: the data frame has {len(row)} rows. Pass one, such as `frame.iloc[0]`.")
        row = row.to_dict("records")[0]
    return {str(name): _plain(value) for name, value in row.items()}


def _plain(value: Any) -> Any:
    """A NumPy or pandas cell as JSON holds it."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, float) and math.isnan(value))
    ):
        return None
    return value if isinstance(value, bool | int | float | str | list) else str(value)
