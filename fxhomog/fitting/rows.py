"""A cycler's rows: cut into stretches at the jumps of its load, and thinned to those that are compared."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

JUMP = 0.05  # of the largest load; a larger change between two rows begins a new stretch
AT_REST = 0.01  # of the largest load
MOST_JUMPS = 200  # a drive cycle has more, and is cut only around its long stretches
LONG = 20  # times the usual stretch
MODEL_ROWS = 4000  # in a test; a model's values at the measured times are interpolated between them
MOST_MODEL_ROWS = 200_000
FINER = 8  # model rows to a measured one, in a drive cycle whose clock is not regular
RESOLVED = 0.005  # of the largest load: how well the model's rows must show a row's load for it to be compared


@dataclass(frozen=True)
class Rows:
    """`load` is the current or the power. Each stretch is a step of the model, from its first row to its last.

    The model writes a row after each `period`. `is_comparable` leaves out the rows that are too near to a jump.
    """

    time: np.ndarray
    load: np.ndarray
    stretches: list[tuple[int, int]]
    period: float
    is_comparable: np.ndarray

    @property
    def is_loaded(self) -> np.ndarray:
        return np.abs(self.load) > AT_REST * np.abs(self.load).max()

    def stretch_of(self, rows: np.ndarray) -> np.ndarray:
        """A slow change in the load is a stretch of its own, whose two rows belong to its neighbours."""
        owner = np.full(len(self.time), -1)
        for number in sorted(range(len(self.stretches)), key=lambda number: np.ptp(self.stretches[number])):
            first, last = self.stretches[number]
            owner[first : last + 1] = number
        return owner[rows]

    def shares(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The seconds that each of these rows stands for, and its share: half by time, and half by the charge."""
        seconds = np.gradient(self.time[rows])
        passed = np.concatenate([[0], np.cumsum(np.diff(self.time) * np.abs(self.load[1:] + self.load[:-1]))])
        charge = np.gradient(passed[rows])
        return seconds, seconds / seconds.sum() + charge / (charge.sum() or 1.0)

    def thinned(self, rows: np.ndarray, count: int) -> np.ndarray:
        """At most `count` of these rows, with even shares."""
        if len(rows) <= count:
            return rows
        reached = np.cumsum(self.shares(rows)[1])
        wanted = np.linspace(reached[0], reached[-1], count)
        return rows[np.unique(np.searchsorted(reached, wanted).clip(max=len(rows) - 1))]


def _period(time: np.ndarray, is_drive_cycle: bool) -> float:
    intervals = np.diff(time)[np.diff(time) > 0]
    usual = float(np.median(intervals))
    if not is_drive_cycle:
        period = min(time[-1] / MODEL_ROWS, usual)
    elif np.allclose(time / usual, np.round(time / usual), rtol=0, atol=1e-6):
        period = usual
    else:
        period = usual / FINER
    return max(float(period), float(time[-1]) / MOST_MODEL_ROWS)


def _is_resolved(time: np.ndarray, load: np.ndarray, period: float, peak: float) -> np.ndarray:
    """In one stretch. Where a jump or a kink lies between two of the model's rows, its voltage there is not known."""
    grid = np.append(np.arange(time[0], time[-1], period), time[-1])
    is_shown = np.abs(np.interp(time, grid, np.interp(grid, time, load)) - load) <= RESOLVED * peak
    for row in np.flatnonzero((np.diff(time) == 0) & (np.abs(np.diff(load)) > RESOLVED * peak)):
        is_shown[row : row + 2] = False
    return is_shown


def rows_of(time: np.ndarray, load: np.ndarray, settling: float) -> Rows:
    """A change within `settling` seconds is a jump. A cycler's voltage may lag for that long, and is left out."""
    time = time - time[0]
    peak = float(np.abs(load).max())
    changes = np.flatnonzero(np.abs(np.diff(load)) > JUMP * peak)
    is_drive_cycle = len(changes) > MOST_JUMPS
    if is_drive_cycle:
        lengths = np.diff(time[changes], prepend=0, append=time[-1])
        is_long = lengths > max(time[-1] / MOST_JUMPS, LONG * np.median(lengths))
        changes = changes[is_long[:-1] | is_long[1:]]
    is_comparable = np.ones(len(time), dtype=bool)
    for row in changes[time[changes + 1] - time[changes] <= settling] if not is_drive_cycle else ():
        time[row + 1] = time[row]
        is_comparable[row + 1 : np.searchsorted(time, time[row] + settling)] = False
    cuts = np.unique([0, *changes, *(changes + 1), len(time) - 1]).tolist()
    stretches = [(first, last) for first, last in pairwise(cuts) if time[last] > time[first]]
    period = _period(time, is_drive_cycle)
    is_resolved = np.zeros(len(time), dtype=bool)
    for first, last in stretches:
        span = slice(first, last + 1)
        is_resolved[span] |= _is_resolved(time[span], load[span], period, peak)
    return Rows(time, load, stretches, period, is_comparable & is_resolved)
