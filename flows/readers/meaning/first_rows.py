"""What a table's first rows tell about the columns whose headers leave something open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median
from urllib.parse import unquote

from flows.readers.formats.grid import Row
from flows.readers.meaning.headers import DIMENSIONS, interpret, is_unit
from flows.readers.meaning.vocabulary import ideas_in

_MAY_VARY = ("oil_density", "oil_gravity", "gas_gravity", "separator_gor_scf_stb", "stock_tank_gor_scf_stb")
# In g/cm³. It is 52 °API: rare in the stock tank, and usual in the reservoir.
_LIGHT = 0.77
_IN_G_CM3 = {"ones": 1.0, "tens": 62.43, "hundreds": 1000.0}
_ROWS_OF_UNITS = 30
_MARKS_A_SAMPLE = ("sample_id", "well", "temperature_f", "api", "pb_psia", "rsb_scf_stb")


@dataclass(frozen=True)
class Survey:
    # Columns that change, and that do not, from one step of a sample to the next.
    varying: frozenset[int]
    steady: frozenset[int]
    # Whether an oil gravity or density is in the "ones", "tens" or "hundreds".
    sizes: tuple[tuple[int, str], ...]
    # Densities that are likelier a live oil's than a stock tank's.
    light: frozenset[int]
    # Columns whose cells are units, with the cells.
    unit_columns: tuple[tuple[int, frozenset[str]], ...]


def unit_in(cell: str) -> str:
    """OSDU writes a unit as a reference: osdu:reference-data--UnitOfMeasure:psig:"""
    return unquote(cell.rpartition("UnitOfMeasure:")[2].removesuffix(":"))


def _units_among(cells: set[str], *, is_headed_so: bool) -> frozenset[str]:
    units = frozenset(c for c in cells if is_unit(unit_in(c)) or ideas_in(c) in ({"gauge"}, {"absolute"}))
    # Under another header, a lone C or F may be a grade, and API a method.
    return units if is_headed_so or (units == cells and all(len(c) > 1 and c != "API" for c in cells)) else frozenset()


def _cell(row: Row, index: int) -> str:
    return row[1][index] if index < len(row[1]) else ""


def _number(row: Row, index: int) -> float | None:
    try:
        value = float(_cell(row, index).replace(",", "."))
    except ValueError:
        return None
    return value if value > 0 else None


def _samples(head: Sequence[Row], markers: list[int]) -> list[list[Row]]:
    samples: list[list[Row]] = []
    for row in head:
        if samples and all(_cell(row, index) in ("", _cell(samples[-1][0], index)) for index in markers):
            samples[-1].append(row)
        else:
            samples.append([row])
    return [rows for rows in samples if len(rows) > 1]


def survey(pieces: Sequence[tuple[str, ...]], first_rows: Callable[[], Sequence[Row]]) -> Survey:
    """The rows are parsed only when a header calls for them."""
    head = cache(first_rows)
    headers = [interpret(column) for column in pieces]
    varying, steady, light, sizes, unit_columns = set[int](), set[int](), set[int](), [], []
    has_ids = any(header.meaning in ("sample_id", "well") for header in headers)
    lacks_units = any(header.is_quantity and not header.is_canonical for header in headers)
    markers = [index for index, header in enumerate(headers) if header.meaning in _MARKS_A_SAMPLE]
    has_pressure = any("pressure" in h.ideas and not h.ideas & {"bubble", "saturated"} for h in headers)
    for index, header in enumerate(headers):
        if header.is_canonical:
            continue
        if header.meaning in _MAY_VARY and (has_pressure or header.meaning == "oil_density"):
            samples = [[_number(row, index) for row in rows] for rows in _samples(head(), markers)]
            samples = [values for values in samples if any(values)]
            changing = sum(len(set(values) - {None}) > 1 for values in samples)
            # With no sample ids, two neighbours can share a temperature by chance.
            if changing > (0 if header.meaning == "oil_density" else len(samples) / (5 if has_ids else 2)):
                varying.add(index)
            elif samples and all(values[0] for values in samples):
                steady.add(index)
        is_open = DIMENSIONS.get(header.meaning or "") == "oil_gravity" and header.meaning != "api"
        if is_open and (values := [value for row in head() if (value := _number(row, index))]):
            middle = median(values)
            sizes.append((index, "ones" if middle < 2 else "tens" if middle < 200 else "hundreds"))
            if header.meaning == "oil_density" and middle / _IN_G_CM3[sizes[-1][1]] < _LIGHT:
                light.add(index)
        if lacks_units and header.meaning is None:
            is_headed_so = "unit" in header.ideas
            cells = {_cell(row, index) for row in head()[: None if is_headed_so else _ROWS_OF_UNITS]} - {""}
            if units := _units_among(cells, is_headed_so=is_headed_so):
                unit_columns.append((index, units))
    return Survey(frozenset(varying), frozenset(steady), tuple(sizes), frozenset(light), tuple(unit_columns))
