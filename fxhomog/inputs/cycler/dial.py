"""Clocks that go round: a time of day without its date, and a spreadsheet's minutes without their hours."""

import re

import numpy as np

from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.table import Table
from fxhomog.inputs.cycler.wall_clock import HOUR

DAY = 86400.0
TWO_PARTS = re.compile(r"(\d+):([0-5]\d(?:[.,]\d+)?)")
TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,:]\d+)?)? ?([AP]M)?", re.IGNORECASE)
WITH_HOURS = "save it in the format [h]:mm:ss.0"


def _counts_hours(unit: str) -> bool:
    return bool(re.fullmatch("h+:m+(in)?", unit.lower()))


def two_part_seconds(table: Table, column: Column, unit: str) -> np.ndarray:
    """Cells such as 10:30. The unit, or decimals, tell minutes and seconds from hours and minutes."""
    cells = table.cells(column)
    matches = [match for cell in cells if (match := TWO_PARTS.fullmatch(cell))]
    if len(matches) < len(cells):
        row = next(row for row, cell in enumerate(cells) if not TWO_PARTS.fullmatch(cell))
        raise ValueError(f"{table.place(row)}: {cells[row][:40]!r} is not a time of the same form as {cells[0]!r}")
    values = np.array([60 * float(match[1]) + float(match[2].replace(",", ".")) for match in matches])
    if _counts_hours(unit):
        return 60 * values
    if not re.fullmatch("m+(in)?:s.*", unit.lower()) and not re.search("[.,]", cells[0]):
        cause = f"{table.place(0)}: {cells[0]!r} may be hours and minutes, or minutes and seconds"
        raise ValueError(f"{cause}; give time_column as '{column.title} [h:mm]' or [mm:ss]")
    return values


def _turns(values: np.ndarray, period: float) -> np.ndarray:
    """The rows at which the clock has gone round, with an interval like the others."""
    gaps = np.diff(values, prepend=values[0])
    longest = np.clip(2 * gaps.max(), period / 100, period / 4)
    return (gaps + period <= longest) & (values.max() < period)


def unwound(table: Table, column: Column, unit: str, values: np.ndarray) -> np.ndarray:
    """With the days or the hours that the cells do not show. A clock that also goes back elsewhere stays as it is."""
    first = table.cells(column)[0]
    lacks_hours = bool(TWO_PARTS.fullmatch(first)) and not _counts_hours(unit) and values.max() < HOUR
    if not lacks_hours and not TIME_OF_DAY.fullmatch(first):
        return values
    period = HOUR if lacks_hours else DAY
    turns = _turns(values, period)
    is_of_steps = column is table.columns.chosen.get("step_time")
    is_plain = not is_of_steps and turns.sum() == (np.diff(values) < 0).sum()
    if lacks_hours:
        cause = f"{column.title!r} shows no hours"
        if turns.any() and not is_plain:
            raise ValueError(f"{table.place(int(turns.argmax()))}: {cause}, and may pass one here; {WITH_HOURS}")
        table.remarks.warn(f"{cause}, so its rows are taken to be less than an hour apart; if not, {WITH_HOURS}")
    elif is_plain and turns.any():
        cause = f"{column.title!r} has no date, and is taken to pass midnight {turns.sum()} time(s)"
        table.remarks.warn(f"{cause}, first at {table.place(int(turns.argmax()))}")
    return values + period * np.cumsum(turns) if is_plain else values
