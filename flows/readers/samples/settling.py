"""One sample's rows from its entries, with their disagreements settled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from flows.readers.doubts import Doubt, worded
from flows.readers.meaning.experiments import SEPARATOR
from flows.readers.plans.quantities import DIFFERENTIAL
from flows.readers.rows.details import Stated
from flows.readers.rows.table import AT_ANY_TEMPERATURE
from flows.readers.samples.clashes import clash
from flows.readers.samples.facts import SUMMARIES, Entry, Fact, Step, Value, agree
from flows.readers.samples.temperatures import Fluid, fluids_of
from pvt_transforms.measurements.quantities import NUMBERS, QUANTITIES
from pvt_transforms.measurements.units import per_barrel

_BASES_APART = 1.02
_RULES = (None, "total_of_stages", "pb_from_marked_step", "witness", "pb_from_liberation")
# A column and a message.
Disagreement = tuple[str, str]


@dataclass
class Row:
    names: dict[str, Stated]
    values: dict[str, Value]
    # The cell whose sheet and row it is listed under.
    origin: Value
    extra: dict[str, Any] = field(default_factory=dict)
    disagreements: list[Disagreement] = field(default_factory=list)


def _rank(fact: Fact) -> tuple[float, int]:
    """An experiment's own block comes first, then another experiment's, then a summary."""
    block = fact.entry.experiment
    rank: float = 0 if fact.column in block.owns and fact.experiment is block else 1
    if block.name in SUMMARIES or block.is_passed_over:
        rank = {"separator": 0.5, "flash": 3}.get(fact.experiment.name, 2)
    return 4 if fact.value.rule in _RULES[3:] else rank, _RULES.index(fact.value.rule)


def _best(facts: Sequence[Fact]) -> Fact:
    """Where it was worked out and another block states the same, the stated one."""
    best = min(facts, key=_rank)
    stated = (
        f for f in facts if not f.value.rule and abs(f.value.number - best.value.number) <= 5e-4 * best.value.number
    )
    return min(stated, key=_rank, default=best) if best.value.rule else best


def _tests(facts: Sequence[Fact]) -> list[list[Fact]]:
    """The facts of each separator test. Those that only stand under its title are its own too."""
    tests: list[list[Fact]] = []
    for fact in (fact for fact in facts if fact.test):
        if not (test := next((test for test in tests if _is_same_test(test[0], fact)), None)):
            tests.append(test := [])
        test.append(fact)
    # A separator's pressure on the cover is the field's, if the laboratory ran a test of its own.
    tests = [test for test in tests if any(fact.experiment is SEPARATOR for fact in test)] or tests
    for fact in facts:
        if not fact.test and fact.entry.experiment is SEPARATOR and fact.column != "pb_psia":
            near = [test for test in tests if _title(fact) in map(_title, test)]
            if len(near) == 1:
                near[0].append(fact)
    return tests


def _title(fact: Fact) -> object:
    return fact.entry.section.block.grid, fact.entry.section.title


def _is_same_test(one: Fact, other: Fact) -> bool:
    pairs = zip(("separator_pressure_psia", "temperature_f"), one.test or (), other.test or (), strict=True)
    return all(a is None or b is None or agree(column, a, b) for column, a, b in pairs)


def _without_stage_gas(facts: Sequence[Fact]) -> list[Fact]:
    """A gas gravity that is only one stage's is not the total, wherever it is repeated."""
    stages = [fact.value.number for fact in facts if fact.column in ("separator_gas_gravity", "stock_tank_gas_gravity")]
    has_total = any(fact.column == "gas_gravity" and fact.test for fact in facts)
    return [
        f for f in facts if not (has_total and f.column == "gas_gravity" and not f.test and f.value.number in stages)
    ]


