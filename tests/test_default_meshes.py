"""Default meshes follow a cell's features, and given ones are pointed out when they cannot."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from support import COARSE, case, command, gap, plan, write

import fxhomog
from fxhomog.design import materials
from fxhomog.geometry import layered
from fxhomog.inputs.job import load_job
from fxhomog.output.progress import Progress
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.preflight import cell_layers

THIN = {"negative": 2, "separator": 1, "positive": 2, "particle": 3}
BOX = {"kind": "box", "width": 1e-4, "height": 1e-4}
HOLES = {"holes": {"pitch": 1e-4, "diameter": 3e-5, "depth": 7e-5}}
GROOVES = {"grooves": {"pitch": 1e-4, "width": 1e-5, "depth": 7e-5}}
SHEET = {"kind": "pouch", "width": 0.1, "height": 0.15}
SIDE_TABS = {
    "negative_tab": {"edge": "left", "centre": 0.5, "width": 1.0},
    "positive_tab": {"edge": "right", "centre": 0.5, "width": 1.0},
}
STRIP = {"kind": "pouch", "width": 0.05, "height": 1.0, "overhang": 1e-3} | SIDE_TABS
NARROW_TAB = SHEET | {"positive_tab": {"edge": "left", "centre": 0.04, "width": 0.001}}
STEP_IN_Y = {"porosity": "0.18 + 0.07 * tanh((y - 3.3e-5) / 1e-9)", "bruggeman": 1.5}
RIPPLE = {"porosity": "0.2 + 0.04 * sin(z / 2e-6)", "bruggeman": 1.5}
DIP_IN_X = {"porosity": "0.25 - 0.2 * exp(-((x - 70e-6) / 1e-6) ** 2)", "bruggeman": 1.5}


def bare(protocol="Discharge at 1C for 1 minute", **tables):
    """A case with no mesh but what it is given."""
    return {"parameters": "lg-m50", "protocol": protocol, "output": {"period": 10}} | tables


def extrusion(content, format_1=False):
    job = replace(load_job(content), format_1=format_1)
    return layered.cell_extrusion(MPI.COMM_SELF, job, cell_layers(job, materials.layers(job, lambda _: None)))


def lines(content, format_1=False):
    """The x, y and z of the nodes."""
    cell = extrusion(content, format_1)
    return [cell.levels, *map(np.unique, cell.plan.points.T)]


def warnings(content):
    return "\n".join(fxhomog.check(content)["warnings"])


def error(content, **finer):
    """Of a case's voltage, against the same with some counts given. The last row may be at a cut-off."""
    default = fxhomog.run(content)
    fine = fxhomog.run(content | {"mesh": content["mesh"] | finer})
    rows = min(len(default["time_s"]), len(fine["time_s"])) - 1
    solver = default.summary["solver"]
    assert solver["krylov_iterations"] < 8 * solver["newton_iterations"]
    return np.abs(default["voltage_V"][:rows] - fine["voltage_V"][:rows]).max()


def test_an_overhang_is_resolved_to_the_end_of_a_discharge():
    content = bare("Discharge at 1C for 3500 s", geometry=STRIP, mesh=THIN | {"height": 1})
    assert error(content, width=100) < 2e-3


def test_a_narrow_tab_is_resolved():
    mesh = {"negative": 1, "separator": 1, "positive": 1, "particle": 2}
    content = bare("Discharge at 2C for 0.01 s", geometry=NARROW_TAB, mesh=mesh)
    assert error(content, refinement=1.4) < 1e-3  # which leaves each layer its one element
    assert error(content, width=10, height=12) > 2e-3


@pytest.mark.parametrize(
    ("tables", "finer"),
    [
        ({"negative": DIP_IN_X, "mesh": plan(1)}, {"negative": 600}),
        ({"negative": STEP_IN_Y, "mesh": THIN | {"height": 1}}, {"width": 100}),
        ({"mesh": plan(1), "protocol": "Discharge at 3C for 400 s"}, {"negative": 300, "positive": 300}),
    ],
    ids=["dip in x", "step in y", "3C"],
)
def test_a_steep_profile_is_resolved(tables, finer):
    assert error(bare("Discharge at 1.5C for 10 minutes", geometry=BOX) | tables, **finer) < 2e-3


