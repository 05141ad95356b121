"""The least-squares problem: the residuals of the tests and the priors at a point, and their Jacobian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.errors import InputError, SolveError
from fxhomog.fitting.comparison import Comparison, Prediction
from fxhomog.fitting.unknowns import Unknown, settings
from fxhomog.numerics.parallel import free_petsc_garbage
from fxhomog.numerics.team import Team

type Outcome = Prediction | InputError | SolveError


def attempt(
    comm: MPI.Comm, test: Comparison, fitted: Mapping[str, Any], last: Mapping[str, Any] | None = None
) -> Outcome:
    """A test's prediction, or the reason that there is none."""
    try:
        prediction = test.predict(comm, test.case(fitted, last))
    except (InputError, SolveError) as error:
        return type(error)(test.cell.told(error))
    except (ArithmeticError, ValueError) as error:
        if comm.size > 1:  # the other ranks may not have met it
            raise
        return SolveError(f"{type(error).__name__}: {error}")
    finally:
        if comm.size > 1:
            free_petsc_garbage(comm)
    return prediction if np.isfinite(prediction.values).all() else SolveError("the model's values are not finite")


@dataclass(frozen=True)
class Problem:
    """A point has the coordinates of the `unknowns`. Only the fitted `tests` give residuals.

    `prior_weights` are factors on the priors' parts of the cost, one for each unknown. Without them, all are 1.
    """

    unknowns: Sequence[Unknown]
    tests: Sequence[Comparison]
    team: Team
    prior_weights: Sequence[float] = ()
    _known: dict[tuple[Comparison, tuple[float, ...]], Outcome] = field(default_factory=dict)
    _last_jacobian: dict[tuple[float, ...], tuple[np.ndarray, set[str]]] = field(default_factory=dict)

    @property
    def fitted(self) -> list[Comparison]:
        return [test for test in self.tests if test.is_fitted]

    @property
    def bounds(self) -> np.ndarray:
        """Two rows, of the lowest coordinates and the highest."""
        return np.array([one.bounds for one in self.unknowns]).T

    @property
    def weights_of_priors(self) -> np.ndarray:
        return np.array(self.prior_weights or np.ones(len(self.unknowns)))

    @property
    def has_prior(self) -> np.ndarray:
        return np.array([one.prior_weight > 0 for one in self.unknowns])

    @property
    def weighs_priors(self) -> bool:
        """Whether the residuals have to tell how much the priors count."""
        is_given = all(signal.is_noise_given for test in self.fitted for signal in test.signals)
        return bool(self.has_prior.any()) and not is_given

    def outcomes(self, point: np.ndarray, tests: Sequence[Comparison]) -> list[Outcome]:
        """No test is run twice at one point."""

        def run(comm: MPI.Comm, test: Comparison) -> Outcome:
            return attempt(comm, test, settings(self.unknowns, point))

        new = [test for test in tests if (test, tuple(point)) not in self._known]
        for test, outcome in zip(new, self.team.map(run, new), strict=True):
            self._known[test, tuple(point)] = outcome
        return [self._known[test, tuple(point)] for test in tests]

    def priors(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their residuals, and the Jacobian of those."""
        rows, residuals = [], []
        for place, one in enumerate(self.unknowns):
            if one.prior is not None and one.prior_error:
                weight = one.prior_weight * np.sqrt(self.weights_of_priors[place])
                residuals.append(weight * (point[place] - one.coordinate(one.prior)))
                rows.append(weight * np.eye(len(point))[place])
        return np.array(residuals), np.reshape(rows, (-1, len(point)))

    def residuals(self, point: np.ndarray, outcomes: Sequence[Outcome]) -> np.ndarray:
        """From the outcomes of the fitted tests. Those of a failure are not numbers."""
        parts = [
            test.weights * ((outcome.values if isinstance(outcome, Prediction) else np.nan) - test.measured)
            for test, outcome in zip(self.fitted, outcomes, strict=True)
        ]
        return np.concatenate([*parts, self.priors(point)[0]])

    def cost(self, point: np.ndarray) -> float:
        """Half the sum of the residuals' squares."""
        residuals = self.residuals(point, self.outcomes(point, self.fitted))
        return float(residuals @ residuals) / 2

    def _by_sensitivities(
        self, comm: MPI.Comm, test: Comparison, point: np.ndarray, places: Sequence[int], is_rough: bool
    ) -> dict[int, np.ndarray]:
        """The derivatives by those of these coordinates that can be had in this way."""
        sizes = {}
        for place in places:
            one = self.unknowns[place]
            value = one.value(point[place])
            if one.law and not value:
                return {}
            sizes[one.key] = one.slope(value) / (value if one.law else 1)  # theirs is a factor on the scaled law
        case = test.case(settings(self.unknowns, point), test.for_rough_derivatives if is_rough else None)
        try:
            found = test.derivatives(comm, case, {key: abs(size) for key, size in sizes.items()})
        except (InputError, SolveError):
            if len(places) == 1:
                return {}
            singles = [self._by_sensitivities(comm, test, point, [place], is_rough) for place in places]
            return {place: column for single in singles for place, column in single.items()}
        columns = {place: size * found[key] for place, (key, size) in zip(places, sizes.items(), strict=True)}
        return {place: column for place, column in columns.items() if np.isfinite(column).all()}

    def _by_differences(
        self, comm: MPI.Comm, test: Comparison, point: np.ndarray, places: Sequence[int]
    ) -> dict[int, np.ndarray]:
        """A derivative that cannot be had on either side is left out."""
        here = attempt(comm, test, settings(self.unknowns, point), test.for_differences)
        columns: dict[int, np.ndarray] = {}
        if not isinstance(here, Prediction):
            return columns
        for place in places:
            lowest, highest = self.unknowns[place].bounds
            size = min(test.difference_step, (highest - lowest) / 2)
            for step in (step for step in (size, -size) if lowest <= point[place] + step <= highest):
                moved = point + step * np.eye(len(point))[place]
                there = attempt(comm, test, settings(self.unknowns, moved), test.for_differences)
                if isinstance(there, Prediction):
                    columns[place] = (there.values - here.values) / step
                    break
        return columns

    def jacobian(self, point: np.ndarray, is_rough: bool = False) -> tuple[np.ndarray, set[str]]:
        """Also the keys by which a test has no derivative. The last that was not rough is kept."""
        of_tests, missing = self._last_jacobian.get(tuple(point)) or self._jacobian_of_tests(point, is_rough)
        if not is_rough:
            self._last_jacobian.clear()
            self._last_jacobian[tuple(point)] = of_tests, missing
        return np.vstack([of_tests, self.priors(point)[1]]), missing

    def _jacobian_of_tests(self, point: np.ndarray, is_rough: bool) -> tuple[np.ndarray, set[str]]:
        """With more groups than tests, they share the keys too."""

        def differentiate(comm: MPI.Comm, task: tuple[Comparison, tuple[int, ...]]) -> dict[int, np.ndarray]:
            test, places = task
            columns = self._by_sensitivities(comm, test, point, places, is_rough)
            if rest := [place for place in places if place not in columns]:
                columns |= self._by_differences(comm, test, point, rest)
            return columns

        parts = max(self.team.groups // len(self.fitted), 1)
        tasks = []
        for test in self.fitted:
            places = [place for place, one in enumerate(self.unknowns) if test.depends_on(one.key)]
            tasks += [(test, tuple(places[part::parts])) for part in range(min(parts, len(places)))]
        blocks = {test: np.zeros((len(test.measured), len(point))) for test in self.fitted}
        missing = set()
        for (test, wanted), columns in zip(tasks, self.team.map(differentiate, tasks), strict=True):
            missing |= {self.unknowns[place].key for place in wanted if place not in columns}
            for place, column in columns.items():
                blocks[test][:, place] = test.weights * column
        return np.vstack(list(blocks.values())), missing
