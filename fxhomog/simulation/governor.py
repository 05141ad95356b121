"""Find the largest current that a step's limits allow, in each time step.

The least margin and the hottest temperature are extremes over all ranks, and a battery's temperature is solved
outside the cell's Newton method. So the search goes around the whole implicit step: a secant for each limit, within
a bracket. The time stepping predicts the current well, and two solves mostly do.
"""

from dataclasses import dataclass

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import Condition, Step
from fxhomog.numerics.bdf import INSTANT
from fxhomog.simulation.limits import limits_of
from fxhomog.simulation.position import Position
from fxhomog.simulation.system import Model

MOST_TRIALS = 12  # beyond these, a shorter time step is cheaper
MOST_AFTER_A_JUMP = 60
# Currents, in C-rates at the default tolerance.
NEAR = 3e-4  # from this near, the line through the last two trials gives the solution
LEAST_CHANGE = 5e-5  # between two trials, so that their difference is not the solver's noise
LONGEST_STRIDE = 2.0  # or as much again as the trial's own
FOLLOWED = 1e-3  # of the distance between a twin's current and its leader's
ROUND_OFF = 1e-11
DEFAULT_TOLERANCE = 1e-4  # V


@dataclass(frozen=True)
class Trial:
    """A solved time step at one size of the current, and the room that it leaves each limit."""

    size: float
    state: np.ndarray
    rooms: np.ndarray


class Governor:
    """It works on the current's size in the step's direction. `rules` is the limit of the last solve, if any."""

    def __init__(self, job: Job, model: Model, step: Step, position: Position) -> None:
        self._model = model
        self._position = position
        self._direction = step.direction or (job.case.poles.plating if step.mode == "margin" else position.direction)
        self._limits = limits_of(job, step, self._direction, model)
        self._capacity = job.parameters.capacity
        self._unit = self._capacity * job.case.solver.tolerance / DEFAULT_TOLERANCE
        # Only a hold on the margin may turn the current round.
        self._least = -np.inf if step.mode == "margin" else 0.0
        self._most = min((value for kind, value, _ in step.bounds if kind == "current"), default=np.inf)
        self.rules: Condition | None = None
        self._tightest = 0

    def ruler(self, state: np.ndarray) -> Condition | None:
        """The limit that gave the last solve's state its current. None while the cell waits, or past the step's end."""
        is_idle = self._direction * self._model.current(state) <= self._least
        return None if is_idle else self.rules

    def _try(self, size: float, time: float, rate: float, base: np.ndarray, start: np.ndarray) -> Trial | None:
        model = self._model
        state = start.copy()
        model.set_control(Control("current", lambda _: self._direction * size))
        if not model.solve(time, rate, base, state):
            return None
        return Trial(size, state, self._rooms(state, time - self._position.start_time))

    def _rooms(self, state: np.ndarray, step_time: float) -> np.ndarray:
        # A current that went the other way is no start to give way from.
        before = self._direction * max(self._direction * self._position.start_current, 0.0)
        arguments = (self._direction, state[self._model.series], before, step_time)
        return np.array([limit.room(*arguments) for limit in self._limits])

    def _learn(self, earlier: Trial, trial: Trial) -> None:
        slopes = (earlier.rooms - trial.rooms) / (trial.size - earlier.size)
        for limit, slope in zip(self._limits, slopes, strict=True):
            if slope > 0:
                limit.slope = slope

    def _wanted(self, trial: Trial) -> float:
        """The size at which the tightest limit has no room left, as the slopes have it."""
        changes = trial.rooms / [limit.slope for limit in self._limits]
        tightest = self._limits[changes.argmin()]
        self._tightest = int(changes.argmin())
        self.rules = None if tightest.is_guard else tightest.bound
        return self._most if tightest.bound.kind == "current" else max(trial.size + changes.min(), self._least)

    def _next_size(self, size: float, wanted: float, low: float, high: float) -> float:
        stride = max(LONGEST_STRIDE * self._capacity, abs(size))
        change = np.copysign(np.clip(abs(wanted - size), LEAST_CHANGE * self._unit, stride), wanted - size)
        size = float(np.clip(size + change, self._least, self._most))
        return size if low < size < high else (max(low, self._least) + min(high, self._most)) / 2

    def solve(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> bool:
        """One implicit step, as `numerics.bdf` asks for it."""
        is_jump = rate * INSTANT > 0.5
        size = max(self._direction * self._model.current(state), self._least)
        size = self._most if size > self._most - NEAR * self._unit else size
        low, high = -np.inf, np.inf  # the sizes known to be allowed, and not to be
        earlier = None
        for _ in range(MOST_AFTER_A_JUMP if is_jump else MOST_TRIALS):
            start = self._model.warm_start(state, earlier.state) if earlier else state
            if (trial := self._try(size, time, rate, base, start)) is None:
                if not is_jump or size <= 0:
                    return False
                high = size
                size = (max(low, 0.0) + high) / 2
                continue
            if earlier:
                self._learn(earlier, trial)
            wanted = self._wanted(trial)
            if wanted == size:
                state[:] = trial.state
                return True
            if earlier and abs(wanted - size) <= min(NEAR * self._unit, 2 * abs(size - earlier.size)):
                share = (wanted - size) / (size - earlier.size)
                state[:] = trial.state + share * (trial.state - earlier.state)
                state[self._model.places] = trial.state[self._model.places]
                return True
            low, high = (size, high) if wanted > size else (low, size)
            earlier = trial
            if (size := self._next_size(size, wanted, low, high)) == trial.size:
                state[:] = trial.state
                return True
        return False

    def follow(
        self, leader: "Governor", led: np.ndarray, time: float, rate: float, base: np.ndarray, state: np.ndarray
    ) -> bool:
        """One implicit step of a twin, which leaves the limit that rules the leader's state `led` the same room."""
        limit = leader._tightest
        wanted = leader._rooms(led, time - self._position.start_time)[limit]
        leader_s_size = self._direction * self._model.current(led)
        is_idle = leader_s_size <= self._least
        size = leader_s_size if is_idle else self._direction * self._model.current(state)
        slope = leader._limits[limit].slope
        earlier = None
        for _ in range(MOST_TRIALS):
            start = self._model.warm_start(state, earlier.state) if earlier else state
            if (trial := self._try(size, time, rate, base, start)) is None:
                return False
            if earlier and earlier.rooms[limit] != trial.rooms[limit]:
                slope = (earlier.rooms[limit] - trial.rooms[limit]) / (size - earlier.size)
            change = 0.0 if is_idle else (trial.rooms[limit] - wanted) / slope
            if abs(change) <= FOLLOWED * abs(size - leader_s_size) + ROUND_OFF * self._capacity:
                state[:] = trial.state
                return True
            earlier = trial
            size += change
        return False
