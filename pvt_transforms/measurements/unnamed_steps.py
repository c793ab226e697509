"""Which steps form a sample, where no id says so."""

from collections.abc import Sequence

import polars as pl

from pvt_transforms.measurements.quantities import columns_at
from pvt_transforms.measurements.samples import PLACES, filled_columns

# The id that a reader gives such a sample. It says nothing of the samples of another source.
NAMED_BY_ITS_ROW = r"(^| )row \d+$"
GIVEN_ID = pl.when(~pl.col("sample_id").str.contains(NAMED_BY_ITS_ROW)).then("sample_id").alias("sample_id")
# Many laboratories number the samples of each well, or of each delivery, from 1.
IS_SERIAL = pl.col("sample_id").str.contains(r"^\d{1,3}$")
# A table that has one of these is known to be an experiment.
OF_AN_EXPERIMENT = ("relative_volume", "differential_rs_scf_bbl", "differential_bo_rb_bbl")
# How often each of an oil's curves may turn as the pressure rises. Those that turn do so at Pb.
_LAWS = dict.fromkeys(["rs_scf_stb", "differential_rs_scf_bbl", "relative_volume"], 0) | dict.fromkeys(
    ["bo_rb_stb", "differential_bo_rb_bbl", "viscosity_cp", "oil_density_lb_ft3"], 1
)
_FEWEST_STEPS, _FEWEST_SHUFFLED, _STEPS_TO_A_SLIP = 3, 5, 8
# Differences past these digits, or under this share, are noise.
_DIGITS, _NOISE = 6, 2e-4
# Two values at one pressure count as more turns than any curve may have.
_MANY = 1_000_000


def first_rows_of_samples(
    frame: pl.DataFrame, apart: Sequence[str] = (), *, is_experiment: bool | pl.Expr = False
) -> pl.Series:
    """For each step with no id, the number of its sample's first row; null for a row that has an id or stands alone.

    Steps that state the same values and lie on one lawful curve are one sample, in any order. Other steps are one
    sample until the pressure turns back or stays, or a sample's value or a column of `apart` changes. Rows that share
    no sample value are samples of their own, unless they make curves or the table is known to be an experiment.
    """
    filled = filled_columns(frame)
    if "pressure_psia" not in filled or ("sample_id" in filled and not frame["sample_id"].has_nulls()):
        return pl.repeat(None, frame.height, dtype=pl.UInt32, eager=True)
    values = [name for name in (*columns_at("sample"), *PLACES) if name in filled]
    tables = [name for name in dict.fromkeys((*apart, "region")) if name in filled]
    steps = frame.select(
        *(pl.col(name).round_sig_figs(_DIGITS) if frame[name].dtype.is_float() else name for name in values),
        *tables,
        pl.col("pressure_psia", *(name for name in _LAWS if name in filled)).fill_nan(None),
        has_pressure=pl.col("pressure_psia").is_not_null(),
        is_unnamed=pl.col("sample_id").is_null() if "sample_id" in filled else pl.repeat(True, pl.len()),
        is_experiment=is_experiment,
        row=pl.int_range(pl.len(), dtype=pl.UInt32),
    )
    steps = _in_runs(steps, values, tables)
    # In a list of unrelated oils, a few neighbours lie on a curve by chance.
    is_on_a_curve = pl.col("row").is_in(_on_curves(steps, ["run"], _FEWEST_STEPS)["row"].implode())
    shares_a_value = pl.any_horizontal(False, *(pl.col(name).count().over("run") > 1 for name in values))
    are_curves = is_on_a_curve & (is_on_a_curve.mean().over(pl.lit(0), *tables) > 2 / 3)
    is_a_sample = (pl.col("is_experiment") | shares_a_value | are_curves) & (pl.len().over("run") > 1)
    first = steps.select(pl.when(is_a_sample).then("run")).to_series()
    whole = _on_curves(
        steps.filter("is_unnamed", "has_pressure"), list({*tables, *values}) or ["is_unnamed"], _FEWEST_SHUFFLED
    )
    # Where the order already tells, a row with no pressure may head them.
    is_out_of_order = pl.col("run").n_unique() > 1
    # Several runs over the same range of pressures are several oils, however alike.
    is_one_series = pl.col("pressure_psia").n_unique() >= pl.len() - 1
    pressure = pl.col("pressure_psia")
    whole = whole.with_columns(
        length=pl.len().over("run"), span=(pressure.max() - pressure.min()).over("run") / pl.len().over("run")
    )
    are_whole_runs = (pl.min("length") > _FEWEST_STEPS) & (pl.sum("span") > 1.5 * (pressure.max() - pressure.min()))
    whole = whole.filter((is_out_of_order & is_one_series & ~are_whole_runs).over("first"))
    return first.scatter(whole["row"], whole["first"])


