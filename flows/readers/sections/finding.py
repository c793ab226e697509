"""From a source's grids to its sections."""

import re
from collections.abc import Sequence
from dataclasses import replace

from flows.errors import SourceError
from flows.readers.blocks.block import Block, Field
from flows.readers.blocks.cells import Cell
from flows.readers.blocks.finder import find_blocks
from flows.readers.doubts import Doubt, worded
from flows.readers.formats.grid import Grid
from flows.readers.meaning.experiments import AT, GENERAL, is_remark, temperature_in
from flows.readers.meaning.headings import Heading, as_given, by_unit, heading_of, unit_in
from flows.readers.meaning.words import names_of, plain_name, words_of
from flows.readers.options import ReadOptions
from flows.readers.sections.sample_names import names_among, settle_samples
from flows.readers.sections.section import Owners, Section
from flows.readers.sections.titles import settle_experiments

_RECENT = 30


def _heading(block: Block, field: Field) -> Heading:
    lines, corner = field.heading, block.fields[0]
    # The quantity may stand once, over the rows' labels, and the columns say only "at Pb" and "at Pi".
    is_condition = block.shape == "table" and lines and re.match(AT, lines[0], re.IGNORECASE)
    if is_condition and heading_of(*corner.heading).is_quantity and all(c.is_text for c in corner.cells if c):
        lines = (*corner.heading, *lines)
    heading = heading_of(*lines)
    if not heading.header.unit_texts:
        first = next(filter(None, field.cells[:3]), None)
        heading = heading_of(*lines, first.remark) if first and unit_in(first.remark) else heading
    is_only_a_unit = block.shape == "table" and not heading.meaning and not heading.said
    return replace(heading, meaning=by_unit(heading.header)) if is_only_a_unit else heading


def _alike(block: Block, name: str) -> list[Field]:
    return [field for field in block.fields if plain_name(name) in names_of(field.heading)]


def _called(block: Block, name: str) -> list[Field]:
    """The fields that pvt.toml may mean by this name."""
    exact = [field for field in block.fields if name in (field.label, field.label_and_column)]
    return exact or _alike(block, name)


def _headings(block: Block, options: ReadOptions) -> dict[Field, Heading]:
    found = {field: _heading(block, field) for field in block.fields}
    for column, name in options.mapped_headers.items():
        fields = _called(block, name)
        if len(fields) > 1 and block.shape == "table":
            choices = " or ".join(repr(field.label_and_column) for field in fields)
            raise SourceError(worded("refused", "several_headers", column=column, name=name, choices=choices))
        found |= {field: as_given(found[field], column) for field in fields}
    for name in options.ignore:
        found |= dict.fromkeys([*_called(block, name), *_alike(block, name)], Heading(is_ignored=True))
    return found


def _sections_of(grid: Grid, options: ReadOptions) -> tuple[list[Section], list[Cell]]:
    is_one_table = options.layout == "table" or options.header_row is not None
    blocks, captions = find_blocks(
        grid, words_of(options), first_row=options.header_row or 1, is_one_table=is_one_table
    )
    owners = Owners(blocks)
    sections = {block: Section(block, _headings(block, options), owners) for block in blocks}
    tables = {b for b in blocks if b.shape != "values" and (len(b.records) > 1 or sections[b].has_steps)}
    for section in sections.values():
        top, left, bottom, right = section.block.bounds
        for other in blocks:
            above, first, below, last = other.bounds
            is_in_line = first <= right and last >= left
            if above <= bottom and below >= top and not is_in_line:
                section.beside.append(other)
            elif below < top and is_in_line and other in tables:
                section.floor = max(section.floor, below)
    settle_experiments(grid, sections, captions, options)
    return list(sections.values()), captions


def _goes_on(first: Section, second: Section) -> bool:
    def context(section: Section) -> object:
        said = {temperature_in(cell.text) for cell in section.captions} - {None}
        return section.block.shape, section.experiment, None if section.has_ids else section.sample, said

    # With no title to tell, a sentence above a second header may introduce another oil.
    is_introduced = not second.title and any(is_remark(cell.text) for cell in second.captions)
    is_repeated = first.title == second.title and not is_introduced
    is_same = first.block.form == second.block.form and (bool(second.block.continues) or is_repeated)
    is_a_list = first.has_steps or first.has_ids or bool(second.block.continues)
    is_streamed = first.block.is_streamed or second.block.is_streamed
    return is_same and is_a_list and not is_streamed and context(first) == context(second)


def _table_above(section: Section, earlier: Sequence[Section]) -> Section | None:
    """Unless a temperature or another value of a sample is stated between the two."""
    _, left, _, right = section.block.bounds
    for other in reversed(earlier[-_RECENT:]):
        if other.block.bounds[1] <= right and other.block.bounds[3] >= left:
            if other.block.shape == "table" and len(other.block.fields) > 1:
                return other
            if other.meaning("temperature_f", "pb_psia"):
                return None
    return None


def _append(first: Section, second: Section) -> None:
    count, more = len(first.block.records), len(second.block.records)
    upper, lower = ({field.place.column: field for field in part.block.fields} for part in (first, second))
    headings = {}
    for column, field in sorted((lower | upper).items()):
        cells = [*(upper[column].cells if column in upper else [None] * count)]
        cells += lower[column].cells if column in lower else [None] * more
        headings[replace(field, cells=cells)] = (first.headings | second.headings)[field]
    remarks = first.block.remarks | {count + record: cell for record, cell in second.block.remarks.items()}
    set_apart = first.block.set_apart | ({count} if second.block.continues else set())
    first.block = replace(first.block, fields=list(headings), remarks=remarks, set_apart=set_apart)
    first.headings = headings


def _join_continued(sections: list[Section]) -> list[Section]:
    """A table that a caption, a page or a repeated header cuts in two is one table."""
    joined: list[Section] = []
    for section in sections:
        if (first := _table_above(section, joined)) and _goes_on(first, section):
            _append(first, section)
        else:
            joined.append(section)
    return joined


def _end_titles_at_new_samples(sections: Sequence[Section]) -> None:
    """The next sample's values do not stand under the title of the last one's table."""
    firsts: dict[Cell | None, Section] = {}
    for section in sections:
        first = firsts.setdefault(section.title, section)
        if section.title and first.has_steps and not section.has_steps and section.sample != first.sample:
            section.title, section.experiment = None, GENERAL
            section.captions = [cell for cell in section.captions if cell.row > section.floor]


def find_sections(
    grids: Sequence[Grid], options: ReadOptions, doubts: list[Doubt]
) -> tuple[list[Section], dict[Grid, list[Cell]]]:
    """The sections in reading order, and each grid's text that stands outside them."""
    found = {grid: _sections_of(grid, options) for grid in grids}
    sections = {grid: own for grid, (own, _) in found.items()}
    # A table that is alone in its source has nothing to name, and nothing names it.
    blocks = [section.block for own in sections.values() for section in own]
    if len(blocks) > 1 or any(captions for _, captions in found.values()) or not all(b.is_streamed for b in blocks):
        settle_samples(sections, {grid: names_among(*pair) for grid, pair in found.items()}, doubts)
    for own in sections.values():
        _end_titles_at_new_samples(own)
    joined = [section for own in sections.values() for section in _join_continued(own)]
    return joined, {grid: captions for grid, (_, captions) in found.items()}
