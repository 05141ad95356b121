"""Material laws: tables past their ends, invalid values where a run goes, and slips of unit or direction."""

import json
from functools import reduce

import numpy as np
import pytest
from support import M50, case, command, gap, one_error, write

import fxhomog
from fxhomog.inputs.case import Case
from fxhomog.inputs.law import make_law
from fxhomog.inputs.schema import load

NEGATIVE, POSITIVE = "Negative electrode", "Positive electrode"


def edited(section, key, value):
    data = json.loads(M50.read_text())
    data["Parameterisation"][section][key] = value
    return data


def test_a_table_goes_on_past_its_ends_as_in_pybamm():
    """PyBaMM 26.12's DFN model ends at 2.8216 V with these tables."""
    data = json.loads(M50.read_text())
    for electrode in (data["Parameterisation"][side] for side in (NEGATIVE, POSITIVE)):
        x = np.linspace(electrode["Minimum stoichiometry"], electrode["Maximum stoichiometry"], 200)
        electrode["OCP [V]"] = {"x": x.tolist(), "y": make_law(electrode["OCP [V]"], "x")(x).tolist()}
    result = fxhomog.run({"parameters": data, "protocol": "Discharge at 2C for 1600 s"})
    assert result["voltage_V"][-1] == pytest.approx(2.8216, abs=3e-3)
    assert any("Positive electrode > OCP [V]: the run goes beyond" in text for text in result.summary["warnings"])


def test_a_material_s_table_is_its_straight_line_and_a_ramp_in_time_ends():
    table, line = {"x": [900, 1100], "y": [0.9, 1.0]}, "0.45 + x / 2000"
    assert gap(*(fxhomog.run(case(electrolyte={"conductivity": law})) for law in (table, line))) < 1e-7
    assert make_law({"x": [0, 60], "y": [300, 310]}, "t")(600) == 310


@pytest.mark.parametrize(
    ("section", "key", "value", "words"),
    [
        ("Electrolyte", "Conductivity [S.m-1]", {"x": [0.1, 1, 3], "y": [0.25, 0.95, 0.45]}, "mol/L"),
        ("Electrolyte", "Conductivity [S.m-1]", 9.5, "mS/cm"),
        ("Electrolyte", "Diffusivity [m2.s-1]", 2e-6, "cm²/s"),
        (POSITIVE, "Entropic change coefficient [V.K-1]", "-0.06 * x", "mV/K"),
        (POSITIVE, "OCP [V]", {"x": [0, 50, 100], "y": [4.6, 3.95, 3.4]}, "percentage"),
        (POSITIVE, "OCP [V]", "4500 - 1000 * x", "mV"),
        (POSITIVE, "OCP [V]", "3.4 + x", "reversed"),
        (NEGATIVE, "OCP [V]", "0.5 - 0.4 * x + 0.2 * exp(-200 * (x - 0.5) ** 2)", "should only fall"),
        (NEGATIVE, "Diffusivity [m2.s-1]", {"x": [0, 33133], "y": [1e-14, 3e-14]}, "concentration"),
        (NEGATIVE, "Diffusivity [m2.s-1]", 3.3e-10, "cm²/s"),
        (NEGATIVE, "Reaction rate constant [mol.m-2.s-1]", 1e-11, "otherwise than in BPX"),
        (NEGATIVE, "Reaction rate constant activation energy [J.mol-1]", 35, "kJ/mol"),
        (NEGATIVE, "Maximum concentration [mol.m-3]", 33.1, "mol/L"),
        ("Cell", "Density [kg.m-3]", 2.7, "g/cm³"),
    ],
)
def test_a_slip_of_unit_or_direction_is_pointed_out(section, key, value, words):
    try:
        [message] = fxhomog.check(case(parameters=edited(section, key, value)))["warnings"]
    except fxhomog.InputError as error:
        message = str(error)
    assert f"{section} > {key.split(' [')[0].split(' activation')[0]}" in message and words in message


def test_swapped_electrodes_and_a_table_in_celsius_are_refused():
    with pytest.raises(fxhomog.InputError, match="swapped"):
        fxhomog.check(case(negative={"ocp": "4.4 - x"}, positive={"ocp": "0.5 - 0.4 * x"}))
    with pytest.raises(fxhomog.InputError, match="positive.conductivity_factor: .* Celsius"):
        fxhomog.check(case(positive={"conductivity_factor": {"x": [0, 60], "y": [0.8, 1.2]}}))


