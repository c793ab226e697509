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
    assert result.reasons == {302: "Unit: its unit 'bar' is not the 'psia' of the first rows"}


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
    rows = "A,2000,0.75,1.3\nA,500,0.95,1.1\nB,2000,0.8,1.3\nB,1000,0.8,1.2\n"
    assert table(f"Sample,Pressure (psia),Gas gravity,Bo\n{rows}")["gas_gravity"] == [None] * 4


def test_a_compressibility_at_pb_is_read_only_on_rows_that_stand_there(table):
    assert table("Pb (psia),Co at Pb (1/psi)\n2500,1.4e-5\n")["co_1_psi"] == [1.4e-5]
    assert table("Pressure (psia),Bo,Co at Pb (1/psi)\n4000,1.3,1.4e-5\n")["co_1_psi"] == [None]


def test_a_first_row_with_nothing_measured_is_not_taken_for_units(table):
    assert table("Sample,T (°F),API,Pb (psia)\nA-1,n/a,n/a,n/a\nB-2,200,34,2400\n")["sample_id"] == ["A-1", "B-2"]


def test_a_field_whose_name_starts_like_a_summary_is_data(table):
    assert table("Field,Well,API\nMean Creek,W1,30\nMean value,,30\n")["field"] == ["Mean Creek"]


def test_a_gravity_that_is_labelled_above_a_table_holds_for_all_its_oils(table):
    result = table("API:,35\n\n" + STEP + "B,190,900,210\n")
    assert result.rows.select("sample_id", "api").rows() == [("A", 35), ("B", 35)]


def test_a_calculated_table_is_read_with_a_warning_only_if_there_is_no_other(table):
    calculated = "Values calculated after Standing\n\n" + STEP
    assert "says that it is calculated" in table(calculated).warnings
    result = table(calculated + "\nMeasured data: summary\n" + STEP.replace("200", "230"))
    assert (result["rs_scf_stb"], "it is calculated, not measured" in result.warnings) == ([230], True)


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


LIBERATIONS = "Sample,P (psia),Rs (scf/STB),Bo\nA,2000,500,1.3\nA,900,250,1.2\nB,1800,400,1.25\nB,900,200,1.15\n"
OIL = "Sample,T (°F),API,Gas gravity,Pb (psia)", "A,200,35,0.8,2500"


def beside_an_oil(headers, cells):
    return f"{OIL[0]},{headers}\n{OIL[1]},{cells}\n"


