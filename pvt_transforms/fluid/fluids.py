"""Every sample as one fluid, which can be read at any pressure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from pvt_transforms.calibration.evaluation import blank, regions_of
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.fluid.chain import Chain, Link, either, inheriting, measured, named, nothing, only, patched, plain
from pvt_transforms.fluid.curves import INTERPOLATED, Cubic, Curve
from pvt_transforms.fluid.samples import TEST_ROW, fluids_of, merged, outermost, placed, steps_of
from pvt_transforms.fluid.saturation import Saturation, saturation_of
from pvt_transforms.fluid.shapes import Points
from pvt_transforms.fluid.viscosity import Viscosity, viscosity_of
from pvt_transforms.fluid.volume import Volume, volume_of
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB, QUANTITIES, columns_at
from pvt_transforms.measurements.rules import RULE
from pvt_transforms.measurements.samples import SAME_PRESSURE
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

# What can be read at a pressure, and the column in which it is measured.
READINGS = {
    "rs": "rs_scf_stb",
    "bo": "bo_rb_stb",
    "co": "co_1_psi",
    "oil_density": "oil_density_lb_ft3",
    "viscosity": "viscosity_cp",
}
# What a fluid has once.
VALUES = {
    "rst": "stock_tank_gor_scf_stb",
    "gas_gravity": "gas_gravity",
    "rsb": "rsb_scf_stb",
    "pb": "pb_psia",
    "bob": "bob_rb_stb",
    "mu_dead": "dead_oil_viscosity_cp",
    "mu_ob": "bubble_point_viscosity_cp",
}
COMPANIONS = ("", "__low", "__high", "__method", "__is_chained", "__is_extrapolated")

_P, _SIDE, _VALUE, _SPREAD = pl.col("p"), pl.col("side"), pl.col("value"), pl.col("spread")


@dataclass(frozen=True)
class Fluids:
    """Built once from measurements and a calibration. A reader takes fluids' numbers and as many pressures."""

    # Each measurement's fluid.
    index: pl.Series
    # A row for each fluid, with its sample and separator values as they were measured or derived.
    given: pl.DataFrame
    is_black_oil: pl.Series
    _steps: dict[str, pl.DataFrame]
    _saturation: Saturation
    _volume: Volume
    _viscosity: Viscosity

    @classmethod
    def of(cls, measurements: pl.DataFrame, calibration: Calibration, *, strict: bool = False) -> "Fluids":
        """The frame holds all rows of its sample ids, and no suspect value.

        With `strict`, a step that ties with its neighbour is left out too, so that no curve is ever flat.
        """
        index, given = fluids_of(measurements)
        gas = pl.coalesce("rsb_scf_stb", pl.sum_horizontal("separator_gor_scf_stb", "stock_tank_gor_scf_stb"))
        is_black = given.select(gas <= HIGHEST_BLACK_OIL_RSB).to_series()
        rows = given.with_columns(pl.lit(None, pl.Float64).alias(column) for column in columns_at("step"))
        chain = Chain(calibration, *regions_of(given, calibration), rows, {})

        def saturated(is_black: pl.Series) -> tuple[dict[str, pl.DataFrame], Saturation]:
            steps = steps_of(measurements, index, is_black)
            black = rows if is_black.all() else rows.with_columns(pl.when(is_black).then(c) for c in QUANTITIES)
            return steps, saturation_of(replace(chain, rows=black), steps, strict=strict)

        steps, saturation = saturated(is_black)
        if (is_rich := (saturation.rsb["value"] > HIGHEST_BLACK_OIL_RSB).fill_null(False)).any():
            # Such an estimate of Rsb is kept, since it is the reason why there are no others.
            rich, is_black = only(saturation.rsb, is_rich), is_black & ~is_rich
            steps, saturation = saturated(is_black)
            saturation = replace(saturation, rsb=either(rich, saturation.rsb))
        volume = volume_of(saturation, steps, strict=strict)
        return cls(
            index,
            given,
            is_black,
            steps,
            saturation,
            volume,
            viscosity_of(saturation, steps["viscosity_cp"], strict=strict),
        )

    @cached_property
    def links(self) -> dict[str, Link]:
        """The link of each of VALUES."""
        gas, viscosity = self._saturation, self._viscosity
        links = (gas.rst, gas.gravity, gas.rsb, gas.pb, self._volume.bob, viscosity.dead, viscosity.at_pb)
        if self.is_black_oil.all():
            return dict(zip(VALUES, links, strict=True))
        return {
            name: either(link, measured(self.given, VALUES[name])) for name, link in zip(VALUES, links, strict=True)
        }

    @cached_property
    def samples(self) -> pl.DataFrame:
        """A row for each fluid, with the best value of each sample and separator column."""
        best = {column: self.links[name]["value"] for name, column in VALUES.items()}
        return self.given.drop(TEST_ROW, pl.selectors.ends_with(RULE)).with_columns(
            **best, is_black_oil=self.is_black_oil
        )

    def methods(self) -> pl.DataFrame:
        """For each fluid, where each of VALUES is from, and the model that shapes each curve beyond its own steps."""
        fluid = pl.int_range(self.given.height, dtype=pl.UInt32, eager=True)
        models = {
            "rs": self._saturation.model,
            "bo": self._volume.model,
            "mu_sat": self._viscosity.saturated_model,
            "mu_under": self._viscosity.undersaturated_model,
        }
        methods = {
            name: link.select(pl.when(_VALUE.is_not_null()).then("method")).to_series()
            for name, link in self.links.items()
        }
        methods |= {name: model.ladder.names(model.rungs(fluid)) for name, model in models.items()}
        co = self._volume.co_model
        return pl.DataFrame(methods | {"co": co.ladder.names(co.which)}).cast(pl.String)

    @cached_property
    def steps(self) -> pl.DataFrame:
        """Each measured or derived value on a curve, and whether the curve passes through it."""
        pb = self._saturation.pb
        co, density = (placed(self._steps[column], pb["value"]) for column in ("co_1_psi", "oil_density_lb_ft3"))
        records = {
            "rs_scf_stb": self._saturation.sides.record(),
            "bo_rb_stb": self._volume.sides.record(),
            "co_1_psi": co.with_columns(is_kept=(_SIDE >= 0) | pb["is_estimate"][co["fluid"]]),
            "oil_density_lb_ft3": density.with_columns(is_kept=True),
            "viscosity_cp": self._viscosity.sides.record(),
        }
        return pl.concat(
            record.select(
                "fluid", "row_id", pl.lit(column).alias("column"), _P.alias("pressure_psia"), "value", "rule", "is_kept"
            )
            for column, record in records.items()
        )

    def points(self, fluid: pl.Series, pressure: pl.Series) -> Points:
        """A null pressure is Pb. `side` is -1 below Pb, or where Pb is not known; 0 at it; and 1 above it."""
        points = pl.DataFrame({"fluid": fluid.cast(pl.UInt32), "p": pressure.cast(pl.Float64)})
        points = points.with_columns(
            p=pl.when(_P.le(ATMOSPHERE_PSI + SAME_PRESSURE)).then(ATMOSPHERE_PSI).otherwise(_P)
        )
        return placed(points, self.links["pb"]["value"])

    def at(self, fluid: pl.Series, pressure: pl.Series) -> pl.DataFrame:
        """The values of READINGS, under the names of their columns."""
        points = self._with_oil(self.points(fluid, pressure))
        rs, bo = points["rs"], points["bo"]
        co = self._sided(points, None, self._volume.co_at_pb, self._volume.co, self._values)
        viscosity = self._sided(
            points, self._viscosity.below, self._viscosity.at_pb, self._viscosity.above, self._values
        )
        density = self._mass_balance(points["fluid"], rs, bo)
        if not self._densities.is_empty():
            density *= self._density_factors(points)["value"].fill_null(1)
        return pl.DataFrame(
            dict(zip(READINGS.values(), (rs, bo, co["value"], density, viscosity["value"]), strict=True))
        )

    def estimates_at(self, fluid: pl.Series, pressure: pl.Series) -> pl.DataFrame:
        """Each of READINGS with its interval, method and flags."""
        links = self.links_at(self.points(fluid, pressure), {})
        return pl.concat([published(name, link) for name, link in links.items()], how="horizontal").cast(
            {pl.Categorical: pl.String}
        )

    def links_at(self, points: Points, known: Mapping[str, Link]) -> dict[str, Link]:
        """The link of each of READINGS. Only the gaps of those that are `known` are worked out."""
        gas, volume, viscosity = self._saturation, self._volume, self._viscosity
        pb = gas.pb[points["fluid"]] if gas.pb["is_estimate"].any() else nothing(points.height)
        points = points.with_row_index("row")

        def completed(
            name: str, below: Curve | None, at_pb: Link, above: Curve | None, read: Callable[[Curve, Points], Link]
        ) -> Link:
            link = known[name] if name in known else nothing(points.height)
            return patched(
                link, link["value"].is_null(), points, lambda part: self._sided(part, below, at_pb, above, read)
            )

        rs = completed("rs", gas.curve, self.links["rsb"], None, lambda _, part: gas.rs_link(part))
        rs = _unsure_of_pb(rs, points, pb, known.get("rs"))

        def along(curve: Curve, part: Points) -> Link:
            """Below Pb a point is placed on the curve by its Rs, and above it by Pb."""
            if part["side"][0] > 0:
                return curve.link(part, pb[part["row"]])
            return curve.link(part.with_columns(rs=gas.rs_at(part)), rs[part["row"]])

        bo = completed(
            "bo", volume.below if (points["side"] < 0).any() else None, self.links["bob"], volume.above, along
        )
        density = self._density_link(points, rs, bo)
        return {
            "rs": rs,
            "bo": bo,
            "co": completed("co", None, volume.co_at_pb, volume.co, along),
            "oil_density": either(known["oil_density"], density) if "oil_density" in known else density,
            "viscosity": completed("viscosity", viscosity.below, self.links["mu_ob"], viscosity.above, along),
        }

    @staticmethod
    def _values(curve: Curve, points: Points) -> Link:
        return curve.values(points).to_frame("value")

    def _sided(
        self,
        points: Points,
        below: Curve | None,
        at_pb: Link,
        above: Curve | None,
        read: Callable[[Curve, Points], Link],
    ) -> Link:
        """Read each point on its side of Pb. With no curve below there is no value, and with none above it stays."""
        at_pb = at_pb.select("value") if read is self._values else at_pb
        link = only(at_pb[points["fluid"]], points["side"] >= 0)
        for side, curve in ((-1, below), (1, above)):
            if curve:
                link = patched(link, points["side"] == side, points, lambda part, curve=curve: read(curve, part))  # type: ignore[misc]
        return link

    def _with_oil(self, points: Points) -> Points:
        """Add the values of `rs` and `bo`."""
        gas, volume = self._saturation, self._volume
        rs = gas.rsb.select("value")[points["fluid"]]
        rs = patched(rs, points["side"] < 0, points, lambda part: gas.rs_at(part).to_frame("value"))
        points = points.with_columns(rs=rs["value"])
        return points.with_columns(
            bo=self._sided(points, volume.below, volume.bob, volume.above, self._values)["value"]
        )

    def _mass_balance(self, fluid: pl.Series, rs: pl.Series, bo: pl.Series) -> pl.Series:
        oil = self._saturation.chain.rows
        return ((62.4 * 141.5 / (131.5 + oil["api"]))[fluid] + 0.0136 * rs * oil["gas_gravity"][fluid]) / bo

    @cached_property
    def _densities(self) -> pl.DataFrame:
        """Each measured density as a multiple of the mass balance's. That ratio has no corner at Pb."""
        steps = self._steps["oil_density_lb_ft3"]
        if steps.is_empty():
            return steps
        steps = self.points(steps["fluid"], steps["p"]).with_columns(steps["value"]).drop_nulls("p").sort("fluid", "p")
        steps = self._with_oil(steps)
        ratios = merged(
            steps.with_columns(_VALUE / self._mass_balance(steps["fluid"], steps["rs"], steps["bo"])).drop_nulls(
                "value"
            )
        )
        return ratios.with_columns(x=_P.sqrt(), y=_VALUE, own=True)

    def _density_factors(self, points: Points, *, as_link: bool = False) -> Link:
        """What the mass balance is multiplied by to pass through a fluid's measured densities. Null if it has none."""
        size, cubic = self.given.height, Cubic(self._densities)
        first, last = (outermost(self._densities, size, last=last)["p"][points["fluid"]] for last in (False, True))
        nearest = points.select(_P.clip(first, last)).to_series()
        factors = cubic.at(points["fluid"], nearest.fill_null(0).sqrt()).zip_with(
            first.is_not_null(), blank(points.height)
        )
        spread = {"spread": cubic.half_widths(size)[points["fluid"]]} if as_link else {}
        return factors.to_frame("value").with_columns(is_between=(nearest == points["p"]) & (first < last), **spread)

    def _density_link(self, points: Points, rs: Link, bo: Link) -> Link:
        fluid, gas = points["fluid"], self._saturation
        density = self._mass_balance(fluid, rs["value"], bo["value"])
        share = pl.lit(0.0136 * rs["value"] * gas.chain.rows["gas_gravity"][fluid] / (density * bo["value"]))
        parents = [(pl.lit(1.0), bo), (share, rs)]
        if gas.gravity["is_estimate"].any():
            parents.append((share, gas.gravity[fluid]))
        link = inheriting(plain(density, "mass_balance"), parents)
        if self._densities.is_empty():
            return link
        factors, curves = self._density_factors(points, as_link=True), self._with_oil(points)
        scaled = self._mass_balance(fluid, curves["rs"], curves["bo"]) * factors["value"]
        between = plain(scaled, INTERPOLATED, is_estimate=True).with_columns(factors["spread"])
        return either(
            either(only(between, factors["is_between"]), named(link, "mass_balance_scaled").with_columns(value=scaled)),
            link,
        )


