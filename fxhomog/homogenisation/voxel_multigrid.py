"""Conjugate gradients with aggregation multigrid, for operators on a grid of voxels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.errors import SolveError
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import on_earlier_ranks
from fxhomog.numerics.petsc import PETSc

SOURCE = Path(__file__).with_name("voxels.c")
COARSEST = 200
COARSE_SCALE = 0.6  # piecewise constants make a coarse level too stiff
STRONG = 0.1  # the share of a row's strongest coupling from which two rows may share an aggregate
SHIFT = 1e-14  # of the diagonal, on the coarse levels
ENERGY_ERROR = 1e-5  # relative; the corrector's own error is its square root
CONJUGATE_GRADIENTS = {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_max_it": 5000}


@dataclass
class Rows:
    """This rank's rows of a matrix, and the place on the grid of each."""

    indptr: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    place: np.ndarray


def _matrix(comm: MPI.Comm, width: int, indptr: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Any:
    """A PETSc matrix that uses these arrays as its own: a copy would double the memory and the time."""
    count, size = len(indptr) - 1, ((len(indptr) - 1, None), (width, None))
    indptr, columns = indptr.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    parts = [(indptr, columns, values)]
    if comm.size > 1:
        far_indptr = np.zeros_like(indptr)
        separate = partial(
            Kernel,
            SOURCE,
            "separate",
            rows=count,
            first=on_earlier_ranks(comm, width),
            width=width,
            entries=len(values),
            indptr=indptr,
            columns=columns,
            values=values,
            far_indptr=far_indptr,
        )
        far_entries = int(separate(far_entries=0, far_columns=None, far_values=None)())
        far_columns = np.zeros(far_entries, np.int32)
        far_values = np.zeros(far_entries)
        separate(far_entries=far_entries, far_columns=far_columns, far_values=far_values)()
        parts.append((far_indptr, far_columns, far_values))
    csr = [
        (i.astype(PETSc.IntType, copy=False), j[: i[-1]].astype(PETSc.IntType, copy=False), v[: i[-1]])
        for i, j, v in parts
    ]
    matrix = PETSc.Mat().createAIJWithArrays(size, tuple(csr) if comm.size > 1 else csr[0], comm=comm)
    # Or a sweep would invert rows with the same columns as a block, which is singular for a small floating piece.
    matrix.setOption(PETSc.Mat.Option.USE_INODES, False)
    return matrix


def _aggregates(comm: MPI.Comm, rows: Rows, shift: np.ndarray) -> tuple[Any, np.ndarray]:
    count = len(rows.place)
    number = np.zeros(count, np.int32)
    place = np.zeros_like(rows.place)
    aggregate = Kernel(
        SOURCE,
        "aggregate",
        rows=count,
        first=on_earlier_ranks(comm, count),
        entries=len(rows.values),
        indptr=rows.indptr.astype(np.int32, copy=False),
        columns=rows.columns.astype(np.int32, copy=False),
        values=rows.values,
        place=rows.place,
        shift=shift,
        threshold=STRONG,
        strongest=np.zeros(count, np.float32),
        parent=np.zeros(count, np.int32),
        number=number,
        coarse=place,
    )
    coarse = int(aggregate())
    del aggregate  # it holds its work arrays
    number += on_earlier_ranks(comm, coarse)
    return _matrix(comm, coarse, np.arange(count + 1, dtype=np.int32), number, np.ones(count)), place[:coarse].copy()


class Levels:
    """A matrix and its coarser forms. Takes over `rows`. `sides` are the voxel's, so that long voxels coarsen last."""

    def __init__(self, comm: MPI.Comm, rows: Rows, sides: np.ndarray) -> None:
        self._levels: list[Any] = []
        self._interpolations: list[Any] = []
        while True:
            halved, size = (sides < 1.9 * sides.min()).astype(np.int64), comm.allreduce(len(rows.place))
            interpolation, place = _aggregates(comm, rows, halved)
            sides = sides * 2.0**halved
            self._levels.append(_matrix(comm, len(rows.place), rows.indptr, rows.columns, rows.values))
            if size <= COARSEST or (interpolation.size[1] > 0.9 * size and self._interpolations):
                break
            self._interpolations.append(interpolation)
            product = self._levels[-1].ptap(interpolation)
            indptr, columns, values = product.getValuesCSR()
            values *= COARSE_SCALE
            rows = Rows(indptr, columns, values, place)
            product.destroy()  # it holds the product's work arrays
        self.matrix, self._held = self._levels[0], (np.zeros(0, dtype=int), np.zeros(0))
        # A voxel or an aggregate that is a whole floating piece has no diagonal, so the coarse levels are shifted.
        shift = self.matrix.getDiagonal()
        alone = shift.array_r <= 0
        shift.array[:] = np.where(alone, 1, SHIFT * shift.array_r)
        self._add_to_diagonals(shift, first=1)
        if comm.allreduce(alone.any()):
            shift.array[:] = alone
            self.matrix.setDiagonal(shift, PETSc.InsertMode.ADD_VALUES)
        shift.destroy()

    def solver(self, method: Mapping[str, object]) -> Any:
        """A PETSc solver with these options, and a W-cycle as its preconditioner."""
        ksp = PETSc.KSP().create(self.matrix.comm)
        ksp.setOperators(self.matrix)
        options = {**method, "pc_mg_cycle_type": "w"}
        # Between ranks a sweep can overshoot. An even number cannot, which keeps the scaled cycle positive definite.
        for prefix, sweeps in (("mg_levels_", 1), ("mg_coarse_", 2)):
            options |= {f"{prefix}ksp_type": "richardson", f"{prefix}ksp_max_it": sweeps, f"{prefix}pc_type": "sor"}
        configure(ksp, options, self._interpolations)
        for level, matrix in enumerate(reversed(self._levels)):
            ksp.pc.getMGSmoother(level).setOperators(matrix)
        return ksp

    def _add_to_diagonals(self, values: Any, first: int = 0) -> None:
        for level, matrix in enumerate(self._levels):
            if level:
                fine, values = values, matrix.createVecLeft()
                self._interpolations[level - 1].multTranspose(fine, values)
                values.scale(COARSE_SCALE)
            if level >= first:
                matrix.setDiagonal(values, PETSc.InsertMode.ADD_VALUES)

    def hold(self, rows: np.ndarray, conductances: np.ndarray) -> None:
        """Tie these rows to zero, in the place of those that were tied before."""
        change = self.matrix.createVecLeft()
        change.array[self._held[0]] -= self._held[1]
        change.array[rows] += conductances
        self._held = rows, conductances
        self._add_to_diagonals(change)
        change.destroy()

    def destroy(self) -> None:
        """Free the memory now: in parallel, PETSc would wait for its next collection."""
        for item in (*self._levels, *self._interpolations):
            item.destroy()


def minimise(
    ksp: Any, load: Any, w: Any, curvature: Callable[[], float], mean: float, contrast: float, least: float = 0.0
) -> int:
    """Find the w with the least energy, mean - 2 load·w + w·A w, and return the iterations.

    `curvature` gives the last term for the present w, and its last call is for the solution. `contrast` is the best
    conductivity over the worst. An energy below `least` asks for no more accuracy than that does.
    """
    energy = mean

    def has_converged(_: Any, iteration: int, residual: float) -> bool:
        # The preconditioned residual measures the error in the energy, which may end far below its start. It
        # understates, by up to the contrast, the error in the level of a good conductor within a poor one.
        nonlocal energy
        share = ENERGY_ERROR / max(10, contrast)
        if residual**2 > share * energy:
            return False
        previous = energy
        energy = max(mean - 2 * load.dot(w) + curvature(), least)
        return bool(energy == 0 or energy >= 0.5 * previous or residual**2 <= share * energy)

    ksp.setConvergenceTest(has_converged)
    ksp.solve(load, w)
    ksp.setConvergenceTest(None)  # it holds the vectors
    if ksp.reason < 0:
        raise SolveError(f"a cell problem on the image did not converge (PETSc's reason {ksp.reason})")
    return ksp.its


class VoxelSolver(Levels):
    """Conjugate gradients on an assembled matrix."""

    def __init__(self, comm: MPI.Comm, rows: Rows, sides: np.ndarray) -> None:
        super().__init__(comm, rows, sides)
        self.ksp = self.solver(CONJUGATE_GRADIENTS)

    def solve(self, load: np.ndarray, mean: float, contrast: float) -> tuple[np.ndarray, np.ndarray, int]:
        """The corrector w, the matrix times it, and the iterations."""
        w, image = self.matrix.createVecs()
        b = PETSc.Vec().createWithArray(load, self.matrix.sizes[0], comm=self.matrix.comm)

        def curvature() -> float:
            self.matrix.mult(w, image)
            return w.dot(image)

        iterations = minimise(self.ksp, b, w, curvature, mean, contrast)
        return w.array, image.array, iterations

    def destroy(self) -> None:
        self.ksp.destroy()
        super().destroy()
