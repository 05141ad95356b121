"""What a cell problem gives, on a mesh or on an image."""

from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.parallel import total


def centred(comm: MPI.Comm, values: np.ndarray, cluster: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """Periodic correctors are free by a constant in each connected cluster. This makes each one's mean zero.

    `values` has a row for each of this rank's places on a path, and `cluster` numbers them alike on all ranks.
    """
    clusters = np.unique(np.concatenate(comm.allgather(np.unique(cluster))))
    index = np.searchsorted(clusters, cluster)
    integrands = [volumes, *(volumes * column for column in values.T)]
    sums = total(comm, np.array([np.bincount(index, row, len(clusters)) for row in integrands], dtype=float))
    means = (sums[1:] / sums[0]).T
    return values - means[index]


@dataclass(frozen=True)
class Solution:
    """The tensor from the correctors' energy and from their mean flux. The two agree where the solve is exact."""

    energy: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    flux: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    isolated: float = 0.0  # the share of the conducting volume that lies on no path across the unit cell
    iterations: int = 0
    correctors: Any = None  # this rank's values, with a last axis for the three directions
    on_path: Any = None  # for each of this rank's cells and each direction, whether the cell takes part

    @property
    def joule(self) -> np.ndarray:
        """Q = A⁺ ⟨k (I + ∇W)(I + ∇W)ᵀ⟩."""
        return np.linalg.pinv(self.flux, rtol=1e-12) @ self.energy
