"""Settle a voxel's sides between the user's key and what the file states."""

from collections.abc import Sequence

import numpy as np

from fxhomog.errors import InputError
from fxhomog.inputs.quantities import micro_length
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.volumes.units import MILLIMETRE
from fxhomog.inputs.volumes.volume import Side

KEY = "unit_cell.voxel_size"
AGREEMENT = 0.01  # relative, which allows for a size that is typed with three digits
UNITS = (1.0, MILLIMETRE, 1e-6, 1e-9)  # that a spacing with no unit may be in
# A voxel of an electrode measures 10 nm to 10 µm, so a spacing up to this is in metres, or in a format's usual unit.
LARGEST_VOXEL = 1e-5

type Stated = dict[int, Side]  # by the axis


class NoVoxelSize(InputError):
    """Neither the user nor the file gives the size of a voxel."""


def _text(sides: Sequence[float]) -> str:
    return " × ".join(f"{side:.4g}" for side in sides)


def _along(stated: Stated) -> str:
    return ", ".join("xyz"[axis] for axis in stated)


def _in_metres(stated: Stated) -> dict[int, float]:
    """The sides that have a unit and could be a voxel's; none if any of them could not."""
    try:
        return {axis: micro_length(side.value * side.unit) for axis, side in stated.items() if side.unit}
    except ValueError:
        return {}


def _compare(given: Sequence[float], stated: Stated, remarks: Remarks) -> None:
    if all(side.value == 1 for side in stated.values()):
        return  # programs write 1 when they know no size
    has_unit = any(side.unit for side in stated.values())
    if has_unit:
        stated = {axis: side for axis, side in stated.items() if side.unit and side.value != 1}
    values = np.array([side.value * (side.unit or 1) for side in stated.values()])
    mine = [given[axis] for axis in stated]
    if not any(np.allclose(values * unit, mine, rtol=AGREEMENT, atol=0) for unit in ([1.0] if has_unit else UNITS)):
        theirs = f"{_text(values.tolist())} {'m' if has_unit else '(with no unit)'}"
        remarks.warn(f"{KEY}: {_text(mine)} m is used along {_along(stated)}, but the file gives {theirs}")


def _with_likely_unit(stated: Stated, usual_unit: float | None, remarks: Remarks) -> Stated:
    """The sides of a file that names no unit, with the only one that makes sense, if there is one."""
    largest = max(side.value for side in stated.values())
    if largest <= LARGEST_VOXEL:
        remarks.note("the file's spacing has no unit, and is taken to be in metres")
        return {axis: Side(side.value, 1.0) for axis, side in stated.items()}
    if usual_unit and largest * usual_unit <= LARGEST_VOXEL:
        cause = f"the file's spacing has no unit, and is taken to be in {usual_unit:g} m, as is usual in its format"
        remarks.warn(f"{KEY}: is not given; {cause}")
        return {axis: Side(side.value, usual_unit) for axis, side in stated.items()}
    return stated


def voxel_sides(
    given: Sequence[float] | None,
    sides: Sequence[Side | None],
    shape: tuple[int, ...],
    usual_unit: float | None,
    remarks: Remarks,
) -> np.ndarray:
    """The sides along x, y and z, along which `sides` and `shape` are too. Raises NoVoxelSize with the cause."""
    thick = [axis for axis in range(3) if shape[axis] > 1]  # the side along any other changes no property
    stated = {axis: side for axis in thick if (side := sides[axis]) and side.value > 0}
    if given:
        _compare(given, stated, remarks)
        return np.array(given)
    if stated and not any(side.unit for side in stated.values()):
        stated = _with_likely_unit(stated, usual_unit, remarks)
    known = _in_metres(stated)
    values = [side.value for side in stated.values()]
    if not known and set(values) <= {1}:
        raise NoVoxelSize("is missing, and the image does not state it")
    if not known:
        raise NoVoxelSize(f"is missing, and the image's spacing of {_text(values)} has no unit that can be trusted")
    first = next(iter(known.values()))
    if missing := ", ".join("xyz"[axis] for axis in thick if axis not in known):
        if not np.allclose(list(known.values()), first, rtol=AGREEMENT, atol=0):
            raise NoVoxelSize(f"is missing, and the image does not state it along {missing}")
        remarks.warn(f"{KEY}: is not given, and the file has none along {missing}, so the voxels are taken as cubes")
    if 1 in values:
        remarks.warn(f"{KEY}: is not given, and the file has a spacing of exactly 1, which may mean that none was set")
    voxel = [known.get(axis, first) for axis in range(3)]
    remarks.note(f"the voxel size is the file's: {_text(voxel)} m along x, y and z")
    return np.array(voxel)
