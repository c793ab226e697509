"""Each block in its context: the experiment and the sample that the text around it names."""

from collections.abc import Sequence
from dataclasses import replace

from flows.readers.formats.grid import Grid
from flows.readers.lab_reports import terms
from flows.readers.lab_reports.sections.sample_names import names_among, settle_samples
from flows.readers.lab_reports.sections.section import Owners, Section
from flows.readers.lab_reports.sections.titles import settle_experiments
from flows.readers.lab_reports.terms import Term, term_of
from flows.readers.layout.blocks import Block, Field, address
from flows.readers.layout.cells import Cell
from flows.readers.layout.finder import find_blocks
from flows.readers.meaning.lexicon import names_of
from flows.readers.meaning.vocabulary import fold
from flows.readers.options import ReadOptions

__all__ = ["Section", "find_sections"]
_RECENT = 30


def _terms(block: Block, options: ReadOptions) -> dict[Field, Term]:
    found, mapped = {}, options.mapped_headers
    # The quantity may stand once, over the rows' labels, and the columns say only "at Pb" and "at Pi".
    labels = block.fields[0]
    has_corner = block.shape == "table" and all(cell.is_text for cell in labels.cells if cell)
    corner = labels.heading if has_corner and term_of(*labels.heading).is_quantity else ()
    for one in block.fields:
        first = next(filter(None, one.cells), None)
        term = term_of(*one.heading, *([first.remark] if first and terms.unit_in(first.remark) else []))
        if corner and one.heading and terms.is_condition(one.heading[0]):
            term = term_of(*corner, *one.heading)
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


def _sections_of(grid: Grid, options: ReadOptions) -> tuple[list[Section], list[Cell]]:
    blocks, captions = find_blocks(grid, terms.words(tuple(options.mapped_headers.items()), tuple(options.titles)))
    owners = Owners(blocks)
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
    settle_experiments(grid, sections, captions, options)
    return list(sections.values()), captions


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
            s
            for s in joined[-_RECENT:]
            if first
            and s.block.bounds[0] > first.block.bounds[2]
            and s.meaning("temperature_f")
            and not s.distance(section.block.fields[0].place)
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
    settle_samples(sections, {grid: names_among(*pair) for grid, pair in found.items()}, warnings)
    remarks = [f"{address(grid, cell)}: {cell.text}" for grid, (_, captions) in found.items() for cell in captions]
    return [section for own in sections.values() for section in _join_continued(own)], remarks
