"""Extrude a plan through layers. Each rank builds only its own columns, so the whole mesh never exists."""

from collections.abc import Callable
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from fxhomog.geometry.domain import Domain, Piece
from fxhomog.geometry.mesh import WholeMesh, polygon_areas
from fxhomog.geometry.plan import Plan
from fxhomog.numerics.coarsening import Columns
from fxhomog.numerics.parallel import bisect

CELL_TYPES = {1: ("interval", [0]), 3: ("prism", [0, 1, 2]), 4: ("hexahedron", [0, 1, 3, 2])}
ABSENT = -1


@dataclass(frozen=True)
class Faces:
    """Outer faces, for a geometry to sort into named surfaces."""

    centre: np.ndarray
    normal: np.ndarray
    region: np.ndarray


@dataclass(frozen=True)
class Extrusion:
    """`regions[kind, layer]` is the region of a layer above the plan's cells of that `kind`, or ABSENT.

    The levels lie along `axis`. `planes` names surfaces that are whole levels, which may be inner ones.
    """

    plan: Plan
    kind: np.ndarray
    levels: np.ndarray
    regions: np.ndarray
    names: list[str]
    name_faces: Callable[[Faces], dict[str, np.ndarray]] = lambda _: {}
    planes: dict[str, list[int]] = field(default_factory=dict)
    axis: int = 0

    def coordinates(self, plan_points: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Points or directions in space, from their parts in the plan and along the axis."""
        return np.roll(np.concatenate([levels[..., None], plan_points], axis=-1), self.axis, axis=-1)

    def node_coordinates(self, plan_points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        column, level = np.divmod(nodes, len(self.levels))
        return self.coordinates(plan_points[column], self.levels[level])

    def cells(self, plan_cells: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells above some of the plan's, and for each its plan cell and layer."""
        below, layer = np.nonzero(self.regions[kind] != ABSENT)
        base = plan_cells[:, CELL_TYPES[plan_cells.shape[1]][1]][below] * len(self.levels) + layer[:, None]
        return np.hstack([base, base + 1]), below, layer

    def whole(self) -> WholeMesh:
        """The whole mesh, for small problems in which no layer is absent anywhere."""
        cells, below, layer = self.cells(self.plan.cells, self.kind)
        points = self.node_coordinates(self.plan.points, np.arange(len(self.plan.points) * len(self.levels)))
        return WholeMesh(
            CELL_TYPES[self.plan.cells.shape[1]][0], points, cells, self.regions[self.kind[below], layer], self.names
        )


def _neighbours(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The plan's edges, as each cell sees them, and the cell across each, or -1."""
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1)
    keys = np.sort(edges, axis=-1).reshape(-1, 2) @ [cells.max() + 1, 1]
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    across = np.full(len(keys), -1)
    across[order[shared]], across[order[shared + 1]] = order[shared + 1], order[shared]
    return edges, (across // cells.shape[1]).reshape(cells.shape)


def _add_surfaces(domain: Domain, shape: Extrusion, plan: Plan, kind: np.ndarray, mine: np.ndarray) -> None:
    length, regions = len(shape.levels), shape.regions[kind[mine]]
    padded = np.pad(regions, ((0, 0), (1, 1)), constant_values=ABSENT)
    cell, level = np.nonzero((padded[:, 1:] == ABSENT) != (padded[:, :-1] == ABSENT))
    upwards = padded[cell, level + 1] == ABSENT
    normal = shape.coordinates(np.zeros((len(cell), 2)), np.where(upwards, 1.0, -1.0))
    groups = [(plan.cells[mine][cell] * length + level[:, None], normal, padded[cell, level + ~upwards])]
    if plan.cells.shape[1] > 1:
        edges, across = (array[mine] for array in _neighbours(plan.cells))
        open_beyond = (across == -1)[..., None] | (shape.regions == ABSENT)[kind[across]]
        cell, side, layer = np.nonzero((regions != ABSENT)[:, None] & open_beyond)
        a, b = edges[cell, side].T
        outwards = (plan.points[b] - plan.points[a])[:, ::-1] * [1, -1]
        normal = shape.coordinates(outwards / np.linalg.norm(outwards, axis=1, keepdims=True), np.zeros(len(a)))
        nodes = np.column_stack([a, b, b, a]) * length + layer[:, None] + [0, 0, 1, 1]
        groups.append((nodes, normal, regions[cell, layer]))

    def add(name: str, faces: np.ndarray) -> None:
        shares = polygon_areas(shape.node_coordinates(plan.points, faces)) / faces.shape[1]
        area = domain.nodes.summed(domain.nodes.local(faces), np.repeat(shares, faces.shape[1]))
        domain.surfaces[name] = domain.surfaces.get(name, 0) + area

    for nodes, normal, region in groups:
        faces = Faces(shape.node_coordinates(plan.points, nodes).mean(axis=1), normal, region)
        for name, chosen in shape.name_faces(faces).items():
            add(name, nodes[chosen])
    for name, levels in shape.planes.items():
        add(name, np.concatenate([plan.cells[mine] * length + level for level in levels]))


def extrude(comm: MPI.Comm, shape: Extrusion, copies: int = 1, shifts: np.ndarray | None = None) -> Domain:
    """One mesh of `copies` disjoint copies of the shape. A node's key, divided by the nodes in one, gives its copy.

    They lie on top of each other, unless each is moved by its row of `shifts`.
    """
    length, count, one = len(shape.levels), len(shape.plan.points), shape.plan
    points = np.tile(one.points, (copies, 1))
    apart = points + np.outer(np.repeat(np.arange(copies), count), [2 * np.ptp(points) + 1, 0]) * (copies > 1)
    owner = bisect(apart, comm.size)
    order = np.lexsort((*np.round(points / (np.ptp(points) or 1) * 1e7).T, np.arange(len(points)) // count, owner))
    cells = (one.cells + count * np.arange(copies)[:, None, None]).reshape(-1, one.cells.shape[1])
    plan, kind = Plan(points[order], np.argsort(order)[cells]), np.tile(shape.kind, copies)
    offsets = np.searchsorted(owner[order], np.arange(comm.size + 1))
    mine = np.flatnonzero(owner[order][plan.cells.min(axis=1)] == comm.rank)

    edges = np.zeros((0, 2), dtype=np.int64)
    if one.cells.shape[1] > 1:
        all_edges, across = _neighbours(plan.cells)
        edges = all_edges[across < np.arange(len(across))[:, None]]
    owned = range(offsets[comm.rank] * length, offsets[comm.rank + 1] * length)
    numbers = np.arange(owned.start, owned.stop)
    coordinates = shape.node_coordinates(plan.points, numbers)
    if shifts is not None:
        coordinates += shifts[order[numbers // length] // count]
    cells, below, layer = shape.cells(plan.cells[mine], kind[mine])
    piece = Piece(
        cell_type=CELL_TYPES[one.cells.shape[1]][0],
        degree=1,
        names=shape.names,
        coordinates=coordinates,
        cells=cells,
        cell_nodes=cells,
        region=shape.regions[kind[mine][below], layer],
        cell_keys=mine[below] * length + layer,
        owned=owned,
        points=coordinates,
        keys=order[numbers // length] * length + numbers % length,
        columns=Columns(length, plan.points, edges, offsets),
    )
    domain = Domain(comm, piece)
    _add_surfaces(domain, shape, plan, kind, mine)
    return domain
