"""The rules that a deck's tables break, each with its line. A simulator runs many such tables without a word."""

from collections.abc import Iterable, Iterator

import polars as pl

from flows.decks.keywords import Place
from flows.decks.tables import COLUMNS, Fault, Tables
from flows.export.units import HEADINGS
from pvt_transforms.black_oil import rules
from pvt_transforms.black_oil.as_simulated import bg_at
from pvt_transforms.black_oil.rules import Rule
from pvt_transforms.fluid.models.trust import LEAST_PSI_FOR_GAS
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

_P, _RS, _BO, _BG = map(pl.col, ("pressure_psia", "rs_scf_stb", "bo_rb_stb", "bg_rb_mscf"))
_SATURATED = pl.col("is_saturated")
# Bg times the pressure is 5.04 z T in field units. No gas in a reservoir lies outside these, up to the next pressure.
_BG_TIMES_PRESSURE, _UP_TO = (1_000, 7_000), 6_000
_OF_OIL = (
    *(rule for rule in rules.OIL_RULES if rule.of_two),
    Rule("Rs is negative", ~_SATURATED | ~_RS.lt(0).fill_null(False), of_two=False),
    # Our own tables say so where a cold oil's is rightly a little under 1.
    Rule("the saturated Bo is below 1", ~_SATURATED | ~_BO.lt(1).fill_null(False) | pl.col("is_cold"), of_two=False),
)


def faults_of(tables: Tables) -> list[Fault]:
    """In the order of their lines."""
    deck = tables.deck
    found = [*tables.faults]
    found += (
        Fault(at, f"{name} is given again. Give it once, with a table for each region") for at, name in deck.repeated
    )
    found += (
        Fault(at, "the file starts with a byte-order mark, which OPM refuses") for at in deck.with_byte_order_mark
    )
    for name, rows in tables.rows.items():
        own = rows.filter(~pl.col("is_copy"))
        found += _broken(tables, name, own.with_columns(curve="record"), _of_numbers(name))
        found += {"PVTO": _of_pvto, "PVDO": _of_pvdo, "PVDG": _of_pvdg}[name](tables, own)
    if "PVTO" in tables.rows and _lacks_gas(tables):
        found.append(Fault(deck.keywords["PVTO"].place, "there is no PVDG, and no PVTG, for the gas of this PVTO"))
    return sorted(set(found))


def _lacks_gas(tables: Tables) -> bool:
    """An include file with the oil alone is not at fault: the gas may be in another."""
    deck = tables.deck
    is_complete = (deck.is_whole or bool(deck.seen & {"PVTW", "DENSITY"})) and not deck.missing_includes
    return is_complete and not deck.seen & {"PVDG", "PVTG", "PVTGW", "PVZG"}


def _of_numbers(name: str) -> Iterator[Rule]:
    for column in COLUMNS[name]:
        value = pl.col(column)
        yield Rule(f"{HEADINGS[column]} is missing, or is not a number (NaN)", value.is_finite(), of_two=False)
        # A table may start at a pressure of 0.
        is_impossible = value < 0 if column == "pressure_psia" else value <= 0
        yield Rule(f"{HEADINGS[column]} is negative or zero", ~is_impossible.fill_null(False), of_two=False)
    if name == "PVTO":
        yield Rule("Rs is missing, or is not a number (NaN)", ~_SATURATED | _RS.is_finite(), of_two=False)


def _broken(tables: Tables, name: str, rows: pl.DataFrame, wanted: Iterable[Rule]) -> Iterator[Fault]:
    file, rows = tables.deck.keywords[name].place.file, rows.fill_nan(None)
    for rule in wanted:
        for region, line in rows.filter(rules.breaks(rule)).select("pvt_region", "line").rows():
            text = rule.fault if rule.fault.startswith(("Bo", "Bg", "Rs")) else rule.fault[0].lower() + rule.fault[1:]
            yield Fault(Place(file, line), f"{name} of region {region}: {text}")


