"""A job's design, with its microstructures solved or only measured, and held to the machine's limits."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from fxhomog.design import materials
from fxhomog.design.clogging import with_clogging
from fxhomog.design.description import Design
from fxhomog.design.microstructure import Homogenise
from fxhomog.design.resolve import resolve
from fxhomog.design.spread import in_size_classes
from fxhomog.homogenisation.properties import EffectiveProperties, Studies
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.shapes import ThroughCell
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import Machine, machine, together
from fxhomog.simulation.aged_start import on_earlier_mesh
from fxhomog.simulation.preflight import estimate, preflight

if TYPE_CHECKING:
    from fxhomog.homogenisation.clogging import Clogging


def _is_quick_to_resolve(job: Job) -> bool:
    """Whether nothing slow or large comes before the preflight, which then needs no earlier estimate."""
    case = job.case
    if case.geometry.kind != "through-cell" or case.model != "homogenised" or case.battery or case.module:
        return False
    return not any("microstructure" in table for _, _, table in materials.layer_tables(job))


def checked_design(
    comm: MPI.Comm, job: Job, homogenise: Homogenise, available: Machine
) -> tuple[Design, dict[str, Any]]:
    """The design, and the estimate of its run's size. What needs no microstructure is checked first."""
    job = on_earlier_mesh(comm, job)
    as_meshed: dict[int, UnitCell] = {}
    with together(comm):
        if job.case.model == "pore-scale":
            from fxhomog.porescale.phases import porous_sides, unit_cell

            as_meshed = {id(getattr(job.case, side).microstructure): unit_cell(job, side) for side in porous_sides(job)}
        if not _is_quick_to_resolve(job):
            estimate(job, materials.layers(job, lambda *_: None), available)
    design = resolve(comm, job, lambda cell, studies: homogenise(as_meshed.get(id(cell), cell), studies))
    design = replace(design, layers=in_size_classes(design.job, design.layers))
    nodes = comm.bcast(design.own_mesh and len(design.own_mesh.mesh.points))
    with together(comm):
        size = preflight(design.job, design.layers, available)
        return design, estimate(design.job, design.layers, available, nodes) if nodes else size


def _solved(comm: MPI.Comm, job: Job, cell: UnitCell, studies: Studies) -> EffectiveProperties:
    from fxhomog.homogenisation.effective import cached_properties

    return cached_properties(comm, cell, job.source, studies)


def _clogging(comm: MPI.Comm, cell: UnitCell) -> "Clogging":
    from fxhomog.homogenisation.clogging import clogging_table

    return clogging_table(comm, cell, "")


def solved_design(comm: MPI.Comm, job: Job) -> Design:
    """The design to run, with its microstructures' tensors."""
    design = checked_design(comm, job, partial(_solved, comm, job), machine(comm))[0]
    return with_clogging(design, partial(_clogging, comm))


def plain_layers(comm: MPI.Comm, job: Job, design: Design) -> Design:
    """A job's design with no overhang, holes or mesh of its own: as large, and with its balance solved again."""
    table = job.case.design.model_copy(update={"area": design.size.area, "fill": None, "layers": None})
    changes = {side: getattr(job.case, side).model_copy(update={"holes": None, "grooves": None}) for side in SIDES}
    case = job.case.model_copy(update=changes | {"geometry": ThroughCell(), "battery": None, "design": table})
    plain = resolve(comm, replace(job, case=case, warnings=[]), partial(_solved, comm, job))
    return replace(plain, job=design.job)
