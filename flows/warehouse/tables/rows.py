"""Removing and adding a table's rows, without harm to what users have attached to them.

Ordinarily the old rows are deleted and the new ones copied in. Where a user's foreign key or column hangs on the rows,
the new ones wait in a scratch table, and a row that comes back is updated in place. A row that does not come back,
and has something of the user's on it, stops the load.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import pyarrow as pa

from flows.errors import PvtError
from flows.warehouse.backends.sql import Warehouse, quoted
from flows.warehouse.tables.changes import Change
from flows.warehouse.tables.definitions import estimate_columns, our_relation
from flows.warehouse.tables.ledger import check_count
from flows.wording import counted
from schemas.tables import TABLES

Result = TypeVar("Result")


class _Attachment(NamedTuple):
    """Something of a user's on our rows."""

    # True of a row `held` that has it.
    condition: str
    # Our columns whose values it depends on.
    columns: Sequence[str]
    harm: str


class Rows:
    """One table's change, in two halves, so that all tables can lose their rows before any gains."""

    def __init__(self, warehouse: Warehouse, change: Change) -> None:
        warehouse.check_writable(change.name)
        self._warehouse, self._change = warehouse, change
        self.table = warehouse.name(change.name)
        self.foreign_keys = warehouse.foreign_keys(change.name)
        self._held = f"{warehouse.only(change.name)} AS held"
        relation = our_relation(warehouse, change.name)
        self._columns = relation.columns if relation else {}
        self._declared = TABLES.get(change.name)
        # Ours are also those that this output lacks: an older run's, or a correlation's that is no longer evaluated.
        pairs = estimate_columns(self._columns)
        ours = {*change.schema.names, *pairs, *pairs.values(), *(self._declared.columns if self._declared else ())}
        self._ours = [column for column in self._columns if column in ours]
        self._fresh: str | None = None

    def remove(self) -> None:
        warehouse, change = self._warehouse, self._change
        if not change.removes:
            return
        outgoing = "true"
        if change.outgoing is not None:
            column = quoted(*change.outgoing.column_names)
            outgoing = f"held.{column} IN (SELECT {column} FROM {warehouse.scratch(change.outgoing.to_reader())})"
        attachments = list(self._attachments())
        if change.incoming and (attachments or self.foreign_keys):
            self._fresh = self._sent(warehouse.scratch)
        if self.foreign_keys:
            warehouse.lock_rows(f"{self._held} WHERE {outgoing} AND NOT {self._comes_back()}")
        for condition, columns, harm in attachments:
            harmed = f"{outgoing} AND {condition} AND NOT {self._comes_back(columns)}"
            if rows := self._count(f"{self._held} WHERE {harmed}"):
                raise PvtError(
                    f"{counted(rows, 'row')} of {self.table} must go, since the output no longer has "
                    f"{'them' if rows > 1 else 'it'}, and {harm}"
                )
        if self._fresh:
            warehouse.execute(f"DELETE FROM {self._held} WHERE {outgoing} AND NOT {self._comes_back()}")
        elif warehouse.delete(f"{self._held} WHERE {outgoing}") != change.outgoing_rows and not change.replaces_all:
            raise PvtError(f"{self.table} does not hold the rows that the last load left. Load it with --full.")

    def add(self) -> None:
        warehouse, change = self._warehouse, self._change
        if not self._fresh:
            if change.incoming:
                self._sent(lambda batches: warehouse.append(change.name, batches))
            return
        values = {
            quoted(column): f"fresh.{quoted(column)}" if column in change.schema.names else "NULL"
            for column in self._ours
            if column not in self._key()
        }
        if values:
            settings = ", ".join(f"{column} = {value}" for column, value in values.items())
            differs = " OR ".join(f"held.{column} IS DISTINCT FROM {value}" for column, value in values.items())
            warehouse.execute(
                f"UPDATE {self._held} SET {settings} FROM {self._fresh} AS fresh WHERE {self._same()} AND ({differs})"
            )
        columns = ", ".join(map(quoted, change.schema.names))
        warehouse.execute(
            f"INSERT INTO {self.table} ({columns}) SELECT {columns} FROM {self._fresh} AS fresh "
            f"WHERE NOT EXISTS (SELECT 1 FROM {self._held} WHERE {self._same()})"
        )
        check_count(change.name, self._count(self._held), change.rows)

    def _attachments(self) -> Iterator[_Attachment]:
        for name, column in self._columns.items():
            if name not in self._ours and not column.is_computed:
                held = f"held.{quoted(name)}"
                is_set = f"{held} IS NOT NULL AND {held} IS DISTINCT FROM ({column.default or 'NULL'})"
                harm = f"the values in your column {name} would be lost. Move them to another table, or clear them."
                yield _Attachment(is_set, (), harm)
        for key in self.foreign_keys:
            ours = [column for column in key.columns.values() if column in self._change.schema.names]
            whose = f"the foreign key {key.name} of {key.table}"
            if key.is_readable:
                refers = " AND ".join(f"theirs.{quoted(a)} = held.{quoted(b)}" for a, b in key.columns.items())
                harm = f"{whose} still refers there. Remove those rows of {key.table}, or drop the key."
                yield _Attachment(f"EXISTS (SELECT 1 FROM {key.table} AS theirs WHERE {refers})", ours, harm)
            elif key.cascades:
                harm = f"{whose} could change rows that this role cannot see. Let it read that table, or drop the key."
                yield _Attachment("true", ours, harm)

    def _key(self) -> Sequence[str]:
        """What makes a row the same row: the table's key, or else all its columns."""
        names: list[str] = self._change.schema.names
        key = self._declared.key if self._declared else ()
        return key if key and set(key) <= set(names) else names

    def _same(self, also: Sequence[str] = ()) -> str:
        key = self._key()
        declared = self._declared.columns if self._declared else {}
        # Only `=` lets PostgreSQL join by hashing, so it is used wherever there can be no null.
        never_null = {key[0], *(name for name, column in declared.items() if not column.nullable)}
        return " AND ".join(
            f"fresh.{quoted(c)} {'=' if c in never_null else 'IS NOT DISTINCT FROM'} held.{quoted(c)}"
            for c in (*key, *also)
        )

    def _comes_back(self, with_the_same: Sequence[str] = ()) -> str:
        if not self._fresh:
            return "false"
        return f"EXISTS (SELECT 1 FROM {self._fresh} AS fresh WHERE {self._same(with_the_same)})"

    def _count(self, rows: str) -> int:
        return int(self._warehouse.rows(f"SELECT count(*) FROM {rows}")[0][0])

    def _sent(self, send: Callable[[pa.RecordBatchReader], Result]) -> Result:
        # A driver rewraps what the stream raises, so it is kept here as well.
        faults: list[BaseException] = []

        def batches() -> Iterator[pa.RecordBatch]:
            try:
                yield from self._change.batches()
            except (PvtError, KeyboardInterrupt) as fault:
                faults.append(fault)
                raise

        try:
            return send(pa.RecordBatchReader.from_batches(self._change.schema, batches()))
        finally:
            if faults:
                raise faults[0]
