"""The mesh of a cell whose electrodes are images: a hexahedron for each voxel. Each rank builds its own columns."""

from collections.abc import Sequence
from functools import partial

from mpi4py import MPI

import numpy as np

from fxhomog.cell.weights import Weights
from fxhomog.geometry.domain import Domain
from fxhomog.geometry.extrusion import Extrusion, Faces, extrude
from fxhomog.geometry.plan import Plan
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.numerics.parallel import together
from fxhomog.porescale.phases import SEPARATOR_ELEMENTS, porous_sides, unit_cell
from fxhomog.porescale.staircase import Surface, surface_at
from fxhomog.porescale.voxel_layers import Slab, image_slab, uniform_slab


class VoxelWeights(Weights):
    """With the `Surface.depth` of each electrode at the owned nodes."""

    def __init__(
        self, domain: Domain, materials: Sequence[Material], tensors: str, surfaces: dict[str, Surface]
    ) -> None:
        super().__init__(domain, materials, tensors)
        domain.surfaces |= {f"{side}_interface": surface.area for side, surface in surfaces.items()}
        self.depths = {side: surface.depth for side, surface in surfaces.items()}


def _grid(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """The elements along x, y and z, and a voxel's sides along y and z."""
    images = [read_phases(unit_cell(job, side), job.source)[:2] for side in porous_sides(job)]
    (first, voxel), (last, other) = images[0], images[-1]
    if first.shape[1:] != last.shape[1:] or not np.allclose(voxel[1:], other[1:], rtol=1e-6, atol=0):
        cause = "the pore-scale model needs two images with as many voxels along y and z, and of the same size"
        raise job.error("positive.microstructure", cause)
    planes = sum(len(phases) for phases, _ in images) + len(job.case.poles.foils)
    return np.array([planes + (job.case.mesh.separator or SEPARATOR_ELEMENTS), *first.shape[1:]]), voxel[1:]


def count_nodes(job: Job) -> int:
    """Of the mesh, before it is made."""
    return int(np.prod(_grid(job)[0] + 1))


def _plan(counts: np.ndarray, sides: np.ndarray) -> Plan:
    """Points and cells are numbered as the voxels are, with z running fastest."""
    points = np.indices(tuple(counts + 1)).reshape(2, -1).T * sides
    number = np.arange(len(points)).reshape(counts + 1)
    around = [number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]]
    return Plan(points, np.stack(around, axis=-1).reshape(-1, 4))


def _levels(slabs: Sequence[Slab]) -> np.ndarray:
    """The separator lies where the homogenised model has it."""
    steps = [np.full(len(slab.regions), slab.layer.thickness / len(slab.regions)) for slab in slabs]
    negative, separator = slabs[0].layer, slabs[1].layer
    start = 0.0 if separator.start is None else separator.start - negative.thickness
    return start + np.append(0, np.cumsum(np.concatenate(steps)))


def _name_faces(conducts: np.ndarray, faces: Faces) -> dict[str, np.ndarray]:
    """The sides get no name: nothing crosses them, as at a mirror."""
    named = {}
    for side, outwards in zip(SIDES, (-1, 1), strict=True):
        named[f"{side}_face"] = faces.normal[:, 0] == outwards
        named[f"{side}_terminal"] = named[f"{side}_face"] & conducts[faces.region]
    return named


def voxel_mesh(
    comm: MPI.Comm, job: Job, layers: Sequence[Material], tensors: str
) -> tuple[Weights, list[Material], float]:
    """The mesh's weights, the material of each of its regions, and its cross-section. Collective."""
    with together(comm):
        counts, sides = _grid(job)
    by_name = {layer.name: layer for layer in layers}
    negative, positive = (
        uniform_slab(layer, 1) if layer.foil else image_slab(comm, job, layer)
        for layer in map(by_name.__getitem__, SIDES)
    )
    slabs = [negative, uniform_slab(by_name["separator"], job.case.mesh.separator or SEPARATOR_ELEMENTS), positive]
    materials: list[Material] = []
    parts = []
    for slab in slabs:
        parts.append(np.broadcast_to(slab.regions + len(materials), (len(slab.regions), *counts[1:])))
        materials += slab.materials
    plan = _plan(counts[1:], sides)
    shape = Extrusion(
        plan=plan,
        kind=np.arange(len(plan.cells)),
        levels=_levels(slabs),
        regions=np.concatenate(parts).reshape(counts[0], -1).T,
        names=[material.name for material in materials],
        name_faces=partial(_name_faces, np.array([material.S.any() for material in materials])),
    )
    domain = extrude(comm, shape)
    domain.columns = None  # the phases change along them, so the solver must not take them for lines
    y, z, x = np.unravel_index(domain.keys, tuple(np.roll(counts, -1) + 1))
    surfaces = {}
    for slab, first in ((negative, 0), (positive, counts[0] - len(positive.regions))):
        if not slab.layer.foil:
            voxel = np.append(slab.layer.thickness / len(slab.regions), sides)
            surfaces[slab.layer.side] = surface_at(slab, np.array([x - first, y, z]), voxel)
    return VoxelWeights(domain, materials, tensors, surfaces), materials, float(np.prod(counts[1:] * sides))
