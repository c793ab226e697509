"""A table's gas through the sample's own."""

import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.calibration.defaults import default_calibration

OIL = {"sample_id": pl.lit("A"), "temperature_f": 200, "api": 35, "rsb_scf_stb": 600, "pb_psia": 2500}
GAS = ("z", "bg_rb_mscf", "gas_viscosity_cp")
PRESSURES = [14.696, 510.0, 1010.0, 1510.0, 2010.0]


def table(gravity, **steps):
    rows = pl.DataFrame({"pressure_psia": PRESSURES, "rs_scf_stb": [0, 140, 260, 375, 490], **steps})
    return pvt.black_oil_tables(rows.with_columns(**OIL, gas_gravity=gravity), default_calibration())


def at_steps(rows):
    return rows.filter(pl.col("pressure_psia").is_in(PRESSURES))


@pytest.mark.parametrize("measured", [("z",), ("bg_rb_mscf",), GAS])
def test_the_steps_of_a_lighter_gas_give_that_gas_at_every_pressure(measured):
    light = table(0.7)
    own = table(1.0, **at_steps(light).select(measured).to_dict())
    both = own.join(light, "pressure_psia")
    assert both["pressure_psia"].max() == 5500
    assert at_steps(own).select(measured).rows() == [
        pytest.approx(row) for row in at_steps(light).select(measured).rows()
    ]
    for column in GAS:
        assert both[column].to_list() == pytest.approx(both[f"{column}_right"].to_list(), rel=0.03)


def test_a_reading_in_another_unit_or_off_its_curve_is_left_out():
    usual = table(0.8)
    assert table(0.8, bg_rb_mscf=at_steps(usual)["bg_rb_mscf"] * 5.615).equals(usual)
    viscosities = at_steps(table(0.8, gas_viscosity_cp=[0.011, 0.013, 0.024, 0.016, 0.018]))["gas_viscosity_cp"]
    assert viscosities.gather([0, 1, 3, 4]).to_list() == pytest.approx([0.011, 0.013, 0.016, 0.018])
    assert 0.013 < viscosities[2] < 0.016
