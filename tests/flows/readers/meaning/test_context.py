"""What a column means by the rest of its table: its title, its neighbours, and a column of units."""

import pytest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

STEP = "Sample,T (°F),P (psia),Rs (scf/STB)\nA,180,900,200\n"


@pytest.mark.parametrize(
    "text",
    [
        "Sample,Separator pressure (psia),Temperature (°F),GOR (scf/STB),Gas gravity\nA,100,80,500,0.75\n",
        "Separator tests of reservoir fluid sample\n\nSample,P (psia),T (°F),GOR,Gas gravity\nA,100,80,500,0.75\n",
        "Sample,Pressure (psia),Temperature (°F),Separator GOR (scf/STB),Gas gravity\nA,100,80,500,0.75\n",
    ],
)
def test_plain_headers_among_separator_tests_are_the_separators(table, text):
    result = table(text)
    assert result.rows.select("^separator_.*$").row(0) == (100, 80, 500, 0.75)
    assert result.rows.select("rsb_scf_stb", "gas_gravity", "pressure_psia", "temperature_f").row(0) == (None,) * 4


@pytest.mark.parametrize("title", ["Separator samples", "Adjusted to separator conditions", "Corrected separator data"])
def test_a_title_that_only_mentions_a_separator_does_not_make_a_separator_test(table, title):
    assert table(f"{title}\n\n{STEP}").rows.select("temperature_f", "pressure_psia").row(0) == (180, 900)


def test_a_pressure_that_moves_while_the_separators_gor_stands_is_a_steps(table):
    result = table("Sample,Separator GOR (scf/STB),Pressure (psia),Bo\nA,540,4000,1.33\nA,540,1500,1.25\n")
    assert (result["pressure_psia"], result["bo_rb_stb"]) == ([4000, 1500], [1.33, 1.25])


@pytest.mark.parametrize("columns", ["Rs (scf/STB),Depth", "GOR (scf/STB),Pb (psia)"])
def test_separator_conditions_beside_a_samples_values_change_nothing(table, columns):
    result = table(f"T (°F),Gas gravity,Separator pressure (psia),{columns}\n180,0.8,100,500,2200\n")
    assert result.rows.select("temperature_f", "gas_gravity", "rsb_scf_stb").row(0) == (180, 0.8, 500)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Pb unit", "psig"),
        ("SAT_PRESS_OUOM", "PSIG"),
        ("", "psig"),
        ("UoM", "osdu:reference-data--UnitOfMeasure:psig:"),
    ],
)
def test_a_unit_in_the_next_column_is_used(table, header, unit):
    result = table(f"Sample,T,T unit,Rs,Rs unit,Pb,{header}\nA,100,degC,600,scf/STB,2500,{unit}\n")
    assert (result["temperature_f"], result["pb_psia"]) == ([212], [pytest.approx(2514.695949)])


def test_a_row_in_another_unit_than_the_first_rows_is_rejected(table):
    result = table("Pb,Unit\n" + "2500,psia\n" * 300 + "170,bar\n")
    assert result.reasons == {302: "pb_psia (Pb): its unit 'bar' is not the 'psia' of the first rows"}


@pytest.mark.parametrize("text", ["Pb,Unit\n2500,psia\n170,bar\n", "Pb (psi),API,Basis\n2500,30,gauge\n"])
def test_other_columns_of_units_are_refused(refusal, text):
    assert "gives units row by row" in refusal(text)


def test_a_dew_point_is_not_a_bubble_point(table):
    result = table("SaturationPressure (psia),kind\n2500,bubble point\n4500,dew point\n")
    assert (result["pb_psia"], "is a dew point" in result.reasons[3]) == ([2500], True)


def test_a_density_as_low_as_a_live_oils_does_not_become_an_api_gravity(table):
    result = table("Pb (psia),Oil density (g/cc)\n2500,0.735\n2600,0.712\n")
    assert (result["api"], "may be the live oil's" in result.warnings) == ([None, None], True)


def test_a_gas_gravity_that_varies_in_some_samples_is_the_steps(table):
    rows = "A,2000,0.75\nA,500,0.95\nB,2000,0.8\nB,1000,0.8\n"
    assert table(f"Sample,Pressure (psia),Gas gravity\n{rows}")["gas_gravity"] == [None] * 4


def test_a_compressibility_at_pb_is_read_only_on_rows_that_stand_there(table):
    assert table("Pb (psia),Co at Pb (1/psi)\n2500,1.4e-5\n")["co_1_psi"] == [1.4e-5]
    assert table("Pressure (psia),Co at Pb (1/psi)\n4000,1.4e-5\n")["co_1_psi"] == [None]


def test_a_first_row_with_nothing_measured_is_not_taken_for_units(table):
    assert table("Sample,T (°F),API,Pb (psia)\nA-1,n/a,n/a,n/a\nB-2,200,34,2400\n")["sample_id"] == ["A-1", "B-2"]


def test_a_field_whose_name_starts_like_a_summary_is_data(table):
    assert table("Field,Well,API\nMean Creek,W1,30\nMean value,,30\n")["field"] == ["Mean Creek"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("API:,35\n\n" + STEP, "Row 1 ('API: 35') stands above the header"),
        ("Values calculated after Standing\n\n" + STEP, "speaks of calculated values"),
    ],
)
def test_what_the_run_cannot_act_on_is_said(table, text, warning):
    assert warning in table(text).warnings


def test_merged_cells_of_an_ods_hold_for_all_that_they_cover(table, tmp_path):
    document, sheet = OpenDocumentSpreadsheet(), Table(name="PVT")
    sheet.addElement(TableRow(numberrowsrepeated=2))
    for texts in (["API", "Region"], ["30", "North"], ["31", None]):
        row = TableRow()
        row.addElement(TableCell(numbercolumnsrepeated=2))
        for text in texts:
            cell = (
                TableCell(valuetype="string", numberrowsspanned=1 + (text == "North")) if text else CoveredTableCell()
            )
            if text:
                cell.addElement(P(text=text))
            row.addElement(cell)
        sheet.addElement(row)
    document.spreadsheet.addElement(sheet)
    document.save(str(tmp_path / "lab.ods"))
    assert table(tmp_path / "lab.ods")["region"] == ["North", "North"]
