"""A bucket as the landing folder, on SeaweedFS and on Azurite."""

import base64
import io
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import polars as pl
import pytest
from obstore.exceptions import BaseError
from polars.testing import assert_frame_equal

import flows
from flows.errors import PvtError
from flows.example import synthetic_samples
from flows.store.manifest import read_manifest
from flows.warehouse.backends import buckets
from flows.warehouse.load import load


def report(first, count=3):
    return synthetic_samples(count, 1, first, first).write_csv().encode()


def url_of(store, key="landing"):
    return f"{store.scheme}://{store.name}/{key}"


@pytest.fixture
def fetched(monkeypatch):
    """The keys whose content has been asked for. `before` is called ahead of each."""

    class Fetched(list):
        before = staticmethod(lambda: None)

    seen, real = Fetched(), buckets.Prefix.get

    def get(place, path, *, with_content=True):
        if with_content:
            seen.append(path)
            seen.before()
        return real(place, path, with_content=with_content)

    monkeypatch.setattr(buckets.Prefix, "get", get)
    return seen


def test_a_prefix_gives_what_a_folder_gives_whatever_its_keys(store, out, output_at, landing):
    names = ["a b.csv", "Ñ+#.csv", "100%.csv", "%41.csv", "x=1&y.csv", "[1].csv", "deep/er/a.csv", "it's~{1}.csv"]
    for number, name in enumerate(names):
        store.put(f"landing/{name}", report(10 * number))
        (landing / name).parent.mkdir(parents=True, exist_ok=True)
        (landing / name).write_bytes(report(10 * number))
    store.put("landing/marked/", b"")
    store.put("landing-old/a.csv", report(500))
    out.run(url_of(store))
    (local := output_at(landing.with_name("local"))).run(landing)
    assert len(out["measurements"]) == 3 * len(names)
    assert_frame_equal(out["measurements"].drop("row_id"), local["measurements"].drop("row_id"), check_row_order=False)
    assert {source.path for source in read_manifest(out.folder).sources} == {
        url_of(store, f"landing/{name}") for name in names
    }


def test_only_sources_that_are_new_or_changed_are_fetched(store, out, fetched):
    for key, body in {"a.csv": report(0), "b.csv": report(10), "core.jpg": b"photo"}.items():
        store.put(f"landing/{key}", body)
    out.run(url_of(store))
    assert sorted(fetched) == ["landing/a.csv", "landing/b.csv"]
    fetched.clear()
    store.put("landing/b.csv", report(10, 5))
    out.run(url_of(store))
    assert (fetched, len(out["measurements"])) == (["landing/b.csv"], 8)


@pytest.mark.parametrize(("key", "rows"), [("landing/a.csv", 3), ("landing/*.csv", 7), ("landing/", 12), ("", 12)])
def test_one_object_a_glob_or_the_whole_bucket(store, key, rows):
    for name, count in {"a.csv": 3, "b.csv": 4, "old/c.csv": 5}.items():
        store.put(f"landing/{name}", report(10 * count, count))
    assert len(flows.read(url_of(store, key)).measurements) == rows


def test_a_dataset_is_one_source(store, out):
    for number in range(2):
        synthetic_samples(3, 1, number, 10 * number).write_parquet(part := io.BytesIO())
        store.put(f"landing/export/part-0000{number}.parquet", part.getvalue())
    store.put("landing/export/_SUCCESS", b"")
    out.run(url_of(store))
    assert (len(out["measurements"]), out["measurements"]["source"].n_unique()) == (6, 1)


def test_a_listing_of_over_a_thousand_objects_is_read_to_its_end(store):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: store.put(f"landing/{number}.jpg", b"photo"), range(1005)))
    store.put("landing/z.csv", report(0))
    assert len(flows.read(url_of(store)).measurements) == 3


def test_an_object_that_changes_while_it_is_read_is_read_whole_and_is_right_the_next_night(store, out, fetched):
    store.put("landing/a.csv", report(0))
    fetched.before = lambda: store.put("landing/a.csv", report(0, 5))
    out.run(url_of(store))
    assert len(out["measurements"]) == 5
    fetched.before = lambda: None
    store.put("landing/a.csv", report(0, 6))
    out.run(url_of(store))
    assert len(out["measurements"]) == 6


def test_an_object_that_is_replaced_halfway_through_its_download_is_never_mixed(store):
    old, new = b"a" * 30_000_000, b"b" * 30_000_000
    store.put("big.csv", old)
    content = buckets.opened(url_of(store, "")).get("big.csv").content
    parts = [next(content)]
    store.put("big.csv", new)
    with suppress(BaseError):
        parts.extend(content)
    assert len(parts[0]) < len(old) and old.startswith(b"".join(parts))


