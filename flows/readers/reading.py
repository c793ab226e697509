"""One source on its way through the reader: grids, blocks, plans, and the tables that give its rows."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from flows.readers.doubts import Doubt
from flows.readers.file_types import open_document
from flows.readers.formats import limits
from flows.readers.options import ReadOptions
from flows.readers.plans.planning import plans_of
from flows.readers.rows import records
from flows.readers.rows.batch import constants_of
from flows.readers.rows.stream import stream
from flows.readers.rows.table import Piece, Table
from flows.readers.samples import joins
from flows.readers.samples.details import StatedDetails
from flows.readers.samples.study import Study
from flows.readers.sections.finding import find_sections
from pvt_transforms.measurements.quantities import QUANTITIES

# Kept free for a source's joined samples, before the rows of a table whose length is not known; and for those rows.
_POSITIONS_KEPT, _POSITIONS_OF_A_STREAM = 2**20, 2**32


class Reading:
    """Raises SourceError if the file cannot be opened. Its blocks are planned at once, and its rows read later."""

    def __init__(self, path: Path, options: ReadOptions, key: int, row_groups: range | None = None) -> None:
        self.options, self.key = options, key
        self.document = open_document(path, options, row_groups)
        self.doubts: list[Doubt] = []
        # A wrong constant refuses this source alone, before its rows are among those of others.
        constants_of(options)
        self.sections, self.captions = find_sections(self.document.grids, options, self.doubts)
        self.plans, neighbours = plans_of(self.sections, self.captions, options)
        self.details = StatedDetails(self.document.grids, self.plans, neighbours, self.doubts)
        self.tables = [Table(plan, key) for plan in self.plans if plan.is_read]
        self.study = Study(self.tables, self.doubts)
        self.of_rows = [table for table in self.tables if table not in self.study.labelled]
        self.first_joined = self._share_out_positions()
        # The tables that others are joined to by id, or the file that --samples names.
        self.givers = joins.sample_tables(self.of_rows)
        self.samples: joins.Samples | None = None
        self.samples_file: Reading | None = None
        # The pieces of its short tables, and the batches of the others.
        self.held: list[Piece] = []
        self.streams: list[Iterator[list[Piece]]] = []
        self.accepted, self.rejected, self.first_rejection = 0, 0, ""

    @property
    def replaced_by_constants(self) -> set[str]:
        doubts = (column.why_not for table in self.tables for column in table.plan.columns if column.why_not)
        names = {str(doubt.facts["name"]) for doubt in doubts if doubt.kind == "set_in_toml"}
        return names & self.options.constants.keys() & QUANTITIES.keys()

    def _share_out_positions(self) -> int:
        """In a source of one table, a row's position is its number. Returns the first one left for joined samples."""
        position = 0
        endless = [table for table in self.of_rows if table.plan.block.is_streamed and not table.plan.block.grid.cells]
        for table in (table for table in self.of_rows if table not in endless):
            block, table.first_position = table.plan.block, position
            last_row = len(block.grid.cells) if block.is_streamed else max(block.bounds[2], len(block.records))
            position += (last_row + 1) * len(table.views)
        for place, table in enumerate(endless if len(self.tables) > 1 else ()):
            table.first_position = position + _POSITIONS_KEPT + place * _POSITIONS_OF_A_STREAM
        return position + 1

    def draw(self) -> None:
        """Read the cells of its short tables, and of those that others are joined to."""
        for table in self.of_rows:
            batches = batches_of(table)
            drawn = deque(islice(batches, None if table in self.givers else 1))
            is_long = any(pieces[0].own or len(pieces[0].rows) > limits.SMALL_ROWS for pieces in drawn)
            drawn += () if is_long else islice(batches, 1)
            if table not in self.givers and (is_long or len(drawn) > 1):
                self.streams.append(chain(_emptied(drawn), batches))
            else:
                self.held += chain.from_iterable(drawn)


def batches_of(table: Table) -> Iterator[list[Piece]]:
    return stream(table) if table.plan.block.is_streamed else iter([records.pieces_of(table)])


def _emptied(drawn: deque[list[Piece]]) -> Iterator[list[Piece]]:
    """So that no batch is kept once it has been read."""
    while drawn:
        yield drawn.popleft()
