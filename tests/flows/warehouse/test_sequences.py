"""After any sequence of nights, each warehouse equals a fresh load of a fresh run. PVT_SEQUENCES=20 tries more."""

import io
import json
import os
import random
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import duckdb
import polars as pl
import pytest
from adbc_driver_postgresql import dbapi
from polars.testing import assert_frame_equal

from flows.store.manifest import read_manifest
from flows.warehouse.load import load

CORRELATIONS = ["pb__standing", "bob__glaso"]


class Nights:
    def __init__(self, chance, out, landing, lab_file, databases, bucket, lake):
        self.chance, self.out, self.landing, self.lab_file = chance, out, landing, lab_file
        self.databases, self.urls = databases, [*(database.url for database in databases), f"s3://{bucket.name}/pvt"]
        self.urls.append(lake.url)
        self.settings = {"fit": True, "prune": True, "shard_rows": 12, "correlations": CORRELATIONS}
        # A correction here brings other samples.
        self.run = partial(out.run, landing, allow_loss=True)
        self.samples = self.calibrations = 0
        self.decisions = []
        self._write_decisions()
        for _ in range(3):
            self.add()

    def _write_decisions(self):
        self.settings["decisions"] = self.landing.with_name("decisions.toml")
        self.settings["decisions"].write_text(
            "".join(f'[[decision]]\n{lines}\nreason = "Seen."\n' for lines in self.decisions)
        )

    def decide(self):
        samples = self.chance.sample(sorted(self.out["fluids"]["sample_id"]) or ["S0"] * 2, 2)
        self.decisions += [f'sample = "{samples[0]}"\nset = {{ gas_gravity = 0.9 }}\ndate = 2019-03-25']
        self.decisions += [f'sample = "{samples[1]}"\nexclude = true']
        self._write_decisions()

    def take_out(self):
        self.decisions = self.decisions[1:]
        self._write_decisions()

    def add_a_study(self):
        rows = self.out["fluids"].head(2).select("sample_id", "region", temperature_f=100, dead_oil_viscosity_cp=6.5)
        rows.write_csv(self.landing / f"study-{self.samples}.csv")

    def _write(self, path):
        count = self.chance.choice([3, 8, 20])
        self.lab_file(path, self.samples, count, self.chance.choice(["North", "South"]))
        self.samples += count

    def _source(self):
        return self.chance.choice(sorted(self.landing.iterdir()))

    def add(self):
        self._write(self.landing / f"{self.samples}.csv")

    def correct(self):
        self._write(self._source())

    def remove(self):
        self._source().unlink()

    def approve(self):
        """The calibration of tonight's data, which stays while the data moves on."""
        self.refit()
        self.run(**self.settings)
        self.calibrations += 1
        approved = self.landing.with_name(f"approved-{self.calibrations}.json")
        self.settings["calibration"] = shutil.copy(self.out.folder / "calibration.json", approved)

    def refit(self):
        self.settings.pop("calibration", None)

    def change_correlations(self):
        self.settings["correlations"] = [*CORRELATIONS, self.chance.choice(["pb__glaso", "pb__lasater"])]

    def switch_black_oil_tables(self):
        self.settings["black_oil_tables"] = not self.settings.get("black_oil_tables")

    def edit(self):
        table = self.chance.choice(["measurements", "estimates", "best_estimates"])
        for database in self.databases:
            database(f"UPDATE pvt.{table} SET region = 'Edited' WHERE row_id % 2 = 0")

    def kill_a_delta_load(self):
        self.kill(self.urls[-1])

    def kill(self, url=None):
        self.correct()
        settings = self.settings | {"sources": [str(self.landing)], "out": str(self.out.folder), "report": False}
        settings |= {"prefect": False, "load_to": url or self.chance.choice(self.urls)}
        config = self.landing.with_name("pvt.toml")
        config.write_text("".join(f"{key} = {json.dumps(value, default=str)}\n" for key, value in settings.items()))
        # A run and its load open each file of the output more than once.
        fatal = self.chance.randint(1, 2 * len(list(self.out.folder.glob("*/*.parquet"))))
        done = subprocess.run(
            [
                sys.executable,
                Path(__file__).with_name("killed.py"),
                str(fatal),
                "run",
                "--config",
                config,
                "--allow-loss",
            ],
            capture_output=True,
        )
        assert done.returncode in (-signal.SIGKILL, 0), done.stderr

    def night(self, chance_of_a_load):
        self.run(**self.settings)
        for url in self.urls:
            if self.chance.random() < chance_of_a_load:
                load(self.out.folder, url)


def read(database, schema, table):
    query = f"SELECT * FROM {schema}.{table}"
    if database.file:
        with duckdb.connect(database.file) as connection:
            return connection.sql(query).pl()
    with dbapi.connect(database.url) as connection, connection.cursor() as cursor:
        return pl.DataFrame(cursor.execute(query).fetch_arrow_table())


def assert_same_rows(ours, fresh):
    # A correlation that is no longer evaluated keeps its columns, empty.
    assert all(column.is_null().all() for column in ours.drop(fresh.columns))
    key = fresh.select(~pl.selectors.float()).columns
    # The rows of one black-oil table differ only in their numbers.
    key += [name for name in ("pressure_psia", "rs_scf_stb") if name in fresh.columns]
    assert_frame_equal(ours.select(fresh.columns).sort(key), fresh.sort(key), rel_tol=1e-6, abs_tol=1e-9)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("seed", range(int(os.environ.get("PVT_SEQUENCES", 1))))
def test_each_equals_a_fresh_load_of_a_fresh_run(seed, postgres, duck, bucket, lake, out, output_at, landing, lab_file):
    chance = random.Random(seed)
    nights = Nights(chance, out, landing, lab_file, [postgres, duck], bucket, lake)
    nights.night(1)
    first_version, first_rows = lake.table("best_estimates").version(), out["best_estimates"]
    events = ["add", "add", "correct", "correct", "remove", "remove", "approve", "change_correlations", "edit", "kill"]
    events += ["decide", "decide", "take_out", "add_a_study", "kill_a_delta_load"]
    events += [chance.choice(["approve", "refit", "switch_black_oil_tables"])]
    chance.shuffle(events)
    for event in events:
        print(event)
        getattr(nights, event)()
        nights.night(0.6)
    nights.night(1)

    fresh = output_at(landing.with_name("fresh"))
    fresh.run(landing, **nights.settings)
    tables = read_manifest(fresh.folder).tables.keys() - {"runs", "sources", "warnings", "changes"}
    for database in nights.databases:
        load(fresh.folder, database.url, "fresh")
        for table in (*tables, "estimates_long"):
            assert_same_rows(read(database, "pvt", table), read(database, "fresh", table))
        assert_same_rows(read(database, "pvt", "changes").drop("changed_at"), out["changes"].drop("changed_at"))
        assert sorted(read(database, "pvt", "runs")["run_id"]) == sorted(out["runs"]["run_id"])
    for table in read_manifest(out.folder).tables:
        assert_same_rows(lake.read(table), out[table])
    assert_same_rows(lake.read("best_estimates", first_version), first_rows)
    mirrored = bucket.contents()
    for table in tables:
        files = [pl.read_parquet(io.BytesIO(body)) for key, body in mirrored.items() if key.startswith(f"pvt/{table}/")]
        assert_same_rows(pl.concat(files), fresh[table])
