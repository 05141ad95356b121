"""Each number of a BPX file has a case key, and an export read back is the same cell."""

import json
import warnings

import numpy as np
import pytest
from support import M50, PHASES, POUCH, F, blended, case, gap

import fxhomog
from fxhomog.inputs.law import make_law

CELL = {
    "Number of electrode pairs connected in parallel to make a cell": ("design.layers", 3),
    "External surface area [m2]": ("design.surface_area", 0.02),
    "Volume [m3]": ("design.volume", 8e-5),
    "Lower voltage cut-off [V]": ("design.lower_cutoff", 3.3),
    "Upper voltage cut-off [V]": ("design.upper_cutoff", 4.1),
    "Nominal cell capacity [A.h]": ("design.capacity", 14.0),
    "Reference temperature [K]": ("design.reference_temperature", 290.0),
    "Density [kg.m-3]": ("design.density", 2000.0),
    "Specific heat capacity [J.K-1.kg-1]": ("design.specific_heat_capacity", 900.0),
}
ELECTROLYTE = {
    "Cation transference number": ("transference_number", 0.35),
    "Conductivity [S.m-1]": ("conductivity", "x / 1200"),
    "Diffusivity [m2.s-1]": ("diffusivity", 3e-10),
    "Conductivity activation energy [J.mol-1]": ("conductivity_activation_energy", 1.5e4),
    "Diffusivity activation energy [J.mol-1]": ("diffusivity_activation_energy", 2e4),
}
PARTICLE = {
    "Particle radius [m]": ("particle_radius", 4e-6),
    "Surface area per unit volume [m-1]": ("surface_area_per_volume", 4e5),
    "Maximum concentration [mol.m-3]": ("maximum_concentration", 35000.0),
    "Minimum stoichiometry": ("minimum_stoichiometry", 0.04),
    "Maximum stoichiometry": ("maximum_stoichiometry", 0.85),
    "Diffusivity [m2.s-1]": ("diffusivity", 1e-14),
    "Diffusivity activation energy [J.mol-1]": ("diffusivity_activation_energy", 3e4),
    "Entropic change coefficient [V.K-1]": ("entropic_change", "2e-4 * x"),
    "Reaction rate constant [mol.m-2.s-1]": ("reaction_rate_constant", 2e-5),
    "Reaction rate constant activation energy [J.mol-1]": ("reaction_rate_constant_activation_energy", 5e4),
}
PROTOCOL = ["Charge at 1C for 2 minutes", "Discharge at 1C"]
LUMPED = {"model": "lumped"}


@pytest.mark.parametrize("is_blend", [False, True])
def test_keys_give_the_cell_of_an_edited_file(is_blend):
    original = blended() if is_blend else json.loads(M50.read_text())
    data, overrides = json.loads(json.dumps(original)), {"electrolyte.initial_concentration": 1200.0}
    data["State"]["Initial conditions"]["Initial electrolyte concentration [mol.m-3]"] = 1200.0
    main = data["Parameterisation"]
    particle = main["Negative electrode"]["Particle"]["Graphite"] if is_blend else main["Negative electrode"]
    prefix = "negative.materials.Graphite." if is_blend else "negative."
    for section, start, table in (
        (main["Cell"], "", CELL),
        (main["Electrolyte"], "electrolyte.", ELECTROLYTE),
        (particle, prefix, PARTICLE),
    ):
        for name, (key, value) in table.items():
            # Other proportions would move this blend's own end voltages, which the keys keep.
            if not (is_blend and key in ("particle_radius", "surface_area_per_volume")):
                section[name] = overrides[start + key] = value
    content = case(PROTOCOL, thermal=LUMPED, initial={"soc": 0.6})
    in_file = fxhomog.run(content | {"parameters": data})
    by_keys = fxhomog.run(content | {"parameters": original}, overrides=overrides)
    assert gap(in_file, by_keys) < 5e-5 and gap(in_file, by_keys, "temperature_K") < 1e-3
    assert by_keys["voltage_V"][-1] == pytest.approx(3.3)


GYROID = {"unit_cell": {"kind": "gyroid", "size": 1.5e-5, "solid_fraction": 0.6, "resolution": 8}, "phases": PHASES}
CARRIED = [
    {"negative": {"thickness": 1e-4, "tortuosity": 3.0}},
    {"positive": {"microstructure": GYROID}},
    {"design": {"area": 0.3, "lithium": "positive", "capacity": "computed", "lost_lithium": 0.08}},
    {"separator": {"porosity": 0.4, "bruggeman": 2.0}},
    {"initial": {"voltage": 3.9, "temperature": 280.0}},
    {"thermal": {"ambient_temperature": 270.0, "heat_transfer_coefficient": 30.0}},
    {
        "electrolyte": {
            "initial_concentration": 1300.0,
            "conductivity": "sqrt(x / 1000)",
            "diffusivity_activation_energy": 2e4,
        }
    },
    {"positive": {"conductivity_factor": "0.05", "lost_material": 0.1, "diffusivity": lambda x: 1e-14 * (1.2 - x)}},
    {"positive": {"ocp": {"x": [1, 0.5, 0], "y": [3.3, 3.9, 4.6]}, "entropic_change": "-2e-4 * x"}},
    {"parameters": blended()},
]
BEYOND_BPX = {
    "initial": {"voltage": 4.21, "temperature": 285.0},
    "electrolyte": {
        "thermodynamic_factor": "1 + x / 1000",
        "transference_number": {"x": [0, 4000], "y": [0.4, 0.1]},
        "conductivity": "x / 1000 * (T / 300) ** 5",
        "conductivity_activation_energy": 5e3,
    },
    "negative": {"exchange_current_density": "3 * (c / 1000) ** 0.2 * x * (1 - x)", "diffusivity": "1e-16 * (T - 200)"},
    "positive": {"reaction_rate_constant": "1e-4 * x", "conductivity_factor": "0.1 * (T / 300) ** 20"},
}


