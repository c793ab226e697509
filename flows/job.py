"""The job, as a list of steps. It runs the same with and without Prefect."""

from dataclasses import dataclass
from pathlib import Path

from flows.errors import PvtError, UsageError, explained
from flows.runner import Runner
from flows.settings import Settings
from flows.shards.recipe import Recipe
from flows.steps.assembling import compute_shards, manifest_of, new_tables, standing_tables, with_report
from flows.steps.intake import take_in
from flows.steps.results import Partials
from flows.store.lock import refuse_if_locked
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest, SourceEntry, read_manifest
from flows.store.publishing import opened
from pvt_transforms.measurements.quantities import ALL_REGIONS


@dataclass(frozen=True)
class Outcome:
    folder: Path
    manifest: Manifest
    # What the load said, if there was one.
    loaded: str | None = None

    @property
    def refused(self) -> list[SourceEntry]:
        return self.manifest.refused

    @property
    def exit_status(self) -> int:
        return 3 if self.refused else 0


def check_settings(settings: Settings) -> None:
    """The mistakes that can be told at once, before a server is started or the output is touched."""
    if not settings.sources and not any(source.url for source in settings.source):
        raise UsageError("Name a source: a file, a folder or a glob, or `sources` in the settings file.")
    if ALL_REGIONS in (settings.region, *(source.region for source in settings.source)):
        raise UsageError(f"{ALL_REGIONS} is the name of the pooled statistics. Choose another for the region.")
    if settings.folder.exists() and not settings.folder.is_dir():
        raise UsageError(f"{settings.folder} is a file. --out takes a folder.")
    Recipe.of(settings.model_copy(update={"calibration": None}))
    if settings.load_to:
        from flows.warehouse.loading import check_destination

        check_destination(settings.load_to, settings.load_schema)
    read_manifest(settings.folder)
    refuse_if_locked(settings.folder)


def run_job(settings: Settings, runner: Runner) -> Outcome:
    # An output of a newer format is refused before even the lock is written.
    read_manifest(settings.folder)
    documents = [CALIBRATION] * bool(settings.fit or settings.calibration) + [REPORT, WORKBOOK] * settings.report
    with opened(settings.folder, documents) as store:
        earlier, space, recipe = store.manifest, store.space, Recipe.of(settings)
        intake = take_in(settings, earlier, space, runner)
        shards = compute_shards(intake, earlier, recipe, settings, space, runner)
        partials = Partials(space, shards)
        tables = standing_tables(earlier, shards, recipe, settings, space)
        tables = tables or new_tables(partials, recipe, settings, runner)
        manifest = manifest_of(settings, intake, tables, space)
        if settings.report:
            manifest = with_report(manifest, earlier, partials, recipe, runner)
        manifest = runner.step("Publish", lambda _: store.publish(manifest))
        return Outcome(settings.folder, manifest, _load(settings, runner))


def _load(settings: Settings, runner: Runner) -> str | None:
    if not (url := settings.load_to):
        return None
    from flows.warehouse.loading import load

    try:
        return str(runner.step("Load the warehouse", lambda _: load(settings.folder, url, settings.load_schema)))
    except (PvtError, OSError) as error:
        raise PvtError(
            f"The tables were published in {settings.folder}, but not loaded. {explained(error)} "
            "`pvt load` or the next run will load them."
        ) from None
