"""Whether a current of one sign both charges and discharges, by the voltage's jumps."""

import numpy as np

SMALLEST_ANSWER, SMALLEST_TURN = 0.005, 0.02  # V
ABOVE_NOISE = 6.0
ABOVE_DRIFT = 3.0
LIKE_RESISTANCE = 5.0  # a cell's resistance varies less than this factor, and a dropout of the voltage more
HEAVY = 0.3  # of the largest current


def _before(values: np.ndarray) -> np.ndarray:
    return np.append(np.zeros(1, values.dtype), values[:-1])


def _after(values: np.ndarray) -> np.ndarray:
    return np.append(values[1:], np.zeros(1, values.dtype))


def _turns_under_load(size: np.ndarray, fall: np.ndarray, resistance: float) -> np.ndarray:
    """With no rest between discharge and charge, the voltage jumps by far more than the change of size explains."""
    smaller = np.minimum(size[1:], size[:-1])
    explained = resistance * (2 * np.abs(np.diff(size)) + smaller)
    drift = np.maximum(np.abs(_before(fall)), np.abs(_after(fall)))
    is_jump = np.abs(fall) > np.maximum(explained, SMALLEST_TURN)
    return is_jump & (np.abs(fall) > 2 * ABOVE_DRIFT * drift) & (smaller > HEAVY * size.max())


def reverses(
    size: np.ndarray, fall: np.ndarray, answers: np.ndarray, is_jump: np.ndarray, is_quick: np.ndarray
) -> bool:
    """`size` is the current's magnitude, and 0 at rest. The others go by interval, and `is_jump` is of the current."""
    if len(fall) < 3:
        return False
    noise = ABOVE_NOISE * np.median(np.abs(np.diff(fall)))
    # Next to another jump, a voltage that is logged late may be the answer to that one.
    is_alone = ~_before(is_jump) & ~_after(is_jump)
    # In a long interval the load moves the voltage as its start does, but against its end.
    is_edge = is_jump & is_alone & ((size[:-1] == 0) | ((size[1:] == 0) & is_quick))
    is_edge &= np.abs(answers) > np.maximum(ABOVE_DRIFT * np.abs(_before(fall)), max(SMALLEST_ANSWER, noise))
    if not is_edge.any():
        return False
    resistances = answers[is_edge] / np.diff(size)[is_edge]
    usual = float(np.quantile(np.abs(resistances), 0.5, method="lower"))
    likely = resistances[np.abs(np.log(np.abs(resistances) / usual)) < np.log(LIKE_RESISTANCE)]
    if likely.min() < 0 < likely.max():
        return True
    # The first and the last interval have no neighbour that would show a dropout.
    turns = _turns_under_load(size, fall, usual) & is_alone & is_quick & (np.abs(fall) > noise)
    return bool(turns[1:-1].any())
