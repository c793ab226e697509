"""Where a run's files lie before they are published. It is only paths, so it can travel to a worker."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from flows.fingerprints import file_sha256
from flows.store.manifest import PRIVATE, Shard, TableFile
from flows.store.parquet import described, scan, write_table

if TYPE_CHECKING:
    import polars as pl

    from schemas.tables import Table

# What a shard hands to the steps that cover all shards.
PARTIALS = ("sums", "ranges", "sample")


@dataclass(frozen=True)
class Workspace:
    folder: Path
    run_id: str

    @property
    def work(self) -> Path:
        return self.folder / PRIVATE / "work" / self.run_id

    def staged(self, name: str) -> Path:
        """Where the file to be published as `name` waits, under a name that no reader's glob matches."""
        return self.work / f"{name.replace('/', '-').replace('.', '-')}.staged"

    def is_new(self, file: TableFile) -> bool:
        return self.run_id in file.path

    def locate(self, file: TableFile) -> Path:
        return self.staged(file.path) if self.is_new(file) else self.folder / file.path

    def document(self, name: str) -> Path:
        """The one that this run has written, or else the last run's."""
        return self.staged(name) if self.staged(name).exists() else self.folder / name

    def partial(self, shard: str, kind: str) -> Path:
        return self.folder / PRIVATE / "partials" / f"{shard}.{kind}"

    def has_partials(self, shard: Shard) -> bool:
        paths = {kind: self.partial(shard.name, kind) for kind in PARTIALS}
        return all(path.is_file() and file_sha256(path) == shard.partials.get(kind) for kind, path in paths.items())

    def write(self, table: "Table", frame: "pl.DataFrame", number: int = 0, part: int | None = None) -> TableFile:
        name = f"{table.name}/{self.run_id}-{number:05}{'' if part is None else f'-{part:03}'}.parquet"
        write_table(table, frame, self.staged(name))
        return described(self.staged(name), name)

    def scan(self, files: Iterable[TableFile]) -> "pl.LazyFrame":
        return scan([self.locate(file) for file in files])
