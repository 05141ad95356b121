"""Durations such as 1d 02:03:04.5, and dates with their times, as seconds."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np

MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
DURATION = re.compile(r":?(?:(\d+)(?:D? +| DAYS?\.? +|[D.:-]))??(\d+):(\d\d?):(\d\d?(?:\.\d+)?(?:E-\d+)?)")
WITH_MILLISECONDS = re.compile(r"(\d+:\d\d:\d\d):(\d{3})")
MOMENT = re.compile(r"(?:(.*?[^ T_.])\.?[ T_]+)?(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(AM|PM)?")
DATE = re.compile(r"(\d+)([./-])(\d+)\2(\d+)")
DAY_AND_MONTH = re.compile(rf"(\d+)[ /-]({MONTHS})[A-Z]*[ /-](\d+)")
MONTH_AND_DAY = re.compile(rf"({MONTHS})[A-Z]* (\d+)\.? (\d+)")
ORIGIN = datetime(2000, 1, 1)


@lru_cache(maxsize=1024)
def _midnight(date: str, day_first: bool) -> float:
    if match := DAY_AND_MONTH.fullmatch(date):
        parts = (match[3], MONTHS.index(match[2]) // 4 + 1, match[1])
    elif match := MONTH_AND_DAY.fullmatch(date):
        parts = (match[3], MONTHS.index(match[1]) // 4 + 1, match[2])
    elif not (match := DATE.fullmatch(date)):
        return (datetime.fromisoformat(date) - ORIGIN).total_seconds()
    elif len(match[1]) == 4:
        parts = (match[1], int(match[3]), match[4])
    elif day_first or match[2] == ".":
        parts = (match[4], int(match[3]), match[1])
    else:
        parts = (match[4], int(match[1]), match[3])
    year, month, day = map(int, parts)
    return (datetime(year + 2000 if year < 100 else year, month, day) - ORIGIN).total_seconds()


def _seconds(cell: str, day_first: bool) -> float:
    cell = cell.replace(",", ".").upper()
    if match := DURATION.fullmatch(cell):
        return 86400 * float(match[1] or 0) + 3600 * float(match[2]) + 60 * float(match[3]) + float(match[4])
    # Without a date or AM or PM, 10:30 may be hours and minutes, or minutes and seconds.
    if (match := MOMENT.fullmatch(cell)) and (match[1] or match[5]):
        hour = int(match[2]) % 12 + 12 * (match[5] == "PM") if match[5] else int(match[2])
        if hour > 23 or int(match[3]) > 59:
            return math.nan
        midnight = _midnight(match[1], day_first) if match[1] else 0.0
        return midnight + 3600 * hour + 60 * int(match[3]) + float(match[4] or 0)
    if match := WITH_MILLISECONDS.fullmatch(cell):
        return _seconds(f"{match[1]}.{match[2]}", day_first)
    if DATE.fullmatch(cell):  # spreadsheets leave out a time of midnight
        return _midnight(cell, day_first)
    return datetime.fromisoformat(cell).timestamp()


def seconds(cells: Sequence[str], day_first: bool) -> np.ndarray:
    """Since some origin, with NaN for what is neither a duration nor a date."""
    values = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        try:
            values[row] = _seconds(cell, day_first)
        except (ValueError, OverflowError, OSError):
            continue
    values[np.isinf(values)] = math.nan
    return values


def day_orders(cell: str) -> tuple[bool, ...]:
    """The values of `day_first` that are worth trying for stamps like this one."""
    return (True, False) if re.match(r"\d\d?([/-])\d\d?\1\d", cell) else (True,)


def is_dated(cell: str) -> bool:
    """Whether a cell has both a date and a time."""
    return ":" in cell and not DURATION.fullmatch(cell.replace(",", ".").upper()) and len(cell) > 12
