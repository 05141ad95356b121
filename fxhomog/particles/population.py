"""The particles of one population at a set of nodes: the interface between the microscale and the cell.

Given Φ_s − Φ_e, c_e and T at the nodes, they return the current density, its heat, and the derivatives of both.
The cell's matrix never sees their unknowns.
"""

from pathlib import Path

import numpy as np

from fxhomog.constants import FARADAY, GAS_CONSTANT
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Population
from fxhomog.numerics.compiled import Kernel
from fxhomog.numerics.state import StateLayout
from fxhomog.numerics.table import tabulate
from fxhomog.particles.basis import Basis

HERE = Path(__file__).parent
CURRENT, IRREVERSIBLE, REVERSIBLE, OVERPOTENTIAL, OUTPUTS = 0, 1, 2, 3, 12  # columns of `out`, as in kinetics.c
BARRIER = 1e-12  # V, as in kinetics.c


def end_barrier(stoichiometry: np.ndarray) -> np.ndarray:
    """What is added to a fitted potential, so that it passes any cut-off before a particle is full or empty."""
    return BARRIER * (stoichiometry**-2 - (1 - stoichiometry) ** -2)


def law_table(law: Law, reference_temperature: float, span: float = 1.0, **options: bool) -> np.ndarray:
    """A law of (x, T) with its Arrhenius factor, for the kernels."""
    arrhenius = (law.activation_energy / GAS_CONSTANT, reference_temperature)
    function = law if law.variables != ("T",) else lambda _, temperature: law(temperature)
    return tabulate(function, span, of_temperature="T" in law.used, arrhenius=arrhenius, **options)


def open_circuit_potential(population: Population, s: float, temperature: float, reference: float) -> float:
    potential = population.ocp(s) + (temperature - reference) * population.entropic_change(s)
    return float(potential + end_barrier(np.array(s)))


class Surroundings:
    """What the particles read. The arrays are over the local nodes, and the cell changes them in place."""

    def __init__(self, nodes: int, reference_concentration: float, reference_temperature: float) -> None:
        self.reference_concentration, self.reference_temperature = reference_concentration, reference_temperature
        self.drop, self.drop_base, self.concentration, self.temperature = np.zeros((4, nodes))
        self.rate = np.zeros(1)  # d(drop)/dt = rate * (drop - drop_base)


class Reaction:
    """Kinetics on the surface `area` at each of `nodes`. The surface stoichiometry is `unloaded - response @ j`."""

    def __init__(
        self, population: Population, nodes: np.ndarray, area: np.ndarray, at: Surroundings, patches: np.ndarray
    ):
        self.population, self.nodes, self.area, self.at = population, nodes.astype(np.int32), area, at
        count, m = len(nodes), len(patches)
        self.unloaded, self.current, self.stoichiometry = np.zeros((3, count, m))
        self.response, self.out = np.zeros((count, m, m)), np.zeros((count, OUTPUTS))
        tables = [law_table(law, at.reference_temperature) for law in (population.ocp, population.entropic_change)]
        tables.append(law_table(population.reaction_rate_constant, at.reference_temperature, positive=True))
        constants: tuple[float, ...] = (population.transfer_coefficient, population.double_layer_capacitance)
        constants += (at.reference_concentration, at.reference_temperature)
        self.react = Kernel(
            HERE / "kinetics.c",
            "react",
            *(count, m, self.nodes, at.rate),
            *map(float, constants),
            *(*tables, patches),
            *(at.drop, at.drop_base, at.concentration, at.temperature),
            *(self.unloaded, self.response, self.current, self.stoichiometry, self.out, np.zeros(m * (m + 14))),
        )


class Particles(Reaction):
    """A reaction with a diffusing particle behind it at each node. Their modes are blocks of the state.

    `size` scales the population's radius at each node.
    """

    def __init__(
        self,
        population: Population,
        nodes: np.ndarray,
        area: np.ndarray,
        size: np.ndarray,
        at: Surroundings,
        basis: Basis,
        is_resolved: bool,
    ):
        super().__init__(population, nodes, area, at, basis.patch_areas)
        self.basis, self.size = basis, size
        depth = population.radius / (3 * population.coverage)  # volume over reacting area
        # A resolved basis has the covered surface in it. A sphere spreads its flux over all of its own.
        length = depth if is_resolved else population.radius / 3
        self.capacity = area * size * depth * population.maximum_concentration  # mol
        (m, n), zones = basis.surface.shape, len(basis.zone_means) if "x" in population.diffusivity.used else 0
        self.modes, self._base = np.zeros((2, len(nodes), n))
        self._temperature = np.zeros(len(nodes))
        arguments = (
            *(len(nodes), n, m, zones, at.rate, 1 / (FARADAY * population.maximum_concentration * depth), size),
            law_table(population.diffusivity, at.reference_temperature, positive=True),
            *(basis.eigenvalues / length**2, np.ascontiguousarray(basis.surface), basis.patch_areas),
            *(np.ascontiguousarray(basis.zone_means), basis.zone_stiffness / length**2 if zones else None),
            *(self._temperature, self._base, self.modes, self.current, self.unloaded, self.response),
            np.zeros(n * (n + 2 * m + 1)),
        )
        self._begin, self._finish = (Kernel(HERE / "diffusion.c", "diffuse", finish, *arguments) for finish in (0, 1))

    def register(self, layout: StateLayout, name: str, keys: np.ndarray, stoichiometry: float) -> None:
        """Add uniform particles to the state."""
        self.block = layout.add(
            f"{name} modes", np.tile(stoichiometry * self.basis.mean, (len(keys), 1)), keys, error=2e-4
        )
        surface = np.full(self.current.shape, stoichiometry)
        error = 3e-4 / np.sqrt(self.basis.patch_areas)
        self.surface_block = layout.add(f"{name} surface", surface, keys, error=error)
        self.current_block = layout.add(f"{name} current", self.current, keys)

    def begin(self, base: np.ndarray, predicted: np.ndarray) -> None:
        """Start a time step. The surroundings hold the predicted temperature."""
        self._base[:], self.modes[:] = self.block.of(base), self.block.of(predicted)
        self.current[:] = self.current_block.of(predicted)
        self.at.temperature.take(self.nodes, out=self._temperature)
        self._begin()

    def finish(self, state: np.ndarray) -> None:
        """Put the particles that answer the last reaction into the state."""
        self._finish()
        self.block.of(state)[:] = self.modes
        self.surface_block.of(state)[:] = self.stoichiometry
        self.current_block.of(state)[:] = self.current

    def mean(self, state: np.ndarray) -> np.ndarray:
        """Each particle's mean stoichiometry."""
        return self.block.of(state) @ self.basis.mean

    def surface(self, state: np.ndarray) -> np.ndarray:
        """Each particle's stoichiometry, averaged over its reacting surface."""
        return self.surface_block.of(state) @ self.basis.patch_areas
