"""The pore-scale model on images, against closed forms and against itself on more ranks."""

import numpy as np
import pytest
from support import F, R, as_toml, command

import fxhomog

VOXEL, PLANES, CURRENT = 1e-6, 6, 10.0  # m, and A/m²
EXCHANGE, FOIL_EXCHANGE, TEMPERATURE = 2.0, 20.0, 298.15
PHASES = {
    "electrolyte": {"label": 0},
    "active": {"label": 1, "conductivity": 100},
    "binder": {"label": 2, "conductivity": 100, "porosity": 0.4, "transport_efficiency": 0.3},
}


def electrode(labels, **keys):
    image = {"kind": "image", "data": labels, "voxel_size": VOXEL}
    phases = {name: phase for name, phase in PHASES.items() if phase["label"] in labels}
    return {"thickness": PLANES * VOXEL, "microstructure": {"unit_cell": image, "phases": phases}} | keys


def half_cell(labels, side="positive", **keys):
    return {
        "parameters": "lg-m50",
        "model": "pore-scale",
        "protocol": f"Discharge at {CURRENT / 10} mA/cm2 for 20 seconds",
        "half_cell": {"working": side, "exchange_current_density": FOIL_EXCHANGE},
        "initial": {"soc": 0.5},
        "design": {"capacity": "computed"},
        "output": {"period": 5},
        side: electrode(labels, **keys),
    }


def plates(*across, depth=1):
    """Plates along x, with these labels along y."""
    return np.tile(np.array(across, dtype=np.uint8)[None, :, None], (PLANES, 1, depth))


def overpotential(current, exchange):
    return 2 * R * TEMPERATURE / F * np.arcsinh(current / (2 * exchange))


@pytest.mark.parametrize("side", ["positive", "negative"])
def test_a_plate_has_the_voltage_of_its_closed_form(side, tmp_path):
    """Transport in the pores is made fast, so the kinetics and diffusion into the plate are left."""
    diffusivity, sites, half_width = 1e-12, 3e4, 8 * VOXEL
    keys = {"ocp": "1 - x", "diffusivity": diffusivity, "maximum_concentration": sites}
    case = half_cell(plates(*[1] * 8, 0, 0)[:4], side, exchange_current_density=EXCHANGE, **keys)
    case |= {"protocol": f"Discharge at {CURRENT / 10} mA/cm2 for 60 seconds", "reference_electrode": {}}
    case |= {"electrolyte": {"conductivity": 1e3, "diffusivity": 1e-6}, "initial": {"voltage": 0.6}}
    result = fxhomog.run(case, tmp_path / "out")

    flux = CURRENT * 10 / PLANES  # the plate's face is 6 voxels long, in a cross-section of 10
    surface = 0.4 + flux / (F * sites) * (60 / half_width + half_width / (3 * diffusivity))
    working = 1 - surface - overpotential(flux, EXCHANGE)
    assert result["working_potential_V"][-1] == pytest.approx(working, abs=3e-4)
    assert result["counter_potential_V"][-1] == pytest.approx(overpotential(CURRENT, FOIL_EXCHANGE), abs=1e-4)
    assert result["plating_margin_V"][-1] == pytest.approx(working, abs=3e-4)
    assert abs(result.summary["lithium_error"]) < 1e-7
    assert result.fields()["mean_stoichiometry"].max() > 0.4


