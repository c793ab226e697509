"""`pvt table`."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from rich.console import Console
from typer import Argument, Option

from flows.commands import flags
from flows.errors import PvtError, UsageError
from flows.export.eclipse import include_file
from flows.export.fluid_table import FluidTable, Request, table_of
from flows.export.header import wrapped
from flows.export.samples import Run, given_oil
from flows.export.text import as_csv, as_text
from flows.export.units import Units
from flows.store.files import flush, written
from flows.terminal import say
from pvt_transforms.fluid.water import MOST_SALT
from pvt_transforms.measurements.quantities import QUANTITIES


class Format(StrEnum):
    text = "text"
    csv = "csv"
    xlsx = "xlsx"
    eclipse = "eclipse"


_BY_SUFFIX = {".csv": Format.csv, ".xlsx": Format.xlsx, ".inc": Format.eclipse}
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
    salinity: Annotated[float, _number("The brine's salt, % by weight.  [default: 0]")] = 0.0,
    water_viscosity: Annotated[float | None, _number("Brine viscosity, cP.  [default: McCain's]")] = None,
) -> None:
    """Write a black-oil table, of a sample of a run or of one oil.

    \b
    pvt table out --sample B-2207 --format eclipse --to PVT.INC
    pvt table --api 35 --temperature 200 --gas-gravity 0.8 --rsb 600
    """
    given = {flag: value for flag, value in locals().items() if flag in _OIL and value is not None}
    form = form or _BY_SUFFIX.get(to.suffix.lower() if to else "", Format.text)
    if form == Format.xlsx and not to:
        raise UsageError("A workbook needs a file: add --to FILE.xlsx.")
    system = Units(is_metric=units == flags.Units.metric, digits=6 if form == Format.text else 7)
    oil = {_OIL[flag]: _in_field_units(flag, _OIL[flag], value, system) for flag, value in given.items()}
    top = None if max_pressure is None else _in_field_units("max_pressure", "pressure_psia", max_pressure, system)
    if water_viscosity is not None:
        _in_field_units("water_viscosity", "viscosity_cp", water_viscosity, system)
    if not 0 <= salinity <= MOST_SALT:
        raise UsageError(f"--salinity is in % by weight, from 0 to {MOST_SALT:g}. 35,000 ppm is 3.5.")

    _check_not_over(to, [calibration] if calibration else [], "the calibration")
    if folder:
        _check_choice(given, [sample, fluid, row_id])
        run = Run(folder, calibration, keep_suspect=keep_suspect)
        _check_not_over(to, run.inputs(), "a source of the run")
        _check_not_over(to, run.outputs(), "the run's output")
        chosen = [run.sample(name, oil.get("temperature_f"), region, system) for name in sample or []]
        chosen += (*map(run.fluid, fluid or []), *map(run.row, row_id or []))
    else:
        _check_oil(given, is_chosen=bool(sample or fluid or row_id))
        chosen = [given_oil(oil, calibration, region, keep_suspect=keep_suspect)]
    request = Request(system, top, salinity, water_viscosity, with_records=form == Format.eclipse)
    _deliver([table_of(one, request) for one in chosen], form, system, to)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _in_field_units(flag: str, column: str, value: float, units: Units) -> float:
    quantity, converted = QUANTITIES[column], units.to_field(column, value)
    if not (math.isfinite(value) and quantity.low <= converted <= quantity.high):
        low, high = replace(units, digits=4).text(column, quantity.low), units.amount(column, quantity.high)
        raise UsageError(f"{_flag(flag)} {value:g} is impossible. It must be from {low} to {high}.")
    return converted


def _check_choice(given: Mapping[str, float], ways: Sequence[Sequence[object] | None]) -> None:
    if of_an_oil := [_flag(flag) for flag in given if flag != "temperature"]:
        raise UsageError(f"{of_an_oil[0]} describes one oil, and cannot be given with an output folder.")
    if sum(map(bool, ways)) != 1:
        raise UsageError("Choose the fluids in one way: with --sample ID, --fluid ID or --row-id N.")


def _check_oil(given: Mapping[str, float], *, is_chosen: bool) -> None:
    if is_chosen:
        raise UsageError("Name the output folder that holds the sample: pvt table DIR --sample ID")
    if given.get("viscosity", 0) > given.get("dead_viscosity", math.inf):
        raise PvtError("--viscosity is above --dead-viscosity, and no oil gets thicker as it takes up gas.")
    missing = [_flag(flag) for flag in ("api", "temperature") if flag not in given]
    missing += ["--rsb (or --pb)"] * (not given.keys() & {"rsb", "pb"})
    if missing:
        raise UsageError(f"The oil needs {', '.join(missing)}. For a sample of a run: pvt table DIR --sample ID")


def _check_not_over(to: Path | None, kept: Iterable[Path], what: str) -> None:
    """`kept` are files and folders, under whatever name or link `to` reaches them."""
    if to is None:
        return
    reached = [path for path in (to.resolve(), *to.resolve().parents) if path.exists()]
    for path in kept:
        if path.exists() and any(map(path.samefile, reached)):
            raise UsageError(f"--to {to} would write over {what} ({path}). Choose another name.")


def _deliver(tables: Sequence[FluidTable], form: Format, units: Units, to: Path | None) -> None:
    if form == Format.xlsx:
        from flows.export.workbook import as_workbook

        content = as_workbook(tables, units)
    else:
        writer = {Format.text: as_text, Format.csv: as_csv, Format.eclipse: include_file}[form]
        content = writer(tables, units).encode(errors="backslashreplace")
    if to:
        _write(to, content)
    elif form == Format.text:
        sys.stdout.write(content.decode())
    else:
        # A file is UTF-8, whatever the terminal's encoding.
        sys.stdout.buffer.write(content)
    notes = [f"Wrote {to}."] if to else []
    for table in tables:
        if form == Format.csv:
            # A CSV file has no place for a header.
            notes += [f"Black-oil table of {table.name}", *table.header.lines()]
        elif to:
            notes += (f"Caution, {table.name}: {caution}" for caution in table.header.cautions)
    for line in wrapped(notes) if form == Format.csv else notes:
        say(Console(stderr=True), line)


def _write(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():
        raise UsageError(f"{path} is not a file. --to takes a file's name.")
    temporary = None
    try:
        with written(path.resolve()) as temporary:
            temporary.write_bytes(content)
            flush(temporary)
    except OSError as error:
        raise PvtError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        if temporary and temporary.exists():
            temporary.unlink()
