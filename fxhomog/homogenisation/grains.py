"""Split an image's solid into particles, by a watershed on the distance from its surface.

Each voxel climbs to a peak of that distance. Two peaks belong to one particle unless a neck lies between them.
"""

from itertools import product

import numpy as np
from scipy import ndimage

NECK = 0.9  # a saddle below this share of the lower peak parts two particles
RIPPLE = 0.5  # voxels: the staircase of a flat particle makes saddles this deep
CLOSED_PORE = 1e-3  # of all the pores; a smaller one on its own lies inside a particle
STEPS = [step for step in product((-1, 0, 1), repeat=3) if any(step)]


def _without_closed_pores(solid: np.ndarray) -> np.ndarray:
    piece, _ = ndimage.label(~solid, np.ones((3, 3, 3)))
    sizes = np.bincount(piece.ravel())
    is_closed = sizes < CLOSED_PORE * sizes[1:].sum()
    for axis in np.flatnonzero(np.array(solid.shape) > 1):
        is_closed[piece.take([0, -1], axis)] = False
    return solid | is_closed[piece]


def _depth(solid: np.ndarray, sides: np.ndarray, periodic: bool) -> np.ndarray:
    """Each voxel's distance from the pores. A periodic image needs a margin as wide as its thickest particle."""
    if not periodic:
        return ndimage.distance_transform_edt(solid, sides).astype(np.float32)
    coarse = ndimage.distance_transform_edt(solid[::4, ::4, ::4], 4 * sides).max() + 4 * sides.max()
    margins = np.minimum(np.ceil(coarse / sides).astype(int), np.array(solid.shape) // 2)
    padded = ndimage.distance_transform_edt(np.pad(solid, margins[:, None], mode="wrap"), sides)
    return padded[tuple(slice(m, m + n) for m, n in zip(margins, solid.shape, strict=True))].astype(np.float32)


def _beside(padded: np.ndarray, step: tuple[int, ...]) -> np.ndarray:
    """Of an array with one more layer on each side."""
    return padded[tuple(slice(1 + k, n - 1 + k) for k, n in zip(step, padded.shape, strict=True))]


def _basins(depth: np.ndarray, sides: np.ndarray, mode: str) -> tuple[np.ndarray, np.ndarray]:
    """The peak that each voxel climbs to, counted from 1, and the peaks' heights. The pores have 0."""
    own = np.arange(depth.size, dtype=np.int32).reshape(depth.shape)
    heights, numbers = np.pad(depth, 1, mode), np.pad(own, 1, mode)  # type: ignore[call-overload]
    uphill, steepest = own.copy(), np.where(depth > 0, np.float32(0), np.float32(np.inf))
    for step in STEPS:
        slope = (_beside(heights, step) - depth) * np.float32(1 / np.linalg.norm(sides * step))
        np.copyto(uphill, _beside(numbers, step), where=slope > steepest)
        np.maximum(steepest, slope, out=steepest)
    peak = uphill.ravel()
    while not np.array_equal(further := peak[peak], peak):
        peak = further
    is_peak = (peak == own.ravel()) & (depth.ravel() > 0)
    basin = (np.cumsum(is_peak, dtype=np.int32) * is_peak)[peak].reshape(depth.shape)
    return basin, np.append(0, depth.ravel()[is_peak])


def _saddles(basin: np.ndarray, depth: np.ndarray, mode: str) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of basins that touch, and the highest way between each, the highest first."""
    basins, depths = np.pad(basin, 1, mode), np.pad(depth, 1, mode)  # type: ignore[call-overload]
    keys, heights = [], []
    for step in np.eye(3, dtype=int):
        other = _beside(basins, tuple(step))
        meets = (other != basin) & (other > 0) & (basin > 0)
        low, high = np.minimum(basin[meets], other[meets]), np.maximum(basin[meets], other[meets])
        keys.append(low.astype(np.int64) << 32 | high)
        heights.append(np.minimum(depth[meets], _beside(depths, tuple(step))[meets]))
    order = np.argsort(-np.concatenate(heights), kind="stable")
    first = order[np.sort(np.unique(np.concatenate(keys)[order], return_index=True)[1])]
    return np.column_stack(np.divmod(np.concatenate(keys)[first], 1 << 32)), np.concatenate(heights)[first]


def _joined(peaks: np.ndarray, pairs: np.ndarray, saddles: np.ndarray, neck: float) -> np.ndarray:
    """For each basin, the one with the highest peak of its particle."""
    parent, heights = list(range(len(peaks))), peaks.tolist()

    def top(basin: int) -> int:
        while parent[basin] != basin:
            parent[basin] = parent[parent[basin]]
            basin = parent[basin]
        return basin

    for pair, saddle in zip(pairs.tolist(), saddles.tolist(), strict=True):
        lower, higher = sorted(map(top, pair), key=heights.__getitem__)
        if saddle >= min(neck * heights[lower], heights[lower] - RIPPLE):
            parent[lower] = higher
    return np.array([top(basin) for basin in range(len(peaks))])


class Watershed:
    """Of a solid, with voxels of these sides."""

    def __init__(self, solid: np.ndarray, voxel: np.ndarray, periodic: bool) -> None:
        sides, mode = voxel / voxel.min(), "wrap" if periodic else "edge"
        depth = _depth(_without_closed_pores(solid), sides, periodic)
        self._basin, self._peaks = _basins(depth, sides, mode)
        self._saddles = _saddles(self._basin, depth, mode)

    def grains(self, neck: float = NECK) -> np.ndarray:
        """Each voxel's particle, counted from 1, or 0 outside the solid."""
        _, number = np.unique(_joined(self._peaks, *self._saddles, neck), return_inverse=True)
        return number.astype(np.int32)[self._basin]
