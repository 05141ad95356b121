"""Cell problems on images: exact results, bounds, invariances and file forms."""

from mpi4py import MPI

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import fxhomog
from fxhomog.homogenisation import subvolumes
from fxhomog.homogenisation.on_image import ImageProblem


def homogenise(voxels, boundary="mirror", k=(0.2, 2.0), voxel_size=1e-6, error_bars=False, **more):
    phases = {"electrolyte": {"label": 0}, "active": {"label": 1, "conductivity": 5.0}}
    phases = {
        name: phase | {"thermal_conductivity": value} for (name, phase), value in zip(phases.items(), k, strict=True)
    }
    image = {"kind": "image", "data": voxels, "voxel_size": voxel_size, "boundary": boundary}
    return fxhomog.homogenise({"unit_cell": image, "phases": phases | more}, error_bars=error_bars)


def from_file(path, **keys):
    return fxhomog.homogenise({"unit_cell": {"kind": "image", "file": path, "voxel_size": 1e-6} | keys})


def blobs(seed, shape, solid=0.45):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 1.2, mode="wrap")
    return noise < np.quantile(noise, solid)


@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
def test_the_bounds_enclose_obnosov_s_result_for_square_rods(boundary):
    rods = np.pad(np.ones((32, 32), dtype=bool), 16)
    bars = homogenise(rods, boundary, error_bars=True).error_bars
    for name, exact in (("B", 3**-0.5), ("K", 0.2 * np.sqrt((0.2 + 3 * 2) / (3 * 0.2 + 2)))):
        lower, upper = (bars[name][end][0][0] for end in ("lower", "upper"))
        assert 0.995 * exact < lower < exact < upper < 1.005 * exact


@pytest.mark.parametrize(("centre", "voxel"), [(0.0, (1, 1, 1)), (0.37, (1, 1, 1)), (0.2, (1, 0.5, 0.7))])
def test_a_sphere_of_ten_voxels_has_its_area_within_two_percent(centre, voxel):
    x, y, z = np.ix_(*(np.arange(-14, 14, side) + centre for side in voxel))
    sphere = x**2 + y**2 + z**2 < 100
    found = homogenise(sphere, voxel_size=[1e-6 * side for side in voxel])
    assert found.surface_area_per_volume * np.prod(found.size) == pytest.approx(4 * np.pi * 1e-10, rel=0.02)


def test_a_microporous_layer_counts_in_the_area_the_porosity_and_b():
    layers = np.broadcast_to(np.repeat([0, 1, 2], 4)[None, :, None], (3, 12, 3))
    binder = {"label": 2, "conductivity": 50, "thermal_conductivity": 1, "porosity": 0.6, "transport_efficiency": 0.3}
    found = homogenise(layers, "periodic", binder=binder)
    assert found.surface_area_per_volume == pytest.approx((1 + 0.6) / 12e-6)
    assert [found.porosity, found.B[0, 0], found.S[0, 0]] == pytest.approx([1.6 / 3, 1.3 / 3, 55 / 3])
    assert found.tortuosity[1] is None


@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
def test_open_blocked_and_floating_pores_give_exact_values(boundary):
    assert homogenise(np.zeros((4, 5, 6), dtype=bool), boundary).tortuosity == [1, 1, 1]
    solid = np.ones((8, 8, 8), dtype=bool)
    solid[:, 1, 1] = solid[4, 4, 4] = solid[:3, 6, 6] = False  # a channel, a closed pore and a dead end
    solid[range(8), range(8), 3] = False  # voxels that share only edges
    found = homogenise(solid, boundary)
    assert found.B[0, 0] == pytest.approx(1 / 64)
    assert np.count_nonzero(found.B) == 1
    assert found.tortuosity[1:] == [None, None]
    assert "zero along y and z" in found.notes[0] and "no path" in found.notes[1]
    assert not homogenise(np.ones((3, 3, 3), dtype=bool), boundary).B.any()


def test_a_path_may_cross_the_periodic_boundary_obliquely():
    i, j = np.ogrid[:8, :8]
    stairs = ~np.isin((i - j) % 8, (0, 1))
    # Sixteen links in series, along (1, 1).
    assert homogenise(stairs, "periodic").B[:2, :2] == pytest.approx(np.full((2, 2), 1 / 16), rel=1e-4)


