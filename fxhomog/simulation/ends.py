"""What ends a protocol step, and what ends the run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fxhomog.cell.network import SLACK
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import CELL_VOLTAGE, CHARGE, DISCHARGE, FALLS, RISES, Condition, Step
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
IN_CELL = " in cell "
PASSED = {"charge": CAPACITY, "energy": ENERGY}
LEVELS = {"voltage": VOLTAGE, "temperature": HOTTEST, "margin": MARGIN, "soc": SOC}
OF_CELLS = {"temperature": "temperature_max_K", "margin": "plating_margin_V", CELL_VOLTAGE: "voltage_V"}


@dataclass(frozen=True)
class End:
    """`distance` takes the series' values, and is positive until the end is reached.

    `worst` gives the index of the cell of a module that reaches it.
    """

    reason: str
    distance: Callable[[np.ndarray], float]
    stops_run: bool = False
    worst: Callable[[np.ndarray], int] | None = None

    def told(self, values: np.ndarray) -> str:
        """The reason, with the cell that gives it at these values."""
        return f"{self.reason}{IN_CELL}{self.worst(values) + 1}" if self.worst else self.reason


def cell_voltages(job: Job, conditions: Iterable[Condition]) -> list[float]:
    """The voltages among these conditions, each for one cell."""
    cells = {"voltage": job.series, CELL_VOLTAGE: 1}
    return [value / cells[kind] for kind, value, _ in conditions if kind in cells]


def _worst(model: Model, kind: str, side: float) -> Callable[[np.ndarray], int] | None:
    return partial(model.module.worst, OF_CELLS[kind], side) if model.module and kind in OF_CELLS else None


def _voltage(model: Model, side: float, values: np.ndarray) -> float:
    """Of the cell, or of the module's cell that is the furthest on."""
    return model.module.worst_voltage(side, values) if model.module else values[VOLTAGE]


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


def _side(step: Step, end: Condition, start: np.ndarray, model: Model) -> float:
    """Whether a level falls or rises to its end. Where the step does not tell, it comes from where it starts."""
    poles = model.cell.poles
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
    level = start[VOLTAGE] / model.cell.circuit.series if end.kind == CELL_VOLTAGE else start[LEVELS[end.kind]]
    return direction or np.sign(level - end.value)


def _own_end(step: Step, end: Condition, start: np.ndarray, model: Model) -> End:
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
    is_there = end.kind == "soc" and abs(start[SOC] - end.value) < SAME_SOC
    side = 0 if is_there else _side(step, end, start, model)
    worst = _worst(model, end.kind, side)
    if end.kind == CELL_VOLTAGE:
        return End(f"reached {end.value:g} V", lambda v: side * (_voltage(model, side, v) - end.value), worst=worst)
    index = LEVELS[end.kind]
    return End(reason, lambda values: side * (values[index] - end.value), worst=worst)


def _temperature_limit(job: Job, step: Step, start: np.ndarray, model: Model) -> End:
    limit = job.case.thermal.temperature_limit or HIGHEST_TEMPERATURE
    holds = [value for kind, value, _ in step.bounds if kind == "temperature" and value <= limit]
    ceiling = max(limit, start[HOTTEST] + SETTLING) if step.is_rest else limit
    ceiling = max([ceiling, *(value + SETTLING for value in holds)])
    reason = f"stopped at the temperature limit, {limit:g} K"
    return End(reason, lambda values: ceiling - values[HOTTEST], True, _worst(model, "temperature", RISES))


def _driven_to(job: Job, model: Model, reason: str, voltage: float, direction: int) -> End:
    """It ends only a current that drives a cell towards this voltage."""
    trickle = TRICKLE * job.parameters.capacity

    def distance(values: np.ndarray) -> float:
        is_driven = direction * values[CURRENT] > trickle
        return direction * (_voltage(model, direction, values) - voltage) if is_driven else 1.0

    return End(reason, distance, worst=_worst(model, CELL_VOLTAGE, direction))


def _cutoffs(job: Job, step: Step, model: Model) -> list[End]:
    """A step's own end at a cut-off, or beyond it, takes its place. In a module the worst cell may reach that first."""
    found = []
    of_module = cell_voltages(job, (end for end in step.until if end.kind == "voltage")) if model.module else []
    for name, cutoff, direction in zip(("lower", "upper"), job.cutoffs, (DISCHARGE, CHARGE), strict=True):
        beyond = [value for value in cell_voltages(job, step.until) if direction * (value - cutoff) <= SAME_VOLTAGE]
        if not beyond:
            end = _driven_to(job, model, f"stopped at the {name} cut-off, {cutoff:g} V", cutoff, direction)
            found.append(replace(end, stops_run=True))
        for value in (value for value in beyond if value in of_module):
            found.append(_driven_to(job, model, f"reached {value:g} V", value - direction * SLACK, direction))
    return found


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
        _of_health(job, end, health) if end.kind == "health" else _own_end(step, end, start, model)
        for end in step.until
    ]
    found += [_temperature_limit(job, step, start, model), *_clogging(model)]
    return found if cell_voltages(job, step.bounds) else found + _cutoffs(job, step, model)


def first_reached(watched: Iterable[End], values: np.ndarray) -> End | None:
    """The first of these ends that holds at these values of the series."""
    return next((end for end in watched if end.distance(values) <= 0), None)
