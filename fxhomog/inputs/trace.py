"""One quantity over time, from a cycler's export or any other table."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fxhomog.inputs.cycler.reading import read
from fxhomog.inputs.cycler.request import Request


def read_trace(
    path: Path,
    quantity: str,
    time_column: str | None = None,
    column: str | None = None,
    *,
    discharge_sign: str | None = None,
    sheet: str | None = None,
    warn: Callable[[str], object] | None = None,
) -> np.ndarray:
    """Two rows: the time from 0, and the "current", "power" or "voltage" in SI units, positive in discharge.

    `discharge_sign` is the sign that discharge has in the file. `warn` gets what a user must know, with the file's
    name; without it, the `warnings` module does.
    """
    request = Request(quantity, {"time": time_column, quantity: column}, sheet=sheet, discharge_sign=discharge_sign)
    reading = read(Path(path), request)
    for warning in reading.remarks.warnings:
        if warn:
            warn(f"{path}: {warning}")
        else:
            warnings.warn(f"{path}: {warning}", stacklevel=2)
    return np.array([reading.taken["time"].values, reading.taken[quantity].values])
