"""The reacting surface of one population at a set of nodes: what joins the microscale to the cell.

Given Φ_s − Φ_e, c_e and T at the nodes, it returns the current density, its heat, and the derivatives of both. The
cell's matrix never sees its unknowns.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.program import Task, copying_column, load_programs
from fxhomog.numerics.state import Block, StateLayout
from fxhomog.particles.amounts import Amounts, owners
from fxhomog.particles.surface import (
    EXCHANGED,
    LOCAL,
    RESULTS,
    SIDE_DROP,
    STEP_ERROR,
    SURROUNDINGS,
    Chemistry,
    SurfaceEquations,
)
from fxhomog.physics.mechanism import Mechanism

SOURCE = Path(__file__).with_name("surface.c")


class Surroundings:
    """What the surfaces read. The arrays are over the local nodes, and the cell changes them in place.

    A quantity's time derivative is `rate` times its distance from its base.
    """

    def __init__(self, comm: MPI.Comm, nodes: int, temperature: float) -> None:
        self.comm = comm
        self.potential_difference = np.zeros(nodes)
        self.potential_difference_base = np.zeros(nodes)
        self.concentration = np.zeros(nodes)
        self.temperature = np.full(nodes, temperature)
        self.rate = np.zeros(1)
        self.failures = np.zeros(1)  # the surfaces count here the sites that they cannot solve
        load_programs(comm)


class Interface:
    """The surface `area` at each of `nodes`, in patches. Their stoichiometry is `unloaded - response @ flux`.

    Where material is lost, `area` follows it, and `fresh_area` stays.
    """

    def __init__(
        self, chemistry: Chemistry, nodes: np.ndarray, area: np.ndarray, at: Surroundings, patch_areas: np.ndarray
    ) -> None:
        self.chemistry = chemistry
        self.population = chemistry.population
        self.nodes = nodes.astype(np.int32)
        self.area = area.copy()
        self.fresh_area = area
        self.at = at
        self.patch_areas = patch_areas
        self.equations = SurfaceEquations(chemistry, len(patch_areas))
        load_on_all_ranks(at.comm, SOURCE, self.equations.header)

        sites, patches = len(nodes), len(patch_areas)
        self.unloaded = np.zeros((sites, patches))
        self.response = np.zeros((sites, patches, patches))
        self.flux = np.zeros((sites, patches))  # A/m², out of the particle
        self.stoichiometry = np.zeros((sites, patches))
        self.results = np.zeros((sites, len(RESULTS)))
        self.slopes = np.zeros((sites, len(EXCHANGED), len(SURROUNDINGS)))
        self.state_blocks: dict[str, Block] = {}
        self._copies = [mechanism.with_symbols({}) for mechanism in chemistry.mechanisms]
        self._methods = owners(self._copies)
        self._span = slice(0, 0)  # of the mechanisms' states, in the model's
        self._known: tuple[bytes, Amounts] | None = None
        self.written_states = [name for name, state in chemistry.states.items() if state.is_written]
        self.states = np.zeros((sites, patches, len(chemistry.states)))
        self._state_bases = self.states.copy()
        self.locals = np.ones((sites, len(LOCAL)))
        self.local("mixing_heat")[:] = 0
        self.react = self._kernel()

    def _kernel(self) -> Kernel:
        at, header, patches = self.at, self.equations.header, len(self.patch_areas)
        return Kernel(
            SOURCE,
            "react",
            header,
            sites=len(self.nodes),
            patches=patches,
            nodes=len(at.temperature),
            data=self.equations.data,
            node=self.nodes,
            rate=at.rate,
            patch_areas=self.patch_areas,
            potential_difference=at.potential_difference,
            potential_difference_base=at.potential_difference_base,
            concentration=at.concentration,
            temperature=at.temperature,
            local=self.locals,
            unloaded=self.unloaded,
            response=self.response,
            state_scales=np.array([state.scale for state in self.chemistry.states.values()], dtype=float),
            state_bases=self._state_bases,
            states=self.states,
            flux=self.flux,
            stoichiometry=self.stoichiometry,
            results=self.results,
            slopes=self.slopes,
            failures=at.failures,
            work=np.zeros(int(Kernel(SOURCE, "work_size", header, patches=patches)())),
        )

    def result(self, name: str) -> np.ndarray:
        """One of `RESULTS` at each site, from the last reaction."""
        return self.results[:, RESULTS.index(name)]

    def local(self, name: str) -> np.ndarray:
        """One of `LOCAL` at each site, as a view that the equations read."""
        return self.locals[:, LOCAL.index(name)]

    def register(self, layout: StateLayout, name: str, keys: np.ndarray) -> None:
        """Add the mechanisms' states to the model's. `keys` name the sites. Collective."""
        start = len(layout.initial)
        for key, state in self.chemistry.states.items():
            initial = np.full(self.flux.shape, float(state.initial))
            error = np.inf if key == SIDE_DROP else STEP_ERROR * state.scale / np.sqrt(self.patch_areas)
            self.state_blocks[key] = layout.add(f"{name} state {key}", initial, keys, error=error)
        self._span = slice(start, len(layout.initial))

    def beginning(self) -> list[Task]:
        """The tasks that start a time step, given its base and its predicted state.

        The surroundings hold the predicted temperature.
        """
        tasks: list[Task] = []
        for k, block in enumerate(self.state_blocks.values()):
            tasks.append(copying_column(block.in_base, None, self._state_bases, k))
            tasks.append(copying_column(block.in_state, None, self.states, k))
        return tasks

    def finishing(self) -> list[Task]:
        """The tasks that put what answers the last reaction into that state."""
        blocks = enumerate(self.state_blocks.values())
        return [copying_column(self.states, k, block.in_state, None) for k, block in blocks]

    def freeze(self, state: np.ndarray) -> None:
        """Make the next reaction that of a given state, at a rate so high that nothing moves."""
        for k, block in enumerate(self.state_blocks.values()):
            self._state_bases[..., k] = self.states[..., k] = block.of(state)

    def mean_states(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """Each of the mechanisms' states that is written, at each site, averaged over its patches."""
        return {name: self.state_blocks[name].of(state) @ self.patch_areas for name in self.written_states}

    def surface(self, state: np.ndarray) -> np.ndarray:
        """The stoichiometry of each site's patches."""
        return self.stoichiometry

    def total_current(self, state: np.ndarray) -> np.ndarray:
        """The current density of all reactions at each site, after one that was frozen at this state."""
        return self.result("current")

    def read_parameters(self) -> bool:
        """Take up the mechanisms' present parameters. Returns whether any has changed."""
        for copy, mechanism in zip(self._copies, self.chemistry.mechanisms, strict=True):
            vars(copy).update(vars(mechanism))
        self._known = None
        return self.equations.read_parameters()

    def amounts(self, state: np.ndarray) -> Amounts:
        """Of the mechanisms, until it is asked for another state. A time step asks for each state several times."""
        content = state[self._span].tobytes()
        if self._known is None or content != self._known[0]:
            arrays = np.frombuffer(content).reshape(len(self.state_blocks), *self.flux.shape)
            values = dict(zip(self.state_blocks, arrays, strict=True))
            for copy in self._copies:
                vars(copy).update(values)
            self._known = (content, Amounts(self._methods, self.patch_areas, len(self.nodes)))
        return self._known[1]

    def mechanisms_at(self, state: np.ndarray) -> list[Mechanism]:
        """Copies whose states are arrays, with a value for each site and patch. The next call reuses them."""
        self.amounts(state)
        return self._copies

    def material_left(self, state: np.ndarray) -> np.ndarray:
        """The share of the fresh material at each site. It must not be changed."""
        return self.amounts(state).left

    def film_thickness(self, state: np.ndarray) -> np.ndarray:
        """At each site. It must not be changed."""
        return self.amounts(state).film

    def filled_pores(self, state: np.ndarray) -> np.ndarray:
        """The volume that the mechanisms' products take at each site."""
        return self.fresh_area * self.amounts(state).filled_pores

    def lithium_beside(self, state: np.ndarray) -> np.ndarray:
        """The moles at each site that are not in the active material."""
        return self.fresh_area * self.amounts(state).lithium

    def lithium(self, state: np.ndarray) -> np.ndarray:
        """All the moles at each site."""
        return self.lithium_beside(state)
