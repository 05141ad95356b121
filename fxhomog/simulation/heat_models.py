"""Give each thermal model its own part of a design."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery.thermal import Isothermal, Lumped
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.terminals import Zones
from fxhomog.design.cooling import cooled_area
from fxhomog.design.description import Design
from fxhomog.geometry import layered
from fxhomog.geometry.arrangement import arrangement
from fxhomog.geometry.domain import Domain
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.job import Job
from fxhomog.numerics.state import StateLayout
from fxhomog.simulation.extensions import Extensions
from fxhomog.simulation.surfaces import Surfaces, lumped_cooling


def mesh_cooling(
    job: Job, domain: Domain, names: SurfaceNames, in_series: Mapping[str, float] | None = None
) -> Cooling:
    """Of a battery's mesh, or a module's. `in_series` has further m² K/W on some surfaces or groups. Collective."""
    return Surfaces(job, domain, names).cooling(in_series or {})


def cell_cooling(design: Design, domain: Domain, meshed_area: float) -> Cooling:
    """Of the cell's own mesh. One coefficient may stand for that on the whole cell's casing."""
    job, own, comm = design.job, design.own_mesh, domain.comm
    names = comm.bcast(own and own.surface_names) or layered.surface_names(job.case, job.format_1)
    factor = 1.0
    if (casing := cooled_area(job)) and names.outer:
        outer = comm.allreduce(sum(domain.surfaces[name].sum() for name in names.outer))
        factor = casing * (meshed_area / job.parameters.area) / outer
    return Surfaces(job, domain, names).cooling({}, factor, job.parameters.area / meshed_area)


def check_lumped(job: Job) -> Cooling:
    """Refuse a lumped cell that lacks its numbers. Returns its cooling."""
    cell = job.parameters
    if not (cell.volume and cell.heat_capacity and cell.surface_area):
        needs = "volume, surface_area, density and specific_heat_capacity"
        raise job.error("thermal.model", f"a lumped cell needs {needs}, from the BPX file or from [design]")
    return lumped_cooling(job, cell.surface_area)


def _exchange(job: Job) -> np.ndarray:
    """The W/K that take the lumps' temperatures to the heat that each gives its neighbours."""
    cells = arrangement(job.case)
    between = np.zeros((cells.count, cells.count))
    if job.case.module:
        first, second = np.vstack([cells.neighbours(0), cells.neighbours(1)]).T
        between[first, second] = between[second, first] = job.case.module.neighbour_conductance
    return np.diag(between.sum(axis=1)) - between


def _lumped(job: Job, layout: StateLayout) -> Lumped:
    cooling = check_lumped(job)
    cell = job.parameters
    assert cell.volume and cell.heat_capacity
    return Lumped(job.temperature, cell.volume * cell.heat_capacity, cooling, layout, _exchange(job))


def outer_model(
    comm: MPI.Comm, design: Design, extensions: Extensions, layout: StateLayout
) -> tuple[Isothermal, Zones, dict[str, Any]]:
    """The thermal model that stands outside the cell, the zones that it needs, and its facts for the summary."""
    job = design.job
    if job.case.thermal.model == "battery":
        from fxhomog.simulation.battery_model import battery_model

        return battery_model(comm, design, extensions, layout)
    count = job.case.module.count if job.case.module else 1
    zones = Zones(np.ones(count), np.arange(count), np.zeros((count, 1, 1)), np.arange(count))
    if job.case.thermal.model == "lumped":
        return _lumped(job, layout), zones, {}
    return Isothermal(job.temperature, count), zones, {}
