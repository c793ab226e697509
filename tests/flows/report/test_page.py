"""The report in a real browser, held against the Parquet of the run that wrote it."""

import re
from dataclasses import replace

import openpyxl
import polars as pl
import pytest

from flows.report import page as report_page
from flows.report import page_data
from flows.report.documents import write_documents
from flows.report.plots import plotted_of
from flows.store.manifest import SourceEntry
from pvt_transforms.correlations import select
from pvt_transforms.fitting.calibrate import calibrate

MARKUP, SCRIPT, FORMULA, ACCENT = '<b>North</b> & "South"', "</script>", "=1+1", "Côte d'Ivoire"

# Each dot as a reader sees it: its place on the page, read off the plot's own axes.
DOTS = """svg => ["in-range", "out-of-range", "no-range"].flatMap(kind =>
    [...svg.querySelectorAll(`g.${kind} > *`)].map(dot => {
        const box = dot.transform.baseVal[0]?.matrix ?? {e: dot.cx.baseVal.value, f: dot.cy.baseVal.value};
        return [svg.scale("x").invert(box.e), svg.scale("y").invert(box.f), kind];
    }))"""
KINDS = {True: "in-range", False: "out-of-range", None: "no-range"}


def settled(page):
    page.wait_for_selector("#chosen[aria-busy=false]", state="attached")


def choose(page, region, name, model=None):
    for control, choice in (
        ("#region", {"label": region}),
        ("#property", {"value": name}),
        ("#model", {"value": model}),
    ):
        if all(choice.values()):
            page.select_option(control, **choice, force=True)
            settled(page)


def click(page, selector):
    page.dispatch_event(selector, "click")
    settled(page)


