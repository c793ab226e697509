"""Rs, Bo and viscosity against pressure, for as many samples as the page has room for."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from flows.report.contents import Contents
from flows.report.labels import clipped, method_label
from flows.report.page_data import LONGEST_REGION, packed
from flows.report.plots import DIGITS
from flows.wording import counted
from pvt_transforms.checks.findings import has_finding
from pvt_transforms.derived import for_the_fluid
from pvt_transforms.fluid.estimates import OWN_METHODS
from pvt_transforms.fluid.fluids import READINGS, VALUES, Fluids
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.rules import RULES, SAMPLE_VALUE, UNADJUSTED
from pvt_transforms.measurements.units import ATMOSPHERE_PSI
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID
from pvt_transforms.scoring.points import POINT
from pvt_transforms.scoring.sampling import PRIORITY

# More would take longer to work out than the rest of the report does.
MOST_SAMPLES = 3_000
# Measured on packed curves, and rather low. It only bounds how many are worked out.
_BYTES_A_SAMPLE = 1_000

# Each curve, and the sample's value that is its point at Pb.
_PLOTTED = {"rs": "rsb", "bo": "bob", "viscosity": "mu_ob"}
_LISTED = ("pb", "rsb", "bob", "gas_gravity", "mu_ob", "mu_dead")
_NAMING = (FLUID_ID, "region", "sample_id", "well", "temperature_f", "steps", "source", "source_row")
_KEY = ["region", "sample_id", "own_source"]
# Several sources may give one oil, but a sample that is named by its row is its own source's.
_OWN_SOURCE = pl.when(GIVEN_ID.is_null()).then("source").alias("own_source")
_MOST_ROWS, _MOST_STEPS, _MOST_FINDINGS = 100_000, 150, 6
# Stretches of a curve on each side of Pb. One with no steps is a smooth model, and needs fewer.
_WITH_STEPS, _WITHOUT_STEPS = (24, 10), (12, 3)
_PRESSURE = pl.col("pressure_psia")
_ROUNDED = pl.selectors.float().round_sig_figs(DIGITS)


class _Dot(NamedTuple):
    pressure: float
    value: float
    kind: str
    label: str


@dataclass(frozen=True)
class Curves:
    # For each of `packed`: its `key` in the page's address, its `region`, and what the page calls it by.
    listed: list[dict[str, Any]]
    packed: list[str]
    holds_all: bool


def curves_of(contents: Contents, budget: int) -> Curves:
    if contents.calibration is None or contents.sample.is_empty():
        return Curves([], [], holds_all=False)
    most = min(MOST_SAMPLES, budget // _BYTES_A_SAMPLE)
    chosen = _chosen(contents.sample, contents.quality.asking, most)
    rows = _rows_of(chosen, contents.tables["measurements"])
    if rows.is_empty():
        return Curves([], [], holds_all=False)
    findings = contents.tables["findings"].filter(has_finding(rows)).collect(engine="streaming")
    rows = for_the_fluid(rows, findings, bool(contents.manifest.settings.get("keep_suspect")))
    fluids = Fluids.of(rows, contents.calibration)
    rows = rows.with_columns(fluid=fluids.index).with_columns(steps=_PRESSURE.drop_nulls().n_unique().over("fluid"))

    samples, asking = _samples(fluids, rows, findings), set(contents.quality.asking[FLUID_ID])
    firsts = rows.unique("fluid", keep="first", maintain_order=True).filter(pl.col("fluid").is_in(list(samples)))
    shown = firsts.sort("turn", maintain_order=True).head(most)
    listed = [_listed(row, row[FLUID_ID] in asking) for row in shown.select(_NAMING).to_dicts()]
    texts = (json.dumps(samples[fluid], separators=(",", ":"), allow_nan=False) for fluid in shown["fluid"])
    # A mark of HTML is escaped into six characters.
    kept = packed(texts, budget, [len(text := json.dumps(one)) + 5 * sum(map(text.count, "<>&'")) for one in listed])
    accepted = sum(source.rows_accepted for source in contents.manifest.sources)
    is_every_one = len(contents.sample) >= accepted and rows["turn"].n_unique() == len(chosen) < most
    return Curves(listed[: len(kept)], kept, is_every_one and len(kept) == len(samples))


def _chosen(sample: pl.DataFrame, asking: pl.DataFrame, most: int) -> pl.DataFrame:
    """Those that need a look. Then from each region in turn, those with experiments, steps or a Pb first."""
    has_step = _PRESSURE.is_not_null() & pl.any_horizontal(pl.col(list(READINGS.values())).is_not_null())
    has_experiments = pl.any_horizontal(pl.col("relative_volume", "differential_bo_rb_bbl").is_not_null())
    has_gas = pl.any_horizontal(pl.col("rsb_scf_stb", "pb_psia", "separator_gor_scf_stb").is_not_null())
    worth = 4 * has_experiments + 2 * has_step + pl.col("pb" + POINT).is_not_null()
    ids = ("region", "sample_id", _OWN_SOURCE, pl.when(pl.col("sample_id").is_null()).then("row_id").alias("alone"))
    drawn = (
        sample.filter(has_step | has_experiments | has_gas)
        .select(*ids, PRIORITY, worth=worth.clip(upper_bound=4))
        .sort("worth", PRIORITY, descending=[True, False])
        .unique([*_KEY, "alone"], keep="first", maintain_order=True)
        .sort(-pl.col("worth"), pl.int_range(pl.len()).over("region", "worth"), "region")
    )
    every = pl.concat([asking.select(ids), drawn.select(*_KEY, "alone")])
    return every.unique(keep="first", maintain_order=True).head(most).with_row_index("turn")


def _rows_of(chosen: pl.DataFrame, measurements: pl.LazyFrame) -> pl.DataFrame:
    """All rows of the chosen ids, each with its `turn`, for as many ids as memory allows."""

    def rows(ids: pl.DataFrame) -> pl.LazyFrame:
        alone = pl.when(pl.col("sample_id").is_null()).then("row_id")
        is_wanted = pl.col("sample_id").is_in(ids["sample_id"].drop_nulls().implode())
        if ids["alone"].count():
            is_wanted |= pl.col("row_id").is_in(ids["alone"].drop_nulls().implode())
        found = measurements.drop("extra").filter(is_wanted).with_columns(_OWN_SOURCE, alone=alone)
        return found.join(ids.lazy(), on=[*_KEY, "alone"], nulls_equal=True)

    found = rows(chosen).head(_MOST_ROWS + 1).collect(engine="streaming")
    if len(found) > _MOST_ROWS:
        sizes = rows(chosen).group_by("turn").len().collect(engine="streaming").sort("turn")
        fitting = sizes.filter(pl.col("len") <= _MOST_ROWS).filter(pl.col("len").cum_sum() <= _MOST_ROWS)
        found = rows(chosen.join(fitting, on="turn", how="semi")).collect(engine="streaming")
    return found.sort("row_id")


def _listed(row: dict[str, Any], needs_a_look: bool) -> dict[str, Any]:
    name = [clipped(row["sample_id"] or f"Row {row['source_row']}", 60), row["well"] and clipped(row["well"], 30)]
    details = [row["steps"] and counted(row["steps"], "pressure"), clipped(row["source"], 40)]
    return {
        "key": row[FLUID_ID],
        "region": clipped(row["region"], LONGEST_REGION),
        "name": " · ".join(filter(None, name)),
        "temperature_f": row["temperature_f"],
        "details": " · ".join(filter(None, details)),
        "needs_a_look": needs_a_look,
    }


def _samples(fluids: Fluids, rows: pl.DataFrame, findings: pl.DataFrame) -> dict[int, dict[str, Any]]:
    """What the page draws of each fluid that has a curve or a step."""
    values, steps = fluids.samples.with_row_index("fluid"), _thinned_steps(fluids)
    lines, dots, doubts = _lines(fluids, _grid(values, steps)), _dots(steps), _doubts(rows, findings)
    samples = {}
    for best, method in zip(values.with_columns(_ROUNDED).to_dicts(), fluids.methods().to_dicts(), strict=True):
        fluid = best["fluid"]
        plots = [
            {
                "column": READINGS[name],
                "curve": lines[fluid, READINGS[name]],
                "steps": _with_dot_at_pb(dots[fluid, READINGS[name]], at_pb, best, method),
            }
            for name, at_pb in _PLOTTED.items()
        ]
        if any(plot["curve"] or plot["steps"] for plot in plots):
            known = (name for name in _LISTED if best[VALUES[name]] is not None)
            samples[fluid] = {
                "pb": best["pb_psia"],
                "plots": plots,
                "values": [[VALUES[name], best[VALUES[name]], method_label(name, method[name])] for name in known],
                "findings": doubts.get(fluid, []),
            }
    return samples


def _thinned_steps(fluids: Fluids) -> pl.DataFrame:
    """Of a curve with very many, evenly spaced ones."""
    steps = fluids.steps.drop_nulls("pressure_psia").sort("fluid", "pressure_psia", "row_id")
    place, count = pl.int_range(pl.len()).over("fluid", "column"), pl.len().over("fluid", "column")
    steps = steps.filter(place % (count // _MOST_STEPS + 1) == 0)
    return steps.with_columns(is_kept=~fluids.missed(steps))


def _lines(fluids: Fluids, grid: pl.DataFrame) -> dict[tuple[int, str], list[list[float]]]:
    """By fluid and column. Each point is a pressure, a value, and the ends of its band."""
    read = grid.hstack(fluids.with_intervals_at(grid["fluid"], grid["pressure_psia"], _PLOTTED))
    lines: dict[tuple[int, str], list[list[float]]] = defaultdict(list)
    for name in _PLOTTED:
        # A measured value has no interval, and the band closes on it.
        is_own = pl.col(f"{name}__method").is_in(OWN_METHODS)
        ends = (pl.when(is_own).then(name).otherwise(end).alias(end) for end in (f"{name}__low", f"{name}__high"))
        points = read.drop_nulls(name).select("fluid", _PRESSURE, name, *ends).with_columns(_ROUNDED)
        for fluid, *point in points.rows():
            lines[fluid, READINGS[name]].append(point)
    return lines


def _dots(steps: pl.DataFrame) -> dict[tuple[int, str], list[_Dot]]:
    """By fluid and column."""
    dots = defaultdict(list)
    listed = steps.with_columns(_ROUNDED).select("fluid", "column", _PRESSURE, "value", "rule", "is_kept")
    for fluid, column, pressure, value, rule, is_kept in listed.rows():
        kind = _kind(rule or "measured") if is_kept else "left-out"
        dots[fluid, column].append(_Dot(pressure, value, kind, method_label(column, rule or "measured")))
    return dots


def _with_dot_at_pb(dots: list[_Dot], name: str, best: dict[str, Any], method: dict[str, str]) -> list[_Dot]:
    """The sample's own value of this name stands for the steps that repeat it."""
    if method["pb"] not in OWN_METHODS or method[name] not in OWN_METHODS:
        return dots
    pb = best["pb_psia"]
    origin = "measured" if any((dot.pressure, dot.kind) == (pb, "measured") for dot in dots) else method[name]
    others = [dot for dot in dots if dot.pressure != pb or dot.kind == "left-out"]
    return [*others, _Dot(pb, best[VALUES[name]], _kind(origin), method_label(name, origin))]


