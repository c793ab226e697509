"""A setting that a message offers works when it is pasted into pvt.toml."""

import re
import tomllib
from pathlib import Path

import pytest

import flows
from flows.errors import PvtError
from flows.readers import doubts

WORDING = tomllib.loads(Path(doubts.__file__).with_suffix(".toml").read_text(encoding="utf-8"))
OIL = "Sample,T (F),API,Pb (psia)"
STEPS = "P (psia),Rs (scf/STB)", "3000,600", "2000,420", "1000,230", "500,130"


def beside(rows, *cells):
    return "\n".join(f"{row},{cell}" for row, cell in zip(rows, cells, strict=True))


def oils(*cells):
    return beside([OIL, "A,190,34,2400", "B,160,28,1800", "C,220,40,2900"], *cells)


def steps(*cells):
    return beside(STEPS, *cells)


# By the kind of doubt: a file, and a value that the setting lets it give.
CASES = {
    "as_small_as_gas": (steps("Viscosity", 0.05, 0.052, 0.055, 0.058), "viscosity_cp", 0.05),
    "at_reservoir_pressure": (oils("Boi", 1.31, 1.16, 1.6), "bob_rb_stb", 1.31),
    "at_which_pressure": ("Pb:,2400,psia\nAPI:,34\nViscosity:,0.7,cP", "bubble_point_viscosity_cp", 0.7),
    "decimal_mark": ("Sample;API;Pb (psia);Rsb\nA;34;2400;5,600\nB;28;1800;3,050", "rsb_scf_stb", 5600),
    "density_not_gravity": (oils("Gas density", 0.82, 0.75, 0.9), "gas_gravity", 0.82),
    "disagree": (oils("Rsb,Rsi", "560,700", "305,400", "990,1200"), "rsb_scf_stb", 560),
    "encoding": (oils("Região", "Norte", "São João", "Sul").encode("cp1252"), "region", "São João"),
    "fraction_or_percent": (oils("Gas gravity,CO2", "0.8,0.7", "0.8,0.5", "0.8,0.8"), "co2_mole_fraction", 0.007),
    "gor_rises": ("P (psia),GOR,Bo\n3000,100,1.34\n2000,300,1.27\n1000,500,1.2\n500,600,1.1", "rs_scf_stb", 100),
    "impossible_unit": ("API,Rsb (scf/STB),Pb (MPa)\n34,560,2400\n28,305,1800\n40,990,2900", "pb_psia", 2400),
    "may_be_live": ("Pb (psia),Oil density (g/cm3)\n2400,0.75\n2800,0.76", "api", 56.98),
    "may_be_pressure": ("API,Zorg pressure (psia),Rs\n34,2400,560\n28,1800,305", "pressure_psia", 2400),
    "may_be_rsb": (oils("Producing GOR", 560, 305, 990), "rsb_scf_stb", 560),
    "may_be_the_fluids": (oils("CO2 (mol %)", 4, 2, 7), "co2_mole_fraction", 0.04),
    "misspelt": (oils("Gas gravty", 0.82, 0.75, 0.9), "gas_gravity", 0.82),
    "no_expansion": (steps("V/Vsat", 1.0, 0.98, 0.96, 0.94), "relative_volume", 0.94),
    "no_oils_volume": (steps("FVF", 1.3, 1.6, 2.4, 4.2), "bo_rb_stb", 1.6),
    "no_unit_stated": (
        "T (F),API,Gas gravity,Rsb (scf/STB),Pb\n190,34,0.8,560,165\n160,28,0.8,305,124",
        "pb_psia",
        2393,
    ),
    "not_api": ("Pb (psia),API\n2400,0.855\n1800,0.887\n2900,0.825", "api", 34),
    "not_understood": (oils("Rsb Zorg (scf/STB)", 560, 305, 990), "rsb_scf_stb", 560),
    "other_system": (
        "T,API,Gas gravity,Rsb,Pb\n88,34,0.8,100,165\n71,28,0.75,54,124\n104,40,0.9,176,200",
        "temperature_f",
        190.4,
    ),
    "passes_rsb": (
        "Separator test\nRsb:,500,scf/STB\nBob:,1.3\n\nResults\n" + "\n".join(STEPS),
        "rs_scf_stb",
        600,
    ),
    "per_which_volume": ("P (psia),Relative oil volume\n3000,1.4\n2000,1.3\n1000,1.2", "differential_bo_rb_bbl", 1.4),
    "producing_gor": (oils("GOR (scf/STB),Np (STB)", "560,9000", "305,7000", "990,8000"), "rsb_scf_stb", 560),
    "reservoirs_only": (oils("Pi (psia),Bo", "3900,1.31", "2800,1.16", "4700,1.6"), "bo_rb_stb", 1.31),
    "separator_basis": (steps("Bod", 1.4, 1.3, 1.2, 1.15), "differential_rs_scf_bbl", 600),
    "title": (oils("Rsb", 560, 305, 990) + "\n\nSwelling test\n" + "\n".join(STEPS), "rs_scf_stb", 420),
    "under_title": ("Pb:,2400,psia\nRsb:,560,scf/STB\n\nSampling conditions\nAPI:,34", "api", 34),
    "units_by_row": (oils("Rsb,Unit", "560,scf/STB", "54,m3/m3", "990,scf/STB"), "pb_psia", 2400),
    "unknown_unit": (oils("Rsb (scf/drum)", 560, 305, 990), "rsb_scf_stb", 560),
    "whose_density": (steps("Standard density (g/cm3)", *[0.855] * 4), "api", 33.83),
    "whose_gravity": ("Pb (psia),SG\n2400,0.82\n1800,0.85", "gas_gravity", 0.82),
    "zero_absolute": ("P (psia),Rs\n3000,600\n2000,420\n1000,230\n0,0", "pressure_psia", 3014.7),
}


