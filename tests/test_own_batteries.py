"""A battery on the user's mesh: its layers, its surfaces, and volumes that do not fit together."""

import numpy as np
import pytest
from gmsh_files import JOIN, box, geo, pair, periodic_cube, random_motion, saved, within
from support import case, command, gap, write

import fxhomog
from fxhomog.design.conditions import conditions
from fxhomog.geometry.batteries import read_battery
from fxhomog.inputs.job import load_job

ACTIVE = 'Physical Volume("active") = Volume{:};\n'
CYLINDER = "Cylinder(1) = {0, 0, 0, 0, 0, 30, 10};\n"
RACETRACK = """Box(1) = {-4, -15, 0, 8, 30, 20};
    Cylinder(2) = {0, -15, 0, 0, 0, 20, 4}; Cylinder(3) = {0, 15, 0, 0, 0, 20, 4};
    BooleanUnion(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;};\n"""
BRICK = "Box(1) = {0, 0, 0, 10, 20, 30};\n"
PAD = {"pad": {"thermal_conductivity": 3, "volumetric_heat_capacity": 1e6}}


def battery(file, cooling=None, **keys):
    shape = {"kind": "mesh", "file": file, "scale": 1e-3} | keys
    return case("Discharge at 3C for 1 minute", battery=shape, thermal={"model": "battery", **(cooling or {})})


def read(file, **keys):
    return read_battery(load_job(battery(file, **keys)).case.battery)


def part_of(number, corner):
    tool = f"Box(8) = {{{corner}, -1, 99, 99, 99}};"
    return f"{tool} BooleanIntersection(9) = {{Volume{{{number}}}; Delete;}}{{Volume{{8}}; Delete;}};"


WINDINGS = {  # and half the length of the flat sides
    "round": (CYLINDER, 0),
    "squat": ("Cylinder(1) = {0, 0, 0, 0, 0, 17.32, 10};", 0),
    "coin": ("Cylinder(1) = {0, 0, 0, 0, 0, 3, 10};", 0),
    "hollow": (CYLINDER + "Cylinder(2) = {0,0,0,0,0,30,2}; BooleanDifference{Volume{1};Delete;}{Volume{2};Delete;}", 0),
    "half": (CYLINDER + part_of(1, "0, -50"), 0),
    "quarter": (CYLINDER + part_of(1, "0, 0"), 0),
    "flattened": (RACETRACK, 15),
    "half flattened": (RACETRACK + part_of(4, "0, -50"), 15),
    "quarter flattened": (RACETRACK + part_of(4, "0, 0"), 15),
}


@pytest.mark.parametrize("name", WINDINGS)
def test_a_winding_is_found_wherever_it_lies(tmp_path, name):
    text, half = WINDINGS[name]
    seed = list(WINDINGS).index(name)
    own = read(saved(geo(tmp_path, f"{text}\n{ACTIVE}Mesh.MeshSizeFromCurvature = 12;", 4), seed=seed), layers="wound")
    turn, shift = np.hsplit(random_motion(seed), [3])
    x, y, _ = ((own.mesh.points[own.mesh.cells].mean(axis=1) * 1e3 - shift.T) @ turn).T
    exact = np.column_stack([x, y - y.clip(-half, half), 0 * x])
    assert own.across @ turn == pytest.approx(exact / np.linalg.norm(exact, axis=1, keepdims=True), abs=1e-4)
    assert np.abs(own.up @ turn[:, 2]) == pytest.approx(1)
    assert not own.warnings


def test_each_winding_of_a_module_has_its_own_axis(tmp_path):
    own = read(geo(tmp_path, f"{CYLINDER}Cylinder(2) = {{30, 0, 0, 0, 0, 30, 10}};{ACTIVE}", 5), layers="wound")
    centres = own.mesh.points[own.mesh.cells].mean(axis=1)
    assert np.cross(centres - np.outer(centres[:, 0] > 0.015, [0.03, 0, 0]), own.across)[:, 2] == pytest.approx(0)


