"""`pvt.estimate` beside NumPy and pyResToolbox."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import pvt_transforms as pvt
from benchmarks import Figure, plain_numpy
from flows.example import synthetic_samples
from pvt_transforms.correlations import select

ROWS = 2_000_000
_ROUNDS = 7
# Row by row, all two million would take minutes and tell no more.
_RIVAL_ROWS = 100_000
_INPUTS = ["temperature_f", "api", "gas_gravity", "rsb_scf_stb"]


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fastest(ours: Callable[[], object], theirs: Callable[[], object]) -> tuple[float, float]:
    """In turns, so that a slow spell of the machine falls on both."""
    rounds = [(_seconds(ours), _seconds(theirs)) for _ in range(_ROUNDS)]
    return min(pair[0] for pair in rounds), min(pair[1] for pair in rounds)


def against_numpy(_: Path) -> Iterator[Figure]:
    frame = synthetic_samples(ROWS, 5, 0).rechunk()
    # Elmabrouk's two need a separator test. pvt.estimate gives them as nulls, and NumPy is spared them.
    correlations = [c for c in select(["pb", "bob"]) if "separator_gor_scf_stb" not in c.inputs]
    symbols = plain_numpy.symbols_of(frame)

    ours = pvt.estimate(frame, ["pb", "bob"])
    for name, (result, flag) in plain_numpy.estimates(symbols, correlations).items():
        np.testing.assert_allclose(ours[name].to_numpy(), result, rtol=1e-9, err_msg=name)
        flags = ours[f"{name}__in_range"]
        if flag is not None:
            np.testing.assert_array_equal(flags.drop_nulls().to_numpy(), flag[flags.is_not_null().to_numpy()], name)
    del ours

    seconds, theirs = fastest(
        lambda: pvt.estimate(frame, ["pb", "bob"]), lambda: plain_numpy.estimates(symbols, correlations)
    )
    yield Figure("`pvt.estimate` against NumPy", f"{seconds:.2f} s and {theirs:.2f} s", theirs / seconds, at_least=2.5)


def against_pyrestoolbox(_: Path) -> Iterator[Figure]:
    sys.path.append(str(Path(sys.prefix) / "rival"))
    from pyrestoolbox import oil

    # Its range flag is a warning.
    warnings.simplefilter("ignore", UserWarning)

    frame = synthetic_samples(ROWS + ROWS // 10, 5, 0).drop_nulls(_INPUTS).head(ROWS).rechunk()
    names = ["pb__standing", "pb__valko_mccain", "pb__velarde", "bob__standing"]
    rows = frame.head(_RIVAL_ROWS).select(_INPUTS).rows()

    def row_by_row() -> list[list[float]]:
        results = []
        for degf, api, gas, rsb in rows:
            fluid = {"degf": degf, "rsb": rsb, "sg_g": gas, "sg_sp": gas}
            pb = [oil.oil_pbub(api=api, pbmethod=method, **fluid) for method in ("STAN", "VALMC", "VELAR")]
            bob = oil.oil_bo(p=pb[0], pb=pb[0], rs=rsb, sg_o=141.5 / (131.5 + api), bomethod="STAN", **fluid)
            results.append([*pb, bob])
        return results

    # It takes Velarde's result for a gauge pressure.
    expected = np.array(row_by_row()) - [0, 0, 14.696, 0]
    np.testing.assert_allclose(pvt.estimate(frame.head(_RIVAL_ROWS), names).select(names).to_numpy(), expected, 1e-6)

    ours, theirs = fastest(lambda: pvt.estimate(frame, names), row_by_row)
    ours, theirs = 1e9 * ours / ROWS / len(names), 1e9 * theirs / _RIVAL_ROWS / len(names)
    detail = f"{ours:.1f} ns and {theirs:,.0f} ns an estimate"
    yield Figure("`pvt.estimate` against pyResToolbox", detail, theirs / ours, at_least=300)
