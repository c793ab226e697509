"""The unit, and gauge or absolute, of a column whose heading leaves them out."""

import re
from collections.abc import Mapping, Sequence

from flows.readers.blocks.cells import Cell
from flows.readers.formats.grid import Grid
from flows.readers.meaning.unit_names import StatedUnit, default_unit, scale_of
from flows.readers.plans.plan import Column
from pvt_transforms.measurements.quantities import QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS, Unit

OF_A_SYSTEM: tuple[Dimension, ...] = ("pressure", "temperature", "gor")
_METRIC = re.compile("bar|Pa|kgf|m³/|°C|K")
_OF_PRESSURES = r"(?:press|presi|давлен)\w*"
_GAUGE = r"(?:psig|barg|kpag|gauge|gage|manom[eé]tric|избыточн)"
_ABSOLUTE = r"(?:psia|bara|absolut|абсолютн)"
_STATEMENTS = {
    is_gauge: re.compile(rf"{_OF_PRESSURES}\D{{0,30}}\b{datum}|\b{datum}\w* {_OF_PRESSURES}\D*$", re.IGNORECASE)
    for is_gauge, datum in ((True, _GAUGE), (False, _ABSOLUTE))
}


class Neighbours:
    """What the blocks that are read, and the statements around them, tell of a unit that a heading leaves out."""

    def __init__(self, stated: Mapping[Column, StatedUnit], captions: Mapping[Grid, Sequence[Cell]]) -> None:
        self.stated = {column: said for column, said in stated.items() if column.plan.is_read}
        self.everywhere = self._telling(list(self.stated))
        self.statements = [
            (grid, cell, is_gauge)
            for grid, cells in captions.items()
            for cell in cells
            for is_gauge, pattern in _STATEMENTS.items()
            if len(cell.text) < 200 and pattern.search(cell.text)
        ]

    def _telling(self, columns: Sequence[Column]) -> set[tuple[Unit, bool]]:
        """Their units, and whether each says its datum. A separator's gauge says nothing of the laboratory's."""
        said = ((column, self.stated[column]) for column in columns if column in self.stated)
        return {
            (stated.unit, stated.says_datum and column.meaning != "separator_pressure_psia")
            for column, stated in said
            if stated.unit and stated.unit.dimension in OF_A_SYSTEM and not column.heading.header.is_canonical
        }

    def unit(self, column: Column) -> Unit:
        """That of its block's other columns of the kind, or else of the other blocks', or else of their system."""
        dimension, system = column.unit.dimension, column.plan.options.units
        lent = "pressure" if dimension == "compressibility" else dimension
        own = self._telling(column.plan.columns)
        for near in (own, self.everywhere):
            scales = {scale_of(unit): unit for unit, _ in near if unit.dimension == lent}
            if len(scales) == 1:
                ((scale, unit),) = scales.items()
                return unit if lent == dimension else UNITS[f"1/{scale}"]
        near = own or self.everywhere
        return default_unit(
            dimension, "metric" if near and all(_METRIC.search(unit.name) for unit, _ in near) else system
        )

    def is_gauge(self, column: Column) -> bool:
        """By a step at 0, by its own block, by the nearest statement, or by the other blocks."""
        if column.says("gauge") or has_step_at_zero(column):
            return True
        grid, row = column.plan.block.grid, column.field.place.row
        statements = sorted(self.statements, key=lambda said: (said[0] is not grid, abs(said[1].row - row)))
        own, others = (
            {bool(unit.offset) for unit, says_datum in near if says_datum and unit.dimension == "pressure"}
            for near in (self._telling(column.plan.columns), self.everywhere)
        )
        on_its_sheet = {is_gauge for where, _, is_gauge in statements[:1] if where is grid}
        verdicts = own or on_its_sheet or others or {is_gauge for _, _, is_gauge in statements[:1]}
        return verdicts == {True} or (not verdicts and any(map(has_step_at_zero, column.plan.meaning("pressure_psia"))))


def has_step_at_zero(column: Column) -> bool:
    """A pressure of 0 on a row with other values. Elsewhere a 0 stands for a blank."""
    if column.meaning != "pressure_psia" or 0 not in column.numbers:
        return False
    steps = [
        other
        for other in column.plan.quantities
        if other is not column and (column.plan.is_staged or QUANTITIES[other.name].level == "step")
    ]
    return any(number == 0 and any(other.numbers[at] for other in steps) for at, number in enumerate(column.numbers))
