"""The report as a new user goes through it: by its links, with Back, in bar, with the keyboard, and into a paper."""

import re
import struct
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from flows.example import synthetic_samples
from flows.report.labels import method_label
from tests.flows.report.test_curves import MARKS
from tests.flows.report.test_page import DOTS, cells, number


def settled(page):
    page.wait_for_selector("body:not(:has([aria-busy=true]))", state="attached")


def top_of(page, selector):
    return page.locator(selector).bounding_box()["y"]


@pytest.fixture
def at(opened, example):
    return lambda address="", **options: opened(example / "report.html", address, **options)


def test_the_page_opens_in_the_runs_units_and_switches(at, example, table):
    oils = table("measurements", example).filter(region="Elm Frontier").drop_nulls("pb_psia").unique("sample_id")
    with at("#explorer?region=Elm Frontier&property=pb&model=standing") as page:
        for unit, scale, degrees in (("bara", 0.0689475729, "°C"), ("psia", 1, "°F")):
            measured = sorted(x for x, _, _ in page.locator("#cross-plot svg").evaluate(DOTS))
            assert measured == pytest.approx(sorted(oils["pb_psia"] * scale), rel=1e-3)
            labels = " ".join(
                page.locator("svg [aria-label$='axis label'], #statistics th, #moves td").all_text_contents()
            )
            assert set(re.findall("bara|psia|°C|°F", labels + page.text_content("#sample"))) == {unit, degrees}
            assert number(cells(page, "#moves tbody tr")[0][4]) == pytest.approx(250 * 14.50377 * scale, rel=1e-4)
            page.click("#units [value=field]")
            settled(page)


def test_every_view_has_an_address_that_reload_and_back_keep(at):
    def seen(page):
        settled(page)
        controls = [page.input_value(f"#{name}") for name in ("region", "property", "model", "sample")]
        pressed = page.locator("[aria-pressed=true], [aria-sort]").all_text_contents()
        return controls, pressed, page.is_checked("#log"), page.locator("#curve-plots").inner_html().count("<path")

    with at() as page:
        views = [seen(page)]
        for act in (
            lambda: page.select_option("#region", label="Tamarack Belt"),
            lambda: page.select_option("#property", "bob"),
            lambda: page.click("#statistics [data-correlation=glaso]"),
            lambda: page.click("#scope-in_range"),
            lambda: page.click("#sort-n"),
            lambda: page.check("#log"),
            lambda: page.click("#heat-tabs [value=co]"),
            lambda: page.click("#units [value=field]"),
            lambda: page.select_option("#sample", index=9),
        ):
            act()
            views.append(seen(page))
            assert views[-1] != views[-2]
        page.reload()
        assert seen(page) == views[-1]
        page.goto("about:blank")
        page.go_back()
        assert seen(page) == views[-1]
        assert page.locator("#curve-plots svg").count() == 3
        for view in reversed(views[:-1]):
            page.go_back()
            assert seen(page) == view


@pytest.mark.parametrize("width", [1280, 1024])
@pytest.mark.parametrize("section", ["ranges", "curves", "fields", "quality"])
def test_an_address_opens_at_its_section_and_nothing_overflows(at, section, width):
    with at(f"#{section}", width=width) as page:
        assert -1 <= top_of(page, f"#{section}") <= 60
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_every_plot_saves_as_svg_and_png_with_its_title_region_and_legend(at):
    def saved(place, form):
        with page.expect_download() as download:
            page.locator(f"{place} .save button", has_text=form).first.click()
        assert download.value.suggested_filename.endswith(f".{form.lower()}")
        return download.value.path().read_bytes()

    with at("#explorer?region=Birch Shelf&property=pb&model=glaso") as page:
        assert page.locator("svg[aria-label]").count() == page.locator(".plot .save").count() > 20
        for place, words in {
            "#cross-plot": ("Bubble-point pressure: Glaso", "Birch Shelf", "in range (", "Pb, measured (bara)"),
            "#error-plots": ("Error in Pb: Glaso", "Birch Shelf", "in range ("),
            "#histograms": ("Reservoir temperature", "Birch Shelf"),
            "#curve-plots": ("Rs against pressure", "SYN-0063", "90% interval"),
            "#depth-plots": ("Pb against depth", "Kestrel", "over 5% of mud"),
        }.items():
            drawing = ElementTree.fromstring(saved(place, "SVG"))
            assert all(word in "".join(drawing.itertext()) for word in words)
            picture = saved(place, "PNG")
            assert struct.unpack(">II", picture[16:24]) == tuple(
                4 * int(drawing.get(side)) for side in ("width", "height")
            )
            assert len(picture) > 20_000


