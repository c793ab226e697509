"""The links of a chain of estimates: each value with its method, its uncertainty and its flags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from pvt_transforms.calibration.evaluation import blank, by_row, choices_of, in_range, physical, results
from pvt_transforms.calibration.model import columns_read, frame_columns, needs_of
from pvt_transforms.calibration.record import RESULT, Calibration, Rung
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS

MEASURED = "measured"

# A link's columns. `spread` is the logarithm of the interval's factor, and zero for a measured value. Where
# `has_evidence` is false it is an assumption, which widens later links' intervals and is never published itself.
LINK = ("value", "method", "spread", "has_evidence", "is_estimate", "is_chained", "is_extrapolated")

# The interval's factor that is assumed for an estimate with no held-out residuals, when it feeds another.
ASSUMED_FACTORS = {
    "pb": 1.35,
    "bob": 1.06,
    "rs": 1.4,
    "co": 1.6,
    "rst": 2.0,
    "rsb": 1.2,
    "mu_dead": 2.5,
    "mu_sat": 1.6,
    "mu_under": 1.15,
}

# Where equations read the two inputs that take more than a row's own cells.
HELD_IN = {"rs_scf_stb": LOCAL_RS, "bubble_point_viscosity_cp": BUBBLE_POINT_VISCOSITY}


def measured(values: pl.Series) -> pl.DataFrame:
    """The link of a column as it was measured."""
    return plain(values, MEASURED, 0.0)


def plain(values: pl.Series, method: str, spread: float) -> pl.DataFrame:
    """The link of values that one fixed rule gave from measured inputs."""
    return values.to_frame("value").with_columns(
        method=pl.lit(method, pl.Categorical),
        spread=pl.lit(spread),
        has_evidence=False,
        is_estimate=method != MEASURED,
        is_chained=False,
        is_extrapolated=False,
    )


def either(first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame:
    """Row by row, the first link if it has a value, and otherwise the second."""
    if not first["value"].has_nulls() or second["value"].null_count() == second.height:
        return first
    if first["value"].null_count() == first.height:
        return second
    has_first = first["value"].is_not_null()
    return pl.DataFrame([first[name].zip_with(has_first, second[name]) for name in LINK])


@dataclass(frozen=True)
class Chain:
    """A frame's rows with the inputs known so far, and the links of the inputs that hold estimates."""

    calibration: Calibration
    regions: Sequence[str]
    region: pl.Series
    rows: pl.DataFrame
    links: Mapping[str, pl.DataFrame]

    def knowing(self, column: str, link: pl.DataFrame) -> "Chain":
        """The chain with a link's values as an input."""
        rows = self.rows.with_columns(link["value"].alias(HELD_IN.get(column, column)))
        return Chain(self.calibration, self.regions, self.region, rows, {**self.links, column: link})

    def where(self, test: pl.Expr) -> pl.Series:
        return self.rows.with_columns(test.alias(RESULT))[RESULT]

    def completed(self, name: str, link: pl.DataFrame, wanted: pl.Expr | None = None) -> pl.DataFrame:
        """Fill a link's gaps, on the wanted rows, from the first rung of the property's ladder that has a result."""
        gaps = link["value"].is_null() if wanted is None else link["value"].is_null() & self.where(wanted)
        choices = choices_of(self.calibration, self.regions, name)
        if not choices or not gaps.any():
            return link
        # A rung whose input is blank throughout is passed over, which is how most properties cost nothing.
        filled = filled_columns(self.rows)
        ladders = [[rung for rung in choice.ladder if self._needs(rung) <= filled] for choice in choices]
        rungs = [rung for ladder in ladders for rung in ladder]
        if not rungs:
            return link
        value, which = self._climbed(name, ladders, gaps)
        if value.null_count() == len(value):
            return link
        return either(link, self._link(name, rungs, value, which))

    def _needs(self, rung: Rung) -> set[str]:
        needs = {HELD_IN.get(column, column) for column in needs_of(rung.model, self.calibration.formulas)}
        # The separator's gas gravity may stand in for the total.
        return needs - {"gas_gravity"}

    def _climbed(self, name: str, ladders: list[list[Rung]], gaps: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Each gap's result, and the number of the rung that gave it, counting through all the ladders."""
        rungs = [rung for ladder in ladders for rung in ladder]
        models = [rung.model for rung in rungs]
        needs = [self._needs(rung) for rung in rungs]
        sometimes_blank = [column for column in set().union(*needs) if self.rows[column].has_nulls()]
        starts = [0]
        for ladder in ladders:
            starts.append(starts[-1] + len(ladder))
        value = blank(len(gaps))
        which = pl.zeros(len(gaps), pl.UInt32, eager=True)
        for step in range(max(map(len, ladders))):
            numbers = [
                start + step if step < len(ladder) else None for start, ladder in zip(starts, ladders, strict=False)
            ]
            able = pl.lit(gaps) & by_row((number is not None for number in numbers), self.region, pl.Boolean)
            for column in sometimes_blank:
                spared = (number is None or column not in needs[number] for number in numbers)
                able &= pl.col(column).is_not_null() | by_row(spared, self.region, pl.Boolean)
            chosen = self.where(able)
            if not chosen.any():
                continue
            everywhere = chosen.all()
            rows = self.rows if everywhere else self._read_by(rungs).filter(chosen)
            tried = pl.Series(numbers, dtype=pl.UInt32)[self.region.filter(chosen)]
            bare = results(rows, models, tried, self.calibration.formulas)
            found = rows.select(physical(PROPERTIES[name], pl.lit(bare))).to_series()
            if everywhere:
                value, which = found, tried
            else:
                at = chosen.arg_true()
                value, which = value.scatter(at, found), which.scatter(at, tried)
            gaps = gaps & value.is_null()
            if not gaps.any():
                break
        return value, which

    def _read_by(self, rungs: list[Rung]) -> pl.DataFrame:
        read = set().union(*(frame_columns(rung.model, self.calibration.formulas) for rung in rungs))
        return self.rows.select(*read | {"separator_gor_scf_stb"})

    def _link(self, name: str, rungs: list[Rung], value: pl.Series, which: pl.Series) -> pl.DataFrame:
        factors = [rung.interval_factor for rung in rungs]
        own = by_row((math.log(factor or ASSUMED_FACTORS[name]) for factor in factors), which)
        inherited, chained = pl.lit(0.0), pl.lit(False)
        outside = ~pl.lit(in_range(self.rows.with_columns(value.alias(RESULT)), rungs, which))
        read = [columns_read(rung.model, self.calibration.formulas) for rung in rungs]
        for column, link in self.links.items():
            if any(column in columns for columns in read) and link["is_estimate"].any():
                uses = by_row((column in columns for columns in read), which, pl.Boolean)
                uses &= pl.lit(link["is_estimate"] & link["value"].is_not_null())
                sensitivity = by_row((rung.sensitivities.get(column, 1.0) for rung in rungs), which)
                # Added, not in quadrature: the estimates of one chain share their errors.
                inherited += pl.when(uses).then(sensitivity * pl.lit(link["spread"])).otherwise(0.0)
                chained |= uses
                outside |= uses & pl.lit(link["is_extrapolated"].fill_null(False))
        return value.to_frame("value").with_columns(
            method=by_row((rung.model.name for rung in rungs), which, pl.Categorical),
            spread=(own * own + inherited * inherited).sqrt(),
            has_evidence=by_row((factor is not None for factor in factors), which, pl.Boolean),
            is_estimate=True,
            is_chained=chained,
            is_extrapolated=outside,
        )
