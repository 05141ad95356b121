"""Long runs: skipped cycles, the state of health, reference tests, and a start from an aged checkpoint."""

import shutil

import numpy as np
import pytest
from support import case, gap

import fxhomog
from fxhomog.simulation.batch_run import BatchRun

DISCHARGE, CHARGE = "Discharge at 0.5C until 3 V", "Charge at 0.5C until 4.1 V"
NEGATIVE = {"sei": {"diffusivity": 2e-19}, "plating": {"dead_rate": 1e-4}, "active_loss": {"rate": 3e-5}}


def life(count, steps=(DISCHARGE, CHARGE), **tables):
    mesh = {"negative": 3, "separator": 1, "positive": 3, "particle": 6}
    shared = {"mesh": mesh, "solver": {"tolerance": 1e-3}, "output": {"period": 1000, "fields": False}}
    shared |= {"ageing": "okane-2022", "negative": NEGATIVE, "initial": {"soc": 0.5}}
    return case({"repeat": count, "steps": list(steps)}, **shared | tables)


@pytest.mark.parametrize("steps", [(DISCHARGE, CHARGE), (CHARGE, DISCHARGE)], ids=["from full", "from empty"])
def test_skipped_cycles_age_the_cell_as_those_that_are_run(steps):
    every, skipped = (fxhomog.run(life(30, steps, life={"skip_cycles": skips})) for skips in (False, True))
    assert len(skipped.summary["steps"]) < 35 and abs(skipped.summary["lithium_error"]) < 1e-6
    assert 1 - skipped.cycles["state_of_health"][-1] == pytest.approx(1 - every.cycles["state_of_health"][-1], rel=0.01)
    for name in ("time_s", "step", "cycle", "sei_Ah", "dead_lithium_Ah", "active_loss_negative", "heat_generated_J"):
        assert skipped[name][-1] == pytest.approx(every[name][-1], rel=0.02), name
    same = skipped.cycles["cycle"] - 1
    assert skipped.cycles["discharge_Ah"] == pytest.approx(every.cycles["discharge_Ah"][same], rel=0.01)
    rows = {name: column[same] for name, column in every.cycles.items()}
    for name in ("start_soc", "end_soc"):
        assert skipped.cycles[name] == pytest.approx(rows[name], abs=2e-3), name
    assert skipped.cycles["start_s"] == pytest.approx(rows["start_s"], abs=0.02 * rows["duration_s"][-1])
    for name in ("sei_Ah", "plated_Ah", "lost_lithium_Ah", "pores_left_min"):
        assert skipped.cycles[name] == pytest.approx(rows[name], rel=0.01, abs=1e-5), name
    for name in ("coulombic_efficiency", "energy_efficiency"):
        assert np.nanmax(np.abs(skipped.cycles[name] - rows[name])) < 2e-4, name
    assert np.diff(skipped["time_s"]).min() >= 0 and abs(skipped.summary["energy_balance"]["error"]) < 1e-6


@pytest.mark.parametrize("tables", [{}, {"half_cell": {"working": "negative", "exchange_current_density": 20}}])
def test_skipped_cycles_pass_their_net_charge(tables):
    steps = ("Discharge at 0.5C for 10 minutes", "Charge at 0.5C for 570 seconds")
    result = fxhomog.run(life(60, steps, life={"skip_cycles": True, "skip_tolerance": 0.05}, negative={}, **tables))
    assert len(result.summary["steps"]) < 80 and abs(result.summary["lithium_error"]) < 1e-6
    assert result["capacity_Ah"][-1] == pytest.approx(60 * 30 * 2.5 / 3600, rel=1e-4)
    assert abs(result["state_of_charge"][-1] - 0.5) == pytest.approx(
        1.25 / result.summary["design"]["capacity_Ah"], 0.02
    )
    assert result.cycles["discharge_Ah"] == pytest.approx(2.5 / 6, rel=1e-4)


def test_skipping_follows_a_cycle_whose_ends_move_with_the_resistance():
    film = {"negative": {"sei": {"law": "5e-4", "resistivity": 5e5}, "plating": False, "active_loss": False}}
    every, skipped = (fxhomog.run(life(30, life={"skip_cycles": skips}, **film)) for skips in (False, True))
    drawn = every.cycles["discharge_Ah"]
    assert len(skipped.summary["steps"]) < 40 and drawn[-1] < 0.9 * drawn[1]
    assert skipped.cycles["discharge_Ah"] == pytest.approx(drawn[skipped.cycles["cycle"] - 1], rel=0.012)
    assert skipped["energy_Wh"][-1] == pytest.approx(every["energy_Wh"][-1], rel=0.03)


