"""The cell's residual and its PETSc Jacobian, as the sum of its terms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fxhomog.cell.exchange import Exchange, surroundings_kernel
from fxhomog.cell.further_terms import FurtherTerms
from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.storage import Storage
from fxhomog.cell.transport import Transport
from fxhomog.cell.workspace import Workspace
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
        self._free = free.astype(float)
        self._storage = storage
        self._transports = transports
        self._interfaces = interfaces
        self._further = further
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
        return Sparsity(self.work.nodes, links, self._free > 0, self.neighbourly, entries)

    @property
    def matrix(self) -> Any:
        """PETSc's."""
        return self.sparsity.matrix

    @cached_property
    def _jacobians(self) -> dict[str, list[Callable[[], object]]]:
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

    def assemble_residual(self) -> float:
        """Fill the residual, the heat and the currents. Returns how many particles failed on this rank. Collective."""
        work = self.work
        self.surround()
        failed = sum(interface.react() for interface in self._interfaces)
        for array in (work.residual.array, work.heat, work.currents):
            array.fill(0)
        for add in self._residuals:
            add()
        work.residual.add_ghosts_to_owners()
        work.residual.owned *= self._free
        return failed

    def fill_jacobian(self, *kinds: str) -> None:
        """The blocks and the border of "storage", "flows" or "surfaces", at the last residual's point. Collective."""
        work = self.work
        for array in (self.sparsity.blocks, work.column, work.row, work.conductances):
            array.fill(0)
        for kind in kinds:
            for add in self._jacobians[kind]:
                add()
        work.column *= self._free

    def assemble_jacobian(self) -> None:
        """Fill the matrix and its border with all the terms. Collective."""
        self.fill_jacobian(*self._jacobians)
        self.sparsity.assemble()
