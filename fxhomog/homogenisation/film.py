"""What a film of even thickness leaves open of a sampled unit cell.

The film is everything within its thickness of the reacting surface, measured through the pores. Its face cuts each
sample's voxel as a plane would, so all that is measured here changes smoothly, however thin the film is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fxhomog.homogenisation.detours import through_pores
from fxhomog.homogenisation.distance import BLOCK, Sampled
from fxhomog.homogenisation.network import Network
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE

SHARPEST = 1e-3  # in samples: the growth over which a face that is parallel to the film closes
BELL_REACH = 1.5  # in a voxel's widths, on either side of the film's face, over which its area is gathered
VOTING_RANGE = 0.7  # in samples; it is short, so that the nearest phase outvotes the others
BISECTIONS = 11  # they find the thickness that closes the pores to 0.05% of the widest pore's radius
BINS = 4096  # of thickness, in which the pores' volume is counted to choose the table's rows


@dataclass(frozen=True)
class Cut:
    """Voxels or faces with a `value`, that the film covers while it grows from `end - width` to `end`."""

    value: np.ndarray
    end: np.ndarray
    width: np.ndarray

    def left(self, thickness: float | np.ndarray) -> np.ndarray:
        """The values, times the share that is still open."""
        return self.value * ((self.end - thickness) / self.width).clip(0, 1)


def _by_cell(values: np.ndarray, block: np.ndarray) -> np.ndarray:
    """With a new first axis, over the samples that make up each of the solver's cells or faces."""
    cells = values.shape // block
    split = values.reshape(np.column_stack([cells, block]).ravel())
    return np.ascontiguousarray(split.transpose(1, 3, 5, 0, 2, 4), dtype=np.float32).reshape(-1, *cells)


def _medium(sampled: Sampled, depth: float) -> np.ndarray:
    """The phases, with the electrolyte carried on beneath the reacting surface, but not beneath other solids.

    The distance alone then says how much of a voxel at that surface is open.
    """
    is_beneath = (sampled.phases == ACTIVE) & (sampled.distance < depth)
    is_other = ~np.isin(sampled.phases, (ELECTROLYTE, ACTIVE))
    if is_other.any():
        votes = (sampled.phases == ELECTROLYTE).astype(np.float32) - is_other
        is_beneath &= ndimage.gaussian_filter(votes, VOTING_RANGE, mode="wrap" if sampled.periodic else "reflect") >= 0
    return np.where(is_beneath, ELECTROLYTE, sampled.phases)


