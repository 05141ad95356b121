"""Hysteresis, the heat of mixing and a terminal resistance."""

import json

import numpy as np
import pytest
from support import IDEAL, M50, POUCH, blended, case, gap, plan, warned

import fxhomog

OCP = json.loads(M50.read_text())["Parameterisation"]["Negative electrode"]["OCP [V]"]
BRANCHES = {"lithiation": f"{OCP} - 0.02", "delithiation": f"{OCP} + 0.02", "decay": 10.0}
CLOSED = ["Discharge at 2C until 1.5 Ah", "Charge at 1C until 1.5 Ah", "Rest for 100 hours (1 hour period)"]


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"negative": {"hysteresis": BRANCHES | {"decay": 0.0, "initial": 1.0}}, "terminals": {"resistance": 0.01}},
        {"parameters": blended(), "negative": {"entropic_change": 0.0}, "positive": {"diffusivity": "4e-15 * (1 + x)"}},
    ],
    ids=["plain", "hysteresis and resistance", "blend"],
)
def test_the_heat_of_a_closed_cycle_is_the_work_that_it_loses(tables):
    with_it, without = (
        fxhomog.run(case(CLOSED, initial={"soc": 0.6}, thermal={"heat_of_mixing": mixes}, **tables))
        for mixes in (True, False)
    )
    work = -3600 * with_it["energy_Wh"][-1]
    assert with_it["heat_generated_J"][-1] == pytest.approx(work, rel=2e-3)
    assert without["heat_generated_J"][-1] < 0.9 * work and with_it["heat_mixing_W"].min() > -1e-3


def test_the_state_moves_between_the_branches_with_the_lithium_that_passes():
    flat = IDEAL["negative"] | {
        "hysteresis": {"lithiation": 0.08, "delithiation": 0.12, "decay": 10.0, "initial": -1.0}
    }
    flat["reaction_rate_constant"] = "1e-7 / sqrt(x * (1 - x))"  # so slow that the reaction is even
    result = fxhomog.run(
        case(["Rest for 1 s", "Discharge at 1 A for 1 hour", "Rest for 1 s"], **IDEAL | {"negative": flat})
    )
    sites = 0.75 * 33133 * 85.2e-6 * 0.1027 * 96485.33 / 3600  # A h
    state = 1 - 2 * np.exp(-5 * result["capacity_Ah"] / sites)
    assert result["negative_hysteresis"] == pytest.approx(state, abs=5e-3)
    assert result["heat_hysteresis_W"] == pytest.approx(0.02 * state * result["current_A"], abs=2e-4)
    assert result["voltage_V"][0] == pytest.approx(3.92) == result.summary["design"]["initial_voltage_V"]


def test_hysteresis_goes_through_a_bpx_file_and_can_be_turned_off(tmp_path):
    content = case(initial={"voltage": 3.8})
    own = content | {"negative": {"hysteresis": BRANCHES | {"initial": -0.5}}}
    fxhomog.export_bpx(own, tmp_path / "cell.json")
    from_file = content | {"parameters": tmp_path / "cell.json"}
    assert gap(fxhomog.run(own), fxhomog.run(from_file)) < 2e-5
    assert gap(fxhomog.run(content), fxhomog.run(from_file | {"negative": {"hysteresis": False}})) < 2e-5
    assert fxhomog.run(from_file | {"protocol": "Rest for 1 s"})["voltage_V"] == pytest.approx(3.8, abs=1e-5)
    assert warned("negative.ocp", "hysteresis too", parameters=tmp_path / "cell.json", negative={"ocp": OCP})


def test_branches_that_would_make_energy_are_refused():
    swapped = BRANCHES | {"lithiation": BRANCHES["delithiation"], "delithiation": BRANCHES["lithiation"]}
    with pytest.raises(fxhomog.InputError, match="would make energy"):
        fxhomog.check(case(negative={"hysteresis": swapped}))


STACK = {"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.061, "elements": 60, "zones": 1}
WINDING = {"kind": "cylinder", "preset": "18650", "elements": 60, "zones": 2}
SET_UPS = {
    "lumped": {"thermal": {"model": "lumped"}},
    "line": {"thermal": {"model": "cell"}, "terminals": {"current_density": 1.0}},
    "pouch": {"thermal": {"model": "cell"}, "geometry": POUCH, "mesh": plan(2)},
    "stack": {"thermal": {"model": "battery"}, "battery": STACK},
    "winding": {
        "thermal": {"model": "battery"},
        "battery": WINDING | {"foils": {"negative_tabs": [1.0], "positive_tabs": [0.0]}},
    },
}


@pytest.mark.parametrize("name", SET_UPS)
def test_a_terminal_resistance_drops_its_voltage_and_makes_its_heat(name):
    tables = SET_UPS[name] | {"terminals": SET_UPS[name].get("terminals", {}) | {"resistance": 0.02}}
    plain, result = (fxhomog.run(case("Discharge at 10 A for 10 s", **keys)) for keys in (SET_UPS[name], tables))
    assert plain["voltage_V"][0] - result["voltage_V"][0] == pytest.approx(0.2, abs=2e-5)
    assert result["heat_terminals_W"] == pytest.approx(2.0)
    stored = [run.summary["energy_balance"]["stored_J"] + run["heat_lost_J"][-1] for run in (plain, result)]
    assert stored[1] - stored[0] == pytest.approx(20.0, rel=0.01)
    if name in ("pouch", "stack"):  # which have tabs
        assert result["temperature_max_K"][-1] - result["temperature_K"][-1] > 1
