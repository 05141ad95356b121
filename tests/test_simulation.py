"""A simulation that a script steps, reads and changes."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from support import POUCH, case, finish, gap, plan, start, write

import fxhomog
from fxhomog import InputError, Simulation, SolveError
from fxhomog.physics import Term
from fxhomog.simulation import running as module

LUMPED = {"model": "lumped", "heat_transfer_coefficient": 20}
PROTOCOL = ["Discharge at 2C for 2 minutes", "Hold at 3.9 V for 1 minute", "Rest for 1 minute"]
IN_3D = case(geometry=POUCH, mesh=plan(2), thermal={"model": "cell", "heat_transfer_coefficient": {"tabs": 500}})
CYLINDER = {"kind": "cylinder", "preset": "18650", "elements": 100, "zones": 3}


def free(**tables):
    """A case with no protocol."""
    return {key: value for key, value in case(**tables).items() if key != "protocol"}


def integral(sim, function, weights):
    """Of a nodal function times a weight for each region's name. All share one form, since compiling is slow."""
    weight = sim.field("region")
    assert np.array_equal(weight.x.array, sim.regions().values)
    weight.x.array[:] = np.array([weights.get(name, 0) for name in sim.region_names()])[sim.regions().values]
    return sim.comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(weight * function * ufl.dx)))


def test_stepping_equals_run_whatever_is_read_between(tmp_path):
    np.savetxt(trace := tmp_path / "drive.csv", [[0, 1], [10, 8], [20, -2]], delimiter=",")
    steps = [*PROTOCOL, {"current": str(trace)}, {"repeat": 2, "steps": ["Discharge at 9 W for 5 s", "Rest for 5 s"]}]
    expected = fxhomog.run(case(steps, thermal=LUMPED))
    sim = Simulation(free(thermal=LUMPED))
    assert sim["voltage_V"] == pytest.approx(sim.design["initial_voltage_V"], abs=1e-5)
    for step in steps:
        entry = sim.step(step)
        assert sim.field("reaction_current").x.array.any()
    assert entry == sim.result.summary["steps"][-1] and entry["step"] == sim["step"] == 8
    assert gap(sim.result, expected) < 1e-8 and gap(sim.result, expected, "temperature_K") < 1e-6
    assert [sim[column] for column in expected.series] == [values[-1] for values in sim.result.series.values()]
    whole = Simulation(write(tmp_path / "case.toml", case(steps, thermal=LUMPED)))
    assert gap(whole.run(), expected) < 1e-8 and whole.status == "completed"
    assert len(whole.run()["time_s"]) == len(expected["time_s"])


def test_many_small_advances_equal_one_step_and_take_one_time_step_each():
    expected = fxhomog.run(case("Discharge at 10 A for 100 s", thermal=LUMPED, solver={"tolerance": 1e-6}))
    sim = Simulation(free(thermal=LUMPED))
    assert all(sim.advance(0.25, current=10) for _ in range(400))
    result = sim.result
    assert sim.time == 100 and np.array_equal(result["time_s"], 0.25 * np.arange(401))
    assert result["voltage_V"][::40] == pytest.approx(expected["voltage_V"], abs=1e-4)
    assert [step["duration_s"] for step in result.summary["steps"]] == [100]
    assert result.summary["solver"]["time_steps"] < 430


def test_small_changes_of_the_current_are_cheap_and_lose_no_charge():
    currents = 5 + 2 * np.sin(np.arange(150) / 20)
    expected = fxhomog.run(case([f"Discharge at {value} A for 1 s" for value in currents], solver={"tolerance": 1e-5}))
    sim = Simulation(free())
    for value, step in zip(currents, expected.summary["steps"], strict=True):
        sim.advance(1, current=value)
        assert sim["voltage_V"] == pytest.approx(step["voltage_V"], abs=3e-4)
    assert sim["capacity_Ah"] == pytest.approx(currents.sum() / 3600, rel=1e-6)
    assert sim.result.summary["solver"]["time_steps"] < 2.5 * len(currents)


