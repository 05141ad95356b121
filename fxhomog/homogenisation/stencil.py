"""Two-point finite volumes on a rank's slab of voxels. Rows with like surroundings share one line of a small table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.errors import SolveError
from fxhomog.homogenisation.voxel_grid import VoxelGrid
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import on_earlier_ranks
from fxhomog.numerics.petsc import PETSc

STENCIL = Path(__file__).with_name("stencil.c")
EMPTY, BEYOND, FIRST_CONDUCTOR = range(3)  # kinds of voxel; the second lies beyond a face that may be held at zero
LOW_Z, HIGH_Z, AROUND, OWN = range(4, 8)  # columns of a pattern and of a table, as in stencil.c


class Numbering:
    """The kind and the row of each voxel of a slab, with a border of one voxel on every side.

    `slab` has this rank's phases, and `k` a conductivity for each byte. The voxels with k > 0 are the unknowns.
    A vector has this rank's `rows`, and then its ghosts. Row 0 is always zero, and stands for every voxel with no
    unknown, so that the loops need no tests. `ends` are the axes whose faces may be held.
    """

    def __init__(self, grid: VoxelGrid, slab: np.ndarray, k: np.ndarray, ends: Sequence[int]) -> None:
        self.grid = grid
        values = np.unique(k[k > 0])
        if FIRST_CONDUCTOR + len(values) > 256:
            raise SolveError("an image's phases may have at most 254 different conductivities")
        self.k = np.concatenate([np.zeros(FIRST_CONDUCTOR), values])  # of each kind
        kinds = np.where(k > 0, np.searchsorted(values, k) + FIRST_CONDUCTOR, EMPTY).astype(np.uint8)
        self.kind = np.pad(kinds[slab], 1)
        self.number = np.cumsum(self.kind != EMPTY, dtype=np.int32).reshape(self.kind.shape)
        self.rows = int(self.number[-1, -1, -1]) + 1
        self.number *= self.kind != EMPTY
        first = on_earlier_ranks(grid.comm, self.rows)
        self._fill_borders(first)
        for axis in range(3):
            if axis in ends or not grid.periodic:
                self._close(axis, BEYOND if axis in ends else EMPTY)
        self.ghosts = self._number_ghosts(first)

    def _fill_borders(self, first: int) -> None:
        """As if the image were periodic. The two outer planes get their rows in the numbering over all ranks."""
        ends = [1, -2]
        if self.grid.planes:
            self.kind[[0, -1]] = self.grid.with_halo(self.kind[ends])[[0, -1]]
            self.number[[0, -1]] = self.grid.with_halo(self.number[ends] + first)[[0, -1]]
        for array in (self.kind, self.number):
            array[:, [-1, 0]] = array[:, ends]
            array[:, :, [-1, 0]] = array[:, :, ends]

    def _close(self, axis: int, kind: int) -> None:
        """Put this kind beyond the image's two faces on an axis."""
        planes = self.grid.planes
        for border, is_last in ((0, planes.start == 0), (-1, planes.stop == len(self.grid.phases))):
            if axis > 0 or is_last:
                np.moveaxis(self.kind, axis, 0)[border] = kind
                np.moveaxis(self.number, axis, 0)[border] = 0

    def _number_ghosts(self, first: int) -> np.ndarray:
        """Give the outer planes this rank's numbering, and return the ghosts' rows in that over all ranks."""
        rows, conducts = self.number[[0, -1]], self.kind[[0, -1]] >= FIRST_CONDUCTOR
        is_ghost = conducts & ((rows < first) | (rows >= first + self.rows))
        ghosts, places = np.unique(rows[is_ghost], return_inverse=True)
        numbers = np.where(conducts, rows - first, 0)
        numbers[is_ghost] = self.rows + places
        self.number[[0, -1]] = numbers
        return np.append(ghosts, first).astype(PETSc.IntType)  # one more, since the last row reads the next entry

    @property
    def arrays(self) -> dict[str, Any]:
        """As the kernels name them."""
        sx, sy, sz = self.kind.shape
        return {"sx": sx, "sy": sy, "sz": sz, "kind": self.kind, "number": self.number, "rows": self.rows}

    @property
    def conductivity(self) -> np.ndarray:
        """Of the face between two kinds."""
        own, other = self.k[:, None], self.k
        return 2 * own * other / np.where(own * other > 0, own + other, 1)

    @property
    def face(self) -> np.ndarray:
        """The conductance by a voxel's kind, the axis and the neighbour's kind."""
        grid = self.grid
        has_neighbours = np.array(grid.phases.shape) > 1
        return self.conductivity[:, None, :] * (has_neighbours * (grid.length / grid.voxel) ** 2)[:, None]

    def vector(self) -> Any:
        """A PETSc vector of zeros, with ghosts."""
        return PETSc.Vec().createGhost(self.ghosts, (self.rows, None), comm=self.grid.comm)


