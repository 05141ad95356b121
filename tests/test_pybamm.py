"""PyBaMM's parameter sets, against PyBaMM itself. benchmarks/pybamm_sets.py runs them all."""

import json
import sys
import warnings

import numpy as np
import pytest
from support import case, gap

import fxhomog
from fxhomog.inputs import from_pybamm
from fxhomog.inputs.bpx_file import read_bpx

pybamm = pytest.importorskip("pybamm")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")

LACKING = {
    "ECM_Example": "equivalent-circuit",
    "MSMR_Example": "MSMR",
    "Sulzer2019": "lead-acid",
    **dict.fromkeys(("Xu2019", "Ecker2015_graphite_halfcell", "OKane2022_graphite_SiOx_halfcell"), "half cell"),
}
X = np.linspace(0, 1, 9)
SALT, WARMTH = np.linspace(0, 4000, 6), np.linspace(230, 360, 4)
DIFFUSIVITY = "Negative particle diffusivity [m2.s-1]"


def changed(changes, name="Chen2020"):
    values = pybamm.ParameterValues(name)
    values.update(changes)
    return values


def said(parameters, **tables):
    return " ".join(fxhomog.check(case(parameters=parameters, **tables))["warnings"])


def peer(values, current, seconds, **options):
    """PyBaMM's voltages and temperatures, every 10 s."""
    values = values.copy()
    values["Current function [A]"] = current
    model = pybamm.lithium_ion.DFN({"heat of mixing": "false"} | options)
    points = dict(model.default_var_pts) | {"x_n": 30, "x_s": 6, "x_p": 30}
    simulation = pybamm.Simulation(model, parameter_values=values, var_pts=points)
    solution = simulation.solve([0, seconds], t_interp=np.arange(0, seconds + 1, 10))
    return solution["Voltage [V]"].entries, solution["Volume-averaged cell temperature [K]"].entries


def ours(parameters, current, seconds, **tables):
    protocol = f"Discharge at {current} A for {seconds} s"
    return fxhomog.run({"parameters": parameters, "protocol": protocol, "output": {"period": 10}} | tables)


def test_each_set_is_read_or_refused_with_the_feature():
    for name in pybamm.parameter_sets:
        if name in LACKING:
            with pytest.raises(fxhomog.InputError, match=f"parameters: fxhomog has no .*{LACKING[name]}"):
                said(f"pybamm:{name}")
        else:
            capacity = pybamm.ParameterValues(name)["Nominal cell capacity [A.h]"]
            assert read_bpx(from_pybamm.as_bpx(f"pybamm:{name}"))[0].capacity == capacity


def test_a_set_of_standard_form_needs_no_additions_and_has_pybamm_s_limits():
    main = from_pybamm.as_bpx("PyBaMM: chen2020")["Parameterisation"]
    negative, positive = main["Negative electrode"], main["Positive electrode"]
    assert "fxhomog" not in main["User-defined"] and not said("pybamm:Chen2020")
    assert negative["Reaction rate constant activation energy [J.mol-1]"] == pytest.approx(35000)
    limits = [side[f"{end} stoichiometry"] for side in (negative, positive) for end in ("Minimum", "Maximum")]
    assert limits == pytest.approx(pybamm.lithium_ion.get_min_max_stoichiometries(changed({})), abs=2e-6)


def test_a_user_s_own_set_runs_as_in_pybamm_and_so_does_its_export(tmp_path):
    """It starts above a state of charge of 1, and is isothermal at its ambient temperature."""
    grid = np.outer(0.1 + SALT / 1000 * np.exp(-SALT / 3000), (WARMTH / 300) ** 4)
    values = changed(
        {
            "Negative electrode porosity": lambda x, y, z: 0.12 + 2000 * x,
            "Negative electrode active material volume fraction": lambda x, y, z: 0.85 - 2000 * x,
            "Positive particle radius [m]": lambda x: 7e-6 - 0.02 * x,
            "Positive electrode conductivity [S.m-1]": lambda sto, T: 0.2 * (T / 298) ** 9,
            "Positive electrode Bruggeman coefficient (electrode)": 2,
            "Electrolyte conductivity [S.m-1]": lambda c, T: pybamm.Interpolant([SALT, WARMTH], grid, [c, T]),
            "Thermodynamic factor": lambda c, T: 1 + c / 500,
            "Number of electrodes connected in parallel to make a cell": 2.5,
            "Initial concentration in electrolyte [mol.m-3]": 1200,
            "Open-circuit voltage at 100% SOC [V]": 4.1,
            "Ambient temperature [K]": 283.15,
        }
    )
    result = ours(values, 15, 600)
    assert result["voltage_V"] == pytest.approx(peer(values, 15, 600)[0], abs=5e-4)
    assert result.summary["design"]["initial_soc"] > 1.03
    fxhomog.export_bpx(case(parameters=values), tmp_path / "own.json")
    assert gap(result, ours(tmp_path / "own.json", 15, 600)) < 1e-5


def test_own_kinetics_and_lumped_heat_match_and_pybamm_reads_the_export(tmp_path):
    values = changed({"Initial temperature [K]": 290.0, DIFFUSIVITY: 1e-14}, "ORegan2022")
    result = ours(values, 5, 300, thermal={"model": "lumped"})
    voltage, temperature = peer(values, 5, 300, thermal="lumped")
    assert result["voltage_V"] == pytest.approx(voltage, abs=6e-4)
    assert result["temperature_K"] == pytest.approx(temperature, abs=0.1)
    assert "heat capacity is held" in " ".join(result.summary["warnings"]) and "heat capacity" not in said(values)
    with pytest.warns(UserWarning, match="exchange_current_density: is beyond standard BPX"):
        fxhomog.export_bpx(case(parameters=values), tmp_path / "own.json")
    with warnings.catch_warnings(action="ignore"):
        read = pybamm.ParameterValues.create_from_bpx(tmp_path / "own.json")
    assert read["Negative electrode thickness [m]"] == values["Negative electrode thickness [m]"]


