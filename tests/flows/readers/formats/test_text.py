"""Text as it is saved: encodings, delimiters, quotes, numbers and blanks."""

import gzip
import json

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

HEAD = "sample_id,region,api,pb_psia\n"
ROWS = "".join(f"S{n},North,3{n},200{n}\n" for n in range(6))

# Each header with the way from field units into it, written here apart from the code under test.
PRESSURES = {
    "Pb (psia)": lambda p: p,
    "Bubble point, psig": lambda p: p - 14.695949,
    "Psat [bara]": lambda p: p / 14.503773773,
    "Psat [barg]": lambda p: (p - 14.695949) / 14.503773773,
    "Saturation pressure (kPa abs)": lambda p: p * 6.894757293,
    "PB_MPA": lambda p: p * 0.006894757293,
    "Pb (atm)": lambda p: p / 14.695949,
    "Pb (kgf/cm2 g)": lambda p: (p - 14.695949) / 14.223343307,
}
TEMPERATURES = {
    "T (°F)": lambda t: t,
    "Temp, °C": lambda t: (t - 32) / 1.8,
    "Temperature (K)": lambda t: (t + 459.67) / 1.8,
    "T_degR": lambda t: t + 459.67,
}
GORS = {"Rs (scf/STB)": lambda r: r, "GOR (Mscf/STB)": lambda r: r / 1000, "Rsb (Sm3/Sm3)": lambda r: r / 5.614583333}
REGIONS = {
    "utf-8": "Zuid-Ørn 北",
    "utf-8-sig": "Región Sur",
    "utf-16": "Поволжье",
    "utf-32": "Côte",
    "cp1252": "Cuenca Neuquén",
    "cp1251": "Западная Сибирь",
}


