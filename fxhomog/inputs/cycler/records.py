"""Tell the records from what stands between them, and keep the cells of the chosen columns."""

import re
from collections import defaultdict
from dataclasses import dataclass
from operator import itemgetter

from fxhomog.inputs.cycler.columns import Columns
from fxhomog.inputs.cycler.header import Header, key_columns, titles_of
from fxhomog.inputs.cycler.request import ELECTRICAL, Request
from fxhomog.inputs.cycler.sheet import COMMENT, NUMERIC, Sheet, cell_at, cells_of, is_blank, split
from fxhomog.inputs.remarks import Remarks

WORD = re.compile(r"(?!nan$|inf|null$|none$|#|.*\d:\d\d)\W*[^\W\d_]{3}", re.IGNORECASE)
CLOCK_STARTS = frozenset("0123456789:")
SUMMARY, TEXT, HEADER, CUT = "summaries", "text", "repeated headers", "cut short"
ROWS_TO_SHOW_A_FORMAT = 10


@dataclass(frozen=True)
class Records:
    """`cells` goes by a column's index, `lines` has each record's line, and `dropped` the other lines by kind.

    `seams` are the records that follow a repeated header, and `summaries` are keyed by the record after them.
    """

    cells: dict[int, list[str]]
    lines: list[int]
    seams: list[int]
    summaries: dict[int, list[str]]
    dropped: dict[str, list[int]]


