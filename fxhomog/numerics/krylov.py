"""The iterative solver for the bordered systems of `bordered.py`."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fxhomog.numerics.bordered import Border, Elimination
from fxhomog.numerics.multigrid import Applied, Cycle, vectors
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import largest, total
from fxhomog.numerics.petsc import PETSc


@dataclass
class _Shell:
    """What PETSc calls. A strong reference from it would keep the solver from ever being collected."""

    apply: weakref.WeakMethod

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self.apply()(x.array_r, y.array_w)  # type: ignore[misc]


class Operator(Protocol):
    """A matrix whose `multiply` fills `y` with the product for `x`."""

    matrix: Any
    x: np.ndarray
    y: np.ndarray
    multiply: Callable[[], object]

    def assemble(self) -> None:
        """Bring PETSc's `matrix` up to date."""

    def diagonal(self) -> np.ndarray: ...


class PetscOperator:
    """For a matrix that is always up to date."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        (self.x, self.y), (x, y) = vectors(matrix, 2)

        def multiply() -> None:
            x.stateIncrease()
            matrix.mult(x, y)

        self.multiply: Callable[[], object] = multiply
        self._diagonal = matrix.createVecLeft()

    def assemble(self) -> None:
        pass

    def diagonal(self) -> np.ndarray:
        return self.matrix.getDiagonal(self._diagonal).array_r


@dataclass(frozen=True)
class Balances:
    """The equations of some `fields`, each summed over the nodes with these `weights`. `free` marks the unknowns."""

    fields: list[int]
    weights: np.ndarray
    free: np.ndarray

    def of(self, residual: np.ndarray) -> np.ndarray:
        """This rank's part of the sums."""
        return (self.weights @ residual.reshape(self.free.shape))[self.fields]

    def shift(self, amounts: np.ndarray) -> np.ndarray:
        """The change of each of the fields by one amount everywhere."""
        of_all = np.zeros(self.free.shape[1])
        of_all[self.fields] = amounts
        return (self.free * of_all).ravel()


class IterativeSolver:
    """GMRES on A - B D⁻¹ C. A multigrid cycle, with the border eliminated, preconditions it.

    The preconditioner acts from the left on unknowns divided by `scales`, so the residual measures the error.
    It is kept until the iterations that its age has cost exceed the price of a new one, or until the system has
    become so much softer than it was that the residual would understate the error.
    """

    NAME = "iterative"
    SOFTENING = 5.0
    PRICE = 18  # of a new preconditioner, in iterations

    def __init__(self, operator: Operator, cycle: Cycle, scales: np.ndarray, options: Mapping[str, object]) -> None:
        self.iterations = self.factorisations = 0
        self._operator, matrix = operator, operator.matrix
        self._comm = matrix.comm.tompi4py()
        self._cycle, self._scales, self._inverse_scales = cycle, scales, 1 / scales
        self._ksp = PETSc.KSP().create(matrix.comm)
        shell = PETSc.Mat().createPython(matrix.sizes, _Shell(weakref.WeakMethod(self._apply)), comm=matrix.comm)
        shell.setUp()
        self._ksp.setOperators(shell)
        self._ksp.pc.setType("none")
        defaults = {"ksp_type": "gmres", "ksp_atol": 1e-14, "ksp_max_it": 150}
        configure(self._ksp, defaults | {key: value for key, value in options.items() if key.startswith("ksp_")})
        self._krylov = Applied(matrix, self._ksp.solve)
        self._renewed = np.zeros(1)
        self._tolerance = self._ksp.rtol if "ksp_rtol" in options else 0.0
        self._pace, self._excess = np.inf, np.inf  # iterations for a factor of ten at best, and those wasted since

    def _renew(self) -> None:
        self._operator.assemble()
        self._cycle.renew()
        self._elimination = Elimination(self._cycle, self._border)
        self._pace, self._excess, self._renewed = np.inf, 0, self._stiffness
        self.factorisations += 1

    def set_border(self, border: Border, rate: float) -> None:
        """Take up the matrix's new values too. `rate` multiplies its storage terms."""
        self._stiffness = np.abs(np.concatenate([[rate], np.abs(border.corner).sum(axis=1), self._operator.diagonal()]))
        if largest(self._comm, bool((self._renewed > self.SOFTENING * self._stiffness).any())):
            self._excess = np.inf
        self._border, self._corner = border, np.linalg.inv(border.corner)

    def _precondition(self, values: np.ndarray, result: np.ndarray | None = None) -> np.ndarray:
        return np.multiply(self._elimination.solve(values, 0.0)[0], self._inverse_scales, out=result)

    def _reduced(self) -> np.ndarray:
        """(A - B D⁻¹ C) x, for the operator's x."""
        operator, border = self._operator, self._border
        operator.multiply()
        operator.y -= border.times(border.columns, self._corner @ border.rows_times(operator.x))
        return operator.y

    def _apply(self, x: np.ndarray, result: np.ndarray) -> None:
        """The operator with its preconditioner, so that an iteration comes back to Python once."""
        np.multiply(x, self._scales, out=self._operator.x)
        self._precondition(self._reduced(), result)

    def _with_border(self, solution: np.ndarray, border_rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return solution, self._corner @ (border_rhs - self._border.rows_times(solution))

    def _reduced_rhs(self, rhs: np.ndarray, border_rhs: np.ndarray) -> np.ndarray:
        return rhs - self._border.times(self._border.columns, self._corner @ border_rhs)

    def balance(
        self, rhs: np.ndarray, border_rhs: np.ndarray, balances: Balances, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Shift some fields of a solution, or of zero, evenly so that it meets their balances. Returns as `solve`."""

        def sums(x: np.ndarray) -> np.ndarray:
            self._operator.x[:] = x
            return balances.of(self._reduced())

        lacking = balances.of(self._reduced_rhs(rhs, border_rhs)) - (0.0 if start is None else sums(start))
        slopes = [sums(balances.shift(unit)) for unit in np.eye(len(balances.fields))]
        system = total(self._comm, np.column_stack([*slopes, lacking]))
        shift = balances.shift(np.linalg.solve(system[:, :-1], system[:, -1]))
        return self._with_border(shift if start is None else start + shift, border_rhs)

    def solve(self, rhs: np.ndarray, border_rhs: np.ndarray, reduction: float) -> tuple[np.ndarray, np.ndarray]:
        """The solution and its border, with the error times `reduction`. They are not finite if the iteration fails."""
        ksp, limit = self._ksp, self._ksp.max_it
        rhs = self._reduced_rhs(rhs, border_rhs)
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
                return self._with_border(solution, border_rhs)
            self._excess = np.inf
            if fresh:
                return solution * np.nan, border_rhs * np.nan
