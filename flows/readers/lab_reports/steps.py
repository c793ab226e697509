"""The steps of an experiment. A column is taken only if it behaves as its heading says."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from statistics import median

from flows.readers.lab_reports.columns import Column, Value
from flows.readers.lab_reports.sections import Section
from flows.readers.lab_reports.terms import kind_of
from flows.readers.layout.blocks import Field
from flows.readers.meaning.vocabulary import VOCABULARY
from pvt_transforms.measurements.quantities import QUANTITIES

# Below this, a pressure is one atmosphere for all that a table shows.
OPEN_PSIA = 20.0
_THINNEST_OIL_CP = 0.06
_OF_OIL = ("rs_scf_stb", "differential_rs_scf_bbl", "differential_bo_rb_bbl")


@dataclass
class Step:
    section: Section
    record: int
    pressure: Value
    values: dict[str, Value]


def is_flag(one: Field) -> bool:
    """Whether the column says yes or no, as TRUE under "Bubble point" does."""
    return all(cell.text.lower() in chain(*VOCABULARY["flags"].values()) for cell in one.cells if cell)


def is_marked(section: Section, record: int) -> bool:
    """Whether the record is marked as the one at the bubble point."""
    cells = [section.block.remarks.get(record), *(one.cells[record] for one in section.block.fields)]
    flags = (one.cells[record] for one in section.meaning("pb_psia") if section.has_steps and is_flag(one))
    if any(cell and cell.text.lower() in VOCABULARY["flags"]["yes"] for cell in flags):
        return True
    return any(kind_of(cell.text if cell.is_text else cell.remark) == "pb_psia" for cell in cells if cell)


def _mostly_rises(numbers: Sequence[float]) -> bool:
    moves = [later - earlier for earlier, later in pairwise(numbers) if later != earlier]
    return sum(move > 0 for move in moves) >= 0.7 * len(moves)


def misfit(name: str, points: Sequence[tuple[float, float]]) -> str | None:
    """Why these pairs of pressure and value cannot be that column, if they cannot. A single slip does not count."""
    pressures, numbers = zip(*sorted(points), strict=True)
    dimension = QUANTITIES[name].dimension
    if dimension == "relative_volume" and not (_mostly_rises(numbers[::-1]) and min(numbers) < 1.5):
        return "it does not grow from about 1 as the pressure falls"
    if dimension == "gor" and (
        not _mostly_rises(numbers)
        or (pressures[0] < OPEN_PSIA and numbers[0] > max(numbers) / 4 > 0 and len(points) > 1)
    ):
        return "it does not fall with the pressure, as a solution GOR does"
    if dimension == "fvf" and (max(numbers) <= 1 or (numbers[0] == max(numbers) and numbers[0] > 1.12 * numbers[-1])):
        return "it does not behave as an oil's volume factor does"
    if dimension == "viscosity" and median(numbers) < _THINNEST_OIL_CP:
        return "it is as low as a gas's"
    if dimension == "compressibility" and not 1e-6 < median(numbers) < 1e-3:
        return "it is not of the size of an oil's, so its unit may lack a power of ten"
    return None


def first_liberated(section: Section, steps: Sequence[Step]) -> Value | None:
    """The lowest step of a liberation that has set no gas free: its gas columns are blank, and those below are not."""
    of_gas = [
        one for one, term in section.terms.items() if term.qualifiers & {"gas", "liberated"} and one in section.ignored
    ]
    ordered = sorted(steps, key=lambda step: -step.pressure.number)
    has_gas = [
        any((cell := one.cells[step.record]) and (cell.number or "").strip("0.,") for one in of_gas) for step in ordered
    ]
    first = has_gas.index(True) if any(has_gas) else 0
    return ordered[first - 1].pressure._replace(rule="pb_from_liberation") if first and all(has_gas[first:-1]) else None


def steps_of(section: Section, pressure: Column, columns: Sequence[Column], records: Sequence[int]) -> list[Step]:
    steps: list[Step] = []
    for record in records:
        values = {column.name: value for column in columns if (value := column.values[record])}
        at = pressure.values[record]
        # Below the bubble point, an expansion's density and volume factor are those of oil and gas together.
        if "relative_volume" in values and values["relative_volume"].number > 1:
            values = {
                name: value for name, value in values.items() if name in ("relative_volume", "viscosity_cp", *_OF_OIL)
            }
        # A liberation closes with its residual oil cooled to 60 °F, whose volume is 1 by definition.
        is_cooled = any(QUANTITIES[name].dimension == "fvf" and value.number == 1 for name, value in values.items())
        if at and values and not (is_cooled and at.number < OPEN_PSIA):
            steps.append(Step(section, record, at, values))
    return steps
