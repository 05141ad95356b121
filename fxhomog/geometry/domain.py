"""A DOLFINx mesh with its regions, its surfaces, and the numbering of the solver's nodes.

The numbering is ours, and not DOLFINx's, so that periodic images share a node and each rank owns whole columns.
"""

import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from fxhomog.geometry.mesh import WholeMesh
from fxhomog.numerics.coarsening import Columns
from fxhomog.numerics.jit import compile_expression
from fxhomog.numerics.memo import Memo, digest
from fxhomog.numerics.nodes import Nodes
from fxhomog.numerics.parallel import bisect, on_earlier_ranks, on_root
from fxhomog.numerics.petsc import PETSc

SMALL_MESH = 5000  # cells; a larger one is not worth its memory once its run has ended


@dataclass(frozen=True)
class Piece:
    """One rank's share of a mesh. Keys name cells and nodes whatever the number of ranks."""

    cell_type: str
    degree: int
    names: list[str]
    coordinates: np.ndarray  # this rank's rows of the table that `cells` refers to
    cells: np.ndarray
    cell_nodes: np.ndarray  # the solver's numbers for the same corners
    region: np.ndarray
    cell_keys: np.ndarray
    owned: range
    points: np.ndarray  # of the owned nodes
    keys: np.ndarray
    columns: Columns | None


def _vertex_rule(cell_type: str) -> tuple[np.ndarray, float]:
    cell = basix.CellType[cell_type]
    return basix.geometry(cell), basix.cell.volume(cell) / len(basix.geometry(cell))


@cache
def _coordinate_element(cell_type: str, degree: int) -> Any:
    return basix.ufl.element("Lagrange", cell_type, degree, shape=(3,))


# An expression serves any mesh with the same kind of cell, and keeps its first one alive.
_corner_expressions = Memo[Any](4)


class _Spaces:
    """DOLFINx's part of a domain, which the coordinates and the cells alone decide. Making any of it is collective."""

    def __init__(self, comm: MPI.Comm, piece: Piece, is_shared: bool = False) -> None:
        geometry = ufl.Mesh(_coordinate_element(piece.cell_type, piece.degree))
        stay = dolfinx.graph.adjacencylist(np.full((len(piece.cells), 1), comm.rank, dtype=np.int32))
        partitioner = None if comm.size == 1 else lambda *_: getattr(stay, "_cpp_object", stay)
        cells = np.ascontiguousarray(piece.cells, dtype=np.int64)
        self.mesh = dolfinx.mesh.create_mesh(comm, cells, geometry, piece.coordinates, partitioner=partitioner)
        self._degree = piece.degree
        self._is_shared = is_shared
        self._cell_type = piece.cell_type
        self._piecewise: dict[tuple[int, ...], Any] = {}
        if comm.size > 1:
            _ = self.nodal  # now, while all ranks are here

    @cached_property
    def nodal(self) -> Any:
        return dolfinx.fem.functionspace(self.mesh, ("Lagrange", self._degree))

    def piecewise(self, shape: tuple[int, ...]) -> Any:
        """The space with one value of this shape in each cell."""
        if shape not in self._piecewise:
            element = basix.ufl.element("DG", self._cell_type, 0, shape=shape or None)
            self._piecewise[shape] = dolfinx.fem.functionspace(self.mesh, element)
        return self._piecewise[shape]

    @cached_property
    def corner_expression(self) -> Any:
        return _corner_expressions.get((self._cell_type, self._degree) if self._is_shared else None, self._at_corners)

    def _at_corners(self) -> Any:
        points, weight = _vertex_rule(self._cell_type)
        u = ufl.TrialFunction(self.nodal)
        values = ufl.as_vector([*ufl.grad(u), weight * abs(ufl.JacobianDeterminant(self.mesh)) * u])
        return compile_expression(values, points, self.mesh.comm)


_recent_spaces = Memo[_Spaces](8)


def _spaces(comm: MPI.Comm, piece: Piece) -> _Spaces:
    """Short runs on one rank share theirs. A mesh with no columns may be a unit cell's, which a script can change."""
    if comm.size > 1 or piece.columns is None or len(piece.cells) > SMALL_MESH:
        return _Spaces(comm, piece)
    key = (piece.cell_type, piece.degree, digest(piece.coordinates, piece.cells))
    return _recent_spaces.get(key, lambda: _Spaces(comm, piece, is_shared=True))


