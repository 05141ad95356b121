"""Spreads of sizes, and what a cell takes from an image: its particles, its materials and its profile."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PHASES, blended, case, gap, warned

import fxhomog
from fxhomog.homogenisation.grains import Watershed
from fxhomog.numerics.quadrature import gauss_rule

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def balls(shape, centres, radii, labels=None, voxel=(1, 1, 1)):
    """A periodic image of spheres."""
    image = np.zeros(shape, dtype=np.uint8)
    for k, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        offsets = [
            ((np.arange(n) * h - c + n * h / 2) % (n * h) - n * h / 2)
            for n, c, h in zip(shape, centre, voxel, strict=True)
        ]
        image[sum(d**2 for d in np.ix_(*offsets)) < radius**2] = labels[k] if labels else 1
    return image


def cell(image, boundary="periodic", voxel=5e-7, **phases):
    unit_cell = {"kind": "image", "data": image, "voxel_size": voxel, "boundary": boundary}
    return {"unit_cell": unit_cell} | ({"phases": {"electrolyte": {"label": 0}} | phases} if phases else {})


TWO_SIZES = ((40, 40, 40), [(10.2, 10.1, 9.7), (29.7, 30.2, 30.1), (30.1, 9.8, 30.3)], [13, 6.5, 6.5])


def populations(result, side="positive"):
    return result.summary["layers"][side]["populations"]


@settings(max_examples=30)
@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 40))
def test_a_gauss_rule_has_its_measure_s_moments(seed, count, size):
    points, weights = np.random.default_rng(seed).uniform(0.5, 2, (2, size))
    places, shares = gauss_rule(points, weights, count)
    assert len(places) == min(count, size)
    for power in range(2 * len(places)):
        assert shares @ places**power == pytest.approx(np.average(points**power, weights=weights))


@pytest.mark.parametrize("spread", [0.05, 0.3, 0.8])
def test_a_spread_keeps_the_area_and_the_volume_and_has_its_width(spread):
    plain, wide = (fxhomog.run(case("Rest for 1 s", positive={"radius_spread": value})) for value in (0, spread))
    [one], many = populations(plain), populations(wide)
    radii, areas, volumes = (np.array([p[key] for p in many]) for key in ("radius", "surface_area", "volume_fraction"))
    assert [areas.sum(), volumes.sum()] == pytest.approx([one["surface_area"], one["volume_fraction"]])
    assert np.sqrt(np.average((radii / one["radius"] - 1) ** 2, weights=areas)) == pytest.approx(spread, rel=2e-3)
    assert gap(plain, wide) < 1e-9 and wide.summary["design"] == plain.summary["design"]


def test_sizes_age_and_balance_and_have_one_open_circuit_voltage():
    tables = {"ageing": "okane-2022", "negative": {"radius_spread": 0.3}, "mesh": {"sizes": 3}}
    result = fxhomog.run(case(output={"period": 10, "breakdown": True}, **tables))
    plain = fxhomog.run(case(output={"period": 10, "breakdown": True}, ageing="okane-2022"))
    assert abs(result.summary["lithium_error"]) < 1e-7 and 0.999 < result.summary["ageing"]["state_of_health"] < 1
    assert gap(result, plain, "voltage_open_circuit_V") < 1e-4 < gap(result, plain)
    assert warned("mesh.sizes", "no electrode has", mesh={"sizes": 3})


@pytest.mark.parametrize("voxel", [(1, 1, 1), (2, 1, 1)])
def test_spheres_that_overlap_and_cross_the_faces_are_told_apart(voxel):
    centres, radii = [(3, 20, 20), (20, 20, 20), (20, 34, 21), (33, 20, 28)], np.array([9, 9.5, 6, 6.5])
    solid = balls(np.divide((48, 48, 40), voxel).astype(int), centres, radii, voxel=voxel) > 0
    volumes = np.bincount(Watershed(solid, np.array(voxel, dtype=float), True).grains().ravel())[1:] * voxel[0]
    assert np.sort(np.cbrt(volumes * 3 / (4 * np.pi))) == pytest.approx(np.sort(radii), rel=0.02 * voxel[0])


def test_a_flake_and_a_particle_with_a_hole_are_one_each():
    x, y, z = np.indices((40, 48, 48)) - np.array([9.3, 23.6, 23.8])[:, None, None, None]
    flake = ((x + 0.15 * y) / 4) ** 2 + (y**2 + z**2) / 20**2 < 1
    distance = np.sqrt((x - 19) ** 2 + y**2 + z**2)
    assert Watershed(flake | ((distance < 10) & (distance > 2)), np.ones(3), False).grains().max() == 2


def test_particles_that_the_faces_cut_do_not_bias_the_sizes():
    """Large and small spheres have equal shares of the volume, and the large are more often cut."""
    rng, radii, centres = np.random.default_rng(0), np.repeat([7, 7 / np.cbrt(4)], [70, 280]), np.zeros((0, 3))
    while len(centres) < len(radii):
        centre = rng.uniform(0, 100, 3)
        gaps = np.linalg.norm((centres - centre + 50) % 100 - 50, axis=1) - radii[: len(centres)]
        if (gaps > radii[len(centres)]).all():
            centres = np.vstack([centres, centre])
    sizes = fxhomog.homogenise(cell(balls((100,) * 3, centres, radii), "mirror", 1e-6), sizes=True).particles["active"]
    assert [sizes["d10"], sizes["d90"]] == pytest.approx([14e-6 / np.cbrt(4), 14e-6], rel=0.03)
    assert np.mean(np.array(sizes["percentiles"]) > 11e-6) == pytest.approx(0.5, abs=0.04)


def test_an_image_s_sizes_are_the_blend_of_them():
    electrode = {"microstructure": cell(balls(*TWO_SIZES)), "conductivity": 10, "radius_spread": "image"}
    found = populations(fxhomog.run(case("Rest for 1 s", positive=electrode)))
    large = [p for p in found if p["radius"] > 5e-6]
    assert [found[0]["radius"], found[-1]["radius"]] == pytest.approx([6.5 * 5e-7, 13 * 5e-7], rel=0.05)
    assert sum(p["volume_fraction"] for p in large) / sum(p["volume_fraction"] for p in found) == pytest.approx(
        0.8, 0.1
    )


def test_each_active_phase_is_its_material_of_a_blend():
    image = balls(*TWO_SIZES, labels=[1, 2, 2])
    phases = {"active": {"label": 1}, "specks": {"label": 2, "material": "Silicon"}}
    content = case(
        "Rest for 1 s", parameters=blended(), negative={"microstructure": cell(image, **phases), "conductivity": 100}
    )
    found = {p["name"]: p for p in populations(fxhomog.run(content), "negative")}
    for name, label, radius in (("Graphite", 1, 13), ("Silicon", 2, 6.5)):
        assert found[name]["volume_fraction"] == pytest.approx(np.mean(image == label))
        assert found[name]["radius"] == pytest.approx(radius * 5e-7, rel=0.02)
    with pytest.raises(fxhomog.InputError, match="has the material 'Silicon'.*no blend"):
        fxhomog.check(content | {"parameters": "lg-m50"})


@pytest.mark.parametrize(
    ("binder", "share"), [({}, 0.0), ({"porosity": 0.4}, 0.4), ({"porosity": 0.4, "reacting_share": 0.9}, 0.9)]
)
def test_the_surface_under_a_microporous_binder_reacts_in_part(binder, share):
    image = np.repeat([1, 1, 1, 1, 2, 2, 0, 0, 0, 0], 2).reshape(1, -1, 1) * np.ones((4, 1, 4), dtype=int)
    binder = {"label": 2} | binder | ({"transport_efficiency": 0.1} if binder else {})
    found = fxhomog.homogenise(cell(image, voxel=1e-6, active={"label": 1}, binder=binder))
    areas = [found.surface_area_per_volume, found.bare_area_per_volume, found.active_area_per_volume]
    assert areas == pytest.approx(np.array([1 + share, 1, 2]) / 20e-6)


def widening(planes=48):
    """Slits that are twice as wide beyond the middle."""
    image = np.ones((planes, 48, 48), dtype=np.uint8)
    image[: planes // 2, 1::4] = image[planes // 2 :, 1::4] = image[planes // 2 :, 2::4] = 0
    return cell(image, "mirror", 1.5e-6)


def test_a_profile_follows_the_image_and_has_its_resistance_in_series():
    found = fxhomog.homogenise(widening(), profile=4)
    assert [part.porosity for part in found.profile] == pytest.approx(np.array([1, 1, 2, 2]) / 4)
    assert [part.B[0, 0] for part in found.profile] == pytest.approx(np.array([1, 1, 2, 2]) / 4, rel=0.02)
    assert 1 / np.mean([1 / part.B[0, 0] for part in found.profile]) == pytest.approx(found.B[0, 0])
    assert "the porosity changes along x" in found.warnings[0]


@pytest.mark.parametrize(("side", "orientation"), [("positive", "xyz"), ("negative", "xyz"), ("positive", [0, 0, 180])])
def test_slices_are_the_sublayers_written_out(side, orientation):
    shared = {"conductivity": 10, "orientation": orientation}
    sliced = fxhomog.run(case(**{side: shared | {"microstructure": widening(), "slices": 2}}))
    parts = fxhomog.homogenise(widening(), profile=2).profile
    parts = parts[:: 1 if (side == "negative") == (orientation == "xyz") else -1]
    written = fxhomog.run(
        case(**{side: shared | {"sublayers": [{"thickness": 3.6e-5, "microstructure": p} for p in parts]}})
    )
    assert gap(sliced, written) < 1e-9 and "changes along x" not in str(sliced.summary["warnings"])


def test_stored_properties_are_the_unit_cell_that_they_came_from(tmp_path):
    unit_cell = cell(balls(*TWO_SIZES[:2], [21, 12, 12]))
    unit_cell["phases"] = {name: PHASES[name] | {"label": label} for label, name in enumerate(PHASES)}
    found = fxhomog.homogenise(unit_cell, tmp_path, sizes=True, profile=2)
    keys = {"radius_spread": "image", "slices": 2, "thickness": 7e-5}

    def run(microstructure, *arguments, **options):
        content = case(
            "Discharge at 1C for 20 s", positive=keys | {"microstructure": microstructure}, mesh={"sizes": 2}
        )
        return fxhomog.run(content | {"thermal": {"model": "cell"}}, *arguments, **options)

    solved, first = run(unit_cell), run(found, tmp_path / "run")
    again = first.summary["input"]["positive"]["microstructure"]
    for result in (
        first,
        run(tmp_path),
        run(str(tmp_path / "effective.json"), tmp_path / "run", resume=True),
        run(again),
    ):
        assert result["voltage_V"] == pytest.approx(solved["voltage_V"], abs=1e-8)
        assert result["temperature_K"] == pytest.approx(solved["temperature_K"], abs=1e-6)

    content = json.loads((tmp_path / "effective.json").read_text())
    (tmp_path / "edited.json").write_text(json.dumps(content | {"porosity": 35}))
    with pytest.raises(
        fxhomog.InputError, match=r"positive.microstructure: in .*edited.json: porosity: 35 is not a fraction"
    ):
        run(tmp_path / "edited.json")
    (tmp_path / "edited.json").write_text(json.dumps(content | {"tortuosity": [9, 9, 9]}))
    with pytest.raises(fxhomog.InputError, match="tortuosity: is not the porosity over B"):
        run(tmp_path / "edited.json")
    with pytest.raises(fxhomog.InputError, match="stored properties have no shape"):
        run(found, overrides={"positive.particle": "resolved"})
    with pytest.raises(fxhomog.InputError, match="--profile 3"):
        run(found, overrides={"positive.slices": 3})


def made(**keys):
    return {
        "unit_cell": {"kind": "electrode", "size": 3e-5, "resolution": 24, "porosity": 0.35, "extrapolate": False}
        | keys
    }


@pytest.mark.parametrize(
    "keys", [{}, {"shape": "flakes", "aspect_ratio": 2.5, "uncalendered_porosity": 0.45, "porosity": 0.3, "seed": 1}]
)
def test_a_generated_image_s_sizes_are_found_again(keys):
    given = {"d10": 7e-6, "d50": 11e-6, "d90": 17e-6}
    found = fxhomog.homogenise(made(size=5.5e-5, resolution=72, **given, **keys), sizes=True).particles["active"]
    assert {key: found[key] for key in given} == pytest.approx(given, rel=0.1)


def test_thin_flakes_that_lie_on_each_other_are_said_to_be_ambiguous():
    keys = {"shape": "flakes", "aspect_ratio": 4, "orientation_spread": 20, "porosity": 0.3, "d50": 1.1e-5}
    assert "hard to tell apart" in str(fxhomog.homogenise(made(size=5e-5, resolution=64, **keys), sizes=True).warnings)


def test_a_made_electrode_s_tortuosity_and_radius_hardly_depend_on_its_voxels():
    rough, fine = (fxhomog.homogenise(made(d50=1e-5, resolution=n, extrapolate=True)) for n in (36, 60))
    assert np.trace(rough.B) == pytest.approx(np.trace(fine.B), rel=0.04)
    assert np.trace(fxhomog.homogenise(made(d50=1e-5, resolution=36)).B) < 0.8 * np.trace(fine.B)
    assert 0.35**1.6 < fine.B[0, 0] < 2 * 0.35 / (3 - 0.35)  # about Bruggeman's, and below Hashin and Shtrikman's bound
    assert 3 * rough.volume_fractions["active"] / rough.active_area_per_volume == pytest.approx(5e-6, rel=0.01)


def test_threads_of_binder_that_only_just_connect_are_pointed_out():
    phases = {"active": {"conductivity": 0.01}, "electrolyte": {"conductivity": 0}, "binder": {"conductivity": 500}}
    cell = made(d50=8e-6, resolution=36, extrapolate=True, binder={"volume_fraction": 0.08})
    assert "S depends on the voxels" in str(fxhomog.homogenise(cell | {"phases": phases}).warnings)


def test_two_phases_of_one_material_add_up():
    image, phase = balls(*TWO_SIZES[:2], [21, 12, 12], labels=[1, 2, 2]), {"material": "Graphite"}
    apart = fxhomog.homogenise(cell(image, active=phase | {"label": 1}, cracked=phase | {"label": 2}))
    together = fxhomog.homogenise(cell(image, active=phase | {"label": [1, 2]}))
    assert apart.materials["Graphite"] == pytest.approx(together.materials["Graphite"], rel=0.02)


def test_slices_have_the_whole_s_area():
    found = fxhomog.homogenise(made(d50=9e-6), profile=6)
    assert np.mean([part.surface_area_per_volume for part in found.profile]) == pytest.approx(
        found.surface_area_per_volume
    )


def test_seeds_give_the_mean_and_the_scatter_of_their_own_runs():
    each = [fxhomog.homogenise(made(d50=9e-6, seed=seed)).B[0, 0] for seed in (4, 5, 6)]
    found = fxhomog.homogenise(made(d50=9e-6, seed=4), seeds=3)
    assert [found.B[0, 0], found.seeds["deviation"]["B"][0][0]] == pytest.approx([np.mean(each), np.std(each, ddof=1)])
    with pytest.raises(fxhomog.InputError, match="is not random"):
        fxhomog.homogenise(widening(), seeds=2)


def test_a_made_blend_has_its_shares_in_the_cell_whether_it_is_stored_or_not():
    blend = made(materials={"Graphite": {"share": 0.9, "d50": 1e-5}, "Silicon": {"share": 0.1, "d50": 6e-6}})
    for microstructure in (blend, fxhomog.homogenise(blend)):
        result = fxhomog.run(case("Rest for 1 s", parameters=blended(), negative={"microstructure": microstructure}))
        found = {p["name"]: p["volume_fraction"] for p in populations(result, "negative")}
        assert found == pytest.approx({"Graphite": 0.585, "Silicon": 0.065}, rel=0.01)
