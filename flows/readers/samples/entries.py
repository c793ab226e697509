"""Entries from labelled values, from summaries, from a separator's stages, and from a table's rows."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from flows.readers.blocks.cells import Cell
from flows.readers.meaning.experiments import (
    EXPERIMENTS,
    LIBERATION,
    SEPARATOR,
    Experiment,
    experiment_of,
    temperature_in,
)
from flows.readers.meaning.headings import heading_of, kind_of, unit_in
from flows.readers.plans.curves import filled_down
from flows.readers.plans.plan import Column, Plan
from flows.readers.rows import records
from flows.readers.rows.cells import name_of, value_of, why_rejected
from flows.readers.rows.details import about_its_sample
from flows.readers.rows.steps import PB_RULE
from flows.readers.rows.table import KEY, REASON, RECORD, Piece, Table, per_tonne
from flows.readers.samples.facts import Entry, Fact, Step, Value
from flows.readers.samples.stages import tests_of
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, GAS_OF_A_STEP, IDENTITY, QUANTITIES

Values = dict[Column, Value]
Rejected = list[dict[str, Any]]
AT_ITS_TEMPERATURE = ("pb_psia", "bob_rb_stb", "bubble_point_viscosity_cp", "dead_oil_viscosity_cp")
_LONGEST_SUMMARY = 8


def _experiments_of_rows(plan: Plan) -> dict[int, Experiment | None]:
    """A summary may give each experiment a row. None is a row that is not the sample's."""
    first = plan.columns[0]
    if plan.block.shape != "table" or first.meaning or len(plan.block.records) > _LONGEST_SUMMARY:
        return {}
    labels = {record: cell.text if cell else "" for record, cell in enumerate(first.cells)}
    found = {record: experiment_of(label) for record, label in labels.items()}
    measured = {record: plan.experiment for record, label in labels.items() if kind_of(label) == "value"}
    return found | measured if any(found.values()) else {}


def is_of_labels(plan: Plan) -> bool:
    """Whether it makes sense only with the blocks around it, and gives no rows of its own."""
    is_summary = not plan.has("sample_id") and bool(_experiments_of_rows(plan))
    return plan.is_staged or (not plan.has_steps and (plan.block.shape != "table" or is_summary))


def gives_no_rows(plan: Plan) -> bool:
    """In a report, that is also so of one row, one oil's separator tests, or its values at several temperatures."""
    if is_of_labels(plan) or plan.is_labelled:
        return True
    if plan.has_steps or plan.has("sample_id", "well") or len(plan.block.records) > 2 * _LONGEST_SUMMARY:
        return False
    is_series = {column.name for column in plan.quantities} <= {"temperature_f", *AT_ITS_TEMPERATURE}
    return plan.has("temperature_f") if is_series else plan.experiment is SEPARATOR and not plan.has("temperature_f")


def _values(table: Table, record: int, rejected: Rejected) -> tuple[Values, bool]:
    """And whether all could be read. A value that cannot is rejected alone."""
    found, grid, count = {}, table.plan.block.grid, len(rejected)
    for column in table.plan.quantities:
        one = column if column.field.cells[record] or not column.second else column.second
        cell, quantity = one.field.cells[record], QUANTITIES[column.name]
        if cell is None or (number := value_of(one, cell)) is None:
            continue
        if quantity.low <= number <= quantity.high:
            found[column] = Value(number, grid, cell, one.unit.form == "per_tonne")
        else:
            place = dict(zip(("source_sheet", "source_row"), grid.place(cell.row), strict=True))
            raw = records.as_json(records.texts_of(table.shown, record))
            rejected.append({KEY: table.key, REASON: why_rejected(column, cell.text, number), "raw": raw} | place)
    return found, len(rejected) == count


def _entry(table: Table, record: int, name: str | None) -> Entry:
    plan, own = table.plan, records.names_of(table.plan, record)
    has_several = len(plan.block.records) > 1
    name = name or (own.get("sample_id") or (None if plan.section.sample else own.get("well")) if has_several else None)
    extra = records.texts_of(table.unread, record)
    names = {**plan.section.names, **own, **about_its_sample(plan, record)}
    return Entry(table, name or plan.section.sample, names, plan.block.row_of(record), extra)


