"""What a plain heading such as "GOR" or "Density" means, by the rest of its block.

Each rule narrows some meanings. Where a column could be two things, it says which it took, or leaves the column out
and says how to choose.
"""

from dataclasses import replace
from itertools import pairwise

from flows.readers.meaning.experiments import LIBERATION, SEPARATOR, is_standard, temperature_in
from flows.readers.meaning.headings import kind_of
from flows.readers.meaning.unit_names import LIVE, density_unit
from flows.readers.meaning.vocabulary import combined
from flows.readers.plans import curves
from flows.readers.plans.kinds import BY_PRESSURE, THINNEST_OIL_CP, column_for
from flows.readers.plans.plan import Column, Plan
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.units import UNITS, api_of

GASES = ("n2_mole_fraction", "co2_mole_fraction", "h2s_mole_fraction")
OIL_GRAVITIES = ("oil_gravity", "tank_density", "oil_density")
DIFFERENTIAL = {"rs_scf_stb": "differential_rs_scf_bbl", "bo_rb_stb": "differential_bo_rb_bbl"}
_AT_THE_BUBBLE_POINT = {"bubble_point_co": "co_1_psi", "bubble_point_density": "oil_density_lb_ft3"}
_WITH_GAS = ("pressure_psia", "pb_psia", "rsb_scf_stb", "gor", "bob_rb_stb", "fvf", "gas_gravity")
# In g/cm³. It is 52 °API: rare in the stock tank, and usual in the reservoir.
_LIGHT = 0.77
# In °F. A tank oil's density is brought to 60 °F from up to here.
_WARMEST_TANK = 125


def qualified(plan: Plan) -> None:
    """Words that set a value apart from the sample's own."""
    for column in (column for column in plan.columns if column.heading.is_quantity and not column.is_sure):
        is_at_pb = column.meaning in ("bob_rb_stb", "bubble_point_viscosity_cp", "rsb_scf_stb", "temperature_f")
        if column.says("cleaned"):
            plan.leave(column, "corrected_for_mud")
        elif column.says("elsewhere") and not (plan.has_steps or is_at_pb or column.meaning == "gor"):
            _at_its_own_pressure(plan, column)
        elif column.says("cumulative") and not plan.is_staged:
            plan.leave(column, "set_free")
        elif column.says("residual") and column.dimension == "oil_gravity":
            plan.leave(
                column, "residual_oil", None if plan.is_list or len(plan.meaning("api", *OIL_GRAVITIES)) > 1 else "api"
            )


def _at_its_own_pressure(plan: Plan, column: Column) -> None:
    """ "1.352 RB/STB at 2,215 psig" is the Bob where the same list gives that as Pb."""
    bubble_points = [cell.number for pb in plan.meaning("pb_psia") if plan.is_list for cell in pb.cells if cell]
    words = " ".join([*column.field.heading, *(cell.remark for cell in column.cells[:1] if cell)]).split()
    name = column_for(column)
    if name and column.meaning in BY_PRESSURE and any(number in words for number in bubble_points):
        plan.take(column, name)
    else:
        column.meaning = None
        column.why_not = replace(plan.doubt("other_conditions", column), unless_read=name)


def dew_points(plan: Plan) -> None:
    is_said = plan.is_list and any(kind_of(cell.text) == "dew_point" for cell in plan.section.answers)
    for column in plan.columns:
        if (column.says("dew") and column.positive) or (is_said and column.meaning == "pb_psia"):
            plan.leave(column, "dew_point")


def labels_under_a_title(plan: Plan) -> None:
    """A GOR under a liberation's title is not the sample's, and a pressure under a separator's is the separator's."""
    is_of_labels = plan.is_one_record or (plan.block.shape == "across" and not plan.has("sample_id"))
    for column in plan.open(*plan.experiment.labels) if is_of_labels and not plan.has_steps else ():
        name = plan.experiment.labels[column.name]
        if name and not (column.meaning == "temperature_f" and column.says("reservoir")):
            plan.take(column, name)
        elif not name and not (plan.experiment is LIBERATION and column.says("separator", "flash")):
            plan.leave(column, "under_title", title=plan.experiment.called)


