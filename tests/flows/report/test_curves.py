"""A sample's curves in a real browser, held against the tables of the run that drew them."""

import json
import re
from dataclasses import replace
from itertools import pairwise

import polars as pl
import pytest

from benchmarks.synthetic import synthetic_steps
from flows.report import curves
from flows.report import page as report_page

ID = "</script><b>A</b> & co"
MARKS = """(svg, kind) => [...svg.querySelectorAll(`g.${kind} > *`)].map(dot => {
    const box = dot.transform.baseVal[0]?.matrix ?? {e: dot.cx.baseVal.value, f: dot.cy.baseVal.value};
    return [svg.scale("x").invert(box.e), svg.scale("y").invert(box.f)];
})"""
CORNERS = """(svg, kind) => [...svg.querySelectorAll(`g.${kind} path`)].flatMap(path =>
    path.getAttribute("d").slice(1).split("L").map(pair => pair.split(",").map(Number))
).map(([x, y]) => [svg.scale("x").invert(x), svg.scale("y").invert(y)])"""


@pytest.fixture(scope="module")
def steps():
    """One sample has no Pb and no Bob, a Bo with two digits swapped, and a step whose viscosity is not given."""
    rows = synthetic_steps(12, 1, seed=0)
    line, first = pl.int_range(pl.len()), pl.col("sample_id") == "SYN-0001"
    return rows.with_columns(
        pl.when(~first).then(pl.col("pb_psia", "bob_rb_stb")),
        pl.when(line != 14).then("viscosity_cp"),
        pl.col("bo_rb_stb") + pl.when(line == 16).then(0.09).otherwise(0),
        pl.col("sample_id").replace("SYN-0001", ID),
    )


@pytest.fixture(scope="module")
def folder(steps, tmp_path_factory, output_at):
    out = output_at(tmp_path_factory.mktemp("curves") / "out")
    steps.write_csv(out.folder.with_name("steps.csv"))
    out.run(
        out.folder.with_name("steps.csv"),
        correlations=["standing", "beggs_robinson", "co__al_marhoun"],
        fit=True,
        report=True,
    )
    return out


def choose(page, name):
    page.select_option("#sample", page.locator("#sample option", has_text=name).get_attribute("value"))
    page.wait_for_selector("#curves[aria-busy=false]")


def close_to(pairs):
    return [pytest.approx(list(pair), rel=2e-4) for pair in sorted(pairs)]


def test_a_sample_is_drawn_with_its_points_its_pb_and_the_curve_and_interval_of_best_estimates(opened, folder, steps):
    own, best = steps.head(20), folder["best_estimates"].sort("row_id").row(14, named=True)
    pressure, pb = own["pressure_psia"][14], own["pressure_psia"][10]
    with opened(folder.folder / "report.html") as page:
        choose(page, ID)
        rs, bo, viscosity = page.locator("#curve-plots svg").all()
        assert sorted(rs.evaluate(MARKS, "measured")) == close_to(own.select("pressure_psia", "rs_scf_stb").rows())
        assert bo.evaluate(MARKS, "left-out") == close_to(own[16].select("pressure_psia", "bo_rb_stb").rows())
        assert [x for x, _ in bo.evaluate(CORNERS, "pb")] == pytest.approx([pb, pb], rel=1e-4)
        below = [y for x, y in bo.evaluate(CORNERS, "curve") if x <= pb + 0.1]
        assert below == sorted(below)
        # Halfway between two steps, the drawn line is within its own straightness of the fluid's curve.
        for kind, names in (("curve", ["mu_sat"]), ("interval", ["mu_sat__low", "mu_sat__high"])):
            corners = viscosity.evaluate(CORNERS, kind)
            for half, name in zip((corners, corners[::-1]), names, strict=False):
                (x0, y0), (x1, y1) = next(pair for pair in pairwise(half) if pair[1][0] > pressure)
                assert y0 + (y1 - y0) * (pressure - x0) / (x1 - x0) == pytest.approx(best[name], rel=0.003)
        assert "Derived: the lowest of the steps" in page.text_content("#curve-values tbody tr")
        assert "bo_rb_stb is" in page.text_content("#curve-findings")
        assert "holds every sample that has a curve: 12" in page.text_content("#curves-held")
        assert page.locator("#curves b:text-is('A')").count() == 0


def test_with_more_samples_than_it_has_room_for_the_page_lists_those_it_holds_from_every_region(contents, monkeypatch):
    monkeypatch.setattr(curves, "MOST_SAMPLES", 8)
    text = report_page.page_of(contents, {}).decode()
    assert "holds only the 8 samples in the list above" in text
    listed = json.loads(re.search('id="sample-list">(.*?)</script>', text)[1])
    assert (len(re.findall(r'id="sample-\d', text)), len({one["region"] for one in listed})) == (8, 4)
    assert [one["needs_a_look"] for one in listed] == [True] + [False] * 7


def test_ids_with_more_rows_than_memory_allows_are_passed_over_whole(folder, monkeypatch):
    monkeypatch.setattr(curves, "_MOST_ROWS", 50)
    rows = folder["measurements"].sort("row_id")
    chosen = rows.unique("sample_id", maintain_order=True).select(
        "region", "sample_id", own_source=pl.lit(None, pl.String), alone=pl.lit(None, pl.Int64)
    )
    assert curves._rows_of(chosen.with_row_index("turn"), rows.lazy())["row_id"].equals(rows["row_id"][:40])


def test_without_a_fit_the_page_says_why_it_has_no_curves(contents):
    assert b"they need the models of a fit" in report_page.page_of(replace(contents, calibration=None), {})
