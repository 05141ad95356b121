"""Battery-level heat, coupled both ways to zones of cells that the foils join to their terminals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery import format_1, zoning
from fxhomog.battery.conduction import Conduction, turned
from fxhomog.battery.foil_field import FoilField
from fxhomog.battery.foils import Foils, even_drop, foil_fields
from fxhomog.battery.meshing import MeshedBattery
from fxhomog.battery.thermal import Distributed, Exchanged
from fxhomog.battery.zone_error import PER_KELVIN, ZoneError
from fxhomog.battery.zone_fields import zone_fields
from fxhomog.battery.zones import ZoneMap, Zoning
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.forms import Forms
from fxhomog.cell.terminals import Zones
from fxhomog.geometry.battery_parts import passive_parts
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import BatteryShape, Cylinder, Prismatic
from fxhomog.numerics.parallel import largest, total
from fxhomog.numerics.state import StateLayout
from fxhomog.physics.fields import TEMPERATURE
from fxhomog.physics.term import Term

MARGIN = 0.7  # of the zones' tolerance, since they are chosen for a guess of the run
LEADER_S_REDUCTION = 1e-9
TWIN_S_REDUCTION = 1e-2
LOSSES = ("irreversible", "ohmic_solid", "ohmic_electrolyte")
WITHIN = 0.3  # of the currents within a cell; so they count only past ten times its usual resistance, as at rest
LEAST_CURRENT = 1e-3  # of the typical one, by which the losses are divided


@dataclass(frozen=True)
class BatteryDescription:
    """The part of a design that the battery's solver needs, for one cell. The zones are chosen for what is typical."""

    shape: BatteryShape
    conductivity: np.ndarray  # K_batt, with x across the layers
    heat_capacity: float  # per volume
    collectors: Sequence[Material]
    area: float  # of all the electrodes
    temperature: float  # at time 0
    typical_current: float
    typical_loss: float  # V
    terms: Sequence[Term] = ()
    format_1: bool = False
    zoning: Zoning | None = None  # that of another model on the same mesh, to be kept


