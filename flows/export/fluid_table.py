"""A fluid's table, ready to be written: rounded, held to the rules as rounded, and with its header."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from flows.errors import PvtError
from flows.export.cautions import range_cautions
from flows.export.chosen import Chosen, Fact, Request
from flows.export.header import Header, header_of
from flows.export.units import HEADINGS
from pvt_transforms.black_oil import tables
from pvt_transforms.black_oil.records import records_of
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.fluid.water import Brine, brines
from pvt_transforms.measurements.samples import SAME_PRESSURE
from pvt_transforms.measurements.units import specific_gravity

_WATER_LB_FT3 = 62.4
_P = pl.col("pressure_psia")


@dataclass(frozen=True)
class FluidTable:
    name: str
    header: Header
    # Its fluid's own values, by column.
    sample: dict[str, Any]
    # The columns of `black_oil_tables`, and `is_at_pb`. With pressures that were asked for, Bt and the water too.
    rows: pl.DataFrame
    # The values that its curves pass through.
    steps: pl.DataFrame
    # Empty unless they were asked for.
    records: pl.DataFrame
    brine: Brine

    @property
    def columns(self) -> list[str]:
        """Those that hold its numbers."""
        return [column for column in HEADINGS if column in self.rows]

    @property
    def is_dead(self) -> bool:
        return bool(self.sample["rsb_scf_stb"] == 0)

    @property
    def surface_densities(self) -> tuple[float, float, float]:
        """Of oil, water and gas."""
        oil = _WATER_LB_FT3 * specific_gravity(self.sample["api"])
        return oil, self.brine.surface_density_lb_ft3, self.sample["gas_density_lb_ft3"]


class _Lawful(NamedTuple):
    samples: pl.DataFrame
    rows: pl.DataFrame
    records: pl.DataFrame
    # For each `curve` that lost rows to the rules.
    losses: dict[int, str]


class _Refused(Exception):
    """Its argument is why a fluid has no lawful table."""


def table_of(chosen: Chosen, request: Request) -> FluidTable:
    (table,) = _tables(chosen, chosen.fluids, slice(chosen.number, chosen.number + 1), request)
    return table


def varied_tables(chosen: Chosen, varied: Fluids, titles: Sequence[Fact], request: Request) -> list[FluidTable]:
    """Of cases or realisations of the chosen fluid. Each header is the chosen one's, with its own values."""
    found = _tables(chosen, varied, slice(None), request)
    return [replace(one, header=one.header.headed_by(title)) for one, title in zip(found, titles, strict=True)]


def _tables(chosen: Chosen, fluids: Fluids, wanted: slice, request: Request) -> list[FluidTable]:
    try:
        samples, rows, records, losses = _lawful(chosen.name, fluids, wanted, request)
        at_pb = rows.filter("is_saturated").group_by("curve", maintain_order=True).agg(_P.max())["pressure_psia"]
        waters = _brines(samples["temperature_f"][wanted], at_pb, request)
        rows = rows.with_columns(is_at_pb=_P.eq(_P.filter("is_saturated").max().over("curve")))
        rows = _at_pressures(fluids, samples[wanted], request) if request.pressures else rows
    except _Refused as cause:
        raise PvtError(f"There is no lawful black-oil table of {chosen.name}: {cause}.{_way_out(chosen)}") from None
    header = header_of(chosen, request)
    rows = rows.hstack(tables.published(rows, samples).select(pl.exclude(*rows.columns)))
    rows_of, steps_of = rows.partition_by("curve", as_dict=True), fluids.steps.filter("is_kept")
    records_by_table = records.partition_by("table", as_dict=True) if len(records) else {}
    found = []
    for sample, water in zip(samples[wanted].iter_rows(named=True), waters, strict=True):
        curve = sample["curve"]
        own, own_records = rows_of[curve,], records_by_table.get((curve,), pl.DataFrame())
        top = max(own["pressure_psia"])
        facts = _record_facts(top, request) if len(own_records) and sample["rsb_scf_stb"] else []
        cautions = [*([losses[curve]] if curve in losses else []), *range_cautions(sample, top)]
        own_header = header.with_values(sample, request.units).followed_by(facts, cautions)
        found.append(FluidTable(chosen.name, own_header, sample, own, steps_of.filter(fluid=curve), own_records, water))
    return found


