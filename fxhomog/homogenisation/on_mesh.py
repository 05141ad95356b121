"""The cell problem on a periodic mesh: ∇·(k (e_j + ∇w_j)) = 0, with periodic w_j."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import ufl
from dolfinx.fem.petsc import assemble_matrix, assemble_vector

from fxhomog.errors import SolveError
from fxhomog.geometry.domain import distribute
from fxhomog.geometry.imported import pieces
from fxhomog.geometry.mesh import WholeMesh, interface
from fxhomog.homogenisation.connectivity import percolation, span
from fxhomog.homogenisation.solution import Solution, centred
from fxhomog.numerics.jit import compile_form
from fxhomog.numerics.options import MUMPS, configure
from fxhomog.numerics.parallel import from_root, on_root, total
from fxhomog.numerics.petsc import PETSc
from fxhomog.numerics.stages import Stage, stage

DIRECT_UNKNOWNS = 20_000


def _paths(mesh: WholeMesh, conducting: np.ndarray) -> tuple[np.ndarray, ...]:
    """The cells on a path across, each point's cluster or -1, the unknown points, and the paths' directions."""
    cells, size = conducting[mesh.region], np.ptp(mesh.points, axis=0)
    piece, master = pieces(mesh, cells), mesh.masters
    images = np.flatnonzero(master != np.arange(len(master)))
    shifts = np.round((mesh.points[images] - mesh.points[master[images]]) / size).astype(int)
    cluster, windings = percolation(len(piece), np.column_stack([piece[images], piece[master[images]], shifts]))
    cluster = cluster[piece]
    unknown = cluster >= 0
    # Each cluster's corrector is free by a constant, so one of its nodes is held at zero.
    unknown[master[np.unique(cluster, return_index=True)[1]]] = False
    return cells & (cluster[mesh.cells[:, 0]] >= 0), cluster, unknown, span(windings * size)


class MeshProblem:
    """Cell problems on rank 0's mesh, solved on all ranks. Lengths are scaled so that the unit cell's volume is 1."""

    def __init__(self, comm: MPI.Comm, mesh: WholeMesh | None) -> None:
        self.comm, self.whole = comm, mesh
        self._faces: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}
        with stage(f"preparing {len(mesh.cells) if mesh else 0:,} elements"):
            self._prepare(comm, mesh)

    def _prepare(self, comm: MPI.Comm, mesh: WholeMesh | None) -> None:
        self.size = comm.bcast(np.ptp(mesh.points, axis=0) if mesh else None)
        self.length = float(np.cbrt(self.size.prod()))
        scaled = mesh and WholeMesh(
            mesh.cell_type, mesh.points / self.length, mesh.cells, mesh.region, mesh.names, master=mesh.master
        )
        self.domain = domain = distribute(comm, scaled)
        self.periodic = domain.prolongation()
        degree = domain.space.ufl_element().degree
        dx = ufl.dx(domain.mesh, metadata={"quadrature_degree": 3 if degree == 2 else 2})
        self._dx = dx
        self.k = domain.cell_function(np.zeros((len(domain.region), 3, 3)))
        self.direction = dolfinx.fem.Constant(domain.mesh, np.zeros(3))
        w, v = ufl.TrialFunction(domain.space), ufl.TestFunction(domain.space)
        self.stiffness = compile_form(ufl.dot(self.k * ufl.grad(w), ufl.grad(v)) * dx)
        self.load = compile_form(-ufl.dot(self.k * self.direction, ufl.grad(v)) * dx)
        indicator = domain.cell_function(np.zeros(len(domain.region))).function_space
        self._volume = compile_form(ufl.TestFunction(indicator) * dx)
        self._cell_dofs = indicator.dofmap.list[:, 0]
        self.volumes = self.cell_volumes()
        self.fractions = total(comm, np.bincount(domain.region, self.volumes, len(domain.names)).astype(float))
        self.unknowns = self.periodic.size[1]

    def cell_volumes(self) -> np.ndarray:
        """Of this rank's cells."""
        return dolfinx.fem.assemble_vector(self._volume).array[self._cell_dofs]

    def faces(self, solid: int, other: int) -> tuple[np.ndarray, np.ndarray]:
        """The `interface` between two phases. Only on rank 0."""
        assert self.whole is not None
        if (solid, other) not in self._faces:
            self._faces[solid, other] = interface(self.whole, solid, other)
        return self._faces[solid, other]

    def area(self, solid: int, other: int) -> float:
        """Of the surface between two phases, per volume."""
        with stage("measuring the surfaces"):
            return from_root(self.comm, lambda: surface_area(self.whole, *self.faces(solid, other))) / self.size.prod()

    def set_conductivity(self, k: np.ndarray) -> None:
        """Give the forms a tensor for each of this rank's cells."""
        self.k.x.array.reshape(-1, 9)[self.k.function_space.dofmap.list[:, 0]] = k.reshape(-1, 9)

    def load_along(self, axis: int) -> Any:
        """The PETSc vector of a unit gradient's load, on the degrees of freedom."""
        self.direction.value = np.eye(3)[axis]
        load = assemble_vector(self.load)
        load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return load

    def _solver(self, matrix: Any) -> Any:
        ksp = PETSc.KSP().create(self.comm)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        ksp.setOperators(matrix)
        # Thin layers defeat algebraic multigrid, and their meshes are small.
        if self.domain.cell_type != "tetrahedron" or self.unknowns < DIRECT_UNKNOWNS:
            options = {"pc_type": "cholesky", **MUMPS}
        else:
            options = {"pc_type": "gamg", "pc_gamg_threshold": 0.02, "mg_levels_pc_type": "sor"}
        configure(ksp, {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_rtol": 1e-8, "ksp_max_it": 2000, **options})
        return ksp

    def _node_volumes(self, cells: np.ndarray) -> np.ndarray:
        """The integral over these cells of each owned node's basis function."""
        weight = self.domain.cell_function(cells.astype(float))
        integrals = assemble_vector(compile_form(weight * ufl.TestFunction(self.domain.space) * self._dx))
        integrals.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        volumes = self.periodic.createVecRight()
        self.periodic.multTranspose(integrals, volumes)
        return volumes.array_r.copy()

    def solve(self, tensors: np.ndarray, keep: bool = False) -> Solution:
        """The effective tensor, given each region's. `keep` keeps the correctors."""
        with stage(f"solving a cell problem on {self.unknowns:,} nodes") as progress:
            return self._solve(tensors, keep, progress)

    def _solve(self, tensors: np.ndarray, keep: bool, progress: Stage) -> Solution:
        domain, conducting = self.domain, tensors.any(axis=(1, 2))
        paths = on_root(self.comm, lambda: self.whole and _paths(self.whole, conducting))
        on_path, cluster, unknown, projection = self.comm.bcast(paths)
        on_path = on_path[domain.cell_keys]
        cluster = cluster[domain.keys]
        unknown = unknown[domain.keys]
        if not projection.any():
            return Solution(isolated=float(self.fractions[conducting].sum() > 0))
        k = tensors[domain.region] * on_path[:, None, None]
        self.set_conductivity(k)
        stiffness = assemble_matrix(self.stiffness)
        stiffness.assemble()
        rows = np.flatnonzero(unknown) + self.periodic.getOwnershipRangeColumn()[0]
        columns = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), self.comm)
        dofs = PETSc.IS().createStride(self.periodic.local_size[0], self.periodic.owner_range[0], 1, self.comm)
        prolongation = self.periodic.createSubMatrix(dofs, columns)
        matrix = stiffness.ptap(prolongation)
        ksp, iterations = self._solver(matrix), 0
        loads, correctors, images = np.zeros((3, 3, matrix.local_size[0]))
        b, w = matrix.createVecs()
        for axis in range(3):
            prolongation.multTranspose(self.load_along(axis), b)
            progress.follow(ksp, f"direction {axis + 1} of 3")
            ksp.solve(b, w)
            if ksp.reason < 0:
                raise SolveError(f"a cell problem did not converge (PETSc's reason {ksp.reason}); try a finer mesh")
            loads[axis], correctors[axis], iterations = b.array_r, w.array_r, iterations + ksp.its
            matrix.mult(w, b)
            images[axis] = b.array_r
        mean, coupling, curvature = total(
            self.comm, np.array([np.tensordot(self.volumes, k, 1), loads @ correctors.T, correctors @ images.T])
        )
        energy = projection @ (mean - coupling - coupling.T + curvature) @ projection
        isolated = 1 - self.comm.allreduce(self.volumes[on_path].sum()) / self.fractions[conducting].sum()
        flux = projection @ (mean - coupling) @ projection
        solution = Solution((energy + energy.T) / 2, flux, round(isolated, 12), iterations)
        if not keep:
            return solution
        nodal = np.zeros((domain.nodes.owned, 3))
        nodal[unknown] = self.length * correctors.T
        inside = cluster >= 0
        nodal[inside] = centred(self.comm, nodal[inside], cluster[inside], self._node_volumes(on_path)[inside])
        return replace(solution, correctors=nodal, on_path=np.column_stack([on_path] * 3))


