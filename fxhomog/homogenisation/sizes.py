"""The distribution of the sizes of an image's particles."""

from typing import Any

import numpy as np
from scipy import ndimage

from fxhomog.homogenisation.grains import Watershed
from fxhomog.inputs.made.sizes import diameter_of
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.unit_cell import UnitCell

LONGEST_SIDE = 320  # voxels; a block of that size takes about 3 GB
PERCENTILES = np.arange(0.5, 100)
FEW = 30  # particles; the D90 of fewer is that of one or two
SMALL = 6  # voxels across; the necks of smaller particles do not show
DEEP_NECK = 0.8  # with it, sizes that are clear stay the same
AMBIGUOUS = 0.1  # of the D50
MOSTLY_CUT = 0.6  # of the solid


def _middle(phases: np.ndarray) -> np.ndarray:
    starts = np.maximum(np.array(phases.shape) - LONGEST_SIDE, 0) // 2
    return phases[tuple(slice(start, start + LONGEST_SIDE) for start in starts)]


def _weights(grains: np.ndarray, periodic: bool) -> np.ndarray:
    """How many each particle stands for. Those that the faces cut are left out, and large ones are cut more often."""
    if periodic:
        return np.ones(grains.max())
    boxes = np.array([[(side.start, side.stop) for side in box] for box in ndimage.find_objects(grains)])
    shape = np.array(grains.shape)
    is_whole = ((boxes[..., 0] > 0) & (boxes[..., 1] < shape) | (shape == 1)).all(axis=1)
    room = np.where(shape > 1, shape - 1 - np.diff(boxes)[..., 0], 1)
    return is_whole * (shape / np.maximum(room, 1)).prod(axis=1)


def _distribution(diameters: np.ndarray, volumes: np.ndarray) -> dict[str, Any]:
    order = np.argsort(diameters)
    diameters, volumes = diameters[order], volumes[order]
    below = 100 * (np.cumsum(volumes) - volumes / 2) / volumes.sum()
    areas = volumes / diameters
    mean = np.average(diameters, weights=areas)
    return {
        "count": len(diameters),
        **{f"d{share}": float(np.interp(share, below, diameters)) for share in (10, 50, 90)},
        "radius_spread": float(np.sqrt(np.average((diameters / mean - 1) ** 2, weights=areas))),
        "percentiles": np.percentile(diameters, PERCENTILES, weights=volumes, method="inverted_cdf").tolist(),
    }


def _whole(grains: np.ndarray, voxel: np.ndarray, periodic: bool) -> tuple[dict[str, Any] | None, np.ndarray]:
    """The distribution of the particles that no face cuts, and the voxels of each of them."""
    counts, weights = np.bincount(grains.ravel())[1:].astype(float), _weights(grains, periodic)
    counts, weights = counts[weights > 0], weights[weights > 0]
    diameters = diameter_of(counts * voxel.prod())
    return _distribution(diameters, counts * weights) if len(counts) else None, counts


def _of_phase(
    name: str, solid: np.ndarray, voxel: np.ndarray, periodic: bool, remarks: Remarks
) -> dict[str, Any] | None:
    watershed = Watershed(solid, voxel, periodic)
    found, counts = _whole(watershed.grains(), voxel, periodic)
    if found is None:
        remarks.warn(f"phases.{name}: has no sizes, because the image holds no whole particle of it")
        return None
    in_effect, cut = counts.sum() ** 2 / (counts**2).sum(), max(1 - counts.sum() / solid.sum(), 0)
    if in_effect < FEW or cut > MOSTLY_CUT:
        share = f", and the image's faces cut {cut:.0%} of its volume" if cut else ""
        remarks.warn(
            f"phases.{name}: its sizes are uncertain: about {in_effect:.0f} whole particles decide them{share}"
        )
    coarser = _whole(watershed.grains(DEEP_NECK), voxel, periodic)[0]
    if coarser and abs(coarser["d50"] / found["d50"] - 1) > AMBIGUOUS:
        other = f"if only deeper necks part them, D50 is {coarser['d50']:.3g} m and not {found['d50']:.3g} m"
        remarks.warn(f"phases.{name}: its particles are hard to tell apart: {other}")
    if found["d10"] < SMALL * voxel.max():
        across = f"{found['d10'] / voxel.max():.1f} voxels"
        remarks.warn(f"phases.{name}: its D10 is only {across}, so small particles may be taken for parts of others")
    return found


def particle_sizes(
    cell: UnitCell, phases: np.ndarray, voxel: np.ndarray, periodic: bool
) -> tuple[dict[str, Any], Remarks]:
    """By each active material's name. Diameters are those of spheres of the same volume, and shares are by volume."""
    remarks, block = Remarks(), _middle(phases)
    if block.shape != phases.shape:
        remarks.note(f"the particles are counted in the middle {' × '.join(map(str, block.shape))} voxels")
    found = {}
    for material, numbers in cell.phases_by_material.items():
        if (solid := np.isin(block, numbers)).any():
            name = cell.phase_names[numbers[0]]
            found[material] = _of_phase(name, solid, voxel, periodic and block.shape == phases.shape, remarks)
    return {name: sizes for name, sizes in found.items() if sizes}, remarks
