"""Depth, reservoir pressure, mud, formation, type and date, and the gas of each step."""

import json
from datetime import date

import pytest

from flows.readers.formats import limits

OIL = "API,Rsb (scf/STB),Pb (psia)", "34,560,2400"
FT = 3.280839895


def oil(header, *cells):
    return "\n".join([f"Sample,{OIL[0]},{header}", *(f"S-{n},{OIL[1]},{cell}" for n, cell in enumerate(cells)), ""])


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Depth (m TVDSS)", "2500", "depth_ft", 2500 * FT),
        ("TVDSS_m", "-2500", "depth_ft", 2500 * FT),
        ("Sampling depth [ftMD]", "8200", "depth_ft", 8200),
        ("Depth", "2500 m", "depth_ft", 2500 * FT),
        ("MD (m),TVD (m)", "3050,2890", "depth_ft", 2890 * FT),
        ("depth_ft", "8200", "depth_ft", 8200),
        ("Profundidad (m)", "2500", "depth_ft", 2500 * FT),
        ('"Глубина отбора, м"', "2500", "depth_ft", 2500 * FT),
        ("Depth (m)", "9500'", "depth_ft", 9500),
        ("Depth (ft MDRT)", "9500", "depth_ft", 9500),
        ("Depth,Depth unit", "3050,m", "depth_ft", 3050 * FT),
        ("Reservoir pressure (psia)", "300 bar", "reservoir_pressure_psia", 4351.132),
        ("Reservoir pressure (psig)", "300 bar", "reservoir_pressure_psia", 4365.828),
        ("OBM wt%", "8.0%", "mud_weight_fraction", 0.08),
        ("Sampling date", "15-Jun-68", "sampled_on", date(1968, 6, 15)),
        ("Values Depth (m TVDSS)", "2500", "depth_ft", 2500 * FT),
        ("Sample details Formation", "Hugin", "formation", "Hugin"),
        ("Total depth (m)", "2500", "depth_ft", None),
        ("Water depth (m)", "90", "depth_ft", None),
        ("Permeability (md)", "250", "depth_ft", None),
        ("Reservoir pressure (barg)", "300", "reservoir_pressure_psia", 4365.828),
        ("Formation pressure (MPa)", "30", "reservoir_pressure_psia", 4351.132),
        ("OBM (wt%)", "12.5", "mud_weight_fraction", 0.125),
        ("wt% OBM in STO", "0.5", "mud_weight_fraction", 0.005),
        ("Mud contamination", "12.5", "mud_weight_fraction", 0.125),
        ("OBM", "0.5%", "mud_weight_fraction", 0.005),
        ("mud_weight_fraction", "0.125", "mud_weight_fraction", 0.125),
        ("OBM in live oil (wt%)", "10", "mud_weight_fraction", None),
        ("Mud weight (ppg)", "10.2", "mud_weight_fraction", None),
        ("Base oil density (kg/m3)", "810", "mud_density_lb_ft3", 50.5666),
        ("Formation", "Hugin", "formation", "Hugin"),
        ("Sample type", "MDT", "sample_type", "MDT"),
        ("Type", "Separator", "sample_type", "Separator"),
        ("Type", "Black oil", "sample_type", None),
        ("Sampling date", "2008-03-04", "sampled_on", date(2008, 3, 4)),
        ("Date sampled", "25/03/2008", "sampled_on", date(2008, 3, 25)),
        ("Date sampled", "03/25/2008", "sampled_on", date(2008, 3, 25)),
        ("Date", "4-Mar-08", "sampled_on", date(2008, 3, 4)),
        ("Sampling date", "04/03/2008", "sampled_on", None),
        ("Report date", "2008-03-04", "sampled_on", None),
    ],
)
def test_a_column_is_read_in_its_usual_words_and_units(table, header, cell, column, value):
    result = table(oil(header, cell, cell))
    assert result[column] == [pytest.approx(value, rel=1e-5) if isinstance(value, float) else value] * 2
    assert result["pb_psia"] == [2400, 2400]


