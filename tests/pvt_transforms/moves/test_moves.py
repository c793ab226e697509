"""Seeded properties of moved fluids, cases and realisations, through the library."""

import random
from itertools import pairwise
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pvt_transforms as pvt
from pvt_transforms.calibration.defaults import default_calibration

DEFAULTS = default_calibration()
DATA = Path(__file__).parents[3] / "data"
CURVES = ("pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp", "oil_density_lb_ft3")
MAIN = ("gas_gravity", "rsb_scf_stb", "pb_psia", "bob_rb_stb", "bubble_point_viscosity_cp", "dead_oil_viscosity_cp")
OIL = {"sample_id": "A", "api": 35, "temperature_f": 200, "gas_gravity": 0.8, "rsb_scf_stb": 600}
MOVES = [("rsb_scf_stb", 1.3), ("rsb_scf_stb", 0.5), ("pb_psia", 0.7), ("api", 1.1), ("gas_gravity", 0.92)]


@pytest.fixture(scope="module")
def oils():
    """With steps, with whole experiments, and with field data alone. Some lack a value that the others have."""
    chance, parts = random.Random(24), []
    for name in ("pressure_steps", "whole_experiments", "wells_without_pvt", "separator_tests"):
        rows = pl.read_csv(DATA / f"{name}.csv", infer_schema_length=None)
        for sample in chance.sample(sorted(rows["sample_id"].unique()), 6):
            lacking = chance.sample(["bob_rb_stb", "dead_oil_viscosity_cp", "viscosity_cp", "bo_rb_stb"], 2)
            parts.append(rows.filter(sample_id=sample).drop(lacking, strict=False))
    return pl.concat(parts, how="diagonal_relaxed")


def tables(frame, calibration=DEFAULTS):
    return pvt.black_oil_tables(frame, calibration).select("sample_id", "is_saturated", "bg_rb_mscf", *CURVES)


def assert_lawful(rows, count):
    assert rows["sample_id"].n_unique() == count
    for own in rows.partition_by("sample_id"):
        for (_, _, _, p1, rs1, bo1, mu1, _), (_, saturated, bg, p2, rs2, bo2, mu2, _) in pairwise(own.rows()):
            assert p1 < p2
            if saturated:
                assert (rs1 < rs2, bo1 < bo2, mu1 >= mu2, bg * (rs2 - rs1) / 1000 > bo2 - bo1) == (True,) * 4
            else:
                assert (rs1 == rs2, bo1 > bo2, mu1 <= mu2) == (True,) * 3


def test_an_unchanged_input_gives_the_unchanged_table(oils):
    same = pvt.moved(oils, DEFAULTS, api=pl.col("api"), rsb_scf_stb=pl.col("rsb_scf_stb"), remove_mud=True)
    assert_frame_equal(tables(same), tables(oils), rel_tol=1e-6)
    assert "moved" not in same["pb_psia__method"]


@pytest.mark.parametrize(("column", "factor"), MOVES)
def test_a_moved_table_is_lawful_and_moving_back_gives_the_first(oils, column, factor):
    there = pvt.moved(oils, DEFAULTS, **{column: pl.col(column) * factor})
    assert_lawful(tables(there), 24)
    assert set(there[f"{column}__method"]) == {"given"}
    back = pvt.moved(there, DEFAULTS, **{column: pl.col(column) / factor})
    assert_frame_equal(tables(back), tables(oils), rel_tol=0.005)


def test_real_samples_move_there_and_back(lab_data):
    oils = pl.read_csv(lab_data / "pressure_steps.csv", infer_schema_length=None)
    there = pvt.moved(oils, DEFAULTS, rsb_scf_stb=pl.col("rsb_scf_stb") * 0.6)
    assert_lawful(tables(there), 11)
    back = pvt.moved(there, DEFAULTS, rsb_scf_stb=pl.col("rsb_scf_stb") / 0.6)
    assert_frame_equal(tables(back), tables(oils), rel_tol=0.005)


