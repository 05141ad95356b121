"""Find the tables of an impedance spectrum among a file's lines."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fxhomog.inputs.cycler.decimals import decimal_mark, numbers
from fxhomog.inputs.cycler.sheet import COMMENT, NUMERIC, Sheet, cell_at, cells_of, is_blank
from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.spectrum_titles import DELIMITERS, Column, columns_of, titles_of

PARTS = ("frequency", "real", "imaginary")
POLAR = ("frequency", "modulus", "phase")
FREQUENCY_WORD = re.compile(r"freq|omega|ω|(?<![a-z])f(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`columns` has the roles of PARTS or of POLAR, and perhaps "sweep". `rows` has the cells by line."""

    sheet: Sheet
    columns: dict[str, Column]
    rows: dict[int, list[str]]
    has_titles: bool
    remarks: Remarks

    def cells(self, role: str) -> list[str]:
        """Empty where a row or the table lacks the column."""
        column = self.columns.get(role)
        return [cell_at(cells, column.index) if column else "" for cells in self.rows.values()]

    def numbers(self, role: str) -> np.ndarray:
        """NaN for what is no number."""
        mark, doubtful = decimal_mark(cell for role in self.columns for cell in self.cells(role))
        if doubtful and not mark:
            raise ValueError(f"the comma in {doubtful!r} may mark decimals or thousands; write a decimal point")
        return numbers(self.cells(role), mark or ".")

    def place(self, row: int) -> str:
        """A row, as the user finds it."""
        return self.sheet.place(list(self.rows)[row])


def _titles(line: str) -> list[str]:
    """Empty unless the line names the columns of a spectrum."""
    if FREQUENCY_WORD.search(line):
        for delimiter in DELIMITERS:
            titles = titles_of(line, delimiter)
            roles = columns_of(titles).keys() if len(titles) >= len(PARTS) else set()
            if roles >= set(PARTS) or roles >= set(POLAR):
                return titles
    return []


def _is_comment(line: str) -> bool:
    return bool(COMMENT.match(re.split("[\t;,|]", line.lstrip(' "'))[0])) or line.startswith("%")


def _delimiter(lines: list[str]) -> str:
    """That of the rows, which in ZPlot's files is not that of the titles."""
    rows = [line.strip() for line in lines if len(re.findall(r"\d+", line)) >= len(PARTS)][:50]
    for delimiter in "\t;|":
        if 2 * sum(row.count(delimiter) >= 2 for row in rows) > len(rows):
            return delimiter
    # Between spaces, a comma is a decimal one.
    is_spaced = 2 * sum(bool(re.search(r"^[^:]*\d\s+[+-]?\d\S*\s+[+-]?\d[^:]*$", row)) for row in rows) > len(rows)
    return " " if is_spaced else ","


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _rows(sheet: Sheet, lines: range, delimiter: str, remarks: Remarks) -> dict[int, list[str]]:
    """The lines with numbers, down to the titles of a table of something else."""
    rows: dict[int, list[str]] = {}
    end = None
    for index in lines:
        if is_blank(sheet.lines[index]) or _is_comment(sheet.lines[index]):
            continue
        cells = cells_of(sheet.lines[index], delimiter)
        if not any(map(NUMERIC.match, cells)):
            if rows and end is None and len(set(cells) - {""}) >= len(PARTS):
                end = index
        elif end is None:
            rows[index] = cells
        elif sum(bool(NUMERIC.match(cell)) for cell in cells) >= len(PARTS):
            remarks.warn(f"the spectrum ends at the words in {sheet.place(end)}; the numbers below are left out")
            break
    last = len(sheet.lines) - 1
    if not sheet.ends_whole and last in rows and last - 1 in rows and _is_cut(rows[last], rows[last - 1]):
        remarks.warn(f"{sheet.place(last)} seems cut short, and is left out")
        del rows[last]
    return rows


def _is_cut(row: list[str], before: list[str]) -> bool:
    """Whether a row has fewer cells than the one before, or has lost its last exponent."""
    return len(row) < len(before) or ("e" in before[-1].lower() and "e" not in row[-1].lower())


def _units(sheet: Sheet, lines: range, delimiter: str) -> list[str]:
    """The row of units among the lines between the titles and the numbers, if there is one."""
    for index in lines:
        cells = [re.sub(r"^[\[(](.*)[\])]$|^-+$", r"\1", cell) for cell in cells_of(sheet.lines[index], delimiter)]
        if any(re.fullmatch(r"[#% ]*(\w?hz|hertz|rad/s|\w*(ohms?|ω)(\W.*)?)", cell.lower()) for cell in cells):
            return [cell.lstrip("#% ") for cell in cells]
    return []


