"""The basis of an image's active solid: modes on a grid of cut cells, with a skin for what the grid cannot hold."""

import numpy as np
from scipy import sparse

from fxhomog.inputs.image import read_phases, with_one_active_phase
from fxhomog.inputs.parameters import Resolved
from fxhomog.particles.basis import Basis, Shape
from fxhomog.particles.clusters import clusters
from fxhomog.particles.cut_cells import CutCells
from fxhomog.particles.grid_modes import grid_modes, inner_products, patches
from fxhomog.particles.probing import PROBE_RATES
from fxhomog.particles.reduction import SLOW_KINETICS, Modes
from fxhomog.particles.sampling import Sampled, sampled
from fxhomog.particles.skin import fewest_modes, fitted_skin, patch_modes
from fxhomog.particles.voxels import CORNERS, Voxels

LEAST_TOLERANCE = 1e-4  # no image is as exact, so a smaller one would only cost time
LEAST_SHARE = 0.5  # of the other errors, that the reduction may add in any case; less would only cost time
PATCH_SHARE = 0.7  # of the reduction's tolerance
TRUNCATION_SHARE = 0.2  # the rest is for the skin's fit
SKIN_ZONES = 6  # each has the diffusivity at the surface of its patches
DRAWN_BLOCKS = 32  # at most, along each side of the middle of the grid
DRAWN_FILL = 0.4  # of a block. The corners of an emptier one lie too far outside the solid for its values
ADVICE = {
    "voxels": "most of it is from the voxels, so an image with smaller ones would help",
    "cells": "most of it is from grouping the voxels, which a lower tolerance or a smaller unit_cell.crop would lessen",
    "crop": "most of it is from using only a part of so large an image; compare runs with several unit_cell.crop",
    "reduction": "most of it is from the reduction; raise the tolerance, or get a finer grid with a unit_cell.crop",
}

type Zone = tuple[np.ndarray, float, np.ndarray]  # the modes' means, the volume, and the modes' stiffness


def _reduction_error(modes: Modes, solid: Sampled) -> float:
    ratios = [modes.impedance(probe.rate, probe.resistance) / probe.impedance for probe in solid.probes]
    for rate, uniform in zip(PROBE_RATES, solid.impedance.at(PROBE_RATES), strict=True):
        ratios.append(modes.impedance(rate, SLOW_KINETICS * uniform) / uniform)
    return float(np.abs(np.array(ratios) - 1).max())


def _inner_zones(solid: Sampled, vectors: np.ndarray, count: int) -> list[Zone]:
    """Of cells that fill alike."""
    grid = solid.grid
    features = np.column_stack([probe.filling[grid.corners].mean(axis=1) for probe in solid.probes])
    zone = clusters(features, grid.counts, count)
    zones = []
    for label in range(zone.max() + 1):
        cells = np.flatnonzero(zone == label)
        nodes = np.unique(grid.corners[cells])
        mass, stiffness = grid.matrices(cells)
        volumes = mass.sum(axis=0)[nodes]
        here = vectors[nodes]
        zones.append((volumes @ here / volumes.sum(), volumes.sum(), inner_products(here, stiffness[nodes][:, nodes])))
    return zones


def _skin_zones(
    solid: Sampled, in_patch: sparse.csr_array, modes: Modes, patch: np.ndarray, root: np.ndarray
) -> list[Zone]:
    """Of patches that fill alike. Each row of `root` is a factor of the skin's stiffness, and belongs to a `patch`."""
    areas = modes.loads.diagonal()
    features = in_patch @ np.column_stack([solid.grid.surface @ probe.filling for probe in solid.probes])
    zone = clusters(features / areas[:, None], areas, SKIN_ZONES)
    zones = []
    for label in range(zone.max() + 1):
        here = root[zone[patch] == label]
        zones.append((np.average(modes.vectors, axis=0, weights=areas * (zone == label)), 0.0, here.T @ here))
    return zones


