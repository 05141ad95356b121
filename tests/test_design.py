"""A changed design is that cell: one inventory of lithium, its own size, and figures that a slow run bears out."""

import json

import numpy as np
import pytest
from support import AREA, COARSE, M50, PHASES, POUCH, F, blended, case, command, gap, plan, warned, write

import fxhomog

CYCLE = ["Charge at C/10 until 4.2 V", "Hold at 4.2 V until C/50", "Discharge at C/10 until 2.5 V"]
SLOW = "Discharge at C/1000 until 2.5 V"
GYROID = {"unit_cell": {"kind": "gyroid", "size": 1.5e-5, "solid_fraction": 0.6, "resolution": 8}, "phases": PHASES}
CAN = {"kind": "cylinder", "preset": "4680", "elements": 100, "zones": 2}
PITCH = 186.8e-6
# The LG M50's sites in A h, from its published numbers, and what they hold when it is full.
NEGATIVE, POSITIVE = AREA * F / 3600 * np.array([85.2e-6 * 0.75 * 33133, 75.6e-6 * 0.665 * 63104])
LITHIUM = 0.910618 * NEGATIVE + 0.263845 * POSITIVE
BOX = {"kind": "box", "width": 5e-5, "height": 5e-5}
CHANGES = {
    "thicker": {"negative": {"thickness": 1.1e-4}},
    "microstructure": {"negative": {"microstructure": GYROID}},
    "as built": {"positive": {"thickness": 6e-5}, "design": {"lithium": "positive"}},
    "graded": {
        "positive": {"active_fraction": "0.56 - 0.1 * tanh((x - 1.3e-4) / 5e-6)", "particle_radius": "0.04 * x"}
    },
    "sublayers": {"negative": {"sublayers": [{"thickness": 5e-5}, {"thickness": 5e-5, "ocp": "0.1 + exp(-9 * x)"}]}},
    "holes": {
        "geometry": BOX,
        "mesh": plan(2),
        "negative": {"holes": {"pitch": 1e-4, "diameter": 6e-5, "depth": 6e-5}},
    },
    "aged": {"design": {"lost_lithium": 0.1}, "positive": {"lost_material": 0.15}},
    "blend": {"parameters": blended()},
    "unequal limits": {"positive": {"maximum_stoichiometry": 0.8}},
}


def design(**tables):
    return fxhomog.check(case(**tables))["design"]


def rise(result):
    return result["temperature_K"][-1] - result["temperature_K"][0]


def test_the_file_s_own_cell_has_its_published_figures():
    found = design()
    assert found["capacity_Ah"] == pytest.approx(NEGATIVE * (0.910618 - 0.026346), rel=1e-5)
    assert found["lithium_Ah"] == pytest.approx(LITHIUM, rel=1e-5)
    assert found["np_ratio"] == pytest.approx(NEGATIVE / (POSITIVE * (0.853975 - 0.263845)), rel=1e-5)
    assert found["areal_capacity_mAh_per_cm2"] == pytest.approx(1000 * found["capacity_Ah"] / 1027)
    assert found["energy_Wh_per_L"] == pytest.approx(found["energy_Wh"] / 0.0242)
    assert found["energy_Wh_per_kg"] == pytest.approx(found["energy_Wh_per_L"] / 2.7055)
    assert (found["area"], found["nominal_capacity_Ah"]) == (AREA, 5)
    assert not fxhomog.check(case())["warnings"]


@pytest.mark.parametrize("name", CHANGES)
def test_a_design_has_one_capacity_wherever_it_starts(name):
    starts = np.random.default_rng(len(name)).uniform([0, 0.6], [0.4, 0.95])
    runs = [fxhomog.run(case(CYCLE, initial={"soc": soc}, output={}, **CHANGES[name])) for soc in starts]
    low, high = (result.summary["steps"][-1]["charge_Ah"] for result in runs)
    assert low == pytest.approx(high, rel=1e-3)


@pytest.mark.parametrize("name", sorted(set(CHANGES) - {"unequal limits", "blend"}))
def test_check_gives_the_charge_and_the_energy_of_a_slow_discharge(name):
    content = case(SLOW, output={}, **CHANGES[name])
    found, result = fxhomog.check(content)["design"], fxhomog.run(content)
    assert found["capacity_Ah"] == pytest.approx(result["capacity_Ah"][-1], rel=5e-4)
    assert found["energy_Wh"] == pytest.approx(np.trapezoid(result["voltage_V"], result["capacity_Ah"]), rel=1e-3)
    assert result.summary["design"]["capacity_Ah"] == pytest.approx(found["capacity_Ah"], rel=1e-9)


