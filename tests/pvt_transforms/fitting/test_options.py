import json

import numpy as np
import polars as pl
import pytest
from scipy.optimize import curve_fit

import pvt_transforms as pvt

T, API, GG, RSB, P = (pl.col(c) for c in ("temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pressure_psia"))
GO = 141.5 / (131.5 + API)
STANDING = 18.2 * ((RSB / GG) ** 0.83 * 10 ** (0.00091 * T - 0.0125 * API) - 1.4)


def scored(frame, correlations, **options):
    calibration = pvt.fit(frame, correlations, keep_suspect=True, **options)
    statistics = pvt.fit_statistics(frame, calibration, keep_suspect=True).filter(scope="all")
    return calibration, {row["model"]: row for row in statistics.rows(named=True)}


def test_squares_reach_the_least_sum_that_scipy_finds(oils, noise):
    frame = oils(60).with_columns(pb_psia=0.6 * STANDING * (T / 200) ** 0.3 * noise(60, 0.12))
    t, api, gg, rsb, pb = frame.select(T, API, GG, RSB, "pb_psia").to_numpy().T
    standing = frame.select(STANDING).to_series().to_numpy()

    def form(_, a, b, c, d, e):
        return a * ((rsb / gg) ** b * 10 ** (c * t - d * api) - e)

    best, _ = curve_fit(form, None, pb, (18.2, 0.83, 0.00091, 0.0125, 1.4), maxfev=20_000)
    calibration, fits = scored(frame, ["pb__standing"], loss="squares")
    assert fits["standing_form"]["ssr"] == pytest.approx(np.square(form(None, *best) - pb).sum(), rel=1e-6)
    assert fits["standing_form"]["ssr"] < scored(frame, ["pb__standing"])[1]["standing_form"]["ssr"]
    coefficients = dict(calibration.table().filter(region="Here").select("model", "coefficients").rows())
    assert list(json.loads(coefficients["standing_shifted"]).values()) == pytest.approx(
        np.polyfit(standing, pb, 1), 1e-5
    )
    assert json.loads(coefficients["standing_scaled"])["a"] == pytest.approx(standing @ pb / (standing @ standing))


def test_daways_form_is_refitted_and_scored_on_the_steps_of_three_oils(oils):
    steps = oils(3).join(pl.DataFrame({"pressure_psia": np.linspace(200, 2000, 12)}), how="cross")
    frame = steps.with_columns(rs_scf_stb=9 * P**1.05 * (T + 460) ** -0.7 * GG**0.8 * GO**-3 + 60, pb_psia=2500)
    daway = scored(frame, ["rs__standing"])[1]["power_law_with_offset"]
    assert (daway["n"], daway["is_recommended"], daway["refusal"]) == (36, False, "too few oils: it needs 20")
    assert daway["aae_pct"] < 0.01


def test_bakers_twelve_coefficients_follow_a_first_term_that_his_six_cannot(oils, noise):
    second = 9e-7 * RSB ** (0.4 * T**0.35 * GG**-0.2 * API**0.15 * P**-0.3)
    frame = oils(80).with_columns(pressure_psia=3000 * noise(80, 0.3))
    frame = frame.with_columns(co_1_psi=second + 2e-6 * (RSB / 700) ** 3 * (T / 200) ** -4)
    calibration, fits = scored(frame, ["co__baker"])
    twelve = calibration.table().filter(region="Here", model="baker_full_form")
    assert len(json.loads(twelve["coefficients"].item())) == 12
    # Twelve coefficients have several minima, and only squares search them all.
    assert fits["baker_full_form"]["cv_aae_pct"] < fits["baker_form"]["aae_pct"] / 3
    assert scored(frame, ["co__baker"], loss="squares")[1]["baker_full_form"]["aae_pct"] < 0.01


def test_errors_relative_to_the_estimate(oils):
    frame = oils(12).with_columns(pb_psia=1.25 * STANDING)
    published = pvt.error_statistics(frame, ["pb__standing"], keep_suspect=True, error_relative_to="estimate")
    assert published.filter(region="Here", scope="all").select("ae_pct", "aae_pct").row(0) == pytest.approx((-25, 25))
    named = scored(frame, ["pb__standing"], models={"pb": "standing"}, error_relative_to="estimate")[1]["standing"]
    assert (named["aae_pct"], named["cv_aae_pct"]) == pytest.approx((25, 25))


def test_a_named_model_is_recommended_and_used_and_its_faults_are_told(oils, noise):
    sizes = {"Many": 30, "Few": 8, "Two": 2, "Three": 3, "North Sea": 9}
    frame = pl.concat(oils(n, n, name).with_columns(pb_psia=STANDING * noise(n, 0.05)) for name, n in sizes.items())
    models = {"pb": "standing_form", "north sea": {"pb": "glaso"}, "Atlantis": {"pb": "glaso"}}
    calibration = pvt.Calibration.from_json(pvt.fit(frame, ["pb"], models=models).to_json())
    chosen = calibration.recommendations().filter(basis="named")
    assert dict(chosen.select("region", "model").rows()) == {
        "Few": "standing_form",
        "Many": "standing_form",
        "North Sea": "glaso",
    }
    best = pvt.best_estimates(frame.drop("pb_psia"), calibration)
    assert set(best.filter(region="Few")["pb__method"]) == {"standing_form"}
    atlantis, few, two = calibration.warnings()
    assert "Atlantis" in atlantis
    assert few.startswith("Few: pb=standing_form") and "too few oils: it needs 17" in few
    assert two.startswith("Three, Two: pb=standing_form cannot be fitted")


def test_a_named_correlation_serves_where_nothing_is_measured(oils):
    best = pvt.best_estimates(oils(1, 1, "New"), pvt.fit(oils(2), ["pb"], models={"pb": "standing"}))
    assert best["pb"].item() == pytest.approx(oils(1, 1).select(STANDING).item())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": {"pb": "standng_form"}}, "Did you mean standing_form"),
        ({"models": {"Here": {"Pb": "standing"}}}, "cannot be 'Pb'"),
        ({"models": {"co": "blend"}}, "select a sound correlation of co"),
        ({"models": {"rs": "daway"}}, "cannot be 'daway'"),
        ({"loss": "l2"}, "robust, squares"),
        ({"error_relative_to": "estimated"}, "Did you mean estimate"),
    ],
)
def test_a_wrong_option_is_refused_with_the_choices(oils, options, message):
    with pytest.raises(ValueError, match=message):
        pvt.fit(oils(2), ["pb", "rs", "rs__daway"], **options)
