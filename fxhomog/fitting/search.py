"""One start's way down to a minimum, by SciPy's trust-region least squares."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import least_squares

from fxhomog.fitting.comparison import Prediction
from fxhomog.fitting.problem import Problem
from fxhomog.fitting.uncertainty import is_idle
from fxhomog.fitting.unknowns import Unknown
from fxhomog.inputs.fit import Search

RUNNING, CONVERGED, OUT_OF_ITERATIONS, FAILED = "running", "converged", "out of iterations", "failed"
COMPARED = "only compared"  # no iteration was asked for
SAME_COST = 1e-9  # as a share
SMALLEST_STEP = 1e-4  # in the coordinates; below it, the time steps' noise decides whether a trial is better
SCATTER = 1.0  # of further starts' coordinates, on a side that has no bound
INSIDE = 0.1  # of the range at each end, where no further start lies
TRIALS_PER_ITERATION = 20
DECIMALS = 12  # of a coordinate, so that a point is itself again after it has been shifted and back
MARGIN = 10  # times the tolerance, either way: above it the search is far from its end, and below it is there


@dataclass
class Start:
    """The best `point` so far, with half the sum of its residuals' squares. `failure` is the last trial's to fail."""

    number: int
    point: list[float]
    cost: float | None = None
    status: str = RUNNING
    iterations: int = 0
    trials: int = 0
    failed_trials: int = 0
    failure: str = ""
    prior_weights: list[float] = field(default_factory=list)


def first_point(unknowns: Sequence[Unknown], number: int, seed: int) -> list[float]:
    """The first start is the user's own. The others depend on their number, and not on how many there are."""
    if number == 1:
        return [0.0] * len(unknowns)
    bounds = np.array([one.bounds for one in unknowns]).T
    lowest, highest = np.where(np.isfinite(bounds), bounds, [[-SCATTER], [SCATTER]])
    shares = np.random.default_rng([seed, number]).uniform(INSIDE, 1 - INSIDE, len(unknowns))
    return (lowest + shares * (highest - lowest)).tolist()


class _Enough(Exception):
    """The start has ended."""


class Descent:
    """`note` is called when the start has a better point. `jacobian` is at that point, if known."""

    def __init__(self, problem: Problem, start: Start, settings: Search, note: Callable[[Start], None]) -> None:
        self._problem = problem
        self._start = start
        self._settings = settings
        self._note = note
        self._has_begun = False
        self._gain = 1.0  # the share of the cost that the last step removed
        self.jacobian: tuple[np.ndarray, set[str]] | None = None
        # SciPy's first trust region is as large as its first point, so that is put at a distance of 1.
        self._origin = np.array(start.point) - 1 / np.sqrt(len(start.point))

    def _point(self, shifted: np.ndarray) -> np.ndarray:
        return np.round(shifted + self._origin, DECIMALS)

    def _residuals(self, shifted: np.ndarray) -> np.ndarray:
        start, problem = self._start, self._problem
        point = self._point(shifted)
        outcomes = problem.outcomes(point, problem.fitted)
        residuals = problem.residuals(point, outcomes)
        cost = float(residuals @ residuals) / 2
        is_first, self._has_begun = not self._has_begun, True
        start.trials += 1
        if not np.isfinite(cost):
            start.failed_trials += 1
            pairs = zip(problem.fitted, outcomes, strict=True)
            start.failure = next((f"{test.name}: {one}" for test, one in pairs if not isinstance(one, Prediction)), "")
            if is_first:
                start.status = FAILED
                raise _Enough
        elif is_first or start.cost is None or cost < start.cost:
            self._gain = 1 - cost / start.cost if start.cost and not is_first else 1.0
            start.point, start.cost = point.tolist(), cost
            start.iterations += not is_first
            self.jacobian = None
            self._note(start)
        return residuals

    def _promise(self, point: np.ndarray, jacobian: np.ndarray) -> float:
        """The share of the cost that a full step would remove, if the model were linear."""
        problem = self._problem
        residuals = problem.residuals(point, problem.outcomes(point, problem.fitted))
        removable = jacobian @ np.linalg.lstsq(jacobian, residuals, rcond=None)[0]
        return float(removable @ removable / (residuals @ residuals or 1.0))

    def _jacobian(self, shifted: np.ndarray) -> np.ndarray:
        """Long time steps serve while the cost falls fast."""
        point, tolerance = self._point(shifted), self._settings.tolerance
        is_last = self._start.iterations >= self._settings.iterations
        if self._gain > MARGIN * tolerance and not is_last:
            rough, _ = self._problem.jacobian(point, is_rough=True)
            if self._promise(point, rough) > tolerance:
                return rough
        self.jacobian = self._problem.jacobian(point)
        # SciPy would find that little is left only after one more trial, and its Jacobian.
        is_done = self._promise(point, self.jacobian[0]) <= tolerance / MARGIN
        if is_done or is_last:
            self._start.status = CONVERGED if is_done else OUT_OF_ITERATIONS
            raise _Enough
        return self.jacobian[0]

    # SciPy fills a trust region's radius along any direction that costs nothing. So each number that has no prior gets
    # one more residual, which is always 0, and whose derivative holds the number still while it has no effect.

    def _held_residuals(self, shifted: np.ndarray) -> np.ndarray:
        return np.append(self._residuals(shifted), np.zeros(np.count_nonzero(~self._problem.has_prior)))

    def _held_jacobian(self, shifted: np.ndarray) -> np.ndarray:
        jacobian, is_free = self._jacobian(shifted), ~self._problem.has_prior
        is_held = is_idle(jacobian) & is_free
        return np.vstack([np.where(is_held, 0, jacobian), np.diag(is_held)[is_free]])

    def _return_idle_numbers(self) -> None:
        """To the user's start, where that costs the same: further starts have scattered them."""
        start, problem = self._start, self._problem
        self.jacobian = self.jacobian or problem.jacobian(np.array(start.point))
        for place in np.flatnonzero(is_idle(self.jacobian[0])):
            returned = np.array(start.point)
            returned[place] = 0.0
            if np.isclose(problem.cost(returned), start.cost or 0.0, rtol=SAME_COST, atol=0):
                start.point = returned.tolist()

    def run(self) -> None:
        """Collective over the problem's team."""
        self._start.status = RUNNING
        bounds = self._problem.bounds - self._origin
        with suppress(_Enough):
            found = least_squares(
                self._held_residuals,
                np.clip(self._start.point - self._origin, *bounds),
                self._held_jacobian,
                bounds=tuple(bounds),
                ftol=self._settings.tolerance,
                xtol=SMALLEST_STEP,
                max_nfev=TRIALS_PER_ITERATION * (self._settings.iterations + 1),
            )
            self._start.status = CONVERGED if found.success else OUT_OF_ITERATIONS
        if self._start.status == FAILED:
            return
        if not (self._settings.iterations or self._start.iterations):
            self._start.status = COMPARED
        self._return_idle_numbers()