def test_an_aged_start_keeps_its_film_s_lithium_and_has_a_row_and_error_bars(tmp_path):
    fxhomog.run(life(2), tmp_path)
    again = life(1, ["Rest for 1 hour"], initial={"checkpoint": tmp_path})
    with pytest.raises(fxhomog.InputError, match="another sei.lithium_per_molecule"):
        fxhomog.run(again, overrides={"negative.sei.lithium_per_molecule": 2})
    assert len(fxhomog.run(again | {"life": {"end_of_life": 0.9999}})["time_s"]) == 1
    assert fxhomog.run(again, error_bars=True).summary["error_bars"]["ageing"]["sei_Ah"] < 1e-5


def test_a_law_that_strips_what_was_never_plated_is_stopped():
    with pytest.raises(fxhomog.InputError, match="plating.law: has stripped more"):
        fxhomog.run(life(1, ["Rest for 1 hour"], negative={"plating": {"law": "-0.05 * sinh(19 * min(eta, 0.2))"}}))


def test_the_state_of_health_is_the_capacity_of_a_cell_designed_with_those_losses():
    result = fxhomog.run(life(5))
    ageing = result.summary["ageing"]
    tables = {side: {"lost_material": ageing[f"active_loss_{side}"]} for side in ("negative", "positive")}
    designed = fxhomog.check(case(design={"lost_lithium": ageing["lost_lithium"]}, **tables))["design"]["capacity_Ah"]
    assert ageing["state_of_health"] == pytest.approx(designed / result.summary["design"]["capacity_Ah"], abs=2e-5)
    assert ageing["state_of_health"] == result.cycles["state_of_health"][-1] < 0.99


def test_a_life_ends_in_the_cycle_that_reaches_its_health_with_tests_on_the_way(tmp_path):
    settings = {"end_of_life": 0.92, "reference_every": 30, "reference_rate": 0.05, "skip_cycles": True}
    fxhomog.run(life(1000, life=settings), tmp_path)
    result = fxhomog.load_result(tmp_path)
    health, tests, last = result.cycles["state_of_health"], result.reference_tests, result["cycle"][-1]
    assert result.summary["status"] == "stopped at the end of life, 92% SOH"
    assert 0.92 - 2 * 0.08 / last < health[-1] <= 0.92 < health[-2]
    assert tests["cycle"].tolist() == [*range(0, last, 30), last]
    assert tests["capacity_Ah"][1:] / tests["capacity_Ah"][-1] == pytest.approx(
        tests["state_of_health"][1:] / health[-1], 0.01
    )
    assert (np.diff(tests["resistance_Ohm"][1:]) > 0).all()
    longer = fxhomog.run(life(1000, life=settings | {"end_of_life": 0.91}), tmp_path, resume=True)
    assert "91% SOH" in longer.summary["status"] and longer["cycle"][-1] > last


def test_a_reference_test_measures_what_its_steps_would_and_leaves_the_cell_as_it_was():
    slow = {"negative": {}, "thermal": {"model": "lumped", "ambient_temperature": 280.0}}
    plain, tested = (fxhomog.run(life(2, life=keys, **slow)) for keys in ({}, {"reference_every": 1}))
    assert gap(plain, tested) < 1e-9
    first = {name: column[0] for name, column in tested.reference_tests.items()}
    steps = [
        "Charge at 0.2C until 4.2 V",
        "Hold at 4.2 V until C/50",
        "Rest for 2 hours",
        "Discharge at 0.2C until 2.5 V",
    ]
    steps += [f"Charge at 0.2C until {first['capacity_Ah'] / 2} Ah", "Rest for 2 hours", "Discharge at 5 A for 10 s"]
    entries = fxhomog.run(life(1, steps, negative={}, thermal={"model": "lumped"})).summary["steps"]
    assert first["capacity_Ah"] == pytest.approx(entries[3]["charge_Ah"], rel=1e-3)
    assert first["resistance_Ohm"] == pytest.approx((entries[5]["voltage_V"] - entries[6]["voltage_V"]) / 5, rel=0.01)


def test_the_cell_does_not_age_within_a_reference_test():
    settings = {"life": {"reference_every": 1}}
    fast = NEGATIVE | {"active_loss": {"rate": 3e-3}}
    still = {"sei": {"diffusivity": 1e-30}, "plating": {"dead_rate": 0}, "active_loss": {"rate": 0}}
    runs = [fxhomog.run(life(1, ["Rest for 1 hour"], negative=rates, **settings)) for rates in (fast, still)]
    ageing, fresh = (run.reference_tests for run in runs)
    for name in ("capacity_Ah", "resistance_Ohm"):
        assert ageing[name][0] == pytest.approx(fresh[name][0], rel=2e-4)
    assert ageing["resistance_Ohm"][1] > 1.01 * ageing["resistance_Ohm"][0]


