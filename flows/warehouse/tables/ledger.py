"""What the last load left in the schema: `pvt_load` has a row for each table, and `pvt_load_files` for each file.

The output's old files are gone by the next load, so the ledger keeps what is needed to find their rows.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from flows.errors import PvtError
from flows.warehouse.backends.sql import TIMESTAMP, Warehouse, Witness, literal
from flows.warehouse.tables.definitions import define_table

_TABLES, _FILES = "pvt_load", "pvt_load_files"
_DIGESTS = pl.Schema({"rows": pl.UInt32, "digest": pl.UInt64})
_SCHEMAS = {
    _TABLES: pa.schema(
        {
            "table_name": pa.string(),
            "row_count": pa.int64(),
            "run_id": pa.string(),
            "loaded_at": TIMESTAMP,
            "fingerprint": pa.string(),
        }
    ),
    # A row with nothing but a table's name says that someone else has written to that table.
    _FILES: pa.schema(
        {
            "table_name": pa.string(),
            "stamp": pa.string(),
            "sha256": pa.string(),
            "row_count": pa.int64(),
            "ids": pa.binary(),
        }
    ),
}


@dataclass(frozen=True)
class LoadedFile:
    # Its path, size and time. While they stand, the file is not read again.
    stamp: str
    sha256: str
    rows: int
    # Reads the ids of its rows, each with how many `rows` have it and their `digest`.
    # Only a file that the ledger does not have yet needs it.
    ids: Callable[[], pl.DataFrame | None] | None = field(default=None, compare=False)


class Ledger:
    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse
        for name, schema in _SCHEMAS.items():
            define_table(warehouse, name, schema)
            warehouse.check_writable(name)
        warehouse.note_edits_in(_FILES)
        # In one statement, so that the note of an edit which commits later stays for the next load.
        notes = warehouse.rows(f"DELETE FROM {warehouse.only(_FILES)} WHERE stamp IS NULL RETURNING table_name")
        self._edited = {name for (name,) in notes}
        tables = warehouse.rows(f"SELECT table_name, row_count, fingerprint, run_id FROM {warehouse.only(_TABLES)}")
        self.tables = {name: (rows or 0, fingerprint) for name, rows, fingerprint, _ in tables if name}
        # The run that was loaded last.
        self.run_id: str | None = next((run_id for name, *_, run_id in tables if name == "measurements"), None)
        self._files: dict[str, list[LoadedFile]] = defaultdict(list)
        files = f"SELECT table_name, stamp, sha256, row_count FROM {warehouse.only(_FILES)} WHERE stamp IS NOT NULL"
        for name, *file in warehouse.rows(files):
            self._files[name].append(LoadedFile(*file))
        self._witnesses: dict[str, Witness] = {}
        self._recorded: dict[str, tuple[int, str]] = {}

    def files(self, table: str) -> list[LoadedFile]:
        return self._files[table]

    def row_count(self, table: str) -> int:
        return int(self.tables[table][0]) if table in self.tables else 0

    def vouches_for(self, table: str) -> bool:
        """Whether the table holds the rows of its `files`, and no others."""
        if table in self._edited or table not in self.tables:
            return False
        self._witnesses[table] = self._warehouse.witness(table)
        return bool(self.tables[table][1] == _fingerprint(self._files[table], self._witnesses[table]))

    def ids(self, table: str, files: Iterable[LoadedFile]) -> pl.DataFrame | None:
        """Those of the files' rows. None if a file had none. A ledger need not have more than the column `id`."""
        found = self._warehouse.rows(f"SELECT ids FROM {self._rows_of(table, list(files))}")
        if any(ids is None for (ids,) in found):
            return None
        return pl.concat([pl.DataFrame(schema=_DIGESTS), *(pl.read_parquet(ids) for (ids,) in found)], how="diagonal")

    def record(self, table: str, files: Sequence[LoadedFile], rows: int, was_written: bool) -> None:
        witness = self._warehouse.witness(table) if was_written else self._witnesses[table]
        if witness.rows is not None:
            check_count(table, witness.rows, rows)
        new = [file for file in files if file.ids]
        if gone := set(self._files[table]) - {file for file in files if not file.ids}:
            self._warehouse.execute(f"DELETE FROM {self._rows_of(table, gone)}")
        self._append(_FILES, [(table, f.stamp, f.sha256, f.rows, _packed(f.ids())) for f in new if f.ids])
        self._recorded[table] = (rows, _fingerprint(files, witness))

    def close(self, run_id: str) -> None:
        now = datetime.now(UTC)
        self._warehouse.execute(f"DELETE FROM {self._warehouse.only(_TABLES)}")
        self._append(_TABLES, [(name, rows, run_id, now, mark) for name, (rows, mark) in self._recorded.items()])

    def _rows_of(self, table: str, files: Collection[LoadedFile]) -> str:
        stamps = ", ".join(literal(file.stamp) for file in files)
        return f"{self._warehouse.only(_FILES)} WHERE table_name = {literal(table)} AND stamp IN ({stamps})"

    def _append(self, name: str, rows: Sequence[tuple[object, ...]]) -> None:
        if rows:
            columns = [list(column) for column in zip(*rows, strict=True)]
            self._warehouse.append(name, pa.table(columns, schema=_SCHEMAS[name]).to_reader())


def check_count(table: str, found: int, wanted: int) -> None:
    if found != wanted:
        raise PvtError(
            f"{table} would have {found:,} rows, and the manifest says {wanted:,}. "
            "Look for a trigger or a rule on it, or for rows that someone has added twice."
        )


def _fingerprint(files: Iterable[LoadedFile], witness: Witness) -> str:
    described = sorted(f"{file.stamp} {file.sha256} {file.rows}" for file in files)
    return hashlib.sha256(repr((described, *witness)).encode()).hexdigest()


def _packed(ids: pl.DataFrame | None) -> bytes | None:
    """As Parquet, in which numbers that follow one another take less than a byte each."""
    if ids is None:
        return None
    packed = pa.BufferOutputStream()
    encodings = {name: "DELTA_BINARY_PACKED" for name in ("id", "rows") if ids.schema[name].is_integer()}
    pq.write_table(ids.to_arrow(), packed, use_dictionary=False, column_encoding=encodings, compression="zstd")
    return bytes(packed.getvalue())
