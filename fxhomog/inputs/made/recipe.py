"""From porosities to the volumes that the solids take, and to the grid of voxels."""

from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.schema import KeyProblem
from fxhomog.inputs.unit_cell import Electrode, UnitCell

MOST_ACTIVE = 0.85  # of the volume; beyond it the particles are polyhedra, and the pores close
LEAST_ACTIVE = 0.2  # below it the particles no longer bear each other
LEAST_OPEN = 0.02  # of the volume, that neither particles nor binder fill
MOST_VOXELS = 512**3  # which take a few GB to make, and some tens to homogenise
FEWEST_PLANES = 4  # along a side, for an image to be one of a volume


@dataclass(frozen=True)
class Recipe:
    """The electrode as it is to be, after any pressing."""

    sides: np.ndarray
    shape: tuple[int, ...]
    thickness_ratio: float  # after pressing, to before
    fractions: dict[str, float]  # of the volume, for each powder and the binder
    active_volume: float  # m³; it comes from the unpressed state alone, so that a series agrees to the last bit

    @property
    def voxel(self) -> np.ndarray:
        """Its sides. They are equal, but for the rounding of the number of planes."""
        return self.sides / self.shape


def _grid(electrode: Electrode, sides: np.ndarray) -> tuple[int, ...]:
    planes = np.rint(sides / max(electrode.size) * electrode.resolution).astype(int)
    if planes.min() < FEWEST_PLANES:
        cause = f"leaves {planes.min()} voxels along {'xyz'[planes.argmin()]}, and at least {FEWEST_PLANES} are needed"
        raise KeyProblem("resolution", cause)
    if (count := planes.prod(dtype=float)) > MOST_VOXELS:
        raise KeyProblem("resolution", f"gives {count:.3g} voxels, and the limit is {MOST_VOXELS:,}")
    return tuple(planes.tolist())


def _check_room(key: str, active: float, binder: float) -> None:
    if not LEAST_ACTIVE <= round(active, 9) <= MOST_ACTIVE:
        cause = f"leaves {active:.3g} of the volume to the particles, which can fill {LEAST_ACTIVE} to {MOST_ACTIVE}"
        raise KeyProblem(key, cause)
    if active + binder > 1 - LEAST_OPEN:
        raise KeyProblem(key, "leaves no open pores beside those within the microporous phases")


def recipe_of(cell: UnitCell, electrode: Electrode) -> Recipe:
    """Pressing removes only open pores: the solids, with the pores within them, keep their volumes."""
    powders = electrode.powders
    total = sum(powder.share for powder in powders.values())
    shares = {name: powder.share / total for name, powder in powders.items()}
    liquid = cell.phase("electrolyte").porosity
    liquid = 1.0 if liquid is None else liquid
    within_active = sum(share * (cell.phase(name).porosity or 0.0) for name, share in shares.items())
    within_binder = cell.phase("binder").porosity or 0.0
    built = electrode.uncalendered_porosity or electrode.porosity
    built_key = "uncalendered_porosity" if electrode.uncalendered_porosity else "porosity"
    if not within_active < built < liquid:
        raise KeyProblem(built_key, "must lie between the porosities of the particles and of the phase electrolyte")
    binder = electrode.binder.volume_fraction if electrode.binder else 0.0
    active = (liquid - built - binder * (liquid - within_binder)) / (liquid - within_active)
    ratio = (liquid - built) / (liquid - electrode.porosity)
    _check_room(built_key, active, binder)
    _check_room("porosity", active / ratio, binder / ratio)
    fractions = {name: share * active / ratio for name, share in shares.items()}
    if binder:
        fractions["binder"] = binder / ratio
    sides = np.array(electrode.size) * [ratio, 1, 1]
    return Recipe(sides, _grid(electrode, sides), ratio, fractions, active * float(np.prod(electrode.size)))
