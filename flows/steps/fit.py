"""Fit: choose each region's models, and then give each sample its best estimates from them."""

from dataclasses import dataclass

from flows.fingerprints import digest
from flows.shards.partials import Shards
from flows.steps.context import Job, Written
from flows.store.files import write_text
from flows.store.manifest import CALIBRATION, Shard
from flows.terminal import Advance
from pvt_transforms.calibration.record import Calibration
from schemas.tables import CALIBRATIONS


@dataclass(frozen=True)
class Fitted:
    calibration: Written
    # With their best estimates.
    shards: list[Shard]


def fit(job: Job, shards: Shards) -> Fitted:
    calibration = _calibrate(job, shards) if job.settings.fit or job.recipe.approved else Written()
    in_use = calibration.fingerprints["calibration"] if job.settings.fit else None
    return Fitted(calibration, _with_best_estimates(job, shards.all, in_use))


def _calibrate(job: Job, shards: Shards) -> Written:
    """calibration.json and the `calibrations` table. An approved calibration is passed on as it is."""
    recipe, path = job.recipe, job.space.document(CALIBRATION)
    fingerprint = digest(None if recipe.approved else shards.names, recipe.fingerprint)
    if job.last_run and path.is_file() and (files := job.kept("fit", fingerprint, CALIBRATIONS.name)):
        content = digest(path.read_text("utf-8", "replace"))
        if content == job.last_run.fingerprints["calibration"]:
            return Written(files, {"fit": fingerprint, "calibration": content})

    def write(advance: Advance) -> Written:
        if recipe.approved:
            text, calibration = recipe.approved, Calibration.from_json(recipe.approved)
        else:
            from pvt_transforms.fitting.calibrate import calibrate

            calibration = calibrate(shards.sample, recipe.correlations, recipe.seed, advance)
            text = calibration.to_json()
        write_text(job.space.staged(CALIBRATION), text)
        files = {CALIBRATIONS.name: job.space.write(CALIBRATIONS, calibration.table())}
        return Written(files, {"fit": fingerprint, "calibration": digest(text)})

    return job.runner.step("Fit: apply the approved calibration" if recipe.approved else "Fit each region", write)


def _with_best_estimates(job: Job, shards: list[Shard], calibration: str | None) -> list[Shard]:
    """The shards, each with the best estimates of the calibration with this digest, or with none."""

    def as_it_stands(shard: Shard) -> Shard:
        if shard.calibration == calibration and all(map(job.space.is_intact, shard.files.values())):
            return shard
        files = {table: file for table, file in shard.files.items() if table != "best_estimates"}
        return shard.model_copy(update={"files": files, "calibration": None})

    shards = list(map(as_it_stands, shards))
    if stale := [at for at, s in enumerate(shards) if s.calibration != calibration and "measurements" in s.files]:
        from flows.shards.computation import FillJob, fill_gaps

        path = job.space.document(CALIBRATION)
        work = [FillJob(job.space, shards[at].files, at, path, job.recipe.keep_suspect) for at in stale]
        for at, file in zip(stale, job.runner.each("Fit each fluid", fill_gaps, work), strict=True):
            files = shards[at].files | {"best_estimates": file}
            shards[at] = shards[at].model_copy(update={"files": files, "calibration": calibration})
    return shards
