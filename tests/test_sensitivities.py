"""Derivatives by a case's numbers, against exact ones and against differences of whole runs."""

import numpy as np
import pytest
from support import IDEAL, case, command, write
from test_commands import is_a_picture

import fxhomog
from fxhomog.output.pictures.ranking import ranking_figure
from fxhomog.simulation.numbers import main_numbers, number_at

TINY = {"negative": 3, "separator": 1, "positive": 3, "particle": 4}
LUMPED = {"model": "lumped", "heat_transfer_coefficient": 10, "heat_of_mixing": True}
STEP = 3e-3


def assert_as_differences(content, keys, columns, summary=()):
    """Row by row within each step, and at its end. The runs are finer in time than their difference is small."""
    content = content | {"mesh": TINY | content["mesh"]}
    found = fxhomog.sensitivities(content, keys, overrides={"solver.tolerance": 2e-5})
    design = fxhomog.Simulation(content)._design
    for key, value in found.values.items():
        setting, change = number_at(design, key).setting, STEP * value
        more, less = (
            fxhomog.run(content, overrides={key: setting(value + sign * change), "solver.tolerance": 2e-6})
            for sign in (1, -1)
        )
        for column in columns:
            pairs = []
            for step in np.unique(more["step"]):
                a, b = (run[column][run["step"] == step] for run in (more, less))
                ours = found.series[key][column][found.result["step"] == step]
                rows = [*range(min(len(a), len(b), len(ours)) - 1), -1]
                pairs.append([(a[rows] - b[rows]) / (2 * change), ours[rows]])
            differences, ours = np.hstack(pairs)
            assert np.linalg.norm(ours - differences) < 0.01 * np.linalg.norm(differences), (key, column)
        for name, pick in summary:
            difference = (pick(more.summary) - pick(less.summary)) / (2 * change)
            assert found.derivative(key, name) == pytest.approx(difference, 0.01), (key, name)


def test_a_resistance_and_a_heat_capacity_have_their_exact_derivatives():
    thermal = {"model": "lumped", "heat_transfer_coefficient": 0}
    content = case(
        "Discharge at 10 A for 1 minute", thermal=thermal, terminals={"resistance": 0.01}, mesh=TINY, **IDEAL
    )
    isothermal = fxhomog.sensitivities(content | {"thermal": {}}, ["terminals.resistance"])
    assert isothermal.series["terminals.resistance"]["voltage_V"] == pytest.approx(-10, 1e-5)
    assert isothermal.derivative("terminals.resistance", "steps[1].energy_Wh") == pytest.approx(-100 / 60, 1e-5)
    found = fxhomog.sensitivities(content, ["design.density"])
    rise = found.result["temperature_K"][-1] - 298.15
    assert found.ranking("max temperature_K") == [("design.density", pytest.approx(-0.01 * rise, 0.03))]


def test_they_follow_the_ends_of_steps_through_a_cycle():
    protocol = ["Discharge at 2C until 3.3 V", "Rest for 1 min", "Charge at 1C until 3.8 V", "Hold at 3.8 V until C/2"]
    content = case(protocol, thermal=LUMPED, initial={"soc": 0.6}, mesh=TINY) | {"output": {"period": 60}}
    summary = [
        ("steps[4].duration_s", lambda found: found["steps"][3]["duration_s"]),
        ("energy_balance.lost_J", lambda found: found["energy_balance"]["lost_J"]),
    ]
    keys = ["negative.thickness", "electrolyte.conductivity", "thermal.heat_transfer_coefficient"]
    assert_as_differences(content, keys, ["time_s", "voltage_V", "temperature_K"], summary)


def test_they_follow_a_limit_and_a_c_rate():
    content = case("Charge at 3C limited by 20 mV margin until 30% SOC", initial={"soc": 0.1}, mesh=TINY)
    assert_as_differences(content, ["negative.reaction_rate_constant", "design.capacity"], ["current_A"])


def one_per_cent_apart(content, key, value):
    return [
        fxhomog.run(content, overrides={key: factor * value, "solver.tolerance": 1e-5}) for factor in (1.005, 0.995)
    ]


PARALLEL = {"module": {"parallel": 2, "cells": {"1": {"resistance": 0.01}}}}
SERIES = {"module": {"series": 2, "cells": {"1": {"resistance": 0.008}, "2": {"relative_capacity": 0.9}}}}


