"""A fluid's viscosity: with no gas, at Pb, and on each side of Pb."""

from dataclasses import dataclass, replace

import polars as pl

from pvt_transforms.checks.monotonicity import lawless
from pvt_transforms.fluid.chain import Ladder
from pvt_transforms.fluid.curves import INTERPOLATED, BothSides, Cubic, Curve, End
from pvt_transforms.fluid.links import Link, either, measured, nothing, only, plain, repeated, values_where
from pvt_transforms.fluid.samples import Sides, merged, outermost, sides_of
from pvt_transforms.fluid.saturation import Saturation, atmosphere, carried_to, has_any, through_own_steps
from pvt_transforms.fluid.shapes import SATURATED_VISCOSITY, UNDERSATURATED_VISCOSITY, LawfulModel
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.rules import LAWLESS
from pvt_transforms.measurements.samples import SAMPLE, with_samples

_DEAD = "dead_oil_viscosity_cp"
_PHYSICAL = PROPERTIES["mu_dead"].physical
# The samples of one id are one oil unless their API gravities differ by more than this share.
_SAME_OIL = 0.05
_USUAL_API = 30.0
# An oil's own slope against temperature is trusted within these multiples of the usual one. Wax makes it far steeper.
_OF_USUAL_SLOPE = (0.5, 2.0)

_P, _VALUE, _X, _Y = pl.col("p"), pl.col("value"), pl.col("x"), pl.col("y")


@dataclass(frozen=True)
class Viscosity:
    dead: Link
    live: BothSides
    sides: Sides
    saturated_model: LawfulModel
    undersaturated_model: LawfulModel


def viscosity_of(saturation: Saturation, steps: pl.DataFrame, *, strict: bool) -> Viscosity:
    """Whichever viscosity the fluid has of its own sets the level of all the others."""
    chain, pb, size = saturation.chain.knowing("rs_scf_stb", saturation.rsb), saturation.pb, saturation.pb.height
    given, given_at_pb = measured(chain.rows, _DEAD), measured(chain.rows, "bubble_point_viscosity_cp")
    is_marked = _DEAD + LAWLESS in chain.rows.columns
    lawful = only(given, ~chain.rows[_DEAD + LAWLESS].fill_null(False)) if is_marked else given
    sides = sides_of(steps, pb["value"], lawful, given_at_pb, "viscosity", strict=strict)
    # The thickest that the oil was seen with gas in it, at or below Pb.
    first = outermost(sides.below, size, last=False)
    first = first.select(_P.fill_null(pb["value"]), _VALUE.fill_null(sides.at_pb["value"]))

    def thicker(link: Link, live: pl.Series) -> Link:
        return only(link, (link["value"] > live).fill_null(True))

    own_dead = either(sides.dead, thicker(at_other_temperatures(chain.rows, sides.dead["value"]), first["value"]))
    dead = chain.completed("mu_dead", own_dead)
    chain = chain.knowing(_DEAD, dead).assuming(bubble_point_viscosity_cp=repeated(None, size))
    at_pb = sides.at_pb
    if (no_gas := saturation.rsb["value"] == 0).any():
        at_pb = either(at_pb, only(dead, no_gas))
    ladder = Ladder(chain, "mu_sat")
    estimate, which = ladder.estimated(at_pb["value"].is_null())
    estimate = either(at_pb, estimate)

    # The models want a dead-oil viscosity and one at Pb that are about right, before their shapes can give better ones.
    rough = sides.at_pb["value"].fill_null(outermost(sides.above, size, last=False)["value"])
    rough = rough.fill_null(outermost(sides.below, size, last=True)["value"])
    rough_dead = _without_gas(first.with_columns(_VALUE.fill_null(rough)), saturation)
    roughly = chain.assuming(
        bubble_point_viscosity_cp=rough.fill_null(estimate["value"]),
        dead_oil_viscosity_cp=own_dead["value"].fill_null(rough_dead).fill_null(dead["value"]),
    )
    model = saturation.model_of(roughly, SATURATED_VISCOSITY, sides)
    # An estimate that takes no account of the fluid's own dead oil gives way to one that does.
    has_own_dead, reads_dead = own_dead["value"].is_not_null(), ladder.reads(_DEAD, which).fill_null(False)
    estimate = either(at_pb, only(estimate, reads_dead | ~has_own_dead | pb["value"].is_null()))
    compressed = LawfulModel(roughly, UNDERSATURATED_VISCOSITY)
    at_pb = through_own_steps(replace(sides, dead=own_dead), pb, estimate, model, compressed, "mu_sat")

    # Two models stand side by side only if one follows from the other or both have evidence, and gas thins the oil.
    is_modelled = which.is_not_null() & (at_pb["value"] == estimate["value"]) & (at_pb["value"] < dead["value"])
    stands = has_own_dead | (is_modelled & (reads_dead | dead["spread"].is_not_null())).fill_null(False)
    stands |= no_gas.fill_null(False) & sides.at_pb["value"].is_null() & ~has_any(sides.above, size)
    from_live = Curve(model, sides.below, size, None, End(pb, at_pb), in_logs=True)
    wanted = ~stands & at_pb["value"].is_not_null() & pb["value"].is_not_null()
    dead = either(carried_to(from_live, atmosphere(size), wanted, "mu_dead"), dead)

    start = thicker(dead, first["value"].fill_null(at_pb["value"]))
    below = Curve(
        model, sides.below, size, End(atmosphere(size), start), End(pb, at_pb), in_logs=True, limits=_PHYSICAL
    )
    exactly = chain.assuming(bubble_point_viscosity_cp=at_pb["value"], dead_oil_viscosity_cp=dead["value"])
    under = LawfulModel(exactly, UNDERSATURATED_VISCOSITY)
    above = Curve(under, sides.above, size, End(pb, at_pb), in_logs=True, limits=_PHYSICAL)
    return Viscosity(either(given, dead), BothSides(lambda: below, at_pb, above), sides, model, under)


