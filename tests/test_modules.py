"""Cells in series and in parallel, against single cells and Kirchhoff's laws."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import AREA, case, gap

import fxhomog

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TINY = {"negative": 3, "separator": 1, "positive": 3, "particle": 4}
WEAK = {"series": 2, "parallel": 2, "cells": {3: {"relative_capacity": 0.8}, 4: {"relative_capacity": 0.7}}}


def tiny(protocol="Discharge at 1C for 1 s", soc=0.6, **tables):
    return case(protocol, mesh=TINY, initial={"soc": soc}, output={"period": 10, "fields": False}) | tables


def of_cells(result, quantity):
    return np.array([result[f"cell_{cell['cell']}_{quantity}"] for cell in result.summary["design"]["module"]["cells"]])


@pytest.mark.parametrize("wiring", ["blocks", "strings"])
def test_like_cells_are_one_cell_with_its_current_and_its_voltage_multiplied(wiring):
    def protocol(s, p):
        return [
            f"Discharge at {10 * p} A until {3.5 * s} V",
            f"Discharge at {8 * s * p} W for 30 s",
            f"Discharge at {0.5 * s / p} Ohm until {0.2 * s * p} Wh",
            f"Charge at 3C until {4.2 * s} V",
            f"Hold at {4.2 * s} V until 2C",
            f"Charge at 3C limited by {4.2 * s} V for 20 s",
        ]

    shared = {"thermal": {"model": "lumped", "heat_transfer_coefficient": 10}, "terminals": {"resistance": 0.004}}
    one = fxhomog.run(tiny(protocol(1, 1), **shared))
    six = fxhomog.run(tiny(protocol(2, 3), module={"series": 2, "parallel": 3, "wiring": wiring}, **shared))
    factors = {"voltage_V": 2, "current_A": 3, "capacity_Ah": 3, "energy_Wh": 6, "heat_W": 6, "state_of_charge": 1}
    for column, factor in factors.items():
        assert six[column] == pytest.approx(factor * one[column], rel=1e-5, abs=1e-6)
    for column in ("current_A", "voltage_V", "temperature_K", "state_of_charge", "plating_margin_V"):
        assert of_cells(six, column) == pytest.approx(np.tile(one[column], (6, 1)), rel=1e-5, abs=1e-6)
    assert [list(step.get("ruled_s", ())) for step in six.summary["steps"][-2:]] == [["voltage"]] * 2
    assert not any("cell" in step["end"] for step in six.summary["steps"])


def nodal_currents(places, cell, rail, is_opposite):
    """Each place's share of the current, by nodal analysis. Nodes 0 to places - 1 are on the positive rail."""
    conductance = np.zeros((2 * places, 2 * places))
    branches = [(k, places + k, cell) for k in range(places)]
    branches += [(first + k, first + k + 1, rail) for first in (0, places) for k in range(places - 1)]
    for a, b, ohms in branches:
        conductance[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohms
    fed = np.zeros(2 * places)
    fed[[0, -1 if is_opposite else places]] = 1, -1
    potentials = np.linalg.lstsq(conductance, fed)[0]
    return (potentials[:places] - potentials[places:]) / cell, potentials @ fed


@pytest.mark.parametrize(
    ("wiring", "ends"), [("blocks", "same-end"), ("blocks", "opposite-ends"), ("strings", "same-end")]
)
def test_a_ladder_splits_the_first_instant_s_current_by_kirchhoff_s_laws(wiring, ends):
    one = fxhomog.Simulation(tiny())
    at_rest = one["voltage_V"]
    one.step("Discharge at 0.01 A for 1 ms")
    cell = (at_rest - one.result["voltage_V"][0]) / 0.01
    ohms = {"busbar_resistance": 0.004, "link_resistance": 0.003, "contact_resistance": 0.002}
    module = {"series": 2, "parallel": 4, "wiring": wiring, "busbar_terminals": ends, **ohms}
    result = fxhomog.run(tiny("Discharge at 0.04 A for 1 ms", module=module))
    if wiring == "blocks":
        shares, block = nodal_currents(4, cell + 0.002, 0.004, ends != "same-end")
        shares, whole = np.tile(shares, 2), 2 * block + 0.003
    else:
        shares, whole = nodal_currents(4, 2 * (cell + 0.002) + 0.003, 0.004, False)
        shares = np.repeat(shares, 2)
    assert np.ptp(shares) > 0.02
    assert of_cells(result, "current_A")[:, 0] == pytest.approx(0.04 * shares, rel=1e-4)
    assert (2 * at_rest - result["voltage_V"][0]) / 0.04 == pytest.approx(whole, rel=1e-4)


def test_unlike_cells_in_parallel_are_two_simulations_at_one_voltage():
    own = {"relative_capacity": 0.8, "resistance": 0.01, "lost_lithium": 0.1, "lost_negative": 0.15, "soc": 0.5}
    module = fxhomog.run(tiny("Discharge at 10 A for 20 s", module={"parallel": 2, "cells": {2: own}}))
    aged = tiny(soc=0.5, design={"area": 0.8 * AREA, "lost_lithium": 0.1}, terminals={"resistance": 0.01})
    cells = [fxhomog.Simulation(tiny()), fxhomog.Simulation(aged | {"negative": {"lost_material": 0.15}})]
    assert module.summary["design"]["module"]["cells"][1]["capacity_Ah"] == pytest.approx(
        cells[1].design["capacity_Ah"]
    )

    def go(first, seconds):
        for cell, current in zip(cells, (first, 10 - first), strict=True):
            cell.advance(seconds, current=current)
        return cells[0]["voltage_V"] - cells[1]["voltage_V"]

    for _ in range(20):
        current = brentq(go, 4, 10, args=1e-6, xtol=1e-3)
        go(current, 1.0)
    current = brentq(go, 4, 10, args=1e-6, xtol=1e-3)
    assert module["cell_1_current_A"][-1] == pytest.approx(current, abs=0.01)
    assert module["voltage_V"][-1] == pytest.approx(cells[0]["voltage_V"], abs=3e-4)
    assert of_cells(module, "state_of_charge")[:, -1] == pytest.approx([c["state_of_charge"] for c in cells], abs=2e-4)


def test_a_spread_module_starts_at_rest_and_balances_its_energy():
    spread = {"capacity": 0.05, "resistance": 0.2, "lost_lithium": 0.02, "seed": 3}
    ohms = {"busbar_resistance": 0.002, "link_resistance": 0.001, "contact_resistance": 0.001}
    module = {"series": 2, "parallel": 3, "spread": spread, "neighbour_conductance": 0.1, **ohms}
    tables = {"design": {"lost_lithium": 0.08}, "terminals": {"resistance": 0.005}}
    thermal = {"model": "lumped", "heat_transfer_coefficient": 20}
    result = fxhomog.run(tiny(["Rest for 10 s", "Discharge at 2C for 5 min"], module=module, thermal=thermal, **tables))
    currents, voltages = of_cells(result, "current_A"), of_cells(result, "voltage_V")
    assert np.abs(currents[:, 0]).max() < 1e-3 < 0.3 < np.ptp(currents[:, -1])
    assert currents[:3].sum(axis=0) == pytest.approx(result["current_A"], abs=1e-4)
    outside = (currents * voltages).sum(axis=0) - result["voltage_V"] * result["current_A"]
    assert result["heat_busbars_W"] == pytest.approx(outside, rel=1e-3, abs=1e-4)
    resistances = [cell["resistance"] for cell in result.summary["design"]["module"]["cells"]]
    assert result["heat_terminals_W"] == pytest.approx(resistances @ currents**2, rel=1e-3, abs=1e-4)
    assert abs(result.summary["energy_balance"]["error"]) < 1e-3
    assert abs(result.summary["lithium_error"]) < 1e-6


def test_the_weak_cell_ends_steps_and_rules_holds():
    simulation = fxhomog.Simulation(tiny(soc=0.15, module=WEAK))
    assert simulation.step("Discharge at 1C until 3.2 V per cell")["end"].startswith("reached 3.2 V in cell ")
    assert simulation["cell_4_voltage_V"] == pytest.approx(3.2) and simulation["voltage_V"] > 6.44
    assert simulation.step("Discharge at 1C until 5 V")["end"].startswith("reached 2.5 V in cell ")
    assert simulation.status == "running"
    simulation.step("Charge at 1C until 8.4 V")
    for text in (
        "Hold at 8.4 V for 1 min",
        "Charge at 1C limited by 8.4 V for 1 min",
        "Hold at 4.2 V per cell for 1 min",
    ):
        assert simulation.step(text)["ruled_s"] == pytest.approx({"cell voltage": 60})
        assert simulation["cell_4_voltage_V"] == pytest.approx(4.2, abs=1e-5)
        assert simulation["voltage_V"] < 8.3 and simulation["current_A"] < -1
    assert simulation.result["cell_voltage_max_V"].max() < 4.2005
    simulation.step("Charge at 2C for 1 min")
    assert simulation.status.startswith("stopped at the upper cut-off, 4.2 V in cell ")


def test_a_hold_does_not_turn_the_current_round_for_an_overcharged_cell():
    module = {"series": 2, "cells": {2: {"soc": 1.0}}}
    result = fxhomog.run(tiny("Hold at 8.2 V for 5 s", soc=0.3, module=module, design={"upper_cutoff": 4.1}))
    assert np.abs(result["current_A"]).max() < 1e-6


def test_a_module_s_impedance_is_that_of_its_circuit():
    layers = {side: {"double_layer_capacitance": 0.2} for side in ("negative", "positive")}
    module = {"series": 3, "parallel": 2, "link_resistance": 0.002, "contact_resistance": 0.004}
    one, six = (fxhomog.Simulation(tiny(**layers, **more)).impedance([0.1, 30]) for more in ({}, {"module": module}))
    assert six["real_Ohm"] == pytest.approx(1.5 * (one["real_Ohm"] + 0.004) + 0.004, rel=1e-6)
    assert six["imaginary_Ohm"] == pytest.approx(1.5 * one["imaginary_Ohm"], rel=1e-6)


def test_a_module_ages_as_its_cell_does_and_can_start_from_it(tmp_path):
    ageing = {"ageing": "okane-2022", "negative": {"sei": {"diffusivity": 1e-17}}}
    cycles = {"repeat": 8, "steps": ["Discharge at 1C for 2 s", "Charge at 1C for 1 s"]}
    life = {"life": {"skip_cycles": True, "skip_tolerance": 0.2}}
    module = {"module": {"series": 2, "parallel": 2}}
    one = fxhomog.run(tiny(cycles, **ageing, **life), tmp_path / "one")
    four = fxhomog.run(tiny(cycles, **ageing, **life, **module))
    assert len(four.cycles["cycle"]) < 8
    assert 1 - four.cycles["state_of_health"] == pytest.approx(1 - one.cycles["state_of_health"], rel=1e-3)
    assert four["lost_lithium_Ah"][-1] == pytest.approx(2 * one["lost_lithium_Ah"][-1], rel=1e-3)
    for column in ("lost_lithium_Ah", "state_of_charge"):
        assert four[f"cell_3_{column}"][-1] == pytest.approx(one[column][-1], rel=1e-5)
    start = {"initial": {"checkpoint": str(tmp_path / "one")}}
    one, four = (fxhomog.run(tiny(**ageing, **start, **more)) for more in ({}, module))
    assert four["cell_4_voltage_V"] == pytest.approx(one["voltage_V"], abs=1e-6)
    assert four.summary["ageing"]["state_of_health"] == pytest.approx(
        one.summary["ageing"]["state_of_health"], abs=1e-8
    )


def test_a_resumed_module_goes_on_as_if_it_had_not_stopped(tmp_path):
    steps = ["Discharge at 2C for 20 s", "Hold at 7.6 V for 20 s"]
    fxhomog.run(tiny(steps[:1], module=WEAK), tmp_path)
    resumed = fxhomog.run(tiny(steps, module=WEAK), tmp_path, resume=True)
    assert gap(resumed, fxhomog.run(tiny(steps, module=WEAK)), "cell_4_current_A") < 1e-6


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"protocol": "Discharge at 1C until 2.5 V"}, '"2.5 V per cell"'),
        ({"protocol": "Charge at 1C until 16.8 V per cell"}, "far above a cell's range"),
        ({"protocol": "Charge at 1 A per cell"}, "only a voltage"),
        ({"design": {"upper_cutoff": 8.4}}, "design.upper_cutoff: is one cell's"),
        ({"module": {"series": 2, "cells": {3: {"soc": 0.5}}}}, "module.cells.3: there is no such cell"),
        ({"half_cell": {"working": "positive"}}, "half_cell: applies to a single cell"),
        ({"thermal": {"model": "cell"}}, "thermal.model"),
    ],
)
def test_slips_are_refused(tables, words):
    with pytest.raises(fxhomog.InputError, match=words):
        fxhomog.check(tiny(module={"series": 4}) | tables)
