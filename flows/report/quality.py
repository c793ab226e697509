"""What was refused or doubted, read from tables that may be too large to collect."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from flows.store.manifest import Manifest, SourceEntry
from pvt_transforms.black_oil.tables import NO_TABLE
from pvt_transforms.decisions.decision import APPLIED
from pvt_transforms.measurements.fluid_ids import FLUID_ID

# More than anyone reads in a sheet. The Parquet tables have the rest.
MOST_ROWS = 10_000
_LONGEST_TEXT = 1_000

_PLACE = ("source", "source_sheet", "source_row")
LOOK = ("severity", "sample_id", "region", *_PLACE, "message", "decision", FLUID_ID)
# A note that a decision could settle, or one on a fluid that has no table.
_ASKS = pl.col("decision").is_not_null() | (pl.col("check") == NO_TABLE)
_MEND = ". Correct the file, or how it is read: no decision reaches a rejected row."

# The parts of a reason that differ from row to row: a quoted cell, a number with its units, another row's number.
# None has a group, which would make it several times slower.
_VALUES = (
    (r"(?s): '.*?' ", " "),
    (r": [^;:]* is outside", " is outside"),
    (r": [^;:]* per tonne", " per tonne"),
    (r"row [0-9]+: ", ""),
)


@dataclass(frozen=True)
class Quality:
    rejected_count: int
    # The first MOST_ROWS.
    rejected: pl.DataFrame
    # `reason` without its values, `len`, and the place of one such row.
    reasons: pl.DataFrame
    # `severity`, `check`, `len`.
    checks: pl.DataFrame
    suspect_count: int
    # The first MOST_ROWS suspect findings, each with its place, region and sample.
    suspect: pl.DataFrame
    decision_count: int
    # The first MOST_ROWS of that table, those that apply to nothing first.
    decisions: pl.DataFrame
    # The suspect findings, and then the notes that ask for action, each with its row's place and names.
    asking: pl.DataFrame
    look_count: int
    # The first MOST_ROWS of all that needs a look, with LOOK: rejected rows, then suspect ones, then notes.
    looks: pl.DataFrame
    moved_count: int
    # The MOST_ROWS largest of this run's `changes`.
    moved: pl.DataFrame


def quality_of(tables: Mapping[str, pl.LazyFrame], manifest: Manifest) -> Quality:
    rejected, findings = tables["rejected"], tables["findings"]
    asking = findings.filter(_ASKS, severity="note")
    count, first, reasons, checks, suspect, note_count, notes = (
        query.collect(engine="streaming")
        for query in (
            rejected.select(pl.len()),
            rejected.head(MOST_ROWS).select(*_PLACE, _shortened("reason"), _shortened("raw")),
            _reasons(rejected),
            findings.group_by("severity", "check")
            .len()
            .sort("severity", "len", "check", descending=[True, True, False]),
            findings.filter(severity="suspect").head(MOST_ROWS).with_columns(_shortened("message")),
            asking.select(pl.len()),
            asking.head(MOST_ROWS).with_columns(_shortened("message")),
        )
    )
    wanted = pl.concat([suspect["row_id"], notes["row_id"]]).unique()
    decisions = tables["decisions"].sort(pl.col("status") == APPLIED, maintain_order=True).collect()
    places = (
        tables["measurements"]
        .select("row_id", *_PLACE, "region", "sample_id", "well", FLUID_ID)
        .filter(pl.col("row_id").is_in(wanted.implode()))
        .head(len(wanted))
        .collect(engine="streaming")
    )
    suspect, notes = (own.join(places, "row_id", "left").sort(*_PLACE, "check", "column") for own in (suspect, notes))
    looks = pl.concat([_as_looks(first.sort(_PLACE), manifest), suspect, notes], how="diagonal_relaxed")
    suspect_count = int(checks.filter(severity="suspect")["len"].sum())
    moved = tables["changes"].filter(run_id=manifest.run_id)
    return Quality(
        rejected_count=count.item(),
        rejected=first.sort(_PLACE),
        reasons=reasons,
        checks=checks,
        suspect_count=suspect_count,
        suspect=suspect,
        decision_count=len(decisions),
        decisions=decisions.head(MOST_ROWS).with_columns(_shortened("reason")),
        asking=pl.concat([suspect, notes]),
        look_count=count.item() + suspect_count + note_count.item(),
        looks=looks.head(MOST_ROWS).with_columns(sample_id=pl.coalesce("sample_id", "well")).select(LOOK),
        moved_count=moved.select(pl.len()).collect().item(),
        moved=moved.sort(
            pl.col("change_pct").abs(), FLUID_ID, "column", descending=[True, False, False], nulls_last=True
        )
        .head(MOST_ROWS)
        .collect(),
    )


def _as_looks(rejected: pl.DataFrame, manifest: Manifest) -> pl.DataFrame:
    """A rejected row's sample is found in the row as it was read."""
    headers = {source.source: _headers_of_ids(source) for source in manifest.sources if source.rows_rejected}

    def sample_of(source: str, raw: str) -> str | None:
        # One that was too long has been cut, and is no longer JSON.
        with suppress(ValueError):
            cells = json.loads(raw)
            return next((str(cells[name]) for name in headers.get(source, ()) if cells.get(name)), None)
        return None

    samples = pl.Series([sample_of(*row) for row in rejected.select("source", "raw").iter_rows()], dtype=pl.String)
    return rejected.select(*_PLACE, severity=pl.lit("rejected"), sample_id=samples, message=pl.col("reason") + _MEND)


def _headers_of_ids(source: SourceEntry) -> list[str]:
    columns = [column for block in source.reading.get("blocks", []) for column in block["columns"]]
    return [own["header"] for name in ("sample_id", "well") for own in columns if own["column"] == name] + ["sample_id"]


def _shortened(column: str) -> pl.Expr:
    text = pl.col(column)
    return pl.when(text.str.len_chars() > _LONGEST_TEXT).then(text.str.head(_LONGEST_TEXT) + "…").otherwise(text)


def _reasons(rejected: pl.LazyFrame) -> pl.LazyFrame:
    """A row counts once under each check that it failed."""
    without_values = pl.col("reason")
    for pattern, replacement in _VALUES:
        without_values = without_values.str.replace_all(pattern, replacement)
    return (
        rejected.select(*_PLACE, without_values.str.split("; "))
        .explode("reason")
        .group_by("reason")
        .agg(pl.len(), pl.col(_PLACE).first())
        .sort("len", "reason", descending=[True, False])
    )


def status_of(source: SourceEntry) -> str:
    """A source's state in words. Whether this very run read it is not told, as the documents outlive the run."""
    match source.status:
        case "read" | "unchanged":
            return "In use"
        case "missing":
            return "No longer found; its rows are kept"
        case "duplicate":
            return f"A copy of {source.duplicate_of}; counted once"
        case "waiting":
            return (
                "Left for the next run; its earlier rows are kept" if source.rows_accepted else "Left for the next run"
            )
        case "refused":
            return "Refused; its last good rows are kept" if source.rows_accepted else "Refused"


def remarks_on(source: SourceEntry) -> list[str]:
    return [source.error, *source.warnings] if source.error else source.warnings


def assumed_units(source: SourceEntry) -> list[str]:
    return list(source.reading.get("assumed_units") or [])


def troubled_first(sources: list[SourceEntry]) -> list[SourceEntry]:
    """So that a list that is cut keeps the sources that need a look."""
    return sorted(
        sources,
        key=lambda s: (
            s.status != "refused",
            s.status != "missing",
            not s.warnings,
            -s.rows_rejected,
            not assumed_units(s),
        ),
    )