@pytest.mark.parametrize("name", ["thicker", "as built", "aged"])
def test_the_ends_of_the_state_of_charge_keep_the_file_s_voltages(name):
    for soc, voltage in ((0, 2.5), (1, 4.2)):
        result = fxhomog.run(case("Rest for 1 minute", initial={"soc": soc}, **CHANGES[name]))
        assert result["voltage_V"] == pytest.approx(voltage, abs=2e-4)


def test_each_rule_for_the_lithium():
    layers = {"negative": {"thickness": 1.2 * 85.2e-6}, "positive": {"thickness": 1.1 * 75.6e-6}}
    charged = 1.2 * 0.910618 * NEGATIVE + 1.1 * 0.263845 * POSITIVE
    for table, lithium in (({}, charged), ({"lithium": "positive"}, 1.1 * LITHIUM), ({"lithium": 7.0}, 7.0)):
        assert design(design=table, **layers)["lithium_Ah"] == pytest.approx(lithium, rel=1e-5)
    with pytest.raises(fxhomog.InputError, match="design.lithium: 50 A h cannot cycle"):
        design(design={"lithium": 50})
    assert warned("design.lithium", "plate", negative={"thickness": 6e-5}, design={"lithium": "positive"})


def test_an_overhang_is_in_the_inventory_and_not_in_n_over_p():
    found = design(geometry=POUCH | {"overhang": 2e-3})
    larger = (0.064 * 0.204) / (0.06 * 0.2)
    assert found["lithium_Ah"] == pytest.approx(LITHIUM + (larger - 1) * 0.910618 * NEGATIVE, rel=1e-5)
    assert found["np_ratio"] == pytest.approx(design()["np_ratio"])


@pytest.mark.parametrize("side", [(5e-5, 5e-5), (3.7e-5, 1.41e-4), (2.2e-4, 6e-5)])
def test_holes_take_the_volume_that_a_fine_grid_counts(side):
    y, z = np.ix_(*((np.arange(2000) + 0.5) / 2000 * length for length in side))
    share = np.mean(np.hypot(y % 1e-4 - 5e-5, z % 1e-4 - 5e-5) < 3e-5)
    box = {"kind": "box", "width": side[0], "height": side[1]}
    found = design(geometry=box, negative=CHANGES["holes"]["negative"])
    assert found["np_ratio"] / design()["np_ratio"] == pytest.approx(1 - share * 60 / 85.2, abs=1e-4)


def test_a_file_s_aged_state_is_the_case_s_and_takes_what_it_says():
    data = json.loads(M50.read_text())
    data["State"]["Degradation"] = {"LLI": 0.1, "LAM: Negative electrode": 0.05, "LAM: Positive electrode": 0.08}
    keys = {"negative": {"lost_material": 0.05}, "positive": {"lost_material": 0.08}, "design": {"lost_lithium": 0.1}}
    result = fxhomog.run(case(parameters=data))
    assert gap(result, fxhomog.run(case(**keys))) == 0 and not result.summary["warnings"]
    assert result.summary["design"]["lithium_Ah"] == pytest.approx(0.9 * LITHIUM, rel=1e-5)
    assert result.summary["layers"]["positive"]["populations"][0]["volume_fraction"] == pytest.approx(0.92 * 0.665)
    # Losing as much of everything is a smaller cell.
    evenly = {"negative": {"lost_material": 0.2}, "positive": {"lost_material": 0.2}, "design": {"lost_lithium": 0.2}}
    assert design(**evenly)["capacity_Ah"] == pytest.approx(0.8 * design()["capacity_Ah"], rel=1e-4)


@pytest.mark.parametrize("initial", [{"soc": 0.5}, {"soc": 0.05, "temperature": 273.15}, {"voltage": 3.8}])
def test_a_blend_starts_at_rest(initial):
    result = fxhomog.run(case("Rest for 10 hours", parameters=blended(), initial=initial, output={}))
    assert result["voltage_V"] == pytest.approx(initial.get("voltage", result["voltage_V"][0]), abs=5e-5)


