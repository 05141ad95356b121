"""Whether an image is large enough to stand for its material."""

from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.inputs.remarks import TOO_SMALL, Remarks, percent

REPRESENTATIVE = 0.05  # the largest error of B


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


def verdict(study: list[dict[str, Any]], whole: np.ndarray) -> Remarks:
    """In words, for the whole image's B."""
    remarks = Remarks()
    diagonal = np.diag(whole)
    open_axes = diagonal > 0
    if not open_axes.any():
        remarks.warn(f"{TOO_SMALL}, or its pores are closed: none crosses it")
        return remarks
    halves = study[0]
    scatter = np.array(halves["B_deviation"]) / np.sqrt(halves["count"])
    error = (np.hypot(scatter, np.array(halves["B"]) - diagonal)[open_axes] / diagonal[open_axes]).max()
    evidence = "the scatter and the bias of its halves"
    if error < REPRESENTATIVE:
        remarks.note(f"the sample is representative: {evidence} put B within {percent(error)}")
    else:
        remarks.warn(f"{TOO_SMALL}: {evidence} leave B uncertain by {percent(error)}")
    return remarks
