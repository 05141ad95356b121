"""Radiation, pads, patches, laws of time, coolants and probes, against exact results."""

import re
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq
from support import AREA, POUCH, case, plan

import fxhomog
from fxhomog.battery.conduction import Conduction
from fxhomog.battery.joints import Joints
from fxhomog.battery.meshing import mesh_battery
from fxhomog.geometry import windings
from fxhomog.inputs.job import load_job
from fxhomog.inputs.schema import fingerprint
from fxhomog.simulation.heat_models import mesh_cooling
from fxhomog.simulation.surfaces import Surfaces

SIGMA, ROOM = 5.670374419e-8, 298.15
THIN = {"negative": 3, "separator": 1, "positive": 3}
BRICK = {"kind": "pouch", "thickness": 0.01, "width": 0.04, "height": 0.06, "elements": 40, "zones": 1}
ROUND = {"kind": "cylinder", "preset": "21700", "elements": 150, "zones": 1}
FLATTENED = {"kind": "prismatic", "thickness": 0.021, "width": 0.06, "height": 0.07, "elements": 150, "zones": 1}
FACE = 0.04 * 0.06
LUMP = {"volume": 2e-5, "surface_area": 0.005, "density": 2500.0, "specific_heat_capacity": 1000.0}  # 50 J/K
PLATE = {"surface": "back", "flow": 5e-4, "inlet_temperature": 290.0, "heat_transfer_coefficient": 800.0, "path": "z"}
MESHES = {}


def battery(shape, protocol="Rest for 1 s", **thermal):
    thermal = {"model": "battery", "heat_transfer_coefficient": 0.0} | thermal
    return case(protocol, battery=shape, thermal=thermal, mesh=THIN)


def lumped(protocol, **thermal):
    return case(protocol, design=LUMP, thermal={"model": "lumped"} | thermal, mesh=THIN)


def meshed(shape, **thermal):
    """The job, and its battery's mesh, which is made once."""
    job = load_job(battery(shape, **thermal))
    if str(shape) not in MESHES:
        MESHES[str(shape)] = mesh_battery(MPI.COMM_SELF, job.case, job.parameters.area)
    mesh = MESHES[str(shape)]
    return job, mesh.domain, mesh.surface_names


def steady(conductivity=2.0, in_series=None, joints=None, **thermal):
    """The brick with no heat of its own."""
    job, domain, names = meshed(BRICK, **thermal)
    cooling = mesh_cooling(job, domain, names, in_series)
    tensors = np.tile(conductivity * np.eye(3), (len(domain.region), 1, 1))
    heat = Conduction(domain, {}, tensors, 1e6, cooling, (), joints)
    temperature = cooling.initial(ROOM)
    for _ in range(2):
        assert heat.solve(0.0, 1e-12, temperature.copy(), 0 * temperature, temperature)
    probes = {name: weights @ temperature for name, weights in cooling.probes.items()}
    return SimpleNamespace(temperature=temperature, cooling=cooling, points=domain.points, probes=probes)


@pytest.mark.parametrize("resistance", [0.0, 0.02])
def test_a_heated_slab_radiates_from_the_outside_of_its_wrapping(resistance):
    found = steady(
        heat_flux={"back": 900.0},
        heat_transfer_coefficient={"front": 4.0},
        emissivity={"front": 0.8},
        contact_resistance={"front": resistance},
        probes={"skin": "front"},
    )
    outside = brentq(lambda t: 4 * (t - ROOM) + 0.8 * SIGMA * (t**4 - ROOM**4) - 900, 200, 500)
    assert found.probes["skin"] == pytest.approx(outside + 900 * resistance, abs=1e-5)


def test_resistances_add_in_series_and_probes_read_the_linear_field():
    found = steady(
        surface_temperature={"back": 330.0},
        heat_transfer_coefficient={"front": 100.0},
        contact_resistance={"back": {"thickness": 1e-3, "thermal_conductivity": 0.5}, "faces": 3e-3},
        in_series={"front": 4e-3},
        patches={"strip": {"surface": "left", "x": [0.0, 0.01], "z": [0.011, 0.02]}},
        probes={"inside": [0.0037, 0.013, 0.041], "corner": [0.01, 0.04, 0.0], "both": "faces", "strip": "strip"},
    )
    flux = (330 - ROOM) / (2e-3 + 0.01 / 2 + 3e-3 + 4e-3 + 1 / 100)
    places = {"inside": 0.0037, "corner": 0.01, "both": 0.005, "strip": 0.005}
    assert found.probes == pytest.approx({name: 330 - flux * (2e-3 + x / 2) for name, x in places.items()}, abs=1e-5)


