"""Where a step does something else than its wording would make one think. Each remark follows the step's text."""

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.step import DISCHARGE, Condition, Step
from fxhomog.simulation.columns import CURRENT, VOLTAGE
from fxhomog.simulation.ends import CLOGGED, GAVE_UP
from fxhomog.simulation.pieces import NOTABLE_NOISE, noise_left_out
from fxhomog.simulation.system import Model

NOTABLE_CURRENT = 1e-3  # C
FAR_BELOW = 1.0  # V, under the lower cut-off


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
    if step.mode == "margin" and rate > NOTABLE_CURRENT:
        remarks.append("discharges the cell, because the margin at rest is smaller")
    if step.is_governed and step.mode != "margin" and rate == 0:
        remarks.append("starts with no current, because the cell is beyond one of its limits")
    return remarks


def remarks_at_end(job: Job, model: Model, reason: str, state: np.ndarray) -> list[str]:
    """For the reason why it ended, and the state there. Collective."""
    remarks, values = [], state[model.series]
    if reason.startswith(CLOGGED) and model.cell.pores:
        place = ", ".join(f"{x:.3g}" for x in model.cell.pores.narrowest(state)[1])
        remarks.append(f"ends the run, because the side reactions' products have clogged the pores at ({place}) m")
    if reason.startswith(GAVE_UP):
        remarks.append(f"had not ended after{reason.removeprefix(GAVE_UP)}; give it a duration")
    if values[VOLTAGE] < job.parameters.lower_cutoff - FAR_BELOW and not reason.startswith("skipped"):
        cause = "where pores run dry and surfaces fill, and no fitted law holds; take its current and its heat as rough"
        remarks.append(f"ends at {values[VOLTAGE]:.2f} V, {cause}")
    return remarks
