"""Newton's method on the cell's fields and the circuit that borders them."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from fxhomog.cell.terminals import CURRENT, VOLTAGE, Linearised
from fxhomog.cell.workspace import Workspace
from fxhomog.numerics.bdf import INSTANT
from fxhomog.numerics.bordered import DirectSolver
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.krylov import IterativeSolver
from fxhomog.numerics.parallel import free_petsc_garbage, largest

SOURCE = Path(__file__).with_name("update.c")
MOST_ITERATIONS = 9  # beyond these, a shorter time step is cheaper
MOST_AFTER_A_JUMP = 100  # an instant cannot be shortened, and the potentials may have volts to go
LARGEST_UPDATE = 0.15  # V; kinetics are exponential, so the method must not leap
SETTLED = 3  # tolerances; the update after one this small would be far below the error of the time step
SAME_JACOBIAN = 1e-3  # V; after a smaller first update the Jacobian has hardly changed
REDUCTION = 3e-3  # of the error, in a linear solve
LEAST_REDUCTION = 0.1  # when only the balance of lithium is left to mend
# The imbalance may add up to this share of the charge that passes, taken as that of C/100 at least, or to the second
# share of the capacity in one step. Both keep the lithium of a long run within 1e-6.
OF_THE_CHARGE = 2e-7
OF_THE_CAPACITY = 2e-11
# Over many cycles even that would add up, so from this many on it shrinks in proportion, as far as iterations help.
FEW_CYCLES = 4
MOST_STRICT_ITERATIONS = 4

# Given the circuit's unknowns, assembles the residual. Returns the circuit's, and the amperes that are not conserved.
type Residual = Callable[[np.ndarray], tuple[np.ndarray, float]]
type LinearSolver = DirectSolver | IterativeSolver


class Newton:
    """It stops only once lithium balances. `tolerance` is in volts, and `capacity` in A h of `series` cells.

    `make_linear` is called when the solver is first needed.
    """

    def __init__(
        self, work: Workspace, make_linear: Callable[[], LinearSolver], tolerance: float, capacity: float, series: int
    ) -> None:
        self._series = series
        self._make_linear = make_linear
        self.iterations = 0
        self.circuit_residual = np.zeros(0)  # that the last solve has left, as the workspace has the fields'
        self.cycles = 0  # that have been run
        self._work = work
        self._tolerance = tolerance
        self._capacity = capacity
        self._update = np.zeros_like(work.u.owned)
        self._damping = np.ones(1)
        load_on_all_ranks(work.nodes.comm, SOURCE)
        fields = work.fields
        shared = {"nodes": work.nodes.owned, "width": len(fields), "u": work.u.owned, "update": self._update}
        shared["is_positive"] = np.array([field.is_positive for field in fields])
        self._size = Kernel(SOURCE, "update_size", **shared, volts=np.array([1 / field.per_volt for field in fields]))
        is_fraction = np.array([field.is_fraction for field in fields])
        self._apply = Kernel(SOURCE, "apply_update", **shared, damping=self._damping, is_fraction=is_fraction)

    @cached_property
    def linear(self) -> LinearSolver:
        """The solver of the updates. Its first use is collective."""
        linear = self._make_linear()
        free_petsc_garbage(self._work.nodes.comm)
        return linear

    def _allowed_imbalance(self, current: float, rate: float) -> float:
        passing = max(abs(current), 0.01 * self._capacity)
        return self._series * max(OF_THE_CHARGE * passing, OF_THE_CAPACITY * 3600 * self._capacity * rate)

    def _step(self, circuit: np.ndarray, reduction: float, unknowns: np.ndarray) -> float:
        """Solve for an update and apply it. Returns its size in volts, which is infinite if there is none."""
        work = self._work
        update, border = self.linear.solve(work.residual.owned.ravel(), circuit, reduction)
        self.iterations += 1
        self._update.ravel()[:] = update
        of_border = np.abs(border[:VOLTAGE]).max(initial=abs(border[VOLTAGE]) / self._series)
        size = max(of_border, largest(work.nodes.comm, self._size()))
        if not size < np.inf:
            return np.inf
        self._damping[0] = LARGEST_UPDATE / max(size, LARGEST_UPDATE)
        self._apply()
        unknowns -= self._damping[0] * border
        return size

    def solve(self, residual: Residual, jacobian: Callable[[], Linearised], unknowns: np.ndarray, rate: float) -> bool:
        """Correct the workspace's fields and the circuit's `unknowns` in place. Returns whether they converged."""
        size = np.inf
        for iteration in range(MOST_AFTER_A_JUMP if rate * INSTANT > 0.5 else MOST_ITERATIONS):
            circuit, imbalance = residual(unknowns)
            if not imbalance < np.inf:
                return False
            allowed = self._allowed_imbalance(unknowns[CURRENT], rate)
            if iteration < MOST_STRICT_ITERATIONS:
                allowed /= max(1.0, self.cycles / FEW_CYCLES)
            is_settled = size < SETTLED * self._tolerance
            if is_settled and imbalance < allowed:
                self.circuit_residual = circuit
                return True
            reduction = min(max(0.2 * allowed / imbalance, REDUCTION), LEAST_REDUCTION) if is_settled else REDUCTION
            try:
                if iteration != 1 or size > SAME_JACOBIAN:
                    self.linear.set_border(jacobian(), rate)
                size = self._step(circuit, reduction, unknowns)
            except np.linalg.LinAlgError:
                return False
            if size == np.inf:
                return False
        return False
