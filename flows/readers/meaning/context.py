"""What a column means by the rest of its table: its title, the other headers and the first rows.

Each rule narrows the meanings of a draft. Where a column could be two things, it says which it took, or leaves the
column out and says how to choose.
"""

from flows.errors import SourceError
from flows.readers.meaning.column_units import is_in_kg_m3
from flows.readers.meaning.headers import DIMENSIONS, Header
from flows.readers.meaning.plan import Draft
from flows.readers.meaning.subjects import OTHER_PHASES, NotOil, Phase
from flows.readers.meaning.vocabulary import PROPERTIES, combined
from pvt_transforms.measurements.quantities import QUANTITIES

OIL_GRAVITIES = ("oil_gravity", "tank_density", "oil_density")
GASES = ("n2_mole_fraction", "co2_mole_fraction", "h2s_mole_fraction")
# With a pressure column, and without.
_BY_PRESSURE = {
    "gor": ("rs_scf_stb", "rsb_scf_stb"),
    "fvf": ("bo_rb_stb", "bob_rb_stb"),
    "viscosity": ("viscosity_cp", "bubble_point_viscosity_cp"),
}
_AT_THE_BUBBLE_POINT = {"bubble_point_co": "co_1_psi", "bubble_point_density": "oil_density_lb_ft3"}
_DIFFERENTIAL = {"gor": "differential_rs_scf_bbl", "fvf": "differential_bo_rb_bbl"}
_OF_A_SEPARATOR_TEST = {
    "pressure_psia": "separator_pressure_psia",
    "temperature_f": "separator_temperature_f",
    "liberated_gor": "separator_gor_scf_stb",
    "gor": "separator_gor_scf_stb",
    "step_gas_gravity": "separator_gas_gravity",
    "gas_gravity": "separator_gas_gravity",
}
_OTHERWISE = _AT_THE_BUBBLE_POINT | {
    "reservoir_pressure": "pressure_psia",
    "relative_total_volume": "relative_volume",
    "relative_oil_volume": "differential_bo_rb_bbl",
    **dict.fromkeys(["unclear_gravity", *OIL_GRAVITIES], "api"),
}
_OF_ANY_PHASE = ("viscosity", "fvf", "co_1_psi", "oil_density", "oil_density_lb_ft3", "unclear_gravity")
_OF_A_PHASE = PROPERTIES | {"deviation", "salinity", "gor"}


def settle(draft: Draft) -> None:
    """The rules, in the order in which each needs the one before."""
    _marks(draft)
    _fluid_names(draft)
    _other_phases(draft)
    _stated_temperatures(draft)
    _separator_test(draft)
    _producing_gor(draft)
    _reservoir_pressure(draft)
    _unknown_words(draft)
    _bubble_point_values_that_vary(draft)
    _relative_volumes(draft)
    _differential_values(draft)
    _dead_oil_viscosity(draft)
    _steps_or_bubble_point(draft)
    _oil_densities(draft)
    _gas_gravities(draft)
    _sour_gases(draft)


def phase_of(header: Header) -> Phase | None:
    """The phase, other than the oil, of which it is a property, as Bg and "Water density" are."""
    ideas = combined(header.ideas)
    is_property = ideas & _OF_A_PHASE and "oil" not in ideas and header.meaning in (None, "gas_density")
    return next((phase for phase in OTHER_PHASES if phase in ideas), None) if is_property else None


def _marks(draft: Draft) -> None:
    for index in draft.meaning("pb_psia"):
        if draft.seen.says(index, "flags") or draft.seen.says(index, "marks"):
            draft.leave(index, "it marks the row of the bubble point")
        elif draft.says(index, "flag"):
            draft.leave(index, "it is a flag")


def _fluid_names(draft: Draft) -> None:
    """Beside steps, a column headed "Fluid" names their samples, unless it names phases."""
    for index, header in enumerate(draft.headers):
        is_free = index not in draft.reasons and not draft.seen.says(index, "phases")
        if header.ideas == {"fluid"} and is_free and draft.has("pressure_psia") and not draft.has("sample_id"):
            draft.take(index, "sample_id")


def _has_gas(draft: Draft) -> bool:
    return draft.has("pressure_psia", "pb_psia", "rsb_scf_stb", "gor", "bob_rb_stb", "fvf", "gas_gravity")


