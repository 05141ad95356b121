"""The memory that an image's cell problems need, as benchmarks/images.py measures it on an electrode."""

import math

from fxhomog.homogenisation.stencil_solver import block_of
from fxhomog.homogenisation.voxel_grid import VoxelGrid

# Bytes for each voxel of the image.
ANY_VOXEL = 8  # its piece or its row, and copies of its label; each rank has one more of those
CORRECTORS = 15  # of one tensor
# Bytes for each voxel that conducts.
UNKNOWN = 65
EARLIER_DIRECTIONS = 8  # which a periodic image keeps
CENTRING = 40  # of a periodic image's correctors
AGGREGATE = 270  # shared among the voxels of its block
UPPER_BOUND = 1000  # its matrix is assembled


def memory_needed(grid: VoxelGrid, shares: list[float], upper_bounds: bool, correctors: bool) -> float:
    """In bytes, over all ranks. `shares` has for each tensor the share of the voxels that conduct."""
    conducting = UNKNOWN + AGGREGATE / math.prod(block_of(grid.sides).tolist())
    if grid.periodic:
        conducting += EARLIER_DIRECTIONS + CENTRING * correctors
    if upper_bounds:
        conducting = UPPER_BOUND
    every = ANY_VOXEL + grid.comm.size + CORRECTORS * len(shares) * correctors
    return grid.phases.size * (every + conducting * max(shares))