@pytest.mark.parametrize("k", [(1e-6, 1.0), (1.0, 1e-6)])
def test_a_contrast_of_a_million_converges(k):
    plates = np.broadcast_to((np.arange(24) % 6 < 2)[:, None, None], (24, 24, 24))
    assert homogenise(plates, k=k).K[0, 0] == pytest.approx(3 / (2 / k[0] + 1 / k[1]), rel=1e-4)
    found = homogenise(blobs(0, (32, 32, 32)), k=k)
    assert np.diag(found.K) == pytest.approx(np.diag(found.B if k[0] == 1 else found.S / 5), rel=1e-3)
    assert found.solver["iterations"]["K"] < 200


def by_least_squares(k, sides):
    """The periodic tensor of two-point finite volumes, with dense matrices."""
    cells = np.eye(k.size).reshape(*k.shape, k.size)
    gradient = np.concatenate([(np.roll(cells, -1, d) - cells).reshape(k.size, -1) / sides[d] for d in range(3)])
    faces = np.concatenate([(2 * k * np.roll(k, -1, d) / (k + np.roll(k, -1, d) + 1e-300)).ravel() for d in range(3)])
    roots = np.sqrt(faces)[:, None]
    slopes = roots * np.repeat(np.eye(3), k.size, axis=0)
    left = slopes - roots * gradient @ np.linalg.lstsq(roots * gradient, slopes)[0]
    return left.T @ left / k.size


@pytest.mark.parametrize("shape", [(6, 5, 7), (4, 7, 2), (3, 1, 7), (12, 11, 1), (1, 2, 9)])
@pytest.mark.parametrize("keep", [False, True])
def test_many_phases_on_long_voxels_match_a_dense_solve(shape, keep):
    rng = np.random.default_rng(sum(shape))
    phases, sides = rng.integers(0, 9, shape, dtype=np.uint8), rng.permutation([1.0, 1.5, 5.0])
    k = np.array([0, 0, 0, 0, *10 ** rng.uniform(-2, 0, 5)])
    found = ImageProblem(MPI.COMM_SELF, phases, sides, True, len(k)).solve(k, keep=keep).energy
    exact = by_least_squares(k[phases], sides)
    assert found == pytest.approx(exact, abs=2e-5 * exact.max() + 1e-14)


def test_pores_of_one_voxel_at_the_separator_have_half_a_voxel_s_resistance():
    solid = np.ones((1, 4, 4), dtype=bool)
    solid[0, 1, 1] = False
    cell = {"unit_cell": {"kind": "image", "data": solid, "voxel_size": 1e-6}}
    found = fxhomog.homogenise(cell, blocking=True)
    assert found.B[0, 0] == pytest.approx(1 / 16)
    assert found.electrode_tortuosity == pytest.approx([(1 / 2) / (1 / 3)] * 2)


images = st.builds(blobs, st.integers(0, 1000), st.tuples(*[st.integers(2, 9)] * 3), st.floats(0.1, 0.9))


@settings(max_examples=25)
@given(images, st.permutations(range(3)), st.tuples(*[st.integers(0, 8)] * 3))
def test_a_periodic_tensor_is_symmetric_bounded_and_invariant(image, order, shift):
    voxel = np.array([1e-6, 2e-6, 1.5e-6])
    found = homogenise(image, "periodic", voxel_size=voxel.tolist(), error_bars=True)
    shifted, tiled = (
        homogenise(other, "periodic", voxel_size=voxel.tolist())
        for other in (np.roll(image, shift, (0, 1, 2)), np.tile(image, (2, 1, 2)))
    )
    swapped = homogenise(image.transpose(order), "periodic", voxel_size=voxel[order].tolist())
    for name, (low, high) in found.wiener_bounds.items():
        tensor, slack = getattr(found, name), 5e-5 * high
        assert tensor == pytest.approx(tensor.T)
        assert low - slack <= np.linalg.eigvalsh(tensor)[0] <= np.linalg.eigvalsh(tensor)[-1] <= high + slack
        assert np.linalg.eigvalsh(found.error_bars[name]["upper"] - tensor)[0] >= -slack
        assert getattr(shifted, name) == pytest.approx(tensor, abs=slack)
        assert getattr(tiled, name) == pytest.approx(tensor, abs=slack)
        assert getattr(swapped, name) == pytest.approx(tensor[np.ix_(order, order)], abs=slack)
    assert shifted.surface_area_per_volume == pytest.approx(found.surface_area_per_volume)
    assert all(value is None or value >= 1 for value in found.tortuosity)


