"""Where a row stands: which sample it belongs to, and on which side of the bubble point."""

from collections.abc import Collection, Sequence

import polars as pl

from pvt_transforms.measurements.properties import Rows
from pvt_transforms.measurements.quantities import NUMBERS, UNASSIGNED
from pvt_transforms.measurements.rules import JOINED, OTHER_TEST, RULE
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

# The number of the first row of the row's sample.
SAMPLE = "__sample"
EXPERIMENT = "__experiment"
# Many laboratories number the samples of each well from 1.
PLACES = ("field", "well")
# What tells one separator test of a sample from another.
SEPARATOR_TEST = ("separator_pressure_psia", "separator_temperature_f", "separator_gor_scf_stb")
# Two numbers that differ by a smaller share than this are one, rounded twice.
SAME_VALUE = 1e-4

# Rows of one sample whose API or Rsb differ by more than this share are of two oils.
SAME_OIL = 0.05

# °F. 200 °F is 93 °C, which is 199.4 °F.
_SAME_DEGREES = 1.0

# A step within this many psi of Pb is at Pb: one of them may have been made absolute with 14.7, and one with 14.696.
SAME_PRESSURE = 0.05
_PRESSURE, _PB = pl.col("pressure_psia"), pl.col("pb_psia")

ABOVE_PB = (_PRESSURE > _PB + SAME_PRESSURE).fill_null(False)
BELOW_PB = (_PRESSURE < _PB - SAME_PRESSURE).fill_null(False)
AT_PB = _PRESSURE.is_null() | (_PB.is_not_null() & ~ABOVE_PB & ~BELOW_PB)
STEP_AT_PB = _PRESSURE.is_not_null() & AT_PB
# Psi. A laboratory's last step is at its own barometer's pressure, or at a round 15 psia.
NEAR_ATMOSPHERE = 2.0
AT_ATMOSPHERE = ((_PRESSURE - ATMOSPHERE_PSI).abs() <= NEAR_ATMOSPHERE).fill_null(False)

ON_ROWS: dict[Rows, pl.Expr] = {
    "all": pl.lit(True),
    "not above Pb": ~ABOVE_PB,
    "not below Pb": ~BELOW_PB,
    "above Pb": ABOVE_PB,
}


def filled_columns(frame: pl.DataFrame | pl.LazyFrame) -> set[str]:
    """The columns that may hold a value. For a LazyFrame that is all of them."""
    if isinstance(frame, pl.LazyFrame):
        return set(frame.collect_schema().names())
    return {column.name for column in frame.iter_columns() if column.null_count() < frame.height}


def has_values(frame: pl.DataFrame, *columns: str) -> bool:
    """Whether each of the columns holds a value somewhere. Work that needs one is skipped when it does not."""
    return all(frame[column].null_count() < frame.height for column in columns)


def mark_of(frame: pl.DataFrame, name: str, dtype: type[pl.DataType]) -> pl.Expr:
    """One of the marks of `measurements.rules`, or null if the frame has no such column."""
    return pl.col(name) if name in frame.columns else pl.lit(None, dtype)


def rule_of(frame: pl.DataFrame, column: str) -> pl.Expr:
    """The rule behind each of the column's derived values, and null on the others."""
    return mark_of(frame, column + RULE, pl.String)


def is_of_reference_test(frame: pl.DataFrame) -> pl.Expr:
    """False only on the rows of a separator test that does not give its sample's values."""
    return ~pl.col(OTHER_TEST).fill_null(False) if OTHER_TEST in frame.columns else pl.lit(True)


def neighbour(value: pl.Expr, places: int, within: str = SAMPLE) -> pl.Expr:
    """The value so many rows further on, if that row is of the same sample, or has the same `within`."""
    return pl.when(pl.col(within).shift(-places) == pl.col(within)).then(value.shift(-places))


def filled_place(place: pl.Expr, oil: Sequence[str | pl.Expr]) -> pl.Expr:
    """A source that names no well, or no field, has that of its oil's other sources if they name only one."""
    return pl.coalesce(place, pl.when(place.min() == place.max()).then(place.min()).over(oil))


def measured(frame: pl.DataFrame, column: str) -> pl.Expr:
    """The column without its derived values."""
    return pl.when(pl.col(column + RULE).is_null()).then(column) if column + RULE in frame.columns else pl.col(column)


