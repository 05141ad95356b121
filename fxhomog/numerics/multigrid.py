"""Multigrid cycles on all fields at once, as preconditioners. Each works on the matrix as it was when last renewed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from fxhomog.numerics.compiled import Sizes, load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import largest

SOURCE = Path(__file__).with_name("lines.c")


class Cycle(Protocol):
    def renew(self) -> None:
        """Take up the matrix's present values."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Apply the approximate inverse."""


def _vectors(matrix: Any, count: int) -> tuple[np.ndarray, list[Any]]:
    arrays = np.zeros((count, matrix.local_size[0]))
    return arrays, [PETSc.Vec().createWithArray(array, matrix.sizes[0], comm=matrix.comm) for array in arrays]


class Applied:
    """A PETSc operation on vectors, as a function of arrays."""

    def __init__(self, matrix: Any, operation: Callable[[Any, Any], None]) -> None:
        (self._arrays, self._vectors), self._operation = _vectors(matrix, 2), operation

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self._arrays[0] = values
        self._vectors[0].stateIncrease()
        self._operation(*self._vectors)
        return self._arrays[1].copy()


@dataclass
class Shell:
    """What PETSc calls for a matrix or a preconditioner that is a function of arrays."""

    function: Callable[[np.ndarray], np.ndarray]

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.function(x.array_r)

    apply = mult