@settings(max_examples=15)
@given(images)
def test_mirror_boundaries_are_the_periodic_problem_of_the_mirrored_image(image):
    mirror, periodic = (
        homogenise(image),
        homogenise(np.pad(image, [(0, n) for n in image.shape], "symmetric"), "periodic"),
    )
    for name in "BSK":
        assert getattr(mirror, name) == pytest.approx(getattr(periodic, name), rel=1e-4, abs=1e-5)


def write_slices(folder, voxels, save, suffix):
    folder.mkdir()
    for number, plane in enumerate(voxels):
        save(folder / f"slice {number}.{suffix}", plane)  # 10 must sort after 9


FORMS = {
    "8 bit.tif": lambda path, a: tifffile.imwrite(path, 255 * a),
    "16 bit.tiff": lambda path, a: tifffile.imwrite(path, a.astype(">u2")),
    "lzw.TIF": lambda path, a: tifffile.imwrite(path, a, compression="lzw"),
    "deflate.tif": lambda path, a: tifffile.imwrite(path, a, compression="zlib", metadata=None),
    "imagej.tif": lambda path, a: tifffile.imwrite(path, a, imagej=True, metadata={"axes": "ZYX"}),
    "boolean.npy": lambda path, a: np.save(path, np.asfortranarray(a > 0)),
    "tiff slices": lambda path, a: write_slices(path, a, tifffile.imwrite, "tif"),
    "png slices": lambda path, a: write_slices(path, a, lambda f, p: f.write_bytes(imagecodecs.png_encode(p)), "png"),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_file_form_gives_the_array_s_result(tmp_path, name):
    image = blobs(3, (12, 7, 9)).astype(np.uint8)
    FORMS[name](tmp_path / name, image)
    assert from_file(tmp_path / name).B == pytest.approx(homogenise(image).B)
    turned = from_file(tmp_path / name, axes="zxy", crop=[[1, 6], [0, 9], [2, 12]])
    assert turned.B == pytest.approx(homogenise(image.transpose(1, 2, 0)[1:6, :, 2:]).B)


@pytest.mark.parametrize(
    ("voxels", "message"),
    [
        (np.arange(216).reshape(6, 6, 6), "216 values from 0 to 215, so it is greyscale"),
        (np.arange(27).reshape(3, 3, 3) % 3 * 127, "no phase has the label 127, 254; the values found are 0, 127, 254"),
        (np.array([[{}, {}]] * 2), "cannot be used as an image"),  # a pickle
        (np.zeros(5), "must be a 2D or 3D array"),
    ],
)
def test_an_image_that_is_not_a_segmentation_is_refused(tmp_path, voxels, message):
    np.save(tmp_path / "image.npy", voxels)
    with pytest.raises(fxhomog.InputError, match=f"image.npy.*{message}"):
        from_file(tmp_path / "image.npy")


def test_a_tiff_that_is_cut_short_is_refused(tmp_path):
    tifffile.imwrite(
        path := tmp_path / "cut.tif", blobs(0, (20, 20, 20)).astype(np.uint8), compression="zlib", metadata=None
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(fxhomog.InputError, match="cut.tif: cannot be used as an image"):
        from_file(path)


def test_subvolumes_tell_a_representative_sample_from_one_that_is_not():
    graded = blobs(1, (24, 24, 24), 0.1)
    graded[:12] = blobs(1, (12, 24, 24), 0.6)
    for voxels, verdict in ((blobs(1, (64, 64, 64), 0.3), "is representative"), (graded, "is too small")):
        found = fxhomog.homogenise(
            {"unit_cell": {"kind": "image", "data": voxels, "voxel_size": 1e-6}}, subvolumes=True
        )
        assert verdict in found.notes[-1]
        assert (found.notes[-1] in found.warnings) == (voxels is graded)
        assert found.subvolumes[0]["porosity"] == pytest.approx(found.porosity)
        assert found.bruggeman[0] == pytest.approx(np.log(found.B[0, 0]) / np.log(found.porosity))
    of_0_1 = {key: value for key, value in found.to_dict().items() if key != "warnings"}
    for stored in (found, of_0_1):
        layer = {"microstructure": stored, "conductivity": 1.0}
        told = fxhomog.check({"parameters": "lg-m50", "positive": layer})["warnings"]
        assert sum("positive.microstructure: the sample is too small" in message for message in told) == 1


def test_a_large_error_of_a_sample_is_written_out():
    halves = {"B": [0.28] * 3, "B_deviation": [0.0] * 3, "count": 8}
    assert subvolumes.verdict([halves], 0.1 * np.eye(3)).warnings[0].endswith("uncertain by 180%")
