"""Pictures of meshes, and of a unit cell with its correctors."""

from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fxhomog.output.folder import read_versioned
from fxhomog.output.pictures import panels
from fxhomog.output.pictures.chart import INK, colour
from fxhomog.output.pictures.drawing import GREY, LEGEND, as_text, legend_below, save
from fxhomog.output.pictures.layout import corners_of, sizes_of, stretch_of
from fxhomog.output.pictures.rendering import FROM_POSITIVE, Camera, add_field, show_fields
from fxhomog.output.pictures.scale import Scale, scale_for
from fxhomog.output.pictures.surface import Surface, cut_away, surface_of
from fxhomog.output.units import Quantity, length_text

MOST_VOXELS = 96  # a side, that are drawn
COLOURS = {
    "negative": "#5b6770",
    "positive": "#3a8fc7",
    "separator": "#f3ecd2",
    "active": "#3a8fc7",
    "negative_collector": "#c9824a",
    "positive_collector": "#c4c9cf",
    "can": "#a9afb5",
    "binder": "#e69f00",
    "electrolyte": "#bfe3d0",
}
TERMINAL = "#d62728"
FLOWS = {"B": "ions", "S": "electrons", "K": "heat"}


def _readable(path: Path) -> tuple[Any, str]:
    """A mesh, and its size in words. Of a large image, it is one corner."""
    mesh = pyvista.read(path)
    words = " × ".join(length_text(side) for side in sizes_of(mesh) if side)
    if not isinstance(mesh, pyvista.ImageData):
        return mesh, words
    corner = mesh.extract_subset([end for n in mesh.dimensions for end in (0, min(n - 1, MOST_VOXELS))])
    return corner.cast_to_unstructured_grid(), words if corner.n_cells == mesh.n_cells else f"a corner of {words}"


def _fill(region: str, row: int) -> str:
    return COLOURS.get(region, colour(row + 2))


def _add_regions(plotter: Any, mesh: Any, label: str, names: list[str], has_edges: bool) -> list[Patch]:
    """Returns the legend's entries."""
    present = np.unique(mesh[label]).tolist()
    # A unit cell's pores are left empty, so that its solid can be seen.
    drawn = present[1:] if names[present[0]] == "electrolyte" and len(present) > 1 else present
    entries = []
    for row, number in enumerate(drawn):
        part, fill = mesh.extract_cells(mesh[label] == number), _fill(names[number], row)
        plotter.add_mesh(part, color=fill, show_edges=has_edges, edge_color=INK, ambient=0.3)
        entries.append(Patch(color=fill, label=as_text(names[number].replace("_", " "))))
    plotter.add_mesh(mesh.outline(), color=GREY)
    return entries


def _title(figure: Figure, left: float, top: float, words: str) -> None:
    figure.text(left, top, words, transform=figure.dpi_scale_trans, fontsize=10.5)


def _correctors(mesh: Any) -> dict[str, tuple[Surface, np.ndarray, Scale]]:
    """Each cell problem's along x, on the phases that conduct."""
    found = {}
    for name in (name for name in mesh.array_names if name.startswith("corrector")):
        kept = {"B": mesh["phase"] != 1, "S": mesh["phase"] != 0}.get(name[-1], mesh["phase"] >= 0)
        surface = surface_of(mesh, np.asarray(kept))
        numbers = surface.point_numbers if name in mesh.point_data else surface.element_numbers
        quantity = Quantity(f"Corrector of {name[-1]}", "µm", 1e6)
        values = quantity.shown(np.array(mesh[name][:, 0], dtype=float))[numbers]
        found[name[-1]] = (surface, values, scale_for(quantity, values.min(), values.max()))
    return found


