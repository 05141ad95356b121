"""An image, shared among the ranks. Each has all the labels, and works on a slab of planes along x."""

from mpi4py import MPI

import numpy as np

from fxhomog.homogenisation.voxel_multigrid import SOURCE
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import total
from fxhomog.numerics.stages import stage

NOTHING = 255  # the phase of a voxel that lies on no path


class VoxelGrid:
    """`phases` holds a phase's index for each voxel."""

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

    @property
    def sides(self) -> np.ndarray:
        """The voxel's, for coarsening: an axis with one voxel has no end."""
        return np.where(np.array(self.phases.shape) > 1, self.voxel, np.inf)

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

    def with_halo(self, slab: np.ndarray) -> np.ndarray:
        """A slab between the planes next to it, wrapping round at the image's ends."""
        if not len(slab):
            return slab
        before, after = ((self.comm.rank + step) % self.workers for step in (-1, 1))
        planes = (
            self.comm.sendrecv(slab[-1:], after, source=before),
            self.comm.sendrecv(slab[:1], before, source=after),
        )
        return np.concatenate([planes[0], slab, planes[1]])
