"""Each block in its context: the experiment, the sample and the temperature that the text around it names."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from flows.readers.formats.grid import Grid
from flows.readers.lab_reports import terms
from flows.readers.lab_reports.terms import EXPERIMENTS, GENERAL, SEPARATOR, Experiment, Term, term_of
from flows.readers.layout.blocks import Block, Field, address
from flows.readers.layout.cells import Cell
from flows.readers.layout.finder import find_blocks
from flows.readers.meaning.context import phase_of
from flows.readers.meaning.lexicon import names_of
from flows.readers.meaning.vocabulary import fold, ideas_in
from flows.readers.options import ReadOptions

_NEAR = 3
_BLOCKS_IN_A_ROW = 30
_ONLY_OF_STEPS = ("relative_volume", "relative_total_volume", "viscosity", "viscosity_cp", "co_1_psi")


class Name(NamedTuple):
    kind: str
    text: str
    cell: Cell
    block: Block | None


@dataclass(eq=False)
class Section:
    block: Block
    terms: dict[Field, Term]
    owners: "_Owners"
    experiment: Experiment = GENERAL
    title: Cell | None = None
    # The captions between its title and itself, the title among them.
    captions: list[Cell] = field(default_factory=list)
    beside: list[Block] = field(default_factory=list)
    # The last row of the table above it.
    floor: int = 0
    # None if the report names no sample, or if it does not say which of several this is.
    sample: str | None = None
    names: dict[str, str] = field(default_factory=dict)
    # Whether it stands right under a subheading such as "At the bubble point".
    is_saturated: bool = False
    # What became of it, for `pvt inspect`.
    read: list[dict[str, Any]] = field(default_factory=list)
    ignored: dict[Field, str] = field(default_factory=dict)
    went_to: dict[str, None] = field(default_factory=dict)

    def meaning(self, *meanings: str) -> list[Field]:
        return [field for field, term in self.terms.items() if term.meaning in meanings]

    @property
    def has_steps(self) -> bool:
        """Whether its records are the steps or stages of an experiment."""
        keys = ("pressure_psia", "separator_pressure_psia") if self.experiment is SEPARATOR else ("pressure_psia",)
        return self.block.shape != "values" and bool(self.meaning(*keys))

    @property
    def is_passed_over(self) -> bool:
        return self.experiment.keeps is not None

    @property
    def place(self) -> str:
        sheet, _ = self.block.grid.place(self.block.bounds[0])
        title = f" ({' '.join(self.title.text.split())[:60]!r})" if self.title else ""
        return f"{sheet + '!' if sheet else ''}{self.block.cell_range}{title}"

    def distance(self, cell: Cell) -> int:
        return _distance(self.block, cell)

    def is_in_lane(self, cell: Cell) -> bool:
        """Whether the cell stands over this block, or over one that this block lies under."""
        return _overlap(self.owners.lane(cell), self.block.bounds[1::2])

    def nearest(self, cells: Iterable[Cell]) -> Cell | None:
        """Of those above it, the last in its lane, or one that has taken that one's place, or else the last of all."""
        above = [cell for cell in cells if cell[:2] <= self.block.bounds[:2] or self.owners[cell] is self.block]
        own = max(filter(self.is_in_lane, above), key=lambda cell: (cell.row, -self.distance(cell)), default=None)
        if own and (own.row > self.floor or not self.has_steps):
            above = [cell for cell in above if _overlap(self.owners.lane(cell), self.owners.lane(own))]
            above = [cell for cell in above if cell == own or self.owners[cell] not in self.beside]
        else:
            above = [cell for cell in above if cell.row > self.floor and self.distance(cell) <= _NEAR] or above
        return max(above, key=lambda cell: (cell.row, -self.distance(cell)), default=None)


