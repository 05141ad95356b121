"""A battery's foils, tabs, contacts and zones, against resistances worked out by hand and against the 3D pouch cell."""

import numpy as np
import pytest
from support import AREA, IDEAL, case, gap

import fxhomog

SHEETS = np.array([5.8411e7 * 6e-6, 3.6914e7 * 8e-6])  # S, of one cell's share of each foil
LAYERS = ("negative_collector", "negative", "separator", "positive", "positive_collector")
STORES_LITTLE = {f"{name}.volumetric_heat_capacity": 1e3 for name in LAYERS}
STACK = {"kind": "pouch", "thickness": 0.005, "width": 0.04, "height": 0.1}
ROLL = {"kind": "cylinder", "preset": "21700"}
LENGTH = AREA / (2 * 0.07)
TINY = {"negative": 2, "separator": 1, "positive": 2, "particle": 3}


def battery(shape, protocol="Discharge at 1C for 1 s", cooling=None, **tables):
    thermal = {"model": "battery", **(cooling or {"heat_transfer_coefficient": 10})}
    return case(protocol, battery=shape, thermal=thermal, **{"mesh": TINY} | tables)


def resistance(shape, **tables):
    return fxhomog.run(battery(shape, **tables)).summary["battery"]["foil_resistance_Ohm"]


def whole(edge, **more):
    return {"edge": edge, "centre": 0.02, "width": 0.04, **more}


def along_strip(places):
    """The share of a strip's resistance that an even current meets on its way to tabs at these places."""
    gaps = np.diff([0, *places, 1])
    return (gaps[0] ** 3 + gaps[-1] ** 3) / 3 + np.sum(gaps[1:-1] ** 3) / 12


def wound(negative, positive):
    return LENGTH / 0.07 * (np.array([along_strip(negative), along_strip(positive)]) / (2 * SHEETS)).sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_winding_has_the_resistance_of_its_strip_on_any_mesh(seed):
    random = np.random.default_rng(seed)
    negative, positive = (sorted(random.uniform(size=random.integers(1, 4))) for _ in range(2))
    foils = {"negative_tabs": negative, "positive_tabs": positive}
    assert resistance(ROLL | {"elements": 50, "foils": foils}) == pytest.approx(wound(negative, positive), 1e-6)


def test_a_strip_s_width_shorts_its_foil_and_welds_stand_in_parallel():
    wide = {"place": 1.0, "width": 0.2 * LENGTH}
    welded = [{"place": place, "width": 1e-9, "resistance": 0.01} for place in (0.0, 1.0)]
    found = resistance(ROLL | {"elements": 2000, "foils": {"negative_tabs": wide, "positive_tabs": welded}})
    exact = LENGTH / 0.07 * (np.array([0.8**3 / 3, 1 / 12]) / (2 * SHEETS)).sum() + 0.005
    assert found == pytest.approx(exact, 1e-3)


def test_a_tabless_winding_conducts_along_its_height(tmp_path):
    shape = ROLL | {"elements": 1000, "can": {}, "foils": {"negative_tabs": "tabless", "positive_tabs": "tabless"}}
    result = fxhomog.run(battery(shape), tmp_path)
    exact = 0.0695**2 / (3 * AREA) * (1 / SHEETS).sum()
    assert result.summary["battery"]["foil_resistance_Ohm"] == pytest.approx(exact, 0.01)
    grid = result.fields("battery")
    grid = grid.extract_cells(grid["zone"] >= 0)
    rise = (grid.points[:, 2] - 2.5e-4) / 0.0695
    parabola = 5 * 0.0695**2 / (AREA * SHEETS[0]) * rise * (1 - rise / 2)
    assert np.median(np.abs(grid["negative_foil_potential"] + parabola)) < 0.01 * parabola.max()


def test_a_stack_s_foils_conduct_in_their_plane_with_their_welds():
    tabs = {"negative_tab": whole("bottom", resistance=1e-3), "positive_tab": [whole("top"), whole("bottom")]}
    exact = 0.1**2 / AREA * (np.array([1 / 3, 1 / 12]) / SHEETS).sum() + 1e-3
    assert resistance(STACK | tabs | {"elements": 1500}) == pytest.approx(exact, 1e-3)


def test_a_flattened_winding_with_a_tab_on_each_turn_is_nearly_a_stack():
    """Two long flat halves, each with its own tab."""
    tab = {"edge": "top", "centre": 0.0, "width": 0.03}
    sizes = {"thickness": 0.002, "width": 0.1, "height": 0.05, "elements": 600}
    flat = resistance(sizes | {"kind": "prismatic", "foils": {"negative_tabs": tab, "positive_tabs": tab}})
    tab |= {"centre": 0.05}
    assert flat == pytest.approx(resistance(sizes | {"kind": "pouch", "negative_tab": tab, "positive_tab": tab}), 0.04)
    half = {"edge": "top", "centre": 0.0, "width": 0.03, "half": "front"}
    assert (
        resistance(sizes | {"kind": "prismatic", "foils": {"negative_tabs": half, "positive_tabs": half}}) > 1.5 * flat
    )


