"""A fit's pictures: each test against the model, and the correlations of the numbers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fxhomog.output.curves import as_text, save
from fxhomog.output.fit import ROLES, Fit, rms_errors

MEASURED = {"marker": ".", "markersize": 3, "linestyle": "none", "color": "0.35", "label": "measured"}
COLOURS = {"fit": "tab:blue", "check": "tab:orange"}
FREEZING = 273.15
MOST_LABELLED = 12  # numbers, for their correlations to be written out


def _pair(
    axes: Axes, below: Axes, at: np.ndarray, measured: np.ndarray, model: np.ndarray, factor: float, colour: str
) -> None:
    known = np.isfinite(measured)
    axes.plot(at[known], measured[known], **MEASURED)  # type: ignore[arg-type]
    axes.plot(at[known], model[known], color=colour, label="model")
    below.axhline(0, color="0.6", linewidth=0.8)
    below.plot(at[known], factor * (model - measured)[known], color=colour, linewidth=1)


def _series(figure: Figure, curves: Mapping[str, np.ndarray], colour: str) -> None:
    columns = [name.removeprefix("measured_") for name in curves if name.startswith("measured_")]
    figure.set_size_inches(max(5 * len(columns), 7), 4.6)
    grid = figure.subplots(2, len(columns), sharex=True, squeeze=False, height_ratios=(2, 1))
    for column, (axes, below) in zip(columns, grid.T, strict=True):
        is_voltage = column == "voltage_V"
        offset = 0 if is_voltage else FREEZING
        measured, model = curves[f"measured_{column}"] - offset, curves[f"model_{column}"] - offset
        _pair(axes, below, curves["time_s"] / 60, measured, model, 1e3 if is_voltage else 1, colour)
        probe = column.removesuffix("_K").partition("_")[2]
        axes.set_ylabel("Voltage (V)" if is_voltage else f"Temperature{', ' * bool(probe)}{probe} (°C)")
        below.set(xlabel="Time (min)", ylabel=f"Model less data ({'mV' if is_voltage else 'K'})")
    grid[0, 0].legend()


def _spectrum(figure: Figure, curves: Mapping[str, np.ndarray], colour: str) -> None:
    figure.set_size_inches(10, 4.2)
    plane, errors = figure.subplots(1, 2)
    measured, model = (
        1e3 * (curves[f"{kind}_real_Ohm"] + 1j * curves[f"{kind}_imaginary_Ohm"]) for kind in ("measured", "model")
    )
    plane.plot(measured.real, -measured.imag, **MEASURED | {"markersize": 6})
    plane.plot(model.real, -model.imag, color=colour, label="model")
    plane.set(xlabel="Re Z (mΩ)", ylabel="−Im Z (mΩ)")
    plane.set_aspect("equal", adjustable="datalim")
    plane.legend()
    shares = 100 * (model - measured) / np.abs(measured)
    errors.axhline(0, color="0.6", linewidth=0.8)
    errors.semilogx(curves["frequency_Hz"], shares.real, color=colour, label="real")
    errors.semilogx(curves["frequency_Hz"], shares.imag, color=colour, linestyle="--", label="imaginary")
    errors.set(xlabel="Frequency (Hz)", ylabel="Model less data (% of |Z|)")
    errors.legend()


def _correlations(fit: Fit) -> Figure:
    keys = list(fit.values)
    matrix = np.array([list(row.values()) for row in fit.summary["correlations"].values()], dtype=float)
    side = 0.3 * len(keys) + 0.07 * max(map(len, keys)) + 2
    figure = Figure((side + 1, side), layout="constrained")
    axes = figure.subplots()
    axes.set_facecolor("0.75")  # where there is none
    figure.colorbar(axes.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r"), label="Correlation", shrink=0.8)
    labels = [as_text(key) for key in keys]
    axes.set_xticks(range(len(keys)), labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=9)
    axes.set_yticks(range(len(keys)), labels, fontsize=9)
    for row, column in np.argwhere(np.isfinite(matrix)) if len(keys) <= MOST_LABELLED else ():
        value = matrix[row, column]
        axes.text(column, row, f"{value:.2f}", ha="center", va="center", size=8, color="w" if abs(value) > 0.6 else "k")
    return figure


def draw_fit(fit: Fit, folder: Path) -> list[Path]:
    """Returns the files."""
    figures = {}
    for name, stem in fit.stems.items():
        entry = fit.tests[name]
        figures[stem] = figure = Figure(layout="constrained")
        draw = _spectrum if entry["kind"] == "impedance" else _series
        draw(figure, fit.curves[name], COLOURS[entry["role"]])
        early = "; the model ends early" if entry["early_ends"] else ""
        figure.suptitle(f"{as_text(name)}, {ROLES[entry['role']]}: RMS error {rms_errors(entry)}{early}")
    if len(fit.values) > 1:
        figures["correlations"] = _correlations(fit)
    folder.mkdir(exist_ok=True)
    for stem, figure in figures.items():
        save(figure, folder / f"{stem}.png")
    return [folder / f"{stem}.png" for stem in figures]
