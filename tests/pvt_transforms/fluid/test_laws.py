"""The laws of a black oil, on made-up fluids with any mix of measured and missing values, and on real ones."""

import math
import random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pvt_transforms as pvt
from pvt_transforms.api import prepared
from pvt_transforms.fluid import best_estimates as best
from pvt_transforms.fluid.fluids import READINGS, Fluids
from pvt_transforms.fluid.gas import gas_at, gases_of
from pvt_transforms.measurements.samples import as_measurements

ATMOSPHERE = 14.696
RATIOS = (0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95, 1.05, 1.2, 1.5, 2, 3, 6)


def made_up(chance, number, noise):
    """The rows of one oil. Its curves are lawful, and follow no correlation."""
    api, temperature, gravity = chance.uniform(8, 50), chance.uniform(80, 280), chance.uniform(0.6, 1.3)
    rsb = math.exp(chance.uniform(math.log(10), math.log(40 * api)))
    pb = 18.2 * (rsb / gravity) ** 0.83 * 10 ** (0.00091 * temperature - 0.0125 * api) * chance.uniform(0.7, 1.4)
    pb = min(max(pb, 60), 9000)
    dead_bo, dead = 1 + chance.uniform(2e-4, 6e-4) * (temperature - 60), math.exp(chance.uniform(20, 90) / api)
    bob, muob = dead_bo + rsb * chance.uniform(3e-4, 6e-4), dead / (1 + rsb / chance.uniform(50, 400))
    power, co, thickening = chance.uniform(0.6, 1.3), chance.uniform(3e-6, 2e-5), chance.uniform(4e-5, 3e-4)

    def kept(values, share):
        return {column: value for column, value in values.items() if chance.random() < share}

    def step(p):
        gas, excess = min((p - ATMOSPHERE) / (pb - ATMOSPHERE), 1) ** power, max(p - pb, 0)
        values = {
            "rs_scf_stb": rsb * gas,
            "bo_rb_stb": (dead_bo + (bob - dead_bo) * gas) * math.exp(-co * excess),
            "viscosity_cp": dead * (muob / dead) ** gas * math.exp(thickening * excess),
        }
        values = {c: v * (chance.uniform(0.8, 1.25) if chance.random() < noise else 1) for c, v in values.items()}
        return values | ({"co_1_psi": co * chance.uniform(0.9, 1.1)} if p >= pb else {})

    sample = {
        "sample_id": str(number),
        "region": chance.choice(["North Basin", "South", "Elsewhere"]),
        **{"temperature_f": temperature, "api": api, "gas_gravity": gravity},
        **kept({"bob_rb_stb": bob, "dead_oil_viscosity_cp": dead, "bubble_point_viscosity_cp": muob}, 0.4),
        **chance.choice([{"pb_psia": pb}, {"rsb_scf_stb": rsb}, {"pb_psia": pb, "rsb_scf_stb": rsb}]),
        **kept({"co2_mole_fraction": 0.1, "h2s_mole_fraction": 0.3, "n2_mole_fraction": 0.1}, 0.1),
    }
    pressures = [ATMOSPHERE, pb, *(chance.uniform(20, 2.5 * pb) for _ in range(8))]
    share = chance.choice([0, 0.15, 0.5, 1])
    return [
        sample | {"pressure_psia": p} | kept(step(p), share) for p in chance.sample(pressures, chance.randint(1, 10))
    ]


def oils(seed, count, noise=0.0):
    chance = random.Random(seed)
    rows = [row for number in range(count) for row in made_up(chance, number, noise)]
    return numbered(pl.DataFrame(rows, infer_schema_length=None))


def numbered(frame):
    return as_measurements(frame.lazy()).with_columns(row_id=pl.int_range(pl.len())).collect()


def on_grid(samples, ratios):
    """Each sample at one atmosphere, at multiples of its `pb`, at it, and just beside it."""
    places = pl.DataFrame(
        [(ratio, 0) for ratio in (0, *ratios)] + [(1, -0.1), (1, 0), (1, 0.1)],
        orient="row",
        schema={"ratio": pl.Float64, "psi": pl.Float64},
    )
    p = pl.col("pb") * pl.col("ratio") + pl.col("psi")
    grid = samples.join(places, how="cross").with_columns(p=pl.when(p > 15).then(p).otherwise(ATMOSPHERE))
    return grid.drop("ratio", "psi").unique(maintain_order=True)


def with_grid(rows, pb, ratios):
    """The rows, and then blank steps of each sample."""
    samples = rows.select("sample_id", "region", "temperature_f", pb=pb).unique("sample_id", maintain_order=True)
    return numbered(pl.concat([rows, on_grid(samples, ratios).rename({"p": "pressure_psia"})], how="diagonal"))


