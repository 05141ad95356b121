"""Find the row of titles under any preamble, and with it the delimiter."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from fxhomog.inputs.cycler.names import CLOCKS, Column, named, ranked
from fxhomog.inputs.cycler.request import ELECTRICAL, Request
from fxhomog.inputs.cycler.sheet import COMMENT, NUMERIC, Sheet, cell_at, cells_of, is_blank

DELIMITERS = "\t;|, "  # a comma may be a decimal one, so it separates only where nothing before it does
PREAMBLE_LINES = 20_000
LINES_TO_A_RECORD = 12  # units, and the summaries of a cycle and a step, may come first
CLOCK_WORD = re.compile(
    r"tim|zeit|temps|tiempo|dat|elapsed|test|step|d[au]+r|dauer|dpt|时间|(?<![a-z])t(?![a-z])", re.I
)


@dataclass(frozen=True)
class Header:
    """`index` is the line of the titles, or -1 if there are none, and `start` is the first line after the units.

    Where records nest under summaries, `indent` is their count of empty cells. `merit` counts current and voltage.
    `is_sure` says that mostly records follow, and `has_load` that there is a current or a power.
    """

    index: int
    start: int
    delimiter: str
    titles: list[str]
    merit: int
    units: list[str] = field(default_factory=list)
    first_record: list[str] = field(default_factory=list)
    indent: int = 0
    is_sure: bool = False
    has_load: bool = False


def titles_of(line: str, delimiter: str) -> list[str]:
    """Between spaces, a unit in brackets belongs to the word before it, and a comment's mark is no title."""
    if delimiter == " ":
        line = re.sub(r"(?<=\w) +(?=[\[(])", "", line.lstrip("#% "))
    return cells_of(line, delimiter)


def _columns(titles: list[str], roles: tuple[str, ...], wanted: str | None) -> list[Column]:
    if wanted is not None:
        return named(titles, roles[0], wanted)
    return [column for role in roles for group in ranked(titles, role) for column in group]


def key_columns(titles: list[str], request: Request) -> tuple[list[Column], dict[str, list[Column]]] | None:
    """The clocks and the electrical columns, if these titles have what is asked for."""
    clocks = _columns(titles, CLOCKS, request.columns.get("time")) if len(titles) > 1 else []
    if not clocks or clocks[0].title.strip(",;") != clocks[0].title:
        return None
    found = {quantity: _columns(titles, (quantity,), request.columns.get(quantity)) for quantity in ELECTRICAL}
    values = {quantity: columns for quantity, columns in found.items() if columns}
    if any(request.columns.get(quantity) is not None for quantity in found.keys() - values):
        return None
    has_product = request.quantity == "power" and "current" in values and "voltage" in values
    return (clocks, values) if request.quantity in values or has_product or (values and not request.quantity) else None


