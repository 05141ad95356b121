"""Refuse an electrode that cannot be made, and tell how near one that was made comes to its data sheet."""

import numpy as np

from fxhomog.inputs.made.grains import RANDOM_SPREAD, Grains, held_spread
from fxhomog.inputs.made.recipe import Recipe
from fxhomog.inputs.made.sizes import particle_count, wanted_percentiles
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import KeyProblem
from fxhomog.inputs.unit_cell import Electrode, Powder

MOST_PARTICLES = 100_000  # which take over a minute as spheres, and several as flakes
FEWEST_PARTICLES = 4  # in all; fewer do not hold each other in three directions
UNSEEN = 1.5  # voxels across, below which a median particle is lost between their centres
RESOLVED = 5.0  # voxels across, from which a particle has a shape
ROOMY = 2.0  # the box over a particle; in a smaller one a neighbour may touch it on both sides
FRACTION_MISSED = 0.005  # relative, as are the next
PERCENTILES_MISSED = {"d10": 0.1, "d50": 0.05, "d90": 0.1}
MUCH_OVERLAP = 0.08  # equal spheres lose 0.03 at a porosity of 0.2


def key_of(electrode: Electrode, name: str, key: str) -> str:
    """A powder's key, within `unit_cell`."""
    return f"materials.{name}.{key}" if electrode.materials else key


def _thickness(powder: Powder, diameter: float) -> float:
    """The least width of a particle with the volume of this sphere."""
    return diameter / (powder.aspect_ratio or 1.0) ** (2 / 3 if powder.shape == "flakes" else 1 / 3)


def check_powders(electrode: Electrode, volumes: list[float], remarks: Remarks) -> None:
    """All that can be said before a particle is placed."""
    total = 0
    side = max(electrode.size) / electrode.resolution
    for (name, powder), volume in zip(electrode.powders.items(), volumes, strict=True):
        d10, d50, _ = wanted_percentiles(powder)
        advice = "raise unit_cell.resolution, or make unit_cell.size smaller"
        if (across := _thickness(powder, d50) / side) < UNSEEN:
            raise KeyProblem(key_of(electrode, name, "d50"), f"such particles are {across:.2g} voxels across; {advice}")
        if (across := _thickness(powder, d10) / side) < RESOLVED:
            key = key_of(electrode, name, "d10" if powder.d10 else "d50")
            cause = f"such particles are {across:.2g} voxels across, and a shape needs about {RESOLVED:g}"
            remarks.warn(f"unit_cell.{key}: {cause}; {advice}")
        if not (count := particle_count(powder, volume)):
            raise KeyProblem("size", f"the box is too small for even one particle of {name}")
        total += count
        if powder.orientation_spread is not None and held_spread(powder) is None:
            cause = f"{powder.shape} that lie at random have {RANDOM_SPREAD[powder.shape]:.0f} degrees, and so do these"
            remarks.warn(f"unit_cell.{key_of(electrode, name, 'orientation_spread')}: {cause}")
    if not FEWEST_PARTICLES <= total <= MOST_PARTICLES:
        cause = f"the box holds {total:,} particles, and it must hold from {FEWEST_PARTICLES} to {MOST_PARTICLES:,}"
        raise KeyProblem("size", cause)


def check_box(grains: Grains, box: np.ndarray, remarks: Remarks) -> None:
    """Compare the largest particles with the box."""
    spans = grains.extents.max(axis=0) / box
    cause = f"the largest particle spans {100 * spans.max():.0f}% of the box along {'xyz'[spans.argmax()]}"
    if spans.max() >= 1:
        raise KeyProblem("size", f"{cause}, so it would run into itself")
    if ROOMY * spans.max() > 1:
        remarks.warn(f"unit_cell.size: {cause}, so the box is too small to be representative")


def check_powder_made(
    electrode: Electrode, name: str, percentiles: np.ndarray, fraction: float, recipe: Recipe, remarks: Remarks
) -> None:
    """Point out the targets that one powder misses in the voxels."""
    powder = electrode.powders[name]
    if abs(fraction / recipe.fractions[name] - 1) > FRACTION_MISSED:
        key = f"materials.{name}.share" if electrode.materials else "porosity"
        cause = f"{name} fills {fraction:.4g} of the voxels in the place of {recipe.fractions[name]:.4g}"
        remarks.warn(f"unit_cell.{key}: {cause}; raise unit_cell.resolution")
    for (key, tolerance), found in zip(PERCENTILES_MISSED.items(), percentiles, strict=True):
        wanted = getattr(powder, key)
        if wanted and abs(found / wanted - 1) > tolerance:
            cause = f"the voxels give {found:.3g} m in the place of {wanted:.3g} m"
            remarks.warn(f"unit_cell.{key_of(electrode, name, key)}: {cause}; the particles are too few or too small")


def check_pores(fraction: float, recipe: Recipe, remarks: Remarks) -> None:
    """Point out open pores that miss their share of the volume."""
    wanted = 1 - sum(recipe.fractions.values())
    if abs(fraction / wanted - 1) > FRACTION_MISSED:
        cause = f"open pores fill {fraction:.4g} of the voxels in the place of {wanted:.4g}"
        remarks.warn(f"unit_cell.porosity: {cause}; raise unit_cell.resolution")


def check_overlap(overlap: float, remarks: Remarks) -> None:
    """Point out particles that are squeezed out of their shape."""
    if overlap > MUCH_OVERLAP:
        cause = f"the particles fit so badly that their neighbours cut off {100 * overlap:.0f}% of their shapes"
        remarks.warn(f"unit_cell.porosity: {cause}; they keep their volumes")
