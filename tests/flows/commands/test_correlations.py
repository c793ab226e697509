import io
import re

import pytest
from rich.console import Console

from flows.commands.correlations import range_lines, show_catalogue, show_correlation
from flows.errors import UsageError
from pvt_transforms.correlations import CATALOGUE


def shown(name: str | None = None) -> str:
    console = Console(file=io.StringIO(), width=80)
    if name is None:
        show_catalogue(console)
    else:
        show_correlation(name, console)
    return console.file.getvalue()


def names_in(text: str) -> list[str]:
    return re.findall(r"\b[a-z_]+__[a-z0-9_]+", text)


def test_the_list_gives_every_name_whole_in_80_columns():
    assert sorted(names_in(shown())) == sorted(CATALOGUE)
    assert re.search(r"rs__daway +misprinted", shown())


def test_an_entry_has_its_equation_symbols_citation_and_ranges():
    text = shown("pb__standing")
    assert "Pb = 18.2 * ((Rsb/gg)^0.83 * 10^(0.00091*T - 0.0125*API) - 1.4)\n" in text
    for part in ("T: reservoir temperature, °F", "Standing 1947", "California", "confirmed", "API 16.5 to 63.8"):
        assert part in text


def test_a_long_equation_is_not_broken():
    assert all(f"    {line}\n" in shown("co__baker") for line in CATALOGUE["co__baker"].equation.lines())


def test_an_id_shows_each_of_its_correlations_and_a_property_its_list():
    assert names_in(shown("Standing")) == ["pb__standing", "bob__standing", "rs__standing"]
    assert len(names_in(shown("rs"))) == 21


def test_an_unknown_name_is_wrong_usage_and_gets_a_suggestion():
    with pytest.raises(UsageError, match="Did you mean standing"):
        shown("standin")


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("pb__khamehchi", ["not known"]),
        ("rst__mccain_1991", ["Tsp up to 140"]),
        ("mu_dead__labedi", ["API about 32 to 48, T about 100 to 306"]),
        ("mu_dead__de_ghetto", ["up to 22.3 °API: API 6 to 22.3, T 131.4 to 250.7", "above 22.3 °API: not known"]),
    ],
)
def test_a_range_says_when_it_is_unknown_open_or_approximate(name, lines):
    assert range_lines(CATALOGUE[name]) == lines
