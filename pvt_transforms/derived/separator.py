"""A separator test's totals, a sample's reference test, and the sample's values on all its rows."""

import math

import polars as pl

from pvt_transforms.checks.findings import found, has_finding, shown
from pvt_transforms.derived.notes import copied, filled, for_the_sample
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, DETAILS, OF_THE_OIL, columns_at
from pvt_transforms.measurements.rules import JOINED, OF_A_TEST, OTHER_TEST
from pvt_transforms.measurements.samples import (
    SAME_VALUE,
    SAMPLE,
    SEPARATOR_TEST,
    has_steps,
    has_values,
    is_of_reference_test,
    oils_of,
)

_PRESSURE, _GOR, _VENT = map(pl.col, ("separator_pressure_psia", "separator_gor_scf_stb", "stock_tank_gor_scf_stb"))
_RSB, _BOB = pl.col("rsb_scf_stb"), pl.col("bob_rb_stb")
# A separator's pressure beside a step only says where the oil went.
_IS_TEST = _GOR.is_not_null() | (
    _PRESSURE.is_not_null() & pl.col("pressure_psia").is_null() & pl.coalesce(_RSB, _BOB).is_not_null()
)


def with_reference_test(rows: pl.DataFrame, field_pressure: float | None) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Add OTHER_TEST where a sample has several separator tests, with a note on each row that it marks."""
    if field_pressure is not None and not 0 < field_pressure < math.inf:
        raise ValueError(f"separator_pressure is {field_pressure}. Give the first stage's pressure in psia.")
    if not (has_values(rows, "separator_pressure_psia") or has_values(rows, "separator_gor_scf_stb")):
        return rows, []
    if not has_steps(rows):
        return rows, []
    order = [pl.coalesce(_GOR + _VENT, _RSB), _GOR]
    why = "has the least total GOR. --separator-pressure chooses another"
    if field_pressure is not None:
        order, why = [(_PRESSURE - field_pressure).abs(), *order], "is the nearest to --separator-pressure"
    reference = (
        rows.select(SAMPLE, "source_row", *SEPARATOR_TEST, _VENT, _RSB, _BOB, "pressure_psia")
        .filter(_IS_TEST)
        .unique([SAMPLE, *SEPARATOR_TEST], keep="first", maintain_order=True)
        .filter(pl.col(SAMPLE).is_duplicated())
        .sort(order, nulls_last=True, maintain_order=True)
        .unique(SAMPLE, keep="first")
    )
    if reference.is_empty():
        return rows, []
    beside = rows.select("row_id", *reference.columns).join(reference, on=SAMPLE, suffix="_reference")
    is_other = _IS_TEST & pl.any_horizontal(
        pl.col(name).ne_missing(pl.col(f"{name}_reference")) for name in SEPARATOR_TEST
    )
    # A step may repeat the Rsb or the Bob of the test that its laboratory preferred.
    repeats_other = pl.any_horizontal(
        (pl.col(name) / pl.col(f"{name}_reference") - 1).abs() > SAME_VALUE for name in ("rsb_scf_stb", "bob_rb_stb")
    )
    others = beside.filter(is_other | repeats_other)
    at = pl.format(" at {} psia", shown("separator_pressure_psia_reference")).fill_null("")
    text = f"The sample's Rsb, Bob and gravities are those of its separator test{{}} on row {{}}, which {why}."
    notes = found(others, "other_separator_test", None, pl.format(text, at, "source_row_reference"))
    return rows.with_columns(has_finding(notes).alias(OTHER_TEST)), [notes]


def with_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """Rsb and the total gas gravity, from a separator and its stock tank."""
    if not has_values(rows, "separator_gor_scf_stb", "stock_tank_gor_scf_stb"):
        return rows
    gas = _GOR * pl.col("separator_gas_gravity") + _VENT * pl.col("stock_tank_gas_gravity")
    for column, rule, total in (
        ("rsb_scf_stb", "separator_plus_measured_stock_tank", _GOR + _VENT),
        ("gas_gravity", "weighted_by_gor", gas / (_GOR + _VENT)),
    ):
        if rows[column].has_nulls() and has_values(rows, column) and has_steps(rows):
            # What a sample states on another row is its only test's total. Several tests have one each.
            has_several = pl.col(OTHER_TEST).any() if OTHER_TEST in rows.columns else False
            total = pl.when((pl.col(column).is_null().all() | has_several).over(SAMPLE)).then(total)
        rows = filled(rows, column, rule, total)
    return rows


def with_sample_values(rows: pl.DataFrame) -> pl.DataFrame:
    """Put each of a sample's values on those of its rows that lack it."""
    columns = [*columns_at("sample"), *(name for name in ABOUT_A_SAMPLE if name in DETAILS)]
    gappy = [column for column in columns if rows[column].has_nulls() and has_values(rows, column)]
    if not gappy or not has_steps(rows):
        return rows
    # Two rows of bubble-point values under one id may well be two oils, unless their sources were found to agree.
    is_one_oil = (
        pl.col("pressure_psia").is_not_null() | _IS_TEST | (pl.col(JOINED) if JOINED in rows.columns else False)
    )
    has_experiment = rows.select(is_one_oil.any().over(SAMPLE)).to_series()
    is_reference = is_of_reference_test(rows)
    for column in gappy:
        number = pl.when(pl.col(column).is_not_null()).then(pl.int_range(pl.len()))
        numbered = rows.with_columns(__reference=pl.when(is_reference).then(number), __any=number)
        source = for_the_sample(rows, column, pl.col("__reference"))
        if OTHER_TEST in rows.columns and column not in OF_A_TEST:
            source = pl.coalesce(source, for_the_sample(rows, column, pl.col("__any")))
        at = numbered.select(pl.when(pl.col(column).is_null() & has_experiment).then(source)).to_series()
        rows = copied(rows, column, at)
    return rows


def with_values_of_the_oil(rows: pl.DataFrame) -> pl.DataFrame:
    """Give an experiment at another temperature its oil's surface values, if all that the id states is of one oil."""
    gappy = [column for column in OF_THE_OIL if rows[column].has_nulls() and has_values(rows, column)]
    if not gappy or not has_values(rows, "pressure_psia") or not has_steps(rows):
        return rows
    oil = oils_of(rows)
    if oil.equals(rows[SAMPLE]):
        return rows
    is_reference = is_of_reference_test(rows)
    stated = rows.select(*(pl.when(is_reference).then(column).alias(column) for column in OF_THE_OIL), oil=oil)
    differs = pl.any_horizontal(pl.max(column) > (1 + SAME_VALUE) * pl.min(column) for column in OF_THE_OIL)
    is_one_oil = ~stated.select(differs.fill_null(False).over("oil")).to_series()
    takes = (
        is_one_oil & rows.select(is_reference & pl.col("pressure_psia").is_not_null().any().over(SAMPLE)).to_series()
    )
    for column in gappy:
        source = pl.when(pl.col(column).is_not_null()).then(pl.int_range(pl.len()))
        source_of_oil = stated.with_columns(source=source).select(pl.min("source").over("oil")).to_series()
        rows = copied(rows, column, pl.select(pl.when(takes & rows[column].is_null()).then(source_of_oil)).to_series())
    return rows