def test_each_value_moves_by_its_models_ratio():
    own = {"pb_psia": 2600, "bob_rb_stb": 1.38, "dead_oil_viscosity_cp": 2.0, "bubble_point_viscosity_cp": 0.7}
    named = pvt.fit(pl.DataFrame(OIL | own), models={"pb": "standing", "bob": "standing"})
    moved = pvt.moved(pl.DataFrame(OIL | own), named, rsb_scf_stb=900).row(0, named=True)

    def pb(rsb):
        return (rsb / 0.8) ** 0.83 * 10 ** (0.00091 * 200 - 0.0125 * 35) - 1.4

    def swelling(rsb):
        return 0.972 + 0.000147 * (rsb * (0.8 * 166.5 / 141.5) ** 0.5 + 1.25 * 200) ** 1.175 - 1

    assert moved["pb_psia"] == pytest.approx(2600 * pb(900) / pb(600))
    assert moved["bob_rb_stb"] - 1 == pytest.approx(0.38 * swelling(900) / swelling(600))
    assert moved["pb_psia__low"] < moved["pb_psia"] < moved["pb_psia__high"]
    assert (moved["dead_oil_viscosity_cp"], moved["dead_oil_viscosity_cp__method"]) == (2, "measured")
    assert pvt.best_estimates(pl.DataFrame([moved]), named)["pb__method"].to_list() == ["moved"]


def test_an_oil_moves_to_no_gas_and_from_it():
    dead = pvt.moved(pl.DataFrame(OIL | {"pb_psia": 2500, "dead_oil_viscosity_cp": 2.0}), DEFAULTS, rsb_scf_stb=0)
    assert dead.select("pb_psia", "bubble_point_viscosity_cp").row(0) == pytest.approx((14.696, 2), rel=1e-5)
    assert_lawful(tables(dead), 1)
    assert_lawful(tables(pvt.moved(dead, DEFAULTS, pb_psia=1500)), 1)


def test_a_fluid_that_cannot_be_moved_is_named_and_the_others_are_moved():
    frame = pl.DataFrame([OIL, OIL | {"sample_id": "B", "api": None, "pb_psia": 2000}])
    with pytest.warns(UserWarning, match="1 of the fluids are left out.*: B"):
        assert pvt.moved(frame, DEFAULTS, rsb_scf_stb=700)["sample_id"].to_list() == ["A"]
    with pytest.raises(ValueError, match="api must be from"):
        pvt.moved(frame, DEFAULTS, api=-3)


@pytest.mark.parametrize("case", ["low", "high"])
def test_a_case_is_lawful_and_keeps_every_measured_value(oils, case):
    base, varied = pvt.moved(oils, DEFAULTS), pvt.moved(oils, DEFAULTS, case=case)
    rows = tables(varied)
    assert_lawful(rows, 24)
    for column in MAIN:
        fixed = base.filter(pl.col(f"{column}__low").is_null()).select("sample_id", column).unique()
        assert fixed.join(varied, ["sample_id", column], "anti").is_empty()
    for column in ("rs_scf_stb", "bo_rb_stb", "viscosity_cp"):
        steps = base.filter(pl.col(f"{column}__method") == "measured").select("sample_id", "pressure_psia", column)
        # The table's lowest row is at 14.696 psia, whatever the laboratory's barometer said.
        steps = steps.filter(pl.col("pressure_psia") > 17)
        on_curve = steps.join(rows, ["sample_id", "pressure_psia"], "left")
        assert len(on_curve) > 5
        assert on_curve[f"{column}_right"].to_list() == pytest.approx(on_curve[column].to_list())


def test_the_low_case_is_the_poor_end_of_each_interval():
    oil = pl.DataFrame(OIL)
    base, low, high = (pvt.moved(oil, DEFAULTS, case=case).row(0, named=True) for case in ("base", "low", "high"))
    for column in MAIN[2:]:
        assert (low[column], high[column]) == pytest.approx((base[f"{column}__high"], base[f"{column}__low"]))


