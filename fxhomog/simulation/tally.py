"""Hold the charge that a trace passes, or its energy, to the trace's own integral.

A formula that reaches back across a kink gains or loses some, which the error in the voltage does not show. In a dense
trace those errors cancel, and in a train of pulses they add up. So a time step may use what the earlier ones have left.
"""

import numpy as np

from fxhomog.inputs.step import Step
from fxhomog.simulation.columns import CAPACITY, ENERGY

COUNTERS = {"current": CAPACITY, "power": ENERGY}
ALLOWED = 2e-3  # of all that has flowed either way, at the default tolerance
LEAST = 3e-4  # of what a typical piece passes: any time step may be off by this much


class Tally:
    """`column` is the counter's place among the series."""

    def __init__(self, step: Step, pieces: np.ndarray) -> None:
        self.column = COUNTERS[step.mode]
        self._times, self._values = pieces
        hours = np.diff(self._times) / 3600
        self._passed = np.append(0, np.cumsum(hours * (self._values[1:] + self._values[:-1]) / 2))
        sizes = hours * (np.abs(self._values[1:]) + np.abs(self._values[:-1])) / 2
        self._moved = np.cumsum(sizes)
        self._least = LEAST * float(np.median(sizes[sizes > 0]))

    @classmethod
    def of(cls, step: Step, pieces: np.ndarray) -> "Tally | None":
        """For a trace whose integral is known, and that has a slope somewhere."""
        has_slope = (np.diff(pieces) != 0).all(axis=0).any()
        return cls(step, pieces) if step.mode in COUNTERS and has_slope else None

    def room(self, piece: int, step_time: float, counted: float, tolerance: float) -> float:
        """How far off the next time step may be, when the run has `counted` this much since the trace's start."""
        ends = slice(piece, piece + 2)
        value = np.interp(step_time, self._times[ends], self._values[ends])
        exact = self._passed[piece] + (step_time - self._times[piece]) * (self._values[piece] + value) / 7200
        left = tolerance * ALLOWED * self._moved[piece] - abs(counted - exact)
        return max(left / 2, tolerance * self._least)