class Stencil:
    """The operator, in 20 bytes for each row: its pattern and the rows beside it along x and y."""

    def __init__(self, numbering: Numbering) -> None:
        rows, grid = numbering.rows, numbering.grid
        load_on_all_ranks(grid.comm, STENCIL)
        self._h = grid.voxel / grid.length
        self._pattern = np.zeros(rows, np.int32)
        self._rows: dict[str, Any] = {
            "rows": rows,
            "pattern": self._pattern,
            "beside": np.zeros((rows, 4), np.int32),
            "around": np.zeros(rows, np.int16),  # it takes memory only where it is written
        }
        most = min(rows, 3 * len(numbering.k) ** 7)
        patterns, slots = np.zeros((most, 8), np.uint8), np.zeros(2 << most.bit_length(), np.int32)
        arguments = numbering.arrays | self._rows
        count = Kernel(STENCIL, "encode", **arguments, most=most, patterns=patterns, size=len(slots), slots=slots)()
        patterns = patterns[: int(count)]
        own, neighbours = patterns[:, [OWN]], patterns[:, :AROUND]
        self._counts = np.bincount(self._pattern)
        self._beyond = (neighbours == BEYOND) * numbering.k[own]
        self._conductivities = numbering.conductivity[own, neighbours] + self._beyond
        self._table = np.zeros(patterns.shape)
        self._table[:, :AROUND] = numbering.face[own, np.arange(AROUND) // 2, neighbours]
        for side in (LOW_Z, HIGH_Z):
            wraps = patterns[:, AROUND] == side
            self._table[wraps, AROUND] = self._table[wraps, side]
            self._table[wraps, side] = 0
        self._fill_diagonal(0.0)

    def _fill_diagonal(self, held: np.ndarray | float) -> None:
        diagonal = self._table[:, :OWN].sum(axis=1) + held
        self._table[:, OWN] = diagonal
        inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        self._scaled = self._table * inverse[:, None]
        self._scaled[:, OWN] = inverse

    def hold(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Tie the two faces on this axis, and no others, to zero. Returns the rows there, and their conductances."""
        held = self._beyond[:, 2 * axis : 2 * axis + 2].sum(axis=1) * 2 / self._h[axis] ** 2  # over half a voxel
        self._fill_diagonal(held)
        rows = np.flatnonzero((held > 0)[self._pattern])
        return rows, held[self._pattern[rows]]

    def fill_load(self, axis: int, load: np.ndarray) -> float:
        """Of a unit gradient along an axis. Returns this rank's share of the energy with no corrector."""
        low, high = self._conductivities[:, 2 * axis : 2 * axis + 2].T
        values = (high - low) / self._h[axis]
        Kernel(STENCIL, "spread", rows=len(load), index=self._pattern, values=values, keep=False, u=load)()
        return float(self._counts @ (low + high) / 2)

    def _run(self, function: str, table: np.ndarray, u: Any, is_written: bool = False, **arrays: Any) -> float:
        with u.localForm() as local:
            values = local.getArray(readonly=not is_written)
            sizes = {"length": len(values), "lines": len(table)}
            return Kernel(STENCIL, function, **self._rows, **sizes, table=table, u=values, **arrays)()

    def mult(self, _: Any, u: Any, image: Any) -> None:
        """The product with a vector, as PETSc calls it."""
        u.ghostUpdate()
        self._run("multiply", self._table, u, image=image.array_w)

    def curvature(self, u: Any) -> float:
        """This rank's share of u·A u."""
        u.ghostUpdate()
        return self._run("multiply", self._table, u, image=None)

    def smooth(self, load: Any, u: Any) -> None:
        """A symmetric pair of Gauss-Seidel sweeps, with the ghosts as they are."""
        self._run("smooth", self._scaled, u, is_written=True, load=load.array_r)

    def restrict_residual(self, load: Any, u: Any, aggregate: np.ndarray, coarse: Any) -> None:
        """Sum the residual over each aggregate."""
        u.ghostUpdate()
        coarse.zeroEntries()
        self._run("restrict_residual", self._table, u, load=load.array_r, aggregate=aggregate, coarse=coarse.array_w)
