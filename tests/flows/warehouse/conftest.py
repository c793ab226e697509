import base64
import hashlib
import io
import json
import logging
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from urllib.parse import quote

import boto3
import duckdb
import polars as pl
import pytest
from adbc_driver_postgresql import dbapi
from azure.storage.blob import BlobServiceClient
from botocore.config import Config
from botocore.exceptions import ClientError
from botocore.loaders import create_loader
from deltalake import DeltaTable

from benchmarks.postgres import SERVER_USER, find_initdb, free_port, running_postgres
from flows.store.manifest import MANIFEST, Manifest, Table, TableFile
from flows.warehouse.backends.buckets import opened

PASSWORD = "s3cr@t/w#rd?:&%41 é"
KEY, SECRET, BUCKET = "dummy", "dummy-secret", "test"
_LOADER = cache(create_loader)


def _program(found, name):
    if not found:
        (pytest.fail if os.environ.get("PVT_REQUIRE_SERVERS") else pytest.skip)(f"needs {name}, which was not found")
    return found


@contextmanager
def _serving(command, is_ready, cwd, user=None):
    log = Path(cwd, "log")
    with log.open("w") as said, subprocess.Popen(command, stdout=said, stderr=said, cwd=cwd, user=user) as server:
        try:
            deadline = time.monotonic() + 120
            while not is_ready():
                assert server.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield
        finally:
            server.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def closed_port():
    """A loopback port that this test holds and does not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(scope="session")
def postgres_port():
    _program(find_initdb(), "PostgreSQL's initdb")
    with running_postgres(PASSWORD, fsync="off", wal_level="logical") as port:
        yield port


@dataclass
class Database:
    """A database as its users reach it: by a connection of their own."""

    url: str
    file: Path | None = None
    password: str = PASSWORD

    @contextmanager
    def session(self):
        if self.file:
            with duckdb.connect(self.file, config={"autoinstall_known_extensions": False}) as connection:
                yield lambda statement: connection.execute(statement).fetchall()
        else:
            with dbapi.connect(self.url, autocommit=True) as connection, connection.cursor() as cursor:
                yield lambda statement: cursor.fetchall() if cursor.execute(statement).description else []

    def __call__(self, *statements):
        with self.session() as execute:
            return [execute(statement) for statement in statements][-1]

    def in_one_transaction(self, statement):
        with dbapi.connect(self.url) as connection, connection.cursor() as cursor:
            cursor.execute(statement)
            connection.commit()


@pytest.fixture
def postgres(postgres_port, monkeypatch):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    server = f"postgresql://loader:{quote(PASSWORD, safe='')}@127.0.0.1:{postgres_port}"
    name = f"test_{uuid.uuid4().hex}"
    Database(f"{server}/postgres")(f"CREATE DATABASE {name}")
    return Database(f"{server}/{name}")


@pytest.fixture
def pooled(postgres, postgres_port):
    """The URL of `postgres` behind PgBouncer, which gives each transaction to another of two server processes."""
    program = _program(shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer"), "PgBouncer")
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="pvt-pgbouncer-") as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text(f'"loader" "{PASSWORD}"\n', encoding="utf-8")
        Path(folder, "settings.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres_port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\nserver_round_robin = 1\n"
        )
        with _serving([program, "settings.ini"], lambda: _listens(port), cwd=folder, user=SERVER_USER):
            url = postgres.url.replace(f":{postgres_port}/", f":{port}/")
            with dbapi.connect(url) as one, one.cursor() as first, dbapi.connect(url) as two, two.cursor() as second:
                assert len({cursor.execute("SELECT pg_backend_pid()").fetchall()[0] for cursor in (first, second)}) == 2
                one.commit()
                two.commit()
            yield url


@pytest.fixture
def duck(tmp_path):
    file = tmp_path / "warehouse.duckdb"
    return Database(f"duckdb:///{file.as_posix()}", file)


@pytest.fixture(params=["duck", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def seaweedfs_endpoint(tmp_path_factory):
    """A real S3 server, which checks signatures and conditions."""
    weed = shutil.which("weed")
    if not weed:
        pytest.skip("needs SeaweedFS: `weed` is not on the PATH")
    folder = tmp_path_factory.mktemp("seaweedfs")
    identity = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "keys.json").write_text(json.dumps({"identities": [identity]}))
    # Left to make seven volumes, a new server pauses for 15 s after the first.
    (folder / "master.toml").write_text("[master.volume_growth]\ncopy_1 = 1\n")
    ports = {name: (free_port(), free_port()) for name in ("master", "volume", "filer", "s3")}
    command = [weed, "server", "-ip", "127.0.0.1", "-ip.bind", "127.0.0.1", "-dir", folder, "-master.telemetry=false"]
    command += ["-s3", "-s3.config", "keys.json", "-s3.port.iceberg", "0", "-volume.max=64"]
    command += ["-master.volumeSizeLimitMB=64"]
    for name, (port, grpc) in ports.items():
        command += [f"-{name}.port={port}", f"-{name}.port.grpc={grpc}"]

    endpoint = f"http://127.0.0.1:{ports['s3'][0]}"
    client = boto3.Session(KEY, SECRET, region_name="us-east-1").client(
        "s3", endpoint_url=endpoint, config=Config(proxies={})
    )

    def takes_a_write():
        with suppress(ClientError):
            client.create_bucket(Bucket=BUCKET)
        with suppress(ClientError):
            return client.put_object(Bucket=BUCKET, Key="first", Body=b"first")

    with _serving(command, lambda: _listens(ports["s3"][0]) and takes_a_write(), cwd=folder):
        yield endpoint
    for name, (_, grpc) in ports.items():
        Path(f"/tmp/seaweedfs-{name}-grpc-{grpc}.sock").unlink(missing_ok=True)


@pytest.fixture(scope="session")
def moto_endpoint():
    """moto's server, for S3 alone: working out the service of each request is most of its time."""
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()