def test_wrong_keys_are_named_as_the_cause_and_drop_nothing(store, out, monkeypatch):
    store.put("landing/a.csv", report(0))
    out.run(url_of(store))
    wrong = base64.b64encode(b"wrong-secret").decode()
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", wrong)
    connection = os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "")
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", f"{connection};AccountKey={wrong}")
    with suppress(PvtError):
        out.run(url_of(store), prune=True)
    assert len(out["measurements"]) == 3
    with pytest.raises(PvtError, match="Check the keys") as raised:
        flows.read(url_of(store))
    assert wrong not in str(raised.value)


@pytest.mark.parametrize("prune", [False, True])
def test_a_listing_that_comes_back_empty_drops_nothing(store, out, prune):
    store.put("landing/a.csv", report(0))
    out.run(url_of(store))
    store.delete("landing/a.csv")
    assert bool(out.run(url_of(store), prune=prune).refused) == prune
    assert len(out["measurements"]) == 3


@pytest.mark.parametrize("typed", ["land", "landnig/*.csv"])
def test_a_mistyped_prefix_prunes_nothing(store, out, typed):
    store.put("landing/a.csv", report(0))
    out.run(url_of(store))
    [refused] = out.run(url_of(store, typed), prune=True).refused
    assert "no object there" in refused.error
    assert len(out["measurements"]) == 3


def test_keys_that_no_file_can_have_matter_only_if_they_are_sources(bucket):
    for key in ("a.csv", "notes", "notes/b.csv", f"{'x' * 300}.jpg"):
        bucket.put(f"landing/{key}", report(10 * len(key)))
    assert len(flows.read(url_of(bucket)).measurements) == 6
    bucket.put(f"landing/{'x' * 300}.csv", report(0))
    with pytest.raises(PvtError, match=r"the key 'landing/x+\.csv' cannot be copied"):
        flows.read(url_of(bucket))


@pytest.mark.parametrize("form", ["s3://{}/landing/mirror", "delta+s3://{}/landing/lake", "delta+s3://{}/landing"])
def test_what_was_loaded_under_the_landing_prefix_is_not_read_back(bucket, out, form):
    bucket.put("landing/a.csv", report(0))
    for _ in range(2):
        assert not out.run(url_of(bucket), load_to=form.format(bucket.name)).refused
    assert len(out["measurements"]) == 3


def test_an_object_that_is_gone_is_archived_until_it_is_pruned(store, out):
    store.put("landing/a.csv", report(0, 30))
    store.put("landing/b.csv", report(100))
    out.run(url_of(store))
    store.delete("landing/b.csv")
    out.run(url_of(store))
    assert len(out["measurements"]) == 33
    out.run(url_of(store), prune=True)
    assert pl.read_csv(report(0, 30))["sample_id"].to_list() == out["measurements"]["sample_id"].sort().to_list()


@pytest.mark.parametrize(
    ("scheme", "given", "cause"),
    [
        ("s3", {"AWS_REGION": "eu-north-1"}, "no AWS credentials"),
        ("s3", {"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "hunter2"}, "no AWS region"),
        ("az", {"AZURE_STORAGE_ACCOUNT": "lab"}, "no Azure credentials"),
        ("az", {"AZURE_STORAGE_KEY": "hunter2"}, "no Azure credentials"),
        ("az", {"AZURE_STORAGE_ACCOUNT": "lab", "AZURE_CLIENT_ID": "id"}, "no Azure credentials"),
    ],
)
def test_without_credentials_or_a_region_no_client_is_made(scheme, given, cause, monkeypatch, output, tmp_path):
    made = []

    def stub(*arguments, **options):
        made.append(arguments)
        raise AssertionError

    for name in [name for name in os.environ if name.startswith(("AWS_", "AZURE_"))]:
        monkeypatch.delenv(name)
    files = dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), str(tmp_path / "none"))
    for name, value in (given | files).items():
        monkeypatch.setenv(name, value)
    for client in ("S3Store", "AzureStore"):
        monkeypatch.setattr(buckets, client, stub)
    monkeypatch.setattr("flows.warehouse.lakehouse.DeltaTable", stub)
    monkeypatch.setattr("botocore.httpsession.URLLib3Session.send", stub)
    with pytest.raises(PvtError, match=cause):
        flows.read(f"{scheme}://lab/landing")
    with pytest.raises(PvtError, match=cause):
        load(output.publish(1), f"delta+{scheme}://lab/lake")
    assert made == []