def _other_phases(draft: Draft) -> None:
    """Beside Bw, Rsw and Cw, with no column of oil, a plain viscosity is the water's."""
    plain = [i for i in draft.meaning(*_OF_ANY_PHASE) if not draft.says(i, "oil", "live", "dead")]
    plain = [index for index in plain if not draft.headers[index].is_canonical]
    of_oil = draft.meaning("api", "gor", "rsb_scf_stb", "pb_psia", "separator_gor_scf_stb") or [
        index
        for index, meaning in draft.meanings.items()
        if meaning in DIMENSIONS
        and draft.says(index, "oil", "live", "dead", "bubble", "tank")
        and meaning != "stock_tank_gas_gravity"
    ]
    is_settled = draft.meaning("rs_scf_stb", "bo_rb_stb", "bob_rb_stb") or draft.seen.columns("phases")
    if not (of_oil or is_settled or draft.given.keys() & QUANTITIES.keys()):
        if draft.subject in OTHER_PHASES:
            raise NotOil(draft.subject, "its title or its name says so")
        theirs = {i: phase for i, h in enumerate(draft.headers) if i not in draft.ignored and (phase := phase_of(h))}
        kinds = {idea for index in theirs for idea in combined(draft.headers[index].ideas)} & PROPERTIES
        # Beside a gas viscosity, a plain viscosity is the other phase's: the oil's.
        has_twin = any(kinds & combined(draft.headers[index].ideas) for index in plain)
        is_of_steps = plain or (draft.has("pressure_psia") and not draft.has("relative_volume"))
        is_too_thick = "water" not in theirs.values() and any(
            draft.meanings[index] == "viscosity" and not draft.seen.says(index, "tiny") for index in plain
        )
        if theirs and is_of_steps and not has_twin and not is_too_thick:
            names = ", ".join(repr(draft.labels[index]) for index in list(theirs)[:4])
            raise NotOil(next(iter(theirs.values())), f"it has {names}")
    for index in plain:
        if draft.seen.says(index, "tiny") and draft.meanings[index] in ("viscosity", "fvf"):
            stated = draft.headers[index].unit(DIMENSIONS[draft.meanings[index]])
            if stated and (stated.unit is None or stated.unit.scale == 1):
                way_out = _column_for(draft, draft.meanings[index])
                draft.leave(index, "its values are as small as a gas's", way_out=way_out)


def _stated_temperatures(draft: Draft) -> None:
    """ "Pb at 200 °F" gives the table its temperature, unless something else gives another."""
    stated = {index: at for index in draft.meanings if (at := draft.headers[index].temperature)}
    stated = {index: at for index, at in stated.items() if draft.meanings[index] in DIMENSIONS}
    for index in [index for index in stated if DIMENSIONS[draft.meanings[index]] in ("oil_gravity", "gas_gravity")]:
        if draft.meanings[index] == "oil_density" and draft.has("pressure_psia"):
            draft.take(index, "oil_density_lb_ft3")
        else:
            del stated[index]
            draft.leave(index, "it is not at standard conditions")
    # A viscosity may have been measured at any temperature, and says nothing of that of Pb.
    is_of_all = draft.has("pressure_psia") or not _has_gas(draft)
    is_of_all |= any(DIMENSIONS[draft.meanings[index]] != "viscosity" for index in stated)
    if len({number for number, _ in stated.values()}) == 1 and is_of_all and not draft.has("temperature_f"):
        draft.constants["temperature_f"] = next(iter(stated.values()))
    else:
        for index in stated:
            draft.leave(index, "it has a temperature of its own, which needs a row of its own")


def _separator_test(draft: Draft) -> None:
    """In a table of separator tests, a plain pressure, temperature, GOR or gas gravity is the separator's."""
    own, plain = draft.meaning("separator_pressure_psia"), draft.meaning("pressure_psia")
    gors = draft.meaning("separator_gor_scf_stb", "stock_tank_gor_scf_stb")
    has_steps = draft.meaning("rs_scf_stb", "bo_rb_stb", "viscosity_cp") or any(
        draft.says(index, "solution", "differential") for index in draft.meaning("gor")
    )
    # A liberation keeps its temperature from step to step, and the stages of a separator do not.
    is_announced = draft.subject == "separator" or (not draft.subject and bool(draft.seen.columns("moving")))
    # A separator's GOR moves with the separator's pressure, and not with a step's.
    follows_pressure = gors and not has_steps and not all(draft.seen.says(index, "steady") for index in gors)
    if own:
        has_plain_gor = draft.meaning("gor", "liberated_gor") and not (has_steps or draft.has("rsb_scf_stb"))
        is_test = not plain and bool(is_announced or (has_plain_gor and not draft.has("separator_gor_scf_stb")))
    else:
        is_test = bool(plain and (is_announced or follows_pressure))
    is_test &= not draft.meaning("pb_psia", "co_1_psi", "viscosity")
    for meaning, specific in _OF_A_SEPARATOR_TEST.items():
        for index in [] if draft.has(specific) else draft.meaning(meaning):
            if draft.headers[index].is_canonical or draft.says(index, "reservoir", "total", "solution"):
                continue
            is_apart = meaning == "temperature_f" and own and not is_announced and abs(index - own[0]) > 1
            if is_test and not is_apart:
                draft.take(index, specific, "the separator's")
            elif meaning == "gor" and own and not plain:
                draft.take(index, meaning, "the total GOR, not the separator's")
    if is_test:
        draft.subject = "separator"


