"""Total gas gravity from a separator test, by Valko and McCain 2003, J. Pet. Sci. Eng. 37, 153-169."""

import polars as pl

from pvt_transforms.algebra.equation import Equation
from pvt_transforms.algebra.tree import op
from pvt_transforms.correlations.estimates import with_trees
from pvt_transforms.fluid.chain import Chain
from pvt_transforms.fluid.links import Link, either, inheriting, measured, plain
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


def total_gas_gravity(chain: Chain, vent_gor: Link) -> Link:
    """As measured, or the separator's and the vent's weighted by their GORs."""
    link = measured(chain.rows, "gas_gravity")
    separator = chain.rows["separator_gas_gravity"]
    if not (link["value"].is_null() & separator.is_not_null()).any():
        return link
    tree = STOCK_TANK_GAS_GRAVITY.tree
    trusted = op("and", op("between", tree, *_STOCK_TANK_GRAVITIES), op("between", "gsp", *_SEPARATOR_GRAVITIES))
    vents = with_trees(chain.rows.lazy(), {"gst": op("only_if", trusted, tree)}, filled_columns(chain.rows))
    vent = vents.select(pl.coalesce("stock_tank_gas_gravity", "gst")).collect().to_series()
    share = (vent_gor["value"] / (chain.rows["separator_gor_scf_stb"] + vent_gor["value"])).fill_nan(None)
    weighted = separator + share * (vent - separator)
    # The vent's gas is no lighter than the separator's, and no heavier than the heaviest of the study's.
    spread = (share * (_STOCK_TANK_GRAVITIES[1] / separator - 1).clip(lower_bound=0)).log1p() / 2
    estimate = plain(weighted, "valko_mccain_weighted", is_estimate=True).with_columns(spread=spread)
    estimate = inheriting(estimate, [(pl.lit((1 - share) * (1 - separator / weighted).abs()), vent_gor)])
    return either(either(link, estimate), plain(separator * _SIMPLE_RATIO, "valko_mccain_simple", is_estimate=True))
