"""The cell's PETSc matrix, and the array of its values that the terms fill."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fxhomog.cell.weights import Links
from fxhomog.numerics.nodes import Nodes
from fxhomog.numerics.petsc import PETSc

SIDES_OF_A_LINK = ((0, 1), (0, 2), (1, 2))  # (i, j), (i, k) and (j, k)


def _distinct(keys: np.ndarray) -> np.ndarray:
    """As `np.unique`, whose hashing takes several times as long as a sort."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


class Sparsity:
    """`blocks` has a square block for each ordered pair of neighbours, (a, b) and then (b, a), and then for each node.

    `neighbourly` says which fields at one node (columns) the equations at a neighbour (rows) depend on. `further` are
    the rows and the columns of single entries, as local node × fields + field, whose values stand in `further_values`.
    """

    def __init__(
        self, nodes: Nodes, links: Sequence[Links], free: np.ndarray, neighbourly: np.ndarray, further: np.ndarray
    ) -> None:
        self._count = nodes.count
        width = free.shape[1]
        keys = [_distinct(self._keys(part, a, b)) for part in links for a, b in SIDES_OF_A_LINK]
        edges = _distinct(np.concatenate(keys))
        self._edges = edges[edges % (self._count + 1) != 0]  # no node is its own neighbour
        self.pairs = 2 * len(self._edges)

        self._nodes = nodes
        self._free = free
        self._neighbourly = neighbourly
        self._further = further
        in_blocks = (self.pairs + self._count) * width**2
        # A fixed unknown keeps its 1 on the diagonal.
        self._values = np.ones(in_blocks + further.shape[1] + np.count_nonzero(~free))
        self.blocks = self._values[:in_blocks].reshape(-1, width, width)
        self.own_blocks = self.blocks[self.pairs : self.pairs + nodes.owned]
        self.further_values = self._values[in_blocks : in_blocks + further.shape[1]]

    @cached_property
    def matrix(self) -> Any:
        """PETSc's. Its first use is collective."""
        nodes, free, further, ends = self._nodes, self._free, self._further, self.ends
        width = free.shape[1]
        numbers = nodes.numbers[:, None] * width + np.arange(width)
        unknown = np.where(nodes.with_ghosts(free), numbers, -1).astype(PETSc.IntType)  # PETSc skips a negative index
        fixed = numbers[: nodes.owned][~free].astype(PETSc.IntType)
        own = np.arange(self._count)
        rows = np.repeat(unknown[np.append(ends, own)], width)
        rows[: self.pairs * width**2].reshape(-1, width, width)[:, ~self._neighbourly] = -1
        columns = np.tile(unknown[np.append(ends[:, ::-1], own)], width).ravel()
        rows = np.concatenate([rows, unknown.ravel()[further[0]], fixed])
        columns = np.concatenate([columns, unknown.ravel()[further[1]], fixed])
        matrix = PETSc.Mat().create(nodes.comm)
        matrix.setSizes(((free.size, None), (free.size, None)))
        matrix.setType("aij")
        matrix.setPreallocationCOO(rows, columns)
        return matrix

    @property
    def ends(self) -> np.ndarray:
        """The nodes of each pair (a, b), with a < b."""
        return np.column_stack(np.divmod(self._edges, max(self._count, 1)))

    def _keys(self, links: Links, a: int, b: int) -> np.ndarray:
        first, second = links.nodes[:, a], links.nodes[:, b]
        return np.minimum(first, second).astype(np.int64) * self._count + np.maximum(first, second)

    def positions(self, links: Links) -> np.ndarray:
        """Each link's blocks (i, j), (i, k) and (j, k)."""
        found = np.zeros(links.nodes.shape, dtype=np.int32)
        for column, (a, b) in enumerate(SIDES_OF_A_LINK):
            first, second = links.nodes[:, a], links.nodes[:, b]
            pair = 2 * np.searchsorted(self._edges, self._keys(links, a, b)) + (first > second)
            found[:, column] = np.where(first == second, self.pairs + first, pair)
        return found

    def assemble(self) -> None:
        """Put the values into the matrix."""
        self.matrix.setValuesCOO(self._values, PETSc.InsertMode.INSERT_VALUES)
