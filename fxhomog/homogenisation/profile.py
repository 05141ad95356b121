"""An image that changes through its thickness, as slices with their own properties."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from fxhomog.homogenisation.properties import CHANGES_ALONG_X, EffectiveProperties
from fxhomog.numerics.parallel import total

THINNEST = 4  # voxels in a slice
FEWEST_PLANES = 48  # a smaller image's thirds differ by chance
UNEVEN = 0.05  # between the porosities of an image's thirds
ABOVE_CHANCE = 3.0  # times the same along the other axes


def _in_series(parts: list[EffectiveProperties], whole: EffectiveProperties, name: str, axis: int) -> list[Any]:
    """A slice on its own has short ways to its faces, and so conducts too well. In series they must give the whole."""
    if getattr(whole, name) is None or any(getattr(part, name) is None for part in parts):
        return [getattr(whole, name)] * len(parts)
    tensors = np.array([getattr(part, name) for part in parts])
    if (across := tensors[:, axis, axis]).all():
        resistivity = np.average(1 / across, weights=[part.size[axis] for part in parts])
        tensors[:, axis, axis] *= getattr(whole, name)[axis, axis] * resistivity
    return list(tensors)


def slices(
    problem: Any, whole: EffectiveProperties, count: int, axis: int, solve: Callable[[Any], EffectiveProperties]
) -> list[EffectiveProperties]:
    """Along an axis, from its first plane. `solve` gives an `ImageProblem`'s properties. Collective."""
    ends = np.linspace(0, problem.phases.shape[axis], count + 1).round().astype(int)
    blocks = (problem.phases.take(range(start, stop), axis) for start, stop in pairwise(ends))
    parts = [
        solve(type(problem)(problem.comm, block, problem.voxel, False, len(problem.fractions))) for block in blocks
    ]
    tensors = {name: _in_series(parts, whole, name, axis) for name in "BSK"}
    return [replace(part, **{name: tensors[name][k] for name in tensors}) for k, part in enumerate(parts)]


def unevenness(problem: Any, porosities: np.ndarray) -> str:
    """A warning if an image's porosity clearly changes along x, or else nothing. Collective."""
    shape = problem.phases.shape
    if problem.periodic or min(shape) < FEWEST_PLANES:
        return ""
    sums = np.zeros((3, max(shape)))
    for x, plane in zip(problem.planes, problem.slab, strict=True):
        pores = porosities[plane]
        sums[0, x] = pores.sum()
        sums[1, : shape[1]] += pores.sum(axis=1)
        sums[2, : shape[2]] += pores.sum(axis=0)
    means = [row[:n] * n / problem.phases.size for row, n in zip(total(problem.comm, sums), shape, strict=True)]
    thirds = np.array([[part.mean() for part in np.array_split(row, 3)] for row in means])
    through, *sideways = np.ptp(thirds, axis=1)
    if through < max(UNEVEN, ABOVE_CHANCE * max(sideways)):
        return ""
    course = ", ".join(f"{value:.2f}" for value in thirds[0])
    return f"{CHANGES_ALONG_X}: its thirds have {course}; --profile, or a layer's `slices`, follows that"
