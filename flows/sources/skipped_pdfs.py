"""The PDFs that a run sets aside: those in a folder that cannot be read, and those that a workbook repeats."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from flows.settings import Settings
from flows.sources.identity import Present
from flows.store.manifest import SetAside, SourceEntry

if TYPE_CHECKING:
    import polars as pl

    from flows.shards.plan import Rows
    from flows.steps.context import Job

# A source with more rows is a compilation, and no copy of a report.
_MOST_ROWS = 5_000
# A PDF prints fewer digits than its workbook holds.
_PB_TOLERANCE, _DEGREES_TOLERANCE = 0.002, 1.0


def _is_pdf(place: str) -> bool:
    return place.lower().endswith(".pdf")


def is_skipped_if_unreadable(source: Present, settings: Settings) -> bool:
    """Folders hold letters, invoices and scans too. A PDF that is named as a source is expected to be a report."""
    return _is_pdf(source.place) and source.file not in map(Path, settings.sources)


def without(aside: Sequence[SetAside], present: Sequence[Present]) -> list[Present]:
    paths = {pdf.path for pdf in aside}
    return [source for source in present if source.place not in paths]


def still_set_aside(job: "Job", present: Sequence[Present], before: Sequence[SourceEntry]) -> list[SetAside]:
    """What the last run found of a PDF holds while nothing has changed, so it is not read again every night."""
    places, held = {source.place for source in present}, {source.fingerprint for source in present}
    held |= {entry.fingerprint for entry in before if entry.path not in places and not job.settings.prune}
    known = {(aside.path, aside.fingerprint): aside for aside in (job.last_run.set_aside if job.last_run else [])}
    return [
        aside
        for source in present
        if source.fingerprint and (aside := known.get((source.place, source.fingerprint)))
        if (held.issuperset(aside.same_as) if aside.same_as else is_skipped_if_unreadable(source, job.settings))
    ]


def unreadable(job: "Job", present: Sequence[Present], before: Sequence[SourceEntry]) -> list[SetAside]:
    """One that was read before is refused like any source, and the tables keep its last good version."""
    known = {entry.path for entry in before if entry.fingerprint}
    return [
        SetAside(
            path=source.place, why=source.error, fingerprint=None if "next run" in source.error else source.fingerprint
        )
        for source in present
        if source.error and source.place not in known and is_skipped_if_unreadable(source, job.settings)
    ]


def repeated(job: "Job", rows: "Rows") -> list[SetAside]:
    """The PDFs all of whose samples another source holds too. That one counts, since it has more digits."""
    small = {key: entry for key, entry in rows.owners.items() if entry.rows_accepted <= _MOST_ROWS}
    pdfs = {key for key, entry in small.items() if _is_pdf(entry.path)}
    if not (rows.fresh and pdfs and len(pdfs) < len(small)):
        return []
    twins = _twins(_samples(job, rows, small), pdfs)
    return [
        SetAside(
            path=entry.path,
            why=f"it is the same report as {' and '.join(small[key].source for key in same_as)}, which counts once.",
            fingerprint=entry.fingerprint,
            same_as=same_as,
        )
        for entry in rows.sources
        if (same_as := twins.get(entry.fingerprint or ""))
    ]


def _samples(job: "Job", rows: "Rows", sources: Collection[str]) -> "pl.DataFrame":
    """The samples of these sources, whether this run has staged them or an earlier one stored them."""
    import polars as pl

    def owned(frame: pl.LazyFrame, column: str, owners: Mapping[int, str] | Mapping[str, str]) -> pl.LazyFrame:
        owner = pl.col(column).replace_strict(dict(owners), return_dtype=pl.String)
        return frame.filter(pl.col(column).is_in(list(owners))).with_columns(owner=owner)

    def frames() -> Iterator[pl.LazyFrame]:
        staged = {fresh.key: key for key, fresh in rows.fresh.items() if key in sources}
        for piece in rows.pieces:
            if piece.kind == "measurements" and piece.keys & staged.keys():
                yield owned(pl.read_ipc(piece.path.read_bytes()).lazy(), "key", staged)
        for shard in job.last_run.shards if job.last_run else []:
            stored = {name: key for key, name in shard.sources.items() if key in sources and key not in rows.fresh}
            if stored and "measurements" in shard.files:
                yield owned(job.space.scan([shard.files["measurements"]]), "source", stored)

    schema = {"owner": pl.String(), "sample_id": pl.String(), "temperature_f": pl.Float64(), "pb_psia": pl.Float64()}
    found = pl.concat([pl.LazyFrame(schema=schema), *frames()], how="diagonal_relaxed").select(*schema)
    plain_id = pl.col("sample_id").str.to_lowercase().str.replace_all(r"[\W_]", "")
    by_sample = found.group_by("owner", plain_id, pl.col("temperature_f").round(1))
    return by_sample.agg(pl.col("pb_psia").median(), rows=pl.len()).collect()


def _twins(samples: "pl.DataFrame", pdfs: Collection[str]) -> dict[str, list[str]]:
    """For each PDF that is repeated, the sources that repeat it."""
    import polars as pl

    ours = samples.filter(pl.col("owner").is_in(list(pdfs))).with_row_index("sample")
    theirs = samples.filter(~pl.col("owner").is_in(list(pdfs))).select(pl.all().name.prefix("other_"))
    is_warm_alike = (pl.col("temperature_f") - pl.col("other_temperature_f")).abs() <= _DEGREES_TOLERANCE
    is_pb_alike = (pl.col("pb_psia") / pl.col("other_pb_psia") - 1).abs() <= _PB_TOLERANCE
    by_id = ours.join(theirs, left_on="sample_id", right_on="other_sample_id", coalesce=False)
    pairs = [
        by_id.filter(is_warm_alike.fill_null(True), is_pb_alike.fill_null(True)),
        # Where either has no id, the values alone must show it, over more than one row.
        *(
            one.join(other, how="cross").filter(is_warm_alike, is_pb_alike, pl.col("other_rows") > 1)
            for one, other in [
                (ours.filter(pl.col("sample_id").is_null()), theirs),
                (ours, theirs.filter(pl.col("other_sample_id").is_null(), pl.col("other_rows") > 1)),
            ]
        ),
    ]
    # A line in a list of samples does not stand in for a report's steps.
    matched = pl.concat(pairs).filter(2 * pl.col("other_rows") >= pl.col("rows"))
    alone = ours.join(matched, on="sample", how="anti")
    whole = matched.join(alone, on="owner", how="anti").group_by("owner").agg(pl.col("other_owner").unique().sort())
    return dict(whole.iter_rows())
