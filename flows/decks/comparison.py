"""How far one region of a deck is from a sample's fluid."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from flows.export.chosen import Chosen
from flows.export.fluid_table import FluidTable
from flows.export.units import HEADINGS, Units
from flows.terminal import aligned
from pvt_transforms.black_oil.as_simulated import Pvto

COMPARED = ("rs_scf_stb", "bo_rb_stb", "viscosity_cp")
_P = pl.col("pressure_psia")


@dataclass(frozen=True)
class Comparison:
    chosen: Chosen
    table: FluidTable
    # One region's rows.
    oil: pl.DataFrame

    @cached_property
    def _pvto(self) -> Pvto:
        return Pvto(self.oil)

    def deck_at(self, pressure: pl.Series) -> pl.DataFrame:
        """The deck's saturated oil up to the sample's Pb, and above it the deck's oil with the sample's Rsb."""
        pvto, sample = self._pvto, self.table.sample
        saturated, above = pvto.saturated(pressure), pvto.holding(sample["rsb_scf_stb"], pressure)
        # A dead oil's table has no saturated curve.
        is_above = pressure > (sample["pb_psia"] * (1 + 1e-5) if self.oil["record"].n_unique() > 1 else 0)
        values = (above[column].zip_with(is_above, saturated[column]).alias(column) for column in COMPARED)
        return pressure.to_frame("pressure_psia").with_columns(values)

    def lines(self, units: Units) -> Iterator[str]:
        yield from aligned([("", "", "Sample", "Deck", "Difference"), *self._headlines(units)], "<<>>>")
        rsb, most = self.table.sample["rsb_scf_stb"], self.oil["rs_scf_stb"].max()
        if isinstance(most, float) and rsb > most * 1.0001:
            yield f"The deck is extrapolated to Rsb: its records end at an Rs of {units.amount('rs_scf_stb', most)}."
        yield ""
        yield from aligned(self._curves(units), ">" * (1 + 3 * len(COMPARED)) + "<")

    def _headlines(self, units: Units) -> Iterator[tuple[str, ...]]:
        sample = self.table.sample
        rsb, pb = sample["rsb_scf_stb"], sample["pb_psia"]
        yield _line("Pb at the sample's Rsb", "pb_psia", pb, self._pvto.pb_of(rsb), units)
        at_pb = self.deck_at(pl.Series([pb])).row(0, named=True)
        for column, name in zip(COMPARED, ("rsb_scf_stb", "bob_rb_stb", "bubble_point_viscosity_cp"), strict=True):
            yield _line(f"{HEADINGS[column]} at the sample's Pb", column, sample[name], at_pb[column], units)
        reservoir = sample["reservoir_pressure_psia"]
        pressure, where = pl.Series([reservoir or pb]), "the reservoir's pressure" if reservoir else "the sample's Pb"
        own, deck = self.chosen.fluids.at(self.chosen.which, pressure), self.deck_at(pressure)
        # For each unit of the volume that the oil fills in the reservoir.
        own_oil, deck_oil = (1 / oil["bo_rb_stb"][0] for oil in (own, deck))
        yield _line(f"Oil in place (1/Bo) at {where}", "", own_oil, deck_oil, units)
        own_gas, deck_gas = own_oil * own["rs_scf_stb"][0], deck_oil * deck["rs_scf_stb"][0]
        yield _line(f"Its gas (Rs/Bo) at {where}", "rs_scf_stb", own_gas, deck_gas, units)

    def _curves(self, units: Units) -> Iterator[list[str]]:
        """At the rows of the sample's table that lie within the deck's."""
        pressures = self.oil["pressure_psia"]
        rows = self.table.rows.filter(_P.is_between(0.999 * pressures[0], 1.001 * max(pressures)) | pl.col("is_at_pb"))
        yield ["Pressure", *(word for column in COMPARED for word in (HEADINGS[column], "Deck", "")), ""]
        yield [units.of("pressure_psia").name, *(word for c in COMPARED for word in (units.of(c).name, "", "")), ""]
        for own, deck in zip(rows.to_dicts(), self.deck_at(rows["pressure_psia"]).to_dicts(), strict=True):
            cells = (cell for column in COMPARED for cell in _line("", column, own[column], deck[column], units)[2:])
            yield [units.text("pressure_psia", own["pressure_psia"]), *cells, "Pb" * own["is_at_pb"]]


def _line(label: str, column: str, own: float, deck: float, units: Units) -> tuple[str, ...]:
    difference = f"{round(100 * (deck / own - 1), 1) + 0:+.1f}%" if own else ""
    return label, units.of(column).name, units.text(column, own), units.text(column, deck), difference
