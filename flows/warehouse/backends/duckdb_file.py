"""A DuckDB database file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from flows.errors import PvtError
from flows.warehouse.backends.sql import (
    TIMESTAMP,
    Column,
    Estimate,
    ForeignKey,
    Relation,
    Warehouse,
    Witness,
    literal,
    marked,
    quoted,
    selection,
)

_BATCH_ROWS = 65_536
_CONFIG: dict[str, Any] = {"autoinstall_known_extensions": False}
# Left alone, DuckDB creates a file that only its own version and later ones can open.
_OLDEST_READER = "v1.0.0"
_TYPES = {
    pa.int64(): "BIGINT",
    pa.float64(): "DOUBLE",
    pa.string(): "VARCHAR",
    pa.bool_(): "BOOLEAN",
    pa.date32(): "DATE",
    pa.binary(): "BLOB",
    TIMESTAMP: "TIMESTAMP WITH TIME ZONE",
}
_INTEGERS = ("tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger")
_DECIMALS = ("decimal", "ubigint", "hugeint", "uhugeint")
_CASTS = dict.fromkeys(_INTEGERS, "{}::BIGINT") | {"double": "{}", "boolean": "{}", "float": "{}::VARCHAR::DOUBLE"}
_HELD = re.compile(
    "set lock on file|used by another process|already open|different configuration|conflict|file handle", re.I
)


def may_pass(error: Exception) -> bool:
    is_about_access = isinstance(error, duckdb.OperationalError)
    return is_about_access and bool(_HELD.search(str(error)))


@contextmanager
def _connected(file: Path, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    # Without the prefix, a name such as x.csv opens a database in memory, and what is loaded into it is lost.
    with duckdb.connect(f"duckdb:{file}", read_only, config=_CONFIG) as connection:
        try:
            connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
            yield connection
        except RuntimeError as error:
            if str(error) != "Query interrupted":
                raise
            # This is Ctrl-C. DuckDB has only stopped waiting, and closing would let the statement run to its end.
            connection.interrupt()
            raise KeyboardInterrupt from None


class _Schema(Warehouse):
    types = _TYPES
    session: duckdb.DuckDBPyConnection

    def __init__(self, connection: duckdb.DuckDBPyConnection, database: str, schema: str) -> None:
        self.session, self._database, self._schema = connection, database, schema
        self._numbers = count()

    def name(self, relation: str) -> str:
        # In a file pvt.duckdb, "pvt"."runs" is ambiguous.
        return quoted(self._database, self._schema, relation)

    def _where(self, column: str, name: str) -> str:
        return (
            f"WHERE database_name = {literal(self._database)} AND lower({column}) = lower({literal(name)}) "
            f"AND lower(schema_name) = lower({literal(self._schema)})"
        )

    def relation(self, name: str) -> Relation | None:
        found = self.rows(
            f"SELECT comment FROM duckdb_tables() {self._where('table_name', name)} "
            f"UNION ALL SELECT comment FROM duckdb_views() {self._where('view_name', name)}"
        )
        if not found:
            return None
        columns = self.rows(f"SELECT name, type, dflt_value FROM pragma_table_info({literal(self.name(name))})")
        return Relation(found[0][0] or "", {column: Column(*rest) for column, *rest in columns})

    def foreign_keys(self, table: str) -> list[ForeignKey]:
        keys = self.rows(
            "SELECT constraint_name, table_name, constraint_column_names, referenced_column_names "
            f"FROM duckdb_constraints() {self._where('referenced_table', table)}"
        )
        return [ForeignKey(key, self.name(child), dict(zip(a, b, strict=True))) for key, child, a, b in keys]

    def witness(self, table: str) -> Witness:
        # A file that old versions can open has no triggers, so only its rows can show an edit.
        return Witness(*self.rows(f"SELECT sum(hash(*COLUMNS(*)))::VARCHAR, count(*) FROM {self.name(table)}")[0])

    def arrow(self, query: str) -> pa.Table:
        return self.session.sql(query).to_arrow_table()

    def delete(self, rows: str) -> int:
        return int(self.rows(f"DELETE FROM {rows}")[0][0])

    def append(self, table: str, batches: pa.RecordBatchReader) -> None:
        self._take(f"INSERT INTO {self.name(table)} BY NAME", batches)

    def scratch(self, batches: pa.RecordBatchReader) -> str:
        name = f"pvt_scratch_{next(self._numbers)}"
        self._take(f"CREATE TEMPORARY TABLE {name} AS", batches)
        return f"temp.main.{name}"

    def _take(self, statement: str, batches: pa.RecordBatchReader) -> None:
        # Given the bare stream, DuckDB pulls batches as it needs them; given the reader, pyarrow reads far ahead.
        self.session.register("pvt_batches", batches.__arrow_c_stream__())
        self.execute(f"{statement} SELECT * FROM pvt_batches")

    def replace_long_view(self, name: str, estimates: Sequence[Estimate]) -> None:
        # A filter on the correlation prunes the other branches. The bare table name is looked up in the view's own
        # schema, so the file can be renamed or attached under any name.
        query = " UNION ALL ".join(
            f"SELECT row_id, region, {e.property} AS property, {e.correlation} AS correlation, "
            f"{e.value} AS estimate, {e.in_range} AS in_range FROM estimates WHERE {e.value} IS NOT NULL"
            for e in estimates
        )
        comments = f"SELECT column_name, comment FROM duckdb_columns() {self._where('table_name', name)}"
        kept = self.rows(f"{comments} AND comment IS NOT NULL")
        self.execute(f"CREATE OR REPLACE VIEW {self.name(name)} AS {query}")
        for column, comment in kept:
            self.execute(f"COMMENT ON COLUMN {self.name(name)}.{quoted(column)} IS {literal(comment)}")


@contextmanager
def transaction(file: Path, schema: str) -> Iterator[_Schema]:
    """DuckDB's own lock on the file keeps other loads out. Closing rolls back whatever was not committed."""
    if not file.parent.is_dir():
        raise PvtError(f"there is no folder {file.parent}. Create it, or correct the URL.")
    if not file.exists():
        with duckdb.connect(config=_CONFIG) as creator:
            creator.execute(f"ATTACH {literal(f'duckdb:{file}')} AS new (STORAGE_VERSION '{_OLDEST_READER}')")
    with _connected(file, read_only=False) as connection:
        [(database,)] = connection.execute("SELECT current_database()").fetchall()
        # Left alone, DuckDB keeps what it writes in memory until most of the machine's is used.
        connection.execute("SET memory_limit = '2GB'; BEGIN")
        connection.execute(f"CREATE SCHEMA IF NOT EXISTS {quoted(database, schema)}")
        yield _Schema(connection, database, schema)
        connection.execute("COMMIT")


def read(file: Path, source: str | tuple[str, ...]) -> Iterator[pa.RecordBatch]:
    """The rows of a query, or of the table with this qualified name. The first batch is empty."""
    query = source if isinstance(source, str) else f"SELECT * FROM {quoted(*source)}"
    with _connected(file, read_only=True) as connection:
        # On one thread, joins and sums give the same rows in the same order each time.
        connection.execute("SET threads = 1")
        # A read-only database would still let COPY write a file.
        if [statement.type for statement in connection.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise PvtError(
                "the query must be one SELECT statement. A PIVOT is one only if it lists its values, "
                "as in PIVOT lab ON property IN ('pb', 'api') USING first(value)."
            )
        rows = connection.sql(query)
        kinds = [kind.id for kind in rows.types]
        columns = selection(rows.columns, kinds, lambda kind: _CASTS.get(kind, "{}::VARCHAR"))
        batches = rows.project(columns).to_arrow_reader(_BATCH_ROWS)
        schema = marked(batches.schema, [kind in _DECIMALS for kind in kinds])
        yield pa.RecordBatch.from_pylist([], schema)
        for batch in batches:
            yield pa.record_batch(batch.columns, schema=schema)