@pytest.mark.parametrize(
    ("protocol", "soc", "tables", "jumps"),
    [
        ("Charge at 3C limited by 0 mV margin, 4.2 V and 45 °C for 4 min", 0.05, {}, 2),  # to rest, and from it
        (["Discharge at 2C for 3 min", "Charge at 2C limited by 33 °C for 10 min"], 0.6, {}, 1),
        ("Discharge at 2C limited by 38 °C for 10 min", 0.9, PARALLEL, 2),  # the other cell becomes the hottest
        ("Charge at 2C limited by 4.1 V for 5 min", 0.4, {}, 0),
        ("Hold at 8.35 V for 1 hour", 0.6, SERIES, 0),
    ],
)
def test_a_ranking_is_as_differences_of_runs_across_switches_and_warns_of_jumps(protocol, soc, tables, jumps, tmp_path):
    content = case(protocol, thermal=LUMPED, initial={"soc": soc}, mesh=TINY, **tables) | {"output": {"period": 2}}
    fxhomog.sensitivities(content, ["negative.particle_radius", "positive.thickness"], tmp_path / "out")
    found = fxhomog.load_sensitivities(tmp_path / "out")
    assert ("changes abruptly" in str(found.result.summary["warnings"])) == bool(jumps)
    assert jumps or len(found.result.summary["steps"][0]["ruled_s"]) == 2
    for key, effect in found.ranking("voltage_V"):
        more, less = one_per_cent_apart(content, key, found.values[key])
        counted = found.counted(key)
        differences = (more["voltage_V"] - less["voltage_V"])[counted]
        assert effect == pytest.approx(np.sqrt(np.mean(differences**2)), 0.05), key
        assert np.count_nonzero(np.diff(counted)) == 2 * jumps, key
        assert counted.mean() > 0.97


def test_an_extreme_moves_with_its_switch_and_a_picture_leaves_the_jump_out():
    content = case("Discharge at 3C limited by 30 °C for 1 min", thermal=LUMPED, initial={"soc": 0.9}, mesh=TINY)
    content |= {"output": {"period": 0.005}}
    key = "positive.thickness"
    found = fxhomog.sensitivities(content, [key])
    more, less = one_per_cent_apart(content, key, found.values[key])
    difference = more["voltage_V"].min() - less["voltage_V"].min()
    assert found.ranking("min voltage_V") == [(key, pytest.approx(difference, 0.03))]
    curve = max(ranking_figure(found, ["voltage_V"]).axes[-1].lines, key=lambda line: len(line.get_ydata()))
    spike_mv = 1e3 * found.one_per_cent(key) * np.abs(found.series[key]["voltage_V"]).max()
    assert np.nanmax(np.abs(curve.get_ydata())) < spike_mv / 2


def test_the_extreme_of_a_held_column_does_not_move():
    protocol = "Charge at 3C limited by 0 mV margin and 45 °C until 80% SOC"
    thermal = LUMPED | {"heat_of_mixing": False}
    content = case(protocol, thermal=thermal, initial={"soc": 0.05}, mesh=TINY) | {"output": {"period": 2}}
    found = fxhomog.sensitivities(content, ["thermal.heat_transfer_coefficient", "negative.particle_radius"])
    assert abs(found.ranking("min plating_margin_V")[0][1]) < 5e-6


