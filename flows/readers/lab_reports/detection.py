"""Whether a file is a report, or tidy tables, which are read far faster and may have any number of rows."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, pairwise

from flows.errors import SourceError
from flows.readers.formats.grid import Document, Grid, is_number
from flows.readers.lab_reports import steps, terms
from flows.readers.lab_reports.columns import in_field_units
from flows.readers.lab_reports.sections import Section
from flows.readers.lab_reports.terms import SEPARATOR
from flows.readers.layout.finder import filled_cells
from flows.readers.layout.header_rows import layout_of
from flows.readers.meaning.headers import interpret
from flows.readers.meaning.lexicon import lexicon
from flows.readers.meaning.unit_names import StatedUnit
from flows.readers.options import ReadOptions
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES

# No experiment has this many steps.
_LONG_TABLE = 60
_LARGE_FILE = 50_000
_OF_A_SAMPLE = ("temperature_f", "api", "pb_psia", "rsb_scf_stb", "tank_density", "oil_gravity")


@lru_cache(maxsize=256)
def _meanings(header: tuple[str, ...]) -> frozenset[str | None]:
    """Empty unless it is a whole header, with no gap, of a table that cannot be one of separator stages."""
    found = [terms.term_of(cell) for cell in header]
    meanings = frozenset(term.meaning for term in found)
    is_whole = all(header) and not any(map(is_number, header)) and any(term.is_quantity for term in found)
    is_staged = "stage" in meanings or ("liberated_gor" in meanings and "temperature_f" in meanings)
    return meanings if is_whole and not is_staged else frozenset()


def _is_tidy(grid: Grid, *, is_alone: bool) -> bool:
    """At a glance: one header, under no title that matters, and then rows of numbers with nothing between them."""
    rows = (cells for _, cells in grid.rows() if any(cells))
    titles, header = [grid.name or ""], next(rows, ())
    while header and not any(header[1:]) and len(titles) < _LONG_TABLE:
        titles, header = [*titles, header[0]], next(rows, ())
    meanings = _meanings(header)
    if not meanings:
        return not header and len(titles) == 1
    if is_alone and len(titles) == 1 and all(name in QUANTITIES or name in IDENTITY for name in header):
        return True
    head = list(islice(rows, _LONG_TABLE))
    # A row of units may come first, and remarks last.
    while head and not any(head[-1][1:]) and not any(map(str.isdigit, head[-1][0])):
        head.pop()
    if not all(any(map(is_number, reversed(cells))) and not any(cells[len(header) :]) for cells in head[1:]):
        return False
    has_context = any(terms.experiment_of(title) or any(map(str.isdigit, title)) for title in titles[1:])
    is_own = "sample_id" in meanings or not (terms.experiment_of(titles[0]) or terms.temperature_in(titles[0]))
    is_labelled = len(head) < _LONG_TABLE and not is_alone and "sample_id" not in meanings
    ends_in_values = bool(head) and terms.term_of(head[-1][0]).is_quantity
    return is_own and not (has_context or is_labelled or ends_in_values)


def _is_a_compilation(grid: Grid, options: ReadOptions) -> bool:
    """Whether it is a long table of many oils, whatever stands above it."""
    if next(grid.rows(2 * _LONG_TABLE), None) is None:
        return False
    layout = layout_of(grid, lexicon(*options.mapped_headers.values()), None)
    if not layout or layout.score < 2 or any(is_number(cell) for _, cells in layout.header_rows for cell in cells):
        return False
    is_of_oils = any(interpret(pieces).meaning in ("sample_id", "api", "pb_psia") for pieces in layout.headers)
    rows = islice((cells for _, cells in grid.rows(layout.last_row) if any(cells)), _LONG_TABLE)
    return is_of_oils and all(any(map(is_number, cells)) for cells in rows)


def _speaks_of_pvt(grid: Grid) -> bool:
    corner = (cell for _, cells in islice(grid.rows(), 2 * _LONG_TABLE) for cell in cells[: _LONG_TABLE // 4] if cell)
    return any(not is_number(cell) and terms.term_of(cell).is_quantity for cell in corner)


def may_be_report(document: Document, options: ReadOptions) -> bool:
    """Settled without looking for blocks, so that tidy files pay nothing for them."""
    grids = document.grids
    if options.layout or document.found["format"] == "pdf":
        if options.layout == "report" and not all(grid.is_complete for grid in grids):
            raise SourceError('layout = "report" is for workbooks, PDFs and text of up to 256 kB.')
        return options.layout != "table"
    if options.header_row or options.samples or not all(grid.is_complete for grid in grids):
        return False
    if all(_is_tidy(grid, is_alone=len(grids) == 1) for grid in grids):
        return False
    size = sum(map(filled_cells, grids))
    if size > _LARGE_FILE or (size > _LARGE_FILE / 10 and not any(map(_speaks_of_pvt, grids))):
        return False
    return not any(_is_a_compilation(grid, options) for grid in grids)


def _distinct(section: Section, *meanings: str) -> int:
    return max((len({cell.text for cell in one.cells if cell}) for one in section.meaning(*meanings)), default=0)


def _is_staged(section: Section) -> bool:
    """Whether it lists a separator test's stages, and not one test in each row."""
    if section.experiment is not SEPARATOR or not section.has_steps:
        return False
    key = section.meaning("pressure_psia", "separator_pressure_psia")[0]
    unit = (section.terms[key].unit("pressure") or StatedUnit()).resolve("pressure", "field")
    cells = [cell for cell in key.cells if cell]
    is_open = any(
        c.is_text or c.is_range or in_field_units(_size(c.number or ""), unit) < steps.OPEN_PSIA for c in cells
    )
    has_repeats = _distinct(section, "sample_id", "well", "bottle") < len(cells)
    return (bool(section.meaning("stage")) or is_open) and (has_repeats or len(cells) == 1)


