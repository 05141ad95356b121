"""The mechanisms of ageing against exact solutions, and in every kind of cell."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import AREA, IDEAL, POUCH, F, R, blended, case, gap, mean, plan, warned

import fxhomog
from fxhomog.physics import Mechanism, State

SURFACE = 383959.0  # m²/m³, of the LG M50's graphite
NEGATIVE = 85.2e-6 * AREA  # m³
FILM = {"initial_thickness": 5e-9, "molar_volume": 1e-4, "resistivity": 0.0}
SOLVENT = FILM | {"growth": "solvent", "diffusivity": 1e-21, "concentration": 2000.0}
# Fast enough to show within a cycle.
FAST = {
    "sei": {"diffusivity": 2e-19},
    "plating": {"dead_rate": 1e-3},
    "active_loss": {"rate": 1e-4},
}
CYCLE = ["Discharge at 2C for 5 minutes", "Charge at 1.5C for 5 minutes"]
AMOUNTS = ("sei_Ah", "plated_Ah", "dead_lithium_Ah", "active_loss_negative", "active_loss_positive", "pores_left_min")


def aged(protocol=CYCLE, **tables):
    layers = {"negative": FAST | tables.pop("negative", {}), "positive": {"active_loss": {"rate": 1e-8}}}
    layers["positive"] |= tables.pop("positive", {})
    return case(protocol, ageing="okane-2022", **layers, **{"initial": {"soc": 0.6}} | tables)


def stored(days, sei, temperature=298.15):
    """On flat potentials, where Φ_s − Φ_e stays at 0.1 V."""
    initial = {"soc": 0.7, "temperature": temperature}
    tables = IDEAL | {"negative": IDEAL["negative"] | {"sei": sei}, "initial": initial}
    return fxhomog.run(case(f"Rest for {days} days (1 day period)", **tables))


def thickness(result, moles_per_molecule=1):
    return 5e-9 + result["sei_Ah"] * 3600 / F / moles_per_molecule * 1e-4 / (SURFACE * NEGATIVE)


def assert_alike(first, second, rel=2e-3):
    for name in AMOUNTS:
        assert second[name][-1] == pytest.approx(first[name][-1], rel=rel), name
    assert abs(second.summary["lithium_error"]) < 1e-6


def test_a_film_that_the_solvent_limits_grows_with_the_root_of_the_time():
    result = stored(400, SOLVENT | {"activation_energy": 4e4, "lithium_per_molecule": 2.0}, 318.15)
    speed = 1e-21 * 2000 * 1e-4 * np.exp(4e4 / R * (1 / 298.15 - 1 / 318.15))
    assert thickness(result, 2) == pytest.approx(np.sqrt(25e-18 + speed * result["time_s"]), rel=1e-3)
    assert result["pores_left_min"] == pytest.approx(1 - SURFACE * (thickness(result, 2) - 5e-9) / 0.25, rel=1e-4)
    lost = result.summary["design"]["capacity_Ah"] * (0.7 - result["state_of_charge"][-1])
    assert lost == pytest.approx(result["sei_Ah"][-1], rel=1e-4)
    assert abs(result.summary["lithium_error"]) < 1e-6


TAFEL = np.exp(0.4 * 0.3 * F / (R * 298.15))


@pytest.mark.parametrize(
    ("keys", "current"),
    [
        (
            {"growth": "interstitial", "diffusivity": 1e-18, "concentration": 15.0},
            lambda L: F * 15e-18 / L * np.exp(-0.1 * F / (R * 298.15)),
        ),
        ({"growth": "reaction", "exchange_current_density": 1e-7, "transfer_coefficient": 0.4}, lambda L: 1e-7 * TAFEL),
        (
            {"growth": "mixed", "diffusivity": 1e-21, "concentration": 2e3, "rate_constant": 1e-15}
            | {"transfer_coefficient": 0.4},
            lambda L: F * 2e3 / (1 / (1e-15 * TAFEL) + L / 1e-21),
        ),
        ({"law": "1e-5 * exp(-L / 2e-8 - eta) * c / 1000"}, lambda L: 1e-5 * np.exp(0.3 - L / 2e-8)),
    ],
    ids=["interstitial", "reaction", "mixed", "law"],
)
def test_each_law_of_growth_follows_its_equation(keys, current):
    exact = solve_ivp(lambda _, L: current(L) * 1e-4 / F, (0, 30 * 86400), [5e-9], rtol=1e-8, atol=1e-16).y[0, -1]
    assert thickness(stored(30, FILM | keys))[-1] - 5e-9 == pytest.approx(exact - 5e-9, rel=5e-3)


def test_a_film_is_a_resistance_in_series_where_the_reaction_is_even():
    film = SOLVENT | {"diffusivity": 0.0, "resistivity": 1e8}
    plain, coated = (fxhomog.run(case("Discharge at 0.1 A for 1 s", negative=keys)) for keys in ({}, {"sei": film}))
    ohms = 1e8 * 5e-9 / (SURFACE * NEGATIVE)
    assert plain["voltage_V"][-1] - coated["voltage_V"][-1] == pytest.approx(0.1 * ohms, rel=2e-3)
    assert coated["heat_ageing_W"][-1] == pytest.approx(0.01 * ohms, rel=2e-3)


def test_plated_lithium_comes_to_nernst_s_amount_and_dies_at_its_rate():
    plating = {"rate_constant": 1e-7, "transfer_coefficient": 0.65, "dead_rate": 1e-5}
    result = fxhomog.run(case("Rest for 1 hour", **IDEAL | {"negative": IDEAL["negative"] | {"plating": plating}}))
    plated = 1000 * np.exp(-0.1 * F / (R * 298.15)) * NEGATIVE * F / 3600
    assert result["plated_Ah"][-1] == pytest.approx(plated, rel=2e-3)
    assert np.diff(result["dead_lithium_Ah"][-2:]) == pytest.approx(1e-5 * plated * 10, rel=3e-3)


def test_material_is_lost_by_the_stress_of_a_steady_current_and_takes_its_lithium():
    loss = {"rate": 1e-6, "exponent": 2.0, "critical_stress": 1e7, "youngs_modulus": 1.5e10, "poisson_ratio": 0.3}
    negative = IDEAL["negative"] | {"active_loss": loss | {"molar_volume": 3.1e-6}, "diffusivity": 3e-14}
    negative |= {"reaction_rate_constant": "1e-7 / sqrt(x * (1 - x))"}  # so slow that the reaction is even
    protocol = ["Discharge at 2 A for 20 minutes", "Discharge at 2 A for 100 s", "Charge at 2 A for 20 minutes"]
    result = fxhomog.run(case(protocol, **IDEAL | {"negative": negative, "design": {"upper_cutoff": 5.0}}))
    depletion = 2 / (SURFACE * NEGATIVE * F) * 5.86e-6 / (5 * 3e-14)
    stress = 2 * 3.1e-6 * 1.5e10 * depletion / (9 * 0.7)
    lost = result["active_loss_negative"]
    assert np.ptp(lost[result["step"] == 2]) == pytest.approx(100 * 1e-6 * (stress / 1e7) ** 2 / 0.75, rel=0.01)
    assert np.ptp(lost[(result["step"] == 3) & (result["step_time_s"] > 100)]) < 1e-7  # none in compression
    limits = result.summary["design"]["stoichiometry_limits"]["negative"]["negative"]
    full = 0.75 * 33133 * NEGATIVE * F / 3600
    held = limits["empty"] + 0.7 * (limits["full"] - limits["empty"]) - result["capacity_Ah"] / full
    assert result["lost_lithium_Ah"][-1] == pytest.approx(full * np.trapezoid(held, lost), rel=3e-3)


def test_each_rate_as_the_user_s_own_law_is_the_built_in_one():
    scaled = "eta * 11604.518 / T"
    own = {
        "sei": {"law": "96485.332 * 2e-19 * 2636 / L"},
        "plating": {
            "law": f"96485.332e-9 * (c * exp(-0.65 * {scaled}) - p * exp(0.35 * {scaled}))",
            "dead_law": "1e-3 * 5e-9 / L",
        },
        "active_loss": {"law": "1e-4 * (max(stress, 0) / 6e7) ** 2"},
    }
    assert_alike(fxhomog.run(aged()), fxhomog.run(aged(negative=own)), rel=1e-4)


SET_UPS = {
    "box": {"geometry": POUCH | {"kind": "box"}, "mesh": plan(1)},
    "stack": {"geometry": {"pairs": 2}},
    "sublayers": {"negative": {"sublayers": [{"thickness": 42.6e-6}] * 2}},
    "battery": {
        "thermal": {"model": "battery", "surface_temperature": {"side": 298.15}},
        "battery": {"kind": "cylinder", "preset": "18650", "elements": 30, "zones": 3, "thermal_conductivity": 1e5},
    },
}


@pytest.mark.parametrize("name", SET_UPS)
def test_a_uniform_cell_or_battery_ages_as_the_1d_cell_does(name):
    mesh = {"negative": 8}
    tables = SET_UPS[name] | {"mesh": mesh | SET_UPS[name].get("mesh", {})}
    line, other = fxhomog.run(aged(mesh=mesh)), fxhomog.run(aged(**tables))
    assert_alike(line, other)
    assert gap(line, other) < 1e-4


def test_a_blend_of_two_like_materials_ages_as_one():
    data = blended()
    materials = data["Parameterisation"]["Negative electrode"]["Particle"]
    materials["Silicon"] = materials["Graphite"] | {"Surface area per unit volume [m-1]": SURFACE - 3e5}
    one, two = fxhomog.run(aged()), fxhomog.run(aged(parameters=data))
    assert_alike(one, two)
    assert two.summary["ageing"]["state_of_health"] == pytest.approx(one.summary["ageing"]["state_of_health"], abs=1e-5)


def test_a_blend_s_materials_have_their_own_loss_and_lithium_balances():
    negative = {"active_loss": False, "materials": {"Silicon": {"active_loss": {"rate": 1e-5}}}}
    result = fxhomog.run(aged(parameters=blended(), negative=negative | {"double_layer_capacitance": 0.2}))
    assert 0 < result["active_loss_negative"][-1] < 0.2 and abs(result.summary["lithium_error"]) < 1e-6


def test_resolved_spheres_age_and_mix_as_radial_ones():
    cell = {"unit_cell": {"kind": "spheres", "size": 1.2e-5, "solid_fraction": 0.5}, "mesh": {"elements": 4}}
    layer = {"microstructure": cell, "conductivity": 100, "bruggeman": 1.5, "thickness": 1.3e-4}
    radial, resolved = (
        fxhomog.run(aged(negative=layer | {"particle": kind}, thermal={"heat_of_mixing": True}))
        for kind in ("sphere", "resolved")
    )
    assert_alike(radial, resolved, rel=0.06)
    assert resolved["heat_generated_J"][-1] == pytest.approx(radial["heat_generated_J"][-1], rel=0.02)


def test_two_zones_at_two_temperatures_are_two_cells_in_parallel(tmp_path):
    """They are given the battery's voltage, and must draw its current between them."""
    (tmp_path / "two.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 10, 10, 10}; Box(2) = {20, 0, 0, 10, 10, 10};\n'
        'Physical Volume("active") = {1, 2}; Physical Surface("cold") = {1:6}; Physical Surface("warm") = {7:12};\n'
        "Mesh.MeshSizeMin = 20;\n"
    )
    battery = {"kind": "mesh", "file": tmp_path / "two.geo", "scale": 1e-3, "zones": 2, "thermal_conductivity": 1e5}
    thermal = {"model": "battery", "surface_temperature": {"cold": 283.15, "warm": 318.15}}
    protocol = ["Rest for 1 s", "Hold at 3.6 V for 5 minutes", "Hold at 4.1 V for 5 minutes"]
    both = fxhomog.run(aged(protocol, battery=battery, thermal=thermal), tmp_path / "out")
    apart = [fxhomog.run(aged(protocol, initial={"soc": 0.6, "temperature": T})) for T in (283.15, 318.15)]
    for name in ("current_A", *AMOUNTS[:-1]):
        assert both[name][-1] == pytest.approx(np.mean([one[name][-1] for one in apart]), rel=5e-3), name
    zones = both.fields("battery")
    for one, x in zip(apart, (0.005, 0.025), strict=True):
        element = zones.find_containing_cell([x, 0.004, 0.003])
        assert zones["dead_lithium"][element] == pytest.approx(one["dead_lithium_Ah"][-1] * 3600 / F / NEGATIVE, 5e-3)