@pytest.mark.parametrize("edge", ["top", "bottom"])
def test_a_stack_of_one_layer_is_the_pouch_cell(edge):
    sheet = {"kind": "pouch", "width": 0.26, "height": 0.395}
    sheet |= {"negative_tab": {"edge": edge, "centre": 0.13, "width": 0.26}}
    sheet |= {"positive_tab": {"edge": "top", "centre": 0.13, "width": 0.26}}
    tables = {name: {"volumetric_heat_capacity": 2e6} for name in LAYERS}
    tables["negative_collector"] |= {"conductivity_factor": "1 / (1 + 0.02 * (T - 298))"}
    cooling = {"heat_transfer_coefficient": {"faces": 1.0}, "surface_temperature": {"tabs": 298.15}}
    protocol = "Discharge at 2C for 5 minutes"
    tables["mesh"] = TINY | {"width": 1, "height": 40}
    cell = fxhomog.run(case(protocol, geometry=sheet, thermal={"model": "cell", **cooling}, **tables))
    tables["mesh"] = TINY
    stack = fxhomog.run(battery(sheet | {"thickness": 186.8e-6, "elements": 2000}, protocol, cooling, **tables))
    assert gap(cell, stack) < 3e-4 and gap(cell, stack, "temperature_max_K") < 0.05
    assert gap(cell, stack, "plating_margin_V") < 2 * stack.summary["battery"]["zone_error"]["max_V"]
    assert abs(stack.summary["energy_balance"]["error"]) < 1e-6


def test_a_weld_s_heat_leaves_through_its_tab_s_thermal_resistance():
    tab = {"place": 1.0, "resistance": 0.01, "thermal_resistance": 20.0}
    shape = ROLL | {
        "elements": 100,
        "thermal_conductivity": 1e4,
        "foils": {"negative_tabs": tab, "positive_tabs": [0.5]},
    }
    cooling = {"surface_temperature": {"negative_tab": 298.15}, "heat_transfer_coefficient": {}}
    result = fxhomog.run(battery(shape, "Discharge at 1C for 1 minute", cooling, **IDEAL), overrides=STORES_LITTLE)
    assert result["heat_foils_W"][-1] == pytest.approx(25 * result.summary["battery"]["foil_resistance_Ohm"], 0.03)
    assert result["temperature_K"][-1] - 298.15 == pytest.approx(20 * result["heat_W"][-1], 0.01)


def own(folder, text, **keys):
    (folder / "own.geo").write_text(f'SetFactory("OpenCASCADE"); e = 0.01;\n{text}\n')
    return {"kind": "mesh", "file": folder / "own.geo", "scale": 1e-3, **keys}


BRICK = """Box(1) = {0, 0, 0, 5, 40, 100}; Physical Volume("active") = {1}; Mesh.MeshSizeMax = 6;
    Physical Surface("lower") = {5}; Physical Surface("upper") = {6}; Physical Surface("face") = {1};"""
TUBE = """Cylinder(1) = {0, 0, 0, 0, 0, 7, 10.5}; Cylinder(2) = {0, 0, 0, 0, 0, 7, 2};
    BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;}; Physical Volume("active") = {3};
    Mesh.MeshSizeMax = 1.2;"""


def test_a_user_s_stack_and_winding_have_the_resistance_of_their_foils(tmp_path):
    tabs = {"negative_tab": "lower", "positive_tab": {"surface": "upper", "resistance": 1e-4}}
    assert resistance(own(tmp_path, BRICK, **tabs)) == pytest.approx(
        0.01 / (3 * AREA) * (1 / SHEETS).sum() + 1e-4, 0.01
    )
    tube = own(tmp_path, TUBE, layers="wound", foils={"negative_tabs": [1.0], "positive_tabs": [0.35]})
    assert resistance(tube, design={"area": AREA / 10}) == pytest.approx(10 * wound([1.0], [0.35]), 0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"negative_tab": "face", "positive_tab": "upper"}, "battery.negative_tab: touches 0% of the layers"),
        ({"negative_tab": "lower", "positive_tab": "uper"}, "did you mean 'upper'"),
        ({"negative_tab": "lower"}, "battery.positive_tab: is missing"),
    ],
)
def test_a_user_s_tab_that_leaves_layers_out_is_refused(tmp_path, keys, words):
    with pytest.raises(fxhomog.InputError, match=words):
        fxhomog.check(battery(own(tmp_path, BRICK, **keys)))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (STACK | {"negative_tab": whole("top") | {"centre": 0.03}}, "off the top edge"),
        (STACK | {"negative_tab": [whole("top"), whole("top")]}, "overlap"),
        (ROLL | {"foils": {"negative_tabs": [0.5, {"edge": "top"}], "positive_tabs": [1]}}, "all at places"),
        (ROLL | {"foils": {"negative_tabs": {"edge": "top", "half": "back"}, "positive_tabs": [1]}}, "whole edge"),
        (ROLL | {"foils": {"negative_tabs": {"place": 35}, "positive_tabs": [1]}}, "percentage"),
    ],
)
def test_tabs_that_cannot_be_are_refused(shape, words):
    with pytest.raises(fxhomog.InputError, match=words):
        fxhomog.check(battery(shape))


