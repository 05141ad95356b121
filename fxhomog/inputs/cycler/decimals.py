"""Numbers with a decimal point or comma, and perhaps with their digits in threes."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"  # digits in threes, with a separator
WITH_A_MARK = re.compile(r"[+-]?[\d.,'’ ]*([.,])\d*([eE][+-]?\d+)?")
LARGEST = 1e15


def decimal_mark(cells: Iterable[str]) -> tuple[str, str]:
    """The mark of the numbers that can be read in one way only, if any, and a number such as 1,250 that needs it."""
    marks: Counter[str] = Counter()
    doubtful = ""
    for cell in cells:
        if not (match := WITH_A_MARK.fullmatch(cell)):
            continue
        mark = match[1]
        if re.fullmatch(GROUPED % re.escape(mark), cell):
            doubtful = cell if mark == "," else doubtful
        elif cell.count(mark) == 1:  # more make a date
            marks[mark] += 1
    return (marks.most_common(1)[0][0] if marks else ""), doubtful


def _number(cell: str, mark: str) -> float:
    group = "[ '’" + ("," if mark == "." else ".") + "]"
    whole, point, rest = cell.partition(mark)
    if len(whole) > 4 and re.fullmatch(GROUPED % group, whole):
        whole = re.sub(group, "", whole)
    if "_" in cell or (mark == "," and "." in whole):
        return math.nan
    try:
        return float(whole + "." * len(point) + rest)
    except ValueError:
        return math.nan


def _quickly(cells: list[str], mark: str) -> np.ndarray | None:
    """For a column of plain numbers and empty cells."""
    text = "\n".join(cells)
    if "_" in text or (mark == "," and "." in text):
        return None
    plain = text.replace(",", ".").split("\n") if mark == "," else cells
    with suppress(ValueError):
        return np.array([float(cell) if cell else math.nan for cell in plain])
    return None


def numbers(cells: list[str], mark: str) -> np.ndarray:
    """NaN for what is no number. Python's own parser reads them, so that the last bit is the same in every release."""
    values = _quickly(cells, mark)
    if values is None:
        values = np.array([_number(cell, mark) for cell in cells])
    values[np.abs(values) >= LARGEST] = math.nan
    return values
