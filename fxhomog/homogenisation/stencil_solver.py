"""PETSc's conjugate gradients on a `Stencil`. The first matrix that is stored is that of the voxels' aggregates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxhomog.homogenisation.stencil import STENCIL, Numbering, Stencil
from fxhomog.homogenisation.voxel_grid import VoxelGrid
from fxhomog.homogenisation.voxel_multigrid import (
    CONJUGATE_GRADIENTS,
    SHIFT,
    SOURCE,
    STRONG,
    Levels,
    Rows,
    minimise,
)
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import on_earlier_ranks
from fxhomog.numerics.petsc import PETSc

BLOCK = 3  # voxels along an aggregate's side; with 2, the coarse levels take as much memory as all the rest
SCALE = 0.5  # of the aggregates' matrix, which piecewise constants make too stiff
COARSE_CYCLES = {"ksp_type": "richardson", "ksp_max_it": 2, "ksp_norm_type": "none"}


def block_of(sides: np.ndarray) -> np.ndarray:
    """The voxels along each side of an aggregate, so that it is nearly a cube."""
    if not np.isfinite(sides.min()):
        return np.ones(3, dtype=np.int64)
    return np.maximum(np.round(BLOCK * sides.min() / sides), 1).astype(np.int64)


def _aggregated(numbering: Numbering, block: np.ndarray) -> tuple[np.ndarray, Rows]:
    """Each row's aggregate on this rank, and the aggregates' matrix."""
    rows = numbering.rows
    aggregate, voxel, place = np.zeros(rows, np.int32), np.zeros(rows, np.int64), np.zeros((rows, 3), np.int16)
    shared = numbering.arrays | {"kinds": len(numbering.k), "face": numbering.face, "voxel": voxel}
    count = int(
        Kernel(
            SOURCE,
            "aggregate_voxels",
            **shared,
            first=numbering.grid.planes.start,
            block=block,
            threshold=STRONG,
            strongest=np.zeros(rows, np.float32),
            parent=np.zeros(rows, np.int32),
            aggregate=aggregate,
            coarse=place,
        )()
    )
    first = on_earlier_ranks(numbering.grid.comm, count)
    numbers = numbering.vector()
    np.add(aggregate, first, out=numbers.array_w)
    numbers.ghostUpdate()
    with numbers.localForm() as local:
        column = local.array_r.astype(np.int32)
    numbers.destroy()
    most = 4 * rows + 3 * count  # as an aggregate is connected; pages that stay unwritten take no memory
    indptr, columns, values = np.zeros(count + 1, np.int32), np.zeros(most, np.int32), np.zeros(most)
    entries = int(
        Kernel(
            SOURCE,
            "coarsen_voxels",
            **shared,
            first=first,
            count=count,
            entries=most,
            shift=SHIFT,
            column=column,
            head=np.zeros(count, np.int32),
            next=np.zeros(rows, np.int32),
            indptr=indptr,
            columns=columns,
            values=values,
        )()
    )
    return aggregate, Rows(indptr, columns[:entries].copy(), SCALE * values[:entries], place[:count].copy())


class _Cycle:
    """The preconditioner: sweeps on the voxels, before and after PETSc's multigrid on their aggregates."""

    def __init__(self, numbering: Numbering) -> None:
        grid = numbering.grid
        block = block_of(grid.sides)
        self._aggregate, rows = _aggregated(numbering, block)
        self._levels = Levels(grid.comm, rows, grid.sides * block)
        self._ksp = self._levels.solver(COARSE_CYCLES)
        self._correction, self._residual = self._levels.matrix.createVecs()
        self.stencil = Stencil(numbering)

    def hold(self, axis: int) -> None:
        rows, conductances = self.stencil.hold(axis)
        aggregates, index = np.unique(self._aggregate[rows], return_inverse=True)
        self._levels.hold(aggregates, SCALE * np.bincount(index, conductances))

    def apply(self, _: Any, load: Any, u: Any) -> None:
        """As PETSc calls it."""
        with u.localForm() as local:
            local.zeroEntries()
        self.stencil.smooth(load, u)
        self.stencil.restrict_residual(load, u, self._aggregate, self._residual)
        self._ksp.solve(self._residual, self._correction)
        index = self._aggregate
        Kernel(
            STENCIL, "spread", rows=len(index), index=index, values=self._correction.array_r, keep=True, u=u.array_w
        )()
        u.ghostUpdate()
        self.stencil.smooth(load, u)

    def free(self) -> None:
        for item in (self._ksp, self._levels, self._correction, self._residual):
            item.destroy()


class StencilSolver:
    """For the voxels of `slab` with 0 < k <= 1, in the array's order. It holds one load and one solution at a time.

    `ends` are the axes that `hold` may be given.
    """

    def __init__(self, grid: VoxelGrid, slab: np.ndarray, k: np.ndarray, ends: Sequence[int]) -> None:
        self._comm = grid.comm
        self._contrast = 1 / k[k > 0].min()
        numbering = Numbering(grid, slab, k, ends)
        self._cycle = _Cycle(numbering)
        self._stencil = self._cycle.stencil
        self._w = numbering.vector()
        self._load = self._w.duplicate()
        self._matrix = PETSc.Mat().createPython((self._w.sizes, self._w.sizes), self._stencil, comm=grid.comm)
        self.ksp = PETSc.KSP().create(grid.comm)
        self.ksp.setOperators(self._matrix)
        self.ksp.pc.setType("python")
        self.ksp.pc.setPythonContext(self._cycle)
        configure(self.ksp, CONJUGATE_GRADIENTS)
        self.curvature = 0.0  # this rank's share of w·A w

    @property
    def load(self) -> np.ndarray:
        """This rank's part, which may be written to."""
        return self._load.array_w[1:]

    @property
    def w(self) -> np.ndarray:
        """This rank's part of the last solution."""
        return self._w.array_r[1:]

    def hold(self, axis: int) -> None:
        """Tie the image's two faces on this axis to zero, in the place of those that were tied before."""
        self._cycle.hold(axis)

    def set_gradient(self, axis: int) -> float:
        """Make the load that of a unit gradient along an axis, and return the energy with no corrector."""
        return self._comm.allreduce(self._stencil.fill_load(axis, self._load.array_w))

    def set_load_to_image(self) -> None:
        """Put A w in the load's place, which saves a vector."""
        self._matrix.mult(self._w, self._load)

    def solve(self, mean: float, least: float = 0.0) -> int:
        """Minimise mean - 2 load·w + w·A w, as `minimise` does, and return the iterations."""

        def curvature() -> float:
            self.curvature = self._stencil.curvature(self._w)
            return self._comm.allreduce(self.curvature)

        return minimise(self.ksp, self._load, self._w, curvature, mean, self._contrast, least)

    def destroy(self) -> None:
        """Free the memory now: in parallel, PETSc would wait for its next collection."""
        for item in (self.ksp, self._matrix, self._w, self._load):
            item.destroy()
        self._cycle.free()
