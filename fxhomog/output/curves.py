"""Matplotlib figures: curves over time, and profiles through the cell. They need no display."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fxhomog.errors import bad_input
from fxhomog.inputs.trace import read_trace
from fxhomog.output.labels import title
from fxhomog.output.result import Result

AT_A_JUMP = 1e-6  # s, and more in a long test, whose times are rounded
HEAT = {
    "heat_W": "total",
    "heat_ohmic_solid_W": "ohmic, solid",
    "heat_ohmic_electrolyte_W": "ohmic, electrolyte",
    "heat_irreversible_W": "reaction",
    "heat_reversible_W": "reversible",
    "heat_ageing_W": "film and side reactions",
    "heat_hysteresis_W": "hysteresis",
    "heat_mixing_W": "mixing",
    "heat_terminals_W": "terminals",
    "heat_busbars_W": "busbars",
    "heat_foils_W": "foils",
    "heat_extensions_W": "extensions",
}
PROFILES = {  # each field, and the layers in which it has a meaning
    "electrolyte_concentration": "B",
    "electrolyte_potential": "B",
    "overpotential": "populations",
    "surface_stoichiometry": "populations",
    "reaction_current": "populations",
    "temperature": "K",
}
AGEING = ("sei_thickness", "plated_lithium", "dead_lithium", "porosity", "active_fraction")  # where a run has them


def save(figure: Figure, path: Path) -> None:
    """Write a PNG. `savefig` gives the same one, but draws the figure twice."""
    figure.set_dpi(110)
    FigureCanvasAgg(figure).print_png(path)


def as_text(name: str) -> str:
    """A user's words as a label: not as mathematics, and not hidden by a leading underscore."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


class Overlay(NamedTuple):
    """The measured times and voltages within a run, the root-mean-square difference in volts, and the file's name."""

    trace: np.ndarray
    error: float
    name: str


def voltage_error(
    result: Result,
    measured: Path,
    time_column: str | None = None,
    voltage_column: str | None = None,
    sheet: str | None = None,
) -> Overlay:
    """Compare a run with a measured voltage."""
    trace = read_trace(measured, "voltage", time_column, voltage_column, sheet=sheet)
    time = result["time_s"]
    trace = trace[:, trace[0] <= time.max(initial=-1)]
    if not trace.size:
        raise bad_input(measured, "", "shares no time with the run")
    # A row at a jump of the current may have been logged before it or after it.
    instant = AT_A_JUMP * (1 + 1e-3 * trace[0])
    sides = [np.interp(trace[0] + shift, time, result["voltage_V"]) for shift in (-instant, instant)]
    differences = np.abs(sides - trace[1]).min(axis=0)
    return Overlay(trace, float(np.sqrt(np.mean(differences**2))), measured.name)


def finish_axes(axes: Axes, x_label: str, y_label: str) -> None:
    """Labels, a grid, and a legend where there is more than one curve to name."""
    axes.set(xlabel=x_label, ylabel=y_label)
    low, high = axes.get_ylim()
    if high - low < (least := 1e-5 * abs(high)):  # or round-off would fill the panel
        axes.set_ylim(low - 100 * least, high + 100 * least)
    axes.grid(alpha=0.3)
    axes.ticklabel_format(useOffset=False)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(fontsize="small")


def time_unit(end: float) -> tuple[str, float]:
    """For a run of this many seconds: a unit's name, and its seconds."""
    return ("h", 3600) if end > 3e4 else ("min", 60) if end > 600 else ("s", 1)


def broken_at_jumps(result: Result) -> Result:
    """With a gap where cycles were skipped, so that no line is drawn across them."""
    jumps = np.flatnonzero((np.diff(result["step"]) > 1) & (np.diff(result["time_s"]) > 0)) + 1
    return replace(
        result, series={name: np.insert(1.0 * values, jumps, np.nan) for name, values in result.series.items()}
    )