def _producing_gor(draft: Draft) -> None:
    """A plain GOR is the solution GOR only where nothing speaks against it."""
    plain = [i for i in draft.meaning("gor") if not draft.says(i, "solution", "flash", "differential", "adjusted")]
    of_steps = [index for index in draft.meaning("gor", "rs_scf_stb") if index not in plain]
    of_production = [
        index
        for index, header in enumerate(draft.headers)
        if header.meaning is None and header.ideas & {"producing", "rate"} and "gor" not in combined(header.ideas)
    ]
    for index in plain:
        stated = draft.headers[index].unit("gor")
        is_in_thousands = draft.seen.size(index) and stated and not stated.unit
        rivals = [i for i in of_steps if not draft.says(i, "differential")]
        rivals += draft.meaning("rsb_scf_stb") if is_in_thousands or not draft.has("pressure_psia") else []
        if rivals:
            reason = f"beside {draft.labels[rivals[0]]!r} it seems to be a producing GOR, not the solution GOR"
        elif draft.seen.says(index, "contrary"):
            reason = "it rises as the pressure falls, so it is gas that was set free or produced, not the solution GOR"
        elif of_production and draft.subject != "separator":
            reason = f"beside {draft.labels[of_production[0]]!r} it seems to be a producing GOR, not the solution GOR"
        else:
            if draft.has("oil_rate_stb_d"):
                draft.take(index, "gor", "the solution GOR, though beside an oil rate it may be a producing GOR")
            continue
        draft.leave(index, reason, way_out=None if rivals else _column_for(draft, "gor"))


def _reservoir_pressure(draft: Draft) -> None:
    """It is the pressure of the row's values only where nothing else can be, or where they say so, as Boi does."""
    open_ended = draft.meaning(*_BY_PRESSURE)
    initial = [index for index in open_ended if draft.says(index, "initial")]
    above_pb = initial + [index for index in open_ended if draft.says(index, "undersaturated")]
    # Beside a Pb, a plain Bo or viscosity is likelier that at Pb.
    at_pb = draft.has("pb_psia") and set(draft.meaning("fvf", "viscosity") if above_pb else open_ended) - {*above_pb}
    for index in draft.meaning("reservoir_pressure"):
        is_the_step = not at_pb if open_ended else draft.has("co_1_psi")
        if is_the_step and not draft.has("pressure_psia"):
            draft.take(index, "pressure_psia", "the pressure of each row's values")
            initial = []
        else:
            matters = bool(open_ended) and not draft.has("pressure_psia")
            reason = "a reservoir pressure need not be the pressure of the row's values"
            draft.leave(index, reason, way_out="pressure_psia" if matters else None)
    for index in initial if draft.has("pressure_psia") else dict.fromkeys(above_pb):
        meaning = draft.meanings.pop(index)
        way_out = None if draft.has(meaning) else _column_for(draft, meaning)
        draft.leave(index, "it is that at the reservoir's pressure, which need not be the row's", way_out=way_out)


def _column_for(draft: Draft, meaning: str) -> str | None:
    """The column that it would feed, if that is free."""
    column = meaning if meaning in QUANTITIES else _OTHERWISE.get(meaning)
    if meaning in _BY_PRESSURE:
        column = _BY_PRESSURE[meaning][not draft.has("pressure_psia")]
    return None if column is None or draft.has(column) else column