def _without_gas(live: pl.DataFrame, saturation: Saturation) -> pl.Series:
    """Beggs and Robinson's equation, solved for the dead oil's viscosity from each fluid's `value` at `p`."""

    def solved(points: pl.DataFrame) -> pl.Series:
        rs = saturation.rs_at(points).fill_null(saturation.rsb["value"][points["fluid"]])
        dead = (points["value"] / (10.715 * (rs + 100) ** -0.515)) ** (1 / (5.44 * (rs + 150) ** -0.338))
        return dead.clip(*_PHYSICAL)

    return values_where(live["value"].is_not_null(), live.with_row_index("fluid"), solved)


def at_other_temperatures(samples: pl.DataFrame, viscosity: pl.Series) -> Link:
    """The dead-oil viscosity of samples that lack one, from the samples of the same id at other temperatures.

    ln ln(viscosity + 1) is nearly a straight line in ln(T + 310), as Bergman found. Beyond the measured temperatures
    the line has the oil's own slope at first, and tends to the one that he gives for its API gravity.
    """
    size = samples.height
    if viscosity.null_count() in (0, size):
        return nothing(size)
    names = samples.select(pl.selectors.by_name("source", "region", "sample_id", "field", "well", require_all=False))
    oils = samples.select("api", fluid=with_samples(names)[SAMPLE], p="temperature_f", value=viscosity).with_row_index(
        "at"
    )
    api = pl.col("api").first(ignore_nulls=True).over("fluid")
    oils = oils.filter(_P.is_not_null(), ((pl.col("api") - api).abs() <= _SAME_OIL * api).fill_null(True))
    oils = oils.with_columns(slope=-3.2 + 0.0185 * api.fill_null(_USUAL_API))
    knots = merged(oils.drop_nulls("value").sort("fluid", "p")).with_columns(
        x=(_P + 310).log(), y=_VALUE.log1p().log(), own=True
    )
    knots = knots.filter(~lawless(knots.select("x", curve="fluid", y=-_Y, fixed=False)))
    wanted = oils.filter(_VALUE.is_null(), has_any(knots, size)[oils["fluid"]]).with_columns(x=(_P + 310).log())
    if wanted.is_empty():
        return nothing(size)
    oil, x, usual, cubic = wanted["fluid"], wanted["x"], wanted["slope"], Cubic(knots)
    cold, hot = (outermost(knots.select("fluid", p="x", value="y"), size, last=last)[oil] for last in (False, True))
    nearest, span = x.clip(cold["p"], hot["p"]), hot["p"] - cold["p"]
    own = ((hot["value"] - cold["value"]) / span / usual).clip(*_OF_USUAL_SLOPE)
    slope = usual * (1 + ((own - 1) * span / (span + (x - nearest).abs())).fill_nan(0))
    logarithm, is_between = (cubic.at(oil, nearest) + slope * (x - nearest)).exp(), x == nearest
    value = (logarithm.exp() - 1).clip(*_PHYSICAL)
    between = plain(value, INTERPOLATED, is_estimate=True).with_columns(spread=logarithm * cubic.half_widths(size)[oil])
    link = either(only(between, is_between), plain(value, "other_temperature", is_estimate=True))
    return pl.DataFrame([column.scatter(wanted["at"], link[column.name]) for column in nothing(size)])