def test_a_start_from_a_voltage():
    for voltage in (2.7, 3.8, 4.22):
        result = fxhomog.run(case("Rest for 1 minute", initial={"voltage": voltage}, **CHANGES["aged"]))
        assert result["voltage_V"] == pytest.approx(voltage, abs=5e-5)
    with pytest.raises(fxhomog.InputError, match="initial.voltage: 3800 V is outside"):
        design(initial={"voltage": 3800})
    flat = {"negative": {"ocp": "0.1 - 0.002 * x"}, "positive": {"ocp": "4.2 - 0.002 * x"}}
    assert warned("initial.voltage", "flat", initial={"voltage": 4.1}, **flat)


def test_a_larger_area_is_the_same_cell_at_the_same_c_rate():
    thermal = {"model": "lumped", "heat_transfer_coefficient": 0}
    plain, larger = (fxhomog.run(case(thermal=thermal, design=table)) for table in ({}, {"area": 3 * AREA}))
    assert gap(plain, larger) < 1e-7 and gap(plain, larger, "temperature_K") < 1e-5
    assert larger["current_A"] == pytest.approx(3 * plain["current_A"])


def test_a_can_sets_the_capacity_and_one_that_is_not_filled_is_pointed_out():
    tables = {"thermal": {"model": "battery"}, "battery": CAN | {"can": {}}}
    result = fxhomog.run(case(design={"area": "geometry", "fill": 0.8}, **tables))
    area = 0.8 * result.summary["battery"]["volume"] / PITCH
    assert result.summary["design"]["area"] == pytest.approx(area) and not result.summary["warnings"]
    assert result["current_A"][-1] == pytest.approx(10 * area / AREA)
    for preset, is_wrong in (("4680", True), ("21700", False), ("18650", True)):
        assert warned("design.area", "fill", **tables | {"battery": CAN | {"preset": preset}}) == is_wrong


def test_a_count_of_layers_sets_the_area():
    stack = {"kind": "pouch", "thickness": 0.01, "width": 0.1, "height": 0.2}
    assert design(geometry=POUCH, design={"area": "geometry", "layers": 30})["area"] == pytest.approx(30 * 0.012)
    assert design(battery=stack, design={"layers": 50})["fill"] == pytest.approx(50 * PITCH / 0.01)
    assert design(parameters="ecker-2015", design={"layers": 24})["nominal_capacity_Ah"] == pytest.approx(3.75)
    assert warned("design.area", "0.685 layers", geometry=POUCH | {"width": 0.3, "height": 0.5})
    with pytest.raises(fxhomog.InputError, match="design.area: .* needs a"):
        design(design={"area": "geometry"})


def test_what_1c_means():
    thicker = {"negative": {"thickness": 1.3 * 85.2e-6}, "positive": {"thickness": 1.3 * 75.6e-6}}
    assert warned("design.capacity", "1C is 5 A", **thicker)
    for given, amperes in (("computed", 1.3 * design()["capacity_Ah"]), (6.5, 6.5)):
        result = fxhomog.run(case("Discharge at 1C for 10 s", design={"capacity": given}, **thicker))
        assert result["current_A"][-1] == pytest.approx(amperes) and not result.summary["warnings"]
    assert warned("design.capacity", "1C is 5000 A", design={"capacity": 5000})


