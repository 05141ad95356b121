"""The limits of a step whose current is searched for: how much room each leaves, in the step's direction."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fxhomog.cell.network import SLACK
from fxhomog.inputs.job import VOLTS_AT_1C, Job
from fxhomog.inputs.step import CELL_VOLTAGE, CHARGE, DISCHARGE, Condition, Step
from fxhomog.physics.balances import controls
from fxhomog.simulation.columns import CURRENT, HOTTEST, MARGIN, VOLTAGE
from fxhomog.simulation.ends import cell_voltages
from fxhomog.simulation.module_series import ModuleSeries
from fxhomog.simulation.system import Model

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
    module: ModuleSeries | None = None  # for a limit on its worst cell

    def room(self, direction: int, values: np.ndarray, start_current: float, step_time: float) -> float:
        """Positive while the series' values are within the limit. It falls as the current grows."""
        kind, value, _ = self.bound
        voltage, current = values[VOLTAGE], values[CURRENT]
        if kind == "temperature":
            room = value - values[HOTTEST]
        elif kind == "margin":
            room = values[MARGIN] - value
        elif self.module:
            room = direction * controls(self.module.worst_voltage(direction, values), current, value)["voltage"]
        elif kind == "voltage":
            room = direction * controls(voltage, current, value)["voltage"]
        elif kind == "resistance":
            room = controls(voltage, current, direction * value)["resistance"]
        else:
            room = -direction * controls(voltage, current, direction * value)[kind]  # type: ignore[index]
        return room + self.gives * np.exp(-step_time / self.firms) * direction * (start_current - current)


def _limit(job: Job, step: Step, bound: Condition, model: Model) -> Limit:
    capacity = job.parameters.capacity
    if bound.kind == "temperature":
        gives = TEMPERATURE_GIVES / max(capacity, job.typical_current(step))
        return Limit(bound, gives, gives)
    if bound.kind == "margin":
        return Limit(bound, MARGIN_AT_1C / capacity, model.has_double_layer * MARGIN_GIVES / capacity, MARGIN_FIRMS)
    if bound.kind == CELL_VOLTAGE:
        return Limit(bound, VOLTS_AT_1C / capacity, module=model.module)
    slopes = {"current": 1.0, "power": job.typical_voltage, "voltage": job.at_1c("voltage") / capacity}
    return Limit(bound, slopes.get(bound.kind, bound.value + slopes["voltage"]))


def limits_of(job: Job, step: Step, direction: int, model: Model) -> list[Limit]:
    """The step's own, and a guard on the voltage if it has no limit there.

    A limit on a module's voltage brings one on its worst cell, unless the step has its own.
    """

    def beyond(conditions: Iterable[Condition], by: float) -> Limit:
        """Just past the cut-off, and past each cell's part of these conditions' voltages."""
        cutoff = dict(zip((DISCHARGE, CHARGE), job.cutoffs, strict=True))[direction]
        voltages = [cutoff, *cell_voltages(job, conditions)]
        farthest = max(voltages) + by if direction == CHARGE else min(voltages) - by
        return _limit(job, step, Condition(CELL_VOLTAGE if model.module else "voltage", farthest), model)

    limits = [_limit(job, step, bound, model) for bound in step.bounds]
    if not cell_voltages(job, step.bounds):
        limits.append(replace(beyond(step.until, BEYOND_ENDS), is_guard=True))
    elif model.module and all(bound.kind != CELL_VOLTAGE for bound in step.bounds):
        limits.append(beyond(step.bounds, SLACK))
    return limits
