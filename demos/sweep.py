"""A sweep in which each group of ranks runs its own cases: mpirun -n 4 python demos/sweep.py [--small]"""

import sys

from mpi4py import MPI

import fxhomog

world, small = MPI.COMM_WORLD, "--small" in sys.argv
groups = max(world.size // 2, min(world.size, 2))
group = world.Split(world.rank % groups)

rows = []
for rate in [0.5, 1, 1.5, 2][world.rank % groups :: groups]:
    case = {
        "parameters": "lg-m50",
        "protocol": f"Discharge at {rate}C until 2.5 V",
        "design": {"layers": 7},
        "geometry": {"kind": "pouch", "width": 0.1, "height": 0.15},
        "mesh": {"width": 2, "height": 2} if small else {"width": 10, "height": 10},
        "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 0.5}},
    }
    result = fxhomog.run(case, comm=group)
    if group.rank == 0:
        rows.append((rate, result["capacity_Ah"][-1], result["temperature_max_K"].max()))

rows = world.reduce(rows)
if world.rank == 0:
    for rate, capacity, hottest in sorted(rows):
        print(f"{rate:4}C  {capacity:.3f} A h  {hottest:.1f} K")