def test_the_axis_may_be_given(tmp_path):
    own = read(geo(tmp_path, BRICK + ACTIVE, 10), layers="wound", axis="y", axis_point=[-0.005, 0, 0])
    offsets = own.mesh.points[own.mesh.cells].mean(axis=1) * [1, 0, 1] + [0.005, 0, 0]
    assert own.across == pytest.approx(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))
    assert not own.warnings


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (BRICK, {}, None),
        (BRICK, {"normal": "z"}, None),
        (BRICK, {"layers": "z"}, "thinnest along [1, 0, 0]"),
        (BRICK + "Rotate{{0, 0, 1}, {0, 0, 0}, 0.1}{Volume{1};}", {}, "thinnest along [0.995, 0.09983, 0]"),
        (BRICK, {"layers": "wound"}, "neither round nor flat with round ends"),
        (CYLINDER + "Cylinder(2) = {19, 0, 0, 0, 0, 30, 10};" + JOIN, {"layers": "wound"}, "neither round nor flat"),
        (CYLINDER, {}, "does not look like such a stack"),
    ],
)
def test_layers_that_do_not_suit_the_shape_are_pointed_out(tmp_path, text, keys, message):
    warnings = dict(read(geo(tmp_path, text + ACTIVE, 6), **keys).warnings)
    assert message in warnings["battery.layers"] if message else not warnings


GROUPS = 'Physical Surface("all") = {1, 2, 3}; Physical Surface("side") = {1}; Physical Volume("whole") = {1};'


def test_a_run_does_not_depend_on_place_groups_format_or_ranks(tmp_path):
    def content(groups, **how):
        file = saved(geo(tmp_path, CYLINDER + ACTIVE + groups, 6), **how)
        return battery(file, {"heat_transfer_coefficient": 500}, layers="wound", zones=2)

    plain = fxhomog.run(content(""))
    assert plain["heat_lost_W"][-1] > 0.1 * plain["heat_W"][-1]
    for how in ({"version": 2.2}, {"version": 2.2, "binary": True, "seed": 1}, {"binary": True, "seed": 2}):
        assert gap(plain, fxhomog.run(content(GROUPS, **how)), "temperature_max_K") < 1e-4
    command("run", write(tmp_path / "case.toml", content(GROUPS, seed=3)), "--out", tmp_path / "out", ranks=2)
    assert gap(plain, fxhomog.load_result(tmp_path / "out"), "temperature_max_K") < 1e-4


# A 10 mm cube in two halves. Each of its outer faces has 100 mm².
CUBE = f"""Box(1) = {{0, 0, 0, 5, 10, 10}}; Box(2) = {{5, 0, 0, 5, 10, 10}}; {JOIN}{ACTIVE}
    left() = {within([0, 0, 0], [0, 10, 10])}; right() = {within([10, 0, 0], [10, 10, 10])};
    base() = {within([0, 0, 0], [10, 10, 0])}; middle() = {within([5, 0, 0], [5, 10, 10])};
    Physical Surface("ends") = {{left(), right()}}; Physical Surface("corner") = {{left(), base()}};
    Physical Surface("left") = {{left()}}; Physical Surface("middle") = {{middle()}};\n"""


def conductance(file, coefficient):
    """The sum of the coefficients times their areas in mm², and the warnings."""
    job = load_job(battery(file, {"heat_transfer_coefficient": coefficient}))
    own = read_battery(job.case.battery)
    found = conditions(job, own.surface_names)
    return 1e6 * sum(value * own.mesh.surfaces[name].sum() for name, (_, value) in found.items()), job.warnings


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_each_face_has_one_condition(tmp_path, version):
    file = saved(geo(tmp_path, CUBE, 10), version=version)
    assert conductance(file, 1) == (pytest.approx(600), [])
    assert conductance(file, {"ends": 1, "left": 5})[0] == pytest.approx(600)
    assert conductance(file, {"ends": 1, "corner": 1})[0] == pytest.approx(300)
    assert conductance(file, {"ends": 1, "corner": 2, "left": 7})[0] == pytest.approx(1000)
    with pytest.raises(fxhomog.InputError, match="corner: shares faces with 'ends'"):
        conductance(file, {"ends": 1, "corner": 2})
    assert "middle: also acts on faces inside" in conductance(file, {"middle": 1})[1][0]


def test_a_plane_of_symmetry_is_not_cooled(tmp_path):
    file = geo(tmp_path, CUBE + 'Physical Surface("symmetry") = {right()};', 10)
    assert conductance(file, 1)[0] == pytest.approx(500)
    assert conductance(file, {"ends": 1})[0] == pytest.approx(100)


def test_a_closed_void_is_pointed_out_and_not_cooled(tmp_path):
    file = saved(geo(tmp_path, BRICK + CORE + 'Physical Volume("active") = {3};', 10))
    assert "closed void" in dict(read(file).warnings)["battery.file"]
    assert conductance(file, 1)[0] == pytest.approx(2200)


