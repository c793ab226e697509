"""One sample from many blocks: its entries are joined by name and temperature, and their disagreements settled."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from flows.readers.lab_reports import terms
from flows.readers.lab_reports.columns import DIFFERENTIAL, Value
from flows.readers.lab_reports.entries import Entry, Fact, Log, agree
from flows.readers.lab_reports.steps import Step
from flows.readers.lab_reports.terms import SEPARATOR
from flows.readers.layout.cells import Cell
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.units import WATER_KG_M3

_SUMMARIES = ("general", "summary", "well", "saturated", "stock_tank")
_AT_ANY_TEMPERATURE = ("api", "gas_gravity", "rsb_scf_stb")
# Their titles and labels give the temperature of the separator or the tank, and not the fluid's.
_OF_THE_SURFACE = ("separator", "flash", "stock_tank")
_BASES_APART = 1.02
_RULES = (None, "total_of_stages", "pb_from_marked_step", "witness", "pb_from_liberation")


@dataclass
class Row:
    """A row of measurements."""

    names: dict[str, str | None]
    values: dict[str, Value]
    # The cell whose sheet and row it is listed under.
    origin: Value
    step: Step | None = None
    # Each as its check, column and message.
    notes: list[tuple[str, str, str]] = field(default_factory=list)


@dataclass(eq=False)
class _Fluid:
    """A sample at one temperature."""

    temperature: Value | None
    facts: list[Fact] = field(default_factory=list)
    runs: list[Entry] = field(default_factory=list)
    notes: list[tuple[str, str, str]] = field(default_factory=list)

    def is_at(self, temperature: float) -> bool:
        return bool(self.temperature and agree("temperature_f", self.temperature.number, temperature))


def _stated_around(entry: Entry, others: Sequence[Entry]) -> Value | None:
    """The temperature in its title, in a label beside it or under its title, in its sheet's name, or above it."""
    section, block = entry.section, entry.section.block
    if section.experiment.name in _OF_THE_SURFACE or section.is_passed_over:
        return None
    for cell in reversed(section.captions):
        found = None if terms.is_remark(cell.text) else terms.temperature_in(cell.text)
        if found and (cell == section.title or not terms.is_standard(found)):
            return Value(found, block.grid, cell)
    above = [other for other in others if other.section.block.bounds[0] <= block.bounds[2]]
    near = [other for other in above if other.section.block in section.beside and section.has_steps]
    near.sort(
        key=lambda other: (
            other.section.block.bounds[1] < block.bounds[1],
            -section.distance(other.section.block.fields[0].place),
        )
    )
    near = near or [
        other
        for other in above
        if other.section.title == section.title
        and other.section.experiment is section.experiment
        and section.is_in_lane(other.section.block.fields[0].place)
    ]
    if near:
        return near[-1].temperature
    if found := terms.temperature_in(
        re.sub(r"(?<=[\s_]\d\d)(\d?)([FC])$", r"\1 \2", block.grid.name or "").replace("_", " ")
    ):
        return Value(found, block.grid, Cell(block.bounds[0], block.bounds[1], block.grid.name or ""))
    above = [other for other in above if other.section.experiment.name in _SUMMARIES]
    return above[-1].temperature if len({other.temperature for other in others}) > 1 and above else None


def settle_temperatures(entries: Sequence[Entry]) -> None:
    labelled = defaultdict(list)
    for entry in entries:
        if entry.temperature and len(entry.section.block.records) == 1:
            labelled[entry.section.block.grid, entry.sample].append(entry)
    for entry in entries:
        is_the_reservoirs = any(fact.is_reservoirs and fact.value is entry.temperature for fact in entry.facts)
        title = entry.section.title
        # "Viscosity at 150 °F" wins over a reservoir temperature that is repeated on every page.
        if not entry.temperature or (is_the_reservoirs and title and terms.temperature_in(title.text)):
            entry.temperature = (
                _stated_around(entry, labelled[entry.section.block.grid, entry.sample]) or entry.temperature
            )


