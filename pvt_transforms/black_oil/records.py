"""A table as a simulator's PVTO records: an undersaturated branch for every Rs, and saturated oils above Pb.

A laboratory compresses only the oil that it was sent, and puts no more gas into it. So both are made here, from the
table's own rows: correlations say only how an oil with less or more gas differs from this one.
"""

from collections.abc import Callable

import polars as pl

from pvt_transforms.black_oil import grid
from pvt_transforms.black_oil.extension import extension_of
from pvt_transforms.black_oil.rules import ESSENTIAL, GRID, OIL_RULES, fault, made_lawful
from pvt_transforms.fluid.models.published import published_results

# Rounds a frame's numbers as they will be written.
Rounding = Callable[[pl.DataFrame], pl.DataFrame]

_COLUMNS = (
    "table",
    "curve",
    "is_extension",
    "is_saturated",
    "worth",
    "rs_scf_stb",
    "pressure_psia",
    "bo_rb_stb",
    "viscosity_cp",
)
_P, _PB, _BO, _MU = map(pl.col, ("pressure_psia", "pb_psia", "bo_rb_stb", "viscosity_cp"))
# Psi. The record at the table's top needs a branch too, which therefore goes this far beyond it.
_LAST_BRANCH = 500.0
# Past the table's own rise in pressure, the logarithms of Bo and viscosity move with this power of it, as they
# about do in the two correlations that scale them.
_BEND = 0.9


def records_of(rows: pl.DataFrame, samples: pl.DataFrame, rounded: Rounding) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From the exact values of lawful tables: their records, and the `fault` of each `table` that can have none.

    The rows of record `curve` are its saturated one and then its branch, all rounded.
    """
    oils = samples.select("temperature_f", "api", "gas_gravity")[rows["curve"]]
    rows = rows.hstack(oils).with_columns(table="curve", pb_psia=_P.filter("is_saturated").max().over("curve"))
    heads = pl.concat([rows.filter("is_saturated"), extension_of(rows).select(rows.columns)]).sort("table", _P)
    of_heads = rounded(heads).select("table", fault=pl.format("in its saturated records above Pb, {}", fault()))

    heads = heads.with_columns(curve=pl.int_range(pl.len()), worth=pl.lit(ESSENTIAL), is_extension=_P > _PB)
    own = heads.filter(_P == _PB).select("table", "curve", "is_extension")
    parts = (heads, _branches(heads, rows.filter(_P >= _PB)), rows.filter(_P > _PB).drop("curve").join(own, "table"))
    records = rounded(pl.concat([part.select(_COLUMNS) for part in parts], how="vertical_relaxed")).sort("curve", _P)
    records, faults = made_lawful(records, OIL_RULES)
    bare = heads.join(records.filter(~pl.col("is_saturated")), "curve", how="anti").join(faults, "curve").sort("curve")
    of_branches = bare.select("table", fault=pl.format("on one of its undersaturated branches, {}", "fault"))
    return records, pl.concat([of_heads.drop_nulls(), of_branches]).unique("table", keep="first", maintain_order=True)


def _branches(heads: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """The fluid's `own` compression, scaled to each other record: Bo's by Al-Marhoun, the viscosity's by Bergman."""
    squeeze = published_results("co__al_marhoun", heads, Rsb="rs_scf_stb", Bob="bo_rb_stb", p=0.0, Pb=0.0)
    thickened = published_results("mu_under__bergman_sutton", heads, muob="viscosity_cp", dp=1000.0)
    scales, top = pl.col("bo_scale", "mu_scale"), pl.col("top")
    rows = (
        heads.with_columns(bo_scale=squeeze, mu_scale=(thickened / _MU).log(), top=_P.max().over("table"))
        .with_columns(scales / scales.filter(_P == _PB).first().over("table"))
        .filter(_P != _PB)
        .join(pl.DataFrame({"share": grid.ABOVE}), how="cross")
        .with_columns(start=_P, end=pl.when(top > _P).then(top).otherwise(top + _LAST_BRANCH))
    )
    start, end, share = pl.col("start"), pl.col("end"), pl.col("share")
    per_unit = 1 / grid.unit_of(end - start)
    between = ((start + share * (end - start)) * per_unit).round() / per_unit
    rows = rows.with_columns(pressure_psia=pl.when(share < 1).then(between).otherwise(end))
    changes = _changes(own, rows.select("table", rise=_P - start, highest=top - _PB))
    return rows.with_columns(
        _BO * (pl.col("bo_scale") * changes["bo_rb_stb"]).exp(),
        _MU * (pl.col("mu_scale") * changes["viscosity_cp"]).exp(),
        is_saturated=False,
        worth=pl.lit(GRID),
    )


def _changes(own: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    """How the logarithms of Bo and viscosity change when a table's own oil is compressed by each `rise` in pressure."""
    values, reach, rise = pl.col("bo_rb_stb", "viscosity_cp"), pl.col("reach"), pl.col("rise")
    knots = own.select("table", (values / values.first().over("table")).log(), reach=_P - _PB)
    knots = knots.with_columns(pl.exclude("table").diff().name.prefix("step_"))
    wanted = wanted.with_row_index().with_columns(within=pl.min_horizontal(rise, "highest")).sort("table", "within")
    found = wanted.join_asof(
        knots, left_on="within", right_on="reach", by="table", strategy="forward", check_sortedness=False
    )
    short, beyond = (reach - pl.col("within")) / pl.col("step_reach"), (rise / pl.col("within")) ** _BEND
    return found.sort("index").select(
        (pl.col(name) - short * pl.col(f"step_{name}")) * beyond for name in ("bo_rb_stb", "viscosity_cp")
    )
