"""Make an electrode's image from its data sheet."""

from dataclasses import dataclass

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.inputs.made import checks
from fxhomog.inputs.made.binder import add_binder, check_binder
from fxhomog.inputs.made.grains import scatter, spread_of
from fxhomog.inputs.made.packing import Packing
from fxhomog.inputs.made.recipe import Recipe, recipe_of
from fxhomog.inputs.made.sizes import percentiles_of
from fxhomog.inputs.made.voxels import Painted, connects, paint
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import KeyProblem, fingerprint
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE, Electrode, Powder, UnitCell
from fxhomog.numerics.memo import Memo

# The neighbours that each particle is drawn to. Three connect all but the smallest boxes, which then get more.
BONDS = (3, 4, 6)


@dataclass(frozen=True)
class MadePowder:
    """One material's particles, as they stand in the voxels."""

    count: int
    d10: float
    d50: float
    d90: float
    orientation_spread: float | None  # degrees; spheres have none
    area_per_volume: float  # of their own shapes, with the places where they touch


@dataclass(frozen=True)
class MadeElectrode:
    """Its arrays are shared, and read-only."""

    phases: np.ndarray  # each voxel's index in `phase_names`
    voxel: np.ndarray  # its sides
    labels: np.ndarray  # each voxel's particle, counted from 1; 0 in the pores and the binder
    powders: dict[str, MadePowder]  # by the names of their phases
    overlap: float  # the share of the particles' whole shapes that their neighbours cut off
    remarks: Remarks


_last: Memo[MadeElectrode] = Memo(1)


def _particles(electrode: Electrode, recipe: Recipe, remarks: Remarks) -> tuple[Packing, Painted]:
    powders: list[Powder] = list(electrode.powders.values())
    shares = np.array([powder.share for powder in electrode.powders.values()])
    volumes = (recipe.active_volume * shares / shares.sum()).tolist()
    checks.check_powders(electrode, volumes, remarks)
    grains = scatter(powders, list(electrode.powders), volumes, electrode.seed)
    checks.check_box(grains, np.array(electrode.size), Remarks())  # packing in a hopeless box would be slow
    packing = Packing(grains, powders, np.array(electrode.size))
    packing.grow()
    packing.press(recipe.thickness_ratio)
    for each in BONDS:
        packing.bind(each)
        painted = paint(grains, packing.box, recipe.shape)
        if connects(painted.labels > 0):
            checks.check_box(grains, packing.box, remarks)
            return packing, painted
    cause = "the particles do not connect in all three directions; lower it, or raise the size or the resolution"
    raise KeyProblem("porosity", cause)


def _summary(name: str, made: MadePowder) -> str:
    sizes = f"D10, D50 and D90 of {1e6 * made.d10:.3g}, {1e6 * made.d50:.3g} and {1e6 * made.d90:.3g} µm"
    spread = "" if made.orientation_spread is None else f", and a spread of {made.orientation_spread:.0f} degrees"
    return f"{name} has {made.count:,} particles, with {sizes} in the voxels{spread}"


def _measured(
    electrode: Electrode, recipe: Recipe, packing: Packing, painted: Painted, remarks: Remarks
) -> dict[str, MadePowder]:
    grains = packing.grains
    found = {}
    for number, (name, powder) in enumerate(electrode.powders.items()):
        counts = painted.counts[(grains.powder == number) & (painted.counts > 0)]
        if not counts.size:
            raise KeyProblem("resolution", f"is too low for any voxel to be of {name}")
        d10, d50, d90 = percentiles = percentiles_of(counts * recipe.voxel.prod())
        spread = None if powder.shape == "spheres" else spread_of(grains, number, powder, recipe.sides / packing.box)
        own = grains.powder == number
        area = grains.areas[own].sum() / (4 / 3 * np.pi * grains.halves[own, 0] @ grains.halves[own, 1] ** 2)
        found[name] = MadePowder(len(counts), float(d10), float(d50), float(d90), spread, float(area))
        remarks.note(_summary(name, found[name]))
        checks.check_powder_made(electrode, name, percentiles, counts.sum() / painted.labels.size, recipe, remarks)
    checks.check_overlap(painted.overlap, remarks)
    return found


def _make(cell: UnitCell, electrode: Electrode) -> MadeElectrode:
    remarks = Remarks()
    recipe = recipe_of(cell, electrode)
    packing, painted = _particles(electrode, recipe, remarks)
    powders = _measured(electrode, recipe, packing, painted, remarks)
    phases = np.concatenate([[ELECTROLYTE], ACTIVE + packing.grains.powder]).astype(np.uint8)[painted.labels]
    voxel = recipe.voxel
    if binder := electrode.binder:
        fraction = recipe.fractions["binder"]
        phase = cell.phase_names.index("binder")
        phases = add_binder(phases, voxel, True, binder.morphology, fraction, phase)
        check_binder(phases, voxel, binder, fraction, phase, remarks)
    checks.check_pores(float(np.mean(phases == ELECTROLYTE)), recipe, remarks)
    if recipe.thickness_ratio < 1:
        denser = f", and the binder then fills {recipe.fractions['binder']:.3g} of it" if binder else ""
        remarks.note(f"the electrode is pressed to {100 * recipe.thickness_ratio:.3g}% of its thickness{denser}")
    for array in (phases, voxel, painted.labels):
        array.flags.writeable = False
    return MadeElectrode(phases, voxel, painted.labels, powders, painted.overlap, remarks)


def make_electrode(cell: UnitCell, source: str, remarks: Remarks | None = None) -> MadeElectrode:
    """The image of a unit cell of the kind "electrode", with its particles. The last one is kept in memory."""
    electrode = cell.unit_cell
    assert isinstance(electrode, Electrode)
    key = fingerprint([electrode, [(name, cell.phase(name).porosity) for name in cell.phase_names]])
    try:
        made = _last.get(key, lambda: _make(cell, electrode))
    except KeyProblem as problem:
        raise bad_input(source, f"unit_cell.{problem.key}", str(problem)) from None
    if remarks:
        for text in made.remarks.notes:
            (remarks.warn if text in made.remarks.warnings else remarks.note)(text)
    return made
