"""The times that a stepper must land on, so that it leaps over nothing in a function of time."""

from collections.abc import Callable

import numpy as np

from fxhomog.errors import InputError

WINDOW = 3600.0  # s, of a function that is looked ahead in at once
SPACING = 0.1  # s, between its samples


def corners(times: np.ndarray, values: np.ndarray, tolerance: float) -> np.ndarray:
    """Few of the times, with straight lines between them that pass within `tolerance` of all the values."""
    is_kept = np.zeros(len(times), dtype=bool)
    is_kept[[0, -1]] = True
    pending = [(0, len(times) - 1)]
    while pending:
        first, last = pending.pop()
        misses = np.abs(values[first:last] - np.interp(times[first:last], times[[first, last]], values[[first, last]]))
        if misses.max() > tolerance:
            # Of many equal pulses, the middle one keeps the halving even.
            worst = np.flatnonzero(misses >= (1 - 1e-9) * misses.max())
            middle = first + int(worst[len(worst) // 2])
            is_kept[middle] = True
            pending += [(first, middle), (middle, last)]
    return times[is_kept]


class Knots:
    """Of a table with these `rows`, or else of a function's samples.

    A bend counts if it is larger than `least`, and than a `share` of the largest value.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, least: float, share: float):
        self._function = function
        self._least = least
        self._share = share
        self._is_table = bool(len(rows))
        self._knots = self._corners(rows) if self._is_table else np.zeros(1)

    def _corners(self, times: np.ndarray) -> np.ndarray:
        try:
            values = np.nan_to_num(self._function(times), posinf=0, neginf=0)
        except InputError:  # a script's function need not go on beyond its run
            return times[[0, -1]]
        return corners(times, values, max(self._least, self._share * np.abs(values).max()))

    def after(self, time: float) -> float:
        """The next one, or infinity."""
        if not (self._is_table or self._knots[0] <= time < self._knots[-1]):
            start = time // WINDOW * WINDOW
            self._knots = self._corners(np.linspace(start, start + WINDOW, round(WINDOW / SPACING) + 1))
        index = self._knots.searchsorted(time, side="right")
        return float(self._knots[index]) if index < len(self._knots) else np.inf
