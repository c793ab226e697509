"""A fluid's formation volume factor and compressibility."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.calibration.evaluation import blank
from pvt_transforms.calibration.record import RESULT
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.fluid.chain import Chain, Ladder, Link, either, inheriting, measured, nothing, only, patched, plain
from pvt_transforms.fluid.curves import Curve, End, beside, last_reached
from pvt_transforms.fluid.samples import Sides, merged, outermost, placed, sides_of
from pvt_transforms.fluid.saturation import Saturation, atmosphere, has_any, through_own_steps
from pvt_transforms.fluid.shapes import BO, THERMAL_EXPANSION, LawfulModel, Points, published_net
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import in_columns

# Al-Marhoun's co holds down to a dead oil, where most others grow without limit. So it judges them, and replaces them.
_NET = "co__al_marhoun"
_NET_INPUTS = ("api", "gas_gravity", "rsb_scf_stb", "bob_rb_stb", "temperature_f", "pb_psia", "pressure_psia")
_TIMES_THE_NET = 4.0
_PHYSICAL = PROPERTIES["co"].physical
# A model's co is kept within these multiples of its value at Pb. Some turn negative, or upward, at high pressures.
_OF_CO_AT_PB = (0.05, 1.5)
# Steps of Bo that would scale a model's co by more than this are rounded too coarsely, or are on two bases.
_MOST_SCALING = 5.0
# Gauss-Legendre's three points on the span from 0 to 1, and their weights.
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))

_P, _VALUE = pl.col("p"), pl.col("value")


class CoModel:
    """Each fluid's model of co: the first of its region's that is sound at Pb."""

    def __init__(self, chain: Chain) -> None:
        self.ladder = Ladder(chain, "co", published_net(_NET))
        self.at_pb, self.which = self.ladder.estimated(chain.rows["pb_psia"].is_not_null(), self._sound, *_NET_INPUTS)

    @staticmethod
    def _sound(rows: pl.DataFrame, evaluated: Callable[[pl.DataFrame], pl.Series]) -> pl.Series:
        co = pl.lit(evaluated(rows))
        rows_with_net = evaluate(rows.lazy(), {"net": in_columns(CATALOGUE[_NET].equation.tree)}, filled_columns(rows))
        is_near = pl.lit(rows_with_net.select("net").collect().to_series()) * _TIMES_THE_NET >= co
        return rows.select(pl.when(co.is_between(*_PHYSICAL), is_near.fill_null(True)).then(co)).to_series()

    def values(self, points: Points) -> pl.Series:
        fluid = points["fluid"]
        if self.which.null_count() == len(self.which):
            return blank(points.height)
        rows, at_pb = self.ladder.inputs()[fluid].with_columns(pressure_psia=points["p"]), self.at_pb["value"][fluid]
        co = self.ladder.results(rows, self.which.fill_null(strategy="min")[fluid])
        return (co / at_pb).fill_nan(1).clip(*_OF_CO_AT_PB) * at_pb

    def link(self, points: Points) -> Link:
        rows = self.ladder.chain.rows[points["fluid"]]
        rows = rows.with_columns(points["value"].alias(RESULT), pressure_psia=points["p"])
        return self.ladder.link(rows, self.which[points["fluid"]])


class Compression:
    """Bo/Bob above Pb, which is exp(-I), where I is the integral of co from Pb."""

    def __init__(self, co: Curve, steps: pl.DataFrame, pb: pl.Series) -> None:
        self._co, self._steps, self._pb = co, steps, pb

    def _integral(self, fluid: pl.Series, start: pl.Series, stop: pl.Series) -> pl.Series:
        """The rule is applied in the root of pressure, in which every model of co is nearly a straight line."""
        roots = [start + at * (stop - start) for at, _ in _GAUSS]
        co = self._co.values(pl.concat(pl.DataFrame({"fluid": fluid, "p": root * root}) for root in roots))
        terms = [co.slice(n * len(fluid), len(fluid)) * roots[n] * weight for n, (_, weight) in enumerate(_GAUSS)]
        return 2 * (stop - start) * sum(terms[1:], terms[0])

    @cached_property
    def _marks(self) -> pl.DataFrame:
        """The integral up to each step of co, so that the rule never has to span one."""
        marks = self._steps.filter(self._pb[self._steps["fluid"]] < _P).select("fluid", x=_P.sqrt())
        start = marks.select(pl.coalesce(beside(pl.col("x"), -1), self._pb[marks["fluid"]].sqrt())).to_series()
        return marks.with_columns(part=self._integral(marks["fluid"], start, marks["x"])).select(
            "fluid", "x", so_far=pl.col("part").cum_sum().over("fluid")
        )

    def values(self, points: Points) -> pl.Series:
        fluid, root = points["fluid"], points["p"].sqrt()
        start, so_far = self._pb[fluid].sqrt(), pl.zeros(points.height, eager=True)
        if not self._steps.is_empty() and not self._marks.is_empty():
            mark = self._marks[last_reached(self._marks, fluid, root)]
            is_passed = (mark["fluid"] == fluid) & (mark["x"] <= root)
            start, so_far = mark["x"].zip_with(is_passed, start), mark["so_far"].zip_with(is_passed, so_far)
        return (-so_far - self._integral(fluid, start, root)).exp()

    def link(self, points: Points) -> Link:
        co = self._co.link(points.select("fluid", "p"))
        shrinkage = pl.lit(-self.values(points).log())
        return inheriting(plain(points["value"], "from_co").with_columns(is_estimate=True), [(shrinkage, co)])


@dataclass(frozen=True)
class Volume:
    saturation: Saturation
    bob: Link
    co_at_pb: Link
    sides: Sides
    model: LawfulModel
    co_model: CoModel
    co: Curve
    above: Curve

    @cached_property
    def below(self) -> Curve:
        """It starts from the model's Bo with no gas, or from less where the fluid's own Bo leaves no room for that."""
        size, pb = self.bob.height, self.saturation.pb
        first = outermost(self.sides.below, size, last=False)
        first = first.select(_P.fill_null(pb["value"]), _VALUE.fill_null(self.bob["value"])).with_row_index("fluid")
        start = first.select("fluid", p=atmosphere(size)["value"], rs=0.0)
        dead = first.with_columns(dead=self.model.values(start), gas=self.saturation.rs_at(first.drop("value")))
        is_tight = dead.select((pl.col("dead") >= _VALUE) | (pl.col("gas") == 0)).to_series().fill_null(False)
        values = dead["dead"]
        if is_tight.any():
            tight = dead.filter(is_tight)
            scaled = _VALUE * pl.col("dead") / self.model.values(tight.select("fluid", "p", rs="gas"))
            halfway = pl.when(_VALUE > 1).then((1 + _VALUE) / 2)
            values.scatter(tight["fluid"], tight.select(pl.max_horizontal(scaled, halfway)).to_series())
        link = either(self.sides.dead, plain(values, self.model.ladder.names(self.model.rungs(start["fluid"]))))
        low = End(
            atmosphere(size)["value"].zip_with(link["value"].is_not_null(), blank(size)),
            link,
            self.sides.dead["value"].is_not_null(),
        )
        return Curve(self.model, self.sides.below, size, low, End.at(pb, self.bob), in_logs=False)


def volume_of(saturation: Saturation, steps: dict[str, pl.DataFrame], *, strict: bool) -> Volume:
    chain, pb = saturation.chain, saturation.pb
    size = pb.height
    sides = sides_of(
        steps["bo_rb_stb"], pb["value"], nothing(size), measured(chain.rows, "bob_rb_stb"), "bo", strict=strict
    )
    bob = sides.at_pb
    if (no_gas := saturation.rsb["value"] == 0).any():
        expanded = plain(chain.where(THERMAL_EXPANSION.clip(lower_bound=1)), "thermal_expansion", is_estimate=True)
        bob = either(bob, only(expanded, no_gas & saturation.gravity["value"].is_null()))
    bob = chain.completed("bob", bob)

    co_model = CoModel(chain.knowing("bob_rb_stb", bob))
    co_steps = _undersaturated(steps["co_1_psi"], pb)
    co_at_pb = _co_at_pb(co_model, co_steps, sides, pb)
    has_co = has_any(co_steps, size)
    co = Curve(co_model, co_steps, size, End.at(pb, only(co_at_pb, ~has_co)), in_logs=True, limits=_PHYSICAL)
    compression = Compression(co, co_steps, pb["value"])

    model = saturation.model_of(chain, BO, sides)
    bob = through_own_steps(sides, pb, bob, model, compression, "bob")
    above = Curve(compression, sides.above, size, End.at(pb, bob), in_logs=True)
    return Volume(saturation, bob, co_at_pb, sides, model, co_model, co, above)


def _undersaturated(steps: pl.DataFrame, pb: Link) -> pl.DataFrame:
    """Only a measured Pb can show that a measured compressibility is not an undersaturated one."""
    steps = placed(steps, pb["value"])
    is_open = (pb["is_estimate"] | pb["value"].is_null())[steps["fluid"]]
    return merged(steps.filter((pl.col("side") >= 0) | is_open, _P.is_not_null()).sort("fluid", "p"))


def _co_at_pb(model: CoModel, steps: pl.DataFrame, bo: Sides, pb: Link) -> Link:
    """From the fluid's own co; else the model's, scaled to shrink the oil as its own Bo does; else the model's."""
    size, link = pb.height, model.at_pb
    has_co = has_any(steps, size)
    if not bo.above.is_empty():
        unscaled = Compression(Curve(model, steps.clear(), size, in_logs=True), steps.clear(), pb["value"])
        own = Curve(unscaled, bo.above, size, End.at(pb, bo.at_pb), in_logs=True).own.with_row_index("fluid")
        own = own.filter(pl.col("last_p") > pl.col("first_p"), ~has_co)
        if not own.is_empty():
            first, last = (unscaled.values(own.select("fluid", p=f"{end}_p")) for end in ("first", "last"))
            factor = blank(size).scatter(own["fluid"], (own["first_y"] - own["last_y"]) / (first / last).log())
            scaled = plain((link["value"] * factor).clip(*_PHYSICAL), "from_bo", is_estimate=True)
            link = either(only(scaled, factor.is_between(1 / _MOST_SCALING, _MOST_SCALING)), link)
    if steps.is_empty():
        return link
    return either(
        patched(
            nothing(size),
            has_co,
            pb.select(p="value").with_row_index("fluid"),
            Curve(model, steps, size, in_logs=True, limits=_PHYSICAL).link,
        ),
        link,
    )
