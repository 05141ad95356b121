"""Structured electrodes, stacks and users' own meshes."""

import re

import numpy as np
import pytest
from support import COARSE, PHASES, POUCH, ROOT, case, gap, plan

import fxhomog
from fxhomog.geometry.gmsh_model import gmsh_model

LAYERS = {"negative_collector": 6, "negative": 85.2, "separator": 12, "positive": 75.6, "positive_collector": 8}


def sandwich(path, kind, side=100, layers=("negative", "separator", "positive"), edit=lambda text: text):
    """A .geo file of flat layers, in micrometres."""
    lines = [
        f"Point({k}) = {{0, {y}, {z}}};" for k, (y, z) in enumerate([(0, 0), (side, 0), (side, side), (0, side)], 1)
    ]
    lines += [f"Line({k}) = {{{k}, {k % 4 + 1}}};" for k in range(1, 5)]
    lines += ["Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; top = 1;", f"MeshSize{{1:4}} = {side / 4};"]
    lines += ["Transfinite Surface{1}; Recombine Surface{1};"] * (kind == "hexahedra")
    for name in layers:
        how = f"Layers{{{COARSE.get(name, 1)}}};{' Recombine;' * (kind != 'tetrahedra')}"
        lines += [f"e[] = Extrude {{{LAYERS[name]}, 0, 0}} {{ Surface{{top}}; {how} }}; top = e[0];"]
        lines += [f'Physical Volume("{name}") = {{e[1]}};']
    lines += ['Physical Surface("negative_terminal") = {1};', 'Physical Surface("positive_terminal") = {top};']
    path.write_text(edit("\n".join([*lines, 'Physical Surface("cold") = {1};', ""])))
    return {"kind": "mesh", "file": path, "scale": 1e-6}


@pytest.fixture(scope="module")
def plain():
    return fxhomog.run(case())


@pytest.mark.parametrize(
    ("kind", "side", "volts"), [("hexahedra", 1e5, 2e-5), ("prisms", 1e5, 2e-5), ("tetrahedra", 100, 1e-3)]
)
def test_a_mesh_of_flat_layers_gives_the_1d_answer(tmp_path, plain, kind, side, volts):
    geometry = sandwich(tmp_path / "cell.geo", kind, side, LAYERS)
    result = fxhomog.run(case(geometry=geometry, solver={"linear": "iterative"}), tmp_path / "out")
    assert gap(result, plain) < volts
    assert result.fields().volume == pytest.approx(sum(LAYERS.values()) * side**2 * 1e-18)


def with_a_tab(text):
    """The negative collector runs on beyond one edge, and its far end is the terminal."""
    volume = 'Physical Volume("negative_collector") = {e[1]};'
    tab = "t[] = Extrude {0, 0, 2e4} { Surface{e[4]}; Layers{2}; Recombine; };" + volume.replace("e[1]", "e[1], t[1]")
    return text.replace(volume, tab).replace('"negative_terminal") = {1}', '"negative_terminal") = {t[0]}')


@pytest.mark.parametrize(
    ("kind", "side", "edit"),
    [
        ("hexahedra", 1e5, with_a_tab),
        ("tetrahedra", 1e5, str),
        ("tetrahedra", 400, lambda text: re.sub(r"Layers{\d+};", "", text) + "Mesh.MeshSizeMax = 50;\n"),
    ],
)
def test_multigrid_is_sound_on_a_user_s_thin_collectors(tmp_path, kind, side, edit):
    content = case("Discharge at 1C for 1 s", geometry=sandwich(tmp_path / "cell.geo", kind, side, LAYERS, edit))
    direct, iterative = (fxhomog.run(content | {"solver": {"linear": way}}) for way in ("direct", "iterative"))
    counts = iterative.summary["solver"]
    assert gap(direct, iterative) < 1e-5 and counts["krylov_iterations"] < 6 * counts["newton_iterations"]


def test_a_msh_file_is_cooled_by_its_own_group_and_runs_no_script_beside_it(tmp_path):
    with gmsh_model() as gmsh:
        gmsh.merge(str(sandwich(tmp_path / "cell.geo", "hexahedra")["file"]))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "cell.msh"))
    (tmp_path / "cell.msh.opt").write_text(f'Printf("ran") > "{tmp_path / "ran"}";')
    geometry = {"kind": "mesh", "file": tmp_path / "cell.msh", "scale": 1e-6}
    mesh = fxhomog.run(case(geometry=geometry, thermal={"model": "cell", "heat_transfer_coefficient": {"cold": 2}}))
    line = fxhomog.run(case(thermal={"model": "cell", "heat_transfer_coefficient": {"negative_face": 2}}))
    assert gap(mesh, line, "temperature_K") < 0.01 < line["temperature_K"][-1] - 298.15
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("options", "scale", "message"),
    [
        ({"edit": lambda text: text.replace('"positive")', '"cathode")')}, 1e-6, "volume 'positive' is missing"),
        ({"edit": lambda text: text.replace("positive_terminal", "plus")}, 1e-6, "positive_terminal: the physical"),
        ({"edit": lambda text: text + "Line(("}, 1e-6, "cannot be used as a mesh"),
        ({}, 1.0, "length unit looks wrong; set geometry.scale"),
        ({"layers": ("negative", "positive")}, 1e-6, "the electrodes touch"),
    ],
)
def test_a_wrong_mesh_is_refused_with_its_cause(tmp_path, options, scale, message):
    geometry = sandwich(tmp_path / "cell.geo", "prisms", **options) | {"scale": scale}
    with pytest.raises(fxhomog.InputError, match=f"cell.geo.*{message}"):
        fxhomog.run(case(geometry=geometry))


