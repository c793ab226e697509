import os
import subprocess
import sys
import zipfile
from urllib.parse import quote

import polars as pl
import pytest

from flows.store.manifest import read_manifest


def everything_in(folder):
    """Each file's content, unpacked where it is compressed."""
    for path in filter(os.path.isfile, folder.rglob("*")):
        if path.suffix == ".parquet":
            yield pl.read_parquet(path).write_json()
        elif path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                yield from (book.read(name).decode(errors="replace") for name in book.namelist())
        else:
            yield path.read_text(encoding="utf-8", errors="replace")


def test_a_run_from_a_database_into_each_warehouse_shows_no_password(postgres, duck, bucket, tmp_path):
    postgres(
        "CREATE TABLE lab (sample_id text, temperature_f numeric, api real, gas_gravity numeric, rsb_scf_stb int, "
        "bob_rb_stb numeric)",
        "INSERT INTO lab VALUES ('007', 200, 30, 0.75, 350, 1.221), ('008', 180, 35, 0.8, 500, 1.321)",
    )
    pasted = postgres.url.replace(quote(postgres.password, safe=""), postgres.password.replace("%", "%25"))
    (tmp_path / "pvt.toml").write_text(
        f"out = 'out'\nload_to = '{postgres.url}'\nload_schema = 'nightly'\n"
        f"[[source]]\nurl = '{pasted}'\ntable = 'lab'",
        encoding="utf-8",
    )
    said = []

    def pvt(*arguments):
        done = subprocess.run([sys.executable, "-m", "flows", *arguments], cwd=tmp_path, capture_output=True, text=True)
        said.append(done.stdout + done.stderr)
        return done.returncode

    assert pvt("run", "--config", "pvt.toml", "--no-prefect") == 0, said
    assert pvt("load", "out", "--to", duck.url, "--schema", "nightly") == 0, said
    assert pvt("load", "--config", "pvt.toml", "--full") == 0, said
    assert f": {len(read_manifest(tmp_path / 'out').tables)} tables changed" in said[-1]
    assert pvt("load", "out", "--to", f"s3://{bucket.name}/pvt") == 0, said
    assert pvt("load", "out", "--to", pasted.replace("@127", "wrong@127")) == 1
    assert "password authentication failed" in said[-1] and "Traceback" not in said[-1]

    tables = read_manifest(tmp_path / "out").tables
    counts = " UNION ALL ".join(f"SELECT '{name}', count(*) FROM nightly.{name}" for name in tables)
    # Standing's equation, for the first sample.
    standing = 18.2 * ((350 / 0.75) ** 0.83 * 10 ** (0.00091 * 200 - 0.0125 * 30) - 1.4)
    for database in (postgres, duck):
        assert dict(database(counts)) == {name: table.rows for name, table in tables.items()}
        assert database(
            "SELECT sample_id, bob_rb_stb, estimate FROM nightly.measurements JOIN nightly.estimates_long "
            "USING (row_id) WHERE property = 'pb' AND correlation = 'standing' AND api = 30"
        ) == [("007", 1.221, pytest.approx(standing))]
    assert {f"pvt/{file.path}" for table in tables.values() for file in table.files} < bucket.contents().keys()
    assert not any("s3cr" in text for text in [*said, *everything_in(tmp_path / "out")])