def test_the_list_at_the_top_has_each_note_that_asks_for_action_and_leads_to_its_curves(at, example, table):
    (own,) = table("measurements", example).filter(sample_id="SYN-0105").to_dicts()
    with at() as page:
        row = next(row for row in cells(page, "#looks tbody tr") if row[1] == "SYN-0105")
        assert row[2:4] == [own["source"], str(own["source_row"])]
        assert "Check for a missing stage" in row[4]
        assert 'accept = ["gor_balance"]' in row[4]
        assert page.text_content("#sample :checked").startswith("SYN-0063")
        page.click("#looks a:text-is('SYN-0105')")
        settled(page)
        assert page.text_content("#sample :checked").startswith("SYN-0105")
        assert abs(top_of(page, "#curves")) < 2
        assert "holds every sample" in page.text_content("#curves-held")


def test_a_bob_that_the_curve_passes_through_is_a_measured_dot(at, example, table):
    (key,) = table("fluids", example).filter(sample_id="SYN-W01")["fluid_id"]
    with at(f"#curves?sample={key}") as page:
        bo = page.locator("#curve-plots svg").nth(1)
        assert bo.evaluate(MARKS, "measured") == [pytest.approx([183, 1.395], rel=1e-4)]
        assert bo.evaluate(MARKS, "left-out") == []


def test_a_fields_samples_stand_by_their_depths_with_the_mud_marked(at):
    with at("#fields") as page:
        pb = page.locator("#depth-plots svg").first
        assert pb.evaluate(MARKS, "muddy") == [pytest.approx([160, 2660], rel=1e-3)]
        assert pb.evaluate(MARKS, "clean")[0] == pytest.approx([250, 2500], rel=1e-3)
        assert pb.evaluate("svg => svg.scale('y').apply(2500) < svg.scale('y').apply(2660)")
        assert cells(page, "#field-samples tbody tr")[4][::9] == ["K-5", "25%"]


def test_no_data_for_more_leads_to_that_table_and_its_equations(at):
    with at() as page:
        page.locator("#recommendations a").first.click()
        settled(page)
        assert abs(top_of(page, "#fallbacks")) < 2
        equations = page.locator("#fallbacks .equation")
        assert equations.count() == page.locator("#fallbacks .use").count() == equations.locator("button").count() > 0
        assert " = " in equations.locator("pre").first.text_content()


def test_the_plot_follows_the_tables_scope(at):
    with at("#explorer?region=Birch Shelf&property=rs&model=glaso") as page:
        counts = []
        for scope in ("all", "in_range", "below_pb", "at_pb"):
            page.click(f"#scope-{scope}")
            settled(page)
            counts.append(len(page.locator("#cross-plot svg").evaluate(DOTS)))
            assert counts[-1] == number(page.text_content("#statistics tr.chosen td.n"))
        assert len(set(counts)) > 2


def test_a_blank_cell_of_a_heat_map_says_why_it_is_blank(at):
    with at() as page:
        page.locator("#heat-pb tr", has_text="Elm Frontier").locator("td:empty").first.click()
        settled(page)
        assert re.search("has no result in Elm Frontier.*Separator pressure", page.inner_text("#no-result"))
        assert page.locator("#cross-plot").is_hidden()


