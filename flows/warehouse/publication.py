"""One published run, read from a folder in which the next run may publish at any moment."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from flows.errors import PvtError, TransientError
from flows.store.manifest import MANIFEST, Manifest, TableFile, read_manifest
from flows.warehouse.backends.sql import TIMESTAMP

_BATCH_ROWS = 16_384


class Written(NamedTuple):
    """What a load had to do."""

    # Tables changed; on S3, files sent.
    changed: int
    # The tables that were no longer as the last load left them.
    edited: Sequence[str] = ()


class Superseded(TransientError):
    def __init__(self, message: str = "new runs kept replacing the output while it was read. Load again.") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Publication:
    folder: Path
    manifest: Manifest
    text: bytes
    _schemas: dict[str, pa.Schema] = field(default_factory=dict)

    def files(self, table: str) -> list[TableFile]:
        return self.manifest.tables[table].files if table in self.manifest.tables else []

    def check_current(self) -> None:
        if (self.folder / MANIFEST).read_bytes() != self.text:
            raise Superseded

    @contextmanager
    def opened(self, file: TableFile) -> Iterator[BufferedReader]:
        """Published files are never rewritten, so one that can still be opened belongs to this run."""
        try:
            stream = (self.folder / file.path).open("rb")
        except (FileNotFoundError, PermissionError) as error:
            raise self.damaged(file.path, f"cannot be opened ({error.strerror})") from None
        with stream:
            if (size := stream.seek(0, 2)) != file.bytes:
                raise self.damaged(file.path, f"has {size:,} bytes, not {file.bytes:,}")
            stream.seek(0)
            yield stream

    def sha256(self, file: TableFile) -> str:
        with self.opened(file) as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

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
        with self._parquet(file) as parquet:
            names = [name for name in parquet.schema_arrow.names if name in schema.names]
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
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
        return PvtError(f"{self.folder / path}, which the manifest names, {how}. Restore it, or run the job again.")


def _loadable(kind: pa.DataType) -> pa.DataType | None:
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        return pa.string()
    if pa.types.is_integer(kind):
        return pa.int64()
    return kind if kind in (pa.float64(), pa.bool_(), TIMESTAMP) else None


def published(folder: Path) -> Publication:
    while read_manifest(folder):
        text = (folder / MANIFEST).read_bytes()
        if (manifest := read_manifest(folder)) and (folder / MANIFEST).read_bytes() == text:
            return Publication(folder, manifest, text)
    raise PvtError(f"{folder} has no {MANIFEST}. Give the folder that `pvt run --out` wrote.")
