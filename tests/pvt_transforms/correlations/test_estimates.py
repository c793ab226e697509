import math

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pvt_transforms as pvt

OIL = {"temperature_f": 190.0, "api": 30.0, "gas_gravity": 0.85, "rsb_scf_stb": 550.0}
SEPARATOR = {"separator_pressure_psia": 214.7, "separator_temperature_f": 100.0}
VISCOSITIES = {"dead_oil_viscosity_cp": 4.0, "bubble_point_viscosity_cp": 1.0}


def result(name: str, **changes):
    """The estimate and its flag for one oil. Beside a row that has every value, no column is wholly blank."""
    row = OIL | changes
    alone = pvt.estimate(pl.DataFrame([row]), [name]).select(name, f"{name}__in_range").row(0)
    full = dict.fromkeys([*row, *SEPARATOR, "separator_gas_gravity", "pb_psia", "pressure_psia", "bob_rb_stb"], 2.0)
    beside = pvt.estimate(pl.DataFrame([row, full]), [name]).select(name, f"{name}__in_range").row(0)
    assert beside == pytest.approx(alone)
    return alone


def value(name: str, **changes):
    return result(name, **changes)[0]


def test_a_frame_keeps_its_columns_and_gains_two_for_each_correlation():
    frame = pl.DataFrame({"note": ["a"], "api": [30], "region": [None]})
    estimates = pvt.estimate(frame)
    assert_frame_equal(estimates.select(frame.columns), frame)
    assert estimates.width == 3 + 2 * 127
    assert set(estimates.schema.dtypes()[3::2]) == {pl.Float64}
    assert set(estimates.schema.dtypes()[4::2]) == {pl.Boolean}


def test_a_lazy_frame_stays_lazy_and_gives_the_same():
    frame = pl.DataFrame([OIL | VISCOSITIES | {"pb_psia": 2400.0, "pressure_psia": p} for p in (1500.0, 3000.0)])
    lazy = pvt.estimate(frame.lazy())
    assert isinstance(lazy, pl.LazyFrame)
    assert_frame_equal(lazy.collect(), pvt.estimate(frame))


def test_estimating_again_replaces_the_estimates():
    once = pvt.estimate(pl.DataFrame([OIL]), ["standing"])
    assert_frame_equal(pvt.estimate(once, ["standing"]), once)


@pytest.mark.parametrize("frame", [pl.DataFrame(), pl.DataFrame(schema={"api": pl.Float64})])
def test_no_rows_give_no_rows(frame):
    assert pvt.estimate(frame, ["pb__standing"]).height == 0
    assert pvt.error_statistics(frame).height == 0


def test_whole_numbers_are_numbers_and_text_is_refused():
    assert value("pb__standing", api=30, rsb_scf_stb=550) == pytest.approx(2435.197578)
    with pytest.raises(TypeError, match="api holds String"):
        pvt.estimate(pl.DataFrame([OIL | {"api": "30"}]))


@pytest.mark.parametrize("blank", [None, math.nan])
@pytest.mark.parametrize("name", ["pb__standing", "pb__vasquez_beggs", "pb__lasater"])
def test_a_blank_input_gives_no_estimate_and_no_flag(name, blank):
    assert result(name, api=blank) == (None, None)


def test_an_input_of_another_class_of_oil_is_not_needed():
    assert value("co__de_ghetto", pressure_psia=4000.0) is not None
    assert value("co__de_ghetto", pressure_psia=4000.0, api=40.0) is None


def test_a_row_with_no_pressure_stands_at_its_bubble_point():
    assert value("rs__hanafy", pb_psia=2000.0) == pytest.approx(0.312 * 2000 - 49.069)
    assert value("rs__hanafy") is None


