"""Parquet, read in batches by pyarrow: polars would map the file, and memory would grow with it."""

from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flows.readers.formats import limits
from flows.readers.formats.datasets import partition_of
from flows.readers.formats.grid import Body, Document, Grid, Row, native, number_as_text, numbered, text

_JOB_ROWS = 1_000_000
_SMALL_BYTES = 4 << 20
_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())
_STRINGS = (pa.string(), pa.large_string(), pa.string_view())


def row_group_ranges(path: Path) -> tuple[int, list[range]]:
    """How many rows the file has, and its row groups in runs that each make a job."""
    metadata = pq.read_metadata(path)
    ranges, start, rows = [], 0, 0
    for group in range(metadata.num_row_groups):
        rows += metadata.row_group(group).num_rows
        if rows >= _JOB_ROWS or group == metadata.num_row_groups - 1:
            ranges.append(range(start, group + 1))
            start, rows = group + 1, 0
    return metadata.num_rows, ranges


def _shown(cell: pa.Array) -> str | None:
    """A list, a struct or a map."""
    try:
        return None if cell.null_count else str(cell[0].as_py())
    except (OverflowError, ValueError, KeyError):
        # It holds what Python has no value for, such as a date after the year 9999.
        return " ".join(cell.to_string().split())


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column in a type that polars is sure to take: it panics on some other types, and on some values."""
    kind = column.type
    if _is_plain(kind):
        return column
    if kind == pa.uuid():
        return pa.chunked_array([[cell and str(cell) for cell in column.to_pylist()]], pa.string())
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type))
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_float16(kind):
        return column.cast(pa.float32())
    if pa.types.is_fixed_size_binary(kind):
        return column.cast(pa.binary())
    if pa.types.is_nested(kind):
        cells = (chunk.slice(row, 1) for chunk in column.chunks for row in range(len(chunk)))
        return pa.chunked_array([list(map(_shown, cells))], pa.string())
    if pa.types.is_duration(kind):
        # With its unit, so that it cannot pass for a measurement.
        return pc.binary_join_element_wise(column.cast(pa.string()), kind.unit, " ")
    if pa.types.is_timestamp(kind) and kind.tz:
        # It is stored in UTC, whatever its zone.
        return pc.binary_join_element_wise(column.cast(pa.timestamp(kind.unit)).cast(pa.string()), "+00:00", "")
    return column.cast(pa.string())


def _is_plain(kind: pa.DataType) -> bool:
    return kind in (*_STRINGS, *_BYTES, pa.float64(), pa.float32(), pa.bool_()) or bool(pa.types.is_integer(kind))


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return pl.select(number_as_text(pl.lit(column).fill_nan(None))).to_series()
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return column.bin.encode("hex")


def _cells(table: pa.Table, numeric: Collection[int]) -> pl.DataFrame:
    kinds = table.schema.types
    names = [
        native(index) if index in numeric and _is_numeric(kind) else text(index) for index, kind in enumerate(kinds)
    ]
    frame = pl.DataFrame(pa.table(list(map(_plain, table.columns)), names))
    for index, (name, kind) in enumerate(frame.schema.items()):
        if name == native(index) and kind != pl.Float64:
            # Through its digits, so that a 32-bit 34.1 does not become 34.099998.
            exact = frame[name].cast(pl.String) if kind.is_float() else frame[name]
            frame.replace_column(index, exact.cast(pl.Float64))
        elif name == text(index) and kind != pl.String:
            frame.replace_column(index, _as_text(frame[name]).alias(name))
    return frame


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


class _Columns(Grid):
    def __init__(self, path: Path, groups: range | None) -> None:
        # A file that is refused must not keep its handle, and a small one is read soonest in one go.
        source = pa.BufferReader(path.read_bytes()) if path.stat().st_size < _SMALL_BYTES else path
        self.file = pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)
        self.path, self.schema = path, self.file.schema_arrow
        self.groups = groups or range(self.file.num_row_groups)
        own = {name.lower() for name in self.schema.names}
        self.partition = {name: value for name, value in partition_of(path).items() if name.lower() not in own}
        limits.check_columns(len(self.schema))
        super().__init__(column_names=[*self.schema.names, *self.partition], is_complete=False)

    def _with_partition(self, rows: pa.RecordBatch | pa.Table) -> pa.Table:
        constants = [pa.repeat(pa.scalar(value, pa.string()), rows.num_rows) for value in self.partition.values()]
        columns = [*rows.columns, *constants]
        return pa.table(columns, [text(index) for index in range(len(columns))])

    def rows(self, after: int = 0) -> Iterator[Row]:
        for batch in islice(self.file.iter_batches(limits.HEAD_ROWS, use_threads=False), 1):
            for number, row in enumerate(_cells(self._with_partition(batch), ()).iter_rows(), 1):
                yield number, tuple(cell or "" for cell in row)

    def body(self, after: int, width: int, numeric: frozenset[int], needed: int) -> Body:
        metadata = self.file.metadata
        before = sum(metadata.row_group(group).num_rows for group in range(self.groups.start))
        body = Body(self._chunks(before, width, numeric))
        if count := min(before, limits.STEPS_FILLED):
            body.lead_in = lambda: numbered(_cells(self._last_rows(before, count), numeric), before - count + 1)
        return body

    def _last_rows(self, before: int, count: int) -> pa.Table:
        """Those just before this job's. polars can skip to them, where pyarrow reads their whole row group."""
        if all(map(_is_plain, self.schema.types)):
            rows = pl.scan_parquet(self.path, glob=False, hive_partitioning=False).slice(before - count, count)
            return self._with_partition(rows.collect().to_arrow())
        first, held = self.groups.start, 0
        while held < count:
            first -= 1
            held += self.file.metadata.row_group(first).num_rows
        last = self.schema.empty_table()
        for batch in self.file.iter_batches(row_groups=list(range(first, self.groups.start)), use_threads=False):
            last = pa.concat_tables([last, pa.table(batch)])[-count:]
        return self._with_partition(last)

    def _chunks(self, after: int, width: int, numeric: frozenset[int]) -> Iterator[pl.DataFrame]:
        with self.file:
            for batch in self.file.iter_batches(limits.batch_rows(width), list(self.groups), use_threads=False):
                yield numbered(_cells(self._with_partition(batch), numeric), after + 1)
                after += batch.num_rows


def open_parquet(path: Path, groups: range | None) -> Document:
    return Document([_Columns(path, groups)], {"format": "parquet"})
