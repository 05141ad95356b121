"""The impedance of diffusion on a grid of cut cells, and that of the smooth solid which its image shows.

A grid answers too weakly, by what happens in a skin that is thinner than its cells. That part is in series with the
grid, and is the same all over the surface, so a sample of the image can measure it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fxhomog.particles.cut_cells import CutCells
from fxhomog.particles.reduction import FAST_KINETICS, PROBED, RATES, petsc_solver

PROBE_RATES = np.array(RATES[PROBED])
THINNEST_LAYER = 1.5  # of diffusion, in cells, that extrapolation follows to half a percent
# An impedance is an energy, whose error is the square of this tolerance.
ITERATIVE = {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_rtol": 3e-4, "pc_type": "sor"}


def response(matrix: sparse.csr_array, load: np.ndarray) -> np.ndarray:
    """The solution for one load. Lithium reaches only a few cells at the rates in use, so CG needs no multigrid."""
    ksp = petsc_solver(matrix, ITERATIVE)
    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = load
    ksp.solve(b, x)
    ksp.destroy()
    return x.array_r.copy()


def uniform_impedances(grid: CutCells, rates: np.ndarray) -> np.ndarray:
    """With one current density all over the reacting surface."""
    load = grid.surface.sum(axis=0)
    return np.array([load @ response(grid.stiffness + rate * grid.mass, load) for rate in rates])


def half_space(grid: CutCells) -> float:
    """The impedance times the root of the rate, once the diffusion layer is thin."""
    faces = grid.voxels.faces
    return float(grid.voxels.depth / grid.length * np.average(faces.share, weights=faces.reacting))


@dataclass(frozen=True)
class Impedance:
    """For a uniform current: its `values` at the `rates` that the voxels resolve, and a half space's beyond."""

    rates: np.ndarray
    values: np.ndarray
    half_space: float

    def at(self, rates: np.ndarray) -> np.ndarray:
        """The surface's curvature and the edges of its reacting parts add a constant to a half space's admittance."""
        rise = (np.sqrt(rates) - np.sqrt(self.rates[-1])).clip(0) / self.half_space
        resolved = np.exp(np.interp(np.log(rates), np.log(self.rates), np.log(self.values)))
        return 1 / (1 / resolved + rise)


def coarser(grid: CutCells) -> CutCells | None:
    """With voxels and cells of twice the size, or None if they miss the reacting surface.

    Its unit of length follows its own volume over area, so that a plate which gains or loses a voxel stays the same.
    """
    voxels = grid.voxels
    halved = voxels.halved()
    if not halved.reacting_area:
        return None
    growth = (halved.volume / halved.faces.reacting.sum()) / (voxels.volume / voxels.faces.reacting.sum())
    return CutCells(halved, 2 * grid.spacing, growth * grid.length)


def extrapolated(fine: CutCells, coarse: CutCells | None, thin_limit: float) -> Impedance:
    """To voxels of no size. Beneath a flat surface, the error of the squared admittance is exactly of second order."""
    fastest = (fine.length / (THINNEST_LAYER * fine.spacing)) ** 2
    rates = np.append(PROBE_RATES[fastest > PROBE_RATES], fastest)
    values = uniform_impedances(fine, rates)
    if coarse:
        squares = (values / uniform_impedances(coarse, rates)) ** 2
        values /= np.sqrt(1 + (1 - squares.clip(max=2)) / 3)  # more than that is no longer an error of second order
    return Impedance(rates, values, thin_limit)


@dataclass(frozen=True)
class Probe:
    """The solid at one rate, behind fast kinetics."""

    rate: float
    resistance: float  # of the kinetics
    in_series: np.ndarray  # (sites,) that and the skin's
    currents: np.ndarray  # (sites,) the densities for a unit overpotential
    filling: np.ndarray  # (nodes,)
    impedance: float  # without the kinetics


def probes(grid: CutCells, smooth: np.ndarray, on_grid: np.ndarray) -> list[Probe]:
    """At the `PROBE_RATES`, for which the smooth solid and the grid have these uniform impedances."""
    found = []
    for rate, whole, skin in zip(PROBE_RATES, smooth, (smooth - on_grid).clip(0), strict=True):
        resistance = FAST_KINETICS * whole
        in_series = resistance + skin * grid.shares
        kinetics = grid.surface.T @ (sparse.diags_array(1 / (in_series * grid.areas)) @ grid.surface)
        filling = response(grid.stiffness + rate * grid.mass + kinetics, grid.surface.T @ (1 / in_series))
        currents = (1 - grid.surface @ filling / grid.areas) / in_series
        found.append(Probe(rate, resistance, in_series, currents, filling, 1 / (grid.areas @ currents) - resistance))
    return found