def test_each_control_holds_and_a_limit_stops_only_that_call():
    sim = Simulation(free(initial={"soc": 0.1}))
    assert sim.advance(5, power=8) and sim["voltage_V"] * sim["current_A"] == pytest.approx(8)
    assert sim.advance(5, resistance=2) and sim["voltage_V"] / sim["current_A"] == pytest.approx(2)
    assert not sim.advance(3600, current=5) and sim.status == "stopped at the lower cut-off, 2.5 V"
    stopped = sim.time
    assert sim["voltage_V"] == pytest.approx(2.5) and stopped < 400
    assert sim.advance(30, voltage=3.3) and sim.status == "running"
    assert (sim.time, sim["voltage_V"]) == (stopped + 30, pytest.approx(3.3))
    hot = Simulation(free(thermal=LUMPED | {"temperature_limit": 300}))
    while hot.advance(10, current=10):
        pass
    assert "temperature limit" in hot.status and hot["temperature_K"] == pytest.approx(300)
    assert hot.advance(60, current=0) and hot["temperature_K"] < 300


def test_a_failed_solve_leaves_the_last_good_state():
    sim, unbroken = Simulation(free()), Simulation(free())
    for each in (sim, unbroken):
        each.advance(60, current=5)
    with pytest.raises(SolveError, match=r"failed at 60 s, in step 2: .*; lower the"):
        sim.advance(10, power=2e4)
    assert (sim.status, sim.time, sim["voltage_V"]) == ("failed", 60, unbroken["voltage_V"])
    for each in (sim, unbroken):
        each.step("Rest for 1 minute")
    assert gap(sim.result, unbroken.result) < 1e-8 and sim.result.summary["failure"] is None


def test_nothing_follows_a_state_at_which_a_law_is_invalid():
    sim = Simulation(free(electrolyte={"conductivity": "1 - (x / 1800) ** 40"}))
    for current in (10, 0):
        with pytest.raises(InputError, match=r"electrolyte\.conductivity: .*the run has gone there"):
            sim.advance(300, current=current)
    sim.set({"electrolyte.conductivity": 1.0})
    assert sim.advance(10, current=0)


def test_setting_the_same_value_changes_nothing_and_a_change_at_the_start_is_another_case():
    changes = {"negative.diffusivity": 1e-14, "thermal.ambient_temperature": 280}
    expected = fxhomog.run(case(PROTOCOL, thermal=LUMPED), overrides=changes)
    sim = Simulation(case(PROTOCOL, thermal=LUMPED))
    mesh = sim.mesh()
    for step in PROTOCOL:
        sim.set(changes)
        sim.step(step)
    assert gap(sim.result, expected) < 1e-8 and gap(sim.result, expected, "temperature_K") < 1e-6
    assert gap(sim.result, fxhomog.run(case(PROTOCOL, thermal=LUMPED))) > 1e-3
    assert sim.field("temperature").function_space.mesh is sim.mesh() is mesh
    summary = sim.result.summary
    assert summary["solver"]["time_steps"] == expected.summary["solver"]["time_steps"]
    assert summary["solver"]["newton_iterations"] >= expected.summary["solver"]["newton_iterations"]
    assert summary["changes"][1] == {"time_s": 120, "set": changes}


def test_a_jump_of_the_ambient_gives_an_exponential_and_the_balances_outlast_a_new_heat_capacity():
    design = {"volume": 2e-5, "surface_area": 5e-3, "density": 2000, "specific_heat_capacity": 1000}
    sim = Simulation(free(thermal=LUMPED, design=design, solver={"tolerance": 1e-6}))
    sim.advance(50, current=0)
    first = sim["temperature_K"]
    sim.set({"thermal.ambient_temperature": 280})
    sim.advance(300, current=0)
    second = 280 + (first - 280) * np.exp(-300 / 400)
    assert sim["temperature_K"] == pytest.approx(second, abs=2e-3)
    sim.set({"design.density": 1000})
    sim.advance(300, current=0)
    assert sim["temperature_K"] == pytest.approx(280 + (second - 280) * np.exp(-300 / 200), abs=2e-3)
    sim.advance(60, current=5)
    summary = sim.result.summary
    stored = 40 * (second - first) + 20 * (sim["temperature_K"] - second)
    assert summary["energy_balance"]["stored_J"] == pytest.approx(stored, rel=1e-3)
    assert abs(summary["energy_balance"]["error"]) < 1e-6 and abs(summary["lithium_error"]) < 1e-7


