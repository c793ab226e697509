"""What each section says of each of its samples: values, steps and separator tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby

from flows.readers.lab_reports import steps, terms
from flows.readers.lab_reports.columns import Column, Conventions, Value, left_out, where
from flows.readers.lab_reports.sections import Section
from flows.readers.lab_reports.separator_tests import tests_of
from flows.readers.lab_reports.steps import Step
from flows.readers.lab_reports.terms import EXPERIMENTS, SEPARATOR, Experiment, kind_of
from flows.readers.meaning.subjects import OTHER_PHASES, phase_in
from flows.readers.summary import unit_name
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES

# The most by which two printings of one value differ: absolutely, or else as a share.
_ROUNDING = {"temperature": 1.01, "oil_gravity": 0.15}
_SHARE = 0.005


def agree(column: str, one: float, other: float) -> bool:
    dimension = QUANTITIES[column].dimension
    share = {"pressure": 0.002, "relative_volume": 0.001, "fvf": 0.002, "viscosity": 0.02, "compressibility": 0.05}
    least = 0.6 if dimension in ("pressure", "gor") else 0
    return abs(one - other) <= _ROUNDING.get(dimension, max(least, share.get(dimension, _SHARE) * abs(one)))


@dataclass(eq=False)
class Fact:
    """One value of a sample, as one block gives it."""

    column: str
    value: Value
    section: Section
    # Its label may name another than its section's.
    experiment: Experiment
    # The temperature that its label states.
    at: float | None = None
    # The first stage of the separator test that it belongs to: its pressure and temperature.
    test: tuple[float, float | None] | None = None
    is_reservoirs: bool = False


@dataclass(eq=False)
class Entry:
    section: Section
    sample: str | None
    names: dict[str, str]
    records: Sequence[int]
    temperature: Value | None = None
    facts: list[Fact] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


@dataclass
class Log:
    """What was not read."""

    # Each message with its column. It is told if no sample has that column in the end, and always if that is "".
    doubts: list[tuple[str, str]] = field(default_factory=list)
    # The section, record and reason of each rejected row.
    rejected: list[tuple[Section, int, Value | None, str]] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.doubts.append(("", message))


def _text(section: Section, meaning: str, record: int) -> str | None:
    """A name stands on the first of its sample's steps only, as often as not."""
    for one in section.meaning(meaning):
        above = (one.cells[at] for at in range(record, -1 if section.has_steps else record - 1, -1))
        if cell := next(filter(None, above), None):
            return " ".join(cell.text.split())
    return None


def _groups(section: Section, columns: Sequence[Column]) -> Iterator[tuple[str | None, Experiment, list[int]]]:
    """The records of each sample at each temperature, with its name if the block itself gives one."""
    block = section.block
    heated = next((column for column in columns if column.name == "temperature_f"), None)
    last = None
    # A summary may give each experiment a row.
    firsts = [cell if cell and cell.is_text else None for cell in block.fields[0].cells]
    of_rows = [
        terms.experiment_of(cell.text) if cell and not section.terms[block.fields[0]].is_name else None
        for cell in firsts
    ]
    # With no names, its rows are other oils, unless they are one oil's values at several temperatures.
    is_of_one = heated and all(column.name in ("temperature_f", *_AT_ITS_TEMPERATURE) for column in columns)
    is_register = block.shape == "table" and len(block.records) > 1 and not is_of_one

    bottles = {_text(section, "bottle", record) for record in block.records}
    heads = {cell.text for cell in block.remarks.values()}
    is_by_bottle = not section.sample or section.sample in bottles

    def key(record: int) -> tuple[str | None, Experiment, object]:
        nonlocal last
        name, experiment = None, section.experiment
        if len(block.records) > 1:
            name = _text(section, "sample_id", record) or (_text(section, "bottle", record) if is_by_bottle else None)
            name = name or (None if section.sample else _text(section, "well", record))
        if block.shape == "across" and not name and not section.has_steps and (head := block.remarks.get(record)):
            experiment = terms.experiment_of(head.text) or terms.experiment_of(f"at {head.text}") or experiment
            is_name = experiment is section.experiment and experiment is not SEPARATOR
            # Under a sample's name, "As received" is no other sample.
            is_name &= not section.sample or any(map(str.isdigit, head.text)) or section.sample in heads
            name = (
                head.text
                if is_name
                and kind_of(head.text) != "value"
                and not terms.unit_in(head.text)
                and "unit" not in terms.term_of(head.text).qualifiers
                else None
            )
        if block.shape == "table" and not section.has_steps and any(of_rows):
            is_measured = (label := firsts[record]) and kind_of(label.text) == "value"
            return name, of_rows[record] or (experiment if is_measured else EXPERIMENTS["skip"]), record
        if not section.has_steps:
            if is_register and not name and section.sample:
                return None, EXPERIMENTS["skip"], record
            if is_register and not name:
                name = f"row {block.grid.place(block.bounds[2] - len(block.records) + record + 1)[1]}"
            return name, experiment, record
        last = value.number if heated and (value := heated.values[record]) else last
        return name, experiment, last

    for (name, experiment, _), records in groupby(block.records, key):
        yield name, experiment, list(records)


