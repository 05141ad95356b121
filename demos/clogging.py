"""A film that fills the pores between spheres: by the cell problem with the film in it, and by Bruggeman's rule."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from compare import SMALL, compare
from matplotlib.figure import Figure

import fxhomog

spheres = {
    "unit_cell": {"kind": "spheres", "lattice": "fcc", "size": 1.6e-5, "solid_fraction": 0.7},
    "mesh": {"elements": 4 if SMALL else 8},
}
exponent = fxhomog.homogenise(spheres).bruggeman[0]  # with it, both start from the same B
negative = {
    "microstructure": spheres,
    "thickness": 9.2e-5,
    "conductivity": 215,
    # A fast film with little resistance of its own, so that its volume is what shows.
    "sei": {"diffusivity": 6e-20, "molar_volume": 4e-4, "resistivity": 1e3},
}
cycle = ["Discharge at 1.5C until 2.5 V", "Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/10"]
case = {
    "parameters": "lg-m50",
    "ageing": "okane-2022",
    "design": {"lithium": "positive"},
    "protocol": {"repeat": 2 if SMALL else 450, "steps": cycle},
    "life": {"skip_cycles": not SMALL},
    "mesh": {"negative": 4, "positive": 4} if SMALL else {"negative": 24, "positive": 24},
    "output": {"period": 120, "fields": False},
}
cases = {
    "cell problem": case | {"negative": negative},
    "bruggeman": case | {"negative": negative | {"bruggeman": exponent}},
}


def describe(result):
    cycles = result.cycles
    below = cycles["cycle"][cycles["discharge_Ah"] < 0.8 * cycles["discharge_Ah"][0]]
    knee = f"below 80% of its first discharge by cycle {below[0]}" if len(below) else "above 80% of its first discharge"
    return f"{knee}; {result.summary['status']} in cycle {result['cycle'][-1]}"


compare("clogging", cases, describe)
if MPI.COMM_WORLD.rank == 0:
    table = fxhomog.load_result("results/clogging/cell problem").summary["layers"]["negative"]["clogging"]
    left = np.array(table["pores_left"])
    figure = Figure(figsize=(6, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(left, table["transport"], "o-", label="B, by the cell problem")
    axes.plot(left, left**exponent, label=f"B, by Bruggeman's rule with b = {exponent:.2f}")
    axes.plot(left, table["area"], "s--", label="reacting area, by the cell problem")
    axes.set(xlabel="Share of the porosity that is left", ylabel="Share of the fresh value")
    axes.invert_xaxis()
    figure.legend(loc="outside upper center", frameon=False)
    figure.savefig(picture := Path("results/clogging/transport.png"), dpi=110)
    print(picture)
