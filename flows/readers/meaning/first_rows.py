"""What a table's first rows tell about the columns whose headers leave something open."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import Literal
from urllib.parse import unquote

from flows.readers.formats.grid import Row, is_number
from flows.readers.meaning.headers import DIMENSIONS, Header, is_unit, marked_pressure
from flows.readers.meaning.subjects import phase_in
from flows.readers.meaning.vocabulary import NEUTRAL, UNKNOWN, VOCABULARY, ideas_in

Fact = Literal[
    # It changes, or does not, from one step of a sample to the next.
    "varying",
    "steady",
    # Most rows have another value than the row above, in one sample.
    "moving",
    # It rises as the pressure falls.
    "contrary",
    # The size of its middle value: under 0.06, under 2, under 200, or more.
    "tiny",
    "ones",
    "tens",
    "hundreds",
    # A density that is likelier a live oil's than a stock tank's.
    "light",
    # N2, CO2 or H2S that can only be in %, or is likelier a fraction.
    "percent",
    "fraction",
    # A pressure that is 0 on a row with other values.
    "zero",
    # Its cells are numbers; say yes or no; name the bubble point on some row; or name each row's phase.
    "numbers",
    "flags",
    "marks",
    "phases",
]
YES: list[str] = VOCABULARY["flags"]["yes"]
_FLAGS = {*YES, *VOCABULARY["flags"]["no"]}
_OF_A_SAMPLE = ("sample_id", "well", "temperature_f", "api", "pb_psia", "rsb_scf_stb")
_MAY_VARY = (
    *("oil_density", "oil_gravity", "gas_gravity", "gas_density", "separator_gor_scf_stb", "stock_tank_gor_scf_stb"),
    *("rsb_scf_stb", "bob_rb_stb", "bubble_point_viscosity_cp"),
    *("n2_mole_fraction", "co2_mole_fraction", "h2s_mole_fraction"),
)
_SIZES: dict[Fact, float] = {"tiny": 0.06, "ones": 2, "tens": 200, "hundreds": float("inf")}
# In g/cm³. It is 52 °API: rare in the stock tank, and usual in the reservoir.
_LIGHT = 0.77
_IN_G_CM3 = {"tiny": 1.0, "ones": 1.0, "tens": 62.43, "hundreds": 1000.0}
_ROWS_OF_UNITS, _ROWS_OF_SIZE = 30, 7
_HEADS_PHASES = NEUTRAL | {"phase", "type", "name", "sample", UNKNOWN}


@dataclass(frozen=True)
class Survey:
    """It keeps no cell's value, so that files of one form have equal surveys and share a plan."""

    facts: frozenset[tuple[int, Fact]]
    # Columns whose cells are units, with the cells.
    unit_columns: tuple[tuple[int, frozenset[str]], ...]

    def says(self, index: int, fact: Fact) -> bool:
        return (index, fact) in self.facts

    def columns(self, fact: Fact) -> list[int]:
        return sorted(index for index, said in self.facts if said == fact)

    def size(self, index: int) -> Fact | None:
        return next((size for size in _SIZES if self.says(index, size)), None)


def unit_in(cell: str) -> str:
    """OSDU writes a unit as a reference: osdu:reference-data--UnitOfMeasure:psig:"""
    return unquote(cell.rpartition("UnitOfMeasure:")[2].removesuffix(":"))


def survey(headers: Sequence[Header], first_rows: Callable[[], Sequence[Row]]) -> Survey:
    """The rows are parsed only when a header calls for them."""
    rows = _FirstRows(headers, first_rows)
    open_ended = [index for index, header in enumerate(headers) if not header.is_canonical]
    facts = {(index, fact) for index in open_ended for fact in rows.facts(index)}
    units = []
    if any(headers[index].is_quantity for index in open_ended):
        units = [(index, rows.units(index)) for index in open_ended if headers[index].meaning is None]
    return Survey(frozenset(facts), tuple((index, cells) for index, cells in units if cells))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


