"""Diffusion in the particles against series solutions, and the pore-scale model against the homogenised one."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import AREA, FLAT, POUCH, F, case, column, gap, mean, plan

import fxhomog
from fxhomog.inputs.parameters import Resolved
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.particles.imaged import imaged_shape
from fxhomog.particles.resolved import resolved_shape

D, START, C_MAX = 2e-14, 0.910618, 33133


def uniform_flux(tmp_path, **negative):
    """The written particle after 100 s of one flux all over its surface, and that flux in stoichiometry times m/s."""
    layer = FLAT | {"ocp": 0.1, "diffusivity": D, "conductivity": 1e5, "transport_efficiency": 0.3} | negative
    content = case(
        "Discharge at 1C for 100 s",
        negative=layer,
        electrolyte={"conductivity": 5e3, "diffusivity": 5e-6},
        output={"particles": [[4e-5, 0, 0]]},
        solver={"tolerance": 1e-5},
    )
    result = fxhomog.run(content, tmp_path)
    assert abs(result.summary["lithium_error"]) < 1e-7
    area = result.summary["layers"]["negative"]["populations"][0]["surface_area"]
    return result.fields("particle_1_1"), 5 / (AREA * 85.2e-6 * area * F * C_MAX)


def plate(x, half, diffusivity):
    """The loss from a plate under unit flux on both faces (Crank, The Mathematics of Diffusion)."""
    n, tau = np.arange(1, 200)[:, None], diffusivity * 100 / half**2
    series = ((-1.0) ** n / n**2 * np.exp(-((n * np.pi) ** 2) * tau) * np.cos(n * np.pi * x / half)).sum(axis=0)
    return half / diffusivity * (tau + (3 * (x / half) ** 2 - 1) / 6 - 2 / np.pi**2 * series)


def test_a_sphere_follows_its_series(tmp_path):
    line, flux = uniform_flux(tmp_path)
    r, tau = np.maximum(line.points[:, 0] / 5.86e-6, 1e-6), D * 100 / 5.86e-6**2
    a = np.array([[brentq(lambda a: np.tan(a) - a, n * np.pi, (n + 0.4999) * np.pi)] for n in range(1, 40)])
    series = (np.sin(a * r) / (a**2 * np.sin(a)) * np.exp(-(a**2) * tau)).sum(axis=0)
    loss = flux * 5.86e-6 / D * (3 * tau + r**2 / 2 - 0.3 - 2 / r * series)
    assert START - line["stoichiometry"] == pytest.approx(loss, abs=2e-3 * loss.max())


def test_a_plate_that_crosses_the_periodic_faces_follows_its_series(tmp_path):
    laminate = {"kind": "laminate", "size": 1e-5, "solid_fraction": 0.7, "normal": [0, 1, 0]}
    cell = {"unit_cell": laminate, "mesh": {"elements": 8}}
    grid, flux = uniform_flux(tmp_path, microstructure=cell, particle="resolved", particle_tolerance=1e-3)
    loss = flux * plate(grid.points[:, 1] - grid.center[1], 3.5e-6, D)
    assert START - grid["stoichiometry"] == pytest.approx(loss, abs=0.01 * loss.max())


def test_an_anisotropic_block_follows_its_series(tmp_path):
    extent, factors = np.array([8e-6, 6e-6, 9e-6]), [2.0, 0.7, 5.0]
    cell = {"unit_cell": {"kind": "blocks", "size": 1e-5, "extent": extent.tolist()}, "mesh": {"elements": 8}}
    grid, flux = uniform_flux(
        tmp_path, microstructure=cell, particle="resolved", particle_tolerance=1e-3, diffusivity_anisotropy=factors
    )
    offsets = (grid.points - grid.center).T
    loss = flux * sum(plate(x, side / 2, D * k) for x, side, k in zip(offsets, extent, factors, strict=True))
    assert START - grid["stoichiometry"] == pytest.approx(loss, abs=0.01 * loss.max())


def with_shape(shape, elements, protocol="Discharge at 2C for 10 minutes", order=2, **keys):
    cell = {"unit_cell": shape, "mesh": {"elements": elements, "order": order}}
    return case(protocol, positive={"microstructure": cell, "conductivity": 1, "particle": "resolved"} | keys)


def test_a_varying_diffusivity_acts_in_a_resolved_sphere_as_in_the_radial_one():
    shape, law = {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.5}, "3e-14 * exp(-3 * x)"
    resolved, radial = (
        fxhomog.run(with_shape(shape, 7, diffusivity=law, particle=kind)) for kind in ("resolved", "sphere")
    )
    constant = fxhomog.run(with_shape(shape, 7, diffusivity=3e-14 * np.exp(-1.5), particle="sphere"))
    assert gap(resolved, radial) < 0.1 * gap(constant, radial)


def test_the_tolerance_controls_the_error_against_the_full_particle():
    shape = {"kind": "flakes", "size": [4e-6, 14e-6, 14e-6], "extent": [3.4e-6, 13e-6, 13e-6]}
    keys = {"order": 1, "diffusivity_anisotropy": [0.2, 5, 5], "double_layer_capacitance": 0.2}
    full, fine, rough = (fxhomog.run(with_shape(shape, 5, particle_tolerance=t, **keys)) for t in (0, 0.003, 0.2))
    assert gap(fine, full) < 3e-4 < gap(rough, full)
    sizes = [run.summary["layers"]["positive"]["resolved_particle"] for run in (full, fine, rough)]
    assert sizes[0]["modes"] > sizes[1]["modes"] > sizes[2]["modes"] and sizes[1]["error"] <= 0.003


def test_small_particles_of_a_unit_cell_fill_before_large_ones(tmp_path):
    shape = {"kind": "packing", "size": 2e-5, "count": 3, "solid_fraction": 0.3, "spread": 0.4, "seed": 3}
    content = with_shape(shape, 4, "Discharge at 1C for 5 minutes", order=1) | {"output": {"particles": [[1e-4, 0, 0]]}}
    grid = fxhomog.run(content, tmp_path).fields("particle_1_1")
    # Parts of one sphere lie on opposite sides of the unit cell, so only the largest part is told from the rest.
    parts = sorted(grid.split_bodies(), key=lambda part: part.volume)
    grid_mean, largest = (mean(part, "stoichiometry") for part in (grid, parts[-1]))
    assert 0.263845 < largest < grid_mean


def balls(shape, *spheres):
    """An image of spheres, each given as its radius and its centre, in voxels."""
    places = np.moveaxis(np.indices(shape), 0, -1) + 0.5
    return np.any([((places - centre) ** 2).sum(axis=-1) < radius**2 for radius, centre in spheres], axis=0)


BALL = balls((19, 19, 19), (8, (9.2, 9.7, 9.4)))


def imaged(data, voxel, protocol="Discharge at 1C for 30 minutes", **keys):
    image = {"kind": "image", "data": data, "voxel_size": voxel}
    amounts = {"active_fraction": 0.665, "porosity": 0.335, "transport_efficiency": 0.2}
    layer = {"microstructure": {"unit_cell": image}, "conductivity": 1, "particle": "resolved"}
    return case(protocol, positive=layer | amounts | keys)


def rms(first, second):
    return np.sqrt(np.mean((first["voltage_V"] - second["voltage_V"]) ** 2))


def test_an_imaged_sphere_acts_as_the_radial_one_with_a_varying_diffusivity_and_heat(tmp_path):
    tables = {"geometry": POUCH, "mesh": {"negative": 4, "separator": 1, "positive": 4, **plan(2)}}
    tables["thermal"] = {"model": "cell", "heat_of_mixing": True}
    tables["output"] = {"period": 10, "particles": [[1.5e-4, 0, 0]]}
    resolved, radial = (
        fxhomog.run(imaged(BALL, 6.5e-7, particle=kind, diffusivity="1e-14 * exp(-2 * x)") | tables, tmp_path / kind)
        for kind in ("resolved", "sphere")
    )
    assert rms(resolved, radial) < 2e-3 and gap(resolved, radial, "temperature_K") < 0.2
    assert abs(resolved.summary["lithium_error"]) < 1e-6 and abs(resolved.summary["energy_balance"]["error"]) < 1e-4
    centres = [run.fields("particle_1_1")["stoichiometry"].min() for run in (resolved, radial)]
    assert centres[0] == pytest.approx(centres[1], abs=0.01)


def shape_of(data, tolerance=0.01, anisotropy=(1, 1, 1), **phases):
    image = {"kind": "image", "data": data.astype(np.uint8), "voxel_size": 1e-6}
    cell = UnitCell.model_validate({"unit_cell": image, "phases": phases})
    return imaged_shape(Resolved(cell, np.diag(anisotropy), tolerance), "test", zone_count=0)


RATES = np.array([0.1, 1, 10, 100])


def impedance(basis, rates=RATES):
    """For a uniform current, in units of the volume over the reacting area."""
    return ((basis.patch_areas @ basis.surface) ** 2 / (rates[:, None] + basis.eigenvalues)).sum(axis=1)


def of_sphere(radius, rates=RATES):
    """The surface's rise for a unit flux."""
    return 1 / (np.sqrt(rates) / np.tanh(radius * np.sqrt(rates)) - 1 / radius)


