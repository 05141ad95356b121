"""Where a layer's particles are on the mesh, and how much of them stands at each node."""

from dataclasses import dataclass

import numpy as np

from fxhomog.cell.weights import Weights
from fxhomog.inputs.parameters import Material


@dataclass(frozen=True)
class Sites:
    """Owned nodes. `volume` is that of a layer with the mean active fraction, and `size` scales the mean radius."""

    nodes: np.ndarray
    volume: np.ndarray
    size: np.ndarray


def sites(weights: Weights, region: int, material: Material, area: float) -> Sites:
    """The sites of a region in a mesh of this electrode area. Collective.

    Their volumes are scaled to the design's, so that the capacity does not depend on how well the mesh follows a
    grading or a hole.
    """
    nodes = np.flatnonzero(weights.volume[region])
    places = weights.in_first_pair(weights.domain.points[nodes]).T
    volume, size, grading = weights.volume[region][nodes], np.ones(len(nodes)), material.grading
    if grading.active_fraction:
        volume = volume * grading.active_fraction(*places)
    if grading.radius:
        size = grading.radius(*places) / grading.mean_radius
    if material.volume:
        volume = volume * (material.volume * area / weights.domain.comm.allreduce(volume.sum()))
    return Sites(nodes, volume, size)
