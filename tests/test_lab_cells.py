"""Half cells, symmetric cells, the reference electrode and the voltage's parts."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from support import AREA, IDEAL, M50, POUCH, F, R, blended, case, gap, plan, warned
from test_geometries import sandwich

import fxhomog
from fxhomog.physics import Mechanism

T = 298.15
FOIL = {"exchange_current_density": 20.0}
POSITIVE, NEGATIVE = ({"half_cell": FOIL | {"working": side}} for side in ("positive", "negative"))
PARTS = [f"voltage_{part}_V" for part in ("open_circuit", "particle", "reaction", "electrolyte", "solid", "film")]
SHOWN = {"output": {"period": 10, "breakdown": True}, "reference_electrode": {}}
SALT = {"conductivity": 1.0, "diffusivity": 3e-10, "transference_number": 0.4, "thermodynamic_factor": 1.0}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def only(side, sections=("Cell", "Electrolyte", "Separator")):
    data = json.loads(M50.read_text())
    kept = (*sections, f"{side.capitalize()} electrode")
    data["Parameterisation"] = {key: data["Parameterisation"][key] for key in kept}
    return data | {"Header": data["Header"] | {"Model": "Partial"}}


def test_two_foils_have_the_exact_first_and_steady_voltages():
    length, efficiency, current = 2e-4, 0.5, 30.0
    separator = {"thickness": length, "porosity": 0.6, "transport_efficiency": efficiency}
    content = case(
        "Discharge at 3 mA/cm2 for 30 minutes", separator=separator, electrolyte=SALT, mesh={"separator": 20}
    )
    result = fxhomog.run(content | {"symmetric_cell": FOIL | {"electrode": "lithium"}})

    def voltage(low, high):
        kinetic = sum(2 * R * T / F * np.arcsinh(current / (2 * 20 * np.sqrt(c / 1000))) for c in (low, high))
        return -kinetic - current * length / efficiency - 2 * 0.6 * R * T / F * np.log(high / low)

    rise = 0.6 * current * length / (2 * F * 3e-10 * efficiency)
    assert result["voltage_V"][[0, -1]] == pytest.approx([voltage(1e3, 1e3), voltage(1e3 - rise, 1e3 + rise)], abs=2e-5)
    assert result["current_mA_per_cm2"] == pytest.approx(3.0)
    assert result["capacity_mAh_per_cm2"][-1] == pytest.approx(1.5)
    assert abs(result.summary["lithium_error"]) < 1e-7


def test_a_foil_s_double_layer_charges_through_its_reaction():
    foils = {"electrode": "lithium", "exchange_current_density": 2.0, "double_layer_capacitance": 0.5}
    content = case("Discharge at 0.005 mA/cm2 for 0.02 s", symmetric_cell=foils, output={"period": 1e-3})
    result = fxhomog.run(content | {"solver": {"tolerance": 1e-7}})
    transfer = R * T / (F * 2.0)
    expected = -2 * 0.05 * transfer * (1 - np.exp(-result["time_s"] / (transfer * 0.5)))
    assert result["voltage_V"] - result["voltage_V"][0] == pytest.approx(expected, abs=3e-6)


def test_either_electrode_gives_the_same_half_cell_if_it_is_made_of_the_same():
    data = json.loads(M50.read_text())
    layers = data["Parameterisation"]
    as_positive = only("positive")
    as_positive["Parameterisation"]["Positive electrode"] = layers["Negative electrode"]
    steps = ["Discharge at 0.5C until 0.02 V", "Rest for 5 minutes", "Charge at 1C until 0.6 V"]
    mesh = {"negative": 8, "positive": 8}
    first = fxhomog.run(case(steps, mesh=mesh, initial={"soc": 0.2}) | NEGATIVE)
    second = fxhomog.run(case(steps, mesh=mesh, initial={"soc": 0.8}, parameters=as_positive) | POSITIVE)
    assert gap(first, second) < 1e-4 and first["capacity_Ah"].max() > 1
    assert first["state_of_charge"] == pytest.approx(1 - second["state_of_charge"], abs=1e-4)
    assert first["state_of_charge"] == pytest.approx(
        0.2 + first["capacity_Ah"] / first.summary["design"]["capacity_Ah"]
    )


@pytest.mark.parametrize("side", ["negative", "positive"])
def test_a_half_cell_is_the_full_cell_s_electrode_against_its_reference(side):
    """With salt that diffuses at once, nothing but the current passes from one electrode to the other."""
    shared = {"electrolyte": {"diffusivity": 9e-6}, "initial": {"soc": 0.6}, "reference_electrode": {}}
    full = fxhomog.run(case("Discharge at 1C for 10 minutes", **shared))
    verb = "Charge" if side == "negative" else "Discharge"
    half = fxhomog.run(case(f"{verb} at 1C for 10 minutes", half_cell=FOIL | {"working": side}, **shared))
    assert half["working_potential_V"] == pytest.approx(full[f"{side}_potential_V"], abs=2e-4)
    assert half["state_of_charge"] == pytest.approx(full["state_of_charge"], abs=1e-4)
    assert full["positive_potential_V"] - full["negative_potential_V"] == pytest.approx(full["voltage_V"], abs=1e-12)


@pytest.mark.parametrize("sections", [("Cell", "Electrolyte", "Separator"), ()])
def test_a_file_with_one_electrode_is_enough(sections):
    steps = "Discharge at 4 mA/cm2 for 5 minutes"
    partial = fxhomog.run(case(steps, parameters=only("positive", sections)) | POSITIVE)
    assert gap(partial, fxhomog.run(case(steps) | POSITIVE)) < 5e-5
    assert sum("is missing, so" in text for text in partial.summary["warnings"]) == 3 - len(sections)
    with pytest.raises(fxhomog.InputError, match="Negative electrode: is missing.*half_cell"):
        fxhomog.check(case(parameters=only("positive", sections)))
    with pytest.raises(fxhomog.InputError, match="Negative electrode: is missing"):
        fxhomog.check(case(parameters=only("positive", sections)) | NEGATIVE)


def test_1c_may_be_the_working_electrode_s_own_capacity():
    thin = {"positive": {"thickness": 3e-5}, "design": {"capacity": "computed", "area": 1.5e-4}} | POSITIVE
    electrode = json.loads(M50.read_text())["Parameterisation"]["Positive electrode"]
    fraction = electrode["Surface area per unit volume [m-1]"] * electrode["Particle radius [m]"] / 3
    window = electrode["Maximum stoichiometry"] - electrode["Minimum stoichiometry"]
    own = 1.5e-4 * 3e-5 * fraction * electrode["Maximum concentration [mol.m-3]"] * window * F / 3600
    design = fxhomog.check(case(**thin))["design"]
    assert [design["nominal_capacity_Ah"], design["working_capacity_Ah"]] == pytest.approx([own, own])
    assert design["areal_capacity_mAh_per_cm2"] == pytest.approx(own / 1.5e-3) and design["np_ratio"] is None
    assert warned("design.capacity", "computed", positive={"thickness": 3e-5}, **POSITIVE)

    thin["design"] |= {"lower_cutoff": 3.6, "upper_cutoff": 4.2}
    slow = fxhomog.run(case("Discharge at C/500", initial={"voltage": 4.2}, output={"period": 1e5}, **thin))
    assert slow["time_s"][-1] / 3600 == pytest.approx(500, rel=2e-3)


@pytest.mark.parametrize("half", [POSITIVE, NEGATIVE], ids=["positive", "negative"])
def test_a_uniform_half_cell_is_the_same_in_every_geometry(tmp_path, half):
    shared = case("Discharge at 1C for 1 minute", initial={"soc": 0.5}, **SHOWN) | half
    line = fxhomog.run(shared)
    conductive = {f"{side}_collector": {"conductivity": 1e12} for side in ("negative", "positive")}
    others = [
        {"geometry": {"kind": "box", "width": 1e-4, "height": 2e-4, "pairs": 2}, "mesh": shared["mesh"] | plan(1)},
        {"geometry": POUCH, "mesh": shared["mesh"] | plan(2), **conductive},
        {
            "thermal": {"model": "battery", "heat_transfer_coefficient": 1e6},
            "battery": {"kind": "pouch", "thickness": 0.007, "width": 0.05, "height": 0.06, "elements": 8, "zones": 2}
            | {"thermal_conductivity": 1e5},
        },
    ]
    for tables in others:
        result = fxhomog.run(shared | tables)
        for column in ("voltage_V", "working_potential_V", "voltage_reaction_counter_V"):
            assert gap(line, result, column) < 1e-4
    own = fxhomog.run(shared | {"geometry": sandwich(tmp_path / "cell.geo", "tetrahedra")})
    assert gap(line, own, "voltage_reaction_counter_V") < 3e-4 and abs(own.summary["lithium_error"]) < 1e-6


def test_a_foil_reacts_only_where_it_faces_the_separator():
    """Beyond the positive side's plan there is separator, and no foil."""
    pouch = {"geometry": POUCH | {"width": 0.01, "height": 0.01, "overhang": 1e-3}, "mesh": plan(6)}
    result = fxhomog.run(case("Discharge at 1C for 1 s", initial={"soc": 0.5}, **pouch) | SHOWN | NEGATIVE)
    exact = -2 * R * T / F * np.arcsinh(5 / AREA / 40)
    assert result["voltage_reaction_counter_V"][0] == pytest.approx(exact, rel=0.02)


