"""The job. It runs the same with and without Prefect."""

from flows.errors import UsageError
from flows.outcome import Outcome
from flows.runner import Runner
from flows.settings import Settings
from flows.shards.recipe import Recipe
from flows.steps.compare import compare
from flows.steps.context import decisions_of, started
from flows.steps.decide import decide
from flows.steps.estimate import estimate
from flows.steps.fit import fit
from flows.steps.ingest import ingest
from flows.steps.load import load
from flows.steps.publish import publish
from flows.steps.score import score
from flows.steps.validate import validate
from flows.store.lock import refuse_if_locked
from flows.store.manifest import read_manifest
from pvt_transforms.measurements.quantities import ALL_REGIONS


def run_job(settings: Settings, runner: Runner) -> Outcome:
    with started(settings, runner) as job:
        sources = ingest(job)
        rows = validate(job, sources)
        decided = decide(job, rows)
        shards = estimate(job, rows, decided)
        scores = score(job, shards)
        fitted = fit(job, shards)
        changes = compare(job, rows, fitted)
        manifest = publish(job, rows, decided, shards, scores, fitted, changes)
        manifest, loaded = load(job, manifest)
    return Outcome(settings.folder, manifest, loaded)


def check_settings(settings: Settings) -> None:
    """The mistakes that can be told at once, before a server is started or the output is touched."""
    if not settings.sources and not any(source.url for source in settings.source):
        raise UsageError("Name a source: a file, a folder or a glob, or `sources` in the settings file.")
    if ALL_REGIONS in (settings.region, *(source.region for source in settings.source)):
        raise UsageError(f"{ALL_REGIONS} is the name of the pooled statistics. Choose another for the region.")
    if settings.folder.exists() and not settings.folder.is_dir():
        raise UsageError(f"{settings.folder} is a file. --out takes a folder.")
    if settings.models and settings.calibration:
        raise UsageError("--calibration applies its own models unchanged, so --model cannot name others.")
    if settings.models and not settings.fit:
        raise UsageError("--model names the model that a fit recommends, so it cannot go with --no-fit.")
    if settings.black_oil_tables and not settings.fit:
        raise UsageError("--black-oil-tables needs each region's models, so it cannot go with --no-fit.")
    Recipe.of(settings.model_copy(update={"calibration": None}))
    decisions_of(settings)
    if settings.load_to:
        from flows.warehouse.load import check_destination

        check_destination(settings.load_to, settings.load_schema)
    read_manifest(settings.folder)
    refuse_if_locked(settings.folder)
