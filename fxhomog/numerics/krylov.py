"""The iterative solver for the bordered systems of `bordered.py`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxhomog.numerics.bordered import Border, Elimination
from fxhomog.numerics.multigrid import Applied, Cycle, Shell
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import largest


class IterativeSolver:
    """GMRES on A - B D⁻¹ C. A multigrid cycle, with the border eliminated, preconditions it.

    The preconditioner acts from the left on unknowns divided by `scales`, so the residual measures the error.
    It is kept until the iterations that its age has cost exceed the price of a new one, or until the system has
    become so much softer than it was that the residual would understate the error.
    """

    NAME = "iterative"
    SOFTENING = 5.0
    PRICE = 12  # of a new preconditioner, in iterations

    def __init__(self, matrix: Any, cycle: Cycle, scales: np.ndarray, options: Mapping[str, object]) -> None:
        self.iterations = self.factorisations = 0
        self._cycle, self._scales, self._product = cycle, scales, Applied(matrix, matrix.mult)
        self._operator, self._preconditioner = Shell(self._product), Shell(self._cycle)
        self._ksp = PETSc.KSP().create(matrix.comm)
        shell = PETSc.Mat().createPython(matrix.sizes, self._operator, comm=matrix.comm)
        shell.setUp()
        self._ksp.setOperators(shell)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(self._preconditioner)
        defaults = {"ksp_type": "gmres", "ksp_atol": 1e-14, "ksp_max_it": 150}
        configure(self._ksp, defaults | {key: value for key, value in options.items() if key.startswith("ksp_")})
        self._krylov = Applied(matrix, self._ksp.solve)
        self._matrix, self._diagonal, self._renewed = matrix, matrix.createVecLeft(), np.zeros(1)
        self._tolerance = self._ksp.rtol if "ksp_rtol" in options else 0.0
        self._pace, self._excess = np.inf, np.inf  # iterations for a factor of ten at best, and those wasted since

    def _renew(self) -> None:
        self._cycle.renew()
        elimination, scales = Elimination(self._cycle, self._border), self._scales
        self._preconditioner.function = lambda rhs: elimination.solve(rhs, 0.0)[0] / scales
        self._pace, self._excess, self._renewed = np.inf, 0, self._stiffness
        self.factorisations += 1

    def set_border(self, border: Border, rate: float) -> None:
        """Take up the matrix's new values too. `rate` multiplies its storage terms."""
        self._matrix.getDiagonal(self._diagonal)
        self._stiffness = np.abs(np.concatenate([[rate], np.abs(border.corner).sum(axis=1), self._diagonal.array_r]))
        if largest(self._matrix.comm.tompi4py(), bool((self._renewed > self.SOFTENING * self._stiffness).any())):
            self._excess = np.inf
        corner, product, scales = np.linalg.inv(border.corner), self._product, self._scales

        def reduced(x: np.ndarray) -> np.ndarray:
            x = x * scales
            return product(x) - border.times(border.columns, corner @ border.rows_times(x))

        self._border, self._corner, self._operator.function = border, corner, reduced

    def solve(self, rhs: np.ndarray, border_rhs: np.ndarray, reduction: float) -> tuple[np.ndarray, np.ndarray]:
        """The solution and its border, with the error times `reduction`. They are not finite if the iteration fails."""
        border, ksp, limit = self._border, self._ksp, self._ksp.max_it
        rhs = rhs - border.times(border.columns, self._corner @ border_rhs)
        ksp.rtol = self._tolerance or reduction
        decades = -np.log10(ksp.rtol)
        while True:
            if fresh := self._excess > self.PRICE:
                self._renew()
            ksp.max_it = int(min(limit, self._pace * decades + self.PRICE))
            solution = self._krylov(rhs) * self._scales
            ksp.max_it = limit
            self.iterations += ksp.its
            if ksp.reason > 0:
                self._pace = min(self._pace, max(ksp.its / decades, 1.2))
                self._excess += max(ksp.its - self._pace * decades - 1, 0)
                return solution, self._corner @ (border_rhs - border.rows_times(solution))
            self._excess = np.inf
            if fresh:
                return solution * np.nan, border_rhs * np.nan
