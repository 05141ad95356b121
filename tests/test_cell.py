"""The cell's physics against conservation laws and closed forms."""

import json
import math

import numpy as np
import pytest
from support import AREA, IDEAL, M50, POUCH, F, R, case, gap, mean, plan

import fxhomog

SOURCES = ("ohmic_solid", "ohmic_electrolyte", "irreversible", "reversible")
FAST = {"conductivity": 5e3, "diffusivity": 5e-6}  # an electrolyte that leaves the reaction uniform


@pytest.fixture(scope="module")
def pouch(tmp_path_factory):
    cooling = {"heat_transfer_coefficient": {"faces": 1.0, "edges": 50}, "surface_temperature": {"negative_tab": 293.0}}
    content = case(geometry=POUCH | {"overhang": 0.002}, mesh=plan(6), thermal={"model": "cell", **cooling}, **IDEAL)
    overrides = {"negative.entropic_change": 0.0, "positive.entropic_change": 0.0}
    return fxhomog.run(content, tmp_path_factory.mktemp("pouch"), overrides=overrides)


def test_the_heat_is_the_power_that_is_not_delivered(pouch):
    assert pouch["heat_W"] == pytest.approx(pouch["current_A"] * (3.9 - pouch["voltage_V"]), rel=2e-4)
    assert sum(pouch[f"heat_{source}_W"] for source in SOURCES) == pytest.approx(pouch["heat_W"])


def test_stored_heat_is_generated_less_lost(pouch):
    assert abs(pouch.summary["energy_balance"]["error"]) < 1e-4
    assert pouch["heat_generated_J"][-1] == pytest.approx(np.trapezoid(pouch["heat_W"], pouch["time_s"]), rel=2e-3)
    assert pouch["temperature_min_K"] == pytest.approx(293, abs=1e-3)


def test_the_plating_margin_is_the_least_in_the_field_at_its_place(pouch):
    grid = pouch.fields()
    negative = grid.extract_cells(grid["region"] == pouch.summary["regions"].index("negative"))
    margin = negative["solid_potential"] - negative["electrolyte_potential"]
    place = [pouch[f"plating_{axis}_m"][-1] for axis in "xyz"]
    assert pouch["plating_margin_V"][-1] == pytest.approx(margin.min(), abs=1e-5)
    assert margin[negative.find_closest_point(place)] == pytest.approx(margin.min(), abs=1e-5)


def test_the_overhang_belongs_to_the_negative_side_alone(pouch):
    grid, regions = pouch.fields(), pouch.summary["regions"]
    for name, margin in (("negative", 0.002), ("separator", 0.002), ("positive", 0), ("positive_collector", 0)):
        bounds = grid.extract_cells(grid["region"] == regions.index(name)).bounds
        assert bounds[2:] == pytest.approx([-margin, 0.06 + margin, -margin, 0.2 + margin])


def test_the_fields_account_for_the_current_the_lithium_and_the_heat(tmp_path):
    content = case(positive={"entropic_change": 1e-4}, geometry=POUCH | {"kind": "box"}, mesh=plan(2))
    result, file = fxhomog.run(content, tmp_path), json.loads(M50.read_text())["Parameterisation"]
    first, last, regions = result.fields(time=0), result.fields(), result.summary["regions"]
    for side, sign in (("negative", 1), ("positive", -1)):
        electrode, region = file[f"{side.capitalize()} electrode"], [regions.index(side)]
        volume = AREA * electrode["Thickness [m]"]
        solid = volume * electrode["Surface area per unit volume [m-1]"] * electrode["Particle radius [m]"] / 3
        change = mean(first, "mean_stoichiometry", region) - mean(last, "mean_stoichiometry", region)
        assert F * solid * electrode["Maximum concentration [mol.m-3]"] * change == pytest.approx(sign * 3000, rel=1e-5)
        assert volume * mean(last, "reaction_current", region) == pytest.approx(sign * 10, rel=1e-3)
    in_separator = last["electrolyte_current_density"][last["region"] == regions.index("separator")]
    assert in_separator == pytest.approx(np.tile([10 / AREA, 0, 0], (len(in_separator), 1)), abs=0.1)
    for source in SOURCES:
        where, thickness = ([0, 1, 2], 172.8e-6) if source == "ohmic_electrolyte" else ([0, 2], 160.8e-6)
        watts = AREA * thickness * mean(last, f"heat_{source}", where)
        assert watts == pytest.approx(result[f"heat_{source}_W"][-1], rel=2e-3)
    assert result["heat_reversible_W"] == pytest.approx(-10 * 298.15 * 1e-4)


