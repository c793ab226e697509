"""The details that a report gives apart from a sample's rows: by labels, in a list of samples, in a table of gas."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from flows.readers.blocks.block import address
from flows.readers.blocks.cells import Cell
from flows.readers.doubts import Doubt
from flows.readers.formats.grid import Grid
from flows.readers.plans.curves import RS
from flows.readers.plans.neighbours import Neighbours
from flows.readers.plans.plan import Column, Plan
from flows.readers.rows import cells, details
from flows.readers.rows.details import Stated
from flows.readers.rows.pieces import any_given, frame_of
from flows.readers.rows.records import as_json
from flows.readers.rows.table import KEY
from flows.readers.samples.labelled_details import labelled_details
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, DETAILS, GAS_OF_A_STEP

# Two statements of one number, perhaps in two units, differ by no more than this share.
_ROUNDING = 0.01
_CELLS = '"(cells)":{'
# A sample's name, or None for the source's only one.
Sample = str | None


class Statement(NamedTuple):
    column: Column
    record: int
    grid: Grid

    @property
    def cell(self) -> Cell:
        return self.column.field.cells[self.record] or self.column.field.place

    @property
    def value(self) -> Stated | None:
        return details.value_of(self.column, self.column.field.cells[self.record])

    @property
    def place(self) -> str:
        return address(self.grid, self.cell)

    @property
    def rank(self) -> tuple[int, ...]:
        return (*self.column.detail.rank, self.column.is_assumed) if self.column.detail else ()


class StatedDetails:
    def __init__(
        self, grids: Sequence[Grid], plans: Sequence[Plan], neighbours: Neighbours, doubts: list[Doubt]
    ) -> None:
        found: dict[tuple[Sample, str], list[Statement]] = defaultdict(list)
        labelled = [
            (sample, Statement(column, 0, grid))
            for grid in (grids if plans else ())
            for sample, column in labelled_details(grid, plans, neighbours)
            if column.meaning
        ]
        for sample, statement in (*labelled, *_listed(plans)):
            if details.is_possible(statement.column.name, statement.value):
                found[sample, statement.column.name].append(statement)
        self.labels = [statement.column for _, statement in labelled]
        self.of_samples: dict[Sample, dict[str, Statement]] = defaultdict(dict)
        for (sample, name), statements in found.items():
            if best := _settled(sample, statements, doubts):
                self.of_samples[sample][name] = best
        # Rows of a sample, a pressure, and the gas at it.
        self.gas = [row for plan in plans if not plan.is_read for row in _gas_of(plan, plans)]


def _listed(plans: Sequence[Plan]) -> Iterator[tuple[Sample, Statement]]:
    """From the tables that give no rows of their own."""
    for plan in (plan for plan in plans if plan.details and not plan.is_read):
        ids = next(iter(plan.meaning("sample_id")), None)
        own = [column for column in plan.details if column.name in ABOUT_A_SAMPLE]
        for record in plan.block.records if ids or plan.is_one_record else ():
            cell = ids.field.cells[record] if ids else None
            if cell or not ids:
                sample = cells.name_of(cell.text) if cell else plan.section.sample
                yield from ((sample, Statement(column, record, plan.block.grid)) for column in own)


def _settled(sample: Sample, statements: Sequence[Statement], doubts: list[Doubt]) -> Statement | None:
    """The best named, unless two such disagree. Of two words for one thing, the first serves."""
    best = min(statement.rank for statement in statements)
    first, *others = (statement for statement in statements if statement.rank == best)
    for other in (other for other in others if not _agree(first.value, other.value)):
        one, another = (f"{each.cell.text} in {each.place}" for each in (first, other))
        facts = {"name": first.column.name, "of": f" for {sample}" if sample else "", "one": one, "other": another}
        doubts.append(Doubt("details_disagree", facts=facts))
        return None
    return first


def _agree(one: Stated | None, other: Stated | None) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= _ROUNDING * one
    return isinstance(one, str) or one == other


def _gas_of(plan: Plan, plans: Sequence[Plan]) -> Iterator[dict[str, Any]]:
    """A table of gas is that of the one liberation of its sample that has all its pressures."""
    gas = [column for column in plan.details if column.name in GAS_OF_A_STEP]
    own = next((column for column in plan.columns if column.heading.meaning == "pressure_psia"), None)
    is_of_gas = plan.experiment.name in ("other_fluid", "liberation", "general") and not plan.section.has_ids
    if not gas or not own or not is_of_gas or len(own.positive) < 2:
        return
    keys = [
        key
        for oil in plans
        if oil.is_read and oil.has(*RS) and oil.section.sample == plan.section.sample and not oil.section.has_ids
        for key in oil.meaning("pressure_psia")
        if {*own.positive} <= {*key.positive}
    ]
    if len(keys) != 1:
        return
    plan.lends_its_gas = True
    pressures = replace(own, meaning="pressure_psia", settled_unit=keys[0].unit).converted
    for record, pressure in enumerate(pressures):
        values = {column.name: details.value_of(column, column.field.cells[record]) for column in gas}
        possible = {name: value for name, value in values.items() if details.is_possible(name, value)}
        yield {"sample_id": plan.section.sample, "pressure_psia": pressure, **possible}


def with_stated_details(stated: Mapping[int, StatedDetails], rows: pl.DataFrame, *, is_whole: bool) -> pl.DataFrame:
    """Fill the rows' blanks. `stated` are by the source's key.

    A detail that names no sample is that of the source's only one, which a batch of a long table cannot show.
    """
    stated = {key: own for key, own in stated.items() if own.of_samples or own.gas}
    if not stated:
        return rows
    rows = rows if "sample_id" in rows else rows.with_columns(sample_id=pl.lit(None, pl.String))
    only = _only_samples(rows) if is_whole else {}
    described, gas = [], []
    for key, own in stated.items():
        of_samples: dict[Sample, dict[str, Statement]] = {
            sample: statements for sample, statements in own.of_samples.items() if sample
        }
        if key in only:
            of_samples[only[key]] = own.of_samples.get(None, {}) | own.of_samples.get(only[key], {})
        described += [
            {KEY: key, "sample_id": sample, **_as_row(found)} for sample, found in of_samples.items() if found
        ]
        gas += [row | {KEY: key, "sample_id": row["sample_id"] or only.get(key)} for row in own.gas]
    rows = _filled(rows, described, [KEY, "sample_id"], pl.lit(True))
    return _filled(rows, gas, [KEY, "sample_id", "pressure_psia"], any_given(rows, RS))


def _only_samples(rows: pl.DataFrame) -> dict[int, Sample]:
    """By the key of each source that has just one. A row with no id is a sample of its own."""
    counts = rows.group_by(KEY).agg(
        pl.first("sample_id"), n=pl.col("sample_id").drop_nulls().n_unique() + pl.col("sample_id").null_count()
    )
    return dict(counts.filter(n=1).drop("n").iter_rows())


def _as_row(statements: Mapping[str, Statement]) -> dict[str, Any]:
    """`extra` holds the numbers' cells, as the first entries of a report's "(cells)"."""
    places = "".join(f'"{name}":{as_json(one.place)},' for name, one in statements.items() if name in DETAILS)
    return {name: statement.value for name, statement in statements.items()} | {"extra": places}


def _filled(rows: pl.DataFrame, given: Sequence[dict[str, Any]], on: list[str], takes: pl.Expr) -> pl.DataFrame:
    if not given or not set(on) <= set(rows.columns):
        return rows
    stated = frame_of(given).unique(on, keep="first")
    found = rows.select(on).join(stated, on, "left", nulls_equal=True, maintain_order="left").drop(on)
    values = {column.name: pl.when(takes).then(column) for column in found.drop("extra", strict=False)}
    filled = {name: pl.coalesce(name, value) if name in rows else value for name, value in values.items()}
    if "extra" in found and "extra" in rows:
        parts = pl.col("extra").str.splitn(_CELLS, 2).struct
        filled["extra"] = pl.coalesce(parts[0] + _CELLS + pl.lit(found["extra"]) + parts[1], "extra")
    return rows.with_columns(**filled)