def stated_temperatures(plan: Plan) -> None:
    """As in "Pb at 200 °F"."""
    for column in (
        column for column in plan.columns if column.heading.temperature and column.dimension and column.meaning
    ):
        degrees = column.heading.temperature or 0
        if column.meaning == "oil_density" and plan.has_steps:
            column.meaning, column.at = "oil_density_lb_ft3", degrees
        elif column.dimension in ("oil_gravity", "gas_gravity"):
            if not is_standard(degrees) and (degrees > _WARMEST_TANK or not column.says("density")):
                plan.leave(column, "not_standard")
        elif column.dimension == "viscosity" or not is_standard(degrees):
            column.at = degrees
    for column in (column for column in plan.columns if column.at and not plan.is_list):
        _with_the_tables_temperature(plan, column)


def _with_the_tables_temperature(plan: Plan, column: Column) -> None:
    own = [degrees for other in plan.meaning("temperature_f") for degrees in other.converted if degrees]
    is_shared = any(other.at == column.at and other.dimension != "viscosity" for other in plan.columns)
    if own and all(abs(degrees - (column.at or 0)) < 1 for degrees in own):
        column.at = None
    elif column.meaning == "viscosity" and plan.has(*_WITH_GAS) and not (plan.has_steps or is_shared):
        # It may be the dead oil's or the live oil's.
        plan.leave(column, "own_temperature")


def _is_plain_gor(column: Column) -> bool:
    is_of_a_lab = column.says("solution", "flash", "differential", "adjusted", "separator")
    return not (is_of_a_lab or "lab" in column.heading.header.ideas or column.plan.is_list)


def producing_gor(plan: Plan) -> None:
    """A plain GOR is the solution GOR only where nothing speaks against it."""
    plain = list(filter(_is_plain_gor, plan.open("gor")))
    of_steps = [c for c in plan.meaning("gor", "rs_scf_stb") if c not in plain and not c.says("differential")]
    of_production = list(filter(_is_of_production, plan.columns)) if plan.experiment is not SEPARATOR else []
    for column in plain:
        is_in_thousands = 0 < column.middle < 2 and column.stated and not column.stated.unit
        rivals = of_steps + (plan.meaning("rsb_scf_stb") if is_in_thousands or not plan.has_steps else [])
        if rivals or of_production:
            plan.leave(
                column,
                "producing_gor",
                None if rivals else column_for(column),
                other=(rivals or of_production)[0].label,
            )
        elif plan.has("oil_rate_stb_d"):
            column.warn("beside_a_rate")


def _is_of_production(column: Column) -> bool:
    return (
        not column.heading.meaning and column.says("producing", "rate") and "gor" not in combined(column.heading.said)
    )


def _is_at_reservoir_pressure(column: Column) -> bool:
    """Boi is, and so is a "reservoir oil viscosity" beside that pressure."""
    plan = column.plan
    is_beside_it = plan.has("reservoir_pressure") and not (plan.is_list or plan.has_steps)
    is_the_reservoirs = is_beside_it and column.meaning == "viscosity" and column.says("reservoir")
    return is_the_reservoirs or column.says("initial", "undersaturated")


