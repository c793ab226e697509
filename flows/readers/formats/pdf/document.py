"""A PDF as one grid, with what of its pages is left out or in doubt."""

from collections.abc import Callable, Sequence
from pathlib import Path

from flows.errors import SourceError
from flows.readers.doubts import Doubt
from flows.readers.formats.grid import Document
from flows.readers.formats.pdf import furniture
from flows.readers.formats.pdf.layout import LeftOut, Printed, lay_out, title_among
from flows.readers.formats.pdf.lines import Line, lines_of
from flows.readers.formats.pdf.pages import UNKNOWN, read_pages
from flows.readers.formats.pdf.words import Page
from flows.wording import listed


def _is_legible(page: Page) -> bool:
    """A font need not say which letters its shapes are."""
    return 3 * sum(UNKNOWN in word.text for word in page.words) <= len(page.words)


def _matter(page: Page, count: int, printed: Printed) -> list[Line]:
    if not _is_legible(page):
        printed.left_out.append(
            LeftOut(page=page.number, title="", header="", why="its fonts cannot be read as text", is_table=False)
        )
        return []
    lines = furniture.without_page_numbers(lines_of(page), page)
    if page.pictured > 0.1 and not any(line.is_row for line in lines):
        title = title_among(lines) if page.pictured < 0.7 or len(lines) > 3 else ""
        printed.left_out.append(
            LeftOut(page=page.number, title=title, header="", why="it is a picture", is_table=False)
        )
    return furniture.without_contents(furniture.without_charts(lines), count)


def open_pdf(path: Path, is_title: Callable[[str], bool]) -> Document:
    pages, printed = read_pages(path.read_bytes()), Printed()
    lines = furniture.as_one_page([(page, _matter(page, len(pages), printed)) for page in pages])
    lay_out(printed, lines, is_title)
    # A scanner may stamp each page with a line of text.
    is_scan = all(page.pictured > 0.5 and len(page.words) < 20 for page in pages)
    if is_scan or not lines:
        if not all(map(_is_legible, pages)):
            raise SourceError("its fonts do not say which letters they draw. Ask the laboratory for a workbook.")
        raise SourceError(
            "it is a scan or a drawing: its pages have no text, and pictures are not read. "
            "Ask the laboratory for the original PDF or a workbook."
        )
    recognised = {page.number for page in pages if page.is_recognised}
    printed.recognised_rows = {row for row, (page, _) in enumerate(printed.places, 1) if page in recognised}
    found = {"format": "pdf", "pages": len(pages), "left_out": printed.left_out}
    return Document([printed], found, _doubts(pages))


def _doubts(pages: Sequence[Page]) -> list[Doubt]:
    doubted = {
        "recognised_pages": [page.number for page in pages if page.is_recognised],
        "annotations": [page.number for page in pages if page.is_annotated],
        "unseen_text": [page.number for page in pages if page.has_unseen_text],
    }
    return [Doubt(kind, _pages(numbers)) for kind, numbers in doubted.items() if numbers]


def _pages(numbers: Sequence[int]) -> str:
    return f"page {numbers[0]}" if len(numbers) == 1 else f"pages {listed(list(map(str, numbers)))}"
