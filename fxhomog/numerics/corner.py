"""What is left of a bordered system once its nodes are eliminated. Every rank solves it."""

from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.program import Task

SOURCE = Path(__file__).with_suffix(".c")
FEWEST_SPARSE = 250  # unknowns; below that, a call of SciPy costs more than the zeros do
MOST_FILLED = 0.1  # of the entries


class Corner(Protocol):
    """Equations that are linear in the border's unknowns, and in a measure for each of the first few of those."""

    def factoring(self, slopes: np.ndarray) -> list[Task]:
        """Tasks that take up the slope of each measure by its own unknown."""

    def solving(self, measures: np.ndarray, rhs: np.ndarray, border: np.ndarray) -> list[Task]:
        """Tasks that fill `border`, where the terms of these `measures` are added to `rhs`."""


class DenseCorner:
    """It follows changes to its two matrices, and leaves out the last column of `by_measure`. Collective."""

    def __init__(self, comm: MPI.Comm, by_unknown: np.ndarray, by_measure: np.ndarray) -> None:
        load_on_all_ranks(comm, SOURCE)
        size = len(by_unknown)
        self._by_unknown = by_unknown
        self._shared = {
            "size": size,
            "groups": by_measure.shape[1] - 1,
            "by_measure": by_measure,
            "lu": np.zeros((size, size)),
            "exchanges": np.zeros(size, dtype=np.int64),
        }

    def factoring(self, slopes: np.ndarray) -> list[Task]:
        return [Kernel(SOURCE, "factor_corner", **self._shared, by_unknown=self._by_unknown, slopes=slopes)]

    def solving(self, measures: np.ndarray, rhs: np.ndarray, border: np.ndarray) -> list[Task]:
        return [Kernel(SOURCE, "solve_corner", **self._shared, measures=measures, rhs=rhs, border=border)]


class SparseCorner:
    """For matrices that are large and mostly zero. It follows changes to the last row of `by_unknown` alone."""

    def __init__(self, by_unknown: np.ndarray, by_measure: np.ndarray) -> None:
        from scipy import sparse

        self._last_row = by_unknown[-1:]
        self._by_unknown = sparse.csr_array(by_unknown[:-1])
        self._by_measure = sparse.csr_array(by_measure[:, :-1])
        self._factors: Any = None

    @staticmethod
    def suits(by_measure: np.ndarray) -> bool:
        """Whether it is faster than the dense one."""
        return len(by_measure) > FEWEST_SPARSE and int(np.count_nonzero(by_measure)) < MOST_FILLED * by_measure.size

    def rows(self, unknowns: np.ndarray, measures: np.ndarray) -> np.ndarray:
        """The values of all the equations but the last."""
        return self._by_unknown @ unknowns + (self._by_measure @ measures)[:-1]

    def factoring(self, slopes: np.ndarray) -> list[Task]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        def factor(*_: np.ndarray) -> None:
            matrix = sparse.vstack([self._by_unknown, sparse.csr_array(self._last_row)], format="csr")
            matrix += self._by_measure @ sparse.diags_array(slopes, shape=self._by_measure.shape[::-1])
            self._factors = None
            with suppress(RuntimeError):  # it is singular
                self._factors = splu(matrix.tocsc()) if np.isfinite(matrix.data).all() else None

        return [factor]

    def solving(self, measures: np.ndarray, rhs: np.ndarray, border: np.ndarray) -> list[Task]:
        def solve(*_: np.ndarray) -> None:
            border[:] = self._factors.solve(rhs + self._by_measure @ measures) if self._factors else np.nan

        return [solve]
