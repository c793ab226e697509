"""Whether a table is of separator tests, and whether its rows are whole tests or their stages."""

from itertools import pairwise

from flows.readers.meaning.experiments import EXPERIMENTS, GENERAL, LIBERATION, SEPARATOR
from flows.readers.meaning.headings import kind_of
from flows.readers.plans.curves import curves_of, filled_down, is_steady, mostly_rises
from flows.readers.plans.plan import OPEN_PSIA, Column, Plan

MOST_STAGES = 6
_GORS = ("gor", "liberated_gor", "separator_gor_scf_stb", "rsb_scf_stb", "rs_scf_stb")
_OF_OTHER_EXPERIMENTS = ("relative_volume", "relative_total_volume", "viscosity", "viscosity_cp", "co_1_psi")
# While they are stages, the columns have these meanings. samples/stages.py makes tests of them.
_OF_A_STAGE = {
    **dict.fromkeys(["pressure_psia", "separator_pressure_psia"], "pressure_psia"),
    **dict.fromkeys(["temperature_f", "separator_temperature_f"], "separator_temperature_f"),
    **dict.fromkeys(_GORS, "rs_scf_stb"),
    **dict.fromkeys(["fvf", "bob_rb_stb", "bo_rb_stb"], "bo_rb_stb"),
    **dict.fromkeys(
        ["gas_gravity", "step_gas_gravity", "unclear_gravity", "separator_gas_gravity"], "separator_gas_gravity"
    ),
    **dict.fromkeys(["api", "oil_gravity", "tank_density"], "api"),
    **dict.fromkeys(["oil_density", "oil_density_lb_ft3"], "oil_density_lb_ft3"),
    **{name: name for name in ("stock_tank_gor_scf_stb", "stock_tank_gas_gravity", "pb_psia")},
}


def separator_tests(plan: Plan) -> None:
    own, plain = plan.meaning("separator_pressure_psia"), plan.meaning("pressure_psia")
    if plan.is_list or not (own or plain):
        return
    is_titled = plan.experiment is SEPARATOR
    if not (own and plain) and _is_of_tests(plan, (own or plain)[0]):
        plan.experiment = SEPARATOR
        plan.is_staged = _is_staged(plan, (own or plain)[0])
        if plan.is_staged:
            _as_stages(plan)
        else:
            _as_tests(plan, is_titled=is_titled)
    elif is_titled:
        plan.experiment = GENERAL
    elif plan.experiment.name == "flash" and plan.has("relative_volume", "relative_total_volume"):
        plan.experiment = EXPERIMENTS["expansion"]


def _is_of_tests(plan: Plan, key: Column) -> bool:
    is_announced = plan.experiment is SEPARATOR or (plan.experiment.name == "flash" and not plan.is_one_record)
    if plan.has(*_OF_OTHER_EXPERIMENTS) and not (is_announced and plan.has("temperature_f")):
        return False
    if is_announced or plan.has("pb_psia"):
        return is_announced and not _is_a_liberation(plan, key)
    has_steps = plan.has("rs_scf_stb", "bo_rb_stb") or any(
        c.says("solution", "differential") for c in plan.meaning("gor")
    )
    if key.meaning == "separator_pressure_psia":
        has_plain_gor = (
            plan.has("gor", "liberated_gor") and not has_steps and not plan.has("rsb_scf_stb", "separator_gor_scf_stb")
        )
        return has_plain_gor or (plan.has(*_GORS) and not plan.is_one_record and _is_staged(plan, key))
    # A separator's GOR moves with the separator's pressure, and not with a step's.
    gors = plan.meaning("separator_gor_scf_stb", "stock_tank_gor_scf_stb")
    return (not has_steps and not all(map(is_steady, gors))) or _cools_at_each_stage(plan, key)


def _is_a_liberation(plan: Plan, key: Column) -> bool:
    """More steps than a separator has stages, on which Rs falls by more than any test's differs from another's."""
    curves = [curve for column in plan.meaning("gor") for curve in curves_of(column) if len(curve) > MOST_STAGES]
    is_steep = any(mostly_rises([gas for _, gas in curve]) and curve[0][1] < curve[-1][1] / 2 for curve in curves)
    return is_steep and not _cools_at_each_stage(plan, key)


