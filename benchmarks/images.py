"""Time the three directions of B on images, beside PoreSpy and TauFactor. All run on the CPU.

    python benchmarks/images.py [--image FILE.tif] [--sizes 128 256 512] [--porespy PYTHON] [--taufactor PYTHON]
    python benchmarks/images.py [--image FILE.tif] --sizes 600 --all-tensors

The image's lowest label is the pore space, the next is the active solid, and any other is binder. Without an image, a
seeded one of 256³ is made. Each size is a cube from its corner, mirrored as often as it takes. A PYTHON has that peer
installed; PoreSpy also needs OpenPNM and PyAMG.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from common import HERE, Timing, cost, header, ours, row, timed
from scipy import ndimage

PEERS = {"porespy": "PoreSpy", "taufactor": "TauFactor"}
CELL = """
unit_cell = { kind = "image", file = "image.npy", voxel_size = 4e-7 }
phases.electrolyte.label = 0
phases.active.label = 1
phases.binder.label = 2
"""
CONDUCTIVITIES = """
phases.electrolyte.thermal_conductivity = 0.18
phases.active.thermal_conductivity = 2.0
phases.binder.thermal_conductivity = 0.5
phases.active.conductivity = 1.0
phases.binder.conductivity = 100.0
"""


def read_sample(file: Path | None) -> np.ndarray:
    """With the labels 0, 1 and 2."""
    if file:
        labels = tifffile.imread(file)
        return np.digitize(labels, np.unique(labels)[1:3]).astype(np.uint8)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((256,) * 3, dtype=np.float32), 3)
    return np.array([0, 2, 1], dtype=np.uint8)[np.digitize(noise, np.quantile(noise, [0.45, 0.6]))]


def cube(sample: np.ndarray, side: int) -> np.ndarray:
    corner = sample[:side, :side, :side]
    return np.pad(corner, [(0, side - n) for n in corner.shape], "symmetric")


def report(solver: str, side: int, timing: Timing, *rest: object) -> None:
    each = f"{1e6 * timing.seconds / side**3:.2f} µs, {timing.memory / side**3:.0f} bytes"
    row(solver, f"{side}³", cost(timing), each, *rest)


def listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.5f}" for value in values)


def time_ours(cell: Path, side: int, ranks: int) -> np.ndarray:
    """Returns B's diagonal."""
    timing = ours(ranks, "homogenise", cell)
    found = timing.summary
    iterations = found["solver"]["iterations"]
    tensors = "; ".join(f"{name} = {listed(np.diag(found[name]))}" for name in iterations)
    counts = " + ".join(map(str, iterations.values()))
    report(f"fxhomog, {ranks} ranks", side, timing, f"{counts} iterations", tensors)
    return np.diag(found["B"])


def time_peer(name: str, python: Path, image: Path, side: int, threads: int, limit: float, b: np.ndarray) -> None:
    timing = timed([python, HERE / "images_peer.py", name, image], limit, OMP_NUM_THREADS=str(threads))
    if timing.stopped:
        report(PEERS[name], side, timing, "", "")
        return
    seconds, version, *numbers = timing.output.partition("RESULT")[2].split()[:5]
    values = np.array(numbers, dtype=float)
    compared = f"B = {listed(values)}; within {np.abs(values / b - 1).max():.2%} of ours"
    report(f"{PEERS[name]} {version}", side, timing, f"{float(seconds):.1f} s", compared)


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--image", type=Path)
parser.add_argument("--sizes", type=int, nargs="+", default=[128, 256, 512], help="voxels along a side")
parser.add_argument("--all-tensors", action="store_true", help="solve for S and K too")
parser.add_argument("--ranks", type=int, default=2, help="ours, and the threads that a peer may use")
for name in PEERS:
    parser.add_argument(f"--{name}", type=Path, metavar="PYTHON")
parser.add_argument("--peer-sizes", type=int, nargs="+", default=[128], help="those of the sizes that the peers run")
parser.add_argument("--peer-limit", type=float, default=3600, help="seconds after which a peer is stopped")
arguments = parser.parse_args()
peers = {name: python for name in PEERS if (python := getattr(arguments, name))}
if peers and not set(arguments.peer_sizes) <= set(arguments.sizes):
    parser.error("each of --peer-sizes must be one of --sizes")
if peers and arguments.all_tensors:
    parser.error("the peers solve for B alone, so they cannot stand beside --all-tensors")

sample = read_sample(arguments.image)
header("solver", "voxels", "whole process", "for each voxel", "solves", "diagonals")
with tempfile.TemporaryDirectory() as folder:
    image, cell = Path(folder) / "image.npy", Path(folder) / "cell.toml"
    cell.write_text(CELL + CONDUCTIVITIES * arguments.all_tensors)
    np.save(image, cube(sample, 32))
    ours(arguments.ranks, "homogenise", cell)  # compiles the kernels
    for side in arguments.sizes:
        np.save(image, cube(sample, side))
        b = time_ours(cell, side, arguments.ranks)
        for name, python in peers.items():
            if side in arguments.peer_sizes:
                time_peer(name, python, image, side, arguments.ranks, arguments.peer_limit, b)
