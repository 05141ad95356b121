"""Battery-level heat, coupled both ways to zones of cells that share one terminal voltage."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from fxhomog.battery import stack, zoning
from fxhomog.battery.conduction import Conduction
from fxhomog.battery.foils import FoilNetwork
from fxhomog.battery.thermal import TEMPERATURE_ERROR, Distributed
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.model import Cell
from fxhomog.cell.terminals import Zones
from fxhomog.geometry import batteries
from fxhomog.geometry.domain import Domain, distribute
from fxhomog.geometry.extrusion import extrude
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import BatteryMesh, BatteryShape, Cylinder, Prismatic
from fxhomog.numerics.parallel import from_root, on_root, total
from fxhomog.numerics.state import StateLayout


def battery_domain(comm: MPI.Comm, battery: BatteryShape) -> Domain:
    if isinstance(battery, BatteryMesh):
        return distribute(comm, on_root(comm, lambda: batteries.read_battery(battery).mesh))
    return extrude(comm, batteries.extruded(battery, from_root(comm, lambda: batteries.make_plan(battery))))


class BatteryHeat(Distributed):
    """Zones see their mean predicted temperature and return their heat, so the time stepping controls the coupling.

    `layers` are the materials of one cell with its collectors, and `heat_capacity` replaces their mean.
    """

    def __init__(
        self, comm: MPI.Comm, job: Job, layers: Sequence[Material], heat_capacity: float | None, layout: StateLayout
    ):
        battery = job.case.battery
        assert battery
        period = stack.period(job.case, layers, comm)
        self.heat_capacity = heat_capacity or stack.mean_heat_capacity(period, layers)
        self.conductivity = battery.thermal_conductivity
        if self.conductivity is None:
            self.conductivity = stack.conductivity(comm, period, layers, job.temperature)
        self.domain = domain = battery_domain(comm, battery)
        cooling = Cooling(job, domain, batteries.surface_names(battery, domain.surfaces))
        self.heat = heat = Conduction(domain, battery, self.conductivity, self.heat_capacity, cooling)
        super().__init__(comm, domain.points, heat.volume, heat.capacity)
        self.block = layout.add("temperature", cooling.initial(job.temperature), domain.keys, error=TEMPERATURE_ERROR)

        self.zone, group = zoning.zones(job, heat, battery.zones, self._rings(battery))
        self._corners, volume = domain.corners[heat.active], heat.corner_volume[heat.active]
        volumes = total(comm, np.bincount(self.zone, volume.sum(axis=1), len(group)).astype(float))
        self._corner_share, self.volume = volume / volumes[self.zone, None], float(volumes.sum())
        self._ring_share = np.bincount(group, volumes) / self.volume
        self.foils, resistance = None, np.zeros((1, 1))
        if isinstance(battery, Cylinder | Prismatic) and battery.foils:
            collectors = [material for material in layers if material.name.endswith("collector")]
            height = batteries.winding(battery).height
            self.foils = FoilNetwork(battery.foils, collectors, job.parameters.area, height, self._ring_share)
            resistance = self.foils.resistance
        self.zones = Zones(volumes / self.volume, group, resistance)

    def _rings(self, battery: BatteryShape) -> np.ndarray:
        """Each active element's ring, from the inside out. Without foils there is one."""
        centres = self.heat.centres[self.heat.active]
        if not (isinstance(battery, Cylinder | Prismatic) and battery.foils):
            return np.zeros(len(centres), dtype=int)
        layer, layers = batteries.turn_of(battery, self.domain.geometry[0][self.domain.geometry[1][self.heat.active]])
        rings = (
            layers if isinstance(battery.zones, str) else min(layers, battery.zones, round(1.5 * battery.zones**0.5))
        )
        return layer * rings // layers

    def field(self, state: np.ndarray) -> np.ndarray:
        return self.block.of(state)

    def _by_zone(self, zone: np.ndarray, values: np.ndarray) -> np.ndarray:
        return total(self.comm, np.bincount(zone, values, len(self.zones.share)).astype(float))

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        at_corners = self.domain.nodes.with_ghosts(self.field(predicted))[self._corners]
        cell.set_temperatures(self._by_zone(self.zone, (at_corners * self._corner_share).sum(axis=1)))

    def foil_heat(self, cell: Cell) -> float:
        return float(self.foils.heat(cell.group_currents).sum()) if self.foils else 0.0

    def finish(self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> float:
        watts = self._by_zone(cell.zone, cell.share * cell.assembler.heat.sum(axis=0))
        if self.foils:
            watts += (self.foils.heat(cell.group_currents) / self._ring_share)[self.zones.group] * self.zones.share
        source = self.domain.nodes.summed(self._corners, watts[self.zone, None] * self._corner_share)
        if not self.heat.solve(time, rate, self.field(base), source, self.field(state)):
            return np.nan
        return self.comm.allreduce(self.heat.cooling.loss(self.field(state)).sum())

    def zone_states(self, cell: Cell, state: np.ndarray) -> dict[str, np.ndarray]:
        """For each zone: the current that the whole cell would carry if all of it were so, and its state of charge."""
        sums = np.zeros((3, len(self.zones.share)))
        for particles in cell.particles:
            if particles in cell.reactions["negative"]:
                kind, zone = particles.population, cell.zone[particles.nodes]
                density = particles.current_block.of(state) @ particles.basis.patch_areas
                held = (particles.mean(state) - kind.empty, np.full(len(zone), kind.full - kind.empty))
                for row, values in zip(
                    sums, (particles.area * density, *(particles.capacity * s for s in held)), strict=True
                ):
                    row += np.bincount(zone, values, len(row))
        current, lithium, room = total(self.comm, sums)
        return {"current": cell.scale * current, "state_of_charge": lithium / room}

    def fields(self, cell: Cell, state: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Values at the battery's local nodes and on its cells. A passive part has zone -1, and zeros."""
        cell.load(state)
        cell.assembler.evaluate_nodes()
        by_zone, margin = self.zone_states(cell, state), np.full(len(self.zones.share), np.inf)
        np.minimum.at(margin, cell.zone[cell.plating_sites], cell.at.drop[cell.plating_sites])
        self.comm.Allreduce(MPI.IN_PLACE, margin, MPI.MIN)
        mean = self.zones.share @ by_zone["current"]
        flowing = abs(mean) > 1e-4 * cell.job.parameters.capacity
        by_zone |= {"current_share": by_zone["current"] / mean if flowing else 0 * margin, "plating_margin": margin}
        zone = np.full(len(self.domain.region), -1)
        zone[self.heat.active] = self.zone
        on_cells = {"region": self.domain.region, "zone": zone} | {k: np.append(v, 0)[zone] for k, v in by_zone.items()}
        return {"temperature": self.domain.nodes.with_ghosts(self.field(state))}, on_cells
