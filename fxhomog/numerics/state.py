"""One flat vector for all that changes in time, made of named blocks."""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.kernel import Part


@dataclass(frozen=True)
class Block:
    """Rows of a state. `keys` name them whatever the number of ranks; None means that every rank has all rows."""

    span: slice
    shape: tuple[int, ...]
    keys: np.ndarray | None

    def of(self, state: np.ndarray) -> np.ndarray:
        """This block of a state, as a view."""
        return state[self.span].reshape(self.shape)

    @property
    def in_base(self) -> Part:
        """For a kernel in a program that is run with a time step's base and its state."""
        return Part(0, self.span.start, self.shape)

    @property
    def in_state(self) -> Part:
        """Likewise."""
        return Part(1, self.span.start, self.shape)


class StateLayout:
    """Collects the blocks, their initial values and the weights of the time-stepping error."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        self.blocks: dict[str, Block] = {}
        self.initial = np.zeros(0)
        self.weights = np.zeros(0)
        self.differential_weights = np.zeros(0)
        # Each gives this rank's squared error in a combination of algebraic unknowns that is itself differential.
        self.across_kinks: list[Callable[[np.ndarray], float]] = []

    def add(
        self,
        name: str,
        initial: np.ndarray,
        keys: np.ndarray | None = None,
        *,
        error: float | np.ndarray = np.inf,
        algebraic: bool | np.ndarray = False,
    ) -> Block:
        """Add a block whose root-mean-square `error` in a time step counts as one unit. Collective."""
        start = len(self.initial)
        block = self.blocks[name] = Block(slice(start, start + initial.size), initial.shape, keys)
        rows = len(initial) * self.comm.size if keys is None else self.comm.allreduce(len(initial))
        weights = np.broadcast_to(1 / (np.asarray(error) * np.sqrt(max(rows, 1))), initial.shape)
        self.initial = np.append(self.initial, initial)
        self.weights = np.append(self.weights, weights)
        self.differential_weights = np.append(self.differential_weights, np.where(algebraic, 0, weights))
        return block