def test_a_half_cell_s_heat_is_the_work_that_it_loses(tmp_path):
    flat = {
        "positive": IDEAL["positive"]
        | {"entropic_change": 0.0, "holes": {"pitch": 1e-4, "diameter": 4e-5, "depth": 5e-5}}
    }
    box = {"kind": "box", "width": 5e-5, "height": 5e-5}
    thermal = {"model": "cell", "heat_transfer_coefficient": {"faces": 1.0}}
    content = case("Discharge at 2C for 20 s", geometry=box, mesh=plan(3), thermal=thermal, **flat)
    result = fxhomog.run(content | {"half_cell": POSITIVE["half_cell"] | {"activation_energy": 5e4}}, tmp_path)
    assert result["heat_W"] == pytest.approx(result["current_A"] * (4.0 - result["voltage_V"]), rel=1e-3)
    assert abs(result.summary["energy_balance"]["error"]) < 1e-3
    assert np.isfinite(result.fields()["heat_irreversible"]).all()


def test_a_law_of_x_keeps_its_place_and_a_twin_mirrors_it(tmp_path):
    graded = {"porosity": "0.2 + 1500 * (x - 9.72e-5)", "bruggeman": 1.5, "thickness": 6e-5, "active_fraction": 0.6}
    shared = {
        "positive": graded,
        "initial": {"soc": 0.5},
        "reference_electrode": {},
        "electrolyte": {"diffusivity": 9e-6},
    }
    step = "Discharge at 0.05C for 20 s"
    full = fxhomog.run(case(step, **shared))
    half = fxhomog.run(case(step, half_cell=POSITIVE["half_cell"] | {"thickness": 3e-4}, **shared), tmp_path)
    twins = fxhomog.run(case(step, symmetric_cell={"electrode": "positive"}, **shared))
    assert half.fields().bounds[:2] == pytest.approx((8.52e-5 - 3e-4, 9.72e-5 + 6e-5))
    assert half["working_potential_V"] == pytest.approx(full["positive_potential_V"], abs=5e-5)
    at_rest = half.summary["design"]["initial_voltage_V"]
    losses = twins["counter_potential_V"][0] - at_rest, at_rest - twins["working_potential_V"][0]
    assert losses == pytest.approx([at_rest - half["working_potential_V"][0]] * 2, rel=1e-3)


