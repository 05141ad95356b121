"""Every cell that is written has a positive volume in VTK, so that its integrals and means are right."""

import sys

from mpi4py import MPI

import basix
import numpy as np
import pytest
import pyvista
from gmsh_files import THICKNESS, box, geo, pair, saved
from support import POUCH, ROOT, case, column, finish, plan, start, write

import fxhomog
from fxhomog.inputs.schema import load
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.output.vtk import Grid, write_grid
from fxhomog.simulation.preview import job_to_look_at, write_case_meshes, write_unit_cell_mesh

LAYERS = sum(THICKNESS.values()) * 1e-6
WITH_FOILS = LAYERS + 14e-6
THIN = {"negative": 2, "separator": 1, "positive": 2}
BOX = {"kind": "box", "width": 1e-3, "height": 2e-3}
STACK = {"kind": "pouch", "thickness": 0.004, "width": 0.05, "height": 0.1, "elements": 30, "zones": 2}
SPHERES = {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.6}
ELEMENTS = [("tetrahedron", 1), ("tetrahedron", 2), ("prism", 1), ("hexahedron", 1), ("hexahedron", 2)]


def volume(grid):
    """Of a mesh whose cells are all positive."""
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0, f"{(volumes <= 0).sum()} of {len(volumes)} cells are inside out"
    assert grid.integrate_data()["Volume"][0] == pytest.approx(volumes.sum(), rel=1e-2, abs=0)
    return volumes.sum()


def near(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


def meshes(folder, **tables):
    job, _ = job_to_look_at(case(**tables), None)
    return [pyvista.read(path) for path in write_case_meshes(MPI.COMM_SELF, job, folder)]


@pytest.mark.parametrize(("shape", "degree"), ELEMENTS)
def test_cells_of_either_hand_are_written_right_handed(tmp_path, shape, degree):
    kind = basix.CellType[shape]
    nodes = basix.create_element(basix.ElementFamily.P, kind, degree, basix.LagrangeVariant.equispaced).points
    maps = np.random.default_rng(0).normal(size=(20, 3, 3))
    determinants = np.linalg.det(maps)
    assert determinants.min() < 0 < determinants.max()
    points = (nodes @ maps).reshape(-1, 3)
    cells = np.arange(len(points)).reshape(len(maps), -1)
    write_grid(MPI.COMM_SELF, tmp_path / "cells.pvtu", Grid(points, cells, {}, {}))
    grid = pyvista.read(tmp_path / "cells.pvtu")
    expected = np.abs(determinants) * basix.cell.volume(kind)
    assert grid.compute_cell_sizes()["Volume"] == pytest.approx(expected)
    assert grid.integrate_data()["Volume"][0] == pytest.approx(expected.sum())
    assert np.array_equal(cells.ravel(), np.arange(len(points)))


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"geometry": BOX | {"pairs": 2}, "mesh": THIN | plan(2)}, 2e-6 * 2 * LAYERS),
        ({"geometry": POUCH, "mesh": THIN | plan(3)}, 0.06 * 0.2 * WITH_FOILS),
        (
            {
                "geometry": {"kind": "box", "width": 1e-4, "height": 1e-4, "pairs": 2},
                "negative": {"holes": {"pitch": 1e-4, "diameter": 3e-5, "depth": 4e-5}},
                "mesh": THIN | plan(4),
            },
            1e-8 * 2 * LAYERS,
        ),
    ],
    ids=["mirrored pairs", "pouch", "mirrored holes"],
)
def test_a_cell_s_mesh_has_its_volume(tmp_path, tables, expected):
    [cell] = meshes(tmp_path, **tables)
    assert volume(cell) == near(expected)


@pytest.mark.parametrize("hand", [1, -1])
def test_a_user_s_mesh_has_its_volume(tmp_path, hand):
    file = saved(geo(tmp_path, pair(box()), 60), motion=np.eye(3, 4) * [1, hand, 1, 1])
    [cell] = meshes(tmp_path, geometry={"kind": "mesh", "file": file, "scale": 1e-6})
    assert volume(cell) == near(1e-8 * LAYERS)


@pytest.mark.parametrize(
    ("battery", "expected", "tolerance"),
    [
        (STACK, 0.004 * 0.05 * 0.1, 1e-9),
        ({"kind": "cylinder", "diameter": 0.02, "mandrel_diameter": 0.004, "height": 0.06}, np.pi * 96e-6 * 0.06, 0.02),
    ],
    ids=["stack", "cylinder"],
)
def test_a_battery_s_mesh_has_its_volume(tmp_path, battery, expected, tolerance):
    _, whole = meshes(tmp_path, thermal={"model": "battery"}, battery=battery)
    assert volume(whole) == near(expected, tolerance)


@pytest.mark.parametrize("order", [1, 2])
def test_a_unit_cell_s_mesh_has_its_volume(tmp_path, order):
    cell, name = load(UnitCell, {"unit_cell": SPHERES, "mesh": {"elements": 3, "order": order}})
    [path] = write_unit_cell_mesh(cell, name, tmp_path)
    assert volume(pyvista.read(path)) == near(1e-15, 1e-3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_fields_of_runs_have_their_volumes(tmp_path, ranks):
    brief = {"protocol": "Rest for 1 s", "solver": {"tolerance": 1e-2}}
    cylinder = {"kind": "cylinder", "preset": "18650", "elements": 200, "zones": 2, "can": {}}
    resolved = column(2, "homogenised", geometry=BOX, mesh=THIN | plan(2), **brief)
    cases = {
        "pairs": case(geometry=BOX | {"pairs": 2}, mesh=THIN | plan(3), **brief),
        "module": case(thermal={"model": "battery"}, battery=cylinder, module={"series": 2}, mesh=THIN, **brief),
        "resolved": resolved | {"output": {"particles": [[0, 0, 0]]}},
        "spheres": {"unit_cell": SPHERES, "mesh": {"elements": 3}},
    }
    files = [write(tmp_path / f"{name}.toml", content) for name, content in cases.items()]
    finish(start(sys.executable, ROOT / "tests" / "on_ranks.py", tmp_path, *files, ranks=ranks))

    def fields(run, name):
        return fxhomog.load_result(tmp_path / run).fields(name)

    assert volume(fields("pairs", "cell")) == near(2e-6 * 2 * LAYERS)
    assert volume(fields("module", "battery")) == near(2 * np.pi * 0.009**2 * 0.065, 0.1)
    assert volume(fields("resolved", "particle_1_1")) == near(0.62 * 4e-5**3, 0.1)
    assert volume(pyvista.read(tmp_path / "spheres" / "correctors.pvtu")) == near(1e-15, 1e-3)
