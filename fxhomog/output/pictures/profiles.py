"""Profiles through the cell's layers, and within its spherical particles."""

from typing import Any

import numpy as np

from fxhomog.output import traits
from fxhomog.output.pictures import layout
from fxhomog.output.pictures.chart import Board, Chart, Span, ramp, spread_over
from fxhomog.output.pictures.parts import AGEING, IN_ELECTRODES, ON_SURFACES, parts_of
from fxhomog.output.pictures.pieces import Fields
from fxhomog.output.units import time_text

USUAL = (
    *("electrolyte_concentration", "electrolyte_potential", "overpotential"),
    *("surface_stoichiometry", "reaction_current"),
)
MOST_TIMES = 7
BINS = 40  # along an unstructured mesh
MICROMETRE = 1e-6


def _some_times(times: np.ndarray) -> dict[float, dict[str, Any]]:
    """With the name and the style of each one's lines."""
    times = times[spread_over(len(times), MOST_TIMES)]
    shares = np.linspace(0, 1, len(times))
    return {float(t): {"name": time_text(t), "colour": ramp(share)} for t, share in zip(times, shares, strict=True)}


def _profile(x: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean at each x, or in each bin, and then a gap."""
    _, level = np.unique(np.round(x / np.ptp(x), 6), return_inverse=True)
    if level.max() > 400 or (len(x) > 2000 and np.bincount(level).min() < 4):
        _, level = np.unique(np.round(BINS * x / np.ptp(x)), return_inverse=True)
    means = [np.bincount(level, weights * one) / np.bincount(level, weights) for one in (x, values)]
    return np.pad(means, ((0, 0), (0, 1)), constant_values=np.nan)


class _Planes:
    """Takes the means of one frame's fields over the planes across x. An overhang is left out."""

    def __init__(self, fields: Fields, grid: Any) -> None:
        self._result = fields.result
        self._grid = grid
        self._corners = layout.corners_of(grid)
        self._x = np.asarray(grid.points[:, 0])
        measured = grid.compute_cell_sizes(area=False)
        self._sizes = np.abs(measured["Volume"]) + np.abs(measured["Length"])
        centres = np.asarray(grid.points)[self._corners].mean(axis=1)
        self._is_facing = layout.is_facing(self._result.summary, centres)
        # Each stretch of each region has a number of its own.
        regions, self._stretch = np.asarray(grid["region"]), np.zeros(grid.n_cells, dtype=int)
        for region in np.unique(regions):
            here = regions == region
            ends = [end for _, end in layout.stretches(self._x[self._corners[here]], 1e-6 * np.ptp(self._x))]
            self._stretch[here] = self._stretch.max() + 1 + np.searchsorted(ends, centres[here, 0])

    def profile(self, field: str) -> np.ndarray:
        """Its x and its values. In the electrodes it breaks between layers, where it may jump."""
        grid, regions = self._grid, np.asarray(self._grid["region"])
        is_home = self._is_facing & np.isin(
            regions, [k for part in parts_of(self._result, field) for k in part.regions]
        )
        groups = self._stretch if field in IN_ELECTRODES else 0 * regions
        is_on_walls = field in ON_SURFACES and self._result.summary["input"]["model"] == "pore-scale"
        pieces = [np.zeros((2, 0))]
        for group in np.unique(groups[is_home]):
            cells = is_home & (groups == group)
            points, weights = self._corners[cells].ravel(), np.repeat(self._sizes[cells], self._corners.shape[1])
            kept = np.asarray(grid["surface_stoichiometry"])[points] != 0 if is_on_walls else slice(None)
            if len(np.unique(self._x[points[kept]])) > 1:
                pieces.append(_profile(self._x[points[kept]], np.asarray(grid[field])[points[kept]], weights[kept]))
        return np.concatenate(pieces, axis=1)


def profiles(fields: Fields) -> Board:
    """Fields through the cell, as means over its plane and its zones."""
    result, last = fields.result, fields.last("cell")
    summary = result.summary
    names = list(USUAL if traits.has_margin(result) else USUAL[:2])
    if traits.is_full_cell(result) or traits.may_plate(result):
        names.append("plating_margin")
    if summary["input"]["thermal"]["model"] == "cell":
        names.append("temperature")
    names += [name for name in AGEING if name in last.array_names]
    spans = layout.layer_spans(summary, last)
    shown = [Span(span.name, span.start / MICROMETRE, span.end / MICROMETRE) for span in spans]
    quantities = {name: fields.quantity(name) for name in names}
    charts = {
        name: Chart("Position x (µm)", quantity.label, spans=shown, resolution=quantity.resolution)
        for name, quantity in quantities.items()
    }
    if "plating_margin" in charts:
        charts["plating_margin"].zero = "danger"
    for time, style in _some_times(fields.times).items():
        planes = _Planes(fields, fields.grid("cell", time))
        for name, chart in charts.items():
            x, values = planes.profile(name)
            chart.add(x / MICROMETRE, quantities[name].shown(values), **style)
    if (warmth := charts.get("temperature")) and all(np.nanstd(line.y) < warmth.resolution for line in warmth.lines):
        del charts["temperature"]
    is_mean = last.get_cell(0).dimension == 3 or last["zone"].any()
    note = "Means over each plane, and over any zones and cells." if is_mean else ""
    return Board("profiles", "Through the cell", list(charts.values()), note=note)


def radial_profiles(fields: Fields, name: str) -> Board:
    """The stoichiometry in a spherical particle."""
    chart = Chart("Radius (µm)", "Stoichiometry")
    for time, style in _some_times(fields.times).items():
        line = fields.grid(name, time)
        chart.add(np.array(line.points[:, 0]) / MICROMETRE, np.array(line["stoichiometry"], dtype=float), **style)
    particle = next(one for one in fields.result.summary["particles"] if one["name"] == name)
    return Board(
        name,
        f"Within a particle ({particle['population']}), at x = {particle['place'][0] / MICROMETRE:.3g} µm",
        [chart],
    )
