"""How well a fluid's curves give back the measurements that are hidden from them. `benchmarks.accuracy` runs these."""

import polars as pl

import pvt_transforms as pvt

_CURVES = {
    "viscosity_cp": ("mu_sat", "mu_under"),
    "rs_scf_stb": ("rs",),
    "bo_rb_stb": ("bo",),
    "co_1_psi": ("co",),
}
_DEAD = "dead_oil_viscosity_cp"
_P, _TRUTH = pl.col("pressure_psia"), pl.col("truth")


def _miss(estimate: str) -> pl.Expr:
    return 100 * (pl.col(estimate) / _TRUTH - 1).abs()


def _scored(
    given: pl.DataFrame, truth: pl.Series, names: tuple[str, ...], calibration: pvt.Calibration
) -> pl.DataFrame:
    best = pvt.best_estimates(given, calibration)
    ends = {"value": "", "low": "__low", "high": "__high"}
    return best.select((pl.coalesce(name + end for name in names).alias(to) for to, end in ends.items()), truth=truth)


def _figures() -> dict[str, pl.Expr]:
    cover = 100 * _TRUTH.is_between("low", "high").mean()
    return {"hidden": pl.len(), "aae_pct": _miss("value").mean(), "with_interval": pl.count("low"), "cover_pct": cover}


def hidden_steps(steps: pl.DataFrame) -> pl.DataFrame:
    """Every other inner step on each side of Pb is hidden, first the odd ones and then the even ones.

    The line is straight in pressure, between the two steps beside the hidden one.
    """
    steps, parts = steps.with_row_index(), []
    for turn in (0, 1):
        lines = {}
        for column in _CURVES:
            own = steps.drop_nulls(column).sort("sample_id", _P)
            sides = [own.filter(_P.le(pl.col("pb_psia"))), own.filter(_P.ge(pl.col("pb_psia")))]
            value, is_its_turn = pl.col(column), pl.int_range(pl.len()) % 2 == turn
            share = (_P - _P.shift()) / (_P.shift(-1) - _P.shift())
            line = (
                pl.when(is_its_turn).then(value.shift() + share * (value.shift(-1) - value.shift())).over("sample_id")
            )
            found = pl.concat(side.select("index", line=line) for side in sides).drop_nulls()
            lines[column] = steps.join(found, on="index", how="left", maintain_order="left")["line"]
        given = steps.with_columns(pl.when(line.is_null()).then(c).alias(c) for c, line in lines.items())
        calibration = pvt.fit(given)
        for column, line in lines.items():
            scored = _scored(given, steps[column], _CURVES[column], calibration)
            parts.append(scored.with_columns(line=line, column=pl.lit(column)).drop_nulls("line"))
    figures = _figures() | {"unfilled": pl.col("value").null_count(), "line_aae_pct": _miss("line").mean()}
    return pl.concat(parts).group_by("column", maintain_order=True).agg(**figures)


def without_steps(steps: pl.DataFrame) -> pl.DataFrame:
    """Each oil in turn keeps only its values at Pb, so that the other oils' models shape its curves."""
    parts = []
    for oil in steps["sample_id"].unique(maintain_order=True):
        own = pl.col("sample_id") == oil
        is_hidden = own & ((_P - pl.col("pb_psia")).abs() > 0.05)
        given = steps.with_columns(pl.when(~is_hidden).then(pl.col(*_CURVES)))
        calibration, truths = pvt.fit(given), steps.filter(own).with_columns(is_hidden=is_hidden)
        for column, names in _CURVES.items():
            scored = _scored(given.filter(own), truths[column], names, calibration).filter(
                truths["is_hidden"], _TRUTH > 0
            )
            parts.append(scored.with_columns(column=pl.lit(column)))
    return pl.concat(parts).group_by("column", maintain_order=True).agg(**_figures())


def other_temperatures(oils: pl.DataFrame) -> pl.DataFrame:
    """Each dead-oil viscosity of an oil with several is hidden in turn, and set against its region's model alone.

    Readings at or below the pour point are left out: such an oil is a gel, and has no one viscosity.
    """
    oils = oils.filter(~pl.col("at_or_below_pour").fill_null(False)).unique(
        ["sample_id", "temperature_f"], keep="first", maintain_order=True
    )
    oils = oils.with_columns(
        turn=pl.col("temperature_f").rank("ordinal").over("sample_id"), readings=pl.len().over("sample_id")
    )
    calibration, several, parts = pvt.fit(oils, ["mu_dead"]), oils.filter(pl.col("readings") > 1), []
    alone = pvt.best_estimates(several.drop(_DEAD), calibration)["mu_dead"]
    for turn in several["turn"].unique():
        given = several.with_columns(pl.when(pl.col("turn") != turn).then(_DEAD))
        scored = _scored(given, several[_DEAD], ("mu_dead",), calibration).hstack(several.select("turn", "readings"))
        parts.append(scored.with_columns(alone=alone).filter(turn=turn))
    case = (
        pl.when(pl.col("readings") == 2)
        .then(pl.lit("from one temperature"))
        .when(pl.col("turn").is_between(2, pl.col("readings") - 1))
        .then(pl.lit("between two"))
        .otherwise(pl.lit("beyond two or more"))
    )
    medians = {"median_pct": _miss("value").median(), "model_alone_median_pct": _miss("alone").median()}
    return pl.concat(parts).group_by(case=case).agg(**_figures(), **medians).sort("case")
