"""What is known at the best point: the errors of the numbers and of the tests, and what a user should doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.fitting.comparison import Comparison, FirstRow, Prediction
from fxhomog.fitting.priors import Evidence, Weighing
from fxhomog.fitting.problem import Outcome, Problem, attempt
from fxhomog.fitting.search import COMPARED, CONVERGED, FAILED, OUT_OF_ITERATIONS, Start
from fxhomog.fitting.uncertainty import Uncertainty, uncertainty, white_noise
from fxhomog.fitting.unknowns import settings
from fxhomog.inputs.remarks import listed

NEAR_BOUND = 2e-3  # in the coordinates
LAST_STEP = 0.05  # the furthest that a bound may be, if the search is still on its way there
UNDETERMINED = 1.0  # a standard error in the coordinates: a factor of e, or a quarter of the range
RAN_OFF = np.log(100)  # from the start, on a logarithmic scale, for a number that is undetermined there
CONFLICT = 3.0  # standard errors between a prior and the data
LET_GO = 0.01  # of a prior's weight
APART = 3.0  # standard errors between two starts' ends, from which they are different minima
SAME_POINT = 0.02  # in the coordinates
SAME_COST = 0.02  # of the lowest
POOR_FIT = 5.0  # noise levels, so 50 mV or 2.5 K by default; the LG M50's fit leaves 15 mV and 1.1 K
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
        self._signals = self._evidence()
        self._uncertainty = self._estimate()
        self._conflicts = self._conflicts_with_priors()

    def _pull(self, comm: MPI.Comm, task: tuple[Comparison, FirstRow]) -> np.ndarray:
        """The first row's noise moves the whole of a test, which no scatter of its residuals shows."""
        test, row = task
        here = self._outcomes[test]
        there = attempt(comm, test, settings(self._problem.unknowns, self._point), row.changed)
        if not (isinstance(here, Prediction) and isinstance(there, Prediction)):
            return np.zeros(len(self._keys))
        noise = white_noise(test.split(here.values - test.measured)[row.signal]) / np.sqrt(row.rows)
        return self._jacobian[self._rows[test]].T @ (test.weights * (there.values - here.values)) * noise / row.step

    def _evidence(self) -> list[Evidence]:
        problem = self._problem
        tasks = [(test, row) for test in problem.fitted for row in test.first_rows]
        pulls = {
            (test, row.signal): [pull]
            for (test, row), pull in zip(tasks, problem.team.map(self._pull, tasks), strict=True)
        }
        return [
            Evidence(
                self._jacobian[rows], self._residuals[rows], pulls.get((test, k), []), test.signals[k].is_noise_given
            )
            for test in problem.fitted
            for k, rows in enumerate(test.split(self._rows[test]))
        ]

    def _estimate(self) -> Uncertainty:
        signals = [(one.jacobian, one.residuals) for one in self._signals]
        pulls = [pull for one in self._signals for pull in one.pulls]
        return uncertainty(signals, self._problem.priors(self._point)[1], pulls, self._problem.weights_of_priors)

    def _weighing(self) -> Weighing:
        """A number that a bound holds cannot take up any of the misfit."""
        problem = self._problem
        is_free = problem.has_prior | ~np.isin(self._keys, list(self._on_bounds()))
        signals = [replace(one, jacobian=one.jacobian * is_free) for one in self._signals]
        precisions = np.array([one.prior_weight**2 for one in problem.unknowns])
        priors = [0.0 if one.prior is None else one.coordinate(one.prior) for one in problem.unknowns]
        return Weighing(signals, precisions, problem.weights_of_priors, self._point - priors)

    def weights_for_priors(self) -> np.ndarray:
        """Those with which the priors and the data count by their precisions.

        A prior that has dragged the fit far from the data spoils that estimate, so at first it is all but let go.
        """
        is_dragging = np.isin(self._keys, list(self._conflicts)) & (not self._problem.prior_weights)
        return self._weighing().fair_weights() * np.where(is_dragging, LET_GO, 1.0)

    def _conflicts_with_priors(self) -> dict[str, float]:
        if self._best.status == COMPARED or not self._problem.has_prior.any():
            return {}
        distances = self._weighing().conflicts()
        return {self._keys[k]: float(distances[k]) for k in np.flatnonzero(distances > CONFLICT)}

    def _ran_off(self) -> np.ndarray:
        """A number that never had an effect is still at its start."""
        found, problem = self._uncertainty, self._problem
        is_logarithmic = np.array([not one.unit for one in problem.unknowns])
        is_lost = is_logarithmic & (np.abs(self._point) > RAN_OFF) & (found.errors > UNDETERMINED)
        is_lost |= ~found.has_effect & (np.abs(self._point) > SAME_POINT)
        is_explained = np.isin(self._keys, [*self._underived, *self._on_bounds()])
        return is_lost & ~problem.has_prior & ~is_explained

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
        keys, ran_off = self._keys, self._ran_off()
        is_loose = found.has_effect & (found.errors > UNDETERMINED) & (self._best.status != COMPARED)
        return {
            "values": values,
            "standard_errors": errors,
            "correlations": {
                key: dict(zip(keys, row, strict=True)) for key, row in zip(keys, found.correlations, strict=True)
            },
            "on_bounds": self._on_bounds(),
            "not_told_apart": [[keys[k] for k in group] for group in found.groups],
            "undetermined": [keys[k] for k in np.flatnonzero(is_loose & ~ran_off)],
            "ran_off": [keys[k] for k in np.flatnonzero(ran_off)],
            "without_effect": [keys[k] for k in np.flatnonzero(~found.has_effect & ~ran_off)],
            "against_priors": self._conflicts,
            "parameters": tables,
        }

    def _why_idle(self, key: str) -> str:
        names = {test.hiding(key) for test in self._problem.fitted}
        if None in names:
            return ""
        return f", because each of them sets it by its own {' or '.join(sorted(f'`{name}`' for name in names))}"

    def _remarks_on_numbers(self) -> Iterator[str]:
        numbers = self.numbers()
        for key in numbers["without_effect"]:
            if key not in self._underived:
                yield f"{key} changes nothing in the fitted tests{self._why_idle(key)}"
        for key in numbers["ran_off"]:
            way = f"from {numbers['parameters'][key]['start']:.3g} to {numbers['values'][key]:.3g}"
            yield f"{key} ran off {way}, where it no longer matters; give it bounds that are plausible, or a prior"
        for key, distance in self._conflicts.items():
            yield (
                f"the prior of {key} and the data conflict, by {distance:.1f} standard errors; the fitted numbers are a"
                " compromise that their errors do not cover, so check the prior and the model"
            )
        for key in sorted(self._underived):
            yield f"{key} has no derivative in some test, because the model fails on both sides of its value"
        for key, side in numbers["on_bounds"].items() if self._best.status != COMPARED else ():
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

    def _remarks_on_misfit(self) -> Iterator[str]:
        """The standard errors take the residuals for noise, so they stay small however wrong the model is."""
        missed = []
        for test in self._problem.fitted:
            outcome = self._outcomes[test]
            if not isinstance(outcome, Prediction):
                continue
            pairs = zip(test.signals, test.split(outcome.values), strict=True)
            misfits = {signal.name: signal.misfit(values) for signal, values in pairs}
            worst = max(misfits, key=misfits.__getitem__)
            if misfits[worst] > POOR_FIT:
                missed.append(f"{test.name} by {misfits[worst]:.1f} times its noise level ({worst})")
        if missed and self._best.status != COMPARED:
            yield (
                f"the fit misses {listed(missed)}, so the fitted values and their standard errors mean little; check"
                " the cell's size or capacity (design.area), each test's start, and the current's sign"
            )

    def remarks(self, starts: Sequence[Start]) -> list[str]:
        """What a user should know before trusting the numbers."""
        found = [*self._remarks_on_misfit(), *self._remarks_on_search(starts), *self._remarks_on_numbers()]
        for test, outcome in self._outcomes.items():
            if isinstance(outcome, Prediction):
                found += [
                    f"{test.name}: {end}; its voltage from there is only a penalty" for end in outcome.early_ends[:3]
                ]
            else:
                found.append(f"{test.name}: cannot be run with the fitted values: {outcome}")
        return found