def _unknown_words(draft: Draft) -> None:
    open_ended = draft.meaning(*_BY_PRESSURE)
    for index, header in enumerate(draft.headers):
        if not header.resembles or index in draft.reasons or index in draft.given.values():
            continue
        label = draft.labels[index]
        if header.resembles == "pressure_psia" and open_ended and not draft.has("pressure_psia"):
            raise SourceError(
                f"{label!r} may be the pressure at which {draft.labels[open_ended[0]]!r} was measured. In pvt.toml, "
                f'set columns.pressure_psia = "{label}" if it is, or ignore = ["{label}"] if it is not.'
            )
        is_taken = draft.meaning(header.resembles) or draft.seen.says(index, "varying")
        way_out = None if is_taken else _column_for(draft, header.resembles)
        draft.leave(index, "its header is not fully understood", way_out=way_out)


def _bubble_point_values_that_vary(draft: Draft) -> None:
    """An oil has one Bob, so a Bob that varies with pressure is Bo."""
    if not draft.has("pressure_psia"):
        return
    for meaning, (of_step, of_sample) in _BY_PRESSURE.items():
        for index in draft.meaning(of_sample):
            if draft.seen.says(index, "varying") and not draft.has(meaning, of_step):
                draft.take(index, meaning, f"each step's {of_step}, since it varies with pressure in one oil")


def _relative_volumes(draft: Draft) -> None:
    """That of an expansion is per volume at Pb. A liberation's are per volume of residual oil: Bod, and Btd."""
    is_liberation = draft.subject == "liberation" or (draft.subject != "expansion" and draft.has("gor"))
    for index in draft.meaning("relative_volume", "relative_total_volume", "relative_oil_volume"):
        meaning, header = draft.meanings[index], draft.headers[index]
        is_per_saturated = "V/Vsat" in header.unit_texts
        if header.is_canonical:
            continue
        if meaning == "relative_oil_volume" and is_liberation and not is_per_saturated:
            draft.take(index, "differential_bo_rb_bbl")
        elif meaning == "relative_oil_volume":
            reason = "it does not say whether it is per volume of residual oil or of saturated oil"
            way_out = None if is_per_saturated else _column_for(draft, meaning)
            draft.leave(index, "it is the oil's alone" if is_per_saturated else reason, way_out=way_out)
        elif draft.subject == "liberation" or (
            meaning == "relative_total_volume" and is_liberation and not is_per_saturated
        ):
            draft.leave(index, "it is a liberation's, not that of a constant-composition expansion")
        elif draft.seen.size(index) not in ("ones", None) and draft.seen.size(index) != "tiny":
            draft.leave(index, "its values are not near 1", way_out="relative_volume")
        elif not draft.has("pressure_psia"):
            draft.leave(index, "the table has no pressure")
        else:
            draft.take(index, "relative_volume")


def _differential_values(draft: Draft) -> None:
    """A plain Rs or Bo is on the separator basis, unless its title, sheet or symbol says that it is differential."""
    is_of_steps = draft.has("pressure_psia")
    for meaning, column in _DIFFERENTIAL.items():
        for index in draft.meaning(meaning, _BY_PRESSURE[meaning][1]):
            is_at_pb = draft.meanings[index] != meaning
            if draft.headers[index].is_canonical or draft.says(index, "flash", "adjusted"):
                continue
            if draft.says(index, "differential") and is_at_pb and is_of_steps:
                draft.leave(index, "it is the differential value at the bubble point, which the steps give")
            elif draft.says(index, "differential"):
                draft.take(index, column)
            elif draft.subject == "liberation" and not (is_at_pb and is_of_steps):
                has_own = any(draft.says(other, "differential") for other in draft.meaning(meaning, column))
                if not has_own:
                    draft.take(index, column, "differential, as the table's title or sheet says")
    found = draft.meaning(*_DIFFERENTIAL.values())
    for meaning, column in _DIFFERENTIAL.items():
        for index in draft.meaning(meaning) if found and not draft.has(column) else []:
            if not draft.says(index, "flash", "adjusted"):
                draft.take(
                    index,
                    meaning,
                    f"on the separator basis, though {draft.labels[found[0]]!r} is differential. If it is too, "
                    f'set columns.{column} = "{draft.labels[index]}" in pvt.toml',
                )


def _dead_oil_viscosity(draft: Draft) -> None:
    """A viscosity against temperature, with no sign of gas, is the dead oil's."""
    is_series = any(not draft.says(index, "reservoir") for index in draft.seen.columns("moving"))
    for index in [] if _has_gas(draft) else draft.meaning("viscosity"):
        is_live = draft.says(index, "live", "saturated", "undersaturated", "reservoir")
        if not is_live and (draft.subject == "dead_oil" or is_series or draft.headers[index].temperature):
            draft.take(index, "dead_oil_viscosity_cp", "the dead oil's viscosity, since the table shows no gas")


