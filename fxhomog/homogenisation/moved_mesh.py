"""A cell problem's own mesh, moved by a little, with its correctors frozen.

The correctors minimise the energy. So their own change adds nothing to it at first order, and the frozen energy has
the exact derivative by the mesh's places and by the phases' conductivities, with no further cell problem.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from dolfinx.fem.petsc import assemble_matrix
from scipy.sparse import bsr_array, csr_array, eye_array, kron
from scipy.spatial import KDTree

from fxhomog.geometry.motion import Motion
from fxhomog.homogenisation.on_mesh import MeshProblem, surface_area
from fxhomog.homogenisation.solution import Solution
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import from_root, total
from fxhomog.numerics.petsc import PETSc

HELD = 1e4  # the stiffness of a surface against a node that would leave it, over that of the node's neighbours
LOOSE = 1e-6  # holds a mesh that could slide along all its surfaces
RIGID = 4  # the power of the distance from a rim, by which the mesh's stiffness falls


def _rigidity(problem: MeshProblem, motion: Motion) -> np.ndarray:
    """Of each of this rank's cells. A corrector is singular at a neck's rim, so the cells there keep their shape."""
    domain, box = problem.domain, problem.size / problem.length
    is_on_rim = np.einsum("nii->n", motion.across[domain.keys]) > 1.5
    rims = np.concatenate(problem.comm.allgather(domain.points[is_on_rim]))
    if not len(rims):
        return np.ones(len(domain.region))
    points, cells = domain.geometry
    distances = KDTree(rims % box % box, boxsize=box).query(points[cells].mean(axis=1))[0]
    return distances**-RIGID


def _spread(problem: MeshProblem, motion: Motion) -> np.ndarray:
    """The owned nodes' displacements: harmonic, and free to slide along the surfaces.

    Any would give a derivative. With a smooth one its error is of the order of the energy's own, also at a neck.
    """
    domain = problem.domain
    across, least = motion.across[domain.keys], motion.displacement[domain.keys] / problem.length
    problem.set_conductivity(_rigidity(problem, motion)[:, None, None] * np.eye(3))
    stiffness = assemble_matrix(problem.stiffness)
    stiffness.assemble()
    laplacian = stiffness.ptap(problem.periodic)
    count, whole = domain.nodes.owned, problem.unknowns
    scalar = csr_array(laplacian.getValuesCSR()[::-1], shape=(count, whole))
    springs = laplacian.getDiagonal().array_r[:, None, None] * (HELD * across + LOOSE * np.eye(3))
    on_diagonal = (springs, domain.nodes.numbers[:count], np.arange(count + 1))
    held = csr_array(bsr_array(on_diagonal, shape=(3 * count, 3 * whole)))
    rows = csr_array(kron(scalar, eye_array(3), format="csr") + held)
    rows.sort_indices()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    matrix = PETSc.Mat().createAIJ(((3 * count, 3 * whole),) * 2, bsize=3, csr=csr, comm=problem.comm)
    sliding, load = matrix.createVecs()
    sliding.array[:] = least.ravel()
    matrix.mult(sliding, load)
    load.array[:] = np.einsum("nij,nj->ni", springs, least).ravel() - load.array_r
    ksp = PETSc.KSP().create(problem.comm)
    ksp.setOperators(matrix)
    options = {"ksp_type": "cg", "pc_type": "pbjacobi", "ksp_norm_type": "natural", "ksp_rtol": 1e-4}
    configure(ksp, options | {"ksp_atol": 0.0, "ksp_max_it": 1000})
    ksp.solve(load, sliding)
    free = sliding.array_r.reshape(-1, 3)
    return least + free - np.einsum("nij,nj->ni", across, free)


class MovedMesh:
    """The problem's box stretched by these factors, with its surfaces moved. It can be `measured`. Collective."""

    def __init__(self, problem: MeshProblem, stretch: np.ndarray, motion: Motion | None = None) -> None:
        self._problem, self._stretch = problem, stretch
        self.size = problem.size * stretch
        domain = problem.domain
        displacement = _spread(problem, motion) if motion else np.zeros((domain.nodes.owned, 3))
        points, cells = domain.geometry
        self._points = points * stretch
        self._points[cells] += domain.nodes.with_ghosts(displacement)[domain.corners]
        self._whole = None
        parts = problem.comm.gather((domain.keys, displacement))
        if problem.whole and parts:
            of_masters = np.zeros_like(problem.whole.points)
            for keys, values in parts:
                of_masters[keys] = problem.length * values
            moved = problem.whole.points * stretch + of_masters[problem.whole.masters]
            self._whole = replace(problem.whole, points=moved)
        with self._in_place():
            self._volumes = problem.cell_volumes()
        self.fractions = total(problem.comm, np.bincount(domain.region, self._volumes, len(domain.names)).astype(float))

    @contextmanager
    def _in_place(self) -> Iterator[None]:
        """The problem's forms then integrate over the moved mesh."""
        points = self._problem.domain.geometry[0]
        unmoved = points.copy()
        points[:] = self._points
        try:
            yield
        finally:
            points[:] = unmoved

    def area(self, solid: int, other: int) -> float:
        """As `MeshProblem.area`."""
        problem = self._problem
        return (
            from_root(problem.comm, lambda: surface_area(self._whole, *problem.faces(solid, other))) / self.size.prod()
        )

    def energy(self, solution: Solution, values: np.ndarray) -> np.ndarray:
        """The effective tensor with a kept solution's correctors, and these conductivities of the phases."""
        if solution.correctors is None:  # nothing conducts across
            return solution.energy
        problem = self._problem
        k = (values[problem.domain.region] * solution.on_path[:, 0])[:, None, None] * np.eye(3)
        problem.set_conductivity(k)
        with self._in_place():
            stiffness = assemble_matrix(problem.stiffness)
            loads = np.array([problem.load_along(axis).array_r.copy() for axis in range(3)])
        stiffness.assemble()
        at_nodes, at_dofs = problem.periodic.createVecs()
        image = at_dofs.duplicate()
        correctors, images = np.zeros((2, *loads.shape))
        for axis in range(3):
            at_nodes.array[:] = solution.correctors[:, axis] / problem.length
            problem.periodic.mult(at_nodes, at_dofs)
            stiffness.mult(at_dofs, image)
            correctors[axis], images[axis] = at_dofs.array_r, image.array_r
        sums = np.array([np.tensordot(self._volumes, k, 1), loads @ correctors.T, correctors @ images.T])
        mean, coupling, curvature = total(problem.comm, sums)
        energy = (mean - coupling - coupling.T + (curvature + curvature.T) / 2) / self._stretch.prod()
        is_open = np.diag(solution.energy) > 0
        return energy * np.outer(is_open, is_open)
