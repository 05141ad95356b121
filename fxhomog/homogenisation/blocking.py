"""An image's tortuosity as an electrode: from the transmission line that labs measure in a blocking electrolyte.

At low frequencies every piece of the wall takes the same current, and the impedance's real part is the power that the
pores then dissipate. For straight pores that is a third of their resistance, and this defines the tortuosity. Pores
that end blindly carry such current, and none of B's.
"""

from mpi4py import MPI

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fxhomog.homogenisation.on_image import facing_pairs
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.homogenisation.stencil_solver import StencilSolver
from fxhomog.homogenisation.voxel_grid import NOTHING, VoxelGrid
from fxhomog.inputs.unit_cell import UnitCell

NOTABLE = 0.03  # between two tortuosities


def _reached(is_open: np.ndarray, is_periodic: bool) -> np.ndarray:
    """The open voxels that are joined to the first plane."""
    piece, count = ndimage.label(is_open)
    cluster = np.arange(count + 1)
    if is_periodic:
        joints = np.concatenate([facing_pairs(piece[:, 0], piece[:, -1]), facing_pairs(piece[..., 0], piece[..., -1])])
        graph = coo_array((np.ones(len(joints), dtype=bool), joints.T), (count + 1, count + 1))
        cluster = connected_components(graph, directed=False)[1]
    return np.isin(cluster, cluster[piece[0][piece[0] > 0]])[piece]


class _Electrode(VoxelGrid):
    """The separator lies before the first plane. A last plane of nothing closes the pores at the collector."""

    def walls(self, is_wall: np.ndarray) -> np.ndarray:
        """The area of wall that each voxel of the slab wets. `is_wall` is by its phase and its neighbour's."""
        start, stop = self.planes.start, self.planes.stop
        area = np.zeros(self.slab.shape, dtype=np.float32)
        for step in (-1, 1):
            beyond = self.phases[np.clip(np.arange(start, stop) + step, 0, len(self.phases) - 1)]
            area += is_wall[self.slab, beyond] * np.float32(self.length / self.voxel[0])
            for axis in (1, 2):
                index = np.arange(self.slab.shape[axis]) + step
                beside = self.slab.take(index, axis, mode="wrap" if self.periodic else "clip")
                area += is_wall[self.slab, beside] * np.float32(self.length / self.voxel[axis])
        return area

    def resistance(self, k: np.ndarray, is_wall: np.ndarray) -> float:
        """For a unit conductivity, times a voxel's volume, with the voxel's shortest side as the unit of length."""
        reached = _reached((k > 0)[self.phases], self.periodic)[self.planes.start : self.planes.stop]
        source = self.walls(is_wall)[reached].astype(float)
        if not (whole := self.comm.allreduce(source.sum())):
            return np.nan
        source /= whole
        slab = np.where(reached, self.slab, np.uint8(NOTHING))
        solver = StencilSolver(self, slab, k, [0])
        solver.hold(0)
        solver.load[:] = source
        del source
        across = (self.length / self.voxel[0]) ** 2
        of_free_electrolyte = len(self.phases) / (3 * across * self.phases[0].size)  # sets the solver's tolerance
        solver.solve(of_free_electrolyte, least=of_free_electrolyte)
        power = self.comm.allreduce(2 * (solver.load @ solver.w) - solver.curvature)
        solver.destroy()
        return float(power)


def electrode_tortuosity(
    comm: MPI.Comm, cell: UnitCell, phases: np.ndarray, voxel: np.ndarray, periodic: bool
) -> float:
    """Of these voxels, with the separator before their first plane. It is not a number if no pore opens there."""
    count = len(cell.phase_names)
    fractions = np.sum([np.bincount(plane.ravel(), minlength=count) for plane in phases], axis=0) / phases.size
    values = phase_values(cell, fractions)
    k = np.zeros(NOTHING + 1)
    k[:count] = values["B"]
    conducts = np.zeros(NOTHING + 1, dtype=bool)
    conducts[:count] = [
        number in cell.active_phases or bool(cell.phase(name).conductivity)
        for number, name in enumerate(cell.phase_names)
    ]
    is_wall = (k[:, None] > k) & conducts
    closed = np.concatenate([phases, np.full_like(phases[:1], count)])
    problem = _Electrode(comm, closed, voxel, periodic, count + 1)
    porosity = fractions @ values["porosity"]
    straight = len(phases) * (voxel[0] / voxel.min()) ** 2 / (3 * porosity * phases[0].size)
    return problem.resistance(k, is_wall) / straight


def difference(on_voxels: float, through: float | None) -> str:
    """Why the tortuosity as an electrode is not the porosity over B, if it is not."""
    if not np.isfinite(on_voxels):
        return "no pore of the image opens on the separator"
    if through is None or on_voxels < (1 - NOTABLE) * through:
        cause = "pores that end blindly carry the current to their walls, and count for nothing in B"
        return f"the voxels give less than B: {cause}; pores or walls that gather near the separator help too"
    if on_voxels > (1 + NOTABLE) * through:
        cause = "much of the wall lies behind necks or far from the separator, and B does not ask where the wall lies"
        return f"the voxels give more than B: {cause}"
    return ""