@pytest.mark.parametrize(("covered", "share"), [(0, 1.0), (PLANES // 2, (1 + 0.4) / 2)])
def test_a_staircase_reacts_with_the_area_of_its_plane_and_the_share_that_a_binder_leaves(covered, share):
    y, z = np.indices((12, 12))
    labels = np.tile((y + z < 12).astype(np.uint8), (PLANES, 1, 1))
    labels[:covered][labels[:covered] == 0] = 2
    case = half_cell(labels, ocp="4.5 - x", diffusivity=1e-11, exchange_current_density=EXCHANGE)
    case |= {"protocol": "Discharge at 1 mA/cm2 for 0.001 seconds", "initial": {"voltage": 4.0}}
    result = fxhomog.run(case | {"electrolyte": {"conductivity": 1e3}})

    flux = CURRENT * 12**2 / (share * PLANES * 11.5 * np.sqrt(2))  # the staircase's own area would be 16 mV off
    exact = 4 - overpotential(flux, EXCHANGE) - overpotential(CURRENT, FOIL_EXCHANGE)
    assert result["voltage_V"][0] == pytest.approx(exact, abs=2e-3)


def test_a_staircase_fills_as_the_cylinder_that_it_stands_for():
    """Fast kinetics even out the surface, so its inner corners would take the current and leave 10% out."""
    diffusivity, sites, voxels = 1e-12, 3e4, 12
    labels = np.tile((((np.indices((14, 14)) + 0.5) ** 2).sum(axis=0) < voxels**2).astype(np.uint8), (PLANES, 1, 1))
    keys = {"ocp": "1 - x", "diffusivity": diffusivity, "maximum_concentration": sites}
    case = half_cell(labels, exchange_current_density=1e3, **keys)
    case |= {"protocol": f"Discharge at {CURRENT / 10} mA/cm2 for 60 seconds", "reference_electrode": {}}
    case |= {"electrolyte": {"conductivity": 1e3, "diffusivity": 1e-6}, "initial": {"voltage": 0.6}}
    result = fxhomog.run(case)

    filling = CURRENT / (F * sites * labels.mean() * PLANES * VOXEL)
    kinetics = overpotential(CURRENT * 14**2 / (PLANES * voxels * np.pi / 2), 1e3)
    above_mean = 0.6 - 60 * filling - kinetics - result["working_potential_V"][-1]
    assert above_mean == pytest.approx(filling * (voxels * VOXEL) ** 2 / (8 * diffusivity), rel=0.04)


def test_a_thicker_layer_is_the_image_and_its_mirror_image():
    labels = plates(1, 1, 0, 0)
    labels[:2, 2] = 1
    by_hand = np.concatenate([labels, labels[::-1]])[:11]
    short, whole = (fxhomog.run(half_cell(image, thickness=11 * VOXEL)) for image in (labels, by_hand))
    assert short["voltage_V"] == pytest.approx(whole["voltage_V"], abs=1e-9)
    assert short["state_of_charge"] == pytest.approx(whole["state_of_charge"], abs=1e-9)


def test_plates_have_the_spectrum_of_their_homogenised_model():
    case = half_cell(plates(1, 1, 0, depth=8), double_layer_capacitance=0.2, diffusivity=1e-11)
    case |= {"impedance": {"frequencies": [1, 100, 1e4]}}
    del case["protocol"]
    pores, homogenised = (fxhomog.impedance(case | {"model": model}) for model in ("pore-scale", "homogenised"))
    assert pores.impedance == pytest.approx(homogenised.impedance, rel=3e-3)


def flawed():
    """A plate with a closed pore in it, and a grain and a speck of binder afloat beside it."""
    labels = plates(1, 1, 1, 2, 0, 0, 0, 0, depth=7)
    labels[2, 1, 3] = 0
    labels[2:4, 6, 1:3] = 1
    labels[3, 6, 5] = 2
    return labels


def test_two_ranks_give_what_one_does_with_closed_pores_and_isolated_grains(tmp_path):
    case = half_cell(flawed()) | {"thermal": {"model": "lumped", "heat_transfer_coefficient": 10}}
    np.save(tmp_path / "image.npy", flawed())
    case["positive"]["microstructure"]["unit_cell"] = {"kind": "image", "file": "image.npy", "voxel_size": VOXEL}
    (tmp_path / "case.toml").write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in case.items()))
    done = command("run", tmp_path / "case.toml", "--out", tmp_path / "two", ranks=2)
    with pytest.warns(UserWarning, match="3.1% of the active material has no path to the collector"):
        one = fxhomog.run(tmp_path / "case.toml", overrides={"solver.linear": "direct"})

    two = fxhomog.load_result(tmp_path / "two")
    assert "no path to the collector" in done.stderr
    assert two.summary["solver"]["linear"] == "iterative"
    assert two["voltage_V"] == pytest.approx(one["voltage_V"], abs=2e-5)
    assert abs(two.summary["lithium_error"]) < 1e-7
    cut_off = {"positive electrolyte, closed", "positive active, isolated", "positive binder, isolated"}
    assert cut_off < set(two.summary["regions"])


def test_two_images_of_plates_are_their_homogenised_full_cell():
    fast = {"diffusivity": 1e-10}
    case = half_cell(plates(1, 1, 0), **fast) | {"negative": electrode(plates(1, 1, 0), **fast)}
    del case["half_cell"]
    pores, homogenised = (fxhomog.run(case | {"model": model}) for model in ("pore-scale", "homogenised"))
    assert pores["voltage_V"] == pytest.approx(homogenised["voltage_V"], abs=3e-4)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"positive.thickness": 6.4e-6}, "positive.thickness: is 6.4 voxels.*6e-06 m"),
        ({"positive.microstructure.unit_cell.boundary": "periodic"}, 'needs boundary = "mirror"'),
        ({"positive.microstructure.phases.active.conductivity": 0}, "no electrons reach"),
        ({"output.breakdown": True}, "does not have it"),
    ],
)
def test_what_cannot_run_is_refused(overrides, message):
    with pytest.raises(fxhomog.InputError, match=message):
        fxhomog.check(half_cell(plates(1, 0)), overrides=overrides)


def test_a_generated_electrode_runs_and_its_coarse_voxels_are_pointed_out():
    recipe = {"kind": "electrode", "size": 1.2e-5, "resolution": 10, "d50": 5e-6, "porosity": 0.4}
    made = {"microstructure": {"unit_cell": recipe, "phases": {"active": {"conductivity": 10}}}, "thickness": 1.2e-5}
    content = half_cell(plates(0, 1)) | {"positive": made, "protocol": "Discharge at 3C for 0.1 s"}
    with pytest.warns(UserWarning):
        summary = fxhomog.run(content).summary
    assert abs(summary["lithium_error"]) < 1e-7 and "across the voxel under a surface" in str(summary["warnings"])


def test_a_wave_that_dies_within_a_voxel_is_pointed_out():
    with pytest.warns(UserWarning, match="too coarse for diffusion in the grains above 0.00064 Hz"):
        fxhomog.impedance(half_cell(plates(0, 1)) | {"protocol": "Rest for 1 s", "impedance": {"frequencies": [1.0]}})
