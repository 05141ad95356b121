"""A step's control as a piecewise linear function of time."""

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import LONGEST_OPEN_STEP
from fxhomog.inputs.protocol import Step

FOREVER = 1e11  # s, for a step that a cut-off is sure to end
ROUND_OFF = 1e-12  # of a trace's largest current; a smaller bend is no kink


def pieces_of(step: Step) -> np.ndarray:
    """Times in the step, and the control's values, between which it is linear. A repeated time is a jump."""
    if step.trace is None:
        may_never_end = step.mode == "voltage" or step.value == 0
        duration = step.duration or (LONGEST_OPEN_STEP if may_never_end else FOREVER)
        return np.array([[0, duration], [step.value, step.value]])
    interval, change = np.diff(step.trace)
    bend = np.abs(change[:-1] * interval[1:] - change[1:] * interval[:-1])
    has_no_jump = interval[1:] * interval[:-1] > 0
    is_straight = (bend <= ROUND_OFF * np.abs(step.trace[1]).max()) & has_no_jump
    return step.trace[:, np.concatenate([[True], ~is_straight, [True]])]


def control_in(step: Step, pieces: np.ndarray, piece: int, start_time: float) -> Control:
    """The control during one piece of a step that began at `start_time`. In a jump it has the later value."""
    (early, late), (first, second) = pieces[:, piece : piece + 2].tolist()
    if late == early:
        return Control(step.mode, lambda _: second)
    start = start_time + early
    slope = (second - first) / (late - early)
    return Control(step.mode, lambda time: first + slope * (time - start))
