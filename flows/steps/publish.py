"""Publish: write the report, and replace the manifest, which switches readers to this run's files."""

from datetime import UTC, datetime
from importlib.metadata import version
from platform import python_version

from flows.fingerprints import code_digest, digest
from flows.shards.partials import Shards
from flows.shards.plan import Rows
from flows.steps.context import Job, Written
from flows.steps.decide import Decided
from flows.steps.fit import Fitted
from flows.store.calibrations import calibration_in
from flows.store.history import keep_calibration
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest, Notice, Table, TableFile
from schemas.tables import RUNS, SOURCES, TABLES, WARNINGS, estimates_table

# The kind of each step's warnings.
_KINDS = {"decide": "decision", "score": "shared_ids", "fit": "fit"}


def publish(
    job: Job, rows: Rows, decided: Decided, shards: Shards, scores: Written, fitted: Fitted, changes: list[TableFile]
) -> Manifest:
    steps = [decided.table, scores, *filter(None, [fitted.calibration])]
    of_shards = [file for shard in fitted.shards for file in (*shard.files.values(), *shard.fitted)]
    notices = [*(dropped.notice for dropped in rows.dropped), *rows.waiting, *decided.notices]
    notices += [Notice(kind=_KINDS[step.step], message=warning) for step in steps for warning in step.warnings]
    manifest = Manifest(
        run_id=job.space.run_id,
        published_at=datetime.now(UTC),
        versions={"python": python_version()} | {name: version(name) for name in ("pvt-pipeline", "polars", "pandera")},
        settings=job.settings.without_secrets(),
        sources=rows.sources,
        skipped=rows.skipped,
        set_aside=rows.set_aside,
        warnings=list(map(str, notices)),
        dropped={dropped.source: dropped.rows for dropped in rows.dropped},
        rows_suspect=sum(shard.rows_suspect for shard in fitted.shards),
        tables=_tables(job, [*(file for step in steps for file in step.files), *of_shards, *changes]),
        documents=[CALIBRATION] if fitted.calibration else [],
        regions=rows.regions,
        shards=fitted.shards,
        fingerprints={"schemas": job.recipe.fingerprint, "software": code_digest()}
        | {step.step: step.fingerprint for step in steps},
        lasting_warnings={step.step: step.warnings for step in steps},
    )
    if job.settings.report:
        manifest = _with_report(job, manifest, shards)
    keep_calibration(job.space, job.last_run, manifest, job.settings.history_days)
    will_load = bool(job.settings.load_to)
    return job.runner.step("Publish the tables", lambda _: job.store.publish(manifest, notices, will_load=will_load))


def _tables(job: Job, written: list[TableFile]) -> dict[str, Table]:
    """All but those that tell of the run itself. One with no rows gets an empty file, which carries its schema."""
    tables = {}
    for name, table in (TABLES | {"estimates": estimates_table(job.recipe.correlations)}).items():
        files = [file for file in written if file.table == name]
        if not files and table not in (SOURCES, WARNINGS, RUNS):
            kept = job.kept("schemas", job.recipe.fingerprint, name)
            files = kept.files if kept and not kept.files[0].rows else [job.space.write(table, table.schema.to_frame())]
        if files:
            tables[name] = Table.of(files)
    return tables


def _with_report(job: Job, manifest: Manifest, shards: Shards) -> Manifest:
    states = [
        (s.source, s.status == "missing", s.status == "waiting", s.error, s.duplicate_of) for s in manifest.sources
    ]
    asked = (job.settings.fit, job.settings.black_oil_tables, job.settings.report_units)
    fingerprint = digest(manifest.fingerprints, asked, states, manifest.skipped, manifest.warnings)
    last = job.last_run
    stands = (
        last is not None
        and last.fingerprints.get("report") == fingerprint
        and all(name in last.documents and (job.space.folder / name).is_file() for name in (REPORT, WORKBOOK))
    )
    if not stands:
        job.runner.step("Publish: write the report", lambda _: _write_report(job, manifest, shards))
    documents, fingerprints = [*manifest.documents, REPORT, WORKBOOK], manifest.fingerprints | {"report": fingerprint}
    return manifest.model_copy(update={"documents": documents, "fingerprints": fingerprints})


def _write_report(job: Job, manifest: Manifest, shards: Shards) -> None:
    from flows.report.documents import Contents, write_documents

    space, calibration = job.space, None
    if CALIBRATION in manifest.documents:
        calibration = calibration_in(space.document(CALIBRATION))
    tables = {name: space.scan(table.files) for name, table in manifest.tables.items()}
    contents = Contents(manifest, tables, shards.sample, job.recipe.correlations, calibration)
    write_documents(contents, space.staged(REPORT), space.staged(WORKBOOK))
