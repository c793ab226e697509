"""What every step is given, and what the steps that write tables hand on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from flows.runner import Runner
from flows.settings import Settings
from flows.shards.recipe import Recipe
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest, TableFile, read_manifest
from flows.store.output_folder import Store, opened
from flows.store.workspace import Workspace


@dataclass(frozen=True)
class Written:
    """Tables that cover all shards. A later run keeps them if its step arrives at the same fingerprint."""

    files: dict[str, TableFile] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    settings: Settings
    recipe: Recipe
    runner: Runner
    store: Store
    space: Workspace
    last_run: Manifest | None

    def kept(self, step: str, fingerprint: str, *tables: str) -> dict[str, TableFile] | None:
        """The last run's files of these tables, if the step would write the same and nobody has touched them."""
        if not self.last_run or self.last_run.fingerprints.get(step) != fingerprint:
            return None
        files = {name: self.last_run.tables[name].files[0] for name in tables}
        return files if all(map(self.space.is_intact, files.values())) else None


@contextmanager
def started(settings: Settings, runner: Runner) -> Iterator[Job]:
    """Holds the output folder's lock, and records a failure in `runs`."""
    # An output of a newer format is refused before even the lock is written.
    read_manifest(settings.folder)
    documents = [CALIBRATION] * bool(settings.fit or settings.calibration) + [REPORT, WORKBOOK] * settings.report
    with opened(settings.folder, documents) as store:
        yield Job(settings, Recipe.of(settings), runner, store, store.space, store.manifest)
