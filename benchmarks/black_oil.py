"""Black-oil tables: their speed beside pyResToolbox's, and the memory of a run that makes a million."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import pvt_transforms as pvt
from benchmarks import Figure
from benchmarks.library import fastest
from benchmarks.runs import MILLION, run_of, samples_file
from flows.example import synthetic_samples

FLUIDS = 100_000
_RIVAL_FLUIDS = 50
_INPUTS = ["temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pb_psia"]


def against_pyrestoolbox(_: Path) -> Iterator[Figure]:
    sys.path.append(str(Path(sys.prefix) / "rival"))
    from pyrestoolbox import simtools

    # It warns of ranges, and we of fluids with no table.
    warnings.simplefilter("ignore", UserWarning)
    frame = synthetic_samples(2 * FLUIDS, 5, 0).drop_nulls(_INPUTS).head(FLUIDS).rechunk()
    calibration = pvt.fit(frame)
    ours = pvt.black_oil_tables(frame, calibration)
    made, rows = ours["row_id"].n_unique(), round(len(ours) / ours["row_id"].n_unique())
    assert made >= 0.97 * FLUIDS
    at_pb = ours.filter("is_saturated").group_by("row_id", maintain_order=True).last().head(_RIVAL_FLUIDS)
    oils = (
        frame[at_pb["row_id"]]
        .select("temperature_f", "api", "gas_gravity")
        .hstack(at_pb.select("rs_scf_stb", "pressure_psia"))
    )
    del ours

    def one_by_one() -> list[dict]:
        return [
            simtools.make_bot_og(
                pi=pb, api=api, degf=degf, sg_g=gas, pmax=max(2 * pb, pb + 3000), pb=pb, rsb=rsb, nrows=rows
            )
            for degf, api, gas, rsb, pb in oils.rows()
        ]

    # The two use different correlations, so they agree only as far as those do.
    theirs = [np.max(table["bot"]["Bo (rb/stb)"]) for table in one_by_one()]
    assert np.median(np.abs(theirs / at_pb["bo_rb_stb"].to_numpy() - 1)) < 0.05

    mine, rival = fastest(lambda: pvt.black_oil_tables(frame, calibration), one_by_one)
    mine, rival = 1e6 * mine / made, 1e6 * rival / _RIVAL_FLUIDS
    detail = f"{mine:.1f} µs and {rival:,.0f} µs a table of {rows} rows"
    yield Figure("`pvt.black_oil_tables` against pyResToolbox", detail, rival / mine, at_least=300)


def memory(folder: Path) -> Iterator[Figure]:
    run = run_of(samples_file(folder, MILLION), MILLION, "--no-prefect", "--black-oil-tables")
    tables = pl.scan_parquet(folder / "out" / "black_oil_tables" / "*.parquet")
    made = tables.select(pl.col("row_id").n_unique()).collect(engine="streaming").item()
    assert made >= 0.9 * MILLION
    detail = f"{made:,} tables in {run.seconds:.0f} s"
    yield Figure(
        "Peak memory of `pvt run --black-oil-tables`, a million fluids", detail, run.gigabytes, " GB", at_most=1.2
    )
