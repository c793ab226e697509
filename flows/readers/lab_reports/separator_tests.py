"""A table of separator stages, folded into one set of values for each test."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from flows.readers.lab_reports.columns import Column, Value
from flows.readers.lab_reports.sections import Section
from flows.readers.lab_reports.steps import OPEN_PSIA, is_marked
from flows.readers.lab_reports.terms import is_standard
from pvt_transforms.measurements.units import KG_M3_PER_LB_FT3, WATER_KG_M3

Test = dict[str, Value]
# Told a column that is left out, and why.
Leave = Callable[[Column, str], None]
_UNBALANCED = 0.03
_MOST_STAGES = 6
_SUMMED = "total_of_stages"
# No separator runs this hot, or at the pressure of a fluid that has set no gas free.
_RESERVOIR_LIKE_F = 100


def _named(columns: Sequence[Column], name: str) -> list[Column]:
    return [column for column in columns if column.name == name]


def _first(columns: Sequence[Column], name: str, records: Sequence[int]) -> Value | None:
    return next((value for column in _named(columns, name) for r in records if (value := column.values[r])), None)


def _is_whole(columns: Sequence[Column], record: int) -> bool:
    """Whether the row has what only a whole test gives."""
    volume = _first(columns, "bo_rb_stb", [record])
    return bool(
        _first(columns, "stock_tank_gor_scf_stb", [record])
        or (_first(columns, "api", [record]) and (not volume or volume.number > 1))
    )


def _cut(section: Section, pressure: Column, columns: Sequence[Column], records: Sequence[int]) -> list[list[int]]:
    """The records of each test: the pressure falls through its stages to the tank, or a row is a test by itself."""
    runs: list[list[int]] = []
    last = 0.0
    for record in records:
        value = pressure.values[record]
        if value and (not runs or value.number > last or value.cell.is_range):
            runs.append([])
        if runs:
            runs[-1].append(record)
        last = value.number if value else last
    tests = []
    for run in runs:
        staged = [record for record in run if pressure.values[record]]
        reaches_tank = min(pressure.numbers(run)) < 2 * OPEN_PSIA
        is_listed = all(_is_whole(columns, record) for record in staged)
        has_start = is_marked(section, run[0]) or section.meaning("stage")
        tests += [run] if len(staged) == 1 or ((reaches_tank or has_start) and not is_listed) else [[r] for r in staged]
    return tests


def _is_start(section: Section, columns: Sequence[Column], rows: Sequence[int]) -> bool:
    """Whether the first row is the fluid at its bubble point, before any gas is taken off."""
    if len(rows) < 2 or is_marked(section, rows[0]):
        return len(rows) > 1
    gas = [*_named(columns, "rs_scf_stb"), *_named(columns, "separator_gas_gravity")]
    lacks_gas = any(not any(column.numbers(rows[:1])) and any(column.numbers(rows[1:2])) for column in gas)
    temperatures = [number for column in _named(columns, "separator_temperature_f") for number in column.numbers(rows)]
    is_hottest = not temperatures or temperatures[0] > max([_RESERVOIR_LIKE_F, *temperatures[1:]])
    stages = [cell.number for one in section.meaning("stage") if (cell := one.cells[rows[0]])]
    return is_hottest and (
        lacks_gas or stages == ["0"] or (len(rows) > 2 and bool(temperatures) and _ends_empty(columns, rows))
    )


def _ends_empty(columns: Sequence[Column], rows: Sequence[int]) -> bool:
    gors = _named(columns, "rs_scf_stb")
    return len(gors) == 1 and gors[0].numbers(rows[-1:]) == [0] and not _named(columns, "separator_gas_gravity")


def _gas_by_stage(column: Column, start: int | None, stages: Sequence[int]) -> list[Value] | None:
    """The gas that each stage sets free, whether the column gives that, its running sum, or what stays dissolved."""
    values = [value for record in stages if (value := column.values[record])]
    initial = column.values[start] if start is not None else None
    if len(values) < len(stages):
        return None
    if len(values) > 1 and values[-1].number == 0 and "liberated" not in column.term.qualifiers:
        if not initial:
            return None
        return [after._replace(number=before.number - after.number) for before, after in pairwise([initial, *values])]
    if "cumulative" in column.term.qualifiers:
        return [values[0], *(after._replace(number=after.number - before.number) for before, after in pairwise(values))]
    is_rising = len(values) > 1 and all(before.number < after.number for before, after in pairwise(values))
    return None if is_rising and "liberated" not in column.term.qualifiers else values


def _stage_gas(gors: Sequence[Column], start: int | None, stages: Sequence[int], leave: Leave) -> list[Value]:
    found = {
        column: gas
        for column in gors
        if (gas := _gas_by_stage(column, start, stages))
        and all(v.number >= 0 for v in gas)
        and any(v.number for v in gas)
    }
    if not found:
        return []
    # Of a GOR for a barrel of separator oil and one for a stock-tank barrel, the second is the larger.
    sums = {column: sum(value.number for value in gas) for column, gas in found.items()}
    near = [column for column in found if sums[column] > 0.99 * max(sums.values())]
    best = min(near, key=lambda column: 0 in column.numbers(stages))
    for column in found:
        if column not in near:
            leave(column, "it is for a barrel of separator oil")
    return found[best]


def _row_as_test(columns: Sequence[Column], rows: Sequence[int], test: Test) -> None:
    gors = {column: value for column in _named(columns, "rs_scf_stb") if (value := column.values[rows[0]])}
    for column, value in gors.items():
        said = column.term.qualifiers
        is_total = said & {"total", "solution", "bubble"} or (
            not said & {"separator", "liberated"} and "stock_tank_gor_scf_stb" not in test and "bob_rb_stb" in test
        )
        test.setdefault("rsb_scf_stb" if is_total else "separator_gor_scf_stb", value)
    for column in _named(columns, "separator_gas_gravity"):
        is_total = "total" in column.term.qualifiers or (
            "separator" not in column.term.qualifiers and "separator_gor_scf_stb" not in test
        )
        if value := column.values[rows[0]]:
            test.setdefault("gas_gravity" if is_total else "separator_gas_gravity", value)
    if "separator_gor_scf_stb" in test and "stock_tank_gor_scf_stb" in test:
        first, tank = test["separator_gor_scf_stb"], test["stock_tank_gor_scf_stb"]
        test.setdefault("rsb_scf_stb", first._replace(number=first.number + tank.number, rule=_SUMMED))


def _stages_as_test(
    columns: Sequence[Column],
    start: int | None,
    stages: Sequence[int],
    others: Sequence[int],
    *,
    is_open: bool,
    leave: Leave,
) -> Test:
    """`others` are its rows with no pressure, such as the total. `is_open` if the last stage is the stock tank."""
    test: Test = {}
    gors = _named(columns, "rs_scf_stb")
    gas = _stage_gas(gors, start, stages, leave)
    totals = [
        value
        for column in gors
        for r in (start, *others)
        if r is not None and (value := column.values[r]) and value.number
    ]
    totals += [
        value
        for column in gors
        if len(column.numbers(stages)) == 1 < len(stages) and (column.term.qualifiers & {"total", "solution"})
        if (value := _first([column], column.name, stages))
    ]
    if (
        totals
        and gas
        and is_open
        and abs(sum(value.number for value in gas) / max(v.number for v in totals) - 1) > _UNBALANCED
    ):
        leave(
            next(column for column in gors if gas[0].cell in column.field.cells),
            "it is not clear why its stages miss their total",
        )
        gas = []
    if totals:
        test["rsb_scf_stb"] = max(totals, key=lambda value: value.number)
    elif gas and is_open:
        test["rsb_scf_stb"] = gas[0]._replace(
            number=sum(value.number for value in gas), rule=_SUMMED if gas[1:] else None
        )
    for column in gors if not gas and not totals else ():
        leave(column, "it is not clear whether it is each stage's gas or their sum")
    gravities = next(iter(_named(columns, "separator_gas_gravity")), None)
    weights = [gravities.values[record] for record in stages] if gravities else []
    if gas and len(stages) > is_open:
        test["separator_gor_scf_stb"] = gas[0]
    if weights and weights[0] and len(stages) > is_open:
        test["separator_gas_gravity"] = weights[0]
    # With more stages, the tank's gas is not the vent gas of one separator that the correlations estimate.
    if gas and is_open and len(stages) == 2:
        test["stock_tank_gor_scf_stb"] = gas[1]
        test |= {"stock_tank_gas_gravity": weights[1]} if weights and weights[1] else {}
    total = sum(value.number for value in gas)
    if stated := _first(columns, "separator_gas_gravity", others):
        test["gas_gravity"] = stated
    elif (
        total
        and is_open
        and weights
        and weights[0]
        and all(w or not g.number for g, w in zip(gas, weights, strict=True))
    ):
        mean = sum(g.number * w.number for g, w in zip(gas, weights, strict=True) if w) / total
        test["gas_gravity"] = weights[0]._replace(number=mean, rule=_SUMMED if gas[1:] else None)
    return test


def _bob(columns: Sequence[Column], start: int | None, rows: Sequence[int]) -> Value | None:
    """A volume factor on every stage is that stage's oil's. The sample's stands on its own row, or alone."""
    if start is not None and (value := _first(columns, "bo_rb_stb", [start])):
        return value
    alone = [
        column
        for column in _named(columns, "bo_rb_stb")
        if len(column.numbers(rows)) == 1 and column.numbers(rows) != [1]
    ]
    return _first(alone, "bo_rb_stb", rows)


