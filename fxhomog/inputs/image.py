"""Read a segmented image, or make one, as an array of phases."""

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.schema import KeyProblem
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE, Electrode, Gyroid, Image, UnitCell
from fxhomog.inputs.volumes import survey
from fxhomog.inputs.volumes.formats import read_volume
from fxhomog.inputs.volumes.volume import Volume, check_size
from fxhomog.inputs.volumes.voxel_size import KEY, NoVoxelSize, voxel_sides

UNLISTED = 255  # the phase of a label that no phase has
MOST_LABELS = 32  # more values than this, if they are not listed, are grey levels


def _order(image: Image) -> list[int]:
    """The array's index that runs along each of x, y and z."""
    return [image.axes.index(axis) for axis in "xyz"]


def _oriented(array: np.ndarray, image: Image) -> np.ndarray:
    if array.ndim not in (2, 3) or not array.size or array.dtype.kind not in "biuf":
        raise ValueError(f"it must be a 2D or 3D array of labels, not {array.dtype} of shape {array.shape}")
    array = np.atleast_3d(array).transpose(_order(image))
    for axis, (low, high), size in zip("xyz", image.crop or (), array.shape, strict=False):
        if not 0 <= low < high <= size:
            raise KeyProblem("crop", f"[{low}, {high}] is not within the {size} voxels along {axis}")
    array = array[tuple(slice(*ends) for ends in image.crop or ())]
    check_size(array.shape)
    return array


def _voxel(volume: Volume, image: Image, remarks: Remarks) -> np.ndarray:
    sides = dict(enumerate(volume.sides))
    shape = np.atleast_3d(volume.array).transpose(_order(image)).shape
    return voxel_sides(image.voxel_size, [sides.get(k) for k in _order(image)], shape, volume.usual_unit, remarks)


def _unlisted(array: np.ndarray, labels: dict[int, int]) -> str:
    found = np.unique(array).astype(float)
    if len(found) > max(MOST_LABELS, 2 * len(labels)) or (found != np.round(found)).any():
        return f"it has {len(found)} values from {found[0]:g} to {found[-1]:g}, so it is greyscale; segment it first"
    unlisted = ", ".join(f"{value:g}" for value in found if value not in labels)
    return f"no phase has the label {unlisted}; the values found are {', '.join(f'{v:g}' for v in found)}"


def _check_pores(cell: UnitCell, remarks: Remarks) -> None:
    """A phase of any other name is a solid. An image of solids alone can still be asked for its conductivities."""
    names = [name for name, phase in cell.phases.items() if phase.label]
    if not names or "electrolyte" in names:
        return
    cause = f"no label is the electrolyte's, only those of {listed(names)}; the pores must be named `electrolyte`"
    if not any(phase.porosity or phase.conductivity or phase.thermal_conductivity for phase in cell.phases.values()):
        remarks.warn(f"phases: {cause}, as in --phase electrolyte=0")


def _phases(array: np.ndarray, cell: UnitCell, remarks: Remarks) -> np.ndarray:
    labels = {label: k for k, name in enumerate(cell.phase_names) for label in cell.phase(name).label}
    if not labels:
        labels = {0: ELECTROLYTE, 1 if array.max() <= 1 else 255: ACTIVE}
    phases = np.full(array.shape, UNLISTED, dtype=np.uint8)
    unused = set(labels)
    for plane, target in zip(array, phases, strict=True):
        for label, index in labels.items():
            has_label = plane == label
            np.copyto(target, index, where=has_label)
            if label in unused and has_label.any():
                unused.remove(label)
    if phases.max() == UNLISTED:
        raise ValueError(_unlisted(array, labels))
    for name, phase in cell.phases.items():
        if absent := [label for label in phase.label if label in unused]:
            text = f"phases.{name}.label: {listed(absent)} never occurs in the image"
            (remarks.warn if len(absent) == len(phase.label) else remarks.note)(text)
    return phases


