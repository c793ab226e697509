"""Reading a PDF report of 50 pages, as full of prose, compositions and charts as a laboratory's is."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from reportlab.graphics.charts.lineplots import LinePlot
from reportlab.graphics.shapes import Drawing
from reportlab.lib.styles import getSampleStyleSheet
from reportlab.platypus import Flowable, PageBreak, Paragraph, SimpleDocTemplate, Table

from benchmarks import Figure

_SAMPLES, _STEPS = 5, 20
_STYLES = getSampleStyleSheet()
_PROSE = "The bottle was heated and rocked for five days, and its opening pressure agreed with that at the well. "
# In a process of its own, so that loading the libraries counts.
_READ = """
import sys, time
start = time.perf_counter()
import flows
rows = flows.read(sys.argv[1]).measurements
seconds = time.perf_counter() - start
print(seconds, rows["sample_id"].n_unique(), rows["relative_volume"].count(), rows["viscosity_cp"].count())
"""


def _table(rows: Sequence[Sequence[str]]) -> Table:
    style = [("ALIGN", (0, 0), (-1, -1), "RIGHT"), ("GRID", (0, 0), (-1, -1), 0.5, "black")]
    return Table(rows, style=[*style, ("FONTSIZE", (0, 0), (-1, -1), 8)], rowHeights=[28] + [12] * (len(rows) - 1))


def _pages(pb: int) -> Iterator[tuple[str, Flowable]]:
    pressures = [pb + 200 * step for step in range(_STEPS // 2 - 1, -_STEPS // 2 - 1, -1)]
    volumes = [(p, 1 - 1e-5 * (p - pb) if p >= pb else 1 + (pb - p) / p / 2.2) for p in pressures]
    values = [["Reservoir temperature", "200", "°F"], ["Bubble point pressure", f"{pb:,}", "psia"]]
    yield "Summary", _table([*values, ["Stock-tank oil gravity", "35.2", "°API"]])
    for title in ("Procedures", "Quality control"):
        yield title, Paragraph(_PROSE * 40, _STYLES["Normal"])
    for fluid in ("flashed gas", "flashed oil", "reservoir fluid", "residual oil"):
        shares = [[f"C{n}", *(f"{100 / (n + column):.3f}" for column in range(1, 7))] for n in range(1, 46)]
        yield f"Composition of the {fluid}", _table([["Component", *["Weight\n%", "Mole\n%"] * 3], *shares])
    rows = [[f"{p:,}", f"{volume:.4f}"] for p, volume in volumes]
    yield "Constant composition expansion", _table([["Pressure\npsia", "Relative\nvolume"], *rows])
    chart = LinePlot()
    chart.data, chart.width, chart.height = [volumes], 380, 300
    yield "Figure: relative volume", Drawing(420, 340, chart)
    rows = [[f"{p:,}", f"{0.5 + abs(p - pb) * (4e-5 if p > pb else 3e-4):.3f}"] for p in pressures]
    yield "Viscosity", _table([["Pressure\npsia", "Oil viscosity\ncP"], *rows])


def fifty_pages(folder: Path) -> Iterator[Figure]:
    story: list[Flowable] = []
    for number in range(_SAMPLES):
        for title, matter in _pages(2400 + 50 * number):
            story += [
                Paragraph(f"{title}, sample no.: {101 + 222 * number}-A", _STYLES["Heading2"]),
                matter,
                PageBreak(),
            ]
    (document := SimpleDocTemplate(str(folder / "report.pdf"))).build(story)
    done = subprocess.run([sys.executable, "-c", _READ, folder / "report.pdf"], stdout=subprocess.PIPE, check=True)
    seconds, *counts = map(float, done.stdout.split())
    assert (document.page, counts) == (50, [_SAMPLES, _SAMPLES * _STEPS, _SAMPLES * _STEPS]), (document.page, counts)
    yield Figure("A PDF report of 50 pages", "`flows.read`, with its imports", seconds, " s", at_most=5)
