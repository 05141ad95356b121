"""The particles of one population: a reacting surface with diffusion behind it."""

from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.inputs.law import Law
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import MOST_LANES, Kernel
from fxhomog.numerics.memo import Memo
from fxhomog.numerics.pointwise import Derivative
from fxhomog.numerics.program import Program, Task, adding_weighed, copying, copying_column, taking, weighing_rows
from fxhomog.numerics.state import Block, StateLayout
from fxhomog.numerics.template import Template, shared
from fxhomog.particles.basis import Basis
from fxhomog.particles.interface import Interface, Surroundings
from fxhomog.particles.mixing import mixing_kernel
from fxhomog.particles.surface import LOCAL, Chemistry
from fxhomog.particles.wear import Wear
from fxhomog.physics.laws import Laws

SOURCE = Path(__file__).with_name("diffusion.c")
# Of the stoichiometry in one time step. Each is about 0.1 mV on a typical open-circuit potential.
MODE_ERROR = 2e-4
SURFACE_ERROR = 3e-4
INSIDE = 1e-9  # an interpolated stoichiometry is kept this far from 0 and 1


_recent_code = Memo[tuple[Generated, Template]](4)


def _diffusivity_code(law: Law, reference_temperature: float) -> tuple[Generated, Template]:
    function = Template("diffusivity", [law])
    laws = Laws(function, function.scalar("temperature"), reference_temperature)
    stoichiometry = function.scalar("stoichiometry")
    value = laws.activated(law, stoichiometry)
    function.output("value", value)
    function.output("slope", Derivative(value, stoichiometry))
    return Generated(function), function


def diffusivity_law(chemistry: Chemistry) -> tuple[Generated, np.ndarray]:
    """The header of the generated function `diffusivity`, with its slope by the stoichiometry, and its data."""
    law, reference = chemistry.population.diffusivity, chemistry.reference_temperature
    header, function = _recent_code.get((reference,), lambda: _diffusivity_code(law, reference))
    return header, shared(function.data_for([law]))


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

        self._temperature = np.zeros(len(nodes))
        self._mixing_block: Block | None = None

    @cached_property
    def _worn_base(self) -> np.ndarray:
        return np.zeros(self.block.shape)

    @property
    def _shared(self) -> dict[str, Any]:
        """The arguments that the diffusion and the heat of mixing both have."""
        given = {"rate": self.at.rate, "temperature": self._temperature, "flux": self.flux}
        return given | {"base": self._worn_base if self.wear else self.block.in_base, "modes": self.block.in_state}

    @cached_property
    def _diffusion(self) -> tuple[Kernel, Kernel]:
        """The kernels for before the kinetics, and for after them."""
        basis, sites = self.basis, len(self.nodes)
        patches, modes = basis.surface.shape
        header, data = diffusivity_law(self.chemistry)
        load_on_all_ranks(self.at.comm, SOURCE, header)
        arguments = self._shared | {
            "sites": sites,
            "n": modes,
            "m": patches,
            "data": data,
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
            self._mixing_block = layout.add(f"{name} mixing heat", np.zeros(len(keys)), keys)

    def _taking(self) -> list[Task]:
        """They give the surface's equations what those take from a predicted state."""
        tasks: list[Task] = []
        if self.chemistry.mechanisms:
            column = LOCAL.index("mean_stoichiometry")
            tasks.append(weighing_rows(self.block.in_state, self.basis.mean, self.locals, column))
        if self._mixing_block:
            tasks.append(copying_column(self._mixing_block.in_state, None, self.locals, LOCAL.index("mixing_heat")))
        return [*tasks, self._take_material] if self.wear else tasks

    @cached_property
    def _take(self) -> Program:
        return Program(self._taking())

    def _take_material(self, base: np.ndarray, state: np.ndarray) -> None:
        self.local("material_left")[:] = left = self.amounts(state).safely_left
        np.multiply(self.fresh_area, left, out=self.area)

    def _begin_wear(self, base: np.ndarray, state: np.ndarray) -> None:
        assert self.wear
        left, mean = self.local("material_left"), self.local("mean_stoichiometry")
        modes = self.block.of(base)
        shift = self.wear.base_of_mean(base, self.material_left(base), left, mean) - modes @ self.basis.mean
        np.add(modes, shift[:, None] * self.basis.mean, out=self._worn_base)

    def _finish_wear(self, base: np.ndarray, state: np.ndarray) -> None:
        assert self.wear
        self.wear.finish(state, self.local("material_left"), self.material_left(state), self.mean(state))

    def beginning(self) -> list[Task]:
        return [
            *super().beginning(),
            *self._taking(),
            *([self._begin_wear] if self.wear else []),
            copying(self.flux_block.in_state, self.flux),
            taking(self.at.temperature, self.nodes, self._temperature),
            self._diffusion[0],
        ]

    def finishing(self) -> list[Task]:
        tasks: list[Task] = [
            *super().finishing(),
            self._diffusion[1],
            copying(self.stoichiometry, self.surface_block.in_state),
            copying(self.flux, self.flux_block.in_state),
        ]
        if self._mixing_block:
            charge = FARADAY * self.population.maximum_concentration * self.local("depth")
            own = {"charge": charge, "stoichiometry": self.stoichiometry, "heat": self._mixing_block.in_state}
            tasks.append(mixing_kernel(self.at.comm, self.chemistry, self.basis, **self._shared, **own))
        return [*tasks, self._finish_wear] if self.wear else tasks

    def counting(self, weights: np.ndarray, moles: np.ndarray) -> Task:
        """It adds `weights @ intercalated(state)` to `moles`."""
        block, mean = (self.wear.held, np.ones(1)) if self.wear else (self.block, self.basis.mean)
        return adding_weighed(weights * self.capacity, block.in_state, mean, moles)

    def freeze(self, state: np.ndarray) -> None:
        super().freeze(state)
        self._take.run(state, state)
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
        left = self.amounts(state).safely_left
        held = (lithium - self.lithium_beside(state)) / self.capacity
        rise = held / left - self.mean(state)
        self.block.of(state)[:] += np.outer(rise, self.basis.mean)
        self.surface_block.of(state)[:] += rise[:, None]
        if self.wear:
            self.wear.held.of(state)[:] = held
        return rise
