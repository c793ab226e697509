"""The `findings` table: how a check writes to it, and what a suspect finding takes out of use."""

from collections.abc import Iterable
from typing import Literal

import polars as pl

from pvt_transforms.measurements.quantities import GAS_OF_A_STEP, QUANTITIES
from pvt_transforms.measurements.rules import CORRECTED, RULES, SAMPLE_VALUE

Severity = Literal["note", "suspect", "excluded"]
EXCLUDED, ACCEPTED = "excluded", "accepted"
JOINED_NOTE, APART_NOTE = "joined", "deliveries_disagree"

FINDINGS_SCHEMA = pl.Schema(
    {"row_id": pl.Int64, "check": pl.String, "column": pl.String, "severity": pl.String, "message": pl.String}
)

# A value with one of these findings is left out of its sample's curves.
LAW_CHECKS = {
    "rs_trend": "An Rs that does not rise with pressure from 0 to Rsb, or does not stay level above Pb",
    "bo_trend": "A Bo that does not rise with pressure to Bob, or does not fall above Pb",
    "viscosity_trend": "A viscosity that does not fall with pressure to Pb and then rise, or fall with temperature",
    "relative_volume_trend": "A relative volume that does not fall with pressure, through 1 at Pb",
}
# These say that the sample may not be the reservoir's fluid.
CAUTIONS = {
    "contaminated": "A sample whose stock-tank oil holds over 5% of mud by weight",
    "pb_above_reservoir_pressure": "A Pb over 2% above the reservoir's pressure",
}
_SAMPLE_NOTES = {
    **CAUTIONS,
    JOINED_NOTE: "A row of an oil that several sources give together",
    APART_NOTE: "A sample whose id another source has too, and which is not taken for the same oil",
    "sample_disagrees": "A row that gives its sample another value than the sample's first row did",
    "step_disagrees": "A step at Pb that differs from the sample's Rsb, Bob or viscosity at Pb, which wins",
    "bo_disagrees_with_co": "A Bo above Pb that shrinks more or less than the measured co says",
    "gor_balance": "Separator and stock-tank GORs whose sum misses Rsb by over 3%",
    "separator_mass_balance": "A Bob that misses the mass balance of its separator test by over 1%",
    "liberation_mass_balance": "A step of a differential liberation that misses its mass balance by over 1%",
    "y_function": "A relative volume below Pb whose Y-function lies over 5% off the line of the others",
    "dead_oil_far": "A dead-oil viscosity that no published correlation comes near",
    "not_black_oil": "A GOR over 3,300 scf/STB, for which nothing is estimated",
    "other_separator_test": "A separator test other than the one that gives its sample's values",
    "differential_left_out": "A differential Rs or Bo that cannot be put on the separator's basis",
}
CHECKS: dict[str, tuple[Severity, str]] = {
    "far_from_correlations": ("suspect", "A Pb or a Bob that no published correlation comes near"),
    "copied_column": ("suspect", "Two columns that hold the same numbers, more often than chance explains"),
    "other_units": ("suspect", "Rows that fit the correlations, or their region, only when read in other units"),
    "recognised_text": (
        "suspect",
        "A row from text that a program recognised in a scan, which may have mistaken digits",
    ),
    "duplicate": ("note", "A row with the same values as an earlier one"),
    "oil_gravities_disagree": ("note", "An oil gravity or density that differs from the API beside it, which wins"),
    "blocks_disagree": ("note", "Two blocks of a lab report that give one sample different values"),
    **{name: ("note", text) for name, text in (LAW_CHECKS | _SAMPLE_NOTES).items()},
    "no_black_oil_table": ("note", "A fluid that has no lawful black-oil table, with `--black-oil-tables`"),
    "black_oil_rows_left_out": ("note", "A black-oil table that left out rows to keep a simulator's rules"),
    EXCLUDED: ("excluded", "A row that a decision excludes"),
    ACCEPTED: ("note", "A row with a finding that a decision accepts"),
    SAMPLE_VALUE: ("note", "A blank that took its sample's value from another row"),
    **{name: ("note", f"A derived value: {rule.gives}") for name, rule in RULES.items()},
    CORRECTED: ("note", "A value that a decision sets"),
}
# The column of `measurements` by which a frame says so without its findings.
IS_EXCLUDED = "is_excluded"
OF_DECISIONS = (CORRECTED, EXCLUDED, ACCEPTED)
# The checks that are made afresh on stored rows. The others were made on the file, which may be gone.
MADE_AGAIN = ("far_from_correlations", *LAW_CHECKS, *_SAMPLE_NOTES)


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
    together = pl.concat([pl.DataFrame(schema=FINDINGS_SCHEMA), *findings], how="diagonal")
    if together.is_empty():
        return together
    # As numbers, since there may be several notes on each of a shard's rows, and text is slow to sort.
    check, column = (
        names.cast(pl.Enum(names.unique().drop_nulls().sort())).to_physical().cast(pl.Int64).fill_null(-1)
        for names in together.select("check", "column")
    )
    keys = pl.DataFrame({"row": together["row_id"], "kind": check * 2**16 + column}).with_row_index("at")
    keys = keys.sort("row", "kind", maintain_order=True)
    return together[keys.filter(pl.any_horizontal(pl.col("row", "kind").diff().ne_missing(0)))["at"]]


def shown(value: str | pl.Expr, digits: int = 6) -> pl.Expr:
    """A number as a message writes it."""
    number = pl.col(value) if isinstance(value, str) else value
    return number.round_sig_figs(digits).cast(pl.String).str.strip_suffix(".0")


def out_of_use(findings: pl.DataFrame, keep_suspect: bool = False) -> pl.DataFrame:
    """The findings that take values out of use."""
    return findings.filter(pl.col("severity").is_in([EXCLUDED] if keep_suspect else [EXCLUDED, "suspect"]))


def has_finding(findings: pl.DataFrame) -> pl.Expr:
    return pl.col("row_id").is_in(findings["row_id"].implode())


def without_values(measurements: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """Blank the value that each finding is about, and every value of a row that one is about as a whole."""
    if findings.is_empty():
        return measurements
    named, columns = pl.col("column"), [*QUANTITIES, *(name for name in GAS_OF_A_STEP if name in measurements.columns)]
    doubts = {column: findings.filter(named.is_null() | (named == column)) for column in columns}
    # Where Pb and Bob both miss the correlations, one wrong Rsb is likelier than two wrong results.
    both = findings.filter(check="far_from_correlations").filter(pl.col("row_id").is_duplicated())
    doubts["rsb_scf_stb"] = pl.concat([doubts["rsb_scf_stb"], both])
    return measurements.with_columns(
        pl.when(~has_finding(doubt)).then(column).alias(column) for column, doubt in doubts.items() if len(doubt)
    )