def unit_cell_picture(fields: Path, names: list[str], path: Path, show: bool = False) -> Path:
    """The phases, beside the correctors."""
    mesh, size = _readable(fields)
    correctors = _correctors(mesh)
    side, pitch = 3.0, 4.0  # inches
    figure = Figure(figsize=(side + 0.4 + pitch * len(correctors), side + 1.4))
    with Camera() as camera:
        entries = _add_regions(camera.plotter, mesh, "phase", names, has_edges=False)
        axes = panels.panel(figure, 0.15, 0.6, side, side)
        panels.draw_image(axes, camera.take(FROM_POSITIVE), FROM_POSITIVE, size)
        axes.legend(handles=entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2, **LEGEND)
        _title(figure, 0.15, side + 1.05, "The solid")
        for number, (tensor, (surface, values, scale)) in enumerate(correctors.items()):
            left = side + 0.45 + pitch * number
            add_field(camera.plotter, surface, values, scale)
            image = camera.take(FROM_POSITIVE)
            panels.draw_image(panels.panel(figure, left, 0.6, side, side), image, FROM_POSITIVE, "")
            panels.draw_bar(panels.panel(figure, left + side + 0.1, 0.8, 0.14, side - 0.5), scale, scale.limits)
            _title(figure, left, side + 1.05, f"Corrector of {tensor}: {FLOWS.get(tensor, 'flow')} along x")
    save(figure, path)
    if show:
        show_fields(list(correctors.values()))
    return path


def _line_figure(mesh: Any, names: list[str]) -> Figure:
    """A 1D cell, as a strip of its elements."""
    figure = Figure(figsize=(11, 2.4), layout="constrained")
    axes, ends = figure.subplots(), 1e6 * mesh.points[corners_of(mesh), 0]
    for row, number in enumerate(np.unique(mesh["region"])):
        here = ends[mesh["region"] == number]
        style: dict[str, Any] = {"color": _fill(names[number], row), "edgecolor": INK, "linewidth": 0.4}
        axes.bar(here.mean(axis=1), 1, np.ptp(here, axis=1), label=as_text(names[number].replace("_", " ")), **style)
    axes.set(xlabel="Position x (µm)", yticks=[], xlim=(ends.min(), ends.max()), ylim=(0, 1))
    figure.suptitle(f"The cell, in {mesh.n_cells:,} elements", x=0.008, ha="left", fontsize=10.5)
    legend_below(figure, axes.containers)
    return figure


def mesh_picture(path: Path) -> Path:
    """A PNG beside a mesh file: its regions, its elements and any terminals."""
    mesh, caption = _readable(path)
    names = read_versioned(path.with_suffix(".json"))["regions"]
    if mesh.get_cell(0).dimension == 1:
        return save(_line_figure(mesh, names), path.with_suffix(".png"))
    if path.stem == "cell_mesh" and (stretch := stretch_of(mesh)) > 1:
        mesh.points = mesh.points * [stretch, 1, 1]
        caption += f"\nx is stretched {stretch:.0f} times"
    count = f"{mesh.n_cells:,} elements" if path.suffix != ".pvti" else "voxels"
    mesh = mesh.extract_cells(cut_away(mesh)) if path.stem == "battery_mesh" else mesh
    with Camera() as camera:
        entries = _add_regions(camera.plotter, mesh, "region", names, has_edges=path.suffix != ".pvti")
        terminals = [mesh.points[mesh[name] > 0] for name in mesh.point_data if name.endswith("terminal")]
        for points in terminals:
            camera.plotter.add_points(points, color=TERMINAL, point_size=6)
        if terminals:
            entries.append(Patch(color=TERMINAL, label="terminals"))
        image = camera.take(FROM_POSITIVE)
    figure = Figure(figsize=(8.2, 6.6))
    panels.draw_image(panels.panel(figure, 0.2, 0.65, 5.7, 5.4), image, FROM_POSITIVE, caption)
    figure.legend(handles=entries, loc="center right", **LEGEND | {"fontsize": 10})
    _title(figure, 0.2, 6.25, f"The {path.stem.removesuffix('_mesh').replace('_', ' ')}, in {count}")
    return save(figure, path.with_suffix(".png"))
