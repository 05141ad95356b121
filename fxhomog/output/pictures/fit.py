"""A fit's pictures: each test against the model, and the correlations of the numbers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fxhomog.output.fit import ROLES, Fit, rms_errors
from fxhomog.output.pictures.chart import Board, Chart, Style, colour
from fxhomog.output.pictures.drawing import as_text, figure_of, save
from fxhomog.output.units import Quantity, time_in

MEASURED: Style = {"markers": True, "dash": None, "colour": "#595959"}
COLOURS = {"fit": colour(0), "check": colour(1)}
MOST_LABELLED = 12  # numbers, for their correlations to be written out

type Curves = Mapping[str, np.ndarray]


def _series(curves: Curves, tint: str, temperature: Quantity) -> list[Chart]:
    """Each signal, and below it the model's error."""
    clock = time_in(curves["time_s"].max(initial=0))
    signals, errors = [], []
    for column in (name.removeprefix("measured_") for name in curves if name.startswith("measured_")):
        known = np.isfinite(curves[f"measured_{column}"])
        time, measured, model = (curves[name][known] for name in ("time_s", f"measured_{column}", f"model_{column}"))
        is_voltage = column == "voltage_V"
        quantity = Quantity("Voltage", "V") if is_voltage else temperature
        probe = "" if is_voltage else column.removesuffix("_K").partition("_")[2]
        signals.append(Chart(clock.label, f"Temperature, {probe} ({quantity.unit})" if probe else quantity.label))
        signals[-1].add(clock.shown(time), quantity.shown(measured), "measured", **MEASURED)
        signals[-1].add(clock.shown(time), quantity.shown(model), "model", colour=tint)
        errors.append(Chart(clock.label, f"Model less data ({'mV' if is_voltage else 'K'})", zero="line"))
        errors[-1].add(clock.shown(time), (1e3 if is_voltage else 1) * (model - measured), colour=tint, width=1)
    return signals + errors


def _spectrum(curves: Curves, tint: str) -> list[Chart]:
    measured, model = (
        1e3 * (curves[f"{kind}_real_Ohm"] + 1j * curves[f"{kind}_imaginary_Ohm"]) for kind in ("measured", "model")
    )
    plane = Chart("Real part (mΩ)", "−Imaginary part (mΩ)", is_square=True)
    plane.add(measured.real, -measured.imag, "measured", **MEASURED)
    plane.add(model.real, -model.imag, "model", colour=tint)
    shares = 100 * (model - measured) / np.abs(measured)
    errors = Chart("Frequency (Hz)", "Model less data (% of |Z|)", zero="line", x_kind="log")
    errors.add(curves["frequency_Hz"], shares.real, "real", colour=tint)
    errors.add(curves["frequency_Hz"], shares.imag, "imaginary", colour=tint, dash="dash")
    return [plane, errors]


def boards_of_tests(fit: Fit, temperature: Quantity) -> list[Board]:
    boards = []
    for name, stem in fit.stems.items():
        entry, curves = fit.tests[name], fit.curves[name]
        tint = COLOURS[entry["role"]]
        charts = _spectrum(curves, tint) if entry["kind"] == "impedance" else _series(curves, tint, temperature)
        note = f"RMS error {rms_errors(entry)}" + ("; the model ends early" if entry["early_ends"] else "")
        boards.append(Board(stem, f"{name}, {ROLES[entry['role']]}", charts, max(len(charts) // 2, 2), note=note))
    return boards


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


def draw_fit(fit: Fit, folder: Path, temperature: Quantity) -> dict[Path, Board | None]:
    """Returns the files, each test's with its charts."""
    drawn: dict[Path, Board | None] = {
        save(figure_of(board), folder / f"{board.name}.png"): board for board in boards_of_tests(fit, temperature)
    }
    if len(fit.values) > 1:
        drawn[save(_correlations(fit), folder / "correlations.png")] = None
    return drawn
