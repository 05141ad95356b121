"""The cell problem on a grid of cells whose faces are partly open, on one rank."""

from mpi4py import MPI

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from fxhomog.homogenisation.connectivity import percolation, span
from fxhomog.homogenisation.voxel_multigrid import Rows, VoxelSolver

GROUNDING = 1e-12  # on the diagonal; without it, the smoother cannot invert a floating piece of one or two cells


class Network:
    """`faces` has, for each axis, the mean conductivity of each face normal to it: one more than there are cells.

    In a periodic grid the first and the last are the same face. `on_path` says which cells lie on a path across, and
    `directions` is the projection onto the directions of those paths.
    """

    def __init__(self, faces: list[np.ndarray], sides: np.ndarray, periodic: bool) -> None:
        self.sides = sides / sides.min()
        self.periodic = periodic
        self._faces = [np.moveaxis(values, axis, 0) for axis, values in enumerate(faces)]
        shape = tuple(len(values) - 1 for values in self._faces)
        cells = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        self._cells = [np.moveaxis(cells, axis, 0) for axis in range(3)]
        on_path, self.directions = self._paths()
        self.on_path = on_path.reshape(shape)

    def _paths(self) -> tuple[np.ndarray, np.ndarray]:
        size = self._cells[0].size
        inner = [values[1:-1] > 0 for values in self._faces]
        low = np.concatenate([cells[:-1][is_open] for cells, is_open in zip(self._cells, inner, strict=True)])
        high = np.concatenate([cells[1:][is_open] for cells, is_open in zip(self._cells, inner, strict=True)])
        count, piece = connected_components(coo_array((np.ones(len(low)), (low, high)), (size, size)), directed=False)
        ends = [
            (piece[cells[-1][values[-1] > 0]], piece[cells[0][values[0] > 0]])
            for cells, values in zip(self._cells, self._faces, strict=True)
        ]
        if self.periodic:
            links = []
            for shift, (last, first) in zip(np.eye(3, dtype=int), ends, strict=True):
                pairs = np.unique(last.astype(np.int64) * count + first)
                links.append(np.column_stack([*np.divmod(pairs, count), np.tile(shift, (len(pairs), 1))]))
            cluster, windings = percolation(count, np.concatenate(links))
            return cluster[piece] >= 0, span(windings * self.sides * self._cells[0].shape)
        through = [np.intersect1d(last, first) for last, first in ends]
        return np.isin(piece, np.concatenate(through)), np.diag([float(len(pieces) > 0) for pieces in through])

    def _links(self, row: np.ndarray, axis: int) -> tuple[csr_array, np.ndarray]:
        """The gradient across each open face between two cells along an axis, and those faces' conductivities."""
        low = row[self._cells[axis]]
        high = np.roll(low, -1, axis=0)
        values = self._faces[axis][1:]
        is_link = (values > 0) & (low >= 0)
        is_link[-1] &= self.periodic
        columns = np.column_stack([low[is_link], high[is_link]]).ravel()
        slopes = np.tile([-1, 1], len(columns) // 2) / self.sides[axis]
        starts = np.arange(0, len(columns) + 1, 2, dtype=np.int32)
        return csr_array((slopes, columns, starts), (len(starts) - 1, row.max() + 1)), values[is_link].astype(float)

    def _ends(self, row: np.ndarray, axis: int) -> np.ndarray:
        """The conductivity of each row's face on the low mirror, and on the high one."""
        ends = np.zeros((2, row.max() + 1))
        for end in (0, -1):
            rows = row[self._cells[axis][end]]
            ends[end, rows[rows >= 0]] = self._faces[axis][end][rows >= 0]
        return ends

    def tensor(self, contrast: float) -> np.ndarray:
        """The effective conductivity. `contrast` is the ratio of the best conducting phase to the worst."""
        if not self.directions.any():
            return np.zeros((3, 3))
        row = np.where(self.on_path.ravel(), np.cumsum(self.on_path) - 1, -1).astype(np.int32)
        links = [self._links(row, axis) for axis in range(3)]
        parts = [gradient.T.tocsr() @ (gradient * k[:, None]).tocsr() for gradient, k in links]
        matrix = parts[0] + parts[1] + parts[2] + GROUNDING * eye_array(parts[0].shape[0], format="csr")
        matrix.sort_indices()
        loads = np.array([-(gradient.T @ k) for gradient, k in links])
        means = np.array([k.sum() for _, k in links])
        place = np.ascontiguousarray(np.argwhere(self.on_path), dtype=np.int16)
        rows = Rows(matrix.indptr, matrix.indices, matrix.data, place)
        solver = VoxelSolver(MPI.COMM_SELF, rows, np.where(np.array(self.on_path.shape) > 1, self.sides, np.inf))
        correctors = np.zeros_like(loads)
        images = np.zeros_like(loads)
        for axis in np.flatnonzero(np.diag(self.directions)).tolist():
            if not self.periodic:  # the corrector is zero on the mirrors, half a cell from the nearest centres
                low, high = self._ends(row, axis)
                held = np.flatnonzero(low + high)
                solver.hold(held, 2 * (low + high)[held] / self.sides[axis] ** 2)
                loads[axis] += (high - low) / self.sides[axis]
                means[axis] += (low + high).sum() / 2
            correctors[axis], images[axis], _ = solver.solve(loads[axis], means[axis], contrast)
        solver.destroy()
        coupling = loads @ correctors.T
        energy = np.diag(means) - coupling - coupling.T + correctors @ images.T
        energy = (energy + energy.T) / 2 if self.periodic else np.diag(np.diag(energy))
        return self.directions @ energy @ self.directions / self.on_path.size
