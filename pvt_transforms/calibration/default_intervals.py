"""How far the default correlations miss real oils at large. docs/accuracy.md has the data and the method."""

from dataclasses import dataclass, field

from pvt_transforms.calibration.record import Range


@dataclass(frozen=True)
class DefaultError:
    # Nine real oils in ten have |ln(estimate / measured)| under this.
    half_width: float
    # As in `RankedModel`: the mean over the same oils.
    sensitivities: dict[str, float] = field(default_factory=dict)
    # Where the study gives none.
    ranges: dict[str, Range] = field(default_factory=dict)


_RSB, _GAS, _PB, _P, _BOB = "rsb_scf_stb", "gas_gravity", "pb_psia", "pressure_psia", "bob_rb_stb"
_AT_PB = "bubble_point_viscosity_cp"

_MEASURED = {
    "pb__valko_mccain": DefaultError(0.30, {_RSB: 0.73, _GAS: 0.97}),
    "pb__hanafy": DefaultError(0.51, {_RSB: 0.87}),
    "bob__al_marhoun_1992": DefaultError(0.039, {_RSB: 0.21, _GAS: 0.10}),
    "bob__almehaideb": DefaultError(0.072, {_RSB: 0.16}),
    "bob__hanafy": DefaultError(0.11, {_RSB: 0.24}),
    "rs__velarde": DefaultError(0.34, {_RSB: 1.0, _GAS: 0.97, _PB: 0.87, _P: 0.84}),
    "rs__standing": DefaultError(0.38, {_GAS: 1.0, _P: 1.18}),
    "rs__vasquez_beggs": DefaultError(0.45, {_GAS: 1.0, _P: 1.17}),
    "rs__hanafy": DefaultError(0.69, {_P: 1.51}),
    "co__spivey_valko_mccain": DefaultError(0.38, {_RSB: 0.30, _GAS: 0.14, _PB: 0.06, _P: 0.26}),
    "co__al_marhoun": DefaultError(0.35, {_RSB: 0.08, _GAS: 0.08, _PB: 0.12, _P: 0.20, _BOB: 2.81}),
    "co__petrosky_farshad": DefaultError(0.70, {_RSB: 0.69, _GAS: 0.19, _P: 0.59}),
    "co__hanafy": DefaultError(0.64, {_BOB: 3.16}),
    # Heavier oils than these are few, and scatter twice as widely.
    "mu_dead__bergman_sutton": DefaultError(0.85, ranges={"API": Range(20.0, None)}),
    "mu_under__bergman_sutton": DefaultError(0.086, {_PB: 0.20, _P: 0.36, _AT_PB: 1.02}),
    "mu_under__vasquez_beggs": DefaultError(0.13, {_PB: 0.21, _P: 0.33, _AT_PB: 1.0}),
}
# The real oils have one separator test, and one viscosity both with and without gas: too few to measure these.
_ASSUMED = {
    # The vent's gas is right within a factor of two, and is about a seventh of Rsb.
    "rst__valko_mccain": DefaultError(0.69),
    "rsb__separator_plus_stock_tank": DefaultError(0.13),
    "rsb__valko_mccain": DefaultError(0.15),
    # The scatter that the blends of a live oil's viscosity start from.
    "mu_sat__bergman_sutton": DefaultError(0.25, {"dead_oil_viscosity_cp": 0.8, "rs_scf_stb": 0.45}),
}
DEFAULT_ERRORS = _MEASURED | _ASSUMED
# The half-width of a live oil's viscosity that no dead oil's stands behind: that of the two defaults in a chain.
WITHOUT_DEAD_OIL = 0.72