@settings(max_examples=60, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    oils=st.lists(st.tuples(st.floats(100, 9000), st.floats(80, 300), st.floats(20, 2500)), min_size=1, max_size=8),
    headers=st.tuples(*(st.sampled_from(list(units)) for units in (PRESSURES, TEMPERATURES, GORS))),
    encoding=st.sampled_from(list(REGIONS)),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]),
    title=st.booleans(),
)
def test_a_table_reads_back_whatever_its_encoding_marks_and_units(
    tmp_path_factory, read_path, oils, headers, encoding, delimiter, ending, marks, title
):
    conversions = [units[header] for units, header in zip((PRESSURES, TEMPERATURES, GORS), headers, strict=True)]
    written = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [["Fluid study"], []] * title + [["Sample", "Region", *headers]]
    for number, oil in enumerate(oils):
        cells = [f"{convert(value):,.7f}".translate(written) for convert, value in zip(conversions, oil, strict=True)]
        rows.append([f"{number:03}", REGIONS[encoding], *cells])
    lines = [delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "random.txt"
    path.write_bytes(ending.join(lines).encode(encoding))

    result = read_path(path)
    assert result["sample_id"] == [f"{number:03}" for number in range(len(oils))]
    assert result["source_row"] == [2 + 2 * title + number for number in range(len(oils))]
    assert set(result["region"]) == {REGIONS[encoding]}
    read = result.rows.select("pb_psia", "temperature_f", "rsb_scf_stb").rows()
    assert read == [pytest.approx(oil, rel=1e-5) for oil in oils]


@pytest.mark.parametrize(("encoding", "region"), [("cp1251", "Урал"), ("cp1252", "Åsgard"), ("cp1252", "Neuquén")])
def test_a_code_page_is_told_from_the_names_and_the_guess_is_said(table, encoding, region):
    result = table(f"{HEAD}1,{region},30,2000\n".encode(encoding))
    assert result["region"] == [region]
    assert encoding in result.warnings


@pytest.mark.parametrize(
    ("encoding", "region"),
    [("cp1250", "Małopolska"), ("cp1256", "البصرة"), ("cp850", "Neuquén"), ("gb2312", "塔里木"), ("cp949", "동해")],
)
def test_any_other_code_page_gets_a_warning_until_it_is_named(table, encoding, region):
    content = f"{HEAD}1,{region},30,2000\n".encode(encoding)
    assert "It is not UTF-8" in table(content).warnings
    assert (table(content, encoding=encoding)["region"], table(content, encoding=encoding).warnings) == ([region], "")


def test_odd_symbols_in_utf8_do_not_make_it_a_code_page(table):
    result = table("API,Compressibility (10⁻⁶ psi⁻¹)\n30,12\n")
    assert (result["co_1_psi"], result.warnings) == ([pytest.approx(12e-6)], "")


def test_utf16_with_no_byte_order_mark_is_refused_until_it_is_named(table, refusal):
    content = f"{HEAD}1,Cañón,30,2000\n".encode("utf-16-be")
    assert "name its encoding" in refusal(content)
    assert table(content, encoding="utf-16-be")["region"] == ["Cañón"]


def test_a_code_page_that_shows_only_far_into_the_file_is_still_read(table):
    assert table((HEAD + ROWS * 4000 + "Z,Cañón,30,2000\n").encode("cp1252"))["region"][-1] == "Cañón"


def test_two_encodings_in_one_file_are_never_read_in_silence(table, refusal):
    start, end = f"{HEAD}1,Neuquén,30,2000\n", "2,Cañón,30,2000\n".encode("cp1252")
    assert "Names may look wrong" in table(start.encode() + end).warnings
    assert "not utf-8" in refusal((start + ROWS * 4000).encode() + end)


def test_gzip_and_a_sep_line_are_read(table):
    assert table(gzip.compress(b"sep=^\napi^pb_psia\n30^2000\n")).rows.select("source_row", "api").rows() == [(3, 30)]


@pytest.mark.parametrize(
    "text", ["Well  T (F)   Pb (psia)\nA 1   180     2000\n", "well T_F pb_psia\n  A1 180   2000\n"]
)
def test_columns_set_apart_by_spaces_are_read(table, text):
    assert table(text).rows.select("temperature_f", "pb_psia").rows() == [(180, 2000)]


def test_rows_keep_the_editors_numbers_past_blank_lines_and_cells_of_several_lines(table):
    result = table('api,"Pb\n(psia)",note\n30,2000,"two\n\nlines, ""quoted"""\n\n,,\n31,2100,5" pipe\n32,2200,x\n')
    assert result["source_row"] == [3, 8, 9]
    assert [json.loads(extra)["note"] for extra in result["extra"]] == ['two\n\nlines, "quoted"', '5" pipe', "x"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("X,North,30,5,2000", "more cells"),
        ("X,North,30,2000,,7", "more cells"),
        ("X,North,30", "has 3 cells"),
        ('X,"North,30,2000', "quote"),
        ("X,(all),30,2000", "region: '(all)'"),
        ("X,North,30,<100", "pb_psia: '<100' is not a number"),
        ("X,North,30,1e999", "pb_psia: inf"),
    ],
)
def test_a_broken_line_is_rejected_and_takes_no_other_with_it(table, line, reason):
    result = table(f'{HEAD}{ROWS}{line}\n{ROWS}Y,"South",30,2000\n')
    assert len(result.rows) == 13
    assert list(result.reasons) == [8]
    assert reason in result.reasons[8]


def test_rows_that_habitually_leave_off_or_add_trailing_blanks_are_read(table):
    assert table(f"{HEAD}1,N,30\n2,N,31\n3,N,32,2000\n")["pb_psia"] == [None, None, 2000]
    assert table(f"{HEAD}1,N,30,1900,,\n2,N,31,2000,,\n")["pb_psia"] == [1900, 2000]


def test_a_rejected_row_has_all_its_reasons_and_its_cells(table):
    result = table("Sample,API,T (°C),Pb (psia),Note\n1,30,80,2000,\n2,30,80,2000,\n3,heavy,900,-5,odd\n")
    assert result.reasons[4].split("; ") == [
        "api (API): 'heavy' is not a number",
        "temperature_f (T (°C)): 900 °C, or 1652 °F, is outside the possible 10 to 700 °F",
        "pb_psia (Pb (psia)): -5 is outside the possible 1 to 30000 psia",
    ]
    assert list(json.loads(result.rejected["raw"][0]).values()) == ["3", "heavy", "900", "-5", "odd"]


