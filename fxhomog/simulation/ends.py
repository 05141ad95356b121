"""What ends a protocol step, and what ends the run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.protocol import Step
from fxhomog.simulation.system import CURRENT, HOTTEST, VOLTAGE

HIGHEST_TEMPERATURE = 500.0  # K; no material law means anything beyond
SETTLING = 0.05  # K; a rest that starts at the limit or above it may go on, unless the cell gets this much hotter


@dataclass(frozen=True)
class End:
    """`distance` takes the series' values, and is positive until the end is reached."""

    reason: str
    distance: Callable[[np.ndarray], float]
    stops_run: bool = False


def _own(step: Step, kind: str, value: float, start: np.ndarray) -> End:
    if kind == "current":
        rising = step.mode == "power" and step.value > 0
        return End(f"reached {value:g} A", lambda s: (abs(s[CURRENT]) - value) * (-1 if rising else 1))
    index, unit = (VOLTAGE, "V") if kind == "voltage" else (HOTTEST, "K")
    sign = np.sign(step.value) if kind == "voltage" else -1
    if step.value == 0:  # a rest may come to it from either side
        sign = np.sign(start[index] - value)
    return End(f"reached {value:g} {unit}", lambda s: sign * (s[index] - value))


def ends(job: Job, step: Step, start: np.ndarray) -> list[End]:
    """The step's own conditions first, so that they win a tie."""
    cell, limit = job.parameters, job.case.thermal.temperature_limit or HIGHEST_TEMPERATURE
    found = [_own(step, kind, value, start) for kind, value in step.until]
    ceiling = limit
    if not step.value and step.trace is None and start[HOTTEST] > limit - SETTLING:
        ceiling = start[HOTTEST] + SETTLING
    found.append(End(f"stopped at the temperature limit, {limit:g} K", lambda s: ceiling - s[HOTTEST], True))
    if step.mode == "voltage":
        return found
    named, trickle = [value for kind, value in step.until if kind == "voltage"], 1e-9 * cell.capacity
    for sign, name, cutoff in ((1, "lower", cell.lower_cutoff), (-1, "upper", cell.upper_cutoff)):
        if not any(sign * (value - cutoff) <= 1e-12 for value in named):

            def distance(s: np.ndarray, sign: int = sign, cutoff: float = cutoff) -> float:
                return sign * (s[VOLTAGE] - cutoff) if sign * s[CURRENT] > trickle else 1.0

            found.append(End(f"stopped at the {name} cut-off, {cutoff:g} V", distance, True))
    return found
