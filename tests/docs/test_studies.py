"""The commands of docs/regional-studies.md, run as they are printed."""

import re
import shlex
import sys
from pathlib import Path

import polars as pl
import pytest

from flows.cli import main

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/regional-studies.md").read_text("utf-8")
COMMANDS = {study: command for command, study in re.findall(r"^pvt (run data --out (\w+) .*)$", PAGE, re.MULTILINE)}
REGION = "Cedar Graben"


@pytest.fixture
def repeat(tmp_path, monkeypatch):
    """Runs a study on one region of the example, and gives a reader of its tables."""
    (tmp_path / "data").mkdir()
    for name in ("pressure_steps", "separator_tests", "wells_without_pvt"):
        rows = pl.read_csv(ROOT / "data" / f"{name}.csv", infer_schema=False).filter(region=REGION)
        rows.with_columns(oil_rate_stb_d=1000).write_csv(tmp_path / "data" / f"{name}.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(study):
        monkeypatch.setattr(sys, "argv", ["pvt", *shlex.split(COMMANDS[study]), "--no-prefect", "--no-report"])
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == 0
        return lambda table: pl.read_parquet(tmp_path / study / table / "*.parquet").filter(region=REGION)

    return run


@pytest.mark.parametrize(
    ("study", "model", "scope", "published"),
    [
        ("emara", "standing_form", "all", "emara"),
        ("daway", "power_law_with_offset", "all", "daway"),
        ("dardar", "power_law", "at_pb", "dardar_almeshergi"),
        ("baker", "baker_full_form", "all", "baker"),
    ],
)
def test_a_studys_refit_is_recommended_and_beats_its_published_coefficients(repeat, study, model, scope, published):
    table = repeat(study)
    (refit,) = table("fit_statistics").filter("is_recommended", scope=scope).rows(named=True)
    rivals = table("error_statistics").filter(scope=scope)
    (own,) = rivals.filter(correlation=published).rows(named=True)
    assert (refit["model"], refit["n"]) == (model, own["n_measured"])
    assert refit["ssr"] < own["ssr"]
    assert rivals.height >= 7


def test_ladopoulos_gives_a_well_its_bubble_point_and_its_vented_gas(repeat):
    table = repeat("ladopoulos")
    wells = table("best_estimates").filter(rst__method="ladopoulos", rsb__method="ladopoulos")
    assert wells.height == wells["pb"].count() == wells["bob"].count() > 0
    assert wells["vent_gas_scf_d"].to_list() == pytest.approx((1000 * wells["rst"]).to_list())