def _way_out(chosen: Chosen) -> str:
    if not chosen.suspicions:
        return ""
    return (
        f" Its suspect values are left out: {' '.join(chosen.suspicions)} "
        "Correct or accept them with a decision, or add --keep-suspect."
    )


def _lawful(name: str, fluids: Fluids, wanted: slice, request: Request) -> _Lawful:
    units, top = request.units, request.top
    samples = tables.samples_of(fluids, top).with_columns(co_1_psi=fluids.co_at_pb.value)
    some = samples[wanted]
    if top and len(beyond := some.filter(pl.col("pb_psia") >= top)):
        raise PvtError(
            f"--max-pressure must be above the Pb of {name}, {units.amount('pb_psia', beyond['pb_psia'][0])}."
        )
    if len(problems := some["problem"].drop_nulls()):
        raise _Refused(problems[0])
    exact = tables.rows_of(fluids, some, tables.steps_of(fluids)).with_row_index("place")
    rows, faults = tables.lawful_rows(units.rounded(exact))
    for fault, is_lawful, reaches in faults.select("fault", "is_lawful", "reaches").rows():
        if not is_lawful:
            raise _Refused(fault)
        if top and reaches < top * 0.9999:
            raise _Refused(f"{fault}. Give a --max-pressure of {units.amount('pressure_psia', reaches)} or less")
    records = pl.DataFrame()
    if request.with_records:
        records, without = records_of(exact[rows["place"]], samples, units.rounded)
        if len(without):
            raise _Refused(without["fault"][0])
    losses = tables.findings_of(some.with_columns(row_id=pl.col("curve").cast(pl.Int64)), faults)
    return _Lawful(samples, rows, records, dict(losses.select("row_id", "message").rows()))


def _brines(temperature: pl.Series, pressure: pl.Series, request: Request) -> list[Brine]:
    found = brines(temperature, pressure, request.salinity)
    if not all(value > 0 for water in found for value in water):
        raise _Refused("McCain's and Osif's equations give no brine at its temperature and pressures")
    return [water._replace(viscosity_cp=request.water_viscosity or water.viscosity_cp) for water in found]


def _at_pressures(fluids: Fluids, samples: pl.DataFrame, request: Request) -> pl.DataFrame:
    """In the order that they were given."""
    places = samples.select("curve", "temperature_f", "pb_psia", "rsb_scf_stb").join(
        pl.DataFrame({"pressure_psia": request.pressures}), how="cross", maintain_order="left_right"
    )
    rows, rise = tables.with_values(fluids, places), _P - pl.col("pb_psia")
    if len(blank := rows.filter(pl.col("bo_rb_stb").is_null() | pl.col("viscosity_cp").is_null())):
        raise _Refused(f"the models give nothing at {request.units.amount('pressure_psia', blank['pressure_psia'][0])}")
    waters = _brines(rows["temperature_f"], rows["pressure_psia"], request)
    return rows.with_columns(
        is_saturated=rise <= SAME_PRESSURE,
        is_at_pb=rise.abs() <= SAME_PRESSURE,
        bt_rb_stb=tables.total_fvf(pl.col("rsb_scf_stb")),
        bw_rb_stb=pl.Series([water.bw_rb_stb for water in waters]),
        water_viscosity_cp=pl.Series([water.viscosity_cp for water in waters]),
    )


def _record_facts(top: float, request: Request) -> list[Fact]:
    branches = "the oil's own, scaled to each Rs by al_marhoun (co) and bergman_sutton (viscosity)"
    extension = (
        "an extension, not this oil: Rs, Bo and viscosity leave Pb at their own slopes, and Bo bends where the total "
        "compressibility demands it"
    )
    return [
        Fact("Other branches", "", branches),
        Fact("Records above Pb", f"to {request.units.amount('pressure_psia', top)}", extension),
    ]
