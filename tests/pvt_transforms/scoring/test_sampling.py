import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.example import synthetic_samples
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.sampling import ANY_ROW, draw, merge_draws, points_a_region, scrambled


def test_the_priority_is_splitmix64_so_a_stored_draw_outlives_a_polars_version():
    # The published first output of SplitMix64 from the state 0, and that from the state 1234567.
    priorities = pl.select(scrambled(pl.lit(pl.Series([0, 1234567])), seed=0)).to_series()
    assert priorities.to_list() == [0xE220A8397B1DCDAF, 6457827717110365317]


@pytest.mark.parametrize("regions", [2, 60])
def test_the_merge_of_the_shards_draws_is_the_draw_from_all_rows(as_shard, regions):
    # Sorted, so that a shard sees fewer regions than the whole, and draws more from each.
    points = with_points(as_shard(synthetic_samples(45_000, regions, seed=1).sort("region")))
    whole = draw(points, seed=7)
    assert_frame_equal(merge_draws([draw(shard, seed=7) for shard in points.iter_slices(7_000)][::-1]), whole)
    sizes = whole.group_by("region").agg(pl.col("pb__point", ANY_ROW).count()).drop("region").unique()
    assert sizes.rows() == [(points_a_region(regions),) * 2]


def test_a_rare_measurement_is_drawn_whole_and_another_seed_draws_other_rows(as_shard):
    rare = pl.when(pl.int_range(pl.len()) % 1000 == 0).then(5.0)
    points = with_points(as_shard(synthetic_samples(10_000, 1, seed=1).with_columns(dead_oil_viscosity_cp=rare)))
    one, other = draw(points, seed=1), draw(points, seed=2)
    assert one["mu_dead__point"].count() == 10
    assert len(set(one["row_id"]) & set(other["row_id"])) < 0.3 * len(one)


def test_a_drawn_step_carries_the_viscosity_of_its_samples_step_at_the_bubble_point(as_shard):
    steps = {"sample_id": "a", "pb_psia": 2000.0, "pressure_psia": [3000.0, 2000.0], "viscosity_cp": [2.2, 2.0]}
    assert draw(with_points(as_shard(steps)), seed=0)["bubble_point_viscosity_cp"].to_list() == [2.0, 2.0]


def test_no_draws_merge_into_an_empty_one():
    assert merge_draws([]).is_empty()
