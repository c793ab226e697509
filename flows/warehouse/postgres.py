"""PostgreSQL, through ADBC."""

import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from adbc_driver_manager import Error
from adbc_driver_manager.dbapi import Cursor
from adbc_driver_postgresql import dbapi

from flows.errors import PvtError, UsageError
from flows.warehouse.sql import Estimate, Relation, literal, marked, quoted, selection
from flows.warehouse.urls import address_of, escaped

_LONGEST_NAME = 63
_CONNECT_SECONDS = 15
_WAIT_FOR_A_LOAD = "30min"
# While ALTER TABLE waits for one long query, every new reader waits behind it.
_WAIT_FOR_A_TABLE = "60s"
_TYPES = {
    pa.int64(): "bigint",
    pa.float64(): "double precision",
    pa.string(): "text",
    pa.bool_(): "boolean",
    pa.timestamp("us", "UTC"): "timestamp with time zone",
}
_CASTS = dict.fromkeys(["int2", "int4", "int8"], "{}::int8") | {
    "float8": "{}",
    "bool": "{}",
    # By way of text, 0.85 stays 0.85 and does not become 0.8500000238.
    "float4": "{}::text::float8",
}
# Connection, rollback, resources, lock not available, and operator intervention.
_PASSING_STATES = ("08", "40", "53", "55P03", "57")
# A failure to connect, or one in the middle of a COPY, comes with no SQLSTATE.
_PASSING_WORDS = re.compile(
    "Is the server running|Connection refused|timeout expired|timed out|could not translate host name|server closed"
    "|terminating connection|no connection to the server|could not (send|receive) data|connection not open"
    "|the database system is|too many (clients|connections)|connection slots|deadlock detected|SSL SYSCALL"
    "|conflict with recovery|connection has been closed|due to \\w+ timeout"
)


def may_pass(error: Exception) -> bool:
    if state := getattr(error, "sqlstate", None):
        return bool(state.startswith(_PASSING_STATES))
    return isinstance(error, Error | OSError) and bool(_PASSING_WORDS.search(str(error)))


@contextmanager
def _connected(url: str) -> Iterator[Cursor]:
    """Closing rolls back whatever was not committed."""
    address = address_of(url)
    # libpq would take what follows an unescaped @ in the password for a host, and ask DNS about it.
    uri = replace(address, scheme="postgresql://", user=address.user and escaped(address.user)).with_secrets(escaped)
    if "connect_timeout=" not in uri and "PGCONNECT_TIMEOUT" not in os.environ:
        uri += f"{'&' if '?' in uri else '?'}connect_timeout={_CONNECT_SECONDS}"
    if address.user is None and not re.match(r"(\[.*\]|[^:/?]|:\d+(?=[,/?]|$))*([/?]|$)", address.place):
        raise UsageError("write the URL as postgresql://user:password@host:5432/database.")
    with dbapi.connect(uri, autocommit=True) as connection:
        cursor = connection.cursor()
        try:
            _run(cursor, "SET client_encoding = 'UTF8'", "SET standard_conforming_strings = on")
            yield cursor
        finally:
            with suppress(Error):
                cursor.close()


def _run(cursor: Cursor, *statements: str) -> None:
    for statement in statements:
        cursor.execute(statement)


def _rows(cursor: Cursor, query: str) -> list[tuple[Any, ...]]:
    return cursor.execute(query).fetchall()


def _wait_at_most(cursor: Cursor, time: str) -> None:
    """Unless the user's role or URL sets a limit of its own."""
    _rows(
        cursor,
        f"SELECT set_config(name, '{time}', true) FROM pg_settings WHERE name = 'lock_timeout' AND reset_val = '0'",
    )