def _survey(phases: np.ndarray, image: Image, cell: UnitCell, remarks: Remarks) -> None:
    axis = "xyz".index(image.axes[0])  # along which the file's slices follow each other
    first = image.crop[axis][0] if image.crop and axis < len(image.crop) else 0
    survey.survey_slices(np.moveaxis(phases, axis, 0), first, remarks)
    survey.survey_margin(phases, cell.phase_names, remarks)
    survey.survey_shares(with_one_active_phase(cell, phases), cell.phase_names, remarks)


def _gyroid(gyroid: Gyroid) -> np.ndarray:
    angle = 2 * np.pi * (np.arange(gyroid.resolution) + 0.5) / gyroid.resolution
    x, y, z = np.ix_(angle, angle, angle)
    level = np.round(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x), 12)
    return (level <= np.quantile(level, gyroid.solid_fraction)).astype(np.uint8)


def _image(cell: UnitCell, image: Image, source: str, remarks: Remarks) -> tuple[np.ndarray, np.ndarray]:
    name = image.file or "the array"
    _check_pores(cell, remarks)
    try:
        volume = read_volume(image, remarks)
        array = _oriented(volume.array, image)
    except KeyProblem as problem:
        raise bad_input(source, f"unit_cell.{problem.key}", f"{problem} ({name})") from None
    except InputError:
        raise
    except Exception as error:  # each decoder has its own errors for a damaged file
        raise bad_input(image.file or source, "", f"cannot be used as an image: {error}") from None
    try:
        phases = _phases(array, cell, remarks)
    except ValueError as error:
        raise bad_input(source, "phases", f"in {name}, {error}") from None
    if volume.pages_are_z and image.axes == "xyz":
        cause = "the pages lie along x, through the cell, although the file calls that axis z"
        remarks.note(f'unit_cell.axes: {cause}; "zyx" keeps the axes of the file')
    try:
        return phases, _voxel(volume, image, remarks)
    except NoVoxelSize as error:
        raise NoVoxelSize(f"{source}: {KEY}: {error} ({name})") from None


def read_phases(cell: UnitCell, source: str, remarks: Remarks | None = None) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each voxel's index in `cell.phase_names`, the voxel's sides, and whether the image is periodic.

    `remarks` takes what the user should know about the image. The arrays may be shared, and so read-only.
    """
    image = cell.unit_cell
    if isinstance(image, Gyroid):
        try:
            check_size((image.resolution,) * 3)
        except ValueError as error:
            raise bad_input(source, "unit_cell.resolution", str(error)) from None
        return _gyroid(image), np.full(3, image.size / image.resolution), True
    if isinstance(image, Electrode):
        from fxhomog.inputs.made.electrode import make_electrode

        made = make_electrode(cell, source, remarks)
        return made.phases, made.voxel, True
    assert isinstance(image, Image)
    phases, voxel = _image(cell, image, source, remarks or Remarks())
    if remarks:
        _survey(phases, image, cell, remarks)
    if image.binder:
        from fxhomog.inputs.made.binder import tomogram_with_binder

        phases = tomogram_with_binder(cell, phases, voxel, source, remarks or Remarks())
    return phases, voxel, image.boundary == "periodic"


def with_one_active_phase(cell: UnitCell, phases: np.ndarray) -> np.ndarray:
    """The voxels with all the materials of a blend as the phase `active`."""
    if len(cell.active_phases) == 1:
        return phases
    merged = np.arange(UNLISTED + 1, dtype=np.uint8)
    merged[list(cell.active_phases)] = ACTIVE
    return merged[phases]


def as_deep_as(phases: np.ndarray, planes: int, periodic: bool) -> np.ndarray:
    """An image cut to this many planes, or carried on as its boundary says."""
    index = np.arange(planes) % (len(phases) * (1 if periodic else 2))
    return phases[np.minimum(index, 2 * len(phases) - 1 - index)]
