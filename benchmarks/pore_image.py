"""Compare the homogenised model with the pore-scale one on a tomogram, as a half cell at 1C and 3C. Prints tables.

    mpirun -n 2 python benchmarks/pore_image.py electrode.tiff FOLDER [--voxels 64] [--rates 1 3]

The image has the labels 0, 85 and 170 for the electrolyte, the active solid and the binder, and voxels of 0.4 µm. Both
models get the same corner of it, at every second voxel. FOLDER keeps the pore-scale runs, and a later call goes on
from them. A high --diffusivity shows what is left of the gap without diffusion in the grains. The image "sphere" is
one grain, for which the homogenised model is right, so its gap is the voxels' error.
"""

import argparse
import json
import warnings
from pathlib import Path

from mpi4py import MPI

import numpy as np
import tifffile
from common import header, row
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import cg

import fxhomog

VOXEL = 4e-7  # m, in the file
CUTOFF = 3.5  # V; below 3.49 V the LG M50's grains are full at their surface, and the steps become very short
PHASES: dict[str, dict] = {
    "electrolyte": {"label": 0},
    "active": {"label": 85, "conductivity": 0.18},
    "binder": {"label": 170, "conductivity": 375.0, "porosity": 0.5, "transport_efficiency": 0.12},
}


def sample() -> np.ndarray:
    """The image's corner, or an eighth of a sphere, which the mirrors complete."""
    corner = slice(0, arguments.every * arguments.voxels, arguments.every)
    if arguments.image != "sphere":
        return tifffile.imread(arguments.image)[corner, corner, corner]
    distance = np.linalg.norm(np.indices((arguments.voxels,) * 3) + 0.5, axis=0)
    is_active = distance[::-1] < 7 / 8 * arguments.voxels
    is_active[:, 0, 0] = True  # a thread to the separator, since the homogenised model needs a path for electrons
    return np.where(is_active, 85, 0).astype(np.uint8)


def case(labels: np.ndarray, rate: float, model: str, tolerance: float, **electrode: object) -> dict:
    voxel = arguments.every * VOXEL
    phases = {name: phase for name, phase in PHASES.items() if phase["label"] in labels}
    microstructure = {"unit_cell": {"kind": "image", "data": labels, "voxel_size": voxel}, "phases": phases}
    return {
        "parameters": "lg-m50",
        "protocol": f"Discharge at {rate:g}C until {CUTOFF} V",
        "model": model,
        "half_cell": {"working": "positive", "exchange_current_density": 20},
        "initial": {"voltage": 4.2},
        "design": {"area": 1e-4, "capacity": "computed"},
        "positive": {"thickness": len(labels) * voxel, "microstructure": microstructure, **electrode},
        "output": {"period": 10 / rate, "fields": False},
        "solver": {"tolerance": tolerance},
    }


def nodal_efficiency(labels: np.ndarray) -> float:
    """B along x as the pore-scale mesh has it: an edge conducts as the mean of the four voxels round it."""
    k = np.select([labels == 0, labels == 170], [1.0, PHASES["binder"]["transport_efficiency"]])
    number = np.arange(np.prod(np.add(k.shape, 1))).reshape(np.add(k.shape, 1))
    matrix = sparse.csr_array((number.size, number.size))
    for axis in range(3):
        around = np.pad(np.moveaxis(k, axis, 0), ((0, 0), (1, 1), (1, 1)))
        weights = (around[:, 1:, 1:] + around[:, 1:, :-1] + around[:, :-1, 1:] + around[:, :-1, :-1]).ravel() / 4
        ends = np.moveaxis(number, axis, 0)
        matrix += sparse.coo_array((weights, (ends[:-1].ravel(), ends[1:].ravel())), matrix.shape)
    matrix = sparse.csr_array(laplacian(matrix + matrix.T))
    plane = number.ravel() // number[0].size
    potential = plane / len(k)
    free = (plane % len(k) > 0) & (matrix.diagonal() > 0)
    potential[free] -= cg(matrix[free][:, free], (matrix @ potential)[free], rtol=1e-4)[0]
    return potential @ matrix @ potential * len(k) / k[0].size


def pore_scale(description: dict, folder: Path) -> fxhomog.Result:
    """From the folder, as far as that has it."""
    summary = folder / "summary.json"
    if comm.bcast(summary.exists() and json.loads(summary.read_text())["status"] == "completed"):
        return fxhomog.load_result(folder)
    return fxhomog.run(description, folder, resume=comm.bcast((folder / "checkpoint").exists()))


def gaps(homogenised: fxhomog.Result, pores: fxhomog.Result) -> list[str]:
    """Homogenised less pore-scale: the voltage while both run, and the charge at the cut-off."""
    times = pores["time_s"][pores["time_s"] <= homogenised["time_s"][-1]]
    gap = 1e3 * (np.interp(times, homogenised["time_s"], homogenised["voltage_V"]) - pores["voltage_V"][: len(times)])
    more = homogenised["capacity_Ah"][-1] / pores["capacity_Ah"][-1] - 1
    return [f"{gap[0]:+.1f}", f"{np.sqrt(np.mean(gap**2)):.1f}", f"{gap[np.abs(gap).argmax()]:+.1f}", f"{more:+.1%}"]


def work(pores: fxhomog.Result) -> list[object]:
    summary = pores.summary
    counts = [summary["solver"][key] for key in ("time_steps", "newton_iterations", "krylov_iterations")]
    seconds, memory = sum(summary["timings"].values()), summary["peak_memory_bytes"] / 1e9
    return [
        f"{summary['unknowns']:,}",
        *counts,
        f"{seconds:.0f} s",
        f"{memory:.1f} GB",
        f"{summary['lithium_error']:.0e}",
    ]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("image", help='the file, or "sphere"')
parser.add_argument("folder", type=Path)
parser.add_argument("--voxels", type=int, default=64, help="along each side")
parser.add_argument("--every", type=int, default=2, help="of the file's voxels, along each side")
parser.add_argument("--rates", type=float, nargs="+", default=[1, 3])
parser.add_argument("--tolerance", type=float, default=1e-3, help="of the pore-scale runs")
parser.add_argument("--diffusivity", type=float, help="in the grains of both models, in the place of the LG M50's")
arguments = parser.parse_args()
warnings.simplefilter("ignore")
comm = MPI.COMM_WORLD
labels = sample()
shared = {"diffusivity": arguments.diffusivity} if arguments.diffusivity else {}
variants: dict[str, dict] = {"as it is": {}, "with the mesh's B": {"transport_efficiency": nodal_efficiency(labels)}}

gap_rows, work_rows = [], []
for rate in arguments.rates:
    pores = pore_scale(case(labels, rate, "pore-scale", arguments.tolerance, **shared), arguments.folder / f"{rate:g}C")
    work_rows.append([f"{rate:g}C", *work(pores)])
    for name, keys in variants.items():
        homogenised = fxhomog.run(case(labels, rate, "homogenised", 1e-5, **shared, **keys))
        efficiency = homogenised.summary["layers"]["positive"]["B"][0][0]
        gap_rows.append([f"{rate:g}C", name, f"{efficiency:.3f}", *gaps(homogenised, pores)])
if comm.rank == 0:
    header("rate", "homogenised model", "B", "at the start (mV)", "RMS (mV)", "largest (mV)", "capacity")
    for cells in gap_rows:
        row(*cells)
    header("rate", "unknowns", "time steps", "Newton", "Krylov", "time", "memory", "lithium's error")
    for cells in work_rows:
        row(*cells)