def test_a_step_in_a_grading_is_two_sublayers():
    fine = {"negative": 201, "separator": 2, "positive": 6}
    step = "tanh((x - 42.6e-6) / 1e-8)"
    graded = {
        "active_fraction": f"0.65 + 0.1 * {step}",
        "particle_radius": f"6e-6 - 3e-6 * {step}",
        "diffusivity": 3e-15,
    }
    halves = [{"active_fraction": 0.55, "particle_radius": 9e-6}, {"active_fraction": 0.75, "particle_radius": 3e-6}]
    layered = {"sublayers": [half | {"thickness": 42.6e-6} for half in halves], "diffusivity": 3e-15}
    runs = [fxhomog.run(case("Discharge at 1C for 40 min", negative=layer, mesh=fine)) for layer in (graded, layered)]
    assert gap(*runs) < 1e-3
    assert (
        gap(runs[0], fxhomog.run(case("Discharge at 1C for 40 min", negative=graded | {"particle_radius": 6e-6})))
        > 0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_graded_layer_is_the_same_in_each_pair(seed):
    random = np.random.default_rng(seed)
    a, b, c = random.uniform(0.02, 0.1, 3)
    layers = {
        "negative": {"porosity": f"0.25 - {a} * x / 85.2e-6", "bruggeman": 1.5, "particle_radius": f"3e-6 + {b} * x"},
        "positive": {"active_fraction": f"0.66 - {c} * x / 172.8e-6"},
    }
    layers |= {"negative_collector": {}, "positive_collector": {}} if seed % 2 else {}
    one, many = (fxhomog.run(case(geometry={"pairs": pairs}, **layers)) for pairs in (1, seed + 2))
    assert gap(one, many) < 1e-4


def test_a_tortuosity_is_the_porosity_over_the_transport_efficiency():
    given, same = ({"porosity": 0.3} | rule for rule in ({"tortuosity": 4.0}, {"transport_efficiency": 0.075}))
    assert gap(fxhomog.run(case(positive=given)), fxhomog.run(case(positive=same))) < 1e-9
    assert warned("positive.porosity", "bruggeman", positive={"porosity": 0.15})


def test_a_binder_on_the_grains_takes_reacting_area_and_leaves_their_radius():
    distance = np.linalg.norm(np.indices((40, 40, 40)) - 19.5, axis=0)
    labels = np.where(distance < 16, 1, np.where((distance < 18) & (np.indices((40, 40, 40))[1] < 28), 2, 0))
    phases = {"electrolyte": {"label": 0}, "active": {"label": 1}, "binder": {"label": 2}}
    cell = {"unit_cell": {"kind": "image", "data": labels, "voxel_size": 3e-7}, "phases": phases}
    layer = {"conductivity": 100, "transport_efficiency": 0.2, "diffusivity": 3e-15}
    result = fxhomog.run(case(negative=layer | {"microstructure": cell}))
    found = result.summary["layers"]["negative"]
    [grains] = found["populations"]
    assert (grains["radius"], grains["coverage"]) == pytest.approx((16 * 3e-7, 0.25), rel=0.08)
    # That is a bare sphere of this radius with a slower reaction.
    bare = {
        "porosity": found["porosity"],
        "active_fraction": grains["volume_fraction"],
        "particle_radius": grains["radius"],
    }
    bare["reaction_rate_constant"] = 7.03679e-06 * grains["coverage"]
    assert gap(result, fxhomog.run(case(negative=layer | bare))) < 1e-6


SAME_CELL = {
    "through-cell": {},
    "stack": {"geometry": {"pairs": 3}},
    "box": {"geometry": BOX, "mesh": plan(1)},
    "thicker": {"negative": {"thickness": 1e-4}, "design": {"area": 0.3}},
    "own casing": {"design": {"surface_area": 0.02, "volume": 4e-5}, "thermal": {"heat_transfer_coefficient": 20}},
}


@pytest.mark.parametrize("name", SAME_CELL)
def test_the_file_s_cooling_means_the_same_in_the_lumped_and_the_cell_model(name):
    content = case("Discharge at 1C until 2.5 V", **SAME_CELL[name])
    lumped, cell = (rise(fxhomog.run(content, overrides={"thermal.model": model})) for model in ("lumped", "cell"))
    assert cell == pytest.approx(lumped, rel=1e-3) and lumped > 1


@pytest.mark.parametrize("seed", range(2))
def test_a_battery_that_conducts_well_is_the_lumped_cell_of_its_size(seed):
    thickness, width, height = np.random.default_rng(seed).uniform([0.005, 0.05, 0.05], [0.02, 0.2, 0.2])
    battery = {"kind": "pouch", "thickness": thickness, "width": width, "height": height}
    content = case(battery=battery | {"thermal_conductivity": 1e5, "elements": 30}, design={"area": "geometry"})
    lumped, solved = (fxhomog.run(content, overrides={"thermal.model": model}) for model in ("lumped", "battery"))
    assert gap(lumped, solved, "temperature_K") < 0.01 and rise(lumped) > 5


def test_a_coefficient_on_bare_layers_is_pointed_out():
    assert warned(
        "thermal.heat_transfer_coefficient", "own faces", thermal={"model": "cell", "heat_transfer_coefficient": 10}
    )
    thermal = {"model": "cell", "heat_transfer_coefficient": 0}
    result = fxhomog.run(case(thermal=thermal))
    stored = result["heat_generated_J"][-1] / rise(result)
    assert warned("thermal.heat_transfer_coefficient", f"{stored:.3g} of the whole cell's 42.8 J/K", thermal=thermal)


def test_the_temperature_limit_holds_in_a_rest_but_lets_a_hot_cell_cool():
    thermal = {"model": "lumped", "temperature_limit": 333.15}
    oven = fxhomog.run(case("Rest for 1 hour", thermal=thermal | {"ambient_temperature": 373.15}))
    assert oven["temperature_K"][-1] == pytest.approx(333.15, abs=0.01) and "limit" in oven.summary["status"]
    cooling = fxhomog.run(case("Rest for 1 hour", thermal=thermal, initial={"temperature": 340.0}))
    assert cooling.summary["status"] == "completed"


def test_a_design_is_the_same_on_two_ranks_and_leads_what_is_printed(tmp_path):
    content = case(**CHANGES["holes"] | CHANGES["graded"], thermal={"model": "cell"}, initial={"voltage": 3.9})
    content |= {"mesh": COARSE | plan(3)}
    file = write(tmp_path / "case.toml", content)
    command("run", file, "--out", tmp_path / "out", ranks=2)
    serial, parallel = fxhomog.run(content), fxhomog.load_result(tmp_path / "out")
    assert gap(serial, parallel) < 1e-5 and parallel.summary["design"] == serial.summary["design"]
    capacity = f"{serial.summary['design']['capacity_Ah']:.4g} A h"
    assert command("check", file).stdout.splitlines()[1].split(None, 1) == ["capacity", capacity]
    report = fxhomog.plot(tmp_path / "out", fields=["temperature"])[-1].read_text()
    assert report.index(capacity) < report.index("W h/kg") < report.index("unknowns")


def test_check_measures_a_microstructure_and_solves_nothing(monkeypatch):
    from fxhomog.homogenisation.on_image import ImageProblem

    monkeypatch.setattr(ImageProblem, "solve", None)
    cell = {"unit_cell": {"kind": "image", "data": np.indices((8, 8, 8))[1] < 5, "voxel_size": 2e-6}}
    found = fxhomog.check(case(negative={"microstructure": cell}))
    assert found["unit_cells_to_solve"] == 1
    assert found["design"]["np_ratio"] == pytest.approx(design()["np_ratio"] * 0.625 / 0.75)


@pytest.mark.parametrize("x", [[0, 75.6e-6], [0, 1], [97.2, 172.8]])
def test_a_grading_s_table_that_misses_its_layer_is_pointed_out(x):
    assert warned("positive.active_fraction", "in metres", positive={"active_fraction": {"x": x, "y": [0.6, 0.65]}})
    right = {"x": [97.2e-6, 172.8e-6], "y": [0.6, 0.65]}
    assert not warned("positive.active_fraction", "", positive={"active_fraction": right})


def test_slips_in_the_whole_cell_s_numbers_are_pointed_out():
    for area in (53.0, 53e-6):
        assert warned("design.surface_area", "unit", thermal={"model": "lumped"}, design={"surface_area": area})
    assert warned("design.volume", "unit", design={"volume": 24.2})
    assert warned("design.lost_lithium", "the fresh one", positive={"lost_material": 0.1})
    assert warned("negative.diffusivity_activation_energy", "kJ/mol", negative={"diffusivity_activation_energy": 35})


def test_cut_offs_of_the_case_s_own_give_the_capacity_between_them():
    table = {"lower_cutoff": 3.3, "upper_cutoff": 4.0, "capacity": "computed"}
    result = fxhomog.run(case("Discharge at C/2000", design=table, initial={"voltage": 4.0}, output={}))
    found = result.summary["design"]
    assert found["capacity_between_cutoffs_Ah"] == pytest.approx(result["capacity_Ah"][-1], rel=1e-3)
    assert result["time_s"][-1] == pytest.approx(2000 * 3600, rel=1e-3) and not result.summary["warnings"]
    assert warned("design.upper_cutoff", "starts above", design=table)


def test_a_cell_is_sized_and_exported_with_no_protocol(tmp_path):
    cell = {"parameters": "lg-m50", "design": {"area": 0.2}, "initial": {"soc": 0}}
    found = fxhomog.check(cell)
    assert found["design"] == fxhomog.check(cell | {"protocol": "Charge at 2C until 4.2 V"})["design"]
    assert found["steps"] == found["warnings"] == []
    fxhomog.export_bpx(cell, tmp_path / "cell.json")
    again = fxhomog.check({"parameters": tmp_path / "cell.json"})["design"]
    assert again["capacity_Ah"] == pytest.approx(found["design"]["capacity_Ah"])
    with pytest.raises(fxhomog.InputError, match="protocol: is missing"):
        fxhomog.run(cell)