def _of_pvto(tables: Tables, rows: pl.DataFrame) -> Iterator[Fault]:
    rows = rows.with_columns(has_branch=pl.len().over("record") > 1)
    heads = rows.filter(_SATURATED).with_columns(curve="pvt_region")
    is_last = pl.col("curve").is_last_distinct()
    of_the_table = (
        Rule("it has one record only, and a simulator needs two", pl.len().over("curve") > 1, of_two=False),
        Rule("the last record has no undersaturated branch", ~is_last | pl.col("has_branch"), of_two=False),
        Rule(
            "Rs is far too high for its pressure. It must be in Mscf/STB in FIELD units, not scf/STB, and in sm3/sm3 "
            "in METRIC",
            ~is_last | ~_RS.gt(_P / LEAST_PSI_FOR_GAS).fill_null(False),
            of_two=False,
        ),
        Rule(
            "the pressure is far too high for any reservoir. Check the units",
            ~is_last | ~_P.gt(QUANTITIES["pressure_psia"].high).fill_null(False),
            of_two=False,
        ),
    )
    yield from _broken(tables, "PVTO", heads, (*_OF_OIL, *of_the_table))
    yield from _broken(tables, "PVTO", rows.with_columns(curve="record"), _OF_OIL)
    # With a Bg that is at fault, this test would only repeat that.
    gas = tables.rows.get("PVDG")
    if gas is not None and not any(_of_pvdg(tables, gas)):
        heads = tables.rows["PVTO"].filter(_SATURATED).with_columns(curve="pvt_region")
        yield from _broken(tables, "PVTO", _with_bg(heads, gas), [rules.TOTAL_COMPRESSIBILITY])


def _with_bg(heads: pl.DataFrame, gas: pl.DataFrame) -> pl.DataFrame:
    of_region = gas.partition_by("pvt_region", as_dict=True)
    parts = [
        own.with_columns(bg_rb_mscf=bg_at(of_region[region], own["pressure_psia"]))
        for region, own in heads.partition_by("pvt_region", as_dict=True).items()
        if region in of_region
    ]
    return pl.concat(parts)


def _of_pvdo(tables: Tables, rows: pl.DataFrame) -> Iterator[Fault]:
    rows = rows.with_columns(curve="pvt_region", rs_scf_stb=0.0)
    yield from _broken(tables, "PVDO", rows, (*_OF_OIL, _two_rows()))


def _of_pvdg(tables: Tables, rows: pl.DataFrame) -> Iterator[Fault]:
    is_first = pl.col("curve").is_first_distinct()
    product = (_BG * _P).filter(_P.is_between(ATMOSPHERE_PSI / 2, _UP_TO)).median().over("curve")
    least, most = _BG_TIMES_PRESSURE
    unit = "It must be in rb/Mscf in FIELD units, and in rm3/sm3 in METRIC"
    of_the_table = (
        _two_rows(),
        Rule(
            f"Bg is far too small for a gas, as if in rb/scf. {unit}",
            ~is_first | product.fill_null(least).ge(least),
            False,
        ),
        Rule(
            f"Bg is far too large for a gas, as if in ft3/Mscf. {unit}",
            ~is_first | product.fill_null(most).le(most),
            False,
        ),
    )
    of_two = (rule for rule in rules.GAS_RULES if rule.of_two)
    yield from _broken(
        tables, "PVDG", rows.with_columns(curve="pvt_region"), (rules.PRESSURE_RISES, *of_two, *of_the_table)
    )


def _two_rows() -> Rule:
    return Rule("it has one row only, and a simulator needs two", pl.len().over("curve") > 1, of_two=False)


def notes_on(tables: Tables) -> Iterator[str]:
    """What breaks no rule, but changes what a simulator does or what could be tested."""
    deck = tables.deck
    yield from (
        f"{place}: the include file {name} is missing, and was passed over." for place, name in deck.missing_includes
    )
    if "PVTO" not in tables.rows:
        return
    if "PVDG" not in tables.rows:
        why = "The gas is wet, and PVTG is not read" if deck.seen & {"PVTG", "PVTGW"} else "There is no PVDG here"
        yield f"{why}, so the total compressibility was not tested."
    for (region,), rows in tables.rows["PVTO"].filter(~pl.col("is_copy")).group_by("pvt_region", maintain_order=True):
        if bare := int((rows["record"].value_counts()["count"] == 1).sum()):
            yield f"In region {region}, {bare} of the records have no branch. A simulator copies another's to them."
        if (lowest := rows["pressure_psia"][0]) and lowest > 2 * ATMOSPHERE_PSI:
            start = tables.units.amount("pressure_psia", lowest)
            yield f"Region {region} starts at {start}. Below that, a simulator extrapolates it without a word."
