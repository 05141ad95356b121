"""A clock that goes back: a step's clock, a test that was started again, a cycler's slip, or a user's."""

import numpy as np

from fxhomog.inputs.cycler.dial import TIME_OF_DAY, TWO_PARTS, WITH_HOURS
from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.stamps import is_dated
from fxhomog.inputs.cycler.table import Table
from fxhomog.inputs.cycler.wall_clock import HOUR, WallClock

MOST_SLIPS = 0.01  # of the rows


def _step_starts(table: Table) -> np.ndarray:
    """Whether each row is the first of a step, by all that the file shows of steps."""
    starts = np.zeros(len(table), dtype=bool)
    starts[[row for row in table.records.summaries if row < len(table)]] = True
    step = table.columns.chosen.get("step")
    for column in [step] if step else table.columns.candidates["state"]:
        cells = np.array(table.cells(column), dtype=object)
        starts[1:] |= cells[1:] != cells[:-1]
    starts[0] = False
    return starts


def _refuse_a_second_test(table: Table, back: np.ndarray, wall: WallClock | None, is_of_steps: bool) -> None:
    """Sheets or parts that cover the same time are not one test."""
    rows = np.array(table.records.seams, dtype=int)
    overlaps = back[rows] & (not is_of_steps and bool(table.sheet.parts))
    if wall:
        gaps = wall.at(rows) - wall.at(rows - 1)
        overlaps |= back[rows] & (gaps < -wall.resolution) & (np.abs(gaps + HOUR) > 60)
    if overlaps.any():
        advice = "choose one with sheet" if table.sheet.parts else "split the file there"
        raise ValueError(f"{table.place(rows[overlaps][0])}: the time goes back, as if another test began; {advice}")


def _joined(values: np.ndarray, restarts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = np.flatnonzero(restarts)
    offsets = np.zeros(len(values))
    offsets[rows] = values[rows - 1]
    return values + np.cumsum(offsets), rows


def _advice(cell: str, fall: float) -> str:
    """For a clock that goes back by `fall`. Sorting would shuffle the rows of one that has gone round."""
    if TWO_PARTS.fullmatch(cell) and HOUR / 2 < fall < HOUR:
        return f"if it passes an hour there, {WITH_HOURS}"
    if TIME_OF_DAY.fullmatch(cell) and fall > 12 * HOUR:
        return "if it passes midnight there, export the date too"
    if (is_dated(cell) or TIME_OF_DAY.fullmatch(cell)) and HOUR / 2 < fall <= HOUR:
        return "if summer time ends there, export the test's time or stamps with their zone; else sort the rows"
    return "the rows must be sorted"


def _without_slips(table: Table, column: Column, values: np.ndarray) -> np.ndarray:
    """Cyclers now and then write a row out of turn. In any other file, that is a mistake to be told of."""
    late = values < np.maximum.accumulate(values)
    if not late.any():
        return values
    first = int(late.argmax())
    if not table.is_from_instrument or late.sum() > max(MOST_SLIPS * len(values), len(values) > 10) or late[-2:].all():
        advice = _advice(table.cells(column)[first], values[first - 1] - values[first])
        raise ValueError(f"{table.place(first)}: the time goes back; {advice}")
    table.remarks.warn(
        f"the time goes back in {late.sum()} row(s), which are left out; the first is {table.place(first)}"
    )
    return np.where(late, np.nan, values)


def make_continuous(
    table: Table, column: Column, values: np.ndarray, wall: WallClock | None
) -> tuple[np.ndarray, np.ndarray]:
    """The clock without its restarts and with NaN for its slips, and the rows at which it began again."""
    chosen = table.columns.chosen
    gaps = np.diff(values, prepend=values[0])
    back = gaps < 0
    is_of_steps = column is chosen.get("step_time")
    if not back.any() and not is_of_steps:
        return values, np.zeros(0, dtype=int)
    # A clock that begins again falls to about one interval, and does not leap back to where it was.
    is_fresh = back & (values >= 0) & (values <= 2 * max(np.quantile(gaps, 0.99), np.median(gaps[~back]), values[0]))
    is_fresh &= values < 0.5 * np.roll(values, 1)
    starts = _step_starts(table)
    if column is chosen.get("time") and (is_fresh & starts).any():
        is_of_steps = True
    _refuse_a_second_test(table, back, wall, is_of_steps)
    seams = np.zeros(len(values), dtype=bool)
    seams[table.records.seams] = True
    if is_of_steps:
        # A short step may end on less than the next one's first record, so that the clock never goes back there.
        is_reset_by_steps = 2 * (back & starts).sum() >= starts.sum()
        restarts = is_fresh | (back & (starts | seams)) | (starts & is_reset_by_steps & (gaps != 0))
        if column is chosen.get("step_time") and not starts.any():
            restarts = back
        tell = table.remarks.note if wall or starts.any() else table.remarks.warn
        tell(
            f"{column.title!r} is a step's clock, so the test's time is built by adding up {restarts.sum() + 1} step(s)"
        )
    else:
        stays_back = np.append(values[1:], -np.inf) < np.roll(values, 1)
        restarts = is_fresh & (seams | (stays_back & (wall is not None)))
        if wall:
            rows = np.flatnonzero(restarts & ~seams)
            restarts[rows] = wall.at(rows) >= wall.at(rows - 1)
        if restarts.any():
            first = table.place(int(restarts.argmax()))
            table.remarks.warn(
                f"the clock begins again {restarts.sum()} time(s), first at {first}; the parts are joined"
            )
    values, rows = _joined(values, restarts)
    return _without_slips(table, column, values), rows