def reservoir_pressure(plan: Plan) -> None:
    """It is the pressure of the row's values only where nothing else can be, or where they say so, as Boi does."""
    open_ended = plan.meaning(*BY_PRESSURE)
    above_pb = list(filter(_is_at_reservoir_pressure, open_ended))
    # Beside a Pb, a plain Bo or viscosity is likelier that at Pb.
    at_pb = plan.has("pb_psia") and set(plan.meaning("fvf", "viscosity") if above_pb else open_ended) - {*above_pb}
    is_the_step = not plan.is_list and (not at_pb if open_ended else plan.has("co_1_psi"))
    for column in plan.meaning("reservoir_pressure"):
        if is_the_step and not plan.has_steps:
            plan.take(column, "pressure_psia", "the_rows_pressure")
            above_pb = []
        else:
            plan.leave(column, "reservoir_pressure", "pressure_psia" if open_ended and not plan.is_list else None)
    for column in above_pb:
        if column.says("initial") or not plan.has_steps:
            plan.leave(
                column, "at_reservoir_pressure", None if len(plan.meaning(column.name)) > 1 else column_for(column)
            )


def bubble_point_values_that_vary(plan: Plan) -> None:
    """An oil has one Bob, so a Bob that varies with pressure is Bo."""
    for meaning, (of_step, of_sample) in BY_PRESSURE.items() if plan.has_steps else ():
        for column in plan.open(of_sample):
            if not plan.has(meaning, of_step) and curves.varies(column):
                plan.take(column, meaning, "varies_so_of_steps", name=of_step)


def relative_volumes(plan: Plan) -> None:
    """That of an expansion is per volume at Pb. A liberation's are per volume of residual oil: Bod, and Btd."""
    is_liberation = plan.experiment is LIBERATION or (
        plan.experiment.name not in ("expansion", "adjusted") and plan.has("gor")
    )
    for column in plan.open("relative_volume", "relative_total_volume", "relative_oil_volume"):
        is_per_residual = is_liberation and "V/Vsat" not in column.heading.header.unit_texts
        is_the_oils = column.meaning == "relative_oil_volume" or (
            column.meaning == "relative_volume" and plan.experiment is LIBERATION
        )
        if not plan.has_steps:
            plan.leave(column, "no_step")
        elif is_the_oils and is_per_residual:
            plan.take(column, "differential_bo_rb_bbl")
        elif is_the_oils:
            plan.leave(column, "per_which_volume", column_for(column))
        elif column.meaning == "relative_total_volume" and is_per_residual:
            plan.leave(column, "total_volume")
        else:
            plan.take(column, "relative_volume")


def dead_oil_viscosity(plan: Plan) -> None:
    """A viscosity with no sign of gas, at a temperature that is not said to be the reservoir's, is the dead oil's."""
    heated = [column for column in plan.meaning("temperature_f") if not column.says("reservoir")]
    is_series = bool(heated) and (plan.has("api") or not plan.is_one_record)
    for column in plan.open("viscosity") if not plan.has(*_WITH_GAS) and not plan.is_list else ():
        is_live = column.says("live", "saturated", "undersaturated", "reservoir")
        if not is_live and (plan.experiment.name == "stock_tank" or is_series or column.at):
            plan.take(column, "dead_oil_viscosity_cp", None if plan.experiment.name == "stock_tank" else "dead_oil")
    is_heated = heated or any(temperature_in(cell.text) for cell in plan.section.captions)
    for column in plan.meaning("dead_oil_viscosity_cp"):
        if column.heading.meaning == "viscosity" and plan.is_list and not (column.at or is_heated):
            plan.leave(column, "no_temperature")


def steps_or_bubble_point(plan: Plan) -> None:
    """Rs, Bo and viscosity belong to a pressure step if there is one, and else to the bubble point."""
    for column in plan.open("viscosity", "oil_density") if plan.is_list else ():
        if column.meaning == "oil_density" or not plan.section.is_saturated:
            plan.leave(column, "at_which_pressure", column_for(column) if column.heading.dimensions else None)
    for column in plan.meaning(*BY_PRESSURE):
        is_thin = column.meaning != "gor" and 0 < column.middle * column.unit.scale < THINNEST_OIL_CP
        if is_thin and not column.says("oil", "live"):
            plan.leave(column, "as_small_as_gas", column_for(column))
        else:
            plan.take(column, BY_PRESSURE[column.name][not plan.has_steps])
    for column in plan.meaning(*_AT_THE_BUBBLE_POINT):
        if plan.has_steps:
            plan.leave(column, "at_pb_not_here")
        else:
            plan.take(column, _AT_THE_BUBBLE_POINT[column.name])
    for column in plan.meaning("liberated_gor"):
        plan.leave(column, "set_free")