def test_a_change_that_the_state_cannot_follow_is_refused_and_leaves_no_trace():
    sim, untouched = Simulation(free()), Simulation(free())
    sim.advance(10, current=5)
    for key, value, cause in [
        ("negative.thickness", 9e-5, "the mesh"),
        ("mesh.negative", 7, "the mesh"),
        ("negative_collector.conductivity", 5e7, "the mesh"),
        ("separator.porosity", 0.4, "amount of material"),
        ("positive.lost_material", 0.01, "amount of material"),
        ("design.lost_lithium", 0.1, "amount of lithium"),
        ("electrolyte.initial_concentration", 1200, "amount of lithium"),
        ("thermal.model", "lumped", "what the state is made of"),
        ("initial.soc", 0.5, "initial state"),
        ("negative.difusivity", 1e-14, "unknown key"),
    ]:
        with pytest.raises(InputError, match=f"{key}: .*{cause}"):
            sim.set({key: value})
    sim.advance(10, current=5)
    for _ in range(2):
        untouched.advance(10, current=5)
    assert gap(sim.result, untouched.result) == 0 and "changes" not in sim.result.summary


def test_the_default_mesh_stays_and_a_load_that_needs_a_finer_one_is_told():
    sim = Simulation({"parameters": "lg-m50"})
    sim.advance(100, current=5)
    assert not [text for text in sim.result.summary["warnings"] if "calls for" in text]
    unknowns = sim.result.summary["unknowns"]
    sim.set({"electrolyte.diffusivity": 3e-11})
    assert sim.result.summary["unknowns"] == unknowns
    with pytest.warns(UserWarning, match="mesh: 5 A calls for"):
        sim.advance(80, current=5)
    with pytest.warns(UserWarning, match="mesh: 20 A calls for"):
        Simulation({"parameters": "lg-m50"}).step("Discharge at 4C for 20 s")


