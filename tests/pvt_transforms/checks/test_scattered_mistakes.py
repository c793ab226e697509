"""Single rows in other units, and single cells copied from another column."""

import random

import polars as pl
import pytest

from flows.example import synthetic_samples
from pvt_transforms.checks import block_findings

T, API, RSB, PB, BOB = map(pl.col, ["temperature_f", "api", "rsb_scf_stb", "pb_psia", "bob_rb_stb"])
CELSIUS, KELVIN, BAR, M3_M3 = (T - 32) / 1.8, (T + 459.67) / 1.8, PB / 14.504, RSB / 5.615
OIL_GRAVITY = (141.5 / (131.5 + API)).round(3).alias("gas_gravity")
SCATTERED = [3, 11, 24, 37, 45, 58]


@pytest.fixture(scope="module")
def samples():
    return synthetic_samples(160, 2, seed=0).filter(region="Synthetic 2").drop_nulls().head(60)


@pytest.fixture
def doubts(as_shard):
    """The findings after changing the rows at some places."""

    def doubts(rows, at=(), *changes):
        is_changed = pl.int_range(pl.len()).is_in(list(at))
        rows = rows.with_columns(pl.when(is_changed).then(new).otherwise(new.meta.output_name()) for new in changes)
        return block_findings(as_shard(rows), "source")

    return doubts


@pytest.mark.parametrize(
    ("changes", "reading"),
    [
        ([CELSIUS, BAR, M3_M3], "metric units (°C, bar, m³/m³)"),
        ([KELVIN, M3_M3], "K and m³/m³"),
        ([T * 1.8 + 32, PB * 14.504, RSB * 5.615], "field units under metric headers"),
        ([T + 460], "a temperature in °R"),
    ],
)
def test_one_row_in_other_units_is_suspect_and_the_units_are_named(doubts, samples, changes, reading):
    findings = doubts(samples, [24], *changes)
    assert findings.select("row_id", "check").rows() == [(24, "other_units")]
    assert f"when read as {reading}." in findings["message"][0]


def test_one_pb_that_lost_a_digit_is_a_slip_and_several_in_bar_are_other_units(doubts, samples):
    assert doubts(samples, [24], PB / 10).is_empty()
    assert doubts(samples, SCATTERED, BAR)["row_id"].to_list() == SCATTERED


@pytest.mark.parametrize("copy", [BOB.alias("gas_gravity"), RSB.alias("pb_psia"), OIL_GRAVITY])
def test_cells_copied_here_and_there_are_suspect(doubts, samples, copy):
    assert doubts(samples, SCATTERED, copy).filter(check="copied_column")["row_id"].to_list() == SCATTERED


def test_one_pair_of_equal_cells_is_a_copy_only_if_the_row_misses_the_correlations(doubts):
    oil = {"temperature_f": 190.0, "api": 30.0, "gas_gravity": 0.85, "rsb_scf_stb": 190.0, "bob_rb_stb": 1.14}
    assert doubts(pl.DataFrame(oil | {"pb_psia": 1000.0})).is_empty()
    assert doubts(pl.DataFrame(oil | {"pb_psia": 3000.0}))["check"].to_list() == ["copied_column"]


def test_cells_that_are_equal_by_chance_in_a_large_table_are_no_copies(doubts):
    rows = synthetic_samples(20_000, 4, seed=1)
    assert len(rows.filter(T == RSB)) > 2
    assert doubts(rows).is_empty()


def test_a_cool_reservoir_among_hot_ones_is_not_in_celsius(doubts, samples):
    cool = synthetic_samples(160, 4, seed=0).filter(region="Synthetic 4").drop_nulls().sort(T).head(2)
    assert doubts(pl.concat([samples, cool]).drop("region")).is_empty()


@pytest.mark.parametrize("changes", [[KELVIN, M3_M3], [CELSIUS, BAR, M3_M3], [BOB.alias("gas_gravity")]])
def test_nine_in_ten_mistakes_among_real_oils_are_caught_and_no_sound_row(doubts, lab_data, changes):
    at = set(random.Random(0).sample(range(0, 300, 2), 30))
    caught = set(doubts(pl.read_csv(lab_data / "bubble_points.csv"), at, *changes)["row_id"])
    assert caught <= at
    assert len(caught) >= 27


def test_a_sour_oils_low_bubble_point_is_no_misfit(doubts):
    oil = {"temperature_f": 190.0, "api": 30.0, "gas_gravity": 0.85, "rsb_scf_stb": 190.0, "pb_psia": 520.0}
    assert not doubts(pl.DataFrame(oil | {"h2s_mole_fraction": 0.0})).is_empty()
    assert doubts(pl.DataFrame(oil | {"h2s_mole_fraction": 0.4})).is_empty()
