"""One published run, read from a folder in which the next run may publish at any moment."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from flows.errors import LossError, PvtError, TransientError
from flows.loss import MEASUREMENT_KEY, measurements_taken, refusal_of_load
from flows.store.manifest import MANIFEST, Manifest, TableFile, read_manifest
from flows.warehouse.backends.sql import TIMESTAMP
from flows.warehouse.deadline import Deadline

_BATCH_ROWS = 16_384


class Written(NamedTuple):
    """What a load had to do."""

    # Tables changed; on S3, files sent.
    changed: int
    # The tables that were no longer as the last load left them.
    edited: Sequence[str] = ()
    # The measurements that the destination held, and no longer does.
    taken: int = 0
    # The run that it had been loaded with.
    last_run: str | None = None


class Held(NamedTuple):
    """What a destination holds before a load."""

    last_run: str | None
    measurements: int
    # Reads these columns of its measurements.
    read: Callable[[Sequence[str]], pl.DataFrame]


class Superseded(TransientError):
    def __init__(self, message: str = "new runs kept replacing the output while it was read. Load again.") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Publication:
    folder: Path
    manifest: Manifest
    text: bytes
    deadline: Deadline
    # Where those of its files lie that are not in the folder yet. The run that loads such files holds the lock.
    staged: Mapping[str, Path] = field(default_factory=dict)
    _schemas: dict[str, pa.Schema] = field(default_factory=dict)
    _checksums: dict[str, str] = field(default_factory=dict)

    def files(self, table: str) -> list[TableFile]:
        return self.manifest.tables[table].files if table in self.manifest.tables else []

    def check_current(self) -> None:
        if not self.staged and (self.folder / MANIFEST).read_bytes() != self.text:
            raise Superseded

    def knows(self, run_id: str | None) -> bool:
        return run_id == self.manifest.run_id or (run_id,) in self._read("runs", ["run_id"]).rows()

    def rows_taken_from(self, held: Held, *, allow_loss: bool) -> int:
        """How many measurements loading would take from a destination. Raises LossError if that is too many."""
        if not held.measurements:
            return 0
        if self.knows(held.last_run):
            # The runs since have said which rows they dropped.
            return max(held.measurements - sum(file.rows for file in self.files("measurements")), 0)
        ours = self._read("measurements", MEASUREMENT_KEY.names())
        theirs = held.read(ours.columns)
        taken = measurements_taken(theirs, ours)
        if not allow_loss and (refusal := refusal_of_load(taken, len(theirs), held.last_run)):
            raise LossError(refusal)
        return taken

    def _read(self, table: str, columns: Sequence[str]) -> pl.DataFrame:
        """Those of the columns that it has."""
        schema = pa.schema(column for column in self.schema(table) if column.name in columns)
        batches = [batch for file in self.files(table) for batch in self.batches(file, schema)] if schema else []
        return pl.DataFrame(pa.Table.from_batches(batches, schema))

    @contextmanager
    def opened(self, file: TableFile) -> Iterator[BufferedReader]:
        """Published files are never rewritten, so one that can still be opened belongs to this run."""
        self.deadline.check()
        try:
            stream = self.staged.get(file.path, self.folder / file.path).open("rb")
        except (FileNotFoundError, PermissionError) as error:
            raise self.damaged(file.path, f"cannot be opened ({error.strerror})") from None
        with stream:
            if (size := stream.seek(0, 2)) != file.bytes:
                raise self.damaged(file.path, f"has {size:,} bytes, not {file.bytes:,}")
            stream.seek(0)
            yield stream

    def sha256(self, file: TableFile) -> str:
        """Held against the manifest's, the first time that it is asked for."""
        if file.path not in self._checksums:
            with self.opened(file) as stream:
                found = hashlib.file_digest(stream, "sha256").hexdigest()
            if file.sha256 not in (None, found):
                raise self.damaged(file.path, "is damaged: it fails its checksum")
            self._checksums[file.path] = found
        return self._checksums[file.path]

    def stamp(self, file: TableFile) -> str:
        with self.opened(file) as stream:
            return f"{file.path} {file.bytes} {os.fstat(stream.fileno()).st_mtime_ns}"

    def schema(self, table: str) -> pa.Schema:
        """The columns of all its files, in the types that a database takes."""
        if table not in self._schemas:
            kinds: dict[str, pa.DataType] = {}
            for file in self.files(table):
                with self._parquet(file) as parquet:
                    for column in parquet.schema_arrow:
                        kind = _loadable(column.type)
                        if kind is None or kinds.setdefault(column.name, kind) != kind:
                            raise self.damaged(file.path, f"has the unexpected type {column.type} in {column.name}")
            self._schemas[table] = pa.schema(kinds)
        return self._schemas[table]

    def batches(self, file: TableFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        """A column that the file lacks is null."""
        self.sha256(file)
        with self._parquet(file) as parquet:
            names = [name for name in parquet.schema_arrow.names if name in schema.names]
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
                self.deadline.check()
                given = dict(zip(names, batch.columns, strict=True))
                columns = [given[f.name] if f.name in given else pa.nulls(len(batch), f.type) for f in schema]
                yield pa.record_batch(columns, names=schema.names).cast(schema)

    @contextmanager
    def _parquet(self, file: TableFile) -> Iterator[pq.ParquetFile]:
        with self.opened(file) as stream:
            try:
                parquet = pq.ParquetFile(stream, pre_buffer=False)
                if (rows := parquet.metadata.num_rows) != file.rows:
                    raise self.damaged(file.path, f"has {rows:,} rows, not {file.rows:,}")
                yield parquet
            except (pa.ArrowException, OSError) as error:
                raise self.damaged(file.path, f"cannot be read ({error})") from None

    def documents(self) -> dict[str, bytes]:
        """These keep their names from run to run, so they are this run's only if its manifest outlasts the reading."""
        contents = {}
        for path in self.manifest.documents:
            try:
                contents[path] = (self.folder / path).read_bytes()
            except FileNotFoundError:
                raise self.damaged(path, "is missing") from None
        self.check_current()
        return contents

    def damaged(self, path: str, how: str) -> PvtError:
        """The fault of a file that is not as the manifest says, unless a later run is the reason."""
        self.check_current()
        return PvtError(
            f"{self.folder / path}, which the manifest names, {how}. Restore it, or delete it and run the job again."
        )


def _loadable(kind: pa.DataType) -> pa.DataType | None:
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        return pa.string()
    if pa.types.is_integer(kind):
        return pa.int64()
    return kind if kind in (pa.float64(), pa.bool_(), pa.date32(), TIMESTAMP) else None


def published(folder: Path, deadline: Deadline) -> Publication:
    while read_manifest(folder):
        text = (folder / MANIFEST).read_bytes()
        if (manifest := read_manifest(folder)) and (folder / MANIFEST).read_bytes() == text:
            return Publication(folder, manifest, text, deadline)
    raise PvtError(f"{folder} has no {MANIFEST}. Give the folder that `pvt run --out` wrote.")