def as_measurements(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Give a user's frame every quantity as Float64, NaN as blank, and its identity as text."""
    schema = frame.collect_schema()
    for column in NUMBERS.keys() & set(schema.names()):
        # polars reads a wholly blank column of a CSV file as text.
        if not schema[column].is_numeric() and frame.select(pl.col(column).count()).collect().item():
            raise TypeError(f"{column} holds {schema[column]}, not numbers. Cast it to Float64 first.")

    def given(column: str, dtype: type[pl.DataType]) -> pl.Expr:
        return (pl.col(column) if column in schema else pl.lit(None)).cast(dtype).alias(column)

    return frame.with_columns(
        *(given(column, pl.Float64).fill_nan(None) for column in NUMBERS),
        *(given(column, pl.String) for column in ("sample_id", *PLACES)),
        given("region", pl.String).fill_null(UNASSIGNED),
    )


def with_samples(frame: pl.DataFrame) -> pl.DataFrame:
    """Add SAMPLE, unless it is there."""
    if SAMPLE in frame.columns:
        return frame
    ids = frame["sample_id"].drop_nulls()
    if ids.hash().n_unique() == len(ids):
        return frame.with_columns(pl.int_range(pl.len(), dtype=pl.UInt32).alias(SAMPLE))
    return _numbered(frame.lazy(), filled_columns(frame)).collect()


def delivery_of(columns: Collection[str]) -> pl.Expr:
    """A row's source, but the same for all the sources of an oil that they give together."""
    source = pl.col("source") if "source" in columns else pl.lit("")
    return pl.when(JOINED).then(pl.lit("")).otherwise(source) if JOINED in columns else source


def oils_of(frame: pl.DataFrame) -> pl.Series:
    """As SAMPLE, but the same at all of an oil's temperatures."""
    names = pl.selectors.by_name("source", JOINED, "region", "sample_id", *PLACES, require_all=False)
    return with_samples(frame.select(names))[SAMPLE]


def first_rows_of_fluids(rows: pl.DataFrame) -> pl.Series:
    """The first row of each row's fluid. A row with another API or Rsb than its sample's first is of another oil."""
    if not has_steps(rows):
        return rows[SAMPLE]
    is_reference = is_of_reference_test(rows)
    values = (pl.when(is_reference).then(column).alias(column) for column in ("api", "rsb_scf_stb"))
    oil = [pl.col("api"), pl.col("rsb_scf_stb")]
    differs = pl.any_horizontal((v - v.first(ignore_nulls=True).over(SAMPLE)).abs() > SAME_OIL * v for v in oil)
    rows = rows.select(SAMPLE, *values).with_row_index("row").with_columns(differs=differs.fill_null(False))
    if not rows["differs"].any():
        return rows.select(pl.min("row").over(SAMPLE)).to_series()
    return rows.select(pl.min("row").over(SAMPLE, *(pl.when("differs").then(v) for v in oil))).to_series()


def _sample_keys(columns: Collection[str]) -> list[pl.Expr]:
    keys = [pl.col(key) for key in ("region", "sample_id") if key in columns]
    keys += [delivery_of(columns)] if "source" in columns else []
    return [*keys, pl.col("__temperature")] if "temperature_f" in columns else keys


def with_experiments(frame: pl.LazyFrame, oil: Sequence[str]) -> pl.LazyFrame:
    """Add EXPERIMENT: which of its oil's temperatures each row is at, where several sources give that oil.

    Two sources round a temperature in two units, and one may leave out the only one that there is.
    """
    temperature, number = pl.col("temperature_f"), pl.col(EXPERIMENT)
    is_next = (temperature.diff() > _SAME_DEGREES).fill_null(False)
    frame = frame.with_columns(is_next.cum_sum().over(oil, order_by=temperature).alias(EXPERIMENT))
    return frame.with_columns(pl.when(temperature.is_not_null() | (number.max().over(oil) == 0)).then(number))


def _with_temperature_key(frame: pl.LazyFrame, columns: Collection[str]) -> pl.LazyFrame:
    if JOINED not in columns:
        return frame.with_columns(__temperature="temperature_f")
    frame = with_experiments(frame, [JOINED, "region", "sample_id"])
    return frame.with_columns(__temperature=pl.when(JOINED).then(EXPERIMENT).otherwise("temperature_f")).drop(
        EXPERIMENT
    )


def _numbered(frame: pl.LazyFrame, filled: Collection[str]) -> pl.LazyFrame:
    """A sample is an id at one temperature, within its delivery and region. A row with no id is its own.

    An id that stands with several wells, or fields, is a sample in each.
    """
    columns = frame.collect_schema()
    keys = _sample_keys(columns)
    frame = _with_temperature_key(frame, columns) if "temperature_f" in columns else frame
    row, places = pl.col(SAMPLE), [name for name in PLACES if name in filled]
    first = pl.when(pl.col("sample_id").is_null()).then(row).otherwise(row.min().over(keys))
    frame = frame.with_row_index(SAMPLE).with_columns(first.alias(SAMPLE)).drop("__temperature", strict=False)
    for name in places:
        place = pl.col(name).str.to_lowercase()
        # A row that leaves it blank goes with the sample's row above.
        frame = frame.with_columns(place.forward_fill().backward_fill().over(SAMPLE).alias("__place"))
        frame = frame.with_row_index("__row").with_columns(pl.min("__row").over(SAMPLE, "__place").alias(SAMPLE))
        frame = frame.drop("__row", "__place")
    return frame


def has_steps(frame: pl.DataFrame) -> bool:
    """Whether any sample has more than one row. Work across rows is skipped when none has."""
    return bool(frame.select((pl.col(SAMPLE) != pl.int_range(pl.len(), dtype=pl.UInt32)).any()).item())


def with_inputs(frame: pl.LazyFrame, wanted: Collection[str], filled: Collection[str]) -> tuple[pl.LazyFrame, set[str]]:
    """Add those of LOCAL_RS and BUBBLE_POINT_VISCOSITY that are wanted and that can hold a value.

    Returns the frame, and `filled` with their names.
    """
    filled = set(filled)
    if LOCAL_RS in wanted and filled & {"rs_scf_stb", "rsb_scf_stb"}:
        frame = frame.with_columns(pl.coalesce("rs_scf_stb", pl.when(AT_PB).then("rsb_scf_stb")).alias(LOCAL_RS))
        filled.add(LOCAL_RS)
    if BUBBLE_POINT_VISCOSITY in wanted and filled & {"bubble_point_viscosity_cp", "viscosity_cp"}:
        viscosity = pl.col("bubble_point_viscosity_cp")
        if "viscosity_cp" in filled:
            frame = frame if SAMPLE in frame.collect_schema() else _numbered(frame, filled)
            step = pl.when(AT_PB).then("viscosity_cp").first(ignore_nulls=True).over(SAMPLE)
            viscosity = pl.coalesce(viscosity, step)
        frame = frame.with_columns(viscosity.alias(BUBBLE_POINT_VISCOSITY))
        filled.add(BUBBLE_POINT_VISCOSITY)
    return frame, filled
