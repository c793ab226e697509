"""The readers' entry points: divide sources into jobs, read a job, and conclude about a source."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from flows.errors import SourceError
from flows.readers import books, description
from flows.readers.formats import limits
from flows.readers.layout.tables import KEY, ROW, Book, Table
from flows.readers.options import PARQUET_SUFFIXES, ReadOptions
from flows.readers.values import joins, validation
from flows.readers.values.validation import NOTES, Batch, Tally

__all__ = ["NOTES", "Batch", "Part", "ReadJob", "Reading", "Source", "conclude", "divide", "read"]

_BYTES_A_ROW = 60


@dataclass(frozen=True)
class Source:
    path: Path
    options: ReadOptions
    key: int


@dataclass(frozen=True)
class ReadJob:
    sources: tuple[Source, ...]
    # Set when the job is one stretch of one large Parquet file.
    row_groups: range | None = None


@dataclass(frozen=True)
class Part:
    """What one job found in one source. It comes after the last Batch with that source's rows."""

    key: int
    accepted: int = 0
    rejected: int = 0
    refusal: str | None = None
    first_rejection: str | None = None
    description: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Puts the parts of one source in file order.
    order: int = 0


@dataclass(frozen=True)
class Reading:
    accepted: int
    rejected: int
    description: dict[str, Any]
    warnings: list[str]


def _measure_up(source: Source) -> tuple[int, list[range]]:
    """About how many rows it has, and the stretches into which it can be cut."""
    try:
        with books.refusing_damage():
            size = source.path.stat().st_size
            if source.path.suffix.lower() in PARQUET_SUFFIXES and size > 100_000:
                from flows.readers.formats import parquet

                return parquet.count_rows(source.path), parquet.row_group_ranges(source.path)
    except SourceError:
        # Reading it will say what is wrong.
        return 0, []
    return size // _BYTES_A_ROW, []


def divide(sources: Sequence[Source]) -> list[ReadJob]:
    jobs: list[ReadJob] = []
    held: list[Source] = []
    held_rows = 0
    for source in sources:
        rows, stretches = _measure_up(source)
        if held and held_rows + rows > limits.BATCH_ROWS:
            jobs.append(ReadJob(tuple(held)))
            held, held_rows = [], 0
        if len(stretches) > 1:
            jobs += [ReadJob((source,), stretch) for stretch in stretches]
        else:
            held.append(source)
            held_rows += rows
    return [*jobs, ReadJob(tuple(held))] if held else jobs


def _part(key: int, book: Book, tallies: Sequence[Tally], order: int = 0) -> Part:
    refusal = None
    try:
        for table, tally in zip(book.tables, tallies, strict=True):
            description.check_remarks(table, tally)
    except SourceError as error:
        refusal = str(error)
    return Part(
        key,
        sum(tally.accepted for tally in tallies),
        sum(tally.rejected for tally in tallies),
        refusal,
        next((tally.first_rejection for tally in tallies if tally.first_rejection), None),
        description.describe(book, tallies),
        tuple(description.warnings(book, tallies)),
        order,
    )


def _refused(key: int, error: SourceError, book: Book | None, order: int = 0) -> Part:
    found = description.describe(book, [Tally() for _ in book.tables]) if book else {}
    return Part(key, refusal=str(error), description=found, order=order)


@dataclass
class _Small:
    """A source that waits to be converted with others of its kind."""

    source: Source
    book: Book
    rows: int
    # Those drawn so far. A table that came whole may never need them.
    chunks: list[pl.DataFrame]

    @property
    def table(self) -> Table:
        return self.book.tables[0]

    @property
    def kind(self) -> Hashable:
        table, options = self.table, self.source.options
        parsing = table.whole.kind if table.whole else None
        return table.plan, table.layout, table.delimiter, parsing, options.region, options.units, options.decimal


