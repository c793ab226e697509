"""OPM Flow on the files that `pvt table` writes."""

import random
import re

import polars as pl
import pytest

EXAMPLE = (
    "--api 35 --temperature 200 --gas-gravity 0.8 --rsb 600 --pb 2500 --bob 1.36 --viscosity 0.55 --format eclipse"
)
OILS = {
    "estimated": "--api 35 --temperature 200 --gas-gravity 0.8 --rsb 600",
    "heavy": "--api 9 --temperature 125 --gas-gravity 0.62 --rsb 80 --pb 850 --bob 1.06 --viscosity 4000",
    "volatile": "--api 46 --temperature 250 --gas-gravity 0.9 --rsb 1900 --pb 3800 --bob 2.15",
    "sour": "--api 29 --temperature 220 --gas-gravity 1.04 --rsb 940 --co2 0.12 --h2s 0.45",
    "nearly dead": "--api 24 --temperature 110 --gas-gravity 0.7 --rsb 4",
    "cool": "--api 30 --temperature 62 --gas-gravity 0.7 --rsb 300",
}


def test_the_example_gives_the_same_oil_in_both_units(pvt_table, opm_flow):
    field, complaints = opm_flow(pvt_table(EXAMPLE).out)
    assert not complaints
    in_metric = "--units metric --temperature 93.33333 --rsb 106.86456 --pb 172.36893"
    metric, complaints = opm_flow(pvt_table(EXAMPLE, in_metric).out, metric=True)
    assert not complaints
    assert (metric["FOPT"], metric["FGPT"]) == pytest.approx((field["FOPT"], field["FGPT"]), rel=0.001)


def test_some_steps_of_a_table_made_elsewhere_give_that_tables_oil_and_gas(pvt_table, opm_flow, out, landing):
    steps = [
        (14.696, 0, 1.06858, 1.80499),
        (250, 37.7441, 1.08492, 1.51324),
        (1000, 199.843, 1.15889, 0.994368),
        (2000, 458.991, 1.28671, 0.670488),
        (2500, 600, 1.36, 0.574232),
        (4250, 600, 1.32881, 0.664619),
    ]
    oil = {"temperature_f": 200, "api": 35, "gas_gravity": 0.8, "pb_psia": 2500, "sample_id": pl.lit("A")}
    frame = pl.DataFrame(steps, ["pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp"], orient="row")
    frame.with_columns(**oil).write_csv(landing / "steps.csv")
    out.run(landing)
    # The gas's relative permeabilities with which that table was run.
    sgof = "0 0 1 0  0.05 0 0.8 0  0.2 0.05 0.35 0  0.4 0.25 0.06 0  0.6 0.55 0 0  0.8 0.9 0 0"
    found, complaints = opm_flow(pvt_table(out.folder, "--sample A --salinity 5 --format eclipse").out, sgof=sgof)
    assert not complaints
    assert (found["FOPT"], found["FGPT"]) == pytest.approx((89_730, 234_660), rel=0.005)


@pytest.mark.parametrize("oil", OILS)
def test_an_oil_runs_with_no_warning_and_no_chopped_step(pvt_table, read_include, opm_flow, oil):
    text = pvt_table(OILS[oil], "--format eclipse").out
    read_include(text)
    found, complaints = opm_flow(text)
    assert not complaints
    assert found["FOPT"] > 1000


def test_a_dead_oil_runs_as_pvdo(pvt_table, deplete_dead_oil):
    text = pvt_table("--api 24 --temperature 150 --rsb 0 --bob 1.06 --format eclipse").out
    assert re.findall(r"^[A-Z]+$", text, re.MULTILINE) == ["PVDO", "PVTW", "DENSITY"]
    assert "Gas gravity" not in text
    produced, complaints = deplete_dead_oil(text)
    assert not complaints
    assert produced > 1000


def test_a_dead_oil_beside_a_live_one_gets_records_and_runs(pvt_table, read_include, opm_flow, out, landing):
    (landing / "lab.csv").write_text("sample_id,api,temperature_f,rsb_scf_stb\nDEAD,24,150,0\nLIVE,30,150,300\n")
    out.run(landing)
    text = pvt_table(out.folder, "--sample DEAD --sample LIVE --format eclipse").out
    assert len(read_include(text)) == 2
    assert not aborted(opm_flow(text)[1])


@pytest.mark.parametrize("oil", ["--rsb 600 --gas-gravity 0.8", "--separator-gor 900"])
def test_low_base_and_high_run_under_depletion_and_injection(pvt_table, read_include, opm_flow, inject_gas, oil):
    in_place = []
    for case in ("low", "base", "high"):
        text = pvt_table("--api 35 --temperature 200 --format eclipse --max-pressure 9500 --case", case, oil).out
        read_include(text)
        found, complaints = opm_flow(text)
        assert not complaints
        assert not aborted(inject_gas(text))
        in_place.append(found["FOIP"] + found["FOPT"])
    assert in_place == sorted(set(in_place))


def test_the_simulators_complaint_about_a_bad_table_is_seen(pvt_table, opm_flow):
    text = pvt_table(EXAMPLE).out
    assert opm_flow(text.replace(" 2500           1.36 ", " 2500            1.5 "))[1]


def test_a_file_of_two_regions_runs(pvt_table, opm_flow, out, lab_file, landing):
    out.run(lab_file(landing / "lab.csv"))
    text = pvt_table(out.folder, "--sample S1 --sample S4 --format eclipse").out
    found, complaints = opm_flow(text)
    assert not complaints
    alone = [
        opm_flow(pvt_table(out.folder, "--sample", name, "--format eclipse").out)[0]["FGPT"] for name in ("S1", "S4")
    ]
    assert min(alone) < found["FGPT"] < max(alone)


def test_every_real_sample_with_steps_runs(pvt_table, read_include, opm_flow, inject_gas, out, lab_data):
    out.run(lab_data / "pressure_steps.csv", correlations=None, fit=True)
    for name in pl.read_csv(lab_data / "pressure_steps.csv", infer_schema=False)["sample_id"].unique():
        text = pvt_table(out.folder, "--sample", name, "--format eclipse").out
        read_include(text)
        assert not opm_flow(text)[1], name
        text = pvt_table(out.folder, "--sample", name, "--format eclipse --max-pressure 9500").out
        read_include(text)
        assert not aborted(inject_gas(text)), name


def aborted(complaints):
    return [complaint for complaint in complaints if "exit status" in complaint]


@pytest.mark.parametrize("rsb", [50, 200, 600, 1200, 2000])
def test_gas_injection_runs_to_its_end(pvt_table, read_include, inject_gas, rsb):
    chance = random.Random(rsb)
    oil = {"api": chance.uniform(15, 25) + rsb / 80, "temperature": chance.uniform(150, 250), "rsb": rsb}
    oil["gas-gravity"] = chance.uniform(0.7, 0.85) + rsb / 10_000
    text = pvt_table(*(f"--{flag} {value}" for flag, value in oil.items()), "--format eclipse --max-pressure 9500").out
    (region,) = read_include(text)
    assert region.water[0] < 4500
    assert not aborted(inject_gas(text))


def test_gas_injection_aborts_if_the_records_stop_short_of_the_top(pvt_table, inject_gas):
    text = pvt_table(EXAMPLE, "--max-pressure 9500").out
    lines = text.splitlines(keepends=True)
    marked = [at for at, line in enumerate(lines) if "extension above Pb" in line]
    assert aborted(inject_gas("".join(lines[: marked[2]] + lines[lines.index("/\n") :])))
