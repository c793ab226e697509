"""The rows of several sources in one go. Checking rows costs tens of milliseconds however few they are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path

import polars as pl

from flows.errors import SourceError
from flows.readers.doubts import Doubt, worded
from flows.readers.formats.damage import refusing_damage
from flows.readers.options import ReadOptions
from flows.readers.reading import Reading, batches_of
from flows.readers.rows.batch import Batch, batch_of, with_defaults
from flows.readers.rows.measuring import measured
from flows.readers.rows.pieces import frame_of, of_its_piece, pieces_with
from flows.readers.rows.table import KEY, PIECE, POSITION, REASON, Piece
from flows.readers.samples import joins
from flows.readers.samples.details import with_stated_details
from flows.readers.samples.study import Rows
from flows.readers.verdicts import why_nothing_is_read


def read_together(readings: Sequence[Reading]) -> Iterator[Batch]:
    """Each has drawn its short tables."""
    pieces = [piece for reading in readings for piece in reading.held]
    rows = _with_studies(readings, pieces, measured(pieces))
    rows = with_stated_details({reading.key: reading.details for reading in readings}, rows, is_whole=True)
    options = {reading.key: reading.options for reading in readings}
    replaced = {reading.key: reading.replaced_by_constants for reading in readings}
    for reading in readings:
        if reading.givers:
            reading.samples = _own_samples(reading, pieces, rows)
        rows = _joined(reading, pieces, rows)
        for own in chain.from_iterable(reading.streams):
            streamed = with_defaults(own, measured(own))
            streamed = with_stated_details({reading.key: reading.details}, streamed, is_whole=False)
            streamed = _joined(reading, own, streamed)
            yield _counted([reading], batch_of(own, streamed, {reading.key: reading.options}, replaced))
        if reading.samples:
            rows = _without_merged(reading, reading.samples, pieces, rows)
    studies = [reading.study for reading in readings]
    rejected, notes = (
        [row for study in studies for row in study.rejected],
        [note for study in studies for note in study.notes],
    )
    yield _counted(readings, batch_of(pieces, rows.sort(KEY, POSITION), options, replaced, rejected, notes))


def _counted(readings: Sequence[Reading], batch: Batch) -> Batch:
    by_key = {reading.key: reading for reading in readings}
    for count, key in batch.accepted[KEY].rle().struct.unnest().iter_rows():
        by_key[key].accepted += count
    firsts = batch.rejected.group_by(KEY).agg(pl.len(), pl.first("source_sheet", "source_row", REASON))
    for key, count, sheet, row, reason in firsts.iter_rows():
        by_key[key].rejected += count
        by_key[key].first_rejection = (
            by_key[key].first_rejection or f"row {row}{f' of {sheet!r}' if sheet else ''}: {reason}"
        )
    return batch


def _with_studies(readings: Sequence[Reading], pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """Put the joined samples of each report in the place of the rows that went into them."""
    if not (studies := {reading.key: reading for reading in readings if reading.study.is_needed}):
        return with_defaults(pieces, rows)
    held: dict[int, dict[Piece, Rows]] = defaultdict(lambda: defaultdict(list))
    for row in rows.filter(pl.col(KEY).is_in(list(studies)), pl.col(REASON).is_null()).iter_rows(named=True):
        held[row[KEY]][pieces[row[PIECE]]].append(row)
    joined, used = Rows(), Rows()
    for key, reading in studies.items():
        own, positions = reading.study.join(held[key], reading.first_joined, reading.sections)
        joined += own
        used += ({KEY: key, POSITION: position} for position in positions)
    rows = rows.join(frame_of(used), on=[KEY, POSITION], how="anti", maintain_order="left") if used else rows
    rows = with_defaults(pieces, rows)
    return pl.concat([rows, frame_of(joined)], how="diagonal") if joined else rows


def _is_of_givers(reading: Reading, pieces: Sequence[Piece]) -> pl.Expr:
    return (of_its_piece(pieces, lambda piece: piece.table in reading.givers) & pl.col(PIECE).is_not_null()).fill_null(
        False
    )


def _own_samples(reading: Reading, pieces: Sequence[Piece], rows: pl.DataFrame) -> joins.Samples:
    sheets = dict.fromkeys(repr(name) for table in reading.givers if (name := table.plan.block.grid.name))
    where = f"on sheet {' or '.join(sheets)}" if sheets else "in the table of samples"
    return joins.Samples(rows.filter(_is_of_givers(reading, pieces)), where)


def _joined(reading: Reading, pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """The rows, with those of this source's steps and tests joined to the samples that are listed elsewhere."""
    if not reading.samples:
        return rows
    takers = defaultdict(list)
    for at, piece in enumerate(pieces):
        if (
            piece.table.key == reading.key
            and piece.table not in reading.givers
            and joins.takes_samples(piece.table.plan)
        ):
            takers[joins.is_of_dead_oil(piece.table.plan)].append(at)
    for own in takers.values():
        is_theirs = pl.col(PIECE).is_in(own).fill_null(False)
        theirs = joins.join(pieces[own[0]].table.plan, rows.filter(is_theirs), reading.samples)
        rows = pl.concat([rows.filter(~is_theirs), theirs], how="diagonal")
    return rows


def _without_merged(
    reading: Reading, samples: joins.Samples, pieces: Sequence[Piece], rows: pl.DataFrame
) -> pl.DataFrame:
    """A sample that went into its steps gets no row of its own."""
    if reading.samples_file and (unused := samples.rows.height - len(samples.merged)):
        facts = {"count": f"{unused:,}", "total": f"{samples.rows.height:,}", "where": samples.where}
        reading.doubts.append(Doubt("unused_samples", facts=facts))
    is_merged = _is_of_givers(reading, pieces) & pl.col(POSITION).is_in(list(samples.merged))
    for piece, count in pieces_with(pieces, rows, is_merged):
        piece.table.merged += count
    return rows.filter(~is_merged)


def load_samples(reading: Reading) -> None:
    """Those of the file that --samples names. What pvt.toml says of the source's own file does not apply to it."""
    path = reading.options.samples
    if not path or reading.givers or not any(joins.takes_samples(table.plan) for table in reading.of_rows):
        return
    own = dict.fromkeys(["sheet", "header_row", "encoding", "delimiter", "decimal"])
    try:
        with refusing_damage():
            status, settings = path.stat(), reading.options.model_copy(update=own).model_dump_json()
            rows, reading.samples_file = _samples_file(path, settings, (status.st_mtime_ns, status.st_size))
    except SourceError as error:
        raise SourceError(worded("refused", "samples_file", name=path.name, why=error)) from None
    reading.samples = joins.Samples(rows, f"in {path.name}")


@lru_cache(maxsize=2)
def _samples_file(path: Path, settings: str, _version: tuple[int, int]) -> tuple[pl.DataFrame, Reading]:
    """Read once for all the sources that share it."""
    reading = Reading(path, ReadOptions.model_validate_json(settings), 0)
    tables = [table for table in reading.tables if joins.gives_samples(table.plan)]
    frames = [with_defaults(pieces, measured(pieces)) for table in tables for pieces in batches_of(table)]
    if not frames:
        raise SourceError(
            worded("refused", "no_samples") if reading.tables and not tables else why_nothing_is_read(reading)
        )
    return pl.concat(frames, how="diagonal"), reading
