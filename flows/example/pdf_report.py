"""A made-up laboratory report as a PDF. Its experiments agree with each other and obey the mass balance."""

NAME = "lab_report.pdf"
SAMPLE = "SYN-P01"
DESCRIPTION = f"A laboratory's whole report on sample {SAMPLE}, as a PDF"

_RUNNING_HEADER = f"Well: Alder 7        Sample: {SAMPLE}"
# Each page's title, and its text in fixed-width type.
_PAGES = {
    "Reservoir fluid study: summary": """
Region:                    Alder Basin
Reservoir temperature:             210   °F
Bubble point pressure:           2,710   psia
Stock-tank oil gravity:           34.5   °API


Every number in this report is invented.
""",
    "Constant composition expansion at 210 °F": """
  Pressure           Relative           Oil           Y
                       volume       density    function
      psia             V/Vsat          g/cc

     5,000             0.9720        0.7181
     4,500             0.9772        0.7143
     4,000             0.9829        0.7102
     3,500             0.9890        0.7058
     3,000             0.9957        0.7010
     2,710   Pb        1.0000        0.6981
     2,600             1.0171                     2.474
     2,400             1.0535                     2.416
     2,100             1.1247                     2.329
     1,700             1.2685                     2.213
     1,300             1.5172                     2.097
       900             2.0152                     1.981
""",
    "Differential liberation at 210 °F": """
                   Solution      Relative           Oil    Incremental
  Pressure    gas/oil ratio    oil volume       density    gas gravity
      psia          scf/bbl        rb/bbl          g/cc

     2,710              702         1.432        0.6981
     2,300              610         1.390        0.7083          0.748
     1,900              519         1.349        0.7192          0.741
     1,500              429         1.308        0.7306          0.745
     1,100              339         1.267        0.7424          0.764
       700              249         1.226        0.7542          0.815
       300              141         1.177        0.7667          0.955
      14.7                0         1.071        0.8009          1.450


Volumes are for each barrel of residual oil.
""",
    "Oil viscosity at 210 °F": """
  Pressure          Viscosity
      psia                 cP

     5,000              0.565
     4,500              0.545
     4,000              0.524
     3,500              0.504
     3,000              0.484
     2,710   Pb         0.472
     2,300              0.498
     1,900              0.550
     1,500              0.628
     1,100              0.736
       700              0.882
       300              1.128
      14.7              1.620
""",
    "Separator test": """
                                             Gas    Stock-tank
  Pressure    Temperature        GOR     gravity       gravity        FVF
      psia             °F    scf/STB                      °API     rb/STB

     114.7             80        571       0.742
      14.7             60         69       1.215          34.5      1.378
""",
}


def _shown(font: str, size: int, x: int, y: int, text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace("(", "\\(").replace(")", "\\)")
    return f"BT /{font} {size} Tf {x} {y} Td ({escaped}) Tj ET"


def _page(number: int, title: str, text: str) -> str:
    lines = [_shown("Typed", 10, 72, 725 - 15 * at, line) for at, line in enumerate(text.splitlines()) if line]
    header, footer = _shown("Typed", 8, 72, 800, _RUNNING_HEADER), _shown("Typed", 8, 470, 40, f"Page {number}")
    return "\n".join([header, "72 793 m 523 793 l S", _shown("Bold", 13, 72, 745, title), *lines, footer])


def content() -> bytes:
    """Written here, with fonts that every reader has, so that it needs no library and is the same on any day."""
    font = "<< /Type /Font /Subtype /Type1 /BaseFont /{} /Encoding /WinAnsiEncoding >>"
    fonts = f"<< /Typed {font.format('Courier')} /Bold {font.format('Helvetica-Bold')} >>"
    kids = " ".join(f"{3 + 2 * at} 0 R" for at in range(len(_PAGES)))
    objects = ["<< /Type /Catalog /Pages 2 0 R >>", f"<< /Type /Pages /Kids [{kids}] /Count {len(_PAGES)} >>"]
    for number, (title, text) in enumerate(_PAGES.items(), 1):
        stream = _page(number, title, text)
        objects += [
            f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Resources << /Font {fonts} >> "
            f"/Contents {len(objects) + 2} 0 R >>",
            f"<< /Length {len(stream)} >>\nstream\n{stream}\nendstream",
        ]
    # Each character is one byte, so a length of text is an offset in the file.
    file, offsets = "%PDF-1.4\n%âãÏÓ\n", ""
    for number, body in enumerate(objects, 1):
        offsets += f"{len(file):010} 00000 n \n"
        file += f"{number} 0 obj\n{body}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(file)}\n%%EOF\n"
    return f"{file}xref\n0 {len(objects) + 1}\n0000000000 65535 f \n{offsets}{trailer}".encode("cp1252")
