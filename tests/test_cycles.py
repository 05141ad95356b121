"""The state of charge, the energy, the cycles' numbers and their totals."""

import numpy as np
import pytest
from support import IDEAL, blended, case

import fxhomog
from fxhomog.simulation.cycles import FLOWS, cycle_table
from fxhomog.simulation.position import Position

D, C, R = "Discharge at 1C for 1 s", "Charge at 1C for 1 s", "Rest for 1 s"
HALF = {"initial": {"soc": 0.5}}


@pytest.mark.parametrize(
    ("protocol", "numbers"),
    [
        ([D, R], [1, 1]),
        ([R, D, R, C, "Hold at 3.75 V for 1 s", D, C, R], [1, 1, 1, 1, 1, 2, 2, 2]),
        ([C, {"repeat": 2, "steps": [D, C]}, R, D], [0, 1, 1, 2, 2, 2, 3]),
        ([D, C, {"repeat": 2, "steps": [D, R]}], [1, 1, 2, 2, 3, 3]),
        ([(D, C, D)] * 2, [1, 1, 1, 2, 2, 2]),
        ({"repeat": 2, "steps": [{"repeat": 2, "steps": [D]}, C]}, [1, 1, 1, 2, 2, 2]),
        ({"repeat": 2, "steps": [{"repeat": 2, "steps": [D, C]}, D]}, [1, 1, 2, 2, 3, 4, 4, 5, 5, 6]),
        ([{"ambient_temperature": 290.0, "steps": [D, C, D]}, C], [1, 1, 2, 2]),
    ],
)
def test_the_cycles_are_numbered(protocol, numbers):
    result = fxhomog.run(case(protocol, **HALF))
    assert [entry["cycle"] for entry in result.summary["steps"]] == numbers
    assert result["cycle"].tolist() == [numbers[step - 1] for step in result["step"]]
    assert result.cycles["cycle"].tolist() == sorted(set(numbers))


def test_the_work_that_a_cycle_loses_is_its_heat(tmp_path):
    steps = ["Discharge at 2C until 0.5 Ah", "Charge at 1C until 70% SOC", "Rest for 30 minutes"]
    content = case({"repeat": 2, "steps": steps}, thermal={"model": "lumped"}, **IDEAL)
    fxhomog.run(content | {"output": {"period": 1000, "fields": False}}, tmp_path)
    result, fine = fxhomog.load_result(tmp_path), fxhomog.run(content | {"output": {"period": 1}})
    cycles = result.cycles
    assert [*cycles["charge_Ah"], *cycles["discharge_Ah"]] == pytest.approx([0.5] * 4, rel=1e-5)
    assert cycles["coulombic_efficiency"] == pytest.approx(1, abs=1e-5)
    lost = 3600 * (cycles["charge_Wh"] * (1 - cycles["energy_efficiency"])).sum()
    assert lost == pytest.approx(result["heat_generated_J"][-1], rel=1e-3) == -3600 * result["energy_Wh"][-1]
    for cycle in (0, 1):  # the totals do not depend on the rows
        rows = fine["cycle"] == cycle + 1
        assert cycles["temperature_max_K"][cycle] == pytest.approx(fine["temperature_max_K"][rows].max(), abs=0.01)
        assert cycles["plating_margin_min_V"][cycle] == pytest.approx(fine["plating_margin_V"][rows].min(), abs=1e-4)


def test_a_trace_that_turns_between_rows_counts_both_ways():
    trace = {"time": [0, 100, 200], "current": [6, -6, 6]}
    cycles = fxhomog.run(case(trace, output={"period": 1000}, **HALF)).cycles
    assert [cycles["charge_Ah"][0], cycles["discharge_Ah"][0]] == pytest.approx([300 / 3600] * 2, rel=2e-3)


@pytest.mark.parametrize("tables", [{}, {"parameters": blended()}, {"negative": {"thickness": 1e-4}}])
def test_the_state_of_charge_is_that_of_the_initial_key(tables):
    down = fxhomog.run(case(["Discharge at 1C until 60% SOC", "Rest for 100 hours"], **tables))
    assert down["state_of_charge"] == pytest.approx(1 - down["capacity_Ah"] / down.summary["design"]["capacity_Ah"])
    there = fxhomog.check(case(initial={"soc": 0.6}, **tables))["design"]["initial_voltage_V"]
    assert down["voltage_V"][-1] == pytest.approx(there, abs=2e-4)
    assert np.isnan(down.cycles["coulombic_efficiency"]).all()


def test_a_cut_off_before_a_step_s_state_of_charge_is_pointed_out_and_the_advice_works():
    """PyBaMM's DFN reaches 4.2 V here after 0.976 A h."""
    with pytest.warns(UserWarning, match='before it reached 70% SOC; to go on at that voltage, add "limited by 4.2 V"'):
        stopped = fxhomog.run(case("Charge at 1C until 70% SOC", initial={"soc": 0.5}))
    assert stopped["capacity_Ah"][-1] == pytest.approx(-0.976, rel=0.02)
    limited = fxhomog.run(case("Charge at 1C limited by 4.2 V until 70% SOC", initial={"soc": 0.5}))
    assert limited["state_of_charge"][-1] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (
            "Charge at 0.5C until 0 mV margin",
            'before it reached 0 mV margin; if it may end at that voltage, add "or 4.2 V"',
        ),
        ("Charge at 0.5C until 60 °C", "before it reached 333.15 K"),
        ({"time": [0, 3600], "current": [-2.5, -2.5]}, "of its 3600 s; to go on, move design.upper_cutoff"),
        ("Charge at 0.5C until 0 mV margin or 4.2 V", None),
        ("Charge at 0.5C for 2 hours", None),
        ("Charge at 0.5C", None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cut-off")
def test_a_cut_off_is_pointed_out_where_a_step_had_another_goal(step, words):
    result = fxhomog.run(
        case([step], initial={"soc": 0.75}, thermal={"model": "lumped", "heat_transfer_coefficient": 10})
    )
    assert result["voltage_V"][-1] == pytest.approx(4.2)
    assert [words in warning for warning in result.summary["warnings"]] == ([True] if words else [])


def test_a_checkpoint_that_does_not_tell_a_jump_s_errors_gives_rows_without_its_efficiencies():
    def totals(cycle, start, end_soc, **marks):
        flows = dict.fromkeys(FLOWS, 1.0)
        extremes = {"temperature_max_K": 300.0, "plating_margin_min_V": 0.1}
        times = {"cycle": cycle, "start_s": start, "duration_s": 5.0}
        return times | flows | extremes | {"start_soc": 1 - end_soc, "end_soc": end_soc} | marks

    tail = totals(6, 55.0, 0.0, is_tail=True, skipped_before=3)
    table = cycle_table(Position(cycles=[totals(3, 20.0, 1.0, is_cut=True), tail, totals(7, 60.0, 1.0, is_cut=True)]))
    assert [table[name].item() for name in ("cycle", "start_s", "start_soc", "end_soc")] == [6, 50, 0, 0]
    assert np.isnan(table["energy_efficiency"]).all()