def test_a_cell_that_cannot_be_read_is_blank_and_named_and_its_row_stays(table):
    result = table(oil("Depth (ft)", "8200", "8210-8240", "8300", "999999"))
    assert result["depth_ft"] == [8200, None, 8300, None]
    assert "'Depth (ft)' in E1 was left blank on 2 rows" in result.warnings
    assert json.loads(result["extra"][1]) == {"Depth (ft)": "8210-8240"}


@pytest.mark.parametrize("header", ["OBM", "OBM (vol%)"])
def test_mud_in_a_unit_that_is_not_settled_is_left_out_and_named(table, header):
    result = table(oil(header, "0.5", "0.2"))
    assert result["mud_weight_fraction"] == [None, None]
    assert f"{header!r} in E1 was not read" in result.warnings


def test_settings_name_a_details_column_or_keep_it_out(table):
    text = oil("Lage,Depth (ft)", "2500,1", "2600,2")
    assert table(text, columns={"depth_ft": {"header": "Lage", "unit": "m"}})["depth_ft"][0] == pytest.approx(2500 * FT)
    assert table(oil("Depth (ft)", "8200"), ignore=["Depth (ft)"])["depth_ft"] == [None]


def test_an_initial_pressure_is_its_rows_and_the_reservoirs(table):
    result = table("Sample,API,Pb (psia),Pi (psia),Boi\nA,34,2400,3900,1.31\nB,28,1800,2800,1.16\n")
    assert result["pressure_psia"] == result["reservoir_pressure_psia"] == [3900, 2800]


LIBERATION = [
    ["Differential liberation at 160 °F"],
    ["Pressure (psig)", "Rsd (scf/bbl)", "Bod"],
    *([1485, 560, 1.37], [1185, 480, 1.34], [885, 400, 1.31], [585, 315, 1.275]),
]
COVER = [["Sample", "X-3"], ["Reservoir temperature (°F)", 160], ["Bubble point pressure (psig)", 1485]]


def test_a_reports_labels_hold_for_all_rows_of_its_sample(table, workbook):
    sampling = [
        ["Sampling conditions"],
        ["Depth", "3,050 m MD / 2,890 m TVD"],
        ["Date", "2008-03-04"],
        ["Formation:", "Hugin", None, "Sample type:", "Wireline"],
        ["Reservoir pressure", "bara", 332.8],
        ["OBM contamination: 12.5 wt%"],
    ]
    rows = table(workbook(Cover=COVER, Sampling=sampling, DL=LIBERATION)).rows
    columns = ["depth_ft", "reservoir_pressure_psia", "mud_weight_fraction", "formation", "sample_type", "sampled_on"]
    expected = (pytest.approx(2890 * FT), pytest.approx(4826.856), 0.125, "Hugin", "Wireline", date(2008, 3, 4))
    assert rows.select(columns).rows() == [expected] * 4
    assert json.loads(rows["extra"][0])["(cells)"]["depth_ft"] == "Sampling!B2"


@pytest.mark.parametrize(
    ("row", "column", "value"),
    [
        (["Depth", 950, "ft MDRT"], "depth_ft", 950),
        (["Depth", 950, "m above the shoe"], "depth_ft", None),
        (["Reservoir pressure", 400, "bar at datum"], "reservoir_pressure_psia", None),
        (["OBM contamination", 8, "vol%"], "mud_weight_fraction", None),
        (["OBM contamination", 8, "wt% of live oil"], "mud_weight_fraction", None),
        (["OBM contamination (wt%)", "8.0%"], "mud_weight_fraction", 0.08),
        (["Formation", None, "Rig", "Deepsea"], "formation", None),
        (["Formation", None, "Hugin"], "formation", "Hugin"),
    ],
)
def test_what_stands_beside_a_label_is_never_replaced_by_a_guess(table, workbook, row, column, value):
    result = table(
        workbook(Cover=COVER, Sampling=[["Sampling conditions"], ["Sample type", "MDT"], row], DL=LIBERATION)
    )
    assert result[column] == [value] * 4


