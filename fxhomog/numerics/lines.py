"""Multigrid that solves lines of nodes exactly, with the kernels and the layout of lines.c."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.numerics.compiled import Sizes, load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.multigrid import Cycle, on_array
from fxhomog.numerics.parallel import largest
from fxhomog.numerics.petsc import PETSc
from fxhomog.numerics.program import Program, Task, clearing, load_programs

SOURCE = Path(__file__).with_suffix(".c")


def _csr(matrix: Any) -> dict[str, np.ndarray]:
    indptr, indices, values = matrix.getValuesCSR()
    return {
        "indptr": indptr.astype(np.int32, copy=False),
        "indices": indices.astype(np.int32, copy=False),
        "values": values,
    }


class Level:
    """A matrix, split for Gauss-Seidel by lines. Between ranks the sweep is Jacobi's.

    `b`, `x` and `r` have a row for each owned line. `reached` are further unknowns that this rank needs as ghosts.
    `chains` has the first line of each chain, and by default each line is one.
    """

    def __init__(
        self, matrix: Any, length: int, width: int, reached: np.ndarray | None = None, chains: np.ndarray | None = None
    ) -> None:
        self.matrix = matrix
        self.header = Sizes(WIDTH=width)
        self.length = length
        self.width = width
        self.size = size = length * width
        load_on_all_ranks(matrix.comm.tompi4py(), SOURCE, self.header)
        load_programs(matrix.comm.tompi4py())
        if matrix.local_size[0] % size:
            raise ValueError(f"{matrix.local_size[0]} rows are not whole columns of {length} nodes with {width} fields")
        self.lines = lines = matrix.local_size[0] // size
        csr = _csr(matrix)
        self._ghosts = self._foreign_lines([csr["indices"]] if reached is None else [csr["indices"], reached])
        sizes = {"lines": lines, "length": length, "others": len(self._ghosts)}
        chains = np.append(np.arange(lines) if chains is None else chains, lines).astype(np.int32)
        self._chains: dict[str, Any] = {"count": len(chains) - 1, "chains": chains}

        reach = (lines + len(self._ghosts)) * length
        self._numbering: dict[str, Any] = {"first": matrix.owner_range[0] // width, "ghosts": self._ghosts}
        self._numbering |= {"reach": reach, "slots": np.zeros(4 * reach, dtype=np.int32), **self._chains}
        starts = np.zeros((2, lines + 1), dtype=np.int32)
        offsets = np.empty_like(csr["indices"])
        pattern = {"indptr": csr["indptr"], "indices": csr["indices"], "starts": starts, "offsets": offsets}
        bands = int(Kernel(SOURCE, "find_bands", self.header, **sizes, **self._numbering, **pattern)())
        self._bands: dict[str, Any] = {**sizes, "bands": bands, "starts": starts, "offsets": offsets[:bands].copy()}
        self._bands["weights"] = np.zeros((bands * length + 1, width, width), dtype=np.float32)
        self._factors = np.zeros((lines * length + 1, 3, width, width), dtype=np.float32)
        self._split(csr)

        with_margins = np.zeros((lines + len(self._ghosts) + 2, size))
        self.x_and_ghosts = with_margins[1:-1]
        self.b_and_ghosts = np.zeros_like(self.x_and_ghosts)
        self.x = self.x_and_ghosts[:lines]
        self.b = self.b_and_ghosts[:lines]
        self.r = np.zeros_like(self.b)
        self.share_x = self._exchange(self.x_and_ghosts, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        self.collect_b = self._exchange(self.b_and_ghosts, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        sweep = partial(Kernel, SOURCE, "sweep", self.header, **self._bands, **self._chains, factors=self._factors)
        self.forwards = sweep(is_backwards=False, b=self.b, x=with_margins)
        self.backwards = sweep(is_backwards=True, b=self.b, x=with_margins)
        self.residual = Kernel(SOURCE, "residual", self.header, **self._bands, x=with_margins, r=self.r)

    def _foreign_lines(self, unknowns: list[np.ndarray]) -> np.ndarray:
        start, stop = self.matrix.owner_range
        foreign = np.concatenate([some[(some < start) | (some >= stop)] for some in unknowns])
        return np.unique(foreign // self.size).astype(np.int32)

    def _exchange(self, array: np.ndarray, how: Any, direction: Any) -> list[Task]:
        """One step, or none if no rank has ghosts."""
        comm = self.matrix.comm
        if not largest(comm.tompi4py(), len(self._ghosts)):
            return []
        ghosts = self._ghosts.astype(PETSc.IntType)
        vector = PETSc.Vec().createGhostWithArray(ghosts, array.ravel(), self.matrix.sizes[0], self.size, comm)
        return [partial(vector.ghostUpdate, how, direction)]

    def local_lines(self, numbers: np.ndarray) -> np.ndarray:
        """The rows of `x_and_ghosts` for lines with these global numbers."""
        own = numbers - self.matrix.owner_range[0] // self.size
        is_own = (own >= 0) & (own < self.lines)
        return np.where(is_own, own, self.lines + np.searchsorted(self._ghosts, numbers)).astype(np.int32)

    def _split(self, csr: dict[str, np.ndarray]) -> None:
        if Kernel(SOURCE, "split", self.header, **self._numbering, **self._bands, **csr, factors=self._factors)():
            raise ValueError("the matrix's pattern has changed since its line smoother was made")

    def renew(self) -> None:
        """Take up the matrix's present values."""
        self._split(_csr(self.matrix))

    def around(self, correction: list[Task]) -> list[Task]:
        """The tasks that find x from b, with a sweep before and after a `correction` of x for the residual r."""
        if not correction:
            return [self.forwards, *self.share_x, self.backwards]
        return [self.forwards, *self.share_x, self.residual, *correction, *self.share_x, self.backwards]

    def after(self, correction: list[Task]) -> list[Task]:
        """The same with one sweep, after a `correction` for b itself."""
        return [*clearing(self.x), *correction, *self.share_x, self.backwards]


