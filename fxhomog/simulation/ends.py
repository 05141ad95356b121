"""What ends a protocol step, and what ends the run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.lab_cell import Poles
from fxhomog.inputs.step import CHARGE, DISCHARGE, FALLS, RISES, Condition, Step
from fxhomog.simulation.columns import CAPACITY, CURRENT, ENERGY, HOTTEST, MARGIN, SOC, VOLTAGE
from fxhomog.simulation.health import Health
from fxhomog.simulation.system import Model

HIGHEST_TEMPERATURE = 500.0  # K; no material law means anything beyond
SETTLING = 0.05  # K; a rest that starts at the limit or above it may go on, unless the cell gets this much hotter
TRICKLE = 1e-9  # C; a smaller current is a rest, which may lie beyond a cut-off
SAME_VOLTAGE = 1e-12  # V
SAME_SOC = 1e-6  # a step that starts this near to its end has reached it
LASTED = "lasted its time"
GAVE_UP = "gave up after"
CLOGGED = "stopped at clogged pores"
PASSED = {"charge": CAPACITY, "energy": ENERGY}
LEVELS = {"voltage": VOLTAGE, "temperature": HOTTEST, "margin": MARGIN, "soc": SOC}


@dataclass(frozen=True)
class End:
    """`distance` takes the series' values, and is positive until the end is reached."""

    reason: str
    distance: Callable[[np.ndarray], float]
    stops_run: bool = False


def _current_distance(step: Step, end: Condition, start: np.ndarray) -> Callable[[np.ndarray], float]:
    """A positive value is the current's size, in either direction. Any other has its sign."""
    if end.value <= 0 and end.side:
        return lambda values: end.side * (values[CURRENT] - end.value)
    size = abs(end.value)
    if end.side:
        side = end.side
    elif step.trace is not None and step.mode != "voltage":
        side = np.sign(abs(start[CURRENT]) - size)
    else:
        side = RISES if step.mode == "power" and step.direction == DISCHARGE and not step.limits else FALLS
    return lambda values: side * (abs(values[CURRENT]) - size)


def _side(step: Step, end: Condition, start: np.ndarray, poles: Poles) -> float:
    """Whether a level falls or rises to its end. Where the step does not tell, it comes from where it starts."""
    if end.side:
        return end.side
    if end.kind == "temperature":
        direction = 0 if step.is_rest else RISES
    elif step.direction or step.is_rest or step.trace is not None:
        direction = step.direction
    else:
        direction = np.sign(start[CURRENT])
    if end.kind == "margin":
        direction *= poles.plating or direction
    if end.kind == "soc":
        direction *= -poles.filling
    return direction or np.sign(start[LEVELS[end.kind]] - end.value)


def _own_end(step: Step, end: Condition, start: np.ndarray, poles: Poles) -> End:
    """One of the step's "until" clauses."""
    reason = f"reached {end}"
    if end.kind == "current":
        distance = _current_distance(step, end, start)
        hottest = next((value for kind, value, _ in step.limits if kind == "temperature"), np.inf)
        # A current that only waits for the cell to cool has not tapered off.
        return End(reason, lambda values: max(distance(values), values[HOTTEST] - (hottest - SETTLING)))
    if end.kind in PASSED:
        counter = PASSED[end.kind]
        return End(reason, lambda values: end.value - abs(values[counter] - start[counter]))
    index = LEVELS[end.kind]
    is_there = end.kind == "soc" and abs(start[SOC] - end.value) < SAME_SOC
    side = 0 if is_there else _side(step, end, start, poles)
    return End(reason, lambda values: side * (values[index] - end.value))


def _temperature_limit(job: Job, step: Step, start: np.ndarray) -> End:
    limit = job.case.thermal.temperature_limit or HIGHEST_TEMPERATURE
    holds = [value for kind, value, _ in step.bounds if kind == "temperature" and value <= limit]
    ceiling = max(limit, start[HOTTEST] + SETTLING) if step.is_rest else limit
    ceiling = max([ceiling, *(value + SETTLING for value in holds)])
    reason = f"stopped at the temperature limit, {limit:g} K"
    return End(reason, lambda values: ceiling - values[HOTTEST], stops_run=True)


def _cutoff(name: str, cutoff: float, direction: int, trickle: float) -> End:
    """It stops only a current that drives the voltage towards it."""

    def distance(values: np.ndarray) -> float:
        return direction * (values[VOLTAGE] - cutoff) if direction * values[CURRENT] > trickle else 1.0

    return End(f"stopped at the {name} cut-off, {cutoff:g} V", distance, stops_run=True)


def _of_health(job: Job, end: Condition, health: Health | None) -> End:
    if health is None:
        raise job.error("protocol", "an end on the state of health needs a cell that ages")
    return End(f"reached {end}", lambda values: health.state_of_health(values) - end.value)


def _clogging(model: Model) -> list[End]:
    if not (pores := model.cell.pores):
        return []
    index = model.names.index("pores_left_min")
    return [End(f"{CLOGGED}, {pores.clogged:.0%} of their volume", lambda v: v[index] - pores.clogged, stops_run=True)]


def ends(job: Job, step: Step, start: np.ndarray, model: Model, health: Health | None) -> list[End]:
    """All that can end a step which begins with the values `start`. Its own come first, so that they win a tie."""
    found = [
        _of_health(job, end, health) if end.kind == "health" else _own_end(step, end, start, model.cell.poles)
        for end in step.until
    ]
    found += [_temperature_limit(job, step, start), *_clogging(model)]
    if any(bound.kind == "voltage" for bound in step.bounds):
        return found
    cell = job.parameters
    own_voltages = [value for kind, value, _ in step.until if kind == "voltage"]
    for name, cutoff, direction in (("lower", cell.lower_cutoff, DISCHARGE), ("upper", cell.upper_cutoff, CHARGE)):
        is_overruled = any(direction * (value - cutoff) <= SAME_VOLTAGE for value in own_voltages)
        if not is_overruled:
            found.append(_cutoff(name, cutoff, direction, TRICKLE * cell.capacity))
    return found


def first_reached(watched: Iterable[End], values: np.ndarray) -> End | None:
    """The first of these ends that holds at these values of the series."""
    return next((end for end in watched if end.distance(values) <= 0), None)
