"""A generated electrode's B as it would be with no voxels.

A staircase closes the narrow ways between particles, which lowers B in proportion to the voxel's side. The same packing
can be drawn at any resolution, so two of them give the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fxhomog.errors import InputError
from fxhomog.homogenisation.properties import EffectiveProperties
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.unit_cell import Electrode, UnitCell

COARSER = 0.6
FAR = 0.4  # of the limit; a larger correction is a rough one
UNSETTLED = 0.25  # a change of S or K between the two resolutions
ADVICE = "raise unit_cell.resolution"


def _diagonal(tensor: np.ndarray) -> str:
    return ", ".join(f"{value:.3g}" for value in np.diag(tensor))


def _limit(fine: EffectiveProperties, coarse: EffectiveProperties, ratio: float, remarks: Remarks) -> np.ndarray:
    limit = fine.B + (fine.B - coarse.B) * ratio / (1 - ratio)
    if not np.diag(coarse.B).all() or np.linalg.eigvalsh(limit)[0] <= 0 or limit.max() > fine.wiener_bounds["B"][1]:
        remarks.warn(
            f"B is that of the voxels, which are too coarse to extrapolate from, so it is far too low; {ADVICE}"
        )
        return fine.B
    remarks.note(f"B is extrapolated to voxels of no size; these voxels have {_diagonal(fine.B)}")
    if (correction := (1 - np.diag(fine.B) / np.diag(limit)).max()) > FAR:
        remarks.warn(f"B is rough, since {correction:.0%} of it comes from the extrapolation; {ADVICE}")
    return limit


def extrapolated(
    cell: UnitCell, fine: EffectiveProperties, solve: Callable[[UnitCell], EffectiveProperties]
) -> EffectiveProperties:
    """With the limit of B, and a warning if S or K has not settled. `solve` gives the voxels' own. Collective."""
    electrode, remarks = cell.unit_cell, Remarks()
    assert isinstance(electrode, Electrode)
    resolution = round(COARSER * electrode.resolution)
    try:
        coarse = solve(cell.model_copy(update={"unit_cell": electrode.model_copy(update={"resolution": resolution})}))
    except InputError:
        coarse = replace(fine, B=0 * fine.B)
    B = _limit(fine, coarse, resolution / electrode.resolution, remarks)
    for name in (name for name in "SK" if getattr(fine, name) is not None):
        here, there = getattr(fine, name), getattr(coarse, name)
        if (np.abs(np.diag(here - there)) > UNSETTLED * np.diag(here)).any():
            values = f"it has {_diagonal(here)}, and {_diagonal(there)} at a resolution of {resolution}"
            remarks.warn(f"{name} depends on the voxels in the necks: {values}; {ADVICE}, or give a measured value")
    notes, warnings = fine.notes + remarks.notes, fine.warnings + remarks.warnings
    return replace(fine, B=B, notes=notes, warnings=warnings)
