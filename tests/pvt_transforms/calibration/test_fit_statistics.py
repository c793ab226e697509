import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.calibration.fit_statistics import fit_estimates
from pvt_transforms.measurements.samples import as_measurements


@pytest.fixture(scope="module")
def statistics(laboratory, calibration):
    return pvt.fit_statistics(laboratory, calibration, keep_suspect=True)


def test_every_fit_scores_as_it_did_in_the_fitting(statistics, calibration):
    both = statistics.filter(scope="all").join(calibration.table(), on=["region", "property", "model"])
    assert both.height == statistics.filter(scope="all").height
    assert both["is_recommended"].sum() == 27
    assert {"standing_form", "power_law_with_offset", "baker_form", "baker_full_form", "blend"} <= set(both["model"])
    assert both["aae_pct"].to_list() == pytest.approx(both["aae_pct_right"].to_list(), abs=1e-3)
    for column in ("n", "cv_aae_pct", "refusal"):
        assert both[column].equals(both[f"{column}_right"])


def test_a_refit_of_rs_is_scored_at_and_below_the_bubble_point_apart(statistics, laboratory, calibration):
    rows = laboratory.filter(pl.col("pressure_psia") == pl.col("pb_psia"), region="West")
    errors = rows.select(100 * (calibration.expression("West", "rs", "power_law") / pl.col("rs_scf_stb") - 1))
    law = statistics.filter(region="West", property="rs", model="power_law")
    assert dict(law.select("scope", "n").rows()) == {"all": 90, "below_pb": 60, "at_pb": 30}
    assert law.filter(scope="at_pb")["ae_pct"].item() == pytest.approx(errors.mean().item())


def test_each_row_gets_an_estimate_from_each_fit_of_its_own_region(laboratory, calibration):
    rows = as_measurements(laboratory.lazy()).collect().gather_every(50)
    estimates = fit_estimates(rows, calibration, "pb").filter(model="standing_form")
    assert estimates["index"].to_list() == list(range(rows.height))
    for at, estimate in estimates.select("index", "estimate").rows():
        assert estimate == pytest.approx(
            rows[at].select(calibration.expression(rows["region"][at], "pb", "standing_form")).item()
        )


def test_a_new_region_is_scored_by_the_pooled_model_and_no_rows_give_an_empty_table(laboratory, calibration):
    new = pvt.fit_statistics(laboratory.head(5).with_columns(region=pl.lit("New")), calibration, keep_suspect=True)
    (row,) = new.filter(property="bob").rows(named=True)
    assert (row["model"], row["n"], row["cv_aae_pct"]) == (calibration.choice("(all)", "bob").recommended, 5, None)
    assert pvt.fit_statistics(laboratory.clear(), calibration).schema == new.schema