def test_labels_that_disagree_leave_a_blank_and_say_so(table, workbook):
    result = table(workbook(Cover=[*COVER, ["Depth (m)", 2890]], DL=[*LIBERATION, [], ["Depth (m)", 3100]]))
    assert result["depth_ft"] == [None] * 4
    assert "depth_ft was left blank for X-3: it is 2890 in Cover!B4 and 3100 in DL!B8." in result.warnings


def test_samples_in_columns_each_get_their_own(table, workbook):
    summary = [
        ["Sample", None, "1.01", "1.05"],
        ["Sample type", None, "MDT", "BHS"],
        ["Depth", "m MD", 3010, 3055],
        ["Bubble point", "psia", 2400, 2600],
        ["API", None, 34, 35],
        ["GOR", "scf/STB", 560, 610],
    ]
    result = table(workbook(Summary=summary))
    assert result["depth_ft"] == pytest.approx([3010 * FT, 3055 * FT])
    assert result["sample_type"] == ["MDT", "BHS"]


@pytest.mark.parametrize("above", [[], [["Client:", "Kestrel"], ["Samples received"]]])
def test_a_list_of_samples_gives_each_its_details(table, workbook, above):
    listed = [*above, ["Sample", "Depth (ft)", "OBM (wt%)"], ["A", 8200, 2], ["B", 8300, 14]]
    oils = [["Sample", "API", "Pb (psia)"], ["B", 28, 1800], ["A", 34, 2400]]
    result = table(workbook(Samples=listed, Oils=oils))
    assert result.rows.select("sample_id", "depth_ft", "mud_weight_fraction").rows() == [
        ("B", 8300, 0.14),
        ("A", 8200, 0.02),
    ]


def test_a_list_of_samples_gives_its_details_to_a_long_table_too(table, workbook, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_ROWS", 10)
    monkeypatch.setattr(limits, "BATCH_ROWS", 100)
    listed = [["Sample", "Depth (ft)"], ["S-0", 8200], ["S-150", 8300]]
    oils = [["Sample", "API", "Pb (psia)"], *([f"S-{n}", 30 + n % 7, 2000 + n] for n in range(301))]
    # It names no sample, and so is not that of the one that is alone in the last batch.
    cover = [["Formation:", "Hugin"]]
    result = table(workbook(Cover=cover, Samples=listed, Oils=oils))
    assert result.rows.select("sample_id", "depth_ft").drop_nulls().rows() == [("S-0", 8200), ("S-150", 8300)]
    assert result["formation"] == [None] * 301


@pytest.mark.parametrize(
    ("header", "scale"), [("Bg (rb/Mscf)", 1), ("Bg (rcf/scf)", 5.614583e-3), ("Gas FVF", 1e-3), ("Bg", 5.614583e-3)]
)
def test_the_gas_of_each_step_is_read_and_the_gas_law_tells_the_unit_of_bg(table, header, scale):
    lines = [f"1200,480,0.84,{2.184 * scale:.6f},0.0149", f"900,400,0.865,{2.9987 * scale:.6f},0.0138"]
    result = table(
        "\n".join([f"Pressure (psia),Rs (scf/STB),Z,{header},Gas viscosity (cP)", "1500,560,,,", *lines, ""])
    )
    assert (result["z"], result["gas_viscosity_cp"]) == ([None, 0.84, 0.865], [None, 0.0149, 0.0138])
    assert result["bg_rb_mscf"][1:] == pytest.approx([2.184, 2.9987], rel=1e-3)


def test_a_table_of_the_gas_goes_to_the_steps_of_its_liberation(table, workbook):
    gas = [
        ["Gas properties"],
        ["Pressure", "Z factor", "Gas viscosity (cP)"],
        [1185, 0.84, 0.0149],
        [885, 0.865, 0.0138],
    ]
    result = table(workbook(Cover=COVER, DL=LIBERATION, Gas=gas))
    assert (result["z"], result.warnings) == ([None, 0.84, 0.865, None], "")


def test_a_table_of_gas_alone_is_refused(refusal):
    assert "gas" in refusal("pressure_psia,z,bg_rb_mscf,gas_viscosity_cp\n1200,0.84,2.184,0.0149\n900,0.865,3,0.0138\n")
