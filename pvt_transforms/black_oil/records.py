"""A table as a simulator's PVTO records: an undersaturated branch for every Rs, and saturated oils above Pb.

A laboratory compresses only the oil that it was sent, and puts no more gas into it. So both are made here, from the
table's own rows: correlations say only how an oil with less or more gas differs from this one.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.tree import Node, substitute
from pvt_transforms.black_oil import grid
from pvt_transforms.black_oil.rules import ESSENTIAL, GRID, OIL_RULES, fault, made_lawful
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB
from pvt_transforms.measurements.symbols import in_columns

# Rounds a frame's numbers as they will be written.
Rounding = Callable[[pl.DataFrame], pl.DataFrame]

_COLUMNS = ("curve", "is_saturated", "worth", "rs_scf_stb", "pressure_psia", "bo_rb_stb", "viscosity_cp")
_P, _RS, _BO, _MU = map(pl.col, ("pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp"))
_MOST_EXTENDED = 8
# Of the way to the top: the one row of a branch whose Bo would fall under 1 before the grid's first.
_SHORTEST = 0.005
# Past the table's own rise in pressure, the logarithms of Bo and viscosity move with this power of it, as they
# about do in the two correlations that scale them.
_BEND = 0.9


class Records(NamedTuple):
    """The rows of record `curve` are its saturated one and then its branch. `stop` is why no more follow."""

    rows: pl.DataFrame
    stop: str | None


def records_of(table: pl.DataFrame, sample: Mapping[str, Any], rounded: Rounding) -> Records:
    """Of one fluid's lawful and rounded rows. It raises a ValueError that names the fault if there are none."""
    saturated, above = table.filter("is_saturated"), table.filter(~pl.col("is_saturated"))
    extended, stop = _extended(saturated, above, sample, rounded)
    heads = pl.concat([saturated, extended], how="diagonal").with_columns(
        curve=pl.int_range(pl.len()), worth=pl.lit(ESSENTIAL)
    )
    own = saturated.height - 1
    branches = rounded(_branches(heads, own, above, sample))
    parts = (heads, branches, above.with_columns(curve=own))
    rows = pl.concat([part.select(_COLUMNS) for part in parts], how="vertical_relaxed").sort("curve", _P)
    lawful, faults = made_lawful(rows, OIL_RULES)
    if bare := set(heads["curve"]) - set(lawful.filter(~pl.col("is_saturated"))["curve"]):
        cause = faults.filter(curve=min(bare))["fault"][0]
        if min(bare) <= own:
            raise ValueError(f"on one of its undersaturated branches, {cause}")
        lawful, stop = lawful.filter(pl.col("curve") < min(bare)), cause
    if lawful["curve"].n_unique() < 2:
        raise ValueError(f"a simulator needs two values of Rs, and {stop or 'the table has room for one'}")
    return Records(lawful.with_columns(is_extension=pl.col("curve") > own), stop)


def _by(name: str, rows: pl.DataFrame, sample: Mapping[str, Any], **inputs: Node) -> pl.Series:
    """A published correlation on the rows, with some of its symbols bound to their columns or to numbers."""
    oil = {"temperature_f": sample["temperature_f"], "api": sample["api"], "gas_gravity": sample["gas_gravity"]}
    tree = in_columns(substitute(CATALOGUE[name].equation.tree, inputs))
    rows = rows.with_columns(**oil)
    return evaluate(rows.lazy(), {"result": tree}, rows.columns).collect()["result"]


def _carried_on(own: pl.Series, model: pl.Series, limit: float) -> pl.Series:
    """The model, stretched to pass through the oil's first and last values, on the model's rows after those two.

    A nearly dead oil says little about its slope, so the stretch is held within `limit`.
    """
    stretch = (own[-1] - own[0]) / (model[1] - model[0]) if model[1] > model[0] else 1.0
    carried: pl.Series = own[-1] + min(max(stretch, 1 / limit), limit) * (model[2:] - model[1])
    return carried


