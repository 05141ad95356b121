"""The impedance of diffusion on a grid of cut cells, and that of the smooth solid which its image shows.

A grid answers too weakly, by what happens in a skin that is thinner than its cells. That part is in series with the
grid, and is the same all over the surface, so a sample of the image can measure it.
"""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy import sparse

from fxhomog.particles.basis import RADIUS
from fxhomog.particles.cut_cells import CutCells
from fxhomog.particles.reduction import FAST_KINETICS, PROBED, RATES, petsc_solver
from fxhomog.particles.voxels import CORNERS, Voxels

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


def half_space(grid: CutCells) -> tuple[float, float]:
    """The admittance over the root of the rate, once the diffusion layer is thin against the solid's curvature.

    The first holds if it is also thin against the parts of the surface that react, and the second if it blurs them.
    """
    voxels = grid.voxels
    share = np.average(voxels.faces.share, weights=voxels.faces.reacting)
    length = grid.length * np.sqrt(voxels.across)
    return float(length / (voxels.depth * share)), float(RADIUS * length / voxels.radius)


@dataclass(frozen=True)
class Impedance:
    """For a uniform current: its `values` at the `rates` that the voxels resolve, and a half space's beyond."""

    rates: np.ndarray
    values: np.ndarray
    half_space: tuple[float, float]

    def at(self, rates: np.ndarray) -> np.ndarray:
        """Curvature adds a constant to a half space's admittance. The blur ends as the layer shrinks within a voxel."""
        sharp, blurred = self.half_space
        roots = np.sqrt(self.rates[-2:])
        slope = np.clip(np.diff(1 / self.values[-2:]) / np.diff(roots), sharp, blurred)
        beyond = (np.sqrt(rates) - roots[-1]).clip(0)
        rise = sharp * beyond + (slope - sharp) * beyond / (1 + beyond / (THINNEST_LAYER * roots[-1]))
        resolved = np.exp(np.interp(np.log(rates), np.log(self.rates), np.log(self.values)))
        return 1 / (1 / resolved + rise)


def coarser(grids: list[CutCells]) -> list[CutCells]:
    """With voxels and cells of twice the size, from each of the eight ways to skip every other voxel.

    One way alone would change the solid's size by chance. Those that miss the reacting surface are left out. Narrow
    gaps close, which raises the flux on the rest and the lag with it. That is no error of second order, so the unit of
    length, with whose square a lag falls, takes it out.
    """
    halves = [grid.voxels.halved(offset) for offset, grid in zip(CORNERS, cycle(grids))]
    halves = [voxels for voxels in halves if voxels.reacting_area]
    if not halves:
        return []
    growth = np.sqrt(max(_depth(halves) / _depth([grid.voxels for grid in grids]), 1))
    return [CutCells(voxels, 2 * grids[0].spacing, growth * grids[0].length) for voxels in halves]


def _depth(images: list[Voxels]) -> float:
    """By their faces' areas, which a narrow gap does not disturb."""
    return sum(voxels.volume for voxels in images) / sum(voxels.faces.reacting.sum() for voxels in images)


def _in_parallel(grids: list[CutCells], rates: np.ndarray) -> np.ndarray:
    admittances = [1 / uniform_impedances(grid, rates) for grid in grids]
    return np.average(admittances, axis=0, weights=[grid.voxels.volume for grid in grids])


def extrapolated(fine: list[CutCells], coarse: list[CutCells], thin_limit: tuple[float, float]) -> Impedance:
    """To voxels of no size. Beneath a flat surface, the error of the squared admittance is exactly of second order."""
    fastest = fine[0].cell_rate / THINNEST_LAYER**2
    rates = np.union1d(PROBE_RATES[fastest > PROBE_RATES], [fastest / 2, fastest])
    admittances = _in_parallel(fine, rates)
    if coarse:
        ratios = (_in_parallel(coarse, rates) / admittances) ** 2
        admittances *= np.sqrt(1 + (1 - ratios.clip(max=2)) / 3)  # more than that is no error of second order
    return Impedance(rates, 1 / admittances, thin_limit)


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
