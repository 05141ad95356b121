"""Put binder into the pores of an image: into the necks between the grains, or over them as a coat."""

import numpy as np
from scipy import ndimage

from fxhomog.errors import bad_input
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.unit_cell import ELECTROLYTE, Image, UnitCell, VoxelBinder
from fxhomog.numerics.memo import Memo, digest

# Of the solid's volume over its area, which for spheres is a third of the radius. A narrower blur sees only the
# cracks beside the contacts, and a wider one fills whole pores where the grains are dense.
NECK_BLUR = 0.75
LEAST_BLUR = 0.8  # voxels, to see past the steps of a surface
FACES_PER_AREA = 1.5  # of the voxels on a surface that faces all ways
FRACTION_MISSED = 0.005  # relative
THINNEST_COAT = 0.75  # voxels; the first layer on a slanted surface is about this thick

_last: Memo[np.ndarray] = Memo(1)


def _area(solid: np.ndarray, voxel: np.ndarray) -> float:
    """Per volume, and roughly."""
    faces = sum(np.count_nonzero(np.diff(solid, axis=axis)) / side for axis, side in enumerate(voxel))
    return float(faces / FACES_PER_AREA / solid.size)


def _blurred(solid: np.ndarray, voxel: np.ndarray, width: float, mode: str) -> np.ndarray:
    """The share of solid around each voxel. Its level surfaces have nearly one curvature, as a liquid's has."""
    deviations = np.where(np.array(solid.shape) > 1, np.maximum(width / voxel, LEAST_BLUR), 0)
    return ndimage.gaussian_filter(solid.astype(np.float32), deviations, mode=mode)


def _distances(solid: np.ndarray, voxel: np.ndarray, count: int, mode: str) -> np.ndarray:
    """The square of the distance to the solid, in voxels of the shortest side. It is exact for the nearest `count`."""
    sides = voxel / voxel.min()
    reach = 2
    while True:
        squares = np.where(solid, np.float32(0), np.float32(np.inf))
        for axis, side in enumerate(sides):
            most = min(int(reach / side), solid.shape[axis] - 1)
            parabola = (side * np.arange(-most, most + 1)) ** 2
            structure = np.expand_dims(-parabola, tuple(other for other in range(3) if other != axis))
            squares = ndimage.grey_erosion(squares, structure=structure, mode=mode)
        if np.count_nonzero(squares <= reach**2) >= count + np.count_nonzero(solid):
            return squares
        reach *= 2


def _lowest(values: np.ndarray, ties: np.ndarray, count: int) -> np.ndarray:
    """Marks exactly `count` of the lowest values. Among equal ones, the lowest `ties` go first."""
    limit = np.partition(values, count - 1)[count - 1]
    chosen = values < limit
    equal = np.flatnonzero(values == limit)
    chosen[equal[np.argsort(ties[equal], kind="stable")[: count - np.count_nonzero(chosen)]]] = True
    return chosen


def add_binder(
    phases: np.ndarray, voxel: np.ndarray, periodic: bool, morphology: str, fraction: float, phase: int
) -> np.ndarray:
    """A copy of the image, in which this `fraction` of all voxels has gone from the electrolyte to `phase`."""
    result = phases.copy()
    count = round(fraction * phases.size)
    if not count:
        return result
    pores = phases == ELECTROLYTE
    solid = ~pores
    mode = "wrap" if periodic else "reflect"
    if morphology == "coating":
        order = _distances(solid, voxel, count, mode)[pores]
        ties = -_blurred(solid, voxel, 0.0, mode)[pores]
    else:
        order = -_blurred(solid, voxel, NECK_BLUR * solid.mean() / _area(solid, voxel), mode)[pores]
        # Beyond the blur's reach, as in a crack, the binder is to stay on the solid.
        ties = order if np.count_nonzero(order) >= count else _distances(solid, voxel, count, mode)[pores]
    result[pores] = np.where(_lowest(order, ties, count), np.uint8(phase), np.uint8(ELECTROLYTE))
    return result


def check_binder(
    phases: np.ndarray, voxel: np.ndarray, binder: VoxelBinder, fraction: float, phase: int, remarks: Remarks
) -> None:
    """Point out a binder that the voxels are too coarse for."""
    is_binder = phases == phase
    if abs(is_binder.mean() / fraction - 1) > FRACTION_MISSED:
        cause = f"the voxels give {is_binder.mean():.4g} in the place of {fraction:.4g}"
        remarks.warn(f"unit_cell.binder.volume_fraction: {cause}")
    if binder.morphology == "coating":
        thickness = fraction / _area((phases != ELECTROLYTE) & ~is_binder, voxel) / voxel.min()
        if thickness < THINNEST_COAT:
            cause = f"the coat is about {thickness:.2g} voxels thick, so it lies in patches and leaves the rest bare"
            remarks.warn(f"unit_cell.binder.morphology: {cause}")


def tomogram_with_binder(
    cell: UnitCell, phases: np.ndarray, voxel: np.ndarray, source: str, remarks: Remarks
) -> np.ndarray:
    """The phases of an image that was read, with its `binder`. The array is shared, and read-only."""
    image = cell.unit_cell
    assert isinstance(image, Image) and image.binder
    fraction = image.binder.volume_fraction
    pores = np.mean(phases == ELECTROLYTE)
    if pores == 1:
        raise bad_input(source, "unit_cell.binder", "the image has no solid for it to cling to")
    if fraction >= pores:
        cause = f"{fraction:g} does not fit into the pores, which are {pores:.3g} of the image"
        raise bad_input(source, "unit_cell.binder.volume_fraction", cause)
    phase = cell.phase_names.index("binder")
    settings = (image.boundary == "periodic", image.binder.morphology, fraction, phase)
    key = (digest(phases, voxel), settings)
    result = _last.get(key, lambda: add_binder(phases, voxel, *settings))
    result.flags.writeable = False
    check_binder(result, voxel, image.binder, fraction, phase, remarks)
    return result
