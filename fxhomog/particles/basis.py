"""A particle's shape, as a Galerkin basis. Spheres and resolved particles differ only in these arrays."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

ROUND_OFF = 1e-13  # of the largest eigenvalue. Below it one is zero, so that the constant mode conserves lithium
RADIUS = 3  # a sphere's, in units of its volume over its area
SPARE_POINTS = 4  # Gauss points beyond one for each mode, for the weight r² and a diffusivity that varies
DRAWN_CELLS = 40  # along the radius


@dataclass(frozen=True)
class Basis:
    """Eigenfunctions of diffusion with unit diffusivity, orthonormal in the mean over the particle's volume.

    Lengths are in units of the particle's volume over its area. The reacting surface is split into patches, each
    with one current density, and the volume into zones, each with one diffusivity.
    """

    eigenvalues: np.ndarray  # (modes,)
    mean: np.ndarray  # (modes,) each one's mean over the volume
    surface: np.ndarray  # (patches, modes) its mean over each patch
    patch_areas: np.ndarray  # (patches,) summing to one
    zone_means: np.ndarray  # (zones, modes)
    zone_volumes: np.ndarray  # (zones,) summing to one
    zone_stiffness: np.ndarray  # (zones, modes, modes) summing to diag(eigenvalues)


@dataclass(frozen=True)
class Shape:
    """A basis, with each mode's `values` at the points of a mesh to draw it on, and its measured relative `error`."""

    basis: Basis
    cell_type: str
    points: np.ndarray
    cells: np.ndarray
    values: np.ndarray
    error: float = 0.0


def diagonalise(mass: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The generalised eigenvalues, and the eigenvectors as columns."""
    inverse_root = np.linalg.inv(np.linalg.cholesky(mass))
    eigenvalues, vectors = np.linalg.eigh(inverse_root @ stiffness @ inverse_root.T)
    eigenvalues[eigenvalues < ROUND_OFF * eigenvalues[-1]] = 0
    return eigenvalues, inverse_root.T @ vectors


def _radial_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Radii in (0, 1), and weights for the mean of an even function over a ball: half of a Gauss rule."""
    points, weights = legendre.leggauss(2 * count)
    radii = points[count:]
    return radii, 3 * weights[count:] * radii**2


@cache
def sphere(modes: int) -> Shape:
    """Even polynomials, drawn along a radius of 1. The zones are Gauss points, so a varying D converges as fast."""
    radii, weights = _radial_rule(modes + SPARE_POINTS)
    even = np.eye(2 * modes - 1)[:, ::2]  # the coefficients of the even Legendre polynomials
    values = legendre.legval(radii, even).T
    slopes = legendre.legval(radii, legendre.legder(even)).T / RADIUS
    mass = values.T * weights @ values
    stiffness = slopes.T * weights @ slopes
    eigenvalues, vectors = diagonalise(mass, stiffness)
    # Legendre polynomials are 1 at the surface. Checkpoints rely on every mode being positive there.
    vectors *= np.sign(vectors.sum(axis=0))

    mode_values = values @ vectors
    mode_slopes = slopes @ vectors
    basis = Basis(
        eigenvalues=eigenvalues,
        mean=weights @ mode_values,
        surface=vectors.sum(axis=0)[None],
        patch_areas=np.ones(1),
        zone_means=mode_values,
        zone_volumes=weights,
        zone_stiffness=np.einsum("q,qa,qb->qab", weights, mode_slopes, mode_slopes),
    )
    drawn = np.linspace(0, 1, DRAWN_CELLS + 1)
    return Shape(
        basis,
        cell_type="interval",
        points=np.outer(drawn, [1, 0, 0]),
        cells=np.arange(DRAWN_CELLS)[:, None] + [0, 1],
        values=legendre.legval(drawn, even).T @ vectors,
    )
