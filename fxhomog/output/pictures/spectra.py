"""Nyquist and Bode plots. They need no display."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from fxhomog.errors import bad_input
from fxhomog.output.pictures.chart import INK, Board, Chart, colour, ramp, spread_over
from fxhomog.output.pictures.drawing import Picture, draw_chart, legend_below
from fxhomog.output.spectra import Spectra, state_in_words
from fxhomog.output.units import CELSIUS, Quantity

UNITS = {"µΩ": 1e-6, "mΩ": 1e-3, "Ω": 1.0, "kΩ": 1e3}
TITLE = "Impedance"
MOST_NAMED = 12  # curves in a legend
APART = 0.07  # of a panel's width, between two marked frequencies
ARCS_MARGIN = 1.2
SHAPE = 0.62  # of a Nyquist plot: its height over its width


@dataclass(frozen=True)
class Curve:
    """A spectrum by rising frequency, and how to draw it."""

    name: str
    hertz: np.ndarray
    ohms: np.ndarray
    style: dict

    @classmethod
    def of(cls, name: str, hertz: np.ndarray, ohms: np.ndarray, **style: object) -> "Curve":
        order = np.argsort(hertz, kind="stable")
        return cls(name, hertz[order], ohms[order], style)

    def at(self, hertz: np.ndarray) -> np.ndarray:
        """Between its frequencies, by the logarithms."""
        return np.exp(np.interp(np.log(hertz), np.log(self.hertz), np.log(self.ohms)))


def _curves(runs: Mapping[str, Spectra], temperature: Quantity) -> list[Curve]:
    named = [(name, one, len(run.summary["spectra"]) > 1) for name, run in runs.items() for one in run.split()]
    is_one_sweep = len(runs) == 1 and len(named) > 1
    curves = []
    for number, (name, one, is_swept) in enumerate(named):
        state = state_in_words(one.summary["spectra"][0], one.summary["design"]["capacity_Ah"] is not None, temperature)
        label = state if is_one_sweep else f"{name}, {state}" if is_swept else name
        tint = ramp(number / (len(named) - 1)) if is_one_sweep else colour(number)
        curves.append(Curve.of(label, one.frequencies, one.impedance, colour=tint))
    if len(named) == 1:
        parts = [column.removesuffix("_real_Ohm") for column in one.table if column.endswith("_real_Ohm")]
        for number, part in enumerate(parts, 1):
            ohms = one[f"{part}_real_Ohm"] + 1j * one[f"{part}_imaginary_Ohm"]
            curves.append(
                Curve.of(f"{part} electrode", one.frequencies, ohms, colour=colour(number), dash="dash", width=1)
            )
    return curves


def measured_curve(spectra: Spectra, measured: Path, sheet: str | None = None) -> tuple[Curve, float]:
    """A measured spectrum, and the RMS of the first computed one's relative distance from it, where both exist."""
    from fxhomog.inputs.spectrum import read_spectrum

    hertz, ohms = read_spectrum(measured, spectra.summary["design"]["area"], sheet)
    first = spectra.split()[0]
    shared = (hertz >= first.frequencies.min() * (1 - 1e-6)) & (hertz <= first.frequencies.max() * (1 + 1e-6))
    if not shared.any():
        raise bad_input(measured, "", "shares no frequency with the computed spectrum")
    computed = Curve.of("", first.frequencies, first.impedance).at(hertz[shared])
    error = float(np.sqrt(np.mean(np.abs(computed / ohms[shared] - 1) ** 2)))
    label = f"{measured.name}: {error:.1%} RMS from the first"
    return Curve.of(label, hertz, ohms, colour=INK, dash=None, markers=True), error


def _end_of_arcs(curve: Curve) -> int:
    """The lowest frequency before the tail of diffusion or of charging takes over."""
    height = -curve.ohms.imag
    dips = np.flatnonzero((height[1:-1] < height[:-2]) & (height[1:-1] <= height[2:]))
    if len(dips):
        return int(dips[0]) + 1
    within = np.flatnonzero(height <= 1.5 * np.ptp(curve.ohms.real))
    return int(within[0]) if len(within) else 0


