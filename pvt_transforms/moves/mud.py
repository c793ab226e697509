"""A sample without its oil-based mud.

The mud's base oil is dead, and dilutes the stock-tank oil. If the two mix ideally, the clean oil's API and Rsb follow
from the mud's share by weight and its density. All the gas came from the clean oil, so its gravity stays.
"""

from dataclasses import replace

import polars as pl

from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.measurements.rules import WITHOUT_MUD
from pvt_transforms.measurements.units import KG_M3_PER_LB_FT3, WATER_KG_M3, api_of, specific_gravity
from pvt_transforms.moves.inputs import with_other_inputs

# For a report that does not give it. From 780 to 830 moves the clean Rsb by about 1%.
USUAL_MUD_KG_M3 = 810.0
_MUD = "mud_weight_fraction"


def without_mud(fluids: Fluids) -> Fluids:
    """One with no mud is unchanged. One whose mud leaves no room for an oil has no API in the result, and so no Pb."""
    old, mud = fluids.main_values, fluids.given[_MUD]
    of_mud = (fluids.given["mud_density_lb_ft3"] * KG_M3_PER_LB_FT3).fill_null(USUAL_MUD_KG_M3) / WATER_KG_M3
    of_mixture = specific_gravity(old["api"].value)
    # The clean oil's share by volume, and its specific gravity.
    share = 1 - mud * of_mixture / of_mud
    of_clean = (1 - mud) * of_mixture / share
    inputs = {"api": api_of(of_clean), "rsb_scf_stb": old["rsb_scf_stb"].value / share}
    clean = with_other_inputs(fluids, {c: old[c].with_value(value).named(WITHOUT_MUD) for c, value in inputs.items()})
    no_mud = pl.col(_MUD) * 0
    return replace(clean, given=clean.given.with_columns(no_mud), measurements=clean.measurements.with_columns(no_mud))