def test_a_foil_makes_up_for_the_lithium_that_ageing_takes():
    cycle = ["Discharge at 1C until 0.01 V", "Charge at 1C until 1 V"]
    negative = {"sei": {"diffusivity": 1e-18}, "plating": False, "active_loss": {"law": "2e-6"}}
    content = case({"repeat": 3, "steps": cycle}, ageing="okane-2022", negative=negative, initial={"voltage": 1.0})
    result = fxhomog.run(content | NEGATIVE | SHOWN)
    cycles, ageing = result.cycles, result.summary["ageing"]
    assert abs(result.summary["lithium_error"]) < 1e-6 and ageing["sei_Ah"] > 0.01
    assert ageing["state_of_health"] == pytest.approx(1 - ageing["active_loss_negative"])
    lost = np.diff(cycles["lost_lithium_Ah"])[-1]
    assert (cycles["discharge_Ah"] - cycles["charge_Ah"])[-1] == pytest.approx(lost, rel=0.1)
    assert np.abs(result["voltage_film_V"]).max() > 1e-3


def test_ends_and_limits_follow_a_half_cell_s_directions():
    steps = ["Discharge at 3C limited by 20 mV margin until 40% SOC", "Charge at 1C until 20% SOC"]
    result = fxhomog.run(case(steps, initial={"soc": 0.1}) | NEGATIVE)
    assert result["plating_margin_V"].min() == pytest.approx(0.02, abs=3e-4)
    assert [result["state_of_charge"].max(), result["state_of_charge"][-1]] == pytest.approx([0.4, 0.2], abs=1e-4)
    beyond = fxhomog.run(case("Discharge at 1C until -100 mV", initial={"soc": 0.8}) | NEGATIVE)
    assert beyond["voltage_V"][-1] == pytest.approx(-0.1) and "would plate" in str(beyond.summary["warnings"])
    endless = fxhomog.run(
        case("Discharge at 1C", initial={"soc": 0.1}, half_cell=POSITIVE["half_cell"] | {"thickness": 1e-6})
    )
    assert all(words in str(endless.summary["warnings"]) for words in ("design.lower_cutoff", "more lithium than"))