class RecordReader:
    """Goes once through the lines. `lenient` is for an instrument's file, which may have cells without titles."""

    def __init__(
        self, sheet: Sheet, header: Header, columns: Columns, request: Request, lenient: bool, remarks: Remarks
    ) -> None:
        self.sheet = sheet
        self.header = header
        self.request = request
        self.lenient = lenient
        self.remarks = remarks
        self.indices = columns.indices()
        self.clock = columns.clock.index
        values = {role: column.index for role, column in columns.chosen.items() if role in ELECTRICAL}
        self.needed = [index for role, index in values.items() if request.needs(role)] or list(values.values())
        self.places = {index: index for index in self.indices}  # a second header may have another order
        self.titles = header.titles
        self.width = len(header.first_record) or len(header.titles)
        self.flat: list[str] = []
        self.lines: list[int] = []
        self.seams: list[int] = []
        self.summaries: dict[int, list[str]] = {}
        self.dropped: dict[str, list[int]] = defaultdict(list)

    def read(self) -> Records:
        """The records under the header."""
        delimiter = self.header.delimiter
        indent = self.header.indent
        pick = itemgetter(*self.indices, self.clock)  # with a single index it would give no tuple
        clock = self.clock
        titled = self.width + 1 if self.lenient else len(self.titles)
        for index, line in enumerate(self.sheet.lines[self.header.start :], self.header.start):
            cells = split(line, delimiter)
            # Nearly all lines pass this test, so it is kept quick.
            if (
                len(cells) == self.width > clock
                and cells[clock].lstrip()[:1] in CLOCK_STARTS
                and line[0] != "#"
                and not (indent and any(cells[:indent]))
                and not (self.width > titled and any(cells[titled:]))
                and self.titles is self.header.titles
                and self.width > self.indices[-1]
            ):
                self.flat += pick(cells)
                self.lines.append(index)
            elif not is_blank(line):
                self._sort(index, [cell.strip() for cell in cells])
        self._mend_last(is_open=not self.sheet.ends_whole and self.lines[-1:] == [len(self.sheet.lines) - 1])
        stride = len(self.indices) + 1
        cells_by_column = {index: list(map(str.strip, self.flat[k::stride])) for k, index in enumerate(self.indices)}
        seams = [row for row in self.seams if 0 < row < len(self.lines)]
        return Records(cells_by_column, self.lines, seams, self.summaries, dict(self.dropped))

    def _sort(self, index: int, cells: list[str]) -> None:
        """Decide on a line that is not plainly a record."""
        time = cell_at(cells, self.places[self.clock])
        if not NUMERIC.match(time) and self._is_header(index):
            self.dropped[HEADER].append(index)
        elif not cells or COMMENT.match(cells[0]):
            self.dropped[TEXT].append(index)
        elif any(cells[: self.header.indent]):
            self.summaries[len(self.lines)] = cells
            self.dropped[SUMMARY].append(index)
        elif self._is_text(index, cells, time):
            self.dropped[TEXT].append(index)
        else:
            extra = cells[len(self.titles) :]
            is_overfull = any(extra) if self.header.index >= 0 else any(map(NUMERIC.match, extra))
            if is_overfull and not self.lenient:
                place = self.sheet.place(index)
                raise ValueError(f"{place} has more cells than the header; with decimal commas, separate by ;")
            self.flat += [cell_at(cells, self.places[column]) for column in (*self.indices, self.clock)]
            self.lines.append(index)

    def _is_text(self, index: int, cells: list[str], time: str) -> bool:
        follows_text = bool(self.dropped.get(TEXT)) and self.dropped[TEXT][-1] > max(self.lines[-1:], default=-1)
        if NUMERIC.match(time):
            # Among lines of text, as in a second preamble, some numbers are no records.
            return follows_text and self.lenient and len(cells) < self.width - 1
        first = next((place for place, cell in enumerate(cells) if cell), 0)
        has_value = any(NUMERIC.match(cell_at(cells, self.places[column])) for column in self.needed)
        is_labelled = bool(WORD.match(cells[first])) and not WORD.match(cell_at(self.header.first_record, first))
        is_worded = bool(WORD.match(time)) and not (has_value and re.search(r"\d", time))
        is_bare = not has_value and (follows_text or not time)
        if not (is_worded or is_labelled or is_bare):
            return False
        if has_value and not self.lenient:
            self.remarks.warn(f"{self.sheet.place(index)} is taken for a summary, and left out: {cells[first]!r}")
        return True

    def _is_header(self, index: int) -> bool:
        """Whether a line has titles or units again. The columns then follow the new titles."""
        titles = titles_of(self.sheet.lines[index], self.header.delimiter)
        if any(map(NUMERIC.match, titles)) and titles != self.titles:
            return False
        other = f"{self.sheet.place(index)}: a second header has other columns or units; split the file there"
        wanted = {column: self.header.titles[column] for column in self.indices}
        if self.header.units and self.dropped.get(HEADER, [])[-1:] == [index - 1]:
            if any(cell_at(titles, self.places[column]) != cell_at(self.header.units, column) for column in wanted):
                raise ValueError(other)
            return True
        if titles == self.header.titles:
            titles = self.header.titles
            places = {column: column for column in wanted}
        elif all(title in titles for title in wanted.values()):
            places = {column: titles.index(title) for column, title in wanted.items()}
        elif key_columns(titles, self.request) and not any(titles[: self.header.indent]):
            raise ValueError(other)
        else:
            return False
        self._mend_last(is_open=False)
        self.titles = titles
        self.places = places
        self.seams.append(len(self.lines))
        return True

    def _mend_last(self, is_open: bool) -> None:
        """Drop the last record if it was cut short in a cell that is needed. `is_open` says it has no line end."""
        if len(self.lines) - max(self.seams, default=0) < 3:
            return
        lines = self.lines[-ROWS_TO_SHOW_A_FORMAT - 1 :]
        *above, last = (cells_of(self.sheet.lines[index], self.header.delimiter) for index in lines)
        end = len(last) - 1
        is_short = all(len(cells) > len(last) and (self.lenient or NUMERIC.match(cells[end + 1])) for cells in above)
        shapes = {len(cell_at(cells, end).lstrip("+-0123456789")) for cells in above}
        is_clipped = len(above) == ROWS_TO_SHOW_A_FORMAT and len(shapes) == 1
        is_clipped = is_clipped and len(last[end].lstrip("+-0123456789")) < min(shapes)
        is_broken = bool(re.fullmatch(r"[+-]?([\d.,]+[eE][+-]?)?", last[end]))
        is_lost = is_open and (is_short or is_broken or is_clipped and self.lenient)
        whole = end if is_lost else end + 1
        place = self.sheet.place(lines[-1])
        stride = len(self.indices) + 1
        if any(self.places[column] >= whole for column in (self.clock, *self.needed)):
            del self.flat[-stride:]
            self.dropped[CUT].append(self.lines.pop())
            self.remarks.warn(f"{place} is cut short, and left out")
        elif is_lost:
            for k, column in enumerate(self.indices):
                if self.places[column] == end:
                    self.flat[k - stride] = ""
        elif is_open and is_clipped and any(self.places[column] == end for column in self.needed):
            self.remarks.warn(f"{place} may be cut short: {last[end]!r} has fewer digits than the rows above")