def test_joints_conduct_beside_the_elements():
    _, domain, _ = meshed(BRICK)
    back, front = (np.flatnonzero(domain.surfaces[name]) for name in ("back", "front"))
    joints = Joints(np.column_stack([back, front]), 300 * domain.surfaces["back"][back])
    found = steady(joints=joints, heat_flux={"back": 1000.0}, surface_temperature={"front": ROOM})
    assert found.temperature[back] == pytest.approx(ROOM + 1000 / (300 + 2 / 0.01), abs=1e-5)


def test_a_patch_has_its_exact_area_and_wins_over_its_surface():
    for low_y, low_z, width, height in np.random.default_rng(1).uniform(1e-4, 0.02, (5, 4)):
        heater = {"surface": "faces", "x": [-1, 0], "y": [low_y, low_y + width], "z": [low_z, low_z + height]}
        job, *mesh = meshed(BRICK, patches={"heater": heater}, heat_flux={"heater": 1000.0, "back": 1.0})
        assert mesh_cooling(job, *mesh).flux.sum() == pytest.approx(FACE + 999 * width * height, rel=1e-9)


def test_a_patch_skips_the_gaps_in_its_surface():
    patches = {"half": {"surface": "top", "y": [0.0, 0.018]}}  # a tab stands from 5 to 15 mm
    job, *mesh = meshed(BRICK, patches=patches, heat_flux={"half": 1.0})
    assert mesh_cooling(job, *mesh).flux.sum() == pytest.approx(0.008 * 0.01, rel=1e-9)


def test_patches_of_a_winding_go_by_angle_and_overlap():
    patches = {
        "ribbon": {"surface": "side", "angle": [-37, 53], "z": [0.013, 0.05]},
        "wedge": {"surface": "base", "angle": [10, 280]},
        "band": {"surface": "side", "z": [0.04, 0.06]},
    }
    job, domain, names = meshed(ROUND, patches=patches)
    areas = {(part.surface, part.patches): area for part, area in Surfaces(job, domain, names).areas.items()}
    side, base = (domain.surfaces[name] for name in ("side", "base"))
    assert areas["side", ("ribbon",)].sum() == pytest.approx(side.sum() / 4 * 0.027 / 0.07, rel=1e-9)
    assert areas["side", ("ribbon", "band")].sum() == pytest.approx(side.sum() / 4 * 0.01 / 0.07, rel=1e-9)
    assert areas["base", ("wedge",)].sum() == pytest.approx(0.75 * base.sum(), rel=1e-9)
    assert areas["base", ("wedge",)] + areas["base", ()] == pytest.approx(base, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize("shape", [ROUND, FLATTENED], ids=["cylinder", "prismatic"])
@pytest.mark.parametrize("cells", [1, 2])
def test_a_probe_keeps_its_depth_under_a_round_wall_at_any_angle(shape, cells):
    """The two cells of the module touch, so that their polygons overlap."""
    radius, across = 0.0105, np.radians([0, 7, 15, 90, 180, 200, 270])
    half_straight = (shape.get("width", 2 * radius) - 2 * radius) / 2
    axis = np.array([2 * radius * (cells - 1), 0, 0])
    wanted = {}
    for depth in (1e-6, 3e-4, 2e-3):
        for angle in across:
            y = half_straight * np.sign(np.sin(angle).round(9)) + (radius - depth) * np.sin(angle)
            wanted[f"p{len(wanted)}"] = (axis + [(radius - depth) * np.cos(angle), y, 0.03], depth, angle)
    probes = {name: point.tolist() for name, (point, _, _) in wanted.items()}
    content = battery(shape | {"can": {"thickness": 3e-4, "contact_resistance": 2e-3}}, probes=probes)
    job = load_job(content | ({"module": {"parallel": 2, "gap": 0.0}} if cells > 1 else {}))
    mesh = mesh_battery(MPI.COMM_SELF, job.case, job.parameters.area)
    weights = mesh_cooling(job, mesh.domain, mesh.surface_names).probes
    radii = windings.radii(job.case.battery, mesh.copies.points)
    for name, (_, depth, angle) in wanted.items():
        assert weights[name] @ radii == pytest.approx(radius - depth, abs=1e-8), (depth, angle)
        assert weights[name] @ mesh.copies.of_nodes == pytest.approx(cells - 1)


def test_a_probe_on_a_round_wall_or_in_the_mandrel_snaps_to_the_mesh():
    wall = [0.0105 * np.cos(0.26), 0.0105 * np.sin(0.26), 0.03]
    job, domain, names = meshed(ROUND, probes={"wall": wall, "core": [0.0, 0.0, 0.02]})
    probes = mesh_cooling(job, domain, names).probes
    assert probes["wall"] @ domain.points == pytest.approx(wall, abs=2e-4)
    assert probes["wall"][domain.surfaces["side"] > 0].sum() == pytest.approx(1)
    assert probes["core"][domain.surfaces["mandrel"] > 0].sum() == pytest.approx(1)
    assert probes["core"] @ domain.points[:, 2] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("path", "flow"),
    [("z", 5e-4), ("-y", 1e-6), ([[0, 0.01, 0], [0, 0.01, 0.06], [0, 0.03, 0.06], [0, 0.03, 0]], 2e-4)],
)
def test_a_coolant_nears_an_isothermal_wall_exponentially(path, flow):
    plate = PLATE | {"path": path, "flow": flow}
    found = steady(1e7, coolant=plate, surface_temperature={"front": 320.0}, contact_resistance={"back": 1e-3})
    stream, capacity = found.cooling.streams["coolant"], 3400 * flow
    units = FACE / (1 / 800 + 1e-3) / capacity
    assert stream.heat(found.temperature) == pytest.approx(capacity * 30 * -np.expm1(-units), rel=1e-5)
    if path == "z":  # a node's stretch begins half an element before it
        z = found.points[stream.nodes, 2]
        start = (z - z[z > 1e-9].min() / 2).clip(min=0)
        assert stream.sink == pytest.approx(320 - 30 * np.exp(-units * start / 0.06), abs=1e-3)


