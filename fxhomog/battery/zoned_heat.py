"""Battery-level heat, coupled both ways to zones of cells that share one terminal voltage."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fxhomog.battery import zoning
from fxhomog.battery.conduction import Conduction, turned
from fxhomog.battery.foils import FoilNetwork
from fxhomog.battery.meshing import MeshedBattery
from fxhomog.battery.thermal import Distributed, Exchanged
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.forms import Forms
from fxhomog.cell.terminals import Zones
from fxhomog.errors import bad_input
from fxhomog.geometry import batteries
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import BatteryShape, Cylinder, Prismatic
from fxhomog.numerics.parallel import total
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.population import Particles
from fxhomog.physics.fields import TEMPERATURE
from fxhomog.physics.term import Term

RINGS_PER_ROOT_OF_ZONES = 1.5  # the foils' drop and the temperature then get about as many bands each
AT_REST = 1e-4  # of 1C: below this, a zone's share of the current means nothing


@dataclass(frozen=True)
class BatteryDescription:
    """The part of a design that the battery's solver needs. `typical_heat` is what the zones are chosen for."""

    shape: BatteryShape
    conductivity: np.ndarray  # K_batt, with x across the layers
    heat_capacity: float  # per volume
    collectors: Sequence[Material]
    area: float  # of all the electrodes
    temperature: float  # at time 0
    typical_heat: float  # W
    terms: Sequence[Term] = ()


