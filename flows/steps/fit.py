"""Fit: choose each region's models, and then give each sample its best estimates from them."""

from dataclasses import dataclass
from functools import cache

from flows.fingerprints import digest
from flows.shards.partials import Shards
from flows.steps.context import Job, Written
from flows.store.calibrations import calibration_in, calibration_of
from flows.store.files import write_text
from flows.store.manifest import CALIBRATION, Shard
from flows.terminal import Advance
from pvt_transforms.calibration.fit_statistics import scored_fits
from schemas.tables import CALIBRATIONS, FIT_STATISTICS


@dataclass(frozen=True)
class Fitted:
    calibration: Written | None
    # With their fluids.
    shards: list[Shard]


def fit(job: Job, shards: Shards) -> Fitted:
    calibration = _calibrate(job, shards) if job.settings.fit or job.recipe.approved else None
    return Fitted(calibration, _with_fluids(job, shards.all))


def _calibrate(job: Job, shards: Shards) -> Written:
    """calibration.json and the tables of its models. An approved calibration is passed on as it is."""
    recipe = job.recipe
    fingerprint = digest(shards.names, recipe.fingerprint, vars(recipe.options))
    kept = job.kept("fit", fingerprint, CALIBRATIONS.name, FIT_STATISTICS.name)
    if kept and job.store.is_as_written(CALIBRATION):
        return kept

    def write(advance: Advance) -> Written:
        if recipe.approved:
            text, calibration = recipe.approved, calibration_of(recipe.approved)
        else:
            from pvt_transforms.fitting.calibrate import calibrate

            calibration = calibrate(shards.sample, recipe.correlations, recipe.seed, advance, recipe.options)
            text = calibration.to_json()
        write_text(job.space.staged(CALIBRATION), text)
        files = [job.space.write(CALIBRATIONS, calibration.table())]
        statistics = scored_fits(shards.sample, calibration, recipe.options.error_relative_to)
        files.append(job.space.write(FIT_STATISTICS, statistics))
        return Written("fit", fingerprint, files, calibration.warnings())

    return job.runner.step("Fit: apply the approved calibration" if recipe.approved else "Fit each region", write)


def _with_fluids(job: Job, shards: list[Shard]) -> list[Shard]:
    """A shard keeps its fluids while the models of its own regions stay the same."""
    path = job.space.document(CALIBRATION) if job.settings.fit else None
    calibration = path and calibration_in(path)

    @cache
    def models_of(region: str) -> str:
        return digest(calibration and calibration.in_effect(region))

    tables = job.settings.black_oil_tables
    models = [digest(list(map(models_of, shard.regions)), tables) for shard in shards]
    stale = [
        at
        for at, shard in enumerate(shards)
        if shard.regions and (shard.models != models[at] or not job.are_intact(shard.fitted))
    ]
    shards = list(shards)
    if stale:
        from flows.shards.computation import FillJob, fill_gaps

        work = [FillJob(job.space, shards[at].files, at, path, job.recipe.keep_suspect, tables) for at in stale]
        for at, files in zip(stale, job.runner.each("Fit each fluid", fill_gaps, work), strict=True):
            shards[at] = shards[at].model_copy(update={"fitted": files, "models": models[at]})
    return shards
