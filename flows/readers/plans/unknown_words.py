"""Headings that are not wholly understood. The values settle what they can, and the run names the rest."""

from flows.readers.meaning.headers import DIMENSIONS
from flows.readers.meaning.headings import heading_of
from flows.readers.meaning.unit_names import UNITLESS
from flows.readers.meaning.vocabulary import UNKNOWN, respelt
from flows.readers.plans import curves
from flows.readers.plans.kinds import BY_PRESSURE, THINNEST_OIL_CP, column_for
from flows.readers.plans.plan import Column, Plan
from flows.readers.plans.plausibility import is_usual
from pvt_transforms.measurements.quantities import QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS, Unit, to_field_units

# No correlation gives these, so an unknown word beside one is not an author's name.
_NEVER_CALCULATED = ("api", "gas_gravity", "oil_gravity")
_OF_STEPS = (
    *BY_PRESSURE,
    "oil_density",
    "oil_density_lb_ft3",
    "relative_volume",
    "co_1_psi",
    "rs_scf_stb",
    "bo_rb_stb",
)
_BY_UNIT: dict[Dimension, str] = {"gor": "gor", "fvf": "fvf", "density": "oil_density", "viscosity": "viscosity"}
# In lb/ft³. A gas is lighter, and water heavier.
_LIVE_OIL = (31, 61)


def _is_doubtful(column: Column) -> bool:
    """A remark in brackets is a word like any other, where no unit is called for."""
    has_remark = column.dimension in UNITLESS and column.stated is None and "/" not in column.label
    return column.meaning in DIMENSIONS and not column.is_sure and (has_remark or not column.heading.is_exact)


def _is_translated(column: Column) -> bool:
    """Whether the unknown part only repeats the rest: in another language, or as a symbol under a name."""
    lines = [line for part in column.field.heading for line in part.splitlines()]
    if not column.heading.header.translation or len(lines) == 1:
        return bool(column.heading.header.translation)
    doubled = (other.field.heading for other in column.plan.columns if other is not column)
    return (
        bool(column.heading.dimensions)
        or sum(sum(heading_of(line).is_quantity for line in own) > 1 for own in doubled) > 1
    )


def _is_borne_out(column: Column) -> bool:
    name = column_for(column)
    if column.meaning == "unclear_gravity":
        return not column.plan.is_list and column.plan.has("api")
    if column.meaning in _NEVER_CALCULATED:
        return not column.plan.is_list and bool(name) and is_usual(column.middle, name or "", _by_size(column))
    has_unit = column.dimension in UNITLESS or bool(column.stated and column.stated.unit)
    return has_unit and column.meaning in _OF_STEPS and (column.plan.is_staged or curves.varies(column))


def _by_size(column: Column) -> Unit:
    return UNITS["specific gravity"] if column.meaning == "oil_gravity" and column.middle < 1.1 else column.unit


def unknown_words(plan: Plan) -> None:
    doubtful = [column for column in plan.columns if _is_doubtful(column)]
    # Several of one meaning are several estimates of it, as "Pb Ahmed" and "Pb Khan" are.
    alone = [column for column in doubtful if len(plan.meaning(column.name)) == 1]
    for column in sorted(doubtful, key=lambda column: column.meaning != "pressure_psia"):
        if column in alone and _is_translated(column):
            column.warn("translated", words=column.heading.header.translation)
        elif column in alone and _is_borne_out(column):
            # A later rule says whose a plain gravity is.
            if column.meaning != "unclear_gravity":
                column.warn("by_its_values", name=column_for(column) or "oil_density_lb_ft3")
        elif column in alone and column.meaning == "pressure_psia":
            _may_be_the_pressure(plan, column)
        else:
            name = column_for(column) if column in alone and column.stated and not column.field.odd_unit else None
            is_likely = (
                name
                and is_usual(column.middle, name, column.unit)
                and not curves.varies(column) > (QUANTITIES[name].level == "step")
            )
            plan.leave(column, "not_understood", name if is_likely else None)


def _may_be_the_pressure(plan: Plan, column: Column) -> None:
    """If Rs or Bo runs with it as an oil's does, it is. Otherwise they could pass for values at the bubble point."""
    others = plan.open(*BY_PRESSURE) if not plan.is_one_record else []
    if any(len(curve) > 3 for other in others for curve in curves.curves_of(other)):
        column.warn("by_its_values", name="pressure_psia")
        return
    plan.leave(column, "not_understood", "pressure_psia" if others else None)
    if others and not plan.has("pb_psia"):
        way_out = {"columns.pressure_psia": column.label}
        plan.pass_over("may_be_pressure", way_out, label=column.label, other=others[0].label)


def unknown_symbols(plan: Plan) -> None:
    """Among steps, a column whose unit tells its kind and whose numbers run as the oil's do."""
    unknown = [c for c in plan.columns if not c.meaning and not c.why_not and c.heading.said == {UNKNOWN}]
    for dimension, meaning in _BY_UNIT.items() if plan.has_steps else ():
        found = [column for column in unknown if dimension in column.heading.dimensions and not column.meaning]
        has_own = any(
            DIMENSIONS.get(column.name) in (dimension, DIMENSIONS[meaning])
            for column in plan.columns
            if column.meaning != "api"
        )
        if len(found) == 1 and not has_own and _runs_as(found[0], dimension):
            plan.take(found[0], meaning, "by_its_values", name=BY_PRESSURE.get(meaning, ["oil_density_lb_ft3"])[0])


def _runs_as(column: Column, dimension: Dimension) -> bool:
    stated = column.heading.unit(dimension)
    if not (stated and stated.unit and curves.varies(column)):
        return False
    middle = to_field_units(column.middle, stated.unit)
    match dimension:
        case "gor":
            return (
                is_usual(column.middle, "rs_scf_stb", stated.unit)
                and middle > 40
                and not curves.mostly(column, curves.is_no_solution_gor)
            )
        case "fvf":
            return 1.07 < middle < 4 and not curves.mostly(column, curves.is_no_oils_volume)
        case "density":
            return _LIVE_OIL[0] < middle < _LIVE_OIL[1]
    return middle > THINNEST_OIL_CP and max(column.positive) > 1.1 * min(column.positive)


def misspelt(plan: Plan) -> None:
    for column in plan.columns:
        if column.meaning or column.why_not or UNKNOWN not in column.heading.said or not column.positive:
            continue
        meant = heading_of(*map(respelt, column.field.heading))
        if meant.is_quantity and meant.is_exact:
            column.meaning = meant.meaning
            plan.leave(column, "misspelt", column_for(column))
