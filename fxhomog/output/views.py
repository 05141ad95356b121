"""PyVista pictures of unit cells, cells and batteries. They need no display unless they are shown."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from PIL import Image
from vtkmodules.vtkCommonCore import vtkLogger, vtkObject

from fxhomog.errors import InputError
from fxhomog.inputs.quantities import nearest
from fxhomog.output.folder import read_versioned
from fxhomog.output.labels import title
from fxhomog.output.result import Result

SIZE = (900, 720)
COLOURS = ("#3a8fc7", "#d98e04", "#888888", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#f0e442")
IN_ELECTRODES = (
    "overpotential",
    "reaction_current",
    "surface_current_density",
    "surface_stoichiometry",
    "mean_stoichiometry",
    "heat_irreversible",
    "heat_reversible",
    "heat_hysteresis",
    "heat_mixing",
    "active_fraction",
)
# These are seen from the separator's side, where ageing is at its worst.
IN_NEGATIVE = ("plating_margin", "sei_thickness", "plated_lithium", "dead_lithium", "porosity", "heat_ageing")


@dataclass(frozen=True)
class View:
    """A mesh, the field to colour it by, and the factor by which x is stretched."""

    mesh: Any
    field: str
    label: str
    caption: str = ""
    stretch: float = 1.0


def _plotter(show: bool = False, panels: int = 1) -> Any:
    if show and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or os.uname().sysname == "Darwin"):
        raise InputError("--show needs a display, and DISPLAY is not set")
    # VTK complains as it falls back from a display to EGL or OSMesa.
    vtkObject.GlobalWarningDisplayOff()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    size = SIZE if panels == 1 else (600 * panels, 620)
    plotter = pyvista.Plotter(off_screen=not show, window_size=size, shape=(1, panels), border=False)
    plotter.set_background("white")
    return plotter


def _frame(plotter: Any, mesh: Any, caption: str, stretch: float = 1.0) -> None:
    """The outline's size in words, the axes, and a view from the positive side."""
    size = np.ptp(np.reshape(mesh.bounds, (3, 2)), axis=1) / [stretch, 1, 1]
    sides = " × ".join(f"{1e3 * side:.3g} mm" if side >= 1e-3 else f"{1e6 * side:.3g} µm" for side in size if side)
    note = f", x stretched {stretch:.0f} times" if stretch > 1 else ""
    plotter.add_text(f"{caption}\n{sides}{note}".strip(), font_size=10, color="black", font_file=_font())
    plotter.add_axes(color="black", viewport=(0, 0.1, 0.16, 0.3))
    plotter.view_vector((1.0, 1.25, 0.75), viewup=(0, 0, 1))
    plotter.camera.zoom(0.82)
    plotter.camera.SetWindowCenter(0, -0.08)  # clear of the colour bar


def _font() -> str:
    from matplotlib.font_manager import findfont

    return findfont("DejaVu Sans")  # VTK's own fonts have no µ or ³


def _add(plotter: Any, view: View, limits: tuple[float, float] | None = None) -> None:
    mesh = view.mesh.copy()
    if mesh[view.field].ndim > 1:
        mesh[view.field] = np.linalg.norm(mesh[view.field], axis=1)
    mesh.points = mesh.points * [view.stretch, 1, 1]
    low, high = limits or (float(mesh[view.field].min()), float(mesh[view.field].max()))
    margin = 0 if high - low > 1e-6 * abs(high) else 1e-3 * abs(high) or 1.0
    digits = int(np.clip(3 + np.log10(max(abs(low), abs(high), 1e-30) / (high - low + margin)), 4, 7))
    bar = {
        "title": view.label,
        "color": "black",
        "fmt": f"%.{digits}g",
        "n_labels": 4,
        "position_x": 0.2,
        "position_y": 0.03,
    }
    bar |= {"title_font_size": 18, "label_font_size": 15}
    colours = "inferno" if view.field.startswith(("temperature", "heat")) else "viridis"
    light = {"ambient": 0.55, "diffuse": 0.5}
    plotter.add_mesh(
        mesh, scalars=view.field, cmap=colours, clim=(low - margin, high + margin), scalar_bar_args=bar, **light
    )
    text = plotter.scalar_bars[view.label].GetTitleTextProperty()
    text.SetLineOffset(-10)
    text.SetFontFamily(4)  # from a file
    text.SetFontFile(_font())
    _frame(plotter, mesh, view.caption, view.stretch)


def _finish(plotter: Any, path: Path | None) -> Any:
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
    image = plotter.show() if not plotter.off_screen else plotter.screenshot(path, return_img=True)
    plotter.close()
    return image


def draw(views: Sequence[View], path: Path | None, show: bool = False) -> None:
    """One picture with these views side by side, or a window."""
    plotter = _plotter(show, len(views))
    for panel, view in enumerate(views):
        plotter.subplot(0, panel)
        _add(plotter, view)
    _finish(plotter, path)


def show_image(path: Path) -> None:
    """A picture in a window, to pan and zoom. It needs none of the toolkits that Matplotlib's windows do."""
    plotter = _plotter(show=True)
    plotter.add_mesh(pyvista.read(path), rgb=True, lighting=False)
    plotter.view_xy()
    plotter.enable_image_style()
    _finish(plotter, None)


def animate(views: Sequence[View], path: Path) -> None:
    """A GIF of these views in turn, on one colour scale."""
    values = [np.linalg.norm(a, axis=1) if a.ndim > 1 else a for a in (view.mesh[view.field] for view in views)]
    limits, frames = (float(min(a.min() for a in values)), float(max(a.max() for a in values))), []
    for view in views:
        _add(plotter := _plotter(), view, limits)
        frames.append(Image.fromarray(_finish(plotter, None)))
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=400, loop=0)


