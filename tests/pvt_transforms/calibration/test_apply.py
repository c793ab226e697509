import polars as pl
import pytest
from polars.testing import assert_series_equal

from pvt_transforms.calibration import evaluation
from pvt_transforms.calibration.apply import scored_models, with_calibrated
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import as_measurements
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.statistics import error_sums, statistics_of


@pytest.fixture(scope="module")
def measurements(laboratory):
    return as_measurements(laboratory.lazy()).collect()


def test_scoring_a_calibration_on_its_own_data_gives_its_in_sample_errors(measurements, calibration):
    sums = error_sums(with_calibrated(with_points(measurements), calibration), scored_models(calibration))
    statistics = statistics_of(sums).filter(pl.col("region") != "(all)")
    both = calibration.table().filter("is_recommended").join(statistics.filter(scope="all"), on=["region", "property"])
    assert both.height == 27
    assert both["aae_pct_right"].to_list() == pytest.approx(both["aae_pct"].to_list(), abs=1e-4)
    assert both["n_right"].to_list() == both["n"].to_list()
    assert statistics.filter(scope="in_range")["n"].to_list() == statistics.filter(scope="all")["n"].to_list()


@pytest.mark.parametrize("rows_of_its_own", [1, 10**9])
def test_each_row_gets_its_own_regions_model(measurements, calibration, monkeypatch, rows_of_its_own):
    monkeypatch.setattr(evaluation, "_ROWS_OF_ITS_OWN", rows_of_its_own)
    shuffled = measurements.filter(pl.col("pressure_psia") != pl.col("pb_psia")).sample(
        fraction=1, shuffle=True, seed=1
    )
    for (region,), rows in with_calibrated(shuffled, calibration).group_by("region"):
        for name in PROPERTIES:
            expected = rows.select(calibration.expression(region, name)).to_series()
            assert expected.count() > 0
            assert_series_equal(rows[f"{name}__calibrated"], expected, rel_tol=1e-9, abs_tol=0)


def test_a_model_given_rsb_is_not_tried_at_the_bubble_point(measurements, calibration):
    rows = with_calibrated(measurements.filter(region="West"), calibration)
    assert calibration.choice("West", "rs").recommended == "velarde"
    assert rows["rs__calibrated__tried"].to_list() == (rows["pressure_psia"] < rows["pb_psia"]).to_list()


def test_a_region_matches_whatever_its_case_and_an_unknown_one_takes_the_pooled_model(measurements, calibration):
    names = ["North Basin", " north  BASIN", "Atlantis"]
    rows = pl.concat([measurements.head(1).with_columns(region=pl.lit(name)) for name in names])
    own, respelled, unknown = with_calibrated(rows, calibration)["bob__calibrated"]
    assert own == respelled != unknown
    assert unknown == pytest.approx(rows.select(calibration.expression("(all)", "bob")).item(0, 0))


def test_a_frame_with_no_rows_gets_the_columns(measurements, calibration):
    assert (
        with_calibrated(measurements.clear(), calibration).schema == with_calibrated(measurements, calibration).schema
    )
