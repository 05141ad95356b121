"""What a cell, or many zones in parallel, is made of: the terms of its equations, and its state."""

from collections.abc import Iterable, Sequence
from functools import partial

from mpi4py import MPI

import numpy as np

from fxhomog.cell.assembly import Assembler
from fxhomog.cell.charging import ChargingError
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.description import CellDescription
from fxhomog.cell.foil import Foil
from fxhomog.cell.further_terms import FurtherTerms
from fxhomog.cell.link_equations import FlowLaw
from fxhomog.cell.network import ModuleCircuit
from fxhomog.cell.pores import Pores
from fxhomog.cell.sites import sites
from fxhomog.cell.storage import Storage
from fxhomog.cell.terminals import Circuit, Zones
from fxhomog.cell.transport import Transport
from fxhomog.cell.weights import Links, Weights
from fxhomog.cell.workspace import Workspace
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import SIDES
from fxhomog.numerics.parallel import total
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.interface import Interface, Surroundings
from fxhomog.particles.population import Particles
from fxhomog.physics import transport
from fxhomog.physics.fields import (
    CONCENTRATION,
    ELECTROLYTE_POTENTIAL,
    SOLID_POTENTIAL,
    STOICHIOMETRY,
    TEMPERATURE,
    Field,
    up_to,
)
from fxhomog.physics.hysteresis import starting_ocp
from fxhomog.physics.intercalation import potential_at_rest

CURRENT_ERROR = 2e-4  # of 1C in a time step, which is 0.1 mV at a typical resistance


