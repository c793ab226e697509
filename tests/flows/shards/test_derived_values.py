"""The files of `inputs/` through a run, each with a region of its own."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

EXPERIMENTS = Path(__file__).parents[3] / "data" / "whole_experiments.csv"
INPUTS = Path(__file__).with_name("inputs")
NAMES = ["standing", "velarde", "beggs_robinson", "beal"]


@pytest.fixture(scope="module")
def ran(tmp_path_factory, output_at):
    folder = tmp_path_factory.mktemp("derived")
    tables = {path.stem: pl.read_csv(path, infer_schema=False) for path in INPUTS.glob("*.csv")}
    tables["above-pb-as-rsb"] = tables["above-pb-only"].rename({"GOR (scf/STB)": "Rsb (scf/STB)"})
    (folder / "lab").mkdir()
    for name, table in tables.items():
        table.drop("Region", "region", strict=False).with_columns(region=pl.lit(name)).write_csv(
            folder / "lab" / f"{name}.csv"
        )
    out = output_at(folder / "out")
    out.run(folder / "lab", correlations=NAMES)
    return out


def rows_of(out, name):
    return out["measurements"].filter(region=name).sort("row_id")


def findings_of(out, name):
    return out["findings"].join(rows_of(out, name), on="row_id")


def statistics_of(out, name, *properties):
    chosen = out["error_statistics"].filter(pl.col("property").is_in(properties), region=name, scope="all")
    assert set(chosen.filter(pl.col("n_measured") > 0)["property"]) == set(properties)
    return chosen.select("property", "correlation", "n", "n_measured", "ae_pct", "aae_pct").sort(
        "property", "correlation"
    )


def test_a_plateau_of_rs_gives_pb_and_the_statistics_of_a_stated_one(ran):
    assert rows_of(ran, "plateau-without-pb")["pb_psia"].to_list() == [1800] * 9
    assert findings_of(ran, "plateau-without-pb").filter(column="pb_psia")["severity"].to_list() == ["note"] * 9
    names = ("plateau-without-pb", "plateau-with-pb")
    assert_frame_equal(*(statistics_of(ran, name, "rs", "mu_sat", "mu_under") for name in names))


def test_relative_volumes_give_co_above_pb_and_none_below(ran):
    co = rows_of(ran, "relative-volume")["co_1_psi"].to_list()
    assert (co[0], co[4], co[5:]) == (pytest.approx(8e-6, rel=0.1), pytest.approx(1.2e-5, rel=0.05), [None, None])
    assert co[:5] == sorted(co[:5])


def test_differential_values_score_as_the_adjusted_ones_do(ran):
    names = ("differential", "differential-adjusted")
    assert_frame_equal(*(statistics_of(ran, name, "rs") for name in names), rel_tol=0, abs_tol=0.2)
    assert rows_of(ran, "differential").select((pl.col("rs_scf_stb") <= pl.col("rsb_scf_stb")).all()).item()


def test_the_gor_of_steps_above_pb_is_rsb(ran):
    assert rows_of(ran, "above-pb-only")["rsb_scf_stb"].to_list() == [455] * 4 + [735] * 4 + [268] * 4
    ours, theirs = (statistics_of(ran, name, "pb") for name in ("above-pb-only", "above-pb-as-rsb"))
    assert_frame_equal(ours, theirs)
    assert ours["n"].max() == 3


def test_a_dead_oil_that_thickens_with_heat_or_is_far_too_thick_is_noted(ran):
    noted = findings_of(ran, "dead-oil").select("sample_id", "temperature_f", "check").sort("sample_id", "check")
    assert noted.rows() == [
        ("far", 104, "dead_oil_far"),
        ("reversed", 100, "dead_oil_far"),
        ("reversed", 100, "viscosity_trend"),
    ]


def test_a_sour_oil_is_not_suspect_for_being_sour(ran):
    assert rows_of(ran, "sour")["h2s_mole_fraction"].max() > 0.2
    assert findings_of(ran, "sour").filter(severity="suspect").is_empty()


def test_stored_rows_whose_file_is_gone_are_derived_afresh_for_another_separator(out, landing, output_at, tmp_path):
    path = Path(shutil.copy(EXPERIMENTS, landing))
    out.run(landing)
    first = out["measurements"]
    assert {"differential_adjusted", "pb_from_relative_volume"} <= set(out["findings"]["check"])
    assert not out["findings"]["check"].str.contains("trend|disagrees|balance|y_function|far").any()

    fresh = output_at(tmp_path / "fresh")
    fresh.run(landing, separator_pressure=1.0, units="metric", shard_rows=50)
    path.unlink()
    out.run(landing, separator_pressure=14.5)
    out.assert_same_tables(fresh)
    # The example's test at the lower pressure sets 3% more gas free.
    is_step = pl.col("pressure_psia").is_not_null()
    ratios = out["measurements"].filter(is_step)["rsb_scf_stb"] / first.filter(is_step)["rsb_scf_stb"]
    assert ratios.to_list() == pytest.approx([1.03] * len(ratios), abs=0.003)