@pytest.mark.parametrize("key", ["active_fraction", "particle_radius"])
def test_a_sublayer_s_law_draws_nodes_to_its_step_in_each_pair(key):
    law = f"{0.5 if key == 'active_fraction' else 5e-6} * (1 + 0.2 * tanh((x - 150e-6) / 1e-9))"
    sublayers = [{"thickness": 40e-6, key: law}, {"thickness": 35.6e-6}]
    x = extrusion(bare(geometry={"pairs": 2}, positive={"sublayers": sublayers})).levels
    assert x + x[::-1] == pytest.approx(2 * 172.8e-6)
    assert np.diff(x)[np.searchsorted(x, 150e-6) - 1] < 1e-7


def test_a_small_spot_is_found():
    spot = "0.25 - 0.1 * exp(-((y - 3.7e-5) ** 2 + (z - 8.1e-5) ** 2) / 5e-7 ** 2)"
    _, y, z = lines(bare(geometry=BOX, negative={"porosity": spot, "bruggeman": 1.5}))
    assert (np.abs(y - 3.7e-5) < 1e-6).sum() > 5 and (np.abs(z - 8.1e-5) < 1e-6).sum() > 5


def test_a_thin_sublayer_has_elements_of_its_own():
    x = extrusion(bare(geometry=BOX, negative={"sublayers": [{"thickness": 84e-6}, {"thickness": 1e-6}]})).levels
    assert ((x > 84.01e-6) & (x < 84.99e-6)).sum() >= 3


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"geometry": BOX, "negative": {"porosity": "0.2 + 100 * x + 100 * y", "bruggeman": 1.5}},
        {"geometry": BOX, "mesh": plan(5) | COARSE, "protocol": "Discharge at 3C until 2.5 V"},
        {"geometry": NARROW_TAB, "mesh": plan(9)},
        {"geometry": STRIP | {"overhang": 0}},
    ],
)
def test_a_plain_case_keeps_its_even_mesh(tables):
    for now, even in zip(lines(bare() | tables), lines(bare() | tables, format_1=True), strict=True):
        assert now == pytest.approx(even, rel=1e-12, abs=1e-18)


def test_a_given_count_is_kept_and_drawn_to_an_overhang():
    y = lines(bare(geometry=STRIP, mesh={"width": 14}))[1]
    assert len(y) == 15 and (y < -1e-9).sum() >= 2 and y[y > 1e-9][0] < 5e-4


def test_a_refinement_splits_every_element():
    content = bare(geometry=STRIP, negative=DIP_IN_X, mesh={"positive": 3})
    fine = lines(content | {"mesh": {"positive": 3, "refinement": 2}})
    coarse = lines(content)
    assert fine[0][1:-1:2] == pytest.approx(coarse[0][1:-1])  # a foil stays one element
    assert fine[1][::2] == pytest.approx(coarse[1]) and fine[2][::2] == pytest.approx(coarse[2])


@pytest.mark.parametrize(
    "tables",
    [
        {"geometry": SHEET | {"overhang": 1e-3}},
        {"geometry": BOX | {"width": 4e-3}, "negative": GROOVES},
        {"geometry": BOX | {"width": 3e-4}, "negative": HOLES},
        {"geometry": BOX, "negative": HOLES, "mesh": {"refinement": 2}},
        {"geometry": BOX | {"width": 4e-4, "height": 4e-4}, "negative": HOLES, "mesh": plan(2)},
        {"geometry": BOX, "negative": HOLES, "positive": GROOVES},
    ],
)
def test_the_estimate_is_near_the_number_of_nodes(tables):
    cell = extrusion(bare(**tables))
    assert fxhomog.check(bare(**tables))["nodes"] == pytest.approx(len(cell.levels) * len(cell.plan.points), rel=0.3)