def test_a_coolant_carries_off_a_flux_whatever_its_flow():
    found = steady(200.0, coolant=PLATE | {"flow": 1e-5}, heat_flux={"front": 500.0})
    assert found.cooling.streams["coolant"].heat(found.temperature) == pytest.approx(500 * FACE, rel=1e-6)


def test_a_lump_cools_by_radiation_alone():
    content = lumped("Rest for 30 minutes", heat_transfer_coefficient=0.0, emissivity=0.9, ambient_temperature=250.0)
    result = fxhomog.run(content, overrides={"thermal.probes": {"skin": "side", "core": [0, 0, 0.03]}})
    t = result["temperature_K"]
    integral = (np.log((t + 250) / (t - 250)) + 2 * np.arctan(t / 250)) / (4 * 250**3)
    assert (integral - integral[0]) * 50 / (0.9 * SIGMA * 0.005) == pytest.approx(result["time_s"], abs=3)
    assert result["temperature_skin_K"] == pytest.approx(t)
    assert result["temperature_core_K"] == pytest.approx(t)


def test_a_lump_lags_a_ramp_in_a_file_and_outlasts_it(tmp_path):
    (file := tmp_path / "chamber.csv").write_text("Time [min];Air [°C]\n0;25,0\n10;55,0\n", encoding="utf-8")
    content = lumped(
        "Rest for 700 s", heat_transfer_coefficient=100.0, ambient_temperature={"file": file, "column": "Air"}
    )
    result = fxhomog.run(content)
    time = result["time_s"][result["time_s"] <= 600]
    exact = ROOM + 0.05 * (time - 100 * (1 - np.exp(-time / 100)))
    assert result["temperature_K"][: len(time)] == pytest.approx(exact, abs=0.02)
    assert any("ends at 600 s, before the run does" in text for text in result.summary["warnings"])
    before = fingerprint(load_job(content).case.thermal)
    file.write_text("Time [min];Air [°C]\n0;25,0\n10;55,1\n", encoding="utf-8")
    assert fingerprint(load_job(content).case.thermal) != before