def cells(page, rows):
    return page.eval_on_selector_all(rows, "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def number(text):
    return None if text == "–" else float(re.sub("[,%()]", "", text))


def assert_dots(plot, expected):
    """Each expected (x, y, kind) is drawn once, to a thousandth of the plot's range."""
    dots = plot.evaluate(DOTS)
    assert len(dots) == len(expected) > 0
    slack = [max(abs(point[axis]) for point in expected) / 1000 for axis in (0, 1)]
    for x, y, kind in expected:
        dots.remove(next(d for d in dots if abs(d[0] - x) < slack[0] and abs(d[1] - y) < slack[1] and d[2] == kind))


@pytest.fixture(scope="module")
def scored(table):
    suspect = table("findings").filter(severity="suspect")
    return (
        table("measurements")
        .join(table("estimates").drop("region"), on="row_id")
        .join(suspect, on="row_id", how="anti")
    )


@pytest.fixture(scope="module")
def page(opened, out):
    with opened(out / "report.html") as shared:
        yield shared


@pytest.fixture
def written(tmp_path):
    def write(contents):
        path = tmp_path / "report.html"
        path.write_bytes(report_page.page_of(contents, plotted_of(contents)))
        return path

    return write


def test_plotted_points_equal_the_parquet_as_region_and_correlation_change(page, scored):
    kinds = set()
    for region, name, model, measured in [
        (ACCENT, "pb", "standing", "pb_psia"),
        (MARKUP, "pb", "glaso", "pb_psia"),
        (SCRIPT, "pb", "khamehchi", "pb_psia"),
        ("All regions", "bob", "al_marhoun_1988", "bob_rb_stb"),
    ]:
        choose(page, region, name, model)
        column = f"{name}__{model}"
        rows = scored.filter((pl.col("region") == region) | (region == "All regions")).drop_nulls([measured, column])
        rows = rows.with_columns(error=100 * (pl.col(column) / pl.col(measured) - 1))
        flags = [KINDS[flag] for flag in rows[f"{column}__in_range"]]
        kinds.update(flags)
        assert_dots(page.locator("#cross-plot svg"), list(zip(rows[measured], rows[column], flags, strict=True)))
        for at, against in enumerate(["api", "temperature_f", "rsb_scf_stb", "pb_psia"]):
            known = zip(rows[against], rows["error"], flags, strict=True)
            assert_dots(page.locator("#error-plots svg").nth(at), [dot for dot in known if dot[0] is not None])
    assert kinds == set(KINDS.values())


def test_the_fitted_model_is_plotted_as_its_printed_equation_gives(page, table, scored):
    fitted = table("calibrations").filter(is_recommended=True, basis="own fit", property="pb").row(0, named=True)
    choose(page, fitted["region"], "pb")
    equation = page.locator("#equations pre").first.text_content()
    dots = page.locator("#cross-plot svg").evaluate(DOTS)
    assert equation == fitted["equation"]
    errors = [abs(estimate / measured - 1) * 100 for measured, estimate, _ in dots]
    assert len(errors) == fitted["n"]
    assert sum(errors) / len(errors) == pytest.approx(fitted["aae_pct"], abs=0.02)


def test_every_refit_is_listed_with_its_statistics_and_opens_its_cross_plot_and_equation(page, table):
    expected = table("fit_statistics").filter(region=ACCENT, property="pb", scope="all", model="standing_form")
    (refit,) = expected.to_dicts()
    choose(page, ACCENT, "pb")
    row = page.locator("#fit-statistics tbody tr", has_text="Standing form")
    _, *texts = row.locator("td").all_text_contents()[:6]
    figures = [refit[name] for name in ("cv_aae_pct", "n", "n_failed", "aae_pct", "ae_pct")]
    assert list(map(number, texts)) == pytest.approx(figures, abs=0.00501)
    row.click()
    settled(page)
    errors = [
        abs(estimate / measured - 1) * 100 for measured, estimate, _ in page.locator("#cross-plot svg").evaluate(DOTS)
    ]
    assert (len(errors), sum(errors) / len(errors)) == (refit["n"], pytest.approx(refit["aae_pct"], abs=0.02))
    equation = table("calibrations").filter(region=ACCENT, property="pb", model="standing_form")["equation"].item()
    assert equation in page.locator("#equations pre").all_text_contents()


def test_rs_can_be_ranked_at_the_bubble_point_alone(page, table):
    choose(page, ACCENT, "rs")
    click(page, "#scope-at_pb")
    best = table("error_statistics").filter(region=ACCENT, property="rs", scope="at_pb", rank=1)
    assert page.get_attribute("#statistics tbody tr", "data-correlation") == best["correlation"][0]


def test_errors_are_plotted_relative_to_the_estimate_if_the_run_took_them_so(opened, written, contents, scored):
    manifest = contents.manifest.model_copy(update={"settings": {"error_relative_to": "estimate"}})
    rows = scored.filter(region=ACCENT).drop_nulls(["pb_psia", "pb__glaso"])
    errors, flags = 100 * (1 - rows["pb_psia"] / rows["pb__glaso"]), map(KINDS.get, rows["pb__glaso__in_range"])
    with opened(written(replace(contents, manifest=manifest))) as page:
        choose(page, ACCENT, "pb", "glaso")
        assert_dots(page.locator("#error-plots svg").first, list(zip(rows["api"], errors, flags, strict=True)))
        assert "measured) / estimate" in page.text_content("#method")


def test_cross_plots_have_equal_axes_with_units_and_a_45_degree_line(page):
    choose(page, ACCENT, "pb")
    for is_log in (False, True):
        page.set_checked("#log", is_log)
        settled(page)
        plots = page.locator("#cross-plot svg, #best-few svg").all()
        assert len(plots) == 5
        for plot in plots:
            x, y = plot.evaluate("svg => ['x', 'y'].map(a => svg.scale(a)).map(s => [s.type, s.domain, s.range])")
            side = x[2][1] - x[2][0]
            assert x[:2] == y[:2]
            assert (x[0] == "log") == is_log
            line = plot.locator("g.diagonal path").evaluate("line => [line.getBBox().width, line.getBBox().height]")
            assert [y[2][0] - y[2][1], *line] == pytest.approx([side] * 3, abs=0.01)
    labels = page.locator("svg [aria-label$='axis label']").all_text_contents()
    assert len(labels) == 2 * page.locator("svg[aria-label]").count()
    assert all(label == "Count" or re.search(r" \(.+\)$", label) for label in labels)


def test_the_statistics_table_equals_the_parquet_in_each_scope_and_sorts(page, table):
    figures = ["n", "n_failed", "aae_pct", "ae_pct", "sd_pct", "max_abs_pct"]
    for region, scope in [(SCRIPT, "all"), (ACCENT, "in_range")]:
        choose(page, region, "pb")
        click(page, f"#scope-{scope}")
        expected = table("error_statistics").filter(pl.col("n") > 0, region=region, property="pb", scope=scope)
        ids = page.eval_on_selector_all("#statistics tbody tr", "rows => rows.map(row => row.dataset.correlation)")
        shown = dict(zip(ids, cells(page, "#statistics tbody tr"), strict=True))
        assert ids[: len(expected)] == expected["correlation"].to_list()
        for row in expected.iter_rows(named=True):
            rank, _, *texts, rmse, r2, pearson = shown[row["correlation"]]
            assert number(rank) == row["rank"]
            assert list(map(number, texts)) == pytest.approx([row[name] for name in figures], abs=0.00501)
            assert number(rmse) == pytest.approx(row["rmse"], rel=0.000501)
            assert number(pearson) == pytest.approx(row["pearson_r"], abs=0.000501)
            assert r2 == "< -99" if (row["r2"] or 0) < -99 else number(r2) == pytest.approx(row["r2"], abs=0.000501)
    for descending in (False, True):
        click(page, "#sort-ae_pct")
        biases = [number(text) for text in page.locator("#statistics td.ae_pct").all_text_contents()]
        assert biases == sorted(biases, reverse=descending)


def test_the_first_screen_gives_each_recommendation_beside_its_rivals(page, table):
    statistics = table("error_statistics").filter(property="pb", scope="all")
    chosen = table("calibrations").filter(property="pb", is_recommended=True)
    rows = {row[0]: row for row in cells(page, "#recommendations [data-property=pb]")}
    assert page.evaluate("document.getElementById('recommendations').offsetTop") < 450
    for region in (MARKUP, SCRIPT, ACCENT):
        _, _, _, held_out, best, _, standing, points, _, _ = rows[region]
        own = statistics.filter(region=region)
        expected = [chosen.filter(region=region)["cv_aae_pct"], own.filter(rank=1)["aae_pct"]]
        expected.append(own.filter(correlation="standing")["aae_pct"])
        assert [number(text) for text in (held_out, best, standing)] == pytest.approx(
            [e[0] for e in expected], abs=0.0501
        )
        assert number(points) == own["n_measured"][0]
    assert rows[FORMULA][-1].startswith("Little data: chosen on 2 oils")


def test_the_heat_map_equals_the_parquet_marks_the_unverified_and_opens_a_cell(page, table):
    statistics = table("error_statistics").filter(property="pb", scope="all")
    heads = cells(page, "#heat-pb thead tr")[0]
    rows = {row[0]: row for row in cells(page, "#heat-pb tbody tr")}
    for label, model in [("Standing", "standing"), ("Valko–McCain", "valko_mccain"), ("Khamehchi †", "khamehchi")]:
        for region, error in statistics.filter(correlation=model).select("region", "aae_pct").iter_rows():
            shown = rows[region.replace("(all)", "All regions")][heads.index(label)]
            assert number(shown) == pytest.approx(error, abs=0.0501 if error < 100 else 0.501)
    page.locator("#heat-pb tbody tr", has_text=ACCENT).locator("td").nth(heads.index("Glaso") - 1).click()
    settled(page)
    assert page.locator("#ranges-region, #cross-title").all_text_contents() == ["Glaso", ACCENT]


def test_data_ranges_equal_the_parquet_and_each_histogram_holds_every_value(page, table):
    ranges = table("data_ranges").filter(region=ACCENT)
    choose(page, ACCENT, "pb")
    shown = cells(page, "#ranges-table tbody tr")
    count = """svg => [...svg.querySelectorAll("rect")].reduce(
        (sum, bar) => sum + svg.scale("y").invert(bar.y.baseVal.value), 0)"""
    assert page.locator("#histograms svg").first.evaluate(count) == pytest.approx(ranges["n"][0], abs=0.01)
    for (_, unit, *texts), expected in zip(shown, ranges.iter_rows(named=True), strict=True):
        assert unit == expected["unit"]
        assert list(map(number, texts)) == pytest.approx(
            [expected[n] for n in ("n", "min", "mean", "max")], rel=0.000501
        )


def test_names_that_look_like_markup_stay_text_and_the_id_shows_on_hover(page, scored):
    assert set(page.locator("#region option").all_text_contents()) == {
        "All regions",
        MARKUP,
        SCRIPT,
        FORMULA,
        ACCENT,
    }
    choose(page, FORMULA, "pb", "standing")
    oil = scored.filter(region=FORMULA).row(0, named=True)
    place = "(svg, [x, y]) => ({x: svg.scale('x').apply(x), y: svg.scale('y').apply(y)})"
    plot = page.locator("#cross-plot svg")
    plot.hover(position=plot.evaluate(place, [oil["pb_psia"], oil["pb__standing"]]))
    assert oil["sample_id"] in plot.locator("[aria-label=tip] text").text_content()
    assert page.locator("b:text-is('North'), i:not(:empty), r").count() == 0


def test_rejected_and_suspect_rows_are_given_with_file_and_row_and_counted_by_reason(page):
    looks, reasons = (cells(page, f"#{n} tbody tr") for n in ("looks", "reasons"))
    rejected = [["Rejected", f"</script><i>{line}</i>", "R&D oils.csv", line] for line in "345"]
    assert [row[:4] for row in looks] == [*rejected, ["Suspect", FORMULA, "R&D oils.csv", "6"]]
    assert "<r>hot; ask</r>" in looks[2][4]
    assert f'sample = "{FORMULA}"' in page.text_content("#looks pre")
    assert [row[:2] for row in reasons] == [
        ["api is outside the possible 1.1 to 100 °API", "2"],
        ["temperature_f is not a number", "1"],
    ]


def test_without_a_fit_the_ranking_recommends_and_says_it_is_not_held_out(opened, written, contents, table):
    best = table("error_statistics").filter(property="pb", scope="all", rank=1)
    with opened(written(replace(contents, calibration=None))) as page:
        assert "not held-out" in page.text_content("#overview .notice")
        assert "Held-out" not in page.text_content("#recommendations")
        # Two oils cannot choose among 24 correlations.
        for region, judge in [(ACCENT, ACCENT), (FORMULA, "(all)")]:
            choose(page, region, "pb")
            assert page.input_value("#model") == best.filter(region=judge)["correlation"].item()


def test_an_approved_calibration_is_shown_with_its_error_on_the_new_data(
    opened, run_pvt, lab_file, out, table, tmp_path
):
    renamed = tmp_path / "new.csv"
    renamed.write_text(lab_file.read_text("utf-8").replace(ACCENT, "Newfound"), "utf-8")
    folder = tmp_path / "out"
    run_pvt(renamed, "--out", folder, "--correlation", "pb", "--calibration", out / "calibration.json")
    errors = table("error_statistics", folder).filter(property="pb", scope="all", correlation="calibrated")
    with opened(folder / "report.html") as page:
        rows = {row[0]: row for row in cells(page, "#recommendations [data-property=pb]")}
        choose(page, SCRIPT, "pb")
        assert page.get_attribute("#statistics tr.chosen", "data-correlation") == "calibrated"
        choose(page, SCRIPT, "bob")
        assert page.locator("#cross-plot svg").is_visible()
    for region in (SCRIPT, "Newfound"):
        assert number(rows[region][4]) == pytest.approx(errors.filter(region=region)["aae_pct"].item(), abs=0.0501)
    assert rows["Newfound"][3].startswith("(")
    assert rows["Newfound"][-1].startswith("New region")


def test_a_run_with_nothing_to_score_says_so_and_still_shows_its_ranges(opened, run_pvt, tmp_path):
    (tmp_path / "wells.csv").write_text("sample_id,api,temperature_f\nA,30,180\nB,35,200\n")
    run_pvt(tmp_path / "wells.csv", "--out", tmp_path / "out", "--correlation", "pb")
    with opened(tmp_path / "out" / "report.html") as page:
        assert "no error statistics" in page.text_content("#overview .notice")
        assert "No data: a default" in page.text_content("#fallbacks")
        assert cells(page, "#ranges-table tbody tr")[0] == ["Reservoir temperature", "°F", "2", "180", "190", "200"]


def test_a_plot_of_a_sample_says_so_while_the_statistics_cover_every_row(opened, written, contents, table, monkeypatch):
    monkeypatch.setattr(page_data, "MOST_POINTS", 50)
    n = table("error_statistics").filter(region="(all)", property="pb", scope="all", correlation="standing")["n"].item()
    with opened(written(contents)) as page:
        choose(page, "All regions", "pb", "standing")
        drawn = len(page.locator("#cross-plot svg").evaluate(DOTS))
        assert 50 <= drawn <= 75
        assert f"A seeded sample, with the worst: {drawn} of {n} points" in page.text_content("#cross-note")
        largest = page.text_content("#statistics tr.chosen td.max_abs_pct")
        assert abs(number(cells(page, "#worst tbody tr")[0][3])) == pytest.approx(number(largest), abs=0.06)
        assert page.text_content("#statistics tr.chosen td.n") == str(n)


def copied(contents, copies):
    """The regions of 60 oils, each under many names."""

    def copy(rows):
        numbers = pl.LazyFrame({"copy": range(copies)})
        own = rows.lazy().filter(pl.col("region").is_in([MARKUP, SCRIPT, ACCENT])).join(numbers, how="cross")
        own = own.with_columns(region=pl.format("{} {}", "region", "copy")).drop("copy")
        return pl.concat([own, rows.lazy().filter(region="(all)")]).collect()

    tables = {name: copy(contents.tables[name]).lazy() for name in ("error_statistics", "data_ranges")}
    return replace(contents, tables=contents.tables | tables, sample=copy(contents.sample), calibration=None)


def test_200_regions_and_2000_sources_fit_in_10_mb_with_the_troubled_sources_first(opened, written, contents):
    sources = [SourceEntry(source=f"lab/{n}.csv", path="", status="unchanged", rows_accepted=9) for n in range(1998)]
    sources.append(SourceEntry(source="bare.csv", path="", status="read", reading={"assumed_units": ["Pb: psia"]}))
    sources.append(SourceEntry(source="bad.csv", path="", status="refused", error="It has no header."))
    path = written(replace(copied(contents, 67), manifest=contents.manifest.model_copy(update={"sources": sources})))
    assert path.stat().st_size < 10_000_000
    with opened(path) as page:
        page.fill("#find-region", "cote d'ivoire 66")
        click(page, "#recommendations tbody:not([hidden]) [data-property=bob]")
        assert page.text_content("#ranges-region") == f"{ACCENT} 66"
        assert page.locator("#cross-plot svg").is_visible()
        assert "cut" not in page.text_content("#limits")
        listed = cells(page, "#sources + div tbody tr")
        assert "Cut to 100 of 2,000 sources" in page.text_content("#quality")
    assert listed[:2] == [
        ["bad.csv", "Refused", "0", "0", "None", "It has no header."],
        ["bare.csv", "In use", "0", "0", "Pb: psia", ""],
    ]
    assert listed[2][1] == "In use"


def test_regions_that_do_not_fit_keep_their_recommendations_and_the_page_says_what_it_cut(
    opened, written, contents, monkeypatch
):
    monkeypatch.setattr(report_page, "MOST_BYTES", 640_000)
    path = written(copied(contents, 10))
    assert path.stat().st_size <= 640_000
    with opened(path) as page:
        assert "smallest regions were cut" in " ".join(page.text_content("#limits").split())
        page.click("#all-regions")
        click(page, "#recommendations tbody:last-child [data-property=pb]")
        assert "cut to keep the file small" in page.text_content("#verdict")
        assert page.locator("#cross-plot").is_hidden()


def test_on_paper_every_heat_map_is_shown_and_no_control(page):
    assert page.locator("#heat-maps figure:visible").count() == 1
    page.emulate_media(media="print")
    assert page.locator("#heat-maps figure:visible").count() == 3
    assert page.locator("select:visible, nav:visible, .save:visible").count() == 0
    assert "90% interval" in page.locator("#curve-legend").inner_text()
    page.emulate_media(media="screen")


def test_a_region_with_no_data_is_told_the_model_that_its_own_calibration_row_names(opened, written, contents):
    statistics = contents.tables["error_statistics"].filter(
        (pl.col("region") != FORMULA) | (pl.col("property") != "pb")
    )
    sample = contents.sample.with_columns(pl.when(pl.col("region") != FORMULA).then("pb__point"))
    calibration = calibrate(sample, select(["pb"]), 0)
    model = calibration.table().filter(region=FORMULA, property="pb", is_recommended=True)["model"].item()
    tables = contents.tables | {
        "error_statistics": statistics,
        "fit_statistics": contents.tables["fit_statistics"].clear(),
    }
    with opened(written(replace(contents, tables=tables, sample=sample, calibration=calibration))) as page:
        (name, label, _, care, regions), _ = cells(page, "#fallbacks tbody tr")
    assert (name, regions) == ("Bubble point, Pb", FORMULA)
    assert re.sub("[^a-z0-9]", "", label.lower()).removeprefix("fitted") == model.replace("_", "")
    assert care.startswith("No data: pooled choice")


def test_an_output_pruned_of_every_row_still_has_both_documents(opened, contents, tmp_path):
    tables = {name: rows.clear() for name, rows in contents.tables.items()}
    manifest = contents.manifest.model_copy(update={"sources": [], "rows_suspect": 0})
    empty = replace(contents, manifest=manifest, tables=tables, sample=contents.sample.clear())
    write_documents(empty, tmp_path / "report.html", tmp_path / "summary.xlsx")
    with opened(tmp_path / "report.html") as page:
        assert "0 rows from 0 sources" in page.text_content("header")
    assert "Recommendations" in openpyxl.load_workbook(tmp_path / "summary.xlsx").sheetnames
