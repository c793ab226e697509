"""The `runs` table. A run leaves a note as it starts, from which the next run records it if it is killed."""

import re
import secrets
import socket
from collections import Counter
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Self

from pydantic import Field

from flows.store.files import flush, write_text
from flows.store.manifest import PRIVATE, Manifest, Record, TableFile
from flows.store.parquet import described, write_table

_FAILED = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{8}-failed\.parquet")


class Run(Record):
    """A row of `runs`. Until it is told otherwise, it says that the run was killed."""

    id: str = Field(serialization_alias="run_id")
    started_at: datetime
    host: str
    version: str
    finished_at: datetime | None = None
    status: str = "killed"
    exit_status: int | None = None
    message: str | None = "The run ended without a word: it was killed, or its machine or disk failed."
    counts: dict[str, int] = Field(default_factory=dict)

    @classmethod
    def begin(cls) -> Self:
        now = datetime.now(UTC)
        name = f"{now:%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"
        return cls(id=name, started_at=now, host=socket.gethostname(), version=version("pvt-pipeline"))

    def failed(self, message: str, exit_status: int = 1) -> Self:
        return self._ended("failed", exit_status, message)

    def published(self, manifest: Manifest) -> Self:
        statuses = Counter(source.status for source in manifest.sources)
        counts = {
            "sources": len(manifest.sources),
            **{f"sources_{status}": statuses[status] for status in ("read", "missing", "refused")},
            "rows_accepted": manifest.tables["measurements"].rows,
            "rows_rejected": manifest.tables["rejected"].rows,
            "rows_suspect": manifest.rows_suspect,
        }
        refusals = "\n".join(f"{source.source}: {source.error}" for source in manifest.refused)
        ended = self._ended("partial", 3, refusals) if refusals else self._ended("succeeded", 0, None)
        return ended.model_copy(update={"counts": counts})

    def _ended(self, status: str, exit_status: int, message: str | None) -> Self:
        if message:
            # A file's name may hold bytes that are not text.
            message = message.encode(errors="backslashreplace").decode()
        ending = {"finished_at": datetime.now(UTC), "status": status, "exit_status": exit_status, "message": message}
        return self.model_copy(update=ending)

    def write(self, path: Path) -> None:
        import polars as pl

        from schemas.tables import RUNS

        write_table(RUNS, pl.from_dicts([self.model_dump(by_alias=True) | self.counts], schema=RUNS.schema), path)


def _note(folder: Path, run_id: str) -> Path:
    return folder / PRIVATE / "runs" / f"{run_id}.json"


def leave_note(folder: Path, run: Run) -> None:
    _note(folder, run.id).parent.mkdir(exist_ok=True)
    write_text(_note(folder, run.id), run.model_dump_json())


def drop_note(folder: Path, run: Run) -> None:
    _note(folder, run.id).unlink(missing_ok=True)


def record_notes(folder: Path, manifest: Manifest | None, work: Path, but: Run | None = None) -> None:
    """Turn each note into a row, unless its run got as far as publishing one."""
    published = {file.path for file in manifest.tables["runs"].files} if manifest else set()
    for note in sorted((folder / PRIVATE / "runs").glob("*.json")):
        run = Run.model_validate_json(note.read_bytes())
        if but and run.id == but.id:
            continue
        if run.status == "failed" or f"runs/{run.id}.parquet" not in published:
            run.write(work / "row")
            (folder / "runs").mkdir(exist_ok=True)
            flush(work / "row")
            (work / "row").replace(folder / "runs" / f"{run.id}-failed.parquet")
        note.unlink()


def is_failure_record(path: Path) -> bool:
    """A failed run leaves the manifest alone, so its row is known by its name until a later run lists it."""
    return path.parent.name == "runs" and _FAILED.fullmatch(path.name) is not None


def recorded_runs(folder: Path, manifest: Manifest | None) -> list[TableFile]:
    """The table's files. The row of a run that failed after it published replaces the one that it published."""
    files = {file.path: file for file in manifest.tables["runs"].files} if manifest else {}
    for path in filter(is_failure_record, (folder / "runs").glob("*")):
        name = f"runs/{path.name}"
        files.pop(name.replace("-failed", ""), None)
        files[name] = files.get(name) or described(path, name)
    return [file for file in files.values() if (folder / file.path).is_file()]
