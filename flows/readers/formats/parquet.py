"""Parquet, read in batches by pyarrow: polars would map the file, and memory would grow with it."""

from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from flows.readers.formats import limits
from flows.readers.formats.grid import Body, Document, Grid, Row, Whole, native, number_as_text, numbered, text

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


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return pl.select(number_as_text(pl.lit(column).fill_nan(None))).to_series()
    if column.dtype.is_nested():
        return pl.Series([None if cell is None else str(cell) for cell in column.to_list()], dtype=pl.String)
    if column.dtype == pl.Binary:
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    return column.dt.to_string() if column.dtype == pl.Duration else column.cast(pl.String)


def _cells(batch: pa.RecordBatch | pa.Table, numeric: Collection[int]) -> pl.DataFrame:
    kinds = batch.schema.types
    names = [
        native(index) if index in numeric and _is_numeric(kind) else text(index) for index, kind in enumerate(kinds)
    ]
    frame = pl.DataFrame(pa.table(batch).rename_columns(names))
    for index, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        if name == native(index) and not pa.types.is_float64(kind):
            # Through its digits, so that a 32-bit 34.1 does not become 34.099998.
            exact = frame[name].cast(pl.String) if pa.types.is_floating(kind) else frame[name]
            frame.replace_column(index, exact.cast(pl.Float64))
        elif name == text(index) and kind not in _STRINGS:
            frame.replace_column(index, _as_text(frame[name]).alias(name))
    return frame


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


class _Columns(Grid):
    def __init__(self, path: Path, groups: range | None) -> None:
        # Hundreds of small files wait to be converted together, and must not each hold a file handle meanwhile.
        source = pa.BufferReader(path.read_bytes()) if path.stat().st_size < _SMALL_BYTES else path
        self.path, self.file = path, pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False)
        self.schema, self.groups = self.file.schema_arrow, groups or range(self.file.num_row_groups)
        limits.check_columns(len(self.schema))
        super().__init__(column_names=self.schema.names, is_complete=False)

    def rows(self, after: int = 0) -> Iterator[Row]:
        for batch in islice(self.file.iter_batches(limits.HEAD_ROWS, use_threads=False), 1):
            for number, row in enumerate(_cells(batch, ()).iter_rows(), 1):
                yield number, tuple(cell or "" for cell in row)

    def body(self, after: int, width: int, numeric: frozenset[int], needed: int) -> Body:
        metadata = self.file.metadata
        before = sum(metadata.row_group(group).num_rows for group in range(self.groups.start))
        body = Body(self._chunks(before, width, numeric))
        if count := min(before, limits.STEPS_FILLED):
            rows = pl.scan_parquet(self.path, glob=False, hive_partitioning=False).slice(before - count, count)
            body.lead_in = lambda: numbered(_cells(rows.collect().to_arrow(), numeric), before - count + 1)
        # Whether bytes are text is settled for a whole column, so such a column must not be mixed with another file's.
        if metadata.num_rows <= limits.SMALL_ROWS and set(kinds := tuple(self.schema.types)).isdisjoint(_BYTES):
            body.whole = Whole(
                kinds,
                range(1, metadata.num_rows + 1),
                self.file.read(use_threads=False).rename_columns([text(index) for index in range(width)]),
                lambda tables: _cells(pa.concat_tables(tables, promote_options="default").combine_chunks(), numeric),
            )
        return body

    def _chunks(self, after: int, width: int, numeric: frozenset[int]) -> Iterator[pl.DataFrame]:
        with self.file:
            for batch in self.file.iter_batches(limits.batch_rows(width), list(self.groups), use_threads=False):
                yield numbered(_cells(batch, numeric), after + 1)
                after += batch.num_rows


def open_parquet(path: Path, groups: range | None = None) -> Document:
    return Document([_Columns(path, groups)], {"format": "parquet"})
