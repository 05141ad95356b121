"""A unit cell sampled on a grid, with each sample's way to the surface that reacts."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from fxhomog.numerics.kernel import Kernel

SOURCE = Path(__file__).with_name("distance.c")
MOST_ALONG_A_SIDE = 384  # where the geometry varies along only one or two axes, more would add nothing
BLOCK = 2  # samples along the side of one of the solver's cells
EXACT_BAND = 2.0  # in samples; further from the surface, a neighbour's nearest triangle is nearly as near
SWEEPS = 8  # one towards each corner


@dataclass(frozen=True)
class Sampled:
    """`phases` has a phase's index for each sample, and `spacing` their distances along the axes, in metres.

    `offset` is the vector to each sample from the nearest point of the reacting surface, with its components first.
    """

    phases: np.ndarray
    spacing: np.ndarray
    periodic: bool
    offset: np.ndarray

    @cached_property
    def distance(self) -> np.ndarray:
        """From the reacting surface, on either side of it."""
        return np.linalg.norm(self.offset, axis=0)


def even_spacing(size: np.ndarray, varies: np.ndarray, samples: int) -> float:
    """The spacing at which so many samples fill a box, counting only the axes along which its content varies."""
    sides = np.sort(size[varies])[::-1]
    # A side that is shorter than the spacing still takes a sample, so it cannot pay for more along the others.
    return max((sides[:count].prod() / samples) ** (1 / count) for count in range(1, len(sides) + 1))


def sample_spacing(size: np.ndarray, varies: np.ndarray, most: int) -> float:
    """The spacing that a box of this size is sampled with, given the most samples that it may have."""
    return even_spacing(size, varies, min(most, MOST_ALONG_A_SIDE ** int(varies.sum())))


def whole_blocks(counts: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """Numbers of samples, rounded up to fill the solver's cells. One is enough where nothing varies."""
    return np.where(varies, BLOCK * np.ceil(counts / BLOCK), 1).astype(int)


def nearest_points(
    triangles: np.ndarray, counts: np.ndarray, spacing: np.ndarray, periodic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's nearest triangle, and the `offset` from it. The grid's corner is at the origin.

    A mirrored surface is never nearer than the surface itself, so mirrors need no care.
    """
    nx, ny, nz = counts
    nearest = np.zeros(counts, dtype=np.int32)
    offset = np.zeros((3, nearest.size), dtype=np.float32)
    Kernel(
        SOURCE,
        "nearest_points",
        count=len(triangles),
        corners=np.ascontiguousarray(triangles),
        nx=nx,
        ny=ny,
        nz=nz,
        h=spacing,
        periodic=periodic,
        band=EXACT_BAND,
        sweeps=SWEEPS,
        work=np.zeros(3 * nearest.size),
        triangle=nearest,
        offset=offset,
    )()
    return nearest, offset.reshape(3, *counts)