@pytest.mark.parametrize("blank", ["", " ", "-", "—", "n/a", "#N/A", "NaN", "NULL", "-999.25", "-9999", "0", "н/д"])
def test_the_spellings_of_blank_are_blank(table, blank):
    assert table(f"{HEAD}1,N,30,{blank}\n2,N,31,2000\n")["pb_psia"] == [None, 2000]


def test_zero_stays_where_it_is_possible(table):
    result = table("Pressure (psig),Rs (scf/STB),T (°F)\n500,120,0\n0,0,0\n")
    assert result.rows.select("pressure_psia", "rs_scf_stb", "temperature_f").row(1) == (14.695949, 0, None)


@pytest.mark.parametrize(("unit", "top"), [("psia", 900), ("psi", 914.695949)])
def test_a_step_at_zero_with_no_gas_left_is_at_one_atmosphere(table, unit, top):
    result = table(f"Pressure ({unit}),Rs (scf/STB),Bo\n900,200,1.15\n500,120,1.1\n0,0,1.04\n")
    assert (result["pressure_psia"][::2], "gauge" in result.warnings) == (pytest.approx([top, 14.695949]), True)


@pytest.mark.parametrize("repeated", ["A,190,33,", ",,,"])
def test_a_last_step_of_zeros_beside_its_samples_values_is_at_one_atmosphere(table, repeated):
    head = "Sample,Temperature (F),API,Pressure (psia),Rs (scf/STB)\n"
    result = table(f"{head}A,190,33,1800,420\n{repeated}900,228\n{repeated}0,0\nB,200,35,0,0\n")
    steps = [("A", 1800, 420), ("A", 900, 228), ("A", 14.695949, 0), ("B", None, None)]
    assert result.rows.select("sample_id", "pressure_psia", "rs_scf_stb").rows() == steps
    assert "gauge" in result.warnings


def test_a_step_at_zero_absolute_pressure_with_its_gas_is_rejected(table):
    assert list(table("Pressure (psia),Rs (scf/STB)\n900,200\n500,120\n0,190\n").reasons) == [4]


def test_stray_spaces_go_and_ids_stay_text(table):
    result = table(f"{HEAD} 007 ,\xa0Basin   A , 30.5\xa0, 2\u202f000 \n1e3,-,31,+2100\n", region="Rest")
    assert result.rows.select("sample_id", "region", "api", "pb_psia").rows() == [
        ("007", "Basin A", 30.5, 2000),
        ("1e3", "Rest", 31, 2100),
    ]


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("api;pb_psia\n30,5;1.708\n31;756\n", "pb_psia", [1708, 756]),
        ("api;pb_psia\n30;1.708\n31;2.756\n", "pb_psia", [1708, 2756]),
        ("api;bob_rb_stb\n30;1.708\n31;1.256\n", "bob_rb_stb", [1.708, 1.256]),
        ('api,bob_rb_stb\n30.5,"1,708"\n31,"1,256"\n', "bob_rb_stb", [1.708, 1.256]),
        ('api,pb_psia\n30,"1,708"\n31,"2,256"\n', "pb_psia", [1708, 2256]),
        ("api;Pb (MPa)\n30;11,708\n31;12,256\n", "pb_psia", [1698.1018, 1777.5825]),
        ("api;dead_oil_viscosity_cp\n30,5;1,708\n31;2,256\n", "dead_oil_viscosity_cp", [1.708, 2.256]),
        ('api,dead_oil_viscosity_cp\n10.5,"1,708"\n11,856\n', "dead_oil_viscosity_cp", [1708, 856]),
        ("api;co_1_psi\n30;1,2E-05\n31;1,5×10^-5\n", "co_1_psi", [1.2e-5, 1.5e-5]),
    ],
)
def test_the_decimal_mark_is_decided_for_each_column(table, text, column, values):
    assert table(text)[column] == pytest.approx(values)


def test_a_slip_of_the_mark_never_becomes_thousands(table):
    result = table('pressure_psia,viscosity_cp\n900,1.25\n800,"1,321"\n700,1.405\n')
    assert result["viscosity_cp"] == [1.25, 1.321, 1.405]
    assert "'1,321' was read as 1.321" in result.warnings


