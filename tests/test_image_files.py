"""Images that are not what the user thinks: their scale, colours, slices, layout and labels."""

import gzip
import re
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import pyvista
import tifffile
from support import command
from test_images import blobs

import fxhomog
from fxhomog.cli import main
from fxhomog.cli.homogenise import ASSUMED_VOXEL
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import fingerprint, load
from fxhomog.inputs.unit_cell import UnitCell

LABELS = blobs(0, (12, 16, 20), 0.6).astype(np.uint8)
STACK = 255 * LABELS
PLANE = STACK[0]
RED_AND_BLUE = np.stack([PLANE, 0 * PLANE, 255 - PLANE], axis=-1)
GREY = np.stack([PLANE] * 3, axis=-1)
OPAQUE = np.full_like(PLANE, 255)
IMAGEJ = {"imagej": True, "resolution": (10, 5)}
THREE = {"electrolyte": {"label": 0}, "active": {"label": 1}, "binder": {"label": 2}}


class Read:
    """An image's phases, voxel size, notes and warnings."""

    def __init__(self, image, phases=None, voxel_size=1e-6, **keys):
        keys |= {"data": image} if isinstance(image, np.ndarray) else {"file": image}
        content = {"unit_cell": {"kind": "image", "voxel_size": voxel_size, **keys}, "phases": phases or {}}
        remarks = Remarks()
        self.phases, self.voxel, _ = read_phases(*load(UnitCell, content), remarks)
        self.notes = "\n".join(remarks.notes)
        self.warnings = "\n".join(remarks.warnings)

    def holds(self, labels):
        return np.array_equal(self.phases, np.atleast_3d(labels))


def refused(message, image, **keys):
    with pytest.raises(fxhomog.InputError, match=message):
        Read(image, **keys)


@pytest.fixture
def tiff(tmp_path):
    def save(array, **options):
        tifffile.imwrite(tmp_path / "scan.tif", array, **options)
        return tmp_path / "scan.tif"

    return save


def pages(path, *arrays_and_options):
    with tifffile.TiffWriter(path) as file:
        for array, options in arrays_and_options:
            file.write(array, **{"metadata": None} | options)
    return path


def folder_of(folder, slices):
    for name, plane in slices.items():
        if name.endswith("png"):
            (folder / name).write_bytes(imagecodecs.png_encode(plane))
        else:
            tifffile.imwrite(folder / name, plane)
    return folder


def numbered(pattern="slice{}.tif", numbers=range(12)):
    return {pattern.format(number): plane for number, plane in zip(numbers, STACK, strict=False)}


# The voxel size


@pytest.mark.parametrize(
    ("unit", "length"), [("um", 1e-6), ("micron", 1e-6), ("Microns", 1e-6), ("\\u00B5m", 1e-6), ("nm", 1e-9)]
)
def test_imagej_s_voxel_size_is_used_and_follows_the_axes(tiff, unit, length):
    path = tiff(STACK, **IMAGEJ, metadata={"spacing": 0.4, "unit": unit, "axes": "ZYX"})
    found = Read(path, voxel_size=None)
    assert found.voxel / length == pytest.approx([0.4, 0.2, 0.1])
    assert "the pages lie along x" in found.notes and not found.warnings
    turned = Read(path, voxel_size=None, axes="zxy")
    assert turned.voxel / length == pytest.approx([0.2, 0.1, 0.4])
    assert "pages" not in turned.notes


def test_ome_s_voxel_size_has_a_unit_for_each_axis(tiff):
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 400, "PhysicalSizeZUnit": "nm"}
    found = Read(tiff(STACK, ome=True, metadata={"axes": "ZYX", **sizes}), voxel_size=None)
    assert found.voxel * 1e6 == pytest.approx([0.4, 0.2, 0.1])
    assert found.holds(LABELS)


def test_resolution_tags_give_cubes_with_a_warning_and_a_picture_its_size(tiff):
    tags = {"resolution": (25_000, 25_000), "resolutionunit": "centimeter"}
    found = Read(tiff(STACK, **tags), voxel_size=None)
    assert found.voxel * 1e6 == pytest.approx([0.4] * 3)
    assert "none along x" in found.warnings
    assert not Read(tiff(PLANE, **tags), voxel_size=None).warnings
    refused("voxel_size: is missing.* along x", tiff(STACK, **tags | {"resolution": (1e4, 2e4)}), voxel_size=None)