def test_storage_ends_on_a_state_of_health_and_the_soc_is_then_the_aged_cell_s():
    steps = ["Rest for 365 days or until 90% SOH", "Charge at 0.2C until 4.2 V", "Hold at 4.2 V until C/500"]
    result = fxhomog.run(life(1, steps, negative=NEGATIVE, output={}))
    assert result.summary["steps"][0]["end"] == "reached 90% SOH"
    assert result["state_of_charge"][-1] == pytest.approx(1, abs=6e-3)  # some is plated


def test_a_run_that_is_stopped_among_its_jumps_resumes(tmp_path, monkeypatch):
    content, watch = life(40, life={"skip_cycles": True}), BatchRun._watch_probe

    def keep_a_copy(run, state):
        watch(run, state)
        if run._position.cycle > 10 and not (tmp_path / "copy").exists():
            run.checkpoint()
            shutil.copytree(tmp_path / "whole", tmp_path / "copy")

    monkeypatch.setattr(BatchRun, "_watch_probe", keep_a_copy)
    whole, resumed = fxhomog.run(content, tmp_path / "whole"), fxhomog.run(content, tmp_path / "copy", resume=True)
    assert resumed["lost_lithium_Ah"][-1] == pytest.approx(whole["lost_lithium_Ah"][-1], rel=0.01)
    assert resumed["cycle"][-1] == 40 and abs(resumed.summary["lithium_error"]) < 1e-6


def test_a_new_case_starts_from_an_aged_checkpoint(tmp_path):
    cold = "Discharge at 2C for 3 minutes"
    first = life(3, mesh={}, thermal={"model": "lumped"})
    del first["mesh"]  # the default mesh must be the first run's, whatever the second one's load and temperature
    fxhomog.run(first, tmp_path / "aged")
    start = {"checkpoint": tmp_path / "aged", "temperature": 273.15}
    second = first | {"protocol": cold, "initial": start, "thermal": {}, "output": {"period": 30}}
    with pytest.warns(UserWarning, match="calls for"):
        result = fxhomog.run(second | {"protocol": [cold, "Discharge at 4C for 1 s"]}, tmp_path / "second")
    sim = fxhomog.Simulation(first)
    sim.run()
    before = sim["sei_Ah"], sim["state_of_charge"]
    assert (result["time_s"][0], result["capacity_Ah"][0]) == pytest.approx((0, 0), abs=1e-9)
    assert (result["sei_Ah"][0], result["state_of_charge"][0]) == pytest.approx(before, rel=2e-3)
    assert abs(result.summary["lithium_error"]) < 1e-6 and result["temperature_K"][0] == 273.15
    assert fxhomog.Simulation(second)["sei_Ah"] == pytest.approx(before[0])
    for change, words in (
        ({"positive": {"thickness": 7e-5}}, "another cell: its positive differs"),
        ({"negative": NEGATIVE | {"plating": False}}, "this case lacks negative.plating; give"),
        ({"ageing": None, "negative": {}}, 'lacks negative.active_loss, .* such as ageing = "okane-2022"'),
        ({"initial": {"checkpoint": tmp_path}}, "holds no checkpoint"),
    ):
        with pytest.raises(fxhomog.InputError, match=words):
            fxhomog.run(second | change)
    with pytest.raises(fxhomog.InputError, match="would replace it"):
        fxhomog.run(second, tmp_path / "aged", force=True)


def test_a_run_from_a_checkpoint_goes_on_as_the_first_one_would(tmp_path):
    fxhomog.run(life(2), tmp_path)
    whole, second = fxhomog.run(life(3)), fxhomog.run(life(1, initial={"checkpoint": tmp_path}))
    for name in ("discharge_Ah", "state_of_health", "dead_lithium_Ah"):
        assert second.cycles[name][0] == pytest.approx(whole.cycles[name][2], rel=1e-5)


def test_cycles_that_are_not_alike_are_not_skipped():
    thermal = {"model": "lumped", "ambient_temperature": "298 + t / 1e5"}
    with pytest.raises(fxhomog.InputError, match="follows the time"):
        fxhomog.check(life(10, life={"skip_cycles": True}, thermal=thermal))
    assert "no repeat has" in " ".join(fxhomog.check(life(3, life={"skip_cycles": True}))["warnings"])


def test_a_reference_test_does_not_depend_on_the_state_of_charge_that_it_starts_from():
    tables = {"negative": {}, "life": {"reference_every": 1}}
    runs = [fxhomog.run(life(1, ["Rest for 1 s"], initial={"soc": soc}, **tables)) for soc in (1, 0)]
    full, empty = (run.reference_tests for run in runs)
    for name in ("capacity_Ah", "energy_Wh"):
        assert full[name][0] == pytest.approx(empty[name][0], rel=3e-4)
