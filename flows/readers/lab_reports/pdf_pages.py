"""What a PDF holds besides its grid: the tables and pages that were left out, and whether it is a report at all."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from flows.readers.formats.grid import Document
from flows.readers.lab_reports import terms

_FEWEST_VALUES = 3
_GIVES = {
    "expansion": ("relative_volume",),
    "liberation": ("differential_rs_scf_bbl", "differential_bo_rb_bbl"),
    "viscosity": ("viscosity_cp", "bubble_point_viscosity_cp", "dead_oil_viscosity_cp"),
    "separator": ("separator_pressure_psia", "separator_gor_scf_stb"),
}


def _matters(title: str, header: str) -> bool:
    """Whether it looks like an experiment, or there is nothing to say that it is not one."""
    experiment = terms.experiment_of(title)
    if experiment and experiment.keeps is not None:
        return False
    names = [terms.term_of(name) for name in header.split(" | ")]
    return bool(experiment) or any(name.is_quantity for name in names) or not (title or header)


def left_out_warnings(document: Document) -> Iterator[str]:
    pages = defaultdict(list)
    for left in document.found.get("left_out", []):
        is_bare_table = "header" in left["why"] and not left["header"] and not terms.experiment_of(left["title"])
        if is_bare_table or _matters(left["title"], left["header"]):
            pages[left["title"], left["why"]].append(str(left["page"]))
    for (title, why), numbers in pages.items():
        what = f"what stands under {title[:80]!r}" if title else "something"
        place = f"page {numbers[0]}" if len(set(numbers)) == 1 else f"pages {', '.join(dict.fromkeys(numbers))}"
        yield f"On {place} {what} was left out: {why}."


def unread_experiments(document: Document, had: Collection[str], told: Sequence[str]) -> Iterator[str]:
    """A last net: an experiment has a title in the report, and nothing that it measures came out."""
    missing = {name for name, columns in _GIVES.items() if not any(column in had for column in columns)}
    for grid in document.grids if missing and document.found["format"] == "pdf" else ():
        for row, cells in grid.rows():
            # A title may have been taken for the top of a header.
            titles = [
                cell.partition("\n")[0] for cell in cells if "\n" in cell or (cell and sum(map(bool, cells)) == 1)
            ]
            for title in titles:
                experiment = terms.experiment_of(title)
                if experiment and experiment.name in missing and not any(title[:40] in warning for warning in told):
                    missing.remove(experiment.name)
                    yield f"On {grid.place(row)[0]} stands {title[:80]!r}, but no {experiment.called} could be read."


def is_a_letter(document: Document, rows: Sequence[dict[str, Any]]) -> bool:
    """Letters and invoices name a bubble point or a gravity too. A report has steps, or several values of its oil."""
    if document.found["format"] != "pdf" or not rows:
        return False
    measured = {name for row in rows for name, value in row.items() if isinstance(value, float)}
    return len(measured) < _FEWEST_VALUES and "pressure_psia" not in measured
