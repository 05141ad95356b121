"""Particles' volumes from a data sheet's percentiles, and percentiles from volumes."""

import numpy as np
from scipy.special import ndtr, ndtri

from fxhomog.inputs.unit_cell import Powder

PERCENTILES = (0.1, 0.5, 0.9)
# Standard deviations. The tails beyond hold 3% of the volume, yet would need the finest voxels and the largest box.
TAIL = 2.2
SAMPLES = 4096  # of the distribution, in equal parts of the volume


def diameter_of(volume: np.ndarray) -> np.ndarray:
    """Of the sphere of equal volume."""
    return np.cbrt(6 / np.pi * volume)


def wanted_percentiles(powder: Powder) -> np.ndarray:
    """D10, D50 and D90."""
    return np.array([powder.d10 or powder.d50, powder.d50, powder.d90 or powder.d50], dtype=float)


def _deviate(share: np.ndarray | float) -> np.ndarray:
    cut = ndtr(-TAIL)
    return ndtri(cut + share * (1 - 2 * cut))


def _counts_below(powder: Powder, volume: float) -> np.ndarray:
    """How many particles make up each of the shares 0, 1 / SAMPLES, ... 1 of the volume, from the finest up.

    The distribution is log-normal on each side of the median, so that it meets all three percentiles.
    """
    d10, d50, d90 = wanted_percentiles(powder)
    deviates = _deviate((np.arange(SAMPLES) + 0.5) / SAMPLES) / _deviate(PERCENTILES[-1])
    diameters = d50 * np.where(deviates < 0, d50 / d10, d90 / d50) ** deviates
    return np.concatenate([[0], np.cumsum(volume / SAMPLES / (np.pi / 6 * diameters**3))])


def particle_count(powder: Powder, volume: float) -> int:
    """How many particles have this volume in all."""
    return round(_counts_below(powder, volume)[-1])


def particle_volumes(powder: Powder, volume: float) -> np.ndarray:
    """They sum to `volume`. Each stands for its own slice of the distribution, so no seed has luck with the sizes."""
    counts = _counts_below(powder, volume)
    ends = np.linspace(0, counts[-1], round(counts[-1]) + 1)
    return np.diff(np.interp(ends, counts, np.linspace(0, volume, SAMPLES + 1)))


def percentiles_of(volumes: np.ndarray) -> np.ndarray:
    """D10, D50 and D90 by volume, of particles with these volumes."""
    volumes = np.sort(volumes)
    middles = np.cumsum(volumes) - volumes / 2
    return np.interp(np.multiply(PERCENTILES, volumes.sum()), middles, diameter_of(volumes))
