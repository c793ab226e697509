import os

from flows.settings import load_settings
from flows.sources.discovery import find_files


def search(root, files, *sources, **flags):
    for name in files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return find_files(load_settings(sources=[str(root / source) for source in sources], **flags))


def test_a_folder_is_searched_to_any_depth_and_only_other_files_are_listed_as_skipped(tmp_path):
    files = ["a.CSV", "x/y/b.xlsx", "c.csv.gz", "~$b.xlsx", ".hidden.csv", ".git/d.csv", "scan.png", "out/e.csv"]
    found = search(tmp_path, files, ".", out=tmp_path / "out")
    assert [file.name for file in found.found] == ["a.CSV", "c.csv.gz", "x/y/b.xlsx"]
    assert found.skipped == [str(tmp_path / "scan.png")]


def test_no_output_is_read_as_a_source(tmp_path):
    files = ["a.csv", "summary.xlsx", "measurements/x.parquet", "old/.pvt/lock", "old/measurements/x.parquet"]
    found = search(tmp_path, files, ".", out=tmp_path)
    assert ([file.name for file in found.found], found.skipped) == (["a.csv"], [str(tmp_path / "old")])
    assert [file.name for file in search(tmp_path, [], "**/*.*", out=tmp_path).found] == ["a.csv"]


def test_a_glob_is_expanded_but_a_name_with_brackets_is_not(tmp_path):
    found = search(tmp_path, ["lab [1]/a.csv", "lab [1]/x/b.csv", "c[1].csv", "c1.csv"], "lab [1]/**/*.csv", "c[1].csv")
    assert [file.name for file in found.found] == ["a.csv", "x/b.csv", "c[1].csv"]


def test_a_glob_without_matches_is_empty_and_one_without_its_folder_is_absent(tmp_path):
    found = search(tmp_path, [], "*.csv", "gone/*.csv")
    assert (found.found, found.absent) == ([], [tmp_path / "gone"])


def test_a_file_named_twice_and_the_samples_file_are_not_sources_again(tmp_path):
    found = search(tmp_path, ["a.csv", "samples.csv"], ".", "a.csv", samples=tmp_path / "samples.csv")
    assert [file.name for file in found.found] == ["a.csv"]


def test_a_name_that_is_not_text_is_read_under_a_name_that_is(out, landing, lab_file):
    lab_file(landing / os.fsdecode(b"caf\xe9.csv"))
    out.run(landing)
    assert set(out["measurements"]["source"]) == {"caf\\xe9.csv"}