def rise(shape, cooling):
    """Of the steady temperature, for each watt."""
    shape = shape | {"thermal_conductivity": 1e5, "zones": 1}
    cooling = {"surface_temperature": dict.fromkeys(cooling, 298.15), "heat_transfer_coefficient": {}}
    result = fxhomog.run(battery(shape, "Discharge at 1C for 1 minute", cooling, **IDEAL), overrides=STORES_LITTLE)
    return (result["temperature_K"][-1] - 298.15) / result["heat_W"][-1]


def test_contacts_between_parts_are_resistances_in_series(tmp_path):
    metal = {"thermal_conductivity": 1e6, "volumetric_heat_capacity": 1e3}
    pad = {"thickness": 1e-3, "thermal_conductivity": 2.0}
    plated = STACK | {"elements": 27, "plate": metal | {"contact_resistance": pad}}
    assert rise(plated, ["back"]) == pytest.approx(5e-4 / 0.004, 0.01)
    canned = ROLL | {"elements": 200, "can": metal | {"contact_resistance": {"side": 1e-3, "top": 1.0, "base": 1.0}}}
    assert rise(canned, ["side"]) == pytest.approx(1e-3 / (2 * np.pi * 0.01025 * 0.0695), 0.03)  # 12 sides
    block = """Box(1) = {0, 0, 0, 30, 30, 20}; Box(2) = {0, 0, -5, 30, 30, 5}; Coherence; Mesh.MeshSizeMin = 15;
        Physical Volume("active") = {1}; Physical Volume("plate") = {2};
        Physical Surface("wet") = Surface In BoundingBox{-1, -1, -6, 31, 31, e};
        Physical Surface("wet") -= Surface In BoundingBox{-1, -1, -e, 31, 31, e};"""
    shape = own(tmp_path, block, layers="z", parts={"plate": metal | {"contact_resistance": 1e-3}})
    assert rise(shape, ["wet"]) == pytest.approx(1e-3 / 9e-4, 0.01)


def test_a_tolerance_chooses_the_zones_and_their_error_bounds_the_true_one():
    shape = STACK | {"elements": 200, "negative_tab": whole("top", resistance=1e-3), "positive_tab": whole("top")}
    cooling = {"heat_transfer_coefficient": {"back": 300}}
    tables = {"negative_collector": {"conductivity": 3e6}}

    def run(**zones):
        return fxhomog.run(battery(shape | zones, "Discharge at 2C for 10 minutes", cooling, **tables))

    finest, one, loose, tight = run(zones="elements"), run(zones=1), run(zone_tolerance=5e-3), run(zone_tolerance=2e-3)
    assert 1 < loose.summary["battery"]["zones"] < tight.summary["battery"]["zones"]
    for result, tolerance in ((one, np.inf), (loose, 5e-3), (tight, 2e-3)):
        error = result.summary["battery"]["zone_error"]
        assert gap(result, finest) < error["rms_V"] < tolerance
        assert gap(result, finest, "plating_margin_V") < error["max_V"]
    assert not tight.summary["warnings"]
    assert "battery.zone_tolerance: is not met" in str(run(zones=2, zone_tolerance=1e-3).summary["warnings"])


SMALL_STACK = STACK | {"elements": 30, "zones": 2, "negative_tab": whole("top", resistance=1e-3)}
SMALL_ROLL = ROLL | {"elements": 50, "zones": 3, "foils": {"negative_tabs": [1.0], "positive_tabs": "tabless"}}