def _chosen(section: Section, columns: Sequence[Column], log: Log) -> list[Column]:
    """In a table of steps, one column for each quantity, and only such as behave like it."""
    records = section.block.records
    pressure = next(column for column in columns if column.name == "pressure_psia")
    is_one_run = not section.meaning("sample_id", "well", "temperature_f") and len(_runs(pressure, records)) == 1
    kept: dict[tuple[str, float | None], list[Column]] = {}
    for column in columns:
        pairs = zip(pressure.values, column.values, strict=True)
        points = [(at.number, value.number) for at, value in pairs if at and value]
        why = steps.misfit(column.name, points) if points and is_one_run and column is not pressure else None
        if QUANTITIES[column.name].level != "step" and is_one_run and len(set(column.numbers(records))) > 1:
            section.ignored[column.field] = "it varies from step to step"
        elif why:
            # Beside the oil's own column, one that does not behave like it is no loss.
            _leave(section, column, why, log, is_doubt=sum(other.name == column.name for other in columns) == 1)
        elif points or column.faults:
            kept.setdefault((column.name, column.term.temperature), []).append(column)
    chosen = []
    for (name, _), rivals in kept.items():
        rivals.sort(
            key=lambda c: ("mapped" not in c.term.qualifiers, not c.term.is_exact, c.feed.unit.form == "per_tonne")
        )
        best, same = rivals[0], [c for c in rivals[1:] if c.term.is_exact == rivals[0].term.is_exact]
        differs = "mapped" not in best.term.qualifiers and any(
            one
            and other
            and one.is_per_tonne == other.is_per_tonne
            and abs(one.number - other.number) > 0.02 * one.number + (name == "pressure_psia") * 2
            for rival in same
            for one, other in zip(best.values, rival.values, strict=True)
        )
        for rival in rivals if differs else rivals[1:]:
            why = f"another column also gives {name}" + ", and they disagree" * differs
            _leave(section, rival, why, log, is_doubt=differs)
        chosen += [] if differs else [best]
    return chosen


def _leave(section: Section, column: Column, why: str, log: Log, *, is_doubt: bool) -> None:
    section.ignored[column.field] = why
    if is_doubt:
        log.doubts.append(
            (
                column.name * ("gas" in why),
                left_out(section, column.field, why, column.name * why.startswith("another")),
            )
        )


def _runs(pressure: Column, records: Sequence[int]) -> list[list[int]]:
    """Cut where the pressure turns back to where it started, as it does when the next oil's steps begin."""
    runs: list[list[int]] = [[]]
    seen: list[float] = []
    for place, record in enumerate(records):
        if value := pressure.values[record]:
            span = seen[-1] - seen[0] if len(seen) > 2 else 0
            later = pressure.numbers(records[place + 1 : place + 3]) if span else []
            if span and all((number - seen[-1]) / span < 0 for number in (value.number, *later[:1])) and later:
                runs.append([])
                seen = []
            seen.append(value.number)
        runs[-1].append(record)
    return runs