@pytest.mark.parametrize(
    ("text", "keys", "outcome"),
    [
        ("t,q [kW/m²]\n0,0\n5,0\n5,2\n9,2\n", {}, 2000.0),
        ("t,q\n0,0\n9,2\n", {"unit": "mW/cm2"}, 20.0),
        ("t,q\n0,0\n9,2\n", {}, "has no unit"),
        ("t,q [W]\n0,0\n9,2\n", {}, "has the unit 'W'"),
        ("t,q [W/m2]\n0,0\n9,2\n", {"unit": "kW/m2"}, "is in W/m2"),
        ("t,q [W/m2]\n0,0\n4,x\n9,2\n", {}, "'x' is not a number"),
        ("t,p [W/m2]\n0,0\n9,2\n", {}, "the file has 't', 'p"),
    ],
)
def test_a_file_s_unit_is_understood_or_refused(tmp_path, text, keys, outcome):
    (file := tmp_path / "heater.csv").write_text(text, encoding="utf-8")
    content = battery(BRICK, heat_flux={"back": {"file": file, "column": "q"} | keys})
    if isinstance(outcome, str):
        with pytest.raises(fxhomog.InputError, match=f"thermal.heat_flux.back: .*{outcome}"):
            load_job(content)
    else:
        assert load_job(content).case.thermal.heat_flux["back"](9.0) == outcome


@pytest.mark.parametrize(
    ("law", "joules"),
    [
        ({"x": [0, 5000, 5000.01, 5010, 5010.01], "y": [0, 0, 200, 200, 0]}, 2000),
        ("200 * exp(-((t - 5000) / 3) ** 2)", 600 * np.sqrt(np.pi)),
    ],
)
def test_no_time_step_leaps_over_a_pulse(law, joules):
    thermal = {"model": "cell", "heat_transfer_coefficient": {}, "heat_flux": {"negative_face": law}}
    result = fxhomog.run(case("Rest for 2 hours", thermal=thermal, mesh=THIN, output={"period": 3600}))
    assert result.summary["energy_balance"]["stored_J"] == pytest.approx(joules * AREA, rel=5e-3)


def test_lumps_share_heat_with_their_neighbours_and_a_serpentine():
    coolant = {"flow": 2e-4, "inlet_temperature": 280.0, "conductance": 0.5, "path": "serpentine"}
    probes = {f"p{k}": {"cell": k + 1} for k in range(4)}
    content = lumped("Rest for 100 s", heat_transfer_coefficient=0.0, coolant=coolant, probes=probes)
    result = fxhomog.run(content | {"module": {"parallel": 4, "rows": 2, "neighbour_conductance": 0.1}})
    capacity, order = 0.68, [0, 1, 3, 2]
    taken = 1 - np.exp(-0.5 / capacity)
    rates, stream = np.zeros((4, 4)), np.zeros(4)
    for own, before, after in zip(order, np.roll(order, 1), np.roll(order, -1), strict=True):
        gap = np.eye(4)[own] - stream
        rates[own] = capacity * taken * gap + 0.1 * (2 * np.eye(4)[own] - np.eye(4)[before] - np.eye(4)[after])
        stream = stream + taken * gap
    exact = expm(-rates * 100 / 50) @ np.full(4, ROOM - 280)
    assert [result[f"temperature_{name}_K"][-1] for name in probes] == pytest.approx(280 + exact, abs=0.03)
    assert result["coolant_outlet_K"][-1] == pytest.approx(280 + stream @ exact, abs=0.03)
    assert result["coolant_heat_W"] == pytest.approx(result["heat_lost_W"], rel=1e-9)


def everything(model):
    """A case with all of it."""
    plate, warm = ("back", "front") if model == "battery" else ("negative_face", "positive_face")
    thermal = {
        "model": model,
        "ambient_temperature": "298.15 + t / 20",
        "heat_transfer_coefficient": {warm: 5.0},
        "emissivity": {warm: 0.9},
        "patches": {"heater": {"surface": warm, "y": [0.011, 0.027], "z": [0.01, 0.033]}},
        "heat_flux": {"heater": "300 + 5 * t"},
        "surface_temperature": {"left": "298.15 + 2 * sin(t / 10)"},
        "contact_resistance": {plate: 1e-3, warm: 0.01},
        "coolant": [PLATE | {"surface": plate, "flow": 1e-3, "inlet_temperature": "298.15 - t / 10"}],
        "probes": {"heater": "heater", "inside": [5e-5, 0.02, 0.03]},
    }
    shape = {"battery": BRICK} if model == "battery" else {"geometry": POUCH, "solver": {"linear": "iterative"}}
    return case(
        "Discharge at 2C for 30 s", thermal=thermal, mesh=THIN | ({} if model == "battery" else plan(2)), **shape
    )


