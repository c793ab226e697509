"""For each finding that a decision could settle, the lines of that decision."""

import polars as pl

from pvt_transforms.checks.findings import APART_NOTE, CAUTIONS, CHECKS, LAW_CHECKS
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.quantities import NUMBERS
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID

_SUSPECT = [name for name, (severity, _) in CHECKS.items() if severity == "suspect"]
# The notes that ask for a look at the report. The others only tell what the run did.
ASKING = (
    *(*CAUTIONS, *LAW_CHECKS, APART_NOTE, "duplicate", "oil_gravities_disagree", "blocks_disagree", "sample_disagrees"),
    *("step_disagrees", "bo_disagrees_with_co", "gor_balance", "separator_mass_balance", "liberation_mass_balance"),
    *("y_function", "dead_oil_far"),
)
CAN_BE_SETTLED = (*_SUSPECT, *ASKING)
_OF_STEPS = [name for name, quantity in NUMBERS.items() if quantity.level == "step"]
_ESCAPES = {"\\": "\\\\", '"': '\\"'} | {chr(code): f"\\u{code:04X}" for code in (*range(32), 127)}
_CHECK, _COLUMN = pl.col("check"), pl.col("column")


def with_offers(findings: pl.DataFrame, rows: pl.DataFrame, is_open: pl.Expr) -> pl.DataFrame:
    """Add `decision` to the findings that are open. The rows are all those of their ids, with `fluid_id`."""
    is_asking = ((pl.col("severity") == "suspect") | _CHECK.is_in(ASKING)) & is_open
    asking = (
        findings.select("row_id", "check", "column").with_row_index("at").filter(findings.select(is_asking).to_series())
    )
    offers = pl.repeat(None, len(findings), dtype=pl.String, eager=True)
    if len(asking):
        asking = asking.join(_keys_of(rows, asking["row_id"]), on="row_id")
        offers = offers.scatter(asking["at"], asking.select(_lines()).to_series())
    return findings.with_columns(decision=offers)


def _text(key: str, value: pl.Expr) -> pl.Expr:
    return f'{key} = "' + value.str.replace_many(_ESCAPES) + '"'


def _number(key: str, column: str) -> pl.Expr:
    return f"{key} = " + pl.col(column).round(2).cast(pl.String)


def _keys_of(rows: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
    """For the wanted rows, `keys`: the lines that tell their fluid from every other."""
    is_wanted = pl.col("row_id").is_in(wanted.implode())
    rows = rows.select("row_id", FLUID_ID, GIVEN_ID, "region", "well", "source", "temperature_f", "pressure_psia")
    rows = rows.filter(is_wanted | pl.col("sample_id").is_in(pl.col("sample_id").filter(is_wanted).implode()))
    told, lines = ["region", "sample_id"], [_text("sample", pl.col("sample_id")), _text("region", pl.col("region"))]
    further = {"well": _text("well", pl.col("well")), "temperature_f": _number("temperature", "temperature_f")}
    for column, line in (further | {"source": _text("source", pl.col("source"))}).items():
        # A key that is left out tells nothing apart, so it counts as null.
        is_needed = (pl.col(FLUID_ID).n_unique() > 1) & (pl.col(column).n_unique() > 1)
        rows = rows.with_columns(pl.when(is_needed.over(told)).then(column).alias(f"{column} told"))
        lines.append(pl.when(pl.col(f"{column} told").is_not_null()).then(line))
        told.append(f"{column} told")
    has_all_keys = pl.all_horizontal(
        pl.col(c).is_not_null() | (pl.col(c).count().over(told[:2]) == 0) for c in told[2:4]
    )
    is_told = pl.col("sample_id").is_not_null() & has_all_keys & (pl.col(FLUID_ID).n_unique().over(told) == 1)
    keys = pl.when(is_told).then(pl.concat_str(lines, separator="\n", ignore_nulls=True))
    rows = rows.with_columns(keys=keys.otherwise(_text("fluid", pl.col(FLUID_ID))))
    return rows.filter(is_wanted).select("row_id", "keys", "pressure_psia")


def _lines() -> pl.Expr:
    """As pasted, a step off its curve or a superseded sample is excluded, and any other finding is accepted."""
    is_of_a_step = _COLUMN.is_in(_OF_STEPS) & pl.col("pressure_psia").is_not_null()
    correct = pl.format("set = {{ {} = ... }}", _COLUMN.fill_null("COLUMN"))
    action = (
        pl.when(_CHECK == APART_NOTE)
        .then(pl.lit('exclude = true\nreason = "Superseded by another delivery."'))
        .when(_CHECK.is_in(list(LAW_CHECKS)) & is_of_a_step)
        .then("exclude = true  # or " + correct + '\nreason = "The step is off its curve."')
        .otherwise(
            'accept = ["'
            + _CHECK
            + '"]  # or '
            + correct
            + ', or exclude = true\nreason = "Checked against the report."'
        )
    )
    step = pl.when(is_of_a_step).then(_number("pressure", "pressure_psia"))
    return pl.concat_str(pl.lit("[[decision]]"), "keys", step, action, separator="\n", ignore_nulls=True)
