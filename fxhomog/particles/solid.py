"""The active solid of a unit cell, discretised by DOLFINx on one rank: the full resolved particle."""

from dataclasses import replace

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import ufl
from scipy import sparse

from fxhomog.geometry.domain import distribute
from fxhomog.geometry.mesh import VERTICES, WholeMesh, interface
from fxhomog.geometry.unit_cells import mesh_unit_cell
from fxhomog.homogenisation.morphology import is_image
from fxhomog.homogenisation.on_image import ImageProblem
from fxhomog.homogenisation.on_mesh import face_quadrature
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE, UnitCell
from fxhomog.numerics.jit import compile_form

VOXELS = 16  # along each side of the copy of an image
VOXELS_PER_RADIUS = 3


def _hexahedra(edges: list[np.ndarray], region: np.ndarray, is_periodic: bool) -> WholeMesh:
    """A grid of second order: at first order, three voxels to a radius would miss a tenth of the surface's lag."""
    halved = [np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends) for ends in edges]
    grid = np.stack(np.meshgrid(*halved, indexing="ij"), axis=-1)
    index = np.arange(grid.size // 3).reshape(grid.shape[:3])
    offsets = 2 * basix.create_element(basix.ElementFamily.P, basix.CellType.hexahedron, 2).points
    cells = index[:-1:2, :-1:2, :-1:2].reshape(-1, 1) + index[tuple(offsets.round().astype(int).T)]
    master = np.pad(index[:-1, :-1, :-1], (0, 1), mode="wrap").ravel() if is_periodic else None
    names = ["electrolyte", "active", "other"]
    return WholeMesh("hexahedron", grid.reshape(-1, 3), cells, region.ravel(), names, master=master)


def _coarse_copy(cell: UnitCell, source: str) -> tuple[WholeMesh, float]:
    """Hexahedra for an image, coarsened and, unless it is periodic, cropped to its middle; and the true area there."""
    phases, voxel, is_periodic = read_phases(cell, source)
    kept = shape = np.array(phases.shape)
    if not is_periodic:
        active = phases == ACTIVE
        area = sum(np.count_nonzero(np.diff(active, axis=d)) / voxel[d] for d in range(3)) / 1.5
        radius = 3 * np.count_nonzero(active) / (area or 1)
        kept = np.minimum(shape, VOXELS * np.round(radius / VOXELS_PER_RADIUS / voxel).clip(1, shape).astype(int))
    starts = [
        (n - k) // 2 + np.linspace(0, k, min(k, VOXELS) + 1).round().astype(int)
        for n, k in zip(shape, kept, strict=True)
    ]
    phases = phases[tuple(slice(ends[0], ends[-1]) for ends in starts)]
    image = ImageProblem(MPI.COMM_SELF, phases, voxel, is_periodic, len(cell.phase_names))
    shares: np.ndarray = np.array([phases == ACTIVE, phases == ELECTROLYTE], dtype=np.float32)
    for axis, ends in enumerate(starts):
        shares = np.add.reduceat(shares, ends[:-1] - ends[0], axis + 1) / np.expand_dims(
            np.diff(ends), tuple(range(1, 3 - axis))
        )
    solid = shares[0] >= max(np.quantile(shares[0], 1 - shares[0].mean()), 1e-6)  # keeps the volume fraction
    region = np.where(solid, ACTIVE, np.where(2 * shares[1] >= 1 - shares[0], ELECTROLYTE, 2))
    mesh = _hexahedra([ends * side for ends, side in zip(starts, voxel, strict=True)], region, is_periodic)
    return mesh, image.area(ACTIVE, ELECTROLYTE) * image.size.prod()


class Solid:
    """Matrices over the solid's nodes, as means over its volume, in units of its volume over its area.

    `surface[v]` integrates against the hat function of vertex v of the reacting surface, over the whole area.
    """

    def __init__(self, cell: UnitCell, source: str, anisotropy: np.ndarray) -> None:
        whole, true_area = _coarse_copy(cell, source) if is_image(cell) else (mesh_unit_cell(cell, source), 0.0)
        surface = self._surface(whole)
        if not surface.nnz:
            raise ValueError("no active surface touches the electrolyte")
        active = whole.region == ACTIVE
        used, cells = np.unique(whole.cells[active], return_inverse=True)
        _, first, image = np.unique(whole.masters[used], return_index=True, return_inverse=True)
        cells = cells.reshape(-1, whole.cells.shape[1])
        self.mesh = replace(
            whole, points=whole.points[used], cells=cells, region=whole.region[active], master=first[image]
        )

        size = np.ptp(whole.points)
        domain = distribute(MPI.COMM_SELF, replace(self.mesh, points=self.mesh.points / size))
        self.node_of_point = np.argsort(domain.keys)[np.searchsorted(np.sort(domain.keys), self.mesh.masters)]
        self.corners, dofs = domain.corners, len(domain.dof_nodes)
        self._periodic = sparse.csr_array((np.ones(dofs), (np.arange(dofs), domain.dof_nodes)))
        self._weight = domain.cell_function(np.ones(len(cells)))
        u, v = ufl.TrialFunction(domain.space), ufl.TestFunction(domain.space)
        # First order is lumped to the vertices, as in the pore-scale model.
        dx = domain.dx if whole.degree == 1 else ufl.dx(domain.mesh, metadata={"quadrature_degree": 4})
        flux = dolfinx.fem.Constant(domain.mesh, anisotropy) * ufl.grad(u)
        forms = (self._weight * u * v * dx, self._weight * ufl.dot(flux, ufl.grad(v)) * dx)
        self._forms = [compile_form(form) for form in forms]
        self._scales = [1.0, 1.0]
        # A staircase has too much area, which as the unit of length would make the particles too large.
        volume, area = self.matrices()[0].sum(), (true_area or surface.sum()) / size**2
        self._scales = [1 / volume, volume / area**2]
        self.mass, self.stiffness = self.matrices()
        self.surface = surface[:, whole.masters[used][domain.keys]] / surface.sum()

    @staticmethod
    def _surface(mesh: WholeMesh) -> sparse.csr_array:
        kind, count = basix.CellType[mesh.cell_type], len(mesh.points)
        hats, shapes = (basix.create_element(basix.ElementFamily.P, kind, degree) for degree in (1, mesh.degree))
        matrix = sparse.csr_array((count, count))
        for cells, weights, points in face_quadrature(mesh, *interface(mesh, ACTIVE, ELECTROLYTE)):
            hat, shape = (element.tabulate(0, points)[0, :, :, 0].round(14) for element in (hats, shapes))
            local = np.einsum("cq,qv,qn->cvn", weights, hat, shape)
            nodes = mesh.masters[mesh.cells[cells]]
            rows, columns = np.broadcast_arrays(nodes[:, : VERTICES[mesh.cell_type], None], nodes[:, None, :])
            matrix += sparse.coo_array((local.ravel(), (rows.ravel(), columns.ravel())), (count, count))
        areas = matrix.sum(axis=1)
        return (sparse.diags_array(areas).tocsr() if mesh.degree == 1 else matrix)[areas > 1e-12 * areas.max(initial=0)]

    def matrices(self, cells: np.ndarray | float = 1.0) -> list[sparse.csr_array]:
        """The mass and the stiffness of the chosen cells."""
        self._weight.x.array[self._weight.function_space.dofmap.list[:, 0]] = cells
        assembled = (sparse.csr_array(dolfinx.fem.assemble_matrix(form).to_scipy()) for form in self._forms)
        return [
            scale * (self._periodic.T @ a @ self._periodic).tocsr()
            for scale, a in zip(self._scales, assembled, strict=True)
        ]
