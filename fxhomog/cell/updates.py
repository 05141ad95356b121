"""The solvers of Newton's updates, as tasks of `numerics.program`."""

from collections.abc import Callable

import numpy as np

from fxhomog.cell.assembly import Assembler
from fxhomog.cell.product import LastingFlows
from fxhomog.cell.terminals import Circuit, Linearised
from fxhomog.numerics.bordered import DirectSolver
from fxhomog.numerics.krylov import Balances, IterativeSolver
from fxhomog.numerics.parallel import largest
from fxhomog.numerics.program import Task
from fxhomog.numerics.tridiagonal import AFTER, BEFORE, OWN, GroupBorder, Lines, LineSolver

# Reductions of the error. After so rough a solve, an `InexactSolver` meets its balances by shifting whole fields.
ROUGH = 0.1
BALANCE_ONLY = 1.0


class PetscSolver:
    """A solver on PETSc, with the interface of `LineSolver`. The tasks `filling` fill its matrix."""

    def __init__(
        self,
        solver: DirectSolver | IterativeSolver,
        filling: list[Task],
        linearised: Callable[[], Linearised],
        rate: np.ndarray,
    ) -> None:
        self.NAME = solver.NAME
        self._solver = solver
        self.factoring: list[Task] = [*filling, lambda: solver.set_border(linearised(), rate[0])]

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    @property
    def factorisations(self) -> int:
        return self._solver.factorisations

    def _solve(self, rhs: np.ndarray, border_rhs: np.ndarray, reduction: float) -> tuple[np.ndarray, np.ndarray]:
        return self._solver.solve(rhs, border_rhs, reduction)

    def solving(
        self, rhs: np.ndarray, border_rhs: np.ndarray, x: np.ndarray, border: np.ndarray, reduction: np.ndarray
    ) -> list[Task]:
        """Tasks that fill `x` and `border`, to within `reduction[0]` of their size."""

        def solve() -> None:
            x.ravel()[:], border[:] = self._solve(rhs.ravel(), border_rhs, reduction[0])

        return [solve]


class InexactSolver(PetscSolver):
    """An iterative solver that saves what Newton's method can do without: new flows, and iterations for a balance."""

    def __init__(
        self,
        solver: IterativeSolver,
        flows: LastingFlows,
        linearised: Callable[[], Linearised],
        rate: np.ndarray,
        balances: Balances,
    ) -> None:
        super().__init__(solver, [flows.fill], linearised, rate)
        self._iterative = solver
        self._balances = balances

    def _solve(self, rhs: np.ndarray, border_rhs: np.ndarray, reduction: float) -> tuple[np.ndarray, np.ndarray]:
        solver = self._iterative
        if reduction < ROUGH:
            return solver.solve(rhs, border_rhs, reduction)
        start = None if reduction == BALANCE_ONLY else solver.solve(rhs, border_rhs, reduction)[0]
        return solver.balance(rhs, border_rhs, self._balances, start)


type LinearSolver = LineSolver | PetscSolver


def line_solver(assembler: Assembler, circuit: Circuit) -> LineSolver | None:
    """If each rank has whole lines, with their nodes in order. Collective."""
    work, sparsity = assembler.work, assembler.sparsity
    nodes = work.nodes
    first, second = sparsity.ends.T
    if largest(nodes.comm, nodes.count > nodes.owned or bool((second != first + 1).any())):
        return None
    places = np.full((nodes.owned, 3), -1, dtype=np.int32)
    places[:, OWN] = sparsity.pairs + np.arange(nodes.owned)
    places[first, AFTER] = np.arange(0, sparsity.pairs, 2)
    places[second, BEFORE] = np.arange(1, sparsity.pairs, 2)
    group = circuit.group[:: len(work.fields)].astype(np.int64)
    border = GroupBorder(group, work.column, work.row, work.conductances, circuit.corner())
    return LineSolver(nodes.comm, Lines(sparsity.blocks, places, assembler.free), border)
