import hashlib
import io
import logging
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import uuid
from contextlib import contextmanager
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
from botocore.loaders import create_loader

from flows.store.manifest import MANIFEST, Manifest, Table, TableFile

PASSWORD = "s3cr@t/w#rd?:&%41 é"


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def closed_port():
    """A loopback port that this test holds and does not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(scope="session")
def postgres_port():
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = installed[-1] if installed else shutil.which("initdb")
    if initdb is None:
        missing = pytest.fail if os.environ.get("PVT_REQUIRE_SERVERS") else pytest.skip
        missing("needs PostgreSQL's server programs: initdb was not found")
    user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    # Not under pytest's own folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="pvt-postgres-") as folder:
        Path(folder, "password").write_text(PASSWORD, encoding="utf-8")
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)

        def run(program, *arguments):
            command = [Path(initdb).with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "loader", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-locale", "-N")
        port = _free_port()
        with Path(folder, "data", "postgresql.conf").open("a") as settings:
            settings.write(f"port={port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\nfsync=off\n")
        run("pg_ctl", "-l", "log", "-w", "start")
        try:
            yield port
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")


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


@pytest.fixture
def postgres(postgres_port, monkeypatch):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    server = f"postgresql://loader:{quote(PASSWORD, safe='')}@127.0.0.1:{postgres_port}"
    name = f"test_{uuid.uuid4().hex}"
    Database(f"{server}/postgres")(f"CREATE DATABASE {name}")
    return Database(f"{server}/{name}")


@pytest.fixture
def duck(tmp_path):
    file = tmp_path / "warehouse.duckdb"
    return Database(f"duckdb:///{file.as_posix()}", file)


@pytest.fixture(params=["duck", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def s3_endpoint():
    """moto's server, for S3 alone: working out the service of each request is most of its time."""
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with pytest.MonkeyPatch.context() as patch:
        # Otherwise each load parses botocore's description of S3 again.
        patch.setattr("botocore.session.create_loader", cache(create_loader))
        yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()


@dataclass
class Bucket:
    client: object
    name: str

    def contents(self):
        keys = [found["Key"] for found in self.client.list_objects_v2(Bucket=self.name).get("Contents", [])]
        return {key: self.client.get_object(Bucket=self.name, Key=key)["Body"].read() for key in keys}

    def put(self, key, body):
        self.client.put_object(Bucket=self.name, Key=key, Body=body)


@pytest.fixture
def bucket(s3_endpoint, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    environment = {
        "AWS_ENDPOINT_URL": s3_endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "no-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "no-credentials"),
        "AWS_MAX_ATTEMPTS": "1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    made = Bucket(boto3.client("s3", endpoint_url=s3_endpoint), f"test-{uuid.uuid4().hex}")
    made.client.create_bucket(Bucket=made.name)
    return made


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
        return TableFile(path=path, rows=len(frame), bytes=(self.folder / path).write_bytes(buffer.getvalue()))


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