def tests_of(
    section: Section, pressure: Column, columns: Sequence[Column], records: Sequence[int], leave: Leave
) -> list[Test]:
    tests = []
    for rows in _cut(section, pressure, columns, records):
        staged = [record for record in rows if pressure.values[record]]
        if len(staged) > _MOST_STAGES:
            leave(pressure, f"it is not clear that {len(staged)} steps are the stages of a separator")
            continue
        start = staged[0] if _is_start(section, columns, staged) else None
        stages = staged[start is not None :]
        first, last = pressure.numbers(stages)[0], pressure.numbers(stages)[-1]
        found = {
            name: _first(columns, name, rows[::-1])
            for name in ("api", "stock_tank_gor_scf_stb", "stock_tank_gas_gravity")
        }
        found |= {"bob_rb_stb": _bob(columns, start, rows), "temperature_f": _first(columns, "temperature_f", rows)}
        if first > OPEN_PSIA:
            found["separator_pressure_psia"] = pressure.values[stages[0]]
            found["separator_temperature_f"] = _first(columns, "separator_temperature_f", stages[:1])
        if start is not None:
            found["pb_psia"] = pressure.values[start]
            found["temperature_f"] = _first(columns, "separator_temperature_f", [start])
        density, cooled = (
            _first(columns, name, stages[-1:]) for name in ("oil_density_lb_ft3", "separator_temperature_f")
        )
        if density and not found["api"] and last < OPEN_PSIA and cooled and is_standard(cooled.number):
            found["api"] = density._replace(number=141.5 * WATER_KG_M3 / (density.number * KG_M3_PER_LB_FT3) - 131.5)
        test = {name: value for name, value in found.items() if value}
        if len(rows) == 1 and first > OPEN_PSIA:
            _row_as_test(columns, rows, test)
        else:
            others = [record for record in rows if record not in staged]
            test |= _stages_as_test(columns, start, stages, others, is_open=last < 2 * OPEN_PSIA, leave=leave)
        tests.append(test)
    return tests
