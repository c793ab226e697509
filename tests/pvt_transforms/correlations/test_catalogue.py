import json
import subprocess
import sys

import pytest

import pvt_transforms as pvt
from pvt_transforms.algebra.equation import Equation
from pvt_transforms.algebra.text import spreadsheet_text
from pvt_transforms.algebra.tree import parse
from pvt_transforms.correlations import CATALOGUE, select
from pvt_transforms.correlations.declaration import Correlation, Study


def names(*asked: str) -> list[str]:
    return [correlation.name for correlation in select(asked)]


def test_the_catalogue_holds_129_correlations_of_nine_properties():
    assert dict(pvt.catalogue()["property"].value_counts().iter_rows()) == {
        **{"pb": 25, "rs": 21, "bob": 20, "co": 16, "rst": 5, "rsb": 4},
        **{"mu_dead": 16, "mu_sat": 12, "mu_under": 10},
    }


@pytest.mark.parametrize(
    ("evidence", "expected"),
    [
        ("misprinted", "rs__daway co__al_aboodi"),
        (
            "unverified",
            "pb__hemmati_kharrat pb__khamehchi pb__elmabrouk bob__elmabrouk co__ahmed_rs_only co__almehaideb "
            "co__elsharkawy_alikhan mu_sat__almehaideb mu_sat__elsharkawy_alikhan mu_under__elsharkawy_alikhan",
        ),
        (
            "single_source",
            "pb__omar_todd pb__hanafy pb__de_ghetto pb__farshad pb__mazandarani_asghari rs__dardar_almeshergi "
            "rs__elsharkawy_alikhan rs__hemmati_kharrat rs__hanafy rs__khamehchi bob__omar_todd bob__hemmati_kharrat "
            "co__baker co__ahmed co__de_ghetto co__kartoatmodjo_schmidt co__farshad co__hanafy "
            "rst__rollins_mccain_creeger rst__elmabrouk_shirif rst__ladopoulos rsb__elmabrouk_shirif rsb__ladopoulos "
            "mu_dead__naseri mu_dead__hossain mu_dead__bergman_sutton mu_dead__de_ghetto_agip mu_dead__bennison "
            "mu_sat__khan mu_under__de_ghetto mu_under__al_marhoun_2004",
        ),
    ],
)
def test_no_doubtful_equation_passes_for_confirmed(evidence, expected):
    assert {name for name, entry in CATALOGUE.items() if entry.evidence == evidence} == set(expected.split())


def test_a_misprinted_correlation_is_chosen_only_by_name():
    assert len(select()) == 127
    assert "rs__daway" not in names("rs")
    assert names("rs__daway") == names("daway") == ["rs__daway"]


def test_an_id_chooses_that_correlation_in_every_property_and_a_repeat_counts_once():
    assert names("standing", "pb__standing") == ["pb__standing", "bob__standing", "rs__standing"]


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match="Did you mean pb__standing"):
        select(["pb_standing"])


def test_the_table_gives_inputs_and_says_which_ranges_are_approximate():
    row = pvt.catalogue().filter(property="pb", correlation="omar_todd").row(0, named=True)
    assert row["inputs"] == "temperature_f, api, gas_gravity, rsb_scf_stb, bob_rb_stb"
    bounds = {
        bound["column"]: (bound["low"], bound["high"], bound["approximate"]) for bound in json.loads(row["ranges"])
    }
    assert bounds["pb_psia"] == (790, 3851, False)
    assert bounds["api"] == (26.6, 53.2, True)


def test_an_equation_is_shown_with_its_numbers():
    assert CATALOGUE["pb__standing"].equation.lines() == [
        "Pb = 18.2 * ((Rsb/gg)^0.83 * 10^(0.00091*T - 0.0125*API) - 1.4)"
    ]


def test_spreadsheet_text_brackets_what_a_spreadsheet_would_bind_otherwise():
    assert spreadsheet_text(parse("y = -a^2 / (b*c) - (d - e) + log(f)^-0.5", {})) == (
        "(-1)*a^2/(b*c) - (d - e) + LOG10(f)^(-0.5)"
    )


def test_a_declaration_with_a_slip_in_a_name_is_refused():
    with pytest.raises(ValueError, match="b not used"):
        Equation("Pb = a*Rsb", a=1, b=2)
    with pytest.raises(ValueError, match="Rbs is neither a symbol nor a coefficient"):
        Correlation("pb", "new", Study("", ""), "confirmed", Equation("Pb = a*Rbs", a=1))


def test_importing_the_library_loads_no_framework():
    code = "import sys, pvt_transforms; print(*sorted({'prefect', 'pandera', 'scipy', 'flows'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
