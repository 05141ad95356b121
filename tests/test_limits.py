"""Steps whose current is searched for: holds on the margin and the temperature, and steps with limits."""

import shutil

import numpy as np
import pytest
from support import IDEAL, POUCH, case, gap, plan

import fxhomog

EMPTY = {"initial": {"soc": 0.1}}
LUMPED = {"model": "lumped", "heat_transfer_coefficient": 10}
FASTEST = "Charge at 3C limited by 10 mV margin, 4.1 V and 32 °C until 75% SOC"
SET_UPS = {
    "lumped": {"thermal": LUMPED},
    "double layer": {"thermal": LUMPED, "negative": {"double_layer_capacitance": 0.2}},
    "pouch": {
        "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 0.5, "tabs": 1000}},
        "geometry": POUCH,
        "mesh": plan(2),
    },
    "battery": {
        "thermal": {"model": "battery", "heat_transfer_coefficient": 20},
        "battery": {"kind": "cylinder", "preset": "21700", "zones": 3, "elements": 100},
    },
}


@pytest.mark.parametrize("name", SET_UPS)
def test_no_limit_is_passed_and_one_is_met_at_every_moment(name):
    result = fxhomog.run(case(FASTEST, **EMPTY, **SET_UPS[name]))
    rooms = np.array(
        [
            (15 + result["current_A"]) / 5e-3,
            (result["plating_margin_V"] - 0.01) / 2e-4,
            (4.1 - result["voltage_V"]) / 2e-4,
            (305.15 - result["temperature_max_K"]) / 0.02,
        ]
    )
    assert np.abs(rooms.min(axis=0)[1:]).max() < 1
    [entry] = result.summary["steps"]
    assert set(entry["ruled_s"]) == {"current", "margin", "voltage", "temperature"}
    assert sum(entry["ruled_s"].values()) == pytest.approx(entry["duration_s"])
    assert (result["state_of_charge"][-1], abs(result.summary["lithium_error"]) < 1e-6) == (pytest.approx(0.75), True)


def test_a_step_with_limits_is_the_steps_that_it_stands_for():
    apart = ["Discharge at 12 A until 3.6 V", "Hold at 3.6 V until 1C"]
    first, second = (fxhomog.run(case(p)) for p in (apart, "Discharge at 60 W limited by 12 A and 3.6 V until 1C"))
    for column in ("time_s", "capacity_Ah", "energy_Wh"):
        assert second[column][-1] == pytest.approx(first[column][-1], rel=5e-4)


def test_a_hold_on_the_temperature_makes_the_heat_that_the_casing_loses():
    design = {"surface_area": 0.004}
    protocol = ["Discharge at 2C until 27 °C", "Hold at 27 °C for 10 minutes"]
    result = fxhomog.run(case(protocol, thermal=LUMPED, design=design, **IDEAL))
    held = (result["step"] == 2) & (result["step_time_s"] > 5)
    assert result["temperature_K"][held] == pytest.approx(300.15, abs=0.011)
    assert result["heat_W"][held] == pytest.approx(10 * 0.004 * 2, rel=0.01)
    assert result["current_A"][held].min() > 0


@pytest.mark.parametrize("capacitance", [0, 0.2])
def test_a_hold_on_the_margin_starts_from_rest(capacitance):
    negative = {"double_layer_capacitance": capacitance}
    result = fxhomog.run(case("Hold at 50 mV margin until 0.2 Ah", negative=negative, **EMPTY))
    assert result["plating_margin_V"][1:] == pytest.approx(0.05, abs=1e-5)
    assert result["capacity_Ah"][-1] == pytest.approx(-0.2)


def test_a_hot_cell_waits_until_it_may_be_charged():
    initial, thermal = {"soc": 0.2, "temperature": 310.0}, LUMPED | {"ambient_temperature": 290.0}
    with pytest.warns(UserWarning, match="starts with no current"):
        result = fxhomog.run(case("Charge at 1C limited by 305 K for 1000 s", initial=initial, thermal=thermal))
    is_hot = result["temperature_K"] > 305.01
    assert np.abs(result["current_A"][is_hot]).max() < 1e-3 and result["current_A"][-1] < -1


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        (["Charge at 1C for 1 s", "Hold at 60 °C for 1 s"], "cannot start"),
        ("Hold at 0.3 V margin for 1 s", "discharges the cell"),
        ("Charge at 3.5 V for 1 s", "discharges the cell"),
    ],
)
def test_a_step_that_does_something_else_says_so(protocol, words):
    with pytest.warns(UserWarning, match=words):
        fxhomog.run(case(protocol, thermal=LUMPED, initial={"soc": 0.5}))


def test_a_hold_on_the_temperature_needs_a_current_before_it():
    with pytest.raises(fxhomog.InputError, match="none has flowed"):
        fxhomog.check(case(["Rest for 1 s", "Hold at 30 °C for 1 s"], thermal=LUMPED))
    sim = fxhomog.Simulation(case(thermal=LUMPED, **EMPTY))
    with pytest.raises(fxhomog.InputError, match="none has flowed"):
        sim.step("Hold at 30 °C for 1 s")
    sim.step("Charge at 2C until 26 °C")
    assert sim.step("Hold at 26 °C for 20 s")["charge_Ah"] < 0


def test_a_run_resumes_within_a_step_that_has_limits_and_an_ambient(tmp_path, monkeypatch):
    from fxhomog.simulation.batch_run import BatchRun

    content = case({"repeat": 2, "steps": [f"{FASTEST} at 20 °C ambient", "Discharge at 2C until 0.3 Ah"]}, **EMPTY)
    content |= {"thermal": LUMPED, "output": {"period": 10, "fields": False}}
    between = BatchRun._between_steps

    def keep_a_copy(run):
        between(run)
        if run.time > 400 and not (tmp_path / "copy").exists():
            run.checkpoint()
            shutil.copytree(tmp_path / "whole", tmp_path / "copy")

    monkeypatch.setattr(BatchRun, "_between_steps", keep_a_copy)
    whole = fxhomog.run(content, tmp_path / "whole")
    resumed = fxhomog.run(content, tmp_path / "copy", resume=True)
    assert gap(whole, resumed) < 2e-4 and gap(whole, resumed, "temperature_K") < 0.02
    for name, column in fxhomog.load_result(tmp_path / "copy").cycles.items():
        assert column == pytest.approx(whole.cycles[name], rel=1e-3, abs=1e-4), name


def test_a_charge_that_waits_for_the_cell_to_cool_has_not_reached_its_last_current():
    thermal = {"model": "lumped", "heat_transfer_coefficient": 30, "ambient_temperature": 298.15}
    step = "Charge at 1C limited by 4.1 V and 35 °C until C/5"
    result = fxhomog.run(case(step, initial={"soc": 0.7, "temperature": 313.15}, thermal=thermal))
    assert [result["current_A"][0], result["current_A"][-1], result["voltage_V"][-1]] == pytest.approx(
        [0, -1, 4.1], abs=1e-3
    )


@pytest.mark.parametrize(("limit", "named"), [("100 mV margin", "100 mV margin"), ("20 °C", "293.15 K")])
def test_a_limit_that_keeps_a_step_from_its_goal_is_named(limit, named):
    step = f"Charge at 3C limited by 4.2 V and {limit} until 80% SOC"
    with pytest.warns(UserWarning) as caught:
        fxhomog.run(case(step, thermal=LUMPED, output={}, **EMPTY))
    assert f"had not reached 80% SOC after 24 hours, because its limit of {named} holds" in str(caught[-1].message)