def _unsure_of_pb(rs: Link, points: Points, pb: Link, known: Link | None) -> Link:
    """That a point lies above Pb, and so has all its gas, may itself be an estimate."""
    guessed = pb["is_estimate"] & (points["p"] > pb["value"] + SAME_PRESSURE)
    if known is not None:
        guessed &= known["value"].is_null()
    if not guessed.any():
        return rs
    # If Pb is truly at the top of its interval, Rs is lower by about the ratio of the pressures.
    shortfall = (pb["spread"] - (points["p"] / pb["value"]).log()).clip(lower_bound=0)
    unsure = inheriting(named(rs, "equals_rsb"), [(pl.lit(1.0), pb.with_columns(spread=shortfall))])
    return either(only(unsure, guessed), rs)


def published(name: str, link: Link) -> pl.DataFrame:
    """A link as a value and its five companions."""
    has_value = pl.when(_VALUE.is_not_null()) if link["value"].has_nulls() else pl.when(True)
    ends = [pl.lit(None, pl.Float64)] * 2
    if (link["spread"] > 0).any():
        quantity = QUANTITIES[(READINGS | VALUES).get(name, "viscosity_cp")]
        low, high = PROPERTIES[name].physical if name in PROPERTIES else (quantity.low, quantity.high)
        link = link.with_columns(factor=pl.when(_SPREAD > 0).then(_SPREAD.clip(upper_bound=50).exp()))
        ends = [
            (_VALUE / pl.col("factor")).clip(lower_bound=low).clip(upper_bound=_VALUE),
            (_VALUE * pl.col("factor")).clip(upper_bound=high).clip(lower_bound=_VALUE),
        ]
    columns = [_VALUE, *ends, *(has_value.then(flag) for flag in ("method", "is_chained", "is_extrapolated"))]
    return link.select(column.alias(name + suffix) for column, suffix in zip(columns, COMPANIONS, strict=True))