def test_bad_requests_name_their_cause(tmp_path):
    file = write(tmp_path / "case.toml", free(thermal=LUMPED | {"ambient_temperature": "298 - t / 1000"}))
    sim = Simulation(file)
    for call, words in [
        (lambda: sim.advance(1), "exactly one of"),
        (lambda: sim.advance(1, current=1, power=1), "exactly one of"),
        (lambda: sim.advance(0, current=1), "seconds: must be at least"),
        (lambda: sim.advance(1, current=np.nan), "current: must be a number"),
        (lambda: sim.advance(1, resistance=0), "resistance: must be positive"),
        (lambda: sim.advance(1e6, current=0), "thermal.ambient_temperature"),
        (lambda: sim.step("Rest"), "can never end"),
        (sim.run, "protocol: is missing"),
        (lambda: sim.field("temprature"), "temperature"),
        (lambda: sim.mesh("battery"), "battery: there is no such mesh"),
        (lambda: Simulation(file, extensions=[Heater]), r"extensions\[1\]: is a class; call it"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert sim.time == 0 and sim.status == "running"
    write(file, free())
    with pytest.raises(InputError, match="has changed since"):
        sim.set({"negative.diffusivity": 1e-14})


@dataclass
class Heater(Term):
    power: float

    def sources(self, at):
        return {"heat": self.power * at.v * at.dx()}


def test_a_run_resumes_only_with_the_same_extensions(tmp_path):
    result = fxhomog.run(case("Rest for 1 s"), tmp_path, extensions=[Heater(2)])
    assert result.summary["extensions"] == [{"class": "Heater", "fields": {"power": 2}}]
    longer = case(["Rest for 1 s", "Rest for 2 s"])
    for others in ([], [Heater(3)]):
        with pytest.raises(InputError, match="extensions: differs"):
            fxhomog.run(longer, tmp_path, resume=True, extensions=others)
    assert fxhomog.run(longer, tmp_path, resume=True, extensions=[Heater(2)])["time_s"][-1] == 3


def test_a_new_parameter_restarts_the_formulae_though_the_control_is_the_same(monkeypatch):
    sim = Simulation(free())
    answers = iter([False, False, True, False])
    monkeypatch.setattr(module.Model, "read_parameters", lambda _: next(answers))
    for _ in range(4):
        sim.advance(1, current=5)
    assert sim.result["time_s"].tolist() == [0, 1, 2, 2, 3, 4]  # a restart has a row on each side


def test_a_battery_s_fields_are_on_its_own_mesh_and_its_zones_stay():
    sim = Simulation(free(thermal={"model": "battery", "heat_transfer_coefficient": 50}, battery=CYLINDER))
    sim.advance(30, current=10)
    sim.set({"negative.diffusivity": 1e-14})
    zones = sim.field("zone", "battery").x.array.copy()
    sim.set({"thermal.heat_transfer_coefficient": {"top": 500}})
    assert np.array_equal(sim.field("zone", "battery").x.array, zones)
    with pytest.raises(InputError, match="battery.zones: .* regroup the zones"):
        sim.set({"battery.zones": 2})
    assert sim.field("temperature", "battery").x.array.max() == pytest.approx(sim["temperature_max_K"])
    assert "state_of_charge" in sim.field_names("battery") and sim["temperature_max_K"] > 298.5


def script(folder):
    """What each rank does in the test below."""
    sim = Simulation(IN_3D)

    def salt():
        porosities = {"negative": 0.25, "separator": 0.47, "positive": 0.335}
        return integral(sim, sim.field("electrolyte_concentration"), porosities)

    found = {"first_salt": salt()}
    sim.advance(20, current=10)
    sim.set({"thermal.ambient_temperature": 280})
    sim.advance(20, current=10.1)
    with pytest.raises(InputError, match="the mesh"):
        sim.set({"geometry.width": 0.07})
    if sim.comm.size > 1:
        with pytest.raises(InputError, match="the ranks gave different"):
            sim.advance(1, current=sim.comm.rank)
    temperature = sim.field("temperature")
    found["salt"] = salt()
    everywhere = dict.fromkeys(sim.region_names(), 1)
    ones = temperature.copy()
    ones.x.array[:] = 1
    found["mean"] = integral(sim, temperature, everywhere) / integral(sim, ones, everywhere)
    found["ionic"] = sim.comm.allreduce(sim.field("electrolyte_current_density").x.array[::3].sum())
    found |= {column: sim[column] for column in ("voltage_V", "temperature_K", "temperature_min_K")}
    found["energy_error"] = sim.result.summary["energy_balance"]["error"]
    with dolfinx.io.XDMFFile(sim.comm, folder / f"temperature_{sim.comm.size}.xdmf", "w") as file:
        file.write_mesh(sim.mesh())
        file.write_function(temperature, sim.time)
    return found


def test_fields_integrate_to_what_is_conserved_on_one_rank_and_on_two(tmp_path):
    one = script(tmp_path)
    two = json.loads(finish(start(sys.executable, __file__, tmp_path, ranks=2), limit=120).stdout)
    for found in (one, two):
        assert found["salt"] == pytest.approx(found["first_salt"], rel=1e-6)
        assert found["mean"] == pytest.approx(found["temperature_K"], abs=1e-4)
        assert found["temperature_min_K"] < found["temperature_K"] - 0.1 and abs(found.pop("energy_error")) < 1e-4
    assert two == pytest.approx(one, rel=1e-5)
    assert len(list(tmp_path.glob("*.xdmf"))) == 2


if __name__ == "__main__":
    results = script(Path(sys.argv[1]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(results))