def _repeats(entry: Entry, earlier: Entry) -> bool:
    """Whether it gives other values for what the earlier one gave, so that it cannot be the same oil's."""
    if (
        entry.temperature
        and earlier.temperature
        and entry.steps
        and not agree("temperature_f", entry.temperature.number, earlier.temperature.number)
    ):
        return False
    # Values that follow a table, under no title of their own, may be the next oil's.
    title = entry.section.title
    is_loose = (
        not entry.steps
        and (not title or title.row <= entry.section.floor)
        and earlier.section.experiment.name in _SUMMARIES
    )
    if not (is_loose or entry.section.experiment is earlier.section.experiment) or bool(entry.steps) != bool(
        earlier.steps
    ):
        return False
    if entry.steps:
        return any(_clash(column, entry.steps, earlier.steps) for column in entry.steps[0].values)
    pairs = (
        (one, other) for one in entry.facts for other in earlier.facts if one.column == other.column and not one.test
    )
    return any(
        abs(one.value.number / other.value.number - 1) > 0.03
        for one, other in pairs
        if one.column in ("pb_psia", "api") and one.at == other.at
    )


def name_samples(entries: Sequence[Entry], log: Log) -> dict[str, list[Entry]]:
    """By sample. Where the report names none, the next begins when a block says anew what an earlier one said."""
    samples: dict[str, list[Entry]] = {}
    if any(entry.sample for entry in entries):
        known = {entry.sample for entry in entries} - {None}
        for entry in entries:
            if sample := entry.sample or (next(iter(known)) if len(known) == 1 else None):
                samples.setdefault(sample, []).append(entry)
            elif entry.steps or any(fact.column != "temperature_f" for fact in entry.facts):
                log.warn(
                    f"{entry.section.place} was not read: it does not say which of the {len(known)} samples it is of."
                )
        shared = [
            e
            for e in entries
            if not e.sample and len(known) > 1 and not e.steps and {f.column for f in e.facts} == {"temperature_f"}
        ]
        return {sample: own if any(e.temperature for e in own) else [*own, *shared] for sample, own in samples.items()}
    groups: list[list[Entry]] = [[]]
    for entry in entries:
        if any(_repeats(entry, earlier) for earlier in groups[-1]):
            grid = entry.section.block.grid
            is_new_sheet = groups[-1][0].section.block.grid is not grid
            moved = [other for other in groups[-1] if other.section.block.grid is grid and is_new_sheet]
            groups[-1:] = [[other for other in groups[-1] if other not in moved], moved]
        groups[-1].append(entry)
    if len(groups) > 1:
        starts = ", ".join(group[0].section.place for group in groups[:5])
        log.warn(f"It names no sample, and was read as {len(groups)} samples, which begin at {starts}.")
    for group in filter(None, groups):
        sheet, row = group[0].section.block.grid.place(group[0].section.block.bounds[0])
        name = f"{sheet} row {row}" if sheet and len(groups) > 1 else f"row {row}"
        samples[name if name not in samples else f"{name} ({len(samples) + 1})"] = group
    return samples