@pytest.mark.parametrize(
    ("dots", "unit"), [(1, "none"), (72, "none"), (72, "inch"), (300, "inch"), (37.8, "centimeter")]
)
def test_a_default_resolution_is_no_voxel_size(tiff, dots, unit):
    path = tiff(STACK, resolution=(dots, dots), resolutionunit=unit)
    refused("unit_cell.voxel_size: is missing.*scan.tif", path, voxel_size=None)
    assert not Read(path).warnings


def test_a_given_size_wins_with_a_warning_if_the_file_s_differs(tiff):
    path = tiff(STACK, **IMAGEJ, metadata={"spacing": 0.4, "unit": "um", "axes": "ZYX"})
    assert not Read(path, voxel_size=[4e-7, 2e-7, 1e-7]).warnings
    found = Read(path, voxel_size=[1e-7, 2e-7, 4e-7])
    assert found.voxel[0] == 1e-7 and "the file gives 4e-07 × 2e-07 × 1e-07 m" in found.warnings
    unset = tiff(STACK, imagej=True, metadata={"spacing": 1, "unit": "um", "axes": "ZYX"})
    assert not Read(unset, voxel_size=3e-7).warnings


def test_the_command_uses_the_file_s_size_or_else_a_micrometre(tiff, tmp_path, capsys):
    cases = {"(for voxels of 1e-6 m": ({}, 1e-6), "is the file's": ({"spacing": 0.4, "unit": "um"}, 4e-7)}
    for text, (keys, side) in cases.items():
        path = tiff(STACK, **IMAGEJ, metadata=keys | {"axes": "ZYX"})
        assert main(["homogenise", str(path), "--out", str(tmp_path / "out"), "--force"]) == 0
        assert text in capsys.readouterr().out
        assert fxhomog.load_properties(tmp_path / "out").size[0] == pytest.approx(12 * side)


def test_an_assumed_voxel_size_is_a_warning_of_each_case_that_uses_it(tiff, tmp_path):
    command = ["homogenise", str(tiff(STACK, **IMAGEJ, metadata={"axes": "ZYX"})), "--out", str(tmp_path / "out")]
    cell = {"parameters": "lg-m50", "positive": {"microstructure": tmp_path / "out"}}
    for flags, is_told in (([], True), (["--voxel-size", "1e-6", "--force"], False)):
        assert main(command + flags) == 0
        assert ("1e-06 m was assumed" in str(fxhomog.check(cell)["warnings"])) == is_told


def test_python_is_warned_at_the_user_s_own_line():
    image = {"kind": "image", "data": STACK, "voxel_size": 1e-6}
    phases = {"electrolyte": {"label": 0}, "active": {"label": 255}, "binder": {"label": 7}}
    with pytest.warns(UserWarning) as caught:
        fxhomog.homogenise({"unit_cell": image, "phases": phases})
    told = [str(warning.message) for warning in caught]
    assert "input: phases.binder.label: 7 never occurs in the image" in told
    assert {warning.filename for warning in caught} == {__file__}


def test_pores_under_another_name_are_not_taken_for_a_solid_in_silence():
    image = {"kind": "image", "data": STACK, "voxel_size": 1e-6}
    phases = {"pore": {"label": 0}, "active": {"label": 255}}
    assert "must be named `electrolyte`" in fxhomog.homogenise({"unit_cell": image, "phases": phases}).warnings[0]
    phases = {name: phase | {"conductivity": 10.0} for name, phase in phases.items()}
    with pytest.warns(UserWarning, match="no open pores"):
        assert fxhomog.homogenise({"unit_cell": image, "phases": phases}).S[0, 0] > 0


# Colour