def _head_of(plan: Plan, record: int) -> tuple[str | None, Experiment]:
    """The sample or the experiment that heads a column of a table that runs across."""
    head, sample = plan.block.remarks.get(record), plan.section.sample
    if not head or plan.block.shape != "across" or plan.has("sample_id"):
        return None, plan.experiment
    if experiment := experiment_of(head.text) or experiment_of(f"at {head.text}"):
        return None, experiment
    is_other = kind_of(head.text) == "value" or unit_in(head.text) or "unit" in heading_of(head.text).said
    # Under a sample's name, "As received" is no other sample.
    may_be = (
        not sample or any(map(str.isdigit, head.text)) or sample in (cell.text for cell in plan.block.remarks.values())
    )
    return head.text if may_be and not is_other and plan.experiment is not SEPARATOR else None, plan.experiment


def _is_a_stage(plan: Plan, record: int) -> bool:
    head = plan.block.remarks.get(record) if plan.block.shape == "across" else None
    return head is not None and heading_of(head.text.rstrip("0123456789 ")).meaning == "stage"


def entries_of_labels(table: Table, rejected: Rejected) -> Iterator[Entry]:
    plan = table.plan
    if plan.is_staged:
        yield from _entries_of_stages(table, rejected)
        return
    if len(plan.columns) == 1 < len(plan.block.records) and not plan.block.remarks:
        table.doubt("several_values", label=plan.columns[0].label)
        return
    of_rows = _experiments_of_rows(plan)
    for record in (record for record in plan.block.records if plan.is_list or records.is_data(table, record)):
        name, experiment = _head_of(plan, record)
        own = of_rows.get(record, experiment)
        if _is_a_stage(plan, record):
            table.doubt("stages_across")
            continue
        if own and (own is plan.experiment or not (own.is_passed_over or own is LIBERATION)):
            yield _with_values(_entry(table, record, name), _values(table, record, rejected)[0], own)


def _entries_of_stages(table: Table, rejected: Rejected) -> Iterator[Entry]:
    plan = table.plan
    ids = [filled_down(column) for column in plan.meaning("sample_id") or plan.meaning("well")]
    for name, group in groupby(plan.block.records, lambda record: ids[0][record] if ids else None):
        read = {record: _values(table, record, rejected) for record in group}
        entry = _entry(
            table,
            next(iter(read)),
            name and name_of(name) if not plan.section.sample or plan.has("sample_id") else None,
        )
        if not all(is_whole for _, is_whole in read.values()):
            table.doubt("stage_rejected")
            continue
        for test in tests_of(plan, {record: values for record, (values, _) in read.items()}):
            entry.temperature = entry.temperature or test.get("temperature_f")
            kind = SEPARATOR if "separator_pressure_psia" in test else EXPERIMENTS["flash"]
            _add_test(entry, [Fact(column, value, entry, kind) for column, value in test.items()])
        yield entry


def _fact(entry: Entry, column: Column, value: Value, experiment: Experiment) -> Fact:
    if experiment is not SEPARATOR and QUANTITIES[column.name].level != "separator":
        experiment = next((EXPERIMENTS[name] for name in ("flash", "separator") if column.says(name)), experiment)
    at = column.at if column.name in AT_ITS_TEMPERATURE else None
    return Fact(column.name, value, entry, experiment, at, is_reservoirs=column.says("reservoir"))


def _with_values(entry: Entry, values: Values, experiment: Experiment) -> Entry:
    facts = [_fact(entry, c, value, experiment) for c, value in values.items() if QUANTITIES[c.name].level != "step"]
    heated = [fact for fact in facts if fact.column == "temperature_f"]
    if experiment.name == "stock_tank":
        stated = [
            *(fact.value.number for fact in heated),
            *(temperature_in(cell.text) for cell in entry.section.captions),
        ]
        for fact in (fact for fact in facts if fact.column == "dead_oil_viscosity_cp"):
            fact.at = fact.at or next(filter(None, stated), None)
    entry.temperature = entry.temperature or _temperature(heated, experiment)
    facts = [fact for fact in facts if fact not in heated or fact.is_reservoirs or fact.value is entry.temperature]
    _add_test(entry, facts + _total_of(facts) if experiment is SEPARATOR else facts)
    return entry


