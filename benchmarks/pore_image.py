"""Compare the homogenised model with the pore-scale one on a tomogram, as a half cell at 1C and 3C. Prints tables.

    mpirun -n 2 python benchmarks/pore_image.py electrode.tiff FOLDER [--voxels 64] [--rates 1 3]

The image has the labels 0, 85 and 170 for the electrolyte, the active solid and the binder, and voxels of 0.4 µm. Both
models get the same corner of it, at every second voxel. FOLDER keeps the pore-scale runs, and a later call goes on
from them. Each further homogenised run changes one thing, to show where the gap comes from.
"""

import argparse
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
import tifffile

import fxhomog

VOXEL = 8e-7
CUTOFF = 3.5  # V; below 3.49 V the LG M50's grains are full at their surface, and the steps become very short
PHASES: dict[str, dict] = {
    "electrolyte": {"label": 0},
    "active": {"label": 85, "conductivity": 0.18},
    "binder": {"label": 170, "conductivity": 375.0, "porosity": 0.5, "transport_efficiency": 0.12},
}


def case(labels: np.ndarray, rate: float, model: str, tolerance: float, **electrode: object) -> dict:
    microstructure = {"unit_cell": {"kind": "image", "data": labels, "voxel_size": VOXEL}, "phases": PHASES}
    return {
        "parameters": "lg-m50",
        "protocol": f"Discharge at {rate:g}C until {CUTOFF} V",
        "model": model,
        "half_cell": {"working": "positive", "exchange_current_density": 20},
        "initial": {"voltage": 4.2},
        "design": {"area": 1e-4, "capacity": "computed"},
        "positive": {"thickness": len(labels) * VOXEL, "microstructure": microstructure, **electrode},
        "output": {"period": 10 / rate, "fields": False},
        "solver": {"tolerance": tolerance},
    }


def pore_scale(labels: np.ndarray, rate: float, tolerance: float, folder: Path) -> fxhomog.Result:
    start = time.process_time()
    result = fxhomog.run(case(labels, rate, "pore-scale", tolerance), folder, resume=folder.exists())
    print(rate, MPI.COMM_WORLD.allreduce(time.process_time() - start), result.summary["solver"], flush=True)
    return result


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("image", type=Path)
parser.add_argument("folder", type=Path)
parser.add_argument("--voxels", type=int, default=64, help="along each side")
parser.add_argument("--rates", type=float, nargs="+", default=[1, 3])
parser.add_argument("--tolerance", type=float, default=1e-3, help="of the pore-scale runs")
arguments = parser.parse_args()
corner = slice(0, 2 * arguments.voxels, 2)
labels = tifffile.imread(arguments.image)[corner, corner, corner]
for rate in arguments.rates:
    pore_scale(labels, rate, arguments.tolerance, arguments.folder / f"{rate:g}C")