def curves(runs: Mapping[str, Result], measured: Overlay | None = None) -> Figure:
    """Six panels. The heat is split by source for one run, and is the total for each of several."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    voltage, current, capacity, temperature, heat, plating = figure.subplots(2, 3).flat
    unit, seconds = time_unit(max(result["time_s"].max(initial=0) for result in runs.values()))
    per_area = all("capacity_mAh_per_cm2" in result.series for result in runs.values())
    charge, charge_unit = ("capacity_mAh_per_cm2", "mA h/cm²") if per_area else ("capacity_Ah", "A h")
    amperes, current_unit = ("current_mA_per_cm2", "mA/cm²") if per_area else ("current_A", "A")
    for number, (name, result) in enumerate(runs.items()):
        result = broken_at_jumps(result)
        time, style = result["time_s"] / seconds, {"color": f"C{number}", "label": as_text(name)}
        voltage.plot(time, result["voltage_V"], **style)
        current.plot(time, result[amperes], color=f"C{number}")
        capacity.plot(result[charge], result["voltage_V"], color=f"C{number}")
        plating.plot(time, 1e3 * result["plating_margin_V"], color=f"C{number}")
        temperature.plot(time, result["temperature_K"], color=f"C{number}", label=None if number else "mean")
        if (result["temperature_max_K"] - result["temperature_min_K"] > 1e-3).any():
            band = {"color": f"C{number}", "alpha": 0.2, "lw": 0, "label": None if number else "coldest to hottest"}
            temperature.fill_between(time, result["temperature_min_K"], result["temperature_max_K"], **band)
        if len(runs) > 1:
            heat.plot(time, result["heat_W"], color=f"C{number}")
            continue
        for column in result.series:
            if found := re.fullmatch(r"temperature_(?!max_K|min_K)(\w+)_K|(coolant\w*_outlet)_K", column):
                temperature.plot(time, result[column], "--", lw=1, label=(found[1] or found[2]).replace("_", " "))
        for column in (column for column in HEAT if column in result.series and (np.abs(result[column]) > 0).any()):
            heat.plot(time, result[column], label=HEAT[column], color="k" if column == "heat_W" else None)
    if measured:
        label = f"{as_text(measured.name)}: {1e3 * measured.error:.1f} mV RMS"
        voltage.plot(measured.trace[0] / seconds, measured.trace[1], "k:", lw=1, label=label)
    plating.axhline(0, color="k", lw=0.8)
    finish_axes(capacity, f"Charge passed ({charge_unit})", "Voltage (V)")
    labels = ("Voltage (V)", f"Current ({current_unit})", "Temperature (K)", "Heat (W)", "Plating margin (mV)")
    for axes, label in zip((voltage, current, temperature, heat, plating), labels, strict=True):
        finish_axes(axes, f"Time ({unit})", label)
    return figure


def states(result: Result) -> Figure:
    """The mean of each of the mechanisms' states in each electrode, over time."""
    units = result.summary["states"]
    figure = Figure(figsize=(6, 0.6 + 2.6 * len(units)), layout="constrained")
    for axes, (name, unit) in zip(figure.subplots(len(units), squeeze=False).flat, units.items(), strict=True):
        for side in (side for side in ("negative", "positive") if f"{side}_{name}" in result.series):
            axes.plot(result["time_s"], result[f"{side}_{name}"], label=side)
        finish_axes(axes, "Time (s)", as_text(title(name, unit)))
        axes.legend(fontsize="small")
    return figure


def _profile(x: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean at each x; on an unstructured mesh, in each of 40 bins."""
    _, level = np.unique(np.round(x / np.ptp(x), 6), return_inverse=True)
    if level.max() > 400 or (len(x) > 2000 and np.bincount(level).min() < 4):
        _, level = np.unique(np.round(40 * x / np.ptp(x)), return_inverse=True)
    total = np.bincount(level, weights)
    return np.bincount(level, weights * x) / total, np.bincount(level, weights * values) / total


def profiles(result: Result) -> Figure:
    """Fields through the cell, averaged over its plane and its zones, at up to seven times."""
    written = result.fields().array_names
    fields = PROFILES | {name: "populations" for name in AGEING if name in written}
    rows = -(-len(fields) // 3)
    figure = Figure(figsize=(12, 3.25 * rows), layout="constrained")
    panels, times = figure.subplots(rows, 3).ravel(), result.field_times()
    for axes in panels[len(fields) :]:
        axes.set_visible(False)
    times = times[np.unique(np.linspace(0, len(times) - 1, 7).round().astype(int))]
    layers = [result.summary["layers"][name] for name in result.summary["regions"]]
    for time, colour in zip(times, colormaps["viridis"](np.linspace(0, 0.9, len(times))), strict=True):
        grid = result.fields(time=time).compute_cell_sizes(area=False)
        corners = grid.cell_connectivity.reshape(grid.n_cells, -1)
        sizes = np.abs(grid["Volume"]) + np.abs(grid["Length"])
        for axes, (field, needs) in zip(panels, fields.items(), strict=False):
            present = [k for k, layer in enumerate(layers) if np.any(layer[needs])]
            for regions in [[k] for k in present] if needs == "populations" else [present]:
                if (cells := np.isin(grid["region"], regions)).any():
                    points, weights = corners[cells].ravel(), np.repeat(sizes[cells], corners.shape[1])
                    x, values = _profile(grid.points[points, 0], grid[field][points], weights)
                    axes.plot(1e6 * x, values, color=colour, label=f"{time:.4g} s" if axes is panels[0] else None)
    for axes, field in zip(panels, fields, strict=False):
        finish_axes(axes, "x (µm)", title(field))
    return figure


def radial_profiles(result: Result, name: str) -> Figure:
    """The stoichiometry in a spherical particle, at each written time."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes, times = figure.subplots(), result.field_times(name)
    times = times[:: -(-len(times) // 12)]
    for time, colour in zip(times, colormaps["viridis"](np.linspace(0, 0.9, len(times))), strict=True):
        line = result.fields(name, time)
        axes.plot(1e6 * line.points[:, 0], line["stoichiometry"], color=colour, label=f"{time:.4g} s")
    finish_axes(axes, "Radius (µm)", title("stoichiometry"))
    return figure
