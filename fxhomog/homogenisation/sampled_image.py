"""An image, or as much of it as is affordable, sampled on a grid around a surface with no staircase."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array

from fxhomog.homogenisation.distance import Sampled, even_spacing, nearest_points, sample_spacing, whole_blocks
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE

MOST_VOXELS = 128**3  # the cost of the table is in proportion to this
VOXELS_IN_A_PORE = 4.0  # across the pores' volume over their surface; an image is thinned out no further
PLACES = 5  # along each axis, that are tried for the part of a large image
SMOOTHING = (0.5, -0.52) * 12  # Taubin's steps: the second undoes the shrinking that the first causes
FURTHEST_SHIFT = 0.45  # in voxels along each axis; the true surface never passes a voxel's centre
SQUARELY = 0.7  # the cosine from which a sample lies over a triangle, and not beside it
QUAD = np.array([(0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)])  # the corners of a face whose normal is +x


def _resampled(phases: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The phases at the centres of another grid in the same box."""
    centres = [(2 * np.arange(new) + 1) * old // (2 * new) for new, old in zip(counts, phases.shape, strict=True)]
    return phases[np.ix_(*centres)]


def _typical_part(phases: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The block of this shape whose phases' shares are nearest to the whole image's."""

    def shares(block: np.ndarray) -> np.ndarray:
        few = _resampled(block, np.minimum(block.shape, 64))
        return np.bincount(few.ravel(), minlength=256) / few.size

    whole = shares(phases)
    starts = [np.unique(np.linspace(0, room, PLACES).astype(int)) for room in phases.shape - counts]
    blocks = [phases[tuple(map(slice, corner, corner + counts))] for corner in product(*starts)]
    return min(blocks, key=lambda block: np.abs(shares(block) - whole).sum())


def affordable(phases: np.ndarray, voxel: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """An image of about `MOST_VOXELS` at most, its voxel's sides, and the share of the given image that it covers.

    Voxels are skipped as far as the pores stay resolved, and if that is not enough a typical block is taken.
    """
    size = voxel * phases.shape
    for axis in range(3):
        planes = np.moveaxis(phases, axis, 0)
        if all(np.array_equal(plane, planes[0]) for plane in planes):
            phases = phases.take([0], axis)
    shape = np.array(phases.shape)
    voxel = size / shape
    if phases.size <= MOST_VOXELS:
        return phases, voxel, 1.0
    is_pore = phases == ELECTROLYTE
    faces = np.array([np.count_nonzero(np.diff(is_pore, axis=axis)) for axis in range(3)])
    pore_width = np.count_nonzero(is_pore) / (faces / voxel).sum()
    spacing = min(even_spacing(size, shape > 1, MOST_VOXELS), pore_width / VOXELS_IN_A_PORE)
    shape = (size / spacing).astype(int).clip(1, shape)
    phases = _resampled(phases, shape)
    voxel = size / shape
    if phases.size <= MOST_VOXELS:
        return phases, voxel, 1.0
    side = 1.0
    while np.minimum(shape, side + 2).prod() <= MOST_VOXELS:
        side += 1
    part = _typical_part(phases, np.minimum(shape, side + 1).astype(int))
    return part, voxel, part.size / phases.size


def _faces(phases: np.ndarray, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the active voxels' outer faces, anticlockwise from outside, and which of them react."""
    quads = []
    outside = []
    for axis, step in product(range(3), (-1, 1)):
        neighbour = phases.take(np.arange(phases.shape[axis]) + step, axis, mode="wrap" if periodic else "clip")
        is_outer = (phases == ACTIVE) & (neighbour != ACTIVE)
        corners = np.roll(QUAD + [step > 0, 0, 0], axis, axis=1)[::step]
        quads.append((np.argwhere(is_outer)[:, None] + corners).astype(np.int32))
        outside.append(neighbour[is_outer])
    return np.concatenate(quads), np.concatenate(outside) == ELECTROLYTE


def _smoothed(quads: np.ndarray, shape: np.ndarray, periodic: bool) -> np.ndarray:
    """The faces' corners, moved off the staircase. Corners on a mirror stay on it."""
    lattice = shape if periodic else shape + 1
    places, corner = np.unique(np.ravel_multi_index(quads.T, lattice, mode="wrap").T, return_inverse=True)
    is_free = periodic | (np.column_stack(np.unravel_index(places, lattice)) % shape != 0)
    edges = coo_array((np.ones(corner.size), (corner.ravel(), np.roll(corner, 1, axis=1).ravel())))
    neighbours = (edges + edges.T).tocsr()
    count = neighbours.sum(axis=1)[:, None]
    # Steps and shifts, unlike places, are the same on both sides of a periodic boundary.
    steps = np.roll(quads, 1, axis=1) + np.roll(quads, -1, axis=1) - 2 * quads
    staircase = np.column_stack([np.bincount(corner.ravel(), steps[..., axis].ravel()) for axis in range(3)])
    shift = np.zeros((len(places), 3))
    for weight in SMOOTHING:
        shift += weight * is_free * ((staircase + neighbours @ shift) / count - shift)
    return quads + shift.clip(-FURTHEST_SHIFT, FURTHEST_SHIFT)[corner]


def sample_image(phases: np.ndarray, voxel: np.ndarray, periodic: bool) -> Sampled | None:
    """The phases on a grid that is no coarser than the image, or None if no surface in it reacts."""
    shape = np.array(phases.shape)
    size = voxel * shape
    quads, reacts = _faces(phases, periodic)
    if not reacts.any():
        return None
    quads = _smoothed(quads, shape, periodic)[reacts] * voxel
    triangles = quads[:, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3, 3)
    in_a_voxel = np.floor(voxel / sample_spacing(size, shape > 1, MOST_VOXELS) + 1e-9).clip(1)
    counts = whole_blocks(shape * in_a_voxel, shape > 1)
    nearest, offset = nearest_points(triangles, counts, size / counts, periodic)
    sampled = Sampled(_resampled(phases, counts), size / counts, periodic, offset)

    # Between the staircase and the smooth surface, the side of the surface decides the phase, and not the voxel.
    is_near = sampled.distance < FURTHEST_SHIFT * np.linalg.norm(voxel[shape > 1])
    is_near &= np.isin(sampled.phases, (ACTIVE, ELECTROLYTE))
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[nearest[is_near]]
    height = (offset[:, is_near].T * normals).sum(axis=1)
    is_over = np.abs(height) > SQUARELY * sampled.distance[is_near] * np.linalg.norm(normals, axis=1)
    sampled.phases[is_near] = np.where(is_over, np.where(height > 0, ELECTROLYTE, ACTIVE), sampled.phases[is_near])
    return sampled
