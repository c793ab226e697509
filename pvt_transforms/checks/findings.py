"""The `findings` table: how a check writes to it, and what a suspect finding takes out of use."""

from collections.abc import Iterable
from typing import Literal

import polars as pl

from pvt_transforms.measurements.quantities import QUANTITIES

Severity = Literal["note", "suspect"]

FINDINGS_SCHEMA = pl.Schema(
    {"row_id": pl.Int64, "check": pl.String, "column": pl.String, "severity": pl.String, "message": pl.String}
)

CHECKS: dict[str, tuple[Severity, str]] = {
    "far_from_correlations": ("suspect", "A Pb or a Bob that no published correlation comes near"),
    "copied_column": ("suspect", "Two columns that hold the same numbers on three or more samples in a row"),
    "other_units": ("suspect", "Samples in a row that fit the correlations only when read in other units"),
    "duplicate": ("note", "A row with the same values as an earlier one"),
    "sample_disagrees": ("note", "A row that gives its sample another value than the sample's first row did"),
    "rs_trend": ("note", "An Rs that does not rise with pressure up to Pb, or does not stay level above it"),
    "bo_trend": ("note", "A Bo that falls with pressure below Pb, or rises above it"),
    "viscosity_trend": ("note", "A viscosity that rises with pressure below Pb, or falls above it"),
    "gor_balance": ("note", "Separator and stock-tank GORs whose sum misses Rsb by over 3%"),
    "oil_gravities_disagree": ("note", "An oil gravity or density that differs from the API beside it, which wins"),
    "derived_co": ("note", "A compressibility worked out from Bo, with `--derive-co`"),
}


def found(rows: pl.DataFrame, check: str, column: str | None, message: pl.Expr) -> pl.DataFrame:
    """A finding for each of the rows."""
    if rows.is_empty():
        return pl.DataFrame(schema=FINDINGS_SCHEMA)
    return rows.select(
        "row_id",
        check=pl.lit(check),
        column=pl.lit(column, pl.String),
        severity=pl.lit(CHECKS[check][0]),
        message=message,
    )


def gathered(findings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One table, in row order, with one finding for a row, check and column."""
    key = ["row_id", "check", "column"]
    together = pl.concat([pl.DataFrame(schema=FINDINGS_SCHEMA), *findings])
    return together.unique(key, keep="first", maintain_order=True).sort(key)


def shown(value: str | pl.Expr, digits: int = 6) -> pl.Expr:
    """A number as a message writes it."""
    number = pl.col(value) if isinstance(value, str) else value
    return number.round_sig_figs(digits).cast(pl.String).str.strip_suffix(".0")


def is_suspect(findings: pl.DataFrame) -> pl.Expr:
    return pl.col("row_id").is_in(findings.filter(severity="suspect")["row_id"].implode())


def without_suspect_values(measurements: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """Blank each suspect value, and every value of a row that is suspect as a whole."""
    suspect = findings.filter(severity="suspect")
    if suspect.is_empty():
        return measurements
    named = pl.col("column")
    doubts = {column: suspect.filter(named.is_null() | (named == column)) for column in QUANTITIES}
    # Where Pb and Bob both miss the correlations, one wrong Rsb is likelier than two wrong results.
    both = suspect.filter(check="far_from_correlations").filter(pl.col("row_id").is_duplicated())
    doubts["rsb_scf_stb"] = pl.concat([doubts["rsb_scf_stb"], both])
    return measurements.with_columns(
        pl.when(~is_suspect(doubt)).then(column).alias(column) for column, doubt in doubts.items() if len(doubt)
    )
