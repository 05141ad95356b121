"""Multigrid cycles on all fields at once, as preconditioners. Each works on the matrix as it was when last renewed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import largest
from fxhomog.numerics.petsc import PETSc


class Cycle(Protocol):
    def renew(self) -> None:
        """Take up the matrix's present values."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Apply the approximate inverse. The next call may overwrite the result."""


def on_array(matrix: Any, array: np.ndarray) -> Any:
    """PETSc's vector on the same memory."""
    return PETSc.Vec().createWithArray(array, matrix.sizes[0], comm=matrix.comm)


def vectors(matrix: Any, count: int) -> tuple[np.ndarray, list[Any]]:
    """Arrays, and PETSc's vectors on the same memory."""
    arrays = np.zeros((count, matrix.local_size[0]))
    return arrays, [on_array(matrix, array) for array in arrays]


class Applied:
    """A PETSc operation on vectors, as a function of arrays."""

    def __init__(self, matrix: Any, operation: Callable[[Any, Any], None]) -> None:
        (self._arrays, self._vectors), self._operation = vectors(matrix, 2), operation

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
