"""`pvt check`, on decks as people write them."""

import io
import random
import re

import openpyxl
import polars as pl
import pytest

from flows.decks import keywords
from flows.decks.faults import faults_of, notes_on
from flows.decks.tables import tables_of
from flows.errors import PvtError

# An invented oil, in FIELD units.
PVT = """\
PVTO
 0.0    14.7  1.05  1.80 /
 0.2  1000    1.16  1.00 /
 0.4  1800    1.26  0.72 /
 0.6  2500    1.36  0.57
      4000    1.33  0.65
      6000    1.30  0.75 /
/
PVDG
   14.7  226    0.0125
 1000      2.9  0.0145
 2500      1.07 0.0205
 6000      0.59 0.0364 /
PVTW
 2500 1.03 3E-6 0.35 0 /
DENSITY
 53 64 0.061 /
"""
SATURATED = [(0, 14.7, 1.05, 1.8), (200, 1000, 1.16, 1), (400, 1800, 1.26, 0.72), (600, 2500, 1.36, 0.57)]


@pytest.fixture
def check(pvt_check, tmp_path):
    def run(text, *words, **includes):
        for name, content in {"MODEL": text, **includes}.items():
            path = tmp_path / f"{name.replace('__', '/')}.INC"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pvt_check(tmp_path / "MODEL.INC", *words)

    return run


def whole(props, runspec="FIELD"):
    return f"RUNSPEC\n{runspec}\nGRID\nPROPS\n{props}\nSOLUTION\n"


def rows_of(result):
    return pl.read_csv(io.StringIO(result.out), infer_schema_length=None)


@pytest.mark.parametrize(
    ("old", "new", "status", "line", "words"),
    [
        ("0.4  1800", "0.2  1800", 3, 4, "Rs does not rise"),
        ("0.4  1800", "0.1  1800", 3, 4, "Rs does not rise"),
        (" 0.0    14.7", " -0.1   14.7", 3, 2, "Rs is negative"),
        ("1800", "1000", 3, 4, "pressure does not rise"),
        ("1800", "900", 3, 4, "pressure does not rise"),
        ("1.26", "1.15", 3, 4, "saturated Bo does not rise"),
        ("1.05", "0.95", 3, 2, "Bo is below 1"),
        ("0.72", "1.02", 3, 4, "saturated viscosity rises"),
        ("0.57", "-0.57", 3, 5, "viscosity is negative"),
        ("6000    1.30", "4000    1.30", 3, 7, "pressure does not rise"),
        ("1.33", "1.36", 3, 6, "undersaturated Bo does not fall"),
        ("1.30", "1.34", 3, 7, "undersaturated Bo does not fall"),
        ("0.75", "0.64", 3, 7, "undersaturated viscosity falls"),
        ("0.57\n      4000    1.33  0.65\n      6000    1.30  0.75", "0.57", 3, 5, "last record has no undersaturated"),
        (PVT[5 : PVT.index(" 0.6 ")], "", 3, 2, "one record only"),
        ("1.16", "NaN", 3, 3, "NaN"),
        ("0.4  1800", "0.55 1800", 3, 5, "total compressibility is negative"),
        (" 0.6  2500", " 600  2500", 3, 5, "not scf/STB"),
        ("1.07 ", "2.9 ", 3, 12, "Bg does not fall"),
        ("0.0205", "0.0140", 3, 12, "gas viscosity falls"),
        ("226    0.0125\n 1000      2.9  0.0145\n 2500      1.07", "0.226 0.0125\n 2500 0.00107", 3, 10, "rb/scf"),
        ("226    0.0125\n 1000      2.9  0.0145\n 2500      1.07", "1269 0.0125\n 2500 6.0", 3, 10, "ft3/Mscf"),
        ("0.75 /\n/", "0.75 /", 3, 7, "missing a /"),
        ("0.0364 /", "0.0364", 3, 13, "missing a /"),
        (PVT[PVT.index("PVDG") : PVT.index("PVTW")], "", 3, 1, "no PVDG"),
        ("PVTO", "\ufeffPVTO", 3, 1, "byte-order mark"),
        ("1.00 /", "1.00", 1, 4, "/ is missing"),
        ("1.26", "1,26", 1, 4, "decimal comma"),
        ("1.26", "1.2b", 1, 4, "not a number"),
    ],
)
def test_each_fault_is_named_with_its_line(check, old, new, status, line, words):
    assert PVT.count(old) == 1
    result = check(PVT.replace(old, new), "--units field")
    assert result.status == status
    assert re.search(rf"MODEL.INC, line {line}: .*{words}", result.out + result.err)


