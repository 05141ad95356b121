"""The cell's residual and its PETSc Jacobian, as the sum of its terms."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fxhomog.cell.exchange import Exchange, surroundings_kernel
from fxhomog.cell.further_terms import FurtherTerms
from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.storage import Storage
from fxhomog.cell.transport import Transport
from fxhomog.cell.workspace import Workspace
from fxhomog.numerics.program import Program, Task, between_ranks, clearing, multiplying
from fxhomog.particles.interface import Interface


class Assembler:
    """Evaluates the equations in `work`. `free` says which fields are unknown at each owned node.

    The matrix is made when it is first needed, which is collective.
    """

    def __init__(
        self,
        work: Workspace,
        free: np.ndarray,
        storage: Storage,
        transports: Sequence[Transport],
        interfaces: Sequence[Interface],
        further: FurtherTerms | None,
    ) -> None:
        self.work = work
        self.free = np.ascontiguousarray(free, dtype=float)
        self._storage = storage
        self._transports = transports
        self._interfaces = interfaces
        self._further = further
        self.has_lasting_flows = False  # whether the blocks still hold those of `product.LastingFlows`
        self._programs: dict[tuple[str, ...], Program] = {}
        self._surround = surroundings_kernel(work)
        self.neighbourly = np.any([transport.equations.neighbourly for transport in transports], axis=0)
        self._flows: list[Transport | FurtherTerms] = [*transports, further] if further else [*transports]
        self._surfaces = [Exchange(interface, work) for interface in interfaces]
        self._residuals = [
            storage.kernel(residual=work.residual.owned),
            *(term.add_residual for term in [*self._flows, *self._surfaces]),
        ]

    @cached_property
    def sparsity(self) -> Sparsity:
        """The matrix with the array of its values."""
        entries = self._further.entries if self._further else np.zeros((2, 0), dtype=int)
        links = [transport.links for transport in self._transports]
        return Sparsity(self.work.nodes, links, self.free > 0, self.neighbourly, entries)

    @property
    def matrix(self) -> Any:
        """PETSc's."""
        return self.sparsity.matrix

    @cached_property
    def _jacobians(self) -> dict[str, list[Task]]:
        sparsity = self.sparsity
        return {
            "storage": [self._storage.kernel(blocks=sparsity.own_blocks)],
            "flows": [term.jacobian_kernel(sparsity) for term in self._flows],
            "surfaces": [term.jacobian_kernel(sparsity) for term in self._surfaces],
        }

    def surround(self) -> None:
        """Bring the ghosts up to date, and what the reacting surfaces see. Collective."""
        self.work.u.update_ghosts()
        self._surround()

    def residual_tasks(self) -> list[Task]:
        """They fill the residual, the heat and the currents, and count the particles that fail. Collective."""
        work, comm = self.work, self.work.nodes.comm
        return [
            *between_ranks(comm, work.u.update_ghosts),
            self._surround,
            *clearing(work.at.failures, work.residual.array, work.heat, work.currents),
            *(interface.react for interface in self._interfaces),
            *self._residuals,
            *between_ranks(comm, work.residual.add_ghosts_to_owners),
            multiplying(self.free, work.residual.owned),
        ]

    def jacobian_tasks(self, *kinds: str) -> list[Task]:
        """They fill the blocks and the border at the last residual's point. Collective.

        `kinds` are some of "storage", "flows" and "surfaces", or else it takes them all.
        """
        work = self.work
        cleared = clearing(self.sparsity.blocks, work.column, work.row, work.conductances)
        return [*cleared, *self.adding_slopes(*(kinds or self._jacobians))]

    def adding_slopes(self, *kinds: str) -> list[Task]:
        """As `jacobian_tasks`, on top of what the blocks and the border hold."""
        return [*(task for kind in kinds for task in self._jacobians[kind]), multiplying(self.free, self.work.column)]

    def fill_jacobian(self, *kinds: str) -> None:
        """Run those tasks."""
        if kinds not in self._programs:
            self._programs[kinds] = Program(self.jacobian_tasks(*kinds))
        self._programs[kinds].run()
        self.has_lasting_flows = False
