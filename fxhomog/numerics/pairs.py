"""Complex systems for a real PETSc: each unknown is a pair, its real part and then its imaginary one."""

from typing import Any

import numpy as np

from fxhomog.numerics.bordered import Border
from fxhomog.numerics.petsc import PETSc

ONE = np.eye(2)
IMAGINARY_UNIT = np.array([[0.0, -1.0], [1.0, 0.0]])


def in_pairs(vector: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vector, dtype=complex).view(float)


def from_pairs(vector: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vector).view(complex)


def matrix_in_pairs(matrices: np.ndarray) -> np.ndarray:
    """Dense ones, in the last two axes."""
    return np.kron(matrices.real, ONE) + np.kron(matrices.imag, IMAGINARY_UNIT)


def for_both_parts(matrix: Any) -> Any:
    """A real PETSc matrix, made to act on pairs."""
    indptr, indices, values = matrix.getValuesCSR()
    lengths = np.repeat(np.diff(indptr), 2)
    starts = np.append(0, np.cumsum(lengths))
    row = np.repeat(np.arange(len(lengths)), lengths)
    entry = indptr[row // 2] + np.arange(starts[-1]) - starts[row]
    csr = (starts.astype(PETSc.IntType), (2 * indices[entry] + row % 2).astype(PETSc.IntType), values[entry])
    sizes = [(2 * local, 2 * whole) for local, whole in matrix.sizes]
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=matrix.comm)


class BorderInPairs:
    """A `Border` that works on complex arrays, as one that works on pairs."""

    def __init__(self, border: Border) -> None:
        self._border = border
        self.columns = [in_pairs(column) for column in border.columns]
        self.corner = matrix_in_pairs(border.corner)

    def times(self, columns: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        return in_pairs(self._border.times(list(map(from_pairs, columns)), from_pairs(values)))

    def rows_times(self, vector: np.ndarray) -> np.ndarray:
        return in_pairs(self._border.rows_times(from_pairs(vector)))

    def rows_times_columns(self, columns: list[np.ndarray]) -> np.ndarray:
        return matrix_in_pairs(self._border.rows_times_columns(list(map(from_pairs, columns))))