def test_a_slip_that_could_be_thousands_too_is_rejected(table):
    result = table('pressure_psia,viscosity_cp\n900,1.25\n800,"1,321"\n700,140.5\n')
    assert "'1,321' does not have the decimal mark" in result.reasons[3]


def test_a_column_with_a_truly_ambiguous_mark_is_left_out_until_that_is_named(table):
    text = "api\tdead_oil_viscosity_cp\n12\t1,708\n13\t2,256\n"
    assert (table(text)["dead_oil_viscosity_cp"], "may be 1708 or 1.708" in table(text).warnings) == ([None] * 2, True)
    assert table(text, decimal=".")["dead_oil_viscosity_cp"] == [1708, 2256]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "it is empty"),
        (b"\xef\xbb\xbf\r\n \r\n", "it is empty"),
        (HEAD, "no data rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary data"),
        (gzip.compress((HEAD + ROWS).encode(), mtime=0)[:-12], "damaged"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b"PAR1 cut short", "damaged"),
        ("<html><table><tr><td>Pb</td></tr></table>", "web page"),
        ("5000,420,1.226\n4200,420,1.234\n", "no header row"),
        ("api," + "x," * 1200 + "y\n30\n", "limit is 1,000"),
        (f"{HEAD}1,{'x' * 40_000},30,2000\n", "row 2 has a cell longer"),
        ("x" * 2_000_000, "line longer"),
        (f"{HEAD}1,N,30,2000\n2,N,x,y\n3,N,31,z\n", "most of its rows are rejected (2 of 3)"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_what_is_not_a_table_is_refused_with_the_cause(refusal, content, words):
    assert words in refusal(content)


def test_accents_control_characters_wide_digits_and_footnotes_are_made_plain(table):
    result = table(f"{HEAD}1,Neuque\u0301n\0,３０．５,2000\n2,Neuquén,31,2100\n3,Neuquén,31,2100¹\n")
    assert result.rows.select("region", "api", "pb_psia").rows() == [
        ("Neuquén", 30.5, 2000),
        *[("Neuquén", 31, 2100)] * 2,
    ]


TYPED = """
                 DIFFERENTIAL LIBERATION AT 220 F

                 Solution     Relative      Deviation
    Pressure     Gas/Oil        Oil          Factor       Oil Viscosity
      psig        Ratio        Volume           Z              cP
    --------     --------     --------      ---------     -------------
      2620         854         1.600                          0.373
      2350         763         1.554          0.846
      1600         544         1.445          0.872           0.502
       600         292         1.320          0.941           0.738
"""


def test_a_blank_cell_keeps_its_place_in_columns_that_are_lined_up(table):
    result = table(TYPED)
    assert result["viscosity_cp"] == [0.373, None, 0.502, 0.738]
    assert (result["differential_rs_scf_bbl"], result["source_row"]) == ([854, 763, 544, 292], [8, 9, 10, 11])


@pytest.mark.parametrize(
    "text",
    [
        '"API" "Pb" "Rsb"\n"1" 34 2400 560\n"2" 28 1800 305\n',
        "API\tPb\tRsb\n1\t34\t2400\t560\n2\t28\t1800\t305\n",
        "   API    Pb  Rsb\n0   34  2400  560\n1   28  1800  305\n",
        "# API Pb(psia)\tRsb\n34 2400 560\n28 1800 305\n",
        "Two oils of the north\nAPI Pb (psia) Rsb (scf/STB)\n34 2400 560\n28 1800 305\n",
        "Two oils:\n\n| API | Pb | Rsb |\n|---|---|---|\n| 34° | 2400 psia | 560 |\n| 28° | 1800 psia | 305 |\n",
    ],
    ids=["R", "R with tabs", "pandas", "in a comment", "units in brackets", "Markdown"],
)
def test_a_table_is_read_as_programs_print_it(table, text):
    assert table(text).rows.select("api", "pb_psia", "rsb_scf_stb").rows() == [(34, 2400, 560), (28, 1800, 305)]
