"""Cutting a grid into its blocks and captions."""

from itertools import chain, islice

from flows.readers.formats import limits
from flows.readers.formats.grid import Grid
from flows.readers.layout import labelled_values, tables
from flows.readers.layout.blocks import Block
from flows.readers.layout.cells import Cell, Cells, Words

# Far above any report: one of 50 pages has some 10,000 cells in 300 blocks.
MOST_CELLS = 200_000
MOST_BLOCKS = 2_000
_WAY_OUT = 'Split it, or set layout = "table" in pvt.toml if it is one table.'


def filled_cells(grid: Grid) -> int:
    rows = grid.cells or (cells for _, cells in grid.rows())
    return sum(len(row) - row.count("") for row in rows)


def find_blocks(grid: Grid, words: Words) -> tuple[list[Block], list[Cell]]:
    """The blocks in reading order, and the text that is left. What is understood takes its cells first."""
    limits.check_count(filled_cells(grid), MOST_CELLS, "filled cells on one sheet of a report", _WAY_OUT)
    cells = Cells(grid, words)
    finders = tables.known_tables, labelled_values.known_values, tables.other_tables, labelled_values.other_values
    blocks = list(islice(chain.from_iterable(find(cells) for find in finders), MOST_BLOCKS + 1))
    limits.check_count(len(blocks), MOST_BLOCKS, "blocks on one sheet", _WAY_OUT)
    return sorted(blocks, key=lambda block: block.bounds), [cell for cell in cells if cell.is_text]
