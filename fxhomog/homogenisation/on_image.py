"""The cell problem on an image: by finite volumes, or for an upper bound by trilinear elements."""

from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fxhomog.homogenisation.connectivity import percolation, span
from fxhomog.homogenisation.solution import Solution, centred
from fxhomog.homogenisation.stencil_solver import StencilSolver
from fxhomog.homogenisation.voxel_grid import NOTHING, VoxelGrid
from fxhomog.homogenisation.voxel_multigrid import SOURCE, Rows, VoxelSolver
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import on_earlier_ranks, total
from fxhomog.numerics.stages import Stage, stage


def facing_pairs(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The distinct pairs of pieces that face each other. Piece 0 is the background."""
    both = (a > 0) & (b > 0)
    return np.column_stack(np.divmod(np.unique(a[both].astype(np.int64) << 32 | b[both]), 1 << 32))


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Unlike `@`, this makes no copy of a vector in single precision."""
    return float(np.einsum("i,i", a, b))


@dataclass
class _Sums:
    """Of k, and this rank's shares of load·w and of w·A w, for the directions and their pairs."""

    mean: np.ndarray = field(default_factory=lambda: np.zeros(3))
    coupling: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    curvature: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    iterations: int = 0

    def flux_and_energy(self, comm: MPI.Comm) -> np.ndarray:
        coupling, curvature = total(comm, np.array([self.coupling, self.curvature]))
        flux = np.diag(self.mean) - coupling
        return np.array([flux, flux - coupling.T + curvature])


class ImageProblem(VoxelGrid):
    """With mirror boundaries each direction has a problem of its own."""

    def _paths(self, conducting: np.ndarray) -> tuple[np.ndarray, ...]:
        """The slab's pieces, their clusters, which lie on a path along each axis, and the paths' directions."""
        comm = self.comm
        piece, count = ndimage.label(conducting[self.slab]) if len(self.slab) else (self.slab.astype(np.int32), 0)
        np.add(piece, on_earlier_ranks(comm, count), out=piece, where=piece > 0)
        count, links, faces = comm.allreduce(count) + 1, [], []
        if len(piece):
            beyond, last = self.with_halo(piece[[0, -1]])[-1], self.planes.stop == len(self.phases)
            for axis in range(3):
                low, high = np.moveaxis(piece, axis, 0)[[0, -1]]
                pairs, shift = (
                    facing_pairs(high, low if axis else beyond),
                    np.eye(3, dtype=int)[axis] * (axis > 0 or last),
                )
                if self.periodic or not shift.any():
                    links.append(np.column_stack([pairs, np.tile(shift, (len(pairs), 1))]))
                faces += [(axis, 0, np.unique(low))] * (axis > 0 or self.planes.start == 0)
                faces += [(axis, 1, np.unique(high))] * (axis > 0 or last)
        joints = np.concatenate([np.zeros((0, 5), dtype=int), *comm.allreduce(links)])
        if self.periodic:
            cluster, windings = percolation(count, joints)
            return piece, cluster, np.tile(cluster >= 0, (3, 1)), span(windings * self.size)
        graph = coo_array((np.ones(len(joints), dtype=bool), joints.T[:2]), (count, count))
        cluster, touches = connected_components(graph, directed=False)[1], np.zeros((3, 2, count), dtype=bool)
        for axis, end, found in comm.allreduce(faces):
            touches[axis, end, cluster[found[found > 0]]] = True
        through = touches.all(axis=1)[:, cluster]
        return piece, cluster, through, np.diag(through.any(axis=1) * 1.0)

    def _corners(self, phase: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """The phases with their halo, and the voxels with an unknown at their low corner."""
        if not self.periodic and len(phase):
            more = int(self.planes.stop == len(self.phases))
            phase = np.pad(phase, ((0, more), (0, 1), (0, 1)), constant_values=NOTHING)
        phase = self.with_halo(phase)
        unknown = (phase[:-2] != NOTHING) | (phase[1:-1] != NOTHING)
        for side in (1, 2):
            unknown |= np.roll(unknown, 1, side)
        if not self.periodic:
            index = np.arange(unknown.shape[axis]) + (0 if axis else self.planes.start)
            np.moveaxis(unknown, axis, 0)[index % self.phases.shape[axis] == 0] = False
        return phase, unknown

    def _assemble(self, phase: np.ndarray, unknown: np.ndarray, k: np.ndarray) -> tuple[Rows, np.ndarray, np.ndarray]:
        count = int(np.count_nonzero(unknown))
        number = np.full(unknown.shape, -1, dtype=np.int32)
        first = on_earlier_ranks(self.comm, count)
        number[unknown] = np.arange(first, first + count, dtype=np.int32)
        most = 27 * count
        rows = Rows(
            np.zeros(count + 1, np.int32), np.zeros(most, np.int32), np.zeros(most), np.zeros((count, 3), np.int16)
        )
        loads, mean = np.zeros((3, count)), np.zeros(3)
        entries = 0
        if len(number):  # a rank with no planes has no halo either
            assemble = Kernel(
                SOURCE,
                "trilinear",
                planes=len(number),
                first=self.planes.start,
                ny=number.shape[1],
                nz=number.shape[2],
                h=self.voxel / self.length,
                k=k,
                phases=phase,
                numbers=self.with_halo(number),
                rows=count,
                indptr=rows.indptr,
                columns=rows.columns,
                values=rows.values,
                load=loads,
                mean=mean,
                place=rows.place,
            )
            entries = int(assemble())
        rows.columns, rows.values = rows.columns[:entries], rows.values[:entries]
        return rows, loads, total(self.comm, mean)

    def _by_elements(self, axes: list[int], slab: np.ndarray, k: np.ndarray, progress: Stage) -> _Sums:
        """Along axes that share one matrix."""
        progress.detail = "assembling"
        rows, loads, mean = self._assemble(*self._corners(slab, axes[0]), k)
        solver = VoxelSolver(self.comm, rows, self.sides)
        sums = _Sums()
        solutions: dict[int, np.ndarray] = {}
        for axis in axes:
            progress.follow(solver.ksp, f"direction {axis + 1} of 3")
            solutions[axis], image, count = solver.solve(loads[axis], mean[axis], 1 / k[k > 0].min())
            sums.mean[axis] = mean[axis]
            sums.iterations += count
            for other, w in solutions.items():
                sums.curvature[axis, other] = sums.curvature[other, axis] = w @ image
                sums.coupling[axis, other] = loads[axis] @ w
                sums.coupling[other, axis] = loads[other] @ solutions[axis]
        solver.destroy()
        return sums

    def _by_volumes(
        self,
        axes: list[int],
        is_open: np.ndarray,
        slab: np.ndarray,
        k: np.ndarray,
        correctors: np.ndarray | None,
        progress: Stage,
    ) -> _Sums:
        """Along axes that share their paths. `is_open` says for each axis whether any path advances along it."""
        progress.detail = "coarsening"
        solver = StencilSolver(self, slab, k, [] if self.periodic else axes)
        sums = _Sums()
        # Only a periodic tensor has entries off its diagonal. They are stationary, so rounding does them no harm.
        earlier: dict[int, np.ndarray] = {}
        for axis in axes:
            if not self.periodic:
                solver.hold(axis)
            progress.follow(solver.ksp, f"direction {axis + 1} of 3")
            sums.mean[axis] = solver.set_gradient(axis)
            # Along a blocked axis the energy is zero, which no relative tolerance reaches.
            sums.iterations += solver.solve(sums.mean[axis], least=0.0 if is_open[axis] else 1e-3 * sums.mean[axis])
            sums.coupling[axis, axis] = solver.load @ solver.w
            sums.curvature[axis, axis] = solver.curvature
            for other, w in earlier.items():
                sums.coupling[axis, other] = _dot(solver.load, w)
            if earlier:
                solver.set_load_to_image()
            for other, w in earlier.items():
                sums.curvature[axis, other] = sums.curvature[other, axis] = _dot(solver.load, w)
            for other in earlier:
                solver.set_gradient(other)
                sums.coupling[other, axis] = solver.load @ solver.w
            if self.periodic and axis != axes[-1]:
                earlier[axis] = solver.w.astype(np.float32)
            if correctors is not None:
                correctors[..., axis][slab != NOTHING] = solver.w
                correctors[..., axis] *= self.length
        solver.destroy()
        return sums

    def solve(self, values: np.ndarray, conforming: bool = False, keep: bool = False) -> Solution:
        """The tensor for these conductivities of the phases: a lower bound, or with `conforming` an upper one."""
        with stage(f"solving a cell problem on {self.unknowns:,} voxels") as progress:
            return self._solve(values, conforming, keep, progress)

    def _solve(self, values: np.ndarray, conforming: bool, keep: bool, progress: Stage) -> Solution:
        k = np.zeros(NOTHING + 1)
        k[: len(values)] = values / (values.max() or 1)
        piece, cluster, paths, projection = self._paths(k > 0)
        share = self.comm.allreduce(np.count_nonzero(paths.any(axis=0)[piece])) / self.phases.size
        conducting = self.fractions[values > 0].sum()
        groups: dict[tuple[bytes, int], list[int]] = {}  # the axes that share a matrix
        is_open = np.diag(projection) > 0
        for axis in np.flatnonzero(paths.any(axis=1) if keep else is_open).tolist():
            groups.setdefault((paths[axis].tobytes(), axis * (conforming and not self.periodic)), []).append(axis)
        slabs = [(axes, np.where(paths[axes[0]][piece], self.slab, np.uint8(NOTHING))) for axes in groups.values()]
        on_path = paths.T[piece] if keep else None
        clusters = cluster[piece[paths[0][piece]]] if keep and self.periodic else None
        del piece
        correctors = np.zeros((*self.slab.shape, 3), dtype=np.float32) if keep else None
        if conforming:
            parts = [self._by_elements(axes, slab, k, progress) for axes, slab in slabs]
        else:
            parts = [self._by_volumes(axes, is_open, slab, k, correctors, progress) for axes, slab in slabs]
        if correctors is not None and on_path is not None and clusters is not None:
            inside = on_path[..., 0]
            correctors[inside] = centred(self.comm, correctors[inside], clusters, np.ones(len(clusters)))
        sums = sum((part.flux_and_energy(self.comm) for part in parts), np.zeros((2, 3, 3)))
        flux, energy = projection @ sums @ projection * values.max() / self.phases.size
        isolated = round(1 - share / conducting, 12) if conducting else 0.0
        iterations = sum(part.iterations for part in parts)
        return Solution((energy + energy.T) / 2, flux, isolated, iterations, correctors, on_path)
