"""The readers' entry points: divide sources into jobs, read a job, and conclude about a source."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flows.errors import DamagedError, SourceError
from flows.readers import datasets, description, verdicts
from flows.readers.batches import load_samples, read_together
from flows.readers.doubts import Doubt, worded, worth_telling
from flows.readers.formats import limits
from flows.readers.formats.damage import refusing_damage
from flows.readers.options import PARQUET_SUFFIXES, ReadOptions
from flows.readers.reading import Reading
from flows.readers.rows.batch import Batch

__all__ = ["Batch", "Part", "ReadJob", "Source", "conclude", "divide", "read"]

_BYTES_A_ROW = 60
# A source that waits counts as so many rows besides its own, for the cells and plans that it keeps in memory.
_ROWS_A_SOURCE = 2_000


@dataclass(frozen=True)
class Source:
    path: Path
    options: ReadOptions
    key: int
    # Set when the file is one of a dataset's, which all have the dataset's key.
    member: datasets.Member | None = None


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
    doubts: list[Doubt] = field(default_factory=list)
    # Puts the parts of one source in file order.
    order: int = 0
    # The refusal is a DamagedError's.
    is_damaged: bool = False

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.doubts))


def _files_of(sources: Sequence[Source]) -> Iterator[Source]:
    for source in sources:
        members = datasets.members_of(source.path)
        yield from [replace(source, path=path, member=member) for path, member in members.items()] or [source]


def _measure_up(source: Source) -> tuple[int, list[range]]:
    """About how many rows it has, and the stretches into which it can be cut."""
    try:
        with refusing_damage():
            size = source.path.stat().st_size
            if source.path.suffix.lower() in PARQUET_SUFFIXES and size > 100_000:
                from flows.readers.formats import parquet

                return parquet.row_group_ranges(source.path)
    except SourceError:
        # Reading it will say what is wrong.
        return 0, []
    return size // _BYTES_A_ROW, []


def divide(sources: Sequence[Source]) -> list[ReadJob]:
    jobs: list[ReadJob] = []
    held: list[Source] = []
    held_rows = 0
    for source in _files_of(sources):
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


def read(job: ReadJob) -> Iterator[Batch | Part]:
    """A source that cannot be read gives a Part with a refusal, perhaps after some of its rows."""
    files = list(_files_of(job.sources))
    if not any(file.member for file in files):
        yield from _read_files(job)
        return
    # Each file is read under a key of its own, and its rows are then given to its source.
    keys, members = [file.key for file in files], [file.member for file in files]
    for item in _read_files(replace(job, sources=tuple(replace(file, key=at) for at, file in enumerate(files)))):
        yield (
            datasets.of_their_sources(item, keys, members)
            if isinstance(item, Batch)
            else _of_source(item, files[item.key])
        )


def _of_source(part: Part, file: Source) -> Part:
    if file.member is None:
        return replace(part, key=file.key)
    refusal = part.refusal or datasets.too_large(file.member, part.accepted + part.rejected)
    return replace(
        part,
        key=file.key,
        order=file.member.first_position + part.order,
        refusal=refusal and f"in its part {file.member.name}, {refusal}",
    )


def _read_files(job: ReadJob) -> Iterator[Batch | Part]:
    """Short sources wait to be read together. One with a long table is read alone, at once."""
    order, waiting, rows = job.row_groups.start if job.row_groups else 0, list[Source](), 0
    readings: list[Reading] = []
    for source in job.sources:
        opened = _opened(source, job.row_groups)
        if isinstance(opened, Part):
            yield replace(opened, order=order)
        elif opened.streams:
            yield from _rows_and_parts([opened], order)
        else:
            waiting.append(source)
            readings.append(opened)
            rows += _ROWS_A_SOURCE + sum(len(piece.rows) for piece in opened.held)
        if readings and (rows > limits.BATCH_ROWS or source is job.sources[-1]):
            yield from _read_or_single_out(waiting, readings, order)
            waiting, readings, rows = [], [], 0


def _opened(source: Source, row_groups: range | None) -> Reading | Part:
    """A Part if it is refused."""
    reading = None
    try:
        with refusing_damage():
            reading = Reading(source.path, source.options, source.key, row_groups)
            load_samples(reading)
            if refusal := verdicts.refusal_before_rows(reading):
                raise SourceError(refusal)
            reading.draw()
    except SourceError as error:
        return _refused(source.key, error, reading)
    return reading


def _refused(key: int, error: SourceError, reading: Reading | None) -> Part:
    found = description.describe(reading) if reading else {}
    return Part(key, refusal=str(error), description=found, is_damaged=isinstance(error, DamagedError))


def _part(reading: Reading, order: int) -> Part:
    # An empty table is refused only if the other parts of its source are empty too.
    has_rows = reading.accepted or reading.rejected or not reading.study.is_needed
    refusal = None if has_rows else verdicts.why_nothing_is_read(reading)
    counts = reading.accepted, reading.rejected
    found, doubts = description.describe(reading), verdicts.doubts_about(reading)
    return Part(reading.key, *counts, refusal, reading.first_rejection, found, doubts, order)


def _rows_and_parts(readings: Sequence[Reading], order: int) -> Iterator[Batch | Part]:
    """Raises SourceError if several are read together and one of them fails."""
    try:
        with refusing_damage():
            yield from read_together(readings)
            parts = [_part(reading, order) for reading in readings]
    except SourceError as error:
        if len(readings) > 1:
            raise
        parts = [replace(_refused(readings[0].key, error, readings[0]), order=order)]
    yield from parts


def _read_or_single_out(sources: Sequence[Source], readings: Sequence[Reading], order: int) -> Iterator[Batch | Part]:
    try:
        yield from list(_rows_and_parts(readings, order))
    except SourceError:
        for half in (sources[: len(sources) // 2], sources[len(sources) // 2 :]):
            yield from _read_files(ReadJob(tuple(half)))


def conclude(parts: Sequence[Part]) -> Part:
    """The parts of a source as one. Raises SourceError, with a message to follow its name, if it is refused."""
    parts = sorted(parts, key=lambda part: part.order)
    for part in parts:
        if part.refusal:
            raise (DamagedError if part.is_damaged else SourceError)(part.refusal)
    accepted, rejected = sum(part.accepted for part in parts), sum(part.rejected for part in parts)
    if rejected > accepted:
        first = next(part.first_rejection for part in parts if part.first_rejection)
        counts = {"count": f"{rejected:,}", "total": f"{accepted + rejected:,}"}
        raise SourceError(
            " ".join([worded("refused", "mostly_rejected", first=first, **counts), *parts[0].warnings[:1]])
        )
    if not accepted:
        raise SourceError(worded("refused", "no_rows"))
    doubts = worth_telling(doubt for part in parts for doubt in part.doubts) if parts[1:] else parts[0].doubts
    found = description.combined([part.description for part in parts]) | {
        "doubts": [doubt.as_record() for doubt in doubts]
    }
    return Part(parts[0].key, accepted, rejected, description=found, doubts=doubts)
