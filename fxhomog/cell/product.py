"""A 3D cell's Jacobian as the Krylov method uses it: in its blocks, and with flows that last across time steps."""

from pathlib import Path

import numpy as np

from fxhomog.cell.assembly import Assembler
from fxhomog.cell.terminals import CURRENT, Circuit
from fxhomog.numerics.compiled import Sizes, load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.nodes import NodalValues
from fxhomog.numerics.parallel import largest
from fxhomog.numerics.program import Program, between_ranks, clearing, copying, multiplying
from fxhomog.physics.fields import CONCENTRATION

SOURCE = Path(__file__).with_suffix(".c")
# Within these, the flows' slopes are right to a few per cent. They conserve all that they carry, however old they are.
SAME_SALT = 0.03  # of its value
SAME_TEMPERATURE = 1.0  # K
SAME_CURRENT = 0.1  # of its value


class BlockProduct:
    """An `Operator` of `numerics.krylov` that fills PETSc's matrix only for a new preconditioner."""

    def __init__(self, assembler: Assembler) -> None:
        self._sparsity = sparsity = assembler.sparsity
        self.matrix = sparsity.matrix
        self.assemble = sparsity.assemble
        nodes, width = assembler.work.nodes, assembler.free.shape[1]
        header = Sizes(WIDTH=width)
        load_on_all_ranks(nodes.comm, SOURCE, header)
        x, y = NodalValues(nodes, width), NodalValues(nodes, width)
        self.x = x.owned.ravel()
        self.y = y.owned.ravel()
        ends = sparsity.ends.astype(np.int32)
        sizes = {"nodes": nodes.count, "edges": len(ends)}
        self.multiply = Program(
            [
                multiplying(assembler.free, x.owned),
                *between_ranks(nodes.comm, x.update_ghosts),
                Kernel(SOURCE, "multiply", header, **sizes, ends=ends, blocks=sparsity.blocks, x=x.array, y=y.array),
                *between_ranks(nodes.comm, y.add_ghosts_to_owners),
                multiplying(assembler.free, y.owned),
            ]
        ).run

    def diagonal(self) -> np.ndarray:
        """It lacks what other ranks add to it."""
        return np.einsum("nff->nf", self._sparsity.own_blocks).ravel()


class LastingFlows:
    """Fills the Jacobian. The flows take most of that time, and are renewed only once their state has moved."""

    def __init__(self, assembler: Assembler, circuit: Circuit) -> None:
        self._assembler = assembler
        work = assembler.work
        self._circuit = circuit
        own_blocks = assembler.sparsity.own_blocks
        of_flows = np.zeros_like(own_blocks)
        self._renew = Program([*assembler.jacobian_tasks("flows"), copying(own_blocks, of_flows)])
        self._restore = Program([copying(of_flows, own_blocks), *clearing(work.column, work.row, work.conductances)])
        self._add_others = Program(assembler.adding_slopes("storage", "surfaces"))
        self._salt = work.u.owned[:, CONCENTRATION.index]
        self._temperature = work.at.temperature[: work.nodes.owned]
        self._renewed_at = self._state()

    def _state(self) -> tuple[np.ndarray, np.ndarray, float]:
        return self._salt.copy(), self._temperature.copy(), self._circuit.unknowns[CURRENT]

    def _has_moved(self) -> bool:
        salt, temperature, current = self._renewed_at
        has_moved = (
            abs(self._circuit.unknowns[CURRENT] - current) > SAME_CURRENT * abs(current)
            or (np.abs(self._salt - salt) > SAME_SALT * salt).any()
            or (np.abs(self._temperature - temperature) > SAME_TEMPERATURE).any()
        )
        return bool(largest(self._assembler.work.nodes.comm, bool(has_moved)))

    def fill(self) -> None:
        """At the last residual's point. Collective."""
        if not self._assembler.has_lasting_flows or self._has_moved():
            self._renew.run()
            self._renewed_at = self._state()
            self._assembler.has_lasting_flows = True
        else:
            self._restore.run()
        self._add_others.run()
