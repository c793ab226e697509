"""Which sample a block is of: by labels, titles, running headers and sheets' names."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from flows.readers.formats.grid import Grid
from flows.readers.lab_reports import terms
from flows.readers.lab_reports.sections.section import Section
from flows.readers.layout.blocks import Block
from flows.readers.layout.cells import Cell
from flows.readers.meaning.vocabulary import fold

_RECENT = 30


class Name(NamedTuple):
    kind: str
    text: str
    cell: Cell
    block: Block | None


def names_among(sections: Sequence[Section], captions: Sequence[Cell]) -> list[Name]:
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
    """`names` are in reading order."""
    top, _, bottom, _ = section.block.bounds
    start, end = (bisect_left(names, row, key=lambda name: name.cell.row) for row in (top, bottom + 2))
    first, names = next(iter(names), None), names[max(start - _RECENT, 0) : end]
    own = [name for name in names if name.block is section.block]
    near = [name for name in names if name.block in section.beside and name.block and name.block.shape == "values"]
    by_cell = {name.cell: name for name in names}
    above = section.nearest(list(by_cell))
    if own or (above and above.row > section.floor and section.is_in_lane(above) and not near):
        return own[0] if own else by_cell[above] if above else None
    if near and section.block.shape != "values":
        return min(near, key=lambda name: (name.cell.column > section.block.bounds[1], section.distance(name.cell)))
    # A name may come a line after the first of its sample's values.
    later = (name for name in names if top <= name.cell.row <= bottom + 1 and section.block.shape == "values")
    return next(later, None) or (by_cell[above] if above else first)


def _as_samples(named: dict[Grid, list[Name]], sections: dict[Grid, list[Section]]) -> dict[Grid, list[Name]]:
    """The samples' names. A bottle is another name of the sample that it is first listed with."""
    ids = {name for names in named.values() for name in names if name.kind in ("sample_id", "bottle")}
    # "Sample: bottomhole" says what it is, not which.
    needs_digit = any(any(map(str.isdigit, name.text)) for name in ids)
    ids = {name for name in ids if not name.text or not needs_digit or any(map(str.isdigit, name.text))}
    kinds = ("sample_id", "bottle") if ids else ("well",)
    by_kind = [{fold(name.text) for name in ids if name.kind == kind} - {""} for kind in ("sample_id", "bottle")]
    # Where "sample 5207-MA" is also "bottle 5207-MA", every bottle is a sample.
    is_by_bottle = not by_kind[0].isdisjoint(by_kind[1])
    spelt: dict[str, str] = {}
    bottled, current = set[str](), ""
    found: dict[Grid, list[Name]] = {}
    for grid, names in named.items():
        found[grid] = []
        in_passing = {section.block for section in sections[grid] if section.is_passed_over}
        samples = [name for name in names if name.kind == "sample_id" and name in ids]
        for name in (name for name in names if name.kind in kinds and (name in ids or not ids)):
            key = re.sub(r"\s", "", fold(name.text))
            if name.kind == "bottle" and key and key not in spelt and not is_by_bottle:
                mates = [s.text for s in samples if s.cell == name.cell or (s.block and s.block is name.block)]
                owner = mates[0] if mates else current if current not in bottled or name.block in in_passing else ""
                if mates and not owner:
                    continue
                spelt[key] = owner or name.text
                bottled.add(spelt[key])
            current = spelt.setdefault(key, name.text)
            found[grid].append(name._replace(text=current))
    return found


def settle_samples(sections: dict[Grid, list[Section]], named: dict[Grid, list[Name]], warnings: list[str]) -> None:
    samples = _as_samples(named, sections)
    registers = (s for found in sections.values() for s in found if len(s.block.records) > 1 and not s.is_passed_over)
    listed = (cell.text for s in registers for one in s.meaning("sample_id") for cell in one.cells if cell)
    known = {
        text: fold(text) for text in (*(name.text for names in samples.values() for name in names), *listed) if text
    }
    before: set[str] = set()
    for grid, found in sections.items():
        sheet = fold(grid.name or "")
        in_name = [
            text
            for text, folded in known.items()
            if folded in sheet and re.search(rf"(?<![^\W_]){re.escape(folded)}(?![^\W_])", sheet)
        ]
        in_name += [] if known else [text for kind, text in terms.names_in(grid.name or "") if kind != "field"]
        own = {name.text for name in samples[grid]}
        fallback = max(in_name, key=len) if in_name else next(iter(known)) if len(known) == 1 else None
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
