"""Whether an image is large enough to stand for its material."""

from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np


def study_blocks(problem: Any, values: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """The scatter of the porosity and of B between equal blocks of an image, with mirror boundaries."""
    study = []
    for parts in (2, 3, 4):
        shape = [max(n // parts, 1) for n in problem.phases.shape]
        starts = [range(0, side * min(parts, n), side) for side, n in zip(shape, problem.phases.shape, strict=True)]
        samples = []
        for corner in list(product(*starts))[problem.comm.rank :: problem.comm.size]:
            block = problem.phases[tuple(slice(a, a + n) for a, n in zip(corner, shape, strict=True))]
            part = type(problem)(MPI.COMM_SELF, block, problem.voxel, False, len(problem.fractions))
            samples.append([part.fractions @ values["porosity"], *np.diag(part.solve(values["B"]).energy)])
        table = np.array(problem.comm.allreduce(samples))
        mean, deviation = table.mean(axis=0), table.std(axis=0, ddof=min(1, len(table) - 1))
        entry = {"voxels": shape, "count": len(table), "porosity": mean[0], "porosity_deviation": deviation[0]}
        study.append(entry | {"B": mean[1:].tolist(), "B_deviation": deviation[1:].tolist()})
    return study


def verdict(study: list[dict[str, Any]], whole: np.ndarray) -> str:
    """In words, for the whole image's B."""
    halves, open_axes = study[0], np.diag(whole) > 0
    scatter = np.array(halves["B_deviation"]) / np.sqrt(halves["count"])
    error = (np.hypot(scatter, np.array(halves["B"]) - np.diag(whole))[open_axes] / np.diag(whole)[open_axes]).max(
        initial=0
    )
    outcome = "is representative" if error < 0.05 and open_axes.any() else "is too small to be representative"
    return f"the sample {outcome}: the scatter and the bias of its halves put B within {100 * error:.2g}%"