@pytest.mark.parametrize(
    "oil",
    [
        OIL,
        {"api": 35, "temperature_f": 200, "separator_gor_scf_stb": 500},
        {"api": 28, "temperature_f": 160, "pb_psia": 1800, "dead_oil_viscosity_cp": 5.0},
        {"api": 45, "temperature_f": 260, "gas_gravity": 0.9, "rsb_scf_stb": 2200},
        {"api": 25, "temperature_f": 150, "gas_gravity": 0.7, "rsb_scf_stb": 0},
    ],
)
def test_nine_in_ten_realisations_lie_inside_each_interval_and_all_are_lawful(oil):
    stated = pvt.moved(pl.DataFrame(oil), DEFAULTS).row(0, named=True)
    drawn = pvt.realisations(pl.DataFrame(oil), 2000, DEFAULTS, seed=7)
    assert drawn["realisation"].to_list() == list(range(1, 2001))
    estimated = [column for column in MAIN if stated[f"{column}__low"]]
    assert len(estimated) >= 3
    for column in estimated:
        assert 0.87 <= drawn[column].is_between(stated[f"{column}__low"], stated[f"{column}__high"]).mean() <= 0.93
    assert all(set(drawn[column]) == {value} for column, value in oil.items() if column != "sample_id")
    assert_lawful(pvt.black_oil_tables(drawn, DEFAULTS, keep_suspect=True).select(tables(drawn[:1]).columns), 2000)


def test_a_seed_repeats_the_draws_and_more_gas_goes_with_a_larger_bob():
    well = pl.DataFrame({"api": 35, "temperature_f": 200, "gas_gravity": 0.8, "pb_psia": 2500})
    drawn = pvt.realisations(well, 200, DEFAULTS, seed=1)
    assert drawn.equals(pvt.realisations(well, 200, DEFAULTS, seed=1))
    assert not drawn.equals(pvt.realisations(well, 200, DEFAULTS, seed=2))
    assert drawn.select(pl.corr("rsb_scf_stb", "bob_rb_stb")).item() > 0.7


def test_a_small_move_changes_a_case_little():
    steps = {"pressure_psia": [500, 1500], "rs_scf_stb": [150, 400], "bo_rb_stb": [1.13, 1.26]}
    oil = pl.DataFrame(steps).with_columns(**{name: pl.lit(value) for name, value in OIL.items()})
    still, moved = (pvt.moved(oil, DEFAULTS, case="high", **move)[0].select(MAIN) for move in ({}, {"api": 34.99}))
    assert_frame_equal(moved, still, rel_tol=0.01)


def test_a_real_oil_moved_to_one_of_its_own_steps_has_that_step_in_its_interval(lab_data):
    rows = pl.read_csv(lab_data / "pressure_steps.csv", infer_schema_length=None)
    steps = rows.filter((pl.col("rs_scf_stb") / pl.col("rsb_scf_stb")).is_between(0.3, 0.9))
    steps = steps.with_row_index().with_columns(copy=pl.format("{} {}", "sample_id", "index"))
    copies = rows.join(steps.select("sample_id", "copy"), "sample_id").with_columns(sample_id="copy").drop("copy")
    wanted = pl.col("sample_id").replace_strict(steps["copy"], steps["rs_scf_stb"])
    moved = pvt.moved(copies, DEFAULTS, rsb_scf_stb=wanted, keep_suspect=True).unique("sample_id")
    both = steps.select("copy", "pressure_psia", "bo_rb_stb", "viscosity_cp").join(
        moved, left_on="copy", right_on="sample_id"
    )
    for step, column in (
        ("pressure_psia", "pb_psia"),
        ("bo_rb_stb", "bob_rb_stb"),
        ("viscosity_cp", "bubble_point_viscosity_cp"),
    ):
        known = both.drop_nulls([step, f"{column}__low"]).filter(pl.col(f"{column}__method") == "moved")
        inside = known[step].is_between(known[f"{column}__low"], known[f"{column}__high"]).mean()
        assert len(known) > 5
        assert 0.8 <= inside <= 0.97
