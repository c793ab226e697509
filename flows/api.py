"""`flows.read`: sources read and checked as a run would, in memory."""

import logging
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from flows.decisions_file import read_decisions
from flows.errors import PvtError, SourceError, UsageError
from flows.readers import jobs
from flows.readers.options import ReadOptions
from flows.settings import Settings, SourceSettings, load_settings
from flows.sources.buckets import find_sources
from flows.sources.identity import Present
from flows.sources.inventory import present_sources
from pvt_transforms.checks import check_in_file_order
from pvt_transforms.checks.findings import FINDINGS_SCHEMA, gathered
from pvt_transforms.decisions.applying import decided_and_checked
from pvt_transforms.decisions.matching import decisions_rows, matches_of, may_be_meant, rulings_of
from pvt_transforms.measurements.regions import region_key
from schemas.tables import DECISIONS, FINDINGS, MEASUREMENTS, REJECTED


@dataclass(frozen=True)
class Reading:
    """The tables are those of a run."""

    measurements: pl.DataFrame
    rejected: pl.DataFrame
    findings: pl.DataFrame
    warnings: list[str]
    # The reason, by the source's name.
    refused: dict[str, str]
    decisions: pl.DataFrame


def _read_one(source: Present, first_row_id: int) -> tuple[jobs.Batch, list[str]]:
    if source.error:
        raise SourceError(source.error)
    items = list(jobs.read(jobs.ReadJob((jobs.Source(source.file, source.options, 0),))))
    whole = jobs.conclude([item for item in items if isinstance(item, jobs.Part)])
    batches = [item for item in items if isinstance(item, jobs.Batch)]
    place = {"source": pl.lit(source.name), "row_id": pl.col("position") + first_row_id}
    rows = pl.concat(batch.accepted for batch in batches).with_columns(**place)
    notes = pl.concat(batch.notes for batch in batches).with_columns(**place)
    rejected = pl.concat(batch.rejected for batch in batches).with_columns(source=place["source"])
    findings = gathered([notes.select(*FINDINGS_SCHEMA), check_in_file_order(rows, "key")])
    assumed = "; ".join(whole.description["assumed_units"])
    warnings = [*whole.warnings, *([f"Assumed units: {assumed}."] if assumed else [])]
    return jobs.Batch(rows, rejected, findings), [f"{source.name}: {warning}" for warning in warnings]


def _settings(named: list[str], given: dict[str, Any]) -> Settings:
    config = given.pop("config", None)
    own = {key: given.pop(key) for key in (ReadOptions.model_fields.keys() - Settings.model_fields) & given.keys()}
    settings = load_settings(config and Path(config), sources=named, **given)
    if not own:
        return settings
    try:
        tables = [SourceSettings.model_validate({"path": path, **own}) for path in settings.sources]
    except ValidationError as error:
        raise UsageError("; ".join(f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors())) from None
    return settings.model_copy(update={"source": (*tables, *(table for table in settings.source if not table.path))})


def read(source: str | Path | Sequence[str | Path] = (), **settings: Any) -> Reading:
    """Read a lab file, a folder or a glob. The settings are those of pvt.toml, and `config` names such a file.

    Those of a `[[source]]` table, such as `sheet` and `columns`, may be given too. Raises PvtError if nothing is read.
    """
    named = [str(one) for one in ([source] if isinstance(source, str | Path) else source)]
    checked = _settings(named, settings)
    batches, warnings, refused, first_row_id = list[jobs.Batch](), list[str](), {}, 0
    decisions, paths = read_decisions(checked.decisions) if checked.decisions else [], dict[str, list[str]]()
    with tempfile.TemporaryDirectory() as scratch:
        for present in present_sources(checked, find_sources(checked, Path(scratch)), Path(scratch)):
            try:
                batch, told = _read_one(present, first_row_id)
            except SourceError as error:
                refused[present.name] = str(error)
                continue
            first_row_id = batch.accepted["row_id"].sort()[-1]
            batches.append(batch)
            paths[present.name] = [present.place]
            warnings += told
    causes = [f"{name}: {cause}" for name, cause in refused.items()]
    if not batches:
        raise PvtError("\n".join(causes) or f"No table was found in {', '.join(named)}.")
    rows = MEASUREMENTS.of(*(batch.accepted for batch in batches))
    regions = rows["region"].unique(maintain_order=True).to_list()
    first = {region_key(name): name for name in reversed(regions)}
    rows = rows.with_columns(pl.col("region").replace({name: first[region_key(name)] for name in regions}))
    matches = matches_of(decisions, rows.filter(may_be_meant(decisions)), paths) if decisions else []
    warnings += [match.warning for match in matches if match.warning]
    for message in (*warnings, *causes):
        logging.getLogger("flows").warning(message)
    rows, findings = decided_and_checked(
        rows,
        gathered(batch.notes for batch in batches),
        rulings_of(matches),
        derive_co=checked.derive_co,
        separator_pressure=checked.separator_psia,
        keep_suspect=checked.keep_suspect,
    )
    rejected = REJECTED.of(*(batch.rejected for batch in batches))
    decided = pl.from_dicts(list(decisions_rows(matches)), DECISIONS.schema)
    return Reading(MEASUREMENTS.of(rows), rejected, FINDINGS.of(findings), warnings, refused, decided)
