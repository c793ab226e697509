"""A section's fields as canonical columns, with their cells as numbers in field units."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from flows.errors import SourceError
from flows.readers.formats.grid import Grid, column_letters
from flows.readers.lab_reports.sections import Section
from flows.readers.lab_reports.terms import (
    GENERAL,
    SEPARATOR,
    Term,
    is_standard,
    kind_of,
    temperature_in,
    term_of,
    unit_in,
)
from flows.readers.layout.blocks import Field, address
from flows.readers.layout.cells import Cell
from flows.readers.meaning.column_units import given_unit
from flows.readers.meaning.plan import Feed, Plan
from flows.readers.meaning.unit_names import StatedUnit
from flows.readers.meaning.vocabulary import VOCABULARY
from flows.readers.options import ReadOptions
from flows.readers.summary import SAYS_GAUGE, unit_name
from flows.readers.values.plausibility import check_units, is_usual
from pvt_transforms.measurements.quantities import QUANTITIES, columns_at
from pvt_transforms.measurements.units import ATMOSPHERE_PSI, UNITS, Unit

DIFFERENTIAL = {"rs_scf_stb": "differential_rs_scf_bbl", "bo_rb_stb": "differential_bo_rb_bbl"}
_OF_THE_STEP = {"rsb_scf_stb": "gor", "bob_rb_stb": "fvf", "bubble_point_viscosity_cp": "viscosity"}
_MIGHT_BE = {"viscosity": "bubble_point_viscosity_cp", "unclear_gravity": "api"}
_HAS_NO_UNIT = ("gas_gravity", "fvf", "relative_volume")
_METRIC = re.compile("bar|Pa|kgf|m³/|°C")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")


class Value(NamedTuple):
    number: float
    grid: Grid
    cell: Cell
    # A GOR per tonne waits for the oil's gravity.
    is_per_tonne: bool = False
    # The check whose note says how it was worked out, if it was.
    rule: str | None = None

    @property
    def address(self) -> str:
        return address(self.grid, self.cell)


@dataclass(eq=False)
class Column:
    field: Field
    term: Term
    name: str
    feed: Feed
    values: list[Value | None]
    # By record, why a cell gave no value.
    faults: dict[int, str]

    def numbers(self, records: Sequence[int]) -> list[float]:
        return [value.number for record in records if (value := self.values[record])]


class _UnreadableError(Exception):
    pass


def _number(digits: str, decimal: str) -> float | None:
    digits = re.sub(r"[\s'’]", "", re.sub(r" ?[x×] ?10\^?", "e", digits.replace("−", "-")))
    digits = digits if decimal == "." else digits.translate(str.maketrans(".,", ",."))
    try:
        return float(digits.replace(",", "") if _GROUPED.fullmatch(digits) else digits)
    except ValueError:
        return None


def in_field_units(number: float, unit: Unit) -> float:
    number = number * unit.scale + unit.offset
    if unit.form == "specific_gravity":
        return 141.5 / number - 131.5 if number else math.inf
    return number


def _says_temperature(section: Section, term: Term) -> bool:
    return bool(
        term.temperature or section.meaning("temperature_f") or any(temperature_in(c.text) for c in section.captions)
    )


def _column_for(section: Section, one: Field) -> tuple[str, str]:
    """The canonical column, or "" and the reason why there is none."""
    term, experiment = section.terms[one], section.experiment
    meaning, said = term.meaning or "", term.qualifiers
    if not term.is_quantity and said == {"density", "standard"}:
        return "", "it does not say whose density it is"
    if not term.is_quantity:
        return "", "listed under ignore" if "ignored" in said else "not a PVT input"
    if experiment.keeps is not None:
        kept = "reservoir_temperature" if meaning == "temperature_f" and "reservoir" in said else meaning
        return (
            (meaning, "")
            if kept in experiment.keeps and term.is_exact
            else ("", f"it stands under {experiment.called}")
        )
    if "mapped" in said and not (section.has_steps and experiment is SEPARATOR):
        return meaning, ""
    if "cleaned" in said:
        return "", "it is corrected for mud, and the experiments were run on the sample as it came"
    if meaning == "temperature_f" and "reservoir" in said:
        return meaning, ""
    if section.has_steps and experiment is not SEPARATOR and len({cell.text for cell in one.cells if cell}) > 2:
        meaning = meaning if section.meaning("sample_id") else _OF_THE_STEP.get(meaning, meaning)
    if (
        said & {"separator", "flash"}
        and meaning in ("gor", "fvf", "rsb_scf_stb", "bob_rb_stb")
        and experiment is not SEPARATOR
    ):
        experiment = SEPARATOR if not section.has_steps else GENERAL
    if meaning == "viscosity" and section.is_saturated and not section.has_steps:
        meaning = "bubble_point_viscosity_cp"
    column = (experiment.steps if section.has_steps else experiment.labels).get(meaning, meaning)
    if column not in QUANTITIES or (QUANTITIES[column].level == "step" and not section.has_steps):
        if meaning in ("viscosity", "oil_density") and column and not section.has_steps:
            return "", "it does not say at which pressure it was measured"
        return "", "not one of the measurements" if column else f"it stands under {experiment.called}"
    if meaning == "viscosity" and column == "dead_oil_viscosity_cp" and not _says_temperature(section, term):
        return "", "it does not say at which temperature it was measured"
    if said & {"differential", "residual"} and column != "pressure_psia":
        if column in ("rsb_scf_stb", "bob_rb_stb", "api", "gas_gravity"):
            return "", "it is that of the differential liberation"
        column = DIFFERENTIAL.get(column, column)
    is_elsewhere = "elsewhere" in said or ("initial" in said and meaning in ("fvf", "viscosity"))
    if "initial" in said and meaning in ("fvf", "viscosity") and len(section.meaning(meaning)) > 1:
        return "", "it is that at the initial pressure"
    # "Bo at 216 bar (bubble point)" says which pressure that is.
    is_elsewhere &= meaning not in ("bob_rb_stb", "bubble_point_viscosity_cp")
    if is_elsewhere and not section.has_steps and column not in ("temperature_f", "rsb_scf_stb"):
        return "", "it was measured at other conditions"
    is_stage = section.has_steps and experiment is SEPARATOR
    if said & {"liberated", "cumulative"} and not is_stage and section.has_steps:
        return "", "it is that of the gas set free"
    is_lone = section.block.shape == "table" and len(section.terms) == 1
    if is_lone and not term.header.unit_texts and not said & {"api", "air", "gas"} and not section.beside:
        return "", "it may be a caption over a page's number"
    if not term.is_exact and not section.has_steps:
        return "", "its label is not fully understood"
    if term.temperature and is_standard(term.temperature) and column == "oil_density_lb_ft3":
        column = "api"
    return column, ""


class Conventions:
    """What the report as a whole tells of its numbers: their decimal mark, and the units that a heading leaves out."""

    def __init__(self, sections: Sequence[Section], remarks: Sequence[str], options: ReadOptions) -> None:
        self.options, self.stated = options, dict[str, set[Unit]]()
        self.says_gauge = any(SAYS_GAUGE.search(remark) for remark in remarks)
        # The columns whose unit nothing in the report tells.
        self.guessed: dict[str, Feed] = {}
        votes = Counter[str]()
        for section in sections:
            for one, term in section.terms.items() if not section.is_passed_over else ():
                if not term.is_quantity:
                    continue
                for cell in one.cells:
                    if cell and cell.number and not cell.is_native and not cell.number.isdigit():
                        marks = [mark for mark in ".," if _number(cell.number, mark) is not None]
                        votes.update(marks if len(marks) == 1 else [])
                for dimension in ("pressure", "temperature", "gor"):
                    stated = term.unit(dimension) if term.meaning not in ("fvf", "bob_rb_stb") else None
                    if stated and stated.unit and (stated.says_datum or not self._starts_at_zero(one, term)):
                        self.stated.setdefault(dimension if stated.says_datum else "scale", set()).add(stated.unit)
                self.says_gauge |= (
                    self._starts_at_zero(one, term) and not (term.unit("pressure") or StatedUnit()).says_datum
                )
        self.decimal: str | None = options.decimal or next(
            (m for m, count in votes.items() if count > 0.8 * votes.total()), None
        )

    @staticmethod
    def _starts_at_zero(one: Field, term: Term) -> bool:
        return term.meaning == "pressure_psia" and any(c and c.number and not c.number.strip("0.,") for c in one.cells)

    def _unit(self, one: Field, term: Term, column: str) -> tuple[Unit, bool]:
        """And whether it is assumed."""
        dimension, option = QUANTITIES[column].dimension, self.options.column(column)
        if dimension == "relative_volume" or term.meaning in ("relative_volume", "relative_oil_volume"):
            return StatedUnit().resolve(dimension, "field"), False
        stated = given_unit(column, option.unit) if option and option.unit else term.unit(dimension)
        if stated is None or (
            stated.unit is None
            and one.odd_unit
            and re.search(r"[/°]|^\w{1,5}$", one.odd_unit)
            and dimension not in _HAS_NO_UNIT
        ):
            raise _UnreadableError("its unit is not understood")
        if stated.unit is None and dimension not in _HAS_NO_UNIT and not term.is_exact:
            raise _UnreadableError("its heading is not fully understood")
        if stated.unit is None and dimension in ("oil_gravity", "density"):
            return self._by_size(one, term, column), "api" not in term.qualifiers
        is_assumed = stated.unit is None and dimension not in _HAS_NO_UNIT
        unit = stated.resolve(dimension, self.options.units)
        if is_assumed:
            others = self.stated.get(dimension) or (self.stated.get("scale") if dimension == "pressure" else None)
            is_metric = any(_METRIC.search(other.name) for units in self.stated.values() for other in units)
            if others and len(others) == 1:
                (unit,) = others
            elif others or (is_metric and self.options.units == "field" and dimension != "viscosity"):
                raise _UnreadableError("it states no unit, and the report's other units leave it open")
            else:
                self.guessed[column] = Feed(0, one.label, column, unit, is_assumed=True)
        if dimension == "pressure" and (is_assumed or not stated.says_datum):
            datums = {bool(other.offset) for other in self.stated.get("pressure", ())}
            is_gauge = datums == {True} or (self.says_gauge and not datums) or self._starts_at_zero(one, term)
            is_gauge |= "gauge" in term.qualifiers
            return UNITS[unit.name.replace("abs", "gauge")] if is_gauge else unit, True
        return unit, is_assumed

    def _by_size(self, one: Field, term: Term, column: str) -> Unit:
        """The units of a gravity or a density are so far apart that the values tell which it is."""
        sizes = [_number(cell.number, self.decimal or ".") or 0 for cell in one.cells if cell and cell.number]
        size = median(sizes or [0])
        if "api" in term.qualifiers or (column == "api" and "density" not in term.qualifiers):
            return UNITS["specific gravity" if size < 1.1 and "api" not in term.qualifiers else "°API"]
        name = "g/cm³" if size < 2 else "lb/ft³" if size < 200 else "kg/m³"
        return UNITS[name if column == "api" else f"{name} of live oil"]

    def _parse(self, cell: Cell, feed: Feed, grid: Grid) -> float | None:
        digits = cell.number or ""
        if cell.is_native or digits.isdigit():
            return float(digits)
        readings = {mark: number for mark in ".," if (number := _number(digits, mark)) is not None}
        if len(set(readings.values())) < 2 or self.decimal:
            return readings.get(self.decimal or "", next(iter(readings.values()), None))
        usual = [number for number in readings.values() if is_usual(number, feed)]
        if len(usual) == 1 or ("," not in digits and grid.delimiter != ";"):
            return usual[0] if len(usual) == 1 else readings["."]
        raise SourceError(
            f"{cell.text!r} in {address(grid, cell)} may be {readings['.']:g} or {readings[',']:g}, and nothing in the "
            'report tells which. Set decimal = "." or decimal = "," in pvt.toml.'
        )

    def _value(self, column: Column, cell: Cell, grid: Grid) -> Value | None:
        quantity, unit = QUANTITIES[column.name], column.feed.unit
        if cell.is_text:
            is_open = quantity.dimension == "pressure" and kind_of(cell.text) == "atmospheric"
            return Value(ATMOSPHERE_PSI, grid, cell) if is_open else None
        if cell.remark and unit_in(cell.remark):
            unit, _ = self._unit(column.field, term_of(*column.field.heading, cell.remark), column.name)
        written = self._parse(cell, column.feed, grid)
        if written is None:
            raise _UnreadableError(f"{cell.text!r} is not a number")
        number = in_field_units(written, unit)
        if written in VOCABULARY["blanks"]["sentinels"] or (
            not written and not quantity.low <= number <= quantity.high and quantity.dimension != "pressure"
        ):
            return None
        if quantity.dimension == "pressure" and not number:
            raise _UnreadableError(f"it is 0 {unit_name(unit)}, so the pressures seem to be gauge")
        if not quantity.low <= number <= quantity.high:
            raise _UnreadableError(
                f"{cell.text} {unit_name(unit)} is outside the possible "
                f"{quantity.low:g} to {quantity.high:g} {quantity.unit}"
            )
        return Value(number, grid, cell, unit.form == "per_tonne")

    def check_assumed(self, rows: Sequence[dict[str, Value]]) -> None:
        """Raises SourceError if the values contradict a unit that was guessed."""
        sample: dict[Feed, list[float | None]] = {}
        for name in {name for row in rows for name in row} if self.guessed else ():
            feed = self.guessed.get(name) or Feed(
                0, name, name, StatedUnit().resolve(QUANTITIES[name].dimension, "field")
            )
            sample[feed] = [
                (row[name].number - feed.unit.offset) / feed.unit.scale if name in row else None for row in rows
            ]
        plan = Plan((), (), tuple(f for f in sample if f.is_assumed), (), (), (), frozenset(), frozenset())
        check_units(plan, sample, self.options.units)

    def columns(self, section: Section, doubts: list[tuple[str, str]]) -> list[Column]:
        """Adds to `doubts` each column that might have been had from a field that is left out, with the reason."""
        found, is_stage = [], section.experiment is SEPARATOR
        for one, term in section.terms.items():
            name, why = _column_for(section, one)
            try:
                if name:
                    found.append(self._column(section, one, name))
                if term.meaning in _OF_THE_STEP and name and QUANTITIES[name].level == "step" and not is_stage:
                    place = address(section.block.grid, one.place)
                    doubts.append(("", f"{one.label!r} in {place} varies with pressure, and was taken as {name}."))
            except _UnreadableError as error:
                why = str(error)
                doubts.append(("", left_out(section, one, why, name)))
            if why and not term.is_name:
                section.ignored[one] = why
                might_be = (_MIGHT_BE | GENERAL.labels).get(term.meaning or "", term.meaning or "")
                might_be = "api" if term.qualifiers == {"density", "standard"} else might_be
                is_clear = section.experiment.name in ("elsewhere", "liberation") or term.qualifiers & {
                    "differential",
                    "residual",
                    "ignored",
                    "elsewhere",
                }
                if not (name or is_clear or section.has_steps) and might_be in columns_at("sample"):
                    doubts.append((might_be, left_out(section, one, why, might_be)))
        return found

    def _column(self, section: Section, one: Field, name: str) -> Column:
        term = section.terms[one]
        unit, is_assumed = self._unit(one, term, name)
        column = Column(one, term, name, Feed(one.place.column, one.label, name, unit, is_assumed), [], {})
        for record, cell in enumerate(one.cells):
            try:
                column.values.append(cell and self._value(column, cell, section.block.grid))
            except _UnreadableError as error:
                column.values.append(None)
                column.faults[record] = f"{name} ({one.label}): {error}"
        if len(column.faults) > max(2, len(column.numbers(section.block.records))):
            raise _UnreadableError(f"most of its values are wrong, as {next(iter(column.faults.values()))}")
        return column


def where(section: Section, one: Field) -> str:
    """Its column's letter, or its label's cell."""
    letters = column_letters(one.place.column)
    return letters if section.block.shape == "table" else f"{letters}{section.block.grid.place(one.place.row)[1]}"


def left_out(section: Section, one: Field, why: str, column: str = "") -> str:
    way_out = f' If it is {column}, set columns.{column} = "{one.heading[0].strip(" :=")}" in pvt.toml.' * bool(column)
    if "unit" in why and column:
        way_out = f' Set columns.{column} = {{ unit = "..." }} in pvt.toml.'
    return f"{one.label!r} in {address(section.block.grid, one.place)} was not read: {why}.{way_out}"