@pytest.mark.parametrize("beta", [0.3, 0.5, 0.7])
def test_a_uniform_reaction_obeys_butler_volmer(beta):
    electrode = {"conductivity": 1e5, "transfer_coefficient": beta, "reaction_rate_constant": 1e-5, "ocp": 0.1}
    positive = {"conductivity": 1e5, "reaction_rate_constant": 100, "ocp": 4.0}
    result = fxhomog.run(case("Discharge at 2C for 1 s", electrolyte=FAST, negative=electrode, positive=positive))
    eta, s = F * (3.9 - result["voltage_V"][0]) / (R * 298.15), 0.910618
    g = F * 1e-5 * s**beta * (1 - s) ** (1 - beta) * (np.exp((1 - beta) * eta) - np.exp(-beta * eta))
    assert g * result.summary["layers"]["negative"]["populations"][0]["surface_area"] * 85.2e-6 * AREA == pytest.approx(
        10, rel=1e-3
    )


def test_the_thermodynamic_factor_scales_the_diffusion_potential(tmp_path):
    """At rest no current crosses the separator, so there Φ_e follows χ (RT/F) ln c."""
    content = case(["Discharge at 2C for 60 s", "Rest for 2 s"], electrolyte={"thermodynamic_factor": 2.5})
    result = fxhomog.run(content, tmp_path)
    grid = result.fields()
    separator = grid.extract_cells(grid["region"] == result.summary["regions"].index("separator"))
    slope = np.ptp(separator["electrolyte_potential"]) / np.ptp(np.log(separator["electrolyte_concentration"]))
    assert slope == pytest.approx(2 * (1 - 0.2594) * 2.5 * R * 298.15 / F, rel=2e-3)


def test_a_law_may_be_an_expression_a_table_or_a_callable():
    table = {"x": [0, 4000], "y": [0.2, 3.0]}
    laws = ["0.2 + 7e-4 * x", table, lambda c: 0.2 + 7e-4 * c, lambda c, T: math.fsum([0.2, 7e-4 * c])]
    first, *others = (fxhomog.run(case(electrolyte={"conductivity": law})) for law in laws)
    assert max(gap(first, other) for other in others) < 1e-7
    assert gap(first, fxhomog.run(case())) > 1e-4


def test_a_conductivity_follows_its_factor_of_temperature():
    hot = {"initial": {"temperature": 320.0}}
    factor = fxhomog.run(case(positive={"conductivity": 0.1, "conductivity_factor": "(T - 300) / 40"}, **hot))
    assert gap(factor, fxhomog.run(case(positive={"conductivity": 0.05}, **hot))) < 1e-7


def test_a_lumped_cell_follows_a_rising_ambient_temperature():
    thermal = {"model": "lumped", "ambient_temperature": "298.15 + 0.01 * t", "heat_transfer_coefficient": 20}
    result = fxhomog.run(case("Rest for 20 minutes", thermal=thermal))
    time, lag = result["time_s"], 2705.5 * 653.3 * 2.42e-5 / (20 * 0.00531)
    assert result["temperature_K"] == pytest.approx(298.15 + 0.01 * (time - lag * (1 - np.exp(-time / lag))), abs=0.02)