def differential_values(plan: Plan) -> None:
    """A plain Rs or Bo is on the separator's basis, unless its title, sheet or symbol says that it is differential."""
    for of_step, of_sample in (BY_PRESSURE["gor"], BY_PRESSURE["fvf"]):
        columns = [c for c in plan.open(of_step, of_sample) if not c.says("flash", "adjusted", "separator")]
        said = [column for column in columns if column.says("differential", "residual")]
        by_title = [column for column in columns if column.meaning == of_step or not plan.has_steps]
        for column in said or (by_title if plan.experiment is LIBERATION else []):
            if plan.is_labelled or (column.meaning == of_sample and plan.has_steps):
                plan.leave(column, "of_the_liberation")
            else:
                plan.take(column, DIFFERENTIAL[of_step])
    found = plan.meaning(*DIFFERENTIAL.values())
    for column in plan.open(*DIFFERENTIAL) if found else ():
        if not column.says("flash", "adjusted") and not plan.has(DIFFERENTIAL[column.name]):
            way_out = {f"columns.{DIFFERENTIAL[column.name]}": column.label}
            column.warn("separator_basis", way_out, other=found[0].label)


def _in_g_cm3(column: Column) -> float:
    return column.middle / {"g/cm³": 1, "lb/ft³": 62.43, "kg/m³": 1000}[density_unit(column.middle)]


def plain_gravities(plan: Plan) -> None:
    """ "Gravity" or "SG" alone is the oil's or the gas's, whichever its values could be."""
    for column in plan.meaning("unclear_gravity"):
        if (name := _whose_gravity(plan, column)) and not plan.has(name):
            plan.take(column, name, "by_its_values", name=name)
        else:
            plan.leave(column, "whose_gravity", None if name else "gas_gravity")


def _whose_gravity(plan: Plan, column: Column) -> str | None:
    if 5 < column.middle < 70:
        return "api"
    if not 0.55 < column.middle < 1.8:
        return None
    pairs = [
        (own, api)
        for other in plan.meaning("api")
        for own, api in zip(column.numbers, other.numbers, strict=True)
        if own and api
    ]
    if pairs:
        is_the_oils = all(abs(api_of(own) - api) < 2 for own, api in pairs[:20])
        return "api" if is_the_oils else "gas_gravity"
    return None if _LIGHT - 0.03 < column.middle < 1.08 else "gas_gravity"


def _falls_with_heat(plan: Plan, column: Column) -> bool:
    """Then the rows are one dead oil at several temperatures."""
    if plan.has("sample_id", "pb_psia", "rsb_scf_stb") or not (heated := plan.meaning("temperature_f")):
        return False
    rows = sorted(
        (degrees, own) for degrees, own in zip(heated[0].numbers, column.numbers, strict=True) if degrees and own
    )
    return len(rows) > 2 and all(cooler[1] > warmer[1] for cooler, warmer in pairwise(rows))


def oil_densities(plan: Plan) -> None:
    """A plain density is the stock tank's, which gives the API gravity, or the live oil's."""
    densities = plan.meaning("oil_density", "oil_density_lb_ft3")
    for column in plan.meaning("oil_density"):
        is_light = 0 < _in_g_cm3(column) < _LIGHT
        if not column.says("oil", "live") and any(other.says("oil") for other in densities):
            plan.leave(column, "whose_density")
        elif not plan.has_steps and _falls_with_heat(plan, column):
            plan.leave(column, "not_standard")
        elif plan.has_steps and (is_light or curves.varies(column)):
            plan.take(column, "oil_density_lb_ft3")
        elif is_light or (plan.has_steps and not curves.is_steady(column)):
            plan.leave(column, "may_be_live", "oil_density_lb_ft3" if plan.has("api") else "api")
        elif plan.meaning("tank_density", "oil_gravity"):
            plan.leave(column, "another_gives_it", name="api")
        elif not plan.has("api"):
            column.warn("tank_density")
    for column in plan.meaning(*OIL_GRAVITIES):
        plan.take(column, "api")