CORE = "Box(2) = {3, 3, 3, 4, 4, 4}; BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2};};" + JOIN
BORE = CORE.replace("3, 4, 4, 4", "0, 4, 4, 30")
TWO = 'Physical Volume("active") = {1}; Physical Volume("pad") = {2};'
UNSHARED = "overlap, or touch without sharing their faces: see .* at .*BooleanFragments"
MISFITS = {
    "touching": (BRICK + "Box(2) = {10, 0, 0, 2, 20, 30};" + TWO, UNSHARED),
    "on a small patch": (BRICK + "Box(2) = {10, 7, 7, 1, 1, 1};" + TWO, UNSHARED),
    "overlapping": (BRICK + "Box(2) = {9, 5, 5, 3, 3, 3};" + TWO, UNSHARED),
    "inside": (BRICK + "Sphere(2) = {5, 5, 5, 2};" + TWO, UNSHARED),
    "joined in part": (
        f"{BRICK}Box(2) = {{10, 0, 0, 2, 20, 30}};{JOIN}Box(3) = {{0, 0, 30, 12, 20, 2}};" + TWO.replace("2", "2, 3"),
        UNSHARED,
    ),
    "apart": (BRICK + "Box(2) = {11, 0, 0, 2, 20, 30};" + TWO, "'pad' at .* does not touch the active volume"),
}


@pytest.mark.parametrize("name", MISFITS)
def test_volumes_that_do_not_fit_are_refused(tmp_path, name):
    text, message = MISFITS[name]
    with pytest.raises(fxhomog.InputError, match=f"mesh.geo: .*{message}"):
        read(geo(tmp_path, text, 10), parts=PAD)


@pytest.mark.parametrize("void", [CORE, BORE], ids=["closed", "open"])
def test_a_volume_in_no_group_may_not_leave_a_void(tmp_path, void):
    with pytest.raises(fxhomog.InputError, match="volume 2, around .* would leave a void"):
        read(geo(tmp_path, BRICK + void + 'Physical Volume("active") = {3};', 10))


def test_a_volume_in_no_group_beside_the_battery_is_pointed_out(tmp_path):
    text = f'{BRICK}Box(2) = {{10, 0, 0, 2, 20, 30}};{JOIN}Physical Volume("active") = {{1}};'
    assert "so it is left out" in dict(read(geo(tmp_path, text, 10)).warnings)["battery.file"]


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_duplicate_element_is_refused(tmp_path, version):
    def repeat(gmsh):
        gmsh.model.mesh.addElementsByType(1, 4, [], gmsh.model.mesh.getElementsByType(4)[1][:4])

    with pytest.raises(fxhomog.InputError, match="1 duplicate element"):
        read(saved(geo(tmp_path, BRICK + ACTIVE, 10), version=version, edit=repeat))


def test_a_cell_s_layers_must_be_joined(tmp_path):
    geometry = {"kind": "mesh", "file": geo(tmp_path, pair(box()).replace(JOIN, ""), 100), "scale": 1e-6}
    with pytest.raises(fxhomog.InputError, match=UNSHARED):
        fxhomog.check(case(geometry=geometry))


GRAIN = "Box(1) = {0, 0, 0, 10, 10, 10}; Sphere(2) = {5, 5, 5, 4};"
HOLLOWED = GRAIN + "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"


def unit_cell(folder, text, pores, **keys):
    groups = f'Physical Volume("pores") = {{{pores}}}; Physical Volume("active") = {{2}};'
    file = geo(folder, f"{text}\n{groups}\n{periodic_cube()}", 2.5)
    return {"unit_cell": {"kind": "mesh", "file": file, "scale": 1e-6, "names": {"electrolyte": "pores"}} | keys}


@pytest.mark.parametrize(
    ("text", "pores", "message"),
    [
        (GRAIN, 1, UNSHARED),
        (HOLLOWED + "Sphere(2) = {5, 5, 5, 4}; Rotate{{1, 1, 0}, {5, 5, 5}, 1}{Volume{2};}", 3, UNSHARED),
        (HOLLOWED + "Sphere(2) = {5, 5, 5, 3};", 3, "there is a gap beside"),
    ],
    ids=["overlap", "unshared", "gap"],
)
def test_a_unit_cell_s_phases_must_fill_it_once(tmp_path, text, pores, message):
    with pytest.raises(fxhomog.InputError, match=message):
        fxhomog.homogenise(unit_cell(tmp_path, text, pores))


def test_a_unit_cell_s_phases_may_have_the_user_s_names(tmp_path):
    text = HOLLOWED + "Sphere(2) = {5, 5, 5, 4};" + JOIN
    found = fxhomog.homogenise(unit_cell(tmp_path, text, 3), error_bars=False)
    assert found.porosity == pytest.approx(1 - np.pi * 0.256 / 3, abs=2e-3)
    with pytest.raises(fxhomog.InputError, match="'pores' is unknown.*unit_cell.names"):
        fxhomog.homogenise(unit_cell(tmp_path, text, 3, names={}))
