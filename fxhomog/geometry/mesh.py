"""A whole mesh as plain arrays, as Gmsh delivers it on one rank."""

from dataclasses import dataclass, field, replace

import numpy as np

VERTICES = {"interval": 2, "tetrahedron": 4, "prism": 6, "hexahedron": 8}
# The corners of each face, in order around it.
FACES: dict[str, list[tuple[int, ...]]] = {
    "tetrahedron": [(1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2)],
    "hexahedron": [(0, 1, 3, 2), (0, 1, 5, 4), (0, 2, 6, 4), (1, 3, 7, 5), (2, 3, 7, 6), (4, 5, 7, 6)],
    "prism": [(0, 1, 2), (0, 1, 4, 3), (0, 2, 5, 3), (1, 2, 5, 4), (3, 4, 5)],
}
# The ends of the edges that carry nodes 4 to 9 of a second-order tetrahedron.
TETRAHEDRON_EDGES = np.array([(2, 3), (1, 3), (1, 2), (0, 3), (0, 2), (0, 1)])


@dataclass(frozen=True)
class WholeMesh:
    """Cells in DOLFINx's node order, each in the region `names[region]`.

    A surface is given by the share of its area at each point. `master` maps each point to its periodic image.
    """

    cell_type: str
    points: np.ndarray
    cells: np.ndarray
    region: np.ndarray
    names: list[str]
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)
    master: np.ndarray | None = None

    @property
    def degree(self) -> int:
        return 1 if self.cells.shape[1] == VERTICES[self.cell_type] else 2

    @property
    def masters(self) -> np.ndarray:
        return np.arange(len(self.points)) if self.master is None else self.master

    def copies(self, count: int) -> "WholeMesh":
        """Disjoint copies that lie on top of each other."""
        shifts = len(self.points) * np.arange(count)
        return replace(
            self,
            points=np.tile(self.points, (count, 1)),
            cells=(self.cells + shifts[:, None, None]).reshape(-1, self.cells.shape[1]),
            region=np.tile(self.region, count),
            surfaces={name: np.tile(area, count) for name, area in self.surfaces.items()},
        )


@dataclass(frozen=True)
class SurfaceNames:
    """What a case may cool. One heat transfer coefficient for all applies to the `outer` surfaces alone.

    With `patches`, the surfaces are the disjoint parts of a user's groups, and a case can name only the groups.
    """

    outer: list[str]
    groups: dict[str, list[str]] = field(default_factory=dict)
    inner: list[str] = field(default_factory=list)
    patches: bool = False
    buried: list[str] = field(default_factory=list)  # those of `inner` that no air or coolant can reach


def polygon_areas(corners: np.ndarray) -> np.ndarray:
    """Areas of flat triangles or quadrilaterals. A single point stands for a square metre."""
    if corners.shape[1] == 1:
        return np.ones(len(corners))
    return np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]), axis=1) / 2


def lumped_areas(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each face's area, shared equally between its corners."""
    shares = np.repeat(polygon_areas(points[faces]) / faces.shape[1], faces.shape[1])
    return np.bincount(faces.ravel(), shares, len(points))


def merged(points: np.ndarray, tolerance: float) -> np.ndarray:
    """For each point, the first point that lies at the same place."""
    from scipy.spatial import KDTree

    first = np.arange(len(points))
    pairs = KDTree(points).query_pairs(tolerance, p=np.inf, output_type="ndarray")
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    return first


def components(nodes: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` points, the connected piece that it lies in. Each row of `nodes` joins its points."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = (np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel())
    return connected_components(coo_array((np.ones(nodes.size, dtype=bool), links), (count, count)), directed=False)[1]


def periodic(mesh: WholeMesh) -> WholeMesh:
    """Identify the points on opposite faces of a box. Raises ValueError if some have no partner."""
    low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    place, master = (mesh.points - low) / size, np.arange(len(mesh.points))
    for axis in range(3):
        near, far = (np.flatnonzero(np.abs(place[:, axis] - end) < 1e-7) for end in (0, 1))
        both = np.append(near, far)
        partner = merged(np.delete(place[both], axis, axis=1), 1e-6)[len(near) :]
        if len(near) != len(far) or (partner >= len(near)).any():
            raise ValueError(f"the mesh is not periodic: the nodes on its two faces normal to {'xyz'[axis]} differ")
        image = np.arange(len(master))
        image[far] = near[partner]
        master = image[master]
    return replace(mesh, master=master)


def interface(mesh: WholeMesh, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells of region `first` that face region `second`, also periodically, and that face's index in FACES."""
    faces = np.array(FACES[mesh.cell_type])
    cells = np.flatnonzero((mesh.region == first) | (mesh.region == second))
    low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    centres = (mesh.points[mesh.cells[cells][:, faces]].mean(axis=2).reshape(-1, 3) - low) / size
    twin = merged(np.where(centres > 1 - 1e-7, 0, centres) if mesh.master is not None else centres, 1e-6)
    region = np.repeat(mesh.region[cells], len(faces))
    later = np.flatnonzero(region != region[twin])
    found = np.where(region[later] == first, later, twin[later])
    return cells[found // len(faces)], found % len(faces)
