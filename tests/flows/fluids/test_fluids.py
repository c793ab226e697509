"""The table `fluids`, its key, and one oil in several files."""

import random
from pathlib import Path

import polars as pl
import pytest

import flows

FIELD = Path(__file__).with_name("inputs") / "field-samples.csv"
SAMPLE = "sample_id,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia,bob_rb_stb\nH1,130,11,0.65,80,800,1.06\n"
DEAD = "sample_id,temperature_f,api,dead_oil_viscosity_cp\nH1,100,11,30000\nH1,160,11,1200\n"


def write(folder, **texts):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_a_fields_samples_have_their_depths_and_two_of_them_a_caution(out, pvt):
    _, printed = pvt("run", FIELD, "--out", out.folder, "--no-prefect", "--no-report", "--correlation", "standing")
    fluids = out["fluids"].sort("sample_id")
    assert fluids["depth_ft"].round().to_list() == [8202, 8333, 8465, 8596, 8727, 8858]
    assert fluids.row(4, named=True)["fluid_id"] == "unassigned:A-5:K-5"
    assert fluids["pb_psia"][0] == pytest.approx(245 * 14.50377)
    assert set(fluids["pb_psia__method"]) == {"measured"}
    assert fluids.select((pl.col("dead_oil_viscosity_cp__low") < pl.col("dead_oil_viscosity_cp")).all()).item()
    noted = out["findings"].join(out["measurements"], on="row_id").select("sample_id", "check")
    assert sorted(noted.rows()) == [("K-5", "contaminated"), ("K-6", "pb_above_reservoir_pressure")]
    assert "contaminated (1): K-5." in printed
    assert "pb_above_reservoir_pressure (1): K-6." in printed
    assert "Caution: Its stock-tank oil holds 25% of mud" in pvt("table", out.folder, "--sample", "K-5")[1]
    assert "7.9% above the reservoir's pressure" in pvt("table", out.folder, "--fluid", "unassigned:A-6:K-6")[1]


@pytest.mark.parametrize("shard_rows", [1, 1000])
def test_a_viscosity_study_that_comes_later_serves_its_oil_as_in_one_file(
    out, landing, output_at, tmp_path, shard_rows
):
    together = output_at(tmp_path / "together")
    both = pl.concat([pl.read_csv(text.encode()) for text in (SAMPLE, DEAD)], how="diagonal").write_csv()
    together.run(write(tmp_path / "one", both=both), fit=True, correlations=None)

    out.run(write(landing, sample=SAMPLE), fit=True, correlations=None, shard_rows=shard_rows)
    (landing / "sample.csv").unlink()
    warnings = out.run(write(landing, dead=DEAD), fit=True, correlations=None, shard_rows=shard_rows).manifest.warnings

    ours, theirs = (output["fluids"].drop("row_id", "source").sort("fluid_id") for output in (out, together))
    assert ours.equals(theirs)
    assert ours["fluid_id"].to_list() == ["unassigned:H1", "unassigned:H1@100F", "unassigned:H1@160F"]
    assert ours["dead_oil_viscosity_cp__method"][0] == "interpolated"
    assert not any("same sample id" in warning for warning in warnings)
    assert set(out["changes"]["cause"]) == {"source"}


def test_a_table_is_of_all_the_files_of_its_oil(out, landing, pvt):
    out.run(write(landing, sample=SAMPLE, dead=DEAD))
    assert (
        "interpolated between its other temperatures"
        in pvt("table", out.folder, "--sample", "H1", "--temperature", 130)[1]
    )


@pytest.mark.parametrize(
    ("other", "fluids", "why"),
    [
        ("sample_id,temperature_f,bubble_point_viscosity_cp\nH1,130,900\n", 1, None),
        ("Sample,Temperature (°C),API,Viscosity at Pb (cP)\nH1,54.4,11.02,900\n", 1, None),
        ("sample_id,bubble_point_viscosity_cp\nH1,900\n", 1, None),
        ("sample_id,temperature_f,api,bubble_point_viscosity_cp\nH1,130,14,900\n", 2, "they differ in api"),
        ("sample_id,temperature_f,pb_psia\nH1,130,850\n", 2, "they differ in pb_psia"),
        ("sample_id,temperature_f,pb_psia\nH1,140,800\n", 2, "the temperature of Pb"),
    ],
)
def test_deliveries_are_one_fluid_unless_they_disagree(out, landing, other, fluids, why):
    warnings = out.run(write(landing, sample=SAMPLE, other=other), shard_rows=1).manifest.warnings
    assert (len(out["fluids"]), len(warnings)) == (fluids, fluids - 1)
    messages = out["findings"].filter(check="deliveries_disagree")["message"]
    assert [why in message for message in messages] == [True] * 2 * bool(why)


def test_a_bare_number_does_not_show_two_deliveries_to_be_one_oil(out, landing):
    out.run(
        write(landing, a=SAMPLE.replace("H1", "1"), b="sample_id,temperature_f,bubble_point_viscosity_cp\n1,130,2\n")
    )
    assert out["fluids"]["fluid_id"].n_unique() == 2


def oils(chance, first, count, names):
    rows = []
    for number in range(first, first + count):
        rsb = chance.randrange(300, 900)
        values = {"temperature_f": chance.randrange(150, 250), "api": 30 + number / 10, "gas_gravity": 0.8}
        named = {"sample_id": f"S:{number}@", "well": f"W/{number}"}
        rows.append({name: named[name] for name in names} | values | {"rsb_scf_stb": rsb, "pb_psia": 4.2 * rsb})
    return rows


