"""A time series in the Battery Data Format, whose current is positive in charge."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.numerics.atomic import atomic_file
from fxhomog.output.series import TIME_FORMAT, VALUE_FORMAT

# Each label, with our column, and the factor and the offset that turn ours into it.
LABELS = {
    "Test Time / s": ("time_s", 1, 0.0),
    "Voltage / V": ("voltage_V", 1, 0.0),
    "Current / A": ("current_A", -1, 0.0),
    "Cycle Count / 1": ("cycle", 1, 0.0),
    "Step Count / 1": ("step", 1, 0.0),
    "Step Time / s": ("step_time_s", 1, 0.0),
    "Net Capacity / Ah": ("capacity_Ah", -1, 0.0),
    "Net Energy / Wh": ("energy_Wh", -1, 0.0),
    # Ours is the mean over the cell, so the label must not say that it is the surface's.
    "Temperature T1 / degC": ("temperature_K", 1, -273.15),
}


def write_bdf(series: Mapping[str, np.ndarray], path: Path, force: bool) -> None:
    """Write the columns for which the format has a term."""
    if path.is_dir() or (path.exists() and not force):
        raise bad_input(path, "", "already exists; choose another name, or replace a file with --force")
    columns = {
        label: factor * series[name] + offset for label, (name, factor, offset) in LABELS.items() if name in series
    }
    formats = [TIME_FORMAT if label.endswith("/ s") else VALUE_FORMAT for label in columns]
    with atomic_file(path) as file:
        np.savetxt(file, np.column_stack(list(columns.values())), formats, ",", header=",".join(columns), comments="")
