"""Which experiment a block is: by its title, its sheet's name and its headings."""

from bisect import bisect_left
from collections import Counter
from itertools import pairwise

from flows.readers.formats.grid import Grid
from flows.readers.lab_reports import terms
from flows.readers.lab_reports.sections.section import Section
from flows.readers.lab_reports.terms import EXPERIMENTS, GENERAL, SEPARATOR, Experiment
from flows.readers.layout.blocks import Block
from flows.readers.layout.cells import Cell
from flows.readers.meaning.context import phase_of
from flows.readers.meaning.vocabulary import fold, ideas_in
from flows.readers.options import ReadOptions

_ONLY_OF_STEPS = ("relative_volume", "relative_total_volume", "viscosity", "viscosity_cp", "co_1_psi")


def _titled(text: str, options: ReadOptions) -> Experiment | None:
    given = (EXPERIMENTS[name] for title, name in options.titles.items() if fold(title) in fold(text))
    return next(given, None) or terms.experiment_of(text)


def _title_of(section: Section, titles: dict[Cell, Experiment]) -> Cell | None:
    block, title = section.block, section.nearest(list(titles))
    if title and titles[title].is_part:
        section.is_saturated = titles[title].name == "saturated" and section.owners[title] is block
        upper = section.nearest([c for c, found in titles.items() if not found.is_part and found.name != "elsewhere"])
        is_fresh = upper and upper.row > section.floor
        title = upper if upper and is_fresh and titles[upper].name not in ("summary", "well", "contents") else title
    if not title or section.owners[title] is block:
        return title
    is_values = not section.has_steps and not section.meaning("separator_pressure_psia")
    is_on_its_page = block.grid.place(title.row)[0] == block.grid.place(block.bounds[0])[0]
    # A list may run over a page. Between pages that have nothing to do with each other, a PDF has three blank rows.
    between = (
        ""
        if is_on_its_page
        else "".join("x" if any(row) else " " for row in block.grid.cells[title.row : block.bounds[0]])
    )
    is_on_its_page = "   " not in between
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


def settle_experiments(grid: Grid, sections: dict[Block, Section], captions: list[Cell], options: ReadOptions) -> None:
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
    for section in sections.values():
        top = section.block.bounds[0]
        _settle_experiment(section, of_steps if section.has_steps else titles, sheet)
        if first_part := section.block.continues:
            section.title, section.experiment = sections[first_part].title, sections[first_part].experiment
        start = section.title.row if section.title else section.floor + 1
        near = captions[bisect_left(captions, (start,)) : bisect_left(captions, (top + 1,))]
        section.captions = [cell for cell in near if cell == section.title or section.is_in_lane(cell)]
