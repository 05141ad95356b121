"""A file's lines, and a line's cells."""

import csv
import re
from dataclasses import dataclass, field

SPELLINGS = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
SPELLINGS |= dict(zip("（）．－：", "().-:", strict=True))  # as East Asian keyboards type them
LINES_IN_A_CELL = 20
COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#+$)")  # but not a spreadsheet's error, such as #DIV/0!
# ="0:10" keeps a spreadsheet from converting a cell, and a writer may put that in quotes again.
FORMULA_MARK = re.compile(r'=(?<![^,;\t|\n]=)(?="[^"\n]*")')
QUOTED_FORMULA = re.compile(r'"=""([^"\n]*)"""')
NUMERIC = re.compile(r"[+-]?[.,:]?\d")


@dataclass(frozen=True)
class Sheet:
    """A text file, or a workbook's sheets in a row with tabs between the cells.

    `parts` has the index of each sheet's first line. `ends_whole` is false if the last line has no line end.
    """

    lines: list[str]
    ends_whole: bool = True
    parts: dict[int, str] = field(default_factory=dict)

    def part(self, index: int) -> int:
        """The first line of the sheet that holds a line."""
        return max((start for start in self.parts if start <= index), default=0)

    def place(self, index: int) -> str:
        """A line, as the user finds it."""
        if not self.parts:
            return f"line {index + 1}"
        start = self.part(index)
        return f"sheet {self.parts[start]!r}, row {index - start + 1}"


def is_blank(line: str) -> bool:
    """Whether a line has nothing but separators."""
    return not line.strip(' \t,;|"')


def _is_like(line: str, record: str) -> bool:
    """Whether a line is a record of its own, so that a stray quote above it must not swallow it."""
    delimiter = max("\t;|,", key=record.count)
    return bool(NUMERIC.match(line)) and line.count(delimiter) >= record.count(delimiter) > 0


def _join_quoted(lines: list[str]) -> None:
    """Put a quoted cell that runs over several lines on its first. The others stay, empty, to keep the numbering."""
    for first in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        if not re.search(r'(^|[,;\t|]) *"[^"]*$', lines[first].replace('""', "")):
            continue
        for last in range(first + 1, min(first + LINES_IN_A_CELL, len(lines))):
            rest = lines[last].replace('""', "")
            if '"' in rest:
                if re.match(r'[^"]*" *([,;\t|]|$)', rest):
                    lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
                break
            if _is_like(rest, lines[first]):
                break


def plain_spelling(text: str) -> str:
    """With the minus signs and the spaces of typography replaced."""
    for fancy, plain in SPELLINGS.items():
        text = text.replace(fancy, plain)
    return text


def text_sheet(text: str) -> Sheet:
    """The lines of a text."""
    plain = plain_spelling(text)
    if '="' in plain:
        plain = QUOTED_FORMULA.sub(r'"\1"', plain)
        plain = FORMULA_MARK.sub("", plain)
    lines = plain.split("\n")
    if '"' in text:
        _join_quoted(lines)
    return Sheet(lines, ends_whole=text.endswith("\n"))


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, which may still have spaces around them."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    pieces = line.split('"')
    if delimiter != " " and len(pieces) % 2 and delimiter not in "".join(pieces[1::2]):
        return "".join(pieces).split(delimiter)  # several times as quick as the csv module
    try:
        cells = next(csv.reader((line.strip(" "),), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    # A spreadsheet that took the whole line for one cell saves it in quotes.
    if delimiter != " " and delimiter in cells[0] and not any(cells[1:]) and len(cells[0]) < len(line):
        return split(cells[0], delimiter)
    return cells


def cells_of(line: str, delimiter: str) -> list[str]:
    """A line's cells, trimmed."""
    return [cell.strip() for cell in split(line, delimiter)]


def cell_at(cells: list[str], index: int) -> str:
    """Empty beyond the end of a row."""
    return cells[index] if index < len(cells) else ""