@dataclass
class Bucket:
    client: object
    name: str
    scheme = "s3"

    def listing(self):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.name)
        return [found["Key"] for page in pages for found in page.get("Contents", [])]

    def contents(self):
        return {key: self.client.get_object(Bucket=self.name, Key=key)["Body"].read() for key in self.listing()}

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)

    def put(self, key, body):
        self.client.put_object(Bucket=self.name, Key=key, Body=body)


@pytest.fixture
def bucket(request, monkeypatch, tmp_path):
    """On moto, unless the test names another store as this fixture's parameter."""
    return _bucket_on(getattr(request, "param", "moto"), request, monkeypatch, tmp_path)


@pytest.fixture
def real_bucket(request, monkeypatch, tmp_path):
    return _bucket_on("seaweedfs", request, monkeypatch, tmp_path)


def _bucket_on(store, request, monkeypatch, tmp_path):
    s3_endpoint = request.getfixturevalue(f"{store}_endpoint")
    # Otherwise each load parses botocore's description of S3 again.
    monkeypatch.setattr("botocore.session.create_loader", _LOADER)
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    environment = {
        "AWS_ENDPOINT_URL": s3_endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "no-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "no-credentials"),
        # SeaweedFS now and then answers 500 to writes that overlap, as S3 may. The default is to try again.
        "AWS_MAX_ATTEMPTS": "1" if store == "moto" else "3",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    made = Bucket(boto3.client("s3", endpoint_url=s3_endpoint), BUCKET)
    with suppress(made.client.exceptions.BucketAlreadyOwnedByYou, made.client.exceptions.BucketAlreadyExists):
        made.client.create_bucket(Bucket=BUCKET)
    for key in made.listing():
        made.delete(key)
    return made


@pytest.fixture(scope="session")
def azurite_connection(tmp_path_factory):
    """The connection string of Microsoft's own stand-in for Azure's storage, which checks signatures."""
    program, port = _program(shutil.which("azurite-blob"), "Azurite's azurite-blob"), free_port()
    key = base64.b64encode(SECRET.encode()).decode()
    command = ["env", f"AZURITE_ACCOUNTS={KEY}:{key}", program, "--blobHost", "127.0.0.1", "--blobPort", str(port)]
    command += ["--inMemoryPersistence", "--silent", "--disableTelemetry", "--skipApiVersionCheck"]
    with _serving(command, lambda: _listens(port), cwd=tmp_path_factory.mktemp("azurite")):
        yield f"AccountName={KEY};AccountKey={key};BlobEndpoint=http://127.0.0.1:{port}/{KEY}"


@dataclass
class Container:
    client: object
    name: str
    scheme = "az"

    def put(self, key, body):
        self.client.upload_blob(key, body, overwrite=True)

    def delete(self, key):
        self.client.delete_blob(key)


@pytest.fixture
def container(azurite_connection, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AZURE_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", azurite_connection)
    name = f"test-{uuid.uuid4().hex}"
    return Container(BlobServiceClient.from_connection_string(azurite_connection).create_container(name), name)


@pytest.fixture(params=["seaweedfs", "azurite"])
def store(request):
    """A bucket on each real server."""
    return request.getfixturevalue("container" if request.param == "azurite" else "real_bucket")


@dataclass
class Lake:
    """Delta tables, read with deltalake as a user would."""

    url: str
    place: str | Path

    def table(self, name, version=None):
        place = opened(self.place)
        return DeltaTable(f"{place.url}/{name}", version=version, storage_options=dict(place.options))

    def read(self, name, version=None):
        return pl.DataFrame(self.table(name, version).to_pyarrow_table(engine="datafusion"))


@pytest.fixture
def lake(request, tmp_path):
    """In a folder, unless the test names a bucket's fixture as this one's parameter."""
    if getattr(request, "param", "folder") == "folder":
        return Lake(f"delta:///{(tmp_path / 'the lake').as_posix()}", tmp_path / "the lake")
    place = request.getfixturevalue(request.param)
    return Lake(url := f"delta+{place.scheme}://{place.name}/the lake", url)


@dataclass
class Output:
    """An output folder, published as a run publishes it. Each run's values are its number."""

    folder: Path

    def publish(self, run, correlations=("pb__standing",), rows=2, **other_tables):
        ids = pl.DataFrame({"row_id": range(rows)}, {"row_id": pl.Int64}).with_columns(region=pl.lit("Ñorth"))
        measurements = ids.with_columns(pb_psia=float(run))
        estimates = ids.with_columns(
            column
            for name in correlations
            for column in (
                pl.when(pl.col("row_id") > 0).then(float(run)).alias(name),
                pl.when(pl.col("row_id") > 0).then(True).alias(f"{name}__in_range"),
            )
        )
        frames = {
            "measurements": [measurements[:1], measurements[1:]],
            "findings": [pl.DataFrame(schema={"row_id": pl.Int64, "check": pl.String, "column": pl.String})],
            "estimates": [estimates],
            "runs": [pl.DataFrame({"rank": [run], "started_at": [datetime(2024, 3, 1, 2, 0, 0, 7, UTC)]})],
        } | other_tables
        tables = {
            name: Table(rows=sum(map(len, parts)), files=[self._write(name, part) for part in parts])
            for name, parts in frames.items()
            if parts
        }
        (self.folder / "report.html").write_text(f"run {run}")
        (self.folder / "private.json").write_text("private")
        manifest = Manifest(
            run_id=f"run-{run}",
            published_at=datetime(2024, 3, 1, tzinfo=UTC),
            versions={},
            settings={},
            sources=[],
            tables=tables,
            documents=["report.html"],
        )
        (self.folder / MANIFEST).write_text(manifest.model_dump_json())
        named = {self.folder / file.path for table in tables.values() for file in table.files}
        for path in set(self.folder.glob("*/*.parquet")) - named:
            path.unlink()
        return self.folder

    def _write(self, table, frame):
        buffer = io.BytesIO()
        frame.write_parquet(buffer)
        path = f"{table}/{hashlib.sha256(buffer.getvalue()).hexdigest()[:12]}.parquet"
        (self.folder / table).mkdir(parents=True, exist_ok=True)
        if not (self.folder / path).exists():
            (self.folder / path).write_bytes(buffer.getvalue())
        return TableFile(path=path, rows=len(frame), bytes=len(buffer.getvalue()))


@pytest.fixture
def output(tmp_path):
    return Output(tmp_path / "out [1]")


@pytest.fixture
def on_opening(monkeypatch):
    """Do something once, when a load opens a table's file to send it: after it has looked at it `skip` times."""

    def arrange(table, action, skip):
        real, seen = Path.open, []

        def opening(path, mode="r", *arguments, **options):
            if path.parent.name == table and mode == "rb":
                seen.append(path)
                if len(seen) == skip + 1:
                    action()
            return real(path, mode, *arguments, **options)

        monkeypatch.setattr(Path, "open", opening)

    return arrange
