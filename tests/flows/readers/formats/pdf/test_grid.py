"""From characters on a page to cells. Each case is drawn here, so the right cells are known."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from reportlab.lib.pdfencrypt import StandardEncryption
from reportlab.pdfbase.pdfmetrics import stringWidth

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.pdf.document import open_pdf

HEADER = ["Pressure|Relative|Density|Y", "psia|volume|g/cc|function"]
BODY = ["5000|0.9721|0.7181|", "2455|1.0000|0.6981|", "1764|1.1674||2.429", "983|1.6694||2.125"]
RIGHT = ["Pressure psia|Relative volume|Density g/cc|Y function", *(row.rstrip("|") for row in BODY)]


@pytest.mark.parametrize("face", ["Helvetica", "Times-Roman", "Courier"])
@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ("right", "right"),
        ("centre", "centre"),
        ("left", "left"),
        ("left", "right"),
        ("centre", "right"),
        ("centre", "left"),
    ],
)
def test_blank_cells_stay_blank_however_names_and_numbers_are_set(paper, face, names, numbers):
    paper.rows(100, HEADER, names, width=125, face=face)
    paper.rows(128, BODY, numbers, width=125, face=face)
    assert paper.read() == RIGHT


def test_names_that_are_centred_in_a_tall_header_go_to_their_columns(paper):
    paper.text(60, 70, "Expansion", face="Helvetica-Bold")
    paper.rows(100, ["|Relative", "Pressure||Density", "|volume||Y", "psia||g/cc", "|V/V~b~"], "centre", pitch=6)
    paper.rows(140, BODY, "centre")
    assert paper.read() == ["Expansion", "Pressure psia|Relative volume V/Vb|Density g/cc|Y", *RIGHT[1:]]


def test_a_heading_over_several_columns_goes_to_each_and_a_title_to_none(paper):
    paper.text(240, 86, "Viscosity of the reservoir fluid", "centre")
    paper.rows(100, ["Pressure|Oil and gas viscosity"], "centre", width=180)
    paper.rows(114, ["psia|MPa|Oil|Gas", "2455|16.9|0.510|", "1013|6.98|0.767|0.0141"], "centre")
    header = "Pressure psia|Pressure MPa|Oil and gas viscosity Oil|Oil and gas viscosity Gas"
    assert paper.read()[:2] == ["Viscosity of the reservoir fluid", header]


def test_borders_show_how_far_a_heading_reaches(paper):
    paper.rows(
        100, ["Pressure||Gas", "psia|Density|Viscosity|Z", "2000|0.112|0.0171|0.86", "1000|0.05|0.0141|0.9"], "centre"
    )
    for x, top in [(60, 90), (150, 90), (240, 104), (330, 104), (420, 90)]:
        paper.canvas.line(x, 800 - top, x, 800 - 146)
    assert paper.read()[0] == "Pressure psia|Gas Density|Gas Viscosity|Gas Z"


def test_typed_names_one_space_apart_are_parted_over_their_columns(paper):
    for number, line in enumerate(
        ["Pressure Solution Relative", "    psig      GOR   Volume", "   2,455      755    1.485"]
    ):
        paper.text(60, 100 + 12 * number, line, face="Courier")
    assert paper.read() == ["Pressure psig|Solution GOR|Relative Volume", "2,455|755|1.485"]


def test_a_column_with_a_name_and_no_values_moves_no_other(paper):
    paper.rows(100, ["Pressure|Rs|Bo|Density"], "left", width=120)
    paper.rows(114, ["5000||1.31|0.71", "983||1.12|0.78"], width=120)
    assert paper.read() == ["Pressure|Rs|Bo|Density", "5000||1.31|0.71", "983||1.12|0.78"]


@pytest.mark.parametrize(
    ("x", "width", "names"),
    [(105, 90, HEADER), (60, 120, ["Pressure|Volume|Density"]), (60, 60, HEADER), (60, 90, ["Pressure|Volume||Y"])],
)
def test_a_table_whose_header_does_not_line_up_is_left_out_and_named(paper, x, width, names):
    paper.text(60, 70, "Expansion", face="Helvetica-Bold")
    paper.rows(128 - 14 * len(names), names, x=x, width=width)
    paper.rows(128, BODY)
    assert paper.read() == ["Expansion"]
    [left_out] = paper.document.found["left_out"]
    assert (left_out["page"], left_out["title"], "Pressure" in left_out["header"]) == (1, "Expansion", True)


@pytest.mark.parametrize(
    ("printed", "read"),
    [
        ("87^0^C", "87°C"),
        ("at 87 ^o^C", "at 87 °C"),
        ("3,150^1^", "3,150"),
        ("10^2^", "10"),
        ("0.512^(a)^", "0.512"),
        ("Volume^2^", "Volume"),
        ("Sm^3^/Sm^3^", "Sm³/Sm³"),
        ("10^-6^ psi^-1^", "10⁻⁶ psi⁻¹"),
        ("1.42 x 10^-4^", "1.42e-4"),
        ("13.48 E -6", "13.48E-6"),
        ("B~o~ at P~b~", "Bo at Pb"),
        ("^1^ Extrapolated.", "(1) Extrapolated."),
        ("12 345.6", "12 345.6"),
        ("Bubble point.........2455", "Bubble point|2455"),
        ("Bubble point . . . . 2455 psig", "Bubble point|2455 psig"),
    ],
)
def test_raised_characters_and_leaders_are_read_as_a_person_would(paper, printed, read):
    paper.text(60, 300, printed)
    assert paper.read() == [read]


def test_type_printed_twice_is_read_once(paper):
    for shift in (0, 0.4):
        paper.rows(100 + shift, HEADER + BODY, x=60 + shift)
    for at, sign in enumerate("Well 1100"):
        for shift in (0, 0.5):
            paper.text(60 + 6 * at + shift, 300, sign, face="Courier")
    assert paper.read() == [*RIGHT, "Well 1100"]


def test_a_number_pasted_over_another_is_no_number(paper):
    paper.rows(100, HEADER + BODY)
    paper.rows(142, ["2475"])
    assert "printed over" in paper.read()[2]


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_table_printed_sideways_is_read_without_the_watermark(paper, degrees):
    paper.text(60, 30, "Sample: A-1")
    for angle in (45, degrees):
        paper.canvas.saveState()
        paper.canvas.translate(300, 400)
        paper.canvas.rotate(angle)
        paper.canvas.translate(-250, -660)
        paper.text(200, 140, "DRAFT 2", size=40) if angle == 45 else paper.rows(100, HEADER + BODY)
        paper.canvas.restoreState()
    assert sorted(paper.read()) == sorted([*RIGHT, "Sample: A-1"])


def test_a_chart_beside_a_table_and_a_table_of_contents_leave_no_numbers(paper):
    for number, entry in enumerate(["1 Summary", "2 Viscosity", "3 Bubble point pressure"]):
        paper.text(60, 100 + 14 * number, f"{entry} {'.' * 30} {number + 2}")
    paper.turn()
    paper.rows(100, HEADER + BODY, width=60)
    for tick in range(5):
        paper.text(355, 203 - 25 * tick, f"{0.9 + 0.2 * tick:.1f}", "right")
        paper.text(360 + 50 * tick, 215, f"{1000 * tick:,}", "centre")
    paper.text(450, 142, "2455")
    assert (paper.read(), paper.left_out) == (RIGHT, [])


@pytest.mark.parametrize("again", [[], HEADER])
def test_a_table_runs_over_a_page_and_each_row_keeps_its_page(paper, again):
    for page, rows in enumerate([HEADER + BODY[:3], again + BODY[3:]], 1):
        paper.text(60, 30, "Sample: A-1")
        paper.text(400, 30, f"Page {page} of 2")
        paper.rows(660 if page == 1 else 90, rows, x=60 + 20 * page * bool(again))
        paper.text(60, 735, "^1^ Smoothed." * (page == 1), size=8)
        paper.text(60, 780, "Report 118")
        paper.turn()
    assert paper.read() == ["Report 118", "Sample: A-1", *RIGHT]
    grid = paper.document.grids[0]
    places = {cells[0]: grid.place(row) for row, cells in grid.rows()}
    assert (places["1764"], places["983"]) == (("page 1", 6), ("page 2", 2 + len(again)))


def test_a_table_of_the_same_form_on_the_next_page_is_another_table(paper):
    for _ in range(2):
        paper.text(60, 70, "Expansion", face="Helvetica-Bold")
        paper.rows(100, HEADER + BODY)
        paper.turn()
    assert paper.read() == ["Expansion", *RIGHT] * 2


def test_titled_blocks_side_by_side_are_read_one_after_the_other(paper):
    paper.rows(86, ["Test A", "Pressure|Viscosity", "psia|cP", "5000|0.635", "2455|0.510"], "left", width=55)
    paper.rows(100, ["Test B", "Pressure|Volume", "4000|0.98", "2455|1.00", "983|1.67"], "left", x=200, width=55)
    first = ["Test A", "Pressure psia|Viscosity cP", "5000|0.635", "2455|0.510"]
    assert paper.read() == [*first, "Test B", "Pressure|Volume", "4000|0.98", "2455|1.00", "983|1.67"]


def test_values_beside_a_table_are_handed_on_as_they_stand(paper):
    rows = ["Pressure|Viscosity|Sample|A-1", "psia|cP|Pb|2455|psia", "5000|0.635|API|36.4", "2455|0.510", "983|0.767"]
    paper.rows(100, rows, "left")
    assert paper.read() == rows


def test_dashes_in_the_first_rows_of_some_columns_do_not_part_a_table(paper):
    rows = [
        "Pressure|Bo|Gas gravity|Z",
        "5000|1.31|-|-",
        "2455|1.35|n/a|n/a",
        "1764|1.28|0.78|0.86",
        "983|1.19|0.81|0.9",
    ]
    paper.rows(100, rows)
    assert paper.read() == rows


def test_a_page_that_is_a_picture_is_named(paper):
    paper.rows(100, HEADER + BODY)
    paper.turn()
    paper.picture()
    assert (paper.read(), paper.left_out) == (RIGHT, [(2, "it is a picture")])


def test_text_that_a_scanner_recognised_is_read_with_a_warning(paper):
    paper.picture()
    paper.canvas._code.append("3 Tr")
    paper.rows(100, HEADER + BODY)
    assert paper.read() == RIGHT
    assert "may have mistaken digits" in str(paper.document.doubts[0])


def test_a_scan_and_a_locked_a_damaged_and_a_long_file_are_refused_with_the_cause(paper, tmp_path, inputs, monkeypatch):
    def refusal(path):
        with pytest.raises(SourceError) as caught:
            open_pdf(path, lambda _: False)
        return str(caught.value)

    assert "it is a scan" in refusal(inputs / "pdf" / "scanned.pdf")
    locked = type(paper)(tmp_path / "locked.pdf", encrypt=StandardEncryption("secret"))
    locked.rows(100, HEADER + BODY)
    locked.canvas.save()
    assert "locked by a password" in refusal(locked.path)
    (tmp_path / "cut.pdf").write_bytes((inputs / "pdf" / "typewritten.pdf").read_bytes()[:2000])
    assert "damaged" in refusal(tmp_path / "cut.pdf")
    content = bytearray((inputs / "pdf" / "typewritten.pdf").read_bytes())
    content[content.index(b"stream") + 400] ^= 1
    (tmp_path / "flipped.pdf").write_bytes(content)
    assert "checksum" in refusal(tmp_path / "flipped.pdf")
    monkeypatch.setattr(limits, "PAGES", 11)
    assert "12 pages, and the limit is 11" in refusal(inputs / "pdf" / "page-per-test.pdf")


def test_threads_can_read_at_once(inputs):
    with ThreadPoolExecutor(4) as threads:
        paths = [inputs / "pdf" / "typewritten.pdf"] * 8
        grids = list(threads.map(lambda path: open_pdf(path, lambda _: False).grids[0].cells, paths))
    assert grids == [grids[0]] * 8


def test_any_scatter_of_words_gives_a_grid(paper):
    words = [
        "2455",
        "1.0000",
        "0.98",
        "1",
        "Pb",
        "Test A",
        "Viscosity",
        "psia",
        "Well:",
        "to",
        "-",
        "3^1^",
        "....",
        "Page 2",
    ]
    chance = random.Random(16)
    for _ in range(60):
        for _ in range(chance.choice([1, 8, 40, 120])):
            x, y = (
                40 + 45 * chance.randrange(6) + chance.choice([0, 0, 9]),
                chance.choice([20, 670]) + 6 * chance.randrange(20),
            )
            paper.text(x, y, chance.choice(words), size=chance.choice([7, 10, 10]))
        paper.turn()
    assert paper.read()
    grid = paper.document.grids[0]
    assert len(set(map(len, grid.cells))) == 1
    assert {grid.place(row)[0] for row, _ in grid.rows()} <= {f"page {page}" for page in range(1, 61)}


def test_a_wrapped_label_and_a_deep_subscript_stay_with_their_line(paper):
    paper.rows(100, ["Reservoir temperature|96.0", "(°C)", "Bubble point P|213.1"], "left", width=130, pitch=12)
    paper.text(63 + stringWidth("Bubble point P", "Helvetica", 10), 129, "bp", size=8)
    assert paper.read() == ["Reservoir temperature (°C)|96.0", "Bubble point Pbp|213.1"]
