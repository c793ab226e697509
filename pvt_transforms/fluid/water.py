"""The brine: its volume factor, compressibility, density and viscosity."""

from typing import NamedTuple

import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.correlations.declaration import Relation, Study, ranges

MOST_SALT = 26.0
_MCCAIN = Study("McCain 1990, The Properties of Petroleum Fluids; 1991, SPE Res. Eng., 266-272", "Oilfield brines")

VOLUME = Relation(
    "Water volume factor and density",
    _MCCAIN.over(ranges(T=(90, 260), p=(1000, 5000))),
    """
    Bw = (1 - 1.0001e-2 + 1.33391e-4*T + 5.50654e-7*T^2)
        * (1 - 1.95301e-9*p*T - 1.72834e-13*p^2*T - 3.58922e-7*p - 2.25341e-10*p^2)
    rhosc = 62.368 + 0.438603*S + 1.60074e-3*S^2
    rho = rhosc/Bw""",
    "S is the salt in % by weight, and the densities are in lb/ft³. Bw has no term for salt.",
)
COMPRESSIBILITY = Relation(
    "Water compressibility",
    Study("Osif 1988", "NaCl brines", ranges(T=(200, 270), p=(1000, 20_000), C=(0, 200))),
    """
    C = 10*S*rhosc/62.428
    cw = 1 / (7.033*p + 541.5*C - 537*T + 403300)""",
    "C is the salt in g/L. Most reservoirs are cooler than its range; at 120 °F it is within 3% of pyResToolbox's.",
)
VISCOSITY = Relation(
    "Water viscosity",
    _MCCAIN.over(ranges(T=(100, 400), p=(14.696, 14_000), S=(0, MOST_SALT))),
    """
    A = 109.574 - 8.40564*S + 0.313314*S^2 + 8.72213e-3*S^3
    B = -1.12166 + 2.63951e-2*S - 6.79461e-4*S^2 - 5.47119e-5*S^3 + 1.55586e-6*S^4
    muw = A * T^B * (0.9994 + 4.0295e-5*p + 3.1062e-9*p^2)""",
    "Its rise with pressure is too steep for hot water: at 200 °F it adds 28% by 5,000 psia, where pyResToolbox's "
    "brine adds 3%. So PVTW is given no viscosibility.",
)
RELATIONS = (VOLUME, COMPRESSIBILITY, VISCOSITY)


class Brine(NamedTuple):
    """In field units, at its reference pressure."""

    pressure_psia: float
    bw_rb_stb: float
    cw_1_psi: float
    viscosity_cp: float
    density_lb_ft3: float
    surface_density_lb_ft3: float


_TREES = {
    "bw_rb_stb": VOLUME.tree("Bw"),
    "cw_1_psi": COMPRESSIBILITY.tree("cw", rhosc=VOLUME.tree("rhosc")),
    "viscosity_cp": VISCOSITY.tree("muw"),
    "density_lb_ft3": VOLUME.tree("rho"),
    "surface_density_lb_ft3": VOLUME.tree("rhosc"),
}


def brines(temperature_f: pl.Series, pressure_psia: pl.Series, salinity_pct: float) -> list[Brine]:
    given = pl.DataFrame({"temperature_f": temperature_f, "pressure_psia": pressure_psia, "S": salinity_pct})
    found = evaluate(given.lazy().cast(pl.Float64), _TREES, given.columns)
    return [Brine(*row) for row in found.select(Brine._fields).collect().rows()]