@pytest.mark.parametrize("mesh", [{}, plan(1), plan(1) | THIN | {"refinement": 0.1}])
@pytest.mark.parametrize(
    "tables",
    [
        {"geometry": BOX | {"width": 0.1, "height": 0.1}, "negative": HOLES},
        {"geometry": BOX | {"width": 10}, "negative": {"grooves": {"pitch": 1e-6, "width": 5e-7, "depth": 1e-5}}},
    ],
)
def test_millions_of_features_meet_the_size_limit(tables, mesh):
    with pytest.raises(fxhomog.InputError, match="mesh: this needs about .* the limits are"):
        fxhomog.check(bare(mesh=mesh, **tables))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"geometry": STRIP, "mesh": {"width": 14}}, "mesh.width: is too small to resolve geometry.overhang"),
        ({"geometry": NARROW_TAB, "mesh": plan(8)}, "mesh.height: is too small to resolve geometry.positive_tab"),
        ({"negative": DIP_IN_X, "mesh": COARSE}, "mesh.negative: is too small to resolve negative.porosity"),
        ({"geometry": BOX, "negative": HOLES, "mesh": plan(2)}, "mesh.width: is too small to resolve negative.holes"),
        ({"geometry": BOX, "negative": HOLES | STEP_IN_Y}, "negative.porosity: varies along y faster"),
        (
            {"geometry": BOX, "negative": GROOVES, "mesh": plan(4)},
            "mesh.width: is too small to resolve negative.grooves",
        ),
        ({"geometry": BOX, "negative": RIPPLE, "mesh": plan(8)}, "mesh.height: is too small to resolve negative.poros"),
        ({"protocol": "Discharge at 3C until 2.5 V", "mesh": COARSE}, "mesh.negative: is too small for a discharge"),
        ({"mesh": {"height": 4}}, "mesh.height: is ignored"),
        ({"geometry": BOX | {"height": 1.2e-4}, "negative": HOLES}, "a height of 0.0001 or 0.00015 m"),
        ({"geometry": BOX | {"width": 7e-5}, "positive": GROOVES}, "positive.grooves.pitch: geometry.width cuts"),
        ({"geometry": BOX | {"width": 3e-5, "height": 3e-5}, "negative": HOLES}, "holes.pitch: leaves none in the box"),
        (
            {"geometry": SHEET | {"negative_tab": [{"edge": "top", "centre": y, "width": 0.02} for y in (0.02, 0.03)]}},
            "geometry.negative_tab: tabs 1 and 2 overlap",
        ),
    ],
)
def test_a_doubtful_mesh_or_pattern_is_pointed_out(tables, words):
    assert words in warnings(bare(**tables))


@pytest.mark.parametrize(
    "tables",
    [
        {"geometry": STRIP, "mesh": {"width": 40, "height": 40}},
        {"geometry": BOX | {"width": 1.5e-4}, "negative": HOLES},
        {"geometry": BOX | {"height": 7e-5}, "negative": GROOVES},
    ],
)
def test_a_sound_mesh_has_no_warning(tables):
    assert not warnings(bare(**tables))


def test_a_plane_of_symmetry_is_cooled_only_by_name():
    def rise(geometry, coefficient):
        thermal = {"model": "cell", "heat_transfer_coefficient": coefficient}
        mesh = plan(1) if geometry else {}
        return (
            fxhomog.run(case("Discharge at 2C for 1 min", geometry=geometry, mesh=mesh, thermal=thermal))[
                "temperature_K"
            ][-1]
            - 298.15
        )

    assert rise(BOX, 1) == pytest.approx(rise({}, 1), rel=1e-3)
    assert rise(BOX, {"faces": 1, "edges": 1}) < 0.8 * rise(BOX, 1)


def test_a_graded_plan_gives_the_same_on_two_ranks(tmp_path):
    content = bare("Discharge at 2C for 2 s", geometry=STRIP, mesh=THIN | {"height": 1}, solver={"tolerance": 1e-6})
    command("run", write(tmp_path / "case.toml", content), "--out", tmp_path / "out", ranks=2)
    assert gap(fxhomog.load_result(tmp_path / "out"), fxhomog.run(content)) < 2e-5


@pytest.mark.parametrize("rates", [(1, 3), (3, 1)])
def test_a_resumed_run_keeps_its_mesh_when_its_later_steps_change(tmp_path, rates):
    def content(rate):
        return bare(["Discharge at 1C for 2 minutes", f"Discharge at {rate}C for 2 minutes"])

    job = load_job(content(rates[0]))
    begun = BatchRun(MPI.COMM_WORLD, job, Progress(False, True), folder=tmp_path)
    begun._run_step(begun._job.steps[0])
    begun.checkpoint()
    resumed = fxhomog.run(content(rates[1]), tmp_path, resume=True)
    assert resumed.summary["unknowns"] == begun.result.summary["unknowns"]
    assert gap(resumed, fxhomog.run(content(rates[1]))) < 2e-3
