import json
import random
import shutil
from datetime import date

import openpyxl
import pytest

import flows
import pvt_transforms as pvt_library

HEAD = "sample_id,region,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia,bob_rb_stb,pressure_psia,rs_scf_stb\n"
STEPS = "".join(f"B-1,North,200,35,0.8,600,2500,1.35,{p},{rs}\n" for p, rs in [(2000, 480), (1500, 390), (1000, 230)])
# The Pb of B-2 has lost a digit.
OTHERS = (
    "B-2,North,180,33,0.85,560,231,1.32,,\nB-3,North,190,30,0.8,400,,1.23,,\nB-3,South,210,38,0.9,700,2400,1.43,,\n"
)
PB_OF_B2 = 'sample = "B-2"\nset = { pb_psia = 2310 }'


@pytest.fixture
def lab(landing):
    (landing / "monday.csv").write_text(HEAD + STEPS + OTHERS)
    return landing


def fluid(out, sample):
    return out["fluids"].filter(sample_id=sample, region="North").row(0, named=True)


def points(out, name):
    return out["error_statistics"].filter(region="North", property=name, scope="all")["n"].max()


def test_a_value_is_set_before_it_is_checked_and_comes_back_when_its_source_is_gone(out, lab, decisions):
    out.run(lab)
    before = {table: out[table] for table in ("measurements", "findings", "fluids")}
    assert (fluid(out, "B-2")["status"], points(out, "pb")) == ("suspect", 1)
    (lab / "monday.csv").unlink()

    metric = 'sample = "B-1"\nset = { gas_gravity = 0.837, pb_psia = "170 bara" }\nby = "team"\ndate = 2019-03-25'
    out.run(lab, decisions=decisions(PB_OF_B2, metric))
    assert [fluid(out, "B-2")[name] for name in ("status", "pb_psia", "pb_psia__method")] == ["ok", 2310, "corrected"]
    assert out["measurements"].filter(sample_id="B-1")["pb_psia"].to_list() == pytest.approx([2465.6415] * 3)
    assert points(out, "pb") == 2
    assert out["decisions"].select("sample_id", "source", "column", "was", "by", "date", "status").rows() == [
        ("B-2", "monday.csv", "pb_psia", 231, None, None, "applied"),
        ("B-1", "monday.csv", "gas_gravity", 0.8, "team", date(2019, 3, 25), "applied"),
        ("B-1", "monday.csv", "pb_psia", 2500, "team", date(2019, 3, 25), "applied"),
    ]
    said = out["findings"].filter(check="corrected", was=231)["message"].item()
    assert said == "pb_psia was read as 231, and is set to 2310 (psia): Page 29."

    out.run(lab, decisions=decisions())
    assert all(out[table].equals(rows) for table, rows in before.items())
    assert set(out["changes"]["cause"]) == {"decision"}


@pytest.mark.parametrize("keep_suspect", [False, True])
def test_an_excluded_step_stays_in_the_measurements_and_counts_in_nothing(out, lab, decisions, keep_suspect):
    leaked = decisions('sample = "B-1"\npressure = "103.4 bara"\nexclude = true')
    out.run(
        lab, decisions=leaked, fit=True, correlations=["standing"], keep_suspect=keep_suspect, black_oil_tables=True
    )
    step = out["measurements"].filter(pressure_psia=1500).join(out["best_estimates"], on="row_id").row(0, named=True)
    assert (step["rs_scf_stb"], step["rs__method"], fluid(out, "B-1")["status"]) == (390, "interpolated", "ok")
    assert 340 < step["rs"] < 365
    assert 390 not in out["black_oil_tables"]["rs_scf_stb"].to_list()
    assert out["data_ranges"].filter(region="North", quantity="rs_scf_stb")["n"].item() == 2
    read = flows.read(lab, decisions=leaked)
    best = pvt_library.best_estimates(read.measurements, findings=read.findings)
    assert best["rs__method"][1] == "interpolated"


def test_a_withdrawn_delivery_leaves_its_samples_to_the_next(out, lab, decisions, pvt):
    (lab / "tuesday.csv").write_text(HEAD + "B-2,North,180,33,0.85,560,2310,1.32,,\n")
    assert len(out.run(lab).manifest.warnings) == 1
    assert out.run(lab, decisions=decisions('source = "monday.csv"\nexclude = true')).manifest.warnings == []
    assert out["fluids"].filter(status="ok").select("fluid_id", "pb_psia").rows() == [("north:B-2", 2310)]
    assert (len(out["measurements"]), points(out, "pb"), out.manifest["rows_suspect"]) == (7, 1, 0)
    assert "Pb 2310 psia" in pvt("table", out.folder, "--sample", "B-2")[1]
    assert pvt("table", out.folder, "--sample", "B-1") == (
        1,
        "Error: There is no table of sample B-1. Excluded: Page 29.",
    )


