"""Files with one table on each sheet, through layout, meaning and values. Other files are `lab_reports`."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

import polars as pl

from flows.errors import SourceError
from flows.readers.file_types import open_document
from flows.readers.formats import limits
from flows.readers.formats.damage import refusing_damage
from flows.readers.formats.grid import ROW, Document, Grid
from flows.readers.layout.header_rows import Layout, layout_of, no_pvt_column
from flows.readers.meaning.columns import make_plan
from flows.readers.meaning.lexicon import lexicon
from flows.readers.meaning.subjects import NotOil
from flows.readers.meaning.vocabulary import ideas_in
from flows.readers.options import ReadOptions
from flows.readers.summary import check_remarks, describe
from flows.readers.values import conversion, joins, validation
from flows.readers.values.conversion import REASON
from flows.readers.values.table import Table
from flows.readers.values.validation import Batch


def find_tables(document: Document, options: ReadOptions) -> list[Table]:
    words, passed_over = lexicon(*options.mapped_headers.values()), document.found.get("sheets_not_read", {})
    layouts = {}
    for grid in document.grids:
        if layout := layout_of(grid, words, options.header_row):
            layouts[grid] = layout
        elif options.sheet and grid.name:
            raise SourceError(f"on sheet {grid.name!r}, {no_pvt_column(grid, words)}")
        else:
            passed_over[grid.name] = "no PVT header" if _filled_rows(grid) else "empty"
    if not layouts:
        raise no_pvt_column(max(document.grids, key=_filled_rows, default=Grid()), words)
    doubts = {grid.name: doubt for grid in layouts if not options.sheet and (doubt := _doubt(grid, layouts[grid]))}
    passed_over |= doubts if len(doubts) < len(layouts) else {}
    tables, of_other_phases = [], {}
    for grid in (grid for grid in layouts if grid.name not in passed_over):
        with validation.naming_the_sheet(grid):
            try:
                tables.append(_table(grid, layouts[grid], options))
            except NotOil as error:
                of_other_phases[grid.name] = str(error).removesuffix(".")
                if options.sheet or all(other.name in {*passed_over, *of_other_phases} for other in layouts):
                    raise
    passed_over |= of_other_phases
    document.warnings += [f"Sheet {name!r} was not read: {reason}." for name, reason in of_other_phases.items()]
    document.warnings += [
        f"Sheet {name!r} was not read: {reason}. To read it, list it under sheet in pvt.toml."
        for name, reason in passed_over.items()
        if reason == "hidden" or name in doubts
    ]
    return tables


def _filled_rows(grid: Grid) -> int:
    return sum(any(cells) for _, cells in islice(grid.rows(), limits.HEAD_ROWS))


def _doubt(grid: Grid, layout: Layout) -> str | None:
    if "calculated" in ideas_in(grid.name or ""):
        return "its name says that it is calculated"
    return "only one of its headers is known" if layout.score < 2 else None


def _table(grid: Grid, layout: Layout, options: ReadOptions) -> Table:
    plan = make_plan(layout, lambda: list(islice(grid.rows(layout.last_row), limits.HEAD_ROWS)), options, grid.name)
    # Semicolons go with decimal commas, and then 1.708 may be a thousand and more.
    has_commas = grid.delimiter and (options.decimal or ("," if grid.delimiter == ";" else ".")) == ","
    numeric, needed = frozenset() if has_commas else plan.numeric, max(feed.index for feed in plan.feeds) + 1
    return Table(grid, layout, plan, grid.body(layout.last_row, len(layout.headers), numeric, needed))


def check_mapped(tables: Sequence[Table], options: ReadOptions) -> None:
    for column, header in options.mapped_headers.items():
        if not any(column in table.plan.mapped for table in tables):
            labels = ", ".join(repr(label) for table in tables for label in table.plan.labels[:30])
            raise SourceError(f"columns.{column} = {header!r} in pvt.toml fits none of its headers: {labels}.")


def _as_samples(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    reasons = rows.select(pl.format("row {}: {}", ROW, REASON).alias(REASON))
    return conversion.accepted(table, rows, None).hstack(reasons)


@lru_cache(maxsize=2)
def _samples_file(path: Path, settings: str, _version: tuple[int, int]) -> tuple[pl.DataFrame, Document, list[Table]]:
    """Read once for all the sources that share it."""
    options = ReadOptions.model_validate_json(settings)
    document = open_document(path, options)
    tables = [table for table in find_tables(document, options) if joins.gives_samples(table.plan)]
    if not tables:
        raise SourceError("no table of samples was found: one with a sample id and sample values, and no pressure.")
    frames = [_as_samples(table, rows) for table in tables for rows in validation.measure_all(table, 0, options, None)]
    for table in tables:
        check_remarks(table)
    if not frames:
        raise SourceError("it has no data rows.")
    return pl.concat(frames), document, tables


def _load_samples(path: Path, document: Document, options: ReadOptions) -> tuple[joins.Samples, list[Table]]:
    """What pvt.toml says of the source's own file does not apply to this one."""
    own = dict.fromkeys(["sheet", "header_row", "encoding", "delimiter", "decimal"])
    try:
        with refusing_damage():
            status, settings = path.stat(), options.model_copy(update=own).model_dump_json()
            rows, samples, tables = _samples_file(path, settings, (status.st_mtime_ns, status.st_size))
    except SourceError as error:
        raise SourceError(f"its samples file {path.name} is refused: {error}") from None
    document.found["samples"] = {"file": path.name, **describe(samples, tables)}
    document.warnings += [f"{path.name}: {warning}" for table in tables for warning in table.plan.warnings]
    return joins.Samples(rows, f"in {path.name}"), tables


def read_tables(document: Document, tables: Sequence[Table], key: int, options: ReadOptions) -> Iterator[Batch]:
    givers = joins.sample_tables(tables)
    held = [(table, rows) for table in givers for rows in validation.measure_all(table, key, options, None)]
    samples, elsewhere = None, list[Table]()
    if held:
        where = "on sheet " + " or ".join(repr(table.grid.name) for table in givers)
        samples = joins.Samples(pl.concat(_as_samples(table, rows) for table, rows in held), where)
    elif options.samples and any(joins.takes_samples(table.plan) for table in tables):
        samples, elsewhere = _load_samples(options.samples, document, options)
    check_mapped([*tables, *elsewhere], options)
    has_samples = options.samples or any(joins.gives_samples(table.plan) for table in tables)

    def batches() -> Iterator[Batch]:
        for table in (table for table in tables if table not in givers):
            if has_samples and "sample_id" not in table.plan.columns and "pressure_psia" in table.plan.columns:
                place = f"Sheet {table.grid.name!r}" if table.grid.name else "It"
                document.warnings.append(f"{place} has no sample id, so its steps were not joined to any sample.")
            joined = samples if joins.takes_samples(table.plan) else None
            for rows in validation.measure_all(table, key, options, joined):
                yield validation.split(table, rows, options, {key: table.tally})

    if not held or not samples:
        yield from batches()
        if samples and (unused := samples.rows.height - len(samples.merged)):
            document.warnings.append(
                f"{unused:,} of the {samples.rows.height:,} samples {samples.where} went into none of its rows."
            )
        return
    # Only now is it known which samples have no steps and stand for themselves. A workbook is in memory anyway.
    ready = list(batches())
    for table, rows in held:
        alone = rows.filter(~conversion.position(table).is_in(list(samples.merged)))
        table.tally.merged += rows.height - alone.height
        ready.append(validation.split(table, alone, options, {key: table.tally}))
    yield from sorted(ready, key=lambda batch: batch.accepted[joins.POSITION].first() or 0)