def test_a_law_is_checked_at_the_run_s_own_temperature():
    cold = {"initial": {"temperature": 253.15}}
    with pytest.raises(fxhomog.InputError, match="electrolyte.conductivity: is -0.175 at T = 253.15"):
        fxhomog.check(case(electrolyte={"conductivity": "0.95 + 0.025 * (T - 298.15)"}, **cold))
    assert fxhomog.check(case(electrolyte={"conductivity": "0.1 * sqrt(280 - T)"}, **cold))["unknowns"]


GOING_WRONG = {
    "electrolyte.conductivity": "1 - (x / 1000 - 1) ** 2",
    "electrolyte.thermodynamic_factor": "sqrt(305 - T + 0 * x)",
    "positive.diffusivity": {"x": [0.2, 0.86], "y": [4e-15, 1e-16]},
    "positive.ocp": "4.5 - x + 0 * sqrt(0.87 - x)",
    "negative.conductivity_factor": "sqrt(305 - T)",
}


@pytest.mark.parametrize("key", GOING_WRONG)
def test_a_run_stops_where_a_law_becomes_invalid_and_keeps_what_it_had(tmp_path, key):
    content, law = case("Discharge at 2C until 2.5 V", thermal={"model": "lumped"}), {key: GOING_WRONG[key]}
    assert fxhomog.run(content, overrides=law | {"protocol": "Discharge at C/2 for 1 minute"})
    with pytest.raises(fxhomog.InputError, match=f"{key}: is .* the run has gone there"):
        fxhomog.run(content, tmp_path, overrides=law)
    result = fxhomog.load_result(tmp_path)
    assert result.summary["status"] == "failed" and len(result["time_s"]) > 1


def test_a_law_that_fails_on_one_rank_ends_both_with_one_message(tmp_path):
    shape = {"kind": "box", "width": 1e-2, "height": 1e-3}
    layer = {"porosity": "0.25 - 15 * y", "bruggeman": 1.5}
    liquid = {"conductivity": "0.9 + 0 * T * sqrt(2500 - x)"}
    content = case(geometry=shape, mesh={"width": 4, "height": 1}, negative=layer, electrolyte=liquid)
    done = command("run", write(tmp_path / "case.toml", content), "--out", tmp_path / "out", ranks=2, status=2)
    assert "electrolyte.conductivity: is nan at x = 2" in one_error(done)


def test_branches_stand_in_for_an_ocp_of_zero():
    data = edited(NEGATIVE, "OCP [V]", 0)
    ocp = json.loads(M50.read_text())["Parameterisation"][NEGATIVE]["OCP [V]"]
    branches = {"OCP (lithiation) [V]": f"{ocp} - 0.02", "OCP (delithiation) [V]": f"{ocp} + 0.02"}
    data["Parameterisation"][NEGATIVE] |= branches
    assert gap(fxhomog.run(case(parameters=data)), fxhomog.run(case())) < 1e-7


def test_an_old_bpx_file_starts_at_its_ambient_temperature():
    data = edited("Cell", "Ambient temperature [K]", 273.15)
    del data["State"]
    data["Header"]["BPX"] = "0.4.0"
    data["Parameterisation"]["Electrolyte"]["Initial concentration [mol.m-3]"] = 1000
    assert gap(fxhomog.run(case(parameters=data)), fxhomog.run(case(initial={"temperature": 273.15}))) == 0


def test_numpy_s_numbers_are_numbers():
    content = case(
        mesh={"negative": np.int64(6)}, initial={"soc": np.float32(1)}, output={"fields": np.False_, "period": 10}
    )
    assert gap(fxhomog.run(content), fxhomog.run(case())) == 0


@pytest.mark.parametrize(
    "key",
    [
        *("negative.sei.law", "negative.plating.law", "negative.plating.dead_law", "positive.active_loss.law"),
        *("negative.porosity", "negative.particle_radius", "negative.diffusivity", "negative.conductivity_factor"),
        *("negative.exchange_current_density", "negative.hysteresis.lithiation", "electrolyte.conductivity"),
        *("terminals.current_density", "thermal.ambient_temperature"),
    ],
)
def test_constants_reach_every_kind_of_law(key):
    found, _ = load(Case, case(constants={"k": 1e-6}), {key: "2 * k"})
    law = reduce(getattr, key.split("."), found)
    assert (law if isinstance(law, float) else law(0.5)) == 2e-6
    assert not found.unused_constants


def test_a_constant_never_takes_the_place_of_a_rate_s_variable():
    tables = case(ageing="okane-2022", constants={"L": 85.2e-6}, negative={"porosity": "0.2 + 0.05 * x / L"})
    assert fxhomog.check(tables, overrides={"negative.sei.law": "1e-6"})["gradings"]
    with pytest.raises(fxhomog.InputError, match="negative.sei.law: 'L' names both a variable of this law and a"):
        fxhomog.check(tables, overrides={"negative.sei.law": "1e-14 / L"})
