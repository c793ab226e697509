import polars as pl
import pytest

from pvt_transforms.checks.balances import GAS_MASS, SEPARATOR_BOB, Y_FUNCTION

LB_FT3 = 62.428
# The Big Butte oil of Ahmed's Reservoir Engineering Handbook, Tables 3-2 and 3-4.
EXPANSION = {
    "sample_id": "a",
    "pb_psia": 1950.7,
    "pressure_psia": [1723.7, 1481.7, 1175.7, 796.7, 451.7],
    "relative_volume": [1.0625, 1.1611, 1.3694, 1.9283, 3.4464],
}
LIBERATION = {
    "sample_id": "a",
    "pb_psia": 1950.7,
    "pressure_psia": [1950.7, 1714.7, 1514.7, 1314.7, 1114.7, 914.7, 714.7, 514.7, 314.7],
    "differential_rs_scf_bbl": [933.0, 841.0, 766.0, 693.0, 622.0, 551.0, 479.0, 400.0, 309.0],
    "differential_bo_rb_bbl": [1.73, 1.679, 1.639, 1.6, 1.563, 1.525, 1.486, 1.44, 1.382],
    "oil_density_lb_ft3": [LB_FT3 * d for d in (0.6484, 0.6577, 0.665, 0.672, 0.679, 0.6863, 0.6944, 0.7039, 0.7161)],
}


def changed(table, column, row, factor):
    return table | {column: [value * (factor if at == row else 1) for at, value in enumerate(table[column])]}


def noted(findings):
    return findings.select("row_id", "check").rows()


def test_the_y_function_has_its_published_values():
    right = [2.107095202, 1.964793992, 1.784466064, 1.560352213, 1.356513356]
    assert pl.DataFrame(EXPANSION).select(Y_FUNCTION).to_series().to_list() == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("row", [None, 0, 1, 2, 3])
def test_a_relative_volume_off_the_y_functions_line_is_noted(findings_of, row):
    findings = findings_of(changed(EXPANSION, "relative_volume", row, 1.04 if row != 3 else 1.08))
    assert noted(findings) == ([] if row is None else [(row, "y_function")])


def test_a_stage_loses_the_published_mass():
    density = (0.6484 * 1.73 - GAS_MASS / LB_FT3 * 0.885 * (933 - 841)) / 1.679
    assert density == pytest.approx(0.657542103, rel=1e-6)


@pytest.mark.parametrize("column", ["oil_density_lb_ft3", "differential_bo_rb_bbl"])
@pytest.mark.parametrize(("row", "factor"), [(None, 1), (1, 0.978), (3, 1.021), (3, 0.979), (6, 1.023), (8, 1.03)])
def test_a_step_that_misses_the_liberations_mass_balance_is_noted(findings_of, column, row, factor):
    findings = findings_of(changed(LIBERATION, column, row, factor))
    assert noted(findings) == ([] if row is None else [(row, "liberation_mass_balance")])


def test_a_liberation_must_end_at_about_the_stock_tank_oils_density(findings_of):
    last = {"pressure_psia": 14.7, "differential_rs_scf_bbl": 0.0, "differential_bo_rb_bbl": 1.06}
    findings = findings_of(last | {"oil_density_lb_ft3": 0.85 * LB_FT3 / 1.06, "api": [35.0, 37.0, 20.0]})
    assert noted(findings) == [(2, "liberation_mass_balance")]


@pytest.mark.parametrize(
    ("api", "density", "stages", "bob"),
    [
        (18, 0.88, {220: 0.7}, 1.112570604),
        (30, 0.74, {450: 0.75, 100: 1.3}, 1.320309824),
        (42, 0.59, {900: 0.82, 180: 1.2, 70: 1.8}, 1.77929507),
    ],
)
def test_a_bob_that_misses_its_separator_tests_mass_balance_is_noted(findings_of, api, density, stages, bob):
    gravity = sum(gor * gravity for gor, gravity in stages.items()) / sum(stages)
    test = {"api": api, "rsb_scf_stb": sum(stages), "gas_gravity": gravity, "oil_density_lb_ft3": density * LB_FT3}
    assert pl.DataFrame(test).select(SEPARATOR_BOB).item() == pytest.approx(bob, rel=2e-5)
    findings = findings_of(test | {"pb_psia": 2e3, "pressure_psia": 2e3, "bob_rb_stb": [bob * 1.008, bob * 1.013]})
    assert noted(findings) == [(1, "separator_mass_balance")]


def test_gors_that_do_not_add_up_to_rsb_are_noted(findings_of):
    findings = findings_of(
        {"rsb_scf_stb": 550, "separator_gor_scf_stb": 480, "stock_tank_gor_scf_stb": [70, 60, 20, None]}
    )
    assert noted(findings) == [(2, "gor_balance")]
    assert findings["message"][0].startswith("Separator GOR 480 plus stock-tank GOR 20 is 500, but Rsb is 550")


@pytest.mark.parametrize(("co", "agrees"), [(1e-5, True), (1.2e-5, True), (1e-6, False), (2e-5, False)])
def test_a_co_that_bo_does_not_bear_out_is_noted(findings_of, co, agrees):
    steps = {"sample_id": "a", "pb_psia": 2e3, "pressure_psia": [2e3, 4e3], "bo_rb_stb": [1.3, 1.274], "co_1_psi": co}
    assert noted(findings_of(steps)) == ([] if agrees else [(0, "bo_disagrees_with_co")])


def test_a_fluid_with_too_much_gas_is_no_black_oil(findings_of):
    assert noted(findings_of({"rsb_scf_stb": [3300.0, 3301.0]})) == [(1, "not_black_oil")]