def _fluids(sample: str, entries: Sequence[Entry], log: Log) -> list[_Fluid]:
    """The first is at the temperature of whatever states none."""
    telling = [entry for entry in entries if entry.steps or any(fact.column != "temperature_f" for fact in entry.facts)]
    stated = [f.value for entry in entries for f in entry.facts if f.column == "temperature_f" and f.is_reservoirs]
    tested = [entry.temperature for entry in telling if entry.temperature]
    at_labels = [
        f.value._replace(number=f.at)
        for e in entries
        for f in e.facts
        if f.at and f.column == "pb_psia" and not terms.is_standard(f.at)
    ]
    counts = Counter(round(value.number) for value in tested)
    confirmed = [
        value for value in stated if any(agree("temperature_f", value.number, other.number) for other in tested)
    ]
    others = [entry.temperature for entry in entries if entry.temperature]
    is_viscosity_only = all(
        entry.section.experiment.name in ("viscosity", "stock_tank") for entry in telling if entry.temperature
    )
    usual = sorted(tested, key=lambda value: (-counts[round(value.number)], -value.number))
    main = (
        confirmed
        or (stated if is_viscosity_only else [])
        or usual
        or stated
        or others
        or sorted(at_labels, reverse=True, key=lambda v: v.number)
    )
    fluids = [_Fluid(main[0] if main else None)]
    for entry in telling:
        fluid = next((f for f in fluids if not entry.temperature or f.is_at(entry.temperature.number)), None)
        if fluid is None:
            fluids.append(fluid := _Fluid(entry.temperature))
        fluid.runs += [entry] if entry.steps else []
        for fact in entry.facts:
            if fact.column != "temperature_f" and not fact.at:
                (fluids[0] if fact.column == "api" and not fact.test else fluid).facts.append(fact)
    for fact in (fact for entry in telling for fact in entry.facts if fact.at):
        fluid = next((fluid for fluid in fluids if fluid.is_at(fact.at or 0)), None)
        if not fluid and fact.column == "dead_oil_viscosity_cp":
            fluids.append(fluid := _Fluid(fact.value._replace(number=fact.at or 0)))
        if fluid:
            fluid.facts.append(fact)
        else:
            message = f"{fact.value.address} was not read: it is at {fact.at:.4g} °F, where {sample} has no experiment."
            log.doubts.append((fact.column, message))
    places = [
        f.temperature for f in fluids if f.temperature and (f is fluids[0] or f.runs or any(not x.at for x in f.facts))
    ]
    places += [value for value in stated if not any(fluid.is_at(value.number) for fluid in fluids)][:1]
    if len(places) > 1:
        listed = " and ".join(f"{value.number:.4g} °F in {value.address}" for value in places[:4])
        log.warn(f"{sample} has more than one temperature: {listed}. Each block was read at its own.")
    return fluids


def _rank(fact: Fact) -> tuple[float, int]:
    """An experiment's own block comes first, then another experiment's, then a summary."""
    section = fact.section.experiment
    rank: float = 0 if fact.column in section.owns and fact.experiment is section else 1
    if section.name in _SUMMARIES or fact.section.is_passed_over:
        rank = {"separator": 0.5, "flash": 3}.get(fact.experiment.name, 2)
    return 4 if fact.value.rule in _RULES[3:] else rank, _RULES.index(fact.value.rule)


def _settle(sample: str, facts: Sequence[Fact], notes: list[tuple[str, str, str]], log: Log) -> dict[str, Value]:
    values = {}
    for column in dict.fromkeys(fact.column for fact in facts):
        best, *rest = sorted((fact for fact in facts if fact.column == column), key=_rank)
        is_same = [abs(fact.value.number - best.value.number) <= 5e-4 * best.value.number for fact in rest]
        stated = (fact for fact, same in zip(rest, is_same, strict=True) if same and not fact.value.rule)
        best = next(stated, best) if best.value.rule else best
        if best.value.rule != "witness":
            values[column] = best.value
        others = [
            f
            for f in rest
            if not agree(column, best.value.number, f.value.number) and f.value.rule != "pb_from_liberation"
        ]
        if others:
            unit = QUANTITIES[column].unit
            listed = ", ".join(f"{f.value.number:.6g} in {f.value.address} ({f.experiment.called})" for f in others[:4])
            message = (
                f"The report gives {column} as {best.value.number:.6g} {unit} in {best.value.address} "
                f"({best.experiment.called}), which was used, and as {listed}."
            )
            notes.append(("blocks_disagree", column, message))
            # A flash is another experiment than a separator test, and is expected to differ.
            if any((fact.experiment.name == "flash") == (best.experiment.name == "flash") for fact in others):
                log.warn(f"{sample}: {message}")
    return values