def _add_values(entry: Entry, columns: Sequence[Column], experiment: Experiment) -> None:
    section, found = entry.section, []
    for column in columns:
        value = next(filter(None, (column.values[record] for record in entry.records)), None)
        if not value or QUANTITIES[column.name].level == "step":
            continue
        said = column.term.qualifiers
        named = next((EXPERIMENTS[name] for name in ("flash", "separator") if name in said), experiment)
        named = experiment if experiment is SEPARATOR or QUANTITIES[column.name].level == "separator" else named
        at = column.term.temperature if column.name in _AT_ITS_TEMPERATURE else None
        if column.name == "dead_oil_viscosity_cp" and experiment.name == "stock_tank":
            stated = [n for c in columns if c.name == "temperature_f" for n in c.numbers(entry.records)]
            at = at or next(
                filter(None, [*stated, *(terms.temperature_in(cell.text) for cell in section.captions)]), None
            )
        found.append(Fact(column.name, value, section, named, at, is_reservoirs="reservoir" in said))
    # Under an experiment's title, a plain temperature is the experiment's. Elsewhere the reservoir's comes first.
    is_tested = experiment.name not in ("general", "summary", "flash", "stock_tank")
    temperatures = [fact for fact in found if fact.column == "temperature_f"]
    temperatures = [
        fact for fact in temperatures if fact.is_reservoirs or experiment.name not in ("flash", "stock_tank")
    ]
    if temperatures:
        entry.temperature = min(temperatures, key=lambda fact: fact.is_reservoirs == is_tested).value
    gors = [fact for fact in found if fact.column in ("separator_gor_scf_stb", "stock_tank_gor_scf_stb")]
    if experiment is SEPARATOR and len({fact.column for fact in gors}) == len(gors) == 2:
        total = gors[0].value._replace(number=sum(fact.value.number for fact in gors), rule="total_of_stages")
        found.append(Fact("rsb_scf_stb", total, section, experiment))
    _add_test(
        entry,
        [
            fact
            for fact in found
            if fact.column != "temperature_f" or fact.is_reservoirs or fact.value is entry.temperature
        ],
    )


_AT_ITS_TEMPERATURE = ("pb_psia", "bob_rb_stb", "bubble_point_viscosity_cp", "dead_oil_viscosity_cp")


def _add_test(entry: Entry, facts: list[Fact]) -> None:
    """The values that stand with a separator's pressure are that test's."""
    numbers = {fact.column: fact.value.number for fact in reversed(facts)}
    for fact in facts if "separator_pressure_psia" in numbers else ():
        if QUANTITIES[fact.column].level == "separator" or (
            fact.experiment is SEPARATOR and fact.column in SEPARATOR.owns
        ):
            fact.test = numbers["separator_pressure_psia"], numbers.get("separator_temperature_f")
    entry.facts += facts


def _add_steps(entry: Entry, pressure: Column, columns: Sequence[Column]) -> None:
    section = entry.section
    of_steps = [column for column in columns if QUANTITIES[column.name].level == "step" and column is not pressure]
    entry.steps = steps.steps_of(section, pressure, of_steps, entry.records)
    marked = [value for r in entry.records if steps.is_marked(section, r) and (value := pressure.values[r])]
    found = [marked[0]._replace(rule="pb_from_marked_step")] if len({value.number for value in marked}) == 1 else []
    # This one only bears witness: the sample's own rules take Pb from it, where no block states one.
    at_one = [s.pressure for s in entry.steps if (volume := s.values.get("relative_volume")) and volume.number == 1]
    found += [at_one[0]._replace(rule="witness")] if len(at_one) == 1 else []
    if section.experiment.name == "liberation" and (lowest := steps.first_liberated(section, entry.steps)):
        found.append(lowest)
    entry.facts += [Fact("pb_psia", value, section, section.experiment) for value in found]


def _with_steps(entry: Entry, pressure: Column, columns: Sequence[Column]) -> list[Entry]:
    """Gives it its steps. Columns that state a temperature of their own make further entries."""
    heated: dict[float | None, list[Column]] = {None: []}
    for column in columns:
        at = column.term.temperature
        heated.setdefault(None if at and terms.is_standard(at) else at, []).append(column)
    _add_steps(entry, pressure, heated.pop(None))
    others = []
    for at, own in heated.items():
        temperature = Value(at or 0, entry.section.block.grid, own[0].field.place)
        others.append(Entry(entry.section, entry.sample, entry.names, entry.records, temperature))
        _add_steps(others[-1], pressure, own)
    # The marked row is at the bubble point at one of the temperatures only.
    for other in (entry, *others) if len(others) > 1 else ():
        other.facts = [fact for fact in other.facts if fact.value.rule != "pb_from_marked_step"]
    return others


def _reject(section: Section, columns: Sequence[Column], log: Log) -> set[int]:
    """A row of a table goes as a whole, and a labelled value alone."""
    pressure = next((column for column in columns if column.name == "pressure_psia"), None)
    faults: dict[int, list[str]] = {}
    for column in columns:
        for record, fault in column.faults.items():
            cell = column.field.cells[record]
            if section.has_steps:
                faults.setdefault(record, []).append(fault)
            elif cell:
                log.rejected.append((section, record, Value(0, section.block.grid, cell), fault))
    if pressure and section.experiment is not SEPARATOR:
        for record, cell in enumerate(pressure.field.cells):
            has_values = any(column.values[record] for column in columns if column is not pressure)
            if cell and has_values and (cell.is_range or not pressure.values[record]):
                faults.setdefault(record, [f"pressure_psia ({pressure.field.label}): {cell.text!r} is not a number"])
    log.rejected += [(section, record, None, "; ".join(reasons)) for record, reasons in sorted(faults.items())]
    return set(faults)