def surface_area(mesh: WholeMesh | None, cells: np.ndarray, faces: np.ndarray) -> float:
    """Of these faces of these cells. Only on rank 0."""
    assert mesh is not None
    return sum(weights.sum() for _, weights, _ in face_quadrature(mesh, cells, faces))


def face_quadrature(mesh: WholeMesh, cells: np.ndarray, faces: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """For each local face index: the cells that have it, the points' weights, and the reference points."""
    kind = basix.CellType[mesh.cell_type]
    element = basix.create_element(basix.ElementFamily.P, kind, mesh.degree)
    face_kind = basix.CellType.triangle if mesh.cell_type == "tetrahedron" else basix.CellType.quadrilateral
    points, weights = basix.make_quadrature(face_kind, 4)
    rules: list[tuple[np.ndarray, ...]] = []
    for face, vertices in enumerate(basix.topology(kind)[2]):
        origin, *others = basix.geometry(kind)[vertices[:3]]
        tangents, mine = np.array(others) - origin, cells[faces == face]
        reference = origin + points @ tangents
        slopes = np.einsum("td,dqn->tqn", tangents, element.tabulate(1, reference)[1:, :, :, 0])
        a, b = np.einsum("tqn,cnx->tcqx", slopes, mesh.points[mesh.cells[mine]])
        rules.append((mine, np.linalg.norm(np.cross(a, b), axis=-1) * weights, reference))
    return rules
