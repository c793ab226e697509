"""`manifest.json`: the list of what an output folder holds. Replacing it is what publishes a run."""

import json
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from flows.errors import PvtError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
# A small file beside the Delta tables that a load has written. It holds the name of the latest load.
LAKEHOUSE = "_pvt_load"
CALIBRATION, REPORT, WORKBOOK = DOCUMENTS = ("calibration.json", "report.html", "summary.xlsx")
TABLE_NAMES = (
    *("fluids", "measurements", "rejected", "findings", "decisions", "changes", "estimates", "error_statistics"),
    *("correlations", "data_ranges", "calibrations", "fit_statistics", "best_estimates", "black_oil_tables"),
    *("sources", "warnings", "runs"),
)
# The tables that hold what was read. Those of estimates and statistics can be computed from them.
STORED = ("measurements", "rejected", "findings")
# The folder of the lock, of unpublished files and of partial sums. Without it, a run only has more to compute.
PRIVATE = ".pvt"
# Where a document that someone has edited is copied before a run replaces it.
EDITED = "edited"
# Where a calibration is copied before a run replaces it.
HISTORY = "history"

SourceStatus = Literal["read", "unchanged", "missing", "duplicate", "refused", "waiting"]


def _inside_the_folder(path: str) -> str:
    if PurePosixPath(path).is_absolute() or ".." in PurePosixPath(path).parts or {"\\", ":"} & set(path):
        raise ValueError(f"{path!r} lies outside the output folder")
    return path


RelativePath = Annotated[str, AfterValidator(_inside_the_folder)]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class TableFile(Record):
    """A Parquet file. Published files are never rewritten."""

    path: RelativePath
    rows: int
    bytes: int
    # None in an output of 0.2.0 or earlier.
    sha256: str | None = None

    @property
    def table(self) -> str:
        return self.path.partition("/")[0]


class Table(Record):
    rows: int
    files: list[TableFile]

    @classmethod
    def of(cls, files: Iterable[TableFile]) -> "Table":
        ordered = sorted(files, key=lambda file: file.path)
        return cls(rows=sum(file.rows for file in ordered), files=ordered)


class SourceEntry(Record):
    """A source, and what the tables hold of it. If it is refused or waiting, that is its last good version, if any."""

    source: str
    path: str
    status: SourceStatus
    sha256: str | None = None
    rows_read: int = 0
    rows_accepted: int = 0
    rows_rejected: int = 0
    error: str | None = None
    duplicate_of: str | None = None
    warnings: list[str] = []
    # What `pvt inspect` shows: layout, each column's meaning and unit, and `assumed_units`.
    reading: dict[str, Any] = {}
    # The fields from here on serve the next run. First, its name before a clash with another's was settled.
    name: str = ""
    # Which of several `[[source]]` tables for one file or database it is.
    ordinal: int = 0
    # The path that the `[[source]]` table which shaped its rows applied to.
    settings_of: str | None = None
    # Stands for the content and for all that shaped its rows. None where the tables hold nothing of it.
    fingerprint: str | None = None
    # A row's id is the first of these plus its position in the source. The second is the highest id.
    row_ids: tuple[int, int] = (0, 0)
    # Of the table of samples that was joined to it.
    samples_sha256: str | None = None
    # A folder of parts, as Spark writes one.
    is_dataset: bool = False

    @property
    def holds_rows(self) -> bool:
        return bool(self.fingerprint) and not self.duplicate_of

    @property
    def assumed_units(self) -> str | None:
        assumed = self.reading.get("assumed_units")
        return f"no unit is stated, so the run assumed {'; '.join(assumed)}." if assumed else None


class Notice(Record):
    """A row of `warnings`, without its run."""

    source: str | None = None
    kind: str
    message: str

    def __str__(self) -> str:
        return f"{self.source}: {self.message}" if self.source else self.message


class SetAside(Record):
    """A file that is skipped, and why. A PDF is not read again until it, or a source in `same_as`, changes."""

    path: str
    why: str
    fingerprint: str | None = None
    # The fingerprints of the sources that hold the same report.
    same_as: list[str] = []


class SharedIds(Record):
    """Sources that have the same sample ids in the same regions, and whose rows stay apart."""

    sources: list[str]
    count: int
    example: str


class Shard(Record):
    """Rows that were computed together: part of a large source, or several small ones. No other has its sample ids."""

    name: RelativePath
    # The name under which it holds each source's rows, by the source's fingerprint.
    sources: dict[str, str]
    recipe: str
    rows_suspect: int
    # By table. A table in which it has no rows has no file.
    files: dict[str, TableFile]
    regions: list[str] = []
    # The digest of the decisions about its rows.
    decisions: str | None = None
    shared_ids: list[SharedIds] = []
    # The files that were read off its fluids, such as its best estimates, and the digest of the models behind them.
    fitted: list[TableFile] = []
    models: str | None = None
    # The SHA-256 of each of its partial results, by kind.
    partials: dict[str, str] = {}

    @property
    def fluids(self) -> TableFile | None:
        return next((file for file in self.fitted if file.table == "fluids"), None)


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    run_id: str
    published_at: datetime
    versions: dict[str, str]
    settings: dict[str, Any]
    sources: list[SourceEntry]
    skipped: list[str] = []
    # Those of `skipped` that are named as tables or reports are.
    set_aside: list[SetAside] = []
    warnings: list[str] = []
    # How many accepted rows this run dropped, by source.
    dropped: dict[str, int] = {}
    rows_suspect: int = 0
    tables: dict[str, Table]
    # Those of calibration.json, report.html and summary.xlsx that belong to these tables.
    documents: list[RelativePath] = []
    # Those that another program had open, which are still an earlier run's.
    held_open: list[str] = []
    # Every region, spelt as it was first seen.
    regions: list[str] = []
    # From these the next run knows what it can reuse. No reader of the tables needs them.
    shards: list[Shard] = []
    fingerprints: dict[str, str] = {}
    # Of `warnings`, those that hold for as long as a step's tables are kept, by step.
    lasting_warnings: dict[str, list[str]] = {}
    # Of each document as a run wrote it.
    document_sha256: dict[RelativePath, str] = {}

    def as_json(self) -> str:
        return self.model_dump_json(indent=1)

    @property
    def refused(self) -> list[SourceEntry]:
        return [source for source in self.sources if source.status == "refused"]


def read_manifest(folder: Path) -> Manifest | None:
    """None where nothing has been published yet."""
    path = folder / MANIFEST
    try:
        text = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        content = json.loads(text)
        version = content["format_version"]
        if version > FORMAT_VERSION:
            raise PvtError(
                f"{folder} has format_version {version}, and this pvt-pipeline knows up to {FORMAT_VERSION}. "
                "Upgrade pvt-pipeline, or choose another folder."
            )
        return Manifest.model_validate(content)
    except (ValueError, KeyError, TypeError, ValidationError) as error:
        raise PvtError(
            f"{path} is damaged, or is not a manifest of pvt-pipeline. Restore it, or choose another folder."
        ) from error
