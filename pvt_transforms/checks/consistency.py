"""Rows that repeat or contradict each other, or themselves."""

import polars as pl

from pvt_transforms.checks.findings import found, gathered, shown
from pvt_transforms.measurements.quantities import QUANTITIES, columns_at
from pvt_transforms.measurements.samples import ABOVE_PB, BELOW_PB, SAMPLE, filled_columns, has_steps

# Two samples that agree on fewer numbers than this may do so by chance.
_LEAST_VALUES_IN_A_COPY = 4
_SAME_VALUE = 1e-4


def sample_findings(frame: pl.DataFrame) -> pl.DataFrame:
    """Check a frame that has SAMPLE and all rows of its samples."""
    findings = [_gor_balance(frame)]
    if has_steps(frame):
        filled = filled_columns(frame)
        findings.append(_duplicates(frame, SAMPLE))
        findings += [_disagreement(frame, column) for column in columns_at("sample") if column in filled]
        findings += [_trend(frame, column) for column in _TRENDS if column in filled]
    return gathered(findings)


def copied_rows(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """Rows that repeat an earlier one of their source, under whatever id."""
    values = pl.sum_horizontal(pl.col(list(QUANTITIES)).is_not_null())
    return _duplicates(rows.filter(values >= _LEAST_VALUES_IN_A_COPY), source)


def _duplicates(frame: pl.DataFrame, within: str) -> pl.DataFrame:
    filled = filled_columns(frame)
    key = [within, *(column for column in QUANTITIES if column in filled)]
    alike = frame.select("row_id", "source_row", *key).filter(frame.select(key).hash_rows().is_duplicated())
    repeats = alike.with_columns(pl.col("source_row").first().over(key)).filter(~pl.struct(key).is_first_distinct())
    text = "Has the same values as row {}. Check whether it was entered twice: under another id, it counts twice."
    return found(repeats, "duplicate", None, pl.format(text, "source_row"))


def _disagreement(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    value, first = pl.col(column), pl.col("first")
    rows = (
        frame.select("row_id", "source_row", SAMPLE, column)
        .drop_nulls(column)
        .with_columns(pl.col("source_row").first().over(SAMPLE), first=value.first().over(SAMPLE))
        .filter((value - first).abs() > _SAME_VALUE * first)
    )
    text = f"{column} is {{}} here and {{}} on row {{}}, which stands for the same sample. Check which is right."
    return found(rows, "sample_disagrees", column, pl.format(text, shown(value), shown(first), "source_row"))


def _gor_balance(frame: pl.DataFrame) -> pl.DataFrame:
    separator, vent, rsb = pl.col("separator_gor_scf_stb"), pl.col("stock_tank_gor_scf_stb"), pl.col("rsb_scf_stb")
    rows = frame.filter((separator + vent - rsb).abs() > 0.03 * rsb + 1)
    text = (
        "Separator GOR {} plus stock-tank GOR {} is {}, but Rsb is {} scf/STB. Check for a missing stage, "
        "a GOR per separator barrel, or an Rsb from differential liberation."
    )
    message = pl.format(text, *map(shown, (separator, vent, separator + vent, rsb)))
    return found(rows, "gor_balance", "rsb_scf_stb", message)


# For each column: its check, and whether it rises (1) or falls (-1) with pressure below Pb and above it.
_TRENDS = {
    "rs_scf_stb": ("rs_trend", 1, 0),
    "bo_rb_stb": ("bo_trend", 1, -1),
    "viscosity_cp": ("viscosity_trend", -1, 1),
}


def _trend(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    check, below, above = _TRENDS[column]
    pressure, value = pl.col("pressure_psia"), pl.col(column)
    steps = (
        frame.select("row_id", SAMPLE, "pressure_psia", "pb_psia", column)
        .drop_nulls(["pressure_psia", column])
        .sort(SAMPLE, "pressure_psia", "row_id")
        .with_columns(lower_pressure=pressure.shift(), lower_value=value.shift())
    )
    follows = (pl.col(SAMPLE) == pl.col(SAMPLE).shift()) & (pressure > pl.col("lower_pressure"))
    change = value - pl.col("lower_value")
    saturated, undersaturated = pl.col("pb_psia").is_not_null() & ~ABOVE_PB, ABOVE_PB & ~BELOW_PB.shift()
    wrong = (saturated & (change * below < 0)) | (undersaturated & (change * above < 0))
    if not above:
        # Rs can never fall, wherever Pb lies, and it stands still only above Pb.
        stands, rises = (change == 0) & (value > 0), change > 0.01 * value
        wrong = (change < 0) | (saturated & stands) | (undersaturated & rises)
    ways = {1: "rise", -1: "fall", 0: "stay level"}
    text = (
        f"{column} goes from {{}} at {{}} psia to {{}} at {{}} psia, but should {ways[below]} with pressure up to Pb "
        f"and {ways[above]} above it. Check both steps, and Pb."
    )
    message = pl.format(text, shown("lower_value"), shown("lower_pressure"), shown(value), shown(pressure))
    return found(steps.filter(follows & wrong), check, column, message)