# The table; the first row's values, with None for a blank; and what a warning must say.
CHOICES = {
    "a differential title": (
        f"Differential liberation\n\n{LIBERATIONS}",
        {"differential_rs_scf_bbl": 500, "differential_bo_rb_bbl": 1.3, "rs_scf_stb": None},
        "",
    ),
    "an adjusted title": (
        f"Differential liberation, adjusted to separator conditions\n\n{LIBERATIONS}",
        {"rs_scf_stb": 500, "differential_rs_scf_bbl": None},
        "",
    ),
    "one differential symbol": (
        LIBERATIONS.replace("Rs ", "Rsd "),
        {"differential_rs_scf_bbl": 500, "bo_rb_stb": 1.3},
        "'Bo' in D1 was taken as on the separator basis",
    ),
    "a total volume with no Rs": ("Sample,P (psia),Relative total volume\nA,900,1.4\n", {"relative_volume": 1.4}, ""),
    "a total volume beside Rs": (
        "Sample,P (psia),Rs (scf/STB),Relative total volume\nA,900,200,1.4\n",
        {"relative_volume": None},
        "it is a liberation's",
    ),
    "a GOR that rises as the pressure falls": (
        "P (psia),GOR (scf/STB),Bo\n1500,110,1.25\n1000,230,1.2\n500,350,1.15\n",
        {"rs_scf_stb": None},
        "it does not fall with the pressure",
    ),
    "a GOR beside production": (
        "P (psia),Np (STB),GOR (scf/STB),Bo\n3000,1000,520,1.31\n",
        {"rs_scf_stb": None},
        "seems to be a producing GOR",
    ),
    "a GOR beside Rsb and steps": (beside_an_oil("Rsb,P (psia),GOR (scf/STB)", "600,900,250"), {"rs_scf_stb": 250}, ""),
    "Boi with no pressure": (beside_an_oil("Boi", "1.3"), {"bob_rb_stb": None}, 'columns.bob_rb_stb = "Boi"'),
    "an undersaturated viscosity with no pressure": (
        beside_an_oil("Undersaturated viscosity (cP)", "0.9"),
        {"bubble_point_viscosity_cp": None},
        "need not be the row's",
    ),
    "a viscosity beside the gas's": (
        "P (psia),Viscosity (cP),Gas viscosity (cP)\n2000,0.9,0.018\n",
        {"viscosity_cp": 0.9, "gas_viscosity_cp": 0.018},
        None,
    ),
    "a viscosity too low for an oil": (
        beside_an_oil("Viscosity (cP)", "0.018"),
        {"bubble_point_viscosity_cp": None},
        "as small as a gas's",
    ),
    "a viscosity against temperature": (
        "Sample,API,T (°C),Viscosity (mPa·s)\nA,25,20,120\nA,25,40,50\n",
        {"dead_oil_viscosity_cp": 120, "bubble_point_viscosity_cp": None},
        "was taken as the dead oil's",
    ),
    "a temperature in a header": (
        "Sample,Pb at 100 °C (psia)\nA,2500\n",
        {"temperature_f": 212, "pb_psia": 2500},
        "",
    ),
    "two temperatures in headers": (
        "API,Viscosity at 20 °C (cP),Viscosity at 50 °C (cP)\n25,120,30\n",
        {"temperature_f": 68, "dead_oil_viscosity_cp": 120, "api": 25},
        "was taken as the dead oil's",
    ),
    "a density that varies": (
        "Sample,P (psia),Oil density\nA,2000,0.80092317\nA,1000,0.82\n",
        {"oil_density_lb_ft3": 50, "api": None},
        "",
    ),
    "a residual oil's gravity": ("Pb (psia),Residual oil gravity (°API)\n2500,33\n", {"api": None}, "residual oil"),
    "a gas's density": ("API,Gas density (kg/m3)\n35,0.97856\n", {"gas_gravity": 0.8}, "gave the gas gravity"),
    "sour gases in %": (
        beside_an_oil("CO2,H2S,N2", "2.5,trace,0.4"),
        {"co2_mole_fraction": 0.025, "h2s_mole_fraction": 0, "n2_mole_fraction": 0.004},
        "",
    ),
    "a sour gas as a fraction": (beside_an_oil("CO2", "0.025"), {"co2_mole_fraction": 0.025}, "as a mole fraction"),
    "a sour gas as either": (beside_an_oil("CO2", "0.7"), {"co2_mole_fraction": None}, "or in mol %"),
    "a sour gas in a composition": (
        beside_an_oil("CO2 (mol%),C1 (mol%),C7+ (mol%)", "1.2,40,35"),
        {"co2_mole_fraction": None},
        "that of the reservoir fluid",
    ),
    "an oil rate": (beside_an_oil("Oil rate (m3/d)", "100"), {"oil_rate_stb_d": 628.981}, ""),
    "an oil rate by weight": (beside_an_oil("Oil rate (t/d)", "100"), {"oil_rate_stb_d": None}, "is not understood"),
    "a fluid's name": ("Fluid,P (psia),Rs (scf/STB)\nBrent A,2000,400\n", {"sample_id": "Brent A"}, ""),
    "an unknown language": (
        "Kupla paine / Bubble point (psia),API\n2500,30\n",
        {"pb_psia": 2500},
        "and 'Kupla paine' to repeat that",
    ),
    "an unknown header with a unit": (
        beside_an_oil("Kuplapiste (bara)", "170"),
        {},
        "'Kuplapiste (bara)' (it is not a PVT input)",
    ),
}


@pytest.mark.parametrize("case", CHOICES)
def test_a_column_that_could_be_two_things_is_told_by_the_rest_of_its_table(table, case):
    text, expected, warning = CHOICES[case]
    result = table(text, layout="table")
    for name, value in expected.items():
        assert result[name][0] == (pytest.approx(value, rel=1e-5) if isinstance(value, int | float) else value)
    assert warning in result.warnings if warning else not result.warnings


def test_a_table_of_gas_is_refused(refusal):
    assert "a table of gas" in refusal("P (psia),Z,Bg (rb/Mscf),Viscosity (cP)\n3000,0.9,1.0,0.02\n")


def test_rows_of_gas_are_left_out_though_the_first_rows_are_all_of_oil(table):
    result = table("Phase,P (psia),Viscosity (cP)\n" + "Oil,2000,0.9\n" * 300 + "Dry gas,2000,0.02\n")
    assert (set(result["viscosity_cp"]), "1 rows were not read: 'Phase'" in result.warnings) == ({0.9}, True)


def test_a_gas_with_its_temperature_and_gravity_is_no_oil(refusal):
    assert "no measurement of an oil" in refusal("T = 215 F\nGas gravity = 0.65\n\np,z\n4850,1.004\n4365,0.975\n")


def test_values_over_ranges_of_pressure_are_not_taken_for_those_at_pb(table):
    result = table("Pb:,2100,psia\nAPI:,32\n\nPressure range (psi),co (1E-6/psi)\n2100-3000,12\n3000-4000,10\n")
    assert result["co_1_psi"] == [None]


def test_a_plain_density_beside_the_oils_is_not_the_stock_tanks(table):
    result = table("P,Density,Bo,Oil density\n500,64.4,1.12,47.1\n900,64.5,1.17,46.2\n1500,64.6,1.25,45.0\n")
    assert (result["api"], result["oil_density_lb_ft3"]) == ([None] * 3, [47.1, 46.2, 45.0])
