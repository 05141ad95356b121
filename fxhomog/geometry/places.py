"""Where things are in a mesh that is spread over the ranks: a point, a path, and the cells of a module."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import basix
import dolfinx
import numpy as np

from fxhomog.geometry.arrangement import Arrangement
from fxhomog.geometry.domain import Domain
from fxhomog.numerics.parallel import largest, total

SAME_DISTANCE = 1e-10  # m; among elements that are as near as each other, the keys decide on any number of ranks


def extent(comm: MPI.Comm, points: np.ndarray) -> np.ndarray:
    """The lowest and the highest coordinates of all ranks' points. Collective."""
    ends = np.array([-points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
    return ends * [[-1], [1]]


def spans(ends: np.ndarray) -> str:
    """An extent, for a message."""
    ranges = zip("xyz", *ends.round(12) + 0.0, strict=True)
    return ", ".join(f"{axis} = {low:.4g} to {high:.4g}" for axis, low, high in ranges) + " m"


@dataclass(frozen=True)
class Nearest:
    """The `place` in a mesh that is nearest to a point, the `size` of its element, and the owned nodes' `weights`."""

    place: np.ndarray
    size: float
    weights: np.ndarray


def _basis_at(domain: Domain, vertices: np.ndarray, place: np.ndarray) -> np.ndarray:
    # Each axis has its own scale, or a thin element's thickness would be lost in the round-off of its width.
    origin, sides = vertices.min(axis=0), np.ptp(vertices, axis=0)
    sides[sides == 0] = 1
    reference = domain.mesh.geometry.cmaps[0].pull_back((place[None] - origin) / sides, (vertices - origin) / sides)
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[domain.cell_type], 1)
    return element.tabulate(0, reference).ravel()


def nearest_place(domain: Domain, point: np.ndarray, among: np.ndarray | None = None) -> Nearest:
    """The point itself, if it is in the mesh, or in the local elements that `among` marks. Collective."""
    comm, (points, cells) = domain.comm, domain.geometry
    searched = np.arange(len(cells)) if among is None else np.flatnonzero(among)
    corners = points[cells[searched]]
    bound = -largest(comm, -np.linalg.norm(corners - point, axis=2).min(initial=np.inf))
    to_box = np.linalg.norm(point.clip(corners.min(axis=1), corners.max(axis=1)) - point, axis=1)
    found = []
    for cell in searched[to_box <= bound + SAME_DISTANCE]:
        gap = dolfinx.geometry.compute_distance_gjk(points[cells[cell]], point[None])
        found.append((round(np.linalg.norm(gap) / SAME_DISTANCE), domain.cell_keys[cell], comm.rank, cell, *gap))
    _, _, rank, cell, *shift = min(best for best in comm.allgather(min(found, default=None)) if best)
    place = point + shift
    nodes, values, size = np.zeros(0, dtype=int), np.zeros(0), 0.0
    if rank == comm.rank:
        vertices = points[cells[cell]]
        nodes, values = domain.corners[cell], _basis_at(domain, vertices, place)
        size = float(np.linalg.norm(np.ptp(vertices, axis=0)))
    return Nearest(place, largest(comm, size), domain.nodes.summed(nodes, values))


def along_line(points: np.ndarray, line: Sequence[Sequence[float]]) -> np.ndarray:
    """How far along a polyline its nearest place to each point is."""
    corners = np.array(line)
    nearest, along, start = np.full(len(points), np.inf), np.zeros(len(points)), 0.0
    for first, span in zip(corners[:-1], np.diff(corners, axis=0), strict=True):
        length = float(np.linalg.norm(span))
        share = ((points - first) @ span / length**2).clip(0, 1)
        distance = np.linalg.norm(points - first - share[:, None] * span, axis=1)
        is_nearer = distance < nearest - SAME_DISTANCE
        nearest[is_nearer] = distance[is_nearer]
        along[is_nearer] = start + length * share[is_nearer]
        start += length
    return along


def module_places(domain: Domain, cells: Arrangement) -> np.ndarray:
    """The place in its row, and the row, of the module's cell that each local element is in. Collective."""
    points, corners = domain.geometry
    low, high = extent(domain.comm, points)[:, :2]
    shares = (points[corners].mean(axis=1)[:, :2] - low) / (high - low)
    return (shares * (cells.places.max(axis=0) + 1)).astype(int)


def module_axes(domain: Domain, cells: Arrangement) -> np.ndarray:
    """For each local element, the x and y by which its cell stands from the first. Collective."""
    points, corners = domain.geometry
    if cells.count == 1:
        return np.zeros((len(corners), 2))
    number = module_places(domain, cells) @ [1, cells.places[:, 0].max() + 1]
    centres = points[corners].mean(axis=1)
    sums = [np.bincount(number, values, cells.count) for values in (*centres.T[:2], np.ones(len(number)))]
    x, y, count = total(domain.comm, np.array(sums, dtype=float)[:, : cells.count].copy())
    middles = np.column_stack([x, y]) / count[:, None]
    return (middles - middles[0])[number.clip(max=cells.count - 1)]


def module_rows(domain: Domain, cells: Arrangement) -> np.ndarray:
    """The module's row that each owned node is in. Collective."""
    rows = np.broadcast_to(module_places(domain, cells)[:, 1:], domain.corners.shape).astype(float)
    elements = domain.nodes.summed(domain.corners, np.ones(rows.shape))
    return np.round(domain.nodes.summed(domain.corners, rows) / elements.clip(min=1))
