"""Newton's method on the cell's fields and the circuit that borders them."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.cell.assembly import Assembler
from fxhomog.cell.terminals import CURRENT, Circuit
from fxhomog.cell.updates import BALANCE_ONLY, ROUGH, InexactSolver, LinearSolver, PetscSolver
from fxhomog.numerics.bdf import INSTANT
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import free_petsc_garbage
from fxhomog.numerics.program import Program, maximising

SOURCE = Path(__file__).with_name("update.c")
MOST_ITERATIONS = 9  # beyond these, a shorter time step is cheaper
MOST_AFTER_A_JUMP = 100  # an instant cannot be shortened, and the potentials may have volts to go
LARGEST_UPDATE = 0.15  # V; kinetics are exponential, so the method must not leap
SETTLED = 3  # tolerances; the update after one this small would be far below the error of the time step
NEARLY_SETTLED = 50  # tolerances; the update after one this small is so small that it may be rough
SAME_JACOBIAN = 1e-3  # V; after a smaller first update the Jacobian has hardly changed
REDUCTION = 3e-3  # of the error, in a linear solve
LASTING_ITERATIONS = 2  # an update that is still large after these gets an exact Jacobian
LEAST_REDUCTION = 0.1  # when only the balance of lithium is left to mend
# The imbalance may add up to this share of the charge that passes, taken as that of C/100 at least, or to the second
# share of the capacity in one step. Both keep the lithium of a long run within 1e-6.
OF_THE_CHARGE = 2e-7
OF_THE_CAPACITY = 2e-11
# Over many cycles even that would add up, so from this many on it shrinks in proportion, as far as iterations help.
FEW_CYCLES = 4
MOST_STRICT_ITERATIONS = 4

# Assembles the residual of the fields and of the circuit. Returns the amperes that are not conserved.
type Residual = Callable[[], float]


class Newton:
    """It stops only once lithium balances. `tolerance` is in volts, and `capacity` in A h.

    `make_linear` is called when the solver is first needed.
    """

    def __init__(
        self,
        assembler: Assembler,
        circuit: Circuit,
        make_linear: Callable[[], LinearSolver],
        tolerance: float,
        capacity: float,
    ) -> None:
        self._assembler = assembler
        self._work = assembler.work
        self._circuit = circuit
        self._make_linear = make_linear
        self.iterations = 0
        self.jacobians = 0
        self.cycles = 0  # that have been run
        self._tolerance = tolerance
        self._capacity = capacity
        self._reduction = np.zeros(1)
        load_on_all_ranks(self._work.nodes.comm, SOURCE)

    @cached_property
    def linear(self) -> LinearSolver:
        """The solver of the updates. Its first use is collective."""
        linear = self._make_linear()
        free_petsc_garbage(self._work.nodes.comm)
        return linear

    @cached_property
    def _factor(self) -> Program:
        filling = [] if isinstance(self.linear, PetscSolver) else self._assembler.jacobian_tasks()
        return Program([*filling, *self.linear.factoring])

    @cached_property
    def _update(self) -> Program:
        """It solves for an update and applies it. Returns its size in volts, which is infinite if there is none."""
        work, circuit, fields = self._work, self._circuit, self._work.fields
        update = np.zeros_like(work.u.owned)
        border = np.zeros(circuit.size)
        size = np.zeros(1)
        shared: dict[str, Any] = {"nodes": len(update), "width": len(fields), "count": circuit.size, "size": size}
        shared |= {"u": work.u.owned, "update": update, "border": border}
        shared["is_positive"] = np.array([field.is_positive for field in fields])
        volts = np.array([1 / field.per_volt for field in fields])
        bounds = {"largest": LARGEST_UPDATE, "is_fraction": np.array([field.is_fraction for field in fields])}
        return Program(
            [
                *self.linear.solving(work.residual.owned, circuit.residual, update, border, self._reduction),
                Kernel(SOURCE, "update_size", **shared, series=circuit.series, volts=volts),
                *maximising(work.nodes.comm, size),
                Kernel(SOURCE, "apply_update", **shared, **bounds, unknowns=circuit.unknowns),
            ]
        )

    def _allowed_imbalance(self, rate: float) -> float:
        passing = max(abs(self._circuit.unknowns.item(CURRENT)), 0.01 * self._capacity)
        return self._circuit.series * max(OF_THE_CHARGE * passing, OF_THE_CAPACITY * 3600 * self._capacity * rate)

    def solve(self, residual: Residual, rate: float) -> bool:
        """Correct the workspace's fields and the circuit's unknowns in place. Returns whether they converged."""
        has_converged = self._iterate(residual, rate)
        self._assembler.has_lasting_flows &= has_converged  # they may be those of a wild iterate
        return has_converged

    def _iterate(self, residual: Residual, rate: float) -> bool:
        size = math.inf
        may_balance = is_inexact = isinstance(self.linear, InexactSolver)
        for iteration in range(MOST_AFTER_A_JUMP if rate * INSTANT > 0.5 else MOST_ITERATIONS):
            imbalance = residual()
            if not imbalance < math.inf:
                return False
            reduction = REDUCTION
            if size < SETTLED * self._tolerance:
                allowed = self._allowed_imbalance(rate)
                if iteration < MOST_STRICT_ITERATIONS and self.cycles > FEW_CYCLES:
                    allowed /= self.cycles / FEW_CYCLES
                if imbalance < allowed:
                    return True
                reduction = min(max(0.2 * allowed / imbalance, REDUCTION), LEAST_REDUCTION)
                if may_balance:
                    reduction, may_balance = BALANCE_ONLY, False
            elif iteration >= LASTING_ITERATIONS:
                self._assembler.has_lasting_flows = False
            elif is_inexact and size < NEARLY_SETTLED * self._tolerance:
                reduction = ROUGH
            self._reduction[0] = reduction
            try:
                if iteration != 1 or size > SAME_JACOBIAN:
                    self._factor.run()
                    self.jacobians += 1
                size = self._update.run()
            except np.linalg.LinAlgError:
                return False
            self.iterations += 1
            if size == math.inf:
                return False
        return False

    def statistics(self) -> dict[str, Any]:
        """The work so far."""
        linear = self.linear
        return {
            "linear": linear.NAME,
            "newton_iterations": self.iterations,
            "krylov_iterations": linear.iterations,
            "factorisations": linear.factorisations if isinstance(linear, PetscSolver) else self.jacobians,
        }