def _in_runs(steps: pl.DataFrame, values: Sequence[str], tables: Sequence[str]) -> pl.DataFrame:
    """Add `run`: the first of the rows that follow one another with the pressure going one way."""
    stated, row = [pl.col(name) for name in values], pl.col("row")
    # An unreadable pressure says nothing of the direction, and ends no sample.
    move = pl.col("pressure_psia").diff().sign()
    follows = pl.all_horizontal(
        pl.col("is_unnamed") & pl.col("is_unnamed").shift(fill_value=False),
        pl.col("has_pressure") & move.ne_missing(0),
        # A row with no pressure is no step, so it heads the steps under it only if they repeat all its values.
        pl.col("has_pressure").shift(fill_value=False)
        | pl.all_horizontal(True, *(one.eq_missing(one.shift()) for one in stated)),
        # A blank is no change.
        *((one == one.forward_fill().shift()).fill_null(True) for one in stated),
        *(pl.col(name).eq_missing(pl.col(name).shift()) for name in tables),
    )
    follows_on, sense, turns = map(pl.col, ["follows", "sense", "turns"])
    # The jump to a new sample and that sample's first move both look like turns, so every other one counts.
    is_new = turns & ((row - pl.when(~turns).then(row).forward_fill()) % 2 == 1)
    return (
        steps.lazy()
        .with_columns(follows=follows, move=move)
        .with_columns(sense=pl.when(follows_on).then("move"))
        .with_columns(turns=(sense != sense.shift()).fill_null(False))
        .with_columns(run=pl.when(~follows_on | is_new).then(row).forward_fill())
        .collect()
    )


def _on_curves(steps: pl.DataFrame, keys: Sequence[str], fewest: int) -> pl.DataFrame:
    """The steps of each group that is long enough and lawful, with the group's `first` row."""
    laws = [name for name in _LAWS if name in steps]
    steps = steps.filter(pl.len().over(keys) >= fewest)
    if not laws or steps.is_empty():
        return steps.clear().with_columns(first="row")
    steps = steps.with_columns(first=pl.min("row").over(keys)).sort("first", "pressure_psia")
    is_same = pl.col("first") == pl.col("first").shift()
    for name in laws:
        value = pl.col(name)
        before = value.forward_fill().shift()
        move = pl.when(is_same & ((value - before).abs() > _NOISE * before)).then((value - before).sign())
        last = pl.when(~is_same.fill_null(False)).then(0.0).otherwise(move).forward_fill().shift()
        is_repeated = move.is_not_null() & (pl.col("pressure_psia").diff() == 0)
        steps = steps.with_columns(
            (move * last < 0)
            .fill_null(False)
            .cast(pl.Int32)
            .add(_MANY * is_repeated.fill_null(False))
            .alias(f"turns:{name}")
        )
    # One mistyped value makes two turns.
    allowed = 2 * (pl.len() // _STEPS_TO_A_SLIP)
    is_lawful = pl.all_horizontal(pl.sum(f"turns:{name}") <= _LAWS[name] + allowed for name in laws)
    is_measured = pl.any_horizontal(pl.col(name).n_unique() >= min(fewest, _FEWEST_STEPS) for name in laws)
    return steps.filter((is_lawful & is_measured).over("first"))
