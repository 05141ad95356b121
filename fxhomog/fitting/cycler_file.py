"""The columns of a cycler's file that a test's table asks for."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fxhomog.fitting.relaxation import recent_load
from fxhomog.inputs.cycler.reading import read
from fxhomog.inputs.cycler.request import Request
from fxhomog.inputs.fit import COLUMNS, UNITS, Measurement


@dataclass(frozen=True)
class MeasuredSeries:
    """`time` counts from the file's first row. `temperatures` go by their probes, and the mean has no name."""

    control: str
    time: np.ndarray
    load: np.ndarray
    voltage: np.ndarray
    temperatures: dict[str, np.ndarray]
    ambient: np.ndarray | None
    doubts_of_start: list[str]


def measured_series(path: Path, table: Measurement, warnings: list[str]) -> MeasuredSeries:
    """The rows within the table's window that have a load. Raises ValueError with the cause."""
    columns = {quantity: getattr(table, f"{quantity}_column") for quantity in COLUMNS}
    units = {quantity: getattr(table, f"{quantity}_unit") for quantity in UNITS}
    request = Request(None, columns, units, table.sheet, table.discharge_sign)
    reading = read(path, request)
    warnings += reading.remarks.warnings
    taken = {quantity: found.values for quantity, found in reading.taken.items()}
    if "voltage" not in taken:
        raise ValueError("has no voltage; voltage_column names it")
    if "current" in taken:
        taken.setdefault("power", taken["current"] * taken["voltage"])
    control = table.control or ("current" if "current" in taken else "power")
    if control not in taken:
        raise ValueError("has no current; current_column or power_column names what drove the cell")
    temperatures = {
        probe: read(path, replace(request, columns=columns | {"temperature": title})).taken["temperature"].values
        for probe, title in table.probes.items()
    }
    if not temperatures and "temperature" in taken:
        temperatures[table.probe or ""] = taken["temperature"]
    if table.probe and not temperatures:
        raise ValueError("has no temperature for its probe; temperature_column names it")
    time = taken["time"]
    earliest, latest = table.window or (0, np.inf)
    kept = np.isfinite(taken[control]) & (time >= earliest) & (time <= latest)
    if len(np.unique(time[kept])) < 2:
        raise ValueError(f"has fewer than two rows in its window; it lasts {time[-1]:g} s")
    ambient = taken.get("ambient_temperature", np.full(len(time), np.nan))[kept]
    return MeasuredSeries(
        control,
        time[kept],
        taken[control][kept],
        taken["voltage"][kept],
        {probe: values[kept] for probe, values in temperatures.items() if np.isfinite(values[kept]).any()},
        ambient if np.isfinite(ambient).any() else None,
        recent_load(time, taken[control], int(kept.argmax())),
    )
