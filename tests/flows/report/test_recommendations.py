from dataclasses import replace
from types import SimpleNamespace

import polars as pl
import pytest

import pvt_transforms as pvt
from flows.example import synthetic_samples
from flows.report.documents import Contents
from flows.report.labels import correlation_label
from flows.report.plots import plotted_of, points_of
from flows.report.recommendations import Evidence, Recommendation, Score, recommendations
from flows.report.wording import caution, conditions, verdict
from pvt_transforms.calibration.record import OffField
from pvt_transforms.correlations import CATALOGUE, select
from pvt_transforms.measurements.samples import as_measurements
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.sampling import draw

OIL = {"sample_id": "A", "region": "R", "temperature_f": 200.0, "api": 35.0, "gas_gravity": 0.8}
STEPS = OIL | {"rsb_scf_stb": 600.0, "pb_psia": 2500.0, "pressure_psia": [2500.0, 1500.0], "rs_scf_stb": [600.0, 380.0]}


def contents_of(rows, names):
    measurements = (
        as_measurements(rows.lazy()).with_columns(row_id=pl.int_range(pl.len()), source=pl.lit("a")).collect()
    )
    tables = {
        "error_statistics": pvt.error_statistics(rows, names).lazy(),
        "data_ranges": pl.LazyFrame({"region": ["R"]}),
    }
    return Contents(None, tables, draw(with_points(measurements), 0), select(names), None)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("pb__valko_mccain", "Valko–McCain"),
        ("pb__al_marhoun_1988", "Al-Marhoun 1988"),
        ("pb__macary_el_batanoney", "Macary–El-Batanoney"),
        ("pb__de_ghetto", "De Ghetto"),
        ("pb__glaso_volatile", "Glaso (volatile)"),
        ("pb__khamehchi", "Khamehchi †"),
        ("rs__daway", "Daway (misprinted)"),
    ],
)
def test_a_correlation_is_named_after_its_authors(name, label):
    assert correlation_label(*name.split("__")) == label


def test_no_two_correlations_of_a_property_share_a_label():
    assert len({(c.property_name, correlation_label(c.property_name, c.id)) for c in CATALOGUE.values()}) == len(
        CATALOGUE
    )


def test_a_misprinted_correlation_is_not_recommended_even_when_it_ranks_first():
    rows, names = pl.DataFrame(STEPS), ["rs__daway", "rs__standing"]
    is_daway = pl.col("correlation") == "daway"
    statistics = pvt.error_statistics(rows, names).with_columns(aae_pct=5.0 - is_daway, rank=2 - is_daway)
    advice = recommendations(statistics, contents_of(rows, names).sample, ["R"], select(names))
    assert [one.model for one in advice] == ["standing"]


def test_a_correlation_that_is_given_rsb_is_not_plotted_at_the_bubble_point():
    contents = contents_of(pl.DataFrame(STEPS), ["rs__velarde", "rs__standing"])
    contents = replace(contents, manifest=SimpleNamespace(settings={}))
    plotted = points_of(contents, plotted_of(contents), 9, 9)["R"]["rs"]
    lists = pl.read_json(plotted.encode()).explode("measured", "velarde", "standing")
    assert lists.drop_nulls("velarde")["measured"].to_list() == [380]
    assert lists["standing"].count() == 2


@pytest.mark.parametrize(
    ("oils", "held_out", "words"),
    [(80, 6.0, ""), (80, 11.0, "No proven gain on published"), (7, 6.0, "Little data: chosen on 7 oils")],
)
def test_a_fit_carries_a_caution_when_its_evidence_is_weak(oils, held_out, words):
    evidence = Evidence(points=oils, oils=oils, best_published=Score("glaso", "Glaso", 10.0, oils, True))
    assert caution(Recommendation("R", "pb", evidence, "own fit", oils_behind=oils, held_out_pct=held_out)) == words


def test_a_field_that_lies_off_its_region_and_a_model_that_was_named_are_said():
    one = Recommendation(
        "R", "pb", Evidence(points=80), "named", oils_behind=80, off_fields=(OffField("South", 9, 0.78, 1.4),)
    )
    assert (caution(one), conditions(one)) == ("Named with --model, not chosen", ["Field South lies 22% below it"])
    assert verdict(one).startswith("Named with --model for this region")
    assert "Field South lies 22% below it, on 9 oils." in verdict(one)


def test_a_published_correlation_is_named_beside_the_model_even_if_none_has_enough_points_to_be_ranked():
    oils = synthetic_samples(12, 1, seed=0).with_columns(
        pl.when(pl.int_range(pl.len()) < 6).then("api"), region=pl.lit("R")
    )
    names = ["pb__standing", "pb__glaso"]
    statistics = pvt.error_statistics(oils, names)
    (one,) = recommendations(statistics, contents_of(oils, names).sample, ["R"], select(names), pvt.fit(oils, names))
    best = statistics.filter(region="R", scope="all").sort("aae_pct").row(0, named=True)
    assert (best["rank"], one.evidence.best_published.id) == (None, best["correlation"])
    assert f"{one.evidence.best_published.label} is scored on {best['n']} of {best['n_measured']}" in conditions(one)