PLANAR = {"photometric": "rgb", "planarconfig": "separate"}
COLOURED = {
    "interleaved": (RED_AND_BLUE, {"photometric": "rgb"}),
    "undescribed": (RED_AND_BLUE, {"photometric": "rgb", "metadata": None}),
    "alpha": (np.dstack([RED_AND_BLUE, OPAQUE]), {"photometric": "rgb"}),
    "planar": (np.moveaxis(RED_AND_BLUE, -1, 0), PLANAR),
    "planar from elsewhere": (STACK[:3], PLANAR | {"metadata": None, "software": "other"}),
    "stack": (np.stack([RED_AND_BLUE] * 5), {"photometric": "rgb"}),
    "planar stack": (np.stack([STACK, 0 * STACK, STACK], axis=1), PLANAR),
    "mask in alpha": (np.dstack([PLANE, STACK[5]]), {"photometric": "minisblack", "extrasamples": ["unassalpha"]}),
    "channels": (np.stack([STACK, 255 - STACK], axis=1), {"imagej": True, "metadata": {"axes": "ZCYX"}}),
    "channels of a picture": (np.stack([PLANE, 255 - PLANE]), {"imagej": True, "metadata": {"axes": "CYX"}}),
    "time": (np.stack([STACK, STACK[::-1]]), {"imagej": True, "metadata": {"axes": "TZYX"}}),
}


@pytest.mark.parametrize("name", COLOURED)
def test_a_tiff_with_colours_or_times_is_refused(tiff, name):
    array, options = COLOURED[name]
    refused("scan.tif.*(colour|time frames)", tiff(array, **options))


def test_colour_is_refused_in_pictures_and_arrays(tmp_path):
    folder_of(tmp_path, {"a.png": RED_AND_BLUE})
    np.save(tmp_path / "a.npy", np.stack([RED_AND_BLUE] * 5))
    for image in (tmp_path / "a.png", tmp_path / "a.npy", RED_AND_BLUE, RED_AND_BLUE.astype(np.float32) / 255):
        refused("colour", image)


def test_grey_that_is_stored_as_colour_is_read(tiff, tmp_path):
    stack = np.stack([STACK] * 3, axis=-1)
    assert Read(stack).holds(LABELS)
    assert Read(tiff(stack, photometric="rgb")).holds(LABELS)
    assert Read(tiff(np.moveaxis(stack, -1, 1), **PLANAR)).holds(LABELS)
    for picture in (GREY, np.dstack([GREY, OPAQUE]), np.dstack([PLANE, OPAQUE]), np.dstack([PLANE, PLANE])):
        options = {"photometric": "rgb"} if picture.shape[-1] > 2 else {"extrasamples": ["unassalpha"]}
        assert Read(tiff(picture, **options)).holds(LABELS[0])
        assert Read(folder_of(tmp_path, {"a.png": picture}) / "a.png").holds(LABELS[0])


@pytest.mark.parametrize("count", [3, 4])
def test_three_or_four_true_slices_are_read(tiff, count):
    for array in (STACK[:count], LABELS[:count], STACK[..., :count], LABELS[..., :count]):
        assert Read(array).holds(array > 0)
        assert not Read(tiff(array, photometric="minisblack")).warnings
        # Unless it is told otherwise, tifffile stores them as colours.
        found = Read(tiff(array, **PLANAR if len(array) == count else {"photometric": "rgb"}))
        assert found.holds(array > 0) and "colour channels are read as slices" in found.warnings
    layers = np.broadcast_to(np.uint8([0, 0, 255, 255][-count:]), (8, 8, count))
    assert Read(layers).holds(layers > 0)
    assert Read(tiff(STACK[:count], imagej=True)).holds(LABELS[:count])


def palette_png(path, indices, colours):
    picture = PIL.Image.fromarray(indices)
    picture.putpalette(colours)
    picture.save(path)
    return path


def test_a_palette_s_indices_are_the_labels_unless_it_packs_greys(tiff, tmp_path):
    colormap = np.zeros((3, 256), dtype=np.uint16)
    colormap[0, 1] = 65535
    for path in (tiff(LABELS[0], colormap=colormap), palette_png(tmp_path / "a.png", LABELS[0], [0, 0, 0, 255, 0, 0])):
        found = Read(path)
        assert found.holds(LABELS[0]) and "1 is #ff0000" in found.notes
    assert Read(palette_png(tmp_path / "a.png", 1 - LABELS[0], [255, 255, 255, 0, 0, 0])).holds(LABELS[0])


