"""Put together a battery: its mesh, its foils, its heat and its zones."""

from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery import stack
from fxhomog.battery.meshing import MeshedBattery, mesh_battery
from fxhomog.battery.tabs import thermal_resistances
from fxhomog.battery.thermal import Isothermal
from fxhomog.battery.zoned_heat import BatteryDescription, BatteryHeat
from fxhomog.cell.terminals import Zones
from fxhomog.design.conditions import conditions
from fxhomog.design.description import Design
from fxhomog.design.materials import gives_heat_capacity
from fxhomog.geometry.depth import load
from fxhomog.inputs.job import Job
from fxhomog.numerics.state import StateLayout
from fxhomog.simulation.extensions import Extensions
from fxhomog.simulation.heat_models import mesh_cooling
from fxhomog.simulation.idle_battery_keys import battery_warnings

# The volts that a cell is taken to lose at 1C, and the power of the rate that they go with. Both are an energy cell's.
TYPICAL_LOSS = 0.13
LOSS_EXPONENT = 0.7
LOSS_IN_FORMAT_1 = 0.1
STEPS_IN_FORMAT_1 = 100  # that were looked at for the current


def _typical(design: Design) -> tuple[float, float]:
    """One cell's current, and its loss in volts, for which the zones are chosen."""
    job = design.job
    if job.format_1:
        return max(
            [job.parameters.capacity, *map(job.typical_current, job.steps[:STEPS_IN_FORMAT_1])]
        ), LOSS_IN_FORMAT_1
    at_1c = job.parameters.capacity / job.parameters.area
    rate = max(load(job).peak / at_1c, 1.0)
    return rate * at_1c * design.size.area, TYPICAL_LOSS * rate**LOSS_EXPONENT


def _description(comm: MPI.Comm, design: Design, extensions: Extensions) -> BatteryDescription:
    job, layers, shape = design.job, design.layers, design.job.case.battery
    assert shape
    period = stack.period(job.case, layers, comm)
    conductivity = shape.thermal_conductivity
    if conductivity is None:
        conductivity = stack.conductivity(comm, period, layers, job.temperature)
    from_file = None if gives_heat_capacity(job) else job.parameters.heat_capacity
    current, loss = _typical(design)
    return BatteryDescription(
        shape=shape,
        conductivity=conductivity,
        heat_capacity=from_file or stack.mean_heat_capacity(period, layers),
        collectors=[material for material in layers if material.name.endswith("collector")],
        area=design.size.area,
        temperature=job.temperature,
        typical_current=current,
        typical_loss=loss,
        terms=extensions.terms("battery"),
        format_1=job.format_1,
        zoning=design.zoning,
    )


def _warn_of_zones(job: Job, description: BatteryDescription, battery: BatteryHeat, layout: StateLayout) -> None:
    shape = description.shape
    is_asked = shape.zones != 1 and "zones" in shape.model_fields_set and not shape.zone_tolerance
    if is_asked and np.bincount(battery.zones.cell).max() == 1:
        job.warn("battery.zones", "only one is used, because this cooling leaves the temperature uniform")
    if description.terms and shape.zones != "elements":
        heated = battery.heat.of_terms(0.0, battery.field(layout.initial))
        if not battery.comm.allreduce(heated.any(), MPI.LOR):
            cause = "are chosen at time 0, when the terms give no heat, so they may not follow it"
            job.warn("battery.zones", f'{cause}; zones = "elements" does')


def _warn_of_tabs(job: Job, meshed: MeshedBattery) -> None:
    assert job.case.battery
    found = conditions(job, meshed.surface_names)
    cooled = {name for name, (_, value) in found.items() if value}
    held = {name for name in cooled if found[name][0] == "surface_temperature"}
    for side, tabs in meshed.tabs.items():
        if any(tab.band and not tab.weld.thermal_resistance and held & set(tab.surfaces) for tab in tabs):
            cause = "holds a whole turn at the tab's temperature; give its thermal_resistance, often about 100 K/W"
            job.warn(job.case.battery.tab_key(side), cause)
        if any(tab.weld.thermal_resistance and not cooled & set(tab.surfaces) for tab in tabs):
            cause = "its thermal_resistance is ignored, because no condition in [thermal] cools the tab's surface"
            job.warn(job.case.battery.tab_key(side), cause)


def battery_model(
    comm: MPI.Comm, design: Design, extensions: Extensions, layout: StateLayout
) -> tuple[Isothermal, Zones, dict[str, Any]]:
    """As `outer_model` returns it. Collective."""
    job = design.job
    battery_warnings(job)
    description = _description(comm, design, extensions)
    meshed = mesh_battery(comm, job.case, description.area, job.format_1)
    cooling = mesh_cooling(job, meshed.domain, meshed.surface_names, thermal_resistances(meshed.copies, meshed.tabs))
    battery = BatteryHeat(description, meshed, cooling, layout)
    _warn_of_tabs(job, meshed)
    _warn_of_zones(job, description, battery, layout)
    facts = {
        "K_batt": description.conductivity,
        "volumetric_heat_capacity": description.heat_capacity,
        "volume": battery.volume,
        "zones": len(battery.zones.share),
        "nodes": comm.allreduce(meshed.domain.nodes.owned),
    }
    if battery.foils:
        zones = battery.zones
        is_first = zones.cell == 0
        shares = np.bincount(zones.group[is_first], zones.share[is_first], zones.resistance.shape[1])
        facts["foil_resistance_Ohm"] = shares @ zones.resistance[0] @ shares
    return battery, battery.zones, {"battery": facts}