def _temperature(stated: Sequence[Fact], experiment: Experiment) -> Value | None:
    """Under an experiment's title, a plain temperature is the experiment's. Elsewhere the reservoir's comes first."""
    is_of_the_surface = experiment.name in ("flash", "stock_tank")
    is_tested = not is_of_the_surface and experiment.name not in ("general", "summary")
    facts = [fact for fact in stated if fact.is_reservoirs or not is_of_the_surface]
    return min(facts, key=lambda fact: fact.is_reservoirs == is_tested).value if facts else None


def _total_of(facts: Sequence[Fact]) -> list[Fact]:
    gors = [fact for fact in facts if fact.column in ("separator_gor_scf_stb", "stock_tank_gor_scf_stb")]
    if len({fact.column for fact in gors}) != 2 or len(gors) != 2:
        return []
    total = gors[0].value._replace(number=sum(fact.value.number for fact in gors), rule="total_of_stages")
    return [Fact("rsb_scf_stb", total, gors[0].entry, SEPARATOR)]


def _add_test(entry: Entry, facts: list[Fact]) -> None:
    """The values that stand with a separator's pressure are that test's."""
    numbers = {fact.column: fact.value.number for fact in reversed(facts)}
    for fact in facts if "separator_pressure_psia" in numbers else ():
        if QUANTITIES[fact.column].level == "separator" or (
            fact.experiment is SEPARATOR and fact.column in SEPARATOR.owns
        ):
            fact.test = numbers["separator_pressure_psia"], numbers.get("separator_temperature_f")
    entry.facts += facts


def _values_in(piece: Piece, row: dict[str, Any]) -> Values:
    block, found = piece.table.plan.block, {}
    gas = (column for column in piece.view.details if column.name in GAS_OF_A_STEP)
    for column in (column for column in (*piece.view.columns, *gas) if row.get(column.name) is not None):
        cell = None if block.is_streamed else column.field.cells[row[RECORD]]
        cell = cell or Cell(row["source_row"] if block.is_streamed else block.row_of(row[RECORD]), column.index, "")
        if column.meaning != "pb_psia" or not row.get(PB_RULE):
            found[column] = Value(row[column.name], block.grid, cell, bool(row.get(per_tonne(column.name))))
    return found


def entry_of_rows(piece: Piece, rows: Sequence[dict[str, Any]], name: str | None) -> Entry:
    """Of one oil at one temperature."""
    table, plan, stated = piece.table, piece.table.plan, set[tuple[Column, float]]()
    own = {kind: rows[0].get(kind) for kind in (*IDENTITY, *ABOUT_A_SAMPLE)}
    names = {**plan.section.names, **{kind: value for kind, value in own.items() if value is not None}}
    entry = Entry(
        table, name, names, rows[0]["source_row"] if plan.block.is_streamed else plan.block.row_of(rows[0][RECORD])
    )
    if piece.view.at:
        entry.temperature = Value(
            piece.view.at, plan.block.grid, next(c for c in piece.view.columns if c.at).field.place
        )
    for row in rows:
        values, extra = _values_in(piece, row), json.loads(row.get("extra") or "{}")
        gas = {column.name: values.pop(column) for column in list(values) if column.detail}
        of_step = {column.name: value for column, value in values.items() if QUANTITIES[column.name].level == "step"}
        if pressure := of_step.pop("pressure_psia", None):
            entry.steps += [Step(pressure, of_step, extra, gas)] if of_step else []
            values = {column: value for column, value in values.items() if (column, value.number) not in stated}
        stated.update((column, value.number) for column, value in values.items())
        entry.extra = entry.extra or extra
        _with_values(entry, values, plan.experiment)
    entry.facts += [Fact("pb_psia", value, entry, plan.experiment) for value in _bubble_points(entry, rows[0])]
    return entry


def _bubble_points(entry: Entry, row: dict[str, Any]) -> list[Value]:
    found = [
        s.pressure._replace(rule=row[PB_RULE])
        for s in entry.steps
        if row.get(PB_RULE) and s.pressure.number == row["pb_psia"]
    ]
    # This one only bears witness: the sample's own rules take Pb from it, where no block states one.
    at_one = [s.pressure for s in entry.steps if (volume := s.values.get("relative_volume")) and volume.number == 1]
    return [*found[:1], *([at_one[0]._replace(rule="witness")] if len(at_one) == 1 else [])]