def test_slices_with_different_palettes_are_refused(tmp_path):
    palette_png(tmp_path / "1.png", LABELS[0], [0, 0, 255, 255, 0, 0])
    palette_png(tmp_path / "2.png", 1 - LABELS[1], [255, 0, 0, 0, 0, 255])
    refused("different colour palettes", tmp_path)


# Slices and pages


@pytest.mark.parametrize(
    ("slices", "message"),
    [
        (numbered(numbers=[0, 1, 2, 6, 7]), "slices are missing.*slice2.tif to slice6.tif"),
        (numbered(numbers=[0, 10, 20, 40]), "slices are missing.*slice20.tif to slice40.tif"),
        (numbered() | {"slice01.tif": PLANE}, r"same number \(slice01.tif, slice1.tif"),
        (numbered() | {"slice3.png": PLANE}, r"same number \(slice3.png, slice3.tif"),
        (numbered() | {"slice3 - Copy.tif": PLANE}, "out of the folder: slice3 - Copy.tif"),
        (numbered() | {"slice3 (1).tif": PLANE}, r"out of the folder: slice3 \(1\).tif"),
        (numbered() | {"preview.png": PLANE}, "out of the folder: preview.png"),
        (numbered() | numbered("mask{}.tif", range(3)), "out of the folder: mask0.tif"),
        (numbered("scan1_{}.tif") | numbered("scan2_{}.tif"), "same number"),
        (numbered() | {"slice12.tif": STACK}, "slice12.tif: it is a stack of 12 pages"),
        (numbered() | {"slice5.tif": PLANE[:8]}, "slice5.tif has the shape"),
        (numbered() | {"slice5.tif": 257 * STACK[5].astype(np.uint16)}, "slice5.tif has 0, 65535.*bit depths"),
    ],
)
def test_a_folder_that_is_not_one_whole_series_is_refused(tmp_path, slices, message):
    refused(message, folder_of(tmp_path, slices))


@pytest.mark.parametrize(
    ("slices", "warning"),
    [
        (numbered("2024-03-01 cell7_{}.tif", range(95, 107)), ""),
        (numbered("z={}um.png", np.arange(12) / 4), ""),
        (numbered() | {"slice5.tif": STACK[5].astype(np.uint16)}, ""),
        (numbered(numbers=range(0, 60, 5)), "steps of 5"),
        (numbered(numbers="abcdefghijkl"), "alphabetical"),
        (numbered() | {"slice5.tif": LABELS[5]}, "number their phases differently"),
    ],
)
def test_a_whole_series_is_read_in_order(tmp_path, slices, warning):
    found = Read(folder_of(tmp_path, slices), {"electrolyte": {"label": 0}, "active": {"label": [1, 255]}})
    assert found.holds(LABELS)
    assert warning in found.warnings if warning else not found.warnings


def test_slices_state_their_voxel_size(tmp_path):
    for name, plane in numbered().items():
        tifffile.imwrite(tmp_path / name, plane, **IMAGEJ, metadata={"spacing": 0.4, "unit": "um"})
    assert Read(tmp_path, voxel_size=None).voxel * 1e6 == pytest.approx([0.4, 0.2, 0.1])


@pytest.mark.parametrize("odd", [{"compression": "zlib"}, {"photometric": "miniswhite"}, {"rowsperstrip": 4}])
@pytest.mark.parametrize("places", [range(1, 12, 2), [4]])
def test_pages_of_different_kinds_keep_their_order(tmp_path, odd, places):
    path = pages(tmp_path / "a.tif", *((plane, odd if k in places else {}) for k, plane in enumerate(STACK)))
    assert Read(path).holds(LABELS)


@pytest.mark.parametrize("marks", [{"subfiletype": 1}, {}])
@pytest.mark.parametrize("described", [{"metadata": {}}, {}])
def test_a_thumbnail_is_not_a_slice(tmp_path, marks, described):
    thumbnail = (RED_AND_BLUE[::4, ::4], marks | described)
    for parts in ([thumbnail, (STACK, described)], [(STACK, described), thumbnail]):
        found = Read(pages(tmp_path / "a.tif", *parts))
        assert found.holds(LABELS) and "thumbnail" in found.notes


