"""Backward differentiation formulae with variable step and order, for differential-algebraic systems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.numerics.parallel import total
from fxhomog.numerics.state import StateLayout

MAX_ORDER = 4
FIRST_STEP = 1e-3  # s
FEW = 16  # times, up to which Python's own numbers interpolate faster than arrays
INSTANT = 1e-7  # s: a step so short that only the algebraic unknowns move

# solve(time, rate, base, state) turns a predicted state into one whose time derivative is rate * (state - base),
# in place, and says whether it could.
type Solve = Callable[[float, float, np.ndarray, np.ndarray], bool]


@dataclass(frozen=True)
class Bound:
    """An entry that all ranks have, the `error` that it may have after the next step, and its value by the time."""

    index: int
    error: float
    exact: Callable[[float], float]


def lagrange(times: Sequence[float], time: Any) -> list[Any]:
    """Weights of the values at `times` in their interpolating polynomial at `time`, which may be an array."""
    weights = []
    for a in times:
        weight = 1.0
        for b in times:
            if a != b:
                weight *= (time - b) / (a - b)
        weights.append(weight)
    return weights


class Bdf:
    """Keeps the last few states, takes error-controlled steps, and interpolates within the last one."""

    def __init__(self, layout: StateLayout, tolerance: float = 1.0) -> None:
        self.layout, self.tolerance = layout, tolerance
        self.states = np.zeros((MAX_ORDER + 2, len(layout.initial)))
        self.states[0] = layout.initial
        self.rows = list(range(len(self.states)))  # newest first
        self.times = [0.0]
        self.order = self.degree = 1  # of the next step, and of the last one
        self.step = FIRST_STEP
        self.steady = 0  # steps since the order changed
        self.accepted = self.rejected = 0
        self.bound: Bound | None = None

    @property
    def time(self) -> float:
        return self.times[0]

    @property
    def state(self) -> np.ndarray:
        return self.states[self.rows[0]]

    def reset(self, time: float, state: np.ndarray) -> None:
        """Forget the past, and go on from this state."""
        self.state[:] = state
        self.times, self.order, self.steady, self.step = [time], 1, 0, FIRST_STEP

    def restart(self, solve: Solve) -> bool:
        """Make the algebraic unknowns consistent after a jump in the forcing."""
        state = self.state.copy()
        if not solve(self.time, 1 / INSTANT, self.state, state):
            return False
        self.reset(self.time, state)
        return True

    def _combine(self, weights: Sequence[Sequence[float]], part: slice = slice(None)) -> np.ndarray:
        matrix = [[0.0] * len(self.rows) for _ in weights]
        for target, source in zip(matrix, weights, strict=True):
            for row, weight in zip(self.rows, source, strict=False):
                target[row] = weight
        return np.array(matrix) @ self.states[:, part]

    def at(self, times: Sequence[float] | np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """Part of the state at times within the last step."""
        known = self.times[: self.degree + 1]
        if len(times) > FEW:
            return np.array(lagrange(known, np.asarray(times))).T @ self.states[:, part][self.rows[: len(known)]]
        return self._combine([lagrange(known, float(time)) for time in times], part)

    def attempt(self, solve: Solve, time: float, order: int) -> np.ndarray | None:
        """The state at `time` by the formula of this order, or None if it cannot be solved for."""
        past = self.times[:order]
        rate = sum(1 / (time - t) for t in past)
        base = [w / ((time - t) * rate) for w, t in zip(lagrange(past, time), past, strict=True)]
        state, base_state = self._combine([lagrange(self.times[: order + 1], time), base])
        return state if solve(time, rate, base_state, state) else None

    def push(self, time: float, state: np.ndarray, order: int) -> None:
        self.rows.insert(0, self.rows.pop())
        self.state[:] = state
        self.times = [time, *self.times[: len(self.rows) - 1]]
        self.degree = order
        self.accepted += 1

    def _errors(self, time: float, state: np.ndarray, orders: list[int], kink: float) -> list[float]:
        """Local errors of the formulae of these orders, from their predictors' misses."""
        misses = self._combine([lagrange(self.times[: k + 1], time) for k in orders])
        misses -= state
        # Algebraic unknowns follow a kink in the forcing exactly, so their miss across one is no error.
        smooth = self.times[: orders[-1] + 1][-1] >= kink
        combinations = () if smooth or kink == np.inf else self.layout.across_kinks
        squares = np.array([sum(error(miss) for error in combinations) for miss in misses]) if combinations else 0.0
        if self.bound:
            scaled = misses[:, self.bound.index] * self.tolerance / self.bound.error
            squares = squares + scaled**2 / self.layout.comm.size
        misses *= self.layout.weights if smooth else self.layout.differential_weights
        norms = np.sqrt(total(self.layout.comm, squares + np.einsum("ij,ij->i", misses, misses))).tolist()
        return [
            norm / (self.tolerance * (time - self.times[: k + 1][-1]) * sum(1 / (time - t) for t in self.times[:k]))
            for norm, k in zip(norms, orders, strict=True)
        ]

    def advance(self, solve: Solve, stop: float, kink: float = -np.inf, finest: float = 0.0) -> bool:
        """Take one step, to `stop` at most. `kink` is the last time at which the forcing's slope jumped.

        What the algebraic unknowns do in less time than `finest` is stepped over, and only its effect is controlled.
        """
        while self.step > 1e-10 + 1e-14 * self.time:
            remaining = stop - self.time
            count = np.ceil(remaining / (1.1 * self.step))
            step = remaining / count if count <= 3 else self.step
            time = stop if count <= 1 else self.time + step
            order = self.order
            state = self.attempt(solve, time, order)
            if state is None:
                self.step, self.order, self.steady = step / 4, max(1, order - 1), 0
                self.rejected += 1
                continue
            may_rise = order < min(MAX_ORDER, len(self.times) - 1) and self.steady >= order - 1
            orders = list(range(max(1, order - 1), order + 1 + may_rise))
            errors = dict(zip(orders, self._errors(time, state, orders, kink), strict=True))
            steps_over = errors[order] > 1 and step <= 1.5 * finest
            if steps_over:
                errors = dict(zip(orders, self._errors(time, state, orders, np.inf), strict=True))
            if self.bound:
                errors[order] = max(
                    errors[order], abs(state[self.bound.index] - self.bound.exact(time)) / self.bound.error
                )
            # The first step's estimate is its whole change, which a jump in the forcing can keep above any tolerance.
            if len(self.times) == 1 and step < INSTANT / 5:
                errors[order] = min(errors[order], 0.4)
            growth = {k: (0.4 / max(error, 1e-12)) ** (1 / (k + 1)) for k, error in errors.items()}
            passed = errors[order] <= 1
            self.order = max(
                (k for k in orders if passed or k <= order), key=lambda k: growth[k] * (1 + (k == order) / 20)
            )
            self.steady = self.steady + 1 if self.order == order else 0
            if passed:
                self.step = step * min(growth[self.order], 3.0 if self.order <= 2 else 2.0)
                self.step = min(self.step, finest) if steps_over else max(self.step, min(step, finest))
                self.push(time, state, order)
                return True
            self.step = step * min(max(growth[self.order], 0.1), 0.7)
            if step > 1.5 * finest:
                self.step = max(self.step, finest)
            self.rejected += 1
        return False

    def stop_at(self, solve: Solve, time: float) -> None:
        """Take the last step again, only as far as `time`, and forget the past.

        An interpolated state would do for most things, but may lie just outside a bound that a solved one keeps.
        """
        if time < self.time:
            interpolated = self.at([time])[0]
            self.rows.append(self.rows.pop(0))
            self.times.pop(0)
            solved = self.attempt(solve, max(time, self.time + INSTANT), self.degree)
            self.state[:] = interpolated if solved is None else solved
        self.reset(time, self.state)

    def crossing(self, distance: Callable[[float], float]) -> float:
        """Where `distance`, which is not positive at the end of the last step, comes to zero within it."""
        early, late = self.times[1], self.times[0]
        while early < (middle := (early + late) / 2) < late:
            early, late = (middle, late) if distance(middle) > 0 else (early, middle)
        return late
