"""A table of separator stages, folded into one set of values for each test."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from flows.readers.meaning.experiments import is_standard
from flows.readers.plans.plan import OPEN_PSIA, Column, Plan
from flows.readers.plans.separators import MOST_STAGES, is_marked
from flows.readers.samples.facts import Value
from pvt_transforms.measurements.units import UNITS, to_field_units

Test = dict[str, Value]
_UNBALANCED = 0.03
_SUMMED = "total_of_stages"
# No separator runs this hot, or at the pressure of a fluid that has set no gas free.
_RESERVOIR_LIKE_F = 100
_PRESSURE, _GOR, _TEMPERATURE, _GRAVITY = (
    "pressure_psia",
    "rs_scf_stb",
    "separator_temperature_f",
    "separator_gas_gravity",
)


class _Rows:
    """The values of a table's records."""

    def __init__(self, plan: Plan, values: Mapping[int, Mapping[Column, Value]]) -> None:
        self.plan, self.values = plan, values

    def of(self, column: Column, records: Sequence[int]) -> list[Value]:
        return [self.values[record][column] for record in records if column in self.values[record]]

    def all(self, name: str, records: Sequence[int]) -> list[Value]:
        return [value for column in self.plan.meaning(name) for value in self.of(column, records)]

    def first(self, name: str, records: Sequence[int]) -> Value | None:
        return next(iter(self.all(name, records)), None)

    def number(self, name: str, record: int) -> float:
        return value.number if (value := self.first(name, [record])) else 0


def _runs(rows: _Rows) -> list[list[int]]:
    """The records of each test: the pressure falls through its stages to the tank."""
    runs: list[list[int]] = []
    last = 0.0
    for record in rows.values:
        pressure = rows.first(_PRESSURE, [record])
        if pressure and (pressure.number > last or pressure.cell.is_range):
            runs.append([])
        if runs:
            runs[-1].append(record)
        last = pressure.number if pressure else last
    return runs


def _starts_at_pb(rows: _Rows, staged: Sequence[int]) -> bool:
    """Whether the first row is the fluid at its bubble point, before any gas is taken off."""
    if len(staged) < 2 or is_marked(rows.plan, staged[0]):
        return len(staged) > 1
    degrees = [value.number for value in rows.all(_TEMPERATURE, staged)]
    if degrees and degrees[0] <= max([_RESERVOIR_LIKE_F, *degrees[1:]]):
        return False
    has_gas = [
        [any(value.number for value in rows.of(c, [record])) for record in staged[:2]]
        for c in rows.plan.meaning(_GOR, _GRAVITY)
    ]
    is_counted_from_0 = any(column.numbers[staged[0]] == 0 for column in rows.plan.meaning("stage"))
    ends_empty = [value.number for value in rows.all(_GOR, staged[-1:])] == [0] and not rows.plan.has(_GRAVITY)
    return [False, True] in has_gas or is_counted_from_0 or (len(staged) > 2 and bool(degrees) and ends_empty)


