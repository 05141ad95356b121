"""Electrodes from data sheets, and binder in tomograms, measured on their voxels."""

import hashlib
import sys

import numpy as np
import pytest
from scipy import ndimage
from support import case, finish, start

import fxhomog
from fxhomog.homogenisation.effective import look_up
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.made.electrode import make_electrode
from fxhomog.inputs.made.voxels import connects
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import load
from fxhomog.inputs.unit_cell import UnitCell

SEEDS = range(3)
SIZES = {"d10": 7e-6, "d50": 10e-6, "d90": 13e-6}
FLAKES = SIZES | {"shape": "flakes", "aspect_ratio": 3}
RODS = SIZES | {"shape": "ellipsoids", "aspect_ratio": 2}
BLEND = {"graphite": FLAKES | {"share": 0.85}, "silicon": {"share": 0.15, "d50": 6e-6}}
MICROPOROUS = {"binder": {"porosity": 0.5, "transport_efficiency": 0.1}}


def content(phases=None, **keys):
    usual = {"kind": "electrode", "size": 4.8e-5, "resolution": 48, "porosity": 0.35}
    return {"unit_cell": usual | keys, "phases": phases or {}}


def made(phases=None, **keys):
    return make_electrode(*load(UnitCell, content(phases, **keys)))


def volumes(electrode):
    return np.bincount(electrode.labels.ravel())[1:] * electrode.voxel.prod()


def sieved(volumes):
    """D10, D50 and D90, as the first sieve that passes that share of the volume."""
    volumes = np.sort(volumes)
    return np.cbrt(6 / np.pi * volumes[np.searchsorted(np.cumsum(volumes) / volumes.sum(), [0.1, 0.5, 0.9])])


def moments(electrode):
    """Each particle's principal semi-axes and their directions, from its voxels about the nearest periodic image."""
    shape = np.array(electrode.labels.shape)
    for places in ndimage.value_indices(electrode.labels, ignore_value=0).values():
        places = np.transpose(places)
        offsets = (places - places[0] + shape // 2) % shape - shape // 2
        variances, directions = np.linalg.eigh(np.cov((offsets * electrode.voxel).T))
        yield np.sqrt(5 * variances), directions


def flakes_spread(electrode):
    tilts = [np.arccos(min(abs(directions[0, 0]), 1)) for _, directions in moments(electrode)]
    return np.degrees(np.sqrt(np.average(np.square(tilts), weights=volumes(electrode))))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("powder", "porosity"), [({"d50": 1e-5}, 0.2), ({"d50": 1e-5}, 0.7), (SIZES, 0.5), (FLAKES, 0.25), (RODS, 0.4)]
)
def test_the_voxels_meet_the_data_sheet_and_connect(powder, porosity, seed):
    electrode = made(**powder, porosity=porosity, seed=seed, size=4.2e-5, resolution=42)
    assert np.mean(electrode.phases == 0) == pytest.approx(porosity, rel=0.005)
    wanted = [powder.get(key, powder["d50"]) for key in SIZES]
    assert sieved(volumes(electrode)) == pytest.approx(wanted, rel=0.03)
    told = electrode.powders["active"]
    assert [told.d10, told.d50, told.d90] == pytest.approx(wanted, rel=0.03)
    assert told.count == len(volumes(electrode))
    # Nearly all of the solid is one body, which joins each face to the opposite one.
    pieces = ndimage.label(np.tile(electrode.phases, (2, 2, 2)))[0]
    body = pieces == np.bincount(pieces[pieces > 0]).argmax()
    assert all(np.moveaxis(body, axis, 0)[[0, -1]].any(axis=(1, 2)).all() for axis in range(3))
    assert body.sum() > 0.8 * np.count_nonzero(pieces)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_loose_electrode_with_no_binder_conducts_in_all_directions(seed):
    loose = content({"active": {"conductivity": 1}}, d50=1e-5, size=3.2e-5, resolution=24, porosity=0.65, seed=seed)
    assert np.linalg.eigvalsh(fxhomog.homogenise(loose).S)[0] > 1e-3


