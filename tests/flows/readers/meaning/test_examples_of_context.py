"""The example files whose columns and rows can only be told from the rest of their table."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

BAR, M3 = 14.503773773, 5.614583333
VISCOSITIES = [0.8, 0.92, 1.09, 1.36, 1.85]
# For each file: values that it must give, with None for a column that must stay blank, and what it must warn of.
RESULTS = {
    "atm.csv": ({"pressure_psia": [124 * BAR, 70 * BAR, 15 * BAR, 14.696]}, ""),
    "bob-by-pressure.csv": (
        {"bo_rb_stb": [1.265, 1.22, 1.174, 1.129, 1.086], "viscosity_cp": VISCOSITIES, "bob_rb_stb": None},
        "'Bob (rb/STB)' in C1 was taken as each step's",
    ),
    "bubble-point-flag.csv": ({"pb_psia": [1800] * 9}, ""),
    "fluid-id.csv": ({"sample_id": ["F1"] * 10 + ["F2", "F2", "F3", "F3"]}, ""),
    "liberations-without-ids.csv": (
        {
            "pb_psia": [1800] * 6 + [2400] * 4 + [2100] * 4,
            "sample_id": ["row 2"] * 6 + ["row 8"] * 4 + ["row 12"] * 4,
            "gas_gravity": None,
        },
        "has no sample id",
    ),
    "per-mmpsi.csv": ({"co_1_psi": [7.9e-6, 9.6e-6, 1.09e-5]}, ""),
    "producing-gor.csv": (
        {
            "rsb_scf_stb": [720, 910, 560, 1150, 830, 410],
            "temperature_f": [165, 182, 158, 201, 174, 149],
            "pressure_psia": [4100, 5300, 3650, 6200, 4800, 2900],
            "bo_rb_stb": [1.34, 1.43, 1.27, 1.55, 1.39, 1.2],
            "rs_scf_stb": None,
        },
        "'GOR' (beside 'RSI' it seems to be a producing GOR",
    ),
    "relative-volume-unit.csv": (
        {"co_1_psi": [1.1e-4 / BAR, 1.35e-4 / BAR, 1.72e-4 / BAR], "relative_volume": [0.9692, 0.9826, 1]},
        "",
    ),
    "vis-cp.csv": ({"viscosity_cp": VISCOSITIES}, ""),
    "zero-psia.csv": ({}, "the pressures seem to be gauge"),
    "above-pb-only.csv": ({"rs_scf_stb": [455] * 4 + [735] * 4 + [268] * 4}, ""),
    "sheet-per-phase.xlsx": ({"viscosity_cp": [0.97, 0.9, 0.83, 1.03, 1.38]}, "Water!A1:F6 was not read"),
    "phase-in-a-column.csv": (
        {"bo_rb_stb": [1.118, 1.201, 1.283, 1.369, 1.354, 1.341], "co_1_psi": None},
        "'Keyword' in A1 says that they are of gas, water or rock",
    ),
    "phase-letters.csv": ({"api": [32.997, 38.002, 24.992, 35.010], "gas_gravity": [0.815, 0.902, 0.734, 0.866]}, ""),
    "two-languages.csv": (
        {"api": [33.2, 38.5, 26.1], "gas_gravity": [0.812, 0.874, 0.745], "rsb_scf_stb": [92 * M3, 131 * M3, 48 * M3]},
        "",
    ),
    "other-phases-symbols.csv": (
        {"rs_scf_stb": [505, 381, 258, 139], "viscosity_cp": None, "gas_gravity": None},
        "'mu_w (cP)' (it describes the water), 'Incremental gas",
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_file_gives_its_values_and_says_what_it_chose(table, inputs, name):
    result, (columns, warning) = table(inputs / "context" / name), RESULTS[name]
    for column, expected in columns.items():
        if expected and column != "sample_id":
            assert result[column] == pytest.approx(expected, rel=1e-4)
        else:
            assert result[column] == (expected or [None] * len(result.rows))
    assert warning in result.warnings
    assert "To read it, set columns." not in result.warnings


def test_names_over_symbols_are_read_as_either_alone_would_be(table, inputs):
    assert_frame_equal(
        *(
            table(inputs / name).rows.select(pl.exclude("position", "^source_.*$"))
            for name in ("context/names-over-symbols.xlsx", "clean.csv")
        )
    )


def test_a_table_of_brine_is_refused(refusal, inputs):
    assert "it seems to be a table of water" in refusal(inputs / "context" / "brine.csv")