def _overlap(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return one[0] <= other[1] and one[1] >= other[0]


def _distance(block: Block, cell: Cell) -> int:
    _, left, _, right = block.bounds
    return max(left - cell.column, cell.column - right, 0)


class _Owners(dict[Cell, Block | None]):
    """The block that each caption heads. It stands over its middle or its left edge, and seldom to its right."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__({one.place: block for block in blocks for one in block.fields})
        self.blocks = blocks

    def lane(self, cell: Cell) -> tuple[int, int]:
        owner = self[cell]
        left, right = owner.bounds[1::2] if owner else (cell.column, cell.column)
        return min(left, cell.column), max(right, cell.column)

    def __missing__(self, cell: Cell) -> Block | None:
        def remoteness(block: Block) -> float:
            return block.bounds[0] - cell.row + _distance(block, cell) * (6 if cell.column > block.bounds[3] else 1.1)

        start = bisect_left(self.blocks, cell.row, key=lambda block: block.bounds[0])
        self[cell] = min(self.blocks[start : start + _BLOCKS_IN_A_ROW], key=remoteness, default=None)
        return self[cell]


def _terms(block: Block, options: ReadOptions) -> dict[Field, Term]:
    found, mapped = {}, options.mapped_headers
    for one in block.fields:
        first = next(filter(None, one.cells), None)
        term = term_of(*one.heading, *([first.remark] if first and terms.unit_in(first.remark) else []))
        if block.shape == "table" and one.heading and not term.meaning and not term.qualifiers:
            term = replace(term, meaning=terms.by_unit(term.header))
        if mapped or options.ignore:
            names = names_of(tuple(piece.strip(" :=") for piece in one.heading))
            column = next((column for column, header in mapped.items() if fold(header) in names), None)
            if column or not names.isdisjoint(map(fold, options.ignore)):
                qualifiers = frozenset(["mapped" if column else "ignored"])
                term = replace(term, meaning=column, qualifiers=qualifiers, is_exact=True, temperature=None)
        found[one] = term
    return found


def _titled(text: str, options: ReadOptions) -> Experiment | None:
    given = (EXPERIMENTS[name] for title, name in options.titles.items() if fold(title) in fold(text))
    return next(given, None) or terms.experiment_of(text)


def _title_of(section: Section, titles: dict[Cell, Experiment]) -> Cell | None:
    block, title = section.block, section.nearest(titles)
    if title and titles[title].is_part:
        section.is_saturated = titles[title].name == "saturated" and section.owners[title] is block
        upper = section.nearest(
            cell for cell in titles if not titles[cell].is_part and titles[cell].name != "elsewhere"
        )
        is_same_page = upper and upper.row > section.floor
        title = upper if upper and is_same_page and titles[upper].name not in ("summary", "well", "contents") else title
    if not title or section.owners[title] is block:
        return title
    is_values = not section.has_steps and not section.meaning("separator_pressure_psia")
    is_on_its_page = block.grid.place(title.row)[0] == block.grid.place(block.bounds[0])[0]
    if titles[title].is_local and (not is_on_its_page or (not is_values and title.row <= section.floor)):
        return None
    # Values that name their sample after another block begin anew, and a title beside them is not theirs.
    is_named = section.meaning("sample_id") or (section.meaning("bottle") and section.meaning("pb_psia"))
    is_anew = is_named and (title.row <= section.floor or titles[title].name not in ("liberation", "validation"))
    is_anew = is_anew and not titles[title].is_named
    if is_values and (is_anew or not section.is_in_lane(title)):
        return None
    return None if titles[title].is_local and not section.is_in_lane(title) else title


def _is_the_oils(section: Section) -> bool:
    return bool(section.meaning("gor", "pb_psia", "api", "relative_volume", "relative_total_volume")) or any(
        term.is_quantity and "oil" in term.qualifiers for term in section.terms.values()
    )


def _by_content(section: Section) -> Experiment:
    """What its headings say that it is, where they say more than its title."""
    named, meanings = section.experiment, {term.meaning for term in section.terms.values()}
    if section.block.shape == "values" or meanings.isdisjoint(("pressure_psia", "separator_pressure_psia")):
        is_composition = any("composition" in term.qualifiers for term in section.terms.values())
        return EXPERIMENTS["composition"] if is_composition and section.block.shape == "table" else named
    of_steps = not meanings.isdisjoint(_ONLY_OF_STEPS)
    theirs = [term for term in section.terms.values() if phase_of(term.header)]
    has_twin = "viscosity" in meanings and any("viscosity" in term.qualifiers for term in theirs)
    is_cooled = any(len({c.text for c in one.cells if c}) > 1 for one in section.meaning("temperature_f"))
    has_stages = meanings & {"separator_pressure_psia", "separator_gor_scf_stb"} or (
        is_cooled
        and meanings & {"liberated_gor", "gor"}
        and named.name != "liberation"
        and _cools_at_each_step(section)
    )
    if (
        has_stages
        and not of_steps
        and "pb_psia" not in meanings
        and len(section.block.records) > (named is not GENERAL)
    ):
        is_listed = section.meaning("sample_id") and not section.meaning("stage")
        return named if is_listed else SEPARATOR
    if theirs and not _is_the_oils(section) and not has_twin and named is not SEPARATOR:
        return EXPERIMENTS["other_fluid"]
    if named.name == "flash" and len(section.block.records) > 1:
        return EXPERIMENTS["expansion"] if of_steps else SEPARATOR
    return GENERAL if named is SEPARATOR and of_steps and "temperature_f" not in meanings else named


def _cools_at_each_step(section: Section) -> bool:
    texts = [cell.text for cell in section.meaning("temperature_f")[0].cells if cell]
    return sum(a != b for a, b in pairwise(texts)) * 2 > len(texts) - 1


def _settle_experiment(section: Section, titles: dict[Cell, Experiment], sheet: Experiment | None) -> None:
    section.title = _title_of(section, titles)
    found = titles[section.title] if section.title else None
    # "Details" on a sheet of the liberation are the liberation's, and no title makes a sheet of water an oil's.
    if sheet and (not found or found.name == "summary" or sheet.is_named or sheet.name == "skip"):
        found = sheet
    section.experiment = found or GENERAL
    if section.experiment.name == "other_fluid" and section.has_steps and _is_the_oils(section):
        said = ideas_in(section.title.text if section.title else section.block.grid.name or "")
        if not said & {"water", "rock"} and said & {"differential", "separator"}:
            section.experiment = EXPERIMENTS["liberation"] if "differential" in said else SEPARATOR
    if section.experiment.name == "composition" and section.has_steps and section.meaning(*_ONLY_OF_STEPS):
        section.experiment = GENERAL
    if not section.is_passed_over:
        section.experiment = _by_content(section)


def _sections_of(grid: Grid, options: ReadOptions) -> tuple[list[Section], list[Cell]]:
    blocks, captions = find_blocks(grid, terms.words(tuple(options.mapped_headers.items()), tuple(options.titles)))
    # "Separator oil" beside "Sample type" is no title.
    answers = {
        b
        for a, b in pairwise(captions)
        if a.row == b.row
        and ideas_in(a.text) & {"type", "other"}
        and not ideas_in(a.text) & {"step", "study"}
        and not terms.is_title(a.text)
    }
    titles = {cell: found for cell in captions if cell not in answers and (found := _titled(cell.text, options))}
    # A running header does not end the experiment that goes on over the page.
    counts = Counter(cell.text for cell in titles)
    of_steps = {
        cell: found for cell, found in titles.items() if not (found.name == "summary" and counts[cell.text] > 2)
    }
    sheet = _titled(grid.name, options) if grid.name else None
    owners = _Owners(blocks)
    sections = {block: Section(block, _terms(block, options), owners) for block in blocks}
    for section in sections.values():
        top, left, bottom, right = section.block.bounds
        for other in blocks:
            above, first, below, last = other.bounds
            if above <= bottom and below >= top and (last < left or first > right):
                section.beside.append(other)
            elif (
                below < top
                and first <= right
                and last >= left
                and other.shape != "values"
                and (len(other.records) > 1 or sections[other].meaning("pressure_psia"))
            ):
                section.floor = max(section.floor, below)
        _settle_experiment(section, of_steps if section.has_steps else titles, sheet)
        if first_part := section.block.continues:
            section.title, section.experiment = sections[first_part].title, sections[first_part].experiment
        start = section.title.row if section.title else section.floor + 1
        section.captions = [
            c for c in captions if start <= c.row <= top and (c == section.title or section.is_in_lane(c))
        ]
    return list(sections.values()), captions


def _names(sections: Sequence[Section], captions: Sequence[Cell]) -> list[Name]:
    found = [
        Name(kind, text, cell, None)
        for cell in captions
        if not terms.is_remark(cell.text)
        for kind, text in terms.names_in(cell.text)
    ]
    for section in sections:
        for one, term in section.terms.items():
            texts = {cell.text for cell in one.cells if cell}
            if (
                term.is_name
                and term.meaning
                and texts
                and (section.block.shape == "values" or not section.is_passed_over)
            ):
                # A list of several samples leaves open which of them the blocks below it are.
                text = " ".join(texts.pop().split()) if len(texts) == 1 else ""
                found.append(Name(term.meaning, text, one.place, section.block))
    return sorted(found, key=lambda name: name.cell[:2])


def _name_for(section: Section, names: Sequence[Name]) -> Name | None:
    top, _, bottom, _ = section.block.bounds
    own = [name for name in names if name.block is section.block]
    near = [name for name in names if name.block in section.beside and name.block and name.block.shape == "values"]
    by_cell = {name.cell: name for name in names}
    above = section.nearest(by_cell)
    if own or (above and above.row > section.floor and section.is_in_lane(above) and not near):
        return own[0] if own else by_cell[above] if above else None
    if near and section.block.shape != "values":
        return min(near, key=lambda name: (name.cell.column > section.block.bounds[1], section.distance(name.cell)))
    # A name may come a line after the first of its sample's values.
    later = (name for name in names if top <= name.cell.row <= bottom + 1 and section.block.shape == "values")
    return next(later, None) or (by_cell[above] if above else next(iter(names), None))


def _as_samples(named: dict[Grid, list[Name]], sections: dict[Grid, list[Section]]) -> dict[Grid, list[Name]]:
    """The samples' names. A bottle is another name of the sample that it is first listed with."""
    ids = [name for names in named.values() for name in names if name.kind in ("sample_id", "bottle")]
    # "Sample: bottomhole" says what it is, not which.
    needs_digit = any(any(map(str.isdigit, name.text)) for name in ids)
    ids = [name for name in ids if not name.text or not needs_digit or any(map(str.isdigit, name.text))]
    kinds = ("sample_id", "bottle") if ids else ("well",)
    spelt: dict[str, str] = {}
    bottled, current = set[str](), ""
    found: dict[Grid, list[Name]] = {}
    for grid, names in named.items():
        found[grid] = []
        in_passing = {section.block for section in sections[grid] if section.is_passed_over}
        samples = [name for name in names if name.kind == "sample_id" and name in ids]
        for name in (name for name in names if name.kind in kinds and (name in ids or not ids)):
            key = re.sub(r"\s", "", fold(name.text))
            if name.kind == "bottle" and key not in spelt:
                mates = [s.text for s in samples if s.cell == name.cell or (s.block and s.block is name.block)]
                owner = mates[0] if mates else current if current not in bottled or name.block in in_passing else ""
                if mates and not owner:
                    continue
                spelt[key] = owner or name.text
                bottled.add(spelt[key])
            current = spelt.setdefault(key, name.text)
            found[grid].append(name._replace(text=current))
    return found


def _settle_samples(sections: dict[Grid, list[Section]], named: dict[Grid, list[Name]], warnings: list[str]) -> None:
    samples = _as_samples(named, sections)
    known = list(dict.fromkeys(name.text for names in samples.values() for name in names if name.text))
    known += [
        c.text
        for found in sections.values()
        for s in found
        for f in s.meaning("sample_id")
        for c in f.cells
        if c and len(f.cells) > 1 and not s.is_passed_over
    ]
    known = list(dict.fromkeys(known))
    before: set[str] = set()
    for grid, found in sections.items():
        in_name = [
            text for text in known if re.search(rf"(?<![^\W_]){re.escape(fold(text))}(?![^\W_])", fold(grid.name or ""))
        ]
        in_name += [] if known else [text for kind, text in terms.names_in(grid.name or "") if kind != "field"]
        own = {name.text for name in samples[grid]}
        fallback = max(in_name, key=len) if in_name else known[0] if len(known) == 1 else None
        if not own and not fallback and len(before) == 1 and "" not in before:
            (fallback,) = before
            if any(not section.is_passed_over and section.has_steps for section in found):
                warnings.append(
                    f"Sheet {grid.name!r} names no sample, and was taken as {fallback}'s, like the one before."
                )
        before = own or ({fallback} if fallback and not in_name else set())
        others = {kind: [name for name in named[grid] if name.kind == kind] for kind in ("well", "field", "region")}
        for section in found:
            name = _name_for(section, samples[grid])
            section.sample = (name and name.text) or fallback
            near = (_name_for(section, names) for names in others.values() if names)
            section.names = {name.kind: name.text for name in near if name and name.text}


def _goes_on(first: Section, second: Section) -> bool:
    def context(section: Section) -> object:
        said = {terms.temperature_in(cell.text) for cell in section.captions} - {None}
        return section.block.shape, section.experiment, section.sample, said

    is_same = first.block.form == second.block.form and (bool(second.block.continues) or first.title == second.title)
    return is_same and first.has_steps and context(first) == context(second)


def _join_continued(sections: list[Section]) -> list[Section]:
    """A table that a caption, a page or a repeated header cuts in two is one table."""
    joined: list[Section] = []
    for section in sections:
        _, left, _, right = section.block.bounds
        tables = (s for s in reversed(joined) if s.block.shape == "table" and len(s.block.fields) > 1)
        first = next((s for s in tables if s.block.bounds[1] <= right and s.block.bounds[3] >= left), None)
        between = (
            s for s in joined if first and s.block.bounds[0] > first.block.bounds[2] and s.meaning("temperature_f")
        )
        if not first or not _goes_on(first, section) or any(between):
            joined.append(section)
            continue
        count, more = len(first.block.records), len(section.block.records)
        upper, lower = ({one.place.column: one for one in s.block.fields} for s in (first, section))
        fields = {}
        for column, one in sorted((lower | upper).items()):
            cells = [*(upper[column].cells if column in upper else [None] * count)]
            cells += lower[column].cells if column in lower else [None] * more
            fields[replace(one, cells=cells)] = (first.terms | section.terms)[one]
        remarks = first.block.remarks | {count + record: cell for record, cell in section.block.remarks.items()}
        first.block, first.terms = Block(first.block.grid, "table", list(fields), remarks, first.block.form), fields
    return joined


def find_sections(grids: Sequence[Grid], options: ReadOptions, warnings: list[str]) -> tuple[list[Section], list[str]]:
    """The sections in reading order, and the text that stands outside them, each piece with its cell."""
    found = {grid: _sections_of(grid, options) for grid in grids}
    sections = {grid: pair[0] for grid, pair in found.items()}
    _settle_samples(sections, {grid: _names(*pair) for grid, pair in found.items()}, warnings)
    remarks = [f"{address(grid, cell)}: {cell.text}" for grid, (_, captions) in found.items() for cell in captions]
    return [section for own in sections.values() for section in _join_continued(own)], remarks
