"""Falling curves on (0, 1), and the level at which several of them hold a given total."""

import copy
from collections.abc import Sequence

import numpy as np

GRID = 1 / (1 + np.exp(-np.linspace(-15, 15, 8001)))  # it crowds towards both ends
TILT = 1e-9  # over the whole range; it makes a flat curve invertible


def held_falling(values: np.ndarray, anchor: float) -> np.ndarray:
    """A curve on the grid. A fit may turn back beyond its range, so from `anchor` on it may only fall."""
    curve = np.where(np.isfinite(values), values, np.nan)
    middle = np.searchsorted(GRID, anchor).clip(max=len(GRID) - 1)
    curve[middle:] = np.fmin.accumulate(curve[middle:])
    curve[middle::-1] = np.fmax.accumulate(curve[middle::-1])
    return curve


class CommonLevel:
    """Curves that stand at one level. Their total is the weighted sum of the places where they have it."""

    def __init__(self, curves: Sequence[np.ndarray], weights: Sequence[float]) -> None:
        tilted = [curve - TILT * GRID for curve in curves]
        self._levels = np.unique(np.concatenate(tilted))[::-1].copy()
        self._places = np.array([np.interp(-self._levels, -curve, GRID) for curve in tilted])
        self.totals = np.dot(weights, self._places)

    def reweighted(self, weights: Sequence[float]) -> "CommonLevel":
        """The same curves with other weights."""
        other = copy.copy(self)
        other.totals = np.dot(weights, self._places)
        return other

    def level(self, total: np.ndarray | float) -> np.ndarray:
        """Where the curves hold this total."""
        return np.interp(total, self.totals, self._levels)

    def total(self, level: float) -> float:
        """What the curves hold at this level."""
        return float(np.interp(-level, -self._levels, self.totals))

    def places(self, total: float) -> list[float]:
        """Each curve's, at the level of this total."""
        return [float(np.interp(total, self.totals, row)) for row in self._places]
