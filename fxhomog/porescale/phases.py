"""What the pore-scale model needs of a microstructure, and its phases as materials with their bulk properties."""

from dataclasses import replace

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.law import make_law
from fxhomog.inputs.layers import AMOUNT_RULES, TRANSPORT_RULES
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.schema import given_keys
from fxhomog.inputs.stored import Stored
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.porescale.image import fitted

FROM_THE_UNIT_CELL = (
    *("porosity", "conductivity", "thermal_conductivity", "volumetric_heat_capacity", "orientation"),
    *("particle_radius", "radius_spread", "lost_material", *TRANSPORT_RULES, *AMOUNT_RULES),
)
SEPARATOR_ELEMENTS = 4  # without mesh.separator


def porous_sides(job: Job) -> list[str]:
    """The electrodes that are no foils."""
    return [side for side in SIDES if side not in job.case.poles.foils]


def has_images(job: Job) -> bool:
    """Whether the mesh is made of voxels."""
    cells = [getattr(job.case, side).microstructure for side in porous_sides(job)]
    return any(cell and cell.is_image for cell in cells)


def _check_kind(job: Job, side: str, cell: UnitCell) -> None:
    key = f"{side}.microstructure"
    if job.case.half_cell and not cell.is_image:
        raise job.error(key, "the pore-scale model of a half cell needs an image")
    if has_images(job) and not cell.is_image:
        raise job.error(key, "the pore-scale model takes two images or two meshed unit cells, and not one of each")
    if cell.unit_cell.kind == "gyroid" or getattr(cell.unit_cell, "boundary", None) == "periodic":
        raise job.error(key, 'the pore-scale model has mirrors at an image\'s sides, so it needs boundary = "mirror"')
    if len(cell.active_phases) > 1:
        raise job.error(key, "the pore-scale model takes one active phase")
    if cell.is_image and cell.phase("active").conductivity == 0:
        raise job.error(key, "phases.active.conductivity is 0, so no electrons reach the surface at the pore scale")
    if cell.is_image and cell.phase("active").porosity:
        raise job.error(key, "the pore-scale model of an image takes no microporous active phase")


def unit_cell(job: Job, side: str) -> UnitCell:
    """An electrode's unit cell at first order, or its image at the layer's thickness, if the model can use it."""
    layer, key = getattr(job.case, side), f"{side}.microstructure"
    cell = layer.microstructure
    if cell is None:
        raise job.error(key, "the pore-scale model needs an image or a meshed unit cell in each porous electrode")
    if isinstance(cell, Stored):
        raise job.error(key, "stored properties have no shape for the pore-scale model")
    _check_kind(job, side, cell)
    if len(job.parameters.layers[side].populations) > 1:
        raise job.error("parameters", "the pore-scale model takes one active material in each electrode")
    given = given_keys(layer)
    parts = [key for material in given.get("materials", {}).values() for key in given_keys(material)]
    for name in (name for name in (*given, *parts) if name in FROM_THE_UNIT_CELL):
        raise job.error(f"{side}.{name}", "has no meaning in the pore-scale model, which takes it from the unit cell")
    if job.parameters.layers[side].populations[0].lost:
        raise job.error("parameters", "the pore-scale model cannot take away lost active material (LAM)")
    needs = ["thermal_conductivity", "volumetric_heat_capacity"] if job.case.thermal.model == "cell" else []
    for name in cell.phase_names:
        for need in needs + ["conductivity"] * (name != "electrolyte"):
            if getattr(cell.phase(name), need) is None:
                raise job.error(key, f"phases.{name}.{need} is missing, and the pore-scale model needs it")
    if cell.is_image:
        return fitted(job, side, cell)
    return cell.model_copy(update={"mesh": cell.mesh.model_copy(update={"order": 1})})


def phase_materials(cell: UnitCell, electrode: Material) -> list[Material]:
    """In the order of the unit cell's `phase_names`."""
    materials = []
    for name in cell.phase_names:
        phase, is_liquid = cell.phase(name), name == "electrolyte"
        porosity = float(is_liquid) if phase.porosity is None else phase.porosity
        material = replace(
            electrode,
            name=f"{electrode.side} {name}",
            porosity=make_law(porosity, "x", "y", "z") if porosity else None,
            B=np.eye(3) * (float(is_liquid) if phase.transport_efficiency is None else phase.transport_efficiency),
            S=np.eye(3) * (phase.conductivity or 0),
            K=np.eye(3) * (phase.thermal_conductivity or 0),
            heat_capacity=phase.volumetric_heat_capacity or 0.0,
            populations=electrode.populations if name == "active" else (),
        )
        materials.append(material)
    return materials