def _tests(facts: Sequence[Fact]) -> list[list[Fact]]:
    """The facts of each separator test. Those that only stand under its title are its own too."""
    tests: list[list[Fact]] = []
    for fact in (fact for fact in facts if fact.test):
        for test in tests:
            pairs = zip(("separator_pressure_psia", "temperature_f"), test[0].test or (), fact.test or (), strict=True)
            if all(one is None or other is None or agree(column, one, other) for column, one, other in pairs):
                test.append(fact)
                break
        else:
            tests.append([fact])
    # A separator's pressure on the cover is the field's, if the laboratory ran a test of its own.
    tests = [test for test in tests if any(fact.experiment is SEPARATOR for fact in test)] or tests
    for fact in facts:
        if not fact.test and fact.section.experiment is SEPARATOR and fact.column != "pb_psia":
            grid, title = fact.section.block.grid, fact.section.title
            near = [t for t in tests if any(f.section.title == title and f.section.block.grid is grid for f in t)]
            if len(near) == 1:
                near[0].append(fact)
    return tests


def _clash(column: str, steps: Sequence[Step], earlier: Sequence[Step]) -> tuple[Value, Value] | None:
    """A value and an earlier one that it contradicts, at the same pressure or by lying outside its two neighbours."""
    known = sorted(
        ((s.pressure.number, s.values[column]) for s in earlier if column in s.values), key=lambda pair: pair[0]
    )
    for step in (step for step in steps if column in step.values):
        at, value = step.pressure.number, step.values[column]
        same = [other for pressure, other in known if agree("pressure_psia", pressure, at)]
        if same and not any(agree(column, other.number, value.number) for other in same):
            return value, same[0]
        below, above = [other for p, other in known if p < at][-1:], [other for p, other in known if p > at][:1]
        ends = [other.number for other in (*below, *above)]
        slack = 1.01 if QUANTITIES[column].dimension in ("fvf", "relative_volume", "density") else 1.1
        if not same and len(ends) == 2 and not min(ends) / slack <= value.number <= max(ends) * slack:
            return value, below[0]
    return None


def _steps(sample: str, fluid: _Fluid, log: Log) -> list[Step]:
    """Each quantity once at each pressure, from the experiment that measures it if several tables give it."""
    for column in dict.fromkeys(name for run in fluid.runs for step in run.steps for name in step.values):
        runs = [run for run in fluid.runs if any(column in step.values for step in run.steps)]
        runs.sort(
            key=lambda run: (column not in run.section.experiment.owns, run.section.experiment.name in _SUMMARIES)
        )
        kept = [step for step in runs[0].steps if column in step.values]
        for run in runs[1:]:
            if clash := _clash(column, run.steps, kept):
                message = (
                    f"{column} in {run.section.place} was not read: it has {clash[0].cell.text} in {clash[0].address}, "
                    f"against {clash[1].cell.text} in {clash[1].address}, which was used."
                )
                fluid.notes.append(("blocks_disagree", column, message))
                log.warn(f"{sample}: {message}")
            for step in run.steps:
                if clash or any(agree("pressure_psia", step.pressure.number, other.pressure.number) for other in kept):
                    step.values.pop(column, None)
            kept += [step for step in run.steps if column in step.values]
    return [step for run in fluid.runs for step in run.steps if step.values]


