"""B along the three axes of an image, by a peer, in a Python that has it. benchmarks/images.py starts this.

    python benchmarks/images_peer.py porespy|taufactor IMAGE.npy

Label 0 is the pore space. The last line has the seconds of the solves alone, the peer's version, and the values.
"""

import sys
import time
from importlib.metadata import version

import numpy as np


def by_porespy(pores: np.ndarray, axis: int) -> float:
    """With its defaults: PyAMG's Ruge-Stüben cycles, until the fluxes through the two faces agree to 0.1%."""
    import openpnm
    import porespy

    result = porespy.simulations.tortuosity_fd(pores, axis)
    openpnm.Workspace().clear()  # or it would keep each direction's network
    return 1 / result.formation_factor


def by_taufactor(pores: np.ndarray, axis: int) -> float:
    import taufactor

    solver = taufactor.Solver(np.moveaxis(pores, axis, 0).astype("uint8"), device="cpu")
    solver.solve(verbose=False)
    return float(np.ravel(solver.D_eff)[0])


name, file = sys.argv[1:]
solve = {"porespy": by_porespy, "taufactor": by_taufactor}[name]
pores = np.load(file) == 0
solve(np.ones((8, 8, 8), dtype=bool), 0)  # imports and compiles
start = time.perf_counter()
values = [solve(pores, axis) for axis in range(3)]
print("RESULT", time.perf_counter() - start, version(name), *values)
