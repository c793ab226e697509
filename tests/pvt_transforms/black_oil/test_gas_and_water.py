import numpy as np
import polars as pl
import pytest

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.correlations.sour import FRACTIONS, pb_factor
from pvt_transforms.fluid import gas, water

Y = {"yCO2": "co2_mole_fraction", "yH2S": "h2s_mole_fraction"}
DAK = gas.DRANCHUK_ABOU_KASSEM


def worked_out(rows, **trees):
    return evaluate(rows.lazy(), trees, rows.columns).collect()


def agrees(values, rows):
    return values.to_list() == pytest.approx(rows["expected"].to_list(), rel=1e-6)


def gases(**columns):
    return gas.gases_of(pl.DataFrame(dict.fromkeys(FRACTIONS.values()) | columns).cast(pl.Float64))


def with_z(reduced):
    trees = {name: DAK.tree(name, t="t", ppc=1.0) for name in ("c1", "c2", "c3", "c4", "k")}
    rows = worked_out(reduced.with_columns(t=1 / pl.col("tpr")), **trees).with_columns(pl.col("k") * pl.col("ppr"))
    return rows.with_columns(z=gas.z_factor(rows))


@pytest.mark.parametrize(("name", "column"), [("tpc", "tpc_r"), ("ppc", "ppc_psia")])
@pytest.mark.parametrize("temperature", [250.0, 20.0])
def test_the_pseudo_criticals_are_suttons(check_values, name, column, temperature):
    rows = check_values(name, "sutton_2007").with_columns(temperature_f=temperature)
    assert agrees(gas.gases_of(rows)[column], rows)


def test_z_has_no_jump_as_a_rich_gas_cools():
    temperatures = np.arange(60, 200, 0.1)
    cooling = gases(temperature_f=temperatures, gas_gravity=1.3)
    for pressure in (300.0, 800.0, 1200.0, 4000.0):
        fluid = pl.int_range(len(temperatures), eager=True)
        z = gas.gas_at(cooling, fluid, pl.Series([pressure] * len(fluid)))["z"]
        assert z.pct_change().abs().max() < 0.01


@pytest.mark.parametrize(
    ("temperature", "pressure", "z"), [(100, 2000, 0.4549), (100, 3000, 0.6489), (100, 5000, 1.0157)]
)
def test_a_cool_rich_gas_has_the_z_of_an_equation_of_state(temperature, pressure, z):
    """CoolProp's, for 33% methane, 21% ethane, 23% propane, 14.5% butanes, 6% pentane and 2.5% hexane."""
    cool = gases(temperature_f=temperature, gas_gravity=1.2657)
    assert gas.gas_at(cool, pl.Series([0]), pl.Series([float(pressure)]))["z"].item() == pytest.approx(z, rel=0.05)


@pytest.mark.parametrize(
    ("name", "tree"),
    [
        (("tpc", "wichert_aziz"), gas.WICHERT_AZIZ.tree("Tpc", Tm="tpc_r", pm="ppc_psia", **Y)),
        (("ppc", "wichert_aziz"), gas.WICHERT_AZIZ.tree("ppc", Tm="tpc_r", pm="ppc_psia", **Y)),
        (("bg",), gas.REAL_GAS.tree("Bg", p="pressure_psia")),
        (("gas_density",), gas.REAL_GAS.tree("rho", p="pressure_psia")),
        (("mu_gas",), gas.LEE_GONZALEZ_EAKIN.tree("mug", rho=gas.REAL_GAS.tree("rho", p="pressure_psia"))),
        (("bw",), water.VOLUME.tree("Bw")),
        (("water_density_sc",), water.VOLUME.tree("rhosc", S="salinity_wt_pct")),
        (("water_density",), water.VOLUME.tree("rho", S="salinity_wt_pct", Bw="bw")),
        (
            ("salinity_g_l",),
            water.COMPRESSIBILITY.tree("C", S="salinity_wt_pct", rhosc=water.VOLUME.tree("rhosc", S="salinity_wt_pct")),
        ),
        (("cw",), water.COMPRESSIBILITY.tree("cw", C="salinity_g_l")),
        (("mu_water",), water.VISCOSITY.tree("muw", S="salinity_wt_pct")),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_a_relation_gives_its_check_values(check_values, name, tree):
    rows = check_values(*name)
    assert agrees(worked_out(rows, result=tree)["result"], rows)


@pytest.mark.parametrize("name", ["glaso_n2", "glaso_co2", "glaso_h2s"])
def test_glasos_factors_give_their_check_values(check_values, name):
    rows = check_values("pb_factor", name)
    assert agrees(rows.select(pb_factor()).to_series(), rows)


def test_z_gives_its_check_values(check_values):
    rows = check_values("z")
    assert agrees(with_z(rows)["z"], rows)


def test_z_solves_the_declared_equation_over_the_whole_chart():
    reduced = pl.DataFrame({"tpr": np.geomspace(1.05, 3.5, 120)}).join(
        pl.DataFrame({"ppr": np.geomspace(0.01, 80, 400)}), how="cross"
    )
    rows = with_z(reduced).with_columns(r=pl.col("k") / pl.col("z"))
    again = worked_out(rows, again=DAK.tree("z", t="t", r="r"))["again"]
    assert (again / rows["z"] - 1).abs().max() < 1e-8


def test_the_gas_and_brine_of_the_example_deck_are_reproduced():
    """The numbers are those of an include file that was made by other code, and that OPM Flow ran."""
    at = gas.gas_at(gases(temperature_f=200, gas_gravity=0.8), pl.Series([0, 0, 0]), pl.Series([14.696, 2500, 6000]))
    assert at["bg_rb_mscf"].to_list() == pytest.approx([225.622, 1.0685, 0.590695], rel=1e-5)
    assert at["gas_viscosity_cp"].to_list() == pytest.approx([0.0125749, 0.0205809, 0.0363862], rel=1e-5)
    (brine,) = water.brines(pl.Series([200]), pl.Series([4000]), 5)
    assert (*brine[1:4], brine.surface_density_lb_ft3) == pytest.approx((1.03127, 2.84051e-6, 0.433003, 64.601), 1e-5)


def test_a_gas_that_cannot_be_has_a_problem_that_names_the_cause():
    found = gases(
        temperature_f=[200, 200, 200, 80, 200],
        gas_gravity=[0.8, 0.7, 1.2, 1.7, 4.9],
        co2_mole_fraction=[None, 0.5, 0.6, None, None],
        h2s_mole_fraction=[None, None, 0.4, None, None],
    )["problem"]
    assert found[0] is None
    for problem, cause in zip(found[1:], ["lighter than methane", "whole gas", "too heavy", "too heavy"], strict=True):
        assert cause in problem
