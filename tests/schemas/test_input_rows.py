import polars as pl
from pandera.config import config_context

from schemas.input_rows import impossible_values


def failures(**columns):
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.Float64))
    return {name: rows.to_list() for name, rows in impossible_values(frame).items()}


def test_every_impossible_value_is_found_with_its_row():
    found = failures(api=[30, float("nan"), None, -3], pb_psia=[float("inf"), 2000, None, -1])
    assert found == {"api": [1, 3], "pb_psia": [0, 3]}


def test_unusual_but_real_values_pass():
    assert failures(api=[8], rsb_scf_stb=[0], rs_scf_stb=[50], pressure_psia=[14.2], viscosity_cp=[2e6]) == {}


def test_input_is_checked_even_where_pandera_is_switched_off():
    with config_context(validation_enabled=False):
        assert failures(bob_rb_stb=[0.62]) == {"bob_rb_stb": [0]}