class PetscCycle(Applied):
    """PETSc's multigrid on these interpolations, with ILU smoothing; or whatever `pc_type` the options name.

    `finest` takes the place of ILU on the finest level.
    """

    def __init__(
        self, matrix: Any, interpolations: list[Any] | None, options: Mapping[str, object], finest: Cycle | None = None
    ) -> None:
        self._matrix, self._frozen, self._finest = matrix, matrix.duplicate(), finest
        self._frozen.assemble()
        pc = PETSc.PC().create(matrix.comm)
        pc.setOperators(self._frozen)
        smoother = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "bjacobi", "sub_pc_type": "ilu"}
        defaults = {f"mg_levels_{key}": value for key, value in smoother.items()}
        defaults |= {"pc_mg_galerkin": "both", "mg_coarse_ksp_type": "preonly", "mg_coarse_pc_type": "redundant"}
        if finest and interpolations:  # or PETSc would put ILU back when it reads the options again at set-up
            defaults[f"mg_levels_{len(interpolations)}_pc_type"] = "python"
        configure(pc, {**defaults, **options}, interpolations)
        if finest and interpolations:
            (shell := pc.getMGSmoother(len(interpolations)).pc).setType("python")
            shell.setPythonContext(Shell(finest))
        super().__init__(matrix, pc.apply)

    def renew(self) -> None:
        self._matrix.copy(self._frozen, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        if self._finest:
            self._finest.renew()


class _Level:
    """One level's matrix, split for Gauss-Seidel by lines. Between ranks the sweep is Jacobi's."""

    def __init__(self, matrix: Any, length: int, width: int) -> None:
        self.matrix = matrix
        self.arrays, (self.b, self.x, self.r) = _vectors(matrix, 3)
        self.remote: Any = None
        self._header = Sizes(WIDTH=width)
        if matrix.local_size[0] % (length * width):
            raise ValueError(f"{matrix.local_size[0]} rows are not whole columns of {length} nodes with {width} fields")
        nodes = matrix.local_size[0] // width
        self._slots = np.zeros(nodes, dtype=np.int32)
        self._lines: dict[str, Any] = {
            "nodes": nodes,
            "length": length,
            "factors": np.zeros((nodes, 3, width, width)),
            "starts": np.zeros(2 * nodes + 1, dtype=np.int32),
            "couplings": 0,
            "neighbours": None,
            "weights": None,
        }
        couplings = self._split(*self._csr())
        self._lines["couplings"] = couplings
        self._lines["neighbours"] = np.zeros(couplings, dtype=np.int32)
        self._lines["weights"] = np.zeros((couplings, width, width))
        b, x, r = self.arrays
        self.forwards = Kernel(SOURCE, "sweep_forwards", self._header, **self._lines, b=b, x=x, r=r)
        self.backwards = Kernel(SOURCE, "sweep_backwards", self._header, **self._lines, x=x, r=r)

    def _csr(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        indptr, indices, values = self.matrix.getValuesCSR()
        return indptr.astype(np.int32, copy=False), indices.astype(np.int32, copy=False), values

    def _split(self, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray) -> int:
        split = Kernel(
            SOURCE,
            "split",
            self._header,
            **self._lines,
            first=self.matrix.owner_range[0],
            entries=len(values),
            indptr=indptr,
            indices=indices,
            values=values,
            slot=self._slots,
        )
        return int(split())

    def renew(self) -> None:
        matrix = self.matrix
        indptr, indices, values = self._csr()
        if self._split(indptr, indices, values) != self._lines["couplings"]:
            raise ValueError("the matrix's pattern has changed since its line smoother was made")
        if matrix.comm.size > 1:
            if self.remote is not None:
                self.remote.destroy()
            csr = (indptr.astype(PETSc.IntType), indices[: indptr[-1]].astype(PETSc.IntType), -values[: indptr[-1]])
            self.remote = PETSc.Mat().createAIJ(matrix.sizes, csr=csr, comm=matrix.comm)


class LineCycle:
    """A V-cycle for nodes that stand in columns of `length`, with `width` fields, on interpolations within the plane.

    Solving the columns exactly makes it sound however thin or conductive the layers are. ILU is not: the fill that
    it drops makes it nearly singular on a thin conducting sheet.
    """

    def __init__(self, matrix: Any, interpolations: list[Any], length: int, width: int) -> None:
        load_on_all_ranks(matrix.comm.tompi4py(), SOURCE, Sizes(WIDTH=width))
        self._matrix = matrix
        self._interpolations = interpolations
        self._shape = (length, width)
        self._levels: list[_Level] = []

    def renew(self) -> None:
        self._levels = self._levels or [_Level(self._matrix, *self._shape)]
        for depth, interpolation in enumerate(self._interpolations):
            fine = self._levels[depth].matrix
            if depth + 1 == len(self._levels):
                self._levels.append(_Level(fine.ptap(interpolation), *self._shape))
            else:
                fine.ptap(interpolation, result=self._levels[depth + 1].matrix)
        for level in self._levels:
            level.renew()

    def _cycle(self, depth: int) -> None:
        level = self._levels[depth]
        level.forwards()
        if depth < len(self._interpolations):
            interpolation, coarse = self._interpolations[depth], self._levels[depth + 1]
            if level.remote is not None:
                level.remote.multAdd(level.x, level.r, level.r)
            interpolation.multTranspose(level.r, coarse.b)
            self._cycle(depth + 1)
            interpolation.multAdd(coarse.x, level.x, level.x)
        if level.remote is None:
            level.b.copy(level.r)
        else:
            level.remote.multAdd(level.x, level.b, level.r)
        level.backwards()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self._levels[0].arrays[0] = values
        self._cycle(0)
        return self._levels[0].arrays[1].copy()


def row_numbers(matrix: Any, rows: np.ndarray) -> Any:
    """Some of this rank's rows, as PETSc's set of their global numbers."""
    return PETSc.IS().createGeneral((rows + matrix.owner_range[0]).astype(PETSc.IntType), matrix.comm)


class PartCycle:
    """A cycle that `make` builds on some of each rank's `rows`. The matrix is the identity on the others."""

    def __init__(self, matrix: Any, rows: np.ndarray, make: Callable[[Any], Cycle]) -> None:
        self._matrix, self._rows, self._make = matrix, rows, make
        self._numbers = row_numbers(matrix, rows)
        self._part: Any = None
        self._is_sound = False

    def renew(self) -> None:
        self._part = self._matrix.createSubMatrix(self._numbers, self._numbers, self._part)
        # PETSc's multigrid does not recover from one bad matrix, such as a diverging Newton iterate's.
        if largest(self._matrix.comm.tompi4py(), not self._is_sound):
            self._cycle = self._make(self._part)
        self._is_sound = True
        self._cycle.renew()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        result = values.copy()
        result[self._rows] = self._cycle(values[self._rows])
        self._is_sound &= bool(np.isfinite(result).all())
        return result