def test_the_fields_add_up_to_the_series_in_a_pouch_with_heat(tmp_path):
    thermal = {"model": "cell", "heat_transfer_coefficient": {"tabs": 1e4}, "heat_of_mixing": True}
    tables = {"geometry": POUCH, "mesh": plan(2), "thermal": thermal, "terminals": {"resistance": 0.004}}
    result = fxhomog.run(aged(**tables), tmp_path)
    fields, region = result.fields(), result.summary["regions"].index("negative")
    plated, dead, film, porosity, active = (
        mean(fields, name, [region])
        for name in ("plated_lithium", "dead_lithium", "sei_thickness", "porosity", "active_fraction")
    )
    in_moles = np.array([result["plated_Ah"][-1], result["dead_lithium_Ah"][-1]]) * 3600 / F / NEGATIVE
    assert [plated, dead] == pytest.approx(in_moles, rel=1e-4)
    assert active == pytest.approx(0.75 * (1 - result["active_loss_negative"][-1]), rel=1e-5)
    assert porosity == pytest.approx(0.25 - SURFACE * active / 0.75 * (film - 5e-9) - 1.3e-5 * (plated + dead), 1e-4)
    assert abs(result.summary["lithium_error"]) < 1e-6 and abs(result.summary["energy_balance"]["error"]) < 1e-3
    assert fields.points[fields["heat_terminals"] > 0, 2] == pytest.approx(POUCH["height"])