def test_a_script_s_mechanism_goes_on_the_foil_only_by_name():
    @dataclass
    class Film(Mechanism):
        def film_on(self, material_left):
            return 1e-8

        def film_resistivity(self):
            return 1e5

    content = case("Discharge at 1 mA/cm2 for 1 s") | POSITIVE | SHOWN
    with_film = fxhomog.run(content, extensions=[Film("negative", material="lithium")])
    assert with_film["voltage_film_counter_V"] == pytest.approx(-10 * 1e-3)
    assert "is ignored" in str(fxhomog.run(content, extensions=[Film("negative")]).summary["warnings"])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (POSITIVE | {"symmetric_cell": {"electrode": "negative"}}, "either half_cell or symmetric_cell"),
        ({"symmetric_cell": {"electrode": "negative"} | FOIL}, "is for lithium foils"),
        ({"symmetric_cell": {"electrode": "negative"}, "protocol": "Discharge at 1 W"}, "no voltage of its own"),
        ({"symmetric_cell": {"electrode": "lithium"}, "protocol": "Charge at 1C until 5% SOC"}, "no state of charge"),
        (NEGATIVE | {"design": {"lower_cutoff": 2.5, "upper_cutoff": 4.2}}, "against lithium"),
        (POSITIVE | {"initial": {"voltage": 0.1}}, "against lithium"),
        (NEGATIVE | {"protocol": "Charge at 1C limited by 0 mV margin for 1 s"}, "only a discharge"),
        ({"protocol": "Discharge at 1C limited by 0 mV margin for 1 s"}, "only a charge"),
        ({"design": {"lower_cutoff": -0.1}}, "must not be negative"),
        ({"reference_electrode": {"place": [90, 0, 0]}}, "outside the electrolyte, which spans x = 0 to 0.0001728 m"),
    ],
)
def test_what_cannot_work_is_refused(tables, words):
    with pytest.raises(fxhomog.InputError, match=words):
        fxhomog.run(case() | tables)


def test_the_electrode_that_a_foil_replaces_has_one_warning():
    found = fxhomog.check(case(negative={"porosity": 0.2, "particle_radius": 1e-6}) | POSITIVE)["warnings"]
    assert [text for text in found if ": negative" in text] == [
        "input: negative: is ignored, but for what the state of charge means, because lithium foil takes its place"
    ]


@pytest.mark.parametrize("geometry", [{"kind": "through-cell"}, {"kind": "box", "width": 0.1, "height": 0.1}])
def test_a_reference_electrode_sees_the_ohmic_drop_between_two_places(geometry):
    content = case("Discharge at 1C for 1 s", geometry=geometry, mesh=plan(2), electrolyte=SALT)
    content["separator"] = {"transport_efficiency": 0.3}
    near, far = (
        fxhomog.run(content | {"reference_electrode": {"place": [x, 0.013, 0.071]}})["positive_potential_V"][0]
        for x in (8.6e-5, 9.5e-5)
    )
    assert far - near == pytest.approx(5 / AREA * 9e-6 / 0.3, rel=1e-3)


