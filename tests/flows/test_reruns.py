import json
import random
import shutil

import pytest

from flows.errors import PvtError
from flows.shards import plan
from flows.sources import inventory


def data_files(out):
    return {name: file for name, file in out.files().items() if name != "manifest.json"}


def test_a_rerun_with_nothing_changed_reads_computes_and_rewrites_nothing(out, landing, lab_file):
    path = lab_file(landing / "a.csv")
    out.run(landing, fit=True, report=True)
    before = data_files(out)
    path.touch()
    out.run(landing, fit=True, report=True)
    assert (out.steps, out.statuses) == ([], {"a.csv": "unchanged"})
    assert data_files(out) == before
    assert out["runs"]["status"].to_list() == ["succeeded"] * 2
    out.assert_tidy()


def test_a_corrected_file_replaces_its_rows_and_leaves_the_others_alone(out, landing, lab_file):
    lab_file(landing / "a.csv")
    lab_file(landing / "b.csv", first=10)
    out.run(landing)
    ids = out["measurements"].filter(source="a.csv")["row_id"]
    lab_file(landing / "b.csv", first=11)
    out.run(landing)
    assert out.steps == [
        "Validate the rows",
        "Estimate with each correlation",
        "Fit each fluid",
        "Compare with the last run",
    ]
    assert out["measurements"].filter(source="b.csv")["sample_id"].to_list() == [f"S{n}" for n in range(11, 17)]
    assert out["measurements"].filter(source="a.csv")["row_id"].equals(ids)


def test_a_renamed_or_copied_file_counts_once_and_keeps_its_row_ids(out, landing, lab_file):
    out.run(lab_file(landing / "a.csv"))
    ids = out["measurements"]["row_id"]
    (landing / "a.csv").rename(landing / "b.csv")
    shutil.copy(landing / "b.csv", landing / "b - Copy.csv")
    out.run(landing)
    assert "Validate the rows" not in out.steps
    assert out.statuses == {"b.csv": "unchanged", "b - Copy.csv": "duplicate"}
    assert out["measurements"].select("row_id", "source").rows() == [(row_id, "b.csv") for row_id in ids]
    assert out["rejected"]["source"].to_list() == ["b.csv"]


def test_an_archived_file_keeps_its_rows_until_pruned(out, landing, lab_file):
    lab_file(landing / "a.csv")
    out.run(landing)
    (landing / "a.csv").unlink()
    assert out.run(landing).exit_status == 0
    assert (out.statuses, len(out["measurements"])) == ({"a.csv": "missing"}, 6)
    out.run(landing / "*.xlsx", prune=True, fit=True, report=True)
    assert (out.statuses, len(out["measurements"]), len(out["error_statistics"])) == ({}, 0, 0)


@pytest.mark.parametrize("named", [".", "*.csv", "**/*.csv", "a.csv"])
def test_a_folder_that_looks_like_an_unmounted_share_is_not_pruned(out, landing, lab_file, tmp_path, named):
    lab_file(landing / "a.csv")
    other = lab_file(tmp_path / "b.csv", first=10)
    out.run(landing / named, other)
    (landing / "a.csv").unlink()
    assert "not mounted" in out.run(landing / named, prune=True).refused[0].error
    assert (out.run(landing / named, other, prune=True).exit_status, len(out["measurements"])) == (3, 12)
    assert (out.run(other, prune=True).exit_status, len(out["measurements"])) == (0, 6)


def test_a_folder_that_is_gone_is_never_taken_for_an_emptied_one(out, landing, lab_file, tmp_path):
    lab_file(landing / "a.csv")
    other = lab_file(tmp_path / "b.csv", first=10)
    out.run(landing, other)
    shutil.rmtree(landing)
    with pytest.raises(PvtError, match="no such file or folder"):
        out.run(landing, prune=True)
    assert out.run(landing, other, prune=True).exit_status == 3
    assert len(out["measurements"]) == 12


def test_a_named_file_whose_folder_is_gone_is_not_pruned(out, landing, lab_file, tmp_path):
    sources = lab_file(landing / "a.csv"), lab_file(tmp_path / "b.csv", first=10)
    out.run(*sources)
    shutil.rmtree(landing)
    assert (out.run(*sources, prune=True).exit_status, len(out["measurements"])) == (3, 12)


def test_nothing_is_pruned_while_a_database_cannot_be_reached(out, landing, lab_file):
    out.run(lab_file(landing / "a.csv"))
    assert out.run(f"sqlite:///{landing / 'mistyped.db'}", table="lab", prune=True).exit_status == 3
    assert len(out["measurements"]) == 6