def test_two_stacks_or_too_few_pages_in_one_tiff_are_refused(tmp_path):
    refused("holds 2 stacks", pages(tmp_path / "a.tif", *[(STACK, {"metadata": {}})] * 2))
    first = (PLANE, {"description": "ImageJ=1.54f\nimages=12\nslices=12\n"})
    refused("damaged", pages(tmp_path / "b.tif", first, *((plane, {}) for plane in STACK[1:7])))


def replaced(index, plane):
    labels = LABELS.copy()
    labels[index] = plane
    return labels


def cylinder():
    labels = blobs(1, (20, 30, 30), 0.6)
    return labels & (np.hypot(*np.indices((30, 30)) - 14.5) < 15)


@pytest.mark.parametrize(
    ("labels", "phases", "warning"),
    [
        (replaced(5, LABELS[4]), None, "identical to the one before.*: 5 "),
        (replaced(5, 0), None, "blank.*: 5 "),
        (replaced(5, 1 - LABELS[5]), None, "unlike the one before.*: 5, 6 "),
        (np.pad(LABELS, ((0, 0), (0, 0), (0, 5))), None, "20% of the image is a margin of electrolyte"),
        (np.pad(LABELS, ((2, 2), (0, 0), (0, 0)), constant_values=2), THREE, "25% of the image is a margin of binder"),
        (cylinder(), None, "2.% of the image is a margin of electrolyte"),
        (blobs(0, (12, 12, 12), 0.3), None, "fills 70%.*swapped"),
        (LABELS, THREE, "phases.binder.label: 2 never occurs"),
    ],
)
def test_signs_of_a_wrong_image_are_warnings(labels, phases, warning):
    assert re.search(warning, Read(labels, phases).warnings)


def test_geometries_that_are_meant_give_no_warning():
    ball = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0) < 10.5
    small = np.linalg.norm(np.indices((20, 20, 20)) - 9.5, axis=0) ** 2 < 90
    extruded = np.stack([LABELS[0]] * 6)
    cube = np.pad(np.ones((8, 8, 8), dtype=bool), 4)
    for labels in (LABELS, ball, small, np.tile(ball, (2, 2, 2)), extruded, extruded.T, cube, LABELS[0]):
        assert not Read(labels).warnings
    assert "identical" in Read(extruded).notes


# VTK, MetaImage, NRRD and bare voxels


def grid(on_points=False, spacing=(1e-7, 2e-7, 4e-7), **arrays):
    data = pyvista.ImageData(dimensions=np.add(LABELS.shape, not on_points), spacing=spacing)
    for name, array in (arrays or {"phase": LABELS}).items():
        (data.point_data if on_points else data.cell_data)[name] = array.ravel(order="F")
    return data


@pytest.mark.parametrize("name", ["a.vtk", "a.vti"])
@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("on_points", [True, False])
def test_vtk_keeps_its_axes_and_a_spacing_in_metres(tmp_path, name, binary, on_points):
    grid(on_points).save(tmp_path / name, binary=binary)
    found = Read(tmp_path / name, voxel_size=None)
    assert found.holds(LABELS) and not found.warnings
    assert found.voxel * 1e6 == pytest.approx([0.1, 0.2, 0.4])
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    refused(f"{name}: cannot be used as an image", tmp_path / name)


@pytest.mark.parametrize("name", ["a.vtk", "a.vti"])
def test_vtk_s_array_and_unit_are_never_guessed(tmp_path, name):
    grid(spacing=(0.1, 0.2, 0.4), phase=LABELS, pores=1 - LABELS).save(path := tmp_path / name)
    refused("unit_cell.array: is missing.*phase, pores", path)
    refused("did you mean 'pores'", path, array="pore")
    refused("voxel_size: is missing.*0.1 × 0.2 × 0.4 has no unit", path, array="phase", voxel_size=None)
    found = Read(path, array="pores", voxel_size=[1e-7, 2e-7, 4e-7])
    assert found.holds(1 - LABELS) and "voxel_size" not in found.warnings
    assert "the file gives 0.1 × 0.2 × 0.4" in Read(path, array="phase").warnings


