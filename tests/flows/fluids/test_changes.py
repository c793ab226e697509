from datetime import UTC, datetime, timedelta

import pytest

OILS = "sample_id,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia\nA,200,35,0.8,600,2500\nB,180,33,0.85,560,\n"


@pytest.fixture
def lab(landing):
    (landing / "a.csv").write_text(OILS)
    return landing


def moved(out):
    changes = out["changes"].filter(run_id=out.manifest["run_id"])
    return sorted(changes.select("sample_id", "column", "cause").rows())


def test_a_corrected_cell_is_the_sources_move_and_a_small_one_or_a_new_fluid_is_none(out, lab, pvt):
    out.run(lab)
    (lab / "a.csv").write_text(OILS.replace("2500", "2750").replace("560", "562") + "C,150,30,0.8,300,1500\n")
    arguments = ("run", lab, "--out", out.folder, "--no-prefect", "--no-fit", "--no-report")
    assert (
        "Moved: 1 value of 1 fluid, in the table changes. The largest: pb_psia of A, 2500 to 2750 (+10.0%, source)"
        in pvt(*arguments)[1]
    )
    assert out["changes"].select("fluid_id", "old", "new", "cause").rows() == [("unassigned:A", 2500, 2750, "source")]
    assert "Moved" not in pvt(*arguments)[1]
    assert len(out["changes"]) == 1


def test_another_model_moves_only_estimates_and_its_calibration_is_kept(out, lab):
    settings = {"fit": True, "correlations": ["pb__standing", "pb__glaso"]}
    out.run(lab, models={"pb": "standing"}, **settings)
    first = (out.folder / "calibration.json").read_text()
    out.run(lab, models={"pb": "glaso"}, **settings)
    assert [move for move in moved(out) if move[1] == "pb_psia"] == [("B", "pb_psia", "model")]
    out.run(lab, models={"pb": "glaso"}, **settings)
    assert [path.read_text() for path in (out.folder / "history").iterdir()] == [first]


def test_a_file_that_a_new_release_reads_otherwise_is_the_softwares_move(out, lab, monkeypatch):
    (lab / "a.csv").write_text(OILS.replace("pb_psia", "Pb (psia)"))
    with monkeypatch.context() as earlier:
        for name in ("sources.identity.reading_code_digest", "steps.publish.code_digest", "shards.recipe.code_digest"):
            earlier.setattr(f"flows.{name}", lambda: "earlier")
        earlier.setattr(
            "flows.readers.rows.stream.to_field_units",
            lambda numbers, unit: numbers + 100 * (unit.dimension == "pressure"),
        )
        out.run(lab)
    out.run(lab)
    assert moved(out) == [("A", "pb_psia", "software")]


def test_changes_and_calibrations_are_kept_for_history_days(out, lab, monkeypatch):
    class LongAgo(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(UTC) - timedelta(days=30)

    def night(pb, **flags):
        (lab / "a.csv").write_text(OILS.replace("2500", str(pb)))
        out.run(lab, fit=True, **flags)
        return sorted(out["changes"].filter(sample_id="A", column="pb_psia")["new"]), len(
            list(out.folder.glob("history/*"))
        )

    with monkeypatch.context() as past:
        past.setattr("flows.store.runs.datetime", LongAgo)
        night(2500)
        night(2600)
    assert night(2700) == ([2600, 2700], 2)
    assert len(out.manifest["tables"]["changes"]["files"]) == 1
    assert night(2800, history_days=29) == ([2700, 2800], 2)
