"""Steps, separator tests and dead-oil viscosities joined to their samples, by sample id."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from flows.readers.doubts import worded
from flows.readers.plans.plan import Plan
from flows.readers.rows.pieces import any_given
from flows.readers.rows.table import AT_ANY_TEMPERATURE, POSITION, REASON, Table
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, IDENTITY, QUANTITIES, columns_at

# These go with a sample to its steps, and never tell two samples apart.
_NOT_COMPARED = (*ABOUT_A_SAMPLE, "extra")
_ANY_TEST = (*IDENTITY, *AT_ANY_TEMPERATURE, *_NOT_COMPARED)
_CARRIED = (
    *(name for name in (*IDENTITY, *QUANTITIES) if name not in (*columns_at("step"), "sample_id")),
    *_NOT_COMPARED,
)


def _has(plan: Plan, level: str) -> bool:
    return any(QUANTITIES[column.name].level == level for column in plan.quantities)


def is_of_dead_oil(plan: Plan) -> bool:
    """A table of viscosity against temperature."""
    return {column.name for column in plan.quantities} - {"api"} == {"temperature_f", "dead_oil_viscosity_cp"}


def takes_samples(plan: Plan) -> bool:
    return bool(plan.meaning("sample_id")) and (plan.has_steps or _has(plan, "separator") or is_of_dead_oil(plan))


def gives_samples(plan: Plan) -> bool:
    return bool(plan.meaning("sample_id")) and not plan.has_steps and _has(plan, "sample")


def sample_tables(tables: Sequence[Table]) -> list[Table]:
    """The sheets that others are joined to. One with separator columns is so only if there is no plainer one."""
    givers = [table for table in tables if gives_samples(table.plan)]
    givers = [table for table in givers if not _has(table.plan, "separator")] or givers
    plainer = [table for table in givers if not is_of_dead_oil(table.plan)]
    # The steps may need the API gravity of a table of dead oil.
    if any(table.plan.has("api") for table in plainer) or not any(table.plan.has("api") for table in givers):
        givers = plainer or givers
    is_needed = any(takes_samples(table.plan) and table not in givers for table in tables)
    return givers if is_needed else []


@dataclass
class Samples:
    """The samples' rows, and which of them have gone into other rows so far."""

    rows: pl.DataFrame
    # As a message names the place: "on sheet 'Samples'".
    where: str
    merged: set[int] = field(default_factory=set)


def _theirs(column: str) -> str:
    return f"sample:{column}"


def _differs(column: str) -> pl.Expr:
    own, theirs = pl.col(column), pl.col(_theirs(column))
    if column in IDENTITY:
        return (own.str.to_lowercase() != theirs.str.to_lowercase()).fill_null(False)
    return ((own - theirs).abs() > (1 if column == "temperature_f" else own.abs() * 0.005)).fill_null(False)


def _pairs(plan: Plan, rows: pl.DataFrame, samples: Samples, carried: Sequence[str]) -> pl.DataFrame:
    """Each row with each listing of its sample, and whether the two contradict each other."""
    shared = [name for name in carried if name in rows and name not in _NOT_COMPARED]
    why = pl.format("row {}: {}", "source_row", REASON).alias(_theirs(REASON))
    theirs = samples.rows.select("sample_id", pl.col(POSITION, *carried).name.map(_theirs), why)
    pairs = rows.select("sample_id", *shared).with_row_index("place").join(theirs, on="sample_id")
    # An id is unique only within its region, and a sample may be listed once for each temperature.
    pairs = pairs.filter(True, *(~_differs(name) for name in ("region", "field", "well") if name in shared))
    is_reheated = _differs("temperature_f") if "temperature_f" in shared else pl.lit(False)
    if is_of_dead_oil(plan):
        # A Pb with no temperature is the reservoir's, and holds at none of a viscometer's.
        is_reheated |= pl.col(_theirs("temperature_f")).is_null() if "temperature_f" in shared else True
    pairs = pairs.with_columns(is_reheated.alias("reheated"))
    pairs = pairs.filter(~pl.col("reheated") | pl.col("reheated").all().over("place")).sort("place", _theirs(POSITION))
    holds = (pl.when(~pl.col("reheated")).then(_theirs(name)) for name in carried if name not in _ANY_TEST)
    return pairs.with_columns(*holds, contradicted=pl.any_horizontal("reheated", *map(_differs, shared)))


def _why_unjoined(plan: Plan, rows: pl.DataFrame, where: str) -> pl.Expr:
    def said(kind: str, *more: str) -> pl.Expr:
        return pl.format(worded("rejected", kind, name="{}", where="{}", why="{}"), "sample_id", pl.lit(where), *more)

    stands_alone = any_given(rows, ("api", "pb_psia", "rsb_scf_stb")) | is_of_dead_oil(plan)
    return (
        pl.when(pl.col(_theirs(REASON)).is_not_null())
        .then(said("sample_rejected", _theirs(REASON)))
        .when("is_ambiguous")
        .then(said("sample_twice"))
        .when(pl.col("is_ambiguous").is_null() & ~stands_alone)
        .then(pl.coalesce(said("sample_missing"), pl.lit(worded("rejected", "no_id"))))
    )


def join(plan: Plan, rows: pl.DataFrame, samples: Samples) -> pl.DataFrame:
    """Fill the rows' blanks from their samples, and reject those that cannot be joined."""
    rows = rows if "extra" in rows else rows.with_columns(extra=pl.lit(None, pl.String))
    carried = [name for name in _CARRIED if name in samples.rows and samples.rows[name].count()]
    # Rows of one sample that complement each other, as on two sheets, are one; rows that differ are not.
    compared = [pl.col(_theirs(name)).drop_nulls().n_unique() > 1 for name in carried if name not in _NOT_COMPARED]
    matches = (
        _pairs(plan, rows, samples, carried)
        .group_by("place")
        .agg(
            pl.col(_theirs(REASON), *map(_theirs, carried)).first(ignore_nulls=True),
            is_ambiguous=pl.any_horizontal(False, *compared),
            sample=pl.col(_theirs(POSITION)).filter(~pl.col("contradicted")),
        )
    )
    joined = rows.with_row_index("place").join(matches, on="place", how="left", maintain_order="left")
    has_own_test = any_given(rows, columns_at("separator"))
    has_their_test = any_given(joined, map(_theirs, columns_at("separator")))
    taken = {REASON: pl.coalesce(REASON, _why_unjoined(plan, rows, samples.where))}
    for name in carried:
        # Half of one separator test does not complete another.
        given = pl.when(~has_own_test if name in columns_at("separator") else True).then(_theirs(name))
        taken[name] = (
            given if name not in rows else _merged_json(given) if name == "extra" else pl.coalesce(name, given)
        )
    is_used_up = taken[REASON].is_null() & ~(has_own_test & has_their_test)
    samples.merged.update(joined.filter(is_used_up)["sample"].explode().drop_nulls().unique())
    return joined.with_columns(**taken).select(*dict.fromkeys([*rows.columns, *taken]))


def _merged_json(of_sample: pl.Expr) -> pl.Expr:
    """The sample's other cells go under a key of their own, as both tables may have a column of remarks."""
    start = pl.coalesce(pl.col("extra").str.strip_suffix("}") + ",", pl.lit("{"))
    return pl.coalesce(start + '"(sample)":' + of_sample + "}", "extra")