def _neighbours(plan: Plan, key: Column) -> list[tuple[int, int]]:
    """The records that follow one another in one sample, at a falling pressure."""
    pressures, names = key.converted, [filled_down(column) for column in plan.meaning("sample_id", "well")]
    staged = [record for record, pressure in enumerate(pressures) if pressure is not None]
    falling = ((a, b) for a, b in pairwise(staged) if (pressures[b] or 0) < (pressures[a] or 0))
    return [(a, b) for a, b in falling if all(name[a] == name[b] for name in names)]


def _cools_at_each_stage(plan: Plan, key: Column) -> bool:
    """A liberation keeps its temperature from step to step, and the stages of a separator do not."""
    heated = [
        column for column in plan.open("temperature_f", "separator_temperature_f") if not column.says("reservoir")
    ]
    if (
        not heated
        or plan.experiment is LIBERATION
        or not plan.has("liberated_gor", "gor")
        or plan.has("api") > plan.has("stage")
    ):
        return False
    pairs, degrees = _neighbours(plan, key), heated[0].numbers
    reaches_tank = any((key.converted[b] or 0) < 2 * OPEN_PSIA for _, b in pairs)
    return reaches_tank and 2 * sum(degrees[a] != degrees[b] for a, b in pairs) > len(pairs)


def is_marked(plan: Plan, record: int) -> bool:
    cells = [plan.block.remarks.get(record), *(field.cells[record] for field in plan.block.fields)]
    return any(kind_of(cell.text if cell.is_text else cell.remark) == "pb_psia" for cell in cells if cell)


def _is_staged(plan: Plan, key: Column) -> bool:
    pressures, pairs = key.converted, _neighbours(plan, key)
    given = [pressure for pressure in pressures if pressure is not None]
    if len(given) == 1 and plan.experiment is SEPARATOR:
        # One flash to the tank, or one stage with a total under it.
        return given[0] < OPEN_PSIA or len(pressures) > 1
    is_counted = plan.has("stage") or any(is_marked(plan, first) for first, _ in pairs[:1])
    ends = [(a, b) for a, b in pairs if is_counted or (pressures[b] or 0) < 2 * OPEN_PSIA]
    return any(not _are_whole_tests(plan, *pair, is_counted=is_counted) for pair in ends)


def _are_whole_tests(plan: Plan, first: int, second: int, *, is_counted: bool) -> bool:
    def both(*meanings: str) -> list[tuple[float, float]]:
        pairs = ((c.numbers[first], c.numbers[second]) for c in plan.meaning(*meanings) if not c.says("cumulative"))
        return [(upper, lower) for upper, lower in pairs if upper and lower]

    if both("stock_tank_gor_scf_stb", "api", "tank_density") and all(lower > 1 for _, lower in both("fvf")):
        return True
    # A test at one atmosphere sets more gas free than any other, and a last stage far less than the first.
    gors = both(*_GORS)
    return bool(gors) and not is_counted and all(lower >= 0.7 * upper for upper, lower in gors)


def _as_stages(plan: Plan) -> None:
    for column in plan.columns:
        is_the_reservoirs = column.meaning == "temperature_f" and (
            column.says("reservoir") or column.heading.header.is_canonical
        )
        if column.meaning in _OF_A_STAGE and not is_the_reservoirs:
            plan.take(column, _OF_A_STAGE[column.name])
        elif column.heading.is_quantity and not is_the_reservoirs:
            plan.leave(column, "not_of_a_stage")


def _as_tests(plan: Plan, *, is_titled: bool) -> None:
    """A plain pressure, temperature, GOR or gas gravity is the separator's, unless the row gives only totals."""
    own = plan.meaning("separator_pressure_psia")
    gives_totals = any(column.positive for column in plan.meaning("fvf", "bob_rb_stb")) and not plan.has(
        "stock_tank_gor_scf_stb", "rsb_scf_stb"
    )

    def take(meanings: tuple[str, ...], specific: str) -> None:
        for column in [] if plan.has(specific) else plan.open(*meanings):
            is_apart = (
                own and not is_titled and specific == "separator_temperature_f" and abs(column.index - own[0].index) > 1
            )
            if not column.says("reservoir", "total", "solution") and not is_apart:
                plan.take(column, specific, None if is_titled else "the_separators")

    take(("pressure_psia",), "separator_pressure_psia")
    take(("temperature_f",), "separator_temperature_f")
    take(("liberated_gor",) if gives_totals else ("liberated_gor", "gor"), "separator_gor_scf_stb")
    if plan.has("separator_gor_scf_stb"):
        take(("step_gas_gravity", "gas_gravity"), "separator_gas_gravity")
