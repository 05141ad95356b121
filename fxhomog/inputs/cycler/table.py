"""A file's records, with their columns as text or as numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fxhomog.inputs.cycler.columns import Columns, choose_columns
from fxhomog.inputs.cycler.decimals import decimal_mark, numbers
from fxhomog.inputs.cycler.header import Header, find_header
from fxhomog.inputs.cycler.makers import Maker, maker_of
from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.records import RecordReader, Records
from fxhomog.inputs.cycler.request import Request
from fxhomog.inputs.cycler.sheet import Sheet, cells_of
from fxhomog.inputs.cycler.state_words import worded_columns
from fxhomog.inputs.remarks import Remarks

SAMPLE = 1000


@dataclass(frozen=True)
class Taken:
    """A quantity's values in SI units, with the title and the unit that they had."""

    values: np.ndarray
    title: str
    unit: str


@dataclass(frozen=True)
class Table:
    """What each later stage of the reading works on."""

    sheet: Sheet
    header: Header
    maker: Maker | None
    columns: Columns
    records: Records
    request: Request
    remarks: Remarks

    def __len__(self) -> int:
        return len(self.records.lines)

    @property
    def is_from_instrument(self) -> bool:
        """Whether the titles are those of a known cycler."""
        return self.maker is not None and self.maker.is_instrument

    def place(self, row: int) -> str:
        """A record's line, as the user finds it."""
        return self.sheet.place(self.records.lines[row])

    def sample(self) -> np.ndarray:
        """Rows spread evenly from the first to the last."""
        return np.unique(np.linspace(0, len(self) - 1, SAMPLE).astype(int))

    def cells(self, column: Column) -> list[str]:
        """A column's text."""
        return self.records.cells[column.index]

    @cached_property
    def _mark(self) -> str:
        # Any column may settle it, and where a sample does not, any row.
        lines = self.records.lines
        for chosen in ([lines[row] for row in self.sample()], lines):
            marked = (line for line in map(self.sheet.lines.__getitem__, chosen) if self._may_have_a_mark(line))
            mark, doubtful = decimal_mark(cell for line in marked for cell in cells_of(line, self.header.delimiter))
            if mark:
                return mark
        if doubtful:
            raise ValueError(f"the comma in {doubtful!r} may mark decimals or thousands; write a decimal point")
        return "."

    def _may_have_a_mark(self, line: str) -> bool:
        return "." in line or ("," in line and (self.header.delimiter != "," or '"' in line))

    def numbers(self, column: Column) -> np.ndarray:
        """A column's values as written, with NaN for what is no number."""
        return numbers(self.cells(column), self._mark)

    def flaw(self, column: Column, row: int) -> str:
        """Why a cell gave no number."""
        cell = self.cells(column)[row]
        cause = f"{cell[:40]!r} is not a number" if cell else "a value is missing"
        return f"{self.place(row)}: {cause}, in the column {column.title!r}"


def read_table(sheet: Sheet, request: Request, remarks: Remarks) -> Table:
    """Find the header, the columns and the records."""
    header = find_header(sheet, request)
    maker = maker_of(header.titles)
    try:
        columns = choose_columns(header, request, remarks)
    except ValueError as error:
        raise ValueError(f"{sheet.place(max(header.index, 0))}: {error}") from None
    if request.columns.get("state") is None:
        taken = columns.indices()
        worded = worded_columns(sheet, header, columns.clock)
        columns.candidates["state"] += [column for column in worded if column.index not in taken]
    # Between spaces, one more cell is as likely a date with its time, which would shift the rest.
    lenient = maker is not None and maker.is_instrument and header.delimiter != " "
    records = RecordReader(sheet, header, columns, request, lenient, remarks).read()
    if len(records.lines) < 2:
        raise ValueError("there are fewer than two rows of data")
    return Table(sheet, header, maker, columns, records, request, remarks)