@pytest.mark.parametrize("names", [["sample_id", "well"], ["sample_id"], ["well"], []])
def test_an_id_outlasts_a_correction_a_shuffle_new_rows_a_new_name_and_other_shards(
    out, landing, output_at, tmp_path, names
):
    chance = random.Random(1)
    rows = oils(chance, 0, 30, names)
    pl.DataFrame(rows).write_csv(landing / "a.csv")
    out.run(landing)
    before = dict(out["fluids"].select("api", "fluid_id").rows())

    rows[3]["pb_psia"] += 200
    rows[4] |= {"temperature_f": 260} if names else {}
    rows = chance.sample(rows[1:] + oils(chance, 30, 5, names), 34)
    (landing / "a.csv").unlink()
    pl.DataFrame(rows).write_csv(landing / "renamed.csv", line_terminator="\r\n")
    out.run(landing, prune=True, shard_rows=10)

    after = dict(out["fluids"].select("api", "fluid_id").rows())
    assert {api: after[api] for api in after if api in before} == {api: before[api] for api in before if api != 30}
    assert out["changes"].select("fluid_id", "column", "cause").rows() == [(before[30.3], "pb_psia", "source")]
    fresh = output_at(tmp_path / "fresh")
    fresh.run(landing)
    out.assert_same_tables(fresh)
    assert set(flows.read(landing).measurements["fluid_id"]) == set(after.values())


def test_fluids_that_nothing_tells_apart_have_a_key_each_in_whatever_shards(out, landing):
    steps = "pb_psia,pressure_psia,rs_scf_stb\n2000,1500,400\n2000,900,250\n2000,400,120\n"
    row = SAMPLE.replace("sample_id,", "").replace("H1,", "")
    out.run(
        write(landing, a=steps, b=steps.replace("250", "251"), c=row, d=row + row.splitlines()[1] + "\n"), shard_rows=2
    )
    assert out["fluids"]["fluid_id"].n_unique() == len(out["fluids"]) == 5


def test_a_well_names_a_sample_that_has_no_id(out, landing, pvt):
    out.run(write(landing, a=SAMPLE.replace("sample_id", "well")))
    status, printed = pvt("table", out.folder, "--sample", "h1")
    assert (status, "Pb 800 psia measured" in printed) == (0, True)


def test_a_constant_that_replaces_a_files_value_is_not_measured(out, landing):
    (write(landing, a=SAMPLE) / "pvt.toml").write_text(
        "[[source]]\npath = 'a.csv'\ncolumns.gas_gravity = { value = 0.7 }\n"
    )
    out.run(config=landing / "pvt.toml", fit=True)
    assert out["fluids"].select("gas_gravity", "gas_gravity__method", "api__method").row(0) == (
        0.7,
        "constant",
        "measured",
    )


HEAD = "sample_id,well,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia\n"


def delivered(**pbs):
    return {name: f"{HEAD}A,W1,200,35,0.8,600,{pb}\n" for name, pb in pbs.items()}


@pytest.mark.parametrize(("pb", "expected"), [(2200, [2200, 2800]), (2800, [2800])])
def test_a_decision_joins_two_deliveries_only_if_it_makes_them_agree(out, landing, decisions, pb, expected):
    decided = decisions(f'sample = "A"\nsource = "mon.csv"\nset.pb_psia = {pb}')
    out.run(write(landing, **delivered(mon=2500, fri=2800)), decisions=decided)
    assert sorted(out["fluids"]["pb_psia"]) == expected


def test_a_value_that_is_set_in_one_of_two_joined_deliveries_is_the_fluids(out, landing, decisions):
    decided = decisions('sample = "A"\nsource = "mon.csv"\nset.pb_psia = 2200')
    out.run(write(landing, **delivered(mon=2500, fri=2501)), decisions=decided)
    assert out["fluids"].select("pb_psia", "pb_psia__method").rows() == [(2200, "corrected")]


def test_an_id_never_passes_to_another_fluid(out, landing):
    out.run(write(landing, **delivered(a=2500, b=2800)))
    before = dict(out["fluids"].select("source", "fluid_id").rows())
    out.run(write(landing, **delivered(c=2300)))
    assert before.items() < dict(out["fluids"].select("source", "fluid_id").rows()).items()

    unnamed = "well,depth_ft,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia\nW2,9000,200,35,0.8,600,{}\n"
    unnamed += "W2,9100,200,35,0.8,600,2400\n"
    out.run(write(landing, unnamed=unnamed.format(2500)))
    out.run(write(landing, unnamed=unnamed.format(2300)))
    assert out["changes"].filter(column="pb_psia").select("old", "new").rows() == [(2500, 2300)]


def test_a_study_in_celsius_with_no_well_is_of_its_reports_oil(out, landing):
    study = "sample_id,Temperature (C),dead_oil_viscosity_cp\nA,93,1.9\nA,40,7.5\n"
    out.run(write(landing, **delivered(report=2500), study=study))
    assert sorted(out["fluids"].select("fluid_id", "dead_oil_viscosity_cp").rows()) == [
        ("unassigned:W1:A", 1.9),
        ("unassigned:W1:A@104F", 7.5),
    ]