@dataclass
class Filler(Mechanism):
    """Takes half of the LG M50's pores within a second."""

    filled = State(initial=0.0, scale=1e-7)

    def rates(self, site):
        return {"filled": 10 * (0.125 / SURFACE - self.filled)}

    def filled_pores(self, material_left):
        return self.filled


def test_filled_pores_are_those_of_a_tighter_electrode_with_the_same_salt():
    protocol = ["Rest for 50 hours (1 hour period)", "Discharge at 1C for 5 minutes"]
    salt = 1000 * (0.25 * 85.2 + 0.47 * 12 + 0.335 * 75.6) / (0.125 * 85.2 + 0.47 * 12 + 0.335 * 75.6)
    laws = {side: {"exchange_current_density": "2 * sqrt(c / 1000)"} for side in ("negative", "positive")}
    laws["negative"]["ocp"] = "0.3 - 0.25 * x"  # with a slope, so that the rest evens out what the filling moves
    filled = fxhomog.run(case(protocol, **laws), extensions=[Filler("negative")])
    laws["negative"] |= {"porosity": 0.125, "bruggeman": 1.5}
    tight = fxhomog.run(case(protocol, electrolyte={"initial_concentration": salt}, **laws))
    assert np.abs(filled["voltage_V"] - tight["voltage_V"])[filled["step"] == 2].max() < 1e-4