def test_a_lawful_table_passes_and_is_read_as_it_stands(check):
    assert check(PVT, "--units field").out.endswith("All rules hold.\n")
    rows = rows_of(check(PVT, "--units field --format csv"))
    assert rows.columns == ["pvt_region", "rs_scf_stb", "pressure_psia", "bo_rb_stb", "viscosity_cp", "is_saturated"]
    assert rows.rows() == [
        *((1, *row, True) for row in SATURATED),
        (1, 600, 4000, 1.33, 0.65, False),
        (1, 600, 6000, 1.3, 0.75, False),
    ]


DECK = """\
RUNSPEC
TITLE
METRIC
FIELD -- the units
TABDIMS
 1* 3 2* 5 /
PATHS
 'TABLES' 'include' /
/
GRID
INCLUDE
 'a grid that is not here.GRDECL' /
PROPS
RPTPROPS
 PVTO
/
SKIP
PVTO
 1 2 /
ENDSKIP
INCLUDE
 '$TABLES\\oil.INC'/ the oil
INCLUDE
 include/gas.INC /
INCLUDE
 'relperm.INC' /
SCHEDULE
PVTO
"""
OILS = b"""\
-- Temp\xe9rature 200 \xb0F\r
pvto   -- first\r
\t0 14.7 1.05 1.8/ a comment's / own 1 2 3\r
 .2, 1000, 1.16, 1.0D0 /\r
 0.4 1800 1.26 7.2E-1 / 0.6 2500\r
 0.6\r
 2500 1.36 0.57 -- 1 2 3 /\r
 4250 2*\r
 6000 1.30 0.75\r
/\r
/ TABLE 1\r
/ as the first\r
 0 14.7 2*1.1 /\r
 0.1 500 1.2 1 900 1.19 1.1 /\r
/\r
"""


def test_a_deck_is_read_as_a_simulator_reads_it(check):
    gas = "PVTG\n 300 0.0001 0.01 0.02\n 0 0.011 0.02 /\n/\n"
    result = check(DECK, "--format csv", include__oil=OILS, include__gas=gas)
    assert result.status == 0, result.err
    assert "relperm.INC is missing" in result.err
    assert "GRDECL" not in result.err
    assert "The gas is wet" in result.err
    first, second, third = (rows.drop("pvt_region") for rows in rows_of(result).partition_by("pvt_region"))
    assert first.filter("is_saturated").drop("is_saturated").rows() == SATURATED
    assert first.row(4) == (600, 4250, 1.33, 0.66, False)
    assert second.equals(first)
    assert third.row(0) == (0, 14.7, 1.1, 1.1, True)


def test_units_are_the_decks_and_an_include_file_needs_them(check):
    metric = "PVTO\n 0 1 1.05 2 /\n 100 200 1.3 0.6\n 300 1.28 0.7 /\n/\n"
    for result in (check(whole(metric, ""), "--format csv"), check(metric, "--units metric --format csv")):
        assert rows_of(result).row(1)[1:3] == pytest.approx((561.4583, 2900.755))
    assert (check(metric).status, check(whole(PVT), "--units metric").status) == (2, 2)
    assert "far too high for any reservoir" in check(whole(PVT, "METRIC").replace("2500    1.36", "3500 1.36")).out


def test_tables_are_counted_against_tabdims(check):
    oil = PVT[: PVT.index("PVDG")]
    assert "PVTO has 2 tables, and item 2 of TABDIMS says 1" in check(whole(PVT.replace(oil, oil + oil[5:]))).out
    assert "PVDG has 1 table, and item 2 of TABDIMS says 2" in check(whole(PVT, "FIELD\nTABDIMS\n 1 2 /")).out


def test_what_cannot_be_read_is_status_1(check, pvt_check, tmp_path, monkeypatch):
    chain = {f"N{number}": f"INCLUDE\n N{number + 1}.INC /" for number in range(30)}
    results = {
        "has no PVTO": check("Sample,API\nA,35\n"),
        "are missing: gone.INC": check(whole("INCLUDE\n gone.INC /")),
        "includes itself": check("INCLUDE\n MODEL.INC /"),
        "over 20 deep": check("INCLUDE\n N0.INC /", **chain),
        "2,000 files": check("INCLUDE\n WIDE.INC /\n" * 50, WIDE="INCLUDE\n A.INC /\n" * 50, A=""),
        "over 10,000 numbers": check("PVTO\n 999999999*1 /\n/", "--units field"),
        "UTF-16": check(PVT.encode("utf-16")),
        "is not a file": pvt_check(tmp_path),
    }
    monkeypatch.setattr(keywords, "MOST_BYTES", 100)
    results["Give the include file"] = check(PVT)
    assert {words: (r.status, words in r.err) for words, r in results.items()} == dict.fromkeys(results, (1, True))


