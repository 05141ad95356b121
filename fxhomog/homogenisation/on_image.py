"""The cell problem on an image. Each rank has the labels, and a slab of planes of the matrix."""

from typing import Any

from mpi4py import MPI

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fxhomog.homogenisation.connectivity import percolation, span
from fxhomog.homogenisation.solution import Solution, centred
from fxhomog.homogenisation.voxel_multigrid import SOURCE, Rows, VoxelSolver
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import on_earlier_ranks, total
from fxhomog.numerics.stages import Stage, stage

NOTHING = 255  # the phase of a voxel that lies on no path


def facing_pairs(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The distinct pairs of pieces that face each other. Piece 0 is the background."""
    both = (a > 0) & (b > 0)
    return np.column_stack(np.divmod(np.unique(a[both].astype(np.int64) << 32 | b[both]), 1 << 32))


class ImageProblem:
    """`phases` holds a phase's index for each voxel. With mirror boundaries each direction has a problem of its own."""

    def __init__(self, comm: MPI.Comm, phases: np.ndarray, voxel: np.ndarray, periodic: bool, count: int) -> None:
        load_on_all_ranks(comm, SOURCE)
        self.comm, self.phases, self.periodic = comm, np.ascontiguousarray(phases), periodic
        self.size, self.voxel, self.length = voxel * phases.shape, voxel, float(voxel.min())
        self.workers = min(comm.size, max(len(phases) // 2, 1))
        ends = np.linspace(0, len(phases), self.workers + 1).astype(int)
        ends[1:-1] -= ends[1:-1] % 2  # aggregates then never straddle two ranks
        self.planes = range(*ends[comm.rank : comm.rank + 2]) if comm.rank < self.workers else range(0)
        self.slab = self.phases[self.planes.start : self.planes.stop]
        counts = np.sum(
            [np.zeros(count), *(np.bincount(plane.ravel(), minlength=count) for plane in self.slab)], axis=0
        )
        self.fractions, self.unknowns = total(comm, counts) / phases.size, phases.size

    def area(self, solid: int, liquid: int) -> float:
        """Of the surface between two phases, per volume."""
        nx, ny, nz = self.phases.shape
        area = Kernel(
            SOURCE,
            "surface_area",
            first=self.planes.start,
            last=self.planes.stop,
            nx=nx,
            ny=ny,
            nz=nz,
            h=self.voxel / self.length,
            periodic=self.periodic,
            phases=self.phases,
            solid=solid,
            liquid=liquid,
        )
        with stage(f"measuring the surfaces in {self.unknowns:,} voxels"):
            return self.comm.allreduce(area()) * self.length**2 / self.size.prod()

    def _with_halo(self, slab: np.ndarray) -> np.ndarray:
        """A slab between the planes next to it, wrapping round at the image's ends."""
        if not len(slab):
            return slab
        before, after = ((self.comm.rank + step) % self.workers for step in (-1, 1))
        planes = (
            self.comm.sendrecv(slab[-1:], after, source=before),
            self.comm.sendrecv(slab[:1], before, source=after),
        )
        return np.concatenate([planes[0], slab, planes[1]])

    def _paths(self, conducting: np.ndarray) -> tuple[np.ndarray, ...]:
        """The slab's pieces, their clusters, which lie on a path along each axis, and the paths' directions."""
        comm = self.comm
        piece, count = ndimage.label(conducting[self.slab]) if len(self.slab) else (self.slab.astype(np.int32), 0)
        np.add(piece, on_earlier_ranks(comm, count), out=piece, where=piece > 0)
        count, links, faces = comm.allreduce(count) + 1, [], []
        if len(piece):
            beyond, last = self._with_halo(piece[[0, -1]])[-1], self.planes.stop == len(self.phases)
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

    def _unknowns(self, phase: np.ndarray, axis: int, conforming: bool) -> tuple[np.ndarray, np.ndarray]:
        """The phases with their halo, and where the unknowns are: in voxels, or at their low corners."""
        if conforming and not self.periodic and len(phase):
            more = int(self.planes.stop == len(self.phases))
            phase = np.pad(phase, ((0, more), (0, 1), (0, 1)), constant_values=NOTHING)
        phase = self._with_halo(phase)
        if not conforming:
            return phase, phase[1:-1] != NOTHING
        unknown = (phase[:-2] != NOTHING) | (phase[1:-1] != NOTHING)
        for side in (1, 2):
            unknown |= np.roll(unknown, 1, side)
        if axis >= 0:
            index = np.arange(unknown.shape[axis]) + (0 if axis else self.planes.start)
            np.moveaxis(unknown, axis, 0)[index % self.phases.shape[axis] == 0] = False
        return phase, unknown

    def _assemble(self, phase: np.ndarray, unknown: np.ndarray, k: np.ndarray, conforming: bool) -> tuple[Any, ...]:
        count = int(np.count_nonzero(unknown))
        number = np.full(unknown.shape, -1, dtype=np.int32)
        first = on_earlier_ranks(self.comm, count)
        number[unknown] = np.arange(first, first + count, dtype=np.int32)
        most = count * (27 if conforming else 7)
        rows = Rows(
            np.zeros(count + 1, np.int32), np.zeros(most, np.int32), np.zeros(most), np.zeros((count, 3), np.int16)
        )
        loads, mean = np.zeros((3, count)), np.zeros(3)
        nx, ny, nz = np.array(self.phases.shape) + (conforming and not self.periodic)
        entries = 0
        if len(number):  # a rank with no planes has no halo either
            assemble = Kernel(
                SOURCE,
                "trilinear" if conforming else "finite_volumes",
                planes=len(number),
                first=self.planes.start,
                nx=nx,
                ny=ny,
                nz=nz,
                h=self.voxel / self.length,
                periodic=self.periodic,
                k=k,
                phases=phase,
                numbers=self._with_halo(number),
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

    def _solve_along(
        self,
        axes: list[int],
        slab: np.ndarray,
        k: np.ndarray,
        conforming: bool,
        correctors: np.ndarray | None,
        progress: Stage,
    ) -> tuple[np.ndarray, int]:
        """The sums for the flux and for the energy, along axes that share one matrix; and the iterations."""
        progress.detail = "assembling"
        phase, unknown = self._unknowns(slab, -1 if self.periodic else axes[0], conforming)
        rows, loads, mean = self._assemble(phase, unknown, k, conforming)
        place, is_held = rows.place, not (self.periodic or conforming)
        solver = VoxelSolver(self.comm, rows, np.where(np.array(self.phases.shape) > 1, self.voxel, np.inf))
        (coupling, curvature), iterations = np.zeros((2, 3, 3)), 0
        solutions: dict[int, np.ndarray] = {}
        for axis in axes:
            if is_held:
                ends = (place[:, axis] == 0).astype(np.uint8) + (place[:, axis] == self.phases.shape[axis] - 1)
                held = np.flatnonzero(ends)
                x, y, z = place[held].T
                solver.hold(
                    held, 2 * ends[held] * k[slab[x - self.planes.start, y, z]] * (self.length / self.voxel[axis]) ** 2
                )
                solutions.clear()
            progress.follow(solver.ksp, f"direction {axis + 1} of 3")
            solutions[axis], image, count = solver.solve(loads[axis], mean[axis], 1 / k[k > 0].min())
            iterations += count
            for other, w in solutions.items():
                curvature[axis, other] = curvature[other, axis] = w @ image
                coupling[axis, other], coupling[other, axis] = loads[axis] @ w, loads[other] @ solutions[axis]
            if correctors is not None:
                correctors[unknown, axis] = self.length * solutions[axis]
        solver.destroy()
        coupling, curvature = total(self.comm, coupling), total(self.comm, curvature)
        flux = np.diag(mean * np.isin(range(3), axes)) - coupling
        return np.array([flux, flux - coupling.T + curvature]), iterations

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
        for axis in np.flatnonzero(paths.any(axis=1)).tolist():
            groups.setdefault((paths[axis].tobytes(), axis * (conforming and not self.periodic)), []).append(axis)
        slabs = [(axes, np.where(paths[axes[0]][piece], self.slab, np.uint8(NOTHING))) for axes in groups.values()]
        on_path = paths.T[piece] if keep else None
        clusters = cluster[piece[paths[0][piece]]] if keep and self.periodic else None
        del piece
        correctors = np.zeros((*self.slab.shape, 3), dtype=np.float32) if keep else None
        parts = [self._solve_along(axes, slab, k, conforming, correctors, progress) for axes, slab in slabs]
        if correctors is not None and on_path is not None and clusters is not None:
            inside = on_path[..., 0]
            correctors[inside] = centred(self.comm, correctors[inside], clusters, np.ones(len(clusters)))
        sums = sum((part for part, _ in parts), np.zeros((2, 3, 3)))
        flux, energy = projection @ sums @ projection * values.max() / self.phases.size
        isolated = round(1 - share / conducting, 12) if conducting else 0.0
        iterations = sum(count for _, count in parts)
        return Solution((energy + energy.T) / 2, flux, isolated, iterations, correctors, on_path)