def test_the_interdigitated_cell_runs():
    result = fxhomog.run(ROOT / "meshes" / "interdigitated.toml", overrides={"protocol": "Discharge at 1C for 60 s"})
    assert result["capacity_Ah"][-1] == pytest.approx(result.summary["design"]["capacity_Ah"] / 60)
    assert abs(result.summary["lithium_error"]) < 1e-6


@pytest.mark.parametrize(
    ("structure", "share"),
    [
        ({"holes": {"pitch": 1e-4, "diameter": 4e-5, "depth": 6e-5}}, np.pi * 0.04),
        ({"grooves": {"pitch": 1e-4, "width": 2e-5, "depth": 6e-5, "direction": "y"}}, 0.2),
    ],
)
def test_holes_and_grooves_remove_their_volume_and_carry_ions(tmp_path, structure, share):
    box = {"kind": "box", "width": 1e-4, "height": 5e-5}
    result = fxhomog.run(case("Discharge at 2C for 30 s", geometry=box, negative=structure), tmp_path)
    grid = result.fields()
    free = grid.extract_cells(grid["region"] == result.summary["regions"].index("electrolyte"))
    assert free.volume == pytest.approx(share * 6e-5 * 5e-9)
    assert free.bounds[:2] == pytest.approx([25.2e-6, 85.2e-6])
    solid = grid.extract_cells(grid["region"] == result.summary["regions"].index("negative"))
    assert free["electrolyte_current_density"][:, 0].max() > 2 * solid["electrolyte_current_density"][:, 0].mean()
    assert abs(result.summary["lithium_error"]) < 1e-6


def test_equal_sublayers_are_one_layer_and_their_order_is_from_the_collector(tmp_path, plain):
    halves = [{"thickness": 37.8e-6}, {"thickness": 37.8e-6}]
    assert gap(fxhomog.run(case(positive={"sublayers": halves})), plain) < 2e-5
    tight = {"transport_efficiency": 0.05}
    behind, before = (
        fxhomog.run(case(positive={"sublayers": parts}))
        for parts in ([halves[0] | tight, halves[1]], [halves[0], halves[1] | tight])
    )
    assert plain["voltage_V"][-1] > behind["voltage_V"][-1] > before["voltage_V"][-1] + 0.01


def test_a_stack_of_pairs_is_the_same_cell(plain):
    assert gap(fxhomog.run(case(geometry={"pairs": 3})), plain) < 2e-5


def test_a_tab_acts_alike_on_every_edge():
    def run(edge):
        tabs = {f"{side}_tab": {"edge": edge, "centre": 0.03, "width": 0.02} for side in ("negative", "positive")}
        return fxhomog.run(
            case(
                "Discharge at 2C for 20 s",
                geometry=POUCH | tabs | {"width": 0.2},
                mesh=plan(5),
                solver={"tolerance": 1e-6},
            )
        )

    top, *others = map(run, ("top", "bottom", "left", "right"))
    assert max(gap(top, other) for other in others) < 2e-5


def test_a_layer_takes_the_turned_tensors_of_its_microstructure():
    plates = {"unit_cell": {"kind": "laminate", "size": 1e-5, "solid_fraction": 0.7}, "phases": PHASES}
    with pytest.raises(fxhomog.InputError, match="negative.microstructure: the electrolyte is not connected along x"):
        fxhomog.run(case(negative={"microstructure": plates}))
    turned = fxhomog.run(case(negative={"microstructure": plates, "orientation": "yxz"}))
    by_hand = {"porosity": 0.3, "transport_efficiency": 0.3, "conductivity": 7, "active_fraction": 0.7}
    assert gap(turned, fxhomog.run(case(negative=by_hand | {"particle_radius": 3 * 0.7 / 2e5}))) < 1e-6
    assert turned.summary["layers"]["negative"]["K"] == pytest.approx(np.diag([1.46, 1 / 1.85, 1.46]))


def test_separate_particles_need_a_conductivity():
    spheres = {"unit_cell": {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.4}, "phases": PHASES}
    with pytest.raises(fxhomog.InputError, match="solid is not connected.*give positive.conductivity"):
        fxhomog.run(case(positive={"microstructure": spheres | {"mesh": {"elements": 4}}}))
