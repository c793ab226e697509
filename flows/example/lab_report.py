"""A made-up laboratory report as a workbook, in metric units. Its densities follow from the mass balance."""

import math
from datetime import datetime
from io import BytesIO

import xlsxwriter

NAME = "lab_report.xlsx"
SAMPLE = "SYN-W01"
DESCRIPTION = f"A laboratory's whole report on sample {SAMPLE}, with a sheet for each experiment"

Sheet = list[list[str | float]]

_ATMOSPHERE_BAR = 1.013
_AIR_KG_M3 = 1.2232
_TANK_OIL_KG_M3, _RESIDUAL_OIL_KG_M3 = 844.0, 852.0
# Each stage's pressure, temperature, gas and that gas's gravity.
_SEPARATOR = [(8.0, 25.0, 108.0, 0.780), (_ATMOSPHERE_BAR, 15.0, 11.0, 1.250)]
# Each step's pressure as a share of Pb, its Rsd and Bod, the gravity of the gas that it sets free, and the viscosity.
_LIBERATION = [
    (1.0, 131.0, 1.449, 0.0, 0.452),
    (0.85, 113.6, 1.403, 0.772, 0.487),
    (0.7, 96.5, 1.359, 0.764, 0.532),
    (0.55, 79.6, 1.316, 0.771, 0.592),
    (0.4, 62.7, 1.273, 0.798, 0.674),
    (0.25, 45.3, 1.228, 0.866, 0.790),
    (0.1, 25.1, 1.171, 1.060, 0.985),
    (0.0, 0.0, 1.066, 1.376, 1.480),
]
_ABOVE_PB = (2.0, 1.7, 1.45, 1.25, 1.1)
_BELOW_PB = (0.95, 0.85, 0.7, 0.55, 0.4)


def _liberation(pb: float) -> Sheet:
    rows: Sheet = []
    for at, (share, rs, bo, gravity, _) in enumerate(_LIBERATION):
        below = zip(_LIBERATION[at:], _LIBERATION[at + 1 :], strict=False)
        gas = sum((upper[1] - lower[1]) * lower[3] for upper, lower in below) * _AIR_KG_M3
        density = round((_RESIDUAL_OIL_KG_M3 + gas) / bo, 1)
        rows.append([round(share * pb, 1) or _ATMOSPHERE_BAR, rs, bo, density, gravity or ""])
    return rows


def sheets(sample: str = SAMPLE, pb: float = 183.0) -> dict[str, Sheet]:
    """Each sheet's rows. Its first is its title."""
    # The compressibility falls as p^-0.6 above Pb, and the Y-function is a straight line below it.
    compressed: Sheet = [[round(x * pb, 1), round(math.exp(-0.095 * (x**0.4 - 1)), 4)] for x in _ABOVE_PB]
    expanded: Sheet = [[round(x * pb, 1), round(1 + (1 / x - 1) / (1.7 + 0.8 * x), 4)] for x in _BELOW_PB]
    thickened: Sheet = [[round(x * pb, 1), round(_LIBERATION[0][4] * (1 + 0.22 * (x - 1)), 3)] for x in _ABOVE_PB]
    saturated: Sheet = [[row[0], step[4]] for row, step in zip(_liberation(pb), _LIBERATION, strict=True)]
    stages: Sheet = [[number, *stage] for number, stage in enumerate(_SEPARATOR, 1)]
    parts: Sheet = [["N2", 0.5], ["CO2", 0.9], ["C1", 35.1], ["C2", 7.2], ["C3-C6", 16.4], ["C7+", 39.9]]
    return {
        "Cover": [
            ["Reservoir fluid study"],
            [],
            ["Sample no.", sample],
            ["Well", "Alder 12"],
            ["Region", "Alder Basin"],
            ["Reservoir pressure", 298.0, "bara"],
            ["Reservoir temperature", 96.0, "°C"],
            ["Bubble point pressure", pb, "bara"],
            [],
            ["Sampling conditions"],
            ["Pressure", 271.0, "bara"],
            ["Temperature", 94.0, "°C"],
            [],
            ["Every number in this report is invented."],
        ],
        "Composition": [
            ["Reservoir fluid composition"],
            ["Component", "mol %"],
            *parts,
        ],
        "CME": [
            ["Constant mass expansion at 96 °C"],
            ["Pressure", "Relative volume"],
            ["bara", "V/Vsat"],
            *compressed,
            [pb, 1.0, "Pb"],
            *expanded,
        ],
        "DL": [
            ["Differential liberation at 96 °C"],
            ["Pressure", "Solution GOR", "Oil FVF", "Oil density", "Gas gravity"],
            ["bara", "Sm³/Sm³", "m³/Sm³", "kg/m³", "air = 1"],
            *_liberation(pb),
            [],
            ["Density of the residual oil", _RESIDUAL_OIL_KG_M3, "kg/m³"],
        ],
        "Viscosity": [["Oil viscosity at 96 °C"], ["Pressure", "Viscosity"], ["bara", "mPa·s"], *thickened, *saturated],
        "Separator": [
            ["Two-stage separator test"],
            ["Stage", "Pressure", "Temperature", "Gas liberated", "Gas gravity"],
            ["", "bara", "°C", "Sm³/Sm³", "air = 1"],
            *stages,
            [],
            ["Formation volume factor at Pb", 1.395, "m³/Sm³"],
            ["Stock-tank oil density", _TANK_OIL_KG_M3, "kg/m³"],
        ],
    }


def content(sample: str = SAMPLE, pb: float = 183.0) -> bytes:
    file = BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        # With today's date in it, no two copies would be the same.
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True})
        for name, rows in sheets(sample, pb).items():
            sheet = book.add_worksheet(name)
            sheet.set_column(0, 0, 28)
            sheet.set_column(1, 4, 16)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row, None if number else bold)
    return file.getvalue()
