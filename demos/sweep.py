"""How thick may the electrodes be, and at what rate? Under mpirun, each rank runs its own points."""

import sys

from mpi4py import MPI

import fxhomog

SMALL = "--small" in sys.argv

case = {
    "parameters": "lg-m50",
    "protocol": "Discharge at 1C until 2.5 V",
    "design": {"capacity": "computed"},
    "thermal": {"model": "lumped", "heat_transfer_coefficient": 20},
}
points = [
    {
        "positive.thickness": 75.6e-6 * factor,
        "negative.thickness": 85.2e-6 * factor,
        "protocol": f"Discharge at {rate}C until 2.5 V",
    }
    for rate in ([1, 2] if SMALL else [0.5, 1, 1.5, 2, 3])
    for factor in ([0.6, 1.2] if SMALL else [0.4, 0.6, 0.8, 1.0, 1.2, 1.4])
]
found = fxhomog.sweep(case, points, "results/sweep", force=True)
if MPI.COMM_WORLD.rank == 0:
    for point, charge, capacity in zip(points, found["discharge_Ah"], found["design_capacity_Ah"], strict=True):
        print(
            f"{point['protocol']}, {1e6 * point['positive.thickness']:.0f} µm: {charge / capacity:.0%} of its capacity"
        )
    print(found.folder / "sweep.png")