class Sample:
    def __init__(self, name: str, entries: Sequence[Entry], doubts: list[Doubt]) -> None:
        self.name, self.entries, self.doubts = name, entries, doubts
        self.names = {kind: text for entry in reversed(entries) for kind, text in entry.names.items()} | {
            "sample_id": name
        }
        gravities = [fact for entry in entries for fact in entry.facts if fact.column == "api"]
        self.api = min(gravities, key=_rank).value.number if gravities else None

    def rows(self) -> Iterator[Row]:
        carried: dict[str, Value] = {}
        for entry in self.entries:
            self._in_barrels(entry)
            heated = f" at {entry.temperature.number:.4g} °F" if entry.temperature else ""
            entry.table.went_to[self.name + heated] = None
        for fluid in fluids_of(self.name, self.entries, self.doubts):
            rows, own = self._rows_of(fluid, carried)
            carried = carried or {column: own[column] for column in AT_ANY_TEMPERATURE if column in own}
            yield from (row for row in rows if self._keep_possible(row))

    def _in_barrels(self, entry: Entry) -> None:
        def finished(value: Value) -> Value:
            is_ready = value.is_per_tonne and self.api
            return (
                value._replace(number=per_barrel(value.number, self.api or 0), is_per_tonne=False)
                if is_ready
                else value
            )

        for fact in entry.facts:
            fact.value = finished(fact.value)
        for step in entry.steps:
            step.values = {column: finished(value) for column, value in step.values.items()}

    def _rows_of(self, fluid: Fluid, carried: dict[str, Value]) -> tuple[list[Row], dict[str, Value]]:
        """Its steps, and each of several separator tests; or else one row. With them, its own values."""
        facts, disagreements = _without_stage_gas(fluid.facts), list[Disagreement]()
        self._tell_the_basis(fluid)
        tests = _tests(facts)
        several = tests if len(tests) > 1 else []
        tested = {fact.column for test in several for fact in test}
        facts = [fact for fact in facts if fact.column not in tested and (not fact.test or fact in tests[0])]
        own = self._settle(facts, disagreements)
        shared = ({"temperature_f": fluid.temperature} if fluid.temperature else {}) | carried | own
        steps = self._steps(fluid, disagreements)
        rows = [
            Row(self.names, shared | {"pressure_psia": s.pressure} | s.values | s.gas, s.pressure, s.extra)
            for s in steps
        ]
        for test in several:
            rows.append(row := Row(self.names, {}, test[0].value))
            row.values = shared | self._settle(test, row.disagreements)
        if own and not rows:
            origin = own.get("pb_psia") or next(iter(own.values()))
            rows.append(
                Row(self.names, shared, origin, next(fact.entry.extra for fact in facts if fact.value is origin))
            )
        for row in rows[:1]:
            row.disagreements += disagreements
        return rows, own

    def _settle(self, facts: Sequence[Fact], disagreements: list[Disagreement]) -> dict[str, Value]:
        values = {}
        for column in dict.fromkeys(fact.column for fact in facts):
            rivals = [fact for fact in facts if fact.column == column]
            best = _best(rivals)
            if best.value.rule != "witness":
                values[column] = best.value
            stated = (fact for fact in sorted(rivals, key=_rank) if fact.value.rule != "pb_from_liberation")
            if others := [fact for fact in stated if not agree(column, best.value.number, fact.value.number)]:
                disagreements.append((column, self._disagreement(best, others)))
        return values

    def _disagreement(self, best: Fact, others: Sequence[Fact]) -> str:
        used, *rest = (
            f"{fact.value.number:.6g} in {fact.value.address} ({fact.experiment.called})"
            for fact in (best, *others[:4])
        )
        used = used.replace(" in ", f" {QUANTITIES[best.column].unit} in ", 1)
        message = worded("note", "blocks_disagree", column=best.column, used=used, others=", ".join(rest))
        # A flash is another experiment than a separator test, and is expected to differ.
        if any((fact.experiment.name == "flash") == (best.experiment.name == "flash") for fact in others):
            self.doubts.append(
                Doubt("blocks_disagree", best.value.address, facts={"sample": self.name, "note": message})
            )
        return message

    def _steps(self, fluid: Fluid, disagreements: list[Disagreement]) -> list[Step]:
        """Each quantity once at each pressure, from the experiment that measures it if several tables give it."""
        having: dict[str, dict[Entry, list[Step]]] = {}
        for run in fluid.runs:
            for step in run.steps:
                for column in step.values:
                    having.setdefault(column, {}).setdefault(run, []).append(step)
        for column, runs in having.items():
            first, *others = sorted(
                runs, key=lambda run: (column not in run.experiment.owns, run.experiment.name in SUMMARIES)
            )
            kept = runs[first]
            for run in others:
                kept += self._new_steps(column, run, kept, disagreements)
        return [step for run in fluid.runs for step in run.steps if step.values]

    def _new_steps(
        self, column: str, run: Entry, kept: Sequence[Step], disagreements: list[Disagreement]
    ) -> list[Step]:
        """Its other steps lose the column."""
        if pair := clash(column, run.steps, kept):
            own, used = (f"{value.number:.6g} in {value.address}" for value in pair)
            message = worded("note", "steps_disagree", column=column, place=run.section.place, own=own, used=used)
            disagreements.append((column, message))
            self.doubts.append(
                Doubt("blocks_disagree", run.section.place, facts={"sample": self.name, "note": message})
            )
        for step in run.steps:
            if pair or any(agree("pressure_psia", step.pressure.number, other.pressure.number) for other in kept):
                step.values.pop(column, None)
        return [step for step in run.steps if column in step.values]

    def _tell_the_basis(self, fluid: Fluid) -> None:
        """An Rs that passes the separator test's Rsb is not on its basis, whatever its title failed to say."""
        rsb = max(
            (f.value.number for f in fluid.facts if f.column == "rsb_scf_stb" and f.experiment is SEPARATOR), default=0
        )
        for run in fluid.runs if rsb else ():
            plan = run.table.plan
            top = max(
                (step.values["rs_scf_stb"].number for step in run.steps if "rs_scf_stb" in step.values), default=0
            )
            if top > _BASES_APART * rsb and plan.open("rs_scf_stb") and run.experiment.name != "adjusted":
                way_out = {f"columns.{column.name}": column.label for column in plan.meaning("rs_scf_stb")}
                self.doubts.append(
                    Doubt("passes_rsb", run.section.place, "", {"top": f"{top:.4g}", "rsb": f"{rsb:.4g}"}, way_out)
                )
                for step in run.steps:
                    step.values = {DIFFERENTIAL.get(column, column): value for column, value in step.values.items()}

    def _keep_possible(self, row: Row) -> bool:
        """Each cell was possible, but a sum or a title's temperature may not be. Returns whether anything is left."""
        for column, value in list(row.values.items()):
            quantity = NUMBERS[column]
            if not quantity.low <= value.number <= quantity.high:
                facts = {"name": column, "number": f"{value.number:.6g} {quantity.unit}"}
                self.doubts.append(Doubt("impossible_result", value.address, facts=facts))
                row.values = {name: other for name, other in row.values.items() if name != column}
        return bool(row.values)
