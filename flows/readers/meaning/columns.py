"""Narrowing down what a table's headers may mean to a plan: the canonical column that each feeds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

from flows.errors import SourceError
from flows.readers.formats.grid import Row, column_letters
from flows.readers.layout.header_rows import Layout
from flows.readers.meaning.column_units import Clues, feed_of, given_unit
from flows.readers.meaning.first_rows import Survey, survey
from flows.readers.meaning.headers import Header, interpret
from flows.readers.meaning.lexicon import names_of
from flows.readers.meaning.plan import Feed, Plan
from flows.readers.meaning.unit_names import StatedUnit
from flows.readers.meaning.vocabulary import VOCABULARY, fold, ideas_in
from flows.readers.options import ReadOptions
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES
from pvt_transforms.measurements.units import Unit

# With a pressure column, and without.
_BY_PRESSURE = {
    "gor": ("rs_scf_stb", "rsb_scf_stb"),
    "fvf": ("bo_rb_stb", "bob_rb_stb"),
    "viscosity": ("viscosity_cp", "bubble_point_viscosity_cp"),
}
_ON_A_SEPARATOR_SHEET = {
    "pressure_psia": "separator_pressure_psia",
    "temperature_f": "separator_temperature_f",
    "gor": "separator_gor_scf_stb",
    "gas_gravity": "separator_gas_gravity",
}
_OTHERWISE = {"reservoir_pressure": "pressure_psia", "bubble_point_co": "co_1_psi"}
_OIL_GRAVITIES = ("oil_gravity", "tank_density", "oil_density")
_SEPARATOR_TEST = re.compile(VOCABULARY["titles"]["separator_test"], re.IGNORECASE)
_NOT_A_SEPARATOR_TEST = re.compile(VOCABULARY["titles"]["not_a_separator_test"], re.IGNORECASE)


def _labels(headers: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    labels: list[str] = []
    for index, pieces in enumerate(headers):
        label = " ".join(pieces)
        labels.append(label if label and label not in labels else f"{label} column {column_letters(index)}".strip())
    return tuple(labels)


def make_plan(
    layout: Layout, head: Callable[[], Sequence[Row]], options: ReadOptions, sheet: str | None = None
) -> Plan:
    """`head` gives the first data rows, for what the headers leave open."""
    titles = [sheet or "", *(cell for _, cells in layout.above[-2:] for cell in cells if 0 < len(cell) < 100)]
    is_separator_test = any(map(_announces_a_separator_test, titles))
    return _plan(layout.headers, survey(layout.headers, head), options.model_dump_json(), is_separator_test)


def _announces_a_separator_test(title: str) -> bool:
    ideas = ideas_in(title)
    if "separator" not in ideas or ideas & {"pressure", "temperature", "gor", "differential"}:
        return False
    is_only_that = ideas <= {"separator", "step", "flash", "id", "oil"}
    return (is_only_that or bool(_SEPARATOR_TEST.search(title))) and not _NOT_A_SEPARATOR_TEST.search(title)


# Thousands of files often share one header.
@lru_cache(maxsize=256)
def _plan(pieces: tuple[tuple[str, ...], ...], seen: Survey, settings: str, is_separator_test: bool) -> Plan:
    draft = _Draft(pieces, seen, ReadOptions.model_validate_json(settings))
    draft.apply_options()
    draft.settle_separator(is_announced=is_separator_test)
    draft.settle_pressure()
    draft.settle_gravities()
    return draft.finish()


class _Draft:
    """The meanings of a table's columns, while they are narrowed down to canonical columns."""

    def __init__(self, pieces: tuple[tuple[str, ...], ...], seen: Survey, options: ReadOptions) -> None:
        self.pieces, self.seen, self.options = pieces, seen, options
        self.labels = _labels(pieces)
        self.headers = [interpret(column) for column in pieces]
        self.meanings = {index: h.meaning for index, h in enumerate(self.headers) if h.meaning}
        self.given: dict[str, int] = {}
        self.constants: dict[str, str | float] = {}
        self.reasons: dict[int, str] = {}
        self.warnings: list[str] = []

    def _called(self, name: str) -> list[int]:
        exact = [index for index, label in enumerate(self.labels) if fold(label) == fold(name)]
        return exact or [index for index, pieces in enumerate(self.pieces) if fold(name) in names_of(pieces)]

    def _meaning(self, *meanings: str) -> list[int]:
        return [index for index, meaning in self.meanings.items() if meaning in meanings]

    def _has(self, column: str) -> bool:
        return column in self.given or column in self.constants or bool(self._meaning(column))

    def _leave(self, index: int, reason: str, *, way_out: str | None = None) -> None:
        self.meanings.pop(index, None)
        self.reasons[index] = reason
        if way_out:
            self.warnings.append(
                f"{self.labels[index]!r} was not read: {reason}. To read it, "
                f'set columns.{way_out} = "{self.labels[index]}" in pvt.toml.'
            )

    def apply_options(self) -> None:
        for name in self.options.ignore:
            for index in self._called(name):
                self._leave(index, "listed under ignore")
        for column, name in self.options.mapped_headers.items():
            found = self._called(name)
            if len(found) > 1:
                choices = " or ".join(repr(self.labels[index]) for index in found)
                raise SourceError(f"columns.{column} = {name!r} fits several headers. Write {choices}.")
            if found:
                self.given[column] = found[0]
                # The field or the well may serve as the region and still be itself.
                if column in QUANTITIES or self.meanings.get(found[0]) not in ("field", "well", "sample_id"):
                    self.meanings.pop(found[0], None)
        for column in self.options.columns:
            if (option := self.options.column(column)) and option.value is not None:
                self.constants[column] = option.value

    def settle_separator(self, *, is_announced: bool) -> None:
        """In a table of separator tests, a plain pressure, temperature, GOR or gas gravity is the separator's."""
        own, plain = self._meaning("separator_pressure_psia"), self._meaning("pressure_psia")
        gors = self._meaning("separator_gor_scf_stb", "stock_tank_gor_scf_stb")
        has_steps = self._meaning("rs_scf_stb", "bo_rb_stb", "viscosity_cp") or any(
            "solution" in self.headers[index].ideas for index in self._meaning("gor")
        )
        # A separator's GOR moves with the separator's pressure, and not with a step's.
        follows_pressure = gors and not has_steps and not self.seen.steady.issuperset(gors)
        if own:
            has_plain_gor = self._meaning("gor") and not (has_steps or self._has("rsb_scf_stb"))
            is_test = not plain and bool(is_announced or (has_plain_gor and not self._has("separator_gor_scf_stb")))
        else:
            is_test = bool(plain and (is_announced or follows_pressure))
        is_test &= not self._meaning("pb_psia", "co_1_psi", "viscosity")
        for meaning, specific in _ON_A_SEPARATOR_SHEET.items():
            for index in [] if self._has(specific) else self._meaning(meaning):
                header = self.headers[index]
                if header.is_canonical or header.ideas & {"reservoir", "total", "solution"}:
                    continue
                is_apart = meaning == "temperature_f" and own and not is_announced and abs(index - own[0]) > 1
                if is_test and not is_apart:
                    self.meanings[index] = specific
                    self.warnings.append(f"{self.labels[index]!r} was taken as the separator's.")
                elif meaning == "gor" and own and not plain:
                    self.warnings.append(f"{self.labels[index]!r} was taken as the total GOR, not the separator's.")

    def settle_pressure(self) -> None:
        """Decide whether Rs, Bo and viscosity belong to a pressure step or to the bubble point."""
        open_ended = self._meaning(*_BY_PRESSURE)
        for index in self._meaning("reservoir_pressure"):
            is_the_step = not self._has("pb_psia") if open_ended else self._has("co_1_psi")
            if is_the_step and not self._has("pressure_psia"):
                self.meanings[index] = "pressure_psia"
                self.warnings.append(f"{self.labels[index]!r} was taken as the pressure of each row's values.")
            else:
                matters = bool(open_ended) and not self._has("pressure_psia")
                reason = "a reservoir pressure need not be the pressure of the row's values"
                self._leave(index, reason, way_out="pressure_psia" if matters else None)
        has_pressure = self._has("pressure_psia")
        for index, header in enumerate(self.headers):
            if not header.resembles or index in self.reasons or index in self.given.values():
                continue
            if header.resembles == "pressure_psia" and open_ended and not has_pressure:
                raise SourceError(
                    f"{self.labels[index]!r} may be the pressure at which {self.labels[open_ended[0]]!r} was "
                    f'measured. In pvt.toml, set columns.pressure_psia = "{self.labels[index]}" if it is, '
                    f'or ignore = ["{self.labels[index]}"] if it is not.'
                )
            column = _column_for(header.resembles, has_pressure)
            self._leave(index, "its header is not fully understood", way_out=None if self._has(column) else column)
        for index in self._meaning("bubble_point_co"):
            if has_pressure:
                self._leave(index, "it is that at the bubble point, and the row is at another pressure")
            else:
                self.meanings[index] = "co_1_psi"
        for index in open_ended:
            self.meanings[index] = _column_for(self.meanings[index], has_pressure)

    def settle_gravities(self) -> None:
        for index in self._meaning("unclear_gravity"):
            missing = next((name for name in ("gas_gravity", "api") if not self._has(name)), None)
            self._leave(index, "it does not say whether it is the oil's or the gas's", way_out=missing)
        for index in self._meaning("oil_density", "oil_gravity", "gas_gravity"):
            is_gas, is_density = (self.meanings[index] == name for name in ("gas_gravity", "oil_density"))
            if self.headers[index].is_canonical:
                continue
            may_be_live = index in self.seen.light or (self._has("pressure_psia") and index not in self.seen.steady)
            if self._has("pressure_psia") and index in self.seen.varying:
                what = "each step's gas" if is_gas else "the live oil"
                reason = f"it varies with pressure, so it is that of {what}"
                self._leave(index, reason, way_out="gas_gravity" if is_gas else None)
            elif is_density and may_be_live:
                self._leave(index, "it may be the live oil's", way_out=None if self._has("api") else "api")
            elif is_density and not self._meaning("api", "oil_gravity", "tank_density") and "api" not in self.given:
                self.warnings.append(f"{self.labels[index]!r} was taken as the stock-tank oil's density.")
        if self._meaning("tank_density", "oil_gravity"):
            for index in self._meaning("oil_density"):
                self._leave(index, "another column holds the stock-tank oil's")

    def _feed(self, index: int, column: str) -> Feed:
        option = self.options.column(column)
        is_the_one = index not in self.meanings or self.meanings[index] == column or not self._meaning(column)
        ignored = {index for name in self.options.ignore for index in self._called(name)}
        unit_columns = {at: cells for at, cells in self.seen.unit_columns if at not in ignored}
        clues = Clues(self.labels, self.headers, self.options.units, dict(self.seen.sizes), unit_columns)
        feed = feed_of(index, column, option.unit if option and is_the_one else None, clues)
        return replace(feed, yields=self.meanings.get(index) in _OIL_GRAVITIES and bool(self._meaning("api")))

    def _indexes(self, column: str) -> list[int]:
        found = self._meaning(column, *(_OIL_GRAVITIES if column == "api" else ()))
        if column not in self.given and column not in self.constants:
            return found
        for index in found:
            self.reasons[index] = f"pvt.toml says where {column} comes from"
        return [self.given[column]] if column in self.given else []

    def finish(self) -> Plan:
        identity = [
            (column, min(found, key=lambda index: _identity_rank(self.headers[index])))
            for column in IDENTITY
            if (found := self._indexes(column))
        ]
        feeds = [self._feed(index, column) for column in QUANTITIES for index in self._indexes(column)]
        if not feeds:
            raise SourceError(
                f"no PVT column is left to read among {', '.join(map(repr, self.labels[:20]))}. It needs at least one "
                'measured quantity. Map one in pvt.toml, as in columns.pb_psia = "its header".'
            )
        feeds.sort(key=lambda feed: (feed.yields, feed.is_assumed, not feed.says_datum))
        used = {index for _, index in identity} | {feed.index for feed in feeds}
        ignored = [
            (index, self.reasons.get(index) or _why_not(header))
            for index, header in enumerate(self.headers)
            if index not in used
        ]
        constants = [self._constant(column, value) for column, value in self.constants.items()]
        return Plan(
            self.labels,
            tuple(identity),
            tuple(feeds),
            tuple(constants),
            tuple(ignored),
            tuple(self.warnings),
            frozenset(self.given),
            frozenset(index for index, pieces in enumerate(self.pieces) if not pieces),
        )

    def _constant(self, column: str, value: str | float) -> tuple[str, str | float, Unit | None]:
        if column in IDENTITY:
            return column, value if isinstance(value, str) else f"{value:.15g}", None
        option = self.options.column(column)
        stated = given_unit(column, option.unit) if option and option.unit else StatedUnit()
        try:
            # The canonical name carries its unit, so `units = "metric"` does not apply.
            return column, float(value), stated.resolve(QUANTITIES[column].dimension, "field")
        except ValueError:
            raise SourceError(f"the value {value!r} of columns.{column} is not a number.") from None


def _column_for(meaning: str, has_pressure: bool) -> str:
    if meaning in _BY_PRESSURE:
        return _BY_PRESSURE[meaning][not has_pressure]
    return meaning if meaning in QUANTITIES else _OTHERWISE.get(meaning, "api")


def _identity_rank(header: Header) -> tuple[bool, bool, bool]:
    return not header.is_canonical, header.ideas == {"id"}, "id" not in header.ideas


def _why_not(header: Header) -> str:
    if "calculated" in header.ideas:
        return "calculated, not measured"
    return f"another column is the {header.meaning}" if header.meaning in IDENTITY else "not a PVT input"