def _tell_the_basis(fluid: _Fluid, facts: Sequence[Fact], log: Log) -> None:
    """An Rs that passes the sample's Rsb is not on the separator's basis, whatever its title failed to say."""
    rsb = max(
        (fact.value.number for fact in facts if fact.column == "rsb_scf_stb" and fact.experiment is SEPARATOR),
        default=0,
    )
    for run in fluid.runs if rsb else ():
        top = max((value.number for step in run.steps if (value := step.values.get("rs_scf_stb"))), default=0)
        is_said = run.section.experiment.name == "adjusted" or run.section.meaning("rs_scf_stb")
        if top > _BASES_APART * rsb and not is_said:
            for step in run.steps:
                step.values = {DIFFERENTIAL.get(column, column): value for column, value in step.values.items()}
            for column in run.section.read:
                column["column"] = DIFFERENTIAL.get(column["column"], column["column"])
            log.warn(
                f"{run.section.place} was taken as a differential liberation, since its Rs reaches {top:.4g} scf/STB "
                f'and the separator test gives {rsb:.4g}. If it is not one, call its title "adjusted" in pvt.toml.'
            )


def _per_barrel(values: dict[str, Value], api: Value | None, log: Log) -> dict[str, Value]:
    for column, value in list(values.items()):
        if value.is_per_tonne and api:
            tonnes = 141.5 / (api.number + 131.5) * WATER_KG_M3 / 1000
            values[column] = value._replace(number=value.number * tonnes, is_per_tonne=False)
        elif value.is_per_tonne:
            log.warn(f"{column} was not read: it is per tonne, and the report gives no stock-tank density.")
            del values[column]
    return values


def _keep_possible(row: Row, log: Log) -> bool:
    """Each cell was possible, but a sum or a title's temperature may not be. Returns whether anything is left."""
    for column, value in list(row.values.items()):
        quantity = QUANTITIES[column]
        if not quantity.low <= value.number <= quantity.high:
            log.warn(f"{column} was not read: {value.number:.6g} {quantity.unit}, from {value.address}, is impossible.")
            row.values = {name: other for name, other in row.values.items() if name != column}
    return bool(row.values)


def rows_of(sample: str, entries: Sequence[Entry], log: Log) -> Iterator[Row]:
    names: dict[str, str | None] = {kind: text for entry in reversed(entries) for kind, text in entry.names.items()}
    names["sample_id"] = sample
    fluids = _fluids(sample, entries, log)
    gravities = sorted((fact for fluid in fluids for fact in fluid.facts if fact.column == "api"), key=_rank)
    api = gravities[0].value if gravities else None
    carried: dict[str, Value] = {}
    for fluid in fluids:
        for fact in fluid.facts:
            fact.value = _per_barrel({fact.column: fact.value}, api, log).get(fact.column, fact.value)
        facts = [fact for fact in fluid.facts if not fact.value.is_per_tonne]
        _tell_the_basis(fluid, facts, log)
        tests = _tests(facts)
        tested = {fact.column for test in tests for fact in test} if len(tests) > 1 else set()
        facts = [f for f in facts if f.column not in tested and (not f.test or (tests and f in tests[0]))]
        own = _settle(sample, facts, fluid.notes, log)
        carried = carried or {column: own[column] for column in _AT_ANY_TEMPERATURE if column in own}
        shared = ({"temperature_f": fluid.temperature} if fluid.temperature else {}) | carried | own
        rows = [
            Row(
                names,
                shared | _per_barrel({"pressure_psia": step.pressure, **step.values}, api, log),
                step.pressure,
                step,
            )
            for step in _steps(sample, fluid, log)
        ]
        for test in tests if tested else ():
            row = Row(names, {}, test[0].value)
            row.values = shared | _settle(sample, test, row.notes, log)
            rows.append(row)
        if own and not rows:
            origin = own.get("pb_psia") or next(iter(own.values()))
            section = next(fact.section for fact in facts if fact.value is origin)
            records = (r for one in section.block.fields for r, cell in enumerate(one.cells) if cell == origin.cell)
            rows.append(Row(names, shared, origin, Step(section, next(records, 0), origin, {})))
        if rows:
            rows[0].notes += fluid.notes
        yield from (row for row in rows if _keep_possible(row, log))
    for entry in entries:
        if entry.steps or entry.facts:
            heated = f" at {entry.temperature.number:.4g} °F" if entry.temperature else ""
            entry.section.went_to[sample + heated] = None
