"""The iterative solver for the bordered systems of `bordered.py`."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxhomog.numerics.bordered import Border, Elimination
from fxhomog.numerics.multigrid import Applied, Cycle, vectors
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import largest


@dataclass
class _Operator:
    """What PETSc calls. A strong reference from it would keep the solver from ever being collected."""

    apply: weakref.WeakMethod

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self.apply()(x.array_r, y.array_w)  # type: ignore[misc]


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
        self._cycle, self._scales, self._inverse_scales = cycle, scales, 1 / scales
        (self._x, self._product), self._vectors = vectors(matrix, 2)
        self._ksp = PETSc.KSP().create(matrix.comm)
        shell = PETSc.Mat().createPython(matrix.sizes, _Operator(weakref.WeakMethod(self._apply)), comm=matrix.comm)
        shell.setUp()
        self._ksp.setOperators(shell)
        self._ksp.pc.setType("none")
        defaults = {"ksp_type": "gmres", "ksp_atol": 1e-14, "ksp_max_it": 150}
        configure(self._ksp, defaults | {key: value for key, value in options.items() if key.startswith("ksp_")})
        self._krylov = Applied(matrix, self._ksp.solve)
        self._matrix, self._diagonal, self._renewed = matrix, matrix.createVecLeft(), np.zeros(1)
        self._tolerance = self._ksp.rtol if "ksp_rtol" in options else 0.0
        self._pace, self._excess = np.inf, np.inf  # iterations for a factor of ten at best, and those wasted since

    def _renew(self) -> None:
        self._cycle.renew()
        self._elimination = Elimination(self._cycle, self._border)
        self._pace, self._excess, self._renewed = np.inf, 0, self._stiffness
        self.factorisations += 1

    def set_border(self, border: Border, rate: float) -> None:
        """Take up the matrix's new values too. `rate` multiplies its storage terms."""
        self._matrix.getDiagonal(self._diagonal)
        self._stiffness = np.abs(np.concatenate([[rate], np.abs(border.corner).sum(axis=1), self._diagonal.array_r]))
        if largest(self._matrix.comm.tompi4py(), bool((self._renewed > self.SOFTENING * self._stiffness).any())):
            self._excess = np.inf
        self._border, self._corner = border, np.linalg.inv(border.corner)

    def _precondition(self, values: np.ndarray, result: np.ndarray | None = None) -> np.ndarray:
        return np.multiply(self._elimination.solve(values, 0.0)[0], self._inverse_scales, out=result)

    def _apply(self, x: np.ndarray, result: np.ndarray) -> None:
        """The operator with its preconditioner, so that an iteration comes back to Python once."""
        border = self._border
        np.multiply(x, self._scales, out=self._x)
        self._vectors[0].stateIncrease()
        self._matrix.mult(*self._vectors)
        self._product -= border.times(border.columns, self._corner @ border.rows_times(self._x))
        self._precondition(self._product, result)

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
            solution = self._krylov(self._precondition(rhs)) * self._scales
            ksp.max_it = limit
            self.iterations += ksp.its
            if ksp.reason > 0:
                self._pace = min(self._pace, max(ksp.its / decades, 1.2))
                self._excess += max(ksp.its - self._pace * decades - 1, 0)
                return solution, self._corner @ (border_rhs - border.rows_times(solution))
            self._excess = np.inf
            if fresh:
                return solution * np.nan, border_rhs * np.nan
