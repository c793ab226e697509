"""What every step is given, and what the steps that write tables hand on."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from flows.runner import Runner
from flows.settings import Settings
from flows.shards.recipe import Recipe
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest, SourceEntry, TableFile, read_manifest
from flows.store.output_folder import Store, opened
from flows.store.workspace import Workspace
from pvt_transforms.decisions.decision import Decision


@dataclass(frozen=True)
class Written:
    """Tables that cover all shards. A later run keeps them if its step arrives at the same fingerprint."""

    step: str
    fingerprint: str
    files: list[TableFile]
    warnings: list[str]


@dataclass(frozen=True)
class Job:
    settings: Settings
    recipe: Recipe
    runner: Runner
    store: Store
    space: Workspace
    last_run: Manifest | None
    decisions: list[Decision]

    @property
    def earlier_sources(self) -> list[SourceEntry]:
        return self.last_run.sources if self.last_run else []

    def are_intact(self, files: Iterable[TableFile]) -> bool:
        return self.store.damaged.isdisjoint(file.path for file in files)

    def earlier_files(self, table: str) -> list[TableFile]:
        """Those of the last run that are intact."""
        files = self.last_run.tables[table].files if self.last_run and table in self.last_run.tables else []
        return [file for file in files if self.are_intact([file])]

    def kept(self, step: str, fingerprint: str, *tables: str) -> Written | None:
        """What the step last wrote of these tables, if it would write the same and nobody has touched them."""
        if not self.last_run or self.last_run.fingerprints.get(step) != fingerprint:
            return None
        files = [file for name in tables for file in self.last_run.tables[name].files]
        written = Written(step, fingerprint, files, self.last_run.lasting_warnings.get(step, []))
        return written if self.are_intact(files) else None


def decisions_of(settings: Settings) -> list[Decision]:
    if settings.decisions is None:
        return []
    # Imported here, since it loads the readers' vocabulary.
    from flows.decisions_file import read_decisions

    return read_decisions(settings.decisions)


@contextmanager
def started(settings: Settings, runner: Runner) -> Iterator[Job]:
    """Holds the output folder's lock, and records a failure in `runs`."""
    # An output of a newer format is refused before even the lock is written.
    read_manifest(settings.folder)
    decisions = decisions_of(settings)
    documents = [CALIBRATION] * bool(settings.fit or settings.calibration) + [REPORT, WORKBOOK] * settings.report
    with opened(settings.folder, documents) as store:
        store.check_files()
        yield Job(settings, Recipe.of(settings), runner, store, store.space, store.manifest, decisions)