def _holds_many_oils(section: Section) -> bool:
    if _distinct(section, "sample_id", "well", "bottle") > 1:
        return True
    if section.experiment is SEPARATOR and section.has_steps:
        return not _is_staged(section)
    cells = [cell for one in section.meaning("pressure_psia")[:1] for cell in one.cells if cell]
    if not section.has_steps:
        # A summary gives each experiment a row, or one to the values that are corrected for mud.
        labels = [cell.text for cell in section.block.fields[0].cells if cell]
        kinds = {found.name for label in labels if (found := terms.experiment_of(label))}
        is_summary = len(kinds & {"flash", "separator", "liberation"}) > 1 or "other_test" in kinds
        return len(section.block.records) > 1 and not is_summary
    moves = [_size(b.number or "") > _size(a.number or "") for a, b in pairwise(cells) if a.text != b.text and b.number]
    return _distinct(section, *_OF_A_SAMPLE) > 1 or sum(a != b for a, b in pairwise(moves)) > 1


def _size(digits: str) -> float:
    """Near enough to tell which way the steps go."""
    whole, _, rest = digits.replace(" ", "").replace(",", ".").partition(".")
    try:
        return float(whole + rest[:3] if len(rest.split(".")[0]) == 3 and "," in digits else f"{whole}.{rest}")
    except ValueError:
        return 0


def is_report(sections: Sequence[Section], document: Document, options: ReadOptions) -> bool:
    """It is one if reading each sheet as one table would lose something."""
    if options.layout or document.found["format"] == "pdf":
        return True
    telling = [s for s in sections if not s.is_passed_over and any(term.is_quantity for term in s.terms.values())]
    labelled = [
        s for s in telling if s.block.shape == "values" and any(t.is_quantity and t.is_exact for t in s.terms.values())
    ]
    tables = [section for section in telling if section.block.shape == "table"]
    forms = {(s.block.grid, s.block.form) for s in tables}
    if any(s.block.shape == "across" or _is_staged(s) for s in telling) or len(forms) > len(
        {form[0] for form in forms}
    ):
        return True
    single = [section for section in tables if not _holds_many_oils(section)]
    if len(single) < len(tables):
        of_one = [s for s in tables if s.has_steps and _distinct(s, *_OF_A_SAMPLE) < 2]
        is_surface = all(section.experiment is SEPARATOR for section in tables if section not in single)
        is_named = any(
            section.sample and not section.meaning("sample_id", "well") for section in (*single, *of_one, *labelled)
        )
        return is_named or (
            is_surface and bool(labelled or any(s.has_steps and not s.meaning("sample_id") for s in single))
        )
    return bool(labelled) or any(_has_context(section) for section in single if not section.meaning("sample_id"))


def _has_context(section: Section) -> bool:
    texts = [section.block.grid.name or "", *(cell.text for cell in section.captions)]
    is_heated = not section.meaning("temperature_f") and any(map(terms.temperature_in, texts))
    is_named = section.sample and not section.meaning("well")
    is_marked = any(steps.is_marked(section, record) for record in section.block.records)
    is_experiment = section.experiment.name not in ("general", "summary")
    return bool(is_named or (section.has_steps and (is_heated or is_marked or is_experiment)))