def test_rows_cells_and_plotted_values_are_within_the_keyboards_reach(at):
    def press(selector, *keys):
        assert page.locator(selector).first.evaluate("target => target.tabIndex") == 0
        page.locator(selector).first.focus()
        for key in keys:
            page.keyboard.press(key)
        settled(page)

    with at() as page:
        press("#recommendations [data-property=co]", "Enter")
        assert page.input_value("#property") == "co"
        press("#heat-pb .cell", "ArrowDown", "ArrowRight", "Enter")
        assert page.text_content("#cross-title") == cells(page, "#heat-pb thead tr")[0][3]
        assert page.text_content("#ranges-region") == cells(page, "#heat-pb tbody tr")[1][0]
        press("#statistics [data-correlation=glaso]", " ")
        assert page.evaluate("document.activeElement.className") == "chosen"
        press("#cross-plot svg", "End")
        highest = max(x for x, _, _ in page.locator("#cross-plot svg").evaluate(DOTS))
        said = re.search(r"SYN-\S+ · measured (\S+) bara", page.text_content("#cross-plot output"))
        assert number(said[1]) == pytest.approx(highest, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "method", "words"),
    [
        ("bob", "al_marhoun_1992_shifted", "Estimated: Al-Marhoun 1992, scaled and shifted"),
        ("pb", "standing_scaled_sour", "Estimated: Standing, scaled, adjusted for its sour gas"),
        ("rsb", "rs__velarde", "Estimated: Velarde"),
        ("mu_dead", "from_viscosity_at_pb", "Estimated from its viscosity at Pb"),
        ("pb", "blend_with_bob_relative", "Estimated: Fitted blend with Bob, given its Bob"),
    ],
)
def test_a_method_is_in_words(name, method, words):
    assert method_label(name, method) == words


def test_the_worst_points_of_a_large_region_are_never_sampled_away(opened, run_pvt, tmp_path):
    oils = synthetic_samples(30_000, 1, seed=2).drop_nulls(["api", "gas_gravity", "rsb_scf_stb", "pb_psia"])
    factors = np.ones(len(oils))
    factors[[7_000, 14_000, 21_000]] = 0.6, 1.7, 0.65
    oils.with_columns(pl.col("pb_psia") * factors).write_parquet(tmp_path / "oils.parquet")
    run_pvt(tmp_path / "oils.parquet", "--out", tmp_path / "out", "--correlation", "pb", "--keep-suspect")
    with opened(tmp_path / "out/report.html") as page:
        worst = [row[0] for row in cells(page, "#worst tbody tr")]
    assert set(worst[:3]) == set(oils["sample_id"].gather([7_000, 14_000, 21_000]))


def test_verdicts_on_real_oils_agree_with_their_tables(opened, run_pvt, lab_data, tmp_path):
    run_pvt(lab_data / "bubble_points.csv", lab_data / "pressure_steps.csv", "--out", tmp_path)
    with opened(tmp_path / "report.html", "#explorer?region=Malaysia&property=pb") as page:
        assert "Omar–Todd are those of this region’s data, so it was probably fitted" in page.text_content("#verdict")
        assert "On held-out oils" not in page.text_content("#verdict")
        page.goto(page.url.replace("Malaysia", "Venezuela").replace("pb", "mu_under"))
        settled(page)
        least = min(number(row[4]) for row in cells(page, "#statistics tbody tr"))
        row = next(row for row in cells(page, "#recommendations [data-property=mu_under]") if "Undersat" in row[0])
        assert number(row[3]) == pytest.approx(least, abs=0.06)
        assert "probably fitted" not in page.text_content("#verdict")


def test_a_verdict_explains_each_published_error_that_is_under_the_recommended_ones(at, example, table):
    chosen = table("calibrations", example).filter("is_recommended", property="pb").drop_nulls("cv_aae_pct")
    best = (
        table("error_statistics", example)
        .join(chosen.select("region", correlation="model"), ["region", "correlation"], "anti")
        .filter(property="pb", scope="all")
        .drop_nulls("rank")
        .group_by("region")
        .agg(least=pl.min("aae_pct"))
    )
    rows = chosen.join(best, "region").filter(pl.col("region") != "(all)")
    said = set()
    with at() as page:
        for region, is_beaten in rows.select("region", pl.col("least") < pl.col("cv_aae_pct") - 0.005).rows():
            page.select_option("#region", label=region)
            settled(page)
            assert (
                bool(re.search(r"has a lower error here, [\d.]+%[,.] \w+", page.text_content("#verdict"))) == is_beaten
            )
            said.add(is_beaten)
    assert said == {True, False}
