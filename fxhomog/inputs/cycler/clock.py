"""The test's time, from the best of a file's clocks."""

import re

import numpy as np

from fxhomog.inputs.cycler.continuity import make_continuous
from fxhomog.inputs.cycler.dial import TIME_OF_DAY, TWO_PARTS, two_part_seconds, unwound
from fxhomog.inputs.cycler.names import TIME_UNITS, Column
from fxhomog.inputs.cycler.stamps import DATE, day_orders, is_dated, seconds
from fxhomog.inputs.cycler.summer_time import tell_of_leaps, without_summer_time
from fxhomog.inputs.cycler.table import Table, Taken
from fxhomog.inputs.cycler.wall_clock import (
    HOUR,
    SHEET_DAYS,
    UNITS,
    UNIX_MILLISECONDS,
    UNIX_SECONDS,
    WallClock,
    agrees,
    wall_clock,
)

CLOCK_FORMAT = "h:m:s"
WEEK = 7 * 86400.0
LONGEST_IN_DAYS = 0.05  # an interval of over an hour; as seconds, it is quicker than cyclers usually log
# Version 0.1 knew these titles, in this order, and checkpoints hold a hash of what it read.
FIRST_KNOWN = re.compile(
    r"\W*((test|total|elapsed)[\W_]*time|elapsed) *([\[(/].*)?|(testtime|totaltime|elapsed)[ _,]+\w+"
)
NEXT_KNOWN = re.compile("time|t|zeit|temps|tiempo|date(and)?time|timestamp|date")


def _from_stamps(table: Table, column: Column) -> np.ndarray:
    cells = table.cells(column)
    dates = table.columns.chosen.get("stamp")
    if dates and dates is not column and DATE.fullmatch(table.cells(dates)[0]):
        days = table.cells(dates)
        # The date stands in a column of its own, and the time of day begins again at midnight.
        if len(set(days)) > 1 and (np.diff(seconds(cells, True)) < 0).any():
            cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    readings = [seconds(cells, order) for order in day_orders(cells[0])]
    whole = [np.round(times - times[0], 6) for times in readings if not np.isnan(times).any()]
    if not whole:
        row = max(int(np.isnan(times).argmax()) for times in readings)
        raise ValueError(f"{table.place(row)}: {cells[row][:40]!r} is not a date and time, or hours:minutes:seconds")
    if (whole[0] != whole[-1]).any():
        # A cycler logs more often than once a week, and the wrong order leaps by a month at midnight.
        whole = [times for times in whole if table.is_from_instrument and np.abs(np.diff(times)).max() < WEEK]
        if len(whole) != 1:
            raise ValueError(f"in dates such as {cells[-1]!r} the day may come first or second; write year-month-day")
        table.remarks.note(f"in {column.title!r}, day and month are taken in the order that gives no leap of a month")
    # A clock that begins again needs its own zero.
    may_restart = column is table.columns.chosen.get("step_time") or (np.diff(whole[0]) < 0).any()
    return readings[0] if may_restart and not is_dated(cells[0]) and len(readings) == 1 else whole[0]


def _read(table: Table, column: Column, unit: str) -> tuple[np.ndarray, str]:
    """A clock's values as written, and its unit: empty if nothing states it."""
    cells = table.cells(column)
    if TWO_PARTS.fullmatch(cells[0]):
        return two_part_seconds(table, column, unit), CLOCK_FORMAT
    if ":" in cells[0] or (":" in cells[1] and DATE.fullmatch(cells[0])):
        return _from_stamps(table, column), CLOCK_FORMAT
    if ":" in unit:  # a spreadsheet has turned the clock into a number
        unit = ""
    if unit and unit.lower() not in TIME_UNITS:
        raise ValueError(f"{table.sheet.place(table.header.index)}: {column.title!r} has the unknown unit {unit!r}")
    values = table.numbers(column)
    if np.isnan(values).any():
        raise ValueError(table.flaw(column, int(np.isnan(values).argmax())))
    return values, unit


def _factor(unit: str) -> float:
    return TIME_UNITS.get(unit.lower(), 1.0)


def _unit_by_size(table: Table, column: Column, values: np.ndarray) -> str:
    """Seconds, unless the numbers are those of dates."""
    first = table.cells(column)[0]
    gaps = np.diff(values)
    is_fine = (gaps > 0).any() and np.median(gaps[gaps > 0]) < LONGEST_IN_DAYS
    if SHEET_DAYS[0] <= values[0] < SHEET_DAYS[1] and (is_fine or re.search("date|stamp", column.title.lower())):
        cause = f"{table.place(0)}: {first} may be a spreadsheet's count of days"
        raise ValueError(f"{cause}; give the unit, with time_column as '{column.title} [d]' or [s]")
    if UNIX_MILLISECONDS[0] < values[0] < UNIX_MILLISECONDS[1]:
        cause = f"{column.title!r} has no unit, and by its size is taken for Unix time in ms"
        table.remarks.warn(f"{cause}; confirm it with time_column '{column.title} [ms]'")
        return "ms"
    if values[0] > UNIX_SECONDS[1]:
        cause = f"{table.place(0)}: {first} is too large for a time in seconds"
        raise ValueError(f"{cause}; give the unit, with time_column as '{column.title} [ms]' or another")
    table.remarks.note(f"{column.title!r} has no unit, and is taken in seconds")
    return "s"