@pytest.mark.parametrize(
    ("pressure", "pb", "evaluated"),
    [
        (1500.0, 2400.0, {"rs", "mu_sat"}),
        (2400.0, 2400.0, {"rs", "mu_sat", "co"}),
        (2400.0001, 2400.0, {"rs", "mu_sat", "co"}),
        (None, 2400.0, {"rs", "mu_sat", "co"}),
        (3000.0, 2400.0, {"co", "mu_under"}),
        (3000.0, None, {"rs", "mu_sat", "co"}),
    ],
)
def test_a_property_is_estimated_only_on_its_side_of_the_bubble_point(pressure, pb, evaluated):
    row = VISCOSITIES | {"pressure_psia": pressure, "pb_psia": pb, "rs_scf_stb": 400.0}
    names = ["rs__standing", "mu_sat__beggs_robinson", "co__vasquez_beggs", "mu_under__khan"]
    assert {name.split("__")[0] for name in names if value(name, **row) is not None} == evaluated
    assert value("pb__standing", **row) == pytest.approx(2435.197578)


def test_saturated_viscosity_takes_the_rs_of_the_step_and_rsb_only_at_the_bubble_point():
    name, row = "mu_sat__beggs_robinson", {"dead_oil_viscosity_cp": 24.0, "pb_psia": 2400.0}
    assert value(name, **row, rsb_scf_stb=250.0) == pytest.approx(5.137348312)
    assert value(name, **row, pressure_psia=900.0, rs_scf_stb=250.0) == pytest.approx(5.137348312)
    assert value(name, **row, pressure_psia=900.0) is None


def test_a_step_at_the_bubble_point_gives_its_viscosity_to_its_own_sample_alone():
    steps = pl.DataFrame(
        {
            "sample_id": ["a", "b", "a", "a", "c", "c"],
            "region": ["x", "x", "x", "y", "x", "x"],
            "pb_psia": 2000.0,
            "pressure_psia": [3000.0, 3000.0, 2000.0, 3000.0, 2000.0, 3000.0],
            "viscosity_cp": [9.0, 9.0, 2.0, 9.0, 2.0, 9.0],
            "bubble_point_viscosity_cp": [None, None, None, None, 3.0, 3.0],
        }
    )
    rise = math.exp(9.6e-5 * 1000)
    assert pvt.estimate(steps, ["khan"])["mu_under__khan"].to_list() == pytest.approx(
        [2 * rise, None, None, None, None, 3 * rise]
    )


def test_an_equation_that_wants_the_separator_gas_takes_the_total_gas_without_it():
    name = "pb__valko_mccain"
    assert value(name) == pytest.approx(2403.233591)
    assert value(name, gas_gravity=1.2, separator_gas_gravity=0.85) == pytest.approx(2403.233591)
    assert value("pb__standing", gas_gravity=None, separator_gas_gravity=0.85) is None


