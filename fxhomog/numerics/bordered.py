"""Linear solvers for a sparse PETSc matrix with a few dense rows and columns, [[A, B], [C, D]].

The border stays outside the matrix, since a dense row would gather a whole vector on one rank.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from fxhomog.numerics.multigrid import Applied
from fxhomog.numerics.options import MUMPS, configure
from fxhomog.numerics.petsc import PETSc


class Border(Protocol):
    """B, C and D. B is made of a few vectors, `columns`, which several unknowns may share on disjoint supports."""

    columns: list[np.ndarray]
    corner: np.ndarray

    def times(self, columns: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        """B @ values, with `columns` in the place of B's own."""

    def rows_times(self, vector: np.ndarray) -> np.ndarray:
        """C @ vector."""

    def rows_times_columns(self, columns: list[np.ndarray]) -> np.ndarray:
        """C @ B, with `columns` in the place of B's own."""


class Elimination:
    """Block elimination of a border, on top of an exact or approximate inverse of A."""

    def __init__(self, inverse: Callable[[np.ndarray], np.ndarray], border: Border) -> None:
        self.inverse, self.border = inverse, border
        self.columns = [inverse(column).copy() for column in border.columns]
        self.schur = np.linalg.inv(border.corner - border.rows_times_columns(self.columns))

    def solve(self, rhs: np.ndarray, border_rhs: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        solution = self.inverse(rhs)
        values = self.schur @ (border_rhs - self.border.rows_times(solution))
        solution -= self.border.times(self.columns, values)
        return solution, values


class DirectSolver:
    """LU factors of A, made again for each new matrix. `uncoupled` says that no rank's rows touch another's."""

    NAME = "direct"

    def __init__(self, matrix: Any, uncoupled: bool, options: Mapping[str, object]) -> None:
        self.iterations = self.factorisations = 0
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        defaults = {"pc_type": "lu", **MUMPS}
        if uncoupled and matrix.comm.size == 1:
            defaults = {"pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}
        elif uncoupled:
            defaults = {"pc_type": "bjacobi", "sub_pc_type": "lu", "sub_pc_factor_mat_ordering_type": "natural"}
        configure(self._ksp, {"ksp_type": "preonly", **defaults, **options})
        self._inverse = Applied(matrix, self._ksp.solve)

    def set_border(self, border: Border, rate: float) -> None:
        """Take up the matrix's new values too."""
        self.factorisations += 1
        self._elimination = Elimination(self._inverse, border)

    def solve(self, rhs: np.ndarray, border_rhs: np.ndarray, reduction: float) -> tuple[np.ndarray, np.ndarray]:
        """The solution and its border. They are not finite if the factorisation failed."""
        return self._elimination.solve(rhs, border_rhs)
