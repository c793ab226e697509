import math
import statistics

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pvt_transforms as pvt
from flows.example import synthetic_samples
from pvt_transforms.correlations import select
from pvt_transforms.correlations.estimates import with_estimates
from pvt_transforms.measurements.samples import as_measurements
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.statistics import Scored, error_sums, merge_sums, statistics_of

OIL = {"temperature_f": 190.0, "api": 30.0, "gas_gravity": 0.85, "rsb_scf_stb": 550.0, "pb_psia": 2400.0}


def scored(rows, name: str, scope: str = "all", region: str = "(all)", **options) -> dict:
    table = pvt.error_statistics(pl.DataFrame(rows), [name], **options)
    return table.filter(region=region, scope=scope).row(0, named=True)


def counts(rows, name: str, scope: str = "all") -> tuple[int, int, int]:
    row = scored(rows, name, scope)
    return row["n"], row["n_measured"], row["n_failed"]


def test_the_statistics_match_a_case_worked_with_the_standard_library():
    rsb, measured = [200.0, 400.0, 600.0, 900.0], [1000.0, 1200.0, 2100.0, 2900.0]
    estimates = [798.27, 1439.27, 2080.27, 3041.77]  # 3.205 Rsb + 157.27
    errors = [-20.173, 19.939166667, -0.939523810, 4.888620690]
    ssr = 201.73**2 + 239.27**2 + 19.73**2 + 141.77**2
    sst = 800**2 + 600**2 + 300**2 + 1100**2
    assert scored({"rsb_scf_stb": rsb, "pb_psia": measured}, "pb__hanafy", region="Unassigned") == pytest.approx(
        {
            **{"region": "Unassigned", "property": "pb", "correlation": "hanafy", "scope": "all"},
            **{"n": 4, "n_measured": 4, "n_failed": 0, "rank": 1},
            "ae_pct": statistics.mean(errors),
            "aae_pct": statistics.mean(map(abs, errors)),
            "max_abs_pct": 20.173,
            "sd_pct": statistics.stdev(errors),
            "ssr": ssr,
            "rmse": math.sqrt(ssr / 4),
            "r2": 1 - ssr / sst,
            "r": math.sqrt(1 - ssr / sst),
            "pearson_r": statistics.correlation(estimates, measured),
            "estimate_sd": statistics.stdev(estimates),
        }
    )


def test_a_correlation_worse_than_the_mean_has_a_negative_r2_and_no_r():
    row = scored({"rsb_scf_stb": [200.0, 900.0], "pb_psia": [2000.0, 1000.0]}, "pb__hanafy")
    assert row["r2"] == pytest.approx(1 - (1201.73**2 + 2041.77**2) / 500_000)
    assert (row["r"], row["pearson_r"]) == (None, pytest.approx(-1))


@pytest.mark.parametrize(
    ("rsb", "pb", "undefined"),
    [
        ([200.0], [900.0], {"sd_pct", "r2", "r", "pearson_r", "estimate_sd"}),
        ([200.0, 210.0, 230.0], [900.1] * 3, {"r2", "r", "pearson_r"}),
        ([200.1] * 3, [790.0, 900.0, 700.0], {"r", "pearson_r"}),
    ],
)
def test_an_undefined_statistic_is_null(rsb, pb, undefined):
    row = scored({"rsb_scf_stb": rsb, "pb_psia": pb}, "pb__hanafy")
    assert {name for name, value in row.items() if value is None} == undefined


def test_no_digit_is_lost_to_a_large_mean():
    rsb = [6000 + step * 1e-5 for step in range(100)]
    row = scored({"rsb_scf_stb": rsb, "pb_psia": 19_000.0, "region": list("abcd") * 25}, "pb__hanafy")
    assert row["estimate_sd"] == pytest.approx(3.205 * statistics.stdev(rsb), rel=1e-6)


def test_a_point_without_inputs_has_not_failed_and_one_without_a_physical_result_has():
    rows = {"rsb_scf_stb": [500.0, None, 10_000.0, 5000.0, 500.0], "pb_psia": [2000.0] * 4 + [None]}
    assert counts(rows, "pb__hanafy") == (2, 4, 1)
    assert counts(rows, "pb__hanafy", "in_range") == (1, 4, 0)


def test_a_measured_zero_is_no_point():
    steps = [OIL | {"pressure_psia": p, "rs_scf_stb": rs} for p, rs in [(1000.0, 200.0), (14.7, 0.0)]]
    assert counts(steps, "rs__standing") == (1, 1, 0)


