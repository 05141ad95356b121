"""The particles of one population: a reacting surface with diffusion behind it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import MOST_LANES, Kernel
from fxhomog.numerics.pointwise import Derivative, Pointwise
from fxhomog.numerics.state import Block, StateLayout
from fxhomog.particles.basis import Basis
from fxhomog.particles.interface import LEAST_MATERIAL, Interface, Surroundings
from fxhomog.particles.mixing import mixing_kernel
from fxhomog.particles.surface import Chemistry
from fxhomog.particles.wear import Wear
from fxhomog.physics.laws import Laws

SOURCE = Path(__file__).with_name("diffusion.c")
# Of the stoichiometry in one time step. Each is about 0.1 mV on a typical open-circuit potential.
MODE_ERROR = 2e-4
SURFACE_ERROR = 3e-4
INSIDE = 1e-9  # an interpolated stoichiometry is kept this far from 0 and 1


def diffusivity_law(chemistry: Chemistry) -> Pointwise:
    """The generated function `diffusivity`, with its slope by the stoichiometry."""
    function = Pointwise("diffusivity")
    laws = Laws(function, function.scalar("temperature"), chemistry.reference_temperature)
    stoichiometry = function.scalar("stoichiometry")
    value = laws.activated(chemistry.population.diffusivity, stoichiometry)
    function.output("value", value)
    function.output("slope", Derivative(value, stoichiometry))
    return function


class Particles(Interface):
    """A particle at each node, whose modes are blocks of the state. `size` scales the population's radius there.

    `capacity` is the fresh particles', in moles at each site, and `region` the one of the mesh that they are in.
    """

    def __init__(
        self,
        chemistry: Chemistry,
        nodes: np.ndarray,
        area: np.ndarray,
        size: np.ndarray,
        at: Surroundings,
        basis: Basis,
        is_resolved: bool,
        region: int,
    ) -> None:
        super().__init__(chemistry, nodes, area, at, basis.patch_areas)
        population = self.population
        self.basis = basis
        self.size = size
        self.region = region
        self.wear: Wear | None = None
        self.start = np.full(len(nodes), population.start)  # the stoichiometry at each site, until `register`
        depth = population.radius / (3 * population.coverage)  # volume over reacting area
        # A resolved basis has the covered surface in it. A sphere spreads its flux over all of its own.
        self.length = depth if is_resolved else population.radius / 3
        self.drain = 1 / (FARADAY * population.maximum_concentration * depth)  # of the stoichiometry, for one C/m²
        self.capacity = area * size * depth * population.maximum_concentration
        self.local("depth")[:] = size * depth

        self.modes = np.zeros((len(nodes), len(basis.mean)))
        self._base = np.zeros_like(self.modes)
        self._temperature = np.zeros(len(nodes))
        shared = {"rate": at.rate, "temperature": self._temperature, "flux": self.flux}
        shared |= {"base": self._base, "modes": self.modes}
        self._respond, self._advance = self._diffusion(shared)

        self._mixing_heat = np.zeros(len(nodes))
        self._mixing_block: Block | None = None
        if chemistry.has_mixing_heat:
            charge = FARADAY * population.maximum_concentration * size * depth
            self._mix = mixing_kernel(
                at.comm,
                chemistry,
                basis,
                **shared,
                charge=charge,
                stoichiometry=self.stoichiometry,
                heat=self._mixing_heat,
            )

    def _diffusion(self, shared: dict[str, Any]) -> tuple[Kernel, Kernel]:
        """The kernels for before the kinetics, and for after them."""
        basis, sites = self.basis, len(self.nodes)
        patches, modes = basis.surface.shape
        law = diffusivity_law(self.chemistry)
        header = Generated(law)
        load_on_all_ranks(self.at.comm, SOURCE, header)
        arguments = shared | {
            "sites": sites,
            "n": modes,
            "m": patches,
            "data": law.data,
            "size": self.size,
            "surface": np.ascontiguousarray(basis.surface),
            "load": np.ascontiguousarray(self.drain * basis.patch_areas[:, None] * basis.surface),
            "unloaded": self.unloaded,
            "response": self.response,
        }
        if "x" not in self.population.diffusivity.used:
            arguments |= {"eigenvalues": basis.eigenvalues / self.length**2, "work": np.zeros(2 * modes)}
            evenly = partial(Kernel, SOURCE, "diffuse_evenly", header, **arguments)
            return evenly(finish=False), evenly(finish=True)
        stiffness = basis.zone_stiffness[:, *np.tril_indices(modes)].T / self.length**2
        entries, zones = stiffness.shape
        per_flux = np.zeros((sites, modes)) if patches == 1 else None
        arguments |= {
            "zones": zones,
            "entries": entries,
            "zone_means": np.ascontiguousarray(basis.zone_means),
            "zone_stiffness": np.ascontiguousarray(stiffness),
            "per_flux": per_flux,
            "work": np.zeros(MOST_LANES * (entries + modes + zones + 1)),
        }
        in_zones = partial(Kernel, SOURCE, "diffuse_in_zones", header, **arguments)
        if per_flux is None:
            return in_zones(finish=False), in_zones(finish=True)
        kept = {name: arguments[name] for name in ("sites", "n", "per_flux", "flux", "modes")}
        return in_zones(finish=False), Kernel(SOURCE, "take_flux", header, **kept)

    def register(self, layout: StateLayout, name: str, keys: np.ndarray) -> None:
        """Add uniform particles to the state. Collective."""
        start = self.start
        self.block = layout.add(f"{name} modes", np.outer(start, self.basis.mean), keys, error=MODE_ERROR)
        error = SURFACE_ERROR / np.sqrt(self.patch_areas)
        self.surface_block = layout.add(f"{name} surface", np.full(self.flux.shape, start[:, None]), keys, error=error)
        self.flux_block = layout.add(f"{name} current", self.flux, keys)
        super().register(layout, name, keys)
        if self.chemistry.uses("remaining_material"):
            self.wear = Wear(layout, name, keys, start)
        if self.chemistry.has_mixing_heat:
            # It is part of the state so that a time step can take its predicted value.
            self._mixing_block = layout.add(f"{name} mixing heat", self._mixing_heat, keys)

    def take(self, state: np.ndarray) -> None:
        """Give the surface's equations what they take from a predicted state."""
        if self.chemistry.mechanisms:
            self.local("mean_stoichiometry")[:] = self.mean(state)
        if self.wear:
            self.local("material_left")[:] = left = np.maximum(self.material_left(state), LEAST_MATERIAL)
            self.area[:] = self.fresh_area * left
        if self._mixing_block:
            self.local("mixing_heat")[:] = self._mixing_block.of(state)

    def begin(self, base: np.ndarray, predicted: np.ndarray) -> None:
        super().begin(base, predicted)
        self._base[:] = self.block.of(base)
        self.take(predicted)
        if self.wear:
            left, mean = self.local("material_left"), self.local("mean_stoichiometry")
            shift = self.wear.base_of_mean(base, self.material_left(base), left, mean) - self.mean(base)
            self._base += np.outer(shift, self.basis.mean)
        self.modes[:] = self.block.of(predicted)
        self.flux[:] = self.flux_block.of(predicted)
        self.at.temperature.take(self.nodes, out=self._temperature)
        self._respond()

    def finish(self, state: np.ndarray) -> None:
        super().finish(state)
        self._advance()
        self.block.of(state)[:] = self.modes
        self.surface_block.of(state)[:] = self.stoichiometry
        self.flux_block.of(state)[:] = self.flux
        if self.wear:
            self.wear.finish(state, self.local("material_left"), self.material_left(state), self.mean(state))
        if self._mixing_block:
            self._mix()
            self._mixing_block.of(state)[:] = self._mixing_heat

    def freeze(self, state: np.ndarray) -> None:
        super().freeze(state)
        self.take(state)
        self.unloaded[:] = self.surface(state).clip(INSIDE, 1 - INSIDE)
        self.flux[:] = self.flux_block.of(state)
        self.response.fill(0)

    def mean(self, state: np.ndarray) -> np.ndarray:
        """Each particle's mean stoichiometry."""
        return self.block.of(state) @ self.basis.mean

    def surface(self, state: np.ndarray) -> np.ndarray:
        return self.surface_block.of(state)

    def total_current(self, state: np.ndarray) -> np.ndarray:
        # The state's own flux has the double layer's part, which a frozen site lacks.
        beside = self.result("current") - self.result("particle_current")
        return beside + self.flux_block.of(state) @ self.patch_areas

    def intercalated(self, state: np.ndarray) -> np.ndarray:
        """The moles of lithium in the particles at each site."""
        return self.capacity * (self.wear.held.of(state) if self.wear else self.mean(state))

    def lithium_beside(self, state: np.ndarray) -> np.ndarray:
        in_mechanisms = super().lithium_beside(state)
        return in_mechanisms + self.capacity * self.wear.taken.of(state) if self.wear else in_mechanisms

    def lithium(self, state: np.ndarray) -> np.ndarray:
        return self.lithium_beside(state) + self.intercalated(state)

    def slow_blocks(self) -> list[Block]:
        """Those that build up from cycle to cycle."""
        blocks = [self.state_blocks[name] for name, state in self.chemistry.states.items() if state.is_slow]
        return blocks + ([self.wear.taken] if self.wear else [])

    def make_uniform(self, state: np.ndarray, stoichiometry: float) -> None:
        """Give every particle this stoichiometry throughout, and no current."""
        self.block.of(state)[:] = stoichiometry * self.basis.mean
        self.surface_block.of(state)[:] = stoichiometry
        self.flux_block.of(state)[:] = 0
        if self.wear:
            self.wear.held.of(state)[:] = stoichiometry * self.material_left(state)

    def make_up_for(self, state: np.ndarray, lithium: np.ndarray) -> np.ndarray:
        """After the slow blocks have changed, bring each site back to these moles. Returns the stoichiometry's rise."""
        left = np.maximum(self.material_left(state), LEAST_MATERIAL)
        held = (lithium - self.lithium_beside(state)) / self.capacity
        rise = held / left - self.mean(state)
        self.block.of(state)[:] += np.outer(rise, self.basis.mean)
        self.surface_block.of(state)[:] += rise[:, None]
        if self.wear:
            self.wear.held.of(state)[:] = held
        return rise
