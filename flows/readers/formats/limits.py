"""Sizes past which a source is refused, set well above real use, and the sizes that work is cut into."""

from flows.errors import SourceError

COLUMNS = 1_000
CELL_CHARACTERS = 32_767
LINE_CHARACTERS = 1_000_000
LINES_IN_A_CELL = 100
WORKBOOK_UNPACKED_BYTES = 500_000_000
SHEETS = 2_000
SHEET_CELLS = 20_000_000
WORKBOOK_CELLS = 50_000_000
PAGES = 500
PDF_CHARACTERS = 5_000_000
# The header must lie within these, and what the header leaves open is settled from them.
HEAD_ROWS = 200

# A sample's values are filled down at least this far, whatever the batches.
STEPS_FILLED = 2_000
NO_ROWS = "it has a header, but no data rows."

# A source of up to this many rows is converted together with others that have its header.
SMALL_ROWS = 20_000
BATCH_ROWS = 250_000
BATCH_CELLS = 6_000_000


def batch_rows(columns: int) -> int:
    return min(BATCH_ROWS, BATCH_CELLS // max(columns, 1))


def check_count(count: int, limit: int, things: str, way_out: str) -> None:
    if count > limit:
        raise SourceError(f"it has {count:,} {things}, and the limit is {limit:,}. {way_out}")


def check_columns(count: int) -> None:
    check_count(count, COLUMNS, "columns", "Remove those that are not PVT data.")


def long_cell(row: int | None) -> str:
    place = f"row {row}" if row else "it"
    return f"{place} has a cell longer than the limit of {CELL_CHARACTERS:,} characters. Shorten or remove it."