def test_a_composite_starts_where_pybamm_s_does_though_that_is_no_equilibrium():
    values = changed({"Secondary: Initial concentration in negative electrode [mol.m-3]": 1e5}, "Chen2020_composite")
    voltage = peer(values, 1, 60, **{"particle phases": ("2", "1")})[0]
    assert ours(values, 1, 60)["voltage_V"] == pytest.approx(voltage, abs=5e-4)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, T: 1e-14 * (1 + (x > 0.5) + 2 * (x <= 0.2)), [3e-14, 1e-14, 2e-14]),
        (lambda x, T: 1e-14 * pybamm.maximum(abs(x - 0.5), 0.2) ** -pybamm.sign(T), [2.5e-14, 5e-14, 2.5e-14]),
        (
            lambda x, T: pybamm.Interpolant(X, 1e-14 * (1 + X**3), x, interpolator="cubic"),
            [1.001e-14, 1.125e-14, 1.729e-14],
        ),
        (
            lambda x, T: 10 ** pybamm.Interpolant(X, -14 - X, x, interpolator="pchip"),
            10 ** np.array([-14.1, -14.5, -14.9]),
        ),
        (lambda x, T: pybamm.Parameter("Separator thickness [m]") * 1e-9 * np.exp(0 * x), [1.2e-14] * 3),
    ],
)
def test_a_function_is_translated(function, expected):
    [material] = read_bpx(from_pybamm.as_bpx(changed({DIFFUSIVITY: function})))[0].layers["negative"].populations
    assert material.diffusivity([0.1, 0.5, 0.9], 300) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_sharp_diffusivity_gets_more_polynomials_or_a_warning():
    data = from_pybamm.as_bpx("pybamm:ORegan2022")
    counts = [
        fxhomog.check(case(parameters=data, mesh=mesh))["unknowns"] for mesh in ({}, {"particle": 32}, {"particle": 12})
    ]
    assert counts[0] == counts[1] > counts[2] and "sharply" not in said(data)
    del data["Parameterisation"]["User-defined"]["fxhomog"]["mesh"]
    assert "Negative electrode > Diffusivity [m2.s-1]: varies so sharply" in said(data)


def test_data_become_a_table():
    data = from_pybamm.as_bpx(changed({"Positive electrode OCP [V]": ("measured", ([X], 4.6 - 1.5 * X))}))
    assert data["Parameterisation"]["Positive electrode"]["OCP [V]"] == {"x": list(X), "y": list(4.6 - 1.5 * X)}


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        (DIFFUSIVITY, "[input]", "InputParameter"),
        (DIFFUSIVITY, lambda x, T: 1e-14 * (1 + pybamm.t), "depends on 'time'"),
        (DIFFUSIVITY, lambda x, T: 1e-14 * pybamm.erf(x), "uses Erf"),
        (DIFFUSIVITY, lambda x: 1e-14, "TypeError"),
        (DIFFUSIVITY, lambda x, T: 1e-14 if isinstance(T, pybamm.Variable) else 2e-14, "its translation gives 1e-14"),
        ("Positive electrode conductivity [S.m-1]", lambda sto, T: sto, "depends on the stoichiometry"),
        ("Separator porosity", lambda x, y, z: 0.4 + 0.1 * y, "varies in the plane"),
        ("Initial concentration in negative electrode [mol.m-3]", lambda r, x: 2e4 + 1e8 * r, "uneven initial state"),
        ("Ambient temperature [K]", lambda y, z, t: 298 + t / 600, "thermal.ambient_temperature"),
    ],
)
def test_what_cannot_be_carried_is_refused_by_name(name, value, words):
    with pytest.raises(fxhomog.InputError) as error:
        said(changed({name: value}))
    assert f"parameters: PyBaMM's {name!r}" in str(error.value) and words in str(error.value)


def test_what_is_left_out_or_replaced_gets_a_warning():
    extras = {"Contact resistance [Ohm]": 0.01, "Number of cells connected in series to make a battery": 3}
    text = said(changed(extras, "OKane2022"))
    assert all(words in text for words in ("Contact resistance", "in series", "SEI, plating"))
    keys = {"negative": {"reaction_rate_constant": 1e-5}, "electrolyte": {"conductivity_activation_energy": 1e4}}
    text = said("pybamm:ORegan2022", **keys)
    assert "in the place of the parameter set's own law" in text and "depends on T already" in text


def test_a_wrong_name_and_a_missing_pybamm_are_explained(monkeypatch):
    data = json.loads(json.dumps(from_pybamm.as_bpx("pybamm:Chayambuka2022")))
    with pytest.raises(fxhomog.InputError, match="no set 'Chen2021'; the nearest are Chen2020"):
        said("pybamm:Chen2021")
    monkeypatch.setitem(sys.modules, "pybamm", None)
    assert not said(data)
    with pytest.raises(fxhomog.InputError, match="parameters: needs PyBaMM.*pip install"):
        said("pybamm:Chen2021")


def test_an_experiment_or_a_step_is_asked_for_as_text():
    step = pybamm.step.c_rate(1, duration=10)
    for protocol in (pybamm.Experiment([step]), step, ["Rest for 1 s", step], {"repeat": 2, "steps": [step]}):
        with pytest.raises(fxhomog.InputError, match="give the steps as text"):
            fxhomog.check({"parameters": "lg-m50", "protocol": protocol})
