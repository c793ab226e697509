import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from flows.example import synthetic_samples
from flows.report.documents import Contents
from flows.store.manifest import read_manifest
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.correlations import select
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.sampling import draw

MARKUP, SCRIPT, FORMULA, ACCENT = '<b>North</b> & "South"', "</script>", "=1+1", "Côte d'Ivoire"

# Without these Chromium looks for its maker's servers.
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def _run(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "flows", "run", "--no-prefect", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="session")
def run_pvt():
    return _run


@pytest.fixture(scope="session")
def lab_file(tmp_path_factory):
    """Three regions of 60 oils and one of two, with awkward names. Lines 3 to 5 are impossible and 6 is mistyped."""
    line = pl.int_range(pl.len()) + 2
    names = {"Synthetic 1": MARKUP, "Synthetic 2": SCRIPT, "Synthetic 3": ACCENT}
    oils = synthetic_samples(260, 3, seed=1).drop_nulls(["api", "gas_gravity", "rsb_scf_stb", "pb_psia"]).head(182)
    oils = oils.with_columns(
        region=pl.when(line > 181).then(pl.lit(FORMULA)).otherwise(pl.col("region").replace(names)),
        sample_id=pl.when(line == 6).then(pl.lit(FORMULA)).otherwise(pl.format("</script><i>{}</i>", line)),
        api=pl.when(line == 3).then(355.0).when(line == 4).then(-7.0).otherwise("api"),
        temperature_f=pl.when(line == 5).then(pl.lit("<r>hot; ask</r>")).otherwise(pl.col("temperature_f").cast(str)),
        pb_psia=pl.when(line == 6).then(pl.col("pb_psia") / 20).otherwise("pb_psia"),
    )
    path = tmp_path_factory.mktemp("lab") / "R&D oils.csv"
    oils.write_csv(path)
    return path


@pytest.fixture(scope="session")
def out(lab_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    _run(lab_file, "--out", folder, "--correlation", "pb", "--correlation", "bob", "--correlation", "rs")
    return folder


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """All of data/, with a field's samples. A second run, in metric units, has corrected one Pb."""
    folder, data = tmp_path_factory.mktemp("example"), Path(__file__).parents[3] / "data"
    sources = (data, Path(__file__).parents[1] / "fluids/inputs/field-samples.csv", "--out", folder / "out")
    (folder / "decisions.toml").write_text('[[decision]]\nsample = "K-1"\nset.pb_psia = "250 bara"\nreason = "Page 2."')
    _run(*sources, "--no-report", "--no-fit")
    _run(*sources, "--decisions", folder / "decisions.toml", "--report-units", "metric")
    return folder / "out"


@pytest.fixture(scope="session")
def recalculated(tmp_path_factory):
    """Workbooks of openpyxl as LibreOffice computes them."""
    if not shutil.which("soffice"):
        (pytest.fail if os.environ.get("PVT_REQUIRE_SERVERS") else pytest.skip)("needs LibreOffice's soffice on PATH")
    profile = tmp_path_factory.mktemp("profile").as_uri()

    def compute(books):
        folder = tmp_path_factory.mktemp("books")
        paths = [folder / f"{number}.xlsx" for number in range(len(books))]
        for book, path in zip(books, paths, strict=True):
            shutil.copy(book, path) if isinstance(book, Path) else book.save(path)
        flags = [f"-env:UserInstallation={profile}", "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
        subprocess.run(["soffice", *flags, *paths], capture_output=True, check=True, timeout=300)
        return [openpyxl.load_workbook(folder / "done" / path.name, data_only=True) for path in paths]

    return compute


@pytest.fixture(scope="session")
def table(out):
    return lambda name, folder=out: pl.read_parquet(folder / name / "*.parquet")


@pytest.fixture(scope="session")
def contents(out, table):
    """What the run handed to the report, rebuilt from its output for a test to vary."""
    manifest = read_manifest(out)
    tables = {name: table(name).lazy() for name in manifest.tables}
    suspect = table("findings").filter(severity="suspect")["row_id"]
    sample = draw(with_points(table("measurements"), pl.col("row_id").is_in(suspect.implode())), 0)
    calibration = Calibration.from_json((out / "calibration.json").read_text("utf-8"))
    return Contents(manifest, tables, sample, select(["pb", "bob", "rs"]), calibration)


# Playwright runs an event loop in this thread, which must be gone before a test of Prefect starts.
@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("PVT_REQUIRE_SERVERS") else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=QUIET) as chromium:
        yield chromium


@pytest.fixture(scope="module")
def opened(browser):
    """Open a report. On leaving, it must have logged nothing and asked for nothing but itself."""

    @contextmanager
    def open_report(path, address="", width=1366):
        faults, requests = [], []
        with browser.new_context(viewport={"width": width, "height": 768}, offline=True) as context:
            page = context.new_page()
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri() + address)
            page.wait_for_selector("body:not(:has([aria-busy=true]))", state="attached")
            yield page
        assert faults == []
        assert {url.partition("#")[0] for url in requests if not url.startswith(("data:", "blob:"))} == {path.as_uri()}

    return open_report
