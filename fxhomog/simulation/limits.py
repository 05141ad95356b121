"""The limits of a step whose current is searched for: how much room each leaves, in the step's direction."""

from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.job import VOLTS_AT_1C, Job
from fxhomog.inputs.step import CHARGE, DISCHARGE, Condition, Step
from fxhomog.physics.balances import controls
from fxhomog.simulation.columns import CURRENT, HOTTEST, MARGIN, VOLTAGE

# No current can make a temperature jump, so an exact hold would leave the current undefined in the first instant.
# The limit therefore gives way by this much for a change in the current of the step's typical size.
TEMPERATURE_GIVES = 0.01  # K
# A double layer does the same to the margin, for a few hundredths of a second. Its limit gives way only that long.
MARGIN_GIVES = 0.05  # V at 1C
MARGIN_FIRMS = 0.05  # s
MARGIN_AT_1C = 0.03  # V, roughly
BEYOND_ENDS = 0.01  # V; a search that has no limit on the voltage stops this far past the voltage that ends the step


@dataclass
class Limit:
    """`slope` is the room that one more ampere takes: a guess at first, and then as last seen.

    A `guard` is not the user's: where it rules, the step has already ended.
    """

    bound: Condition
    slope: float
    gives: float = 0.0  # room for each ampere less than the step started with
    firms: float = np.inf  # s, the time constant with which `gives` falls
    is_guard: bool = False

    def room(self, direction: int, values: np.ndarray, start_current: float, step_time: float) -> float:
        """Positive while the series' values are within the limit. It falls as the current grows."""
        kind, value, _ = self.bound
        voltage, current = values[VOLTAGE], values[CURRENT]
        if kind == "temperature":
            room = value - values[HOTTEST]
        elif kind == "margin":
            room = values[MARGIN] - value
        elif kind == "voltage":
            room = direction * controls(voltage, current, value)["voltage"]
        elif kind == "resistance":
            room = controls(voltage, current, direction * value)["resistance"]
        else:
            room = -direction * controls(voltage, current, direction * value)[kind]  # type: ignore[index]
        return room + self.gives * np.exp(-step_time / self.firms) * direction * (start_current - current)


def _limit(job: Job, step: Step, bound: Condition, has_double_layer: bool) -> Limit:
    capacity = job.parameters.capacity
    if bound.kind == "temperature":
        gives = TEMPERATURE_GIVES / max(capacity, job.typical_current(step))
        return Limit(bound, gives, gives)
    if bound.kind == "margin":
        return Limit(bound, MARGIN_AT_1C / capacity, has_double_layer * MARGIN_GIVES / capacity, MARGIN_FIRMS)
    slopes = {"current": 1.0, "power": job.typical_voltage, "voltage": VOLTS_AT_1C / capacity}
    return Limit(bound, slopes.get(bound.kind, bound.value + slopes["voltage"]))


def limits_of(job: Job, step: Step, direction: int, has_double_layer: bool) -> list[Limit]:
    """The step's own, and a guard on the voltage if it has no limit there."""
    limits = [_limit(job, step, bound, has_double_layer) for bound in step.bounds]
    if all(bound.kind != "voltage" for bound in step.bounds):
        cutoffs = {CHARGE: job.parameters.upper_cutoff, DISCHARGE: job.parameters.lower_cutoff}
        ends = [cutoffs[direction], *(value for kind, value, _ in step.until if kind == "voltage")]
        farthest = max(ends) + BEYOND_ENDS if direction == CHARGE else min(ends) - BEYOND_ENDS
        limits.append(Limit(Condition("voltage", farthest), VOLTS_AT_1C / job.parameters.capacity, is_guard=True))
    return limits
