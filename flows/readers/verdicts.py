"""What is said of a source as a whole: its doubts, or why it is refused."""

from collections.abc import Iterator
from itertools import islice

from flows.readers import pdf_pages
from flows.readers.doubts import Doubt, worded, worth_telling
from flows.readers.formats import limits
from flows.readers.formats.delimiters import are_mostly_numbers
from flows.readers.formats.grid import Grid, is_number
from flows.readers.plans.plan import Plan
from flows.readers.plans.planning import doubts_of, measures_an_oil
from flows.readers.reading import Reading
from flows.readers.rows.table import Table
from flows.readers.samples import joins

_CAUSES_TOLD, _ROWS_LISTED, _HEADERS_LISTED = 3, 3, 20
_DELIMITERS = {"\t": "tab", "spaces": "space"}


def _of_rows(table: Table) -> Iterator[Doubt]:
    if table.skipped:
        listed = ", ".join(f"{row} ({line.split(' | ')[0][:40]!r})" for row, line in table.first_skipped[:_ROWS_LISTED])
        more = f" and {table.skipped - _ROWS_LISTED:,} more" if table.skipped > _ROWS_LISTED else ""
        yield Doubt("not_data", table.plan.section.place, facts={"rows": listed + more})


def _of_joining(reading: Reading) -> Iterator[Doubt]:
    if reading.options.samples or any(
        joins.gives_samples(table.plan) and not table.went_to for table in reading.of_rows
    ):
        for table in reading.of_rows:
            if table.plan.has_steps and not table.plan.has("sample_id") and not table.went_to:
                yield Doubt("not_joined", table.plan.section.place)
    if reading.samples_file and reading.options.samples:
        name = reading.options.samples.name
        yield from (
            Doubt("of_samples_file", name, facts={"doubt": doubt}) for doubt in doubts_about(reading.samples_file)
        )


def doubts_about(reading: Reading) -> list[Doubt]:
    had = {column.name for table in reading.tables for column in table.plan.quantities}
    had |= {fact.column for entry in reading.study.entries for fact in entry.facts}
    doubts = [*reading.document.doubts, *pdf_pages.left_out(reading.document)]
    doubts += (doubt for plan in reading.plans for doubt in doubts_of(plan))
    doubts += (
        *reading.doubts,
        *(doubt for table in reading.tables for doubt in _of_rows(table)),
        *_of_joining(reading),
    )
    doubts += pdf_pages.unread_experiments(reading.document, had, reading.plans)
    return worth_telling(doubt for doubt in doubts if doubt.unless_read not in had)


def _may_stand_alone(plan: Plan) -> bool:
    """Temperatures and gas gravities alone may be anything's, unless they are all that a table has."""
    return measures_an_oil(plan) or (not plan.is_list and (plan.is_one_record or all(c.meaning for c in plan.columns)))


def refusal_before_rows(reading: Reading) -> str | None:
    plans = [*reading.plans, *(reading.samples_file.plans if reading.samples_file else ())]
    given = {column.heading.meaning for plan in plans for column in plan.columns if column.heading.is_given}
    for column in sorted(reading.options.mapped_headers.keys() - given):
        labels = ", ".join([repr(one.label) for plan in reading.plans for one in plan.columns][:_HEADERS_LISTED])
        return worded(
            "refused", "mapped_to_nothing", column=column, name=reading.options.mapped_headers[column], labels=labels
        )
    if not any(_may_stand_alone(table.plan) for table in reading.tables):
        return why_nothing_is_read(reading)
    for grid in reading.document.grids if reading.options.sheet else ():
        if not any(table.plan.block.grid is grid for table in reading.tables):
            return worded("refused", "on_sheet", name=grid.name, why=why_nothing_is_read(reading, grid))
    if pdf_pages.is_a_letter(reading.document, [table.plan for table in reading.tables]):
        return " ".join([worded("refused", "letter"), *map(str, doubts_about(reading)[:_CAUSES_TOLD])])
    return None


def why_nothing_is_read(reading: Reading, grid: Grid | None = None) -> str:
    if any(not table.plan.block.records for table in reading.tables):
        return worded("refused", "no_rows")
    causes = [doubt for doubt in doubts_about(reading) if doubt.kind not in ("no_header", "no_column", "encoding")]
    if causes or (reading.tables and not grid) or reading.document.found["format"] == "pdf":
        return " ".join(
            [worded("refused", "no_measurement"), *map(str, (causes or doubts_about(reading))[:_CAUSES_TOLD])]
        )
    heads = [_head(one) for one in ([grid] if grid else reading.document.grids)]
    return _no_pvt_column(max(heads, key=len, default=[]), reading.document.found)


def _head(grid: Grid) -> list[tuple[str, ...]]:
    filled = (cells for _, cells in grid.rows() if any(cells))
    return [tuple(grid.column_names)] if grid.column_names else list(islice(filled, limits.HEAD_ROWS))


def _no_pvt_column(head: list[tuple[str, ...]], found: dict[str, str]) -> str:
    if not head:
        return worded("refused", "empty")
    if are_mostly_numbers(head[0]):
        return worded("refused", "no_header")
    widest = max(head[:_HEADERS_LISTED], key=lambda cells: sum(bool(cell) and not is_number(cell) for cell in cells))
    refusal = worded(
        "refused", "no_pvt_column", headers=", ".join(repr(cell[:40]) for cell in widest[:_HEADERS_LISTED] if cell)
    )
    if "delimiter" not in found:
        return refusal
    delimiter = _DELIMITERS.get(found["delimiter"], found["delimiter"])
    return f"{refusal} {worded('refused', 'as_text', encoding=found['encoding'], delimiter=delimiter)}"