def gas_gravities(plan: Plan) -> None:
    for column in plan.meaning("step_gas_gravity"):
        plan.leave(column, "of_each_steps_gas")
    for column in plan.meaning("gas_density"):
        # At standard conditions a gas weighs about a kilogram a cubic metre, and under pressure far more.
        is_near_one = 0.5 < column.middle < 2 and not curves.varies(column)
        if (
            is_near_one
            and column.unit == UNITS[f"kg/m³{LIVE}"]
            and column.heading.dimensions
            and not plan.has("gas_gravity")
        ):
            plan.take(column, "gas_gravity", "gas_density")
        else:
            plan.leave(
                column, "density_not_gravity", "gas_gravity" if is_near_one and not column.heading.dimensions else None
            )


def flash_to_the_tank(plan: Plan) -> None:
    """With no separator before it, the tank's gas is all the gas."""
    most = max(
        (max(column.positive, default=0) for column in plan.meaning("rs_scf_stb", "differential_rs_scf_bbl")), default=0
    )
    for column in plan.open("stock_tank_gor_scf_stb") if not plan.has("rsb_scf_stb", "separator_gor_scf_stb") else ():
        if column.middle > 0.7 * most > 0:
            plan.take(column, "rsb_scf_stb", "all_the_gas")
            for gravity in plan.open("stock_tank_gas_gravity") if not plan.has("gas_gravity") else ():
                plan.take(gravity, "gas_gravity")


def sour_gases(plan: Plan) -> None:
    """Beside a gas gravity, N2, CO2 and H2S are the surface gas's. Among hydrocarbons they may be the whole fluid's."""
    is_composition = any(column.says("hydrocarbon") for column in plan.columns)
    is_of_gas = plan.has("gas_gravity", "separator_gas_gravity") and not is_composition
    for column in plan.open(*GASES):
        if not (column.says("gas") or (is_of_gas and "fluid" not in column.heading.header.ideas)):
            plan.leave(column, "may_be_the_fluids", column.name)


def by_their_curves(plan: Plan) -> None:
    """A column is read only if it behaves as its heading says."""
    for column in (column for column in plan.quantities if not column.is_sure and column.meaning != "pressure_psia"):
        name = column.name
        if not plan.has_steps:
            if plan.is_list and QUANTITIES[name].level == "step":
                plan.leave(column, "no_step")
        elif QUANTITIES[name].level == "sample" and name not in ("temperature_f", "pb_psia"):
            if curves.varies(column) or (
                plan.experiment is LIBERATION and not curves.is_steady(column) and not column.numbers[0]
            ):
                plan.leave(column, "of_each_steps_gas" if column.says("gas") else "varies")
        elif misfit := _misfit(column):
            plan.leave(column, misfit, name)
    for column in plan.meaning("pressure_psia") if plan.is_list else ():
        plan.leave(column, "no_step")


def _misfit(column: Column) -> str | None:
    """An Rs that says so and runs backwards is read, and the lab checks find it."""
    if column.dimension == "gor" and not column.says("solution") and curves.mostly(column, curves.is_no_solution_gor):
        return "gor_rises"
    if column.dimension == "fvf" and len(column.positive) > 2 and set(column.positive) == {1}:
        return "no_oils_volume"
    if column.dimension == "fvf" and not column.says("oil") and curves.mostly(column, curves.is_no_oils_volume):
        return "no_oils_volume"
    if column.dimension == "relative_volume" and curves.mostly(column, curves.is_no_expansion):
        return "no_expansion"
    return None
