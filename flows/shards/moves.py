"""Which of a shard's fluids a run has moved, and why."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from flows.store.manifest import Shard, TableFile
from flows.store.workspace import Workspace
from pvt_transforms.checks.findings import OF_DECISIONS, has_finding
from pvt_transforms.derived import as_read
from pvt_transforms.fluid.estimates import OWN_METHODS
from pvt_transforms.fluid.register import MAIN_VALUES
from pvt_transforms.measurements.fluid_ids import FLUID_ID, OIL_KEY
from pvt_transforms.measurements.quantities import NUMBERS
from pvt_transforms.measurements.rules import CORRECTED
from schemas.tables import CHANGES, FINDINGS, MEASUREMENTS

_LEAST_MOVE = 0.005
_OLD, _NEW = pl.col("old"), pl.col("new")


@dataclass(frozen=True)
class CompareJob:
    space: Workspace
    started_at: datetime
    number: int
    shard: Shard
    # The last run's shards that may have held its fluids.
    earlier: list[Shard]
    is_new_software: bool
    # A setting has changed that chooses among the measurements, such as --separator-pressure.
    is_new_choice: bool
    # The sources, by their names now, whose content the last run did not have.
    new_contents: list[str]


def changes_of(job: CompareJob) -> TableFile | None:
    moves = _moves(job)
    if moves.is_empty():
        return None
    changes = moves.join(_evidence(job, moves["oil"].unique()), on="oil", how="left").with_columns(cause=_cause(job))
    # A run with --no-fit leaves out every estimate, and the next brings them back.
    changes = changes.filter((_OLD.is_not_null() & _NEW.is_not_null()) | (pl.col("cause") != "model"))
    changes = changes.with_columns(
        run_id=pl.lit(job.space.run_id),
        changed_at=pl.lit(job.started_at),
        change_pct=pl.when(_OLD != 0).then(100 * (_NEW / _OLD - 1)),
    )
    return job.space.write(CHANGES, changes.sort(FLUID_ID, "column"), job.number) if len(changes) else None


def _moves(job: CompareJob) -> pl.DataFrame:
    columns = [FLUID_ID, *MAIN_VALUES, *(f"{name}__method" for name in MAIN_VALUES)]
    new = job.space.scan(filter(None, [job.shard.fluids])).select("region", "sample_id", *columns).collect()
    old = job.space.scan(filter(None, (shard.fluids for shard in job.earlier))).select(columns)
    both = new.join(old.filter(pl.col(FLUID_ID).is_in(new[FLUID_ID].implode())).collect(), FLUID_ID, suffix="_old")

    def moved(name: str) -> pl.DataFrame:
        values = both.select(
            *(FLUID_ID, "region", "sample_id"),
            column=pl.lit(name),
            old=f"{name}_old",
            new=name,
            old_method=f"{name}__method_old",
            new_method=f"{name}__method",
        )
        return values.filter(((_NEW - _OLD).abs() > _LEAST_MOVE * _OLD) | (_OLD.is_null() != _NEW.is_null()))

    return pl.concat(map(moved, MAIN_VALUES)).with_columns(OIL_KEY)


def _evidence(job: CompareJob, oils: pl.Series) -> pl.DataFrame:
    """For each oil: whether it `is_read_otherwise`, `is_decided_otherwise`, and `has_new_content`."""
    if [shard.name for shard in job.earlier] == [job.shard.name]:
        return oils.to_frame().with_columns(is_read_otherwise=False, is_decided_otherwise=False, has_new_content=False)
    old, new = _signatures(job.earlier, oils, job.space), _signatures([job.shard], oils, job.space)
    return new.join(old, on="oil", how="left", suffix="_old").select(
        "oil",
        is_read_otherwise=pl.col("read").ne_missing(pl.col("read_old")),
        is_decided_otherwise=pl.col("decided").ne_missing(pl.col("decided_old")),
        has_new_content=pl.col("sources").list.eval(pl.element().is_in(job.new_contents)).list.any()
        | (pl.col("sources").list.len() < pl.col("sources_old").list.len()),
    )


def _signatures(shards: Sequence[Shard], oils: pl.Series, space: Workspace) -> pl.DataFrame:
    """For each oil, a hash of what was `read` of it, one of what is `decided`, and its `sources`."""

    def read(table: str, test: pl.Expr) -> list[pl.DataFrame]:
        return [space.scan([shard.files[table]]).filter(test).collect() for shard in shards if table in shard.files]

    stored = MEASUREMENTS.of(*read("measurements", OIL_KEY.is_in(oils.implode()))).with_columns(OIL_KEY)
    findings = FINDINGS.of(*read("findings", has_finding(stored)))
    rows, of_the_file = as_read(stored, findings)
    is_doubted = has_finding(of_the_file.filter(severity="suspect"))
    read_values = pl.struct(*NUMBERS, is_doubted=is_doubted).hash().sum()

    decided = findings.filter(pl.col("check").is_in(OF_DECISIONS)).join(stored, on="row_id")
    value = pl.coalesce(pl.when(pl.col("column") == name).then(name) for name in NUMBERS)
    decisions = pl.struct("check", "column", "temperature_f", "pressure_psia", value=value).hash().unique().sum()
    signatures = rows.group_by("oil").agg(read=read_values, sources=pl.col("source").unique())
    return signatures.join(decided.group_by("oil").agg(decided=decisions), on="oil", how="left")


def _cause(job: CompareJob) -> pl.Expr:
    """The first that applies."""
    methods, is_read_otherwise = pl.col("old_method", "new_method"), pl.col("is_read_otherwise")
    is_corrected = pl.any_horizontal(methods.eq_missing(CORRECTED))
    is_its_own = pl.any_horizontal(methods.is_in(OWN_METHODS).fill_null(False))
    causes = [
        ("decision", pl.col("is_decided_otherwise") & (is_corrected | ~is_read_otherwise)),
        ("source", is_read_otherwise & (pl.col("has_new_content") | (not job.is_new_software))),
        ("software", pl.lit(job.is_new_software)),
        ("decision", is_its_own & job.is_new_choice),
    ]
    return pl.coalesce(*(pl.when(applies).then(pl.lit(cause)) for cause, applies in causes), pl.lit("model"))
