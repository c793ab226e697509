"""Prints a layout's sheets as a spreadsheet would, in a seeded choice of face, size, alignment and paper."""

import random

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

pdfmetrics.registerFont(TTFont("Vera", "Vera.ttf"))
pdfmetrics.registerFont(UnicodeCIDFont("STSong-Light"))
FACES = {"Helvetica": "Helvetica-Bold", "Times-Roman": "Times-Bold", "Courier": "Courier-Bold", "Vera": "Vera"}
# How text is set, and how numbers are.
ALIGNMENTS = [(0, 1), (0, 0), (0.5, 0.5), (1, 1), (0.5, 1)]


def _shown(cell):
    return cell if isinstance(cell, str) else f"{cell:g}"


def print_pdf(sheets, path, seed):
    chance = random.Random(seed)
    face, size = chance.choice(list(FACES)), chance.choice([6, 8, 9, 10, 12])
    of_text, of_numbers = chance.choice(ALIGNMENTS)
    padding, pitch = size * chance.choice([0.7, 1, 2]), size * chance.choice([1.2, 1.4, 1.7])
    is_bold, has_header, height = chance.random() < 0.6, chance.random() < 0.5, chance.choice([595, 842])
    if any(sign > "\u2100" or "\u0400" < sign < "\u0500" for sign in str(sheets)):
        face = "STSong-Light"
    canvas = Canvas(str(path))

    def width_of(cell):
        return max(pdfmetrics.stringWidth(line, face, size) for line in _shown(cell).split("\n"))

    def turn(width):
        canvas.setFont(face, 7)
        canvas.drawString(40, height - 25, "Juniper Laboratories, report 2031-77" * has_header)
        canvas.drawRightString(width - 40, 25, f"Page {canvas.getPageNumber()}")
        canvas.setPageSize((width, height))
        canvas.showPage()

    for name, rows in sheets.items():
        # A sheet's name is printed over it, as it may be all that says what its table is.
        rows = [[name, *[""] * (len(rows[0]) - 1)]] * (len(sheets) > 1 and not name.startswith("Sheet")) + rows
        # Text that is alone in its row runs on over the blank cells, and every other cell is given room.
        runs_on = {
            (r, c)
            for r, row in enumerate(rows)
            for c, cell in enumerate(row)
            if cell and isinstance(cell, str) and not cell[0].isdigit() and sum(other != "" for other in row) == 1
            if cell != "to" and not any(other != "" for below in rows[r + 1 : r + 2] for other in below[:c])
        }
        widths = [
            max(0 if (r, c) in runs_on else width_of(row[c]) for r, row in enumerate(rows)) + 2 * padding
            for c in range(len(rows[0]))
        ]
        width, y = (
            max(595, 80 + sum(widths), *(120 + sum(widths[:c]) + width_of(rows[r][c]) * 1.2 for r, c in runs_on)),
            70,
        )
        for r, row in enumerate(rows):
            depth = 1 + max(_shown(cell).count("\n") for cell in row)
            if y + depth * pitch > height - 50:
                turn(width)
                y = 70
            for c, cell in enumerate(row):
                share = 0 if (r, c) in runs_on else of_numbers if _shown(cell)[:1].isdigit() else of_text
                canvas.setFont(FACES.get(face, face) if is_bold and (r, c) in runs_on else face, size)
                lines = _shown(cell).split("\n")
                for at, line in enumerate(lines, depth - len(lines) + 1):
                    room = widths[c] - 2 * padding - width_of(line)
                    canvas.drawString(40 + sum(widths[:c]) + padding + share * room, height - y - at * pitch, line)
            y += depth * pitch
        turn(width)
    canvas.save()
