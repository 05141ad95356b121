"""The peer's side of speed.py: one solve in PyBaMM, with its default solver. It runs in PyBaMM's own environment.

pybamm_side.py BPX.json discharge | impedance | box ELEMENTS | trace FILE.csv SECONDS
"""

import json
import os
import sys
import warnings
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
warnings.simplefilter("ignore")

import numpy as np  # noqa: E402
import pybamm  # noqa: E402

file, work, *details = sys.argv[1:]
values = pybamm.ParameterValues.create_from_bpx(file)
content = json.loads(Path(file).read_text())["Parameterisation"]
for side, end in (("negative", "Maximum"), ("positive", "Minimum")):
    electrode = content[f"{side.capitalize()} electrode"]
    full = electrode[f"{end} stoichiometry"] * electrode["Maximum concentration [mol.m-3]"]
    values[f"Initial concentration in {side} electrode [mol.m-3]"] = full
values["Upper voltage cut-off [V]"] += 0.2  # a full cell starts on it

if work == "impedance":
    for side in ("Negative", "Positive"):
        electrode = content[f"{side} electrode"]
        half = (electrode["Minimum stoichiometry"] + electrode["Maximum stoichiometry"]) / 2
        values[f"Initial concentration in {side.lower()} electrode [mol.m-3]"] = (
            half * electrode["Maximum concentration [mol.m-3]"]
        )
        values.update({f"{side} electrode double-layer capacity [F.m-2]": 0.2})
    model = pybamm.lithium_ion.DFN({"surface form": "differential"})
    print("END", pybamm.EISSimulation(model, parameter_values=values).solve(np.logspace(-4, 3, 36)).impedance[-1])
    sys.exit()
if work == "discharge":
    experiment = pybamm.Experiment(["Discharge at 1C until 2.5 V", "Rest for 30 minutes"], period=10)
    simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values, experiment=experiment)
    solution = simulation.solve(calc_esoh=False)
elif work == "trace":
    table = np.loadtxt(details[0], delimiter=",", skiprows=1)
    time, current = table[table[:, 0] <= float(details[1]), :2].T
    values["Current function [A]"] = pybamm.Interpolant(time, -current, pybamm.t)
    solution = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values).solve(time, t_interp=time)
else:
    side, model = 2e-4, pybamm.lithium_ion.BasicDFNUnstructured({"dimensionality": 2})

    def porosity(x, y, z):
        return 0.17 + 0.08 * pybamm.cos(np.pi * y / side) * pybamm.cos(np.pi * z / side)

    changes = {
        "Electrode width [m]": side,
        "Electrode height [m]": side,
        "Number of electrodes connected in parallel to make a cell": content["Cell"]["Electrode area [m2]"] / side**2,
        "Negative electrode porosity": porosity,
        "Negative electrode Bruggeman coefficient (electrolyte)": 1.2,
        "Current function [A]": 10.0,
    }
    values.update(changes)
    points = dict(model.default_var_pts) | {"x_n": 16, "x_s": 4, "x_p": 16} | dict.fromkeys("yz", int(details[0]))
    simulation = pybamm.Simulation(model, parameter_values=values, var_pts=points)
    solution = simulation.solve([0, 4000], t_interp=np.arange(0, 4000, 10))

print("END", solution.t[-1], solution["Voltage [V]"].entries.ravel()[-1])