class _FirstRows:
    def __init__(self, headers: Sequence[Header], draw: Callable[[], Sequence[Row]]) -> None:
        self.headers, self.draw = headers, draw
        self.pressures = [
            i for i, h in enumerate(headers) if "pressure" in h.ideas and not h.ideas & {"bubble", "saturated"}
        ]

    @cached_property
    def all_rows(self) -> list[tuple[str, ...]]:
        return [cells + ("",) * (len(self.headers) - len(cells)) for _, cells in self.draw() if any(cells)]

    @cached_property
    def phases(self) -> int | None:
        """The column that says whether each row is of oil, gas, water or rock."""
        for index, header in enumerate(self.headers):
            if header.meaning is None and header.ideas <= _HEADS_PHASES:
                cells = [row[index] for row in self.all_rows if row[index]]
                named = [phase for phase in map(phase_in, cells) if phase]
                # Under an unknown header, a G or a W alone may be a grade.
                is_plain = bool(header.ideas - {UNKNOWN}) or ("oil" in named and len(set(named)) > 1)
                if is_plain and 2 * len(named) > len(cells):
                    return index
        return None

    @cached_property
    def rows(self) -> list[tuple[str, ...]]:
        """The oil's."""
        at = self.phases
        return self.all_rows if at is None else [row for row in self.all_rows if phase_in(row[at]) in ("oil", None)]

    def _meaning(self, *meanings: str) -> list[int]:
        return [index for index, header in enumerate(self.headers) if header.meaning in meanings]

    def _samples(self, apart_from: int) -> list[list[tuple[str, ...]]]:
        """The runs of rows that seem to be steps of one sample."""
        markers = [index for index in self._meaning(*_OF_A_SAMPLE) if index != apart_from]
        samples: list[list[tuple[str, ...]]] = []
        for row in self.rows:
            if samples and all(row[index] in ("", samples[-1][0][index]) for index in markers):
                samples[-1].append(row)
            else:
                samples.append([row])
        return [rows for rows in samples if len(rows) > 1]

    def facts(self, index: int) -> Iterator[Fact]:
        header = self.headers[index]
        meaning, dimension = header.meaning, DIMENSIONS.get(header.meaning or "")
        if meaning is None or meaning == "pb_psia":
            yield from self._of_text(index)
        if (meaning in _MAY_VARY and self.pressures) or meaning == "oil_density" or header.resembles == "gas_gravity":
            yield from self._of_steps(index)
        is_of_a_series = self._meaning("liberated_gor") or (self._meaning("viscosity") and not self.pressures)
        if meaning == "temperature_f" and is_of_a_series and self._is_moving(index):
            yield "moving"
        if meaning == "gor" and self.pressures and self._is_contrary(index):
            yield "contrary"
        if meaning == "pressure_psia" and any(self._is_zero_step(row, index) for row in self.rows):
            yield "zero"
        if dimension == "mole_fraction":
            yield from self._of_shares()
        if dimension in ("oil_gravity", "density", "relative_volume") and meaning != "api":
            yield from self._of_size(index, self.rows)
        elif meaning in ("viscosity", "fvf", "gor"):
            # Other sizes say nothing of these, and would keep files of one form from sharing a plan.
            telling = ("tiny", "ones") if meaning == "gor" else ("tiny",)
            yield from (size for size in self._of_size(index, self.rows[:_ROWS_OF_SIZE]) if size in telling)

    def _of_size(self, index: int, rows: Sequence[tuple[str, ...]]) -> Iterator[Fact]:
        if values := [value for row in rows if (value := _number(row[index])) and value > 0]:
            middle = median(values)
            size: Fact = next((size for size, limit in _SIZES.items() if middle < limit), "hundreds")
            yield size
            if self.headers[index].meaning == "oil_density" and middle / _IN_G_CM3[size] < _LIGHT:
                yield "light"

    def _of_text(self, index: int) -> Iterator[Fact]:
        if self.all_rows and is_number(first := self.all_rows[0][index]) and first not in _FLAGS:
            # Nearly every column ends here, which keeps thousands of small files quick.
            if not self.headers[index].meaning:
                yield "numbers"
            if self.headers[index].meaning or not self.pressures:
                return
        cells = {row[index] for row in self.all_rows} - {""}
        if self.headers[index].meaning:
            if cells and all(cell.lower() in _FLAGS for cell in cells) and any(cell.lower() in YES for cell in cells):
                yield "flags"
        elif any(map(is_number, cells)):
            yield "numbers"
        elif index == self.phases:
            yield "phases"
        # A header that comes again on each page, among its column's numbers, is no mark.
        may_mark = self.pressures and not (self.headers[index].meaning and any(map(is_number, cells)))
        if may_mark and any(marked_pressure(cell) == "pb_psia" for cell in cells if not is_number(cell)):
            yield "marks"

    def _of_steps(self, index: int) -> Iterator[Fact]:
        runs = self._samples(index)
        samples = [[(_number(row[index]) or 0) for row in rows] for rows in runs]
        samples = [values for values in samples if any(value > 0 for value in values)]
        changing = sum(len({value for value in values if value > 0}) > 1 for values in samples)
        if self._meaning("sample_id", "well"):
            is_varying = changing > (0 if self.headers[index].meaning == "oil_density" else len(samples) / 5)
        else:
            # With no sample ids, a few neighbours can share a temperature by chance.
            is_varying = changing > len(samples) / 2 and 2 * sum(map(len, runs)) > len(self.rows)
        if is_varying:
            yield "varying"
        elif samples and not changing and all(values[0] > 0 for values in samples):
            yield "steady"

    def _is_moving(self, index: int) -> bool:
        moves = [a[index] != b[index] != "" for rows in self._samples(index) for a, b in pairwise(rows)]
        return 2 * sum(moves) > len(moves) > 0

    def _is_contrary(self, index: int) -> bool:
        senses = []
        for rows in self._samples(index):
            points = [(p, v) for row in rows if (p := _number(row[self.pressures[0]])) and (v := _number(row[index]))]
            senses += [(p - q) * (v - w) < 0 for (p, v), (q, w) in pairwise(points) if p != q and v != w]
        return len(senses) > 1 and sum(senses) > 0.7 * len(senses)

    def _is_zero_step(self, row: tuple[str, ...], index: int) -> bool:
        others = self._meaning("fvf", "viscosity", "oil_density", "bo_rb_stb", "viscosity_cp")
        return _number(row[index]) == 0 and any(_number(row[other]) for other in others)

    def _of_shares(self) -> Iterator[Fact]:
        gases = [i for i, header in enumerate(self.headers) if DIMENSIONS.get(header.meaning or "") == "mole_fraction"]
        bare = [i for i in gases if (stated := self.headers[i].unit("mole_fraction")) and not stated.unit]
        sums = [sum(max(_number(row[i]) or 0, 0) for i in bare) for row in self.rows]
        if max(sums, default=0) > 0.9:
            yield "percent"
        elif max(sums, default=0) < 0.6 or median(sums) < 0.3:
            yield "fraction"

    def units(self, index: int) -> frozenset[str]:
        is_headed_so = "unit" in self.headers[index].ideas
        cells = {row[index] for row in self.rows[: None if is_headed_so else _ROWS_OF_UNITS]} - {""}
        units = frozenset(c for c in cells if is_unit(unit_in(c)) or ideas_in(c) in ({"gauge"}, {"absolute"}))
        # Under another header, a lone C or F may be a grade, and API a method.
        is_plain = is_headed_so or (units == cells and all(len(c) > 1 and c != "API" for c in cells))
        return units if is_plain else frozenset()