def _rows(sheet: Sheet, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for index in range(start, len(sheet.lines)):
        if not is_blank(sheet.lines[index]):
            cells = cells_of(sheet.lines[index], delimiter)
            if cells and not COMMENT.match(cells[0]):
                yield index, cells


def _candidate(sheet: Sheet, index: int, delimiter: str, request: Request) -> Header | None:
    titles = titles_of(sheet.lines[index], delimiter)
    if not (keys := key_columns(titles, request)):
        return None
    clocks, values = keys
    rows = [row for row in islice(_rows(sheet, index + 1, delimiter), LINES_TO_A_RECORD) if row[1] != titles]
    start = index + 1
    units: list[str] = []
    if rows and not any(map(NUMERIC.match, rows[0][1])) and not key_columns(rows[0][1], request):
        start = rows[0][0] + 1
        units = rows.pop(0)[1]
    indent = next(place for place, title in enumerate(titles) if title)
    if not index or not any(not any(cells[:indent]) for _, cells in rows):
        indent = 0
    records = []
    others = 0
    for _, cells in rows:
        has_time = any(re.search(r"^[+-]?[.,:]?\d|\d:\d", cell_at(cells, clock.index)) for clock in clocks)
        has_value = any(NUMERIC.match(cell_at(cells, columns[0].index)) for columns in values.values())
        if has_time and has_value and not any(cells[:indent]):
            records.append(cells)
        elif key_columns(cells, request):
            break
        elif not any(cells[:indent]):
            others += 1
    merit = len(values.keys() & {"current", "voltage"})
    first_record = records[0] if records else []
    # A protocol's settings may have "Time" and "Ecell" in a line, and numbers in a few of the lines below.
    is_sure = len(records) > max(1, 2 * others)
    has_load = values.keys() != {"voltage"}
    return Header(index, start, delimiter, titles, merit, units, first_record, indent, is_sure, has_load)


def _without_titles(sheet: Sheet, request: Request) -> Header | None:
    """A file of numbers alone. Its columns are called 1, 2 and so on."""
    tail = [line.strip() for line in sheet.lines[-200:] if not is_blank(line)][-50:]
    delimiter = next((mark for mark in DELIMITERS if 2 * sum(mark in line for line in tail) > len(tail)), " ")
    rows = [cells for _, cells in islice(_rows(sheet, 0, delimiter), 2)]
    if not rows or not all(NUMERIC.match(cell) for cells in rows for cell in cells if cell):
        return None
    is_pair = request.quantity and all(sum(map(bool, cells)) == 2 for cells in rows)
    if not is_pair and not (request.columns.get("time") or "").isdigit():
        raise ValueError("no header names the columns; give their numbers, as time_column '1' and current_column '2'")
    return Header(-1, 0, delimiter, [str(number) for number in range(1, len(rows[0]) + 1)], 0, first_record=rows[0])


def _no_header(sheet: Sheet, request: Request) -> ValueError:
    quantities = [request.quantity] if request.quantity else [q for q in ELECTRICAL if request.columns.get(q)]
    quantities = quantities or ["current"]
    wanted = " and ".join(repr(request.columns.get(quantity) or quantity) for quantity in ("time", *quantities))
    advice = f"name them so, or give time_column and {quantities[0]}_column"
    # The last line of words above the numbers is most likely the header.
    for line in reversed(sheet.lines[:1000]):
        cells = [cell for cell in cells_of(line, max(DELIMITERS[:-1], key=line.count)) if cell]
        if len(cells) > 1 and not any(map(NUMERIC.match, cells)):
            advice += f"; the file has {', '.join(repr(cell[:40]) for cell in cells[:30])}"
            break
    return ValueError(f"no header names the columns {wanted}; {advice}")


def _candidates(sheet: Sheet, request: Request) -> Iterator[Header]:
    clock_word = re.compile(r"[^\W\d]") if request.columns.get("time") is not None else CLOCK_WORD
    barren = set()
    for index, line in enumerate(sheet.lines[:PREAMBLE_LINES]):
        # Far down, lines of digits are not worth trying as titles.
        is_far_record = index > 200 and 3 * sum(map(str.isdigit, line[:60])) > len(line[:60])
        if is_far_record or line in barren or not clock_word.search(line):
            continue
        barren.add(line)
        for delimiter in "\t" if sheet.parts else DELIMITERS:
            if delimiter in line and (header := _candidate(sheet, index, delimiter, request)):
                barren.discard(line)
                yield header


def find_header(sheet: Sheet, request: Request) -> Header:
    """The first titles that have records under them. Gamry's open-circuit table gives way to one with a current."""
    candidates = []
    for header in _candidates(sheet, request):
        candidates.append(header)
        if header.is_sure and header.has_load:
            break
    if not candidates:
        if bare := _without_titles(sheet, request):
            return bare
        raise _no_header(sheet, request)
    best = max(
        candidates, key=lambda header: (header.is_sure, bool(header.first_record), header.has_load, header.merit)
    )
    # The same titles further up begin the same test, however few records they have.
    return next(
        header for header in candidates if header is best or (header.first_record and header.titles == best.titles)
    )