class _Test:
    def __init__(self, rows: _Rows, records: Sequence[int]) -> None:
        self.rows, self.records = rows, records
        staged = [record for record in records if rows.first(_PRESSURE, [record])]
        self.start = staged[:1] if _starts_at_pb(rows, staged) else []
        self.stages = staged[len(self.start) :]
        # Rows with no pressure, such as the total.
        self.others = [record for record in records if record not in staged]
        self.reaches_tank = rows.number(_PRESSURE, self.stages[-1]) < OPEN_PSIA
        self.has_separator = rows.number(_PRESSURE, self.stages[0]) > OPEN_PSIA

    def _gas_by_stage(self, column: Column) -> list[Value]:
        """What each stage sets free, whether the column gives that, its running sum, or what stays dissolved."""
        values, is_set_free = self.rows.of(column, self.stages), column.says("liberated")
        if len(values) < len(self.stages):
            return []
        if len(values) > 1 and values[-1].number == 0 and not is_set_free:
            left = [*self.rows.of(column, self.start), *values]
            return (
                [b._replace(number=a.number - b.number) for a, b in pairwise(left)] if len(left) > len(values) else []
            )
        if column.says("cumulative"):
            return [values[0], *(b._replace(number=b.number - a.number) for a, b in pairwise(values))]
        is_rising = len(values) > 1 and all(a.number < b.number for a, b in pairwise(values))
        return [] if is_rising and not is_set_free else values

    def _gas(self) -> tuple[Column | None, list[Value]]:
        found = {column: self._gas_by_stage(column) for column in self.rows.plan.meaning(_GOR)}
        sums = {column: _sum(gas) for column, gas in found.items() if _sum(gas) > 0 and min(v.number for v in gas) >= 0}
        # Of a GOR for a barrel of separator oil and one for a stock-tank barrel, the second is the larger.
        largest = [column for column, total in sums.items() if total > 0.99 * max(sums.values())]
        best = min(
            largest,
            key=lambda column: any(not value.number for value in self.rows.of(column, self.stages)),
            default=None,
        )
        return best, found[best] if best else []

    def _stated_total(self) -> Value | None:
        totals = self.rows.all(_GOR, [*self.start, *self.others])
        for column in self.rows.plan.meaning(_GOR):
            own = self.rows.of(column, self.stages)
            totals += own if len(own) == 1 < len(self.stages) and column.says("total", "solution") else []
        return max((value for value in totals if value.number), key=lambda value: value.number, default=None)

    def _gors(self) -> tuple[dict[str, Value | None], list[Value]]:
        (column, gas), total = self._gas(), self._stated_total()
        if column and total and self.reaches_tank and abs(_sum(gas) / total.number - 1) > _UNBALANCED:
            column.warn("stages_miss_total")
            gas = []
        for unclear in self.rows.plan.meaning(_GOR) if not gas and not total else ():
            unclear.warn("stage_or_sum")
        if gas and self.reaches_tank and not total:
            total = gas[0]._replace(number=_sum(gas), rule=_SUMMED if gas[1:] else None)
        return {"rsb_scf_stb": total} | self._of_the_two("separator_gor_scf_stb", "stock_tank_gor_scf_stb", gas), gas

    def _of_the_two(self, separator: str, tank: str, by_stage: Sequence[Value | None]) -> dict[str, Value | None]:
        """With more stages, the tank's gas is not the vent gas of one separator that the correlations estimate."""
        found = {separator: by_stage[0]} if by_stage and self.has_separator else {}
        is_vent = len(by_stage) == 2 and self.reaches_tank
        return found | {tank: by_stage[1] if is_vent else self.rows.first(tank, self.records)}

    def _gravities(self, gas: Sequence[Value]) -> dict[str, Value | None]:
        """The total is the stages' mean by GOR, unless a row of totals states it."""
        weights = [self.rows.first(_GRAVITY, [record]) for record in self.stages]
        total, pairs = self.rows.first(_GRAVITY, self.others), list(zip(gas, weights, strict=False))
        if (
            not total
            and gas
            and self.reaches_tank
            and weights[0]
            and all(weight or not part.number for part, weight in pairs)
        ):
            mean = sum(part.number * weight.number for part, weight in pairs if weight) / _sum(gas)
            total = weights[0]._replace(number=mean, rule=_SUMMED if gas[1:] else None)
        return {"gas_gravity": total} | self._of_the_two(_GRAVITY, "stock_tank_gas_gravity", weights)

    def _bob(self) -> Value | None:
        """A volume factor on every stage is that stage's oil's. The sample's stands on its own row, or alone."""
        if self.start and (stated := self.rows.first("bo_rb_stb", self.start)):
            return stated
        columns = (self.rows.of(column, self.records) for column in self.rows.plan.meaning("bo_rb_stb"))
        alone = [values[0] for values in columns if len(values) == 1 and values[0].number != 1]
        # Under a row at Pb that has none, one on a separator's row is that stage's.
        of_separators = self.rows.all("bo_rb_stb", self.stages[:-1]) if self.start else []
        return next((value for value in alone if value not in of_separators), None)

    def _api(self) -> Value | None:
        density, cooled = (self.rows.first(name, self.stages[-1:]) for name in ("oil_density_lb_ft3", _TEMPERATURE))
        stated = self.rows.first("api", self.records[::-1])
        if stated or not (density and cooled and self.reaches_tank and is_standard(cooled.number)):
            return stated
        return density._replace(number=to_field_units(density.number, UNITS["lb/ft³"]))

    def values(self) -> Test:
        rows, (gors, gas) = self.rows, self._gors()
        found = gors | self._gravities(gas) | {"api": self._api(), "bob_rb_stb": self._bob()}
        found["pb_psia"] = rows.first(_PRESSURE, self.start) or rows.first("pb_psia", self.records)
        found["temperature_f"] = rows.first(_TEMPERATURE, self.start) or rows.first("temperature_f", self.records)
        if self.has_separator:
            found["separator_pressure_psia"] = rows.first(_PRESSURE, self.stages)
            found[_TEMPERATURE] = rows.first(_TEMPERATURE, self.stages[:1])
        return {name: value for name, value in found.items() if value}


def _sum(values: Sequence[Value]) -> float:
    return sum(value.number for value in values)


def tests_of(plan: Plan, values: Mapping[int, Mapping[Column, Value]]) -> list[Test]:
    rows = _Rows(plan, values)
    tests = [_Test(rows, records) for records in _runs(rows)]
    if any(len(test.stages) > MOST_STAGES for test in tests):
        plan.meaning(_PRESSURE)[0].warn("too_many_stages")
    return [test.values() for test in tests if len(test.stages) <= MOST_STAGES]