def test_the_lines_that_each_finding_offers_settle_it(out, lab, tmp_path):
    odd = 'sample_id,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia\n"a ""b"" \\",180,33,0.85,560,230\n'
    (lab / "odd.csv").write_text(odd + "T,180,33,0.85,560,229\nT,140,33,0.85,560,2100\n,170,31,0.8,520,228\n")
    (lab / "steps.csv").write_text(HEAD + STEPS.replace("B-1", "C").replace("390", "590").replace("0.8,", "0.81,"))
    out.run(lab)
    offers = out["findings"].drop_nulls("decision")
    assert set(offers["check"]) == {"far_from_correlations", "other_units", "rs_trend"}
    (tmp_path / "pasted.toml").write_text("\n\n".join(offers["decision"]))
    out.run(lab, decisions=tmp_path / "pasted.toml")
    assert out["decisions"]["status"].to_list() == ["applied"] * len(offers)
    assert (out["findings"]["decision"].count(), out.manifest["rows_suspect"]) == (0, 0)
    assert (fluid(out, "B-2")["pb_psia"], fluid(out, "B-2")["pb_psia__method"]) == (231, "measured")


def test_a_decision_that_matches_nothing_or_several_is_listed_and_warned_of(out, lab, decisions):
    file = decisions(
        'sample = "B-9"\nexclude = true',
        'sample = "B-3"\nexclude = true',
        'sample = "B-3"\nregion = "south"\nset = { api = 37 }',
        'sample = "B-1"\npressure = 1200\nexclude = true',
        'source = "friday.csv"\nexclude = true',
    )
    for _ in range(2):
        out.run(lab, decisions=file, shard_rows=2)
        assert out["decisions"]["status"].to_list() == ["unmatched", "ambiguous", "applied", "unmatched", "unmatched"]
        assert len(out.warned("decision")) == 4
    assert "is 2 fluids. Add region or temperature." in out.warned("decision")[1][1]
    assert set(out["findings"]["check"]) == {"corrected", "far_from_correlations"}


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ('sample = "B-2"\nexlude = true', "'exlude' is not a key of a decision. It may be exclude"),
        ('sample = "B-2"\nset = { pb_psi = 2310 }', "It may be pb_psia"),
        ('sample = "B-2"\nset = { pb_psia = "213 furlongs" }', "'furlongs' is not a unit of pb_psia"),
        ('sample = "B-2"\nset = { pb_psia = "2,310 psia" }', "Give a number in psia"),
        ('sample = "B-2"\nset = { pb_psia = -5 }', "pb_psia cannot be -5"),
        ('sample = "B-2"\nset = { pb_psia = nan }', "pb_psia cannot be nan"),
        ('sample = "B-2"\nset = { pb_psia = 2400 }', "decision 1 sets this pb_psia too"),
        ('sample = "B-2"\nset = { rs_scf_stb = 300 }', "give that step's pressure"),
        ('sample = "B-2"\naccept = ["far"]', "'far' is not a finding that can be accepted"),
        ('sample = "B-2"\nexclude = "yes"', "exclude is true or false"),
        ('sample = "B-2"\nexclude = true\nreason = " "', "it needs a reason"),
        ('sample = "B-2"', "it does nothing"),
        ('region = "North"\nexclude = true', "name a sample or a fluid"),
        ('source = "monday.csv"\nset = { api = 30 }', "set needs a sample"),
    ],
)
def test_a_wrong_decision_is_told_with_its_place_and_changes_nothing(out, lab, decisions, pvt, lines, said):
    status, printed = pvt("run", lab, "--out", out.folder, "--no-prefect", "--decisions", decisions(PB_OF_B2, lines))
    assert (status, out.folder.exists()) == (2, False)
    assert "decisions.toml, line 6, decision 2" in printed
    assert said in printed


def test_the_run_warns_when_a_source_changes_a_value_that_is_replaced_and_when_the_file_is_forgotten(
    out, lab, decisions
):
    out.run(lab, decisions=decisions(PB_OF_B2))
    (lab / "monday.csv").write_text(HEAD + STEPS + OTHERS.replace("231", "2350"))
    out.run(lab, decisions=decisions(PB_OF_B2))
    assert "pb_psia of B-2 from 231 to 2350, and decision 1 still sets it to 2310" in out.warned("decision")[0][1]
    out.run(lab)
    assert "given no file of decisions" in out.warned("decision")[0][1]


def test_a_new_decision_computes_only_the_shard_that_it_touches(out, landing, lab_file, decisions):
    out.run(lab_file(landing / "a.csv", count=40), shard_rows=10)
    out.run(landing, shard_rows=10, decisions=decisions('sample = "S7"\nexclude = true'))
    assert out.steps.count("Estimate with each correlation") == 1 < len(out.manifest["shards"])
    out.run(landing, shard_rows=10, decisions=decisions('sample = "S7"\nexclude = true'))
    assert out.steps == []