def test_a_copy_that_is_archived_does_not_bring_back_what_was_corrected(out, landing, lab_file):
    shutil.copy(lab_file(landing / "a.csv"), landing / "a - Copy.csv")
    out.run(landing)
    (landing / "a - Copy.csv").unlink()
    lab_file(landing / "a.csv", count=5)
    out.run(landing)
    assert (out.statuses, len(out["measurements"])) == ({"a.csv": "read"}, 5)


def test_a_rotated_file_goes_on_under_its_new_name(out, landing, lab_file):
    out.run(lab_file(landing / "a.csv", region=""))
    (landing / "a.csv").rename(landing / "2026-01.csv")
    (landing / "a.csv").touch()
    out.run(landing, region="Gulf")
    assert out["measurements"].select("source", "region").rows() == [("2026-01.csv", "Gulf")] * 6


def test_a_file_keeps_what_its_table_said_when_it_is_moved_to_where_none_applies(out, landing, lab_file, tmp_path):
    lab_file(landing / "gulf" / "a.csv", region="")
    (tmp_path / "pvt.toml").write_text("sources = ['landing']\n[[source]]\npath = 'landing/gulf'\nregion = 'Gulf'\n")
    out.run(config=tmp_path / "pvt.toml")
    (landing / "gulf" / "a.csv").rename(landing / "done.csv")
    for _ in range(2):
        assert out.run(config=tmp_path / "pvt.toml").exit_status == 0
        assert out["measurements"].select("source", "region").rows() == [("done.csv", "Gulf")] * 6


def test_a_source_that_becomes_the_table_of_samples_gives_up_its_own_rows(out, landing):
    (landing / "samples.csv").write_text("sample_id,pb_psia\nA,2000\n")
    (landing / "steps.csv").write_text("sample_id,pressure_psia\nA,900\n")
    out.run(landing)
    out.run(landing, samples=landing / "samples.csv")
    assert out["measurements"].select("pb_psia", "pressure_psia").rows() == [(2000, 900)]


def test_a_copy_of_the_output_without_its_hidden_folder_is_not_a_source(out, landing, lab_file):
    out.run(lab_file(landing / "a.csv"))
    shutil.copytree(out.folder, landing / "backup", ignore=shutil.ignore_patterns(".pvt"))
    out.run(landing)
    assert out.statuses == {"a.csv": "unchanged"}


def test_a_source_that_is_now_refused_keeps_its_last_good_rows(out, landing, lab_file):
    out.run(lab_file(landing / "a.csv"))
    before = data_files(out)
    (landing / "a.csv").write_text("")
    assert out.run(landing).exit_status == 3
    assert data_files(out) == before
    last = out["runs"].sort("started_at").row(-1, named=True)
    assert (last["status"], last["exit_status"], last["sources_refused"]) == ("partial", 3, 1)
    assert last["message"].startswith("a.csv: ")


def test_another_catalogue_is_computed_from_the_stored_measurements(out, landing, lab_file):
    lab_file(landing / "a.csv")
    out.run(landing)
    (landing / "a.csv").unlink()
    out.run(landing, correlations=["pb__lasater"])
    assert out["estimates"].columns == ["row_id", "region", "pb__lasater", "pb__lasater__in_range"]
    assert out["estimates"]["pb__lasater"].count() == 6


def test_a_setting_that_shapes_rows_has_the_file_read_again(out, landing, lab_file):
    path = lab_file(landing / "a.csv", region="")
    out.run(path)
    assert set(out["measurements"]["region"]) == {"Unassigned"}
    out.run(path, region="Gulf")
    assert out["measurements"]["region"].to_list() == ["Gulf"] * 6


def test_one_id_and_region_in_two_sources_that_disagree_gets_a_warning(out, landing, lab_file):
    lab_file(landing / "a.csv")
    other = lab_file(landing / "b.csv", first=4)
    other.write_text(
        other.read_text().replace("North,178,32,", "North,178,35,").replace("North,185,33,", "North,185,36,")
    )
    lab_file(landing / "c.csv", region="South")
    for _ in range(2):
        (warning,) = out.run(landing).manifest.warnings
        assert warning.startswith(
            "a.csv and b.csv have the same sample id in the same region (S4 in North, and 1 more)"
        )


def test_samples_that_have_no_id_in_two_sources_get_no_warning(out, landing):
    for name, pb in (("a.csv", 2000), ("b.csv", 2400)):
        (landing / name).write_text(f"pb_psia,pressure_psia,rs_scf_stb\n{pb},1500,400\n{pb},900,250\n{pb},400,120\n")
    assert out.run(landing).manifest.warnings == []
    assert out["measurements"]["sample_id"].n_unique() == 1