def _drawing(grid: CutCells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, hexahedra, and each point's node."""
    counts = np.array([len(ends) - 1 for ends in grid.edges])
    fill = grid.counts / grid.widths(np.arange(len(grid.counts))).prod(axis=1)
    cells = np.flatnonzero(fill >= min(DRAWN_FILL, fill.max()))
    outside = np.abs(grid.blocks[cells] - (counts - 1) / 2).max(axis=1)
    cells = cells[outside <= outside.min() + DRAWN_BLOCKS / 2]
    corners = np.dstack([grid.blocks[cells, None] + CORNERS, grid.corners[cells]])
    distinct, hexahedra = np.unique(corners.reshape(-1, 4), axis=0, return_inverse=True)
    points = np.column_stack([ends[distinct[:, axis]] for axis, ends in enumerate(grid.edges)]) * grid.voxels.sides
    return points, hexahedra.reshape(len(cells), -1), distinct[:, -1]


def _read(particle: Resolved, source: str) -> Voxels:
    cell = particle.unit_cell
    phases, sides, is_periodic = read_phases(cell, source)
    shares = np.array(cell.reacting_shares)
    image = Voxels(with_one_active_phase(cell, phases), sides, is_periodic, shares, particle.anisotropy)
    if not image.reacting_area:
        raise ValueError("no active surface touches the electrolyte")
    return image


def imaged_shape(particle: Resolved, source: str, zone_count: int) -> tuple[Shape, str]:
    """The shape, with so many zones in its volume, and advice on the largest part of its error. Serial."""
    tolerance = max(particle.tolerance, LEAST_TOLERANCE)
    solid = sampled(_read(particle, source), tolerance)
    grid = solid.grid
    spent = sum(solid.errors.values())
    allowed = max(tolerance - spent, LEAST_SHARE * spent)

    patch = patches(grid, solid.probes, PATCH_SHARE * allowed)
    in_patch = sparse.csr_array((np.ones(len(patch)), (patch, np.arange(len(patch)))))
    areas = in_patch @ grid.areas
    loads = in_patch @ grid.surface
    eigenvalues, span, in_span = grid_modes(grid, loads)
    surface = loads @ span @ in_span / areas[:, None]

    shares = in_patch @ (grid.areas * grid.shares) / areas
    skin = fitted_skin(patch_modes(eigenvalues, surface, areas), shares, solid.impedance, grid.cell_rate)
    surface = np.hstack([surface * skin.fade, skin.surface])
    eigenvalues = np.append(eigenvalues, skin.eigenvalues)
    eigenvalues, mixtures = fewest_modes(eigenvalues, surface, areas, TRUNCATION_SHARE * allowed)
    modes = patch_modes(eigenvalues, surface @ mixtures, areas)
    on_grid, in_skin = np.split(mixtures, [in_span.shape[1]])
    vectors = span @ (in_span @ on_grid)
    del span

    zones = []
    if zone_count:
        root = np.sqrt(skin.eigenvalues)[:, None] * in_skin
        zones = _inner_zones(solid, vectors, zone_count) + _skin_zones(solid, in_patch, modes, skin.patch, root)
    count = len(eigenvalues)
    to_depths = (solid.depth / grid.length) ** 2
    basis = Basis(
        eigenvalues=to_depths * eigenvalues,
        mean=grid.mass.sum(axis=0) @ vectors,
        surface=modes.vectors,
        patch_areas=areas,
        zone_means=np.reshape([means for means, _, _ in zones], (-1, count)),
        zone_volumes=np.array([volume for _, volume, _ in zones]),
        zone_stiffness=to_depths * np.reshape([stiffness for _, _, stiffness in zones], (-1, count, count)),
    )
    errors = solid.errors | {"reduction": _reduction_error(modes, solid)}
    points, hexahedra, nodes = _drawing(grid)
    shape = Shape(basis, "hexahedron", points, hexahedra, vectors[nodes].astype(np.float32), sum(errors.values()))
    return shape, ADVICE[max(errors, key=errors.__getitem__)]
