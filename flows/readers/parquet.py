"""Parquet, read in batches by pyarrow: polars would map the file, and memory would grow with it."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from flows.errors import SourceError
from flows.readers import limits
from flows.readers.columns import make_plan
from flows.readers.layout import Row, layout_of_names, no_pvt_column
from flows.readers.options import ReadOptions
from flows.readers.tables import ROW, Book, Table, native, number_as_text, text

_JOB_ROWS = 1_000_000


def count_rows(path: Path) -> int:
    return int(pq.read_metadata(path).num_rows)


def row_group_ranges(path: Path) -> list[range]:
    """The file's row groups, in runs that each make a job."""
    metadata = pq.read_metadata(path)
    ranges, start, rows = [], 0, 0
    for group in range(metadata.num_row_groups):
        rows += metadata.row_group(group).num_rows
        if rows >= _JOB_ROWS or group == metadata.num_row_groups - 1:
            ranges.append(range(start, group + 1))
            start, rows = group + 1, 0
    return ranges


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


def _cells(batch: pa.RecordBatch, first_row: int, numeric: set[int]) -> pl.DataFrame:
    frame = pl.DataFrame(batch.rename_columns([text(index) for index in range(batch.num_columns)]))
    columns = [pl.int_range(first_row, first_row + frame.height, dtype=pl.Int64, eager=True).alias(ROW)]
    for index, column in enumerate(frame.iter_columns()):
        kind = column.dtype
        if index in numeric and kind.is_numeric():
            # Through its digits, so that a 32-bit 34.1 does not become 34.099998.
            exact = column.cast(pl.String) if kind == pl.Float32 else column
            columns.append((exact if kind == pl.Float64 else exact.cast(pl.Float64)).alias(native(index)))
        else:
            columns.append(column if kind == pl.String else _as_text(column).alias(text(index)))
    return pl.DataFrame(columns)


def open_parquet(path: Path, options: ReadOptions, groups: range | None) -> Book:
    def opened() -> pq.ParquetFile:
        return pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)

    with opened() as file:
        names, metadata = file.schema_arrow.names, file.metadata
    limits.check_columns(len(names))
    layout = layout_of_names(names, options)
    if layout is None:
        raise no_pvt_column([(0, tuple(names))])
    if not metadata.num_rows:
        raise SourceError(limits.NO_ROWS)

    def head() -> list[Row]:
        with opened() as file:
            cells = _cells(next(file.iter_batches(limits.HEAD_ROWS)), 1, set())
        return [(row, tuple(cell or "" for cell in rest)) for row, *rest in cells.iter_rows()]

    plan = make_plan(layout, head, options)
    numeric = {feed.index for feed in plan.feeds} - {index for _, index in plan.identity}
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]

    def chunks(wanted: range) -> Iterator[pl.DataFrame]:
        row = sum(sizes[: wanted.start]) + 1
        with pq.ParquetFile(path, metadata=metadata, buffer_size=1 << 20, pre_buffer=False) as file:
            for batch in file.iter_batches(limits.batch_rows(len(names)), list(wanted), use_threads=False):
                yield _cells(batch, row, numeric)
                row += batch.num_rows

    lead_in = None
    if groups and groups.start and plan.can_fill_down:
        before = sum(sizes[: groups.start])
        count = min(before, limits.STEPS_FILLED)
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False).slice(before - count, count).collect()
        lead_in = _cells(rows.rechunk().to_arrow().to_batches()[0], before - count + 1, numeric)
    table = Table(layout, plan, chunks(groups or range(len(sizes))), lead_in=lead_in)
    return Book([table], {"format": "parquet"})
