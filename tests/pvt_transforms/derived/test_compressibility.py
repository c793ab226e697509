import math

import polars as pl
import pytest

from pvt_transforms.derived import check_and_derive

OIL = {"temperature_f": 190.0, "api": 30.0, "gas_gravity": 0.85, "rsb_scf_stb": 550.0, "pb_psia": 2400.0}


@pytest.fixture
def expanded(as_shard):
    def derive(pb, pressures, volumes, **columns):
        steps = {"sample_id": "a", "pb_psia": pb, "pressure_psia": pressures, "relative_volume": volumes}
        return check_and_derive(as_shard(pl.DataFrame(steps | columns, strict=False)))[0]

    return derive


def test_bo_above_pb_is_the_relative_volume_times_bob_and_below_pb_there_is_none(expanded):
    # Ahmed, Reservoir Engineering Handbook, Table 3-7.
    volumes = [0.9371, 0.9532, 0.9657, 0.9805, 0.9987, 1.0625]
    rows = expanded(1950.7, [6514.7, 5014.7, 4014.7, 3014.7, 2014.7, 1723.7], volumes, bob_rb_stb=1.527)
    assert rows["bo_rb_stb"].to_list() == pytest.approx([1.4309517, 1.4555364, 1.4746239, 1.4972235, 1.5250149, None])
    assert rows["co_1_psi"].is_null().to_list() == [False] * 5 + [True]


@pytest.mark.parametrize("has_step_at_pb", [True, False])
def test_co_is_the_instantaneous_one_of_the_fitted_parabola(expanded, has_step_at_pb):
    pressures = [2500, 3000, 4000, 5000, 6000][not has_step_at_pb :]
    rows = expanded(2500, pressures, [1.05 - 2.25e-5 * p + 1e-9 * p**2 for p in pressures])
    right = [1.75e-5, 1.664145234e-5, 1.485655738e-5, 1.298701299e-5, 1.104100946e-5]
    assert rows["co_1_psi"].to_list() == pytest.approx(right[not has_step_at_pb :], rel=1e-6)


def test_two_volumes_give_the_average_co_between_them(expanded):
    rows = expanded(2000, [2000, 2500], [1.0, 0.989 / 0.9987])
    assert rows["co_1_psi"].to_list() == pytest.approx([1.952020325e-5] * 2, rel=1e-6)


def test_a_mistyped_volume_spoils_no_other_steps_co(expanded):
    pressures = [2500, 3000, 3500, 4000, 5000, 6000]
    volumes = [0.9084 if p == 3500 else 1.05 - 2.25e-5 * p + 1e-9 * p**2 for p in pressures]
    rows = expanded(2500, pressures, volumes, bob_rb_stb=1.3)
    assert rows["co_1_psi"].to_list()[1:4] == pytest.approx([1.664145234e-5, None, 1.485655738e-5])
    assert rows["bo_rb_stb"][2] is None


def test_volumes_too_coarse_for_a_parabola_give_a_co_that_does_not_rise(expanded):
    co = expanded(800, [800, 1200, 1600, 2000], [1.0, 0.999, 0.998, 0.996])["co_1_psi"]
    assert co.to_list() == pytest.approx([3.26e-6] * 4, rel=0.01)


def compressed(pressure: float) -> float:
    """Bo above 2400 psia, for co = 1.2e-5 - 1e-9 (p - 2400)."""
    return 1.3 * math.exp(-1.2e-5 * (pressure - 2400) + 0.5e-9 * (pressure - 2400) ** 2)


@pytest.fixture
def derived(as_shard):
    def derive(pressures: list, **columns):
        bo = [compressed(p or 2400) if (p or 2400) >= 2400 else 1.2 for p in pressures]
        frame, notes = check_and_derive(
            as_shard(OIL | {"sample_id": "a", "pressure_psia": pressures, "bo_rb_stb": bo} | columns), derive_co=True
        )
        notes = notes.filter(check="derived_co", severity="note")
        return frame["co_1_psi"].to_list(), notes["row_id"].sort().to_list()

    return derive


def test_co_is_derived_from_uneven_steps_in_any_order_and_never_across_the_bubble_point(derived):
    co, noted = derived([2600.0, 2000.0, 4400.0, 2400.0, 3400.0])
    # The highest step has one neighbour, and gets the slope half way to it.
    assert co == pytest.approx([1.18e-5, None, 1.05e-5, None, 1.1e-5])
    assert noted == [0, 2, 4]


def test_a_row_with_no_pressure_is_a_neighbour_at_the_bubble_point(derived):
    assert derived([None, 3400.0])[0] == pytest.approx([None, 1.15e-5])


def test_a_measured_co_is_kept(derived):
    co, noted = derived([2400.0, 2600.0, 3400.0], co_1_psi=[None, 9e-6, None])
    assert (co[1], noted) == (9e-6, [2])


@pytest.mark.parametrize(
    ("pressures", "columns"),
    [
        ([2000.0, 3000.0], {"bob_rb_stb": 1.3}),
        ([2600.0, 3000.0], {"pb_psia": None}),
        ([2600.0, 3000.0], {"sample_id": ["a", "b"]}),
        ([2600.0, 3000.0], {"bo_rb_stb": 1.3}),
        ([2400.0, 3000.0, 3500.0, 4000.0], {"bo_rb_stb": [1.3, 1.39, 1.283, 1.277]}),
    ],
)
def test_no_co_is_derived_without_two_sound_steps_of_one_sample_above_a_known_pb(derived, pressures, columns):
    assert derived(pressures, **columns) == ([None] * len(pressures), [])