class BatteryHeat(Distributed):
    """Zones see their mean predicted temperature and return their heat, so the time stepping controls the coupling."""

    def __init__(
        self, battery: BatteryDescription, meshed: MeshedBattery, cooling: Cooling, layout: StateLayout
    ) -> None:
        self.domain = domain = meshed.domain
        self._battery = battery
        self._copies = meshed.copies
        tensors = turned(battery.conductivity, meshed.across, meshed.up)
        parts = passive_parts(battery.shape)
        self.heat = heat = Conduction(
            domain, parts, tensors, battery.heat_capacity, cooling, battery.terms, meshed.joints
        )
        super().__init__(domain.comm, domain.points, heat.volume, heat.capacity, cooling)
        self.block = layout.add(
            "temperature", cooling.initial(battery.temperature), domain.keys, error=TEMPERATURE.error
        )
        self._volume_shares = self._copies.shares(heat.volume)
        self._guess: np.ndarray | None = None
        self._on_tabs = self._tab_shares(meshed)

        self.foils: Foils | format_1.RingFoils | None = None
        self._zones = self._zones_of_format_1() if battery.format_1 else self._chosen_zones(meshed)
        self.zoning = chosen = self._zones.zoning
        volumes = self._zones.volumes
        self.volume = float(volumes.sum()) / self._copies.count
        resistance = self.foils.resistance if self.foils else np.zeros((self._copies.count, 1, 1))
        self.zones = Zones(volumes / self.volume, chosen.group, resistance, chosen.copy)
        self._error = None if battery.format_1 else ZoneError(self.comm, self._zones, battery.shape.zone_tolerance)
        self.gauges = [*self.gauges, self._error] if self._error else self.gauges

    def _tab_shares(self, meshed: MeshedBattery) -> np.ndarray | None:
        """Where a terminal resistance's heat arises."""
        shares = [np.mean([tab.share for tab in tabs], axis=0) for tabs in meshed.tabs.values()]
        if shares:
            return np.mean(shares, axis=0)
        area = self.domain.surfaces.get("tabs", np.zeros(self.domain.nodes.owned))
        return self._copies.shares(area) if self._copies.sums(area).all() else None

    def _typical_heat(self) -> np.ndarray:
        return self._battery.typical_loss * self._battery.typical_current * self._volume_shares

    def _zones_of_format_1(self) -> ZoneMap:
        battery, shape = self._battery, self._battery.shape
        probed = zoning.probe(self.heat, battery.temperature, self._typical_heat())
        zones = ZoneMap(self.heat, format_1.zoning(self.heat, shape, probed))
        if isinstance(shape, Cylinder | Prismatic) and shape.foils:
            self.foils = format_1.RingFoils(shape, battery.collectors, battery.area, zones)
        return zones

    def _choose(self, fields: Sequence[FoilField], volume: np.ndarray) -> Zoning:
        battery, shape = self._battery, self._battery.shape
        drop, in_foils = even_drop(fields, self._copies, volume) if fields else np.zeros((2, len(volume)))
        watts = self._typical_heat() + battery.typical_current**2 * in_foils
        probed = zoning.probe(self.heat, battery.temperature, watts)
        traits = [PER_KELVIN * battery.typical_loss * probed, battery.typical_current * drop]
        tolerance = MARGIN * (shape.zone_tolerance or 0)
        wanted = zoning.Wanted(shape.most_zones, tolerance, shape.zones == "elements", bool(fields))
        return zoning.choose(self.heat, self._copies, traits, wanted)

    def _chosen_zones(self, meshed: MeshedBattery) -> ZoneMap:
        battery = self._battery
        volume = meshed.on_foils(1.0) if meshed.tabs else self.heat.volume
        fields = foil_fields(meshed, battery.collectors, battery.area, volume) if meshed.tabs else []
        kept = battery.zoning
        if kept is None or largest(self.comm, len(kept.zone) != np.count_nonzero(self.heat.active)):
            kept = self._choose(fields, volume)
        zones = ZoneMap(self.heat, kept)
        if fields:
            self.foils = Foils(fields, self._copies, *zones.group_loads(meshed))
        return zones

    def field(self, state: np.ndarray) -> np.ndarray:
        return self.block.of(state)

    @property
    def forms(self) -> Forms | None:
        return self.heat.forms

    def of_cells(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        temperature = self.field(state)
        highest = np.full(self._copies.count, -np.inf)
        for copy, nodes in self._copies.members.items():
            highest[copy] = temperature[nodes].max(initial=-np.inf, where=self._volume_shares[nodes] > 0)
        self.comm.Allreduce(MPI.IN_PLACE, highest, MPI.MAX)
        return self._copies.sums(self._volume_shares * temperature), highest

    def lead(self) -> None:
        self.heat.solve_to(LEADER_S_REDUCTION)

    def follow(self, guess: np.ndarray) -> None:
        self.heat.solve_to(TWIN_S_REDUCTION)
        self._guess = self.field(guess)

    def facts(self, series: Mapping[str, np.ndarray]) -> dict[str, Any]:
        return {"battery": self._error.facts(series)} if self._error else {}

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        cell.set_temperatures(self._zones.means(self._zones.on_elements(self.field(predicted))))
        if isinstance(self.foils, Foils) and self.foils.warm(self.field(predicted)):
            cell.set_foil_resistance(self.foils.resistance)

    def _of_zones(self, cell: Cell) -> np.ndarray:
        """The watts that their cells give each owned node."""
        watts = cell.work.heat.sum(axis=0)
        if cell.at_terminals is None or self._on_tabs is None:
            return self._zones.spread(cell.by_zone(watts))
        in_terminals = cell.work.heat_of("terminals")
        by_copy = np.bincount(self._zones.zoning.copy, cell.by_zone(in_terminals))
        return self._zones.spread(cell.by_zone(watts - in_terminals)) + by_copy[self._copies.of_nodes] * self._on_tabs

    def _watch_error(self, cell: Cell, error: ZoneError, temperature: np.ndarray) -> None:
        losses = cell.by_zone(np.sum([cell.work.heat_of(source) for source in LOSSES], axis=0)).sum()
        battery = self._battery
        # At rest the losses come from currents within the cell, which would be this large at its usual resistance.
        within = np.sqrt(abs(losses) * battery.typical_current / battery.typical_loss)
        current = max(np.abs(cell.group_currents).sum(), WITHIN * within, LEAST_CURRENT * battery.typical_current)
        drop = np.sum(self.foils.drops(cell.group_currents), axis=0) if isinstance(self.foils, Foils) else None
        error.see(temperature, abs(losses) / current, drop)

    def finish(
        self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray
    ) -> Exchanged:
        temperature = self.field(state)
        if self._guess is not None:
            temperature[:] = self._guess
        in_foils = self.foils.heat(cell.group_currents) if self.foils else np.zeros(1)
        if not self.heat.solve(time, rate, self.field(base), self._of_zones(cell) + in_foils, temperature):
            return Exchanged(np.nan)
        if self._error:
            self._watch_error(cell, self._error, temperature)
        added = self.heat.of_terms(time, temperature).sum() if self.heat.forms else 0.0
        return Exchanged(*total(self.comm, np.array([self.heat.cooling.loss(temperature), in_foils.sum(), added])))

    def _foil_fields(self, currents: np.ndarray) -> dict[str, np.ndarray]:
        """Each potential is relative to its foil's terminal."""
        if not isinstance(self.foils, Foils):
            return {}
        negative, positive = self.foils.drops(currents)
        volume = self.heat.volume
        return {
            "negative_foil_potential": -negative,
            "positive_foil_potential": positive,
            "foil_drop": negative + positive,
            "heat_foils": np.divide(self.foils.heat(currents), volume, out=np.zeros(len(volume)), where=volume > 0),
        }

    def fields(
        self, cell: Cell, state: np.ndarray, more: dict[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Values at the battery's local nodes and on its cells, once the cell is evaluated at this state.

        `more` has further values for each zone. A passive part has zone -1, and zeros.
        """
        by_zone = zone_fields(cell, state, self._battery.area, self._zones.volumes) | more
        zone = np.full(len(self.domain.region), -1)
        zone[self.heat.active] = self._zones.zoning.zone
        on_cells = {"region": self.domain.region, "zone": zone} | {k: np.append(v, 0)[zone] for k, v in by_zone.items()}
        if self._copies.count > 1:
            on_cells["cell"] = self._copies.of_elements() + 1
        currents = np.bincount(self.zones.group, self.zones.share * by_zone["current"])
        owned = {"temperature": self.field(state)} | self._foil_fields(currents)
        return {name: self.domain.nodes.with_ghosts(values) for name, values in owned.items()}, on_cells
