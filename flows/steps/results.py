"""The steps that cover all shards: statistics, the fit, best estimates, and the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import polars as pl

from flows.fingerprints import digest
from flows.progress import Advance
from flows.runner import Runner
from flows.shards.recipe import Recipe
from flows.store.files import write_text
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest, Shard, Table, TableFile
from flows.store.workspace import Workspace
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.correlations import catalogue
from pvt_transforms.scoring.data_ranges import merge_ranges, ranges_of
from pvt_transforms.scoring.sampling import merge_draws
from pvt_transforms.scoring.statistics import merge_sums, statistics_of
from schemas.tables import CALIBRATIONS, CORRELATIONS, DATA_RANGES, ERROR_STATISTICS, RUNS, TABLES, estimates_table

_PARTIALS_AT_ONCE = 8


@dataclass
class Partials:
    """The shards' partial results, merged a few at a time so that memory does not grow with their number."""

    space: Workspace
    shards: Sequence[Shard]

    def merged(self, kind: str, merge: Callable[[Sequence[pl.DataFrame]], pl.DataFrame]) -> pl.DataFrame:
        # Read through a file object, which polars cannot take for a glob.
        partials = (pl.read_parquet(self.space.partial(shard.name, kind).read_bytes()) for shard in self.shards)
        total = merge([])
        while some := list(islice(partials, _PARTIALS_AT_ONCE)):
            total = merge([total, *some])
        return total

    @cached_property
    def sample(self) -> pl.DataFrame:
        return self.merged("sample", merge_draws)


def score(partials: Partials) -> dict[str, TableFile]:
    tables = (
        (ERROR_STATISTICS, statistics_of(partials.merged("sums", merge_sums))),
        (DATA_RANGES, ranges_of(partials.merged("ranges", merge_ranges))),
        (CORRELATIONS, catalogue()),
    )
    return {table.name: partials.space.write(table, frame) for table, frame in tables}


def calibrate_regions(partials: Partials, recipe: Recipe, advance: Advance) -> tuple[str, TableFile]:
    """Stage calibration.json and the `calibrations` table. An approved calibration is passed on as it is."""
    if recipe.approved:
        text, calibration = recipe.approved, Calibration.from_json(recipe.approved)
    else:
        from pvt_transforms.fitting.calibrate import calibrate

        calibration = calibrate(partials.sample, recipe.correlations, recipe.seed, advance)
        text = calibration.to_json()
    write_text(partials.space.staged(CALIBRATION), text)
    return digest(text), partials.space.write(CALIBRATIONS, calibration.table())


def with_best_estimates(
    shards: Sequence[Shard], calibration: str | None, recipe: Recipe, space: Workspace, runner: Runner
) -> list[Shard]:
    """The shards, each with the best estimates of the calibration with this digest, or with none."""
    from flows.shards.computation import FillJob, fill_gaps

    def without(shard: Shard) -> Shard:
        files = {table: file for table, file in shard.files.items() if table != "best_estimates"}
        return shard.model_copy(update={"files": files, "calibration": None})

    result = [
        shard
        if shard.calibration == calibration and all(map(space.is_intact, shard.files.values()))
        else without(shard)
        for shard in shards
    ]
    jobs = [
        FillJob(space, shard.files, number, space.staged(CALIBRATION), recipe.keep_suspect)
        for number, shard in enumerate(result)
        if shard.calibration != calibration and "measurements" in shard.files
    ]
    for job, file in zip(jobs, runner.each("Fill the gaps", fill_gaps, jobs), strict=True):
        filled = {"files": job.files | {"best_estimates": file}, "calibration": calibration}
        result[job.number] = result[job.number].model_copy(update=filled)
    return result


def all_tables(
    shards: Sequence[Shard], whole: dict[str, TableFile], recipe: Recipe, space: Workspace
) -> dict[str, Table]:
    """Every table but `runs`. One with no rows gets an empty file, which carries its schema."""
    tables = {}
    for name, table in (TABLES | {"estimates": estimates_table(recipe.correlations)}).items():
        if table is not RUNS:
            files = [files[name] for files in (whole, *(shard.files for shard in shards)) if name in files]
            tables[name] = Table.of(files or [space.write(table, table.schema.to_frame())])
    return tables


def write_report(manifest: Manifest, partials: Partials, recipe: Recipe) -> None:
    from flows.report.documents import Contents, write_documents

    space, calibration = partials.space, None
    if CALIBRATION in manifest.documents:
        staged = space.staged(CALIBRATION)
        calibration = Calibration.from_json(
            (staged if staged.exists() else space.folder / CALIBRATION).read_text("utf-8")
        )
    tables = {name: space.scan(table.files) for name, table in manifest.tables.items()}
    contents = Contents(manifest, tables, partials.sample, recipe.correlations, calibration)
    write_documents(contents, space.staged(REPORT), space.staged(WORKBOOK))
