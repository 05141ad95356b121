"""An image as its file has it, before it is turned, cropped and divided into phases."""

from dataclasses import dataclass, field

import numpy as np

from fxhomog.inputs import limits
from fxhomog.inputs.remarks import Remarks

type Colour = tuple[int, ...]

ALIGNED = 1e-3  # radians, which allows for the digits that a header keeps


@dataclass(frozen=True)
class Side:
    """A voxel's side as a file states it. `unit` is in metres, and None where the file names none that we know."""

    value: float
    unit: float | None = None


@dataclass(frozen=True)
class Volume:
    """Labels, with what the file says about them."""

    array: np.ndarray
    sides: tuple[Side | None, ...] = ()  # along each index of the array
    depth: Side | None = None  # of one slice: the distance to the next
    usual_unit: float | None = None  # of sides that name none, by the format's custom
    pages_are_z: bool = False  # the file calls the first index z
    palette: dict[int, Colour] = field(default_factory=dict)  # of the labels that occur
    may_pack_greys: bool = False  # its palette may be only a way to compress grey levels, as in a PNG


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse an image past the limit, before it is read."""
    if (count := float(np.prod(shape, dtype=float))) > limits.VOXELS:
        memory = limits.gigabytes(limits.BYTES_PER_VOXEL * count / 2)
        raise ValueError(f"{count:.3g} voxels would need about {memory}; the limit is {limits.VOXELS:,} voxels")


def values_in(array: np.ndarray) -> frozenset[float]:
    """The values that occur. Counting is much faster than sorting, where the type allows it."""
    if array.dtype.kind in "bu" and array.dtype.itemsize <= 2:
        return frozenset(np.flatnonzero(np.bincount(array.ravel())).tolist())
    return frozenset(np.unique(array).tolist())


def check_aligned(directions: list[list[float]], remarks: Remarks) -> None:
    """Point out a grid whose indices, which run along these vectors, do not follow the file's x, y and z."""
    for index, direction in enumerate(directions):
        if np.linalg.norm(np.delete(direction, index)) > ALIGNED * np.linalg.norm(direction):
            remarks.warn("the file turns its grid in space; x, y and z are taken along the grid's own indices")
