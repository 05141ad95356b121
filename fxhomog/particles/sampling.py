"""Choose the grid and the part of an image that serve as its particle, and measure what that choice costs."""

from dataclasses import dataclass

import numpy as np

from fxhomog.particles.basis import RADIUS
from fxhomog.particles.cut_cells import CutCells
from fxhomog.particles.probing import (
    PROBE_RATES,
    Impedance,
    Probe,
    coarser,
    extrapolated,
    half_space,
    probes,
    uniform_impedances,
)
from fxhomog.particles.voxels import CORNERS, Voxels

MOST_NODES = 300_000  # of a grid whose Cholesky factors take seconds, and under a gigabyte
SAMPLE_NODES = 120_000  # of the fine grid that measures the skin
CELL_ERROR = 0.4  # of trilinear cells in a sphere's steady lag, over the square of their size in radii
FEWEST_CELLS = 2.5  # along a radius; an image that is too large even for those is cropped
FINE_CELLS = 12  # along a radius, that are enough to extrapolate from


@dataclass(frozen=True)
class Sampled:
    """The grid, the impedance of the smooth solid that it stands for, and the relative `errors` by their causes."""

    grid: CutCells
    depth: float  # the volume over the reacting area, of the part that the grid covers
    impedance: Impedance
    probes: list[Probe]
    errors: dict[str, float]


def _in_whole_voxels(voxels: Voxels, spacing: float) -> float:
    side = voxels.sides.min()
    return float(side * max(spacing // side, 1))


def _spacing(voxels: Voxels, tolerance: float) -> float:
    """What the tolerance asks for, or as near to that as is affordable."""
    widest = _in_whole_voxels(voxels, voxels.radius / FEWEST_CELLS)
    spacing = _in_whole_voxels(voxels, voxels.radius * np.sqrt(tolerance / CELL_ERROR))
    while voxels.nodes(spacing) > MOST_NODES and spacing < widest:
        spacing += voxels.sides.min()
    return min(spacing, widest)


def _largest_difference(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(first / second - 1).max())


def _fast_impedances(grid: CutCells, smooth: np.ndarray) -> np.ndarray:
    return np.array([probe.impedance for probe in probes(grid, smooth, uniform_impedances(grid, PROBE_RATES))])


def _skin(voxels: Voxels, spacing: float, length: float) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Rates; what a grid of this spacing lacks at each, for a sharp `half_space` of 1; and the errors that remain."""
    fine_spacing = min(spacing, _in_whole_voxels(voxels, voxels.radius / FINE_CELLS))
    sample = voxels.typical_part(SAMPLE_NODES / voxels.nodes(fine_spacing))
    fine = CutCells(sample, fine_spacing, length)
    coarse = coarser([fine])
    thin_limit = half_space(fine)
    smooth = extrapolated([fine], coarse, thin_limit)
    probed = smooth.at(PROBE_RATES)
    errors = {"voxels": 1.0}
    if coarse:
        rougher = extrapolated(coarse, coarser(coarse), thin_limit)
        errors["voxels"] = _largest_difference(rougher.at(PROBE_RATES), probed) / 3  # as if of second order
    grid = fine if spacing == fine_spacing else CutCells(sample, spacing, length)
    if grid is not fine:  # the skin makes up for the cells under a uniform current, but not wholly under another
        errors["cells"] = _largest_difference(_fast_impedances(grid, probed), _fast_impedances(fine, probed))
    return smooth.rates, (smooth.values - uniform_impedances(grid, smooth.rates)) * thin_limit[0], errors


def _crop_error(image: Voxels, grid: CutCells, on_grid: np.ndarray) -> float:
    """From the part's eighths, which scatter √8 times as much as it does, and have twice its bias from the mirrors."""
    part = grid.voxels
    shape = np.array(part.phases.shape)
    lows = np.unique(CORNERS * (shape // 2), axis=0)
    eighths = [part.part(low, (shape + 1) // 2) for low in lows]
    eighths = [eighth for eighth in eighths if eighth.reacting_area]
    found = np.array([uniform_impedances(CutCells(one, grid.spacing, grid.length), PROBE_RATES) for one in eighths])
    admittances = on_grid / found
    bias = np.average(admittances, axis=0, weights=[eighth.volume for eighth in eighths]) - 1
    # The basis takes the whole image's volume over area, so the scatter in that alone does not count.
    depths = np.array([[eighth.depth / part.depth] for eighth in eighths])
    scatter = (admittances * (1 + (depths - 1) * (1 - 1 / (PROBE_RATES * on_grid)))).std(axis=0) / np.sqrt(len(found))
    return float(np.hypot(np.hypot(bias, scatter).max(), part.depth / image.depth - 1))


def sampled(image: Voxels, tolerance: float) -> Sampled:
    """The whole image if it is affordable, or else its most typical part, in units of a third of its radius."""
    spacing = _spacing(image, tolerance)
    part = image.typical_part(MOST_NODES / image.nodes(spacing))
    length = part.radius / RADIUS
    rates, skin, errors = _skin(part, spacing, length)
    grid = CutCells(part, spacing, length)
    all_rates = np.union1d(rates, PROBE_RATES)
    on_grid = uniform_impedances(grid, all_rates)
    thin_limit = half_space(grid)
    impedance = Impedance(rates, on_grid[np.isin(all_rates, rates)] + skin / thin_limit[0], thin_limit)
    probed = on_grid[np.isin(all_rates, PROBE_RATES)]
    if part is not image:
        errors["crop"] = _crop_error(image, grid, probed)
    return Sampled(grid, part.depth, impedance, probes(grid, impedance.at(PROBE_RATES), probed), errors)