def _titled(sheet: Sheet, titles: list[str], lines: range) -> Table:
    remarks = Remarks()
    delimiter = "\t" if sheet.parts else _delimiter(sheet.lines[lines.start : lines.stop])
    rows = _rows(sheet, lines, delimiter, remarks)
    # A missing cell shifts the others where only spaces part them, or where the first title may be a comment's mark.
    may_shift = delimiter == " " or titles[0] in ("#", "%")
    for index, cells in rows.items():
        is_row = sum(bool(NUMERIC.match(cell)) for cell in cells) > 1
        if is_row and (_width(cells) > len(titles) or (may_shift and len(cells) < _width(titles))):
            raise ValueError(f"{sheet.place(index)} has {_width(cells)} cells under {_width(titles)} titles")
    units = _units(sheet, range(lines.start, min(rows, default=0)), delimiter)
    candidates = columns_of(titles)
    columns = {}
    for role in PARTS if candidates.keys() >= set(PARTS) else POLAR:
        column, *others = candidates[role]
        if rivals := [other for other in others if other.sign == column.sign]:
            remarks.warn(f"{len(rivals) + 1} columns may be the {role}; the first, {column.title!r}, is taken")
        columns[role] = replace(column, unit=column.unit or cell_at(units, column.index))
    if any("Zce" in title for title in titles) and not any("Zwe-ce" in one.title for one in columns.values()):
        remarks.warn("it has a counter electrode's columns, so its Z is the working electrode's, and not the cell's")
    if "sweep" in candidates:
        columns["sweep"] = candidates["sweep"][0]
    return Table(sheet, columns, rows, True, remarks)


def _untitled(sheet: Sheet) -> Table:
    filled = [index for index, line in enumerate(sheet.lines) if not is_blank(line)]
    lines = [index for index in filled if not _is_comment(sheet.lines[index])]
    if not lines:
        raise ValueError("has no rows of numbers")
    delimiter = "\t" if sheet.parts else _delimiter([sheet.lines[index] for index in lines])
    first = cells_of(sheet.lines[lines[0]], delimiter)
    if not all(NUMERIC.match(cell) for cell in first if cell):
        raise _no_titles(sheet)
    remarks = Remarks()
    rows = _rows(sheet, range(len(sheet.lines)), delimiter, remarks)
    indices = sorted({index for cells in rows.values() for index, cell in enumerate(cells) if cell})
    if len(indices) != len(PARTS):
        raise ValueError(f"has no titles and {len(indices)} column(s), not the frequency and the two parts alone")
    if filled[0] < lines[0]:
        remarks.warn("no comment names the columns, so they are taken as Hz, and the real and imaginary part in ohms")
    columns = {
        role: Column(index, f"column {index + 1}", role, "", 1) for role, index in zip(PARTS, indices, strict=True)
    }
    return Table(sheet, columns, rows, False, remarks)


def _no_titles(sheet: Sheet) -> ValueError:
    cause = "no titles name a frequency with a real and an imaginary part, or with a modulus and a phase"
    advice = "write them as frequency_Hz, real_Ohm and imaginary_Ohm"
    # The last line of words above the numbers is most likely the header.
    for line in reversed(sheet.lines[:1000]):
        cells = [cell for cell in cells_of(line, max("\t;,", key=line.count)) if cell]
        if len(cells) > 1 and not any(map(NUMERIC.match, cells)):
            advice += f"; the file has {listed(repr(cell[:40]) for cell in cells)}"
            break
    return ValueError(f"{cause}; {advice}")


def _titled_tables(sheet: Sheet) -> list[Table]:
    """One for each line that names the columns of a spectrum."""
    headers = {index: titles for index, line in enumerate(sheet.lines) if (titles := _titles(line))}
    ends = [*list(headers)[1:], len(sheet.lines)]
    return [_titled(sheet, headers[index], range(index + 1, end)) for index, end in zip(headers, ends, strict=False)]


def tables_of(sheets: list[Sheet]) -> list[Table]:
    """The tables with titles, or else the sheets of three columns of numbers."""
    if tables := [table for sheet in sheets for table in _titled_tables(sheet)]:
        return tables
    failures = []
    for sheet in sheets:
        try:
            tables.append(_untitled(sheet))
        except ValueError as error:
            failures.append((len(sheet.lines), str(error)))
    if not tables:
        raise ValueError(max(failures)[1])
    return tables