def test_files_of_one_name_are_told_apart_by_their_folders(out, landing, lab_file):
    out.run(lab_file(landing / "2019" / "pvt.csv"))
    out.run(lab_file(landing / "2020" / "pvt.csv", first=10))
    assert sorted(out["rejected"]["source"]) == ["2019/pvt.csv", "2020/pvt.csv"]


def test_row_ids_stay_unique_when_two_sources_draw_the_same_range(out, landing, lab_file, monkeypatch):
    monkeypatch.setattr(inventory, "_ROW_IDS", 64)
    for number in range(4):
        lab_file(landing / f"{number}.csv", first=10 * number)
    out.run(landing)
    assert out["measurements"]["row_id"].n_unique() == 24


@pytest.mark.parametrize(
    "lost", [".pvt", "estimates", "measurements", "error_statistics", "best_estimates", "fluids", "decisions"]
)
def test_a_part_of_the_output_that_someone_removed_is_made_again(out, landing, lab_file, output_at, tmp_path, lost):
    lab_file(landing / "a.csv")
    out.run(landing, fit=True)
    whole = output_at(shutil.copytree(out.folder, tmp_path / "whole"))
    shutil.rmtree(out.folder / lost)
    out.run(landing, fit=True)
    out.assert_same_tables(whole)
    out.assert_tidy()


def test_rows_that_are_lost_with_their_source_are_given_up_only_when_told(out, landing, lab_file):
    lab_file(landing / "a.csv")
    out.run(landing)
    (landing / "a.csv").unlink()
    shutil.rmtree(out.folder / "measurements")
    with pytest.raises(PvtError, match=r"a\.csv is gone or damaged"):
        out.run(landing)
    out.run(lab_file(landing / "b.csv", first=10, count=2), prune=True)
    assert len(out["estimates"]) == 2


def test_two_tables_for_one_file_read_it_twice_and_a_stray_copy_not_at_all(out, landing):
    text = "id,api,gas_gravity,temperature_f,rsb_scf_stb,first,second\nA,35,0.8,200,600,2500,2600\n"
    for name in ("a.csv", "copy.csv"):
        (landing / name).write_text(text)
    tables = (f"[[source]]\npath = 'a.csv'\ncolumns.pb_psia = {json.dumps(header)}\n" for header in ("first", "second"))
    (landing / "pvt.toml").write_text("sources = ['.']\n" + "".join(tables))
    out.run(config=landing / "pvt.toml")
    assert out["measurements"].select("source", "pb_psia").sort("source").rows() == [
        ("a.csv", 2500),
        ("a.csv (2)", 2600),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_any_history_gives_the_tables_of_one_fresh_run(out, landing, lab_file, output_at, tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(plan, "_MOST_UNPACKED", seed)
    last_good = {}
    for turn in range(10):
        for action in (
            chance.choices(["write", "write", "rename", "copy", "remove", "break"], k=3) if turn else ["write"]
        ):
            target = landing / f"{chance.choice('abcdef')}.csv"
            there = [path for path in sorted(landing.iterdir()) if path != target]
            if action == "write" or not there:
                lab_file(target, chance.randrange(500), chance.choice([3, 5, 30]), chance.choice(["North", "South"]))
            elif action == "remove":
                chance.choice(there).unlink()
            elif action == "break":
                chance.choice(there).write_text("not,a\ntable,at all\n")
            else:
                (shutil.move if action == "rename" else shutil.copy)(chance.choice(there), target)
        prune = chance.random() < 0.2 and any(landing.iterdir())
        flags = {"correlations": chance.choice([["pb__standing"], ["pb__standing"], ["glaso"]]), "fit": turn % 3 == 0}
        out.run(landing, prune=prune, allow_loss=True, shard_rows=chance.choice([20, 1000]), **flags)
        out.assert_tidy()

        now = {path.name: path.read_text() for path in landing.iterdir()}
        good = {name: text for name, text in now.items() if text.startswith("sample_id")}
        # Of a file and its copies, the first by name holds the rows.
        holders = {text: name for name, text in sorted(last_good.items(), reverse=True)}
        last_good = good | {
            name: text
            for name, text in last_good.items()
            if name not in good and text not in good.values() and (name in now or (not prune and holders[text] == name))
        }
        if not last_good:
            assert out["measurements"].is_empty()
            continue
        fresh = output_at(tmp_path / f"fresh-{turn}" / "out")
        fresh.folder.parent.mkdir()
        for name, text in last_good.items():
            (fresh.folder.parent / name).write_text(text)
        fresh.run(fresh.folder.parent, **flags)
        out.assert_same_tables(fresh)