@pytest.mark.parametrize("shape", [SMALL_STACK, SMALL_ROLL], ids=["stack", "roll"])
def test_a_module_of_batteries_that_do_not_touch_is_each_of_them_alone(shape):
    tables = {"protocol": "Discharge at 2C for 2 minutes", "terminals": {"resistance": 2e-3}}
    one = fxhomog.run(battery(shape, **tables))
    module = fxhomog.run(battery(shape, module={"series": 2, "parallel": 2}, **tables))
    assert module["voltage_V"] == pytest.approx(2 * one["voltage_V"], abs=2e-4)
    assert module["heat_foils_W"] == pytest.approx(4 * one["heat_foils_W"], 1e-3)
    assert module["cell_4_temperature_K"] == pytest.approx(one["temperature_K"], abs=5e-3)
    assert module["temperature_max_K"] == pytest.approx(one["temperature_max_K"], abs=5e-3)


def test_cells_that_touch_pass_heat_and_cover_each_other_s_faces(tmp_path):
    shape = STACK | {"elements": 64, "zones": 1, "thermal_conductivity": 1e5}
    module = {"series": 3, "neighbour_conductance": 2.0}
    cooling = {"surface_temperature": {"back": 298.15}, "heat_transfer_coefficient": {}}
    content = battery(shape, "Discharge at 1C for 1 minute", cooling, module=module, **IDEAL)
    result = fxhomog.run(content, tmp_path, overrides=STORES_LITTLE)
    rises = [result[f"cell_{k}_temperature_K"][-1] - 298.15 for k in (1, 2, 3)]
    assert rises == pytest.approx(np.array([0, 2, 3]) * result["heat_W"][-1] / 3 / 2.0, abs=0.01)
    grid = result.fields("battery")
    assert grid.extract_cells(grid["cell"] == 3).bounds[:2] == pytest.approx((0.01, 0.015))


PLATE = {"surface": "back", "flow": 1e-3, "inlet_temperature": 293.0, "heat_transfer_coefficient": 300, "path": "z"}
STRIPS = {"negative_tabs": {"place": 1.0}, "positive_tabs": 0.3}


@pytest.mark.parametrize(
    ("shape", "tables", "words"),
    [
        (SMALL_STACK, {"cooling": {"surface_temperature": {"top": 290.0}}}, "surface_temperature.top: is ignored"),
        (STACK | {"elements": 8, "negative_tab": whole("top", resistance=0.1)}, {}, "if you meant mΩ, write 0.0001"),
        (SMALL_STACK, {"module": {"parallel": 2, "busbar_resistance": 0.5}}, "busbar_resistance: 0.5 Ω takes 2.5 V"),
        (SMALL_STACK, {"cooling": {"coolant": PLATE | {"flow": 0.1}}}, "check that it is in kg/s"),
        (SMALL_STACK | {"plate": {"thickness": 2}}, {}, "plate.thickness: is 2 m"),
        (SMALL_ROLL | {"foils": STRIPS}, {"cooling": {"surface_temperature": {"tabs": 298.0}}}, "holds a whole turn"),
        (SMALL_STACK, {"module": {"series": 3}, "protocol": "Charge at 1C for 1 s or until 16.8 V"}, "cell to 5.6 V"),
    ],
)
def test_an_engineer_s_slip_is_pointed_out(shape, tables, words):
    assert words in " ".join(fxhomog.run(battery(shape, **tables)).summary["warnings"])


def test_a_length_in_millimetres_is_refused():
    with pytest.raises(fxhomog.InputError, match="width: is 4 m"):
        fxhomog.check(battery(ROLL | {"foils": STRIPS | {"negative_tabs": {"place": 1.0, "width": 4}}}))
    with pytest.raises(fxhomog.InputError, match="path: runs far outside"):
        fxhomog.check(battery(SMALL_STACK, cooling={"coolant": PLATE | {"path": [[0, 0, 0], [0, 0, 100]]}}))


def test_a_script_may_change_the_coolant_and_a_weld_in_the_zones_that_it_has():
    cell = fxhomog.Simulation(battery(SMALL_STACK | {"zones": 4}, cooling={"coolant": PLATE}))
    cell.advance(10, current=10.0)
    voltage = cell["voltage_V"]
    cell.set({"thermal.coolant.inlet_temperature": 283.0, "battery.negative_tab.resistance": 3e-3})
    assert cell["voltage_V"] == pytest.approx(voltage - 0.02, abs=1e-4)
    assert cell["coolant_outlet_K"] < 292


def test_the_zones_error_is_smaller_at_rest_than_under_load():
    """The overpotential that it is a share of has then nearly gone."""
    battery = {"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.061, "zones": 6, "elements": 200}
    thermal = {"model": "battery", "surface_temperature": {"tabs": 293.15}}
    steps = ["Discharge at 2C until 2.5 V", "Rest for 2 minutes"]
    result = fxhomog.run(case(steps, design={"layers": 37}, battery=battery, thermal=thermal))
    loaded, resting = (result["zone_error_V"][result["step"] == step].max() for step in (1, 2))
    assert 0 < resting < loaded / 2 and not any("zones" in text for text in result.summary["warnings"])
