"""TIFF stacks: plain pages, and those that ImageJ, OME or tifffile describe."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.volumes import colour
from fxhomog.inputs.volumes.stack import stack
from fxhomog.inputs.volumes.tiff_scale import stated_sides
from fxhomog.inputs.volumes.volume import Colour, Volume, check_size, values_in

NOT_SPACE = {"C": "colour channels", "S": "colour channels", "T": "time frames"}  # by tifffile's letter for the axis
TIFFFILE_AS_IMAGEJ = "1.11a"  # the version that tifffile writes. It calls the slices channels, unless it is told


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    # tifffile logs damage and carries on with what it could read, which would be a silently smaller image.
    damage: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            damage.append(record.getMessage())
        return False

    logging.getLogger("tifffile").addFilter(keep)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        logging.getLogger("tifffile").removeFilter(keep)
    if damage:
        raise ValueError(f"it is damaged: {damage[0]}")


def _area(page: Any) -> int:
    return page.imagelength * page.imagewidth


def _slice_pages(file: Any, remarks: Remarks) -> list[Any]:
    """The pages in their order, without thumbnails and transparency masks."""
    every = [page.aspage() for page in file.pages]
    pages = [page for page in every if not (page.is_reduced or page.is_mask)] or every
    if len(pages) < len(every):
        remarks.note("pages that the TIFF marks as thumbnails or masks are left out")
    for end, place in ((0, "first"), (-1, "last")):
        others = pages[1:] if end == 0 else pages[:-1]
        if others and 2 * _area(pages[end]) <= min(map(_area, others)):
            remarks.warn(f"the TIFF's {place} page is smaller than the rest, so it is left out as a thumbnail")
            pages = others
    inverted = {page.photometric == tifffile.PHOTOMETRIC.MINISWHITE for page in pages}
    if len(inverted) > 1:
        remarks.warn("some of the TIFF's pages show 0 as white and others as black; the labels are the stored values")
    elif inverted == {True}:
        remarks.note("the TIFF shows 0 as white; the labels are the stored values")
    return pages


def _palette(page: Any, array: np.ndarray) -> dict[int, Colour]:
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or page.colormap is None:
        return {}
    colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
    indices = {int(index) for plane in np.atleast_3d(array) for index in values_in(plane)}
    return {index: tuple(colours[:, index].tolist()) for index in indices}


def _page(file: Any, page: Any) -> Volume:
    """A page by itself, whose samples can only be colours."""
    check_size(page.shape)
    array = page.asarray()
    if "S" in page.axes:
        array = colour.grey(np.moveaxis(array, page.axes.index("S"), -1))
    sides = stated_sides(file, page)
    return Volume(array, (sides.get("Y"), sides.get("X")), depth=sides.get("Z"), palette=_palette(page, array))


def _are_slices(file: Any, samples: np.ndarray, axis: str) -> bool:
    """Whether the only axis besides Y and X, which is last in `samples`, holds slices in spite of its name.

    Unless it is told otherwise, tifffile stores three or four slices as colours, and an ImageJ stack as channels.
    """
    if axis == "T" or samples.shape[-1] > colour.MOST_CHANNELS:
        return True
    page = file.pages.first
    if axis == "C" and file.is_imagej and file.imagej_metadata["ImageJ"] != TIFFFILE_AS_IMAGEJ:
        return False
    if axis == "S" and page.planarconfig == tifffile.PLANARCONFIG.CONTIG:
        return file.is_shaped and samples.shape[-1] > 2 and colour.looks_like_slices(samples)
    if axis == "S" and (samples.shape[-1] == 2 or not (file.is_shaped or page.software.startswith("tifffile"))):
        return False
    return not colour.looks_like_colour(samples)


def _spatial(file: Any, array: np.ndarray, axes: str, remarks: Remarks) -> tuple[np.ndarray, str]:
    """The array and the letters of its axes, without those of colour or time."""
    for axis in (axis for axis in "SCT" if axis in axes):
        samples = np.moveaxis(array, axes.index(axis), -1)
        what = f"{samples.shape[-1]} {NOT_SPACE[axis]}"
        is_alone = sum(size > 1 for size in array.shape) <= 3 and samples.shape[-1] > 1
        if is_alone and _are_slices(file, samples, axis):
            is_doubtful = axis == "T" or samples.shape[-1] <= colour.MOST_CHANNELS
            (remarks.warn if is_doubtful else remarks.note)(f"the TIFF's {what} are read as slices")
            continue
        if axis == "S":
            array = colour.as_picture(samples, remarks) if is_alone else colour.grey(samples)
        elif (samples == samples[..., :1]).all():
            array = samples[..., 0]
        else:
            raise ValueError(f"it has {what} that differ; save the one with the segmentation alone")
        axes = axes.replace(axis, "")
    if array.ndim > 3:
        axes = "".join(axis for axis, size in zip(axes, array.shape, strict=True) if size > 1)
        array = array.squeeze()
    return array, axes


def _described(file: Any, pages: list[Any]) -> Any:
    """The one series that the file's description makes of these pages, if there is one."""
    if len(pages) > 1 and not (file.is_shaped or file.is_imagej or file.is_ome):
        return None  # tifffile would group the pages by their kind, and lose their order
    offsets = {page.offset for page in pages}
    series = [part for part in file.series if part.keyframe.offset in offsets]
    if len(series) == 1 and series[0].size >= sum(page.size for page in pages):
        return series[0]
    stacks = [part.shape for part in series if part.kind != "generic" and len(part.pages) > 1]
    if len(stacks) > 1:
        raise ValueError(f"it holds {len(stacks)} stacks, of the shapes {listed(stacks)}; save one alone")
    return None


def _from_series(file: Any, series: Any, remarks: Remarks) -> Volume:
    check_size(series.shape)
    if file.is_ome and any(page is None for page in series.pages):
        raise ValueError("it is damaged: some of the slices that its OME description lists are missing")
    if file.is_imagej:
        promised = file.imagej_metadata.get("images", 1)
        if (found := prod(series.shape) // series.keyframe.size) < promised:
            raise ValueError(f"it is damaged: it has {found} of the {promised} slices that its description lists")
    array, axes = _spatial(file, series.asarray(), series.axes, remarks)
    stated = stated_sides(file, series.keyframe)
    sides = tuple(stated.get(axis if axis in "YX" else "Z") for axis in axes)
    volume = Volume(array, sides, pages_are_z=axes == "ZYX", palette=_palette(series.keyframe, array))
    return colour.without_palettes([volume], remarks)[0]


def read_tiff(path: Path, remarks: Remarks) -> Volume:
    """A whole image."""
    with _opened(path) as file:
        pages = _slice_pages(file, remarks)
        if (series := _described(file, pages)) is not None:
            return _from_series(file, series, remarks)
        check_size((len(pages), _area(pages[0])))
        return stack({f"page {number}": _page(file, page) for number, page in enumerate(pages, 1)}, remarks)


def read_tiff_slice(path: Path, remarks: Remarks) -> Volume:
    """One file of a folder."""
    with _opened(path) as file:
        pages = _slice_pages(file, remarks)
        if len(pages) > 1:
            raise ValueError(f"it is a stack of {len(pages)} pages, and not one slice")
        return _page(file, pages[0])