@pytest.mark.parametrize(
    ("second", "points"),
    [
        ({}, 1),
        ({"pb_psia": 2500.0}, 1),
        ({"sample_id": "b"}, 2),
        ({"temperature_f": 150.0}, 2),
        ({"region": "y"}, 2),
        ({"source": "two.csv"}, 1),
        ({"source": "two.csv", "pb_psia": 2500.0}, 2),
    ],
)
def test_a_sample_is_an_id_at_one_temperature_in_one_delivery_and_region(second, points):
    first = OIL | {"sample_id": "a", "region": "x", "source": "one.csv"}
    other = first | {"sample_id": "between"}
    assert scored([first, other, first | second], "pb__standing")["n"] == points + 1


def test_each_row_with_no_id_is_its_own_sample():
    rows = [OIL | {"sample_id": name} for name in (None, None, "a", "a")]
    assert scored(rows, "pb__standing")["n"] == 3


def test_the_first_row_that_has_the_value_stands_for_the_sample():
    rows = {"sample_id": "a", "rsb_scf_stb": 200.0, "pb_psia": [None, 1000.0, 500.0]}
    assert scored(rows, "pb__hanafy")["ae_pct"] == pytest.approx(-20.173)


def test_rst_and_rsb_count_once_for_each_separator_test_and_not_without_one():
    def separated(pressure: float) -> dict:
        conditions = {"separator_pressure_psia": pressure, "separator_temperature_f": 90.0}
        return OIL | conditions | {"sample_id": "a", "separator_gor_scf_stb": 500.0, "stock_tank_gor_scf_stb": 50.0}

    rows = [separated(100.0), separated(200.0), separated(100.0), OIL | {"sample_id": "b"}]
    assert counts(rows, "rst__valko_mccain") == counts(rows, "rsb__valko_mccain") == (2, 2, 0)


def test_a_step_typed_twice_counts_once_and_two_readings_at_one_pressure_twice():
    steps = [OIL | {"sample_id": "a", "pressure_psia": 3000.0, "co_1_psi": co} for co in (1e-5, 1e-5, 1.1e-5)]
    assert scored(steps, "co__vasquez_beggs")["n"] == 2


def test_a_value_on_the_wrong_side_of_the_bubble_point_is_no_point():
    measured = {"rs_scf_stb": 500.0, "co_1_psi": 1e-5, "viscosity_cp": 1.0, "dead_oil_viscosity_cp": 4.0}
    steps = [OIL | measured | {"pressure_psia": p} for p in (1000.0, 2400.0, 3000.0, 3500.0, 4000.0)]
    table = pvt.error_statistics(pl.DataFrame(steps)).filter(scope="all")
    points = dict(table.select("property", "n_measured").unique().iter_rows())
    assert (points["rs"], points["mu_sat"], points["co"], points["mu_under"]) == (2, 2, 4, 3)


@pytest.mark.parametrize("order", [1, -1])
def test_rsb_stands_in_for_rs_at_the_bubble_point_unless_a_step_there_has_its_own(order):
    sample = OIL | {"sample_id": "a"}
    assert scored([sample], "rs__hanafy")["ae_pct"] == pytest.approx(100 * (699.731 / 550 - 1))
    row = scored([sample, sample | {"pressure_psia": 2400.0, "rs_scf_stb": 600.0}][::order], "rs__hanafy")
    assert (row["n"], row["ae_pct"]) == (1, pytest.approx(100 * (699.731 / 600 - 1)))


def test_an_rsb_at_no_known_pressure_is_no_point_for_rs():
    assert counts([OIL, OIL | {"pb_psia": None}, OIL | {"pressure_psia": 900.0}], "rs__standing") == (1, 1, 0)


def test_steps_whose_rs_is_level_and_that_have_no_pb_are_no_saturated_points():
    oil = OIL | {"sample_id": "a", "pb_psia": None, "rsb_scf_stb": None, "bob_rb_stb": None, "rs_scf_stb": 600.0}
    steps = [oil | {"pressure_psia": p, "viscosity_cp": p / 5000} for p in (5000.0, 4000.0, 3200.0)]
    assert pvt.error_statistics(pl.DataFrame(steps)).filter(pl.col("n_measured") > 0).is_empty()


def test_the_bubble_point_viscosity_stands_in_for_a_blank_saturated_viscosity():
    row = OIL | {"rsb_scf_stb": 450.0, "dead_oil_viscosity_cp": 5.0, "bubble_point_viscosity_cp": 1.0}
    assert scored([row], "mu_sat__beggs_robinson")["ae_pct"] == pytest.approx(13.8335101)


@pytest.mark.parametrize("name", ["rs__velarde", "rs__hassan"])
def test_a_correlation_that_is_given_rsb_is_scored_only_below_the_bubble_point(name):
    steps = [OIL | {"pressure_psia": p, "rs_scf_stb": rs} for p, rs in [(2400.0, 550.0), (1500.0, 350.0)]]
    assert counts(steps, name) == (1, 2, 0)
    assert counts(steps, name, "below_pb") == counts(steps, "rs__standing", "below_pb") == (1, 1, 0)
    assert (scored(steps, name)["rank"], scored(steps, name, "below_pb")["rank"]) == (None, 1)


