"""Sample a function of x and temperature, so that compiled kernels can evaluate it (see table.h).

Expressions, tables and Python callables then cost the same, and no text of a user's reaches a compiler.
"""

from collections.abc import Callable

import numpy as np

TEMPERATURES = np.arange(180.0, 561.0)  # K; a law is held constant beyond them
ONE_TEMPERATURE = np.array([298.15])
HEADER = ("x_span", "x_count", "x_root", "t_first", "t_step", "t_count")  # the numbers before the samples


def _filled(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Replace invalid samples along the last axis by the nearest valid one."""
    index = np.arange(values.shape[-1])
    before = np.maximum.accumulate(np.where(valid, index, -1), axis=-1)
    return np.take_along_axis(values, np.where(before < 0, valid.argmax(axis=-1)[..., None], before), axis=-1)


def _padded(values: np.ndarray) -> np.ndarray:
    """Two more samples at each end of the last axis, by linear extrapolation."""
    if values.shape[-1] == 1:
        return values
    return np.pad(values, ((0, 0), (2, 2)), mode="reflect", reflect_type="odd")


def _header(span: float, count: int, root: bool, temperatures: np.ndarray) -> list[float]:
    header = {"x_span": span, "x_count": count, "x_root": root}
    header |= {"t_first": temperatures[0], "t_step": 1.0, "t_count": len(temperatures)}
    return [header[name] for name in HEADER]


def tabulate(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
    span: float,
    *,
    of_x: bool = True,
    of_temperature: bool = False,
    root: bool = False,
    positive: bool = False,
) -> np.ndarray:
    """A table on 0 < x < span. `root` crowds the samples near 0.

    Where the function is not finite, or not `positive`, the nearest valid sample stands in for Newton's iterates.
    """
    count = (2048 if root or of_temperature else 8192) if of_x else 1
    # Samples at the midpoints never touch a singularity at either end.
    x = span * ((np.arange(count) + 0.5) / count) ** (2 if root else 1)
    temperatures = TEMPERATURES if of_temperature else ONE_TEMPERATURE
    values = np.array(np.broadcast_to(function(x[None, :], temperatures[:, None]), (len(temperatures), count)))
    for _ in range(2):
        valid = np.isfinite(values) & ((values > 0) | (not positive))
        values = (values if valid.all() else _filled(values, valid)).T
    if (values == values[:, :1]).all():
        values, count = values[:, :1], 1
    return np.concatenate([_header(span, count, root, temperatures), _padded(_padded(values).T).T.ravel()])


def constant(value: float) -> np.ndarray:
    """The table of one number."""
    return np.array([*_header(1.0, 1, False, ONE_TEMPERATURE), value])
