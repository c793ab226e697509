import warnings

import numpy as np
import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.black_oil import tables
from pvt_transforms.black_oil.records import records_of
from pvt_transforms.calibration.defaults import default_calibration

OIL = {"temperature_f": 200.0, "api": 35.0, "gas_gravity": 0.8, "rsb_scf_stb": 600.0, "pb_psia": 2500.0}
COLUMNS = (
    "row_id sample_id region pressure_psia is_saturated rs_scf_stb bo_rb_stb co_1_psi oil_density_lb_ft3 viscosity_cp "
    "z bg_rb_mscf gas_viscosity_cp fluid_id"
)


def made(frame, calibration=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pvt.black_oil_tables(frame, calibration or default_calibration(), **options)


def assert_lawful(rows):
    """In NumPy, apart from the product's own rules."""
    for table in rows.partition_by("row_id"):
        p, rs, bo, mu, bg, gas = (
            table.select("pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp", "bg_rb_mscf", "gas_viscosity_cp")
            .to_numpy()
            .T
        )
        n = table["is_saturated"].sum()
        assert table["is_saturated"][:n].all() and n < len(p)
        assert (p[0], rs[0]) == (14.696, 0)
        assert (np.diff(p) > 0).all() and (bo >= 0.85).all() and (mu > 0).all()
        assert (np.diff(rs[:n]) > 0).all() and (rs[n:] == rs[n - 1]).all()
        assert (np.diff(bo[:n]) > 0).all() and (np.diff(bo[n - 1 :]) < 0).all()
        assert (np.diff(mu[:n]) <= 0).all() and (np.diff(mu[n - 1 :]) >= 0).all()
        assert (np.diff(bg) < 0).all() and (np.diff(gas) >= 0).all()
        assert (bg[1:n] * np.diff(rs[:n]) / 1000 > np.diff(bo[:n]) * bo[1:n] / bo[: n - 1]).all()
        assert (table["co_1_psi"][n - 1 :].fill_null(0) > 0).all()


def test_a_table_runs_from_one_atmosphere_through_pb_to_the_top():
    rows = made(pl.DataFrame(OIL | {"bob_rb_stb": 1.36, "bubble_point_viscosity_cp": 0.55, "row_id": 41}))
    assert rows.columns == COLUMNS.split()
    assert_lawful(rows)
    at_pb = rows.filter("is_saturated").row(-1, named=True)
    wanted = {"row_id": 41, "pressure_psia": 2500, "rs_scf_stb": 600, "bo_rb_stb": 1.36, "viscosity_cp": 0.55}
    assert {name: at_pb[name] for name in wanted} == pytest.approx(wanted, rel=1e-12)
    assert at_pb["bg_rb_mscf"] == pytest.approx(1.0685, rel=1e-5)
    assert rows["pressure_psia"][-1] == 5500


def test_a_fluids_own_steps_are_rows_and_the_rest_is_what_best_estimates_gives():
    steps = {
        "pressure_psia": [7210.0, 3333.0, 1812.0, 905.0],
        "rs_scf_stb": [None, None, 455.0, 260.0],
        "bo_rb_stb": [1.29, 1.345, 1.3, 1.21],
        "viscosity_cp": [0.83, 0.6, 0.64, 0.85],
    }
    frame = pl.DataFrame(steps).with_columns(**OIL, bob_rb_stb=1.36, sample_id=pl.lit("A"))
    rows = made(frame)
    assert rows["pressure_psia"][-1] == 7500
    own = frame.join(rows, on="pressure_psia", suffix="_table")
    assert len(own) == 4
    for name in ("bo_rb_stb", "viscosity_cp"):
        assert own[f"{name}_table"].to_list() == pytest.approx(own[name].to_list(), rel=1e-9)
    asked = pl.concat([frame, rows.select("pressure_psia", "sample_id", **OIL)], how="diagonal")
    best = pvt.best_estimates(asked, default_calibration()).tail(len(rows))
    assert rows["bo_rb_stb"].to_list() == pytest.approx(best["bo"].to_list(), rel=1e-6)
    assert rows["rs_scf_stb"].to_list() == pytest.approx(best["rs"].to_list(), rel=1e-6, abs=1e-6)


def test_thousands_of_steps_make_a_table_of_bounded_size():
    pressure = pl.Series("pressure_psia", np.linspace(2510, 6000, 3000))
    frame = pressure.to_frame().with_columns(**OIL, sample_id=pl.lit("A"), viscosity_cp=0.4 + pressure * 5e-5)
    assert 40 < len(made(frame)) < 70


KINDS = {
    "heavy": {"temperature_f": (90, 200), "api": (7, 22), "gas_gravity": (0.57, 0.9), "rsb_scf_stb": (20, 250)},
    "light": {"temperature_f": (150, 320), "api": (35, 55), "gas_gravity": (0.7, 1.25), "rsb_scf_stb": (500, 3000)},
    "nearly dead": {"temperature_f": (90, 280), "api": (12, 45), "gas_gravity": (0.6, 1.2), "rsb_scf_stb": (0.5, 20)},
    "sour": {"temperature_f": (140, 280), "api": (22, 45), "gas_gravity": (0.98, 1.25), "rsb_scf_stb": (100, 1500)}
    | {"h2s_mole_fraction": (0, 0.4), "co2_mole_fraction": (0, 0.2), "n2_mole_fraction": (0, 0.1)},
}


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_oils_get_lawful_tables(kind):
    chance, n = np.random.RandomState(5), 300
    oils = pl.DataFrame({column: chance.uniform(*ends, n) for column, ends in KINDS[kind].items()})
    best = pvt.best_estimates(oils, default_calibration())

    def sometimes(values):
        return pl.Series(np.where(chance.uniform(size=n) < 0.5, values, np.nan))

    oils = oils.with_columns(
        pb_psia=sometimes(15 + (best["pb"] - 14) * chance.lognormal(0, 0.15, n)),
        bob_rb_stb=sometimes(1 + (best["bob"] - 1) * chance.lognormal(0, 0.1, n)),
        bubble_point_viscosity_cp=sometimes(best["mu_sat"] * chance.lognormal(0, 0.5, n)),
    )
    rows = made(oils)
    assert_lawful(rows)
    assert rows["row_id"].n_unique() >= 0.97 * n


@pytest.mark.parametrize("correlations", [["pb__standing", "bob__standing"], ["pb__al_marhoun_1988"], None])
def test_an_estimated_bo_is_kept_lawful_however_dense_the_gas(correlations):
    chance = np.random.RandomState(3)
    spans = {"temperature_f": (140, 290), "api": (36, 50), "gas_gravity": (0.8, 1.45), "rsb_scf_stb": (900, 2800)}
    oils = pl.DataFrame({column: chance.uniform(*ends, 1000) for column, ends in spans.items()})
    rows = made(oils, pvt.fit(oils, correlations))
    assert_lawful(rows)
    # At the far corner, Standing's Bob is more than all the gas has room for.
    assert rows["row_id"].n_unique() >= 995


def test_a_measured_volatile_oil_near_the_limit_gets_closer_rows_and_so_a_table():
    oil = {"sample_id": "V", "temperature_f": 250, "api": 45, "gas_gravity": 0.9, "pb_psia": 4000, "rsb_scf_stb": 2400}
    bg = made(pl.DataFrame(oil)).filter(pressure_psia=4000)["bg_rb_mscf"].item() / 1000
    # It swells by 94% of its gas's volume at Pb, which a row at nine tenths of Pb would make over 100%.
    shares = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
    rs = 2400 * shares**1.7
    steps = {"pressure_psia": 4000 * shares, "rs_scf_stb": rs, "bo_rb_stb": 1.1 + 0.94 * bg * rs}
    rows = made(
        pl.DataFrame(steps).with_columns(**{key: pl.lit(value) for key, value in oil.items()}), keep_suspect=True
    )
    assert_lawful(rows)
    assert rows.filter("is_saturated")["bo_rb_stb"][-1] == pytest.approx(steps["bo_rb_stb"][-1])


def test_each_fluid_without_a_table_is_named_with_the_cause():
    changes = {
        "sound": {},
        "no oil gravity": {"api": None},
        "no temperature": {"temperature_f": None},
        "not a black oil": {"rsb_scf_stb": 4000.0, "pb_psia": 5200.0},
        "has no Rsb": {"rsb_scf_stb": None, "pb_psia": None},
        "has no gas": {"rsb_scf_stb": 0.0},
        "total compressibility": {"bob_rb_stb": 4.0},
    }
    frame = pl.DataFrame([OIL | change | {"sample_id": name} for name, change in changes.items()])
    for name in list(changes)[1:]:
        with pytest.warns(UserWarning, match=f"1 of the fluids.*\n.*: .*{name}"):
            rows = pvt.black_oil_tables(
                frame.filter(pl.col("sample_id").is_in(["sound", name])), default_calibration(), keep_suspect=True
            )
        assert set(rows["sample_id"]) == {"sound"}


def test_the_defaults_serve_the_properties_that_a_calibration_lacks():
    oil = pl.DataFrame(OIL)
    assert made(oil, pvt.fit(oil, ["pb__standing"])).equals(made(oil))


def test_a_dead_oil_has_one_saturated_row():
    rows = made(pl.DataFrame(OIL | {"rsb_scf_stb": 0.0, "pb_psia": 14.7}))
    assert_lawful(rows)
    assert rows["is_saturated"].sum() == 1


def test_the_batches_do_not_show_in_the_table(monkeypatch):
    oils = pl.DataFrame({"api": [25.0, 30, None, None, 40]}).with_columns(
        **{name: value for name, value in OIL.items() if name != "api"}
    )
    whole = made(oils)
    monkeypatch.setattr(tables, "_BATCH", 2)
    assert made(oils).equals(whole)
    assert set(whole["row_id"]) == {0, 1, 4}
    assert made(oils.clear()).schema == whole.schema


def test_a_branch_follows_an_include_file_that_other_code_made_for_the_same_oil():
    table = pl.DataFrame(
        [
            (14.696, 0, 1.06858, 1.80499, 225.622),
            (1000, 199.843, 1.15889, 0.994368, 2.9163),
            (2500, 600, 1.36, 0.574232, 1.0685),
            (3025, 600, 1.34962, 0.604797, 0.9),
            (4000, 600, 1.33270, 0.652600, 0.732419),
            (6000, 600, 1.3058, 0.748816, 0.590695),
        ],
        schema=dict.fromkeys(["pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp", "bg_rb_mscf"], pl.Float64),
        orient="row",
    ).with_columns(is_saturated=pl.col("pressure_psia") <= 2500, gas_viscosity_cp=0.02, curve=0, worth=0)
    rows, _ = records_of(table, pl.DataFrame(OIL), lambda rows: rows)
    values = ("rs_scf_stb", "bo_rb_stb", "viscosity_cp")
    _, bo, viscosity = rows.filter(pressure_psia=6000, rs_scf_stb=199.843).select(values).row(0)
    assert (bo, viscosity) == (pytest.approx(1.11204, rel=0.003), pytest.approx(1.46379, rel=0.03))


def test_nearly_every_real_oil_gets_a_lawful_table_through_its_own_pb_and_rsb(lab_data):
    oils = pl.read_csv(lab_data / "bubble_points.csv")
    rows = made(oils, pvt.fit(oils))
    assert_lawful(rows)
    own = rows.join(
        oils, left_on=["sample_id", "pressure_psia", "rs_scf_stb"], right_on=["sample_id", "pb_psia", "rsb_scf_stb"]
    )
    assert len(own) >= 0.97 * len(oils)
