import hashlib
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer, ThreadingHTTPServer

import polars as pl
import pytest

from flows.errors import PvtError, TransientError
from flows.warehouse.backends.buckets import Prefix
from flows.warehouse.load import load

both_stores = pytest.mark.parametrize("bucket", ["moto", "seaweedfs"], indirect=True)


def without_manifest(contents):
    return {key: body for key, body in contents.items() if key != "pvt/manifest.json"}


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

    seen = Writes()

    def watched(operation, real):
        def call(place, path, *arguments):
            seen.append((operation, place.prefix + path))
            seen.before()
            return real(place, path, *arguments)

        return call

    monkeypatch.setattr(Prefix, "put", watched("PutObject", Prefix.put))
    monkeypatch.setattr(Prefix, "delete", watched("DeleteObject", Prefix.delete))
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


@pytest.fixture
def proxy(bucket, monkeypatch):
    """Puts a proxy in front of the store. `rule(request)` gives a status to answer, "lose the reply", or None."""

    def start(rule):
        store = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://")

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_GET(self):
                body, verdict = self.rfile.read(int(self.headers.get("Content-Length", 0))), rule(self)
                if isinstance(verdict, int):
                    status, headers, content = verdict, [("Content-Length", "0")], b""
                else:
                    connection = HTTPConnection(store)
                    passed = {name: value for name, value in self.headers.items() if name != "Expect"}
                    connection.request(self.command, self.path, body or None, passed)
                    reply = connection.getresponse()
                    status, headers, content = reply.status, reply.getheaders(), reply.read()
                    connection.close()
                self.close_connection = True
                if verdict != "lose the reply":
                    self.send_response_only(status)
                    for name, value in [*headers, ("Connection", "close")]:
                        if name.lower() != "transfer-encoding":
                            self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(content)

            do_PUT = do_HEAD = do_DELETE = do_GET

        server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        stack.callback(server.shutdown)
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")

    with ExitStack() as stack:
        yield start


@both_stores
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


@pytest.mark.parametrize("allowed", [2, 4, 5, 6, 8])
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
    assert what_a_reader_sees(bucket.contents()) == what_a_reader_sees(old if allowed < 5 else new)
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


@both_stores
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
    assert without_manifest(bucket.contents()) == without_manifest(public_files(other.folder))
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


@both_stores
def test_a_manifest_whose_reply_is_lost_has_still_published(bucket, output, proxy):
    """On moto the request is not tried again. On SeaweedFS it is, and fails against its own write."""
    load(output.publish(1), f"s3://{bucket.name}/pvt")
    verdicts = iter(["lose the reply"])
    proxy(lambda request: next(verdicts, None) if "If-Match" in request.headers else None)
    load(output.publish(2), f"s3://{bucket.name}/pvt")
    assert list(verdicts) == []
    assert bucket.contents() == public_files(output.folder)


@both_stores
def test_a_store_without_conditional_writes_is_told_so_for_good_and_left_empty(bucket, output, proxy):
    proxy(lambda request: 501 if "If-None-Match" in request.headers else None)
    with pytest.raises(PvtError, match="must support conditional writes") as raised:
        load(output.publish(1), f"s3://{bucket.name}/pvt")
    assert not isinstance(raised.value, TransientError)
    assert bucket.contents() == {}


@both_stores
def test_an_object_that_we_may_not_read_is_a_users_and_is_named_if_it_is_in_the_way(bucket, output, proxy):
    secrets = {"pvt/secret.csv": b"a", "pvt/runs/secret.parquet": b"b", "other/report.html": b"c"}
    for key, body in secrets.items():
        bucket.put(key, body)
    proxy(lambda request: 403 if request.path.endswith(tuple(secrets)) else None)
    load(output.publish(1), f"s3://{bucket.name}/pvt")
    with pytest.raises(PvtError, match=r"report\.html is already there"):
        load(output.folder, f"s3://{bucket.name}/other")
    assert bucket.contents() == secrets | public_files(output.folder)


