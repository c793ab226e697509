"""`pvt example`: seeded synthetic tables that show everything a run does."""

import filecmp
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from flows.errors import PvtError, UsageError
from flows.example import lab_report, pdf_report
from flows.example.oils import PROVINCES, synthetic_samples
from flows.example.tables import FRONTIER, METRIC_REPORT, SLIPS, TABLES, Table, rows_of

__all__ = ["DEFAULT_SAMPLES", "synthetic_samples", "write_example"]

DEFAULT_SAMPLES = 800
_SAMPLES_AT_ONCE = 250_000
_DECK = "depletion.DATA"
_REPORTS = (lab_report, pdf_report)


def write_example(folder: Path, samples: int = DEFAULT_SAMPLES, seed: int = 0) -> list[Path]:
    """Write tables, reports, a deck, a README and a `pvt.toml`. If any would replace another file, none is written."""
    if samples < 1:
        raise UsageError(f"An example cannot have {samples} samples. Give --samples 1 or more.")
    # A table with no rows would be refused by a run.
    tables = [table for table in TABLES if min(table.places) < samples]
    texts = {"README.md": _readme(tables, samples, seed), "pvt.toml": _settings(tables)}
    files = {name: text.encode() for name, text in texts.items()} | {
        report.NAME: report.content() for report in _REPORTS
    }
    files[_DECK] = Path(__file__).with_name(_DECK).read_bytes()
    names = [*files, *(table.name for table in tables)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Hidden, so that a run passes over what a killed process leaves.
        with tempfile.TemporaryDirectory(prefix=".example-", dir=folder) as scratch:
            drafts = Path(scratch)
            for name, content in files.items():
                (drafts / name).write_bytes(content)
                _refuse_to_replace(folder / name, drafts / name)
            for table in tables:
                _write_table(table, drafts / table.name, samples, seed)
                _refuse_to_replace(folder / table.name, drafts / table.name)
            for name in names:
                if not (folder / name).exists():
                    (drafts / name).rename(folder / name)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise PvtError(f"Cannot write the example to {folder}: {cause}. Choose another folder.") from error
    return [folder / name for name in names]


def _refuse_to_replace(path: Path, draft: Path) -> None:
    if os.path.lexists(path) and not (path.is_file() and filecmp.cmp(path, draft, shallow=False)):
        raise PvtError(
            f"{path} is already there and differs from this example's, so nothing was written. "
            "Choose an empty folder, or move that file away."
        )


def _write_table(table: Table, path: Path, samples: int, seed: int) -> None:
    with path.open("wb") as file:
        for first in range(0, samples, _SAMPLES_AT_ONCE):
            rows = rows_of(table, range(first, min(first + _SAMPLES_AT_ONCE, samples)), seed)
            # Without the mark, Excel shows a header's ° and ³ as other letters.
            needs_mark = first == 0 and not "".join(rows.columns).isascii()
            rows.write_csv(file, include_header=first == 0, include_bom=needs_mark, **table.csv)


def _readme(tables: Sequence[Table], samples: int, seed: int) -> str:
    slips = [f"| SYN-{slip.number + 1:04} | {slip.description} |" for slip in SLIPS if slip.number < samples]
    lines = [
        "# Synthetic example data",
        "",
        "**Every number here is invented.** The oils were computed from published correlations, bent and scattered",
        "at random. They show how the pipeline works, and say nothing about any real oil or any correlation's merit.",
        f"Every sample id starts with `SYN-`. `pvt example` wrote them. Samples: {samples}. Seed: {seed}.",
        "",
        "From this folder, `pvt run --config pvt.toml` runs the job on them.",
        "",
        "| File | Holds |",
        "|---|---|",
        *(f"| `{table.name}` | {table.description} |" for table in tables),
        *(f"| `{report.NAME}` | {report.DESCRIPTION} |" for report in _REPORTS),
        f"| `{_DECK}` | A simulator's deck, which depletes ten cells of the fluid in a `PVT.INC` beside it |",
        "",
        "| Invented region | Its oils |",
        "|---|---|",
        *(f"| {province.name} | {province.description} |" for province in PROVINCES),
        f"| {FRONTIER} | At most four samples, so its recommendations come with a caution |",
    ]
    if slips:
        lines += ["", "| Sample | Deliberate mistake |", "|---|---|", *slips]
    return "\n".join(lines) + "\n"


def _settings(tables: Sequence[Table]) -> str:
    names = [*(table.name for table in tables if table.name != METRIC_REPORT), *(report.NAME for report in _REPORTS)]
    sources = "".join(f'    "{name}",\n' for name in names)
    text = f"""\
# Settings for the synthetic example: pvt run --config pvt.toml
# A flag on the command line wins over a setting. Paths are relative to this file.

sources = [
{sources}]
out = "../out"

# Work out a missing compressibility from the Bo of the steps above Pb.
derive_co = true

# region = "Alder Basin"              # for rows that name none
# correlations = ["pb", "standing"]   # only these properties, ids or full names
# keep_suspect = true                 # score suspect rows too
# fit = false                         # no fits and no best estimates
# calibration = "approved.json"       # apply a saved calibration.json unchanged
# prefect = false                     # the same steps without orchestration
# cron = "0 2 * * *"                  # when `pvt serve` runs the job
"""
    if any(table.name == METRIC_REPORT for table in tables):
        text += f"""
# A source with settings of its own. This one is read correctly without them; they show the form.
[[source]]
path = "{METRIC_REPORT}"
delimiter = ";"
decimal = ","
columns.pb_psia = {{ header = "Saturation pressure (bara)", unit = "bara" }}
"""
    return text
