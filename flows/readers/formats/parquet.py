"""Parquet, read in batches by pyarrow: polars would map the file, and memory would grow with it."""

from collections.abc import Collection, Iterator
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.layout.header_rows import Row, layout_of_names, no_pvt_column
from flows.readers.layout.tables import Book, Table, Whole, native, number_as_text, numbered, text
from flows.readers.meaning.columns import make_plan
from flows.readers.options import ReadOptions

_JOB_ROWS = 1_000_000
_SMALL_BYTES = 4 << 20
_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())
_STRINGS = (pa.string(), pa.large_string(), pa.string_view())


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


def open_parquet(path: Path, options: ReadOptions, groups: range | None) -> Book:
    # Hundreds of small files wait to be converted together, and must not each hold a file handle meanwhile.
    source = pa.BufferReader(path.read_bytes()) if path.stat().st_size < _SMALL_BYTES else path
    file = pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False)
    schema, metadata = file.schema_arrow, file.metadata
    names = schema.names
    limits.check_columns(len(names))
    layout = layout_of_names(names, options)
    if layout is None:
        raise no_pvt_column([(0, tuple(names))])
    if not metadata.num_rows:
        raise SourceError(limits.NO_ROWS)

    def head() -> list[Row]:
        cells = _cells(next(file.iter_batches(limits.HEAD_ROWS, use_threads=False)), ())
        return [(row, tuple(cell or "" for cell in rest)) for row, rest in enumerate(cells.iter_rows(), 1)]

    plan = make_plan(layout, head, options)
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]

    def chunks(wanted: range) -> Iterator[pl.DataFrame]:
        row = sum(sizes[: wanted.start]) + 1
        with file:
            for batch in file.iter_batches(limits.batch_rows(len(names)), list(wanted), use_threads=False):
                yield numbered(_cells(batch, plan.numeric), row)
                row += batch.num_rows

    lead_in = None
    if groups and groups.start and plan.can_fill_down:
        before = sum(sizes[: groups.start])
        count = min(before, limits.STEPS_FILLED)
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False).slice(before - count, count).collect()
        lead_in = numbered(_cells(rows.to_arrow(), plan.numeric), before - count + 1)
    whole = None
    # Whether bytes are text is settled for a whole column, so such a column must not be mixed with another file's.
    if metadata.num_rows <= limits.SMALL_ROWS and set(kinds := tuple(schema.types)).isdisjoint(_BYTES):
        whole = Whole(
            kinds,
            range(1, metadata.num_rows + 1),
            file.read(use_threads=False).rename_columns([text(index) for index in range(len(names))]),
            lambda tables: _cells(pa.concat_tables(tables, promote_options="default").combine_chunks(), plan.numeric),
        )
    table = Table(layout, plan, chunks(groups or range(len(sizes))), lead_in=lead_in, whole=whole)
    return Book([table], {"format": "parquet"})