def test_a_reason_stays_text_in_the_report_the_workbook_and_a_deck(out, lab, decisions, pvt, tmp_path):
    reason = "=1+1 <script>alert(1)</script>\n/\nPVTO {0}"
    out.run(lab, decisions=decisions(f"{PB_OF_B2}\nreason = {json.dumps(reason)}"), fit=True, report=True)
    assert "=1+1 &lt;script&gt;alert(1)" in (out.folder / "report.html").read_text("utf-8")
    cells = [cell for row in openpyxl.load_workbook(out.folder / "summary.xlsx")["Decisions"] for cell in row]
    assert [cell.data_type for cell in cells if cell.value == reason] == ["s"]
    assert pvt("table", out.folder, "--sample", "B-2", "--to", tmp_path / "PVT.INC")[0] == 0
    lines = (tmp_path / "PVT.INC").read_text().splitlines()
    assert any("<script>" in line for line in lines)
    assert [line for line in lines if "PVTO" in line and not line.startswith("--")] == ["PVTO"]


@pytest.mark.parametrize("seed", range(2))
def test_any_history_of_decisions_and_archived_sources_gives_a_fresh_runs_tables(
    out, landing, lab_file, output_at, tmp_path, decisions, seed
):
    chance, everything, held = random.Random(seed), tmp_path / "everything", []
    actions = ["exclude = true", "set = { pb_psia = 90 }", "set = { api = 41 }", "set = { temperature_f = 100 }"]
    actions += ['accept = ["far_from_correlations"]']
    for night in range(6):
        lab_file(everything / f"{night}.csv", 4 * night)
        study = f"S{chance.randrange(4 * night + 4)},North,100,{5 + night}\n"
        (everything / f"study-{night}.csv").write_text("sample_id,region,temperature_f,dead_oil_viscosity_cp\n" + study)
        for path in landing.iterdir():
            path.unlink()
        for path in everything.glob(f"*{night}.csv"):
            shutil.copy(path, landing)
        held = chance.sample(held, len(held) * 2 // 3)
        held += [f'sample = "S{chance.randrange(4 * night + 6)}"\n{chance.choice(actions)}' for _ in range(3)]
        held += [f'source = "{chance.randrange(6)}.csv"\nexclude = true'] * (night % 2)
        out.run(landing, decisions=decisions(*held), shard_rows=chance.choice([5, 1000]))
        out.assert_tidy()
    fresh = output_at(tmp_path / "fresh")
    fresh.run(everything, decisions=decisions(*held))
    out.assert_same_tables(fresh)
    assert "applied" in out["decisions"]["status"]


def test_the_library_heeds_an_excluded_row_without_being_given_the_findings(lab, decisions):
    step, sample = 'sample = "B-1"\npressure = 1500\nexclude = true', 'sample = "B-3"\nregion = "South"\nexclude = true'
    rows = flows.read(lab, decisions=decisions(step, sample)).measurements
    assert rows["is_excluded"].to_list() == [False, True, False, False, False, True]

    scored = pvt_library.error_statistics(rows, ["standing"]).filter(region="(all)", scope="all")
    # B-2 is suspect. That leaves the Pb of B-1, and two of its steps.
    assert [scored.filter(property=name)["n"].item() for name in ("pb", "rs")] == [1, 2]
    assert pvt_library.best_estimates(rows)["rs__method"][1] == "interpolated"
    for made in (pvt_library.black_oil_tables(rows), pvt_library.moved(rows)):
        assert set(made["region"]) == {"North"}
        assert 390.0 not in made["rs_scf_stb"].round(6)
        assert 480.0 in made["rs_scf_stb"].round(6)


def test_the_library_heeds_an_accepted_finding_that_it_is_given(lab, decisions):
    read = flows.read(lab, decisions=decisions('sample = "B-2"\naccept = ["far_from_correlations"]'))
    scored = pvt_library.error_statistics(read.measurements, ["pb__standing"], findings=read.findings)
    assert scored.filter(region="North", scope="all")["n"].item() == 2
    table = pvt_library.black_oil_tables(read.measurements, findings=read.findings)
    assert table.filter("is_saturated", sample_id="B-2")["pressure_psia"].max() == 231


def test_a_sample_that_a_doubt_leaves_with_no_table_names_the_doubt(out, landing, pvt):
    in_bar = ["A,200,35,0.8,600,172", "B,190,33,0.8,500,158", "C,210,38,0.8,700,185", "D,200,30,0.8,400,145"]
    (landing / "bar.csv").write_text(
        "\n".join(["sample_id,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia", *in_bar])
    )
    out.run(landing)
    status, said = pvt("table", out.folder, "--sample", "A")
    assert (status, "a Pb in bar" in said, "--keep-suspect" in said) == (1, True, True)


def test_inspect_shows_a_labelled_detail_as_read(landing, pvt):
    labels = "Sample,A\nReservoir pressure (psia),4000\nTemperature (F),200\nAPI,35\nBubble point (psia),2500\n"
    (landing / "cover.csv").write_text(labels)
    said = pvt("inspect", landing)[1]
    assert "reservoir_pressure_psia psia" in said
    assert "not read" not in said
