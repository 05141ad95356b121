"""The picture of what a run's voltage is made of: its losses, and each electrode's potential."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fxhomog.output.curves import finish_axes, time_unit
from fxhomog.output.result import Result

LOSSES = ("particle", "reaction", "film", "electrolyte", "solid")
SEEN = 1e-5  # V


def _losses(voltage: Axes, sizes: Axes, result: Result, time: np.ndarray) -> None:
    """Each as a band between the open-circuit voltage and the terminals', and each on its own."""
    level = result["voltage_open_circuit_V"]
    voltage.plot(time, level, "k--", lw=1, label="open circuit")
    for number, part in enumerate(LOSSES):
        volts = result[f"voltage_{part}_V"]
        if np.abs(volts).max(initial=0) > SEEN:
            voltage.fill_between(time, level, level + volts, color=f"C{number}", alpha=0.75, lw=0, label=part)
            sizes.plot(time, 1e3 * volts, color=f"C{number}")
        level = level + volts
    voltage.plot(time, result["voltage_V"], "k", lw=1.2, label="terminals")


def breakdown(result: Result) -> Figure:
    """Of a run with `output.breakdown`, with a reference electrode, or with both."""
    potentials = [name for name in result.series if name.endswith("_potential_V")]
    labels = ["Voltage (V)", "Each part (mV)"] if "voltage_open_circuit_V" in result.series else []
    labels += [f"{name.partition('_')[0].capitalize()} against the reference (V)" for name in potentials]
    figure = Figure(figsize=(12, 2.1 * len(labels)), layout="constrained")
    panels = figure.subplots(len(labels) // 2, 2).ravel()
    unit, seconds = time_unit(result["time_s"].max(initial=0))
    time = result["time_s"] / seconds
    if len(labels) > len(potentials):
        _losses(panels[0], panels[1], result, time)
    for axes, name in zip(panels[len(labels) - len(potentials) :], potentials, strict=True):
        axes.plot(time, result[name], color="k")
    for axes, label in zip(panels, labels, strict=True):
        finish_axes(axes, f"Time ({unit})", label)
    return figure
