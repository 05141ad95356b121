"""The date stamps as a witness of the test's clock: of its unit, and of the time that it did not count."""

import re
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.stamps import day_orders, is_dated, seconds
from fxhomog.inputs.cycler.table import Table

UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 1e-3, "d": 86400.0}
# The lowest and the highest likely stamp, and its unit in seconds.
SHEET_DAYS = (3e4, 7e4, 86400.0)
UNIX_SECONDS = (5e8, 5e9, 1.0)
UNIX_MILLISECONDS = (5e11, 5e12, 1e-3)
SAME_PACE = 1.3  # wide, since stamps are coarse and units differ by 24 times or more
STRETCHES = 20
PAUSE = 300.0  # s
HOUR = 3600.0


@dataclass(frozen=True)
class WallClock:
    """Only the rows that are asked for are parsed. `values` are there for stamps that are numbers."""

    table: Table
    column: Column
    resolution: float
    day_first: bool = True
    values: np.ndarray | None = None

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The seconds of these rows."""
        if self.values is not None:
            return self.values[rows]
        cells = self.table.cells(self.column)
        return seconds([cells[row] for row in rows], self.day_first)

    def pace(self, clock: np.ndarray) -> np.ndarray:
        """The stamps' seconds for one unit of the clock, in each of some stretches. A pause spoils only one."""
        rows = self.table.sample()
        stamps = self.at(rows)
        rows = rows[np.isfinite(stamps)]
        stamps = stamps[np.isfinite(stamps)]
        gaps = np.diff(stamps)
        usual = np.minimum(gaps, np.quantile(gaps[gaps > 0], 0.9))[gaps > 0] if (gaps > 0).any() else np.zeros(1)
        least = max(5 * self.resolution, usual.sum() / STRETCHES)
        paces = []
        first = 0
        for last in range(1, len(rows)):
            passed = stamps[last] - stamps[first]
            counted = clock[rows[last]] - clock[rows[first]]
            if passed >= least and counted > 0:
                paces.append(passed / counted)
                first = last
            elif passed < 0:
                first = last
        return np.array(paces)

    def tell_of_pauses(self, time: np.ndarray) -> None:
        """A cycler's clock stops while a test is suspended, but the cell goes on resting."""
        rows = self.table.sample()
        counted = np.diff(time[rows])
        lost = np.diff(self.at(rows)) - counted
        is_summer_time = np.abs(lost - HOUR) < 5 + self.resolution + 1e-3 * counted
        pauses = np.flatnonzero((lost > PAUSE + 0.01 * counted) & ~is_summer_time)
        if pauses.size:
            cause = f"by {self.column.title!r}, the clock stood still for {lost[pauses].sum():.0f} s in all"
            where = f"first before {self.table.place(rows[pauses[0] + 1])}"
            self.table.remarks.warn(f"{cause}, {where}; to count that time, give that column as time_column")


def agrees(paces: np.ndarray, factor: float) -> bool:
    """Whether a clock's unit may be so many seconds."""
    return bool(np.mean(np.abs(np.log(paces / factor)) < np.log(SAME_PACE)) > 1 / 3)


def _disorder(clock: WallClock) -> tuple[int, float]:
    """The wrong order of day and month gives dates that do not exist, or leaps of a month."""
    stamps = clock.at(clock.table.sample())
    return int(np.isnan(stamps).sum()), float(np.nansum(np.abs(np.diff(stamps))))


def wall_clock(table: Table, main: Column) -> WallClock | None:
    """The stamps beside the column `main`, if there are any that tell the time of day."""
    column = table.columns.chosen.get("stamp")
    plain = table.columns.chosen.get("time")
    if plain and plain is not main and is_dated(table.cells(plain)[0]):
        column = plain
    if column is None or column is main:
        return None
    cells = [table.cells(column)[row] for row in table.sample()]
    if 2 * sum(":" in cell for cell in cells) > len(cells):
        resolution = 1.0 if any(re.search(r":\d+:\d", cell) for cell in cells) else 60.0
        example = next(cell for cell in cells if ":" in cell)
        return min((WallClock(table, column, resolution, order) for order in day_orders(example)), key=_disorder)
    values = table.numbers(column)
    span = abs(values[-1] - values[0])
    for low, high, factor in (SHEET_DAYS, UNIX_SECONDS, UNIX_MILLISECONDS):
        # Whole days tell nothing, and a count that runs over years is no count of days.
        if low < values[0] < high and (factor <= 1 or (span < 1000 and (values % 1 > 0).any())):
            return WallClock(table, column, 1.0, values=factor * values)
    return None
