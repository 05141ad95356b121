"""A meshed unit cell, sampled on a grid."""

from dataclasses import replace

import basix
import numpy as np

from fxhomog.geometry.mesh import FACES, WholeMesh, interface
from fxhomog.homogenisation.distance import Sampled, nearest_points, sample_spacing, whole_blocks
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE

SAMPLES = 96**3  # the table's errors fall with the spacing, and this many take a few seconds
CURVED_SPLITS = 4  # flat pieces along a curved face's edge; they miss a sixteenth of its bulge
ASKEW = np.array([2**0.5, 3**0.5]) * 1e-6  # in samples; it keeps rays off the edges of a regular mesh
PARALLEL = 1e-6  # the share of a surface's area that may face along an axis, by rounding, if it is parallel to it


def _pattern(splits: int, is_square: bool) -> np.ndarray:
    """The corners of the triangles that tile the unit triangle or square."""
    halves = np.array([[(0, 0), (1, 0), (0, 1)], [(1, 1), (0, 1), (1, 0)]])
    origins = np.indices((splits, splits)).reshape(2, -1).T
    corners = (origins[:, None, None] + halves).reshape(-1, 3, 2)
    is_inside = is_square | (corners.sum(axis=2).max(axis=1) <= splits)
    return corners[is_inside] / splits


def _triangles(mesh: WholeMesh, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The corners of flat triangles that follow these faces of these cells."""
    kind = basix.CellType[mesh.cell_type]
    element = basix.create_element(basix.ElementFamily.P, kind, mesh.degree)
    pattern = _pattern(CURVED_SPLITS if mesh.degree == 2 else 1, mesh.cell_type == "hexahedron").reshape(-1, 2)
    parts = []
    for face, vertices in enumerate(basix.topology(kind)[2]):
        corners = basix.geometry(kind)[vertices[:3]]
        weights = element.tabulate(0, corners[0] + pattern @ (corners[1:] - corners[0]))[0, :, :, 0]
        parts.append(weights @ mesh.points[mesh.cells[cells[faces == face]]])
    return np.concatenate(parts).reshape(-1, 3, 3)


def _hull(mesh: WholeMesh, region: int) -> np.ndarray:
    """Triangles that enclose a region, also where the box cuts it."""
    faces = np.array(FACES[mesh.cell_type])
    cells = np.flatnonzero(mesh.region == region)
    corners = np.sort(mesh.cells[cells][:, faces].reshape(-1, faces.shape[1]), axis=1)
    _, first, sharing = np.unique(corners, axis=0, return_index=True, return_counts=True)
    cell, face = np.divmod(first[sharing == 1], len(faces))
    return _triangles(mesh, cells[cell], face)


def _enclosed(hull: np.ndarray, counts: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Which samples lie within a hull: those that a ray along z reaches after an odd number of crossings."""
    corners = hull / spacing - 0.5  # the samples are then at whole numbers
    corners[..., :2] += ASKEW
    low = np.ceil(corners[..., :2].min(axis=1)).astype(int)
    spans = np.floor(corners[..., :2].max(axis=1)).astype(int) + 1 - low
    rays = spans.prod(axis=1)  # through each triangle's bounding box
    triangle = np.repeat(np.arange(len(hull)), rays)
    number = np.arange(rays.sum()) - (np.cumsum(rays) - rays)[triangle]
    ray = low[triangle] + np.column_stack(np.divmod(number, spans[triangle, 1]))
    around = corners[triangle, :, :2] - ray[:, None]
    following = np.roll(around, -1, axis=1)
    opposite = np.roll(around, -2, axis=1)
    weights = following[..., 0] * opposite[..., 1] - following[..., 1] * opposite[..., 0]
    hits = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    height = (weights[hits] * corners[triangle[hits], :, 2]).sum(axis=1) / weights[hits].sum(axis=1)
    crossings = np.zeros(counts + [0, 0, 1], dtype=np.int32)
    np.add.at(crossings, (*ray[hits].T, np.ceil(height).astype(int)), 1)
    return crossings.cumsum(axis=2)[..., :-1] % 2 == 1


def _varies(triangles: np.ndarray) -> np.ndarray:
    """The axes that a surface is not parallel to."""
    facing = np.abs(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])).sum(axis=0)
    return facing > PARALLEL * facing.max()


def sample_mesh(mesh: WholeMesh) -> Sampled:
    """The phases of a periodic mesh on a grid, and the distances to its own curved surface."""
    mesh = replace(mesh, points=mesh.points - mesh.points.min(axis=0))
    size = mesh.points.max(axis=0)
    reacting = _triangles(mesh, *interface(mesh, ACTIVE, ELECTROLYTE))
    solids = [region for region in np.unique(mesh.region).tolist() if region != ELECTROLYTE]
    varies = _varies(reacting) | (solids != [ACTIVE])
    counts = whole_blocks(np.rint(size / sample_spacing(size, varies, SAMPLES)).clip(1), varies)
    spacing = size / counts
    phases = np.full(counts, ELECTROLYTE, dtype=np.uint8)
    for region in solids:
        phases[_enclosed(_hull(mesh, region), counts, spacing)] = region
    _, offset = nearest_points(reacting, counts, spacing, periodic=True)
    return Sampled(phases, spacing, True, offset)