class Domain:
    """Arrays over cells follow the DOLFINx mesh, and arrays over nodes follow `nodes`."""

    def __init__(self, comm: MPI.Comm, piece: Piece) -> None:
        self.comm, self.cell_type, self.names = comm, piece.cell_type, piece.names
        self.points, self.keys, self.columns = piece.points, piece.keys, piece.columns
        self._spaces = _spaces(comm, piece)
        self.mesh = self._spaces.mesh
        order = np.asarray(self.mesh.topology.original_cell_index) - on_earlier_ranks(comm, len(piece.cells))
        self.region, self.cell_keys = piece.region[order], piece.cell_keys[order]
        self.nodes = Nodes(comm, piece.owned, piece.cell_nodes)
        self.corners = self.nodes.local(piece.cell_nodes[order])
        self.surfaces: dict[str, np.ndarray] = {}  # each one's area at the owned nodes

    def copy(self, comm: MPI.Comm) -> "Domain":
        """Of a domain on one rank, for another run on one rank. It shares only the DOLFINx mesh and its spaces."""
        other = copy.copy(self)
        vars(other).update({name: array.copy() for name, array in vars(self).items() if isinstance(array, np.ndarray)})
        other.comm = comm
        other.names = list(self.names)
        other.nodes = Nodes(comm, range(self.nodes.owned), self.corners)
        other.surfaces = {name: area.copy() for name, area in self.surfaces.items()}
        return other

    @property
    def space(self) -> Any:
        """Of the continuous functions."""
        return self._spaces.nodal

    @property
    def geometry(self) -> tuple[np.ndarray, np.ndarray]:
        """The local points, with periodic images apart, and the cells in terms of them."""
        return self.mesh.geometry.x, self.mesh.geometry.dofmaps[0]

    @cached_property
    def dof_nodes(self) -> np.ndarray:
        """The local node of each local degree of freedom of `space`."""
        index_map = self.space.dofmap.index_map
        nodes = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        nodes[self.space.dofmap.list] = self.corners
        return nodes

    def prolongation(self) -> Any:
        """The PETSc matrix that copies values at the nodes to the degrees of freedom of `space`."""
        rows = self.space.dofmap.index_map.size_local
        columns = self.nodes.numbers[self.dof_nodes[:rows]].astype(PETSc.IntType)
        csr = (np.arange(rows + 1, dtype=PETSc.IntType), columns, np.ones(rows))
        return PETSc.Mat().createAIJ(((rows, None), (self.nodes.owned, None)), csr=csr, comm=self.comm)

    @cached_property
    def region_tags(self) -> Any:
        """Each cell's index in `names`, as DOLFINx mesh tags."""
        cells = np.arange(len(self.region), dtype=np.int32)
        tags = dolfinx.mesh.meshtags(self.mesh, self.mesh.topology.dim, cells, self.region.astype(np.int32))
        tags.name = "region"
        return tags

    def nodal_function(self, values: np.ndarray, name: str = "f") -> Any:
        """A function on `space`, from a value or a vector at each local node."""
        space = self.space
        if values.ndim > 1:
            space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", space.ufl_element().degree, values.shape[1:]))
        function = dolfinx.fem.Function(space, name=name)
        array = function.x.array.reshape(-1, *values.shape[1:])
        array[space.dofmap.list] = values[self.corners]
        return function

    def cell_function(self, values: np.ndarray) -> Any:
        """A piecewise constant function from a value, vector or tensor for each cell."""
        function = dolfinx.fem.Function(self._spaces.piecewise(values.shape[1:]))
        width = int(np.prod(values.shape[1:]))
        function.x.array.reshape(-1, width)[function.function_space.dofmap.list[:, 0]] = values.reshape(-1, width)
        return function

    @property
    def dx(self) -> Any:
        """The measure with a quadrature point at each vertex, which lumps sources and storage to the nodes."""
        points, weight = _vertex_rule(self.cell_type)
        weights = np.full(len(points), weight)
        rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
        return ufl.Measure("dx", self.mesh, metadata=rule)

    def at_corners(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For `dx`: the volume of each corner of these cells, and there the gradient of each basis function.

        The first call is collective.
        """
        values = self._spaces.corner_expression.eval(self.mesh, cells.astype(np.int32))
        return np.einsum("ckk->ck", values[:, :, 3]), values[:, :, :3]


def _places(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row at each distinct place, and each row's place."""
    grid = np.round((coordinates - coordinates.min(axis=0)) / np.ptp(coordinates, axis=0) * 1e7 + 0.123)
    _, first, place = np.unique(grid[:, ::-1], return_index=True, return_inverse=True, axis=0)
    return first, place.ravel()


def _filled(mesh: WholeMesh) -> WholeMesh:
    """Flat layers with unused points added where some end early, as at a tab, so that all columns are equal."""
    (levels, level), (columns, column) = _places(mesh.points[:, :1]), _places(mesh.points[:, 1:])
    if len(levels) * len(columns) > 2 * len(mesh.points):
        return mesh
    empty = np.ones((len(levels), len(columns)), dtype=bool)
    empty[level, column] = False
    level, column = np.nonzero(empty)
    added = np.column_stack([mesh.points[levels[level], 0], mesh.points[columns[column], 1:]])
    surfaces = {name: np.pad(area, (0, len(added))) for name, area in mesh.surfaces.items()}
    return replace(mesh, points=np.vstack([mesh.points, added]), surfaces=surfaces)


def _columns(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """If the points stand in equal columns along x: each one's column, the plan's points, and its edges."""
    first, column = _places(points[:, 1:])
    lengths = np.bincount(column)
    if not 2 < lengths.min() == lengths.max():
        return None
    ends = column[cells]
    edges = np.concatenate([np.sort(ends[:, [a, b]], axis=1) for a in range(ends.shape[1]) for b in range(a)])
    edges = np.unique(edges[edges[:, 0] != edges[:, 1]] @ [len(first), 1])
    return column, points[first, 1:], np.column_stack(np.divmod(edges, len(first)))


def _split(mesh: WholeMesh, ranks: int, layered: bool) -> list[tuple[Piece, dict[str, np.ndarray]]]:
    mesh = _filled(mesh) if layered else mesh
    keys = np.unique(mesh.masters)
    points, columns = mesh.points[keys], None
    if layered and (found := _columns(mesh.points, mesh.cells)):
        column, plan, edges = found
        plan_owner = bisect(plan, ranks)
        plan_order = np.argsort(plan_owner, kind="stable")
        place = np.argsort(plan_order)
        offsets = np.searchsorted(plan_owner[plan_order], np.arange(ranks + 1))
        columns = Columns(len(points) // len(plan), plan[plan_order], place[edges], offsets)
        owner, order = plan_owner[column], np.lexsort((points[:, 0], place[column]))
    else:
        owner = bisect(points, ranks)
        order = np.lexsort((*np.round(points / np.ptp(points) * 1e6).T, owner))
    keys, owner = keys[order], owner[order]
    number = np.zeros(len(mesh.points), dtype=np.int64)
    number[keys] = np.arange(len(keys))
    cell_nodes = number[mesh.masters[mesh.cells]]
    cell_owner, starts = owner[cell_nodes.min(axis=1)], np.searchsorted(owner, np.arange(ranks + 1))
    areas = {name: np.bincount(mesh.masters, area, len(mesh.points)) for name, area in mesh.surfaces.items()}
    pieces = []
    for rank, coordinates in enumerate(np.array_split(mesh.points, ranks)):
        cells, owned = np.flatnonzero(cell_owner == rank), range(starts[rank], starts[rank + 1])
        mine = keys[owned.start : owned.stop]
        parts = (coordinates, mesh.cells[cells], cell_nodes[cells], mesh.region[cells], cells)
        piece = Piece(mesh.cell_type, mesh.degree, mesh.names, *parts, owned, mesh.points[mine], mine, columns)
        pieces.append((piece, {name: area[mine] for name, area in areas.items()}))
    return pieces


def distribute(comm: MPI.Comm, mesh: WholeMesh | None, layered: bool = False) -> Domain:
    """Spread rank 0's mesh over the ranks. With `layered`, look for columns along x and keep them whole."""
    piece, surfaces = comm.scatter(on_root(comm, lambda: _split(mesh, comm.size, layered) if mesh else None))
    domain = Domain(comm, piece)
    domain.surfaces = surfaces
    return domain
