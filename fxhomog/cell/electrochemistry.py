"""The electrochemistry of a cell, or of many zones in parallel: its terms, its state, and Newton's method on a step."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from fxhomog.cell.assembly import C_E, C_S, PHI_E, PHI_S, TEMPERATURE, Assembler, Conductor, Terms
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.linear import linear_solver
from fxhomog.cell.sites import sites
from fxhomog.cell.terminals import CURRENT, VOLTAGE, Circuit, Control, Linearised, Zones
from fxhomog.cell.weights import Links, Weights
from fxhomog.constants import FARADAY
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Electrolyte, Material
from fxhomog.numerics.bdf import INSTANT
from fxhomog.numerics.parallel import largest, total
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.basis import Basis
from fxhomog.particles.population import Particles, Reaction, Surroundings, law_table, open_circuit_potential

SAME_JACOBIAN = 1e-3  # V; after a smaller first update the Jacobian has hardly changed
REDUCTION = 3e-3  # of the error, in a linear solve
LARGEST_UPDATE = 0.15  # V; kinetics are exponential, so Newton's method must not leap


def conductors(field: int, links: Sequence[Links], materials: Sequence[Material], factor: str) -> list[Conductor]:
    """One conductor for all the materials without a temperature factor, and one for each of the others."""
    laws = [getattr(material, factor) for material in materials]
    plain = Links.join([part for part, law in zip(links, laws, strict=True) if law is None])
    varying = [(part, law) for part, law in zip(links, laws, strict=True) if law is not None]
    return [
        Conductor(field, plain),
        *(Conductor(field, part, law_table(law, 1.0, positive=True)) for part, law in varying),
    ]


class Cell:
    """With `cooling`, the temperature is one of the unknowns. Without it, `set_temperatures` gives each zone's.

    `area` is the electrode area of one zone's mesh, and `bases` has the particles' shape for each material.
    """

    def __init__(
        self,
        job: Job,
        weights: Weights,
        materials: Sequence[Material],
        electrolyte: Electrolyte,
        bases: Sequence[Basis | None],
        area: float,
        layout: StateLayout,
        zones: Zones,
        cooling: Cooling | None,
    ) -> None:
        self.job, self.weights, self.materials, self.zones, self.cooling = job, weights, materials, zones, cooling
        self.domain = domain = weights.domain
        self.comm, nodes = domain.comm, domain.nodes
        keys_per_zone = self.comm.allreduce(domain.keys.max(initial=0) + 1, MPI.MAX) // len(zones.share)
        self.zone = nodes.with_ghosts(domain.keys // keys_per_zone)
        self.scale = job.parameters.area / area
        self.share = self.scale * zones.share[self.zone]
        self.solid = {
            side: np.array([m.side == side and m.S.any() for m in materials]) @ np.array(weights.volume) > 0
            for side in ("negative", "positive")
        }
        self.at = Surroundings(nodes.count, electrolyte.concentration, job.parameters.reference_temperature)
        self.at.temperature[:] = job.temperature
        self.particles: list[Particles] = []
        self.reactions: dict[str, list[Reaction]] = {"negative": [], "positive": []}
        self._add_reactions(bases, layout)
        self.plating_sites = np.unique(np.concatenate([reaction.nodes for reaction in self.reactions["negative"]]))
        self.terms = self._terms(electrolyte)
        self.assembler = Assembler(nodes, self.terms, self.at, len(zones.resistance))
        group = np.repeat(zones.group[self.zone[: nodes.owned]], self.terms.free.shape[1])
        self.circuit = Circuit(self.comm, zones, group)
        self.linear = linear_solver(job, domain, self.terms, self.assembler.matrix)
        self._register(layout)
        self.control = Control("current", lambda _: 0.0)
        self.newton_iterations = 0
        self.feed: np.ndarray | None = None
        self._has_double_layer = any(p.double_layer_capacitance for m in materials for p in m.populations)

    def _add_reactions(self, bases: Sequence[Basis | None], layout: StateLayout) -> None:
        meshed_area = self.job.parameters.area / self.scale * len(self.zones.share)
        for region, (material, basis) in enumerate(zip(self.materials, bases, strict=True)):
            if basis is None:
                continue
            here = sites(self.weights, region, material, meshed_area)
            for population in material.populations:
                area = population.surface_area * here.volume / here.size
                particles = Particles(population, here.nodes, area, here.size, self.at, basis, bool(material.resolved))
                name = f"{material.name} {population.name}"
                particles.register(layout, name, self.domain.keys[here.nodes], population.start)
                self.particles.append(particles)
                self.reactions[material.side].append(particles)

    def _grounded(self, side: str) -> np.ndarray:
        """The owned nodes at a terminal's own potential: all of it, or one where the current is prescribed."""
        on_terminal = self.domain.surfaces[f"{side}_terminal"] > 0
        if self.job.case.terminals.current_density is None:
            return on_terminal
        return self.domain.keys == self.comm.allreduce(self.domain.keys[on_terminal].min(initial=2**62), MPI.MIN)

    def _terms(self, electrolyte: Electrolyte) -> Terms:
        weights, materials = self.weights, self.materials
        mass = np.zeros((self.domain.nodes.owned, 4 if self.cooling else 3))
        mass[:, C_E] = FARADAY * np.sum(weights.pore_volume, axis=0)
        flows = conductors(PHI_S, weights.links["S"], materials, "conductivity_factor")
        if self.cooling:
            mass[:, TEMPERATURE] = np.array([m.heat_capacity for m in materials]) @ np.array(weights.volume)
            flows += conductors(TEMPERATURE, weights.links["K"], materials, "thermal_conductivity_factor")
        free = mass > 0
        free[:, PHI_E] = free[:, C_E]
        for side, solid in self.solid.items():
            free[:, PHI_S] |= solid & ~self._grounded(side)
        group = np.where(self.domain.nodes.with_ghosts(self.solid["positive"]), self.zones.group[self.zone], -1)
        reactions = [*self.reactions["negative"], *self.reactions["positive"]]
        pores = Links.join(weights.links["B"])
        return Terms(free, mass, electrolyte, pores, flows, reactions, self.cooling, group.astype(np.int32), self.share)

    def _initial(self) -> tuple[np.ndarray, float]:
        """The fields at rest, and the voltage."""
        job, potential = self.job, {}
        for side, reactions in self.reactions.items():
            populations = [reaction.population for reaction in reactions]
            conditions = (job.temperature, job.parameters.reference_temperature)
            potential[side] = np.mean([open_circuit_potential(p, p.start, *conditions) for p in populations])
        u = np.zeros(self.terms.free.shape)
        u[:, C_E], u[:, PHI_E] = self.terms.electrolyte.concentration, -potential["negative"]
        if u.shape[1] > TEMPERATURE:
            u[:, TEMPERATURE] = self.cooling.initial(job.temperature) if self.cooling else job.temperature
        return u, float(potential["positive"] - potential["negative"])

    def _register(self, layout: StateLayout) -> None:
        u, voltage = self._initial()
        width, groups = u.shape[1], self.circuit.count
        errors = np.array([1e-3 * self.terms.electrolyte.concentration, 1e-4, 1e-4, 5e-3, 2e-4][:width])
        self._absent = np.flatnonzero(~self.terms.free & (np.arange(width) != TEMPERATURE))
        self._placeholders = u.take(self._absent)
        algebraic = np.isin(np.arange(width), (PHI_E, PHI_S))
        self.block = layout.add("cell", u, self.domain.keys, error=errors, algebraic=algebraic)
        errors = np.append(np.full(groups, np.inf), [1e-4, 2e-4 * self.job.parameters.capacity])
        unknowns = np.append(np.full(groups + 1, voltage), 0.0)
        self.circuit_block = layout.add("circuit", unknowns[None], error=errors, algebraic=True)

    def set_temperatures(self, by_zone: np.ndarray) -> None:
        by_zone.take(self.zone, out=self.at.temperature)

    def _set_feed(self, time: float) -> None:
        """Spread the current over terminals at which its density is prescribed."""
        if (density := self.job.case.terminals.current_density) is None:
            return
        self.feed = np.zeros(self.terms.free.shape)
        for side, sign in (("negative", -1), ("positive", 1)):
            area = self.domain.surfaces[f"{side}_terminal"]
            current = area[area > 0] * density(*self.domain.points[area > 0, 1:].T, time)
            if not abs(whole := self.comm.allreduce(current.sum())) > 1e-9 * self.comm.allreduce(np.abs(current).sum()):
                raise self.job.error("terminals.current_density", f"has no finite, non-zero mean at t = {time:g} s")
            self.feed[area > 0, PHI_S] = sign * current / whole
        self.feed = (self.feed * self.terms.free).ravel()

    def load(self, state: np.ndarray) -> None:
        """Give the assembler the fields and the voltages of a state."""
        u = self.assembler.u.owned
        u[:] = self.block.of(state)
        self.assembler.voltages[:] = state[self.circuit_block.span][:VOLTAGE]
        if u.shape[1] > TEMPERATURE:
            self.at.temperature[: len(u)] = u[:, TEMPERATURE]

    def begin(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> None:
        """Set up a time step from its predicted state."""
        assembler, u = self.assembler, self.assembler.u.owned
        self.load(state)
        self.at.rate[0], assembler.base[:] = rate, self.block.of(base)
        np.maximum(u[:, C_E], 0.1 * np.abs(assembler.base[:, C_E]), out=u[:, C_E])
        # No equation corrects a field where its phase is absent, so the predictor would amplify its round-off.
        u.put(self._absent, self._placeholders)
        if self._has_double_layer:
            voltage = np.append(base[self.circuit_block.span][:VOLTAGE], 0.0)[self.terms.group[: len(u)]]
            self.at.drop_base[: len(u)] = assembler.base[:, PHI_S] + voltage - assembler.base[:, PHI_E]
        if self.cooling:
            self.cooling.set_time(time)
        self._set_feed(time)
        for particles in self.particles:
            particles.begin(base, state)

    def assemble(self) -> float:
        """Assemble the residual of the fields. Returns how many particles failed on this rank."""
        return self.assembler.assemble_residual()

    def residual(self, time: float, unknowns: np.ndarray) -> tuple[np.ndarray, float]:
        """Assemble the residual. Returns the circuit's, and the current by which lithium or charge is not conserved."""
        assembler, residual = self.assembler, self.assembler.residual.owned
        assembler.voltages[:] = unknowns[:VOLTAGE]
        failed, along_terminals = self.assemble(), 0.0
        if self.feed is not None:
            residual += (self.feed * (unknowns[CURRENT] / self.scale)).reshape(residual.shape)
            along_terminals = self.feed @ assembler.u.owned.ravel()
        sums = self.share[: len(residual)] @ residual
        lithium = np.nan if failed else sums[C_E] + sum(sums[C_S:])
        measures = total(self.comm, np.concatenate([assembler.currents, [along_terminals, lithium]]))
        self.group_currents = measures[:-2]
        circuit = self.circuit.residual(self.control, time, unknowns, measures[:-1])
        return circuit, abs(measures[-1]) + 0.1 * abs(circuit[VOLTAGE])

    def jacobian(self) -> Linearised:
        """Assemble the matrix at the last residual's point, and return its border."""
        assembler = self.assembler
        assembler.assemble_jacobian()
        return Linearised(self.circuit, assembler.column, assembler.row, assembler.conductances, self.feed, self.scale)

    def solve(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> bool:
        """One implicit step, as `numerics.bdf` asks for it."""
        assembler, capacity = self.assembler, self.job.parameters.capacity
        self.begin(time, rate, base, state)
        unknowns, size = state[self.circuit_block.span], np.inf
        if self.control.mode == "current":
            unknowns[CURRENT] = self.control.value(time)
        for iteration in range(100 if rate * INSTANT > 0.5 else 9):
            circuit, imbalance = self.residual(time, unknowns)
            if not imbalance < np.inf:
                return False
            # The imbalance may add up to 2e-7 of the charge that passes, or to 2e-11 of the capacity in a step.
            allowed = max(2e-7 * max(abs(unknowns[CURRENT]), 0.01 * capacity), 2e-11 * 3600 * capacity * rate)
            settled = size < 3 * self.job.case.solver.tolerance
            if settled and imbalance < allowed:
                self.block.of(state)[:] = assembler.u.owned
                for particles in self.particles:
                    particles.finish(state)
                return True
            try:
                if iteration != 1 or size > SAME_JACOBIAN:
                    self.linear.set_border(self.jacobian(), rate)
                reduction = min(max(0.2 * allowed / imbalance, REDUCTION), 0.1) if settled else REDUCTION
                update, border = self.linear.solve(assembler.residual.owned.ravel(), circuit, reduction)
            except np.linalg.LinAlgError:
                return False
            self.newton_iterations += 1
            assembler.update.ravel()[:] = update
            size = max(np.abs(border[:CURRENT]).max(), largest(self.comm, assembler.update_size()))
            if not size < np.inf:
                return False
            assembler.damping[0] = damping = LARGEST_UPDATE / max(size, LARGEST_UPDATE)
            assembler.apply_update()
            unknowns -= damping * border
        return False

    def lithium(self, state: np.ndarray) -> float:
        """Moles in the whole cell's particles and electrolyte."""
        stored = self.share[: self.domain.nodes.owned] @ (self.terms.mass * self.block.of(state)) / FARADAY
        in_particles = sum((self.share[p.nodes] * p.capacity) @ p.mean(state) for p in self.particles)
        return self.comm.allreduce(stored[C_E] + sum(stored[C_S:]) + in_particles)
