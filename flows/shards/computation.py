"""The work on one shard: its lab checks, estimates and partial sums, and later its fluids."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from flows.fingerprints import file_sha256
from flows.shards.plan import ShardJob, digest_of_rulings
from flows.shards.rows import gather
from flows.shards.shared_ids import shared_ids_of
from flows.store.calibrations import calibration_in, calibration_of
from flows.store.files import flush, uncache, written
from flows.store.manifest import Shard, TableFile
from flows.store.workspace import Workspace
from pvt_transforms.black_oil.tables import black_oil_tables
from pvt_transforms.calibration.apply import scored_models, with_calibrated
from pvt_transforms.checks.findings import EXCLUDED, FINDINGS_SCHEMA, has_finding, out_of_use, without_values
from pvt_transforms.correlations.estimates import with_estimates
from pvt_transforms.decisions.applying import decided_and_checked, rulings_about
from pvt_transforms.derived import for_the_fluid
from pvt_transforms.fluid.best_estimates import best_estimates_of
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.fluid.register import register
from pvt_transforms.scoring.data_ranges import counted_once, partial_ranges
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.sampling import draw
from pvt_transforms.scoring.statistics import Scored, error_sums
from schemas.tables import (
    BEST_ESTIMATES,
    BLACK_OIL_TABLES,
    FINDINGS,
    FLUIDS,
    MEASUREMENTS,
    REJECTED,
    Table,
    estimates_table,
)


def compute_shard(job: ShardJob) -> Shard:
    recipe, name = job.recipe, f"{job.space.run_id}-{job.number:05}"
    files = {}

    def write(table: Table, frame: pl.DataFrame) -> None:
        if not frame.is_empty():
            files[table.name] = job.space.write(table, frame, job.number)

    rows, rejected, findings = gather(job.group.rows, job.space)
    names = {*rows["source"].unique(), *rejected["source"].unique()}
    sources = {key: source for key, source in job.group.sources.items() if source in names}
    rulings = rulings_about(job.rulings, rows["row_id"], list(sources.values()))
    rows, findings = decided_and_checked(
        rows,
        findings,
        rulings,
        derive_co=recipe.derive_co,
        separator_pressure=recipe.separator_psia,
        keep_suspect=recipe.keep_suspect,
    )
    write(MEASUREMENTS, rows)
    write(REJECTED, rejected)
    write(FINDINGS, FINDINGS.of(findings))

    doubts = out_of_use(findings, recipe.keep_suspect)
    # An excluded value is no input either, so its row has no estimates.
    points = with_points(without_values(rows, doubts.filter(check=EXCLUDED)), has_finding(doubts))
    estimates = with_estimates(points, recipe.correlations)
    write(estimates_table(recipe.correlations), estimates)
    if "estimates" in files:
        uncache(job.space.locate(files["estimates"]))

    scored = [Scored.of(correlation) for correlation in recipe.correlations]
    if recipe.approved:
        estimates = with_calibrated(estimates, calibration_of(recipe.approved))
        scored += scored_models(calibration_of(recipe.approved))
    trusted = without_values(points, doubts)
    partials = {
        "sums": error_sums(estimates, scored, recipe.options.error_relative_to),
        "ranges": partial_ranges(counted_once(trusted)),
        "sample": draw(trusted, recipe.seed),
    }

    suspect = findings.filter(severity="suspect")["row_id"].n_unique()
    regions = rows["region"].unique().sort().to_list()
    return Shard(
        name=name,
        sources=sources,
        recipe=recipe.fingerprint,
        rows_suspect=suspect,
        files=files,
        regions=regions,
        decisions=digest_of_rulings(rulings),
        shared_ids=shared_ids_of(rows, findings),
        partials={kind: _keep(job.space.partial(name, kind), partial) for kind, partial in partials.items()},
    )


def _keep(path: Path, partial: pl.DataFrame) -> str:
    """Returns its SHA-256."""
    path.parent.mkdir(exist_ok=True)
    with written(path) as temporary:
        partial.write_parquet(temporary, compression="snappy", statistics=False)
        flush(temporary)
    return file_sha256(path)


@dataclass(frozen=True)
class FillJob:
    space: Workspace
    files: dict[str, TableFile]
    number: int
    # None in a run that estimates nothing.
    calibration: Path | None
    keep_suspect: bool
    with_black_oil_tables: bool


def fill_gaps(job: FillJob) -> list[TableFile]:
    stored = job.space.scan([job.files["measurements"]]).drop("extra").collect()
    scanned = job.space.scan([job.files["findings"]]) if "findings" in job.files else FINDINGS_SCHEMA.to_frame().lazy()
    findings = scanned.select("row_id", "check", "column", "severity").collect()
    rows = for_the_fluid(stored, findings, job.keep_suspect)
    if job.calibration is None:
        return [job.space.write(FLUIDS, register(stored, findings, rows, None), job.number)]
    calibration = calibration_in(job.calibration)
    fluids = Fluids.of(rows, calibration)
    files = [
        job.space.write(FLUIDS, register(stored, findings, rows, fluids), job.number),
        job.space.write(BEST_ESTIMATES, best_estimates_of(fluids, rows, calibration), job.number),
    ]
    del fluids
    if job.with_black_oil_tables:
        excluded = findings.filter(check=EXCLUDED)
        rows = (
            for_the_fluid(stored.filter(~has_finding(excluded)), findings, job.keep_suspect) if len(excluded) else rows
        )
        # A shard's tables have twenty times its rows, so each batch goes to a file as soon as it is made.
        for part, batch in enumerate(black_oil_tables(rows, calibration)):
            made = ((BLACK_OIL_TABLES, batch.rows), (FINDINGS, FINDINGS.of(batch.findings)))
            files += [job.space.write(table, frame, job.number, part) for table, frame in made if len(frame)]
    return files
