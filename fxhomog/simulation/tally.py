"""Hold the charge that a trace passes, or its energy, to the trace's own integral.

A formula that reaches back across a kink gains or loses some, which the error in the voltage does not show. In a dense
trace those errors cancel, and in a train of pulses they add up. So a time step may use what the earlier ones have left.
"""

import numpy as np

from fxhomog.inputs.step import Step
from fxhomog.numerics.bdf import Bdf, Bound
from fxhomog.simulation.columns import CAPACITY, ENERGY
from fxhomog.simulation.position import Position

COUNTERS = {"current": CAPACITY, "power": ENERGY}
ALLOWED = 2e-3  # of all that has flowed either way, at the default tolerance
LEAST = 3e-4  # of what a typical piece passes: any time step may be off by this much


class Tally:
    """Of one step."""

    def __init__(self, step: Step, pieces: np.ndarray) -> None:
        self._column = COUNTERS[step.mode]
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

    def _exact(self, piece: int, step_time: float) -> float:
        early, late = self._times[piece : piece + 2].tolist()
        first, second = self._values[piece : piece + 2].tolist()
        share = min(max((step_time - early) / (late - early), 0.0), 1.0) if late > early else 1.0
        return self._passed.item(piece) + (step_time - early) * (2 * first + share * (second - first)) / 7200

    def bound(self, position: Position, stepper: Bdf, series: slice) -> Bound:
        """For the next time step, which stays within the position's piece."""
        index, piece, start = series.start + self._column, position.piece, position.start_time
        offset = stepper.state.item(index) - self._exact(piece, stepper.time - start)
        left = stepper.tolerance * ALLOWED * self._moved.item(piece) - abs(offset - position.start_values[self._column])
        room = max(left / 2, stepper.tolerance * self._least)
        return Bound(index, room, lambda time: offset + self._exact(piece, time - start))
