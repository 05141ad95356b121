"""The layers of a cell as regions on one grid of voxels: images, a homogeneous separator and a foil."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from fxhomog.homogenisation.on_image import ImageProblem
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.unit_cell import ACTIVE, UnitCell
from fxhomog.numerics.parallel import together
from fxhomog.porescale.image import reached, staircase_area
from fxhomog.porescale.phases import phase_materials, unit_cell
from fxhomog.porescale.resolution import warn_of_coarse_voxels

CLOSED, ISOLATED = 1, 2  # flags of a voxel whose pores no ions reach, and whose solid no electrons do
STATES = 4  # that those make
NOTABLE = 0.005  # of the active material; less that is lost hardly shows in a discharge


@dataclass(frozen=True)
class Slab:
    """A layer. `regions` has an index in `materials` for each voxel, or for each whole plane.

    `is_live` marks the active solid that electrons reach. For each m² of its faces with a region, the smooth surface
    has the area `smooth`, of which the `shares` react.
    """

    layer: Material
    regions: np.ndarray
    materials: list[Material]
    is_live: np.ndarray
    smooth: np.ndarray
    shares: np.ndarray


def uniform_slab(layer: Material, planes: int) -> Slab:
    """Of a separator or a foil."""
    return Slab(
        layer, np.zeros((planes, 1, 1), dtype=np.int16), [layer], np.zeros(1, dtype=bool), np.ones(1), np.zeros(1)
    )


def _cut_off(material: Material, state: int) -> Material:
    """What is cut off only stores and conducts heat. Its potential would float, and make the matrix singular."""
    nothing = np.zeros((3, 3))
    if state & CLOSED:
        material = replace(material, name=f"{material.name}, closed", porosity=None, B=nothing)
    if state & ISOLATED:
        material = replace(material, name=f"{material.name}, isolated", S=nothing, populations=())
    return material


def _states(phases: np.ndarray, materials: list[Material], side: str) -> np.ndarray:
    at_separator, at_collector = (-1, 0) if side == "negative" else (0, -1)
    has_pores = np.array([bool(material.porosity) for material in materials])[phases]
    passes_ions = np.array([material.B.any() for material in materials])[phases]
    passes_electrons = np.array([material.S.any() for material in materials])[phases]
    states = np.zeros(phases.shape, dtype=np.int16)
    states[has_pores & ~reached(passes_ions, at_separator)] += CLOSED
    states[passes_electrons & ~reached(passes_electrons, at_collector)] += ISOLATED
    return states


def _smooth_by_phase(comm: MPI.Comm, cell: UnitCell, phases: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """The area that the homogenised model has between the active solid and each phase, over the staircase's."""
    problem = ImageProblem(comm, phases, voxel, False, len(cell.phase_names))
    ratios = np.zeros(len(cell.phase_names))
    for phase in range(len(ratios)):
        if phase != ACTIVE and (staircase := staircase_area(phases == ACTIVE, phases == phase, voxel)):
            ratios[phase] = problem.area(ACTIVE, phase) * problem.size.prod() / staircase
    return ratios


def image_slab(comm: MPI.Comm, job: Job, layer: Material) -> Slab:
    """Of an electrode. Every rank has all the labels, as in the image's cell problem. Collective."""
    key = f"{layer.side}.microstructure"
    with together(comm):
        cell = unit_cell(job, layer.side)
        phases, voxel, _ = read_phases(cell, job.source)
    warn_of_coarse_voxels(job, layer, voxel)
    materials = phase_materials(cell, layer)
    states = _states(phases, materials, layer.side)
    kinds = STATES * phases.astype(np.int16) + states
    present = np.unique(kinds)
    phase, state = np.divmod(present, STATES)
    regions = np.searchsorted(present, kinds).astype(np.int16)

    is_live = (phase == ACTIVE) & (state & ISOLATED == 0)
    shares = np.array(cell.reacting_shares)[phase] * (state & CLOSED == 0)
    if not staircase_area(is_live[regions], (shares > 0)[regions], voxel):
        raise job.error(key, "no active surface is reached both by ions and by electrons")
    lost = 1 - np.count_nonzero(is_live[regions]) / np.count_nonzero(phases == ACTIVE)
    if lost > NOTABLE:
        cause = f"{100 * lost:.3g}% of the active material has no path to the collector"
        job.warn(key, f"{cause}; it stays idle, although 1C and the state of charge count it")
    by_region = [_cut_off(materials[number], flags) for number, flags in zip(phase, state, strict=True)]
    return Slab(layer, regions, by_region, is_live, _smooth_by_phase(comm, cell, phases, voxel)[phase], shares)
