"""Every output table, declared once: for the pandera schemas, the empty files and the data dictionary."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from pvt_transforms.black_oil.tables import BLACK_OIL_COLUMNS
from pvt_transforms.calibration.record import CALIBRATIONS_COLUMNS
from pvt_transforms.checks.findings import CHECKS, EXCLUDED, IS_EXCLUDED
from pvt_transforms.correlations import select
from pvt_transforms.correlations.declaration import EVIDENCE, Correlation
from pvt_transforms.correlations.estimates import IN_RANGE
from pvt_transforms.decisions.decision import ACTIONS, DECISION_STATUSES
from pvt_transforms.fluid.best_estimates import BEST_ESTIMATES_COLUMNS
from pvt_transforms.fluid.register import FLUID_STATUSES, FLUIDS_COLUMNS, MAIN_VALUES
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import DESCRIPTIONS, DETAILS, IDENTITY, INPUT_SCHEMA, QUANTITIES, Quantity
from pvt_transforms.scoring.statistics import SCOPES


@dataclass(frozen=True)
class Column:
    """Whatever its limits, a Float64 column holds no NaN and no infinity."""

    dtype: Any
    description: str
    unit: str = ""
    nullable: bool = True
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    row_is: str
    columns: Mapping[str, Column]
    key: tuple[str, ...] = ()

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: column.dtype for name, column in self.columns.items()})

    def of(self, *frames: pl.DataFrame) -> pl.DataFrame:
        """Their rows in its columns. One that a frame lacks is blank."""
        return pl.concat([self.schema.to_frame(), *frames], how="diagonal").select(*self.columns)


def _text(description: str, choices: Iterable[str] = ()) -> Column:
    return Column(pl.String, description, nullable=False, choices=tuple(choices))


def _count(description: str, *, nullable: bool = False) -> Column:
    return Column(pl.Int64, description, nullable=nullable, limits=(0, 2**63 - 1))


def _described(columns: Mapping[str, tuple[Any, str]]) -> dict[str, Column]:
    return {name: Column(dtype, description) for name, (dtype, description) in columns.items()}


def _numbers(quantities: Mapping[str, Quantity]) -> dict[str, Column]:
    return {name: Column(pl.Float64, q.description, q.unit, limits=(q.low, q.high)) for name, q in quantities.items()}


_NOT_NEGATIVE = (0.0, 1e308)
_INSTANT = pl.Datetime("us", "UTC")
_OF_A_ROW = {"row_id": _count("The row of `measurements`"), "region": _text("The row's region")}
_PLACE = {
    "source": _text("The source's name, as in the manifest"),
    "source_sheet": Column(pl.String, "The sheet of a workbook, or the page of a PDF"),
    "source_row": _count("The row's number as an editor shows it, or the line on a PDF's page"),
}
_POOLED_REGION = _text("A region, or `(all)` for all of them together")
_PROPERTY = _text("What is estimated", PROPERTIES)

MEASUREMENTS = Table(
    "measurements",
    "an accepted input row",
    {
        "row_id": _count("Unique in the output, and unchanged while its source's content is"),
        **_PLACE,
        **{name: Column(pl.String, text, nullable=name != "region") for name, text in IDENTITY.items()},
        **_numbers(QUANTITIES),
        "extra": Column(pl.String, "The row's other cells as JSON. From a lab report, also the cell of each value"),
        FLUID_ID: _text("Its fluid, as in `fluids`"),
        **_numbers(DETAILS),
        **{name: Column(INPUT_SCHEMA[name], text) for name, text in DESCRIPTIONS.items()},
        IS_EXCLUDED: Column(pl.Boolean, "Whether a decision has taken the row out of every statistic, fit and curve"),
    },
    key=("row_id",),
)

REJECTED = Table(
    "rejected",
    "a refused input row",
    {**_PLACE, "reason": _text("Every failed check, with column and value"), "raw": _text("The row as read, as JSON")},
)

FINDINGS = Table(
    "findings",
    "a doubt about an accepted row, or a note on a derived value",
    {
        "row_id": _OF_A_ROW["row_id"],
        "check": _text("The lab check", CHECKS),
        "column": Column(pl.String, "The column in doubt, or the one derived; null for the whole row"),
        "severity": _text(
            "A suspect or excluded row is left out of statistics and fits", ("note", "suspect", EXCLUDED)
        ),
        "message": _text("What was seen, and what to check"),
        "was": Column(pl.Float64, "For `corrected`, the value as it was read", "the column's"),
        "decision": Column(pl.String, "The lines of a decision that would settle it; null if none would, or one has"),
    },
    key=("row_id", "check", "column"),
)


def estimates_table(correlations: Sequence[Correlation]) -> Table:
    columns = dict(_OF_A_ROW)
    for correlation in correlations:
        estimated = PROPERTIES[correlation.property_name]
        value = Column(pl.Float64, "The estimate; null without its inputs, or where it is not physical")
        columns[correlation.name] = replace(value, unit=estimated.unit, limits=estimated.physical)
        columns[correlation.name + IN_RANGE] = Column(
            pl.Boolean, "Whether inputs and result meet every known bound; null with no bound or no result"
        )
    return Table("estimates", "a measurement", columns, key=("row_id",))


ERROR_STATISTICS = Table(
    "error_statistics",
    "a region, property, correlation and scope",
    {
        "region": _POOLED_REGION,
        "property": _PROPERTY,
        "correlation": _text("The correlation's id, or `calibrated` for a calibration given with `--calibration`"),
        "scope": _text("Which points are scored", SCOPES),
        "n": _count("Points scored"),
        "n_measured": _count("Points with a usable measurement"),
        "n_failed": _count("Points that had the inputs but gave no physical result"),
        "ae_pct": Column(
            pl.Float64,
            "Mean of the error E, by default 100 (estimate − measured) / measured",
            "%",
        ),
        "aae_pct": Column(pl.Float64, "Mean of the absolute value of E", "%", limits=_NOT_NEGATIVE),
        "max_abs_pct": Column(pl.Float64, "Largest absolute value of E", "%", limits=_NOT_NEGATIVE),
        "sd_pct": Column(pl.Float64, "Standard deviation of E, with n − 1", "%", limits=_NOT_NEGATIVE),
        "ssr": Column(pl.Float64, "Sum of squared residuals", "the property's, squared", limits=_NOT_NEGATIVE),
        "rmse": Column(pl.Float64, "Root mean squared residual", "the property's", limits=_NOT_NEGATIVE),
        "r2": Column(pl.Float64, "1 − SSR/SST, which can be negative", limits=(-1e308, 1)),
        "r": Column(pl.Float64, "The square root of `r2`; null where that is negative", limits=(0, 1)),
        "pearson_r": Column(pl.Float64, "Pearson's r of estimate and measurement", limits=(-1, 1)),
        "estimate_sd": Column(pl.Float64, "Standard deviation of the estimates", "the property's"),
        "rank": _count("By `aae_pct` in its region, property and scope; null with too few points", nullable=True),
    },
    key=("region", "property", "correlation", "scope"),
)

FIT_STATISTICS = Table(
    "fit_statistics",
    "a region, property, refit or recommended model, and scope, scored on the fitting sample",
    {
        "region": _text("The region"),
        "property": _PROPERTY,
        "model": _text("As in `calibrations`: a paper's form, a blend, or the recommended model"),
        **dict(list(ERROR_STATISTICS.columns.items())[3:]),
        "is_recommended": Column(pl.Boolean, "True for one model of each region and property", nullable=False),
        "cv_aae_pct": Column(pl.Float64, "`aae_pct` on held-out oils, as in `calibrations`; in the scope `all`", "%"),
        "refusal": Column(pl.String, "Why the fit would not be recommended"),
    },
    key=("region", "property", "model", "scope"),
)

CORRELATIONS = Table(
    "correlations",
    "a correlation of the catalogue",
    {
        "property": _PROPERTY,
        "correlation": _text("Its id"),
        "citation": _text("The publication"),
        "origin": _text("Where its oils came from"),
        "evidence": _text("How well its transcription is known", EVIDENCE),
        "inputs": _text("The columns of `measurements` that it reads"),
        "ranges": _text("The bounds behind `in_range`, as JSON"),
        "equation": _text("The equation, a step to a line"),
        "notes": Column(pl.String, "Errata and cautions"),
    },
    key=("property", "correlation"),
)

DATA_RANGES = Table(
    "data_ranges",
    "a region and a quantity that it has values of",
    {
        "region": _POOLED_REGION,
        "quantity": _text("A column of `measurements`", QUANTITIES),
        "unit": _text("The unit of the three figures"),
        "n": _count("Values, each counted once, and without the suspect ones"),
        "min": Column(pl.Float64, "The lowest", nullable=False),
        "mean": Column(pl.Float64, "The mean", nullable=False),
        "max": Column(pl.Float64, "The highest", nullable=False),
    },
    key=("region", "quantity"),
)

CALIBRATIONS = Table(
    "calibrations",
    "a region, property and candidate model",
    _described(CALIBRATIONS_COLUMNS),
    key=("region", "property", "model"),
)

BEST_ESTIMATES = Table(
    "best_estimates", "a measurement", _described(BEST_ESTIMATES_COLUMNS) | _OF_A_ROW, key=("row_id",)
)

BLACK_OIL_TABLES = Table(
    "black_oil_tables",
    "a fluid at a pressure, with `--black-oil-tables`",
    {
        name: Column(dtype, description, nullable=name in ("sample_id", "co_1_psi"))
        for name, (dtype, description) in BLACK_OIL_COLUMNS.items()
    },
    key=("row_id", "pressure_psia"),
)

FLUIDS = Table(
    "fluids",
    "a fluid: a sample at one temperature",
    {
        name: Column(
            dtype,
            description,
            nullable=name not in (FLUID_ID, "row_id", "source", "region", "status"),
            choices=FLUID_STATUSES if name == "status" else (),
        )
        for name, (dtype, description) in FLUIDS_COLUMNS.items()
    },
    key=(FLUID_ID,),
)

DECISIONS = Table(
    "decisions",
    "a decision and a column that it sets, a finding that it accepts, or its exclusion",
    {
        "number": _count("The decision's place in its file, from 1"),
        FLUID_ID: Column(pl.String, "The fluid, by the key that it has before any decision"),
        "sample_id": Column(pl.String, "Its sample; null for a whole delivery"),
        "source": Column(pl.String, "Its source"),
        "pressure_psia": Column(pl.Float64, "That of the step, if it is about one", "psia"),
        "action": _text("What it does", ACTIONS),
        "column": Column(pl.String, "The column that is set, or the check that is accepted"),
        "was": Column(pl.Float64, "The value as it was read", "the column's"),
        "value": Column(pl.Float64, "The value that is set", "the column's"),
        "reason": _text("Why"),
        "by": Column(pl.String, "Who decided"),
        "date": Column(pl.Date, "When"),
        "status": _text("Only one that is `applied` has any effect", DECISION_STATUSES),
    },
    key=("number", "action", "column"),
)

CAUSES = ("source", "decision", "model", "software")
CHANGES = Table(
    "changes",
    "a main value of a fluid that a run moved by over 0.5%, earlier runs too",
    {
        "run_id": _text("The run"),
        "changed_at": Column(_INSTANT, "When that run began", nullable=False),
        FLUID_ID: _text("The fluid"),
        "sample_id": Column(pl.String, "Its sample"),
        "region": _text("Its region"),
        "column": _text("A column of `fluids`", MAIN_VALUES),
        "old": Column(pl.Float64, "Before the run; null if the fluid had no such value", "the column's"),
        "new": Column(pl.Float64, "After it; null if the fluid has lost the value", "the column's"),
        "change_pct": Column(pl.Float64, "100 (new − old) / old", "%"),
        "cause": _text("What moved it", CAUSES),
    },
    key=("run_id", FLUID_ID, "column"),
)

SOURCES = Table(
    "sources",
    "a source, as in the manifest",
    {
        "source": _text("Its name, as in the other tables"),
        "path": _text("Its file or folder, or its database without the login"),
        "status": _text(
            "What the last run made of it", ("read", "unchanged", "missing", "duplicate", "refused", "waiting")
        ),
        "sha256": Column(pl.String, "Of the version whose rows the tables hold"),
        "rows_read": _count("Its data rows"),
        "rows_accepted": _count("Of those, in `measurements`"),
        "rows_rejected": _count("Of those, in `rejected`"),
        "error": Column(pl.String, "Why it was refused"),
        "duplicate_of": Column(pl.String, "The source of which it is a copy"),
        "warnings": Column(pl.String, "What reading it left in doubt, a line for each"),
    },
    key=("source",),
)

WARNING_KINDS = {
    "dropped": "Rows that the output held have gone",
    "refused": "A source was refused",
    "waiting": "A source was left for the next run",
    "skipped": "A PDF or an unfinished copy was not read",
    "reading": "A doubt about a source that this run read, such as an assumed unit or a file that seems cut off",
    "damaged": "A file of the output was gone or damaged",
    "shared_ids": "Two sources have the same sample id, and their rows stay apart",
    "decision": "A decision applies to nothing or has been taken out, or a source changed a value that one replaces",
    "fit": "A doubt about the fit",
    "document": "A document had been edited",
}

WARNINGS = Table(
    "warnings",
    "a warning of a run, earlier runs too",
    {
        "run_id": _text("The run"),
        "source": Column(pl.String, "The source, or the path of a skipped file; null if it is about no single one"),
        "kind": _text("What it is about", WARNING_KINDS),
        "message": _text("What happened, and what to do"),
    },
)

RUNS = Table(
    "runs",
    "a run, failed ones too",
    {
        "run_id": _text("As in the manifest, and in the names of the files that the run wrote"),
        "started_at": Column(_INSTANT, "When it began", nullable=False),
        "finished_at": Column(_INSTANT, "When it published or failed; null for one that was killed"),
        "status": _text("`partial` published with a source refused", ("succeeded", "partial", "failed", "killed")),
        "exit_status": _count("That of the command; null for a run that was killed", nullable=True),
        "message": Column(pl.String, "Why it failed, or which sources it refused"),
        "sources": _count("Sources in the manifest", nullable=True),
        "sources_read": _count("Of those, new or changed", nullable=True),
        "sources_missing": _count("Of those, not found, with their rows kept", nullable=True),
        "sources_refused": _count("Of those, refused", nullable=True),
        "rows_accepted": _count("Rows of `measurements` after the run", nullable=True),
        "rows_rejected": _count("Rows of `rejected` after the run", nullable=True),
        "rows_suspect": _count("Accepted rows with a suspect finding", nullable=True),
        "host": _text("The machine"),
        "version": _text("Of pvt-pipeline"),
        "warnings": _count("Its rows in `warnings`", nullable=True),
        "load_status": Column(
            pl.String,
            "How its load ended. It says `killed` until the load has ended, and is null for a run of 0.2.0 or earlier",
            choices=("none", "loaded", "failed", "killed"),
        ),
    },
    key=("run_id",),
)

TABLES = {
    table.name: table
    for table in (
        FLUIDS,
        MEASUREMENTS,
        REJECTED,
        FINDINGS,
        DECISIONS,
        CHANGES,
        estimates_table(select()),
        ERROR_STATISTICS,
        CORRELATIONS,
        DATA_RANGES,
        CALIBRATIONS,
        FIT_STATISTICS,
        BEST_ESTIMATES,
        BLACK_OIL_TABLES,
        SOURCES,
        WARNINGS,
        RUNS,
    )
}
