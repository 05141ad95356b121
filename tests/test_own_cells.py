"""A cell on the user's mesh has the same direction and area however it is drawn, turned or named."""

import numpy as np
import pytest
from gmsh_files import JOIN, THICKNESS, at_x, box, geo, pair, saved, stack
from support import AREA, ROOT, case, command, gap, write

import fxhomog
from fxhomog.geometry.imported import read_cell
from fxhomog.inputs.shapes import CellMesh


def shape(file, **keys):
    return {"kind": "mesh", "file": file, "scale": 1e-6} | keys


def read(file, **keys):
    return read_cell(CellMesh.model_validate(shape(file, **keys), context={"folder": file.parent}))


def cut(tool):
    """A square layer, less a solid that is written as `tool` with its x and dx."""

    def solid(k, x, dx):
        less = tool.format(x=x, dx=dx)
        return f"{box()(90, x, dx)} {less} BooleanDifference({k}) = {{Volume{{90}}; Delete;}}{{Volume{{91}}; Delete;}};"

    return solid


def disc(k, x, dx):
    return f"Cylinder({k}) = {{{x}, 0, 0, {dx}, 0, 0, 60}};"


def wider(k, x, dx):
    return f"Box({k}) = {{{x}, -23, -23, {dx}, 146, 146}};"


def with_tab(k, x, dx):
    tab = f"Box(91) = {{{x}, 10, 100, {dx}, 30, 150}};"
    return f"{box()(90, x, dx)} {tab} BooleanUnion({k}) = {{Volume{{90}}; Delete;}}{{Volume{{91}}; Delete;}};"


def boxes(names):
    return [(name, box()) for name in names.split()]


AREAS = {  # in µm²
    "column": (pair(box(30)), 900),
    "wide": (pair(box(400)), 160_000),
    "L": (pair(cut("Box(91) = {{{x}, 40, 40, {dx}, 60, 60}};")), 6400),
    "overhang": (stack([("negative", wider), ("separator", wider), ("positive", box())]), 1e4),
    "small negative": (stack([("negative", box()), ("separator", wider), ("positive", wider)]), 1e4),
    "tab": (stack([("negative_collector", with_tab), *boxes("negative separator positive")]), 1e4),
    "two pairs": (stack(boxes("negative separator positive separator negative"), ([0, -1], [2])), 2e4),
    "parted by a foil": (
        stack(boxes("negative separator positive positive_collector positive separator negative"), ([0, -1], [3])),
        2e4,
    ),
}


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize("name", AREAS)
def test_the_area_is_where_the_electrodes_face_each_other(tmp_path, name, seed):
    text, area = AREAS[name]
    own = read(saved(geo(tmp_path, text, 60), seed=seed))
    assert own.area == pytest.approx(area * 1e-12, rel=1e-9)
    assert not own.warnings
    separator = own.mesh.points[own.mesh.cells[own.mesh.region == own.mesh.names.index("separator")], 0]
    assert np.ptp(separator, axis=1).max() == pytest.approx(12e-6)


def test_a_coin_has_the_area_of_its_meshed_outline(tmp_path):
    own = read(saved(geo(tmp_path, pair(disc), 25), seed=2))
    assert own.area == pytest.approx(own.mesh.surfaces["positive_terminal"].sum(), rel=1e-3)
    assert own.area == pytest.approx(np.pi * 60e-6**2, rel=0.04)
    assert not own.warnings


def test_a_hole_through_an_electrode_is_part_of_the_area(tmp_path):
    text = f"""Box(1) = {{0, 0, 0, 85, 100, 100}}; Box(2) = {{85, 0, 0, 12, 100, 100}};
        Box(3) = {{97, 0, 0, 75, 100, 100}}; Box(4) = {{0, 40, 40, 85, 30, 30}};
        BooleanDifference(5) = {{Volume{{1}}; Delete;}}{{Volume{{4}};}}; {JOIN}
        Physical Volume("negative") = {{5}}; Physical Volume("electrolyte") = {{4}};
        Physical Volume("separator") = {{2}}; Physical Volume("positive") = {{3}};
        back() = {at_x(0)}; back() -= Surface In BoundingBox{{-1, 39, 39, 1, 71, 71}};
        Physical Surface("negative_terminal") = {{back()}}; Physical Surface("positive_terminal") = {at_x(172)};"""
    own = read(geo(tmp_path, text, 50))
    assert own.area == pytest.approx(1e-8)
    assert "taken for holes" in dict(own.warnings)["geometry.area"]


