"""What the page needs to copy a model as a spreadsheet's formula: each symbol's meaning, and an example of it."""

from typing import Any

from pvt_transforms.algebra.text import spreadsheet_text
from pvt_transforms.algebra.tree import parse
from pvt_transforms.measurements.symbols import SEPARATOR_GRAVITIES, SYMBOLS

# An ordinary oil, in field units, for the cells that the user will fill.
EXAMPLE = {
    "temperature_f": 200.0,
    "api": 35.0,
    "gas_gravity": 0.8,
    "rsb_scf_stb": 600.0,
    "pb_psia": 2500.0,
    "bob_rb_stb": 1.35,
    "dead_oil_viscosity_cp": 1.8,
    "bubble_point_viscosity_cp": 0.55,
    "separator_pressure_psia": 115.0,
    "separator_temperature_f": 90.0,
    "separator_gor_scf_stb": 530.0,
    "separator_gas_gravity": 0.75,
    "stock_tank_gor_scf_stb": 70.0,
    "pressure_psia": 4000.0,
    "rs_scf_stb": 350.0,
}
# For a property that holds up to Pb.
PRESSURE_BELOW_PB = 1500.0

_DEFINED = {name: spreadsheet_text(parse(SYMBOLS[name].definition, {})) for name in ("TR", "go", "dp")} | {
    name: f"IF(COUNT(psp, Tsp) = 2, {spreadsheet_text(SEPARATOR_GRAVITIES[name])}, gg)" for name in ("gVB", "gKS")
}


def symbols() -> dict[str, dict[str, Any]]:
    """One that is worked out from others has a `formula`."""
    return {
        name: {"meaning": symbol.meaning, "column": symbol.column, "formula": _DEFINED.get(name)}
        for name, symbol in SYMBOLS.items()
    }
