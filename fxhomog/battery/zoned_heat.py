"""Battery-level heat, coupled both ways to zones of cells that share one terminal voltage."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from fxhomog.battery import stack, zoning
from fxhomog.battery.conduction import Conduction, turned
from fxhomog.battery.foils import FoilNetwork
from fxhomog.battery.idle_keys import battery_warnings
from fxhomog.battery.meshing import mesh_battery
from fxhomog.battery.thermal import TEMPERATURE_ERROR, Distributed
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.terminals import Zones
from fxhomog.geometry import batteries
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import BatteryShape, Cylinder, Prismatic
from fxhomog.numerics.parallel import total
from fxhomog.numerics.state import StateLayout


def battery_domain(comm: MPI.Comm, battery: BatteryShape) -> Domain:
    return mesh_battery(comm, battery).domain


class BatteryHeat(Distributed):
    """Zones see their mean predicted temperature and return their heat, so the time stepping controls the coupling.

    `layers` are the materials of one cell with its collectors, and `heat_capacity` replaces their mean.
    """

    def __init__(
        self, comm: MPI.Comm, job: Job, layers: Sequence[Material], heat_capacity: float | None, layout: StateLayout
    ):
        battery = job.case.battery
        assert battery
        battery_warnings(job)
        period = stack.period(job.case, layers, comm)
        self.heat_capacity = heat_capacity or stack.mean_heat_capacity(period, layers)
        self.conductivity = battery.thermal_conductivity
        if self.conductivity is None:
            self.conductivity = stack.conductivity(comm, period, layers, job.temperature)
        meshed = mesh_battery(comm, battery, job.format_1)
        for key, cause in meshed.warnings:
            job.warn(key, cause)
        self.domain = domain = meshed.domain
        cooling = Cooling(job, domain, meshed.surface_names)
        tensors = turned(self.conductivity, meshed.across, meshed.up)
        self.heat = heat = Conduction(domain, batteries.passive_parts(battery), tensors, self.heat_capacity, cooling)
        super().__init__(comm, domain.points, heat.volume, heat.capacity)
        self.block = layout.add("temperature", cooling.initial(job.temperature), domain.keys, error=TEMPERATURE_ERROR)

        self.zone, group = zoning.zones(job, heat, battery.zones, self._rings(battery))
        if len(group) == 1 and battery.zones != 1 and "zones" in battery.model_fields_set:
            job.warn("battery.zones", "only one is used, because this cooling leaves the temperature uniform")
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
        if not (isinstance(battery, Cylinder | Prismatic) and battery.foils):
            return np.zeros(np.count_nonzero(self.heat.active), dtype=int)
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
        temperatures = self._by_zone(self.zone, (at_corners * self._corner_share).sum(axis=1))
        cell.set_temperatures(temperatures)
        if self.foils and not cell.job.format_1:  # such a run began with no factors in its foils
            by_ring = np.bincount(self.zones.group, self.zones.share * temperatures) / self._ring_share
            self._warm_foils(cell, self.foils, by_ring)

    @staticmethod
    def _warm_foils(cell: Cell, network: FoilNetwork, temperatures: np.ndarray) -> None:
        """Give the foils, and the circuit, their resistance at each ring's temperature."""
        for foil in network.foils:
            if (law := foil.material.conductivity_factor) is None:
                continue
            factors = law(temperatures)
            if (wrong := temperatures[~(np.isfinite(factors) & (factors > 0))]).size:
                cause = f"must be positive and finite at {wrong[0]:.1f} K, which the foils reach"
                raise cell.job.error(f"{foil.material.name}.conductivity_factor", cause)
            foil.set_factors(factors)
            cell.circuit.set_resistance(network.resistance)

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