def _as_small(source: Source, book: Book) -> _Small | None:
    table = book.tables[0]
    if len(book.tables) > 1 or table.sheet or (source.options.samples and joins.takes_samples(table.plan)):
        return None
    books.check_mapped(book.tables, source.options)
    small = _Small(source, book, len(table.whole.rows) if table.whole else 0, [])
    for chunk in () if table.whole else table.chunks:
        small.chunks.append(chunk)
        small.rows += len(chunk)
        if small.rows > limits.SMALL_ROWS:
            book.tables[0] = table.starting_with(small.chunks)
            return None
    return small if small.rows else None


def _cells(group: Sequence[_Small]) -> pl.DataFrame:
    wholes = [small.table.whole for small in group if small.table.whole]
    cells = wholes[0].parse([whole.content for whole in wholes]) if wholes else None
    if cells is not None:
        cells = cells.hstack([pl.concat(pl.Series(ROW, whole.rows, pl.Int64) for whole in wholes)])
        counts = [small.rows for small in group]
    else:
        for small in group:
            small.chunks += small.table.chunks
        cells = pl.concat([chunk for small in group for chunk in small.chunks], how="diagonal")
        counts = [sum(map(len, small.chunks)) for small in group]
    keys = pl.DataFrame({KEY: [small.source.key for small in group], "count": counts})
    return cells.hstack(keys.select(pl.col(KEY).repeat_by("count").explode())).rechunk()


def _read_together(group: Sequence[_Small]) -> Iterator[Batch | Part]:
    """Converting costs tens of milliseconds however few the rows, so small sources of one kind share that."""
    table, options = group[0].table, group[0].source.options
    tallies = {small.source.key: Tally() for small in group}
    try:
        with books.refusing_damage():
            batch = validation.split(
                table, validation.measure(table, _cells(group), options, tallies), options, tallies
            )
    except SourceError as error:
        if len(group) == 1:
            yield _refused(group[0].source.key, error, group[0].book)
        else:
            yield from _read_together(group[: len(group) // 2])
            yield from _read_together(group[len(group) // 2 :])
        return
    yield batch
    for small in group:
        yield _part(small.source.key, small.book, [tallies[small.source.key]])


def read(job: ReadJob) -> Iterator[Batch | Part]:
    """A source that cannot be read gives a Part with a refusal, perhaps after some of its rows."""
    groups: dict[Hashable, list[_Small]] = {}
    held_rows = 0
    order = job.row_groups.start if job.row_groups else 0
    for source in job.sources:
        book = None
        try:
            with books.refusing_damage():
                book = books.open_book(source.path, source.options, job.row_groups)
                small = None if job.row_groups else _as_small(source, book)
                if small is None:
                    tallies = [Tally() for _ in book.tables]
                    yield from books.read_book(book, source.key, source.options, tallies)
                    yield _part(source.key, book, tallies, order)
                    continue
        except SourceError as error:
            yield _refused(source.key, error, book, order)
            continue
        if held_rows + small.rows > limits.BATCH_ROWS:
            for group in groups.values():
                yield from _read_together(group)
            groups, held_rows = {}, 0
        groups.setdefault(small.kind, []).append(small)
        held_rows += small.rows
    for group in groups.values():
        yield from _read_together(group)


def conclude(parts: Sequence[Part]) -> Reading:
    """Raises SourceError, with a message to follow the source's name, if the source is refused."""
    parts = sorted(parts, key=lambda part: part.order)
    for part in parts:
        if part.refusal:
            raise SourceError(part.refusal)
    accepted, rejected = sum(part.accepted for part in parts), sum(part.rejected for part in parts)
    if rejected > accepted:
        first = next(part.first_rejection for part in parts if part.first_rejection)
        raise SourceError(
            f"most of its rows are rejected ({rejected:,} of {accepted + rejected:,}), so a header, a unit or the "
            f"decimal mark is probably not what it seems. The first is {first}. See how it is read with pvt inspect."
        )
    if not accepted:
        raise SourceError(limits.NO_ROWS)
    found = description.combined([part.description for part in parts])
    return Reading(accepted, rejected, found, list(dict.fromkeys(w for part in parts for w in part.warnings)))