@pytest.mark.parametrize(
    ("row", "gravity"),
    [
        ({}, 0.85),
        ({"separator_gas_gravity": 0.7}, 0.85),
        ({"separator_gas_gravity": 0.7, "separator_pressure_psia": 214.7}, 0.85),
        (SEPARATOR, 0.85 * (1 + 5.912e-5 * 30 * 100 * math.log10(214.7 / 114.7))),
        (SEPARATOR | {"separator_gas_gravity": 0.7}, 0.7 * (1 + 5.912e-5 * 30 * 100 * math.log10(214.7 / 114.7))),
    ],
)
def test_the_gas_gravity_is_corrected_to_100_psig_only_with_both_separator_conditions(row, gravity):
    expected = (-1433 + 5 * 550 + 17.2 * 190 - 1180 * gravity + 12.61 * 30) / (1e5 * 4000)
    assert value("co__vasquez_beggs", pressure_psia=4000.0, **row) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "column", "inside", "outside", "others"),
    [
        ("pb__hanafy", "rsb_scf_stb", 9311.0, 9312.0, {}),
        ("pb__standing", "rsb_scf_stb", 3.8, 3.7, {}),
        ("rs__hanafy", "pressure_psia", 158.0, 157.0, {}),
        ("rs__hanafy", "pressure_psia", 64_000.0, 65_000.0, {}),
        ("bob__hanafy", "rsb_scf_stb", 14_868.0, 14_869.0, {}),
        ("bob__standing", "temperature_f", 70.0, 60.0, {"rsb_scf_stb": 0.0}),
        ("co__elsharkawy_alikhan", "pressure_psia", 73_000.0, 74_000.0, {}),
        ("co__elsharkawy_alikhan", "pressure_psia", 74.0, 73.0, {}),
        ("mu_under__khan", "bubble_point_viscosity_cp", 9e6, 9.2e6, {"pb_psia": 1000.0, "pressure_psia": 2000.0}),
        ("mu_under__khan", "bubble_point_viscosity_cp", 0.0092, 0.009, {"pb_psia": 1000.0, "pressure_psia": 2000.0}),
        ("rsb__elmabrouk_shirif", "separator_pressure_psia", 44.0, 40.0, {"separator_gor_scf_stb": 500.0}),
    ],
)
def test_a_result_that_is_not_physical_is_null_and_not_clipped(name, column, inside, outside, others):
    assert value(name, **others, **{column: inside}) is not None
    assert result(name, **others, **{column: outside}) == (None, None)


def test_a_dead_oil_has_a_bob_where_the_formula_has_one():
    assert value("bob__al_marhoun_1988", rsb_scf_stb=0.0) == pytest.approx(0.497069 + 8.62963e-4 * 650)


def test_a_separator_at_zero_fahrenheit_gives_no_estimate_from_a_gravity_that_cannot_be_corrected():
    assert value("pb__kartoatmodjo_schmidt", separator_pressure_psia=200.0, separator_temperature_f=-5.0) is None


@pytest.mark.parametrize(
    ("name", "row", "flag"),
    [
        ("pb__standing", {}, True),
        ("pb__standing", {"temperature_f": 258.0}, True),
        ("pb__standing", {"temperature_f": 258.1}, False),
        # Every input is inside, and the result, 8,400 psia, is not.
        ("pb__standing", {"api": 17.0, "gas_gravity": 0.6, "rsb_scf_stb": 1200.0}, False),
        # The measured value is no input.
        ("pb__standing", {"pb_psia": 9000.0, "bob_rb_stb": 3.0}, True),
        ("pb__khamehchi", {}, None),
        ("pb__vasquez_beggs", SEPARATOR, True),
        ("pb__vasquez_beggs", SEPARATOR | {"separator_pressure_psia": 600.0}, False),
        ("pb__de_ghetto", {"api": 20.0, "temperature_f": 120.0}, False),
        ("pb__de_ghetto", {"api": 25.0, "temperature_f": 120.0}, True),
        ("mu_dead__de_ghetto", {"api": 20.0}, True),
        ("mu_dead__de_ghetto", {"api": 25.0}, None),
        # The pressure is held against the range of Pb, and the result against that of Rsb.
        ("rs__petrosky_farshad", {"pressure_psia": 1600.0}, True),
        ("rs__petrosky_farshad", {"pressure_psia": 1500.0}, False),
        ("rs__standing", {"pressure_psia": 6000.0}, False),
        ("rs__standing", {"pressure_psia": 2000.0, "rsb_scf_stb": 3000.0}, True),
        # The first term explodes with every input inside its range.
        ("co__baker", {"temperature_f": 175, "api": 22, "gas_gravity": 0.9, "pressure_psia": 3500}, True),
        (
            "co__baker",
            {"temperature_f": 175, "api": 22, "gas_gravity": 0.9, "pressure_psia": 3500, "rsb_scf_stb": 680},
            False,
        ),
    ],
)
def test_a_result_outside_the_calibration_ranges_is_kept_and_flagged(name, row, flag):
    estimate, in_range = result(name, **row)
    assert estimate is not None
    assert in_range is flag
