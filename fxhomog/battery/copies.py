"""The cells of a module within one mesh. A single battery is a module of one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fxhomog.geometry.domain import Domain
from fxhomog.numerics.parallel import total


@dataclass(frozen=True)
class Copies:
    """Each is the first moved by its row of `shifts`, and has `keys_in_one` more in its nodes' keys than the last."""

    domain: Domain
    shifts: np.ndarray
    keys_in_one: int

    @property
    def count(self) -> int:
        return len(self.shifts)

    @cached_property
    def of_nodes(self) -> np.ndarray:
        """The copy of each owned node."""
        return self.domain.keys // self.keys_in_one

    def of_elements(self) -> np.ndarray:
        """The copy of each local element. Collective."""
        return self.domain.nodes.with_ghosts(self.of_nodes)[self.domain.corners[:, 0]]

    @cached_property
    def members(self) -> dict[int, np.ndarray]:
        """The owned nodes of each copy that has some here."""
        return {int(copy): np.flatnonzero(self.of_nodes == copy) for copy in np.unique(self.of_nodes)}

    @property
    def points(self) -> np.ndarray:
        """Where each owned node lies in its own copy."""
        return self.domain.points - self.shifts[self.of_nodes]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each copy, of a value at the owned nodes. Collective."""
        return total(self.domain.comm, np.bincount(self.of_nodes, values, self.count).astype(float))

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Values at the owned nodes, scaled to sum to one in each copy. Collective."""
        return values / self.sums(values)[self.of_nodes]

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For each copy, the inner products of two sets of columns over its nodes. Collective."""
        found = np.zeros((self.count, first.shape[1], second.shape[1]))
        for copy, nodes in self.members.items():
            found[copy] = first[nodes].T @ second[nodes]
        return total(self.domain.comm, found)

    def combined(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Columns over the owned nodes, times each copy's own vector or matrix of `weights`."""
        found = np.zeros((len(columns), *weights.shape[2:]))
        for copy, nodes in self.members.items():
            found[nodes] = columns[nodes] @ weights[copy]
        return found
