"""Turn packed particles into voxels, each with its own volume, and tell whether they connect."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from fxhomog.inputs.made.grains import Grains, rounded
from fxhomog.numerics.kernel import Kernel

SOURCE = Path(__file__).with_suffix(".c")
MOST_PASSES = 30
FRACTION_TOLERANCE = 2e-4  # relative, on each powder's volume; the few open pores of a dense electrode magnify it
VOLUME_TOLERANCE = 0.01  # relative, on the mean particle's
MOST_SWELLING = 1.5  # of a particle's lengths; one that needs more is buried, and would never regain its volume
EAGER_PASSES = 8  # after these the corrections shrink, since whole voxels make the volumes jump


@dataclass(frozen=True)
class Painted:
    """The particles in the voxels."""

    labels: np.ndarray  # each voxel's particle, counted from 1; 0 between them
    counts: np.ndarray  # of each particle's voxels
    overlap: float  # the share of the particles' whole shapes that their neighbours cut off


def paint(grains: Grains, box: np.ndarray, shape: tuple[int, ...]) -> Painted:
    """What a particle loses to its neighbours it regains by swelling, as one that is dented bulges elsewhere."""
    count = len(grains.volumes)
    wanted = grains.volumes / box.prod() * np.prod(shape)
    totals = np.bincount(grains.powder, wanted)
    halves = grains.halves.copy()
    labels = np.zeros(shape, dtype=np.int32)
    powers = np.zeros(shape, dtype=np.float32)
    covered, kept = np.zeros((2, count), dtype=np.int64)
    kernel = Kernel(
        SOURCE,
        "paint",
        count=count,
        places=grains.places,
        halves=halves,
        axes=grains.axes,
        h=box / shape,
        nx=shape[0],
        ny=shape[1],
        nz=shape[2],
        labels=labels,
        powers=powers,
        covered=covered,
        kept=kept,
    )
    swelling = np.ones(count)
    for done in range(MOST_PASSES):
        halves[:] = grains.halves * rounded(swelling)[:, None]
        labels.fill(0)
        powers.fill(0)
        kernel()
        missed = totals / np.maximum(np.bincount(grains.powder, kept), 1)
        astray = np.maximum(np.abs(kept - wanted) - 1, 0).sum() / wanted.sum()
        if np.abs(missed - 1).max() < FRACTION_TOLERANCE and astray < VOLUME_TOLERANCE:
            break
        # One more voxel on both sides keeps a particle that has none from leaping.
        own = ((wanted + 1) / (kept + 1)) ** (1 / 3)
        swelling *= own if done < EAGER_PASSES else missed[grains.powder] ** (EAGER_PASSES / done / 3)
        np.minimum(swelling, MOST_SWELLING, out=swelling)
    return Painted(labels, kept, 1 - int(kept.sum()) / max(int(covered.sum()), 1))


def connects(solid: np.ndarray) -> bool:
    """Whether one body of a periodic image runs on for ever in three directions, through the voxels' faces."""
    pieces = ndimage.label(solid)[0]
    joints: dict[int, list[tuple[int, np.ndarray]]] = {}
    for axis, step in enumerate(np.eye(3, dtype=int)):
        facing = np.moveaxis(pieces, axis, 0)[[-1, 0]].reshape(2, -1)
        for last, first in np.unique(facing[:, facing.all(axis=0)], axis=1).T.tolist():
            joints.setdefault(last, []).append((first, step))
            joints.setdefault(first, []).append((last, -step))
    boxes: dict[int, np.ndarray] = {}  # in which a walk first meets each piece
    for start in joints:
        if start in boxes:
            continue
        boxes[start] = np.zeros(3, dtype=int)
        walk, loops = [start], []
        for piece in walk:
            for other, step in joints[piece]:
                if other not in boxes:
                    boxes[other] = boxes[piece] + step
                    walk.append(other)
                loops.append(boxes[piece] + step - boxes[other])
        if np.linalg.matrix_rank(np.array(loops)) == 3:
            return True
    return False