def test_bare_voxels_are_read_by_their_keys(tmp_path):
    (path := tmp_path / "a.raw").write_bytes(b"header" + LABELS.astype(">u2").tobytes())
    raw = {"shape": [12, 16, 20], "type": "uint16", "byte_order": "big", "header_bytes": 6}
    found = Read(path, raw=raw)
    assert found.holds(LABELS) and not found.warnings
    assert "smoother with the shape [12, 16, 20]" in Read(path, raw=raw | {"shape": [20, 16, 12]}).warnings
    refused("need 7680 bytes, but a.raw has 7686", path, raw=raw | {"header_bytes": 0})
    refused("no phase has the label 256", path, raw=raw | {"byte_order": "little"})
    refused("give unit_cell.raw.shape", path)


VOXELS = LABELS.astype(">u2").tobytes(order="F")
METAIMAGE = """ObjectType = Image
NDims = 3
BinaryDataByteOrderMSB = True
ElementSpacing = 0.0001 0.0002 0.0004
DimSize = 12 16 20
ElementType = MET_USHORT
"""
NRRD = """NRRD0004
# a comment: with a colon
type: unsigned short
dimension: 3
sizes: 12 16 20
endian: big
space directions: (0.1,0,0) (0,-0.2,0) (0,0,0.4)
space units: "microns" "microns" "microns"
"""
HEADED = {
    "a.mhd": f"{METAIMAGE}ElementDataFile = a.raw\n".encode(),
    "a.mha": f"{METAIMAGE}CompressedData = True\nElementDataFile = LOCAL\n".encode() + zlib.compress(VOXELS),
    "a.nhdr": f"{NRRD}encoding: raw\ndata file: ./a.raw\n".encode(),
    "a.nrrd": f"{NRRD}encoding: gzip\n\n".encode() + gzip.compress(VOXELS),
}


@pytest.mark.parametrize("name", HEADED)
def test_a_header_gives_the_layout_and_the_voxel_size(tmp_path, name):
    (tmp_path / "a.raw").write_bytes(VOXELS)
    (path := tmp_path / name).write_bytes(HEADED[name])
    found = Read(path, voxel_size=None)
    assert found.holds(LABELS)
    assert found.voxel * 1e6 == pytest.approx([0.1, 0.2, 0.4])
    path.write_bytes(HEADED[name].replace(b"12 16 20", b"12 16 21"))
    refused("need 8064 bytes.*7680", path)


def test_the_cache_sees_a_header_s_data_and_the_slices_names(tmp_path):
    def porosity(file):
        return fxhomog.homogenise({"unit_cell": {"kind": "image", "file": file, "voxel_size": 1e-6}}).porosity

    (tmp_path / "a.mhd").write_bytes(HEADED["a.mhd"])
    for labels in (LABELS, 1 - LABELS):
        (tmp_path / "a.raw").write_bytes(labels.astype(">u2").tobytes())
        assert porosity(tmp_path / "a.mhd") == pytest.approx(1 - labels.mean())
    assert porosity(folder_of(tmp_path, numbered(numbers=range(5)))) == pytest.approx(1 - LABELS[:5].mean())
    (tmp_path / "slice4.tif").rename(tmp_path / "slice9.tif")
    with pytest.raises(fxhomog.InputError, match="slices are missing"):
        porosity(tmp_path)


def test_new_keys_leave_an_image_s_fingerprint_as_checkpoints_have_it():
    image = {"kind": "image", "data": np.eye(3, dtype=np.uint8), "voxel_size": 1e-6, "axes": "zyx"}
    assert fingerprint(load(UnitCell, {"unit_cell": image})[0]).startswith("7659462f6af2c24d")


def test_two_ranks_tell_of_a_doubtful_image(tiff, tmp_path):
    path = tiff(replaced(5, 0))
    done = command("homogenise", path, "--out", tmp_path / "out", ranks=2)
    stored = fxhomog.load_properties(tmp_path / "out")
    assert stored.warnings == [*Read(path).warnings.splitlines(), ASSUMED_VOXEL]
    assert set(stored.warnings) <= set(stored.notes)
    assert done.stdout.count("warning: these slices are blank") == 1
