"""One source from end to end: opened in its format, its tables joined, its rows handed over."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import polars as pl

from flows.errors import SourceError
from flows.readers.description import check_remarks, describe
from flows.readers.formats.delimited import open_text
from flows.readers.layout.header_rows import mapped_headers
from flows.readers.layout.tables import ROW, Book, Table
from flows.readers.options import PARQUET_SUFFIXES, WORKBOOK_SUFFIXES, ReadOptions
from flows.readers.values import conversion, joins, validation
from flows.readers.values.conversion import REASON
from flows.readers.values.validation import Batch, Tally

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Whatever a damaged file makes a library raise becomes the refusal of that one source."""
    try:
        yield
    except FileNotFoundError:
        raise SourceError("it does not exist.") from None
    except PermissionError:
        raise SourceError("it cannot be opened. Close it in other programs, and check its permissions.") from None
    except (OSError, EOFError, ValueError, NotImplementedError, zlib.error, pl.exceptions.PolarsError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise SourceError(f"it is damaged or cannot be read ({cause}). Copy or save it again.") from None


def format_of(path: Path) -> str:
    """By content: an export named .xls is often text."""
    with path.open("rb") as file:
        start = file.read(4)
    if not start:
        raise SourceError("it is empty.")
    if start == b"PAR1" or path.suffix.lower() in PARQUET_SUFFIXES:
        return "parquet"
    is_named_so = path.suffix.lower() in WORKBOOK_SUFFIXES and not start.strip(b"\0")
    return "workbook" if start in _WORKBOOK_STARTS or is_named_so else "text"


def open_book(path: Path, options: ReadOptions, row_groups: range | None = None) -> Book:
    # pyarrow and calamine are imported only for the files that need them.
    match format_of(path):
        case "parquet":
            from flows.readers.formats.parquet import open_parquet

            return open_parquet(path, options, row_groups)
        case "workbook":
            from flows.readers.formats.workbooks import open_workbook

            return open_workbook(path, options)
    return open_text(path, options)


def check_mapped(tables: Sequence[Table], options: ReadOptions, elsewhere: frozenset[str] = frozenset()) -> None:
    for column, header in mapped_headers(options).items():
        if column not in elsewhere and not any(column in table.plan.mapped for table in tables):
            labels = ", ".join(repr(label) for table in tables for label in table.plan.labels[:30])
            raise SourceError(f"columns.{column} = {header!r} in pvt.toml fits none of its headers: {labels}.")


def _as_samples(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    frame = conversion.accepted(table.plan, rows, table.sheet, table.sheet_index, None)
    return frame.hstack(rows.select(pl.format("row {}: {}", ROW, REASON).alias(REASON)))


@lru_cache(maxsize=2)
def _samples_file(settings: str, _version: tuple[int, int]) -> tuple[pl.DataFrame, Book, list[Tally]]:
    """Read once for all the sources that share it."""
    options = ReadOptions.model_validate_json(settings)
    assert options.samples is not None
    book = open_book(options.samples, options)
    book.tables = [table for table in book.tables if joins.gives_samples(table.plan)]
    if not book.tables:
        raise SourceError("no table of samples was found: one with a sample id and sample values, and no pressure.")
    tallies = [Tally() for _ in book.tables]
    frames = []
    for table, tally in zip(book.tables, tallies, strict=True):
        frames += [_as_samples(table, rows) for rows in validation.measure_all(table, 0, options, tally)]
        check_remarks(table, tally)
    if not frames:
        raise SourceError("it has no data rows.")
    return pl.concat(frames), book, tallies


def _load_samples(path: Path, book: Book, options: ReadOptions) -> tuple[joins.Samples, frozenset[str]]:
    """Returns the columns that pvt.toml maps in it, too. What describes the source's own file does not apply."""
    own = dict.fromkeys(["sheet", "header_row", "encoding", "delimiter", "decimal"])
    try:
        with refusing_damage():
            status = path.stat()
            settings = options.model_copy(update=own).model_dump_json()
            rows, samples, tallies = _samples_file(settings, (status.st_mtime_ns, status.st_size))
    except SourceError as error:
        raise SourceError(f"its samples file {path.name} is refused: {error}") from None
    book.found["samples"] = {"file": path.name, **describe(samples, tallies)}
    book.warnings += [f"{path.name}: {warning}" for table in samples.tables for warning in table.plan.warnings]
    mapped = frozenset[str]().union(*(table.plan.mapped for table in samples.tables))
    return joins.Samples(rows, f"in {path.name}"), mapped


def read_book(book: Book, key: int, options: ReadOptions, tallies: Sequence[Tally]) -> Iterator[Batch]:
    tables = list(zip(book.tables, tallies, strict=True))
    givers = joins.sample_tables(book.tables)
    held = [
        (table, tally, rows)
        for table, tally in tables
        if table in givers
        for rows in validation.measure_all(table, key, options, tally)
    ]
    samples, mapped = None, frozenset[str]()
    if held:
        where = "on sheet " + " or ".join(repr(table.sheet) for table in givers)
        samples = joins.Samples(pl.concat(_as_samples(table, rows) for table, _, rows in held), where)
    elif options.samples and any(joins.takes_samples(table.plan) for table in book.tables):
        samples, mapped = _load_samples(options.samples, book, options)
    check_mapped(book.tables, options, mapped)
    has_samples = options.samples or any(joins.gives_samples(table.plan) for table in book.tables)

    def batches() -> Iterator[Batch]:
        for table, tally in tables:
            if table in givers:
                continue
            joined = samples if joins.takes_samples(table.plan) else None
            if has_samples and "sample_id" not in table.plan.columns and "pressure_psia" in table.plan.columns:
                place = f"Sheet {table.sheet!r}" if table.sheet else "It"
                book.warnings.append(f"{place} has no sample id, so its steps were not joined to any sample.")
            for rows in validation.measure_all(table, key, options, tally, joined):
                yield validation.split(table, rows, options, {key: tally})

    if not held or not samples:
        yield from batches()
        if samples and (unused := samples.rows.height - len(samples.merged)):
            book.warnings.append(
                f"{unused:,} of the {samples.rows.height:,} samples {samples.where} went into none of its rows."
            )
        return
    # Only now is it known which samples have no steps and stand for themselves. A workbook is in memory anyway.
    ready = list(batches())
    for table, tally, rows in held:
        is_merged = (rows[ROW] + (table.sheet_index << 21)).is_in(list(samples.merged))
        tally.merged += int(is_merged.sum())
        ready.append(validation.split(table, rows.filter(~is_merged), options, {key: tally}))
    yield from sorted(ready, key=lambda batch: batch.accepted[joins.POSITION].first() or 0)
