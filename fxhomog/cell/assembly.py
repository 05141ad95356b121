"""The cell's residual and its PETSc Jacobian, as the sum of its terms."""

from collections.abc import Callable, Sequence

import numpy as np

from fxhomog.cell.exchange import Exchange, surroundings_kernel
from fxhomog.cell.further_terms import FurtherTerms
from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.storage import Storage
from fxhomog.cell.transport import Transport
from fxhomog.cell.workspace import Workspace
from fxhomog.particles.interface import Interface


class Assembler:
    """Evaluates the equations in `work`. `free` says which fields are unknown at each owned node."""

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
        self._interfaces = interfaces
        self._surround = surroundings_kernel(work)
        neighbourly = np.any([transport.equations.neighbourly for transport in transports], axis=0)
        entries = further.entries if further else np.zeros((2, 0), dtype=int)
        self._sparsity = Sparsity(work.nodes, [transport.links for transport in transports], free, neighbourly, entries)
        self.matrix = self._sparsity.matrix

        terms: list[Transport | Exchange | FurtherTerms] = [*transports, *(Exchange(one, work) for one in interfaces)]
        if further:
            terms.append(further)
        self._residuals = [storage.kernel(residual=work.residual.owned), *(term.add_residual for term in terms)]
        self._jacobians: list[Callable[[], object]] = [storage.kernel(blocks=self._sparsity.own_blocks)]
        self._jacobians += [term.jacobian_kernel(self._sparsity) for term in terms]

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

    def assemble_jacobian(self) -> None:
        """Fill the matrix and its border, at the last residual's point. Collective."""
        work = self.work
        for array in (self._sparsity.blocks, work.column, work.row, work.conductances):
            array.fill(0)
        for add in self._jacobians:
            add()
        work.column *= self._free
        self._sparsity.assemble()
