"""A size for each number that starts from 0 with nothing to tell one, found by trying it on the tests."""

from dataclasses import replace

import numpy as np

from fxhomog.errors import InputError
from fxhomog.fitting.comparison import COUNTS_AS
from fxhomog.fitting.problem import Problem
from fxhomog.fitting.unknowns import Unknown

FIRST_SIZE, LAST_SIZE = 1e-12, 1e8
FASTEST_GROWTH = 100.0  # from one trial to the next
WANTED = np.sqrt(COUNTS_AS)  # the length of the change in the residuals when one signal moves by its noise


def _size(problem: Problem, place: int) -> float:
    """The power of ten at which the tests begin to notice the number. It is 1 if they never do."""

    def residuals(value: float) -> np.ndarray:
        point = value * np.eye(len(problem.unknowns))[place]
        return problem.residuals(point, problem.outcomes(point, problem.fitted))

    sign = 1 if problem.unknowns[place].highest > 0 else -1
    at_start = residuals(0.0)
    size, last_to_run = FIRST_SIZE, 1.0
    while size < LAST_SIZE:
        change = np.linalg.norm(residuals(sign * size) - at_start)
        if not np.isfinite(change):
            return last_to_run
        if change > WANTED / 10:
            return float(10 ** np.round(np.log10(size * WANTED / change)))
        last_to_run = size
        size *= FASTEST_GROWTH
    return 1.0


def _sized(problem: Problem, place: int) -> Unknown:
    """One that the case does not allow below 0 gets that as its bound."""
    one = replace(problem.unknowns[place], unit=_size(problem, place), is_sized=True)
    if one.lowest < 0 < one.highest:
        below = -FIRST_SIZE * np.eye(len(problem.unknowns))[place]
        if any(isinstance(outcome, InputError) for outcome in problem.outcomes(below, problem.fitted)):
            return replace(one, lowest=0.0)
    return one


def sized_unknowns(problem: Problem) -> list[Unknown]:
    """Collective over the problem's team."""
    return [one if one.is_sized else _sized(problem, place) for place, one in enumerate(problem.unknowns)]
