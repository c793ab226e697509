import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from botocore.client import BaseClient

from flows.errors import PvtError, TransientError
from flows.warehouse.loading import load


def public_files(folder, prefix="pvt/"):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "private.json"]
    return {prefix + path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def what_a_reader_sees(contents):
    manifest = json.loads(contents["pvt/manifest.json"])
    paths = [file["path"] for table in manifest["tables"].values() for file in table["files"]]
    for document in manifest["documents"]:
        assert contents[f"pvt/{document}"].decode() == manifest["run_id"].replace("-", " ")
    return {path: contents[f"pvt/{path}"] for path in paths}


@pytest.fixture
def writes(monkeypatch):
    """The writing requests so far. `before` is called ahead of each."""

    class Writes(list):
        before = staticmethod(lambda: None)

    seen, real = Writes(), BaseClient._make_api_call

    def call(client, operation, parameters):
        if operation in ("PutObject", "DeleteObject"):
            seen.append((operation, parameters["Key"]))
            seen.before()
        return real(client, operation, parameters)

    monkeypatch.setattr(BaseClient, "_make_api_call", call)
    return seen


@contextmanager
def answering(status):
    """A loopback server that gives one answer to everything; yields its URL and the paths asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(status)
            self.end_headers()

        do_PUT = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


@pytest.mark.parametrize(("typed", "prefix"), [("", ""), ("/a b/Ñ+#/", "a b/Ñ+#/")])
def test_the_prefix_holds_the_published_files_and_no_private_one(bucket, output, typed, prefix):
    load(output.publish(1), f"s3://{bucket.name}{typed}")
    load(output.publish(2), f"s3://{bucket.name}{typed}")
    assert bucket.contents() == public_files(output.folder, prefix)


def test_changed_files_go_first_then_the_manifest_then_the_removals(bucket, output, writes):
    url = f"s3://{bucket.name}/pvt"
    load(output.publish(1), url)
    writes.clear()
    assert str(load(output.folder, url)) == f"Loaded 4 tables (5 rows) into {url}: 0 files changed."
    assert writes == []
    load(output.publish(2), url)
    steps = [key if key.count("/") == 1 else operation for operation, key in writes]
    top = ["pvt/manifest.json", "pvt/report.html", "pvt/manifest.json"]
    assert steps == ["PutObject"] * 4 + top + ["DeleteObject"] * 4


@pytest.mark.parametrize("allowed", [2, 5, 6, 8])
def test_a_load_cut_off_at_any_step_leaves_one_whole_run_and_the_next_tidies_up(bucket, output, writes, allowed):
    url = f"s3://{bucket.name}/pvt"
    load(output.publish(1), url)
    old, new = public_files(output.folder), public_files(output.publish(2))

    def cut():
        if len(writes) > allowed:
            raise ConnectionResetError

    writes.clear()
    writes.before = cut
    with pytest.raises(TransientError):
        load(output.folder, url)
    assert what_a_reader_sees(bucket.contents()) == what_a_reader_sees(old if allowed < 7 else new)
    writes.before = lambda: None
    load(output.publish(3), url)
    assert bucket.contents() == public_files(output.folder)


def test_other_peoples_objects_are_never_removed(bucket, output):
    load(output.publish(1), f"s3://{bucket.name}/pvt")
    ours = next(key for key in bucket.contents() if key.startswith("pvt/runs/"))
    bucket.client.copy_object(Bucket=bucket.name, Key="pvt/runs/kept.parquet", CopySource=f"{bucket.name}/{ours}")
    for key in ("pvt/runs/mine.parquet", "pvt/summary.xlsx", "pvt/runs/"):
        bucket.put(key, b"mine")
    for prefix in ("pvt-test", "pvt/runs/nested"):
        load(output.folder, f"s3://{bucket.name}/{prefix}")
    theirs = {key: body for key, body in bucket.contents().items() if key not in public_files(output.folder)}
    load(output.publish(2), f"s3://{bucket.name}/pvt")
    assert bucket.contents() == theirs | public_files(output.folder)


@pytest.mark.parametrize("name", ["manifest.json", "report.html"])
def test_other_peoples_objects_are_never_overwritten(bucket, output, name):
    bucket.put(f"pvt/{name}", b"mine")
    with pytest.raises(PvtError, match=f"{name} is already there"):
        load(output.publish(1), f"s3://{bucket.name}/pvt")
    assert bucket.contents() == {f"pvt/{name}": b"mine"}


@pytest.mark.parametrize("skip", [0, 1])
def test_a_run_that_publishes_during_a_load_is_loaded_whole(bucket, output, on_opening, skip):
    output.publish(1)
    on_opening("runs", lambda: output.publish(2), skip)
    load(output.folder, f"s3://{bucket.name}/pvt")
    assert bucket.contents() == public_files(output.folder)


@pytest.mark.parametrize("other_run", [1, 3])
def test_a_load_whose_files_another_has_tidied_away_does_not_publish(bucket, output, writes, tmp_path, other_run):
    url, other = f"s3://{bucket.name}/pvt", type(output)(tmp_path / "other")
    load(output.publish(1), url)

    def overtake():
        if writes[-1][1] == "pvt/manifest.json":
            writes.before = lambda: None
            load(other.publish(other_run), url)

    writes.before = overtake
    with pytest.raises(TransientError, match="another load"):
        load(output.publish(2), url)
    assert what_a_reader_sees(bucket.contents()) == what_a_reader_sees(public_files(other.folder))


@pytest.mark.parametrize(("status", "kind"), [(503, TransientError), (403, PvtError)])
def test_a_servers_fault_may_pass_and_a_refusal_will_not(bucket, output, monkeypatch, status, kind):
    with answering(status) as (endpoint, _), pytest.raises(PvtError, match=str(status)) as raised:
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        load(output.publish(1), f"s3://KEY:hun/ter@{bucket.name}/pvt")
    assert type(raised.value) is kind
    assert "hun" not in str(raised.value)


def test_a_server_that_is_down_may_pass_and_a_missing_bucket_will_not(bucket, output, monkeypatch, closed_port):
    with pytest.raises(PvtError, match="bucket does not exist") as raised:
        load(output.publish(1), "s3://not-there/pvt")
    assert type(raised.value) is PvtError
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port}")
    with pytest.raises(TransientError):
        load(output.folder, f"s3://{bucket.name}/pvt")


def test_the_metadata_service_is_asked_only_on_request(bucket, output, monkeypatch):
    with answering(404) as (stand_in, asked):
        monkeypatch.setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", stand_in)
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_EC2_METADATA_DISABLED"):
            monkeypatch.delenv(name)
        with pytest.raises(PvtError, match="no AWS credentials"):
            load(output.publish(1), f"s3://{bucket.name}/pvt")
        assert asked == []
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "false")
        with pytest.raises(PvtError, match="no AWS credentials"):
            load(output.folder, f"s3://{bucket.name}/pvt")
        assert asked
