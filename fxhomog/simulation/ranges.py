"""Hold each material law to the range that the run reaches."""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.design.laws import GivenLaw, laws_of
from fxhomog.inputs.job import Job
from fxhomog.inputs.law_content import key_with
from fxhomog.numerics.memo import Memo
from fxhomog.numerics.parallel import largest, together
from fxhomog.numerics.table import TEMPERATURES
from fxhomog.particles.interface import Interface
from fxhomog.particles.population import Particles
from fxhomog.physics.fields import CONCENTRATION, STOICHIOMETRY
from fxhomog.physics.laws import SALT_SPAN

MOST_OWED = 0.02  # mol/m² of plated lithium below zero, for each volt of tolerance: 100 time steps' errors
BEYOND = 0.02  # of a table's length; it may be left by this much with no warning

_fails_somewhere = Memo[bool](32)


@dataclass
class Watched:
    """Laws of one variable x, which `read` takes from a state at `nodes`; and how far x and T have gone."""

    laws: list[GivenLaw]
    nodes: np.ndarray
    read: Callable[[np.ndarray], np.ndarray]
    low: np.ndarray
    high: np.ndarray


def _may_fail(given: GivenLaw, span: float, most_salt: float) -> bool:
    """Most laws are valid wherever a run could go, and need no watching."""
    if given.law.ends is not None:
        return True
    if given.is_valid_number:
        return False
    key = key_with((given.law,), given.quantity, span, most_salt)
    return _fails_somewhere.get(key, lambda: _has_fault(given, span, most_salt))


def _has_fault(given: GivenLaw, span: float, most_salt: float) -> bool:
    count = 1 if "x" not in given.law.used else 512 if "T" in given.law.used else 8192
    x = span * (np.arange(count) + 0.5)[:, None] / count
    temperatures = TEMPERATURES[::2] if "T" in given.law.used else TEMPERATURES[:1]
    salt: np.ndarray | float = np.nan
    if "c" in given.law.used:
        x = np.concatenate([x[:1], x[8::16], x[-1:]])
        temperatures = temperatures[::10]
        salt = most_salt * np.linspace(1e-4, 1, 64)[:, None, None] ** 2
    return bool(given.fault(x, temperatures, salt))


class Ranges:
    """The solver's tables have stand-ins where a law is invalid, for Newton's method to pass through.

    `check` sees to it that no result rests on them.
    """

    def __init__(self, job: Job, cell: Cell) -> None:
        self.job, self.cell = job, cell
        self._watched: list[Watched] = []
        self._warned: set[tuple[str, str]] = set()
        self._wet = np.flatnonzero(cell.free[:, CONCENTRATION.index])
        self._watch(laws_of(cell.description.electrolyte), self._wet, self._salt, self._most_salt)
        for interface in (one for one in cell.interfaces if one not in cell.foils):
            self._watch(laws_of(interface.population), interface.nodes, self._stoichiometry(interface), 1.0)
        for material, volume in zip(cell.materials, cell.weights.volume, strict=True):
            nodes = np.flatnonzero(volume)
            self._watch(laws_of(material), nodes, lambda _, nodes=nodes: np.zeros((len(nodes), 1)), 1.0)

    @property
    def _most_salt(self) -> float:
        return SALT_SPAN * self.cell.description.electrolyte.concentration

    def _salt(self, state: np.ndarray) -> np.ndarray:
        return self.cell.block.of(state)[self._wet, CONCENTRATION.index, None]

    def _stoichiometry(self, interface: Interface) -> Callable[[np.ndarray], np.ndarray]:
        """Its extremes over time are those on the particles' surface."""
        if isinstance(interface, Particles):
            return interface.surface_block.of
        return lambda state: self.cell.block.of(state)[interface.nodes, STOICHIOMETRY.index, None]

    def _watch(self, laws: list[GivenLaw], nodes: np.ndarray, read: Callable, span: float) -> None:
        if risky := [given for given in laws if _may_fail(given, span, self._most_salt)]:
            self._watched.append(Watched(risky, nodes, read, np.full(2, np.inf), np.full(2, -np.inf)))

    def _warn_of_table(self, given: GivenLaw, low: float, high: float) -> None:
        if given.law.ends is None or given.law.origin in self._warned:
            return
        first, last = given.law.ends
        if max(first - low, high - last) > BEYOND * (last - first):
            self._warned.add(given.law.origin)
            given.warn(self.job, f"the run goes beyond its table, {first:g} to {last:g}, where it is extrapolated")

    def _check(self, watched: Watched, state: np.ndarray) -> None:
        x = watched.read(state).clip(1e-9)
        temperature = self.cell.at.temperature[watched.nodes, None]
        extremes = np.array([[-a.min(initial=np.inf), a.max(initial=-np.inf)] for a in (x, temperature)])
        self.cell.comm.Allreduce(MPI.IN_PLACE, extremes, MPI.MAX)
        low, high = np.minimum(watched.low, -extremes[:, 0]), np.maximum(watched.high, extremes[:, 1])
        has_grown = (low < watched.low).any() or (high > watched.high).any()
        watched.low, watched.high = low, high
        for given in watched.laws:
            cause = ""
            if len(given.law.used) > 1 or "c" in given.law.used:  # not every x has been at every temperature
                salt = self.cell.block.of(state)[watched.nodes, CONCENTRATION.index, None].clip(1e-9)
                with together(self.cell.comm):
                    if here := given.fault(x, temperature, salt):
                        raise given.error(f"{here}; the run has gone there")
            elif has_grown:
                cause = given.fault(*np.linspace(low, high, 500).T)
            if cause:
                raise given.error(f"{cause}; the run has gone there")
            variable = int(given.law.variables == ("T",))
            self._warn_of_table(given, low[variable], high[variable])

    def _check_plated(self, state: np.ndarray) -> None:
        for particles in self.cell.particles:
            if law := particles.population.ageing.get("plating", {}).get("law"):
                owed = -particles.state_blocks["plated"].of(state).min(initial=0)
                if largest(self.cell.comm, owed) > MOST_OWED * self.job.case.solver.tolerance:
                    cause = "has stripped more lithium than was plated; its stripping part needs p as a factor"
                    raise self.job.error(law.origin[1], cause)

    def check(self, state: np.ndarray) -> None:
        """Raise InputError if the run has reached a point where a law is invalid. Collective."""
        for watched in self._watched:
            self._check(watched, state)
        self._check_plated(state)

    def check_salt(self, state: np.ndarray) -> None:
        """Warn if the salt has left the range over which its laws are sampled. Collective."""
        if largest(self.cell.comm, self._salt(state).max(initial=0)) > self._most_salt:
            cause = f"the salt has passed {self._most_salt:g} mol/m³, and its laws are held constant from there"
            self.job.warn("electrolyte", cause)
