"""From the rows taken in to the manifest: at each stage, what the earlier run left is kept if it still stands."""

from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from platform import python_version

from flows.fingerprints import digest
from flows.runner import Runner
from flows.settings import Settings
from flows.shards.plan import plan_shards
from flows.shards.recipe import Recipe
from flows.sources.shared_ids import shared_id_warnings
from flows.steps.intake import Intake
from flows.steps.results import Partials, all_tables, calibrate_regions, score, with_best_estimates, write_report
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest, Shard, Table
from flows.store.workspace import Workspace


@dataclass(frozen=True)
class Tables:
    tables: dict[str, Table]
    shards: list[Shard]
    warnings: list[str]
    fingerprints: dict[str, str]


def compute_shards(
    intake: Intake, earlier: Manifest | None, recipe: Recipe, settings: Settings, space: Workspace, runner: Runner
) -> list[Shard]:
    shards, jobs = plan_shards(intake, earlier.shards if earlier else [], recipe, space, settings.shard_rows)
    if jobs:
        from flows.shards.computation import compute_shard

        shards += runner.each("Estimate and score", compute_shard, jobs)
    for table, read in (("measurements", "rows_accepted"), ("rejected", "rows_rejected")):
        held = sum(shard.files[table].rows for shard in shards if table in shard.files)
        if held != (expected := sum(getattr(source, read) for source in intake.sources)):
            raise RuntimeError(f"{table} would hold {held} rows where {expected} were read")
    return shards


def _tables_fingerprint(shards: list[Shard], recipe: Recipe, settings: Settings) -> str:
    return digest([shard.name for shard in shards], recipe.fingerprint, settings.fit)


def standing_tables(
    earlier: Manifest | None, shards: list[Shard], recipe: Recipe, settings: Settings, space: Workspace
) -> Tables | None:
    """The earlier run's tables, if this run would write the same and nobody has touched them."""
    if not earlier or earlier.fingerprints.get("tables") != _tables_fingerprint(shards, recipe, settings):
        return None
    tables = {name: table for name, table in earlier.tables.items() if name != "runs"}
    if not all(space.is_intact(file) for table in tables.values() for file in table.files):
        return None
    fingerprints = {key: value for key, value in earlier.fingerprints.items() if key != "report"}
    if "calibration" in fingerprints:
        path = space.folder / CALIBRATION
        if not path.is_file() or digest(path.read_text("utf-8", "replace")) != fingerprints["calibration"]:
            return None
    return Tables(tables, shards, earlier.warnings, fingerprints)


def new_tables(partials: Partials, recipe: Recipe, settings: Settings, runner: Runner) -> Tables:
    space, shards = partials.space, list(partials.shards)
    fingerprints = {"tables": _tables_fingerprint(shards, recipe, settings)}
    whole, warnings = runner.step(
        "Rank the correlations", lambda _: (score(partials), shared_id_warnings(shards, space))
    )
    if settings.fit or recipe.approved:
        step = "Apply the calibration" if recipe.approved else "Fit each region"
        fingerprints["calibration"], whole["calibrations"] = runner.step(
            step, lambda advance: calibrate_regions(partials, recipe, advance)
        )
    shards = with_best_estimates(shards, fingerprints["calibration"] if settings.fit else None, recipe, space, runner)
    return Tables(all_tables(shards, whole, recipe, space), shards, warnings, fingerprints)


def manifest_of(settings: Settings, intake: Intake, tables: Tables, space: Workspace) -> Manifest:
    return Manifest(
        run_id=space.run_id,
        published_at=datetime.now(UTC),
        versions={"python": python_version()} | {name: version(name) for name in ("pvt-pipeline", "polars", "pandera")},
        settings=settings.without_secrets(),
        sources=intake.sources,
        skipped=intake.skipped,
        warnings=tables.warnings,
        rows_suspect=sum(shard.rows_suspect for shard in tables.shards),
        tables=tables.tables,
        documents=[CALIBRATION] if "calibration" in tables.fingerprints else [],
        regions=intake.regions,
        shards=tables.shards,
        fingerprints=tables.fingerprints,
    )


def with_report(
    manifest: Manifest, earlier: Manifest | None, partials: Partials, recipe: Recipe, runner: Runner
) -> Manifest:
    states = [(s.source, s.status == "missing", s.error, s.duplicate_of) for s in manifest.sources]
    fingerprint = digest(manifest.fingerprints, states, manifest.skipped)
    stands = (
        earlier is not None
        and earlier.fingerprints.get("report") == fingerprint
        and all(name in earlier.documents and (partials.space.folder / name).is_file() for name in (REPORT, WORKBOOK))
    )
    if not stands:
        runner.step("Write the report", lambda _: write_report(manifest, partials, recipe))
    documents = [*manifest.documents, REPORT, WORKBOOK]
    return manifest.model_copy(
        update={"documents": documents, "fingerprints": manifest.fingerprints | {"report": fingerprint}}
    )
