"""The largest table and graph that are read."""

from models.errors import TooLargeError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_UNPACKED_BYTES = 2**30
# A worksheet is held in memory cell by cell, at about ten times the cost of CSV or Parquet.
MAX_SHEET_CELLS = 10_000_000
MAX_GRAPH_BYTES = 2**20


def check_shape(rows: int, columns: int, most_cells: int | None = None) -> None:
    for count, limit, things, mend in (
        (columns, MAX_COLUMNS, "columns", "Keep the columns that the graph names."),
        (rows, MAX_ROWS, "rows", "Send a random sample of them."),
        (rows * columns, most_cells or MAX_CELLS, "cells", "Send fewer rows or columns."),
    ):
        if count > limit:
            raise TooLargeError(f"data: it has at least {count:,} {things}, and the limit is {limit:,}. {mend}")


def check_rows(at_least: int, limit: int | None) -> None:
    """For a caller's own `limit`, before the rows are read."""
    if limit is not None and at_least > limit:
        raise TooLargeError(f"data: it has more rows than the limit of {limit:,}. Send fewer rows at a time.")


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"data: unpacked, it is larger than the limit of {MAX_UNPACKED_BYTES:,} bytes. Send fewer rows or columns."
        )