def _steps_or_bubble_point(draft: Draft) -> None:
    """Rs, Bo and viscosity belong to a pressure step if there is one, and else to the bubble point."""
    has_pressure = draft.has("pressure_psia")
    for index in draft.meaning(*_BY_PRESSURE):
        draft.take(index, _BY_PRESSURE[draft.meanings[index]][not has_pressure])
    for index in draft.meaning(*_AT_THE_BUBBLE_POINT):
        if has_pressure:
            draft.leave(index, "it is that at the bubble point, and the row is at another pressure")
        else:
            draft.take(index, _AT_THE_BUBBLE_POINT[draft.meanings[index]])
    for index in draft.meaning("liberated_gor"):
        draft.leave(index, "it is the gas that a step set free")


def _oil_densities(draft: Draft) -> None:
    """A plain density is the stock tank's, which gives the API gravity, or the live oil's."""
    has_pressure, seen = draft.has("pressure_psia"), draft.seen
    for index in draft.meaning("api", "tank_density"):
        if draft.says(index, "residual"):
            way_out = None if len(draft.meaning("api", *OIL_GRAVITIES)) > 1 else "api"
            draft.leave(index, "a liberation's residual oil is not the stock-tank oil", way_out=way_out)
    for index in draft.meaning("unclear_gravity"):
        missing = next((name for name in ("gas_gravity", "api") if not draft.has(name)), None)
        draft.leave(index, "it does not say whether it is the oil's or the gas's", way_out=missing)
    for index in draft.meaning("oil_density", "oil_gravity"):
        is_density = draft.meanings[index] == "oil_density"
        if has_pressure and is_density and (seen.says(index, "varying") or seen.says(index, "light")):
            draft.take(index, "oil_density_lb_ft3")
        elif has_pressure and seen.says(index, "varying"):
            draft.leave(index, "it varies with pressure, so it is that of the live oil")
        elif is_density and (seen.says(index, "light") or (has_pressure and not seen.says(index, "steady"))):
            draft.leave(index, "it may be the live oil's", way_out="oil_density_lb_ft3" if draft.has("api") else "api")
        elif is_density and draft.meaning("tank_density", "oil_gravity"):
            draft.leave(index, "another column holds the stock-tank oil's")
        elif is_density and not draft.has("api"):
            draft.take(index, "oil_density", "the stock-tank oil's density")


def _gas_gravities(draft: Draft) -> None:
    for index in draft.meaning("gas_gravity", "gas_density", "step_gas_gravity"):
        meaning, header = draft.meanings[index], draft.headers[index]
        if meaning == "step_gas_gravity" or (draft.has("pressure_psia") and draft.seen.says(index, "varying")):
            draft.leave(index, "it is that of each step's gas, not of the total gas")
        elif meaning == "gas_density":
            # At standard conditions a gas weighs about a kilogram a cubic metre, and under pressure far more.
            is_standard = is_in_kg_m3(header) and draft.seen.says(index, "ones") and not draft.has("gas_gravity")
            if is_standard:
                draft.take(index, "gas_gravity", "the gas's density at standard conditions, and gave the gas gravity")
            else:
                may_be_relative = draft.seen.says(index, "ones") and not header.unit_texts
                way_out = _column_for(draft, "gas_gravity") if may_be_relative else None
                draft.leave(index, "a gas's density need not be its gravity", way_out=way_out)


def _sour_gases(draft: Draft) -> None:
    """Beside a gas gravity, N2, CO2 and H2S are the surface gas's. Among hydrocarbons they may be the whole fluid's."""
    is_composition = any("hydrocarbon" in header.ideas for header in draft.headers)
    is_of_gas = draft.has("gas_gravity", "separator_gas_gravity") and not is_composition
    for index in draft.meaning(*GASES):
        column, stated = draft.meanings[index], draft.headers[index].unit("mole_fraction")
        if draft.headers[index].is_canonical:
            continue
        if draft.seen.says(index, "varying"):
            draft.leave(index, "it is that of each step's gas, not of the total gas")
        elif not (draft.says(index, "gas") or (is_of_gas and not draft.says(index, "fluid"))):
            draft.leave(index, "it may be that of the reservoir fluid, not of the surface gas", way_out=column)
        elif stated and not stated.unit and not ((option := draft.options.column(column)) and option.unit):
            if draft.seen.says(index, "fraction"):
                draft.take(index, column, "a mole fraction. If it is in mol %, say so in the header")
            elif not draft.seen.says(index, "percent"):
                draft.leave(index, "it may be a mole fraction or in mol %. Say which in the header")
