"""What ends a protocol step, and what ends the run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.protocol import Step
from fxhomog.simulation.system import CURRENT, HOTTEST, VOLTAGE

HIGHEST_TEMPERATURE = 500.0  # K; no material law means anything beyond
SETTLING = 0.05  # K; a rest that starts at the limit or above it may go on, unless the cell gets this much hotter
TRICKLE = 1e-9  # C; a smaller current is a rest, which may lie beyond a cut-off
SAME_VOLTAGE = 1e-12  # V
LASTED = "lasted its time"
GAVE_UP = "gave up after 24 hours"


@dataclass(frozen=True)
class End:
    """`distance` takes the series' values, and is positive until the end is reached."""

    reason: str
    distance: Callable[[np.ndarray], float]
    stops_run: bool = False


def _own_end(step: Step, kind: str, value: float, start: np.ndarray) -> End:
    """One of the step's "until" clauses. `side` is 1 where the quantity falls to its value, and -1 where it rises."""
    if kind == "current":
        side = -1 if step.mode == "power" and step.value > 0 else 1
        return End(f"reached {value:g} A", lambda values: side * (abs(values[CURRENT]) - value))
    index = VOLTAGE if kind == "voltage" else HOTTEST
    unit = "V" if kind == "voltage" else "K"
    if step.value == 0:  # a rest may come to it from either side
        side = np.sign(start[index] - value)
    elif kind == "voltage":
        side = np.sign(step.value)
    else:
        side = -1
    return End(f"reached {value:g} {unit}", lambda values: side * (values[index] - value))


def _temperature_limit(job: Job, step: Step, start: np.ndarray) -> End:
    limit = job.case.thermal.temperature_limit or HIGHEST_TEMPERATURE
    is_rest = not step.value and step.trace is None
    ceiling = max(limit, start[HOTTEST] + SETTLING) if is_rest else limit
    reason = f"stopped at the temperature limit, {limit:g} K"
    return End(reason, lambda values: ceiling - values[HOTTEST], stops_run=True)


def _cutoff(name: str, cutoff: float, side: int, trickle: float) -> End:
    """It stops only a current that drives the voltage towards it."""

    def distance(values: np.ndarray) -> float:
        return side * (values[VOLTAGE] - cutoff) if side * values[CURRENT] > trickle else 1.0

    return End(f"stopped at the {name} cut-off, {cutoff:g} V", distance, stops_run=True)


def ends(job: Job, step: Step, start: np.ndarray) -> list[End]:
    """All that can end a step which begins with the values `start`. Its own come first, so that they win a tie."""
    found = [_own_end(step, kind, value, start) for kind, value in step.until]
    found.append(_temperature_limit(job, step, start))
    if step.mode == "voltage":
        return found
    cell = job.parameters
    own_voltages = [value for kind, value in step.until if kind == "voltage"]
    for name, cutoff, side in (("lower", cell.lower_cutoff, 1), ("upper", cell.upper_cutoff, -1)):
        is_overruled = any(side * (value - cutoff) <= SAME_VOLTAGE for value in own_voltages)
        if not is_overruled:
            found.append(_cutoff(name, cutoff, side, TRICKLE * cell.capacity))
    return found


def first_reached(watched: Iterable[End], values: np.ndarray) -> End | None:
    """The first of these ends that holds at these values of the series."""
    return next((end for end in watched if end.distance(values) <= 0), None)