@pytest.mark.parametrize("model", ["cell", "battery"])
def test_energy_balances_with_everything_on(model):
    result = fxhomog.run(everything(model))
    assert abs(result.summary["energy_balance"]["error"]) < 1e-3
    rise = result["coolant_1_outlet_K"] - (298.15 - result["time_s"] / 10)
    assert 3.4 * rise == pytest.approx(result["coolant_1_heat_W"], rel=1e-6, abs=1e-9)


def test_a_meshed_piece_gets_its_share_of_the_flow():
    plate = PLATE | {"surface": "negative_face", "path": None}
    thermal = {"model": "cell", "heat_transfer_coefficient": {}, "heat_flux": {"positive_face": 50.0}, "coolant": plate}
    result = fxhomog.run(case("Rest for 20 minutes", thermal=thermal, mesh=THIN))
    assert result["coolant_outlet_K"][-1] == pytest.approx(290 + 50 * AREA / (3400 * 5e-4), abs=2e-3)


def test_numbers_keep_the_identity_of_stored_checkpoints():
    thermal = load_job(battery(BRICK, surface_temperature={"back": 290}, heat_flux={"top": 5})).case.thermal
    plain = {"surface_temperature": {"back": 290.0}, "heat_flux": {"top": 5.0}, "heat_transfer_coefficient": 0.0}
    assert fingerprint(thermal) == fingerprint(plain | {"model": "battery"})


HALVES = {"a": {"surface": "back", "z": [0, 0.04]}, "b": {"surface": "back", "z": [0.03, 0.06]}}


@pytest.mark.parametrize(
    ("thermal", "message"),
    [
        ({"probes": {"max": "back"}}, "probes.max: is kept"),
        ({"probes": {"a,b": "back"}}, "probes: 'a,b' must be"),
        ({"probes": {"p": [1, 2]}}, "probes.p: a point has the three numbers"),
        ({"probes": {"p": "bak"}}, "probes.p: there is no such surface; did you mean 'back'"),
        ({"probes": {"p": [5, 20, 30]}}, "probes.p: lies outside the mesh, which spans x = 0 to 0.01, y = 0 to 0.04"),
        ({"patches": {"p": {"surface": "back", "z": [0.06, 0.07]}}}, "patches.p: is empty"),
        ({"patches": {"top": HALVES["a"]}}, "patches.top: is the name of a surface"),
        ({"patches": HALVES, "heat_flux": {"a": 1.0, "b": 2.0}}, "heat_flux.b: shares faces with 'a'"),
        ({"surface_temperature": {"back": "25 + t"}}, "surface_temperature.back: by 1 s: 25 K is outside"),
        ({"coolant": PLATE | {"path": "x"}}, "coolant.path: does not run along its wall"),
        ({"coolant": [PLATE, PLATE]}, "coolant[2].surface: this surface is given two conditions"),
        ({"coolant": PLATE | {"flow": -1.0}}, "coolant.flow: must be greater than 0"),
        ({"coolant": PLATE, "model": "lumped"}, "coolant.surface: a lumped cell has no named surfaces"),
    ],
)
def test_check_refuses(thermal, message):
    with pytest.raises(fxhomog.InputError, match=re.escape(f"thermal.{message}")):
        fxhomog.check(battery(BRICK, **thermal))


def test_check_warns_of_what_does_nothing_and_of_a_flow_in_another_unit():
    idle = {"patches": {"a": HALVES["a"]}, "contact_resistance": {"top": 1e-3}, "emissivity": {"back": 0.5}}
    warnings = "\n".join(fxhomog.check(battery(BRICK, coolant=PLATE | {"flow": 2.0}, **idle))["warnings"])
    for key in ("patches.a", "contact_resistance.top", "emissivity.back"):
        assert f"thermal.{key}: is ignored" in warnings
    assert "thermal.coolant.flow: is 2 kg/s" in warnings
