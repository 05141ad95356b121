"""One picture of a sweep: its main figures against what was varied, and every point's voltage."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fxhomog.output.curves import as_text, finish_axes, time_unit
from fxhomog.output.sweeps import Sweep

# Each figure's label, and the factor and the offset to its unit. The first few that vary get a panel.
FIGURES = {
    "state_of_health": ("State of health (%)", 100, 0),
    "cycles": ("Cycles", 1, 0),
    "discharge_Ah": ("Discharged (A h)", 1, 0),
    "discharge_Wh": ("Discharged (W h)", 1, 0),
    "temperature_max_K": ("Hottest (°C)", 1, -273.15),
    "temperature_spread_K": ("Largest spread (K)", 1, 0),
    "charge_Ah": ("Charged (A h)", 1, 0),
    "plating_margin_min_V": ("Least plating margin (mV)", 1e3, 0),
    "duration_s": ("Duration (min)", 1 / 60, 0),
    "design_energy_Wh_per_L": ("Energy at equilibrium (W h/L)", 1, 0),
    "final_voltage_V": ("Final voltage (V)", 1, 0),
}
PANELS = 5
MOST_LINES = 12  # beyond these, the other keys' combinations get no line and no legend
MOST_CURVES = 200
LONGEST_LABEL = 40


def _short(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return as_text(text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…")


def _varies(values: np.ndarray) -> bool:
    found = values[np.isfinite(values)]
    return len(found) > 0 and np.ptp(found) > 1e-9 * max(np.abs(found).max(), 1e-3)


def _abscissa(sweep: Sweep) -> str:
    """The key with the most values that every point has, and a number before text."""
    table = sweep.table
    whole = [key for key in sweep.keys if None not in table[key] and len(set(table[key])) > 1]
    return max(whole, key=lambda key: (sweep[key].dtype == float, len(set(table[key]))), default="point")


def _lines(sweep: Sweep, along: str) -> dict[str, list[int]]:
    """The points that share all their other values. A key that only moves with the abscissa does not count."""
    table = sweep.table
    places = len(set(table[along]))
    free = [key for key in sweep.keys if len(set(zip(table[along], table[key], strict=True))) > places]
    lines: dict[str, list[int]] = {}
    for index, point in enumerate(sweep.points):
        others = [f"{as_text(key)} = {_short(value)}" for key, value in point.items() if key in free]
        lines.setdefault(", ".join(others), []).append(index)
    return lines


def _panel(axes: Axes, sweep: Sweep, along: str, name: str) -> None:
    label, factor, offset = FIGURES[name]
    x, y, lines = sweep[along], factor * sweep[name] + offset, _lines(sweep, along)
    is_number = x.dtype == float
    is_joined = is_number and along != "point" and len(lines) <= MOST_LINES
    for text, rows in lines.items() if len(lines) <= MOST_LINES else [("", list(range(len(x))))]:
        if np.isnan(y[rows]).all():
            continue
        ordered = sorted(rows, key=x.__getitem__) if is_number else rows
        places = x[ordered] if is_number else list(map(_short, x[ordered]))
        axes.plot(places, y[ordered], "o-" if is_joined else "o", markersize=4, label=text)
    axes.set(xlabel=as_text(along), ylabel=label)
    axes.grid(alpha=0.3)
    axes.ticklabel_format(axis="y", useOffset=False)
    if along == "point":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif not is_number:
        axes.tick_params(axis="x", labelsize="small", labelrotation=20)
    elif x.min() > 0 and x.max() > 20 * x.min():
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
    if name == "plating_margin_min_V":
        axes.axhline(0, color="k", linewidth=0.8)


def _voltages(axes: Axes, sweep: Sweep, along: str) -> None:
    """From dark to light as the abscissa rises."""
    values = sweep.table[along]
    drawn = [(value, one["curves"]) for value, one in zip(values, sweep.outcomes, strict=True) if one["curves"]]
    order = list(dict.fromkeys(value for value, _ in drawn))
    order = sorted(order) if sweep[along].dtype == float else order
    unit, seconds = time_unit(max(curves["time_s"][-1] for _, curves in drawn))
    for value, curves in drawn[:: -(-len(drawn) // MOST_CURVES)]:
        colour = colormaps["viridis"](0.9 * order.index(value) / max(len(order) - 1, 1))
        axes.plot(np.divide(curves["time_s"], seconds), curves["voltage_V"], color=colour, linewidth=1)
    axes.set_title(f"{as_text(along)}: {_short(order[0])} (dark) to {_short(order[-1])} (light)", fontsize="small")
    finish_axes(axes, f"Time ({unit})", "Voltage (V)")


def sweep_figure(sweep: Sweep) -> Figure:
    """At least one point must have run."""
    table, along = sweep.table, _abscissa(sweep)
    charges = np.nanmax(sweep["charge_Ah"]) > 1e-6 * np.nanmax(sweep["discharge_Ah"])
    names = [n for n in FIGURES if n in table and _varies(sweep[n]) and (charges or n != "plating_margin_min_V")]
    names = names[:PANELS]
    columns = min(len(names) + 1, 3) if len(names) != 3 else 2
    rows = -(-(len(names) + 1) // columns)
    figure = Figure(figsize=(4.2 * columns + 0.5, 3.4 * rows + 0.6), layout="constrained")
    _voltages(figure.add_subplot(rows, columns, 1), sweep, along)
    for place, name in enumerate(names, 2):
        _panel(figure.add_subplot(rows, columns, place), sweep, along, name)
    handles, labels = figure.axes[-1].get_legend_handles_labels()
    if len(labels) > 1:
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    if sweep.failures:
        figure.suptitle(f"{len(sweep.failures)} of the {len(sweep.points)} points failed, and are left out", color="C3")
    return figure
