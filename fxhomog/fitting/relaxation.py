"""Signs that a cell had not relaxed when its test began, whereas the model starts from equilibrium."""

import numpy as np

from fxhomog.fitting.rows import AT_REST
from fxhomog.fitting.uncertainty import white_noise

DRIFT = 2e-3  # V for each cell, over the opening rest
SIGNIFICANT = 4.0  # standard errors of the drift
LONGEST_RELAXATION = 1800.0  # s
RELAXATION_PER_LOAD = 10.0  # a short pulse is forgotten after so many times its length
ADVICE = "the model starts relaxed, so the fitted numbers may be biased; begin the test's `window` after a longer rest"


def recent_load(time: np.ndarray, load: np.ndarray, first: int) -> list[str]:
    """A warning, if the cell has not recovered from the load in a file's rows before the row `first`."""
    is_loaded = np.abs(load[:first]) > AT_REST * np.nanmax(np.abs(load))
    if not is_loaded.any():
        return []
    rested = time[first] - time[:first][is_loaded][-1]
    loaded = np.diff(time[: first + 1])[is_loaded].sum()
    if rested > min(LONGEST_RELAXATION, RELAXATION_PER_LOAD * loaded):
        return []
    return [f"the cell was under load {rested:.3g} s before its window; {ADVICE}"]


def drift(time: np.ndarray, voltage: np.ndarray, is_loaded: np.ndarray, cells: int) -> list[str]:
    """A warning, if the voltage of these cells in series moves by more than its noise before the first load."""
    is_known = np.isfinite(voltage)
    is_opening = is_known & ~np.logical_or.accumulate(is_loaded)
    if len(np.unique(time[is_opening])) < 2:
        return []
    duration = np.ptp(time[is_opening])
    centred = (time[is_opening] - time[is_opening].mean()) / duration
    change = centred @ voltage[is_opening] / (centred @ centred)
    error = white_noise(voltage[is_known]) / np.linalg.norm(centred)
    if abs(change) < max(DRIFT * cells, SIGNIFICANT * error):
        return []
    return [f"its opening rest drifts by {1e3 * change:+.1f} mV in {duration:.4g} s; {ADVICE}"]
