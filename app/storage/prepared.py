"""The statements that run for every answer: compiled once by SQLAlchemy, and then run straight on the driver.

SQLAlchemy's work for each execution takes several times as long as these statements do. Nothing is prepared on
the server.
"""

from collections import namedtuple
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Dialect, exc


def run_sql(connection: Connection, sql: str, parameters: Any = None, many: bool = False) -> Any:
    """The driver's cursor. A failure is raised, and a dead connection dropped, as `Connection.execute` would."""
    dialect, driver = connection.dialect, connection.connection
    try:
        cursor = driver.cursor()
        if many:
            cursor.executemany(sql, parameters)
        else:
            cursor.execute(sql, *([] if parameters is None else [parameters]))
        return cursor
    except dialect.loaded_dbapi.Error as error:
        if dialect.is_disconnect(error, driver, None):
            connection.invalidate(error)
        raise exc.DBAPIError.instance(sql, None, error, dialect.loaded_dbapi.Error, dialect=dialect) from error


class _Compiled:
    def __init__(self, statement: Any, dialect: Dialect, names: Sequence[str]) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=list(names))
        self.sql, self._positional = compiled.string, compiled.positional
        constants = compiled.construct_params(dict.fromkeys(names))
        self._binds = [
            (name, constants[name], compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect))
            for name in (compiled.positiontup if self._positional else constants)
        ]
        self._dialect, self._types = dialect, [column.type for column in statement.exported_columns]
        self._row: Any = None

    def bind(self, values: Mapping[str, Any]) -> Any:
        bound = [
            convert(values.get(name, constant)) if convert else values.get(name, constant)
            for name, constant, convert in self._binds
        ]
        return bound if self._positional else {bind[0]: value for bind, value in zip(self._binds, bound, strict=True)}

    def rows(self, cursor: Any) -> list[Any]:
        if self._row is None:
            self._converters = [
                kind.dialect_impl(self._dialect).result_processor(self._dialect, described[1])
                for kind, described in zip(self._types, cursor.description, strict=True)
            ]
            self._row = namedtuple("Row", [described[0] for described in cursor.description], rename=True)  # type: ignore[misc]
        return [
            self._row._make(
                [convert(value) if convert else value for convert, value in zip(self._converters, row, strict=True)]
            )
            for row in cursor.fetchall()
        ]


class Prepared:
    """`values` fill the statement's parameters, and name the columns that an INSERT or UPDATE sets."""

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], _Compiled] = {}

    def all(self, connection: Connection, values: Mapping[str, Any]) -> list[Any]:
        """The rows, as named tuples."""
        compiled = self._compile(connection, values)
        return compiled.rows(run_sql(connection, compiled.sql, compiled.bind(values)))

    def first(self, connection: Connection, values: Mapping[str, Any]) -> Any:
        rows = self.all(connection, values)
        return rows[0] if rows else None

    def run(self, connection: Connection, *values: Mapping[str, Any]) -> int:
        """Runs once for each of `values`, which all have the same keys. Gives the number of rows changed."""
        if not values:
            return 0
        compiled = self._compile(connection, values[0])
        if len(values) == 1:
            return run_sql(connection, compiled.sql, compiled.bind(values[0])).rowcount
        return run_sql(connection, compiled.sql, [compiled.bind(entry) for entry in values], many=True).rowcount

    def _compile(self, connection: Connection, values: Mapping[str, Any]) -> _Compiled:
        key = (connection.dialect.name, *values)
        if key not in self._compiled:
            self._compiled[key] = _Compiled(self._statement, connection.dialect, key[1:])
        return self._compiled[key]
