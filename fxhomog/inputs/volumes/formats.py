"""Choose an image's reader. Those that load large libraries are imported only when they are needed."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import KeyProblem
from fxhomog.inputs.unit_cell import Image, UnitCell
from fxhomog.inputs.volumes.colour import without_channels, without_palettes
from fxhomog.inputs.volumes.folder import TIFF, read_folder, slice_files
from fxhomog.inputs.volumes.headers import METAIMAGE, NRRD, read_header, read_with_header
from fxhomog.inputs.volumes.raw import read_raw
from fxhomog.inputs.volumes.volume import Volume

VTK = (".vtk", ".vti")
WITH_A_LAYOUT = (*TIFF, ".png", ".npy", *VTK, *METAIMAGE, *NRRD)


def read_volume(image: Image, remarks: Remarks) -> Volume:
    """The labels in the order of the file's indices. Raises KeyProblem where a key of `image` is the cause."""
    path = image.file
    suffix = path.suffix.lower() if path and path.is_file() else None
    if image.array is not None and suffix not in VTK:
        raise KeyProblem("array", "belongs to VTK files alone")
    if image.raw and suffix in (None, *WITH_A_LAYOUT):
        raise KeyProblem("raw", "belongs to files of bare voxels alone; this image gives its own layout")
    if path is None:
        return Volume(without_channels(np.asarray(image.data), remarks))
    if path.is_dir():
        return read_folder(path, remarks)
    if image.raw:
        return read_raw(path, image.raw, remarks)
    if suffix == ".npy":
        return Volume(without_channels(np.lib.format.open_memmap(path, mode="r"), remarks))  # it cannot load a pickle
    if suffix == ".png":
        from fxhomog.inputs.volumes.png import read_png

        return without_palettes([read_png(path)], remarks)[0]
    if suffix in TIFF:
        from fxhomog.inputs.volumes.tiff import read_tiff

        return read_tiff(path, remarks)
    if suffix in (*METAIMAGE, *NRRD):
        return read_with_header(path, remarks)
    if suffix in VTK:
        from fxhomog.inputs.volumes.vtk import read_vtk

        return read_vtk(path, image.array, remarks)
    known = f"an image is a folder of slices or a {', '.join(WITH_A_LAYOUT)} file"
    raise ValueError(f"{known}; for bare voxels, give unit_cell.raw.shape and unit_cell.raw.type")


def hidden_content(cell: UnitCell) -> list[Path | str]:
    """What decides an image besides the bytes of its `file`: its slices' names, or a header's data file."""
    path = cell.unit_cell.file if isinstance(cell.unit_cell, Image) else None
    if path and path.is_dir():
        return [file.name for file in slice_files(path)]
    if path and path.suffix.lower() in (*METAIMAGE, *NRRD):
        with suppress(ValueError, OSError):  # reading the image then tells what is wrong
            data = read_header(path).block.file
            return [data] if data != path and data.is_file() else []
    return []
