"""The rules that derive a value from a sample's own measurements, and the marks that a row carries in memory."""

from typing import NamedTuple

# The suffix of a column that names the rule behind each derived value of a quantity, and is null on the others.
RULE = "__rule"
# The suffix of a column that is true where a value breaks its curve's law, so that the curve must leave it out.
OFF_TREND = "__off_trend"
# True on the rows of a separator test other than the reference test, which gives its sample's values.
OTHER_TEST = "__other_test"
# True on the rows of an oil that several sources give together.
JOINED = "__joined"
# Each of the four is absent from a frame in which it would mark nothing.

# The suffix of a published column that names where each value is from.
METHOD = "__method"

# What each separator test of a sample has its own value of, and never borrows from another.
OF_A_TEST = ("gas_gravity", "rsb_scf_stb", "bob_rb_stb")

CONSTANT, CORRECTED = "constant", "corrected"
UNADJUSTED = "differential_unadjusted"
# The methods of a fluid that was moved: an input that the user changed, one cleaned of mud, and what follows from them.
GIVEN, WITHOUT_MUD, MOVED = "given", "without_mud", "moved"
# The note on a blank that took the value of its sample's other rows. It is no rule: the value may be a measured one.
SAMPLE_VALUE = "sample_value"


class Rule(NamedTuple):
    """Its name is the `check` of its notes and the `__method` of its values."""

    # Completes "The value is ...".
    gives: str
    advice: str = ""
    # A reader applies it, from cells that no table keeps, so it cannot be applied again to stored rows.
    needs_the_file: bool = False


RULES = {
    CORRECTED: Rule("the one that a decision sets", needs_the_file=True),
    CONSTANT: Rule("a constant of pvt.toml, in place of the file's own", needs_the_file=True),
    "pb_from_marked_step": Rule("the pressure of the step that is marked as the bubble point", needs_the_file=True),
    "pb_from_relative_volume": Rule("the pressure at which the relative volume is 1"),
    "pb_from_liberation": Rule("the lowest step of a liberation that has set no gas free", needs_the_file=True),
    "pb_from_rs_plateau": Rule(
        "the lowest of the steps that share the highest Rs", "Check the report: Pb is lower if no step was taken at it."
    ),
    "pb_from_first_step": Rule(
        "the pressure at which the differential liberation begins",
        "Check the report: Pb is higher if the table lacks its first step.",
    ),
    "from_step_at_pb": Rule("that of the step at Pb"),
    "rs_at_pb": Rule("the Rs of the steps at or above Pb"),
    "from_dead_oil_step": Rule("that of the step with no gas left, at one atmosphere"),
    "separator_plus_measured_stock_tank": Rule("the separator's GOR plus the stock tank's"),
    "weighted_by_gor": Rule("the mean of the separator's and the stock tank's gas gravities, weighted by their GORs"),
    "total_of_stages": Rule("the total of a separator test's stages", needs_the_file=True),
    "differential_adjusted": Rule("the differential value, adjusted with the separator test's Rsb and Bob"),
    "differential_scaled": Rule(
        "the differential Rs, scaled to the separator test's Rsb", "The usual adjustment needs Bob and Bod too."
    ),
    UNADJUSTED: Rule(
        "differential, and serves unadjusted for want of a separator test",
        "It is usually higher than a separator's. Give the separator test's Rsb and Bob to have it adjusted.",
    ),
    "from_relative_volume": Rule("worked out from the relative volumes at and above Pb"),
    "derived_co": Rule(
        "worked out from the Bo here and on the next steps, with `--derive-co`", "Check that Bo has enough digits."
    ),
}