def test_below_pb_is_a_scope_of_rs_alone_and_needs_a_known_pb():
    steps = [OIL, OIL | {"pb_psia": None, "pressure_psia": 900.0, "rs_scf_stb": 200.0}]
    table = pvt.error_statistics(pl.DataFrame(steps), ["standing"]).filter(scope="below_pb")
    assert table.select("property", "n", "n_measured").unique().rows() == [("rs", 0, 0)]


@pytest.mark.parametrize(("with_inputs", "rank"), [(12, 1), (11, None)])
def test_a_correlation_is_ranked_only_when_it_scores_four_fifths_of_the_points(with_inputs, rank):
    rows = {"rsb_scf_stb": [500.0] * with_inputs + [None] * (15 - with_inputs), "pb_psia": 2000.0}
    assert scored(rows, "pb__hanafy")["rank"] == rank


@pytest.mark.parametrize(("inside", "rank"), [(5, 1), (4, None)])
def test_five_points_are_enough_for_a_rank_in_range(inside, rank):
    rows = {"rsb_scf_stb": [500.0] * inside + [5000.0] * 20, "pb_psia": 2000.0}
    assert scored(rows, "pb__hanafy", "in_range")["rank"] == rank


def test_equal_errors_share_the_better_rank():
    # At 1 °F the two exponents of Glaso's temperature give the same.
    row = OIL | {"temperature_f": 1.0, "pb_psia": 1000.0}
    table = pvt.error_statistics(pl.DataFrame([row]), ["pb__glaso", "pb__glaso_volatile", "pb__hanafy"])
    assert table.filter(region="(all)", scope="all")["rank"].to_list() == [1, 1, 3]


def test_a_suspect_row_is_left_out_of_every_property_unless_kept():
    rows = [OIL | {"bob_rb_stb": 1.3}, OIL | {"bob_rb_stb": 1.3, "pb_psia": 240.0}]
    for name in ("pb__standing", "bob__standing"):
        assert scored(rows, name)["n_measured"] == 1
        assert scored(rows, name, keep_suspect=True)["n_measured"] == 2


def test_the_pooled_region_is_the_statistics_of_all_points_and_its_name_is_reserved():
    samples = synthetic_samples(90, 3, seed=0)
    pooled = pvt.error_statistics(samples, ["standing"]).filter(region="(all)").drop("region")
    as_one = pvt.error_statistics(samples.drop("region").lazy(), ["standing"]).filter(region="Unassigned")
    assert_frame_equal(pooled, as_one.drop("region"), rel_tol=1e-10)
    with pytest.raises(ValueError, match="cannot be a region"):
        pvt.error_statistics(samples.with_columns(region=pl.lit("(all)")))


def test_the_statistics_do_not_depend_on_whether_a_samples_rows_lie_together(example_steps):
    shuffled = example_steps.sample(fraction=1, shuffle=True, seed=1)
    assert_frame_equal(pvt.error_statistics(shuffled), pvt.error_statistics(example_steps), rel_tol=1e-9)


@pytest.mark.parametrize("shard_rows", [47, 300])
def test_the_statistics_do_not_depend_on_how_the_rows_are_split(example_steps, shard_rows):
    chosen = select(["standing", "velarde", "beggs_robinson", "vasquez_beggs"])
    frame = with_estimates(with_points(as_measurements(example_steps.lazy()).collect()), chosen)
    sums = [error_sums(shard, [Scored.of(c) for c in chosen]) for shard in frame.iter_slices(shard_rows)]
    merged = merge_sums([merge_sums(sums[:1:-1]), merge_sums([]), *sums[:2]])
    whole = pvt.error_statistics(example_steps, [correlation.name for correlation in chosen])
    assert_frame_equal(statistics_of(merged), whole, rel_tol=1e-9)


def test_a_small_table_gives_the_same_bits_every_time(example_steps):
    first, *others = (pvt.error_statistics(example_steps, ["standing"]) for _ in range(4))
    assert all(first.equals(other) for other in others)


def test_rows_that_lie_in_the_order_of_their_regions_give_the_same_statistics(example_steps):
    at_pb = example_steps.unique("sample_id", keep="first", maintain_order=True).drop("pressure_psia")
    assert not at_pb["region"].is_sorted()
    mixed, in_order = (pvt.error_statistics(rows, keep_suspect=True) for rows in (at_pb, at_pb.sort("region")))
    assert_frame_equal(mixed, in_order, rel_tol=1e-9, abs_tol=1e-9)
