"""PyBaMM's side of repeated.py, with its default mesh and solver. The last word that it prints is its work's seconds.

repeated_peer.py BPX.json again DIFFUSIVITIES | cycles STEPS COUNT | ageing CASE.toml COUNT
"""

import json
import os
import statistics
import sys
import time
import tomllib
import warnings
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
warnings.simplefilter("ignore")

import numpy as np  # noqa: E402
import pybamm  # noqa: E402

FARADAY = pybamm.constants.F.value
AGEING = {
    "SEI": "ec reaction limited",
    "SEI porosity change": "true",
    "SEI film resistance": "distributed",
    "lithium plating": "partially reversible",
    "lithium plating porosity change": "true",
    "loss of active material": "stress-driven",
    "stress-induced diffusion": "false",
    "thermal": "lumped",
}


def cell(file: str, soc: float = 1.0) -> pybamm.ParameterValues:
    values = pybamm.ParameterValues.create_from_bpx(file)
    content = json.loads(Path(file).read_text())["Parameterisation"]
    for side, share in (("negative", soc), ("positive", 1 - soc)):
        electrode = content[f"{side.capitalize()} electrode"]
        filled = np.interp(share, [0, 1], [electrode[f"{end} stoichiometry"] for end in ("Minimum", "Maximum")])
        most = electrode["Maximum concentration [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = filled * most
    values["Upper voltage cut-off [V]"] += 0.2  # a full cell starts on it
    return values


def again(file: str, diffusivities: str) -> float:
    """The model is built once, with the diffusivity as an input."""
    values = cell(file)
    values["Negative particle diffusivity [m2.s-1]"] = pybamm.InputParameter("D")
    simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values)
    times = []
    for value in json.loads(diffusivities):
        start = time.perf_counter()
        solution = simulation.solve([0, 4000], t_interp=np.arange(0, 4000, 10), inputs={"D": value})
        assert solution["Voltage [V]"].entries[-1] < 2.6
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def _cycle(values: pybamm.ParameterValues, options: dict, steps: list[str], count: int) -> float:
    start = time.perf_counter()
    experiment = pybamm.Experiment([tuple(steps)] * count, period=60)
    simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(options), parameter_values=values, experiment=experiment)
    solution = simulation.solve(calc_esoh=False)
    assert len(solution.cycles) == count and solution["Voltage [V]"].entries[-1] > 4.1
    return time.perf_counter() - start


def cycles(file: str, steps: str, count: str) -> float:
    return _cycle(cell(file), {}, json.loads(steps), int(count))


def _of_film(sei: dict) -> dict:
    return {
        "SEI kinetic rate constant [m.s-1]": sei["rate_constant"],
        "EC diffusivity [m2.s-1]": sei["diffusivity"],
        "EC initial concentration in electrolyte [mol.m-3]": sei["concentration"],
        "SEI open-circuit potential [V]": sei["potential"],
        "SEI growth activation energy [J.mol-1]": sei["activation_energy"],
        "Initial SEI thickness [m]": sei["initial_thickness"],
        "Initial SEI on cracks thickness [m]": 1e-4 * sei["initial_thickness"],
        "SEI partial molar volume [m3.mol-1]": sei["molar_volume"],
        "SEI resistivity [Ohm.m]": sei["resistivity"],
        "Ratio of lithium moles to SEI moles": 1,
    }


def _of_plating(plating: dict, first_film: float) -> dict:
    rate = FARADAY * plating["rate_constant"]
    return {
        "Exchange-current density for plating [A.m-2]": lambda salt, plated, _: rate * salt,
        "Exchange-current density for stripping [A.m-2]": lambda salt, plated, _: rate * plated,
        "Dead lithium decay rate [s-1]": lambda film: plating["dead_rate"] * first_film / film,
        "Lithium plating transfer coefficient": plating["transfer_coefficient"],
        "Lithium metal partial molar volume [m3.mol-1]": 1.3e-5,
        "Initial plated lithium concentration [mol.m-3]": 0.0,
        "Typical plated lithium concentration [mol.m-3]": 1000.0,
    }


def _of_loss(side: str, loss: dict) -> dict:
    own = {
        "LAM constant proportional term [s-1]": loss["rate"],
        "LAM constant exponential term": loss["exponent"],
        "critical stress [Pa]": loss["critical_stress"],
        "Young's modulus [Pa]": loss["youngs_modulus"],
        "Poisson's ratio": loss["poisson_ratio"],
        "partial molar volume [m3.mol-1]": loss["molar_volume"],
        "reference concentration for free of deformation [mol.m-3]": 0,
        "volume change": lambda stoichiometry: 0 * stoichiometry,
    }
    return {f"{side.capitalize()} electrode {name}": value for name, value in own.items()}


def ageing(file: str, path: str, count: str) -> float:
    case = tomllib.loads(Path(path).read_text())
    values = cell(file, case["initial"]["soc"])
    sei = case["negative"]["sei"]
    values.update(_of_film(sei) | _of_plating(case["negative"]["plating"], sei["initial_thickness"]))
    for side in ("negative", "positive"):
        values.update(_of_loss(side, case[side]["active_loss"]))
    values["Total heat transfer coefficient [W.m-2.K-1]"] = case["thermal"]["heat_transfer_coefficient"]
    values["Cell thermal expansion coefficient [m.K-1]"] = 0
    [protocol] = case["protocol"]
    return _cycle(values, AGEING, protocol["steps"], int(count))


if __name__ == "__main__":
    bpx, work, *details = sys.argv[1:]
    print({"again": again, "cycles": cycles, "ageing": ageing}[work](bpx, *details))
