"""A dead oil's viscosity at one temperature, from the same oil's at others.

ln ln(viscosity + 1) is nearly a straight line in ln(T + 310), as Bergman found. Those are `y` and `x` here. Beyond the
measured temperatures the line has the oil's own slope at first, and tends to the one that he gives for its API gravity.
"""

import polars as pl

from pvt_transforms.checks.monotonicity import breaks_monotonicity
from pvt_transforms.fluid.columns import marked
from pvt_transforms.fluid.curves.interpolation import INTERPOLATED, Cubic
from pvt_transforms.fluid.estimates import Estimates, estimated, missing
from pvt_transforms.fluid.steps import averaged, has_any, highest_step, lowest_step
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import SAME_OIL, oils_of

_PHYSICAL = PROPERTIES["mu_dead"].physical
_USUAL_API = 30.0
# An oil's own slope against temperature is trusted within these multiples of the usual one. Wax makes it far steeper.
_OF_USUAL_SLOPE = (0.5, 2.0)
# The half-width beside one reading, and beside several, as real oils show it. It grows by as much again with each
# factor of e between the estimate and the nearest reading.
_DOUBT_OF_ONE, _DOUBT_OF_SEVERAL = 0.55, 0.2

_P, _VALUE = pl.col("p"), pl.col("value")
_X = (_P + 310).log()


def at_other_temperatures(samples: pl.DataFrame, viscosity: pl.Series) -> Estimates:
    """The dead-oil viscosity of samples that lack one, from the samples of the same id at other temperatures."""
    size = samples.height
    if viscosity.null_count() in (0, size):
        return missing(size)
    oils = _as_steps(samples, viscosity)
    knots = averaged(oils.drop_nulls("value").sort("fluid", "p")).with_columns(
        x=_X, y=_VALUE.log1p().log(), is_trusted=True
    )
    knots = knots.filter(~breaks_monotonicity(knots.select("x", curve="fluid", y=-pl.col("y"), fixed=False)))
    wanted = oils.filter(_VALUE.is_null(), has_any(knots, size)[oils["fluid"]])
    return missing(size).replaced(marked(wanted["sample"], size), lambda: _along(knots, wanted, size))


def _as_steps(samples: pl.DataFrame, viscosity: pl.Series) -> pl.DataFrame:
    """The samples of one id are the steps of one `fluid`, with the temperature as `p`. Each has its usual `slope`."""
    oils = samples.select("api", fluid=oils_of(samples), p="temperature_f", value=viscosity)
    api = pl.col("api").first(ignore_nulls=True).over("fluid")
    is_that_oil = ((pl.col("api") - api).abs() <= SAME_OIL * api).fill_null(True)
    oils = oils.with_row_index("sample").filter(_P.is_not_null(), is_that_oil)
    return oils.with_columns(slope=-3.2 + 0.0185 * api.fill_null(_USUAL_API))


def _along(knots: pl.DataFrame, wanted: pl.DataFrame, size: int) -> Estimates:
    oil, x, usual, cubic = wanted["fluid"], wanted.select(_X).to_series(), wanted["slope"], Cubic(knots)
    in_x_and_y = knots.select("fluid", p="x", value="y")
    cold, hot = lowest_step(in_x_and_y, size)[oil], highest_step(in_x_and_y, size)[oil]
    nearest, span = x.clip(cold.pressure, hot.pressure), hot.pressure - cold.pressure
    own = ((hot.value - cold.value) / span / usual).clip(*_OF_USUAL_SLOPE)
    slope = usual * (1 + ((own - 1) * span / (span + (x - nearest).abs())).fill_nan(0))
    at_nearest = cubic.at(oil, nearest)
    logarithm = (at_nearest + slope * (x - nearest)).exp()
    value = (logarithm.exp() - 1).clip(*_PHYSICAL)

    doubt = pl.select(pl.when(span > 0).then(_DOUBT_OF_SEVERAL).otherwise(_DOUBT_OF_ONE)).to_series()
    spread = doubt * (1 + (logarithm - at_nearest.exp()).abs())
    between = estimated(value, INTERPOLATED, (logarithm * cubic.half_widths(size)[oil]).fill_null(spread))
    return between.only(x == nearest).otherwise(estimated(value, "other_temperature", spread))
