"""A table read between its rows as a simulator reads it: Rs, 1/B and 1/(B viscosity) in straight lines."""

import polars as pl

_P, _BO, _MU = map(pl.col, ("pressure_psia", "bo_rb_stb", "viscosity_cp"))


def _line(x: pl.Series, y: pl.Series, at: pl.Series) -> pl.Series:
    """Between the two nearest points, and on beyond the first and the last."""
    if len(x) < 2:
        return y.new_from_index(0, len(at))
    after = x.sort().search_sorted(at).clip(1, len(x) - 1)
    return y[after - 1] + (y[after] - y[after - 1]) * (at - x[after - 1]) / (x[after] - x[after - 1])


def bg_at(gas: pl.DataFrame, pressure: pl.Series) -> pl.Series:
    return 1 / _line(gas["pressure_psia"], 1 / gas["bg_rb_mscf"], pressure)


def _oil_along(rows: pl.DataFrame, x: pl.Series, at: pl.Series) -> pl.DataFrame:
    shrinkage = _line(x, 1 / rows["bo_rb_stb"], at)
    mobility = _line(x, 1 / (rows["bo_rb_stb"] * rows["viscosity_cp"]), at)
    return pl.DataFrame({"bo_rb_stb": 1 / shrinkage, "viscosity_cp": shrinkage / mobility})


class Pvto:
    """One region's rows, each with its `record` and whether it `is_saturated`. Rs rises from record to record."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self._heads = rows.filter("is_saturated")
        self._records = rows.partition_by("record")

    def pb_of(self, rs: float) -> float:
        return float(_line(self._heads["rs_scf_stb"], self._heads["pressure_psia"], pl.Series([rs])).item())

    def saturated(self, pressure: pl.Series) -> pl.DataFrame:
        """Rs, Bo and the viscosity of the oil that is saturated at each pressure."""
        heads, x = self._heads, self._heads["pressure_psia"]
        return _oil_along(heads, x, pressure).with_columns(rs_scf_stb=_line(x, heads["rs_scf_stb"], pressure))

    def holding(self, rs: float, pressure: pl.Series) -> pl.DataFrame:
        """The same of the oil with so much gas, or with all that it can hold at a pressure under its Pb."""
        pb = self.pb_of(rs)
        oil, rise = self.saturated(pressure.clip(upper_bound=pb)), (pressure - pb).clip(lower_bound=0)
        # Its branch lies between those of the two records beside it.
        numbers = pl.int_range(len(self._heads), eager=True).cast(pl.Float64)
        place = _line(self._heads["rs_scf_stb"], numbers, pl.Series([rs])).clip(0, len(numbers) - 1).item()
        lower, upper = (self._compression(min(int(place) + side, len(numbers) - 1), rise) for side in (0, 1))
        factors = lower + (upper - lower) * (place - int(place))
        return oil.with_columns(_BO * factors["bo_rb_stb"], _MU * factors["viscosity_cp"])

    def _compression(self, number: int, rise: pl.Series) -> pl.DataFrame:
        """Bo and the viscosity, as shares of the saturated oil's. A record with no branch takes the next one's."""
        record = next((own for own in self._records[number:] if len(own) > 1), self._records[number])
        shares = record.select(_P - _P.first(), _BO / _BO.first(), _MU / _MU.first())
        return _oil_along(shares, shares["pressure_psia"], rise)
