"""An image that changes through its thickness, as slices with their own properties."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from fxhomog.homogenisation.properties import CHANGES_ALONG_X, EffectiveProperties
from fxhomog.numerics.parallel import total

AREAS = ("surface_area_per_volume", "active_area_per_volume")
THINNEST = 4  # voxels in a slice
FEWEST_PLANES = 32  # a smaller image's thirds differ by chance
UNEVEN = 0.05  # between the porosities of an image's thirds
ABOVE_CHANCE = 2.0  # times the same along the other axes
STRONG = 0.1  # such a change matters, whether it is by chance or not


def _in_series(parts: list[EffectiveProperties], whole: EffectiveProperties, name: str, axis: int) -> list[Any]:
    """The slices' tensors, which in series along the axis, and side by side across it, give the whole's."""
    if getattr(whole, name) is None or any(getattr(part, name) is None for part in parts):
        return [getattr(whole, name)] * len(parts)
    tensors, depths = np.array([getattr(part, name) for part in parts]), [part.size[axis] for part in parts]
    for k in (k for k in range(3) if tensors[:, k, k].all()):
        power = -1 if k == axis else 1
        tensors[:, k, k] *= getattr(whole, name)[k, k] / np.average(tensors[:, k, k] ** power, weights=depths) ** power
    return list(tensors)


def _with_areas(amounts: list[dict[str, Any]], whole: dict[str, Any], depths: list[float]) -> list[dict[str, Any]]:
    """The areas of each, scaled to average to the whole's."""
    means = {key: np.average([one.get(key, 0.0) for one in amounts], weights=depths) for key in AREAS}
    return [{key: float(one[key] * whole[key] / (means[key] or 1)) for key in AREAS if key in one} for one in amounts]


def matched(parts: list[EffectiveProperties], whole: EffectiveProperties, axis: int) -> list[EffectiveProperties]:
    """Slices that add up to the whole. On its own, one has short ways to its faces, and lacks the surface in them."""
    depths = [part.size[axis] for part in parts]
    changes = _with_areas([vars(part) for part in parts], vars(whole), depths)
    for name in "BSK":
        for change, tensor in zip(changes, _in_series(parts, whole, name, axis), strict=True):
            change[name] = tensor
    for name, amount in (whole.materials or {}).items():
        amounts = [(part.materials or {}).get(name, {}) for part in parts]
        for change, old, areas in zip(changes, amounts, _with_areas(amounts, amount, depths), strict=True):
            change.setdefault("materials", {})[name] = dict.fromkeys(amount, 0.0) | old | areas
    return [replace(part, **change) for part, change in zip(parts, changes, strict=True)]


def slices(
    problem: Any, whole: EffectiveProperties, count: int, axis: int, solve: Callable[[Any], EffectiveProperties]
) -> list[EffectiveProperties]:
    """Along an axis, from its first plane. `solve` gives an `ImageProblem`'s properties. Collective."""
    ends = np.linspace(0, problem.phases.shape[axis], count + 1).round().astype(int)
    blocks = (problem.phases.take(range(start, stop), axis) for start, stop in pairwise(ends))
    parts = [
        solve(type(problem)(problem.comm, block, problem.voxel, False, len(problem.fractions))) for block in blocks
    ]
    return matched(parts, whole, axis)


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
    if through < min(max(UNEVEN, ABOVE_CHANCE * max(sideways)), STRONG):
        return ""
    course = ", ".join(f"{value:.2f}" for value in thirds[0])
    return f"{CHANGES_ALONG_X}: its thirds have {course}; --profile, or a layer's `slices`, follows that"