def test_bodies_that_touch_all_faces_need_not_connect():
    solid = np.zeros((6, 6, 6), dtype=bool)
    solid[:, 0, 0] = solid[0, :, 0] = solid[3, 3, :] = True
    assert not connects(solid)
    solid[0, 0, :] = True
    assert connects(solid)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_faces_of_the_box_are_planes_like_any_other(seed):
    phases = made(**SIZES, binder={"volume_fraction": 0.08}, seed=seed).phases
    for axis in range(3):
        changes = np.moveaxis(phases != np.roll(phases, 1, axis), axis, 0).mean(axis=(1, 2))
        assert changes[0] < 1.2 * changes[1:].max()


@pytest.mark.parametrize(("powder", "ratios"), [(SIZES, [1, 1]), (FLAKES, [3, 3]), (RODS, [1, 2])])
def test_particles_keep_their_shapes_across_the_faces(powder, ratios):
    halves = np.array([halves for halves, _ in moments(made(**powder, size=6e-5, resolution=64))])
    assert np.quantile(np.abs(halves[:, 1:] / halves[:, :1] / ratios - 1), 0.95) < 0.08


@pytest.mark.parametrize("spread", [0, 30])
def test_flakes_have_their_spread(spread):
    electrode = made(**FLAKES, orientation_spread=spread, size=6e-5, resolution=64)
    assert flakes_spread(electrode) == pytest.approx(spread, abs=1.5)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_each_phase_of_a_blend_has_its_volume_and_sizes(seed):
    cell, source = load(UnitCell, content(MICROPOROUS, materials=BLEND, binder={"volume_fraction": 0.1}, seed=seed))
    assert cell.phase_names == ["electrolyte", "graphite", "silicon", "binder"]
    assert cell.active_phases == {1: "graphite", 2: "silicon"}
    phases, _, is_periodic = read_phases(cell, source)
    assert is_periodic and np.bincount(phases.ravel()) / phases.size == pytest.approx([0.3, 0.51, 0.09, 0.1], rel=0.005)
    electrode = make_electrode(cell, source)
    assert electrode.phases is phases  # it is made once
    assert sieved(volumes(electrode)[np.unique(electrode.labels[phases == 2]) - 1]) == pytest.approx(6e-6, rel=0.03)


def test_the_porosity_is_that_which_is_reported():
    phases = MICROPOROUS | {"active": {"porosity": 0.1, "transport_efficiency": 0.01}}
    keys = {"d50": 1.2e-5, "resolution": 24, "binder": {"volume_fraction": 0.1}, "uncalendered_porosity": 0.48}
    found = fxhomog.homogenise(content(phases, **keys))
    assert found.porosity == pytest.approx(0.35, rel=0.005)
    assert found.volume_fractions["binder"] == pytest.approx(0.1 * 0.65 / 0.52, rel=0.005)
    assert any("particles, with D10, D50 and D90 of" in note for note in found.notes)


def test_a_series_of_porosities_is_one_electrode_pressed_further():
    keys = FLAKES | {"size": [9e-5, 5.6e-5, 5.6e-5], "resolution": 80, "orientation_spread": 35}
    porosities = (0.5, 0.4, 0.39, 0.25)
    series = [made(**keys, porosity=porosity, uncalendered_porosity=0.5) for porosity in porosities]
    assert np.array_equal(series[0].labels, made(**keys, porosity=0.5).labels)
    for electrode, porosity in zip(series, porosities, strict=True):
        assert electrode.voxel * electrode.phases.shape == pytest.approx([4.5e-5 / (1 - porosity), 5.6e-5, 5.6e-5])
        assert np.abs(volumes(electrode) - volumes(series[0])).sum() < 0.03 * volumes(series[0]).sum()
    first, second = (electrode.labels[:30] for electrode in series[1:3])
    assert np.mean((first == second)[first > 0]) > 0.7
    spreads = [flakes_spread(series[k]) for k in (0, 1, 3)]
    assert (np.diff(spreads) < -1).all()
    assert series[3].powders["active"].orientation_spread == pytest.approx(spreads[2], abs=1.5)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_pressed_spheres_are_more_tortuous_through_the_coating(seed):
    keys = {"size": [7e-5, 5e-5, 5e-5], "porosity": 0.28, "uncalendered_porosity": 0.5, "seed": seed}
    through, *along = fxhomog.homogenise(content(**SIZES, **keys)).tortuosity
    assert through > 1.05 * np.mean(along)


