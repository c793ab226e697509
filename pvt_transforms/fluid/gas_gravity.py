"""Total gas gravity from a separator test, by Valko and McCain 2003, J. Pet. Sci. Eng. 37, 153-169."""

import math

import polars as pl

from pvt_transforms.algebra.equation import Equation
from pvt_transforms.algebra.tree import op
from pvt_transforms.correlations.estimates import with_trees
from pvt_transforms.fluid.chain import Chain, either, measured, plain
from pvt_transforms.measurements.samples import filled_columns

STOCK_TANK_GAS_GRAVITY = Equation("""
    z1 = -17.275 + 7.9597*ln(psp) - 1.1013*ln(psp)^2 + 2.7735e-2*ln(psp)^3 + 3.2287e-3*ln(psp)^4
    z2 = -0.3354 - 0.3346*ln(Rsp) + 0.1956*ln(Rsp)^2 - 3.4374e-2*ln(Rsp)^3 + 2.08e-3*ln(Rsp)^4
    z3 = 3.705 - 0.4273*API + 1.818e-2*API^2 - 3.459e-4*API^3 + 2.505e-6*API^4
    z4 = -155.52 + 629.61*gsp - 957.38*gsp^2 + 647.57*gsp^3 - 163.26*gsp^4
    z5 = 2.085 - 7.097e-2*Tsp + 9.859e-4*Tsp^2 - 6.312e-6*Tsp^3 + 1.4e-8*Tsp^4
    z = z1 + z2 + z3 + z4 + z5
    gst = 1.219 + 0.198*z + 0.0845*z^2 + 0.03*z^3 + 0.003*z^4""")

# The quartics do not extrapolate, so outside the study's gravities the simple rule serves.
_SEPARATOR_GRAVITIES = (0.566, 1.292)
_STOCK_TANK_GRAVITIES = (0.581, 1.598)
_SIMPLE_RATIO = 1.066
# Assumed factors of the 90% intervals, which widen those of the estimates that follow.
_WEIGHTED_FACTOR, _SIMPLE_FACTOR = 1.05, 1.1


def total_gas_gravity(chain: Chain, vent_gor: pl.Series) -> pl.DataFrame:
    """The link of the total gas gravity: as measured, or the separator's and the vent's weighted by their GORs."""
    link = measured(chain.rows["gas_gravity"])
    separator = chain.rows["separator_gas_gravity"]
    if not (link["value"].is_null() & separator.is_not_null()).any():
        return link
    tree = STOCK_TANK_GAS_GRAVITY.tree
    trusted = op("and", op("between", tree, *_STOCK_TANK_GRAVITIES), op("between", "gsp", *_SEPARATOR_GRAVITIES))
    vent = with_trees(chain.rows.lazy(), {"gst": op("only_if", trusted, tree)}, filled_columns(chain.rows))
    gor = chain.rows["separator_gor_scf_stb"]
    weighted = (separator * gor + vent.select("gst").collect().to_series() * vent_gor) / (gor + vent_gor)
    link = either(link, plain(weighted.fill_nan(None), "valko_mccain_weighted", math.log(_WEIGHTED_FACTOR)))
    return either(link, plain(separator * _SIMPLE_RATIO, "valko_mccain_simple", math.log(_SIMPLE_FACTOR)))
