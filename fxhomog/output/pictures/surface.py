"""The outside of a mesh, as the triangles and the edges that a 3D view draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.output.pictures.layout import Tab

SHARP = 40  # degrees between two faces, for their edge to be drawn


@dataclass(frozen=True)
class Surface:
    """Each point and each triangle has its number in the mesh. `edges` are pairs of places, and x is stretched."""

    points: np.ndarray
    triangles: np.ndarray
    point_numbers: np.ndarray
    element_numbers: np.ndarray
    edges: np.ndarray


def cut_away(mesh: Any) -> np.ndarray:
    """The elements without the quarter that faces the viewer. In a module, that is a quarter of the nearest cell."""
    centres = np.asarray(mesh.cell_centers().points)
    is_nearest = mesh["cell"] == mesh["cell"].max() if "cell" in mesh.cell_data else np.ones(mesh.n_cells, dtype=bool)
    middle = (centres[is_nearest].min(axis=0) + centres[is_nearest].max(axis=0)) / 2
    return ~(is_nearest & (centres > middle)[:, :2].all(axis=1)) | (mesh.n_cells <= 8)


def _tab_edges(tab: Tab, body: Any) -> np.ndarray:
    """On the face where its collector is."""
    x = body.bounds[0 if tab.side == "negative" else 1]
    corners = np.array([[x, *tab.low], [x, tab.high[0], tab.low[1]], [x, *tab.high], [x, tab.low[0], tab.high[1]]])
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def surface_of(mesh: Any, kept: np.ndarray | None = None, stretch: float = 1.0, tabs: Sequence[Tab] = ()) -> Surface:
    """Of the elements that are `kept`."""
    body = mesh.copy(deep=False)
    body.clear_data()
    body.point_data["point"] = np.arange(mesh.n_points)
    body.cell_data["element"] = np.arange(mesh.n_cells)
    # An extract may share its points with the mesh, which the stretching must not move.
    body = (body if kept is None else body.extract_cells(kept)).copy(deep=True)
    body.points = body.points * [stretch, 1, 1]
    # Each rank wrote its own piece, and the faces between them are no surface.
    body = body.clean(tolerance=0, average_point_data=False, produce_merge_map=False)
    outside = body.extract_surface(pass_pointid=False, pass_cellid=False, algorithm="dataset_surface")
    sharp = outside.extract_feature_edges(SHARP, non_manifold_edges=False, manifold_edges=False)
    edges = [sharp.points[sharp.lines.reshape(-1, 3)[:, 1:]], *(_tab_edges(tab, body) for tab in tabs)]
    outside = outside.triangulate()
    return Surface(
        points=np.array(outside.points),
        triangles=np.array(outside.regular_faces),
        point_numbers=np.array(outside["point"]),
        element_numbers=np.array(outside["element"]),
        edges=np.concatenate(edges),
    )