def test_another_process_makes_the_same_image_and_another_seed_does_not():
    script = (
        "import hashlib; from fxhomog.inputs import image, schema, unit_cell;"
        f"phases = image.read_phases(*schema.load(unit_cell.UnitCell, {content(**FLAKES)!r}))[0];"
        "print(hashlib.sha256(phases).hexdigest())"
    )
    printed = finish(start(sys.executable, "-c", script)).stdout
    assert hashlib.sha256(made(**FLAKES).phases).hexdigest() in printed
    assert hashlib.sha256(made(**FLAKES, seed=1).phases).hexdigest() not in printed


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"d50": 1e-5, "size": 1.8e-5}, "size: the largest particle spans 56%"),
        (SIZES | {"resolution": 24}, "d10: such particles are 3.5 voxels across"),
        (FLAKES | {"orientation_spread": 80}, "orientation_spread: flakes that lie at random have 61"),
        ({"d10": 4e-6, "d50": 1e-5, "d90": 3e-5, "size": 3e-5}, "d90: the voxels give"),
        (SIZES | {"binder": {"volume_fraction": 0.03, "morphology": "coating"}}, "lies in patches"),
    ],
)
def test_a_doubtful_electrode_warns_each_time_that_it_is_read(keys, warning):
    for remarks in (Remarks(), Remarks()):
        read_phases(*load(UnitCell, content(**keys)), remarks)
        assert warning in "\n".join(remarks.warnings)
    assert not made(**SIZES).remarks.warnings


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({}, "d50: is missing"),
        ({"d50": 1e-5, "d10": 5e-6}, "d90: is missing"),
        (SIZES | {"d10": 2e-5}, "d10: cannot exceed"),
        (SIZES | {"aspect_ratio": 2}, "aspect_ratio: needs the shape"),
        (SIZES | {"shape": "flakes"}, "aspect_ratio: is missing"),
        (SIZES | {"materials": BLEND}, "d10: belongs to each of the materials"),
        ({"materials": {"nmc": SIZES | {"share": 0.9}}}, "materials: their shares sum to 0.9"),
        ({"materials": {"nmc": {"share": 1}}}, "materials.nmc.d50: is missing"),
        ({"materials": {"binder": SIZES | {"share": 1}}}, "materials.binder: is the name of another phase"),
        (SIZES | {"uncalendered_porosity": 0.3}, "uncalendered_porosity: cannot be less"),
        (SIZES | {"porosity": 0.05}, "porosity: leaves 0.95 of the volume"),
        (SIZES | {"binder": {"volume_fraction": 0.6}}, "porosity: leaves 0.05 of the volume"),
        (SIZES | {"resolution": 100_000}, "resolution: gives 1e.15 voxels"),
        (SIZES | {"size": [1e-6, 5e-5, 5e-5]}, "resolution: leaves 1 voxels along x"),
        (SIZES | {"size": [1e-5, 5e-5, 5e-5]}, "size: .* run into itself"),
        (SIZES | {"d10": 1e-8}, "size: the box holds [0-9,]{9,} particles"),
        ({"d50": 1e-4}, "size: the box is too small"),
        ({"d50": 1e-6}, "d50: such particles are 1 voxels across"),
    ],
)
def test_what_cannot_be_made_is_refused(keys, error):
    with pytest.raises(fxhomog.InputError, match=f"input: unit_cell.{error}"):
        made(**keys)