def test_electrolyte_around_a_smaller_electrode_is_not(tmp_path):
    text = f"""Box(1) = {{0, -10, -10, 85, 120, 120}}; Box(2) = {{85, -10, -10, 12, 120, 120}};
        Box(3) = {{97, 0, 0, 75, 100, 100}}; Box(4) = {{97, -10, -10, 75, 120, 120}};
        BooleanDifference(5) = {{Volume{{4}}; Delete;}}{{Volume{{3}};}}; {JOIN}
        Physical Volume("negative") = {{1}}; Physical Volume("electrolyte") = {{5}};
        Physical Volume("separator") = {{2}}; Physical Volume("positive") = {{3}};
        Physical Surface("negative_terminal") = {at_x(0)};
        Physical Surface("positive_terminal") = Surface In BoundingBox{{171, -1, -1, 173, 101, 101}};"""
    assert read(geo(tmp_path, text, 50)).area == pytest.approx(1e-8)


def test_interdigitated_electrodes_stand_on_their_backs(tmp_path):
    text = (ROOT / "meshes" / "interdigitated.geo").read_text()
    for seed in (None, 3):
        own = read(saved(geo(tmp_path, text, 30), seed=seed))
        assert own.area == pytest.approx(72e-6**2, rel=1e-9)
        assert np.ptp(own.mesh.points[:, 0]) == pytest.approx(192e-6)
        assert not own.warnings


def test_curved_layers_ask_for_their_area(tmp_path):
    radii = 200 + np.cumsum([0, *THICKNESS.values()])
    lines = [f"Cylinder({k}) = {{0, 0, 0, 0, 0, 100, {r}}};" for k, r in enumerate(radii, 1)]
    for k in (3, 2, 1):
        lines.append(f"BooleanDifference({10 + k}) = {{Volume{{{k + 1}}}; Delete;}}{{Volume{{{k}}};}};")
    lines += ["Recursive Delete { Volume{1}; }", JOIN]
    lines += [f'Physical Volume("{name}") = {{{k}}};' for k, name in enumerate(THICKNESS, 11)]
    lines += ["bore() = Surface In BoundingBox{-201, -201, -1, 201, 201, 101}; all() = Abs(Boundary{Volume{13};});"]
    lines += ["all() -= Abs(Boundary{Volume{12};});", 'Physical Surface("negative_terminal") = {bore()};']
    file = geo(tmp_path, "\n".join([*lines, 'Physical Surface("positive_terminal") = {all()};']), 70)
    own = read(file)
    assert own.area == pytest.approx(2 * np.pi * radii[1] * 100e-12, rel=0.02)
    assert "curved or wound" in dict(own.warnings)["geometry.area"]
    assert not read(file, area=1.8e-7).warnings
    assert "the meshed piece's own area" in dict(read(file, area=0.18).warnings)["geometry.area"]


def test_a_mesh_along_x_keeps_its_coordinates(tmp_path):
    turn_in_plane = [[1, 0, 0, 7], [0, 0.6, -0.8, 50], [0, 0.8, 0.6, 0]]
    own = read(saved(geo(tmp_path, pair(box()), 60), motion=turn_in_plane))
    assert own.mesh.points.min(axis=0) == pytest.approx([7e-6, -30e-6, 0])
    assert own.area == pytest.approx(1e-8)


