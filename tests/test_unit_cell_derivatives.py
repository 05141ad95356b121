"""Derivatives by the numbers of a microstructure, against formulas and against differences of whole runs."""

import numpy as np
import pytest
from support import PHASES, case, write

import fxhomog
from fxhomog.homogenisation.effective import look_up
from fxhomog.inputs.schema import load
from fxhomog.inputs.unit_cell import UnitCell

TINY = {"negative": 3, "separator": 1, "positive": 3, "particle": 4}
SIZE = 1e-5
FRACTION = "unit_cell.solid_fraction"
LAMINATE = {
    "unit_cell": {"kind": "laminate", "size": SIZE, "solid_fraction": 0.6, "normal": [0, 1, 0]},
    "phases": PHASES,
    "mesh": {"elements": 2, "order": 1},
}


def cell_with(microstructure, protocol="Discharge at 1C for 1 s", **keys):
    return case(protocol, negative={"microstructure": microstructure, **keys}, mesh=TINY)


def derivatives(content, *keys):
    """For each key within the negative electrode's microstructure, those of the layer's properties."""
    found = fxhomog.sensitivities(content, [f"negative.microstructure.{key}" for key in keys])
    return [summary["layers"]["negative"] for summary in found.summary.values()]


def test_a_laminate_has_its_exact_derivatives_and_leaves_no_twin_in_the_cache():
    keys = (FRACTION, "phases.active.thermal_conductivity", "unit_cell.size")
    fraction, conductivity, size = derivatives(cell_with(LAMINATE), *keys)
    across = 1 / (0.6 / 2 + 0.4 / 0.2)
    assert fraction["porosity"] == pytest.approx(-1)
    assert fraction["volumetric_heat_capacity"] == pytest.approx(1e6)
    assert np.diag(fraction["B"]) == pytest.approx([-1, 0, -1], abs=1e-5)
    assert np.diag(fraction["K"]) == pytest.approx([1.8, across**2 * (1 / 0.2 - 1 / 2), 1.8], 1e-4)
    assert np.diag(conductivity["K"]) == pytest.approx([0.6, across**2 * 0.6 / 2**2, 0.6], 1e-4)
    assert size["populations"][0]["surface_area"] == pytest.approx(-2 / SIZE**2, 1e-4)
    assert look_up(load(UnitCell, LAMINATE)[0])[1]
    assert not look_up(load(UnitCell, LAMINATE, {FRACTION: 0.6 + 1e-5 * 0.6})[0])[1]


def test_spheres_follow_rayleigh_s_formula():
    def rayleigh(solid):
        """For insulating spheres, with the coefficient of McPhedran and McKenzie (1978)."""
        return 1 - 3 * solid / (2 + solid - 1.305 * 0.75 * solid ** (10 / 3))

    spheres = {"unit_cell": {"kind": "spheres", "size": SIZE, "solid_fraction": 0.3}, "mesh": {"elements": 6}}
    [found] = derivatives(cell_with(spheres), FRACTION)
    area = (36 * np.pi * 0.3**2) ** (1 / 3) / SIZE
    assert np.diag(found["B"]) == pytest.approx((rayleigh(0.301) - rayleigh(0.299)) / 0.002, 0.005)
    assert found["populations"][0]["surface_area"] == pytest.approx(2 / 3 * area / 0.3, 0.005)


def test_the_voltage_agrees_with_differences_of_runs_for_a_unit_cell_in_its_own_file(tmp_path):
    content = cell_with(write(tmp_path / "cell.toml", LAMINATE), "Discharge at 2C for 30 s")
    key = f"negative.microstructure.{FRACTION}"
    more, less = (fxhomog.run(content, overrides={key: value})["voltage_V"] for value in (0.61, 0.59))
    assert fxhomog.sensitivities(content, [key]).series[key]["voltage_V"] == pytest.approx((more - less) / 0.02, 0.01)


def test_an_image_of_layers_has_exact_derivatives_by_a_phase_and_by_its_voxels():
    phases = {name: PHASES[name] | {"label": label} for label, name in enumerate(PHASES)}
    layers = np.broadcast_to(np.array([0, 1, 1, 0], dtype=np.uint8)[:, None], (4, 4, 4))
    image = {"unit_cell": {"kind": "image", "data": layers, "voxel_size": 1e-6}, "phases": phases}
    conductivity, size = derivatives(cell_with(image), "phases.active.thermal_conductivity", "unit_cell.voxel_size")
    assert np.diag(conductivity["K"]) == pytest.approx([0.5, 0.5 / (0.5 / 2 + 0.5 / 0.2) ** 2 / 2**2, 0.5], 1e-3)
    assert size["populations"][0]["surface_area"] == pytest.approx(-0.5 / 1e-6**2, 1e-3)


def test_coarse_voxels_give_a_warning_of_their_noise():
    gyroid = {"unit_cell": {"kind": "gyroid", "size": SIZE, "solid_fraction": 0.6, "resolution": 20}}
    with pytest.warns(UserWarning, match="solid_fraction: its derivatives are rough"):
        [found] = derivatives(cell_with(gyroid), FRACTION)
    assert found["porosity"] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("key", "keys", "words"),
    [
        ("mesh.elements", {}, "no number of the cell"),
        ("unit_cell.normal[2]", {}, "holds no number"),
        (FRACTION, {"particle": "resolved"}, "changes the resolved particle"),
    ],
)
def test_a_number_with_no_derivative_is_refused(key, keys, words):
    with pytest.raises(fxhomog.InputError, match=words):
        derivatives(cell_with(LAMINATE, **keys), key)


def test_a_mesh_that_gmsh_makes_in_another_way_is_refused():
    holes = {"pitch": 1e-4, "diameter": 3e-5, "depth": 5e-5}
    box = {"kind": "box", "width": 1e-4, "height": 1e-4}
    with pytest.raises(fxhomog.InputError, match="diameter: changes the mesh"):
        fxhomog.sensitivities(case(geometry=box, negative={"holes": holes}, mesh=TINY), ["negative.holes.diameter"])