class CellTerms:
    """With `cooling`, the temperature is one of the unknowns. Without it, `set_temperatures` gives each zone's."""

    def __init__(
        self, description: CellDescription, weights: Weights, layout: StateLayout, zones: Zones, cooling: Cooling | None
    ) -> None:
        self.description = description
        self.poles = poles = description.poles
        self.weights = weights
        self.zones = zones
        self.cooling = cooling
        self.domain = weights.domain
        self.comm = self.domain.comm
        self.materials = [region.material for region in description.regions]
        self.fields = self._fields()
        nodes = self.domain.nodes

        self.keys_per_zone = self.comm.allreduce(self.domain.keys.max(initial=0) + 1, MPI.MAX) // len(zones.share)
        self.zone = nodes.with_ghosts(self.domain.keys // self.keys_per_zone)
        self.cell_count = description.network.module.count if description.network else 1
        self.cell_of = zones.cell[self.zone] if description.network else np.zeros_like(self.zone)
        self.scale = description.area / description.meshed_area
        self.share = self.scale * zones.share[self.zone]
        self.solid = {
            side: self.volume_of([m.side == side and m.S.any() for m in self.materials]) > 0 for side in SIDES
        }
        group = np.where(nodes.with_ghosts(self.solid[poles.driven]), zones.group[self.zone], -1)
        self.at = Surroundings(self.comm, nodes.count, description.temperature)
        self.work = work = Workspace(nodes, self.fields, self.at, group, self.share, zones.group_count)

        self.sides: dict[str, list[Interface]] = {side: [] for side in SIDES}
        self._starts: dict[Interface, np.ndarray] = {}
        self._add_interfaces(layout)
        self.interfaces = [*self.sides["negative"], *self.sides["positive"]]
        self.particles = [interface for interface in self.interfaces if isinstance(interface, Particles)]
        self.foils = [interface for interface in self.interfaces if isinstance(interface, Foil)]
        # Those whose potential against lithium is the plating margin.
        self.plating = self.sides["negative"] if poles.is_full_cell else (self.particles or self.foils)
        self.plating_sites = np.unique(np.concatenate([interface.nodes for interface in self.plating]))

        terms = description.terms
        self.further = FurtherTerms(self.domain, terms, self.materials, work) if terms else None
        self.capacities = self._capacities()
        self.free = self._free()
        self.transports = self._transports()
        self.pores = self._pores()
        storage = Storage(self.comm, self.fields, self.capacities, cooling, work.u.owned, work.base, self.at.rate)
        self.assembler = Assembler(work, self.free, storage, self.transports, self.interfaces, self.further)
        group_of_unknown = np.repeat(zones.group[self.zone[: nodes.owned]], len(self.fields))
        self.circuit = self._circuit(group_of_unknown)
        self.at_terminals = self._at_terminals() if description.resistance else None
        self._lithium_columns = [field.index for field in (CONCENTRATION, STOICHIOMETRY) if field in self.fields]
        self._register(layout)

    def _fields(self) -> tuple[Field, ...]:
        return up_to(TEMPERATURE if self.cooling else SOLID_POTENTIAL)

    def _circuit(self, group: np.ndarray) -> Circuit:
        description = self.description
        if description.network:
            return ModuleCircuit(self.comm, self.zones, group, description.network, description.capacity)
        return Circuit(self.comm, self.zones, group, description.resistance)

    def volume_of(self, by_region: Sequence[float | np.bool_]) -> np.ndarray:
        """The integral at each owned node of something that is constant in each region."""
        return np.array(by_region, dtype=float) @ np.array(self.weights.volume)

    def _add_interfaces(self, layout: StateLayout) -> None:
        meshed_area = self.description.meshed_area * len(self.zones.share)
        for number, region in enumerate(self.description.regions):
            material = region.material
            if material.foil:
                foil = Foil(region.chemistries[0], self.weights, number, self.at)
                foil.register(layout, f"{material.name} foil", self.domain.keys[foil.nodes])
                self.sides[material.side].append(foil)
            if region.basis is None:
                continue
            here = sites(self.weights, number, material, meshed_area)
            cells = self.cell_of[here.nodes]
            volume = here.volume * region.left[cells]
            amount = volume / self.weights.volume[number][here.nodes]
            of_layer = {
                "surface_area": sum(p.surface_area for p in material.populations) * amount / here.size,
                "active_fraction": sum(p.volume_fraction for p in material.populations) * amount,
            }
            for chemistry in region.chemistries:
                area = chemistry.population.surface_area * volume / here.size
                particles = Particles(
                    chemistry, here.nodes, area, here.size, self.at, region.basis, bool(material.resolved), number
                )
                for key, whole in of_layer.items():
                    particles.local(key)[:] = whole
                if chemistry.population.name in region.starts:
                    self._starts[particles] = region.starts[chemistry.population.name]
                    particles.start = self._starts[particles][cells]
                particles.register(
                    layout, f"{material.name} {chemistry.population.label}", self.domain.keys[here.nodes]
                )
                self.sides[material.side].append(particles)

    def _capacities(self) -> np.ndarray:
        """Of each field at each owned node, as `physics.balances.storage` takes them."""
        capacities = np.zeros(self.work.base.shape)
        capacities[:, CONCENTRATION.index] = np.sum(self.weights.pore_volume, axis=0)
        if self.cooling:
            capacities[:, TEMPERATURE.index] = self.volume_of([material.heat_capacity for material in self.materials])
        return capacities

    def _grounded(self, side: str) -> np.ndarray:
        """The owned nodes at a terminal's own potential: all of it, or one where the current is prescribed."""
        on_terminal = self.domain.surfaces[f"{side}_terminal"] > 0
        if self.description.current_density is None:
            return on_terminal
        first = self.domain.keys[on_terminal].min(initial=np.iinfo(np.int64).max)
        return self.domain.keys == self.comm.allreduce(first, MPI.MIN)

    def _free(self) -> np.ndarray:
        """Which fields are unknown at each owned node."""
        free = self.capacities > 0
        free[:, ELECTROLYTE_POTENTIAL.index] = free[:, CONCENTRATION.index]
        conducts = self.solid["negative"] | self.solid["positive"]
        if self.further and self.further.moves_electrons:
            conducts = np.sum(self.weights.volume, axis=0) > 0
        free[:, SOLID_POTENTIAL.index] = conducts & ~self._grounded("negative") & ~self._grounded("positive")
        return free

    def transport(
        self, law: FlowLaw, links: Sequence[Links], regions: Sequence[int], heat: str | None = None
    ) -> Transport:
        """A flux in some regions. `links` has those of every region."""
        joined = Links.join([links[region] for region in regions])
        return Transport(law, regions, joined, self.work, self.description.reference_temperature, heat)

    def _by_factor(self, key: str) -> list[tuple[Law | None, list[int]]]:
        """The regions with no such law of the temperature together, and each of the others alone."""
        laws = [getattr(material, key) for material in self.materials]
        plain = [region for region, law in enumerate(laws) if law is None]
        return [(None, plain), *((law, [region]) for region, law in enumerate(laws) if law is not None)]

    def _transports(self) -> list[Transport]:
        links = self.weights.links
        in_pores = partial(transport.in_electrolyte, liquid=self.description.electrolyte)
        found = [self.transport(in_pores, links["B"], range(len(self.materials)), "ohmic_electrolyte")]
        for factor, regions in self._by_factor("conductivity_factor"):
            found.append(
                self.transport(partial(transport.in_conductor, factor=factor), links["S"], regions, "ohmic_solid")
            )
        for factor, regions in self._by_factor("thermal_conductivity_factor") if self.cooling else ():
            found.append(self.transport(partial(transport.of_heat, factor=factor), links["K"], regions))
        return found

    def _pores(self) -> Pores | None:
        filling = {one.region for one in self.particles if one.chemistry.uses("filled_pores")}
        if not filling:
            return None
        by_region = {region: [one for one in self.particles if one.region == region] for region in sorted(filling)}
        salt = self.capacities[:, CONCENTRATION.index]
        return Pores(self.weights, self.materials, by_region, self.transports[0], salt)

    def _at_terminals(self) -> np.ndarray:
        """The watts at each owned node for one of its cell's terminal resistance: at the tabs, or else evenly."""
        owned = np.arange(self.domain.nodes.owned)
        tabs = [area for name, area in self.domain.surfaces.items() if name.endswith("_tab")]
        places = [area for area in tabs if self.comm.allreduce(area.sum())] or [np.sum(self.weights.volume, axis=0)]
        return np.mean([place / self.by_cell([(owned, place)])[self.cell_of[owned]] for place in places], axis=0)

    def _rest_potential(self, side: str) -> np.ndarray:
        """In each cell."""
        warmer = self.description.temperature - self.description.reference_temperature
        potentials = []
        for interface in self.sides[side]:
            kind = interface.population
            start = self._starts.get(interface, np.full(1, kind.start))
            potentials.append(
                np.full(len(start), potential_at_rest(starting_ocp(kind), kind.entropic_change, start, warmer))
            )
        return np.mean(potentials, axis=0)

    def _initial(self) -> np.ndarray:
        """The fields at rest."""
        u = np.zeros(self.free.shape)
        u[:, CONCENTRATION.index] = self.description.electrolyte.concentration
        u[:, ELECTROLYTE_POTENTIAL.index] = -self._rest_potential(self.poles.grounded)[self.cell_of[: len(u)]]
        if TEMPERATURE in self.fields:
            temperature = self.description.temperature
            u[:, TEMPERATURE.index] = self.cooling.initial(temperature) if self.cooling else temperature
        return u

    def _register(self, layout: StateLayout) -> None:
        u = self._initial()
        self._absent = np.flatnonzero(~self.free & np.array([field is not TEMPERATURE for field in self.fields]))
        self._placeholders = u.take(self._absent)
        salt = self.description.electrolyte.concentration
        errors = np.array([field.error * (salt if field.is_positive else 1) for field in self.fields])
        algebraic = np.array([field.is_algebraic for field in self.fields])
        self.block = layout.add("cell", u, self.domain.keys, error=errors, algebraic=algebraic)

        voltages = self._rest_potential(self.poles.driven) - self._rest_potential(self.poles.grounded)
        unknowns = self.circuit.at_rest(voltages)
        errors = self.circuit.errors(SOLID_POTENTIAL.error, CURRENT_ERROR * self.description.capacity)
        self.circuit_block = layout.add("circuit", unknowns[None], error=errors, algebraic=True)
        for interface in (one for one in self.interfaces if one.population.double_layer_capacitance):
            layout.across_kinks.append(ChargingError(interface, self.work, self.block, self.circuit_block))
        if self.pores:
            self.pores.register(layout, salt)

    def set_temperatures(self, by_zone: np.ndarray) -> None:
        """Give each zone its temperature, where that is not one of the fields."""
        by_zone.take(self.zone, out=self.at.temperature)

    def by_zone(self, values: np.ndarray) -> np.ndarray:
        """What each zone has of an amount, such as watts, that is given at the mesh's local nodes. Collective."""
        return total(self.comm, np.bincount(self.zone, self.share * values, len(self.zones.share)).astype(float))

    def by_cell(self, parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """What each cell of a module has of an amount, which is given as nodes with their values. Collective."""
        sums = np.zeros(self.cell_count)
        for nodes, values in parts:
            sums += np.bincount(self.cell_of[nodes], self.share[nodes] * values, self.cell_count)
        return total(self.comm, sums)

    def set_foil_resistance(self, resistance: np.ndarray) -> None:
        """Replace the `resistance` that the thermal model gave its zones, between two time steps."""
        self.circuit.set_resistance(resistance)

    def lithium(self, state: np.ndarray) -> float:
        """Moles in the whole cell's particles, mechanisms and electrolyte. Collective."""
        amounts = self.capacities * self.block.of(state)
        if self.pores:
            amounts[:, CONCENTRATION.index] = self.pores.salt(state)
        stored = self.share[: self.domain.nodes.owned] @ amounts
        on_sites = sum(self.share[interface.nodes] @ interface.lithium(state) for interface in self.interfaces)
        return self.comm.allreduce(stored[self._lithium_columns].sum() + on_sites)