def _extended(
    saturated: pl.DataFrame, above: pl.DataFrame, sample: Mapping[str, Any], rounded: Rounding
) -> tuple[pl.DataFrame, str | None]:
    """The oil with more gas put into it, at the table's pressures above Pb, for as long as it stays lawful."""
    ends = saturated[[0, -1]]
    rows = above.head(-1).gather_every(math.ceil(above.height / _MOST_EXTENDED)).with_columns(is_saturated=True)
    model = _by("rs__standing", pl.concat([ends, rows]), sample, p="pressure_psia")
    rows = rows.with_columns(rs_scf_stb=_carried_on(ends["rs_scf_stb"], model, 4))
    both = pl.concat([ends, rows])
    volume = _by("bob__standing", both, sample, Rsb="rs_scf_stb")
    # Under 1 cP, this correlation can make an oil thicker with gas.
    thinning = _by("mu_sat__bergman_sutton", both, sample, Rs="rs_scf_stb", muod=max(ends["viscosity_cp"][0], 1.0))
    rows = rows.with_columns(
        bo_rb_stb=_carried_on(ends["bo_rb_stb"], volume, 2),
        viscosity_cp=ends["viscosity_cp"][-1] * thinning[2:] / thinning[1],
    )
    rows = pl.concat([saturated.tail(1), rounded(rows)])
    too_rich = pl.when(_RS > HIGHEST_BLACK_OIL_RSB).then(pl.lit("it would no longer be a black oil"))
    stops = rows.select(pl.coalesce(fault(), too_rich)).to_series()
    good = stops.is_null().cum_min()
    return rows.filter(good)[1:], stops.first(ignore_nulls=True)  # type: ignore[return-value]


def _branches(heads: pl.DataFrame, own: int, above: pl.DataFrame, sample: Mapping[str, Any]) -> pl.DataFrame:
    """The fluid's own compression, scaled to each other record: Bo's by Al-Marhoun, the viscosity's by Bergman."""
    at_pb, top = heads.row(own, named=True), above["pressure_psia"][-1]
    rises = [0.0, *(above["pressure_psia"] - at_pb["pressure_psia"])]
    squeeze = _by("co__al_marhoun", heads, sample, Rsb="rs_scf_stb", Bob="bo_rb_stb", p=0.0, Pb=0.0)
    thickened = _by("mu_under__bergman_sutton", heads, sample, muob="viscosity_cp", dp=1000.0)
    rows = (
        heads.with_columns(bo_scale=squeeze, mu_scale=(thickened / _MU).log())
        .with_columns(pl.col("bo_scale", "mu_scale") / pl.col("bo_scale", "mu_scale").get(own))
        .filter(pl.col("curve") != own)
        .join(pl.DataFrame({"share": (_SHORTEST, *grid.ABOVE)}), how="cross")
        .with_columns(start=_P, per_unit=1 / grid.unit_of(top - _P))
    )
    start, share, per_unit = pl.col("start"), pl.col("share"), pl.col("per_unit")
    between = ((start + share * (top - start)) * per_unit).round() / per_unit
    rows = rows.with_columns(pressure_psia=pl.when(share < 1).then(between).otherwise(top))

    def change(column: str) -> pl.Series:
        logarithms = [0.0, *(above[column] / at_pb[column]).log()]
        return pl.Series(
            [_read(rises, logarithms, rise) for rise in rows["pressure_psia"] - rows["start"]], dtype=pl.Float64
        )

    rows = rows.with_columns(
        _BO * (pl.col("bo_scale") * change("bo_rb_stb")).exp(),
        _MU * (pl.col("mu_scale") * change("viscosity_cp")).exp(),
        is_saturated=False,
        worth=pl.lit(GRID),
    )
    is_cramped = (_BO.filter(share > _SHORTEST).max() < 1).over("curve")
    return rows.filter((share > _SHORTEST) | is_cramped).select(_COLUMNS)


def _read(rises: Sequence[float], changes: Sequence[float], rise: float) -> float:
    if rise >= rises[-1]:
        return changes[-1] * math.pow(rise / rises[-1], _BEND)
    at = bisect_left(rises, rise)
    share = (rise - rises[at - 1]) / (rises[at] - rises[at - 1])
    return changes[at - 1] + share * (changes[at] - changes[at - 1])
