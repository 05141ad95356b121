"""The active solid of a unit cell, discretised by DOLFINx on one rank: the full resolved particle."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import ufl
from scipy import sparse

from fxhomog.geometry.domain import distribute
from fxhomog.geometry.mesh import VERTICES, WholeMesh, interface
from fxhomog.geometry.unit_cells import mesh_unit_cell
from fxhomog.homogenisation.on_mesh import face_quadrature
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE, UnitCell
from fxhomog.numerics.jit import compile_form
from fxhomog.particles.coarse_copy import coarse_copy

DECIMALS = 14  # of a basis function's values, so that one that vanishes on a face adds no entry
LEAST_AREA = 1e-12  # of the largest vertex's; a smaller one is not on the surface
QUADRATURE_DEGREE = 4  # exact for the mass of a straight element of second order


def _basis_values(mesh: WholeMesh, degree: int, points: np.ndarray) -> np.ndarray:
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[mesh.cell_type], degree)
    return element.tabulate(0, points)[0, :, :, 0].round(DECIMALS)


def _surface_beneath(mesh: WholeMesh, phase: int) -> sparse.csr_array:
    """For each vertex, the integrals over that surface of its hat function times each point's basis function."""
    shape = (len(mesh.points), len(mesh.points))
    matrix = sparse.csr_array(shape)
    for cells, weights, points in face_quadrature(mesh, *interface(mesh, ACTIVE, phase)):
        hats = _basis_values(mesh, 1, points)
        functions = _basis_values(mesh, mesh.degree, points)
        integrals = np.einsum("cq,qv,qn->cvn", weights, hats, functions)
        nodes = mesh.masters[mesh.cells[cells]]
        vertices = nodes[:, : VERTICES[mesh.cell_type]]
        rows, columns = np.broadcast_arrays(vertices[:, :, None], nodes[:, None, :])
        matrix += sparse.coo_array((integrals.ravel(), (rows.ravel(), columns.ravel())), shape)
    return matrix


def _reacting_surface(mesh: WholeMesh, shares: list[float]) -> sparse.csr_array:
    """The same beneath all phases, each with the share that reacts, for the vertices of that surface alone."""
    matrix = _surface_beneath(mesh, ELECTROLYTE)
    for phase, share in enumerate(shares):
        if share and phase != ELECTROLYTE and phase in mesh.region:
            matrix += share * _surface_beneath(mesh, phase)
    areas = matrix.sum(axis=1)
    if mesh.degree == 1:  # lumped, like the volume
        matrix = sparse.diags_array(areas).tocsr()
    return matrix[areas > LEAST_AREA * areas.max(initial=0)]


def _active_part(whole: WholeMesh) -> tuple[WholeMesh, np.ndarray]:
    """The mesh of the active cells alone, and for each of its points the periodic master in the whole mesh."""
    active = whole.region == ACTIVE
    used, cells = np.unique(whole.cells[active], return_inverse=True)
    masters = whole.masters[used]
    # A master may lie outside the solid, so the first of its images within the solid takes its place.
    _, first, image = np.unique(masters, return_index=True, return_inverse=True)
    part = replace(
        whole,
        points=whole.points[used],
        cells=cells.reshape(-1, whole.cells.shape[1]),
        region=whole.region[active],
        master=first[image],
    )
    return part, masters


class Solid:
    """Matrices over the solid's nodes, as means over its volume, in units of its volume over its area.

    `surface[v]` integrates against the hat function of vertex v of the reacting surface, over the whole area.
    `mesh` is in metres. `node_of_point` gives the node of each of its points, and `corners` the nodes of each cell.
    With `format_1` only the bare surface reacts. Only such a run has an image here.
    """

    def __init__(self, cell: UnitCell, source: str, anisotropy: np.ndarray, format_1: bool) -> None:
        if cell.is_image:
            whole, true_area = coarse_copy(cell, source)
        else:
            whole = mesh_unit_cell(cell, source)
            true_area = 0.0
        surface = _reacting_surface(whole, [] if format_1 else cell.reacting_shares)
        if not surface.nnz:
            raise ValueError("no active surface touches the electrolyte")
        self.mesh, masters_in_whole = _active_part(whole)

        size = np.ptp(whole.points)
        domain = distribute(MPI.COMM_SELF, replace(self.mesh, points=self.mesh.points / size))
        by_key = np.argsort(domain.keys)
        self.node_of_point = by_key[np.searchsorted(domain.keys[by_key], self.mesh.masters)]
        self.corners = domain.corners
        self.surface = surface[:, masters_in_whole[domain.keys]] / surface.sum()
        dofs = len(domain.dof_nodes)
        self._nodes_to_dofs = sparse.csr_array((np.ones(dofs), (np.arange(dofs), domain.dof_nodes)))

        self._chosen = domain.cell_function(np.ones(len(self.mesh.cells)))
        u = ufl.TrialFunction(domain.space)
        v = ufl.TestFunction(domain.space)
        # First order is lumped to the vertices, as in the pore-scale model.
        dx = domain.dx if whole.degree == 1 else ufl.dx(domain.mesh, metadata={"quadrature_degree": QUADRATURE_DEGREE})
        flux = dolfinx.fem.Constant(domain.mesh, anisotropy) * ufl.grad(u)
        self._mass_form = compile_form(self._chosen * u * v * dx)
        self._stiffness_form = compile_form(self._chosen * ufl.dot(flux, ufl.grad(v)) * dx)

        volume = self._assemble(self._mass_form).sum()
        # A staircase has too much area, which as the unit of length would make the particles too large.
        area = (true_area or surface.sum()) / size**2
        self._mass_scale = 1 / volume
        self._stiffness_scale = volume / area**2
        self.mass, self.stiffness = self.matrices()

    def _assemble(self, form: Any) -> sparse.csr_array:
        on_dofs = sparse.csr_array(dolfinx.fem.assemble_matrix(form).to_scipy())
        return (self._nodes_to_dofs.T @ on_dofs @ self._nodes_to_dofs).tocsr()

    def matrices(self, cells: np.ndarray | float = 1.0) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The mass and the stiffness of the chosen cells, by default of all."""
        self._chosen.x.array[self._chosen.function_space.dofmap.list[:, 0]] = cells
        mass = self._mass_scale * self._assemble(self._mass_form)
        stiffness = self._stiffness_scale * self._assemble(self._stiffness_form)
        return mass, stiffness