def _checked_unit(table: Table, column: Column, unit: str, values: np.ndarray, wall: WallClock | None) -> str:
    """The stated unit if the stamps bear it out, or else the one that they show."""
    paces = wall.pace(values) if wall else np.zeros(0)
    if wall and paces.size:
        shown = next((name for name, factor in UNITS.items() if agrees(paces, factor)), None)
        if unit and agrees(paces, _factor(unit)):
            table.remarks.note(f"{column.title!r} agrees with the stamps in {wall.column.title!r}")
            return unit
        if shown and not unit:
            table.remarks.note(f"{column.title!r} has no unit; the stamps in {wall.column.title!r} show it is {shown}")
            return shown
        last = len(table) - 1
        counted = f"{column.title!r} counts {values[last] - values[0]:.6g} {'s' if unit == CLOCK_FORMAT else unit}"
        passed = f"{wall.column.title!r} advances {np.diff(wall.at(np.array([0, last])))[0]:.6g} s"
        hint = f", as if the unit were {shown}" if shown else ""
        advice = "choose the stamps with time_column, or correct the unit"
        raise ValueError(f"the clocks disagree: {counted.strip()} while {passed}{hint}; {advice}")
    if unit:
        return unit
    if table.maker and table.maker.name == "Maccor":
        cause = f"{column.title!r} has no unit, Maccor writes minutes or seconds there, and no date stamps tell which"
        raise ValueError(f"{cause}; give time_column as '{column.title} [min]' or [s]")
    if ":" in column.unit and table.sheet.parts:
        raise ValueError(f"{column.title!r} holds numbers that may be days; give time_unit as 'd' or 's'")
    return _unit_by_size(table, column, values)


def _as_first_read(table: Table, main: Column, time: np.ndarray) -> Taken | None:
    """The clock that version 0.1 took, if it is as good as the one that is taken now."""
    chosen = table.columns.chosen
    column = chosen.get("time") or chosen.get("stamp")
    if not column or column is main or FIRST_KNOWN.fullmatch(main.title.lower()):
        return None
    if not NEXT_KNOWN.fullmatch(column.name) or np.isnan(time).any():
        return None
    try:
        values, unit = _read(table, column, column.unit)
    except ValueError:
        return None
    values = _factor(unit) * values
    values = values - values[0]
    gaps = np.diff(time)
    has_each_gap = (np.abs(np.diff(values) - gaps) <= 0.1 * gaps + 0.1).all() and (np.diff(values) >= 0).all()
    if has_each_gap and np.abs(values - time).max() <= 1.5 + 1e-3 * time[-1] and values[-1] > 0:
        return Taken(values, column.title, unit or "s")
    return None


def _tells_time_of_day(table: Table, column: Column, start: float) -> bool:
    """Whether a clock is the wall's, where a test's would begin near 0. `start` is its first value in seconds."""
    first = table.cells(column)[0]
    chosen = table.columns.chosen
    is_late = column is chosen.get("time") and bool(TIME_OF_DAY.fullmatch(first)) and seconds([first], True)[0] >= HOUR
    return is_late or is_dated(first) or column is chosen.get("stamp") or start > UNIX_SECONDS[0]


def time_of(table: Table) -> Taken:
    """Seconds from the first row. A row whose time is out of order has NaN."""
    column = table.columns.clock
    stated = table.request.units.get("time") or column.unit
    values, unit = _read(table, column, stated)
    if unit == CLOCK_FORMAT:
        values = unwound(table, column, stated, values)
        values = without_summer_time(table, column, values)
    wall = wall_clock(table, column)
    values, restarts = make_continuous(table, column, values, wall)
    unit = _checked_unit(table, column, unit, np.fmax.accumulate(values), wall)
    time = _factor(unit) * values
    if _tells_time_of_day(table, column, time[0]):
        tell_of_leaps(table, column, time)
    time = time - time[0]
    if wall and restarts.size:
        # Only the stamps know how long it took for the clock to begin again.
        lost = wall.at(restarts) - wall.at(restarts - 1) - (time[restarts] - time[restarts - 1])
        delays = np.zeros(len(time))
        delays[restarts] = np.where(lost > 2 * wall.resolution, lost, 0.0)
        time = time + np.cumsum(delays)
    if np.nanmax(time) == 0:
        raise ValueError("all rows have the same time")
    if wall:
        wall.tell_of_pauses(time)
    return _as_first_read(table, column, time) or Taken(time, column.title, unit)
