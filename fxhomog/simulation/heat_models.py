"""Give each thermal model its own part of a design."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery.thermal import Isothermal, Lumped
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.terminals import Zones
from fxhomog.design.conditions import conditions
from fxhomog.design.cooling import cooled_area
from fxhomog.design.description import Design
from fxhomog.design.materials import gives_heat_capacity
from fxhomog.geometry import layered
from fxhomog.geometry.domain import Domain
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.job import Job
from fxhomog.numerics.state import StateLayout
from fxhomog.simulation.extensions import Extensions

TYPICAL_LOSS = 0.1  # V; times the current, it is the heat that a battery's zones are chosen for
STEPS_LOOKED_AT = 100  # for that current


def _cooling(
    job: Job, count: int, surfaces: Mapping[str, np.ndarray], names: SurfaceNames, factor: float = 1.0
) -> Cooling:
    return Cooling(count, surfaces, conditions(job, names), job.ambient, factor)


def cell_cooling(design: Design, domain: Domain, meshed_area: float) -> Cooling:
    """Of the cell's own mesh. One coefficient may stand for that on the whole cell's casing."""
    job, own, comm = design.job, design.own_mesh, domain.comm
    names = comm.bcast(own and own.surface_names) or layered.surface_names(job.case, job.format_1)
    factor = 1.0
    if (casing := cooled_area(job)) and names.outer:
        outer = comm.allreduce(sum(domain.surfaces[name].sum() for name in names.outer))
        factor = casing * (meshed_area / job.parameters.area) / outer
    return _cooling(job, domain.nodes.owned, domain.surfaces, names, factor)


def check_lumped(job: Job) -> None:
    """Refuse a lumped cell that lacks its numbers."""
    cell = job.parameters
    if not (cell.volume and cell.heat_capacity and cell.surface_area):
        needs = "volume, surface_area, density and specific_heat_capacity"
        raise job.error("thermal.model", f"a lumped cell needs {needs}, from the BPX file or from [design]")
    job.heat_transfer_coefficient()  # it warns if there is none


def _lumped(job: Job, layout: StateLayout) -> Lumped:
    check_lumped(job)
    cell = job.parameters
    assert cell.volume and cell.heat_capacity
    cooling = _cooling(job, 1, {"casing": np.array([cell.surface_area])}, SurfaceNames(["casing"]))
    return Lumped(job.temperature, cell.volume * cell.heat_capacity, cooling, layout)


def _battery(
    comm: MPI.Comm, design: Design, extensions: Extensions, layout: StateLayout
) -> tuple[Isothermal, Zones, dict[str, Any]]:
    from fxhomog.battery import stack
    from fxhomog.battery.meshing import mesh_battery
    from fxhomog.battery.zoned_heat import BatteryDescription, BatteryHeat
    from fxhomog.simulation.idle_battery_keys import battery_warnings

    job, layers, shape = design.job, design.layers, design.job.case.battery
    assert shape
    battery_warnings(job)
    period = stack.period(job.case, layers, comm)
    conductivity = shape.thermal_conductivity
    if conductivity is None:
        conductivity = stack.conductivity(comm, period, layers, job.temperature)
    from_file = None if gives_heat_capacity(job) else job.parameters.heat_capacity
    collectors = [material for material in layers if material.name.endswith("collector")]
    if job.format_1:  # such a run began with no factors in its foils
        collectors = [replace(material, conductivity_factor=None) for material in collectors]
    description = BatteryDescription(
        shape=shape,
        conductivity=conductivity,
        heat_capacity=from_file or stack.mean_heat_capacity(period, layers),
        collectors=collectors,
        area=job.parameters.area,
        temperature=job.temperature,
        typical_heat=TYPICAL_LOSS
        * max([job.parameters.capacity, *map(job.typical_current, job.steps[:STEPS_LOOKED_AT])]),
        terms=extensions.terms("battery"),
    )
    meshed = mesh_battery(comm, shape, job.format_1)
    nodes = meshed.domain.nodes.owned
    battery = BatteryHeat(
        description, meshed, _cooling(job, nodes, meshed.domain.surfaces, meshed.surface_names), layout
    )
    zones = len(battery.zones.share)
    if zones == 1 and shape.zones != 1 and "zones" in shape.model_fields_set:
        job.warn("battery.zones", "only one is used, because this cooling leaves the temperature uniform")
    if description.terms and shape.zones != "elements":
        heated = battery.heat.of_terms(0.0, battery.field(layout.initial))
        if not comm.allreduce(heated.any(), MPI.LOR):
            cause = "are chosen at time 0, when the terms give no heat, so they may not follow it"
            job.warn("battery.zones", f'{cause}; zones = "elements" does')
    facts = {"K_batt": conductivity, "volumetric_heat_capacity": description.heat_capacity, "volume": battery.volume}
    return battery, battery.zones, {"battery": facts | {"zones": zones, "nodes": comm.allreduce(nodes)}}


def outer_model(
    comm: MPI.Comm, design: Design, extensions: Extensions, layout: StateLayout
) -> tuple[Isothermal, Zones, dict[str, Any]]:
    """The thermal model that stands outside the cell, the zones that it needs, and its facts for the summary."""
    job = design.job
    if job.case.thermal.model == "battery":
        return _battery(comm, design, extensions, layout)
    return _lumped(job, layout) if job.case.thermal.model == "lumped" else Isothermal(job.temperature), Zones(), {}