def exported(content, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fxhomog.export_bpx(content, folder / "out.json", force=True)
    return folder / "out.json", " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(6))
def test_an_export_read_back_is_the_same_cell(tmp_path, seed):
    content = case("Discharge at 1C for 15 minutes", thermal=dict(LUMPED))
    for number in np.random.default_rng(seed).permutation(len(CARRIED))[:6]:
        for key, table in CARRIED[number].items():
            content[key] = table if key == "parameters" else content.get(key, {}) | table
    file, said = exported(content, tmp_path)
    first, second = fxhomog.run(content), fxhomog.run(case(content["protocol"], parameters=file, thermal=LUMPED))
    assert gap(first, second) < 5e-5 and gap(first, second, "temperature_K") < 5e-3
    assert second["current_A"] == pytest.approx(first["current_A"]) and "carried" not in said
    for key in ("capacity_Ah", "energy_Wh_per_kg", "lithium_Ah"):
        assert second.summary["design"][key] == pytest.approx(first.summary["design"][key], rel=1e-4)


def test_an_export_carries_what_bpx_lacks_and_tells_of_an_idle_edit(tmp_path):
    content = case("Discharge at 2C for 5 minutes", thermal=LUMPED, **BEYOND_BPX)
    file, said = exported(content, tmp_path)
    first, second = fxhomog.run(content), fxhomog.run(case(content["protocol"], parameters=file, thermal=LUMPED))
    assert gap(first, second) < 5e-5 and not second.summary["warnings"]
    assert said.count("only fxhomog reads it") == 8
    data = json.loads(file.read_text())
    data["Parameterisation"]["Negative electrode"]["Diffusivity [m2.s-1]"] *= 2
    [warning] = fxhomog.check(case(parameters=data))["warnings"]
    assert "Negative electrode > Diffusivity [m2.s-1]: has been edited, to no effect" in warning


def test_an_export_is_balanced_as_pybamm_reads_it(tmp_path):
    """There each electrode is linear between its own limits, and the active fraction is a R / 3."""
    import bpx

    content = case(**CARRIED[0] | CARRIED[1] | CARRIED[2])
    file, _ = exported(content, tmp_path)
    with warnings.catch_warnings(action="ignore"):
        main = bpx.parse_bpx_file(file).parameterisation
    design, area = fxhomog.check(content)["design"], main.cell.electrode_area * main.cell.number_of_electrodes
    potentials = []
    for side in (main.negative_electrode, main.positive_electrode):
        solid = area * side.thickness * side.surface_area_per_unit_volume * side.particle_radius / 3
        limits = np.array([side.minimum_stoichiometry, side.maximum_stoichiometry])
        assert solid * side.maximum_concentration * np.ptp(limits) * F / 3600 == pytest.approx(design["capacity_Ah"])
        potentials.append(make_law(str(side.ocp), "x")(limits))
    assert potentials[1][::-1] - potentials[0] == pytest.approx([2.5, 4.2], abs=2e-4)


def test_an_old_file_is_exported_as_version_1_with_its_state(tmp_path):
    data = json.loads(M50.read_text())
    del data["State"]
    data["Header"]["BPX"] = "0.4.0"
    data["Parameterisation"]["Cell"] |= {"Ambient temperature [K]": 280.0, "Thermal conductivity [W.m-1.K-1]": 2.0}
    data["Parameterisation"]["Electrolyte"]["Initial concentration [mol.m-3]"] = 1100
    content = case(parameters=data, initial={"soc": 0.5})
    result = fxhomog.run(case(parameters=exported(content, tmp_path)[0]))
    assert gap(result, fxhomog.run(content)) < 1e-6 and not result.summary["warnings"]


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"positive": {"conductivity_factor": "T / 300"}}, "positive.conductivity_factor"),
        ({"negative": {"diffusivity": "1e-14 * T / 300"}}, "negative.diffusivity"),
        ({"negative": {"reaction_rate_constant": "1e-5 * x"}}, "negative.reaction_rate_constant"),
        ({"negative": {"double_layer_capacitance": 0.2}}, "negative.double_layer_capacitance"),
        ({"electrolyte": {"thermodynamic_factor": 2}}, "electrolyte.thermodynamic_factor"),
        (
            {"electrolyte": {"theory": "dilute", "cation_diffusivity": 1e-10, "anion_diffusivity": 3e-10}},
            "electrolyte.theory",
        ),
        ({"geometry": POUCH | {"overhang": 1e-3}}, "geometry"),
        (
            {"thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 1}}},
            "thermal.heat_transfer_coefficient",
        ),
        ({"thermal": LUMPED | {"ambient_temperature": "300 + t / 100"}}, "thermal.ambient_temperature"),
    ],
)
def test_an_export_warns_of_what_bpx_cannot_hold(tmp_path, tables, key):
    file, said = exported(case(**tables), tmp_path)
    assert f"input: {key}: " in said and fxhomog.check(case(parameters=file))["unknowns"]
