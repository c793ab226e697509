"""The workbook's sheets on the data itself: what needs a look, what moved, what was decided, and the sources."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from flows.export.sheets import ANY_SIZE, COUNT, PERCENT, Column, Sheet
from flows.report import quality
from flows.report.contents import Contents
from flows.report.units import unit_of
from flows.store.manifest import Manifest
from flows.wording import counted
from pvt_transforms.measurements.quantities import NUMBERS

_REGION = Column("Region", 20)
_PLACE = [Column("File", 36), Column("Sheet", 12), Column("Row", 9, "0")]


def quality_sheets(contents: Contents) -> Iterator[Sheet]:
    found, manifest = contents.quality, contents.manifest
    yield _looks(found)
    yield from _moved(found, contents.units)
    yield from (_rejected(found), _suspect(found, manifest), *_decisions(found), _sources(manifest))


def cut_note(shown: int, total: int, what: str, table: str) -> str:
    return f"Cut to {shown:,} of {total:,} {what}; the {table} table has them all. " if shown < total else ""


def _looks(found: quality.Quality) -> Sheet:
    columns = [Column("What", 10), Column("Sample", 16), _REGION, *_PLACE]
    columns += [Column("What to check", 120), Column("Decision to paste", 60), Column("fluid_id", 30)]
    note = f"{cut_note(len(found.looks), found.look_count, 'rows', 'findings or rejected')}Findings quote field units."
    return Sheet("Needs a look", "What needs a look", note, columns, found.looks.iter_rows(), 2)


def _moved(found: quality.Quality, system: str) -> Iterator[Sheet]:
    def cells(row: dict[str, Any]) -> tuple[object, ...]:
        unit = unit_of(row["column"], system)
        values = (unit.of(row["old"]), unit.of(row["new"]), unit.name, row["change_pct"], row["cause"])
        return row["sample_id"], row["region"], NUMBERS[row["column"]].description, *values, row["fluid_id"]

    columns = [
        Column("Sample", 16),
        _REGION,
        Column("Value", 32),
        Column("Was", 12, ANY_SIZE),
        Column("Is", 12, ANY_SIZE),
    ]
    columns += [Column("Unit", 9), Column("Change (%)", 10, PERCENT), Column("Cause", 10), Column("fluid_id", 30)]
    if found.moved_count:
        note = (
            f"{cut_note(len(found.moved), found.moved_count, 'values, the largest', 'changes')}Each moved by over 0.5%."
        )
        yield Sheet("What moved", "What this run moved", note, columns, map(cells, found.moved.to_dicts()))


def _rejected(found: quality.Quality) -> Sheet:
    note = f"{cut_note(len(found.rejected), found.rejected_count, 'rows', 'rejected')}These rows are in no result."
    columns = [*_PLACE, Column("Reason", 70), Column("The row as read", 100)]
    title = counted(found.rejected_count, "rejected row")
    return Sheet("Rejected rows", title, note, columns, found.rejected.iter_rows(), 3)


def _suspect(found: quality.Quality, manifest: Manifest) -> Sheet:
    fate = "kept in" if manifest.settings.get("keep_suspect") else "left out of"
    cut = cut_note(len(found.suspect), found.suspect_count, "findings", "findings")
    columns = [
        *_PLACE,
        _REGION,
        Column("Sample", 16),
        Column("Check", 22),
        Column("Column", 16),
        Column("Finding", 120),
        Column("Decision to paste", 60),
    ]
    rows = found.suspect.select(
        "source", "source_sheet", "source_row", "region", "sample_id", "check", "column", "message", "decision"
    )
    title = counted(manifest.rows_suspect, "suspect row")
    return Sheet("Suspect rows", title, f"{cut}They are {fate} statistics and fits.", columns, rows.iter_rows(), 3)


def _decisions(found: quality.Quality) -> Iterator[Sheet]:
    columns = {
        **{"number": Column("No.", 7, "0"), "status": Column("Status", 11), "sample_id": Column("Sample", 16)},
        **{"source": Column("File", 30), "pressure_psia": Column("Step (psia)", 11, "#,##0.0")},
        **{"action": Column("Action", 9), "column": Column("Column or check", 24), "was": Column("Was", 12, ANY_SIZE)},
        **{"value": Column("Is", 12, ANY_SIZE), "reason": Column("Reason", 70), "by": Column("By", 18)},
        "date": Column("Date", 12),
    }
    if found.decision_count:
        note = f"{cut_note(len(found.decisions), found.decision_count, 'rows', 'decisions')}Values are in field units."
        rows = found.decisions.with_columns(pl.col("date").cast(pl.String)).select(*columns).iter_rows()
        yield Sheet("Decisions", "What engineers have settled", note, list(columns.values()), rows, 3)


def _sources(manifest: Manifest) -> Sheet:
    sources = quality.troubled_first(manifest.sources)[: quality.MOST_ROWS]
    rows = (
        (
            *(source.source, quality.status_of(source), source.rows_accepted, source.rows_rejected),
            *("; ".join(quality.assumed_units(source)), " ".join(quality.remarks_on(source))),
        )
        for source in sources
    )
    columns = [Column("File", 44), Column("Status", 30), Column("Rows accepted", 11, COUNT)]
    columns += [Column("Rows rejected", 11, COUNT), Column("Units assumed", 50), Column("Remarks", 100)]
    cut = f"Cut to {len(sources):,}; manifest.json has them all. " if len(sources) < len(manifest.sources) else ""
    note = f"{cut}Run {manifest.run_id}, {manifest.published_at:%Y-%m-%d %H:%M} UTC."
    return Sheet("Sources", counted(len(manifest.sources), "source"), note, columns, rows)
