"""The smooth surface that a staircase of voxels stands for, as the nodes on the staircase see it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fxhomog.porescale.voxel_layers import Slab


@dataclass(frozen=True)
class Surface:
    """At each node: the `area` that reacts, and the `depth` of solid that its flux crosses to reach the node.

    The nodes in a staircase's inner corners lie beneath the smooth surface. If they reacted as they are, they would
    take most of the current, and every grain would fill as a smaller one does.
    """

    area: np.ndarray
    depth: np.ndarray


def _on_faces(is_live: np.ndarray, beyond: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """A quarter of each of the twelve faces at a node that bounds the live solid, times the value beyond it."""
    found = np.zeros(is_live.shape[-1])
    for axis, face in enumerate(faces):
        solid, other = np.moveaxis(is_live, axis, 0), np.moveaxis(beyond, axis, 0)[::-1]
        found += face / 4 * (solid * other).sum(axis=(0, 1, 2))
    return found


def surface_at(slab: Slab, nodes: np.ndarray, voxel: np.ndarray) -> Surface:
    """`nodes` has their indices along x, y and z, counted from the slab's first corner."""
    inside = (nodes[0] >= 0) & (nodes[0] <= len(slab.regions))
    x, y, z = nodes[:, inside]
    mirrored = np.pad(slab.regions, 1, mode="edge")
    around = np.array([mirrored[x + i, y + j, z + k] for i, j, k in product((0, 1), repeat=3)]).reshape(2, 2, 2, -1)
    is_live, faces = slab.is_live[around], voxel.prod() / voxel
    reacting = _on_faces(is_live, (slab.smooth * slab.shares)[around], faces)
    whole = _on_faces(is_live, slab.smooth[around], faces)
    whole[whole == 0] = np.inf
    side = _on_faces(is_live, slab.smooth[around], faces * voxel) / whole  # of a voxel, across the surface
    # A node on a flat face has half a voxel of solid. Its excess is the depth that gives a plane at 45° its resistance.
    excess = np.maximum(is_live.mean(axis=(0, 1, 2)) - 0.5, 0)
    mirrors = sum(index % count == 0 for index, count in zip((x, y, z), slab.regions.shape, strict=True))
    area, depth = np.zeros((2, len(inside)))
    area[inside] = reacting / 2**mirrors
    depth[inside] = excess * side * reacting / whole
    return Surface(area, depth)