@dataclass(frozen=True)
class _Schema:
    cursor: Cursor
    schema: str
    # Each version of a row carries the id of the transaction that wrote it.
    witness: str = "sum(xmin::text::int8)"

    def name(self, relation: str) -> str:
        return quoted(self.schema, relation)

    def relation(self, name: str) -> Relation | None:
        oid = f"to_regclass({literal(self.name(name))})"
        found = self.rows(f"SELECT obj_description(oid, 'pg_class') FROM pg_class WHERE oid = {oid}")
        columns = self.rows(
            "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute "
            f"WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        )
        return Relation(found[0][0], dict(columns)) if found else None

    def type_name(self, kind: pa.DataType) -> str:
        return _TYPES[kind]

    def execute(self, statement: str) -> None:
        _run(self.cursor, statement)

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        return _rows(self.cursor, query)

    def append(self, table: str, batches: pa.RecordBatchReader) -> None:
        storable = pa.RecordBatchReader.from_batches(batches.schema, map(_without_nul, batches))
        with self.cursor.connection.cursor() as cursor:
            cursor.adbc_ingest(table, storable, mode="append", db_schema_name=self.schema)
        # Otherwise the first queries after a load are planned for the rows of the last one.
        self.execute(f"ANALYZE {self.name(table)}")

    def long_query(self, estimates: Sequence[Estimate]) -> str:
        # One scan of the table, and unlike a VALUES list, a filter on the correlation prunes the other branches.
        branches = " UNION ALL ".join(
            f"SELECT {e.property}::text, {e.correlation}::text, e.{e.value}, e.{e.in_range}" for e in estimates
        )
        return (
            f"SELECT e.row_id, e.region, v.* FROM {self.name('estimates')} AS e "
            f"CROSS JOIN LATERAL ({branches}) AS v (property, correlation, estimate, in_range) "
            "WHERE v.estimate IS NOT NULL"
        )


def _without_nul(batch: pa.RecordBatch) -> pa.RecordBatch:
    """PostgreSQL's text cannot hold the character 0."""
    columns = [pc.replace_substring(c, "\0", "\ufffd") if c.type == pa.string() else c for c in batch.columns]
    return pa.record_batch(columns, schema=batch.schema)


@contextmanager
def transaction(url: str, schema: str) -> Iterator[_Schema]:
    if len(schema.encode()) > _LONGEST_NAME:
        raise UsageError(f"PostgreSQL allows {_LONGEST_NAME} bytes in a schema's name. Choose a shorter one.")
    with _connected(url) as cursor:
        # At a stricter level, a load that had waited for another would not see its rows, and so not delete them.
        _run(cursor, "SET client_min_messages = error", "BEGIN ISOLATION LEVEL READ COMMITTED")
        _wait_at_most(cursor, _WAIT_FOR_A_LOAD)
        _rows(cursor, f"SELECT 1 FROM pg_advisory_xact_lock({zlib.crc32(f'pvt-pipeline {schema}'.encode())})")
        _wait_at_most(cursor, _WAIT_FOR_A_TABLE)
        # IF NOT EXISTS would ask for the right to create schemas even when this one is there.
        if not _rows(cursor, f"SELECT 1 FROM pg_namespace WHERE nspname = {literal(schema)}"):
            _run(cursor, f"CREATE SCHEMA {quoted(schema)}")
        yield _Schema(cursor, schema)
        _run(cursor, "COMMIT")


def read(url: str, source: str | tuple[str, ...]) -> Iterator[pa.RecordBatch]:
    """The rows of a query, or of the table with this qualified name. The first batch is empty."""
    with _connected(url) as cursor:
        _run(
            cursor,
            "BEGIN READ ONLY",
            # With these two off, unchanged rows come in an unchanged order.
            "SET LOCAL synchronize_seqscans = off",
            "SET LOCAL max_parallel_workers_per_gather = 0",
            "SET LOCAL extra_float_digits = 1",
            "SET LOCAL DateStyle = ISO",
        )
        _wait_at_most(cursor, _WAIT_FOR_A_TABLE)
        rows = f"({source if isinstance(source, str) else _whole_table(cursor, source)}\n) AS source"
        described = cursor.adbc_execute_schema(f"SELECT * FROM {rows}")
        kinds = [field.metadata[b"POSTGRESQL:type"].decode() for field in described]
        columns = selection(described.names, kinds, lambda kind: _CASTS.get(kind, "{}::text"))
        batches = cursor.execute(f"SELECT {columns} FROM {rows}").fetch_record_batch()
        schema = marked(batches.schema, [kind == "numeric" for kind in kinds])
        yield pa.RecordBatch.from_pylist([], schema)
        for batch in batches:
            yield pa.record_batch(batch.columns, schema=schema)


def _whole_table(cursor: Cursor, name: tuple[str, ...]) -> str:
    """In the order of its primary key, since an UPDATE or a VACUUM FULL moves rows about."""
    as_typed, folded = (f"to_regclass({literal(text)})" for text in (quoted(*name), quoted(*name).lower()))
    [(table,)] = _rows(cursor, f"SELECT coalesce({as_typed}, {folded})::text")
    if table is None:
        raise PvtError(f"there is no table {'.'.join(name)}. Check its name, and put its schema in front.")
    key = _rows(
        cursor,
        "SELECT attname::text FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey) "
        f"WHERE indisprimary AND indrelid = {literal(table)}::regclass ORDER BY array_position(indkey::int2[], attnum)",
    )
    return f"SELECT * FROM {table}" + (f" ORDER BY {', '.join(quoted(*column) for column in key)}" if key else "")
