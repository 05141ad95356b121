"""Cubic lattices in a periodic cube of side 1."""

from itertools import product

import numpy as np
from scipy.optimize import brentq

LATTICES: dict[str, list[tuple[float, ...]]] = {
    "sc": [(0, 0, 0)],
    "bcc": [(0, 0, 0), (0.5, 0.5, 0.5)],
    "fcc": [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)],
}
NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))


def lattice_radius(lattice: str, solid_fraction: float) -> float:
    """The radius, over the unit cell's size, at which the spheres' union has this volume fraction."""
    sites = (np.array(LATTICES[lattice])[:, None] + NEIGHBOURS).reshape(-1, 3)
    sites = sites[(sites != 0).any(axis=1) & (np.linalg.norm(sites, axis=1) < 1.01)]
    count = len(LATTICES[lattice])
    separate = (3 * solid_fraction / (4 * np.pi * count)) ** (1 / 3)
    if 2 * separate <= np.linalg.norm(sites, axis=1).min():
        return separate
    # The union is each sphere within its Voronoi cell, whose depth is sampled over a Fibonacci set of directions.
    index = np.arange(200_000) + 0.5
    z, angle = 1 - 2 * index / len(index), np.pi * (1 + 5**0.5) * index
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    depth = 0.5 / (directions @ (sites / (sites**2).sum(axis=1, keepdims=True)).T).max(axis=1)
    return brentq(lambda r: np.mean(np.minimum(r, depth) ** 3) / np.mean(depth**3) - solid_fraction, 0, 1, xtol=1e-12)
