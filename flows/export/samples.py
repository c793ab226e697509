"""Finding the fluids that a user asks for: samples of a run, or one oil that is given by its values."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from flows.errors import PvtError, UsageError
from flows.export.cells import sample_cells, step_cells
from flows.export.chosen import Chosen, Fact
from flows.export.files import check_not_over
from flows.export.units import Units
from flows.store.calibrations import calibration_of, given_calibration
from flows.urls import file_of
from pvt_transforms.black_oil.tables import fluids_for_tables
from pvt_transforms.calibration.defaults import default_calibration
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.checks.findings import EXCLUDED, OF_DECISIONS, gathered, has_finding
from pvt_transforms.derived import as_read, check_and_derive, for_the_fluid
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.measurements.fluid_ids import FLUID_ID, named_in
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.measurements.regions import region_key
from pvt_transforms.measurements.samples import as_measurements
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID

# °F. A temperature that was rounded in another unit still finds its sample.
_NEAR = 1.0
_MOST_CHOICES, _MOST_WARNINGS = 20, 10
_ID = pl.col("sample_id")


def _calibration(path: Path | None) -> Calibration:
    return calibration_of(given_calibration(path)) if path else default_calibration()


def _models(calibration: Calibration, path: Path | None, region: str) -> Fact:
    if path is None:
        return Fact("Models", "", "the default correlations, with no calibration")
    served = calibration.region_for(region)
    whose = "all regions pooled" if served == ALL_REGIONS else f"region {served}"
    return Fact("Models", "", f"those of {whose}, in {path}")


def given_oil(values: Mapping[str, float], path: Path | None, region: str | None, *, keep_suspect: bool) -> Chosen:
    """The values are those of columns of `measurements`."""
    calibration = _calibration(path)
    if region and region != ALL_REGIONS and calibration.region_for(region) == ALL_REGIONS:
        if path is None:
            raise UsageError("--region chooses among the regions of a --calibration. Give one, or leave --region out.")
        raise UsageError(f"{path} has no region {region!r}. It has: {', '.join(calibration.regions[:50])}.")
    place = {"row_id": 0, "source": "", "source_row": 1, "region": region, FLUID_ID: None}
    rows = as_measurements(pl.LazyFrame({**place, **values}, schema_overrides={FLUID_ID: pl.String})).collect()
    rows, findings = check_and_derive(rows, keep_suspect=keep_suspect)
    doubts = findings.filter(severity="suspect")["message"]
    if len(doubts) and not keep_suspect:
        raise PvtError(f"No oil is like this one: {doubts[0]} If the values are right, add --keep-suspect.")
    models = _models(calibration, path, rows["region"][0])
    return Chosen(fluids_for_tables(rows, calibration), 0, "the given oil", [models], findings["message"].to_list())


class Run:
    """An output folder, from which only the rows of the samples asked for are read."""

    def __init__(self, folder: Path, calibration: Path | None, *, keep_suspect: bool) -> None:
        # Imported here, since one oil needs neither.
        from flows.store.manifest import CALIBRATION, read_manifest

        manifest = read_manifest(folder)
        if manifest is None:
            raise PvtError(f"{folder} is not the output folder of a run. Make one with: pvt run SOURCE --out {folder}")
        self.folder, self.manifest = folder, manifest
        self.path = calibration or (folder / CALIBRATION if CALIBRATION in manifest.documents else None)
        self.calibration = _calibration(self.path)
        self.keep_suspect = keep_suspect or bool(manifest.settings.get("keep_suspect"))

    def check_not_over(self, to: Path | None) -> None:
        check_not_over(to, self._inputs(), "a source of the run")
        check_not_over(to, self._outputs(), "the run's output")

    def _inputs(self) -> Iterator[Path]:
        """The files and datasets that the run read or was given."""
        settings = self.manifest.settings
        yield from (Path(pdf.path) for pdf in self.manifest.set_aside)
        yield from (Path(s.path) for s in self.manifest.sources if s.is_dataset or Path(s.path).is_file())
        for holder in (settings, *settings.get("source", [])):
            yield from (Path(path) for key in ("samples", "calibration", "decisions") if (path := holder.get(key)))
            if (url := holder.get("url") or "").startswith(("sqlite:", "duckdb:")):
                yield file_of(url, self.folder)

    def _outputs(self) -> list[Path]:
        from flows.store.manifest import MANIFEST

        tables = (file.path for table in self.manifest.tables.values() for file in table.files)
        return [self.folder / name for name in (MANIFEST, *self.manifest.documents, *tables)]

    def _scans(self, table: str) -> list[pl.LazyFrame]:
        """File by file, since those of an earlier release have fewer columns."""
        from flows.store.parquet import scan

        return [scan([self.folder / file.path]) for file in self.manifest.tables[table].files]

    def _read(self, table: str, wanted: pl.Expr) -> list[pl.DataFrame]:
        from flows.store.damage import refuse_if_damaged

        try:
            found = [file.filter(wanted).collect() for file in self._scans(table)]
        except (OSError, pl.exceptions.PolarsError) as error:
            raise PvtError(f"The table {table} of {self.folder} cannot be read: {error}. Run the job again.") from None
        for file, rows in zip(self.manifest.tables[table].files, found, strict=True):
            if len(rows):
                refuse_if_damaged(self.folder, file)
        return found

    def _fluids(self, rows: Sequence[pl.DataFrame]) -> tuple[Fluids, pl.DataFrame, pl.DataFrame]:
        """The fluids of the rows, the rows with the number of their `fluid`, and their findings."""
        # An earlier release's rows have no fluid_id.
        every = pl.concat([*rows, pl.DataFrame(schema={FLUID_ID: pl.String})], how="diagonal")
        stored = as_measurements(every.lazy()).sort("row_id").collect()
        findings = gathered(self._read("findings", has_finding(stored)))
        fluids = fluids_for_tables(for_the_fluid(stored, findings, self.keep_suspect), self.calibration)
        return fluids, stored.with_columns(fluid=fluids.index), findings

    def _chosen(self, fluids: Fluids, rows: pl.DataFrame, findings: pl.DataFrame) -> Chosen:
        """Of the rows of one fluid."""
        findings = findings.join(rows, on="row_id", how="semi")
        excluded = findings.filter(check=EXCLUDED)
        counted = rows.filter(~has_finding(excluded))
        first = (counted if len(counted) else rows).row(0, named=True)
        name = (
            f"sample {first['sample_id'] or first['well']}"
            if first["sample_id"] or first["well"]
            else f"row {first['row_id']}"
        )
        if counted.is_empty():
            raise PvtError(f"There is no table of {name}. {excluded['message'][0]}")

        def messages(test: pl.Expr) -> list[str]:
            return findings.filter(test)["message"].unique(maintain_order=True).to_list()

        fate = "used" if self.keep_suspect else "left out"
        suspicions = messages(pl.col("severity") == "suspect")[:5]
        cautions = [f"A suspect value is {fate}: {text}" for text in suspicions]
        names = counted["source"].unique().sort().to_list()
        sources = [source for source in self.manifest.sources if source.source in names]
        warned = [f"{s.source}: {text}" for s in sources for text in (s.assumed_units, *s.warnings) if text]
        cautions += warned[:_MOST_WARNINGS]
        cautions += ["Its source has more warnings, in the table warnings."] * (len(warned) > _MOST_WARNINGS)
        read, readings = as_read(counted, findings)[0], {source.source: source.reading for source in sources}
        run = Fact("Run", "", f"{self.manifest.run_id}, of {self.manifest.published_at:%Y-%m-%d}")
        return Chosen(
            fluids,
            first["fluid"],
            f"{name} ({first['region']}, {' and '.join(names)})",
            [run, _models(self.calibration, self.path, first["region"])],
            cautions,
            _decisions(findings.filter(pl.col("check").is_in(OF_DECISIONS)), rows),
            sample_cells(read, readings),
            list(step_cells(read, readings)),
            () if self.keep_suspect else suspicions,
        )

    def sample(self, name: str, temperature_f: float | None, region: str | None, units: Units) -> Chosen:
        found = self._read("measurements", _ID.eq(name))
        if not any(map(len, found)):
            found = self._read("measurements", GIVEN_ID.is_null() & (pl.col("well").str.to_lowercase() == name.lower()))
        if not any(map(len, found)):
            raise PvtError(f"{self.folder} has no sample {name!r}. {self._hint(name)}")
        fluids, rows, findings = self._fluids(found)
        counted = rows.filter(~has_finding(findings.filter(check=EXCLUDED)))
        choices = matches = (counted if len(counted) else rows).unique("fluid", keep="first", maintain_order=True)
        if region:
            matches = matches.filter(pl.Series([region_key(each) == region_key(region) for each in matches["region"]]))
        if temperature_f is not None:
            miss = (pl.col("temperature_f") - temperature_f).abs()
            matches = matches.filter(miss <= _NEAR, miss == miss.min())
        if len(matches) != 1:
            listed = matches if len(matches) else choices
            fault = f"is {len(matches)} fluids" if len(matches) else "is not at that temperature, or not in that region"
            lines = [_choice(row, units) for row in listed.head(_MOST_CHOICES).iter_rows(named=True)]
            lines += [f"  and {len(listed) - _MOST_CHOICES} more"] * (len(listed) > _MOST_CHOICES)
            way_out = "Choose with --temperature or --region, or give --row-id in place of --sample:"
            raise PvtError("\n".join([f"Sample {name!r} {fault}. {way_out}", *lines]))
        return self._chosen(fluids, rows.filter(fluid=matches["fluid"][0]), findings)

    def fluid(self, fluid_id: str) -> Chosen:
        if "fluids" not in self.manifest.tables:
            raise PvtError(f"{self.folder} is from an earlier release, and has no fluid_id yet. Run the job again.")
        for found in self._read("fluids", pl.col(FLUID_ID) == fluid_id):
            if len(found):
                return self.row(found["row_id"][0])
        alike = pl.concat(self._read("fluids", _ID.is_in([fluid_id, named_in(fluid_id)])))[FLUID_ID].head(_MOST_CHOICES)
        hint = f"Did you mean {' or '.join(map(repr, alike))}?" if len(alike) else "Its table fluids lists them."
        raise PvtError(f"{self.folder} has no fluid {fluid_id!r}. {hint}")

    def row(self, row_id: int) -> Chosen:
        found = self._read("measurements", pl.col("row_id") == row_id) if 0 <= row_id < 2**63 else []
        row = next((part.row(0, named=True) for part in found if len(part)), None)
        if row is None:
            raise PvtError(f"The measurements of {self.folder} have no row_id {row_id}.")
        same = _ID.eq(row["sample_id"]) if row["sample_id"] else pl.col("row_id") == row_id
        fluids, rows, findings = self._fluids(self._read("measurements", same))
        return self._chosen(fluids, rows.filter(fluid=rows.filter(row_id=row_id)["fluid"][0]), findings)

    def _hint(self, name: str) -> str:
        ids = pl.concat(file.select(_ID.drop_nulls()) for file in self._scans("measurements"))
        # Comparing with millions of ids would take minutes.
        known = ids.head(50_000).unique(maintain_order=True).collect()["sample_id"].to_list()
        if not known:
            return "Its rows have no ids: choose one with --fluid or --row-id."
        lowered = {each.lower(): each for each in known}
        if close := get_close_matches(name.lower(), lowered, n=3):
            return f"Did you mean {' or '.join(repr(lowered[each]) for each in close)}?"
        return f"Its first are {', '.join(map(repr, known[:5]))}."


def _decisions(findings: pl.DataFrame, rows: pl.DataFrame) -> list[str]:
    """Each once. One that is about only some of the rows names their pressures."""
    placed = findings.join(rows.select("row_id", "pressure_psia"), on="row_id", maintain_order="left")
    lines = []
    for (message,), own in placed.group_by("message", maintain_order=True):
        steps = own["pressure_psia"].drop_nulls().unique().sort()
        lines.append(f"At {steps[0]:.6g} psia: {message}" if len(steps) == 1 and len(own) < len(rows) else str(message))
    return lines


def _choice(row: Mapping[str, object], units: Units) -> str:
    degrees = row["temperature_f"]
    temperature = units.amount("temperature_f", degrees) if isinstance(degrees, float) else "no temperature"
    places = [f"{name} {row[name]}" for name in ("region", "field", "well", "source") if row[name]]
    return f"  --row-id {row['row_id']}: {', '.join([temperature, *places])}"
