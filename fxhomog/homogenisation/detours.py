"""Distances from the reacting surface that go round inert solids, as a film must."""

from itertools import cycle
from pathlib import Path

import numpy as np

from fxhomog.homogenisation.distance import Sampled
from fxhomog.inputs.unit_cell import ACTIVE
from fxhomog.numerics.kernel import Kernel

SOURCE = Path(__file__).with_name("detours.c")
MARGIN = 0.5  # in samples: how far an inert solid's staircase may overhang the reacting surface
SETTLED = 0.02  # in samples: a change below the sweeps' own error
OCTANTS = (0, 7, 1, 6, 2, 5, 3, 4)  # each is followed by its opposite, which spreads a front soonest


def through_pores(sampled: Sampled, is_porous: np.ndarray) -> np.ndarray:
    """Each sample's distance along the shortest way through the phases that are porous. It is infinite with no way."""
    is_open = is_porous[sampled.phases]
    is_obstacle = ~is_open & (sampled.phases != ACTIVE)
    if not is_obstacle.any():
        return sampled.distance
    nx, ny, nz = is_open.shape
    is_hidden = np.zeros_like(is_open)
    grid = {"nx": nx, "ny": ny, "nz": nz, "periodic": sampled.periodic, "is_hidden": is_hidden}
    steps = sampled.offset / sampled.spacing.astype(np.float32)[:, None, None, None]
    Kernel(SOURCE, "mark_hidden", **grid, margin=MARGIN, offset=steps, is_open=is_open, is_obstacle=is_obstacle)()
    distance = np.where(is_open & ~is_hidden, sampled.distance, np.inf).astype(float)
    arrays = {"h": sampled.spacing, "straight": sampled.distance, "distance": distance}
    for octant in cycle(OCTANTS):
        if Kernel(SOURCE, "sweep_hidden", **grid, **arrays, octant=octant)() < SETTLED * sampled.spacing.min():
            break
    return np.where(is_open, distance, sampled.distance).astype(np.float32)
