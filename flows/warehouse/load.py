"""Load an output folder into DuckDB, PostgreSQL, Delta tables or S3."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from flows.backends import BACKENDS
from flows.errors import PvtError, UsageError
from flows.urls import address_of, expanded, file_of, kind_of, redacted
from flows.warehouse.backends.drivers import require_driver, with_driver
from flows.warehouse.deadline import Deadline
from flows.wording import counted

if TYPE_CHECKING:
    from flows.warehouse.publication import Publication

_RESTARTS = 2


@dataclass(frozen=True)
class Loaded:
    # A file's absolute path, or a URL with no password.
    destination: str
    # As a query must write it. None on S3 and for Delta.
    schema: str | None
    run_id: str
    tables: int
    rows: int
    # The tables that had changed; on S3, the files.
    written: int
    # The tables that were no longer as the last load left them.
    edited: Sequence[str] = ()
    # The measurements that the destination held, and no longer does.
    taken: int = 0
    # The run that it had been loaded with.
    last_run: str | None = None
    # What `written` counts.
    unit: str = "table"

    def __str__(self) -> str:
        where = f", schema {self.schema}" if self.schema else ""
        edits = f" Altered since the last load, and so loaded whole: {', '.join(self.edited)}." if self.edited else ""
        loss = f" {counted(self.taken, 'row')} of measurements went." if self.taken else ""
        return (
            f"Loaded {self.tables} tables ({self.rows:,} rows) into {self.destination}{where}: "
            f"{counted(self.written, self.unit)} changed.{loss}{edits}"
        )


def check_destination(url: str, schema: str = "pvt") -> None:
    """Refuse at once what could never be loaded. Connects to nothing."""
    _destination(expanded(url), schema)


def load(folder: Path, url: str, schema: str = "pvt", full: bool = False, timeout: float = float("inf")) -> Loaded:
    """Make the destination hold the run that `folder` has published, whatever it held before."""
    # Not at the top, so that checking a destination does not wait for pyarrow.
    from flows.warehouse.publication import published

    deadline = Deadline(timeout)
    return load_publication(lambda: published(folder, deadline), url, schema, deadline, full=full, allow_loss=True)


def load_publication(
    current: "Callable[[], Publication]", url: str, schema: str, deadline: Deadline, *, full: bool, allow_loss: bool
) -> Loaded:
    """`current` is asked again if a later run publishes meanwhile. With `full`, what is there is sent again."""
    from flows.warehouse.publication import Superseded

    address = expanded(url)
    kind, place = _destination(address, schema)
    shown = str(place) if isinstance(place, Path) else redacted(address)
    # DuckDB names a database after its file, and cannot tell it from a schema of the same name.
    is_ambiguous = isinstance(place, Path) and place.name.partition(".")[0].lower() == schema.lower()
    shown_schema = None if not BACKENDS[kind].is_database else f"{schema}.{schema}" if is_ambiguous else schema

    unit = "file" if kind == "s3" else "table"

    def attempt(backend: ModuleType) -> Loaded:
        publication = current()
        if kind == "s3":
            from flows.warehouse.mirror import mirror
            from flows.warehouse.mirrored_objects import Mirrored

            written = mirror(Mirrored(backend.opened(place)), publication, full=full, allow_loss=allow_loss)
        elif kind.startswith("delta"):
            from flows.warehouse.lakehouse import load_lakehouse

            if isinstance(place, Path) and place.resolve().is_relative_to(publication.folder.resolve()):
                raise PvtError("it is inside the output folder. Choose another place.")
            written = load_lakehouse(backend.opened(place), publication, full=full, allow_loss=allow_loss)
        else:
            from flows.warehouse.tables.transaction import load_tables

            with backend.transaction(place, schema) as warehouse:
                written = load_tables(warehouse, publication, full=full, allow_loss=allow_loss)
        manifest = publication.manifest
        rows = sum(table.rows for table in manifest.tables.values())
        return Loaded(shown, shown_schema, manifest.run_id, len(manifest.tables), rows, *written, unit=unit)

    def latest(backend: ModuleType) -> Loaded:
        for _ in range(_RESTARTS):
            with suppress(Superseded):
                return attempt(backend)
        return attempt(backend)

    return with_driver(kind, address, latest, deadline, f"Cannot load into {shown}", PvtError)


def _destination(url: str, schema: str) -> tuple[str, str | Path]:
    if not schema.strip() or not schema.isprintable():
        raise UsageError(f"{schema!r} cannot be the name of a schema. Give one such as pvt.")
    kind = kind_of(url)
    has_no_bucket = kind in ("s3", "delta+s3", "delta+az") and not address_of(url).place.partition("/")[0]
    if kind is None or not BACKENDS[kind].is_destination or has_no_bucket:
        raise UsageError(
            f"Cannot load into {redacted(url)}. "
            "Give duckdb:///warehouse.duckdb, postgresql://user@host/database, s3://bucket/prefix, "
            "or for Delta tables delta:///folder, delta+s3://bucket/prefix or delta+az://container/prefix."
        )
    if kind.startswith("delta") and schema != "pvt":
        # Passed over, it would let two loads that are meant for two schemas replace each other's tables.
        raise UsageError(f"Delta tables have no schema. Put {schema} at the end of the URL, and leave the schema out.")
    require_driver(kind, PvtError)
    return kind, file_of(url, Path.cwd()) if BACKENDS[kind].is_file else url