def test_a_heat_flux_crosses_the_layers_in_series():
    layers = {name: {"thermal_conductivity": k} for name, k in (("negative", 1), ("separator", 0.1), ("positive", 2))}
    thermal = {"model": "cell", "heat_flux": {"negative_face": 1e4}, "surface_temperature": {"positive_face": 298.15}}
    result = fxhomog.run(case("Rest for 5 s", thermal=thermal, **layers))
    assert result["temperature_max_K"][-1] - 298.15 == pytest.approx(1e4 * (85.2e-6 + 12e-5 + 37.8e-6), rel=1e-3)


def test_a_prescribed_current_density_enters_as_given(tmp_path):
    box = {"geometry": {"kind": "box", "width": 0.1, "height": 0.1}, "mesh": {"width": 8, "height": 1}}
    even = fxhomog.run(case(terminals={"current_density": 1}, **box))
    assert gap(even, fxhomog.run(case())) < 2e-5
    layers = {name: {"conductivity": 0.2} for name in ("negative", "positive")}
    uneven = fxhomog.run(case(terminals={"current_density": "1 + y * t / 30"}, **box, **layers), tmp_path)
    grid = uneven.fields()
    cells = grid.extract_cells(grid["region"] == uneven.summary["regions"].index("separator"))
    expected = 10 / AREA * (1 + 10 * cells.cell_centers().points[:, 1]) / 1.5
    assert cells["electrolyte_current_density"][:, 0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("solver", [{"linear": "iterative"}, {"petsc": {"pc_type": "lu", "ksp_type": "bcgs"}}])
def test_other_linear_solvers_give_the_direct_one_s_answer(solver):
    content = case("Discharge at 2C for 60 s", geometry=POUCH, mesh=plan(5), thermal={"model": "cell"})
    choices = ({"linear": "direct"}, solver)
    direct, other = (fxhomog.run(content | {"solver": choice | {"tolerance": 1e-6}}) for choice in choices)
    assert (direct.summary["solver"]["linear"], other.summary["solver"]["linear"]) == ("direct", "iterative")
    assert gap(direct, other) < 1e-7 and abs(other.summary["lithium_error"]) < 1e-8


def test_petsc_options_that_are_unused_wrong_or_code_are_named():
    with pytest.warns(UserWarning, match="solver.petsc.ksp_rtl: is ignored") as caught:
        fxhomog.run(case("Rest for 1 s", solver={"petsc": {"ksp_rtl": 1e-3, "pc_type": "lu"}}))
    assert len(caught) == 1
    for value, cause in (("gmrs", "PETSc refuses it.*gmrs"), ("python", "would load Python code")):
        with pytest.raises(fxhomog.InputError, match=f"solver.petsc.*{cause}"):
            fxhomog.run(case(solver={"petsc": {"ksp_type": value}}))


def test_krylov_counts_stay_level_as_a_pouch_is_refined():
    content = case("Discharge at 2C for 10 s", geometry=POUCH, thermal={"model": "cell"})
    counts = [fxhomog.run(content, overrides={"mesh.width": n, "mesh.height": n}).summary["solver"] for n in (8, 32)]
    coarse, fine = (count["krylov_iterations"] / count["newton_iterations"] for count in counts)
    assert fine < 1.5 * coarse < 12


def test_the_groups_are_reported_and_large_particles_get_a_warning():
    groups = fxhomog.check(case())["dimensionless_groups"]
    assert groups["lambda"] == pytest.approx(F / (R * 298.15))
    assert groups["delta"]["negative"] == pytest.approx(5.86 * (4 * np.pi / 3 / 0.75) ** (1 / 3) / 172.8, rel=1e-3)
    assert not fxhomog.check(case())["warnings"]
    with pytest.warns(UserWarning, match="negative: δ = 0.31"):
        fxhomog.run(case("Rest for 1 s", negative={"particle_radius": 3e-5}))