def test_no_damage_to_a_deck_is_a_crash(tmp_path):
    chance, path = random.Random(24), tmp_path / "MODEL.DATA"
    words = re.split(r"(\s+)", whole(PVT, "FIELD\nTABDIMS\n 1 1 /"))
    noise = [
        "/",
        "\n/\n",
        "1*",
        "3*",
        "0*",
        "2*0",
        "*",
        "'",
        "--",
        "0",
        "-1",
        "1e999",
        "nan",
        ",",
        "\n",
        "",
        "\x00",
        "é",
    ]
    noise += [f"\n{name}\n" for name in ("PVTO", "PVDO", "PVDG", "INCLUDE", "PATHS", "TABDIMS", "TITLE", "SKIP", "END")]
    outcomes = set()
    for _ in range(400):
        damaged = list(words)
        for _ in range(chance.randint(1, 4)):
            damaged[chance.randrange(len(damaged))] = chance.choice(noise)
        path.write_text("".join(damaged), "utf-8")
        try:
            tables = tables_of(keywords.read_deck(path), None)
            outcomes.add((bool(faults_of(tables)), bool(list(notes_on(tables)))))
        except PvtError:
            outcomes.add("refused")
    assert {"refused", (True, True), (False, True)} <= outcomes


@pytest.mark.parametrize("units", ["field", "metric"])
def test_every_table_that_we_write_passes_and_reads_back(pvt_table, pvt_check, tmp_path, units):
    chance, path = random.Random(units), tmp_path / "PVT.INC"
    oils = [(20, 40, 0.6, 5), (24, 150, 0.7, 0), (46, 250, 0.9, 1900)]
    oils += [(chance.uniform(12, 45), chance.uniform(100, 280), 0.8, 10 ** chance.uniform(1, 3.2)) for _ in range(4)]
    for api, degrees, gravity, rsb in oils:
        if units == "metric":
            degrees, rsb = (degrees - 32) / 1.8, rsb / 5.614583
        oil = f"--api {api} --temperature {degrees} --gas-gravity {gravity} --rsb {rsb} --units {units}"
        assert pvt_table(oil, "--to", path).status == 0
        result, own = pvt_check(path, "--format csv"), rows_of(pvt_table(oil, "--format csv"))
        assert result.status == 0, result.err
        scale = 14.5037738 if units == "metric" else 1
        written = own.select(pl.selectors.starts_with("pressure") * scale, pl.selectors.starts_with("bo_", "viscosity"))
        read = rows_of(result).select("pressure_psia", "bo_rb_stb", "viscosity_cp").rows()
        assert all(pytest.approx(row, rel=2e-6) in read for row in written.rows())


def test_a_deck_is_compared_with_a_sample_and_drawn_over_its_points(check, out, landing, tmp_path):
    head = "sample_id,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia,bob_rb_stb,bubble_point_viscosity_cp"
    (landing / "lab.csv").write_text(f"{head},pressure_psia,rs_scf_stb\nA,200,35,0.8,500,1800,1.3,0.6,1000,300\n")
    out.run(landing)
    result = check(whole(PVT), "--out", out.folder, "--sample A --to", tmp_path / "check.xlsx")
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert result.status == 0
    assert "Pb at the sample's Rsb psia 1800 2150 +19.4%" in lines
    assert "Rs at the sample's Pb scf/STB 500 400 -20.0%" in lines
    assert "Oil viscosity at the sample's Pb cP 0.6 0.72 +20.0%" in lines
    assert "Oil in place (1/Bo) at the sample's Pb 0.76923 0.79365 +3.2%" in lines
    assert any(line.startswith("1000 300 200 -33.3%") for line in lines)
    book = openpyxl.load_workbook(tmp_path / "check.xlsx")
    assert list(book["Laboratory"].values)[3:] == [(1000, 300, None, None), (1800, 500, 1.3, 0.6)]
    assert [len(chart.series) for chart in book["Deck"]._charts] == [3, 3, 3]
    assert check(whole(PVT), "--pvt-region 2").status == check(whole(PVT), "--sample A").status == 2


@pytest.mark.parametrize("name", ["PVT.INC", "MODEL.DATA", "pvt.txt"])
def test_a_deck_is_refused_as_a_source(command, tmp_path, name):
    (tmp_path / name).write_text(PVT)
    result = command("run", tmp_path / name, "--no-prefect --out", tmp_path / "out")
    assert result.status != 0
    assert "pvt check" in result.out + result.err


def test_text_beside_a_keyword_is_passed_over_and_a_keyword_counts_once(check):
    deck = whole(PVT, "FIELD  units").replace("SOLUTION", "SUMMARY\nGOPR\nMETRIC\n/")
    result = check(
        re.sub("^(RUNSPEC|GRID|PROPS|PVTO|PVDG|SUMMARY)$", r"\1   ==== a banner ====", deck, flags=re.MULTILINE)
    )
    assert (result.status, "in FIELD units" in result.out, "PVDG: 1 region" in result.out) == (0, True, True)
    assert "line 18: PVTO is given again" in check(PVT + PVT, "--units field").out
