"""A DuckDB database file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from flows.errors import PvtError
from flows.warehouse.sql import Estimate, Relation, literal, marked, quoted, selection

_BATCH_ROWS = 65_536
_TYPES = {
    pa.int64(): "BIGINT",
    pa.float64(): "DOUBLE",
    pa.string(): "VARCHAR",
    pa.bool_(): "BOOLEAN",
    pa.timestamp("us", "UTC"): "TIMESTAMP WITH TIME ZONE",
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
    with duckdb.connect(f"duckdb:{file}", read_only, config={"autoinstall_known_extensions": False}) as connection:
        try:
            connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
            yield connection
        except RuntimeError as error:
            if str(error) != "Query interrupted":
                raise
            # This is Ctrl-C. DuckDB has only stopped waiting, and closing would let the statement run to its end.
            connection.interrupt()
            raise KeyboardInterrupt from None


@dataclass(frozen=True)
class _Schema:
    connection: duckdb.DuckDBPyConnection
    database: str
    schema: str
    witness: str = "sum(hash(*COLUMNS(*)))"

    def name(self, relation: str) -> str:
        # In a file pvt.duckdb, "pvt"."runs" is ambiguous.
        return quoted(self.database, self.schema, relation)

    def relation(self, name: str) -> Relation | None:
        def where(column: str) -> str:
            return (
                f"WHERE database_name = {literal(self.database)} AND lower({column}) = lower({literal(name)}) "
                f"AND lower(schema_name) = lower({literal(self.schema)})"
            )

        found = self.rows(
            f"SELECT comment FROM duckdb_tables() {where('table_name')} "
            f"UNION ALL SELECT comment FROM duckdb_views() {where('view_name')}"
        )
        columns = f"SELECT column_name, data_type FROM duckdb_columns() {where('table_name')} ORDER BY column_index"
        return Relation(found[0][0], dict(self.rows(columns))) if found else None

    def type_name(self, kind: pa.DataType) -> str:
        return _TYPES[kind]

    def execute(self, statement: str) -> None:
        self.connection.execute(statement)

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(query).fetchall()

    def append(self, table: str, batches: pa.RecordBatchReader) -> None:
        # Given the bare stream, DuckDB pulls batches as it needs them; given the reader, pyarrow reads far ahead.
        self.connection.register("pvt_batches", batches.__arrow_c_stream__())
        self.execute(f"INSERT INTO {self.name(table)} BY NAME SELECT * FROM pvt_batches")

    def long_query(self, estimates: Sequence[Estimate]) -> str:
        # A filter on the correlation prunes the other branches. The bare table name is looked up in the view's own
        # schema, so the file can be renamed or attached under any name.
        return " UNION ALL ".join(
            f"SELECT row_id, region, {e.property} AS property, {e.correlation} AS correlation, "
            f"{e.value} AS estimate, {e.in_range} AS in_range FROM estimates WHERE {e.value} IS NOT NULL"
            for e in estimates
        )


@contextmanager
def transaction(file: Path, schema: str) -> Iterator[_Schema]:
    """DuckDB's own lock on the file keeps other loads out. Closing rolls back whatever was not committed."""
    if not file.parent.is_dir():
        raise PvtError(f"there is no folder {file.parent}. Create it, or correct the URL.")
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
            raise PvtError("the query must be one SELECT statement.")
        rows = connection.sql(query)
        kinds = [kind.id for kind in rows.types]
        columns = selection(rows.columns, kinds, lambda kind: _CASTS.get(kind, "{}::VARCHAR"))
        batches = rows.project(columns).to_arrow_reader(_BATCH_ROWS)
        schema = marked(batches.schema, [kind in _DECIMALS for kind in kinds])
        yield pa.RecordBatch.from_pylist([], schema)
        for batch in batches:
            yield pa.record_batch(batch.columns, schema=schema)
