"""Where a step does something else than its wording would make one think. Each remark follows the step's text."""

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import DISCHARGE, FALLS, Condition, Step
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


def remarks_at_end(job: Job, model: Model, step: Step, reason: str, state: np.ndarray) -> list[str]:
    """For the reason why it ended, and the state there. Collective."""
    values = state[model.series]
    remarks = [] if job.case.poles.is_full_cell else _of_lab_cell(job, model, reason, state)
    if reason.startswith(CLOGGED) and model.cell.pores:
        place = ", ".join(f"{x:.3g}" for x in model.cell.pores.narrowest(state)[1])
        remarks.append(f"ends the run, because the side reactions' products have clogged the pores at ({place}) m")
    if "cut-off" in reason and (goals := [end for end in step.until if end.kind in ("soc", "charge", "energy")]):
        limit = f"{_worst_voltage(model, values):.4g} V{' per cell' * bool(model.module)}"
        advice = f'to go on at that voltage, add "limited by {limit}"'
        remarks.append(f"{reason} before it reached {goals[0]}; {advice}")
    if reason.startswith(GAVE_UP):
        remarks.append(f"had not ended after{reason.removeprefix(GAVE_UP)}; give it a duration")
    lowest = model.module.worst_voltage(FALLS, values) if model.module else values[VOLTAGE]
    is_far_below = lowest < job.parameters.lower_cutoff - FAR_BELOW
    if is_far_below and not reason.startswith("skipped"):
        cause = "where pores run dry and surfaces fill, and no fitted law holds; take its current and its heat as rough"
        remarks.append(f"ends at {lowest:.2f} V{' in a cell' * bool(model.module)}, {cause}")
    return remarks
