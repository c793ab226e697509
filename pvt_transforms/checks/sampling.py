"""Signs that a sample is not the reservoir's fluid, however well it was measured."""

import polars as pl

from pvt_transforms.checks.findings import found, shown
from pvt_transforms.measurements.samples import SAMPLE, has_values

MOST_MUD = 0.05
# A saturated reservoir's Pb and pressure are each measured about this closely.
_MOST_ABOVE_RESERVOIR = 0.02
_MUD, _PB, _RESERVOIR = map(pl.col, ("mud_weight_fraction", "pb_psia", "reservoir_pressure_psia"))


def sampling_findings(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """Once for each sample, in a frame that has SAMPLE."""
    findings = []
    if has_values(rows, "mud_weight_fraction"):
        text = (
            "Its stock-tank oil holds {}% of mud by weight. Mud lowers Pb, Rsb and Bob, so these are the bottle's "
            "and not the reservoir's."
        )
        muddy = _first_of_each(rows, _MUD.round(9) > MOST_MUD)
        findings.append(found(muddy, "contaminated", "mud_weight_fraction", pl.format(text, shown(100 * _MUD, 3))))
    if has_values(rows, "pb_psia", "reservoir_pressure_psia"):
        excess = _PB / _RESERVOIR - 1
        text = (
            "Its Pb of {} psia is {}% above the reservoir's pressure of {} psia. The sample may have taken in free "
            "gas, or have been recombined with too much."
        )
        message = pl.format(text, shown(_PB, 5), shown(100 * excess, 2), shown(_RESERVOIR, 5))
        gassy = _first_of_each(rows, excess.round(9) > _MOST_ABOVE_RESERVOIR)
        findings.append(found(gassy, "pb_above_reservoir_pressure", "pb_psia", message))
    return findings


def _first_of_each(rows: pl.DataFrame, test: pl.Expr) -> pl.DataFrame:
    own = rows.select("row_id", SAMPLE, _MUD, _PB, _RESERVOIR)
    return own.filter(test).unique(SAMPLE, keep="first", maintain_order=True)
