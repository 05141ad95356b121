"""Where a step does something else than its wording would make one think. Each remark follows the step's text."""

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import CELL_VOLTAGE, DISCHARGE, FALLS, Condition, Step
from fxhomog.numerics.parallel import largest, place_of_largest
from fxhomog.physics.fields import CONCENTRATION
from fxhomog.simulation.columns import CURRENT, MARGIN, VOLTAGE
from fxhomog.simulation.ends import CLOGGED, GAVE_UP
from fxhomog.simulation.pieces import NOTABLE_NOISE, noise_left_out
from fxhomog.simulation.system import Model

NOTABLE_CURRENT = 1e-3  # C
NOTABLE_MARGIN = 1e-3  # V
DRY = 1e-3  # of the initial salt
FAR_BELOW = 1.0  # V, under the lower cut-off
AMOUNTS = ("soc", "charge", "energy")  # goals that a step still nears while it holds the voltage
NEARLY_ALL = 0.999  # of a trace


def least_salt(cell: Cell, state: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest concentration, and where it is. Collective."""
    is_wet = cell.free[:, CONCENTRATION.index]
    salt = cell.block.of(state)[is_wet, CONCENTRATION.index]
    lack, place = place_of_largest(cell.comm, -salt, cell.domain.points[is_wet])
    return -lack, place


def _of_noise(job: Job, step: Step, pieces: np.ndarray) -> list[str]:
    if step.trace is None or (noise := noise_left_out(step.trace, pieces)) < NOTABLE_NOISE * job.at_1c(step.mode):
        return []
    size = Condition(step.mode, float(f"{noise:.2g}"))
    return [f"leaves out {size} RMS as noise, and keeps the mean; smooth = false follows every row"]


def remarks_at_start(
    job: Job, model: Model, step: Step, pieces: np.ndarray, values: np.ndarray, is_held: bool
) -> list[str]:
    """`values` are the series in its first instant. `is_held` is false if none of its own limits rules there."""
    remarks = _of_noise(job, step, pieces)
    rate = values[CURRENT] / job.parameters.capacity
    if step.ambient and not model.thermal.feels_ambient():
        remarks.append("does not feel its ambient temperature, because no surface has a heat transfer coefficient")
    if not is_held:
        advice = "bring the cell there first, or make it a limit of a charge or a discharge"
        remarks.append(f"cannot start: {abs(rate):.3g}C brings it to {values[VOLTAGE]:.3f} V and no further; {advice}")
    if step.direction * rate < -NOTABLE_CURRENT and step.trace is None:
        remarks.append(f"{'charges' if step.direction == DISCHARGE else 'discharges'} the cell, to hold that voltage")
    if step.mode == "margin" and rate * job.case.poles.plating < -NOTABLE_CURRENT:
        remarks.append(f"{'discharges' if rate > 0 else 'charges'} the cell, because the margin at rest is smaller")
    if step.is_governed and step.mode != "margin" and rate == 0:
        remarks.append("starts with no current, because the cell is beyond one of its limits")
    return remarks


def _dry_place(model: Model, state: np.ndarray) -> str:
    salt, place = least_salt(model.cell, state)
    return ", ".join(f"{x:.3g}" for x in place) if salt < DRY * model.cell.description.electrolyte.concentration else ""


def _of_lab_cell(job: Job, model: Model, reason: str, state: np.ndarray) -> list[str]:
    remarks, cell = [], model.cell
    key = next((f"{end}_cutoff" for end in ("lower", "upper") if f"the {end} cut-off" in reason), None)
    if key and (place := _dry_place(model, state)):
        remarks.append(f"has run out of salt at ({place}) m, so its current is above the limiting one")
    elif key and getattr(job.case.design, key) is None:
        cause = "has gone far beyond the electrodes' range, since the full cell's cut-offs do not apply"
        remarks.append(f"{cause}; end it on a voltage, or give design.{key}")
    can_plate = any(one.population.ageing.get("plating") for one in cell.particles)
    if cell.particles and not can_plate and state[model.series][MARGIN] < -NOTABLE_MARGIN:
        remarks.append("ends with the particles below 0 V against lithium, where a real electrode would plate it")
    if largest(cell.comm, max((foil.used_up(state).max(initial=0) for foil in cell.foils), default=0)) > 1:
        remarks.append(f"has stripped more lithium than the foil holds; raise {job.case.lab_key}.thickness")
    return remarks


def _worst_voltage(model: Model, values: np.ndarray) -> float:
    """Of the cell that the current has driven the furthest."""
    return model.module.worst_voltage(np.sign(values[CURRENT]), values) if model.module else values[VOLTAGE]


def _of_cutoff(model: Model, step: Step, reason: str, values: np.ndarray, seconds: float) -> list[str]:
    """A constant step with no goal but a voltage or a time is meant to end at a cut-off."""
    goals = [end for end in step.until if end.kind not in ("voltage", CELL_VOLTAGE)]
    missed = f" before it reached {' or '.join(map(str, goals))}" if goals else ""
    if step.trace is not None:
        length = min(step.trace[0, -1], step.duration or np.inf)
        if not goals and seconds >= NEARLY_ALL * length:
            return []
        key = "design.lower_cutoff" if "lower" in reason else "design.upper_cutoff"
        advice = f"to go on, move {key}; to end the trace there, give that voltage as its until"
        return [f"{reason}{missed}, after {seconds:.5g} of its {length:.5g} s; {advice}"]
    if not goals:
        return []
    limit = f"{_worst_voltage(model, values):.4g} V{' per cell' * bool(model.module)}"
    if any(goal.kind in AMOUNTS for goal in goals):
        return [f'{reason}{missed}; to go on at that voltage, add "limited by {limit}"']
    return [f'{reason}{missed}; if it may end at that voltage, add "or {limit}"']


def _of_giving_up(step: Step, reason: str, values: np.ndarray, rules: Condition | None) -> str:
    waited = reason.removeprefix(GAVE_UP)
    if not step.until or rules not in step.limits:
        return f"had not ended after{waited}; give it a duration"
    goals = " or ".join(map(str, step.until))
    cause = f"its limit of {rules} holds the current at {abs(values[CURRENT]):.2g} A"
    return f"had not reached {goals} after{waited}, because {cause}; loosen that limit, or give it a duration"


def remarks_at_end(
    job: Job, model: Model, step: Step, reason: str, state: np.ndarray, seconds: float, rules: Condition | None
) -> list[str]:
    """For the reason why it ended after these seconds, and the state and the ruling limit there. Collective."""
    values = state[model.series]
    remarks = [] if job.case.poles.is_full_cell else _of_lab_cell(job, model, reason, state)
    if reason.startswith(CLOGGED) and model.cell.pores:
        place = ", ".join(f"{x:.3g}" for x in model.cell.pores.narrowest(state)[1])
        remarks.append(f"ends the run, because the side reactions' products have clogged the pores at ({place}) m")
    if "cut-off" in reason:
        remarks += _of_cutoff(model, step, reason, values, seconds)
    if reason.startswith(GAVE_UP):
        remarks.append(_of_giving_up(step, reason, values, rules))
    lowest = model.module.worst_voltage(FALLS, values) if model.module else values[VOLTAGE]
    is_far_below = lowest < job.parameters.lower_cutoff - FAR_BELOW
    if is_far_below and not reason.startswith("skipped"):
        cause = "where pores run dry and surfaces fill, and no fitted law holds; take its current and its heat as rough"
        remarks.append(f"ends at {lowest:.2f} V{' in a cell' * bool(model.module)}, {cause}")
    return remarks
