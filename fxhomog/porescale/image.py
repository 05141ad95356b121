"""An image as a whole electrode: its planes across the layer, and the voxels that ions and electrons reach."""

import numpy as np
from scipy import ndimage

from fxhomog.inputs import limits
from fxhomog.inputs.image import as_deep_as, read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.unit_cell import Image, UnitCell

WHOLE = 1e-3  # of a thickness, by which it may miss a whole number of voxels
SHARING_A_NODE = np.ones((3, 3, 3), dtype=bool)  # the unknowns are at the corners, so these voxels are joined


def fitted(job: Job, side: str, cell: UnitCell) -> UnitCell:
    """The image with as many planes as the layer: its first ones, or mirror images of it one after the other."""
    phases, voxel, _ = read_phases(cell, job.source)
    thickness = getattr(job.case, side).thickness or job.parameters.layers[side].thickness
    ratio = thickness / voxel[0]
    planes = max(round(ratio), 1)
    if abs(ratio - planes) > WHOLE * ratio:
        cause = f"is {ratio:.4g} voxels, and must be a whole number of them"
        raise job.error(f"{side}.thickness", f"{cause}, such as {planes * voxel[0]:.6g} m")
    if planes == len(phases) and isinstance(cell.unit_cell, Image):
        return cell
    if planes * phases[0].size > limits.CELL_NODES:
        cause = f"takes {planes:,} planes of this image, and the limit is {limits.CELL_NODES:,} voxels"
        raise job.error(f"{side}.thickness", cause)
    image = Image(kind="image", data=as_deep_as(phases, planes, periodic=False), voxel_size=tuple(voxel))
    numbered = {
        name: cell.phase(name).model_copy(update={"label": (number,)}) for number, name in enumerate(cell.phase_names)
    }
    return cell.model_copy(update={"unit_cell": image, "phases": numbered})


def reached(conducts: np.ndarray, plane: int) -> np.ndarray:
    """The voxels that conduct, and are joined to one plane across x through others that do."""
    piece, count = ndimage.label(conducts, SHARING_A_NODE)
    touches = np.zeros(count + 1, dtype=bool)
    touches[piece[plane]] = True
    return touches[piece] & conducts


def staircase_area(first: np.ndarray, second: np.ndarray, voxel: np.ndarray) -> float:
    """Of the faces between two sets of voxels."""
    area = 0.0
    for axis, face in enumerate(voxel.prod() / voxel):
        a, b = np.moveaxis(first, axis, 0), np.moveaxis(second, axis, 0)
        area += face * (np.count_nonzero(a[1:] & b[:-1]) + np.count_nonzero(a[:-1] & b[1:]))
    return area