def _kind(method: str) -> str:
    return "measured" if method == "measured" else "derived"


def _grid(values: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """Each fluid's pressures: closer together near one atmosphere and Pb, and with Pb and every step among them."""
    pb, share = pl.col("pb_psia"), pl.col("share")
    highest = steps.group_by("fluid").agg(top=_PRESSURE.max())
    ends = values.select("fluid", pb).drop_nulls().join(highest, on="fluid", how="left")
    below = ATMOSPHERE_PSI + share * (pb - ATMOSPHERE_PSI)
    above = pb + (share - 1) * (pl.max_horizontal("top", 1.5 * pb + 200) - pb)
    has_steps = pl.col("top").is_not_null()
    even = pl.concat(
        ends.filter(which).join(_shares(*counts), how="cross")
        for which, counts in ((has_steps, _WITH_STEPS), (~has_steps, _WITHOUT_STEPS))
    )
    even = even.select("fluid", pressure_psia=pl.when(share < 1).then(below).otherwise(above))
    return pl.concat([even, steps.select(even.columns)]).unique().sort(even.columns)


def _shares(below: int, above: int) -> pl.DataFrame:
    """From 0 at one atmosphere, through 1 at Pb, to 2 at the top."""
    shares = [math.sin(math.pi / 2 * step / below) ** 2 for step in range(below)]
    return pl.DataFrame({"share": shares + [1 + step / above for step in range(above + 1)]})


def _doubts(rows: pl.DataFrame, findings: pl.DataFrame) -> dict[int, list[str]]:
    """The first finding of each kind on each fluid. The notes on derived values are told by the points themselves."""
    routine = [SAMPLE_VALUE, *(name for name in RULES if name != UNADJUSTED)]
    doubts = findings.filter(~pl.col("check").is_in(routine)).join(rows.select("row_id", "fluid"), on="row_id")
    firsts = doubts.sort(pl.col("severity") != "suspect", "row_id", "check", "column").unique(
        ["fluid", "check"], keep="first", maintain_order=True
    )
    return dict(firsts.group_by("fluid").agg(pl.col("message").str.head(400).head(_MOST_FINDINGS)).rows())
