"""What one cell gives: a value in field units, a name, or word of its row."""

import math
import re
import unicodedata
from dataclasses import replace

from flows.readers.blocks.cells import Cell
from flows.readers.doubts import worded
from flows.readers.formats.grid import is_number
from flows.readers.meaning.headings import kind_of, phase_in, unit_in
from flows.readers.meaning.unit_names import UNITLESS, parse_unit, unit_name
from flows.readers.meaning.vocabulary import OTHER_PHASES, VOCABULARY
from flows.readers.plans.identities import YES
from flows.readers.plans.plan import SENTINELS, Column
from flows.readers.plans.stated_units import unit_in_cell
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.units import ATMOSPHERE_PSI, UNITS, Unit, scaled, to_field_units

# What a row's cells may say of it: that it is at Pb, that its step set gas free, or that it is not the oil's.
IS_MARKED, HAS_GAS, IS_OTHER_PHASE = "is_marked", "has_gas", "is_other_phase"
# Too little of a gas to measure.
_TRACE = re.compile(r"<\s*0?[.,]\d+|tr\.?|traces?|trazas?|следы|отс\.?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"to|[\W\d⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈ]*|[(\[]\w[)\]]|\([\d.,]+ [^()]*\)")
_INVISIBLE = r"[\u200b\u200e\u200f\ufeff]"
_BLANK_NAME = rf"^(?:{'|'.join(VOCABULARY['blanks']['names'])})?$"
UNTIDY_NAME = rf"(?i)^ | $|  |[^\S ]|[\x00-\x1f\u0300-\u036f]|{_INVISIBLE}|{_BLANK_NAME}"


def name_of(text: str) -> str | None:
    name = re.sub(r"[\s\x00-\x1f]+", " ", re.sub(_INVISIBLE, "", unicodedata.normalize("NFC", text))).strip()
    return None if re.match(_BLANK_NAME, name, re.IGNORECASE) else name


def value_of(column: Column, cell: Cell | None) -> float | None:
    """None for a blank, and NaN for what cannot be read."""
    if cell is None:
        return None
    if not cell.number:
        return _value_of_words(column, cell)
    unit = _unit_after(column, cell) if cell.remark else column.unit
    number, has_slipped = column.written(cell)
    if number is None or unit is None:
        return math.nan
    if has_slipped:
        column.warn("slip", cell=cell.text, number=f"{number:g}")
    if number in SENTINELS or (number == 0 and not _may_be_zero(column, unit)):
        return None
    return to_field_units(number, unit)


def _after_a_mark(column: Column, cell: Cell) -> Cell | None:
    """The pressure in a cell such as "Psat = 1785"."""
    mark, _, digits = cell.text.partition("=")
    is_marked = column.meaning == "pressure_psia" and kind_of(mark) == "pb_psia" and is_number(digits.strip())
    return cell._replace(number=digits.strip()) if is_marked else None


def _value_of_words(column: Column, cell: Cell) -> float | None:
    kind = kind_of(cell.text)
    if number := _after_a_mark(column, cell):
        return value_of(column, number)
    if column.dimension == "pressure" and kind == "atmospheric":
        return ATMOSPHERE_PSI
    if column.dimension == "mole_fraction" and _TRACE.fullmatch(cell.text):
        return 0.0
    # "to" and "Total" stand among a separator's stages, and a mark beside any step.
    is_a_remark = (
        column.plan.is_staged or column.plan.is_list or (kind is not None and column.meaning != "pressure_psia")
    )
    return None if cell.is_text and is_a_remark else math.nan


def _unit_after(column: Column, cell: Cell) -> Unit | None:
    """The unit of a number that has something beside it in its cell. None if that is not understood."""
    own, text = column.unit, unit_in(cell.remark)
    if cell.remark == "%" and own.dimension in UNITLESS:
        return scaled(own, -2)
    if text and (stated := parse_unit(text, own.dimension)):
        if stated.unit is None or stated.unit.form != own.form:
            return None if stated.unit else own
        # A bare "psi" under a heading that says gauge is gauge.
        unit = replace(stated.resolve(own.dimension, "field"), warmer_by=own.warmer_by)
        return unit if stated.says_datum else replace(unit, offset=own.offset)
    if cell.is_range:
        return own if column.plan.is_staged or column.meaning == "separator_pressure_psia" else None
    is_aside = _FOOTNOTE.fullmatch(cell.remark) or kind_of(cell.remark) or (column.plan.is_list and not text)
    return own if is_aside else None


def _may_be_zero(column: Column, unit: Unit) -> bool:
    """Elsewhere a zero stands for a blank. A step's pressure is judged later, with the rest of its row."""
    if column.meaning == "separator_temperature_f":
        return unit == UNITS["°C"]
    return (
        QUANTITIES[column.name].low == 0
        or column.meaning == "pressure_psia"
        or (column.dimension == "pressure" and unit.offset > 0)
    )


def signal_of(column: Column) -> str | None:
    """What it may say of a row."""
    if column.tells in ("marks", "flags") or (column.meaning in QUANTITIES and QUANTITIES[column.name].level == "step"):
        return IS_MARKED
    return {"gas": HAS_GAS, "phase": IS_OTHER_PHASE}.get(column.tells or "")


def signals(column: Column, cell: Cell) -> bool:
    match column.tells:
        case "flags":
            return cell.text.lower() in YES
        case "gas":
            return bool((cell.number or "").strip("0.,"))
        case "phase":
            return phase_in(cell.text) in OTHER_PHASES
    return kind_of(cell.text if cell.is_text else cell.remark) == "pb_psia" or bool(_after_a_mark(column, cell))


def fault_in(column: Column, cell: Cell) -> str | None:
    """Why a column that is not read rejects its row."""
    if column.tells == "kind" and kind_of(cell.text) == "dew_point":
        return worded("rejected", "dew_point", header=column.label, cell=cell.text)
    if column.tells == "unit":
        usual = min(column.texts)
        if unit_in_cell(cell.text).lower() != unit_in_cell(usual).lower():
            return worded("rejected", "other_unit", header=column.label, cell=cell.text, usual=usual)
    return None


def why_rejected(column: Column, text: str, value: float) -> str:
    quantity, unit = QUANTITIES[column.name], column.unit
    facts = {
        "name": column.name if column.label == column.name else f"{column.name} ({column.label})",
        "cell": text[:100],
    }
    if math.isnan(value):
        has_other_mark = re.fullmatch(r"[-+]?\d*[.,][\d.,]+", text)
        return worded("rejected", "other_mark" if has_other_mark else "not_a_number", **facts)
    if (unit.scale, unit.offset, unit.form) != (1, 0, "linear"):
        facts["cell"] += f" {unit_name(unit)}, or {value:.7g} {quantity.unit},"
    return worded(
        "rejected", "impossible", low=f"{quantity.low:g}", high=f"{quantity.high:g}", unit=quantity.unit, **facts
    )
