"""What the comparing demos share. Each takes --small for a quick, coarse run, and works under mpirun."""

import sys
from pathlib import Path

from mpi4py import MPI

import fxhomog

SMALL = "--small" in sys.argv
FREEZING = 273.15  # K


def compare(name, cases, describe, fields=(), extensions=None):
    """Run the cases into results/NAME, print a line on each, and compare them in the first one's report."""
    folders = [Path("results", name, label) for label in cases]
    results = [
        fxhomog.run(case, folder, force=True, extensions=(extensions or {}).get(label, ()))
        for (label, case), folder in zip(cases.items(), folders, strict=True)
    ]
    if MPI.COMM_WORLD.rank == 0:
        for label, result in zip(cases, results, strict=True):
            print(f"{label}: {describe(result)}")
        print(*fxhomog.plot(*folders, fields=fields), sep="\n")


def heat(result):
    spread = (result["temperature_max_K"] - result["temperature_min_K"]).max()
    return (
        f"{abs(result['capacity_Ah']).max():.2f} A h, hot spot {result['temperature_max_K'].max() - FREEZING:.1f} °C, "
        f"spread {spread:.1f} K, energy error {result.summary['energy_balance']['error']:.0e}"
    )


def plating(result):
    worst = result["plating_margin_V"].argmin()
    place = ", ".join(f"{1e3 * result[f'plating_{axis}_m'][worst]:.3g}" for axis in "xyz")
    return (
        f"{-result['capacity_Ah'][-1]:.2f} A h charged; "
        f"the least plating margin is {1e3 * result['plating_margin_V'][worst]:.1f} mV, at ({place}) mm"
    )
