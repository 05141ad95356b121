"""What is known at the best point: the errors of the numbers and of the tests, and what a user should doubt."""

from collections.abc import Iterator, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.fitting.comparison import Comparison, FirstRow, Prediction
from fxhomog.fitting.problem import Outcome, Problem, attempt
from fxhomog.fitting.search import CONVERGED, FAILED, OUT_OF_ITERATIONS, Start
from fxhomog.fitting.uncertainty import Uncertainty, uncertainty, white_noise
from fxhomog.fitting.unknowns import settings

NEAR_BOUND = 2e-3  # in the coordinates
LAST_STEP = 0.05  # the furthest that a bound may be, if the search is still on its way there
UNDETERMINED = 1.0  # a standard error in the coordinates: a factor of e, or a quarter of the range
APART = 3.0  # standard errors between two starts' ends, from which they are different minima
SAME_POINT = 0.02  # in the coordinates
SAME_COST = 0.02  # of the lowest
STALLED = 0.2  # of the cost: if the gradient promises so much more, the search has not found a minimum


class Findings:
    """`outcomes` are those of all the tests at the best start's point. Collective over the problem's team."""

    def __init__(
        self, problem: Problem, best: Start, outcomes: Sequence[Outcome], jacobian: tuple[np.ndarray, set[str]]
    ) -> None:
        self._problem = problem
        self._best = best
        self._point = np.array(best.point)
        self._outcomes = dict(zip(problem.tests, outcomes, strict=True))
        self._jacobian, self._underived = jacobian
        self._residuals = problem.residuals(self._point, [self._outcomes[test] for test in problem.fitted])
        edges = np.cumsum([len(test.measured) for test in problem.fitted])
        self._rows = dict(zip(problem.fitted, np.split(np.arange(edges[-1]), edges[:-1]), strict=True))
        self._keys = [one.key for one in problem.unknowns]
        self._uncertainty = self._estimate()

    def _pull(self, comm: MPI.Comm, task: tuple[Comparison, FirstRow]) -> np.ndarray:
        """The first row's noise moves the whole of a test, which no scatter of its residuals shows."""
        test, row = task
        here = self._outcomes[test]
        there = attempt(comm, test, settings(self._problem.unknowns, self._point), row.changed)
        if not (isinstance(here, Prediction) and isinstance(there, Prediction)):
            return np.zeros(len(self._keys))
        noise = white_noise(test.split(here.values - test.measured)[row.signal]) / np.sqrt(row.rows)
        return self._jacobian[self._rows[test]].T @ (test.weights * (there.values - here.values)) * noise / row.step

    def _estimate(self) -> Uncertainty:
        problem = self._problem
        spans = [rows for test in problem.fitted for rows in test.split(self._rows[test])]
        signals = [(self._jacobian[rows], self._residuals[rows]) for rows in spans]
        pulls = problem.team.map(self._pull, [(test, row) for test in problem.fitted for row in test.first_rows])
        return uncertainty(signals, problem.priors(self._point)[1], pulls)

    def _own_steps(self) -> np.ndarray:
        """To the minimum along each coordinate alone."""
        curvatures = np.where(self._uncertainty.has_effect, (self._jacobian**2).sum(axis=0), np.inf)
        return -(self._jacobian.T @ self._residuals) / curvatures

    def _on_bounds(self) -> dict[str, str]:
        """The search only nears a bound, so one also counts that the next step would pass."""
        lowest, highest = self._problem.bounds
        steps = self._own_steps().clip(-LAST_STEP, LAST_STEP)
        sides = {
            "lowest": self._point + np.minimum(steps, 0) < lowest + NEAR_BOUND,
            "highest": self._point + np.maximum(steps, 0) > highest - NEAR_BOUND,
        }
        has_effect = self._uncertainty.has_effect
        return {self._keys[k]: side for side, is_on in sides.items() for k in np.flatnonzero(is_on & has_effect)}

    def numbers(self) -> dict[str, Any]:
        """The parts of fit.json about the fitted numbers."""
        found = self._uncertainty
        values, errors, tables = {}, {}, {}
        for one, at, error in zip(self._problem.unknowns, self._point, found.errors, strict=True):
            values[one.key] = one.value(at)
            errors[one.key] = one.slope(one.value(at)) * error
            tables[one.key] = {
                name: getattr(one, name) for name in ("start", "lowest", "highest", "prior", "prior_error")
            }
            tables[one.key] |= {"scale": "linear" if one.unit else "logarithmic", "is_factor": one.law is not None}
        keys = self._keys
        return {
            "values": values,
            "standard_errors": errors,
            "correlations": {
                key: dict(zip(keys, row, strict=True)) for key, row in zip(keys, found.correlations, strict=True)
            },
            "on_bounds": self._on_bounds(),
            "not_told_apart": [[keys[k] for k in group] for group in found.groups],
            "undetermined": [keys[k] for k in np.flatnonzero(found.has_effect & (found.errors > UNDETERMINED))],
            "without_effect": [keys[k] for k in np.flatnonzero(~found.has_effect)],
            "parameters": tables,
        }

    def _remarks_on_numbers(self) -> Iterator[str]:
        numbers = self.numbers()
        for key in numbers["without_effect"]:
            if key not in self._underived:
                yield f"{key} changes nothing in the fitted tests"
        for key in sorted(self._underived):
            yield f"{key} has no derivative in some test, because the model fails on both sides of its value"
        for key, side in numbers["on_bounds"].items():
            yield f"{key} sits on its {side} bound, so its value is not the data's, and its standard error means little"
        for group in numbers["not_told_apart"]:
            yield f"the data can hardly tell these apart: {', '.join(group)}; fix one, give it a prior, or add a test"
        grouped = {key for group in numbers["not_told_apart"] for key in group}
        if loose := [key for key in numbers["undetermined"] if key not in grouped]:
            yield f"the data say little about {', '.join(loose)}"

    def _remarks_on_search(self, starts: Sequence[Start]) -> Iterator[str]:
        best = self._best
        assert best.cost is not None
        if best.status == OUT_OF_ITERATIONS:
            yield f"the search was not done after {best.iterations} iterations; raise search.iterations, and --resume"
        steps = np.clip(self._point + self._own_steps(), *self._problem.bounds) - self._point
        promised = (steps**2 * (self._jacobian**2).sum(axis=0)).max() / 2
        if best.status == CONVERGED and promised > STALLED * best.cost and np.abs(steps).max() > SAME_POINT:
            last = f"; the last trial to fail was {best.failure}" if best.failure else ""
            yield f"the search stalled where the cost still falls, so this may be no minimum{last}"
        reach = np.maximum(APART * self._uncertainty.errors, SAME_POINT)
        for start in starts:
            if start.status == FAILED:
                yield f"start {start.number} could not be run: {start.failure}"
            elif start.status == CONVERGED and start.cost is not None:
                moved = [self._keys[k] for k in np.flatnonzero(np.abs(start.point - self._point) > reach)]
                if moved or start.cost > (1 + SAME_COST) * best.cost + 1:
                    where = f", and other values of {', '.join(moved)}" if moved else ""
                    cost = f"a cost of {start.cost:.4g} against {best.cost:.4g}"
                    yield f"start {start.number} ended in another minimum, with {cost}{where}"

    def remarks(self, starts: Sequence[Start]) -> list[str]:
        """What a user should know before trusting the numbers."""
        found = [*self._remarks_on_search(starts), *self._remarks_on_numbers()]
        for test, outcome in self._outcomes.items():
            if isinstance(outcome, Prediction):
                found += [
                    f"{test.name}: {end}; its voltage from there is only a penalty" for end in outcome.early_ends[:3]
                ]
            else:
                found.append(f"{test.name}: cannot be run with the fitted values: {outcome}")
        return found
