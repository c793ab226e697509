import pytest
from PIL import Image
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas

from flows.readers.formats.pdf.document import open_pdf


class Paper:
    """Places are in points from the top left. In a text, ^ starts and ends what is raised, and ~ what is lowered."""

    def __init__(self, path, **options):
        self.path, self.canvas = path, Canvas(str(path), pagesize=(600, 800), **options)

    def text(self, x, y, text, align="left", size=10, face="Helvetica"):
        runs, rise = [], 0
        for sign in text:
            if sign in "^~":
                rise = 0 if rise else 0.38 if sign == "^" else -0.15
            elif runs and runs[-1][1] == rise:
                runs[-1][0] += sign
            else:
                runs.append([sign, rise])
        widths = [stringWidth(run, face, size * (0.65 if rise else 1)) for run, rise in runs]
        x -= sum(widths) * {"left": 0, "centre": 0.5, "right": 1}[align]
        for (run, rise), width in zip(runs, widths, strict=True):
            self.canvas.setFont(face, size * (0.65 if rise else 1))
            self.canvas.drawString(x, 800 - y + rise * size, run)
            x += width

    def rows(self, y, rows, align="right", x=60, width=90, pitch=14, **style):
        """Each cell is set in a column of the same width."""
        for number, row in enumerate(rows):
            for column, cell in enumerate(row.split("|")):
                inside = {"left": 3, "centre": width / 2, "right": width - 3}[align]
                self.text(x + column * width + inside, y + number * pitch, cell, align, **style)

    def picture(self, height=800):
        self.canvas.drawImage(ImageReader(Image.new("L", (8, 8), 200)), 0, 0, 600, height)

    def turn(self):
        self.canvas.showPage()

    def read(self):
        self.canvas.save()
        self.document = open_pdf(self.path, lambda text: text.startswith("Test "))
        self.left_out = [(left["page"], left["why"]) for left in self.document.found["left_out"]]
        return ["|".join(row).replace("\n", " ").rstrip("|") for row in self.document.grids[0].cells if any(row)]


@pytest.fixture
def paper(tmp_path):
    return Paper(tmp_path / "report.pdf")