def test_imaged_spheres_of_two_sizes_have_a_patch_each():
    radii = np.array([6, 12])
    shape, _ = shape_of(balls((42, 27, 27), (6, (7.3, 13.1, 13.8)), (12, (28.6, 13.3, 13.6))))
    areas = radii**2 / (radii**2).sum()
    in_depths = radii / (areas @ radii / 3)
    assert np.sort(shape.basis.patch_areas) == pytest.approx(areas, abs=0.01)
    assert impedance(shape.basis) == pytest.approx(areas @ [of_sphere(radius) for radius in in_depths], rel=0.015)


def test_an_imaged_plate_reacts_in_part_beneath_a_binder_and_feels_only_the_diffusivity_across_it():
    data = np.zeros((28, 4, 4))
    data[2:26] = 1
    data[26:] = 2
    binder = {"label": 2, "porosity": 0.5, "transport_efficiency": 0.1}
    shape, _ = shape_of(data, 0.003, (2, 9, 9), electrolyte={"label": 0}, active={"label": 1}, binder=binder)
    # The plate is 1.5 depths thick, and its faces take 2/3 and 1/3 of the current.
    root = np.sqrt(RATES / 2)
    exact = 1.5 * (5 / 9 / np.tanh(1.5 * root) + 4 / 9 / np.sinh(1.5 * root)) / (2 * root)
    assert impedance(shape.basis) == pytest.approx(exact, rel=0.02)