def test_the_parts_of_the_voltage_are_those_of_a_cell_with_even_reactions():
    """Thin electrodes with fast transport have each loss in closed form."""
    thin = {"thickness": 5e-6, "conductivity": 1e4, "transport_efficiency": 0.2, "diffusivity": 1e-13}
    electrodes = {
        "negative": IDEAL["negative"] | thin | {"sei": {"diffusivity": 0.0}, "plating": False, "active_loss": False},
        "positive": IDEAL["positive"] | thin | {"ocp": "4.5 - x", "active_loss": False},
    }
    content = case("Discharge at 0.3 A for 10 minutes", ageing="okane-2022", initial={"soc": 0.7}, **electrodes)
    content |= SHOWN | {"electrolyte": SALT | {"diffusivity": 9e-6}, "terminals": {"resistance": 0.02}}
    result = fxhomog.run(content | {"solver": {"tolerance": 1e-6}})
    layers, current = result.summary["layers"], 0.3 / AREA
    [anode], [cathode] = (layers[side]["populations"] for side in ("negative", "positive"))
    densities = [current / (kind["surface_area"] * 5e-6) for kind in (anode, cathode)]
    expected = {
        "reaction": -sum(2 * R * T / F * np.arcsinh(j / (2 * F * 1e-5)) for j in densities),
        "particle": -densities[1] * cathode["radius"] / (5 * F * 1e-13 * 63104),
        "film": -densities[0] * 5e-9 * 2e5,
        "electrolyte": -current * (12e-6 / layers["separator"]["B"][0][0] + 2 * 5e-6 / (3 * 0.2)),
        "solid": -0.3 * 0.02,
    }
    assert {part: result[f"voltage_{part}_V"][-1] for part in expected} == pytest.approx(expected, rel=5e-3)


def test_the_parts_add_up_and_only_the_open_circuit_is_left_at_rest():
    steps = ["Discharge at 2C for 5 minutes", "Rest for 100 hours (10 hour period)"]
    content = case(steps, parameters=blended(), thermal={"model": "lumped", "heat_transfer_coefficient": 5})
    result = fxhomog.run(content | SHOWN)
    assert sum(result[part] for part in PARTS) == pytest.approx(result["voltage_V"], abs=1e-12)
    assert all((result[part][result["step"] == 1][1:] < 0).all() for part in PARTS[1:5])
    assert result["voltage_open_circuit_V"][-1] == pytest.approx(result["voltage_V"][-1], abs=2e-5)


def test_a_charge_at_a_power_from_below_zero_volts_charges():
    steps = ["Discharge at C/2 for 1 minute", "Charge at 2 mW/cm2 for 1 minute"]
    first, second = fxhomog.run(case(steps, initial={"soc": 0.8}, **NEGATIVE)).summary["steps"]
    assert first["voltage_V"] < 0 < second["voltage_V"] and second["charge_Ah"] < 0
    assert second["energy_Wh"] == pytest.approx(-20 * AREA / 60, rel=1e-3)
    with pytest.raises(fxhomog.SolveError, match="too near to zero for this power"):
        fxhomog.run(case("Discharge at 0.5 mW/cm2 for 1 hour", initial={"soc": 0.5}, **NEGATIVE))


def test_an_overhang_leaves_the_loading_and_a_cut_off_gives_its_capacity():
    plain, wide = (
        fxhomog.check(case(geometry=POUCH | {"overhang": margin}, design={"lower_cutoff": 0.1}, **NEGATIVE))["design"]
        for margin in (0, 0.005)
    )
    assert wide["areal_capacity_mAh_per_cm2"] == pytest.approx(plain["areal_capacity_mAh_per_cm2"])
    assert wide["capacity_between_cutoffs_Ah"] == wide["working_capacity_Ah"] > 1.2 * plain["working_capacity_Ah"]


def test_the_salt_runs_out_at_sand_s_time():
    separator = {"thickness": 1e-3, "porosity": 0.99, "transport_efficiency": 0.99}
    tables = {"separator": separator, "electrolyte": SALT, "symmetric_cell": FOIL | {"electrode": "lithium"}}
    result = fxhomog.run(case("Discharge at 20 mA/cm2 for 1 hour", mesh={"separator": 60}, **tables))
    assert result["time_s"][-1] == pytest.approx(np.pi * 3e-10 * (0.99 * 1000 * F / (2 * 200 * 0.6)) ** 2, rel=0.02)
    assert "has run out of salt" in str(result.summary["warnings"])


def test_a_cold_foil_needs_an_activation_energy():
    assert warned("half_cell.activation_energy", "reacts as at", initial={"temperature": 273.15}, **POSITIVE)
