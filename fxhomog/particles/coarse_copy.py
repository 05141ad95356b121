"""An image as a staircase of a few hexahedra: the resolved particle of a run that began with format version 1.

Its checkpoints depend on every step here.
"""

from mpi4py import MPI

import basix
import numpy as np

from fxhomog.geometry.mesh import WholeMesh
from fxhomog.homogenisation.on_image import ImageProblem
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE, UnitCell

BLOCKS = 16  # at most, along each side of the copy, so that its matrices can be factorised
BLOCKS_PER_RADIUS = 3  # the fewest that resolve a grain, at second order
STAIRCASE = 1.5  # the area of the voxels' faces over that of a smooth surface which faces all ways
LEAST_SHARE = 1e-6  # so that a block with no active voxel is never solid
NAMES = ("electrolyte", "active", "other")
OTHER = NAMES.index("other")


def _voxels_kept(phases: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """How many voxels along each axis the blocks can cover, and still resolve a typical grain."""
    shape = np.array(phases.shape)
    active = phases == ACTIVE
    # Both in units of a voxel's volume.
    volume = np.count_nonzero(active)
    area = sum(np.count_nonzero(np.diff(active, axis=axis)) / voxel[axis] for axis in range(3)) / STAIRCASE
    radius = 3 * volume / (area or 1)
    per_block = np.round(radius / BLOCKS_PER_RADIUS / voxel).clip(1, shape).astype(int)
    return np.minimum(shape, BLOCKS * per_block)


def _block_edges(voxels: int, kept: int) -> np.ndarray:
    """The voxels at which the blocks begin and end, over the middle of one axis."""
    margin = (voxels - kept) // 2
    return margin + np.linspace(0, kept, min(kept, BLOCKS) + 1).round().astype(int)


def _shares(inside: np.ndarray, edges: list[np.ndarray]) -> np.ndarray:
    """The share of each block's voxels that are `inside`."""
    shares = inside.astype(np.float32)
    for axis, ends in enumerate(edges):
        widths = np.expand_dims(np.diff(ends), tuple(range(1, 3 - axis)))
        shares = np.add.reduceat(shares, ends[:-1] - ends[0], axis) / widths
    return shares


def _regions(phases: np.ndarray, edges: list[np.ndarray]) -> np.ndarray:
    """The most active blocks are solid, as many as keep the volume fraction. In the others, the majority decides."""
    active = _shares(phases == ACTIVE, edges)
    electrolyte = _shares(phases == ELECTROLYTE, edges)
    threshold = max(np.quantile(active, 1 - active.mean()), LEAST_SHARE)
    otherwise = np.where(2 * electrolyte >= 1 - active, ELECTROLYTE, OTHER)
    return np.where(active >= threshold, ACTIVE, otherwise)


def _hexahedra(edges: list[np.ndarray], region: np.ndarray, is_periodic: bool) -> WholeMesh:
    """A grid of second order: at first order, three blocks to a radius would miss a tenth of the surface's lag."""
    halved = [np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends) for ends in edges]
    grid = np.stack(np.meshgrid(*halved, indexing="ij"), axis=-1)
    index = np.arange(grid.size // 3).reshape(grid.shape[:3])
    element = basix.create_element(basix.ElementFamily.P, basix.CellType.hexahedron, 2)
    steps = (2 * element.points).round().astype(int)  # from a cell's low corner to each of its nodes
    low_corners = index[:-1:2, :-1:2, :-1:2].reshape(-1, 1)
    cells = low_corners + index[tuple(steps.T)]
    master = np.pad(index[:-1, :-1, :-1], (0, 1), mode="wrap").ravel() if is_periodic else None
    return WholeMesh("hexahedron", grid.reshape(-1, 3), cells, region.ravel(), list(NAMES), master=master)


def coarse_copy(cell: UnitCell, source: str) -> tuple[WholeMesh, float]:
    """An image in blocks, cropped to its middle unless it is periodic; and the true reacting area there, in m²."""
    phases, voxel, is_periodic = read_phases(cell, source)
    kept = np.array(phases.shape) if is_periodic else _voxels_kept(phases, voxel)
    edges = [_block_edges(voxels, count) for voxels, count in zip(phases.shape, kept, strict=True)]
    phases = phases[tuple(slice(ends[0], ends[-1]) for ends in edges)]
    in_metres = [ends * side for ends, side in zip(edges, voxel, strict=True)]
    mesh = _hexahedra(in_metres, _regions(phases, edges), is_periodic)
    image = ImageProblem(MPI.COMM_SELF, phases, voxel, is_periodic, len(cell.phase_names))
    return mesh, image.area(ACTIVE, ELECTROLYTE) * image.size.prod()