class BatteryHeat(Distributed):
    """Zones see their mean predicted temperature and return their heat, so the time stepping controls the coupling."""

    def __init__(
        self, battery: BatteryDescription, meshed: MeshedBattery, cooling: Cooling, layout: StateLayout
    ) -> None:
        self.domain = domain = meshed.domain
        shape = battery.shape
        tensors = turned(battery.conductivity, meshed.across, meshed.up)
        parts = batteries.passive_parts(shape)
        self.heat = heat = Conduction(domain, parts, tensors, battery.heat_capacity, cooling, battery.terms)
        super().__init__(domain.comm, domain.points, heat.volume, heat.capacity, cooling)
        self.block = layout.add(
            "temperature", cooling.initial(battery.temperature), domain.keys, error=TEMPERATURE.error
        )

        if isinstance(shape.zones, str):
            self.zone, ring = zoning.by_elements(heat, self._rings(shape))
        else:
            probed = zoning.probe(heat, battery.temperature, battery.typical_heat)
            self.zone, ring = zoning.by_temperature(heat, probed, shape.zones, self._rings(shape))
        self._corners = domain.corners[heat.active]
        corner_volume = heat.corner_volume[heat.active]
        volumes = total(self.comm, np.bincount(self.zone, corner_volume.sum(axis=1), len(ring)).astype(float))
        self.volume = float(volumes.sum())
        self._corner_share = corner_volume / volumes[self.zone, None]
        self._ring_share = np.bincount(ring, volumes) / self.volume

        tabs = domain.surfaces.get("tabs", np.zeros(domain.nodes.owned))
        whole = self.comm.allreduce(tabs.sum())
        self._on_tabs = tabs / whole if whole else None  # the shares of a terminal resistance's heat

        self.foils = None
        if isinstance(shape, Cylinder | Prismatic) and shape.foils:
            height = batteries.winding(shape).height
            self.foils = FoilNetwork(shape.foils, battery.collectors, battery.area, height, self._ring_share)
        self.zones = Zones(
            volumes / self.volume, ring, self.foils.resistance if self.foils else np.zeros((1, 1)), 0 * ring
        )

    def _rings(self, shape: BatteryShape) -> np.ndarray:
        """Each active element's ring, from the inside out. Without foils there is one."""
        if not (isinstance(shape, Cylinder | Prismatic) and shape.foils):
            return np.zeros(np.count_nonzero(self.heat.active), dtype=int)
        points, cells = self.domain.geometry
        layer, layers = batteries.turn_of(shape, points[cells[self.heat.active]])
        if isinstance(shape.zones, str):
            return layer
        rings = min(layers, shape.zones, round(RINGS_PER_ROOT_OF_ZONES * shape.zones**0.5))
        return layer * rings // layers

    def field(self, state: np.ndarray) -> np.ndarray:
        return self.block.of(state)

    @property
    def forms(self) -> Forms | None:
        return self.heat.forms

    def _by_zone(self, zone: np.ndarray, values: np.ndarray) -> np.ndarray:
        return total(self.comm, np.bincount(zone, values, len(self.zones.share)).astype(float))

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        at_corners = self.domain.nodes.with_ghosts(self.field(predicted))[self._corners]
        temperatures = self._by_zone(self.zone, (at_corners * self._corner_share).sum(axis=1))
        cell.set_temperatures(temperatures)
        if self.foils:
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
                raise bad_input(*law.origin, f"must be positive and finite at {wrong[0]:.1f} K, which the foils reach")
            foil.set_factors(factors)
            cell.circuit.set_resistance(network.resistance)

    def finish(
        self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray
    ) -> Exchanged:
        heated = cell.work.heat.sum(axis=0)
        in_tabs = 0.0
        if cell.at_terminals is not None and self._on_tabs is not None:
            heated -= cell.work.heat_of("terminals")
            in_tabs = self.comm.allreduce(cell.share @ cell.work.heat_of("terminals")) * self._on_tabs
        watts = self._by_zone(cell.zone, cell.share * heated)
        in_foils = self.foils.heat(cell.group_currents) if self.foils else np.zeros(1)
        watts += (in_foils / self._ring_share)[self.zones.group] * self.zones.share
        source = self.domain.nodes.summed(self._corners, watts[self.zone, None] * self._corner_share) + in_tabs
        temperature = self.field(state)
        if not self.heat.solve(time, rate, self.field(base), source, temperature):
            return Exchanged(np.nan)
        added = self.comm.allreduce(self.heat.of_terms(time, temperature).sum()) if self.heat.forms else 0.0
        return Exchanged(self.comm.allreduce(self.heat.cooling.loss(temperature)), float(in_foils.sum()), added)

    def _zone_states(self, cell: Cell, state: np.ndarray) -> dict[str, np.ndarray]:
        """For each zone: the current that the whole cell would carry if all of it were so, and its state of charge."""
        current, lithium, room = np.zeros((3, len(self.zones.share)))
        for interface in cell.sides[cell.poles.grounded]:
            current += self._by_zone(cell.zone[interface.nodes], interface.area * interface.total_current(state))
        for particles in (one for one in cell.sides[cell.poles.counted] if isinstance(one, Particles)):
            kind, zone = particles.population, cell.zone[particles.nodes]
            lithium += self._by_zone(zone, particles.capacity * (particles.mean(state) - kind.empty))
            room += self._by_zone(zone, particles.capacity * (kind.full - kind.empty))
        return {"current": cell.scale * current} | ({"state_of_charge": lithium / room} if room.all() else {})

    def _mechanism_states(self, cell: Cell, state: np.ndarray) -> dict[str, np.ndarray]:
        """Each zone's means over the surface that has them."""
        sums: dict[str, np.ndarray] = {}
        for interface in cell.interfaces:
            zone = cell.zone[interface.nodes]
            for name, values in interface.mean_states(state).items():
                both = [self._by_zone(zone, interface.area * values), self._by_zone(zone, interface.area)]
                sums[name] = sums.get(name, 0) + np.array(both)
        return {name: amount / area for name, (amount, area) in sums.items()}

    def fields(
        self, cell: Cell, state: np.ndarray, more: dict[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Values at the battery's local nodes and on its cells, once the cell is evaluated at this state.

        `more` has further values for each zone. A passive part has zone -1, and zeros.
        """
        by_zone = self._zone_states(cell, state) | more
        mean = self.zones.share @ by_zone["current"]
        is_flowing = abs(mean) > AT_REST * cell.description.capacity
        by_zone["current_share"] = by_zone["current"] / mean if is_flowing else np.zeros(len(self.zones.share))
        margin = np.full(len(self.zones.share), np.inf)
        np.minimum.at(margin, cell.zone[cell.plating_sites], cell.at.potential_difference[cell.plating_sites])
        self.comm.Allreduce(MPI.IN_PLACE, margin, MPI.MIN)
        by_zone |= {"plating_margin": margin} | self._mechanism_states(cell, state)
        zone = np.full(len(self.domain.region), -1)
        zone[self.heat.active] = self.zone
        on_cells = {"region": self.domain.region, "zone": zone} | {k: np.append(v, 0)[zone] for k, v in by_zone.items()}
        return {"temperature": self.domain.nodes.with_ghosts(self.field(state))}, on_cells
