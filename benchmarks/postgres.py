"""A PostgreSQL cluster of our own on loopback, for the benchmarks and the tests."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# PostgreSQL and PgBouncer will not run as root.
SERVER_USER = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def find_initdb() -> str | None:
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return str(installed[-1]) if installed else shutil.which("initdb")


@contextmanager
def running_postgres(password: str, **settings: str) -> Iterator[int]:
    """Yields its port. Its superuser is `loader`."""
    initdb = find_initdb()
    if initdb is None:
        raise SystemExit("This needs PostgreSQL's server programs, and initdb was not found.")
    with tempfile.TemporaryDirectory(prefix="pvt-postgres-") as folder:
        Path(folder, "password").write_text(password, encoding="utf-8")
        for path in (folder, Path(folder, "password")) if SERVER_USER else ():
            shutil.chown(path, SERVER_USER)

        def run(program: str, *arguments: str) -> None:
            command = [str(Path(initdb).with_name(program)), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=SERVER_USER, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "loader", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-locale", "-N")
        port = free_port()
        settings |= {"port": str(port), "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
        with Path(folder, "data", "postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        run("pg_ctl", "-l", "log", "-w", "start")
        try:
            yield port
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")
