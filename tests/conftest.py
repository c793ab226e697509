import io
import json
import os
from pathlib import Path

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from rich.console import Console

from flows.job import check_settings, run_job
from flows.runner import Runner
from flows.settings import load_settings
from flows.terminal import Progress

# With these, OPM Flow is one process that opens no socket.
os.environ.update(OMPI_MCA_ess_singleton_isolated="1", OMPI_MCA_btl="self", OMPI_MCA_pml="ob1", HWLOC_COMPONENTS="-gl")


@pytest.fixture(scope="session")
def lab_data():
    """The folder of real laboratory data, whose licence keeps it out of this repository."""
    folder = Path(os.environ.get("PVT_LAB_DATA") or Path(__file__).parents[2] / "shared" / "lab-data")
    if not (folder / "bubble_points.csv").is_file():
        pytest.skip("needs the real laboratory data: set PVT_LAB_DATA to its folder")
    return folder.resolve()


@pytest.fixture(autouse=True)
def _no_pause_before_a_retry(monkeypatch):
    monkeypatch.setattr("flows.runner.SECONDS_BEFORE_RETRIES", (0.01, 0.01, 0.01))


class WatchedRunner(Runner):
    def __init__(self):
        super().__init__(Progress(Console(file=io.StringIO())))
        self.steps = []

    def map(self, name, work, items):
        self.steps += [name] * len(items)
        return super().map(name, work, items)


class Output:
    """An output folder, as its users read it."""

    def __init__(self, folder):
        self.folder = folder
        self.steps = []

    def run(self, *sources, config=None, **flags):
        """The job in this process. Unless told otherwise, with two correlations, no fit and no report."""
        quick = {"correlations": ["pb__standing", "bob__glaso"], "fit": False, "report": False}
        settings = load_settings(config, sources=[str(source) for source in sources], out=self.folder, **quick | flags)
        check_settings(settings)
        runner = WatchedRunner()
        self.steps = runner.steps
        return run_job(settings, runner)

    @property
    def manifest(self):
        return json.loads((self.folder / "manifest.json").read_text(encoding="utf-8"))

    @property
    def statuses(self):
        return {source["source"]: source["status"] for source in self.manifest["sources"]}

    def warned(self, kind):
        """The last published run's warnings of this kind, as pairs of source and message."""
        own = self["warnings"].filter(run_id=self.manifest["run_id"], kind=kind)
        return own.select("source", "message").rows()

    def __getitem__(self, table):
        return pl.concat(pl.read_parquet(path.read_bytes()) for path in sorted((self.folder / table).glob("*.parquet")))

    def sql(self, query):
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
            for table in self.manifest["tables"]:
                database.read_parquet(str(self.folder / table / "*.parquet")).create_view(table)
            return database.sql(query).fetchall()

    def files(self):
        """All that a reader of the results sees, by name, with its content and the time of its writing."""
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        named = {path.relative_to(self.folder).as_posix(): path for path in paths}
        seen = {
            name: path
            for name, path in named.items()
            if not name.startswith((".pvt/", "runs/", "sources/", "warnings/"))
        }
        return {name: (path.read_bytes(), path.stat().st_mtime_ns) for name, path in seen.items()}

    def assert_tidy(self):
        named = {file["path"] for table in self.manifest["tables"].values() for file in table["files"]}
        present = {
            f"{table}/{path.name}" for table in self.manifest["tables"] for path in (self.folder / table).iterdir()
        }
        assert present == named
        assert not (self.folder / ".pvt" / "work").exists()

    def assert_same_tables(self, other):
        for table in other.manifest["tables"].keys() - {"runs", "sources", "warnings", "changes"}:
            ours, theirs = (output[table] for output in (self, other))
            key = ours.select(~pl.selectors.float() | pl.selectors.matches("^pressure_psia$")).columns
            assert_frame_equal(ours.sort(key), theirs.sort(key), rel_tol=1e-9, abs_tol=1e-9)


@pytest.fixture(scope="session")
def output_at():
    return Output


@pytest.fixture
def out(tmp_path):
    return Output(tmp_path / "out")


@pytest.fixture
def landing(tmp_path):
    (tmp_path / "landing").mkdir()
    return tmp_path / "landing"


@pytest.fixture(scope="session")
def lab_file():
    """Writes a small table of oils whose ids and values follow from `first`, with one impossible row."""

    def write(path, first=0, count=6, region="North"):
        lines = ["sample_id,region,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia,bob_rb_stb"]
        for n in range(first, first + count):
            rsb = 300 + 37 * (n % 17)
            values = (
                150 + 7 * (n % 11),
                28 + n % 13,
                0.75 + 0.01 * (n % 19),
                rsb,
                4 * rsb + 200 + n,
                1.05 + rsb / 2000,
            )
            lines.append(f"S{n},{region}," + ",".join(f"{value:g}" for value in values))
        lines.append(f"BAD{first},{region},180,35,0.8,500,-1,1.3")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write
