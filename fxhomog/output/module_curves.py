"""The picture of a module's cells."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fxhomog.output.curves import broken_at_jumps, finish_axes, time_unit
from fxhomog.output.result import Result

PANELS = {
    "current_A": "Current (A)",
    "voltage_V": "Voltage (V)",
    "temperature_K": "Temperature (K)",
    "state_of_charge": "State of charge",
}
MOST_NAMED = 10  # cells in a legend; more are told apart by a colour bar


def cells(result: Result) -> Figure:
    """Each cell's current, voltage, temperature and state of charge over time."""
    numbers = np.array([cell["cell"] for cell in result.summary["design"]["module"]["cells"]])
    scale = ScalarMappable(Normalize(1, len(numbers)), colormaps["viridis"])
    is_named = len(numbers) <= MOST_NAMED
    colours = [f"C{number - 1}" for number in numbers] if is_named else scale.to_rgba(numbers)
    unit, seconds = time_unit(result["time_s"].max(initial=0))
    result = broken_at_jumps(result)
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    for axes, (quantity, label) in zip(panels, PANELS.items(), strict=True):
        for number, colour in zip(numbers, colours, strict=True):
            axes.plot(result["time_s"] / seconds, result[f"cell_{number}_{quantity}"], color=colour, lw=1.2)
        finish_axes(axes, f"Time ({unit})", label)
    if is_named:
        figure.legend(panels[0].lines, [f"cell {number}" for number in numbers], loc="outside right upper")
    else:
        figure.colorbar(scale, ax=panels, label="Cell", ticks=MaxNLocator(integer=True))
    return figure