class _Transfer:
    """The coarse level of an interpolation within the plane, and the steps that lead to it and back."""

    def __init__(self, fine: Level, interpolation: Any, residual: np.ndarray) -> None:
        indptr, indices, values = interpolation.getValuesCSR()
        self.coarse = coarse = Level(fine.matrix.ptap(interpolation), fine.length, fine.width, indices)
        self._fine = fine
        self._interpolation = interpolation
        size, coarse_lines = fine.size, len(coarse.x_and_ghosts)
        line, unknown = np.divmod(np.repeat(np.arange(fine.b.size), np.diff(indptr)), size)
        pairs, pair = np.unique(line * coarse_lines + coarse.local_lines(indices // size), return_inverse=True)
        shares = np.zeros((len(pairs), size), dtype=np.float32)
        shares[pair, unknown] = values
        children, parents = np.divmod(pairs, max(coarse_lines, 1))
        starts = np.searchsorted(children, np.arange(fine.lines + 1)).astype(np.int32)
        shared: dict[str, Any] = {"lines": fine.lines, "size": size, "coarse_lines": coarse_lines, "count": len(pairs)}
        shared |= {"starts": starts, "parents": parents.astype(np.int32), "shares": shares}
        restrict = Kernel(SOURCE, "restrict_to", fine.header, **shared, fine=residual, coarse=coarse.b_and_ghosts)
        add = Kernel(SOURCE, "add_interpolated", fine.header, **shared, fine=fine.x, coarse=coarse.x_and_ghosts)
        self.down: list[Task] = [restrict, *coarse.collect_b]
        self.up: list[Task] = [*coarse.share_x, add]

    def renew(self) -> None:
        self._fine.matrix.ptap(self._interpolation, result=self.coarse.matrix)
        self.coarse.renew()


class LineCycle:
    """A V-cycle for nodes that stand in columns of `length`, with `width` fields, on interpolations within the plane.

    Solving the columns exactly makes it sound however thin or conductive the layers are. ILU is not: the fill that
    it drops makes it nearly singular on a thin conducting sheet. GMRES gains too little from a sweep before the
    coarse levels to pay for it, so only a cycle that `is_symmetric` has one.
    """

    def __init__(
        self, matrix: Any, interpolations: list[Any], length: int, width: int, is_symmetric: bool = False
    ) -> None:
        self._matrix = matrix
        self._is_symmetric = is_symmetric
        self._interpolations = interpolations
        self._shape = (length, width)
        self._parts: list[Level | _Transfer] = []

    def _build(self) -> None:
        self._finest = Level(self._matrix, *self._shape)
        levels, transfers = [self._finest], []
        for interpolation in self._interpolations:
            fine = levels[-1]
            transfers.append(_Transfer(fine, interpolation, fine.r if self._is_symmetric else fine.b))
            levels.append(transfers[-1].coarse)
        tasks = levels.pop().around([])
        for level, transfer in zip(reversed(levels), reversed(transfers), strict=True):
            correction = [*transfer.down, *tasks, *transfer.up]
            tasks = level.around(correction) if self._is_symmetric else level.after(correction)
        self._program = Program(tasks)
        self._parts = [self._finest, *transfers]

    def renew(self) -> None:
        if not self._parts:
            self._build()
            return
        for part in self._parts:
            part.renew()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self._finest.b.ravel()[:] = values
        self._program.run()
        return self._finest.x.ravel()


class NodeCycle:
    """Gauss-Seidel by `chains` of nodes, around the cycle that `make_coarse` builds below an `interpolation`."""

    def __init__(
        self, matrix: Any, width: int, chains: np.ndarray, interpolation: Any, make_coarse: Callable[[Any], Cycle]
    ) -> None:
        self._matrix = matrix
        self._width = width
        self._chains = chains
        self._interpolation = interpolation
        self._make_coarse = make_coarse
        self._coarse_matrix: Any = None

    def _build(self) -> None:
        interpolation = self._interpolation
        self._level = level = Level(self._matrix, 1, self._width, chains=self._chains)
        self._coarse_matrix = self._matrix.ptap(interpolation)
        self._coarse = coarse = self._make_coarse(self._coarse_matrix)
        r, x = (on_array(self._matrix, array.ravel()) for array in (level.r, level.x))
        coarse_vector = self._coarse_matrix.createVecRight()

        def correct() -> None:
            interpolation.multTranspose(r, coarse_vector)
            coarse_vector.array[:] = coarse(coarse_vector.array_r)
            interpolation.multAdd(coarse_vector, x, x)

        self._program = Program(level.around([correct]))

    def renew(self) -> None:
        if self._coarse_matrix is None:
            self._build()
        else:
            self._level.renew()
            self._matrix.ptap(self._interpolation, result=self._coarse_matrix)
        self._coarse.renew()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self._level.b.ravel()[:] = values
        self._program.run()
        return self._level.x.ravel()
