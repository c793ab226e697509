"""Write a run's two documents."""

from pathlib import Path

from flows.report.contents import Contents
from flows.report.page import page_of
from flows.report.plots import plotted_of
from flows.report.workbook import workbook_of

__all__ = ["Contents", "write_documents"]


def write_documents(contents: Contents, html: Path, xlsx: Path) -> None:
    """Each is made in memory and written in one call, so a full disk is a plain OSError and leaves no scratch file."""
    plotted = plotted_of(contents)
    html.write_bytes(page_of(contents, plotted))
    xlsx.write_bytes(workbook_of(contents, plotted))
