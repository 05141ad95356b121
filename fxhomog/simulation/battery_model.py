"""Put together a battery: its mesh, its foils, its heat and its zones."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

from fxhomog.battery import stack
from fxhomog.battery.meshing import mesh_battery
from fxhomog.battery.thermal import Isothermal
from fxhomog.battery.zoned_heat import BatteryDescription, BatteryHeat
from fxhomog.cell.terminals import Zones
from fxhomog.design.description import Design
from fxhomog.design.materials import gives_heat_capacity
from fxhomog.numerics.state import StateLayout
from fxhomog.simulation.extensions import Extensions
from fxhomog.simulation.heat_models import mesh_cooling
from fxhomog.simulation.idle_battery_keys import battery_warnings

TYPICAL_LOSS = 0.1  # V; times the current, it is the heat that a battery's zones are chosen for
STEPS_LOOKED_AT = 100  # for that current


def battery_model(
    comm: MPI.Comm, design: Design, extensions: Extensions, layout: StateLayout
) -> tuple[Isothermal, Zones, dict[str, Any]]:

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
    battery = BatteryHeat(description, meshed, mesh_cooling(job, meshed.domain, meshed.surface_names), layout)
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
