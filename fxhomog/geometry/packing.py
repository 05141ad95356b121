"""Random packings of spheres in a periodic cube of side 1: apart where they fit so, and otherwise overlapping."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from fxhomog.geometry.contacts import overlapping
from fxhomog.geometry.lattices import lattice_radius
from fxhomog.inputs.unit_cell import Packing
from fxhomog.numerics.stages import stage

# Stored checkpoints depend on every bit of a loose packing, and so on these and on the order of the sums below.
GAP = 0.06  # of the mean radius, which elements can fill
OVERSHOOT = 1.003
SWEEPS = 5000
SKIN = 0.5  # of the mean radius: pairs that are further than this from pushing are left out for a while
DENSEST = 0.75  # beyond it, necks meet and close the pores between them


class DoesNotFit(ValueError):
    """The solid fraction is too high for these spheres."""


def _separate(centres: np.ndarray, radii: np.ndarray) -> np.ndarray | None:
    """The centres after overlapping spheres have pushed each other apart, or None if gaps never remain."""
    wanted = radii[:, None] + radii + GAP * radii.mean()
    if wanted.max() >= 1:
        return None
    np.fill_diagonal(wanted, 0)
    skin = SKIN * radii.mean()
    listed_at = np.full_like(centres, np.inf)
    for _ in range(SWEEPS):
        if np.linalg.norm(centres - listed_at, axis=1).max() > skin / 2:
            listed_at = centres
            distances = np.linalg.norm((centres[:, None] - centres + 0.5) % 1 - 0.5, axis=2)
            first, second = np.nonzero(distances < OVERSHOOT * wanted + skin)
            least = wanted[first, second]
        apart = (centres[first] - centres[second] + 0.5) % 1 - 0.5
        distance = np.linalg.norm(apart, axis=1)
        if (distance >= least).all():
            return centres % 1
        push = np.maximum(OVERSHOOT * least - distance, 0) / np.maximum(distance, 1e-9)
        centres = centres + 0.5 * np.column_stack([np.bincount(first, push * along) for along in apart.T])
    return None


def _radii(count: int, solid_fraction: float, spread: float, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Draw after draw of radii whose spheres' volumes add up to the solid fraction."""
    while True:
        radii = np.exp(spread * random.standard_normal(count))
        yield radii * (3 * solid_fraction / (4 * np.pi * (radii**3).sum())) ** (1 / 3)


@lru_cache(maxsize=8)
def _packed(count: int, solid_fraction: float, spread: float, seed: int) -> tuple[np.ndarray, np.ndarray, bool]:
    random = np.random.default_rng(seed)
    draws = _radii(count, solid_fraction, spread, random)
    radii = next(draws)
    with stage(f"packing {count} spheres"):
        centres = _separate(random.random((count, 3)), radii)
        if centres is not None:
            return centres, radii, False
        if count == 1:
            return np.full((1, 3), 0.5), np.array([lattice_radius("sc", solid_fraction)]), True
        if solid_fraction > DENSEST:
            raise DoesNotFit(f"random spheres are meshed only up to {DENSEST}")
        dense = overlapping(chain([radii], draws), solid_fraction, random)
    if dense is None:
        raise DoesNotFit(f"{count} spheres do not fit so densely, even with overlaps")
    return *dense, True


def packed_spheres(packing: Packing) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii over the unit cell's size."""
    centres, radii, _ = _packed(packing.count, packing.solid_fraction, packing.spread, packing.seed)
    return centres.copy(), radii.copy()


def is_dense(shape: object) -> bool:
    """Whether this is a packing whose spheres do not fit with gaps between them all."""
    return isinstance(shape, Packing) and _packed(shape.count, shape.solid_fraction, shape.spread, shape.seed)[2]