def test_a_meshed_sphere_beneath_a_binder_that_reacts_wholly_is_a_bare_one():
    binder = {"porosity": 0.5, "transport_efficiency": 0.1, "reacting_share": 1}
    spheres = {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.4, "binder": {"radius": 2e-6}}
    cell = UnitCell.model_validate({"unit_cell": spheres, "phases": {"binder": binder}, "mesh": {"elements": 5}})
    shape = resolved_shape(Resolved(cell, np.eye(3), 0.01), "test", zones=False)
    assert impedance(shape.basis)[:2] == pytest.approx(of_sphere(3)[:2], rel=0.01)


def test_the_error_covers_a_crop(monkeypatch):
    monkeypatch.setattr("fxhomog.particles.sampling.MOST_NODES", 1000)
    shape, advice = shape_of(np.tile(balls((12, 12, 12), (5, (6.2, 5.9, 6.1))), (2, 2, 2)))
    assert np.abs(impedance(shape.basis) / of_sphere(3) - 1)[:3].max() < shape.error and "crop" in advice


def test_voxels_that_are_too_large_for_the_tolerance_get_a_warning():
    with pytest.warns(UserWarning, match="particle_tolerance: cannot be met.*an image with smaller ones"):
        fxhomog.run(imaged(balls((7, 7, 7), (3, (3.4, 3.6, 3.5))), 2e-6, "Rest for 1 second", particle_tolerance=0.002))


def test_the_gap_to_the_pore_scale_model_shrinks_with_delta():
    gaps = []
    for cells in (2, 4, 8):
        homogenised, pores = (fxhomog.run(column(cells, model)) for model in ("homogenised", "pore-scale"))
        assert abs(pores.summary["lithium_error"]) < 1e-6 and abs(pores.summary["energy_balance"]["error"]) < 1e-4
        gaps.append([gap(homogenised, pores, name) for name in ("voltage_V", "temperature_K")])
    print("gaps:", np.round(gaps, 6).tolist())
    assert (np.array(gaps[1:]) < 0.7 * np.array(gaps[:-1])).all()


def test_the_pore_scale_model_needs_whole_unit_cells():
    with pytest.raises(fxhomog.InputError, match="negative.thickness: is 2.25 unit cells"):
        fxhomog.run(column(2, "pore-scale"), overrides={"negative.thickness": 9e-5})
