"""Leaps in stamps that are the only clock: summer time, and hours without a record."""

import re
from datetime import timedelta

import numpy as np

from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.stamps import DATE, ORIGIN, day_orders, is_dated, seconds
from fxhomog.inputs.cycler.table import Table
from fxhomog.inputs.cycler.wall_clock import HOUR

ZONED = re.compile(r".*:.*(Z|[+-]\d\d:?(\d\d)?)", re.IGNORECASE)
# Europe, the Americas and Australasia change their clocks on a Sunday of these months, by 4 in the morning.
MONTHS = (3, 4, 9, 10, 11)
SUNDAY = 6
LAST_HOUR = 4
NEIGHBOURS = 3  # intervals on each side
LEAP = 4.0  # times its neighbours


def _nearby(gaps: np.ndarray) -> np.ndarray:
    """The longest of each interval's neighbours."""
    padded = np.pad(np.nan_to_num(gaps), NEIGHBOURS)
    shifts = [shift for shift in range(2 * NEIGHBOURS + 1) if shift != NEIGHBOURS]
    return np.max([padded[shift : shift + len(gaps)] for shift in shifts], axis=0)


def _stamp(table: Table, column: Column, row: int) -> str:
    """With its date, which may have a column of its own."""
    cell = table.cells(column)[row]
    dates = table.columns.chosen.get("stamp")
    # A test's or a step's clock is no time of day, whatever stands beside it.
    is_plain = column is table.columns.chosen.get("time")
    if dates and is_plain and not is_dated(cell) and DATE.fullmatch(table.cells(dates)[row]):
        return f"{table.cells(dates)[row]} {cell}"
    return cell


def _may_change(stamp: str, interval: float) -> bool:
    """Whether clocks may be changed within so many seconds after a stamp."""
    if not is_dated(stamp) or ZONED.fullmatch(stamp):
        return False
    moments = np.array([seconds([stamp], order)[0] for order in day_orders(stamp)])
    for moment in moments[np.isfinite(moments)]:
        wait = HOUR - moment % HOUR
        change = ORIGIN + timedelta(seconds=round(moment + wait))
        if wait <= interval + 1 and change.month in MONTHS and change.weekday() == SUNDAY and change.hour <= LAST_HOUR:
            return True
    return False


def without_summer_time(table: Table, column: Column, values: np.ndarray) -> np.ndarray:
    """Undo each leap of exactly an hour that the calendar bears out. At any other time it may be a real rest."""
    gaps = np.diff(values)
    nearby = _nearby(gaps)
    shifts = np.zeros(len(values))
    intervals = gaps - np.sign(gaps) * HOUR
    is_odd = (gaps < 0) | (gaps > 1.5 * nearby)
    is_an_hour = is_odd & (intervals >= 0) & (intervals <= np.minimum(1.5 * nearby + 1, HOUR))
    for row in np.flatnonzero(is_an_hour).tolist():
        if _may_change(_stamp(table, column, row), intervals[row]):
            shifts[row + 1] = -np.sign(gaps[row]) * HOUR
            leap, cure = ("leaps ahead", "left out") if gaps[row] > 0 else ("goes back", "added")
            cause = f"{table.place(row + 1)}: {column.title!r} {leap} by an hour, as summer time does"
            table.remarks.warn(f"{cause}, and that hour is {cure}; if that is wrong, write the stamps with their zone")
    return values + np.cumsum(shifts)


def tell_of_leaps(table: Table, column: Column, time: np.ndarray) -> None:
    """Stamps go on while a test is suspended, and a trace would keep up its load for all that time."""
    gaps = np.diff(time)
    nearby = _nearby(gaps)
    leaps = np.flatnonzero((gaps >= HOUR) & (gaps > LEAP * nearby) & (nearby > 0))
    if leaps.size:
        cause = f"{column.title!r} leaps {leaps.size} time(s), first by {gaps[leaps[0]]:.0f} s"
        advice = "check that it is no pause, and no change to summer time"
        table.remarks.warn(f"{cause} at {table.place(leaps[0] + 1)}, which counts as test time; {advice}")
