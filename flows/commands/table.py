"""`pvt table`."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from flows.commands import flags
from flows.errors import PvtError, UsageError
from flows.export import cases, moves
from flows.export.chosen import Chosen, Request
from flows.export.delivery import SUFFIXES, Format, deliver, deliver_realisations
from flows.export.files import check_not_over
from flows.export.fluid_table import FluidTable
from flows.export.samples import Run, given_oil
from flows.export.units import Units
from pvt_transforms.fluid.water import MOST_SALT
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.moves.inputs import INPUTS


class Case(StrEnum):
    low = "low"
    base = "base"
    high = "high"


_BY_SUFFIX = {suffix.lower(): form for form, suffix in SUFFIXES.items()}
_MOST_REALISATIONS = 10_000
# The flags that describe one oil, and their columns.
_OIL = {
    "temperature": "temperature_f",
    "api": "api",
    "gas_gravity": "gas_gravity",
    "rsb": "rsb_scf_stb",
    "pb": "pb_psia",
    "bob": "bob_rb_stb",
    "viscosity": "bubble_point_viscosity_cp",
    "dead_viscosity": "dead_oil_viscosity_cp",
    "n2": "n2_mole_fraction",
    "co2": "co2_mole_fraction",
    "h2s": "h2s_mole_fraction",
    "separator_gor": "separator_gor_scf_stb",
    "separator_pressure": "separator_pressure_psia",
    "separator_temperature": "separator_temperature_f",
    "separator_gas_gravity": "separator_gas_gravity",
}


def _number(help_text: str) -> Any:
    return Option(help=help_text, metavar="NUMBER", show_default=False)


def command(
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="An output folder.", show_default=False)] = None,
    sample: Annotated[
        list[str] | None, Option(help="A sample of DIR, or its well. Repeat it for several PVT regions.", metavar="ID")
    ] = None,
    fluid: Annotated[
        list[str] | None, Option(help="In place of --sample: a fluid_id of the table fluids.", metavar="ID")
    ] = None,
    row_id: Annotated[
        list[int] | None, Option(help="In place of --sample: the fluid of this row of measurements.", metavar="N")
    ] = None,
    temperature: Annotated[float | None, _number("°F or °C. With --sample, chooses among its temperatures.")] = None,
    api: Annotated[float | None, _number("Stock-tank oil gravity, °API.")] = None,
    gas_gravity: Annotated[float | None, _number("Total surface gas gravity; air is 1.  [default: estimated]")] = None,
    rsb: Annotated[float | None, _number("Solution GOR at Pb, scf/STB or m³/m³.")] = None,
    pb: Annotated[float | None, _number("Bubble-point pressure, psia or bara.")] = None,
    bob: Annotated[float | None, _number("Oil FVF at Pb.")] = None,
    viscosity: Annotated[float | None, _number("Oil viscosity at Pb, cP.")] = None,
    dead_viscosity: Annotated[float | None, _number("Dead-oil viscosity at the temperature, cP.")] = None,
    n2: Annotated[float | None, Option("--n2", help="N₂ in the gas, mole fraction.", metavar="NUMBER")] = None,
    co2: Annotated[float | None, Option("--co2", help="CO₂ in the gas, mole fraction.", metavar="NUMBER")] = None,
    h2s: Annotated[float | None, Option("--h2s", help="H₂S in the gas, mole fraction.", metavar="NUMBER")] = None,
    separator_gor: Annotated[float | None, _number("In place of --rsb: the GOR of the first separator.")] = None,
    separator_pressure: Annotated[float | None, _number("That separator's pressure, psia or bara.")] = None,
    separator_temperature: Annotated[float | None, _number("Its temperature, °F or °C.")] = None,
    separator_gas_gravity: Annotated[float | None, _number("In place of --gas-gravity: that of its gas.")] = None,
    remove_mud: Annotated[bool, Option("--remove-mud", help="The sample without its oil-based mud.")] = False,
    case: Annotated[Case | None, Option(help="Every estimate at the poor, or the good, end of its interval.")] = None,
    realisations: Annotated[
        int | None,
        Option(help="Draw so many tables into the folder --to.", metavar="N", min=1, max=_MOST_REALISATIONS),
    ] = None,
    seed: Annotated[int, Option(help="The same seed draws the same realisations.", metavar="N", min=0)] = 0,
    model: Annotated[
        list[str] | None, Option(help="Another model of a property, as in pb=glaso.", metavar="PROPERTY=NAME")
    ] = None,
    calibration: Annotated[
        Path | None, Option(help="A run's calibration.json, for its models.", metavar="FILE")
    ] = None,
    region: Annotated[
        str | None, Option(help="Whose models serve. With --sample, chooses among its regions.", metavar="NAME")
    ] = None,
    keep_suspect: Annotated[bool, Option("--keep-suspect", help="Use a value that the lab checks doubt.")] = False,
    form: Annotated[Format | None, Option("--format", help="[default: text, or by --to's .csv, .xlsx or .inc]")] = None,
    to: Annotated[Path | None, Option(help="Write this file, not standard output.", metavar="FILE")] = None,
    units: Annotated[flags.Units, Option(help="The units of numbers given and written.")] = flags.Units.field,
    max_pressure: Annotated[float | None, _number("The table's top.  [default: at least 2 Pb, Pb + 3000 psi]")] = None,
    pressures: Annotated[
        str | None, Option(help="Rows at these pressures alone, with Bt and the water.", metavar="P1,P2,...")
    ] = None,
    salinity: Annotated[float, _number("The brine's salt, % by weight.  [default: 0]")] = 0.0,
    water_viscosity: Annotated[float | None, _number("Brine viscosity, cP.  [default: McCain's]")] = None,
) -> None:
    """Write a black-oil table, of a sample of a run or of one oil.

    With a sample, --rsb, --pb, --api and --gas-gravity move its fluid there.

    \b
    pvt table out --sample B-2207 --format eclipse --to PVT.INC
    pvt table out --sample B-2207 --remove-mud --case low --to LOW.INC
    pvt table --api 35 --temperature 200 --gas-gravity 0.8 --rsb 600
    """
    given = {flag: value for flag, value in locals().items() if flag in _OIL and value is not None}
    form = _format(form, to, realisations)
    system = Units(is_metric=units == flags.Units.metric, digits=6 if form == Format.text else 7)
    oil = {_OIL[flag]: _in_field_units(flag, _OIL[flag], value, system) for flag, value in given.items()}
    request = _request(system, form, max_pressure, pressures, salinity, water_viscosity)
    models = _models(model or [])
    if case and realisations:
        raise UsageError("Give --case or --realisations, not both.")

    target = to / cases.LISTING if to and realisations else to
    check_not_over(target, [calibration] if calibration else [], "the calibration")
    if folder:
        _check_choice(given, [sample, fluid, row_id])
        run = Run(folder, calibration, keep_suspect=keep_suspect)
        run.check_not_over(target)
        temperature_f = oil.pop("temperature_f", None)
        chosen = [run.sample(name, temperature_f, region, system) for name in sample or []]
        chosen += (*map(run.fluid, fluid or []), *map(run.row, row_id or []))
    else:
        _check_oil(given, needs_a_run=any([sample, fluid, row_id, remove_mud]))
        chosen = [given_oil(oil, calibration, region, keep_suspect=keep_suspect)]
    chosen = [_changed(one, models, oil if folder else {}, system, remove_mud=remove_mud) for one in chosen]

    if realisations and to:
        deliver_realisations(_drawn(chosen, realisations, seed, request), form, system, to)
    else:
        deliver([cases.case_table(one, (case or Case.base).value, request) for one in chosen], form, system, to)


def _drawn(chosen: Sequence[Chosen], count: int, seed: int, request: Request) -> list[tuple[FluidTable, ...]]:
    """Each realisation has a table of every chosen fluid."""
    generator = random.Random(seed)
    return list(zip(*(cases.realisation_tables(one, count, generator, seed, request) for one in chosen), strict=True))


def _changed(
    chosen: Chosen, models: Mapping[str, str], inputs: Mapping[str, float], units: Units, *, remove_mud: bool
) -> Chosen:
    if models:
        chosen = moves.with_models(chosen, models, will_move=remove_mud or bool(inputs))
    if remove_mud:
        chosen = moves.cleaned(chosen, units)
    return moves.moved_to(chosen, inputs, units) if inputs else chosen


def _format(form: Format | None, to: Path | None, realisations: int | None) -> Format:
    if realisations:
        if not to or to.is_file() or (to.suffix.lower() in _BY_SUFFIX and not to.is_dir()):
            raise UsageError("Realisations are many files, and need a folder: --to FOLDER.")
        return form or Format.eclipse
    form = form or _BY_SUFFIX.get(to.suffix.lower() if to else "", Format.text)
    if form == Format.xlsx and not to:
        raise UsageError("A workbook needs a file: add --to FILE.xlsx.")
    return form


def _request(
    units: Units, form: Format, top: float | None, pressures: str | None, salinity: float, water_viscosity: float | None
) -> Request:
    if top is not None:
        top = _in_field_units("max_pressure", "pressure_psia", top, units)
    if water_viscosity is not None:
        _in_field_units("water_viscosity", "viscosity_cp", water_viscosity, units)
    if not 0 <= salinity <= MOST_SALT:
        raise UsageError(f"--salinity is in % by weight, from 0 to {MOST_SALT:g}. 35,000 ppm is 3.5.")
    if pressures is not None and (top or form == Format.eclipse):
        raise UsageError("--pressures gives those rows alone, so it goes with no --max-pressure and no include file.")
    listed = [] if pressures is None else _pressures(pressures, units)
    return Request(units, top, listed, salinity, water_viscosity, with_records=form == Format.eclipse)


def _pressures(text: str, units: Units) -> list[float]:
    words = text.replace(",", " ").split()
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    # As in "1,000,2,000", where the commas part thousands as well.
    if not numbers or any(len(word) > 1 and word.startswith("0") and "." not in word for word in words):
        raise UsageError(f"--pressures {text} is not a list of plain numbers, such as 1000,2000,3000.")
    return [_in_field_units("pressures", "pressure_psia", number, units) for number in numbers]


def _models(named: Sequence[str]) -> dict[str, str]:
    models: dict[str, str] = {}
    for text in named:
        property_name, _, name = (part.strip().lower() for part in text.partition("="))
        if not name or property_name in models:
            raise UsageError(f"--model {text} must be PROPERTY=NAME, as in pb=glaso, and once for each property.")
        models[property_name] = name
    return models


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _in_field_units(flag: str, column: str, value: float, units: Units) -> float:
    quantity, converted = QUANTITIES[column], units.to_field(column, value)
    if not (math.isfinite(value) and quantity.low <= converted <= quantity.high):
        low, high = replace(units, digits=4).text(column, quantity.low), units.amount(column, quantity.high)
        raise UsageError(f"{_flag(flag)} {value:g} is impossible. It must be from {low} to {high}.")
    return converted


def _check_choice(given: Mapping[str, float], ways: Sequence[Sequence[object] | None]) -> None:
    if of_an_oil := [_flag(flag) for flag in given if _OIL[flag] not in ("temperature_f", *INPUTS)]:
        raise UsageError(f"{of_an_oil[0]} describes one oil, and cannot be given with an output folder.")
    if sum(map(bool, ways)) != 1:
        raise UsageError("Choose the fluids in one way: with --sample ID, --fluid ID or --row-id N.")


def _check_oil(given: Mapping[str, float], *, needs_a_run: bool) -> None:
    if needs_a_run:
        raise UsageError("Name the output folder that holds the sample: pvt table DIR --sample ID")
    if given.get("viscosity", 0) > given.get("dead_viscosity", math.inf):
        raise PvtError("--viscosity is above --dead-viscosity, and no oil gets thicker as it takes up gas.")
    missing = [_flag(flag) for flag in ("api", "temperature") if flag not in given]
    missing += ["--rsb (or --pb, or --separator-gor)"] * (not given.keys() & {"rsb", "pb", "separator_gor"})
    if missing:
        raise UsageError(f"The oil needs {', '.join(missing)}. For a sample of a run: pvt table DIR --sample ID")
