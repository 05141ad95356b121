"""What calendering buys and costs: the same two coatings, pressed from a porosity of 0.4 to 0.25."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from compare import SMALL
from matplotlib.figure import Figure

import fxhomog

OUT = Path("results/calendering")
AS_COATED = 0.4
POROSITIES = (0.4, 0.25) if SMALL else (0.4, 0.35, 0.3, 0.25)
SEEDS = 2 if SMALL else 3
CHARGE = "Charge at 4C limited by 0 mV margin and 4.2 V until 80% SOC"
GRAPHITE = {"d10": 8e-6, "d50": 13e-6, "d90": 20e-6, "shape": "flakes", "aspect_ratio": 2.5, "orientation_spread": 35}
NMC = {"d10": 7e-6, "d50": 11e-6, "d90": 17e-6}
# Each coating's powder, and its thickness as coated. They hold what the LG M50's electrodes do.
COATINGS = {"negative": (GRAPHITE, 112e-6), "positive": (NMC, 88e-6)}


def pressed(powder, porosity):
    """The mean properties over the seeds."""
    box = {"size": 4e-5, "resolution": 32} if SMALL else {"size": 7e-5, "resolution": 112}
    recipe = {"porosity": porosity, "uncalendered_porosity": AS_COATED, "binder": {"volume_fraction": 0.06}}
    binder = {"porosity": 0.5, "transport_efficiency": 0.1}
    unit_cell = {"unit_cell": {"kind": "electrode"} | box | powder | recipe, "phases": {"binder": binder}}
    return fxhomog.homogenise(unit_cell, sizes=not SMALL, seeds=SEEDS)


def charged(found, porosity):
    """The fastest charge that keeps the negative electrode above lithium's potential."""
    case = {"parameters": "lg-m50", "protocol": CHARGE, "initial": {"soc": 0.1}, "output": {"fields": False}}
    for side, (_, thickness) in COATINGS.items():
        case[side] = {
            "microstructure": found[side],
            "thickness": thickness * (1 - AS_COATED) / (1 - porosity),
            "radius_spread": 0 if SMALL else "image",
        }
    return fxhomog.run(case, OUT / f"porosity_{porosity}", force=True)


electrodes = [{side: pressed(COATINGS[side][0], porosity) for side in COATINGS} for porosity in POROSITIES]
results = [charged(found, porosity) for found, porosity in zip(electrodes, POROSITIES, strict=True)]
densities = [result.summary["design"]["energy_Wh_per_L"] for result in results]
minutes = [result["time_s"][-1] / 60 for result in results]

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    paths, energy, speed = figure.subplots(1, 3, sharex=True)
    for colour, (side, name) in enumerate({"negative": "graphite flakes", "positive": "NMC spheres"}.items()):
        means = np.array([found[side].tortuosity for found in electrodes])
        scatter = [found[side].seeds["deviation"]["tortuosity"][0] for found in electrodes]
        paths.errorbar(POROSITIES, means[:, 0], scatter, fmt=f"C{colour}o-", label=f"{name}, through")
        paths.plot(POROSITIES, means[:, 1:].mean(axis=1), f"C{colour}s:", label=f"{name}, in the plane")
    paths.plot(POROSITIES, np.power(POROSITIES, -0.5), "k--", label="Bruggeman")
    energy.plot(POROSITIES, densities, "ko-")
    speed.plot(POROSITIES, minutes, "ko-")
    paths.set(xlabel="Porosity", ylabel="Tortuosity", xlim=(0.41, 0.24), xticks=POROSITIES)
    energy.set(xlabel="Porosity", ylabel="Energy density (W h/L)")
    speed.set(xlabel="Porosity", ylabel="Fastest safe charge, 10% to 80% (min)")
    figure.legend(loc="outside upper left", ncols=5, frameon=False)
    figure.savefig(OUT / "calendering.png", dpi=110)
    for porosity, found, density, time in zip(POROSITIES, electrodes, densities, minutes, strict=True):
        through = " and ".join(f"{found[side].tortuosity[0]:.2f}" for side in COATINGS)
        print(f"porosity {porosity:.2f}: tortuosities {through}, {density:.0f} W h/L, 10% to 80% in {time:.1f} min")
    print(OUT / "calendering.png")
