"""One fluid's table, ready to be written: rounded, held to the rules as rounded, and with its header."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from flows.errors import PvtError
from flows.export import header
from flows.export.header import Fact, Header
from flows.export.units import Units
from pvt_transforms.black_oil import tables
from pvt_transforms.black_oil.records import records_of
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.fluid.water import Brine, brine
from pvt_transforms.measurements.units import specific_gravity

_WATER_LB_FT3 = 62.4


@dataclass(frozen=True)
class Chosen:
    """A fluid among those that were built together, and what its header says of where it came from."""

    fluids: Fluids
    number: int
    name: str
    models: str
    cautions: Sequence[str] = ()
    decisions: Sequence[str] = ()


@dataclass(frozen=True)
class Request:
    """In field units."""

    units: Units
    top: float | None
    salinity: float
    water_viscosity: float | None
    with_records: bool


@dataclass(frozen=True)
class FluidTable:
    name: str
    header: Header
    rows: pl.DataFrame
    # The measured and derived values that its curves pass through.
    steps: pl.DataFrame
    # Empty unless they were asked for.
    records: pl.DataFrame
    brine: Brine
    # Of oil, water and gas.
    surface_densities: tuple[float, float, float]


def table_of(chosen: Chosen, request: Request) -> FluidTable:
    fluids, units = chosen.fluids, request.units

    def refused(cause: object) -> PvtError:
        return PvtError(f"There is no lawful black-oil table of {chosen.name}: {cause}.")

    samples = tables.samples_of(fluids, request.top)
    one = samples.slice(chosen.number, 1)
    sample = one.row(0, named=True)
    if request.top and sample["pb_psia"] and request.top <= sample["pb_psia"]:
        raise PvtError(
            f"--max-pressure must be above the Pb of {chosen.name}, {units.amount('pb_psia', sample['pb_psia'])}."
        )
    if sample["problem"]:
        raise refused(sample["problem"])
    exact = tables.rows_of(fluids, one, tables.steps_of(fluids)).with_row_index("place")
    rows, faults = tables.lawful_rows(units.rounded(exact))
    if rows.is_empty():
        raise refused(faults["fault"][0])
    top = rows["pressure_psia"][-1]
    if request.top and top < request.top * 0.9999:
        raise refused(f"{faults['fault'][0]}. Give a --max-pressure of {units.amount('pressure_psia', top)} or less")

    methods = fluids.methods().row(chosen.number, named=True)
    steps = fluids.steps.filter(fluid=chosen.number)
    facts = [
        Fact("Models", "", chosen.models),
        *header.oil_facts(sample, methods, steps, units),
        *header.gas_and_water_facts(sample, request.salinity, request.water_viscosity),
    ]
    cautions = [
        *chosen.cautions,
        *header.estimate_cautions(fluids, chosen.number),
        *header.step_cautions(fluids, methods, steps, units),
        *tables.findings_of(one, faults)["message"],
        *header.range_cautions(sample, top),
    ]
    records = pl.DataFrame()
    if request.with_records:
        try:
            records = records_of(exact[rows["place"]], sample, units.rounded)
        except ValueError as error:
            raise refused(error) from None
        facts += _record_facts(top, units)
    water = brine(sample["temperature_f"], rows.filter("is_saturated")["pressure_psia"][-1], request.salinity)
    water = water._replace(viscosity_cp=request.water_viscosity or water.viscosity_cp)
    if not all(value > 0 for value in water):
        raise refused("McCain's and Osif's equations give no brine at its temperature and Pb")
    densities = (
        _WATER_LB_FT3 * specific_gravity(sample["api"]),
        water.surface_density_lb_ft3,
        sample["gas_density_lb_ft3"],
    )
    rows = tables.published(rows, samples)
    return FluidTable(
        chosen.name, Header(facts, cautions, chosen.decisions), rows, steps.filter("is_kept"), records, water, densities
    )


def _record_facts(top: float, units: Units) -> list[Fact]:
    branches = "the oil's own, scaled to each Rs by al_marhoun (co) and bergman_sutton (viscosity)"
    extension = (
        "an extension, not this oil: Rs, Bo and viscosity leave Pb at their own slopes, and Bo bends where the total "
        "compressibility demands it"
    )
    return [
        Fact("Other branches", "", branches),
        Fact("Records above Pb", f"to {units.amount('pressure_psia', top)}", extension),
    ]
