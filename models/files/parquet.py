"""Parquet files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from models.errors import InputError
from models.files.column import Column
from models.files.limits import check_rows, check_shape, check_unpacked
from models.files.table import Table
from models.spec.table import TableOptions


def read_parquet(content: bytes, options: TableOptions, max_rows: int | None = None) -> Table:
    try:
        metadata = parquet.read_metadata(pa.BufferReader(content))
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        check_shape(max(metadata.num_rows, sum(group.num_rows for group in groups)), metadata.num_columns)
        check_rows(metadata.num_rows - len(options.skip_rows), max_rows)
        check_unpacked(sum(group.total_byte_size for group in groups))
        fields = list(metadata.schema.to_arrow_schema())
        flat = [field.name for field in fields if not pa.types.is_nested(field.type)]
        # Text stays in its dictionary until its size is known: one long value may be repeated in every row.
        file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
        table = file.read(list(dict.fromkeys(flat)), use_threads=False)
        check_unpacked(sum(_text_bytes(chunk) for cells in table.columns for chunk in cells.chunks))
        columns = [_column(cells) for cells in table.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"data: the Parquet file cannot be read ({str(error)[:100]}). Export it again.") from None
    numbers = np.arange(table.num_rows) + 1
    keep = ~np.isin(numbers, options.skip_rows)
    reading = {
        "format": "parquet",
        "nested_columns_left_out": [field.name for field in fields if field.name not in flat],
        "rows_left_out": [{"row": row, "reason": "listed in skip_rows"} for row in numbers[~keep][:100].tolist()],
    }
    columns = columns if keep.all() else [column.take(keep) for column in columns]
    return Table(table.column_names, columns, numbers[keep], reading, options)


def _text_bytes(chunk: pa.Array) -> int:
    if not pa.types.is_dictionary(chunk.type) or pa.types.is_primitive(chunk.type.value_type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _column(cells: pa.ChunkedArray) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        # Through text, so that a stored 0.1 is 0.1, as it is in the same table's CSV.
        return Column(cells.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return Column(cells)
    try:
        return Column(cells.cast(pa.string()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return Column.of(cells.to_pylist())  # binary keys and the like, which need only be told apart
