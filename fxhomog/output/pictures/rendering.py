"""3D views by PyVista. A field is drawn unlit, so that its colours are its scale's, and edges show the shape."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkLogger, vtkObject

from fxhomog.errors import InputError
from fxhomog.output.pictures.scale import Scale
from fxhomog.output.pictures.surface import Surface

PIXELS = 760  # a side; the picture takes half as many, which smooths the edges
NO_VALUE = "#cfcfcf"
EDGE = "#303030"
MANY_EDGES = 3000  # are drawn thinner
FROM_POSITIVE = (1.25, 0.85, 0.62)  # towards the viewer
FROM_NEGATIVE = (-1.25, 0.85, 0.62)


def _plotter(show: bool, panels: int = 1) -> Any:
    if show and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or os.uname().sysname == "Darwin"):
        raise InputError("--show needs a display, and DISPLAY is not set")
    # VTK complains as it falls back from a display to EGL or OSMesa.
    vtkObject.GlobalWarningDisplayOff()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    size = (PIXELS, PIXELS) if panels == 1 else (600 * panels, 620)
    plotter = pyvista.Plotter(off_screen=not show, window_size=size, shape=(1, panels), border=False)
    plotter.disable_anti_aliasing()
    plotter.set_background("white")
    return plotter


def add_field(plotter: Any, surface: Surface, values: np.ndarray, scale: Scale, has_bar: bool = False) -> None:
    """`values` are at the surface's points, or on its triangles."""
    bar = {"title": scale.quantity.label.replace("³", "3").replace("²", "2"), "color": "black", "fmt": "%.4g"}
    triangles = pyvista.PolyData.from_regular_faces(surface.points, surface.triangles)
    plotter.add_mesh(
        triangles,
        scalars=values,
        cmap=scale.colormap(),
        n_colors=len(scale.colours),
        clim=scale.limits,
        nan_color=NO_VALUE,
        lighting=False,
        show_scalar_bar=has_bar,
        scalar_bar_args=bar,
    )
    width = 2 if len(surface.edges) < MANY_EDGES else 1
    plotter.add_silhouette(triangles, color=EDGE, line_width=width)
    if len(surface.edges):
        lines = pyvista.line_segments_from_points(surface.edges.reshape(-1, 3))
        plotter.add_mesh(lines, color=EDGE, line_width=width, lighting=False)


def _look(plotter: Any, direction: Sequence[float]) -> None:
    plotter.enable_parallel_projection()
    plotter.view_vector(direction, viewup=(0, 0, 1), render=False)


class Camera:
    """One window off the screen, for any number of views. Opening it costs more than a view does."""

    def __init__(self) -> None:
        self.plotter = _plotter(show=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.plotter.close()

    def take(self, direction: Sequence[float]) -> np.ndarray:
        """An image of what has been added to the plotter, with no margin. The plotter is then empty."""
        _look(self.plotter, direction)
        self.plotter.render()
        image = np.array(self.plotter.screenshot(return_img=True))
        self.plotter.clear_actors()
        rows, columns = (np.flatnonzero((image < 255).any(axis=(other, 2))) for other in (1, 0))
        return image[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] if len(rows) else image


def show_fields(views: Sequence[tuple[Surface, np.ndarray, Scale]]) -> None:
    """Side by side, in a window."""
    plotter = _plotter(True, len(views))
    for panel, view in enumerate(views):
        plotter.subplot(0, panel)
        add_field(plotter, *view, has_bar=True)
        plotter.add_axes(color="black")
        _look(plotter, FROM_POSITIVE)
    plotter.show()


def show_image(path: Path) -> None:
    """A picture in a window, to pan and zoom. It needs none of the toolkits that Matplotlib's windows do."""
    plotter = _plotter(show=True)
    plotter.add_mesh(pyvista.read(path), rgb=True, lighting=False)
    plotter.view_xy()
    plotter.enable_image_style()
    plotter.show()