def test_a_rigid_motion_leaves_a_graded_anisotropic_cell_as_it_is(tmp_path):
    source = geo(tmp_path, pair(box(40)), 30)
    negative = {"porosity": "0.25 - 0.1 * x / 85.2e-6", "bruggeman": 1.5}
    layers = {"negative": negative, "positive": {"transport_efficiency": [0.1, 0.3, 0.3]}}
    motions = [{}, {"seed": 4}, {"motion": np.diag([-1, 1, -1, 1])[:3]}, {"motion": np.eye(4)[[1, 2, 0]]}]
    first, *others = (
        fxhomog.run(case("Discharge at 2C for 30 s", geometry=shape(saved(source, **how)), **layers)) for how in motions
    )
    assert max(gap(first, other) for other in others) < 1e-5


def test_a_turned_cell_is_cooled_on_its_unnamed_faces_alike_on_two_ranks(tmp_path):
    source = geo(tmp_path, pair(box(40)), 30)
    plain, turned = (
        case(
            "Discharge at 2C for 30 s", geometry=shape(file), thermal={"model": "cell", "heat_transfer_coefficient": 1}
        )
        for file in (source, saved(source, seed=6, version=2.2))
    )
    result = fxhomog.run(plain)
    surface = AREA * (2 + 4 * 172.8 / 40)
    assert result["heat_lost_W"][-1] == pytest.approx(surface * (result["temperature_K"][-1] - 298.15), rel=0.01)
    command("run", write(tmp_path / "case.toml", turned), "--out", tmp_path / "out", ranks=2)
    assert gap(result, fxhomog.load_result(tmp_path / "out"), "temperature_K") < 1e-3


@pytest.mark.parametrize("scale", [1e-3, 1e-9])
def test_a_wrong_unit_is_seen_in_a_narrow_turned_mesh(tmp_path, scale):
    with pytest.raises(fxhomog.InputError, match="thickness of one cell.*geometry.scale"):
        read(saved(geo(tmp_path, pair(box(4)), 60), seed=5), scale=scale)


THEIRS = pair(box()).replace('"negative"', '"anode"').replace('"positive"', "7").replace("negative_terminal", "minus")
NAMES = {"negative": "anode", "positive": 7, "negative_terminal": ["minus"]}


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_the_user_s_own_names_and_numbers_are_mapped_to_ours(tmp_path, version):
    theirs = read(saved(geo(tmp_path, THEIRS, 60), version=version), names=NAMES).mesh
    ours = read(geo(tmp_path, pair(box()), 60)).mesh
    assert np.array_equal(np.bincount(theirs.region), np.bincount(ours.region))
    assert theirs.surfaces["negative_terminal"].sum() == pytest.approx(1e-8)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({}, "'negative' is missing; it has .*anode.*geometry.names"),
        ({"negative": "anode", "positive": "7"}, "negative_terminal: .*minus.*geometry.names"),
        (NAMES | {"electrolyte": "pores"}, "geometry.names.electrolyte: there is no physical volume 'pores'"),
        (NAMES | {"seperator": "separator"}, "geometry.names.seperator: .*did you mean"),
        (NAMES | {"separator": ["separator", "anode"]}, "in both"),
        (NAMES | {"cold": []}, "geometry.names.cold: names no group"),
    ],
)
def test_a_wrong_name_is_refused(tmp_path, names, message):
    with pytest.raises(fxhomog.InputError, match=message):
        read(geo(tmp_path, THEIRS, 100), names=names)


@pytest.mark.parametrize("suffix", [".geo", ".msh"])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_a_file_may_be_saved_by_any_editor(tmp_path, suffix, encoding, end):
    (tmp_path / "sizes.geo").write_text("side = 100;\n")
    file = geo(tmp_path, f'// in µm\nInclude "sizes.geo";\n{pair(box("side"))}\nPhysical Surface("kühl") = {{1}};', 100)
    file = saved(file) if suffix == ".msh" else file
    file.write_text(file.read_text().strip().replace("Include ", "Include\xa0"), encoding=encoding, newline=end)
    own = read(file)
    assert own.area == pytest.approx(1e-8)
    assert "kühl" in own.surface_names.groups