def _or_above(above: str | None, own: str | None) -> str | None:
    return own or above


def _of_other_phases(section: Section, columns: Sequence[Column], log: Log) -> set[int]:
    """The records that a column of phases gives to the gas, the water or the rock. Their cells are forgotten."""
    records: set[int] = set()
    for one in section.block.fields if section.has_steps else ():
        said = [phase_in(cell.text) if cell else None for cell in one.cells]
        phases = accumulate(said if "oil" in said else [], _or_above)
        records |= {record for record, phase in enumerate(phases) if phase in OTHER_PHASES}
    for column in columns if records else ():
        column.values = [None if record in records else value for record, value in enumerate(column.values)]
        column.faults = {record: fault for record, fault in column.faults.items() if record not in records}
    if records:
        log.warn(f"{len(records)} rows of {section.place} were not read: they are of gas, water or rock.")
    return records


def entries_of(section: Section, conventions: Conventions, log: Log) -> list[Entry]:
    columns = conventions.columns(section, log.doubts)
    columns = [column for column in columns if not (column.name == "pb_psia" and steps.is_flag(column.field))]
    of_others = _of_other_phases(section, columns, log)
    is_separator = section.experiment is SEPARATOR
    pressure = next((column for column in columns if column.name == "pressure_psia"), None)
    if pressure and not is_separator:
        columns = _chosen(section, columns, log)
        pressure = next((column for column in columns if column.name == "pressure_psia"), None)
    # Values over a range of pressures, as mean compressibilities are, belong to no step.
    is_of_ranges = pressure and not is_separator and all(cell.is_range for cell in pressure.field.cells if cell)
    if is_of_ranges:
        section.ignored |= dict.fromkeys(section.block.fields, "it is over a range of pressures")
    block = section.block
    # Nothing tells what sets the numbers of a lone column apart.
    is_lone = len(block.fields) == 1 < len(block.records) and not (block.shape == "across" and block.remarks)
    for column in columns if is_lone else ():
        why = "it has several values, and nothing says what each is of"
        log.doubts.append((column.name, left_out(section, column.field, why)))
    if is_of_ranges or is_lone or (section.has_steps and not pressure):
        return []
    rejected = _reject(section, columns, log) | of_others
    entries = []
    for name, experiment, group in _groups(section, columns):
        records = [record for record in group if record not in rejected]
        if (experiment.keeps is not None and experiment is not section.experiment) or (
            experiment.name == "liberation" and not pressure and experiment is not section.experiment
        ):
            continue
        own = {kind: text for kind in IDENTITY if kind != "sample_id" and (text := _text(section, kind, group[0]))}
        for run in _runs(pressure, records) if pressure and not is_separator else [records]:
            entry = Entry(section, name or section.sample, section.names | own, run)
            entries.append(entry)
            if pressure and is_separator:
                if len(records) < len(group):
                    log.warn(f"The separator test in {section.place} was not read, as one of its rows is rejected.")
                    continue
                for test in tests_of(
                    section,
                    pressure,
                    columns,
                    run,
                    lambda c, why: _leave(section, c, why, log, is_doubt="clear" in why),
                ):
                    entry.temperature = entry.temperature or test.get("temperature_f")
                    kind = SEPARATOR if "separator_pressure_psia" in test else EXPERIMENTS["flash"]
                    _add_test(entry, [Fact(column, value, section, kind) for column, value in test.items()])
                continue
            _add_values(entry, columns, experiment)
            if pressure:
                entries += _with_steps(entry, pressure, columns)
    section.read = [
        {
            "at": where(section, c.field),
            "header": c.field.label,
            "column": _as_shown(section, c),
            "unit": unit_name(c.feed.unit),
            "is_assumed": c.feed.is_assumed,
        }
        for c in columns
        if c.field not in section.ignored
    ]
    return entries


def _as_shown(section: Section, column: Column) -> str:
    """A stage's values are folded into its test's columns."""
    stages = {"pressure_psia": "stage pressure", "rs_scf_stb": "stage GOR", "bo_rb_stb": "bob_rb_stb"}
    stages |= {"separator_temperature_f": "stage temperature", "separator_gas_gravity": "stage gas gravity"}
    return (
        stages.get(column.name, column.name) if section.has_steps and section.experiment is SEPARATOR else column.name
    )