def _mark_decades(axes: Axes, curve: Curve, unit: float) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    exponents = np.arange(np.ceil(np.log10(curve.hertz[0]) - 1e-9), np.log10(curve.hertz[-1]) + 1e-9)
    last = complex(np.inf)
    for hertz in 10**exponents:
        point = curve.at(hertz).conjugate() / unit
        if left <= point.real <= right and bottom <= point.imag <= top and abs(point - last) > APART * (right - left):
            axes.plot(point.real, point.imag, "o", ms=4, color=curve.style["colour"])
            text: dict[str, Any] = {
                "xytext": (0, 6),
                "textcoords": "offset points",
                "fontsize": "small",
                "ha": "center",
            }
            box = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7}
            axes.annotate(EngFormatter("Hz")(hertz), (point.real, point.imag), bbox=box, **text)
            last = point


def _frame(axes: Axes, seen: np.ndarray) -> None:
    """On equal scales, wide enough for the impedances `seen`, which are in the panel's unit."""
    bottom = min(0.0, (-seen.imag).min())
    width = ARCS_MARGIN * max(np.ptp(seen.real), ((-seen.imag).max() - bottom) / SHAPE)
    left = max(0.0, seen.real.min() - (1 - 1 / ARCS_MARGIN) * width / 2)
    axes.set(xlim=(left, left + width), ylim=(bottom, bottom + SHAPE * width))
    axes.set_aspect("equal", adjustable="box")


def _arcs(curves: list[Curve]) -> np.ndarray:
    return np.concatenate([curve.ohms[_end_of_arcs(curve) :] for curve in curves])


def _unit(curves: list[Curve]) -> str:
    size = np.abs(_arcs(curves)).max()
    return max((name for name, unit in UNITS.items() if unit <= size), key=UNITS.__getitem__, default="µΩ")


def _charts(curves: list[Curve]) -> list[Chart]:
    """Nyquist plots of the whole and of the arcs, and Bode plots of the size and the phase."""
    name = _unit(curves)
    whole, near = (Chart(f"Real part ({name})", f"−Imaginary part ({name})", is_square=True) for _ in range(2))
    near.x_label += ", without the slowest frequencies"
    size = Chart("Frequency (Hz)", f"|Z| ({name})", x_kind="log", is_y_log=True)
    phase = Chart("Frequency (Hz)", "−Phase (°)", x_kind="log")
    named = spread_over(len(curves), MOST_NAMED)
    for number, curve in enumerate(curves):
        style = curve.style | {"in_legend": len(curves) > 1 and number in named}
        ohms, start = curve.ohms / UNITS[name], _end_of_arcs(curve)
        whole.add(ohms.real, -ohms.imag, curve.name, **style)
        near.add(ohms.real[start:], -ohms.imag[start:], curve.name, **style)
        size.add(curve.hertz, np.abs(ohms), curve.name, **style)
        phase.add(curve.hertz, -np.degrees(np.angle(ohms)), curve.name, **style)
    return [whole, near, size, phase]


def spectra_board(runs: Mapping[str, Spectra], measured: Curve | None, temperature: Quantity) -> Board:
    curves = [*_curves(runs, temperature), *([measured] if measured else [])]
    return Board("impedance", TITLE, _charts(curves))


def spectra_figure(
    runs: Mapping[str, Spectra], measured: Curve | None = None, temperature: Quantity = CELSIUS
) -> Picture:
    """The board's charts, with the decades marked in the Nyquist plots."""
    curves = [*_curves(runs, temperature), *([measured] if measured else [])]
    unit = UNITS[_unit(curves)]
    figure = Picture(figsize=(11.5, 8), layout="constrained")
    panels = figure.subplots(2, 2, height_ratios=(5, 4)).ravel()
    handles = [draw_chart(axes, chart) for axes, chart in zip(panels, _charts(curves), strict=True)][0]
    _frame(panels[0], np.concatenate([curve.ohms for curve in curves]) / unit)
    _frame(panels[1], _arcs(curves) / unit)
    first, start = curves[0], _end_of_arcs(curves[0])
    _mark_decades(panels[0], first, unit)
    _mark_decades(panels[1], replace(first, hertz=first.hertz[start:], ohms=first.ohms[start:]), unit)
    figure.suptitle(TITLE, x=0.008, ha="left", fontsize=13, weight="bold")
    if handles:
        legend_below(figure, list(handles.values()))
    return figure
