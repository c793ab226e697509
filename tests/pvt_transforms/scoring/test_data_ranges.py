import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pvt_transforms.scoring.data_ranges import counted_once, merge_ranges, partial_ranges, ranges_of


def ranges(shard: pl.DataFrame, rows_at_once: int = 10_000) -> pl.DataFrame:
    return ranges_of(merge_ranges([partial_ranges(part) for part in counted_once(shard).iter_slices(rows_at_once)]))


def test_a_samples_value_counts_once_and_each_of_its_steps_counts(as_shard):
    rows = {
        "sample_id": ["a", "a", "b", "a", "c"],
        "region": ["x", "x", "x", "x", "y"],
        "api": [20.0, 20.0, 30.0, 20.0, 46.0],
        "pressure_psia": [100.0, 200.0, 200.0, 700.0, None],
    }
    assert ranges(as_shard(rows)).rows() == [
        ("(all)", "api", "°API", 3, 20, pytest.approx(32), 46),
        ("(all)", "pressure_psia", "psia", 4, 100, pytest.approx(300), 700),
        ("x", "api", "°API", 2, 20, pytest.approx(25), 30),
        ("x", "pressure_psia", "psia", 4, 100, pytest.approx(300), 700),
        ("y", "api", "°API", 1, 46, 46, 46),
    ]


def test_the_mean_of_equal_values_is_that_value(as_shard):
    assert ranges(as_shard({"gas_gravity": [0.7] * 3}))["mean"].to_list() == [0.7, 0.7]


def test_the_ranges_do_not_depend_on_how_the_rows_are_split(as_shard, example_steps):
    shard = as_shard(example_steps)
    assert_frame_equal(ranges(shard, 50), ranges(shard), rel_tol=1e-12)


def test_no_rows_give_an_empty_table():
    assert ranges_of(merge_ranges([])).shape == (0, 7)