def tomogram(solid, morphology, fraction, **keys):
    binder = {"volume_fraction": fraction, "morphology": morphology}
    image = {"kind": "image", "data": solid.astype(np.uint8), "voxel_size": 1e-6, "binder": binder}
    return {"unit_cell": image | keys, "phases": MICROPOROUS}


def with_binder(*arguments, **keys):
    return read_phases(*load(UnitCell, tomogram(*arguments, **keys)))[0]


def test_a_coat_on_a_sphere_is_a_shell_whatever_the_voxels():
    x, y, z = np.ix_(2 * np.arange(-9.5, 10), np.arange(-19.5, 20), np.arange(-19.5, 20))
    radius = np.sqrt(x**2 + y**2 + z**2)
    fraction = 4 / 3 * np.pi * (16**3 - 10**3) / 40**3
    phases = with_binder(radius < 10, "coating", fraction, voxel_size=[2e-6, 1e-6, 1e-6])
    assert np.count_nonzero(phases == 2) == round(fraction * phases.size)
    assert np.array_equal(phases == 1, radius < 10)
    assert radius[phases == 2].max() < 17 and radius[phases == 0].min() > 15


@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
def test_necks_form_where_a_sphere_meets_its_images(boundary):
    offsets = np.abs(np.indices((32, 32, 32)) - 15.5)
    phases = with_binder(np.linalg.norm(offsets, axis=0) < 16, "necks", 0.03, boundary=boundary)
    _, middle, far = np.sort(offsets[:, phases == 2], axis=0)
    assert far.min() > 13 and middle.max() < 9


@pytest.mark.parametrize("morphology", ["necks", "coating"])
def test_binder_follows_the_boundaries(morphology):
    solid = made(**SIZES, resolution=24).phases > 0
    half = solid[:12]
    mirrored = with_binder(np.concatenate([half, half[::-1]]), morphology, 0.1)[:12]
    assert np.mean(mirrored != with_binder(half, morphology, 0.1)) < 0.003
    shifted = with_binder(np.roll(solid, 7, 1), morphology, 0.1, boundary="periodic")
    assert np.mean(np.roll(shifted, -7, 1) != with_binder(solid, morphology, 0.1, boundary="periodic")) < 0.003


@pytest.mark.parametrize(
    ("overrides", "error"),
    [
        ({"unit_cell.binder.volume_fraction": 0.6}, "does not fit into the pores"),
        ({"unit_cell.data": np.zeros((4, 4), dtype=int)}, "has no solid"),
        ({"phases.binder.label": 2}, "phases.binder.label: cannot be given"),
    ],
)
def test_binder_that_has_no_place_is_refused(overrides, error):
    with pytest.raises(fxhomog.InputError, match=error):
        read_phases(*load(UnitCell, tomogram(np.indices((4, 4))[0] < 2, "necks", 0.1), overrides))


@pytest.mark.parametrize("kind", ["electrode", "image"])
def test_a_layer_takes_it_and_the_cache_tells_its_binders_apart(kind):
    keys = SIZES | {"size": 3.2e-5, "resolution": 24}
    cell = content(MICROPOROUS, **keys, binder={"volume_fraction": 0.1})
    if kind == "image":
        cell = tomogram(made(**keys, porosity=0.4).phases, "necks", 0.1)
    assert fxhomog.check(case(positive={"microstructure": cell}))["unit_cells_to_solve"] == 1
    assert fxhomog.homogenise(cell).porosity == pytest.approx(0.35, rel=0.005)
    assert look_up(load(UnitCell, cell)[0])[1]
    assert not look_up(load(UnitCell, cell, {"unit_cell.binder.morphology": "coating"})[0])[1]
