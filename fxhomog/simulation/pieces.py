"""A step's control as a piecewise linear function of time."""

from typing import cast

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import Mode, Step
from fxhomog.numerics.denoising import Noise, denoised

FOREVER = 1e11  # s, for a step that a cut-off is sure to end
DAY = 86400.0  # s; a rest or a hold with no duration gives up after one, or after whole ones if it is slow
ROUND_OFF = 1e-12  # of a trace's largest value; a smaller bend is no kink
# What a trace may lose, as shares of what 1C does. A share of 1e-3 is about 0.1 mV.
NEGLIGIBLE = 2e-5
FLICKER = 1e-3
LARGEST_NOISE = 0.03
NOTABLE_NOISE = 0.01
WANDER = 1e-4 * 3600  # s of 1C, which moves the state of charge by 1e-4


def _without_straights(trace: np.ndarray) -> np.ndarray:
    interval, change = np.diff(trace)
    bend = np.abs(change[:-1] * interval[1:] - change[1:] * interval[:-1])
    has_no_jump = interval[1:] * interval[:-1] > 0
    is_straight = (bend <= ROUND_OFF * np.abs(trace[1]).max()) & has_no_jump
    return trace[:, np.concatenate([[True], ~is_straight, [True]])]


def _trace_pieces(job: Job, step: Step, trace: np.ndarray) -> np.ndarray:
    exact = _without_straights(trace)
    if not step.is_smoothed or job.format_1:
        return exact
    unit = job.at_1c(step.mode)
    level = unit if step.mode == "voltage" else max(unit, float(np.median(np.abs(trace[1]))))
    smooth = denoised(trace, Noise(NEGLIGIBLE * unit, FLICKER * unit, LARGEST_NOISE * level, WANDER * unit))
    smooth = _without_straights(smooth)
    # Where little is saved, the rows are better followed as they are.
    return smooth if 2 * smooth.shape[1] < exact.shape[1] else exact


def pieces_of(job: Job, step: Step) -> np.ndarray:
    """Times in the step, and the control's values, between which it is linear. A repeated time is a jump."""
    if step.trace is not None:
        return _trace_pieces(job, step, step.trace)
    patience = DAY * np.ceil(3 * job.typical_duration(step) / DAY)
    duration = step.duration or (FOREVER if step.is_sure_to_end else patience)
    return np.array([[0, duration], [step.value, step.value]])


def noise_left_out(trace: np.ndarray, pieces: np.ndarray) -> float:
    """The root mean square by which a trace's rows differ from its pieces, away from its jumps."""
    inside = trace[:, ~np.isin(trace[0], pieces[0])]
    return float(np.linalg.norm(inside[1] - np.interp(inside[0], *pieces)) / np.sqrt(trace.shape[1]))


def control_in(step: Step, pieces: np.ndarray, piece: int, start_time: float) -> Control:
    """The control during one piece of a step that began at `start_time`. In a jump it has the later value."""
    mode = cast(Mode, step.mode)
    (early, late), (first, second) = pieces[:, piece : piece + 2].tolist()
    if late == early:
        return Control(mode, lambda _: second)
    start = start_time + early
    slope = (second - first) / (late - early)
    return Control(mode, lambda time: first + slope * (time - start), step.is_per_cell)
