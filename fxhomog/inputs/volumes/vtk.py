"""VTK image data, in the legacy format or as XML."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkObject, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.schema import KeyProblem
from fxhomog.inputs.text import read_text
from fxhomog.inputs.volumes.colour import grey
from fxhomog.inputs.volumes.volume import Side, Volume, check_aligned, check_size

HEAD_BYTES = 1024  # hold the lines that give a legacy file's encoding and dimensions


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """VTK prints what is wrong with a file, and carries on with what it could read."""
    window = vtkStringOutputWindow()
    old_window = vtkOutputWindow.GetInstance()
    old_verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    was_warning = vtkObject.GetGlobalWarningDisplay()
    vtkObject.SetGlobalWarningDisplay(1)  # drawing turns it off
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(old_window)
        vtkObject.SetGlobalWarningDisplay(was_warning)
        vtkLogger.SetStderrVerbosity(old_verbosity)
    if lines := window.GetOutput().strip().splitlines():
        cause = lines[:2][-1]  # the first line is a place in VTK's source
        raise ValueError(f"VTK cannot read it: {re.sub(r'^vtk.*?[)]: ', '', cause)}")


def _legacy_reader(path: Path) -> Any:
    reader = vtkDataSetReader()
    with path.open("rb") as stream:
        is_binary = re.search(rb"(?im)^\s*binary\s*$", stream.read(HEAD_BYTES))
    if is_binary:
        reader.SetFileName(str(path))
    else:
        reader.ReadFromInputStringOn()
        reader.SetInputString(read_text(path).lstrip() + "\n")
    reader.ReadAllScalarsOn()
    reader.ReadAllColorScalarsOn()
    reader.ReadAllFieldsOn()
    return reader


def _grid(path: Path) -> Any:
    with _complaints_raised():
        if path.suffix.lower() == ".vti":
            reader = vtkXMLImageDataReader()
            reader.SetFileName(str(path))
        else:
            reader = _legacy_reader(path)
        reader.Update()
    grid = reader.GetOutputDataObject(0)
    if grid is None or not grid.IsA("vtkImageData"):
        raise ValueError("it is not a grid of equal voxels; save it as image data (STRUCTURED_POINTS)")
    return grid


def _chosen(grid: Any, name: str | None) -> tuple[np.ndarray, bool]:
    """The array of this name, or the only one; and whether it lies on points. Cells win where both have the name."""
    arrays = {}
    for data, on_points in ((grid.GetPointData(), True), (grid.GetCellData(), False)):
        for array in filter(None, map(data.GetArray, range(data.GetNumberOfArrays()))):
            arrays[array.GetName()] = (array, on_points)
    own = [key for key in arrays if not key.startswith("vtk")]  # VTK's filters add arrays of their own
    if not own:
        raise ValueError("it has no array of labels on its cells or points")
    if name is None and len(own) > 1:
        raise KeyProblem("array", f"is missing, and the file has several arrays: {listed(own)}")
    if name is not None and name not in arrays:
        raise KeyProblem("array", f"the file has no array {name!r}; {nearest(name, own)}")
    array, on_points = arrays[name or own[0]]
    return vtk_to_numpy(array), on_points


def read_vtk(path: Path, name: str | None, remarks: Remarks) -> Volume:
    """The voxels of the array `name`, indexed by the file's x, y and z."""
    grid = _grid(path)
    values, on_points = _chosen(grid, name)
    shape = tuple(count if on_points else max(count - 1, 1) for count in grid.GetDimensions())
    check_size(shape)
    if len(values) != np.prod(shape):
        raise ValueError(f"it has {len(values)} values for {' × '.join(map(str, shape))} voxels")
    if on_points:
        remarks.note("the labels lie on the grid's points, so each point is taken as the centre of a voxel")
    check_aligned(np.reshape(grid.GetDirectionMatrix().GetData(), (3, 3)).T.tolist(), remarks)
    labels = grey(values.reshape(*shape[::-1], -1)).T
    return Volume(labels, tuple(Side(abs(side)) for side in grid.GetSpacing()))
