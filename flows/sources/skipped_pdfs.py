"""The PDFs that a run sets aside: those in a folder that are no reports, and those that a workbook repeats."""

from collections.abc import Collection, Sequence

import polars as pl

from flows.settings import Settings
from flows.sources.discovery import as_text
from flows.sources.identity import Present
from flows.sources.versions import RowsOf
from flows.store.manifest import Manifest, SetAside, SourceEntry
from pvt_transforms.measurements.quantities import QUANTITIES, columns_at
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID

# A source with more rows is a compilation, and no copy of a report.
_MOST_ROWS = 5_000
# A PDF prints fewer digits than its workbook holds.
_TOLERANCE, _DEGREES_TOLERANCE, _PSI_TOLERANCE = 0.002, 1.0, 0.5
_TEMPERATURES = [name for name, quantity in QUANTITIES.items() if quantity.dimension == "temperature"]


def _is_pdf(place: str) -> bool:
    return place.lower().endswith(".pdf")


def is_skipped_if_no_report(source: Present, settings: Settings) -> bool:
    """Folders hold letters, invoices and scans too. A PDF that is named as a source is expected to be a report."""
    return _is_pdf(source.place) and source.place not in map(as_text, settings.sources)


def without(aside: Sequence[SetAside], present: Sequence[Present]) -> list[Present]:
    paths = {pdf.path for pdf in aside}
    return [source for source in present if source.place not in paths]


def still_set_aside(
    last_run: Manifest | None, present: Sequence[Present], stored: Collection[str], settings: Settings
) -> list[SetAside]:
    """What the last run found of a PDF holds while nothing has changed, so it is not read again every night."""
    if last_run is None:
        return []
    places, held = {source.place for source in present}, {source.fingerprint for source in present}
    if not settings.prune:
        held |= {
            entry.fingerprint for entry in last_run.sources if entry.path not in places and entry.fingerprint in stored
        }
    known = {(aside.path, aside.fingerprint): aside for aside in last_run.set_aside}
    return [
        aside
        for source in present
        if source.fingerprint and (aside := known.get((source.place, source.fingerprint)))
        if (held.issuperset(aside.same_as) if aside.same_as else is_skipped_if_no_report(source, settings))
    ]


def unreadable(present: Sequence[Present], before: Sequence[SourceEntry], settings: Settings) -> list[SetAside]:
    """One that is damaged may be a report, and one that was read before was one. Those are refused like any source."""
    known = {entry.path for entry in before if entry.fingerprint}
    return [
        SetAside(path=source.place, why=source.error, fingerprint=source.fingerprint)
        for source in present
        if source.error and not source.is_damaged and source.place not in known
        if is_skipped_if_no_report(source, settings)
    ]


def repeated(sources: Sequence[SourceEntry], rows_of: RowsOf) -> list[SetAside]:
    """The PDFs all of whose values other sources hold too. Those count, since they have more digits."""
    small = {s.fingerprint or "": s for s in sources if s.holds_rows and s.rows_accepted <= _MOST_ROWS}
    others = {key for key, entry in small.items() if not _is_pdf(entry.path)}
    # The rows of one that is archived or refused could never be read again.
    irreplaceable = {s.fingerprint for s in sources if s.status in ("missing", "refused", "waiting")}
    pdfs = small.keys() - others - irreplaceable
    if not (pdfs and others):
        return []
    rows = pl.concat(rows_of(pdfs | others))
    is_of_a_pdf = pl.col("fingerprint").is_in(list(pdfs))
    twins = _twins(_values(rows.filter(is_of_a_pdf)), _values(rows.filter(~is_of_a_pdf)))
    return [
        SetAside(
            path=entry.path,
            why=f"it is the same report as {' and '.join(small[key].source for key in same_as)}, which counts once.",
            fingerprint=entry.fingerprint,
            same_as=same_as,
        )
        for entry in sources
        if (same_as := twins.get(entry.fingerprint or ""))
    ]


def _values(rows: pl.DataFrame) -> pl.DataFrame:
    """Each measured value once, with its sample and, if it is a step's, its pressure."""
    sample = rows.select(
        "fingerprint",
        *QUANTITIES,
        name=GIVEN_ID.str.to_lowercase().str.replace_all(r"[\W_]", ""),
        sample=pl.struct("fingerprint", "sample_id").rank("dense"),
        degrees="temperature_f",
        pressure="pressure_psia",
    )
    values = sample.unpivot(list(QUANTITIES), index=["fingerprint", "name", "sample", "degrees", "pressure"])
    is_of_a_step = pl.col("variable").is_in(list(columns_at("step")))
    return values.drop_nulls("value").with_columns(pl.when(is_of_a_step).then("pressure")).unique()


def _twins(printed: pl.DataFrame, held: pl.DataFrame) -> dict[str, list[str]]:
    """For each PDF that is repeated, the sources that repeat it. Each of its samples must be whole in one of them."""
    printed = printed.with_row_index("number").with_columns(count=pl.len().over("sample"))
    # Where either has no id, the values alone must show it, and one value could agree by chance.
    has_steps = pl.col("pressure").is_not_null().any().over("sample")
    pairs = pl.concat(
        [
            _agreeing(printed, held, ["variable", "name"]),
            _agreeing(printed.filter(pl.col("name").is_null(), has_steps), held, ["variable"]),
            _agreeing(printed.filter(has_steps), held.filter(pl.col("name").is_null()), ["variable"]),
        ]
    )
    found = pairs.group_by("fingerprint", "sample", "count", "fingerprint_held").agg(found=pl.n_unique("number"))
    whole = found.filter(pl.col("found") == pl.col("count"))
    alone = printed.join(whole, on="sample", how="anti")
    twins = whole.join(alone, on="fingerprint", how="anti").group_by("fingerprint")
    return dict(twins.agg(pl.col("fingerprint_held").unique().sort()).iter_rows())


def _agreeing(printed: pl.DataFrame, held: pl.DataFrame, same: list[str]) -> pl.DataFrame:
    def gap(column: str) -> pl.Expr:
        return (pl.col(column) - pl.col(f"{column}_held")).abs()

    value, other = pl.col("value"), pl.col("value_held")
    is_rounded = pl.any_horizontal(value.is_close(rounded) for rounded in (other.round_sig_figs(3), other.round(2)))
    allowed = pl.when(pl.col("variable").is_in(_TEMPERATURES)).then(_DEGREES_TOLERANCE).otherwise(_TOLERANCE * value)
    is_same_step = gap("pressure") <= (_TOLERANCE * pl.col("pressure")).clip(lower_bound=_PSI_TOLERANCE)
    return (
        printed.lazy()
        .join(held.lazy(), on=same, suffix="_held")
        .filter(
            (gap("degrees") <= _DEGREES_TOLERANCE).fill_null(True),
            is_same_step.fill_null(pl.col("pressure").is_null() & pl.col("pressure_held").is_null()),
            (gap("value") <= allowed) | is_rounded | (pl.col("variable") == "pressure_psia"),
        )
        .select("fingerprint", "sample", "count", "number", "fingerprint_held")
        .collect(engine="streaming")
    )
