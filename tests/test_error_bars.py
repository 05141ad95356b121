"""A finer run shows the error of the first."""

from mpi4py import MPI

import numpy as np
import pytest
from support import PHASES, ROOT, case, column

import fxhomog
from fxhomog.inputs.job import load_job
from fxhomog.output.progress import Progress
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.error_bars import compare, describe
from fxhomog.simulation.refinement import refined


def run(job):
    return BatchRun(MPI.COMM_WORLD, job, Progress(False, True)).run()


def made_up(steps):
    """A result with these step times in each step, in which every series is a parabola."""
    time = np.concatenate(list(steps.values()))
    series = dict.fromkeys(("voltage_V", "current_A", "temperature_max_K", "plating_margin_V"), time**2)
    step = np.repeat(list(steps), [len(times) for times in steps.values()])
    return fxhomog.Result(series | {"step": step, "step_time_s": time, "capacity_Ah": time / 10}, {})


def test_the_bars_of_a_coarse_mesh_are_of_the_size_of_its_error():
    protocol = ["Discharge at 1.5C until 3.5 V", "Discharge at 1C until 4 V", "Charge at 1C for 5 minutes"]
    content = case(protocol, thermal={"model": "lumped"}, mesh={"negative": 3, "separator": 1, "positive": 3})
    job = load_job(content)
    first = run(job)
    bars = compare(first, run(refined(job)[0]))
    errors = compare(first, fxhomog.run(content | {"mesh": {}, "solver": {"tolerance": 1e-6}}))
    assert errors["voltage_V"] > 2e-3
    for key in ("voltage_V", "voltage_max_V", "temperature_max_K", "plating_margin_V", "capacity_Ah"):
        assert 0.5 * errors[key] < bars[key] < 1.2 * errors[key]
    assert f"  voltage, RMS: {1e3 * bars['voltage_V']:.3g} mV" in describe(bars)


def test_steps_that_end_apart_or_are_missing_add_no_error_of_their_own():
    first = made_up({1: [0, 1, 1.5], 2: [0, 1], 4: [0, 1, 2]})
    bars = compare(first, made_up({1: [0, 1, 2], 3: [0, 1], 4: [0, 1, 2], 5: [0]}))
    assert (bars["voltage_max_V"], bars["duration_s"], bars["steps_not_compared"]) == (0, 0.5, [2, 3, 5])
    assert bars["capacity_Ah"] == pytest.approx(0.05)
    assert "took step 2" in describe(bars)[-1]
    assert "share no step" in describe(compare(first, made_up({3: [0, 1]})))[0]


def test_a_battery_and_resolved_particles_are_refined():
    spheres = {"unit_cell": {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.6}, "phases": PHASES}
    sublayers = [{"thickness": 4e-5}, {"thickness": 4e-5, "particle": "sphere"}]
    negative = {"microstructure": spheres, "particle": "resolved", "particle_tolerance": 0.02, "sublayers": sublayers}
    battery = {"kind": "cylinder", "preset": "21700", "elements": 100, "zones": 3}
    job = load_job(case(negative=negative, thermal={"model": "battery"}, battery=battery))
    finer, notes = refined(job)
    assert [part.particle_tolerance for part in finer.case.negative.sublayers] == [0.005, None]
    assert (finer.case.battery.elements, finer.case.battery.zones, finer.case.mesh.particle) == (800, 6, 18)
    assert finer.case.solver.tolerance == pytest.approx(1e-5)
    assert job.case.battery.zones == 3 and "not refined: the microstructures' unit cells" in notes[-1]


def test_the_pore_scale_model_is_refined_through_its_unit_cells():
    finer, _ = refined(load_job(column(2, "pore-scale", elements=4)))
    assert (finer.case.positive.microstructure.mesh.elements, finer.case.mesh.separator) == (6, 8)


def test_a_user_s_mesh_is_said_to_be_left_out():
    path = ROOT / "meshes" / "interdigitated.toml"
    finer, notes = refined(load_job(path))
    assert finer.case.mesh.refinement == 1 and "not refined: your own mesh" in notes[0]
    warnings = fxhomog.check(path, overrides={"mesh.refinement": 2})["warnings"]
    assert "mesh.refinement: is ignored" in " ".join(warnings)