def test_clogged_pores_end_the_run_and_say_where():
    bulky = {"sei": {"diffusivity": 1e-19, "molar_volume": 1e-3, "resistivity": 1e3}}
    with pytest.warns(UserWarning, match=r"clogged the pores at \("):
        result = fxhomog.run(aged(["Rest for 1000 days (1 day period)", "Rest for 1 s"], negative=bulky))
    assert "clogged" in result.summary["status"] and result["pores_left_min"][-1] == pytest.approx(0.02)
    assert abs(result.summary["lithium_error"]) < 1e-6


def test_a_film_on_a_microstructure_follows_its_cell_problem():
    """Along a laminate's layers B falls as the porosity does, which is Bruggeman's rule with an exponent of 1."""
    cell = {"unit_cell": {"kind": "laminate", "size": 1e-5, "solid_fraction": 0.7, "normal": [0, 1, 0]}}
    layer = {"microstructure": cell, "conductivity": 100, "particle_radius": 5e-6, "plating": False}
    layer |= {"sei": {"diffusivity": 1e-20, "molar_volume": 1e-3, "resistivity": 0.0}, "active_loss": False}
    protocol = ["Rest for 50 days (1 day period)", "Discharge at 1C for 3 minutes"]
    solved, linear, steeper = (
        fxhomog.run(aged(protocol, negative=layer | rule)) for rule in ({}, {"bruggeman": 1.0}, {"tortuosity": 1.5})
    )
    assert solved["pores_left_min"][-1] < 0.5 and "clogging" in solved.summary["layers"]["negative"]
    assert gap(solved, linear) < 2e-4 and gap(solved, steeper) > 5e-3


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"negative": {"sei": {"growth": "solvent"}}}, "sei.diffusivity: is missing.*okane"),
        ({"negative": {"sei": SOLVENT | {"initial_thickness": 5.0}}}, "nanometres"),
        ({"negative": {"sei": SOLVENT | {"molar_volume": 96.0}}}, "cm³/mol"),
        ({"negative": {"sei": FILM | {"law": "-1e-6 * x"}}}, "not negative"),
        ({"negative": {"plating": {"law": "stress"}}}, "unknown name"),
        ({"negative": {"active_loss": {"youngs_modulus": 15.0}}}, "GPa"),
        ({"positive": {"sei": SOLVENT}}, "belongs to the negative"),
        ({"life": {"end_of_life": 0.8}}, "needs a cell that ages"),
        ({"protocol": "Rest for 1 day or until 80% SOH"}, "needs a cell that ages"),
    ],
)
def test_ageing_that_makes_no_sense_is_refused(tables, words):
    with pytest.raises(fxhomog.InputError, match=words):
        fxhomog.check(case(**tables))


def test_a_key_that_the_growth_has_no_use_for_gets_a_warning():
    assert warned("negative.sei.rate_constant", "no use", negative={"sei": SOLVENT | {"rate_constant": 1e-12}})
    assert warned("ageing", "LG M50", parameters="ecker-2015", ageing="okane-2022")
