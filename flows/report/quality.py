"""What was refused or doubted, read from tables that may be too large to collect."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from flows.store.manifest import SourceEntry
from pvt_transforms.decisions.decision import APPLIED

# More than anyone reads in a sheet. The Parquet tables have the rest.
MOST_ROWS = 10_000
_LONGEST_TEXT = 1_000

_PLACE = ("source", "source_sheet", "source_row")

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


def quality_of(tables: Mapping[str, pl.LazyFrame]) -> Quality:
    rejected, findings = tables["rejected"], tables["findings"]
    count, first, reasons, checks, suspect = (
        query.collect(engine="streaming")
        for query in (
            rejected.select(pl.len()),
            rejected.head(MOST_ROWS).select(*_PLACE, _shortened("reason"), _shortened("raw")),
            _reasons(rejected),
            findings.group_by("severity", "check")
            .len()
            .sort("severity", "len", "check", descending=[True, True, False]),
            findings.filter(severity="suspect").head(MOST_ROWS).with_columns(_shortened("message")),
        )
    )
    decisions = tables["decisions"].sort(pl.col("status") == APPLIED, maintain_order=True).collect()
    places = (
        tables["measurements"]
        .select("row_id", *_PLACE, "region", "sample_id")
        .filter(pl.col("row_id").is_in(suspect["row_id"].implode()))
        .head(len(suspect))
        .collect(engine="streaming")
    )
    return Quality(
        rejected_count=count.item(),
        rejected=first.sort(_PLACE),
        reasons=reasons,
        checks=checks,
        suspect_count=int(checks.filter(severity="suspect")["len"].sum()),
        suspect=suspect.join(places, on="row_id", how="left").sort(*_PLACE, "check", "column"),
        decision_count=len(decisions),
        decisions=decisions.head(MOST_ROWS).with_columns(_shortened("reason")),
    )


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
