"""Load an output folder into DuckDB, PostgreSQL or S3."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from flows.errors import PvtError, UsageError
from flows.warehouse.drivers import require_driver, with_driver
from flows.warehouse.publication import Publication, Superseded, published
from flows.warehouse.urls import address_of, expanded, file_of, kind_of, redacted

_RESTARTS = 2


@dataclass(frozen=True)
class Loaded:
    # A file's absolute path, or a URL with no password.
    destination: str
    # As a query must write it. None on S3.
    schema: str | None
    run_id: str
    tables: int
    rows: int
    # The tables that had changed; on S3, the files.
    written: int

    def __str__(self) -> str:
        where, unit = (f", schema {self.schema}", "table") if self.schema else ("", "file")
        return (
            f"Loaded {self.tables} tables ({self.rows:,} rows) into {self.destination}{where}: "
            f"{self.written} {unit}{'' if self.written == 1 else 's'} changed."
        )


def check_destination(url: str, schema: str = "pvt") -> None:
    """Refuse at once what could never be loaded. Connects to nothing."""
    _destination(expanded(url), schema)


def load(folder: Path, url: str, schema: str = "pvt") -> Loaded:
    """Make the destination hold the run that `folder` has published. If that fails, it holds what it did."""
    full = expanded(url)
    kind, place = _destination(full, schema)
    shown = str(place) if isinstance(place, Path) else redacted(full)

    def attempt(adapter: ModuleType) -> Loaded:
        publication = published(folder)
        if kind == "s3":
            return _loaded(publication, shown, None, adapter.mirror(place, publication))
        # Not at the top, so that checking a destination does not wait for pyarrow.
        from flows.warehouse.tables import replace_tables

        with adapter.transaction(place, schema) as warehouse:
            written = replace_tables(warehouse, publication)
        # DuckDB names a database after its file, and cannot tell it from a schema of the same name.
        is_ambiguous = isinstance(place, Path) and place.name.partition(".")[0].lower() == schema.lower()
        return _loaded(publication, shown, f"{schema}.{schema}" if is_ambiguous else schema, written)

    def latest(adapter: ModuleType) -> Loaded:
        for _ in range(_RESTARTS):
            with suppress(Superseded):
                return attempt(adapter)
        return attempt(adapter)

    return with_driver(kind, full, latest, f"Cannot load into {shown}", PvtError)


def _destination(url: str, schema: str) -> tuple[str, str | Path]:
    if not schema.strip() or not schema.isprintable():
        raise UsageError(f"{schema!r} cannot be the name of a schema. Give one such as pvt.")
    kind = kind_of(url)
    if kind is None or kind == "sqlite" or (kind == "s3" and not address_of(url).place.partition("/")[0]):
        raise UsageError(
            f"Cannot load into {redacted(url)}. "
            "Give duckdb:///warehouse.duckdb, postgresql://user@host/database or s3://bucket/prefix."
        )
    require_driver(kind, PvtError)
    return kind, file_of(url, Path.cwd()) if kind == "duckdb" else url


def _loaded(publication: Publication, destination: str, schema: str | None, written: int) -> Loaded:
    tables = publication.manifest.tables.values()
    rows = sum(table.rows for table in tables)
    return Loaded(destination, schema, publication.manifest.run_id, len(tables), rows, written)