def read(**settings):
    try:
        reading = flows.read(**settings)
    except PvtError as error:
        return None, [str(error)]
    return reading.measurements, reading.warnings


def offered(kind, messages):
    """The setting that follows the words of this kind of doubt."""
    wording = next(group[kind] for name, group in WORDING.items() if kind in group and name != "ways_out")
    words = ".*?".join(map(re.escape, re.split(r"\{.*?\}", wording)))
    found = (re.search(rf"{words}.*?, set (.*?) in pvt\.toml\.", message) for message in messages)
    return next((match[1] for match in found if match), None)


def paste(kind, path, folder):
    setting = offered(kind, told := read(source=path)[1])
    assert setting, told
    (folder / "pvt.toml").write_text(f"[[source]]\npath = '{path}'\n{setting}\n", encoding="utf-8")
    rows, told = read(config=folder / "pvt.toml")
    assert rows is not None, told
    assert offered(kind, told) != setting
    return rows


@pytest.mark.parametrize("kind", CASES)
def test_a_setting_that_is_offered_settles_its_doubt(tmp_path, kind):
    content, column, value = CASES[kind]
    (tmp_path / "lab.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    rows = paste(kind, tmp_path / "lab.csv", tmp_path)
    assert (value if isinstance(value, str) else pytest.approx(value, rel=1e-3)) in rows[column].to_list()


def test_the_setting_for_a_hidden_sheet_reads_it(tmp_path, workbook):
    path = workbook(lambda sheets: sheets[1].hide(), New=[["API", "Pb"], [34, 2400]], Old=[["API", "Pb"], [28, 1800]])
    assert paste("hidden_sheet", path, tmp_path)["pb_psia"].to_list() == [1800]


def test_each_wording_is_of_a_doubt_that_the_reader_has():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(doubts.__file__).parent.rglob("*.py"))
    assert [kind for group in WORDING.values() for kind in group if not re.search(f"[\"']{kind}[\"']", source)] == []
