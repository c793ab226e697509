"""What a table's header warns of."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from flows.export.chosen import Chosen
from flows.export.units import HEADINGS, Units
from pvt_transforms.checks.sampling import sampling_findings
from pvt_transforms.correlations.declaration import Relation
from pvt_transforms.correlations.sour import FRACTIONS, GLASO_FACTORS
from pvt_transforms.fluid import gas, water
from pvt_transforms.measurements.rules import RULES, UNADJUSTED
from pvt_transforms.measurements.samples import SAMPLE

_SHOWN_STEPS = 6


def sampling_cautions(chosen: Chosen) -> Iterator[str]:
    for findings in sampling_findings(chosen.sample.with_columns(pl.lit(0).alias(SAMPLE))):
        for check, message in findings.select("check", "message").rows():
            is_the_bottles = check == "contaminated" or not (
                chosen.unmoved or chosen.fluids.estimates["pb"].is_estimate[chosen.number]
            )
            yield (
                message
                if is_the_bottles
                else "This Pb is above the reservoir's pressure, at which the oil could not hold all of its gas."
            )


def step_cautions(lab: Chosen, methods: Mapping[str, str], units: Units) -> Iterator[str]:
    """Of the fluid as it was measured."""
    fluids = lab.fluids
    steps, of_gas = (own.filter(fluid=lab.number) for own in (fluids.steps, fluids.gas.steps))
    if UNADJUSTED in {*methods.values(), *steps["rule"]}:
        yield f"Differential Rs and Bo serve unadjusted, for want of a separator test. {RULES[UNADJUSTED].advice}"
    for (column,), missed in steps.filter(fluids.missed(steps)).group_by("column", maintain_order=True):
        why = "it breaks its curve's law, or disagrees with the sample's own value at Pb or with no gas"
        yield from _left_out(str(column), missed, why, units)
    for (column,), left_out in of_gas.filter(~pl.col("is_kept")).group_by("column", maintain_order=True):
        why = "it breaks its curve's law, or lies far from that of any gas. Check its unit"
        yield from _left_out(str(column), left_out, why, units)


def _left_out(column: str, steps: pl.DataFrame, why: str, units: Units) -> Iterator[str]:
    values = [
        f"{units.amount(column, value)} at {units.amount('pressure_psia', pressure)}"
        for pressure, value in steps.select("pressure_psia", "value").drop_nulls().unique().sort(pl.all()).rows()
    ]
    more = f" and {len(values) - _SHOWN_STEPS} more" * (len(values) > _SHOWN_STEPS)
    if values:
        yield f"{HEADINGS[column]} of {', '.join(values[:_SHOWN_STEPS])}{more} is left out: {why}."


def range_cautions(sample: Mapping[str, Any], top: float) -> Iterator[str]:
    """Where the gas or the water lies well outside the data behind its equations, by the symbols of their ranges."""
    values = {symbol: sample[column] or 0.0 for symbol, column in FRACTIONS.items()}
    values |= {"T": sample["temperature_f"], "g": sample["hydrocarbon_gravity"]}
    checked: list[tuple[Relation, Mapping[str, float]]] = [
        *((relation, values) for relation in (GLASO_FACTORS, gas.SUTTON, gas.WICHERT_AZIZ, water.VOLUME)),
        (gas.LEE_GONZALEZ_EAKIN, values | {"p": top}),
    ]
    if is_dead := sample["rsb_scf_stb"] == 0:
        checked = [(water.VOLUME, values)]
    for relation, given in checked:
        for symbol, bound in relation.study.ranges[0].bounds.items():
            if symbol in given and not bound.low <= given[symbol] <= bound.high:
                yield (
                    f"{relation.title}: {symbol} is {given[symbol]:.5g}, outside the published {bound.low:g} to "
                    f"{bound.high:g} (field units)."
                )
    reduced = sample["reduced_temperature"]
    doubt = next((words for limit, words in gas.DOUBTS_OF_Z.items() if reduced < limit), None)
    if doubt and not is_dead:
        yield f"The gas's reduced temperature is only {reduced:.2f}, so {doubt}."
