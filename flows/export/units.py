"""The units that a table is written in, and the rounding of its numbers."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import polars as pl

from flows.metric import TO_METRIC


class Unit(NamedTuple):
    """A number in it is `scale` times the field value, plus `offset`. `suffix` ends a column's name."""

    name: str
    suffix: str
    scale: float = 1.0
    offset: float = 0.0


_PLAIN, _CP = Unit("", ""), Unit("cP", "_cp")
# By the suffix of a column in field units: that unit, and the metric one. The names are ASCII, for a deck's sake.
_UNITS = {
    "_psia": (Unit("psia", "_psia"), Unit("bara", "_bara", *TO_METRIC["pressure"])),
    "_scf_stb": (Unit("scf/STB", "_scf_stb"), Unit("sm3/sm3", "_sm3_sm3", *TO_METRIC["gor"])),
    "_rb_stb": (Unit("rb/STB", "_rb_stb"), Unit("rm3/sm3", "_rm3_sm3")),
    "_rb_mscf": (Unit("rb/Mscf", "_rb_mscf"), Unit("rm3/sm3", "_rm3_sm3", *TO_METRIC["gas_fvf"])),
    "_1_psi": (Unit("1/psi", "_1_psi"), Unit("1/bar", "_1_bar", *TO_METRIC["compressibility"])),
    "_lb_ft3": (Unit("lb/ft3", "_lb_ft3"), Unit("kg/m3", "_kg_m3", *TO_METRIC["density"])),
    "_f": (Unit("deg F", "_f"), Unit("deg C", "_c", *TO_METRIC["temperature"])),
    "_cp": (_CP, _CP),
}

HEADINGS = {
    "pressure_psia": "Pressure",
    "rs_scf_stb": "Rs",
    "bo_rb_stb": "Bo",
    "co_1_psi": "co",
    "oil_density_lb_ft3": "Oil density",
    "viscosity_cp": "Oil viscosity",
    "z": "z",
    "bg_rb_mscf": "Bg",
    "gas_viscosity_cp": "Gas viscosity",
    "bt_rb_stb": "Bt",
    "bw_rb_stb": "Bw",
    "water_viscosity_cp": "Water viscosity",
}


@cache
def _units_of(column: str) -> tuple[Unit, Unit]:
    return next((pair for suffix, pair in _UNITS.items() if column.endswith(suffix)), (_PLAIN, _PLAIN))


@dataclass(frozen=True)
class Units:
    """Values stay in field units until they are written, and columns keep their field names."""

    is_metric: bool
    digits: int = 7

    def of(self, column: str) -> Unit:
        return _units_of(column)[self.is_metric]

    def name_of(self, column: str) -> str:
        return column.removesuffix(Units(is_metric=False).of(column).suffix) + self.of(column).suffix

    def to_field(self, column: str, value: float) -> float:
        unit = self.of(column)
        return (value - unit.offset) / unit.scale

    def text(self, column: str, value: float | None) -> str:
        unit = self.of(column)
        return "" if value is None else f"{value * unit.scale + unit.offset:.{self.digits}g}"

    def number(self, column: str, value: float | None) -> float | None:
        return None if value is None else float(self.text(column, value))

    def amount(self, column: str, value: float) -> str:
        """For a sentence."""
        return f"{Units(self.is_metric, digits=6).text(column, value)} {self.of(column).name}".strip()

    def rounded(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows as a reader of the file will have them, so that the rules are tested on what is written."""

        def read_back(column: str) -> pl.Series:
            numbers = pl.Series(column, [self.number(column, value) for value in rows[column]], pl.Float64)
            return numbers / self.of(column).scale

        return rows.with_columns(read_back(column) for column in HEADINGS if column in rows.columns)
