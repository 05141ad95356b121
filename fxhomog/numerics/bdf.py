"""Backward differentiation formulae with variable step and order, for differential-algebraic systems."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import total
from fxhomog.numerics.state import StateLayout

SOURCE = Path(__file__).with_suffix(".c")
MAX_ORDER = 4
KEPT = MAX_ORDER + 2  # states
REQUEST = struct.Struct(f"{3 + 2 * KEPT}d")  # what the kernels are told: the step, the rows and their times
STEP = struct.Struct("3d")
UNKNOWN = [math.nan] * KEPT
FIRST_STEP = 1e-3  # s
FEW = 64  # times, up to which a kernel interpolates faster than NumPy
ROOM = 4096  # for the numbers that it gives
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


def _best_order(errors: dict[int, float], order: int, may_rise: bool) -> tuple[int, float]:
    """The one that allows the longest step, with that step over the last. The present order has a small lead."""
    best = (order, 0.0)
    most = 0.0
    for k, error in errors.items():
        growth = (0.4 / max(error, 1e-12)) ** (1 / (k + 1))
        merit = 1.05 * growth if k == order else growth
        if merit > most and (may_rise or k <= order):
            best, most = (k, growth), merit
    return best


class Bdf:
    """Keeps the last few states, takes error-controlled steps, and interpolates within the last one."""

    def __init__(self, layout: StateLayout, tolerance: float = 1.0) -> None:
        self.layout, self.tolerance = layout, tolerance
        self.states = np.zeros((KEPT, len(layout.initial)))
        self._views = list(self.states)
        self.states[0] = layout.initial
        self.rows = list(range(len(self.states)))  # newest first
        self.times = [0.0]
        self.order = self.degree = 1  # of the next step, and of the last one
        self.step = FIRST_STEP
        self.steady = 0  # steps since the order changed
        self.accepted = self.rejected = 0
        self.bound: Bound | None = None

        load_on_all_ranks(layout.comm, SOURCE)
        self._request = np.zeros(3 + 2 * KEPT)
        self._trial = np.zeros_like(layout.initial)
        self._base = np.zeros_like(layout.initial)
        self._squares = np.zeros(3)
        self._factors = np.zeros(3)
        self._predict = self._kernel("predict", state=self._trial, base=self._base)
        self._wanted = np.zeros(3 + FEW)
        self._found = np.zeros(ROOM)
        self._interpolate = self._kernel("interpolate", wanted=self._wanted, found=self._found)

    def _kernel(self, function: str, **more: np.ndarray) -> Kernel:
        step, rows, times = self._request[:3], self._request[3:-KEPT], self._request[-KEPT:]
        past = {"kept": KEPT, "length": len(self._trial), "states": self.states, "rows": rows, "times": times}
        return Kernel(SOURCE, function, **past, step=step, **more)

    @cached_property
    def _misses(self) -> tuple[Kernel, ...]:
        """Across a kink, and where all is smooth."""
        both = (self.layout.differential_weights, self.layout.weights)
        arrays = {"state": self._trial, "squares": self._squares, "factors": self._factors}
        return tuple(self._kernel("misses", weights=weights, **arrays) for weights in both)

    def _ask(self, time: float, lowest: int, highest: int) -> None:
        REQUEST.pack_into(self._request, 0, time, lowest, highest, *self.rows, *self.times, *UNKNOWN[len(self.times) :])

    @property
    def time(self) -> float:
        return self.times[0]

    @property
    def state(self) -> np.ndarray:
        return self._views[self.rows[0]]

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

    def _combine(self, count: int, times: Sequence[float] | np.ndarray, part: slice | np.ndarray) -> np.ndarray:
        """By the polynomial through the newest `count` states."""
        known = self.times[:count]
        weights = np.zeros((len(times), KEPT))
        for row, weight in zip(self.rows, lagrange(known, np.asarray(times)), strict=False):
            weights[:, row] = weight
        return np.einsum("ij,jk->ik", weights, self.states[:, part])  # BLAS would leave its threads spinning

    def at(self, times: Sequence[float] | np.ndarray, part: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Part of the state at times within the last step."""
        count = len(times)
        if isinstance(part, slice) and count <= FEW:
            first, stop, stride = part.indices(len(self._trial))
            width = stop - first
            if stride == 1 and 0 < count * width <= ROOM:
                self._wanted[: 3 + count] = (first, width, count, *times)
                self._ask(0.0, self.degree, self.degree)
                self._interpolate()
                return self._found[: count * width].reshape(count, width).copy()
        return self._combine(self.degree + 1, times, part)

    def attempt(self, solve: Solve, time: float, order: int) -> np.ndarray | None:
        """The state at `time` by the formula of this order, or None if it cannot be solved for. The next reuses it."""
        self._ask(time, order, order)
        rate = self._predict()
        return self._trial if solve(time, rate, self._base, self._trial) else None

    def push(self, time: float, state: np.ndarray, order: int) -> None:
        self.rows.insert(0, self.rows.pop())
        self.state[:] = state
        self.times = [time, *self.times[: len(self.rows) - 1]]
        self.degree = order
        self.accepted += 1

    def _errors(self, time: float, orders: range, kink: float) -> dict[int, float]:
        """Local errors of the formulae of these orders in the last attempt, from their predictors' misses."""
        layout, squares = self.layout, self._squares
        # Algebraic unknowns follow a kink in the forcing exactly, so their miss across one is no error.
        smooth = self.times[: orders.stop][-1] >= kink
        STEP.pack_into(self._request, 0, time, orders.start, orders.stop - 1)  # the past is that of the attempt
        self._misses[bool(smooth)]()
        if layout.across_kinks and not (smooth or kink == np.inf):
            misses = [self._combine(k + 1, [time], slice(None))[0] - self._trial for k in orders]
            squares[: len(orders)] += [sum(error(miss) for error in layout.across_kinks) for miss in misses]
        found = total(layout.comm, squares).tolist()
        squares.fill(0)
        if bound := self.bound:
            entries = self.states[:, bound.index].tolist()
            for place, k in enumerate(orders):
                weights = zip(lagrange(self.times[: k + 1], time), self.rows, strict=False)
                miss = sum([weight * entries[row] for weight, row in weights]) - self._trial.item(bound.index)
                found[place] += (miss * self.tolerance / bound.error) ** 2
        factors = self._factors.tolist()
        return {k: math.sqrt(found[place]) * factors[place] / self.tolerance for place, k in enumerate(orders)}

    def advance(self, solve: Solve, stop: float, kink: float = -np.inf, finest: float = 0.0) -> bool:
        """Take one step, to `stop` at most. `kink` is the last time at which the forcing's slope jumped.

        What the algebraic unknowns do in less time than `finest` is stepped over, and only its effect is controlled.
        """
        stop = float(stop)  # NumPy's numbers are slower
        now = self.time
        while self.step > 1e-10 + 1e-14 * now:
            remaining = stop - now
            count = math.ceil(min(remaining / (1.1 * self.step), 4))
            step = remaining / count if count <= 3 else self.step
            time = stop if count <= 1 else now + step
            order = self.order
            state = self.attempt(solve, time, order)
            if state is None:
                self.step, self.order, self.steady = step / 4, max(1, order - 1), 0
                self.rejected += 1
                continue
            may_rise = order < min(MAX_ORDER, len(self.times) - 1) and self.steady >= order - 1
            orders = range(max(1, order - 1), order + 1 + may_rise)
            errors = self._errors(time, orders, kink)
            steps_over = errors[order] > 1 and step <= 1.5 * finest
            if steps_over:
                errors = self._errors(time, orders, np.inf)
            if self.bound:
                errors[order] = max(
                    errors[order], abs(state.item(self.bound.index) - self.bound.exact(time)) / self.bound.error
                )
            # The first step's estimate is its whole change, which a jump in the forcing can keep above any tolerance.
            if len(self.times) == 1 and step < INSTANT / 5:
                errors[order] = min(errors[order], 0.4)
            passed = errors[order] <= 1
            self.order, growth = _best_order(errors, order, passed)
            self.steady = self.steady + 1 if self.order == order else 0
            if passed:
                self.step = step * min(growth, 3.0 if self.order <= 2 else 2.0)
                self.step = min(self.step, finest) if steps_over else max(self.step, min(step, finest))
                self.push(time, state, order)
                return True
            self.step = step * min(max(growth, 0.1), 0.7)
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

    def crossing(self, distance: Callable[[np.ndarray], float], part: slice) -> float:
        """When the `distance` of a part of the state, which is not positive now, came to zero within the last step."""
        early, late = self.times[1], self.times[0]
        wanted = np.array([part.start, part.stop - part.start, 1, late], dtype=float)
        values = np.zeros(part.stop - part.start)
        interpolate = self._kernel("interpolate", wanted=wanted, found=values)
        self._ask(0.0, self.degree, self.degree)
        while early < (middle := (early + late) / 2) < late:
            wanted[-1] = middle
            interpolate()
            early, late = (middle, late) if distance(values) > 0 else (early, middle)
        return late