def test_they_serve_a_module_of_batteries_with_a_coolant():
    tab = {"edge": "top", "centre": 0.02, "width": 0.02, "resistance": 2e-3}
    battery = {"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.06, "elements": 8, "zones": "elements"}
    plate = {"surface": "back", "flow": 2e-4, "inlet_temperature": 293.0, "heat_transfer_coefficient": 300, "path": "z"}
    tables = {"battery": battery | {"negative_tab": tab}, "thermal": {"model": "battery", "coolant": plate}}
    content = case("Discharge at 2C for 1 minute", module={"parallel": 2}, mesh=TINY, **tables)
    keys = ["battery.negative_tab.resistance", "thermal.coolant.flow"]
    assert_as_differences(content, keys, ["voltage_V", "coolant_outlet_K"])


def test_they_serve_multigrid_and_an_ageing_cell():
    pouch = {"kind": "pouch", "width": 0.1, "height": 0.2}
    tables = {"geometry": pouch, "mesh": {"width": 2, "height": 2} | TINY, "solver": {"linear": "iterative"}}
    content = case("Discharge at 2C for 20 s", thermal={"model": "cell", "heat_transfer_coefficient": {}}, **tables)
    assert_as_differences(content, ["negative_collector.thickness"], ["voltage_V", "temperature_max_K"])
    health = [("ageing.state_of_health", lambda found: found["ageing"]["state_of_health"])]
    aged = case("Rest for 1000 hours", ageing="okane-2022", mesh=TINY) | {"output": {"period": 1e5}}
    assert_as_differences(aged, ["negative.sei.diffusivity"], ["sei_Ah"], health)


def test_a_number_from_the_parameter_set_leaves_the_run_as_it_is_when_it_is_given():
    content = case("Discharge at 2C for 10 s", thermal=LUMPED, mesh=TINY)
    design = fxhomog.Simulation(content)._design
    more = [
        "negative.maximum_stoichiometry",
        "positive.active_fraction",
        "design.lithium",
        "design.area",
        "initial.soc",
    ]
    more += ["separator.porosity", "electrolyte.initial_concentration", "positive.ocp", "design.volume"]
    more += ["negative.reaction_rate_constant_activation_energy", "negative.conductivity"]
    numbers = [*main_numbers(design), *(number_at(design, key) for key in more)]
    given = fxhomog.run(content, overrides={number.key: number.setting(number.value) for number in numbers})
    assert len(numbers) > 25
    assert given["voltage_V"] == pytest.approx(fxhomog.run(content)["voltage_V"], abs=1e-8)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("negative.thicknes", "did you mean 'thickness'"),
        ("terminals.resistance", "is 0"),
        ("negative.radius_spread", "has no value in the case"),
        ("thermal.model", "holds no number"),
        ("mesh.negative", "no number of the cell"),
    ],
)
def test_a_key_with_no_derivative_is_refused(key, words):
    with pytest.raises(fxhomog.InputError, match=f"{key}: .*{words}"):
        fxhomog.sensitivities(case(mesh=TINY), [key])


def test_an_override_reaches_into_a_list():
    content = case(negative={"sublayers": [{"thickness": 4e-5}, {"thickness": 4e-5}]})
    thin, thick = (fxhomog.check(content, overrides=more) for more in ({}, {"negative.sublayers[2].thickness": 5e-5}))
    assert thick["design"]["thickness"] - thin["design"]["thickness"] == pytest.approx(1e-5)
    with pytest.raises(fxhomog.InputError, match="sublayers has no entry 3"):
        fxhomog.check(content, overrides={"negative.sublayers[3].thickness": 5e-5})


def test_the_command_ranks_and_draws_them_on_two_ranks_as_on_one(tmp_path):
    content = case("Discharge at 2C for 20 s", geometry={"kind": "box", "width": 1e-3, "height": 1e-3})
    content["mesh"] = TINY | {"width": 2, "height": 2}
    keys = ["separator.thickness", "negative.reaction_rate_constant"]
    done = command("sensitivities", write(tmp_path / "case.toml", content), *keys, "--out", tmp_path / "out", ranks=2)
    assert done.stdout.index(f"  {keys[1]}") < done.stdout.index(f"  {keys[0]}")
    assert is_a_picture(tmp_path / "out" / "pictures" / "ranking.png")
    stored, alone = fxhomog.load_sensitivities(tmp_path / "out"), fxhomog.sensitivities(content, keys)
    assert stored.series[keys[0]]["voltage_V"] == pytest.approx(alone.series[keys[0]]["voltage_V"], 1e-4)


@pytest.mark.parametrize("key", ["positive.maximum_concentration", "negative.maximum_stoichiometry"])
def test_a_small_change_of_a_balanced_cell_moves_its_limits_as_a_larger_one_does(key):
    content = case("Rest for 1 s", initial={"soc": 0.5}, mesh=TINY)
    found = fxhomog.sensitivities(content, [key])
    more, less = (fxhomog.check(content, overrides={key: factor * found.values[key]}) for factor in (1.002, 0.998))
    difference = (more["design"]["energy_Wh"] - less["design"]["energy_Wh"]) / (0.004 * found.values[key])
    assert found.derivative(key, "design.energy_Wh") == pytest.approx(difference, 0.01)


def test_a_number_that_is_zero_is_ranked_by_its_size_and_a_weak_key_says_so():
    content = case("Discharge at 10 A for 1 s", mesh=TINY)
    found = fxhomog.sensitivities(content, {"terminals.resistance": 0.01, "negative.porosity": 0})
    assert found.ranking("final voltage_V")[0] == ("terminals.resistance", pytest.approx(-1e-3, 1e-4))
    assert "negative.porosity: leaves the transport" in str(found.result.summary["warnings"])
