"""The solvers of Newton's updates, as tasks of `numerics.program`."""

from collections.abc import Callable

import numpy as np

from fxhomog.cell.assembly import Assembler
from fxhomog.cell.terminals import Circuit, Linearised
from fxhomog.numerics.bordered import DirectSolver
from fxhomog.numerics.krylov import IterativeSolver
from fxhomog.numerics.parallel import largest
from fxhomog.numerics.program import Task
from fxhomog.numerics.tridiagonal import AFTER, BEFORE, OWN, GroupBorder, Lines, LineSolver


class PetscSolver:
    """One of `numerics.bordered`, with the interface of `LineSolver`. `linearised` fills its matrix."""

    def __init__(
        self, solver: DirectSolver | IterativeSolver, linearised: Callable[[], Linearised], rate: np.ndarray
    ) -> None:
        self.NAME = solver.NAME
        self._solver = solver
        self.factoring: list[Task] = [lambda: solver.set_border(linearised(), rate[0])]

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    @property
    def factorisations(self) -> int:
        return self._solver.factorisations

    def solving(
        self, rhs: np.ndarray, border_rhs: np.ndarray, x: np.ndarray, border: np.ndarray, reduction: np.ndarray
    ) -> list[Task]:
        """Tasks that fill `x` and `border`, to within `reduction[0]` of their size."""

        def solve() -> None:
            x.ravel()[:], border[:] = self._solver.solve(rhs.ravel(), border_rhs, reduction[0])

        return [solve]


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
    border = GroupBorder(group, work.column, work.row, work.conductances, circuit.by_unknown, circuit.by_measure)
    return LineSolver(nodes.comm, Lines(sparsity.blocks, places, assembler.free), border)