class Film:
    """`porosity` and `efficiency` have a value for each phase. Thicknesses are in metres."""

    def __init__(self, sampled: Sampled, porosity: np.ndarray, efficiency: np.ndarray) -> None:
        varies = np.array(sampled.phases.shape) > 1
        self._periodic = sampled.periodic
        self._block = np.where(varies, BLOCK, 1)
        self._sides = sampled.spacing * self._block
        self._sharpest = float(SHARPEST * sampled.spacing[varies].min())
        self.contrast = float(efficiency.max() / efficiency[efficiency > 0].min())

        distance = through_pores(sampled, porosity > 0)
        self._is_sheltered = _by_cell(np.isinf(distance), self._block)
        distance = np.where(np.isinf(distance), sampled.distance, distance)
        level = np.where(sampled.phases == ACTIVE, -distance, distance)
        medium = _medium(sampled, BELL_REACH * sampled.spacing[varies].max())
        # A plane crosses a voxel over a width whose square has a term for each axis. A sample right on the surface
        # has no direction from it, and takes them equally.
        squares = (sampled.offset / np.float32(self._sharpest)) ** 2 + np.float32(1e-6)
        squares *= varies[:, None, None, None]
        spreads = squares / squares.sum(axis=0) * sampled.spacing.astype(np.float32)[:, None, None, None] ** 2
        self._voxels = self._cut(porosity[medium], level, spreads.sum(axis=0), self._block)
        k = efficiency.astype(np.float32)[medium]
        self._faces = [self._cut_faces(k, level, np.delete(spreads, axis, 0).sum(axis=0), axis) for axis in range(3)]
        self._closed_at = [np.where(faces.value > 0, faces.end, 0).max(axis=0) for faces in self._faces]

    def _cut(self, value: np.ndarray, level: np.ndarray, spread: np.ndarray, block: np.ndarray) -> Cut:
        width = np.sqrt(spread)
        end = level + width / 2 - self._sharpest  # so that a face that lies in the surface is closed
        return Cut(*(_by_cell(values, block) for values in (value, end, width.clip(self._sharpest))))

    def _cut_faces(self, k: np.ndarray, level: np.ndarray, spread: np.ndarray, axis: int) -> Cut:
        planes = np.arange(0, k.shape[axis] + 1, self._block[axis])

        def on_both_sides(values: np.ndarray) -> np.ndarray:
            return np.array(
                [values.take(planes - back, axis, mode="wrap" if self._periodic else "clip") for back in (0, 1)]
            )

        high, low = on_both_sides(k)
        in_series = np.divide(2 * low * high, low + high, out=np.zeros_like(low), where=low + high > 0)
        block = np.where(np.arange(3) == axis, 1, self._block)
        return self._cut(in_series, on_both_sides(level).mean(axis=0), on_both_sides(spread).mean(axis=0), block)

    def network(self, thickness: float) -> Network:
        """The solver's cells, with what this film leaves of their faces."""
        return Network([faces.left(thickness).mean(axis=0) for faces in self._faces], self._sides, self._periodic)

    def porosity(self, thickness: float | np.ndarray) -> np.ndarray:
        """Of each of the solver's cells, under one thickness or each under its own."""
        return self._voxels.left(thickness).mean(axis=0)

    def area(self, thickness: float, on_path: np.ndarray) -> float:
        """The film's face to the pores in these cells, per volume: the porosity that they lose per thickness."""
        voxels = self._voxels
        # A quadratic B-spline sums to one over a row of voxels, and unlike the ramp's slope nearly so at any angle.
        apart = np.abs((voxels.end - thickness) / voxels.width - 0.5)
        bell = ((BELL_REACH - apart).clip(0) ** 2 - 3 * (0.5 - apart).clip(0) ** 2) / (2 * voxels.width)
        is_beside = ndimage.maximum_filter(on_path, 3, mode="wrap" if self._periodic else "nearest")
        counts = on_path | (is_beside & (self.porosity(thickness) == 0))  # the bell reaches into filled cells
        return float(((voxels.value * bell).mean(axis=0) * counts).mean(dtype=float))

    def sheltered_share(self, cells: np.ndarray) -> float:
        """Of the pores in these cells, the share that inert solids part from all reacting surface.

        No film would get there. It is let through the solid instead, so that every path closes in the end.
        """
        pores = self._voxels.left(0.0)[:, cells]
        return float(np.average(self._is_sheltered[:, cells], weights=pores))

    def filling(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Thicknesses from zero up, and roughly the volume that each fills in these cells, in a unit of its own."""
        end = self._voxels.end[:, cells]
        width = self._voxels.width[:, cells]
        value = self._voxels.value[:, cells]
        edges = np.linspace(0, end.max(), BINS + 1)
        # Each voxel fills at a steady rate, which starts and stops.
        starts, stops = (
            np.histogram(at.clip(0), BINS, (0, edges[-1]), weights=value / width)[0] for at in (end - width, end)
        )
        return edges, np.append(0, np.cumsum(starts - stops, dtype=float).clip(0).cumsum())

    def closures(self) -> list[float]:
        """The thicknesses at which the pores lose a direction across the unit cell, in rising order."""
        ranks = {0.0: self._rank(0.0), max(float(at.max()) for at in self._closed_at): 0}
        found = set()
        for rank in range(ranks[0.0]):
            low, high = min(ranks), max(ranks)
            for _ in range(BISECTIONS):
                middle = float(np.float32((low + high) / 2))
                if middle not in ranks:
                    ranks[middle] = self._rank(middle)
                low, high = (middle, high) if ranks[middle] > rank else (low, middle)
            found.add(high)
        return sorted(found)

    def _rank(self, thickness: float) -> int:
        network = Network([at > thickness for at in self._closed_at], self._sides, self._periodic)
        return round(np.trace(network.directions))