def _stretch(mesh: Any) -> float:
    thickness, *plan = np.ptp(np.reshape(mesh.bounds, (3, 2)), axis=1)
    return max(round(0.45 * min(plan) / thickness), 1)


def _cut_away(mesh: Any, axes: tuple[int, int] = (0, 1)) -> Any:
    """Without the quarter that faces the viewer. In a module, that is a quarter of the nearest cell."""
    nearest_cell = mesh.extract_cells(mesh["cell"] == mesh["cell"].max()) if "cell" in mesh.cell_data else mesh
    beyond = mesh.cell_centers().points > np.array(nearest_cell.center)
    return mesh.extract_cells(~beyond[:, axes].all(axis=1)) if mesh.n_cells > 8 else mesh


def field_view(result: Result, name: str, field: str, time: float | None) -> View:
    """One of a run's fields, on the part of the mesh where it has a meaning."""
    mesh, times = result.fields(name, time), result.field_times(name)
    if field not in mesh.array_names:
        raise InputError(f"{result.folder}: there is no field {field!r}; {nearest(field, mesh.array_names)}")
    caption = f"{times[-1 if time is None else np.abs(times - time).argmin()]:.5g} s"
    label = title(field, result.summary.get("states", {}).get(field, ""))
    if name == "battery":
        mesh = mesh if field in ("temperature", "region") else mesh.extract_cells(mesh["zone"] >= 0)
        return View(_cut_away(mesh), field, label, caption)
    if name != "cell":
        return View(mesh.clip(normal="y"), field, label, f"{caption}, cut in half")
    names, layers, stretch = result.summary["regions"], result.summary["layers"], _stretch(mesh)
    kept = np.ones(len(names), dtype=bool)
    if field in result.summary.get("states", ()):
        sides = tuple(side for side in ("negative", "positive") if f"{side}_{field}" in result.series)
        kept = np.array([bool(layers[n]["populations"]) and n.startswith(sides) for n in names])
    elif field in (*IN_ELECTRODES, *IN_NEGATIVE):
        is_anywhere = field in IN_ELECTRODES or "capacity_mAh_per_cm2" in result.series
        kept = np.array([bool(layers[n]["populations"]) and (is_anywhere or n.startswith("negative")) for n in names])
        kept = kept if kept.any() else np.array(["material" in layers[n] for n in names])
    elif "electrolyte" in field or "solid" in field:
        kept = np.array([np.any(layers[n]["B" if "electrolyte" in field else "S"]) for n in names])
    mesh = mesh.extract_cells(kept[mesh["region"]] & (mesh["zone"] == 0))
    return View(mesh, field, label, caption, stretch)


def _phase_picture(plotter: Any, mesh: Any, label: str, names: list[str], edges: bool, stretch: float = 1.0) -> None:
    present = np.unique(mesh[label]).tolist()
    # A unit cell's pores are left empty, so that its solid can be seen.
    drawn = present[1:] if names[present[0]] == "electrolyte" and len(present) > 1 else present
    for row, number in enumerate(drawn):
        part, colour = mesh.extract_cells(mesh[label] == number), COLOURS[row % len(COLOURS)]
        width = 8 if part.get_cell(0).dimension == 1 else 1
        plotter.add_mesh(part, color=colour, show_edges=edges, edge_color="#222222", line_width=width, ambient=0.3)
        place, name = (0.66, 0.04 * (len(drawn) - row)), names[number].replace("$", "").replace("|", "/")
        plotter.add_text(f"■ {name}", position=place, font_size=9, color=colour, font_file=_font(), viewport=True)
    plotter.add_mesh(mesh.outline(), color="black")
    _frame(plotter, mesh, "", stretch)


def _readable(path: Path) -> Any:
    """A mesh; of a large image, the corner of 96 voxels a side."""
    mesh = pyvista.read(path)
    if not isinstance(mesh, pyvista.ImageData):
        return mesh
    return mesh.extract_subset(
        [end for n in mesh.dimensions for end in (0, min(n - 1, 96))]
    ).cast_to_unstructured_grid()


def unit_cell_picture(fields: Path, names: list[str], path: Path | None, show: bool = False) -> None:
    """The phases, beside the x corrector of each cell problem on the phases that conduct."""
    mesh = _readable(fields)
    correctors = [name for name in mesh.array_names if name.startswith("corrector")]
    plotter = _plotter(show, 1 + len(correctors))
    _phase_picture(plotter, mesh, "phase", names, edges=False)
    for panel, name in enumerate(correctors, 1):
        plotter.subplot(0, panel)
        kept = {"B": mesh["phase"] != 1, "S": mesh["phase"] != 0}.get(name[-1], mesh["phase"] >= 0)
        part = mesh.extract_cells(kept)
        part["along_x"] = 1e6 * part[name][:, 0]
        _add(plotter, View(part, "along_x", f"Corrector of {name[-1]} along x (µm)"))
    _finish(plotter, path)


def mesh_picture(path: Path) -> Path:
    """A PNG beside a mesh file: its regions, its elements and any terminals."""
    mesh, plotter = _readable(path), _plotter()
    stretch = _stretch(mesh) if path.stem == "cell_mesh" else 1
    mesh = _cut_away(mesh) if path.stem == "battery_mesh" else mesh
    mesh.points = mesh.points * [stretch, 1, 1]
    _phase_picture(
        plotter, mesh, "region", read_versioned(path.with_suffix(".json"))["regions"], path.suffix != ".pvti", stretch
    )
    for name in (name for name in mesh.point_data if name.endswith("terminal")):
        plotter.add_points(mesh.points[mesh[name] > 0], color="red", point_size=6)
    _finish(plotter, path.with_suffix(".png"))
    return path.with_suffix(".png")