def best_estimates(rows, calibration):
    return best.best_estimates(rows.with_columns(fluid_id=pl.lit(None, pl.String)), calibration)


def estimated(rows, calibration):
    return best_estimates(rows, calibration).with_columns(oil=rows["sample_id"], p=rows["pressure_psia"])


@pytest.fixture(params=["calibration", "defaults"])
def models(request):
    return request.getfixturevalue(request.param)


def test_curves_obey_the_laws_and_pass_through_any_mix_of_lawful_measurements(models, broken_laws):
    rows = oils(1, 500)
    table = estimated(with_grid(rows, best_estimates(rows, models)["pb"], RATIOS), models)
    assert broken_laws(table, strictly=False) == {}
    assert broken_laws(table.slice(rows.height)) == {}


def test_curves_obey_the_laws_when_measurements_do_not(models, broken_laws):
    rows = oils(2, 500, noise=0.2)
    fluids = Fluids.of(rows, models, strict=True)
    grid = on_grid(fluids.samples.with_row_index("oil").with_columns(pb="pb_psia"), RATIOS)
    read = fluids.at(grid["oil"], grid["p"]).rename({column: name for name, column in READINGS.items()})
    ends = {"pb": "pb_psia", "rsb": "rsb_scf_stb", "bob": "bob_rb_stb", "mu_dead": "dead_oil_viscosity_cp"}
    table = read.hstack(grid.select("oil", "p", **ends)).with_columns(mu_sat="viscosity", mu_under="viscosity")
    # A wrong reading just beside Pb makes a curve steep there, without breaking a law.
    assert [law for law in broken_laws(table) if "jump" not in law] == []

    assert not fluids.steps["is_kept"].all()
    for (column,), steps in fluids.steps.filter("is_kept", pl.col("column") != "co_1_psi").group_by("column"):
        on_curve = fluids.at(steps["fluid"], steps["pressure_psia"])[column]
        assert on_curve.to_list() == pytest.approx(steps["value"].to_list(), rel=1e-9)


def test_a_fluid_is_the_same_whatever_shares_its_frame_and_however_it_is_read(calibration):
    rows = oils(3, 60)
    table = best_estimates(rows, calibration)
    for ids in (["0"], ["1"], ["2"], [str(number) for number in range(3, 60, 7)]):
        is_theirs = rows["sample_id"].is_in(ids)
        assert_frame_equal(best_estimates(rows.filter(is_theirs), calibration), table.filter(is_theirs), rel_tol=1e-7)
    fluids = Fluids.of(rows, calibration)
    points = fluids.index, rows["pressure_psia"] * 1.1
    with_intervals = fluids.with_intervals_at(*points).select(pl.col(name).alias(c) for name, c in READINGS.items())
    assert_frame_equal(fluids.at(*points), with_intervals, rel_tol=1e-9)


def test_every_real_oil_has_complete_and_lawful_curves(lab_data, broken_laws):
    rows = numbered(pl.read_csv(lab_data / "bubble_points.csv"))
    _, findings = prepared(rows)
    rows = rows.filter(~pl.int_range(pl.len()).is_in(findings.filter(severity="suspect")["row_id"].implode()))
    assert rows.height > 290
    grid = with_grid(rows, rows["pb_psia"], (0.1, 0.3, 0.6, 0.9, 1.4, 2))
    assert broken_laws(estimated(grid, pvt.fit(rows)).slice(rows.height)) == {}


def test_the_total_compressibility_of_volatile_oils_is_positive(defaults):
    chance = random.Random(4)
    spans = {"temperature_f": (180, 300), "api": (38, 52), "gas_gravity": (0.8, 1.3), "rsb_scf_stb": (1200, 2600)}
    rows = [{column: chance.uniform(*span) for column, span in spans.items()} for _ in range(100)]
    fluids = Fluids.of(numbered(pl.DataFrame(rows).with_columns(pb_psia=2.9 * pl.col("rsb_scf_stb"))), defaults)
    grid = on_grid(fluids.samples.with_row_index("oil").with_columns(pb="pb_psia"), [n / 20 for n in range(1, 20)])
    grid = grid.filter(pl.col("p") <= pl.col("pb")).sort("oil", "p")
    read = fluids.with_intervals_at(grid["oil"], grid["p"]).with_columns(grid["oil"])
    bg = gas_at(gases_of(fluids.samples), grid["oil"], grid["p"])["bg_rb_mscf"]
    shrinkage, freed = (read.select(pl.col(name).diff().over("oil")).to_series() for name in ("bo", "rs"))
    assert (shrinkage > 0).all()
    assert (freed * bg / 1000 > shrinkage).all()
    assert read.filter(bo__method="al_marhoun_1992_raised")["oil"].n_unique() > 20