@pytest.mark.parametrize("bucket", ["seaweedfs"], indirect=True)
def test_of_two_loads_at_once_the_loser_leaves_nothing(bucket, output, proxy, tmp_path):
    folders = [output.publish(1), type(output)(tmp_path / "other").publish(2)]
    both_have_sent = threading.Barrier(2, timeout=60)
    firsts = iter([True, True])

    def together(request):
        if "If-None-Match" in request.headers and next(firsts, False):
            both_have_sent.wait()

    def won(folder):
        with suppress(TransientError):
            return load(folder, f"s3://{bucket.name}/pvt") and folder

    proxy(together)
    with ThreadPoolExecutor() as pool:
        [winner] = filter(None, pool.map(won, folders))
    assert bucket.contents() == public_files(winner)


@both_stores
def test_a_manifest_that_is_deleted_during_a_load_may_pass(bucket, output, writes):
    url = f"s3://{bucket.name}/pvt"
    load(output.publish(1), url)

    def delete():
        if writes[-1][1] == "pvt/manifest.json":
            writes.before = lambda: None
            bucket.client.delete_object(Bucket=bucket.name, Key="pvt/manifest.json")

    writes.before = delete
    with pytest.raises(TransientError):
        load(output.publish(2), url)
    load(output.folder, url)
    assert bucket.contents() == public_files(output.folder)


def test_a_file_that_is_taken_away_just_before_the_manifest_is_sent_again(bucket, output, writes):
    def take():
        if writes[-1][1] == "pvt/manifest.json":
            writes.before = lambda: None
            bucket.client.delete_object(Bucket=bucket.name, Key=writes[0][1])

    writes.before = take
    load(output.publish(1), f"s3://{bucket.name}/pvt")
    assert bucket.contents() == public_files(output.folder)


@both_stores
def test_a_load_asks_about_no_file_that_stands(bucket, output, proxy):
    runs, asked = [pl.DataFrame({"rank": [night]}) for night in range(4)], []
    load(output.publish(1, runs=runs[:3]), f"s3://{bucket.name}/pvt")
    proxy(lambda request: asked.append((request.command, request.path)))
    assert load(output.publish(1, runs=runs), f"s3://{bucket.name}/pvt").written == 1
    assert [command for command, path in asked if path.endswith(".parquet")] == ["PUT"]


@both_stores
def test_files_that_were_removed_or_written_over_are_sent_again_and_all_are_with_full(bucket, output):
    url = f"s3://{bucket.name}/pvt"
    load(output.publish(1), url)
    removed, overwritten, *_ = (key for key in bucket.contents() if key.endswith(".parquet"))
    bucket.client.delete_object(Bucket=bucket.name, Key=removed)
    bucket.put(overwritten, bytes(len(bucket.contents()[overwritten])))
    assert load(output.folder, url).written == 2
    assert bucket.contents() == public_files(output.folder)
    assert load(output.folder, url, full=True).written == 6
    assert bucket.contents() == public_files(output.folder)


def test_a_prefix_that_version_0_1_loaded_takes_only_what_has_changed(bucket, output):
    for key, body in public_files(output.publish(1)).items():
        metadata = {"pvt-path": key.removeprefix("pvt/"), "pvt-sha256": hashlib.sha256(body).hexdigest()}
        bucket.client.put_object(Bucket=bucket.name, Key=key, Body=body, Metadata=metadata)
    assert load(output.publish(1, runs=[pl.DataFrame({"rank": [2]})]), f"s3://{bucket.name}/pvt").written == 1
    assert bucket.contents() == public_files(output.folder)


def test_a_file_too_large_for_one_request_is_refused_before_any_is_sent(bucket, output, monkeypatch):
    largest = max(path.stat().st_size for path in output.publish(1).glob("*/*.parquet"))
    monkeypatch.setattr("flows.warehouse.mirror.LARGEST_OBJECT", largest - 1)
    with pytest.raises(PvtError, match="--shard-rows"):
        load(output.folder, f"s3://{bucket.name}/pvt")
    assert bucket.contents() == {}
