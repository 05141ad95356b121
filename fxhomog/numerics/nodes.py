"""Nodes spread over the ranks: each rank owns a range of them, and keeps copies of the others that it touches."""

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.petsc import PETSc


class Nodes:
    """Local numbering: the owned nodes in their global order, then the ghosts."""

    def __init__(self, comm: MPI.Comm, owned: range, touched: np.ndarray) -> None:
        self.comm, self.owned, self._first = comm, len(owned), owned.start
        self._ghosts = np.unique(touched[(touched < owned.start) | (touched >= owned.stop)])
        self.numbers = np.concatenate([np.arange(owned.start, owned.stop), self._ghosts])
        self.count = len(self.numbers)
        self._scratch: dict[int, NodalValues] = {}

    def _values(self, width: int) -> "NodalValues":
        if width not in self._scratch:
            self._scratch[width] = NodalValues(self, width)
        return self._scratch[width]

    def local(self, numbers: np.ndarray) -> np.ndarray:
        """Local indices of nodes given by their global numbers."""
        index = numbers - self._first
        ghost = (index < 0) | (index >= self.owned)
        index[ghost] = self.owned + np.searchsorted(self._ghosts, numbers[ghost])
        return index.astype(np.int32)

    def summed(self, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Add weights into the nodes with these local indices, over all ranks. Returns the owned nodes' sums."""
        if self.comm.size == 1:
            return np.bincount(index.ravel(), weights.ravel(), self.count).astype(float, copy=False)
        values = self._values(1)
        values.array[:, 0] = np.bincount(index.ravel(), weights.ravel(), self.count)
        values.add_ghosts_to_owners()
        return values.owned[:, 0].copy()

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        """Extend values on the owned nodes to all local ones."""
        if self.comm.size == 1:
            return owned.copy()
        values = self._values(int(np.prod(owned.shape[1:])))
        values.owned[:] = owned.reshape(values.owned.shape)
        values.update_ghosts()
        return values.array.reshape(self.count, *owned.shape[1:]).astype(owned.dtype)


class NodalValues:
    """An array with a row for each local node, and the PETSc ghost exchange on it."""

    def __init__(self, nodes: Nodes, width: int) -> None:
        self.array = np.zeros((nodes.count, width))
        self.owned = self.array[: nodes.owned]
        self._vector = None
        if nodes.comm.size > 1 and nodes.comm.allreduce(nodes.count - nodes.owned):
            ghosts = nodes.numbers[nodes.owned :].astype(PETSc.IntType)
            size = (nodes.owned * width, PETSc.DECIDE)
            self._vector = PETSc.Vec().createGhostWithArray(ghosts, self.array.ravel(), size, width, nodes.comm)

    def update_ghosts(self) -> None:
        if self._vector is not None:
            self._vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)

    def add_ghosts_to_owners(self) -> None:
        if self._vector is not None:
            self._vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
